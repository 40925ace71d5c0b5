"""matrix-priors' normalising constants against NumPyro's, and NumPyro's laws as `sd_dist`."""

import jax
import numpy as np
import numpyro.distributions as npd
import pytest

import matrix_priors as mp

R = np.corrcoef(np.random.default_rng(0).normal(size=(5, 12)))
L, ETA, NU = np.linalg.cholesky(R), np.array([0.4, 1, 7]), np.array([4.5, 6, 50])
V = 0.5 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))


@pytest.mark.parametrize(
    ("ours", "x", "theirs"),
    [
        (lambda: mp.LKJCorr(ETA, 5), R[np.triu_indices(5, 1)], lambda: npd.LKJ(5, ETA).log_prob(R)),
        (lambda: mp.LKJCholesky(ETA, 5), L, lambda: npd.LKJCholesky(5, ETA).log_prob(L)),
        (lambda: mp.Wishart(NU, V), R, lambda: npd.Wishart(NU, V).log_prob(R)),
        (lambda: mp.InverseWishart(NU, V), R, lambda: npd.InverseWishart(NU, V).log_prob(R)),
        (
            lambda: mp.WishartBartlett("W", V, NU, return_cholesky=True),
            L,
            lambda: npd.WishartCholesky(NU, V).log_prob(L),
        ),
    ],
    ids=["LKJCorr", "LKJCholesky", "Wishart", "InverseWishart", "WishartBartlett"],
)
def test_constants(ours, x, theirs):
    np.testing.assert_allclose(ours().log_prob(x), jax.jit(theirs)(), rtol=1e-11)


def test_a_numpyro_distribution_serves_as_sd_dist():
    scales = np.array([1.0, 2.0])
    ours = mp.LKJCholeskyCov(2, 2, mp.HalfNormal(scales))
    priors = [
        mp.LKJCholeskyCov(2, 2, law)
        for law in (npd.HalfNormal(scales), npd.HalfNormal(scales).to_event(1))
    ]
    x = np.asarray(priors[0].sample(jax.random.key(0), 400))
    assert np.all(np.abs(x.mean(0) - np.asarray(priors[0].mean())) < 4 * x.std(0) / 20)
    for prior in priors:
        np.testing.assert_allclose(prior.log_prob(x), ours.log_prob(x), rtol=1e-12)
