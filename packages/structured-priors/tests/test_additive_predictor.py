"""A predictor's prior, against the closed forms of a normal model."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import linalg, sparse, stats

import structured_priors as sp
from structured_priors._additive import coordinates

RNG = np.random.default_rng(0)
ROWS, NOISE = 150, 0.3
DATA = {name: RNG.random(ROWS) for name in ("x", "z", "v")}
DATA |= {"id": np.arange(ROWS) % 7, "r": RNG.integers(0, 12, ROWS)}
DATA["y"] = np.sin(6 * DATA["x"]) + np.sin(DATA["r"] / 2) + DATA["id"] / 5
DATA["y"] += np.sin(4 * DATA["z"] + 3 * DATA["v"]) + RNG.normal(0, NOISE, ROWS)
# A chain of eleven regions, and an island.
MAP = [[j for j in (k - 1, k + 1) if 0 <= j < 11] for k in range(11)] + [[]]
TERMS = [sp.smooth("x"), sp.tensor("z", "v", size=4), sp.random_effect("id"), sp.field("r", MAP)]

pytestmark = pytest.mark.usefixtures("quick_compilation")


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def conditional(predictor, log_scale=lambda p: np.log(NOISE)):
    """Given the deviations and the scale: the log evidence, and the values' mean and variance."""
    keys = [key for key in predictor.init if key.startswith(("log_deviation", "scale"))]
    zero, unravel = ravel_pytree({k: 0 * v for k, v in predictor.init.items() if k not in keys})

    def log_posterior(flat, logs):
        p = unravel(flat) | logs
        return (
            predictor.log_prior(p)
            - (((DATA["y"] - predictor(p)) / jnp.exp(log_scale(p))) ** 2).sum() / 2
        )

    @jax.jit
    def expansion(logs):
        values = lambda flat: predictor(unravel(flat) | logs)
        value, slope = jax.value_and_grad(log_posterior)(zero, logs)
        return (
            value,
            slope,
            -jax.hessian(log_posterior)(zero, logs),
            values(zero),
            jax.jacfwd(values)(zero),
        )

    def solve(logs):
        value, slope, precision, start, jacobian = map(np.asarray, expansion(logs))
        mode = np.linalg.solve(precision, slope)
        evidence = value + slope @ mode / 2 - np.linalg.slogdet(precision)[1] / 2
        variance = np.sum(jacobian * np.linalg.solve(precision, jacobian.T).T, 1)
        return evidence, start + jacobian @ mode, variance, precision

    return {key: np.asarray(predictor.init[key]) for key in keys}, solve


def closed_form(terms, weights):
    """The same from the terms' public bases, penalties and constraints."""
    columns, blocks, log_pdet = [np.ones((ROWS, 1))], [np.zeros((1, 1))], 0.0
    for name, term in terms.items():
        free = linalg.null_space(term.constraint) if len(term.constraint) else np.eye(term.size)
        total = sum(w * dense(k) for w, k in zip(weights[name], term.penalties, strict=True))
        columns.append(term.basis(DATA) @ free)
        blocks.append(free.T @ total @ free)
        values = np.linalg.eigvalsh(blocks[-1])
        log_pdet += np.log(values[values > 1e-12 * values[-1]]).sum()
    X = np.hstack(columns)
    precision = X.T @ X / NOISE**2 + linalg.block_diag(*blocks)
    score = X.T @ DATA["y"] / NOISE**2
    beta = np.linalg.solve(precision, score)
    evidence = (score @ beta + log_pdet - np.linalg.slogdet(precision)[1]) / 2
    return evidence, X @ beta, np.sum(X * np.linalg.solve(precision, X.T).T, 1)


@pytest.mark.parametrize("rotated", [True, False])
def test_the_coordinates_change_no_posterior(rotated, monkeypatch):
    if not rotated:
        monkeypatch.setattr(coordinates, "_MOST_ROTATED", 0)
    fit = sp.fit_additive(DATA, "y", TERMS)
    start, solve = conditional(fit.predictor(prior_scale=2))
    # The predictor starts at the fit's smoothness, which ties each deviation to a weight.
    fitted = {name: fit._estimate.weights[term] for name, term in fit.terms.items()}
    gaps, rng = [], np.random.default_rng(1)
    for _ in range(3):
        steps = {name: rng.normal(size=len(weights)) for name, weights in fitted.items()}
        logs = {f"log_deviation({n})": start[f"log_deviation({n})"] + s for n, s in steps.items()}
        evidence, mean, variance, _ = solve(logs)
        expected = closed_form(fit.terms, {n: fitted[n] * np.exp(-2 * steps[n]) for n in steps})
        np.testing.assert_allclose(mean, expected[1], atol=1e-8)
        np.testing.assert_allclose(variance, expected[2], rtol=1e-7)
        flat = np.concatenate(list(logs.values()))
        prior = np.sum(stats.t.logpdf(np.exp(flat), 3, scale=2) + flat)
        gaps.append(evidence - prior - expected[0])
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6)


def test_a_fit_makes_the_posterior_standard_at_every_smoothness():
    fit = sp.fit_additive(DATA, "y", sp.smooth("x", size=15))
    predictor = fit.predictor()
    start, solve = conditional(predictor)
    np.testing.assert_allclose(predictor(predictor.init), fit.predict().mean, atol=1e-9)
    precisions = [solve({k: v + step for k, v in start.items()})[3] for step in (-12, 0, 4)]
    # The test's noise is not the fit's, so the precisions lie between 1 and the ratio of the two.
    for precision in precisions:
        np.testing.assert_allclose(precision - np.diag(precision.diagonal()), 0, atol=1e-6)
        assert np.all(precision.diagonal() > 1 - 1e-6)
        assert np.all(precision.diagonal() < (fit.scale / NOISE) ** 2 + 1e-6)


@pytest.mark.parametrize("term", [TERMS[0], TERMS[2], sp.field("id", [*MAP[:6], [5]])], ids=repr)
def test_a_deviation_is_the_size_of_the_effect(term):
    """With no response, z has the prior's variance at a deviation near zero."""
    predictor = sp.Predictor(DATA, term)
    ((name, built),) = predictor.terms.items()
    size = len(predictor.init[name])
    logs = {f"log_deviation({name})": np.full((size, 1), np.log(1e-6))}
    draws = {"free": np.zeros((size, len(predictor.init["free"]))), name: np.eye(size), **logs}
    values = predictor.effect(draws, name) if built.name.startswith("random") else predictor(draws)
    assert np.sqrt(np.sum(np.square(values)) / ROWS) == pytest.approx(1e-6, rel=1e-6)
    np.testing.assert_allclose(predictor.deviations(draws)[name], 1e-6)


def test_new_rows_effects_and_transformations():
    data = DATA | {"count": np.random.default_rng(2).poisson(np.exp(DATA["y"] / 2))}
    fit = sp.fit_additive(data, "count", [*TERMS[::2], TERMS[3]], family="poisson", offset="v")
    predictor = pickle.loads(pickle.dumps(fit.predictor()))
    p, new = predictor.init, {"x": [0.3, 1.2], "id": [2, 99], "r": [11, 0], "v": [0.5, 1]}
    np.testing.assert_allclose(predictor.at(new)(p), fit.predict(new, scale="link").mean)
    np.testing.assert_allclose(predictor.effect(p, "r", new), fit.effect("r", new).mean)
    assert predictor.deviations(p)["random_effect(id)"] == pytest.approx(
        fit.deviations["random_effect(id)"]
    )
    stacked = jax.tree.map(lambda value: np.stack([value, value + 0.1]), p)
    both = lambda model, p: (model(p), model.log_prior(p))
    mapped = jax.jit(jax.vmap(both, (None, 0)))(predictor, stacked)
    jax.tree.map(np.testing.assert_allclose, both(predictor, stacked), mapped)


def test_a_location_that_follows_its_scale_has_the_same_posterior(monkeypatch):
    terms = [TERMS[0], sp.linear("v"), *TERMS[2:]]
    fit = sp.fit_additive(DATA, "y", terms, scale_terms=sp.smooth("z", size=5), offset="z")
    coupled = fit.predictor()
    monkeypatch.setattr("structured_priors._additive.predictor._MOST_COUPLED", 0)
    plain = fit.predictor()
    new = {name: values[:3] for name, values in DATA.items()}
    np.testing.assert_allclose(coupled.at(new)(coupled.init), fit.predict(new).mean, atol=1e-4)
    expected = fit.predict(new, scale="link", part="scale").mean
    np.testing.assert_allclose(coupled.at(new).log_scale(coupled.init), expected, atol=1e-2)
    solvers = [conditional(predictor, plain.log_scale) for predictor in (coupled, plain)]
    gaps, rng = [], np.random.default_rng(3)
    for _ in range(3):
        held = {key: value + rng.normal(size=value.shape) for key, value in solvers[0][0].items()}
        found, other = (solve(held) for _, solve in solvers)
        np.testing.assert_allclose(found[1:3], other[1:3], rtol=1e-7)
        np.testing.assert_allclose(found[3], np.eye(len(found[3])), atol=1e-8)
        gaps.append(found[0] - other[0])
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-7)


def test_a_random_slope_has_the_deviation_of_its_law():
    data = DATA | {"days": 100 * DATA["z"], "y": DATA["y"] + DATA["id"] * DATA["z"]}
    fit = sp.fit_additive(data, "y", [sp.linear("days"), sp.random_effect("id", slope="days")])
    predictor, name = fit.predictor(), "random_effect(id):days"
    assert predictor.deviations(predictor.init)[name] == pytest.approx(fit.deviations[name])


def test_single_precision():
    fit = sp.fit_additive(DATA, "y", TERMS[::2])
    with jax.enable_x64(False):
        predictor = fit.predictor()
        values = predictor(predictor.init)
        assert values.dtype == predictor.log_prior(predictor.init).dtype == np.float32
    np.testing.assert_allclose(values, fit.predict().mean, atol=1e-5)


def test_bad_parameters():
    predictor = sp.Predictor(DATA, TERMS[0])
    with pytest.raises(ValueError, match="lacks 'free'"):
        predictor({"mean": predictor.init})
    with pytest.raises(ValueError, match=r"'smooth\(x\)' must have shape \(8,\)"):
        predictor.log_prior(predictor.init | {"smooth(x)": np.zeros(1)})
    with pytest.raises(ValueError, match="prior_scale must be positive"):
        sp.Predictor(DATA, TERMS[0], prior_scale=0)
    with pytest.raises(ValueError, match="a fit with scale_terms"):
        predictor.log_scale(predictor.init)
