"""The loop of a backtest, and its tests against their formulas and under true models."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import normix_mixtures as nm

W = np.array([0.4, 0.3, 0.2, 0.1])
SHORT = {"window": 300, "refit_every": 40}


@pytest.fixture(scope="module")
def frame(eustock):
    return pd.DataFrame(eustock[:400], pd.bdate_range("1991-07-01", periods=400), list("abcd"))


@pytest.fixture(scope="module")
def report(frame):
    return nm.backtest(
        frame, dict(zip("dcba", W[::-1], strict=True)), "nig", "gjr", "dcc", level=0.95, **SHORT
    )


@pytest.mark.parametrize("expanding", [False, True])
def test_the_forecasts_are_those_of_separate_fits(frame, expanding):
    for volatility in (None, "gjr"):
        found = nm.backtest(frame, W, "t", volatility, expanding=expanding, **SHORT)
        assert found.value_at_risk.shape == found.breaches.shape == (100,)
        # A warm start stops within a small part of a standard error of a cold one.
        for refit, day, tolerance in ((300, 300, 1e-10), (300, 339, 1e-10), (380, 399, 1e-3)):
            past = frame[0 if expanding else refit - 300 : refit]
            if volatility is None:
                law = nm.fit(past, "t").model.project(W)
            else:
                law = nm.fit_dynamic(past, "t").model.update(frame[refit:day]).forecast().project(W)
            expected = (
                law.value_at_risk(0.99),
                law.expected_shortfall(0.99),
                law.cdf(frame.iloc[day] @ W),
            )
            names = ["value_at_risk", "expected_shortfall", "probabilities"]
            np.testing.assert_allclose(
                found.to_frame().loc[frame.index[day], names].astype(float),
                expected,
                rtol=tolerance,
            )


@pytest.mark.parametrize("row", [340, 355])
def test_the_future_changes_no_earlier_forecast(frame, report, row):
    changed = frame.copy()
    changed.iloc[row:] *= -3
    other, known = nm.backtest(changed, W, "nig", "gjr", "dcc", level=0.95, **SHORT), row - 300 + 1
    np.testing.assert_array_equal(other.value_at_risk[:known], report.value_at_risk[:known])
    np.testing.assert_array_equal(
        other.expected_shortfall[:known], report.expected_shortfall[:known]
    )
    assert np.all(other.value_at_risk[known:] != report.value_at_risk[known:])


def test_a_refit_that_fails_is_survived_and_named(frame, capsys):
    stale = frame.copy()
    stale.iloc[310:345, 2] = 0
    with pytest.warns(nm.ConvergenceWarning, match=r"1 of 2 refits failed.*1992-10-19.*column 'c'"):
        found = nm.backtest(stale, W, "normal", progress=True, **SHORT)
    assert "3 of 3 fits" in capsys.readouterr().err
    assert list(found.failures) == [340]
    assert "refits failed" in found.summary()
    old = nm.fit_dynamic(stale[:300], "normal").model.update(stale[300:360]).forecast().project(W)
    assert found.value_at_risk[60] == pytest.approx(float(old.value_at_risk(0.99)), rel=1e-10)
    with pytest.raises(ValueError, match=r"first window.*stale"):
        nm.backtest(stale, W, window=340)


def test_levels_comparisons_and_the_plot(frame, report):
    heard = []
    static = nm.backtest(frame, W, "normal", None, progress=lambda *x: heard.append(x), **SHORT)
    assert heard == [(0, 3), (1, 3), (2, 3), (3, 3)]
    past = frame[:300] @ W
    lower = static.at_level(0.95)
    assert lower.value_at_risk[0] == pytest.approx(
        -stats.norm.ppf(0.05, past.mean(), past.std(ddof=0))
    )
    table = nm.BacktestComparison([report, lower]).to_frame()
    assert table.fz0.is_monotonic_increasing
    assert table.loc["gjr-dcc-nig", "kupiec"] == nm.kupiec_test(report.breaches, 0.95).p_value
    with pytest.raises(ValueError, match="differ in their level"):
        nm.BacktestComparison([report, static])
    marks = report.plot().lines[-1]
    np.testing.assert_array_equal(
        marks.get_xdata(), frame.index[300:][frame[300:] @ W < -report.value_at_risk]
    )
    few = nm.backtest(frame[:301], W, "normal", **SHORT)
    assert "too few forecasts" in few.summary()
    for options, message in [
        ({"window": 400}, "none to forecast"),
        ({"window": 50}, "window has 50"),
    ]:
        with pytest.raises(ValueError, match=message):
            nm.backtest(frame, **options)


def test_the_traffic_light_is_basels():
    zones = [nm.traffic_light(np.arange(250) < count) for count in range(12)]
    assert [x.zone for x in zones] == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2
    np.testing.assert_allclose(
        [x.probability for x in zones], stats.binom.cdf(range(12), 250, 0.01)
    )
    long = nm.traffic_light(np.arange(100_000) < 2550, 0.975)
    assert long.probability == pytest.approx(stats.binom.cdf(2550, 100_000, 0.025))
    assert nm.traffic_light([False] * 3).zone == "green"


def test_the_statistics_are_their_formulas():
    rng = np.random.default_rng(0)
    losses, quantile = rng.normal(size=500), rng.uniform(1, 2, 500)
    flags, shortfall = losses > quantile, quantile + 0.5
    h = flags - 0.05
    for forecasts, df in ((quantile, 6), (1e-9 * quantile, 6), (np.full(500, 0.1), 5)):
        design = np.column_stack(
            [np.ones(496), (forecasts / forecasts[0])[4:], *(h[4 - k : -k] for k in range(1, 5))]
        )
        expected = h[4:] @ design @ np.linalg.lstsq(design, h[4:])[0] / (0.05 * 0.95)
        found = nm.dynamic_quantile_test(flags, forecasts, 0.95)
        assert found[:3] == pytest.approx((expected, df, stats.chi2.sf(expected, df)))
    assert nm.dynamic_quantile_test(np.zeros(500), quantile, 0.95).df == 2

    u = stats.norm.cdf(-1.2 * losses)
    depth = np.where(u < 0.05, 1 - u / 0.05, 0) - 0.025
    z = depth.mean() * (500 / (0.05 * (1 / 3 - 0.05 / 4))) ** 0.5
    assert nm.du_escanciano_test(u, 0.95)[:3] == pytest.approx((z, 0, 2 * stats.norm.sf(abs(z))))
    box = 500 * sum((np.mean(depth[k:] * depth[:-k]) / np.mean(depth**2)) ** 2 for k in (1, 2, 3))
    assert nm.du_escanciano_test(u, 0.95, lags=3)[:3] == pytest.approx(
        (box, 3, stats.chi2.sf(box, 3))
    )
    assert nm.du_escanciano_test(np.full(100, 0.5), 0.99, lags=3).p_value == 1

    found = nm.acerbi_szekely_test(losses, quantile, shortfall, 0.95, np.zeros((99, 500)))
    assert found[:3] == pytest.approx((1 - (losses / shortfall)[flags].sum() / 25, 0, 0.01))
    with pytest.raises(ValueError, match="positive loss"):
        nm.fz0_score(losses, -quantile, -shortfall, 0.95)
    series = pd.Series(losses), pd.Series(quantile)[::-1], pd.Series(shortfall)[::-1]
    np.testing.assert_array_equal(
        nm.fz0_score(*series, 0.95), nm.fz0_score(losses, quantile, shortfall, 0.95)
    )


def test_acerbi_and_szekelys_published_threshold():
    quantile = stats.norm.ppf(0.975)
    shortfall = stats.norm.pdf(quantile) / 0.025
    losses = np.where(np.arange(250) < 10, 1.7 * 250 * 0.025 * shortfall / 10, 0)
    draws = np.random.default_rng(0).normal(size=(20_000, 250))
    found = nm.acerbi_szekely_test(losses, quantile, shortfall, 0.975, draws)
    assert found.statistic == pytest.approx(-0.7)
    assert found.p_value == pytest.approx(0.05, abs=4 * (0.05 * 0.95 / 20_000) ** 0.5)


def test_the_true_measures_have_the_least_score():
    losses = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    true = np.array([stats.norm.ppf(0.975), stats.norm.pdf(stats.norm.ppf(0.975)) / 0.025])
    least = nm.fz0_score(losses, *true, 0.975).mean()
    assert least == pytest.approx(np.log(true[1]), abs=1e-4)
    for change in ([1.02, 1], [0.98, 1], [1, 1.02], [1, 0.98]):
        assert nm.fz0_score(losses, *true * change, 0.975).mean() > least


def rejections(n, level, histories, simulations, understated=1.0):
    """The share of normal GARCH histories in which each test rejects the forecasts at 5%."""
    rng, z = np.random.default_rng(n), stats.norm.ppf(level)
    noise, variance = rng.normal(size=(histories, n)), np.ones((histories, n))
    for t in range(1, n):
        variance[:, t] = 0.02 + (0.08 * noise[:, t - 1] ** 2 + 0.9) * variance[:, t - 1]
    found = []
    for seed, (e, s) in enumerate(zip(understated * noise, np.sqrt(variance), strict=True)):
        flags, u, options = e > z, stats.norm.sf(e), {"simulations": simulations, "seed": seed}
        measures, draws = (
            (s * z, s * stats.norm.pdf(z) / (1 - level)),
            s * rng.normal(size=(simulations, n)),
        )
        tests = {
            "kupiec": nm.kupiec_test(flags, level),
            "christoffersen": nm.christoffersen_test(flags, level),
            "dynamic_quantile": nm.dynamic_quantile_test(flags, s * z, level, **options),
            "acerbi_szekely": nm.acerbi_szekely_test(s * e, *measures, level, draws),
            "du_escanciano": nm.du_escanciano_test(u, level, **options),
            "du_escanciano_conditional": nm.du_escanciano_test(u, level, lags=4, **options),
            "dynamic_quantile, chi-squared": nm.dynamic_quantile_test(flags, s * z, level),
            "du_escanciano, normal": nm.du_escanciano_test(u, level),
            "du_escanciano_conditional, chi-squared": nm.du_escanciano_test(u, level, lags=4),
        }
        light = nm.traffic_light(flags, level).zone != "green"
        found.append(
            {name: x.p_value <= 0.05 for name, x in tests.items()} | {"traffic_light": light}
        )
    return pd.DataFrame(found).mean()


SIMULATED = ["dynamic_quantile", "acerbi_szekely", "du_escanciano", "du_escanciano_conditional"]


def test_each_test_has_its_size_and_some_power():
    sizes = rejections(1000, 0.95, 600, 19)  # with 19 simulations a test at 5% is still exact
    assert np.all(abs(sizes - 0.05) < 3.5 * (0.05 * 0.95 / 600) ** 0.5), sizes
    powers = rejections(1000, 0.95, 20, 19, understated=1.3)
    assert np.all(powers[~powers.index.str.contains("conditional")] > 0.8), powers


@pytest.mark.slow
@pytest.mark.parametrize("n", [250, 1000])
def test_the_simulated_tests_keep_their_size_when_breaches_are_few(n):
    sizes = rejections(n, 0.99, 4000, 19)
    print(sizes.round(3))  # the guide's table
    assert np.all(abs(sizes[SIMULATED] - 0.05) < 3.5 * (0.05 * 0.95 / 4000) ** 0.5), sizes


def test_a_report_simulates_its_own_forecasts(frame):
    found = nm.backtest(frame, W, "nig", None, window=300, refit_every=100, level=0.9)
    draws = (
        nm.fit(frame[:300], "nig").model.project(W).to_scipy().rvs((20_000, 100), random_state=0)
    )
    measures = found.value_at_risk, found.expected_shortfall
    expected = nm.acerbi_szekely_test(-found.returns, *measures, 0.9, -draws)
    ours, p = found.tests()["acerbi_szekely"], expected.p_value
    assert ours.statistic == expected.statistic
    assert abs(ours.p_value - p) < 4 * (p * (1 - p) / 1800) ** 0.5
