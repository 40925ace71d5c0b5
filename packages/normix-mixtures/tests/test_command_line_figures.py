"""What the commands say that a number means, and the files of weights and scenarios."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import normix_mixtures as nm

NAMES = ["DAX", "SMI", "CAC", "FTSE"]


@pytest.fixture
def model(normix, eustock):
    dates = pd.bdate_range("1991-07-01", periods=len(eustock) + 1, name="date")
    pd.DataFrame(100 * np.exp(np.cumsum([0 * eustock[0], *eustock], 0)), dates, NAMES).to_csv(
        "p.csv"
    )
    assert normix("fit", "p.csv", "--prices", "--family", "nig", "--out", "m.json")[0] == 0
    return nm.load("m.json")


def shortfall(normix, *words):
    code, out, _ = normix("risk", "m.json", "--json", *words)
    assert code == 0
    return json.loads(out)["risk"][0]["expected_shortfall"]


def test_risk_states_the_period_the_kind_of_return_and_the_dates(normix, model):
    out = normix("risk", "m.json")[1]
    assert "one-day loss, log returns, 1991-07-02 to 1998-08-14" in out
    assert "contribution to VaR" in out
    assert nm.fit(nm.read_returns("p.csv", prices=True), "nig").model.origin == model.origin


def test_fit_prints_each_columns_mean_and_volatility(normix, model):
    lines = normix("fit", "p.csv", "--prices", "--family", "nig")[1].splitlines()
    heading = next(line.split() for line in lines if "volatility" in line)
    row = dict(zip(heading, next(x.split() for x in lines if x.startswith("DAX")), strict=True))
    assert float(row["mean"]) == pytest.approx(float(model.mean()[0]), rel=1e-4)
    assert float(row["volatility"]) == pytest.approx(float(model.cov()[0, 0]) ** 0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("w.csv", "ticker,weight\nFTSE,0.7\nDAX,0.3\n"),
        ("w.csv", "FTSE,DAX\n0.7,0.3\n"),
        ("w.csv", "FTSE;0,7\nDAX;0,3\n"),
        ("w.json", '{"FTSE": 0.7, "DAX": 0.3}'),
    ],
)
def test_weights_from_a_file(normix, model, name, text):
    Path(name).write_text(text)
    expected = model.project([0.3, 0, 0, 0.7]).expected_shortfall(0.99)
    assert shortfall(normix, "--weights", name) == pytest.approx(float(expected))


def test_amounts_and_weights_that_do_not_add_up(normix, model):
    in_money = shortfall(normix, "--amounts", "DAX=3000", "FTSE=7000")
    assert in_money == pytest.approx(1e4 * shortfall(normix, "--weights", "DAX=30%,FTSE=70%"))
    assert "neither 1 nor 0" in normix("risk", "m.json", "--weights", "DAX=30,FTSE=70")[2]
    assert "neither" not in normix("risk", "m.json", "--weights", "DAX=1,FTSE=-1")[2]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("s.npy", np.load),
        ("s.parquet", pd.read_parquet),
        ("s.csv.gz", pd.read_csv),
        ("s.tsv", lambda path: pd.read_csv(path, sep="\t")),
    ],
)
def test_sample_writes_the_format_of_the_suffix(normix, model, name, read):
    for path in ("s.csv", name):
        assert normix("sample", "m.json", "-n", 5, "--out", path)[0] == 0
    np.testing.assert_allclose(read(name), pd.read_csv("s.csv"))


def test_sample_refuses_a_format_that_it_cannot_write(normix, model):
    code, _, err = normix("sample", "m.json", "--out", "s.pdf")
    assert (code != 0, ".parquet" in err, Path("s.pdf").exists()) == (True, True, False)


def test_a_truncated_cache_entry_is_made_again(model, tmp_path):
    def sample():
        command = [sys.executable, "-m", "normix_mixtures", "sample", "m.json", "-n", "2"]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    first = sample()
    entries = list((tmp_path / "cache").glob("*-cache"))
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:20])
    second = sample()
    assert "damaged" in second.stderr
    assert second.stdout == first.stdout
    assert not any(entry.exists() for entry in entries)


@pytest.mark.parametrize(
    ("flags", "choose"),
    [
        (
            "--long-only --group DAX,CAC 0.3 none --previous DAX=1 --max-turnover 1 --costs 1e-3",
            lambda m: m.min_shortfall_portfolio(
                0.975,
                bounds=(0, None),
                groups=[(["DAX", "CAC"], 0.3, None)],
                previous={"DAX": 1},
                max_turnover=1,
                costs=1e-3,
            ),
        ),
        (
            "--max-shortfall 0.025 --max-leverage 1.5 --linear DAX=1,SMI=-1 -0.5 none",
            lambda m: m.max_return_portfolio(
                0.975, 0.025, max_leverage=1.5, linear=[({"DAX": 1, "SMI": -1}, -0.5, None)]
            ),
        ),
        (
            "--target-return 4e-4 --riskless-rate 1e-4 --budget 2",
            lambda m: m.min_shortfall_portfolio(
                0.975, target_return=4e-4, riskless_rate=1e-4, budget=2
            ),
        ),
        ("--objective max-ratio", lambda m: m.max_ratio_portfolio(0.975)),
        ("--risk-budgets 1 2 3 4", lambda m: m.risk_parity_portfolio(0.975, [1, 2, 3, 4])),
    ],
)
def test_risk_reads_the_weights_that_portfolio_writes(normix, model, flags, choose):
    code, out, _ = normix("portfolio", "m.json", "--json", "--out", "w.csv", *flags.split())
    weights = choose(model).weights
    assert code == 0
    np.testing.assert_allclose([*json.loads(out)["weights"].values()], weights, atol=1e-9)
    expected = float(model.project(weights).expected_shortfall(0.99))
    assert shortfall(normix, "--weights", "w.csv") == pytest.approx(expected)


def test_portfolio_names_a_conflict(normix, model):
    code, _, err = normix("portfolio", "m.json", "--long-only", "--group", "DAX,SMI", 1.5, "none")
    assert (code != 0, "infeasible" in err, "DAX,SMI" in err) == (True, True, True)
