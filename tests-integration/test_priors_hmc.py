"""HMC through the priors' transforms reproduces their known moments."""

import jax
import numpy as np
import pytest

import hmc_systems as hmc
import matrix_priors as mp
import structured_priors as sp


@pytest.fixture(scope="module")
def draws():
    priors = {"r": mp.LKJCorr(eta=1, n=4), "w": mp.Wishart(5, np.eye(2))}
    return hmc.sample_density(
        lambda p: sum(prior.log_prob(p[name]) for name, prior in priors.items()),
        {"r": np.zeros(6), "w": np.eye(2)},
        jax.random.key(0),
        num_samples=5000,
        target_accept=0.9,  # Longer steps can diverge in the Wishart's upper tail.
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


def test_the_conjugate_update_of_a_smoothing_variance_inside_nuts():
    size, a, b = 12, 2.0, 0.5
    y = 2 * np.sin(np.arange(size) / 2) + np.random.default_rng(0).normal(size=size)
    penalty = sp.difference_penalty(size, 2)

    def log_density(p):  # Terms in the variance alone do not matter, as it has its own update.
        prior = sp.MultivariateNormalSingular(0.0, p["variance"] ** 0.5, penalty)
        return prior.log_prob(p["coef"]) - ((y - p["coef"]) ** 2).sum() / 2

    def update(key, p):
        return sp.sample_smoothing_variance(key, p["coef"], penalty, a, b)

    init = {"coef": np.zeros(size), "variance": 1.0}
    options = {"num_samples": 5000, "updates": {"variance": update}, "target_accept": 0.95}
    draws = hmc.sample_density(log_density, init, jax.random.key(0), **options).positions

    # Exactly: the coefficients integrate out, which leaves a quadrature over the log variance.
    differences, grid = np.diff(np.eye(size), 2, axis=0), np.exp(np.linspace(-8, 8, 801))
    precisions = np.eye(size) + differences.T @ differences / grid[:, None, None]
    means = np.linalg.solve(precisions, y)
    logs = (means @ y - np.linalg.slogdet(precisions)[1]) / 2
    logs -= (a + (size - 2) / 2) * np.log(grid) + b / grid
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    check_mean(draws["variance"], weights @ grid)
    check_mean(draws["coef"], weights @ means)
