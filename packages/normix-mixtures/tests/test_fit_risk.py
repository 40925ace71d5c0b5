"""The four methods of `fit_risk`, against plain loops, SciPy, and laws that are known."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import normix_mixtures as nm

METHODS = ["portfolio", "historical", "filtered", "joint"]
NAMES = ["DAX", "SMI", "CAC", "FTSE"]
W = np.array([0.5, 0.0, 0.7, -0.2])
SAVED = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def frame(eustock):
    days = pd.bdate_range("1991-07-02", periods=len(eustock))
    return pd.DataFrame(np.expm1(eustock), days, NAMES)


@pytest.fixture(scope="module", params=METHODS)
def risk(request, frame):
    return nm.fit_risk(frame[:600], W, method=request.param)


def standard_nig(zeta, rho):
    alpha, delta = zeta**0.5 / (1 - rho**2), (zeta * (1 - rho**2)) ** 0.5
    return stats.norminvgauss(alpha * delta, rho * alpha * delta, -rho * zeta**0.5, delta)


def test_the_default_method_against_scipy(frame):
    """The manual's formulas, as a loop, with SciPy's density and a general optimiser."""
    X = frame.to_numpy()[:500]
    unit = abs(X @ W).mean()
    y, gross = X @ W / unit, abs(X) @ abs(W)
    size = 0.7 * abs(y) + 0.3 * gross / gross.mean()
    direction = (0.7 + 0.3 * unit / gross.mean()) * y
    S, F, D = [1.0], [1.0], [0.0]
    for t in range(len(y)):
        S.append(0.975 * S[-1] + 0.025 * abs(y[t]))
        F.append(0.8 * F[-1] + 0.2 * size[t])
        D.append(0.8 * D[-1] + 0.2 * direction[t])
    S, F, D, lag = *map(np.array, (S, F, D)), np.r_[0, y].clip(-5, 5)
    centres = np.array([0, 0, 0.27, 0, 0, 0, 0.7, 0])
    widths = np.array([0.028, 0.04, 10, 0.4, 0.4, 1, 2, 0.3])

    def model(x):
        parts = 0.15 * np.exp(x[3]) + 0.4 * np.exp(x[4]) * S + 0.45 * (F - np.tanh(x[5]) * D)
        return x[0] + x[1] * lag, np.exp(x[2]) * parts, standard_nig(np.exp(x[6]), np.tanh(x[7]))

    def loss(x):
        mean, sigma, law = model(x)
        terms = law.logpdf((y - mean[:-1]) / sigma[:-1]) - np.log(sigma[:-1])
        return (((x - centres) / widths) ** 2).sum() / 2 - terms[y != 0].sum()

    mean, sigma, law = model(optimize.minimize(loss, centres).x)
    tails = np.linspace(0.005, 0.05, 10)
    seen = np.quantile((y - mean[:-1]) / sigma[:-1], tails, method="weibull")
    scale = sigma[-1] * np.mean(seen / law.ppf(tails)) ** (500 / 900)
    beyond = law.expect(lb=-60, ub=law.ppf(0.025)) / 0.025
    found = nm.fit_risk(X, W)
    assert found.value_at_risk(0.99) == pytest.approx(
        -unit * (mean[-1] + scale * law.ppf(0.01)), 1e-4
    )
    assert found.expected_shortfall(0.975) == pytest.approx(
        -unit * (mean[-1] + scale * beyond), 1e-4
    )


def test_historical_simulation_is_the_sample(frame):
    found, X = nm.fit_risk(frame, W, "historical"), frame.to_numpy()[-1000:]
    worst = np.argsort(X @ W)[:25]
    assert found.value_at_risk(0.99) == pytest.approx(-np.quantile(X @ W, 0.01))
    assert found.expected_shortfall(0.975) == pytest.approx(-(X[worst] @ W).mean())
    np.testing.assert_allclose(found.contributions(0.975).expected_shortfall, -X[worst].mean(0) * W)
    np.testing.assert_allclose(found.forecast().returns, X @ W)
    with pytest.warns(UserWarning, match="less than one of the 1,000 scenarios"):
        assert found.expected_shortfall(0.9999) == pytest.approx(-(X @ W).min())


def test_the_joint_method_is_the_dynamic_model(frame):
    found = nm.fit_risk(frame[:600], W, "joint", family="t", correlation="dcc")
    model = nm.fit_dynamic(frame[:600], "t", correlation="dcc").model
    np.testing.assert_allclose(
        found.contributions(0.99), model.forecast().risk_contributions(W, 0.99)
    )
    expected = model.horizon_risk(W, 0.99, 3, returns="simple", paths=3000)
    assert found.horizon_risk(0.99, 3, paths=3000) == pytest.approx(expected)
    assert "too low a risk" in found.notes[0]
    assert nm.fit_risk(frame["DAX"][:600], method="joint").notes == ()


def test_the_parts_sum_to_the_totals(risk):
    levels = np.array([[0.95], [0.99]])
    totals = risk.value_at_risk(levels), risk.expected_shortfall(levels)
    assert np.all(np.diff(totals, axis=0) > 0) & np.all(np.diff(totals, axis=1) > 0)
    parts = risk.contributions(0.99)
    np.testing.assert_allclose(np.sum(parts, 1), np.array(totals)[:, 1, 0], 1e-9)
    assert list(np.sign(parts.expected_shortfall)) == [1, 0, 1, -1]
    assert list(parts.to_frame().index) == NAMES
    later = risk.contributions(0.99, 5, paths=4000, seed=2)
    np.testing.assert_allclose(np.sum(later, 1), risk.horizon_risk(0.99, 5, paths=4000, seed=2)[:2])


def test_the_forecast_is_the_law_behind_the_figures(risk):
    law = risk.forecast()
    assert float(law.value_at_risk(0.98)) == pytest.approx(risk.value_at_risk(0.98))
    assert float(law.expected_shortfall(0.98)) == pytest.approx(risk.expected_shortfall(0.98))
    assert float(law.cdf(-risk.value_at_risk(0.98))) == pytest.approx(0.02, abs=1 / 600)
    simulated = risk.horizon_risk(0.98, 1)
    gap = abs(simulated.expected_shortfall - risk.expected_shortfall(0.98))
    assert gap < 5 * simulated.expected_shortfall_error


@pytest.mark.parametrize("method", METHODS)
def test_a_known_normal_law_is_recovered(method):
    cov = 1e-4 * np.array([[1, 0.5, 0], [0.5, 4, 1], [0, 1, 2]])
    X, w = np.random.default_rng(1).multivariate_normal(np.zeros(3), cov, 4000), np.array([3, 2, 1])
    expected = stats.norm.ppf(0.99) * np.sqrt(w @ cov @ w)
    report = nm.backtest(X, w, method=method, window=3700, refit_every=300)
    # A quantile of so many rows has a standard error of 2.5%.
    assert report.value_at_risk.mean() == pytest.approx(expected, rel=0.075)
    found = nm.fit_risk(X, w, method, window=4000, returns="difference")
    assert found.horizon_risk(0.99, 4)[0] == pytest.approx(2 * found.value_at_risk(0.99), rel=0.1)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_asset_compounds_exactly(sign):
    # Ten draws of +-10% have a 1% quantile at nine moves the wrong way.
    x = np.resize([0.1, -0.1], 200)
    found = nm.fit_risk(x, [sign * 1e6], "historical").horizon_risk(0.995, 10)
    loss = 1 - 0.9**9 * 1.1 if sign > 0 else 1.1**9 * 0.9 - 1
    assert found.value_at_risk == pytest.approx(1e6 * loss)


def test_contributions_are_steady_and_near_the_true_ones():
    cov = 1e-4 * np.array([[1, 0.5, 0], [0.5, 4, 1], [0, 1, 2]])
    X, w = np.random.default_rng(2).multivariate_normal(np.zeros(3), cov, 1500), np.array([3, 2, 1])
    found, shares = nm.fit_risk(X[:1000], w, "filtered"), []
    for row in X[1000:]:
        found = found.update(row)
        parts = found.contributions(0.975).expected_shortfall
        shares.append(parts / parts.sum())
    np.testing.assert_allclose(np.mean(shares, 0), w * (cov @ w) / (w @ cov @ w), atol=0.04)
    assert abs(np.diff(shares, axis=0)).sum(1).mean() / 2 < 0.01


@pytest.mark.parametrize("method", METHODS)
def test_losses_are_in_value_and_in_the_units_of_the_weights(frame, method):
    simple = nm.fit_risk(frame[:300], W, method)
    logs = nm.fit_risk(np.log1p(frame[:300]), 1e6 * W, method, returns="log")
    simple, logs = simple.update(frame[300:305]), logs.update(np.log1p(frame[300:305]))
    assert logs.value_at_risk(0.99) == pytest.approx(1e6 * simple.value_at_risk(0.99), 1e-6)
    expected = 1e6 * simple.horizon_risk(0.99, 3, paths=2000)[1]
    assert logs.horizon_risk(0.99, 3, paths=2000)[1] == pytest.approx(expected, 1e-6)


def test_updates_are_the_forecasts_of_a_backtest(risk, frame):
    report = nm.backtest(frame[:604], W, method=risk.method, window=600)
    start = nm.fit_risk(frame[:600], W, risk.method, window=600)
    one_by_one = start
    for t in range(3):
        one_by_one = one_by_one.update(frame.iloc[600 + t][::-1])
    for found in (one_by_one, start.update(frame[600:603])):
        assert found.value_at_risk(0.99) == pytest.approx(report.value_at_risk[3], 1e-9)
        assert found.origin.end == str(frame.index[602].date())
    assert start.value_at_risk(0.99) == pytest.approx(report.value_at_risk[0], 1e-9)
    with pytest.raises(ValueError, match="already seen"):
        start.update(frame[599:601])


def test_a_saved_model_is_the_same_to_the_bit(risk, frame, tmp_path):
    nm.save(risk, tmp_path / "risk.json")
    for again in (nm.load(tmp_path / "risk.json", nm.RiskModel), pickle.loads(pickle.dumps(risk))):
        assert again.summary() == risk.summary()
        first, second = (x.update(frame[600:610]) for x in (again, risk))
        np.testing.assert_allclose(first.contributions(0.99), second.contributions(0.99), 1e-13)
    with pytest.raises(ValueError, match="holds a RiskModel, and not a DynamicModel"):
        nm.load(tmp_path / "risk.json", nm.DynamicModel)


@pytest.mark.parametrize("method", METHODS)
def test_files_of_format_1_open(method):
    expected = json.loads((SAVED / "risk-version-1" / "figures.json").read_text())[method]
    found = nm.load(SAVED / "risk-version-1" / f"{method}.json")
    np.testing.assert_allclose(found.contributions(0.95), expected, 1e-9)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["weights"], [1.0]),
        (["method"], "other"),
        (["weekdays"], "0000000"),
        (["history", "rows"], [[0.1, 0.2]]),
        (["volatility", "parameters", "leverage"], 2),
        (["volatility", "averages", "slow"], -99),
        (["tracker"], [0]),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, path, value):
    part = document = json.loads((SAVED / "risk-version-1" / "portfolio.json").read_text())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    del document["sha256"]
    (tmp_path / "x.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="is damaged"):
        nm.load(tmp_path / "x.json")


@pytest.mark.parametrize(
    ("step", "period"),
    [
        ("5min", "intraday"),
        ("B", "day"),
        ("2D", "day"),
        ("W", "week"),
        ("ME", "month"),
        ("QE", "month"),
    ],
)
def test_the_constants_follow_the_dates(frame, step, period):
    rows = frame[:150].set_axis(pd.date_range("1980-01-07", periods=150, freq=step))
    found = nm.fit_risk(rows)
    assert found.period == period
    words = {"intraday": "intraday", "day": "daily", "week": "weekly", "month": "monthly"}
    assert f"the constants for {words[period]} rows" in " ".join(found.summary().split())
    assert nm.fit_risk(rows.to_numpy()).period == "day"


def test_the_return_across_a_night_has_its_own_size():
    days = pd.bdate_range("2031-01-06", periods=150)
    times = pd.DatetimeIndex(
        [d + pd.Timedelta(minutes=570 + 30 * k) for d in days for k in range(13)]
    )
    sizes = np.resize([5.0] + [1.0] * 12, len(times)) / 1000
    x = pd.Series(sizes * np.random.default_rng(0).normal(size=len(times)), times)
    report = nm.backtest(x, method="portfolio", window=1300, refit_every=130)
    ratios = report.value_at_risk / (stats.norm.ppf(0.99) * sizes[1300:])
    assert ratios[::13].mean() == pytest.approx(1, abs=0.2)  # 100 nights, and so an error of 7%
    assert np.delete(ratios, np.s_[::13]).mean() == pytest.approx(1, abs=0.15)
    with pytest.raises(ValueError, match="need their times"):
        nm.fit_risk(x).update([0.001])


@pytest.mark.parametrize("seed", range(3))
def test_many_zeros_do_not_shrink_the_figure(seed):
    rng = np.random.default_rng(seed)
    x = 0.02 * rng.normal(size=1300) * (rng.random(1300) < 0.5)
    typical = nm.backtest(x, method="portfolio", refit_every=300).value_at_risk.mean()
    assert typical == pytest.approx(0.02 * stats.norm.ppf(0.98), rel=0.2)  # three standard errors


def test_the_tracker_against_a_plain_loop(frame, tmp_path):
    options = {"method": "historical", "window": 250, "level": 0.95}
    plain, tracked = (nm.backtest(frame, W, tracker=x, **options) for x in (False, True))
    theta, expected = 0.0, []
    for gain, quantile in zip(plain.returns, plain.value_at_risk, strict=True):
        expected.append(np.exp(theta) * quantile)
        theta += 0.01 * ((-gain > expected[-1]) - 0.05)
    np.testing.assert_allclose(tracked.value_at_risk, expected)
    np.testing.assert_array_equal(tracked.untracked_breaches, plain.breaches)
    assert f"without the tracker {plain.breaches.sum()}" in " ".join(tracked.summary().split())
    assert np.all(tracked.at_level(0.99).value_at_risk >= tracked.at_level(0.975).value_at_risk)
    found = nm.fit_risk(frame[:-50], W, "historical", window=250, tracker=True)
    nm.save(found, tmp_path / "x.json")
    found = nm.load(tmp_path / "x.json").update(frame[-50:-1])
    assert found.value_at_risk(0.95) == pytest.approx(expected[-1])
    assert found.contributions(0.95).value_at_risk.sum() == pytest.approx(expected[-1])


@pytest.mark.parametrize(
    ("change", "options", "error", "message"),
    [
        (lambda x: (1 + x).cumprod(), {}, nm.FitError, "as prices do"),
        (lambda x: x[:30], {}, nm.FitError, "at least 60 rows, but X has 30"),
        (lambda x: x[::-1], {}, nm.FitError, "oldest to newest"),
        (lambda x: x.mul(np.arange(300) < 270, axis=0), {}, nm.FitError, "stale"),
        (lambda x: x.assign(SMI=x.DAX), {"weights": [1, -1, 0, 0]}, nm.FitError, "they cancel"),
        (lambda x: x[:150], {"tracker": True}, nm.FitError, "learns from a backtest"),
        (lambda x: x, {"method": "own"}, ValueError, "method must be one of"),
        (lambda x: x, {"family": "t"}, ValueError, "describes the joint model"),
        (lambda x: x, {"period": "year"}, ValueError, "period must be one of"),
        (lambda x: x, {"window": 0}, ValueError, "window must be"),
        (lambda x: x, {"weights": {"OMX": 1}}, ValueError, "OMX"),
    ],
)
def test_bad_input(frame, change, options, error, message):
    with pytest.raises(error, match=message):
        nm.fit_risk(change(frame[:300]), **options)


def test_cash_is_no_risk_and_a_halted_holding_is_named(frame):
    rows = frame[:300].assign(cash=0.0)
    with_cash = nm.fit_risk(rows, [*W, 5]).value_at_risk(0.99)
    assert with_cash == pytest.approx(nm.fit_risk(frame[:300], W).value_at_risk(0.99))
    rows.iloc[-25:, 0] = 0
    with pytest.warns(UserWarning, match="'DAX' is 0 in all 25 rows"):
        assert "DAX" in nm.fit_risk(rows).notes[0]
