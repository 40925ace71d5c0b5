"""expfam-core beside normix 0.4.5, at ordinary parameters, where normix is sound."""

import inspect

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import expfam_core

normix = pytest.importorskip("normix", reason="normix needs Python 3.12")
solvers = pytest.importorskip("normix.fitting.solvers")

LAWS = {
    "Gamma": (3.5, 1.5),
    "InverseGamma": (4.5, 2.0),
    "InverseGaussian": (1.2, 2.0),
    "GIG": (0.7, 1.6, 0.9),
    "MultivariateNormal": (np.array([0.1, -0.2]), np.array([[1.0, 0.0], [0.3, 1.4]])),
}


def summaries(library, name):
    law = getattr(library, name)(*LAWS[name])
    x = np.array([0.5, 1.0]) if name == "MultivariateNormal" else np.float64(0.8)
    return [
        law.natural_params(),
        law.sufficient_statistics(x),
        law.log_base_measure(x),
        # The host back end spares normix a long compilation.
        law.expectation_params(backend="cpu"),
    ]


@pytest.mark.parametrize("name", LAWS)
def test_conventions_and_values(name):
    ours, theirs = jax.jit(lambda: summaries(expfam_core, name))(), summaries(normix, name)
    for mine, peer in zip(ours, theirs, strict=True):
        assert_allclose(mine, peer, rtol=1e-9, atol=1e-12)


def test_fit_density_and_divergence():
    data = np.random.default_rng(0).gamma(3.0, size=200)

    def results(library):
        fitted, other = library.Gamma.fit_mle(data), library.Gamma(2.0, 1.0)
        return fitted.alpha, fitted.beta, fitted.log_prob(0.8), library.kl_divergence(fitted, other)

    assert_allclose(
        *(jax.jit(results, static_argnums=0)(one) for one in (expfam_core, normix)), rtol=1e-9
    )


@pytest.mark.parametrize(
    "name",
    [
        "solve_bregman",
        "solve_bregman_multistart",
        "make_jit_newton_solver",
        "bregman_objective",
        "ExponentialFamily.from_expectation",
        "ExponentialFamily.fit_mle",
        "InverseGamma.to_gig",
        "Gamma.to_gig",
        "GIG.from_expectation",
        "GIG.rvs",
        "GIG.expectation_params_batch",
        "kl_divergence_from_psi",
        "squared_hellinger_from_psi",
    ],
)
def test_signatures(name):
    def arguments(owner):
        for part in name.split("."):
            owner = getattr(owner, part)
        return [(p.name, p.kind, p.default) for p in inspect.signature(owner).parameters.values()]

    peer = normix if hasattr(normix, name.split(".")[0]) else solvers
    assert arguments(expfam_core) == arguments(peer)
