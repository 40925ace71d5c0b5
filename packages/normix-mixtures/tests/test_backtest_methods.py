"""Backtests of each method, of weights that change, and of another system's forecasts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import normix_mixtures as nm
from normix_mixtures._forecast import joint, portfolio

NAMES = ["DAX", "SMI", "CAC", "FTSE"]
QUICK = {"window": 200, "refit_every": 50}


@pytest.fixture(scope="module")
def frame(eustock):
    return pd.DataFrame(np.expm1(eustock[:320]), pd.bdate_range("1991-07-02", periods=320), NAMES)


@pytest.fixture(scope="module")
def ours(frame):
    return nm.backtest(frame, method="portfolio", level=0.95, **QUICK)


def test_historical_simulation_moves_its_window_every_day(frame):
    report, r = nm.backtest(frame, method="historical", **QUICK), frame.mean(axis=1)
    np.testing.assert_allclose(report.value_at_risk, -r.rolling(200).quantile(0.01)[199:-1])


@pytest.mark.parametrize("method", ["portfolio", "historical", "filtered", "joint"])
def test_no_forecast_sees_its_own_row(frame, method):
    shocked = frame.copy()
    shocked.iloc[260:] *= 3
    first, second = (nm.backtest(x, method=method, tracker=True, **QUICK) for x in (frame, shocked))
    np.testing.assert_allclose(first.value_at_risk[:61], second.value_at_risk[:61], 1e-12)
    assert all(0 < test.p_value <= 1 for test in first.tests().values())


def test_a_method_makes_log_returns_losses_in_value(frame):
    logs = np.log1p(frame)
    report = nm.backtest(logs, method="joint", returns="log", **QUICK)
    np.testing.assert_allclose(report.returns, frame.mean(axis=1)[200:], atol=1e-15)
    np.testing.assert_allclose(
        nm.backtest(logs, returns="log", **QUICK).returns, logs.mean(axis=1)[200:]
    )


@pytest.mark.parametrize("method", ["portfolio", "historical", "joint"])
def test_weights_that_change(frame, method):
    first, second = [1.0, 0, 0, 0], [0, -0.5, 0, 2.0]
    by_date = pd.DataFrame([first, second], frame.index[[0, 233]], NAMES)
    by_row = np.where(np.arange(320)[:, None] < 233, first, second)
    report = nm.backtest(frame, by_date.iloc[:, ::-1], method=method, **QUICK)
    np.testing.assert_allclose(report.returns, (frame.to_numpy() * by_row).sum(1)[200:])
    for same in (by_row, by_row[200:]):
        found = nm.backtest(frame.to_numpy(), same, method=method, **QUICK)
        np.testing.assert_array_equal(found.value_at_risk, report.value_at_risk)
    if method == "joint":
        expected = nm.backtest(frame, second, **QUICK).value_at_risk[33]
    else:
        expected = nm.fit_risk(frame[33:233], second, method).value_at_risk(0.99)
    assert report.value_at_risk[33] == pytest.approx(expected, 1e-3)


def test_periods_with_nothing_held_are_left_out(frame):
    weights = np.full((320, 4), 0.25)
    weights[230:240] = 0
    report = nm.backtest(frame.to_numpy(), weights, method="historical", **QUICK)
    assert list(report.to_frame().index) == [*range(200, 230), *range(240, 320)]
    assert "Nothing was held in 10" in report.summary()


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (lambda x: x[250:], "weights start on"),
        (lambda x: x.to_numpy()[:77], "These have 77 rows"),
        (lambda x: x.rename(columns={"DAX": "OMX"}), "OMX"),
        (lambda x: x.mask(x > 0.02), "is nan at 19"),
        (lambda x: x[::-1], "oldest to newest"),
    ],
)
def test_bad_changing_weights(frame, weights, message):
    with pytest.raises(ValueError, match=message):
        nm.backtest(frame, weights(frame), method="historical", **QUICK)


@pytest.mark.parametrize(
    ("module", "name", "method"),
    [(joint, "fit", "joint"), (portfolio, "fit_parameters", "portfolio")],
)
def test_only_a_failed_fit_is_caught(frame, monkeypatch, module, name, method):
    real, calls = getattr(module, name), []

    def breaking(*arguments):
        calls.append(1)
        return real(*arguments) if len(calls) == 1 else fault()

    monkeypatch.setattr(module, name, breaking)
    fault = lambda: np.ones(2) + np.ones(3)
    with pytest.raises(ValueError, match=r"^operands could not be broadcast"):
        nm.backtest(frame, method=method, **QUICK)
    calls.clear()

    def failure():
        raise nm.FitError("No maximum.")

    fault = failure
    with pytest.warns(nm.ConvergenceWarning, match="2 of 2 refits failed"):
        assert list(nm.backtest(frame, method=method, **QUICK).failures) == [250, 300]


def test_rounding_does_not_stop_a_comparison(frame, ours):
    alone = nm.backtest(frame.mean(axis=1) + 7e-18, method="historical", level=0.95, **QUICK)
    assert not np.array_equal(alone.returns, ours.returns)
    assert set(nm.BacktestComparison([ours, alone])) == {"portfolio", "historical"}
    other = nm.backtest(frame, [0.26, 0.24, 0.25, 0.25], method="historical", level=0.95, **QUICK)
    with pytest.raises(ValueError, match="one has a return of"):
        nm.BacktestComparison([ours, other])


def test_given_forecasts_get_the_same_tests(ours):
    table = ours.to_frame()
    given = nm.Backtest.from_forecasts(
        table.returns, table.value_at_risk[::-1], table.expected_shortfall, 0.95, name="vendor"
    )
    for name in ("kupiec", "christoffersen", "dynamic_quantile"):
        assert given.tests()[name] == ours.tests()[name]
    both = nm.BacktestComparison([ours, given]).to_frame()
    assert both.fz0["vendor"] == both.fz0["portfolio"]
    assert both.excess_loss["vendor"] == both.excess_loss["portfolio"] > 0
    assert given.plot().get_title("left").startswith("vendor at 95%")
    with pytest.raises(ValueError, match=r"given at 0\.95 alone"):
        given.at_level(0.99)


def test_forecasts_with_no_shortfall_are_ranked_by_the_quantile_score(ours):
    high = nm.Backtest.from_forecasts(ours.returns, 3 * ours.value_at_risk, level=0.95)
    ranked = nm.BacktestComparison([high, ours]).to_frame()
    misses = -ours.returns - ours.value_at_risk
    assert list(ranked.index) == ["portfolio", "given"]
    assert ranked.quantile_score.iloc[0] == pytest.approx(
        np.maximum(0.95 * misses, -0.05 * misses).mean()
    )
    assert list(high.tests()) == ["kupiec", "christoffersen", "dynamic_quantile"]


@pytest.mark.parametrize("law", [stats.norm(), stats.t(4)], ids=["normal", "t"])
def test_the_size_and_power_of_the_shortfall_test(law):
    rng, quantile = np.random.default_rng(0), law.ppf(0.975)
    shortfall = law.expect(lb=quantile) / 0.025

    def rejected(shortfall):
        reports = (
            nm.Backtest.from_forecasts(law.rvs(2000, rng), quantile, shortfall, 0.975)
            for _ in range(300)
        )
        return np.mean([report._excess_test().p_value < 0.05 for report in reports])

    assert rejected(shortfall) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300)
    assert rejected((quantile + shortfall) / 2) > 0.7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r, v, e: (r, -v, e), "value_at_risk is negative .* wrong sign"),
        (lambda r, v, e: (r, v, -e), "expected_shortfall is negative"),
        (lambda r, v, e: (r, 100 * v, None), "not in the same unit"),
        (lambda r, v, e: (1e6 * r, v, e), "not in the same unit"),
        (lambda r, v, e: (r, v, 100 * e), "not in the same unit"),
        (lambda r, v, e: (r, e, v), "swapped"),
        (
            lambda r, v, e: (r, v.shift(-1, "B"), None),
            "no forecast for 1992-09-21, and .* 1992-04-06",
        ),
        (lambda r, v, e: (r, v.shift(1), None), "missing or infinite on 1992-04-07"),
        (lambda r, v, e: (r[::-1], v, e), "oldest to newest"),
        (lambda r, v, e: (r.to_numpy(), v.to_numpy()[1:], None), "119 forecasts"),
    ],
)
def test_slips_in_given_forecasts_are_named(ours, change, message):
    table = ours.to_frame()
    given = change(table.returns, table.value_at_risk, table.expected_shortfall)
    with pytest.raises(ValueError, match=message):
        nm.Backtest.from_forecasts(*given, level=0.95)


def test_forecasts_that_have_seen_their_returns(frame):
    r = frame.mean(axis=1)
    made_that_evening = 2.33 * (r**2).ewm(alpha=0.06).mean() ** 0.5
    with pytest.warns(UserWarning, match="one period later"):
        nm.Backtest.from_forecasts(r[50:], made_that_evening[50:])
    assert nm.Backtest.from_forecasts(r[50:], made_that_evening.shift(1)[50:]).notes == ()
