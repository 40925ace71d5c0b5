"""`normix risk` on prices, and the flags of `normix backtest` for methods and given forecasts."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import normix_mixtures as nm

PRICES = Path(__file__).parents[3] / "examples" / "data" / "eustock_prices.csv"


@pytest.fixture
def prices(normix):
    table = pd.read_csv(PRICES)[:500].set_axis(
        pd.bdate_range("1991-07-01", periods=500, name="date")
    )
    table.to_csv("prices.csv")
    return table


@pytest.fixture
def run(normix, prices):
    def printed(line):
        code, out, err = normix(*line.split())
        assert code == 0, err
        return json.loads(out) if "--json" in line else " ".join((out + err).split())

    return printed


@pytest.mark.parametrize("method", ["portfolio", "historical", "filtered", "joint"])
def test_risk_from_prices_is_that_of_python(run, prices, method):
    line = f"risk prices.csv --prices --amounts DAX=1e6 FTSE=-2e5 --level 0.95 --method {method}"
    found, returns = run(line + " --json --save r.json"), prices.pct_change()[1:]
    amounts = {"DAX": 1e6, "FTSE": -2e5}
    expected = nm.fit_risk(returns, amounts, method)
    (entry,) = found["risk"]
    assert entry["value_at_risk"] == pytest.approx(expected.value_at_risk(0.95), 1e-6)
    parts = [x["expected_shortfall"] for x in entry["contributions"].values()]
    np.testing.assert_allclose(parts, expected.contributions(0.95).expected_shortfall, 1e-6)
    # The last row is a Friday's.
    assert found["forecast_for"].startswith("1993-05-31, the next trading day after 1993-05-28")
    report = nm.backtest(returns, amounts, method=method, window=249, level=0.95)
    assert found["backtest"]["breaches"] == report.breaches.sum()
    assert ("too low a risk" in str(found["notes"])) == (method == "joint")
    saved = run("risk r.json --level 0.95 --json")
    assert (saved["risk"], saved["in_money"]) == (found["risk"], True)


def test_the_text_has_the_figure_its_day_and_the_verdict(run, prices):
    text, expected = run("risk prices.csv --prices"), nm.fit_risk(prices.pct_change()[1:])
    assert f"the value at risk is {expected.value_at_risk(0.99):.2%}" in text
    assert "for 1993-05-31" in text
    assert "over the last 250 days" in text
    assert "too few to judge it by" in text
    assert "without the tracker" in run("risk prices.csv --prices --tracker")
    prices[:150].to_csv("short.csv")
    assert "This figure has had no backtest." in run("risk short.csv --prices")
    as_logs = run("risk prices.csv --prices --returns log --horizon 10 --json")["risk"][0]
    assert as_logs["value_at_risk"] == pytest.approx(expected.horizon_risk(0.99, 10)[0], 1e-6)


def test_a_failed_backtest_is_said_and_saved(run):
    x = np.random.default_rng(0).normal(size=1000) * np.geomspace(0.001, 0.05, 1000)
    np.save("x.npy", x)
    assert "may be too low" in run("risk x.npy --method historical --save r.json")
    with pytest.warns(UserWarning, match="may be too low"):
        nm.load("r.json")


def test_a_saved_joint_model_says_what_it_is(run):
    run("fit prices.csv --prices --family nig --volatility gjr --out dynamic.json")
    run("fit prices.csv --prices --family nig --out static.json")
    found = run("risk dynamic.json --json")
    assert (found["dynamic"], found["forecast_for"]) == (True, "the day after 1993-05-28")
    assert run("risk static.json --json")["dynamic"] is False
    for line in ("risk static.json", "risk dynamic.json --horizon 2 --paths 2000"):
        assert "too low a risk" in run(line)
    assert "too low" not in run("risk static.json --weights DAX=1")


def test_forecasts_make_a_round_trip(run):
    flags = "--prices --window 300 --refit-every 100 --level 0.95 0.9 --json"
    ours = run(f"backtest prices.csv {flags} --method portfolio historical --out f.csv")
    theirs = run("backtest --forecasts f.csv --json --plot p.png")
    for first, second in zip(ours["backtests"], theirs["backtests"], strict=True):
        for key in ("model", "breaches", "fz0"):
            assert [x[key] for x in first["models"]] == [x[key] for x in second["models"]]
    table = pd.read_csv("f.csv", index_col="date")[20:-20]
    own = {"VaR 95%": table["portfolio value_at_risk 0.95"].round(5), "Loss": -table["return"]}
    pd.DataFrame(own)[::-1].to_csv("vendor.csv", sep=";", decimal=",")
    both = run(
        "backtest prices.csv --prices --window 300 --method filtered --forecasts vendor.csv --json"
    )
    (entry,) = both["backtests"]
    assert (entry["level"], entry["forecasts"]) == (0.95, len(table))
    assert {x["model"] for x in entry["models"]} == {"filtered", "vendor"}


def test_weights_by_date(run, prices):
    weights = pd.DataFrame({"DAX": [1, 0], "CAC": [0, 0.5]}, prices.index[[0, 400]])
    weights.to_csv("w.csv")
    run(
        "backtest prices.csv --prices --window 300 --method filtered --out f.csv "
        "--weights-by-date w.csv"
    )
    expected = nm.backtest(prices.pct_change()[1:], weights, method="filtered", window=300)
    np.testing.assert_allclose(pd.read_csv("f.csv").iloc[:, 2], expected.value_at_risk, 1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("risk prices.csv", "--prices"),
        ("risk prices.csv --prices --family t", "Add --method joint"),
        ("risk prices.csv --prices --seed 1", "--seed is for a simulation"),
        ("risk prices.csv --prices --save prices.csv", "overwrite the input"),
        ("risk r.json --weights 1,0,0,0", "its own portfolio"),
        ("risk r.json --window 100", "--window is for a table"),
        ("portfolio r.json", "needs a model of the assets"),
        ("backtest", "--forecasts"),
        ("backtest --forecasts prices.csv", "no column of the value at risk"),
        ("backtest --forecasts f.csv --method joint", "needs files of data"),
        ("backtest --forecasts f.csv", "wrong sign"),
        ("backtest prices.csv --prices --window 100 --forecasts f.csv", "no return for 1992-08-01"),
    ],
)
def test_slips(normix, prices, line, message):
    nm.save(nm.fit_risk(prices.pct_change()[1:], method="historical"), "r.json")
    days = pd.date_range("1992-08-01", periods=30, name="date")
    pd.DataFrame({"return": np.linspace(-0.01, 0.01, 30), "VaR": -0.02}, days).to_csv("f.csv")
    code, _, err = normix(*line.split())
    assert code == 1
    assert message in err


def test_risk_from_prices_imports_nothing_heavy():
    command = (
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "normix_mixtures",
        "risk",
        PRICES,
        "--prices",
    )
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition(" ")[2] for line in done.stderr.splitlines()}
    assert not imported & {"jax", "scipy", "pandas", "matplotlib"}
