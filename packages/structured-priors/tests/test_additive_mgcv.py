"""Fits against those of mgcv with REML. mgcv/make.R made the data and the stored values."""

import csv
from pathlib import Path

import numpy as np
import pytest

import structured_priors as sp
from structured_priors import factor, field, linear, random_effect, smooth, tensor

FOLDER = Path(__file__).with_name("mgcv")
CELLS = [divmod(k, 5) for k in range(25)]
GRID = [[k for k, (i, j) in enumerate(CELLS) if abs(i - a) + abs(j - b) == 1] for a, b in CELLS]
X, Z, U, ID = smooth("x"), smooth("z"), linear("u"), random_effect("id")
CYCLE = (0, 1)


def surface(**options):
    return "y", [smooth("x", "z", basis="kriging", **options)], {}


MODELS = {
    "parametric": ("y", [U, factor("g")], {}),
    "tp": ("y", [smooth("x", size=15), Z, U, linear("g")], {}),
    "cr": ("y", [smooth("x", basis="cr", size=12), smooth("z", basis="cr")], {}),
    "ps": ("y", [smooth("x", basis="ps", size=14), smooth("z", basis="ps", order=1)], {}),
    "cc": ("y", [smooth("x", basis="cc", period=CYCLE), smooth("z", basis="cc", size=6)], {}),
    "cp": ("y", [smooth("x", basis="cp", period=CYCLE)], {}),
    "kriging": (
        "y",
        [
            smooth("x", basis="kriging"),
            smooth("z", basis="kriging", kernel="matern2.5", length=0.3, size=8),
        ],
        {},
    ),
    "tp_2d": ("y", [smooth(["x", "z"])], {}),
    "tp_3d": ("y", [smooth("x", "z", "v", size=40)], {}),
    "kriging_2d": surface(),
    "spherical": surface(kernel="spherical", length=0.8, size=25),
    "exponential": surface(kernel="exponential", length=0.5, size=25),
    "matern35": surface(kernel="matern3.5", length=0.2, size=25),
    "tensor": ("y", [tensor("x", "z")], {}),
    "tensor_ps": ("y", [smooth("x", "z", basis="ps", size=6)], {}),
    "tensor_mixed": ("y", [tensor("x", "z", basis=["cc", "tp"], size=[7, 5], period=CYCLE)], {}),
    "tensor_cp": (
        "y",
        [tensor("x", "z", basis=["cp", "cr"], size=[7, 5], period={"x": CYCLE})],
        {},
    ),
    "tensor_3d": ("y", [tensor("x", "z", "u", size=[5, 4, 3])], {}),
    "interaction": ("y", [X, Z, tensor("x", "z", interaction=True)], {}),
    "interaction_ps": ("y", [X, Z, tensor("x", "z", basis="ps", interaction=True)], {}),
    "by_number": ("y", [X, smooth("x", by="u")], {}),
    "by_factor": ("y", [factor("g"), smooth("x", by="g")], {}),
    "random": ("y", [ID, random_effect("id", slope="u"), X, U], {}),
    "field": ("y", [field("region", GRID), X, ID], {}),
    "field_by": ("y", [field("region", GRID, by="z"), X], {}),
    "weighted": ("y", [X, Z], {"weights": "w", "offset": "o"}),
    "poisson": ("count", [X, Z, factor("g")], {"family": "poisson", "offset": "o"}),
    "poisson_weighted": ("count", [tensor("x", "z")], {"family": "poisson", "weights": "w"}),
    "poisson_sparse": ("count", [field("region", GRID), X, ID], {"family": "poisson"}),
    "binary": ("event", [X, Z, U], {"family": "binomial"}),
    "binomial": ("share", [X, ID], {"family": "binomial", "weights": "w"}),
    "gamma": ("size", [X, Z], {"family": "gamma"}),
    "gamma_weighted": ("size", [X, ID], {"family": "gamma", "weights": "w", "offset": "o"}),
    "t": ("heavy", [X, Z], {"family": "t"}),
    "normal_scale": ("uneven", [X, ID], {"scale_terms": [Z, U]}),
    "gamma_scale": ("size", [X], {"family": "gamma", "scale_terms": [Z]}),
}


def read(folder):
    data = np.genfromtxt(folder / "data.csv", None, delimiter=",", names=True, encoding="utf-8")
    stored = {}
    with (folder / "fits.csv").open(encoding="utf-8") as file:
        for model, quantity, values in list(csv.reader(file))[1:]:
            stored.setdefault(model, {})[quantity] = np.array(values.split(), float)
    return data, stored


def ours(name, data):
    """What make.R stores, from our fit."""
    response, terms, options = MODELS[name]
    fit = sp.fit_additive(data[:300], response, terms, **options)
    link = fit.predict(data[300:], scale="link")
    mean, error = link.mean, link.error
    penalised = [label for label, term in fit.terms.items() if term.penalties]
    effect = fit.effect(penalised[0] if penalised else "g", data[300:])
    coefficients = np.array(list(fit.coefficients.values()))
    if "scale_terms" in options:
        # mgcv's second predictor for a gamma law is the log of the squared scale.
        power = 2 if fit.family == "gamma" else 1
        scale = fit.predict(data[300:], scale="link", part="scale")
        mean, error = np.append(mean, power * scale.mean), np.append(error, power * scale.error)
        coefficients[[label.startswith("scale: ") for label in fit.coefficients]] *= power
    return {
        "edf": fit.edf,
        "mean": mean,
        "error": error,
        "effect": effect.mean,
        "effect_error": effect.error,
        "coefficients": coefficients[:, 0],
        "coefficient_errors": coefficients[:, 1],
    }


@pytest.mark.parametrize("name", MODELS)
def test_curves_and_errors_match(name):
    data, stored = read(FOLDER)
    found, expected = ours(name, data), stored[name]
    # mgcv's Lanczos iteration leaves an error of 4e-3 in the last eigenvector of that one basis.
    slack = 4e-3 if name == "kriging_2d" else 5e-4
    assert found["edf"] == pytest.approx(expected["edf"][0], abs=slack)
    pairs = {"mean": "error", "effect": "effect_error", "coefficients": "coefficient_errors"}
    for value, error in pairs.items():
        assert np.all(abs(found[value] - expected[value]) <= 1e-3 * expected[error])
        np.testing.assert_allclose(found[error], expected[error], rtol=1e-3)


def test_every_stored_fit_is_compared():
    assert set(read(FOLDER)[1]) == set(MODELS)
