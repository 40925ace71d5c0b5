"""Holidays, listings, halts, crashes and slips, in fits, updates and saved models."""

import json

import numpy as np
import pandas as pd
import pytest

import normix_mixtures as nm

NAMES = ["DAX", "SMI", "CAC", "FTSE"]


@pytest.fixture(scope="module")
def frame(eustock):
    rows = eustock[eustock.any(axis=1)][-700:]
    return pd.DataFrame(
        np.expm1(rows), pd.bdate_range("1995-01-03", periods=700, name="date"), NAMES
    )


@pytest.fixture
def read(tmp_path):
    def filled(prices, **options):
        prices.to_csv(tmp_path / "prices.csv")
        return nm.read_returns(tmp_path / "prices.csv", prices=True, missing="fill", **options)

    return filled


@pytest.fixture(scope="module")
def ragged(frame):
    prices = 100 * (1 + frame).cumprod()
    prices.iloc[[5, 6, 300, 699], 0] = np.nan  # holidays
    prices.iloc[:500, 1] = np.nan  # a listing
    prices.iloc[200:240, 2] = np.nan  # a halt
    return prices


@pytest.mark.parametrize("kind", ["log", "simple", "difference"])
def test_filling_loses_no_move(read, ragged, kind):
    found = read(ragged, returns=kind)
    standing = ragged.ffill()
    changes = {
        "log": np.log(standing).diff(),
        "simple": standing.pct_change(),
        "difference": standing.diff(),
    }
    expected = changes[kind][1:].to_numpy()
    np.testing.assert_allclose(found.values[~found.proxied], expected[~found.proxied], atol=1e-12)
    assert found.proxied.sum(0).tolist() == [0, 500, 41, 0]
    halt = found.values[199:240, 2]
    across = np.prod(1 + halt) - 1 if kind == "simple" else halt.sum()
    assert across == pytest.approx(expected[239, 2])
    np.testing.assert_allclose(
        read(ragged.iloc[:, ::-1], returns=kind).values[:, ::-1], found.values, atol=1e-10
    )


def test_proxies_keep_the_volatility_and_the_correlation(read, ragged, frame):
    found = read(ragged, returns="simple").to_pandas()[:500]
    true = frame[1:501]
    # From 200 returns a volatility has a standard error of 7%, and a correlation one of 0.05.
    assert found.SMI.std() == pytest.approx(true.SMI.std(), rel=0.2)
    assert found.SMI.corr(found.DAX) == pytest.approx(true.SMI.corr(true.DAX), abs=0.15)


def test_the_risk_says_what_rests_on_proxies(read, ragged, frame, normix):
    risk = nm.fit_risk(read(ragged.iloc[:-1]), {"SMI": 0.5, "FTSE": 0.5})
    whole = nm.fit_risk(frame[1:-1], {"SMI": 0.5, "FTSE": 0.5})
    assert risk.value_at_risk(0.99) == pytest.approx(whole.value_at_risk(0.99), rel=0.1)
    parts = risk.contributions(0.975).expected_shortfall
    assert risk.proxy_share == pytest.approx(500 / 698 * parts[1] / parts.sum())
    assert "72% of the rows for SMI" in risk.notes[0]
    line = "risk prices.csv --prices --missing fill --weights SMI=1 --proxy SMI=FTSE --json"
    assert json.loads(normix(*line.split())[1])["proxy_share"] == pytest.approx(500 / 698)


def test_a_history_too_short_to_proxy(read, ragged):
    short = ragged.copy()
    short.iloc[:-10, 1] = np.nan
    with pytest.raises(nm.FitError, match=r"too short to proxy.*'SMI' has 9"):
        read(short)
    found = read(short, proxies={"SMI": "FTSE"}).to_pandas()
    np.testing.assert_array_equal(found.SMI[:-9], found.FTSE[:-9])
    with pytest.raises(ValueError, match="lead back"):
        read(short, proxies={"SMI": "SMI"})


def test_fit_risk_fills_returns(frame):
    gappy = frame.copy()
    gappy.iloc[[9, 99, 400], 0] = np.nan
    found = nm.fit_risk(gappy, missing="fill").update([np.nan, 0.01, 0, 0], missing="fill")
    assert found.value_at_risk(0.99) == nm.fit_risk(gappy.fillna(0)).update(
        [0, 0.01, 0, 0]
    ).value_at_risk(0.99)
    with pytest.raises(nm.FitError, match='missing="fill"'):
        nm.fit_risk(gappy)
    gappy.iloc[[10, 100, 401], 0] = np.nan
    with pytest.warns(UserWarning, match="move across each gap is then lost"):
        nm.backtest(gappy, method="historical", window=600, missing="fill")


def test_markets_that_close_hours_apart():
    # One price, seen by a market that closes halfway through the other's day.
    halves = 0.01 * np.random.default_rng(0).normal(size=2001)
    X = pd.DataFrame(
        {"early": halves[:-1].reshape(-1, 2).sum(1), "late": halves[1:].reshape(-1, 2).sum(1)}
    )
    with pytest.warns(UserWarning, match="'early' follow those of column 'late'"):
        plain = nm.fit_risk(X, method="historical")
    lined_up = nm.fit_risk(X, method="historical", synchronise=True)
    # The portfolio's variance is 1.5 halves as it is seen, and truly 2.
    ratio = lined_up.forecast().std() / plain.forecast().std()
    assert ratio == pytest.approx(np.sqrt(2 / 1.5), abs=0.05)
    assert lined_up.notes == ()


@pytest.mark.parametrize("correlation", ["constant", "dcc"])
def test_a_crash_gives_the_same_forecast_in_a_table_as_alone(frame, correlation):
    crashed = frame.copy()
    crashed.iloc[-5, 0] = -0.7
    table = nm.fit_dynamic(crashed, correlation=correlation)
    alone = nm.fit_dynamic(crashed.DAX).model
    risks = (x.forecast().project({"DAX": 1}).value_at_risk(0.99) for x in (table.model, alone))
    assert float(next(risks)) == pytest.approx(float(next(risks)), rel=0.15)
    assert "times its volatility" in table.notes[0]
    assert table.standard_errors()["beta"].shape == (4,)


def test_zeros_and_halts_are_named(frame):
    rng = np.random.default_rng(0)
    x = 0.02 * rng.normal(size=1000) * (rng.random(1000) < 0.5)
    for fit in (lambda: nm.fit(x, "nig"), lambda: nm.fit_dynamic(x, "nig", "garch")):
        with pytest.warns(UserWarning, match=f"exactly 0 in {(x == 0).sum()} of 1,000 rows"):
            fit()
    halted = frame.copy()
    halted.iloc[-19:, 0] = 0
    with pytest.warns(UserWarning, match="'DAX' is 0 in all 19 rows"):
        nm.fit_dynamic(halted, volatility="ewma")


@pytest.fixture(scope="module", params=["dynamic", "portfolio", "joint"])
def model(request, frame):
    if request.param == "dynamic":
        return nm.fit_dynamic(frame[:600]).model
    return nm.fit_risk(frame[:600], method=request.param)


def test_an_update_names_missed_days_and_other_units(model, frame):
    model.update(frame[602:603])  # as after Easter
    with pytest.warns(UserWarning, match="those periods were missed"):
        model.update(frame[605:606])
    for row in (100 * frame.iloc[600], pd.Series([2800.0, 3000, 2000, 4000], NAMES)):
        with pytest.warns(UserWarning, match="percentages or prices"):
            assert any("percentages" in note for note in model.update(row).notes)


def test_a_halt_is_named_in_daily_updates_as_in_one(model, frame, tmp_path):
    halted = frame[600:612].assign(DAX=0.0)
    with pytest.warns(UserWarning, match="'DAX' is 0 in all 12 rows"):
        model.update(halted)
    for t in range(9):
        nm.save(model.update(halted[t : t + 1]), tmp_path / "m.json")
        model = nm.load(tmp_path / "m.json")
    with pytest.warns(UserWarning, match="'DAX' is 0 in all 10 rows"):
        model = model.update(halted[9:10])
    assert not any("DAX" in note for note in model.update(frame[610:611]).notes)


@pytest.mark.parametrize("flags", ["--max-iter 2", "--volatility gjr --max-iter 1"])
def test_a_saved_model_repeats_its_doubts(normix, frame, flags):
    frame.to_csv("x.csv")
    assert normix("fit", "x.csv", "--family", "nig", "--out", "m.json", *flags.split())[0] == 1
    for command in ("risk", "portfolio"):
        _, out, err = normix(command, "m.json", "--json")
        assert "max_iter" in err
        assert "max_iter" in json.loads(out)["notes"][0]
    with pytest.warns(UserWarning, match="From the fit of") as first:
        nm.save(nm.load("m.json"), "m.json")
    with pytest.warns(UserWarning, match="From the fit of") as second:
        nm.load("m.json")
    assert "max_iter" in str(first[0].message) == str(second[0].message)
