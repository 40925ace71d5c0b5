"""Portfolios against CVXPY, on scenarios and on exact cones; and inside skfolio."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats
from skfolio import RiskMeasure
from skfolio.datasets import load_sp500_dataset
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from sklearn.base import clone

import normix_mixtures as nm
from normix_mixtures.skfolio import MixturePrior

LEVEL, SCENARIOS, NAMES = 0.95, 10_000, list("abcde")
MU, GAMMA = np.array([0.3, 0.15, 0.1, 0.4, 0.05]), np.array([-0.2, -0.05, 0.05, -0.2, 0.0])
ROOT = np.diag([1, 0.7, 0.9, 1.3, 0.5]) + np.tril(np.full((5, 5), 0.4), -1)
BEFORE, COSTS = np.array([0.4, 0.3, 0, 0.3, 0]), np.array([0.1, 0.3, 0.05, 0.2, 0.4])
RATE = 0.02
# Our keywords, and the same constraints for CVXPY. Each one binds.
MANDATES = {
    "none": ({}, lambda w: []),
    "groups": (
        {"groups": {"tech": (["b", "d"], 0.5, 0.7)}, "bounds": (0, None)},
        lambda w: [w[1] + w[3] >= 0.5, w[1] + w[3] <= 0.7, w >= 0],
    ),
    "linear": (
        {"linear": {"tilt": ({"e": 1, "a": -2}, None, -0.5)}},
        lambda w: [w[4] - 2 * w[0] <= -0.5],
    ),
    "leverage": ({"max_leverage": 1.1}, lambda w: [cp.norm1(w) <= 1.1]),
    "budget": ({"budget": 2.0, "bounds": (0, 0.6)}, lambda w: [w >= 0, w <= 0.6]),
    "turnover": (
        {"previous": BEFORE, "max_turnover": 0.5},
        lambda w: [cp.norm1(w - BEFORE) <= 0.5],
    ),
    "costs": ({"previous": BEFORE, "costs": COSTS}, lambda w: []),
    "cash": ({"riskless_rate": RATE, "cash": (0, 0.3)}, lambda w: [cp.sum(w) >= 0.7]),
}


@pytest.fixture(scope="module")
def market():
    return nm.NormalInverseGaussian.from_classical(
        mu=MU, gamma=GAMMA, sigma=ROOT @ ROOT.T, mu_ig=1.0, lam=1.5
    ).replace(columns=NAMES)


@pytest.fixture(scope="module")
def scenarios():
    rng = np.random.default_rng(0)
    y = rng.wald(1, 1.5, (SCENARIOS, 1))
    X = GAMMA * y + np.sqrt(y) * rng.normal(size=(SCENARIOS, 5)) @ ROOT.T
    return X - X.mean(0) + MU + GAMMA


def on_scenarios(X):
    """The shortfall of w'X as Rockafellar and Uryasev's linear programme has it."""

    def shortfall(w):
        cut = cp.Variable()
        return cut + cp.sum(cp.pos(-X @ w - cut)) / len(X) / (1 - LEVEL)

    return shortfall


def convex_problem(mandate, shortfall):
    """CVXPY's weights, their net return and shortfall, and the constraints."""
    (options, limits), w = MANDATES[mandate], cp.Variable(5)
    cash = options.get("budget", 1) - cp.sum(w)
    sure = RATE * cash - (COSTS @ cp.abs(w - BEFORE) if "costs" in options else 0)
    spent = cash >= 0 if "riskless_rate" in options else cash == 0
    return w, (MU + GAMMA) @ w + sure, shortfall(w) - sure, [*limits(w), spent], sure


def solve(objective, constraints, **options):
    problem = cp.Problem(objective, constraints)
    problem.solve(solver="CLARABEL", **options)
    assert problem.status == "optimal"
    return problem.value


def exact_shortfall(market, w, sure):
    return float(market.project(w.value).expected_shortfall(LEVEL)) - sure.value


@pytest.mark.parametrize("mandate", MANDATES)
def test_least_shortfall_beats_the_scenario_optimum_narrowly(market, scenarios, mandate):
    w, _, risk, constraints, sure = convex_problem(mandate, on_scenarios(scenarios))
    solve(cp.Minimize(risk), constraints)
    ours = market.min_shortfall_portfolio(LEVEL, **MANDATES[mandate][0])
    assert 1 - 1e-7 < exact_shortfall(market, w, sure) / ours.expected_shortfall < 1.003
    w.value = ours.weights
    assert max(np.max(limit.violation()) for limit in constraints) < 1e-8
    assert ours.expected_shortfall == pytest.approx(exact_shortfall(market, w, sure), rel=1e-9)


def test_greatest_return_and_best_ratio_on_scenarios(market, scenarios):
    w, mean, risk, constraints, sure = convex_problem("groups", on_scenarios(scenarios))
    options = MANDATES["groups"][0]
    solve(cp.Maximize(mean), [*constraints, risk <= 2.3])
    ours = market.max_return_portfolio(LEVEL, exact_shortfall(market, w, sure), **options)
    assert 1 - 1e-7 < ours.expected_return / mean.value < 1.01
    best = market.max_ratio_portfolio(LEVEL, **options)
    ratio = best.expected_return / best.expected_shortfall
    solve(cp.Maximize(mean - ratio * risk), constraints)
    assert 0.995 < mean.value / exact_shortfall(market, w, sure) / ratio < 1 + 1e-7


def test_risk_budgets_on_scenarios(market, scenarios):
    shares, y = np.array([1, 2, 3, 2, 2]) / 10, cp.Variable(5)
    # Clarabel's default tolerances are out of reach here, and far finer than the scenarios' noise.
    rough = {"tol_gap_abs": 1e-5, "tol_gap_rel": 1e-5, "tol_feas": 1e-5}
    solve(cp.Minimize(on_scenarios(scenarios)(y) - shares @ cp.log(y)), [], **rough)
    ours = market.risk_parity_portfolio(LEVEL, shares)
    np.testing.assert_allclose(ours.weights, y.value / y.value.sum(), atol=0.01)


@pytest.mark.parametrize("mandate", MANDATES)
def test_every_objective_matches_the_cone_programme_of_a_normal_law(mandate):
    model, options = nm.Normal(MU + GAMMA, ROOT, columns=NAMES), MANDATES[mandate][0]
    multiple = stats.norm.pdf(stats.norm.ppf(LEVEL)) / (1 - LEVEL)
    _, mean, risk, constraints, _ = convex_problem(
        mandate, lambda w: multiple * cp.norm(ROOT.T @ w) - (MU + GAMMA) @ w
    )
    least = solve(cp.Minimize(risk), constraints)
    found = model.min_shortfall_portfolio(LEVEL, **options)
    assert found.expected_shortfall == pytest.approx(least, abs=1e-6)
    most = solve(cp.Maximize(mean), [*constraints, risk <= 1.2 * least])
    found = model.max_return_portfolio(LEVEL, 1.2 * least, **options)
    assert found.expected_return == pytest.approx(most, abs=1e-6)
    found, rate = model.max_ratio_portfolio(LEVEL, **options), options.get("riskless_rate", 0)
    ratio = (found.expected_return - rate) / (found.expected_shortfall + rate)
    surplus = solve(cp.Maximize(mean - rate - ratio * (risk + rate)), constraints)
    assert surplus == pytest.approx(0, abs=1e-6)


@pytest.fixture(scope="module")
def stocks():
    return load_sp500_dataset().iloc[-1001:, :5].pct_change().dropna()


def test_the_prior_has_exact_moments_and_serves_mean_risk(stocks):
    optimiser = MeanRisk(
        risk_measure=RiskMeasure.CVAR, cvar_beta=LEVEL, prior_estimator=MixturePrior()
    ).fit(stocks)
    model, prior = nm.fit(stocks, "nig").model, optimiser.prior_estimator_
    np.testing.assert_allclose(prior.return_distribution_.mu, model.mean(), rtol=1e-9)
    np.testing.assert_allclose(prior.return_distribution_.covariance, model.cov(), rtol=1e-9)
    np.testing.assert_allclose(prior.return_distribution_.returns.mean(0), model.mean(), rtol=1e-9)
    assert list(prior.feature_names_in_) == list(stocks.columns)
    best = model.min_shortfall_portfolio(LEVEL, bounds=(0, 1)).expected_shortfall
    assert 1 <= model.project(optimiser.weights_).expected_shortfall(LEVEL) / best < 1.01


def test_the_prior_in_walk_forward_validation(stocks):
    optimiser = MeanRisk(prior_estimator=MixturePrior(n_samples=100))
    path = cross_val_predict(optimiser, stocks, cv=WalkForward(train_size=500, test_size=250))
    assert len(path.returns) == 500
    alone = clone(optimiser).fit(stocks.iloc[250:750])
    np.testing.assert_allclose(path[1].weights, alone.weights_, atol=1e-8)


def test_the_prior_refuses_tails_with_no_covariance(stocks):
    with pytest.raises(ValueError, match="too heavy for a covariance"):
        MixturePrior("t", fixed={"df": 3}).fit(stocks)
