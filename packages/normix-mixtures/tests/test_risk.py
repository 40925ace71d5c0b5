import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import normix_mixtures as nm

WEIGHTS = np.array([0.4, 0.3, -0.2, 0.25, 0.0, 0.25])


def student(alpha, gamma):
    return nm.UnivariateNormalInverseGamma.from_classical(
        mu=0, gamma=gamma, sigma=1, alpha=alpha, beta=alpha
    )


@pytest.fixture(scope="module")
def market(factor_model):
    return factor_model.replace(mu=np.linspace(-0.3, 0.35, 6), columns=list("abcdef"))


@pytest.mark.parametrize("level", [0.3, 0.99, 1 - 1e-9])
def test_measures_match_quadrature(plane_model, scipy_log_density, scipy_parameters, level):
    one = plane_model.project([0.7, -1.2])
    var, parameters = float(one.value_at_risk(level)), scipy_parameters(one)

    def moment(k):
        def integrand(u):
            x = -var - np.exp(u)
            log_density = scipy_log_density(x.reshape(-1, 1), *parameters).reshape(x.shape)
            return (-x) ** k * np.exp(u + log_density)

        cuts = np.linspace(-35, 9, 89)
        return integrate.tanhsinh(
            integrand, cuts[:-1], cuts[1:], rtol=1e-12, maxlevel=6
        ).integral.sum()

    assert moment(0) == pytest.approx(1 - level, rel=1e-9, abs=0)
    assert one.expected_shortfall(level) == pytest.approx(moment(1) / (1 - level), rel=1e-9)


@pytest.mark.parametrize("df", [1.001, 1.5, 2, 5])
def test_shortfall_of_students_t(df):
    x = stats.t.ppf(0.975, df)
    expected = stats.t.pdf(x, df) * (df + x * x) / (df - 1) / 0.025
    assert student(df / 2, 0).expected_shortfall(0.975) == pytest.approx(expected, rel=1e-10)


def test_shortfall_is_infinite_only_if_the_losing_tail_has_no_mean():
    for alpha, gamma in [(0.5, 0), (0.3, 0), (1, -0.1), (0.7, -2)]:
        assert student(alpha, gamma).expected_shortfall(0.99) == np.inf
        assert np.isfinite(student(alpha, gamma).value_at_risk(0.99))
    light = student(0.4, 0.5)
    nodes, weights = np.polynomial.laguerre.laggauss(10)
    mean_var = weights[:-1] @ [light.value_at_risk(1 - 0.01 * np.exp(-s)) for s in nodes[:-1]]
    assert light.expected_shortfall(0.99) == pytest.approx(mean_var, rel=1e-7)


def test_normal_law():
    L, mu, w = np.array([[1, 0], [0.5, 2]]), np.array([0.1, 0.3]), np.array([0.6, 0.4])
    model, sigma, z = nm.Normal(mu, L), L @ L.T, stats.norm.ppf(0.99)
    shares = w * (sigma @ w) / np.sqrt(w @ sigma @ w)
    expected = [z * shares - w * mu, stats.norm.pdf(z) / 0.01 * shares - w * mu]
    assert_allclose(model.risk_contributions(w, 0.99), expected, 1e-12)
    assert_allclose(model.project(w).expected_shortfall(0.99), expected[1].sum(), 1e-12)
    least = np.linalg.solve(sigma, np.ones(2))
    found = nm.Normal([1, 1], L).min_shortfall_portfolio(0.99, target_return=1)
    assert_allclose(found.weights, least / least.sum(), 1e-6)


def test_contributions_match_a_simulation(market, draw):
    losses = -draw(market, n=1_000_000) * WEIGHTS
    total, one = losses.sum(1), market.project(WEIGHTS)
    var, shares = float(one.value_at_risk(0.95)), market.risk_contributions(WEIGHTS, 0.95)
    assert_allclose(np.sum(shares, 1), [var, one.expected_shortfall(0.95)], 1e-12)
    assert abs(np.mean(total > var) - 0.05) < 4 * np.sqrt(0.05 * 0.95 / len(total))
    for share, rows in zip(shares, [abs(total - var) < 0.02, total > var], strict=True):
        assert np.all(abs(losses[rows].mean(0) - share) <= 4 * stats.sem(losses[rows]))
    by_name = market.risk_contributions(
        dict(zip("fdcba", WEIGHTS[[5, 3, 2, 1, 0]], strict=True)), 0.95
    )
    assert_allclose(by_name, shares)


def test_gradients(market):
    def shortfall(weights, lam, level):
        return market.replace(lam=lam).project(weights).expected_shortfall(level)

    by_weights, by_lam, by_level = jax.jit(jax.grad(shortfall, (0, 1, 2)))(WEIGHTS, 1.5, 0.95)
    shares = market.risk_contributions(WEIGHTS, 0.95)
    assert_allclose(by_weights * WEIGHTS, shares.expected_shortfall, 1e-9)
    assert_allclose(by_level, (shares[1].sum() - shares[0].sum()) / 0.05, 1e-9)
    rise = shortfall(WEIGHTS, 1.5001, 0.95) - shortfall(WEIGHTS, 1.4999, 0.95)
    assert_allclose(by_lam, rise / 2e-4, 1e-6)


def test_infinite_shortfall_has_no_shares_and_no_minimum():
    model = nm.NormalInverseGamma.from_classical(
        mu=[0, 0], gamma=[-1, 1], sigma=np.eye(2), alpha=0.8, beta=1
    )
    shares = model.risk_contributions([1, 0], 0.99)
    assert_allclose(shares.expected_shortfall, [np.nan, 0])
    assert np.isfinite(shares.value_at_risk).all()
    with pytest.raises(ValueError, match="no mean"):
        model.min_shortfall_portfolio(0.99)


def test_two_assets_match_a_line_search(plane_model):
    best = optimize.minimize_scalar(
        lambda w: float(plane_model.project([w, 1 - w]).expected_shortfall(0.975)), (0, 1)
    )
    found = plane_model.min_shortfall_portfolio(0.975)
    assert_allclose(found.weights, [best.x, 1 - best.x], atol=1e-6)
    assert found.expected_shortfall == pytest.approx(best.fun, rel=1e-11)


@pytest.mark.parametrize("target", [None, 0.09])
@pytest.mark.parametrize("bounds", [None, (0, 0.3), ({"a": 0.2}, {"d": 0.1})])
def test_no_feasible_move_lowers_the_shortfall(market, target, bounds):
    found = market.min_shortfall_portfolio(0.975, target_return=target, bounds=bounds)
    low, high = np.full(6, -np.inf), np.full(6, np.inf)
    if bounds == (0, 0.3):
        low[:], high[:] = bounds
    elif bounds:
        low[0], high[3] = 0.2, 0.1
    w, means = found.weights, np.asarray(market.mean())
    assert np.all((low <= w) & (w <= high))
    assert_allclose([w.sum(), w @ means], [1, target or found.expected_return], 1e-9)
    rows, rng = np.array([np.ones(6), means][: 1 + bool(target)]), np.random.default_rng(0)
    room = np.clip(np.column_stack([low - w, high - w]) * 1e3, -1, 1)
    for _ in range(15):
        move = optimize.linprog(rng.normal(size=6), A_eq=rows, b_eq=0 * rows[:, 0], bounds=room).x
        assert (
            market.project(w + move / 1e3).expected_shortfall(0.975)
            > found.expected_shortfall - 1e-12
        )


def test_portfolios_do_not_depend_on_units(market):
    small = market.replace(
        mu=market.mu * 1e-6, gamma=market.gamma * 1e-6, F=market.F * 1e-6, D=market.D * 1e-12
    )
    found = small.min_shortfall_portfolio(0.975, target_return=9e-8)
    assert_allclose(
        found.weights, market.min_shortfall_portfolio(0.975, target_return=0.09).weights, atol=1e-6
    )


def test_frontier(market):
    frontier = market.efficient_frontier(0.975, points=5, bounds=(0, None))
    assert_allclose(
        frontier.weights[0], market.min_shortfall_portfolio(0.975, bounds=(0, 1)).weights, atol=1e-6
    )
    assert_allclose(frontier.weights[-1], np.eye(6)[np.argmax(market.mean())], atol=1e-9)
    assert np.all(np.diff(frontier.expected_shortfall) > 0)
    assert np.all(np.diff(frontier.expected_shortfall, 2) > 0)
    assert np.all(np.diff(market.efficient_frontier(0.975, points=3).expected_return) > 0)
    assert_allclose(
        market.efficient_frontier(0.975, target_returns=[0.2, -1]).expected_return, [0.2, -1]
    )
    fixed = market.min_shortfall_portfolio(0.975, bounds=(WEIGHTS, WEIGHTS))
    assert_allclose(fixed.weights, WEIGHTS)


def test_bounds_that_leave_one_portfolio(market):
    for seed in range(10):
        model = market.replace(mu=np.random.default_rng(seed).normal(size=6))
        assert_allclose(model.efficient_frontier(0.99, points=3, bounds=(1 / 6, 1)).weights, 1 / 6)


@pytest.mark.parametrize("level", [0, 1, 99, -0.1, np.nan])
def test_bad_levels(market, level):
    one = market.project(WEIGHTS)
    for call in (
        one.value_at_risk,
        one.expected_shortfall,
        market.min_shortfall_portfolio,
        market.efficient_frontier,
        lambda level: market.risk_contributions(WEIGHTS, level),
        lambda level: nm.kupiec_test([True], level),
    ):
        with pytest.raises(ValueError, match="level must lie strictly between 0 and 1"):
            call(level)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_return": 0.2, "bounds": (0, 1)}, "infeasible.*run from"),
        ({"target_return": np.nan}, "infeasible"),
        ({"bounds": (0, 0.1)}, "must sum to 1"),
        ({"bounds": (0.5, 0.1)}, "No weight lies between"),
        ({"bounds": ([0, 0], 1)}, "a number or 6"),
        ({"bounds": [(0, 1), (0, 1)]}, "not a pair for each asset"),
        ({"bounds": 1}, "must be a pair"),
    ],
)
def test_bad_portfolio_problems(market, options, message):
    with pytest.raises(ValueError, match=message):
        market.min_shortfall_portfolio(0.975, **options)


def test_bad_weights_and_arbitrage(market):
    with pytest.raises(ValueError, match=r"weights must have shape \(6,\)"):
        market.risk_contributions([1, 2], 0.99)
    with pytest.raises(ValueError, match="all zero"):
        market.risk_contributions(np.zeros(6), 0.99)
    with pytest.raises(ValueError, match="no minimum"):
        nm.Normal([0, 10], np.eye(2)).min_shortfall_portfolio(0.9)


def test_coverage_tests_match_scipys_g_tests():
    flags = np.random.default_rng(0).random(1000) < 0.02
    flags[100:104] = True
    rate = stats.power_divergence([flags.sum(), (~flags).sum()], [10, 990], lambda_=0)
    moves = stats.contingency.crosstab(flags[:-1], flags[1:]).count
    clusters = stats.chi2_contingency(moves, correction=False, lambda_=0)
    assert_allclose(nm.kupiec_test(flags, 0.99)[:5], [rate[0], 1, rate[1], flags.sum(), 10])
    alone = nm.christoffersen_test(flags, 0.99, independence_only=True)
    assert_allclose(alone[:3], [clusters[0], 1, clusters[1]])
    both = rate[0] + clusters[0]
    assert_allclose(nm.christoffersen_test(flags, 0.99)[:3], [both, 2, stats.chi2.sf(both, 2)])


def test_coverage_tests_without_breaches_and_with_bad_input():
    test = nm.christoffersen_test([0] * 250, 0.99)
    assert test.statistic == pytest.approx(-500 * np.log(0.99))
    assert "rough guide" in test.note
    for bad in ([], [[True]], [0.01, -0.02], [np.nan, 1]):
        with pytest.raises(ValueError, match="breaches must"):
            nm.kupiec_test(bad, 0.99)
