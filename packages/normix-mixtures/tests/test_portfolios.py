"""Mandates and objectives. tests-integration compares their optima with a convex solver's."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import normix_mixtures as nm

NAMES = list("abcdef")


@pytest.fixture(scope="module")
def market(factor_model):
    return factor_model.replace(mu=np.linspace(0, 0.3, 6), columns=NAMES)


def test_constraints_go_by_label(market):
    before = pd.Series([0.3, 0.1, 0.2, 0.1, 0.2, 0.1], NAMES)
    costs, tilt = pd.Series(np.linspace(0.01, 0.1, 6), NAMES), pd.Series(range(6), NAMES)
    found = [
        market.min_shortfall_portfolio(
            0.95, previous=form(before), costs=form(costs), linear={"tilt": (form(tilt), 3, None)}
        )
        for form in (np.asarray, lambda x: x[::-1], lambda x: x[::-1].to_dict())
    ]
    np.testing.assert_allclose([x.weights for x in found[1:]], [found[0].weights] * 2)
    assert found[0].cost == pytest.approx(costs @ abs(found[0].weights - before))
    assert found[0].turnover == pytest.approx(sum(abs(found[0].weights - before)))


def test_high_costs_leave_the_weights_exactly_as_they_were(market):
    before = np.full(6, 1 / 6)
    found = market.min_shortfall_portfolio(0.95, previous=before, costs=10.0)
    np.testing.assert_allclose(found.weights, before, atol=1e-12)


def test_with_cash_the_least_risk_is_all_cash(market):
    found = market.min_shortfall_portfolio(0.95, riskless_rate=0.01)
    assert (found.cash, found.expected_shortfall) == pytest.approx((1, -0.01), abs=1e-8)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"groups": {"x": (["a", "b"], 0.8, None), "y": (["c"], 0.5, None)}}, ["'x'", "'y'"]),
        ({"max_leverage": 0.5}, ["max_leverage", "budget"]),
        (
            {"previous": {"a": 1}, "max_turnover": 0.2, "linear": {"x": ({"a": 1}, None, 0.5)}},
            ["max_turnover", "'x'"],
        ),
    ],
)
def test_a_conflict_names_its_constraints_and_no_others(market, options, named):
    groups = {"harmless": (["f"], None, 0.9)} | options.get("groups", {})
    with pytest.raises(ValueError, match="infeasible") as caught:
        market.min_shortfall_portfolio(0.95, bounds=(0, None), **options | {"groups": groups})
    assert all(name in str(caught.value) for name in named)
    assert "harmless" not in str(caught.value)


def test_a_cap_below_the_least_shortfall_is_refused(market):
    with pytest.raises(ValueError, match="max_shortfall"):
        market.max_return_portfolio(0.95, 0.01)


def test_a_misspelt_constraint_is_refused(market):
    with pytest.raises(TypeError, match="turnover"):
        market.min_shortfall_portfolio(0.95, turnover=0.1)


@pytest.mark.parametrize("budgets", [None, [1, 2, 3, 0, 5, 6]])
def test_contributions_meet_their_budgets(market, budgets):
    found = market.risk_parity_portfolio(0.99, budgets)
    shares = np.array(budgets or np.ones(6))
    np.testing.assert_allclose(
        market.risk_contributions(found.weights, 0.99).expected_shortfall,
        found.expected_shortfall * shares / shares.sum(),
        atol=1e-8,
    )


def test_effective_bets():
    independent = nm.Normal(np.zeros(3), np.diag([1.0, 2, 4]))
    assert independent.effective_bets([4, 2, 1]) == pytest.approx(3)
    assert independent.effective_bets([0, 1, 0], 0.99) == pytest.approx(1)
    sigma, w = (
        np.array([[1, 0.6, 0.2], [0.6, 2, -0.3], [0.2, -0.3, 1.5]]),
        np.array([0.5, 0.2, 0.3]),
    )
    model, (values, vectors) = nm.Normal(np.zeros(3), np.linalg.cholesky(sigma)), linalg.eigh(sigma)
    shares = values * (w @ vectors) ** 2 / (w @ sigma @ w)
    assert model.effective_bets(w, torsion="pca") == pytest.approx(np.prod(shares**-shares))


def test_two_thousand_assets_need_no_dense_matrix():
    rng, d = np.random.default_rng(0), 2000
    model = nm.FactorNormalInverseGaussian(
        rng.normal(0, 0.02, d),
        rng.normal(0, 0.02, d),
        rng.normal(0.3, 0.5, (d, 5)),
        rng.uniform(0.5, 2, d),
        mu_ig=1.0,
        lam=1.5,
    )
    tracemalloc.start()
    found = model.min_shortfall_portfolio(0.975, bounds=(0, None))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * d * d / 4
    # At the optimum every asset that is held adds to the shortfall at the same rate.
    held = found.weights > 1e-6
    shares = np.asarray(model.risk_contributions(found.weights, 0.975).expected_shortfall)
    np.testing.assert_allclose(shares[held] / found.weights[held], found.expected_shortfall, 1e-5)
