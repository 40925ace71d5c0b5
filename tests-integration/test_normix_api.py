"""`import normix_mixtures as normix`: the documented names, and normix 0.4.5's numbers."""

import functools
import inspect
from pathlib import Path

import jax
import numpy as np
import pytest

import normix_mixtures as ours

SIGNATURES = Path(__file__).with_name("normix_signatures.txt").read_text().splitlines()
SHAPES = {
    "VarianceGamma": {"alpha": 2.5, "beta": 1.5},
    "NormalInverseGamma": {"alpha": 3.0, "beta": 2.0},
    "NormalInverseGaussian": {"mu_ig": 1.2, "lam": 2.0},
    "GeneralizedHyperbolic": {"p": 0.7, "a": 1.4, "b": 0.9},
}
LOCATION = {"mu": np.array([0.1, -0.2, 0]), "gamma": np.array([0.3, 0.1, -0.2])}
FACTORS = {"F": np.array([[1.0], [0.4], [-0.7]]), "D": np.array([0.5, 0.6, 0.7])}
SIGMA = FACTORS["F"] @ FACTORS["F"].T + np.diag(FACTORS["D"])
X = np.random.default_rng(0).standard_t(5, (40, 3))


@pytest.mark.parametrize("line", SIGNATURES)
def test_documented_signature(line):
    path, _, arguments = line.partition("(")
    found = functools.reduce(getattr, path.split("."), ours)
    if not arguments:
        assert found is not None
        return
    documented = inspect.signature(eval(f"lambda {arguments[:-1]}: None")).parameters
    actual = inspect.signature(found.__init__ if inspect.isclass(found) else found).parameters
    actual = {name: parameter for name, parameter in actual.items() if name != "self"}
    for position, (name, wanted) in enumerate(documented.items()):
        if wanted.kind is wanted.VAR_KEYWORD:
            assert any(parameter.kind is wanted.kind for parameter in actual.values())
            continue
        assert actual[name].default == wanted.default
        if wanted.kind is wanted.POSITIONAL_OR_KEYWORD:
            assert (list(actual).index(name), actual[name].kind) == (position, wanted.kind)
    for name in actual.keys() - documented.keys():
        assert (
            actual[name].default is not inspect.Parameter.empty
            or actual[name].kind is inspect.Parameter.VAR_KEYWORD
        )


@pytest.fixture(scope="module")
def normix():
    return pytest.importorskip("normix", reason="normix needs Python 3.12")


def agree(first, second, rtol):
    for a, b in zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True):
        np.testing.assert_allclose(a, b, rtol=rtol, atol=rtol / 10)


@pytest.mark.parametrize("name", SHAPES)
def test_full_models_agree(name, normix):
    a, b = (
        getattr(library, name).from_classical(**LOCATION, sigma=SIGMA, **SHAPES[name])
        for library in (ours, normix)
    )
    agree(a.log_prob(X[0]), b.log_prob(X[0]), 1e-9)
    agree(
        (a.mean(), a.cov(), a.joint.natural_params()),
        (b.mean(), b.cov(), b.joint.natural_params()),
        1e-9,
    )
    agree(a.compute_eta_from_model(), b.compute_eta_from_model(), 1e-8)
    eta = b.e_step(X, backend="cpu").eta
    agree(a.e_step(X), eta, 1e-8)
    # normix adds 1e-8 to Sigma, and solves for the GIG to about 1e-6.
    agree(a.m_step(a.e_step(X)), b.m_step(eta, backend="cpu"), 1e-5)


def test_factor_models_agree(normix):
    name = "NormalInverseGaussian"
    a, b = (
        getattr(library, "Factor" + name)(**LOCATION, **FACTORS, **SHAPES[name])
        for library in (ours, normix)
    )
    eta = b.e_step(X, backend="cpu").eta
    agree(a.e_step(X), eta, 1e-8)
    agree(a.m_step(a.e_step(X)), b.m_step(eta), 1e-7)
