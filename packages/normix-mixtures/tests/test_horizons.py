"""Simulated paths and risk over several periods, against closed forms and plain simulations."""

import jax
import numpy as np
import pytest
from scipy import stats

import normix_mixtures as nm

SIGMA = 1e-4 * np.array([[4, 1.5], [1.5, 1]])


def nig(lam=1.0):
    return nm.NormalInverseGaussian.from_classical(
        mu=[0.003, 0.001], gamma=[-0.008, 0.002], sigma=SIGMA, mu_ig=1.0, lam=lam
    )


def assert_near(found, value_at_risk, expected_shortfall, errors=3.5):
    assert abs(found.value_at_risk - value_at_risk) < errors * found.value_at_risk_error
    assert (
        abs(found.expected_shortfall - expected_shortfall) < errors * found.expected_shortfall_error
    )


def test_log_returns_compound_to_a_lognormal_law_and_the_errors_are_honest():
    model, (m, s), z = (
        nm.UnivariateNormal(0.001, 0.03),
        (0.01, 0.03 * 10**0.5),
        stats.norm.ppf(0.01),
    )
    exact = 1 - np.exp(m + s * z), 1 - np.exp(m + s * s / 2) * stats.norm.cdf(z - s) / 0.01
    assert_near(model.horizon_risk([1], 0.99, 10, returns="log"), *exact)
    runs = np.array(
        [model.horizon_risk([1], 0.99, 10, returns="log", paths=10_000, seed=s) for s in range(200)]
    )
    # The deviation of 200 standard scores has a standard error of 5%.
    np.testing.assert_allclose(((runs[:, :2] - exact) / runs[:, 2:4]).std(0), 1, atol=0.2)


def test_differences_add_up_to_another_nig():
    w, one = [1, -0.5], nig()
    ten = one.replace(mu=10 * one.mu, mu_ig=10.0, lam=100.0).project(w)
    found = one.horizon_risk(w, 0.975, 10, returns="difference")
    assert_near(found, ten.value_at_risk(0.975), ten.expected_shortfall(0.975))


def test_every_family_and_storage_draws_its_own_law(plane_model, factor_model):
    for model in (plane_model, factor_model):
        one = model.project(w := np.linspace(1, 2, model.d))
        found = model.horizon_risk(w, 0.95, 1, returns="difference")
        assert_near(found, one.value_at_risk(0.95), one.expected_shortfall(0.95))


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_each_asset_compounds_before_the_weights_apply(kind):
    model, w = nm.Normal.from_classical([0, 0], 25 * SIGMA), np.array([1.5, -0.5])
    x = np.random.default_rng(1).multivariate_normal([0, 0], 25 * SIGMA, (200_000, 8))
    losses = -((np.exp(x) if kind == "log" else 1 + x).prod(1) - 1) @ w
    quantile = np.quantile(losses, 0.99)
    found = model.horizon_risk(w, 0.99, 8, returns=kind)
    assert_near(found, quantile, losses[losses > quantile].mean(), errors=4.3)  # both are noisy


def test_dynamic_paths_follow_the_forecasts():
    model = nm.DynamicModel(
        0.001, 2e-5, 0.1, 0.7, leverage=0.2, innovations=nig(2.0), dcc=(0.3, 0.5)
    )
    model = model.update([-0.05, 0.04])
    paths, w = np.asarray(model.simulate(jax.random.key(0), 3, 200_000)), np.array([0.7, 0.3])
    assert paths.shape == (200_000, 3, 2)
    assert stats.kstest(paths[:5000, 0] @ w, model.forecast().project(w).cdf).pvalue > 0.001
    # A later row is a draw from the forecast that follows its own path.
    spread = [1, -1]
    u = [model.update(p[:2]).forecast().project(spread).cdf(p[2] @ spread) for p in paths[:300]]
    assert stats.kstest(u, "uniform").pvalue > 0.001
    expected = model.variance
    for squares in np.moveaxis((paths - 0.001) ** 2, 1, 0):
        assert np.all(abs(squares.mean(0) - expected) < 4 * squares.std(0) / len(squares) ** 0.5)
        expected = model.omega + model.persistence * expected
    losses = -np.expm1(paths.sum(1)) @ w
    quantile = np.quantile(losses, 0.99)
    found = model.horizon_risk(w, 0.99, 3, returns="log")
    assert_near(found, quantile, losses[losses > quantile].mean(), errors=4.3)  # both are noisy


def test_a_short_position_in_heavy_log_returns_has_no_shortfall():
    t = nm.NormalInverseGamma.from_classical(
        mu=[0, 0], gamma=[0, 0], sigma=SIGMA, alpha=3.0, beta=2.0
    )
    found = t.horizon_risk([1, -1], 0.99, 2, returns="log", paths=5000)
    assert (found.expected_shortfall, found.value_at_risk < 1) == (np.inf, True)
    for model, kind in ((t, "simple"), (nig(), "log")):
        assert model.horizon_risk([1, -1], 0.99, 2, returns=kind, paths=5000).expected_shortfall < 1


def test_what_cannot_be_compounded_is_named():
    for options, message in [
        ({}, 'Give returns="log"'),
        ({"returns": "percent"}, "returns must be one of"),
        ({"returns": "log", "paths": 1000}, "at least 2000 paths"),
        ({"returns": "log", "horizon": 0}, "horizon must be a whole number"),
        ({"returns": "log", "horizon": 2.5}, "horizon must be a whole number"),
    ]:
        with pytest.raises(ValueError, match=message):
            nig().horizon_risk([1, 0], 0.99, **{"horizon": 5} | options)
    with pytest.warns(UserWarning, match="percentages"):
        nm.UnivariateNormal(0, 1.2).horizon_risk([1], 0.99, 5, returns="log", paths=2000)
