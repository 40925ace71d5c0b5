"""Many columns: shrinkage, the optimiser's optimism, benchmarks, and paths of a wide DCC."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import normix_mixtures as nm
from normix_mixtures._volatility import low_rank_paths

SDS = np.array([0.02, 0.015, 0.01])
THREE = nm.Normal(np.array([0.001, 0.0008, 0.0002]), np.diag(SDS), columns=["A", "B", "C"])


def nig_rows(rng, n, root):
    return np.sqrt(rng.wald(1, 2, (n, 1))) * rng.normal(size=(n, len(root))) @ root.T


@pytest.fixture(scope="module")
def root():
    rng = np.random.default_rng(0)
    F = rng.normal([1, 0, 0], 0.4, (80, 3))
    return 0.01 * np.linalg.cholesky(F @ F.T + np.diag(rng.uniform(0.5, 3, 80)))


def shortfall(returns):
    return -np.sort(returns)[: len(returns) // 40].mean()


@pytest.mark.parametrize("rows", [60, 120, 400])
@pytest.mark.parametrize("family", ["normal", "nig"])
def test_shrunk_portfolios_are_near_the_best(root, rows, family):
    X, cov = nig_rows(np.random.default_rng(1), rows, root), root @ root.T
    result = nm.fit(X, family, shrink="auto")
    w, best = result.model.min_shortfall_portfolio(0.975).weights, np.linalg.solve(cov, np.ones(80))
    sample = np.cov(X.T)
    halfway = np.linalg.solve(sample + np.diag(sample.diagonal()), np.ones(80))
    ours, least, linear = (np.sqrt(x @ cov @ x) / x.sum() for x in (w, best, halfway))
    assert least < ours < min(linear, 1.3 * least)
    assert result.log_likelihood == pytest.approx(float(result.model.log_prob(X).sum()))
    units = np.geomspace(1e-3, 1e3, 80)
    scaled = nm.fit(X * units, family, shrink="auto").model
    np.testing.assert_allclose(
        scaled.sigma() / np.outer(units, units), result.model.sigma(), 1e-3, 1e-9
    )
    with pytest.raises(ValueError, match="shrunk fit"):
        result.standard_errors()


@pytest.mark.parametrize("correlation", ["constant", "dcc"])
def test_a_dynamic_fit_is_shrunk_too(root, correlation):
    X, cov = nig_rows(np.random.default_rng(2), 60, root), root @ root.T
    model = nm.fit_dynamic(X, "nig", "ewma", correlation, decay=0.999, shrink="auto").model
    w = model.forecast().min_shortfall_portfolio(0.975).weights
    equal = np.full(80, 1 / 80)
    assert w @ cov @ w < equal @ cov @ equal / 2


def test_a_short_sample_gets_an_honest_estimate(normix):
    rng, root = np.random.default_rng(3), 0.01 * np.eye(100)
    X = nig_rows(rng, 200, root)
    with pytest.warns(UserWarning, match='too few to choose 100 weights.*shrink="auto"'):
        best = nm.fit(X, "nig").model.min_shortfall_portfolio(0.975)
    np.save("x.npy", X)
    normix("fit", "x.npy", "--family", "nig", "--out", "m.json")
    honest = json.loads(normix("portfolio", "m.json", "--json")[1])["shortfall_on_fresh_rows"]
    real = shortfall(nig_rows(rng, 40_000, root) @ best.weights)
    assert real > 2 * best.expected_shortfall
    assert honest == pytest.approx(real, rel=0.3)  # the ratio varies by 12% between samples
    normix("fit", "x.npy", "--family", "nig", "--shrink", "--out", "m.json")
    _, out, err = normix("portfolio", "m.json", "--json")
    weights = list(json.loads(out)["weights"].values())
    assert "too few" not in err
    assert shortfall(nig_rows(rng, 40_000, root) @ weights) < 0.75 * real


def test_tracking_a_benchmark():
    benchmark = {"A": 0.5, "B": 0.3, "C": 0.2}
    flat = {"expected_returns": 0.0, "benchmark": benchmark}
    free = THREE.min_shortfall_portfolio(0.975, **flat)
    np.testing.assert_allclose(
        [*free.weights, free.expected_shortfall], [0.5, 0.3, 0.2, 0], atol=1e-12
    )
    # What A cannot hold goes to the others, in inverse proportion to their variances.
    capped = THREE.min_shortfall_portfolio(0.975, bounds=(0, {"A": 0.37}), max_leverage=1, **flat)
    active = np.array([-0.13, 0.04, 0.09])
    np.testing.assert_allclose(capped.weights, np.add(active, [0.5, 0.3, 0.2]), atol=1e-7)
    beyond = stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025
    assert capped.expected_shortfall == pytest.approx(beyond * np.linalg.norm(SDS * active))
    most = THREE.max_return_portfolio(0.975, 0.002, benchmark=benchmark)
    assert most.expected_return == pytest.approx((most.weights - [0.5, 0.3, 0.2]) @ THREE.mu)
    assert most.expected_shortfall == pytest.approx(0.002)


def test_the_users_own_expected_returns():
    views = pd.Series({"C": 0.003, "A": 0.001, "B": 0.002})
    tangent = np.array([0.001, 0.002, 0.003]) / SDS**2
    found = THREE.max_ratio_portfolio(0.975, expected_returns=views)
    np.testing.assert_allclose(found.weights, tangent / tangent.sum(), atol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e6, 1e9])
def test_constraints_hold_in_any_unit(unit):
    def solved(size):
        fixed = {
            "first": (["A", "B"], *[3.14751128 * size] * 2),
            "second": (["C"], *[0.50563788 * size] * 2),
        }
        frontier = THREE.efficient_frontier(
            0.975, points=3, bounds=(0, None), budget=3.65314916 * size, groups=fixed
        )
        beta = {"beta": ([1.2, 0.9, 0.4], 0.9 * size, size)}
        levered = THREE.efficient_frontier(
            0.975, points=3, budget=size, max_leverage=1.5 * size, linear=beta
        )
        return np.r_[frontier.weights, levered.weights] / size

    np.testing.assert_allclose(solved(unit), solved(1), atol=1e-6)


def test_a_holding_that_is_gone_is_sold(normix):
    model = nm.Normal(np.zeros(3), np.diag(SDS), columns=["A", "B", "C"])
    previous = {"A": 0.5, "B": 0.3, "GONE": 0.2}
    with pytest.warns(UserWarning, match="'GONE', so they are sold"):
        found = model.min_shortfall_portfolio(
            0.975, bounds=(0, None), previous=previous, max_turnover=0.5
        )
    np.testing.assert_allclose([*found.weights, found.turnover], [0.45, 0.3, 0.25, 0.5], atol=1e-7)
    nm.save(model, "m.json")
    _, out, err = normix(
        *[
            "portfolio",
            "m.json",
            "--long-only",
            "--previous",
            "A=.5",
            "B=.3",
            "GONE=.2",
            "--max-turnover",
            ".5",
            "--json",
        ]
    )
    assert "'GONE'" in err
    np.testing.assert_allclose(list(json.loads(out)["weights"].values()), found.weights, atol=1e-7)


def test_results_keep_their_extras():
    found = THREE.min_shortfall_portfolio(0.975, riskless_rate=0.0, cash=(0.3, 0.3))
    for copy in (found._replace(expected_return=0.0), jax.tree.map(lambda x: x, found)):
        assert (copy.cash, copy.columns) == (pytest.approx(0.3), ("A", "B", "C"))
    parts = THREE.risk_contributions(found.weights, 0.99)
    for copy in (parts._replace(value_at_risk=None), jax.jit(lambda x: x)(parts)):
        assert copy.columns == ("A", "B", "C")


@pytest.mark.parametrize(
    ("options", "gross"), [({}, 1), ({"max_leverage": 3}, 3), ({"bounds": (-0.1, 0.1)}, 0.2)]
)
def test_a_portfolio_that_finances_itself_has_a_stated_size(options, gross):
    found = THREE.max_ratio_portfolio(0.975, budget=0, **options)
    assert abs(found.weights).sum() == pytest.approx(gross)


def test_wide_dcc_paths_have_the_law_of_the_plain_ones(monkeypatch):
    d, rng = 25, np.random.default_rng(4)
    gamma = np.linspace(-0.5, 0.1, d)
    sigma = 0.7 * np.eye(d) + 0.3
    law = nm.NormalInverseGaussian.from_classical(
        mu=0 * gamma, gamma=gamma, sigma=sigma, mu_ig=1, lam=1
    )
    Q = np.cov(rng.normal(size=(d, 60)) * rng.uniform(0.5, 2, (d, 1)))
    model = nm.DynamicModel(0.0, 0.1, 0.1, 0.8, innovations=law, dcc=(0.3, 0.5), Q=Q)
    w = rng.normal(0.3, 1, d)
    exact = model.forecast().project(w).expected_shortfall(0.95)
    first = model.horizon_risk(w, 0.95, 1, returns="difference", paths=40_000)
    assert abs(first.expected_shortfall - exact) < 4 * first.expected_shortfall_error
    quick = model.horizon_risk(w, 0.95, 4, returns="difference", paths=40_000)
    monkeypatch.setattr(low_rank_paths, "suits", lambda *_: False)
    plain = model.horizon_risk(w, 0.95, 4, returns="difference", paths=20_000)
    assert np.all(abs(np.subtract(quick, plain))[:2] < 4 * np.hypot(quick, plain)[2:4])
