"""HMC through the priors' transforms reproduces their known moments."""

import jax
import numpy as np
import pytest

import hmc_systems as hmc
import matrix_priors as mp


@pytest.fixture(scope="module")
def draws():
    priors = {"r": mp.LKJCorr(eta=1, n=4), "w": mp.Wishart(5, np.eye(2))}
    return hmc.sample_density(
        lambda p: sum(prior.log_prob(p[name]) for name, prior in priors.items()),
        {"r": np.zeros(6), "w": np.eye(2)},
        jax.random.key(0),
        num_samples=5000,
        transforms={name: prior.transform for name, prior in priors.items()},
    ).positions


def check_mean(values, expected):
    """Within four standard errors, which the means of 40 batches estimate."""
    batches = values.reshape(40, -1, *values.shape[2:]).mean(1)
    standard_error = batches.std(0, ddof=1) / np.sqrt(40)
    assert np.all(np.abs(batches.mean(0) - expected) < 4 * standard_error)
    assert np.all(standard_error < 0.03 * np.max(expected))


def test_lkj_correlations_have_variance_one_fifth(draws):
    check_mean(draws["r"] ** 2, 1 / 5)


def test_wishart_mean_and_variances(draws):
    check_mean(draws["w"], 5 * np.eye(2))
    check_mean((draws["w"] - 5 * np.eye(2)) ** 2, [[10, 5], [5, 10]])
