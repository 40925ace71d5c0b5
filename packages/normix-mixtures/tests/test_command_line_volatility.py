import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import normix_mixtures as nm
from normix_mixtures._cli.main import main

PRICES = Path(__file__).parents[3] / "examples" / "data" / "eustock_prices.csv"
W = [0.25] * 4


@pytest.fixture
def normix(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = pd.read_csv(PRICES)[:401]
    dated = prices.set_axis(pd.bdate_range("1991-07-01", periods=401, name="date"))
    dated[::-1].to_csv("prices.csv")  # newest first

    def run(line):
        return main(line.split()), *capsys.readouterr()

    return run


def test_a_dynamic_model_from_fit_to_risk(normix, eustock):
    code, out, _ = normix(
        "fit prices.csv --prices --volatility gjr --correlation dcc --family normal nig "
        "--out m.json --plot p.png --standard-errors"
    )
    expected, model = nm.fit_dynamic(eustock[:400], "nig", "gjr", "dcc"), nm.load("m.json")
    assert code == 0
    assert f"log-likelihood {expected.log_likelihood:.2f}" in out
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    np.testing.assert_allclose(model.variance, expected.model.variance, rtol=1e-6)
    _, out, err = normix("risk m.json --json")
    one = model.forecast().project(W).value_at_risk(0.99)
    assert json.loads(out)["risk"][0]["value_at_risk"] == pytest.approx(float(one))
    assert "forecast from 1993-01-11" in err
    found = json.loads(normix("risk m.json --horizon 10 --paths 5000 --seed 3 --json")[1])
    assert found["meaning"].startswith("10-day loss, log returns")
    assert found["risk"] == [
        {"level": 0.99} | model.horizon_risk(W, 0.99, 10, paths=5000, seed=3)._asdict()
    ]
    weights = json.loads(normix("portfolio m.json --level 0.975 --json")[1])["weights"]
    best = model.forecast().min_shortfall_portfolio(0.975).weights
    np.testing.assert_allclose(list(weights.values()), best, atol=1e-8)
    found = json.loads(
        normix("fit prices.csv --prices --volatility ewma --decay 0.97 --family t --json")[1]
    )
    assert found["model"]["volatility"]["beta"] == [0.97] * 4


@pytest.mark.parametrize("weights", ["0.25,0.25,0.25,0.25", "2,-1,-1,0"])
def test_the_note_on_log_returns_has_the_right_size(normix, weights):
    law = nm.NormalInverseGaussian.from_classical(
        mu=[0] * 4, gamma=[-0.005] * 4, sigma=1e-3 * (np.eye(4) + 1), mu_ig=1.0, lam=2.0
    )
    normix("fit prices.csv --prices --family nig --out m.json")
    nm.save(
        nm.load("m.json").replace(mu=law.mu, gamma=law.gamma, sigma=law.sigma(), lam=2.0), "m.json"
    )
    _, out, err = normix(f"risk m.json --weights {weights} --json")
    linear = json.loads(out)["risk"][0]["value_at_risk"]
    true = json.loads(normix(f"risk m.json --weights {weights} --json --paths 1000000")[1])["risk"][
        0
    ]
    size, way = re.search(r"about ([\d.]+)% (lower|higher)", err).groups()
    said = linear * (1 + float(size) / 100 * (1 if way == "higher" else -1))
    # The note is of first order, and good to a tenth of itself.
    allowed = 3 * true["value_at_risk_error"] + abs(said - linear) / 10
    assert abs(said - true["value_at_risk"]) < allowed


def test_backtests_side_by_side(normix, eustock):
    line = "backtest prices.csv --prices --window 300 --refit-every 50 --level 0.95 0.99"
    code, out, _ = normix(line + " --out f.csv --plot p.png")
    assert code == 0
    assert set(out.splitlines()[2].split()) == {
        "portfolio",
        "historical",
        "static-normal",
        "static-nig",
        "gjr-normal",
        "gjr-nig",
    }
    expected = nm.backtest(eustock[:400], window=300, refit_every=50)
    written = pd.read_csv("f.csv", index_col="date")
    np.testing.assert_allclose(
        written["gjr-nig value_at_risk 0.99"], expected.value_at_risk, rtol=1e-6
    )
    assert written.index[-1] == "1993-01-11"
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads(normix(line + " --family nig --volatility gjr --json")[1])["backtests"][1]
    assert found["models"][0]["tests"]["kupiec"] == expected.tests()["kupiec"]._asdict()


def test_a_static_fit_says_when_the_volatility_clusters(normix, eustock):
    np.save("ordered.npy", eustock)
    assert "add --volatility gjr" in normix("fit ordered.npy --family normal")[2]
    rng = np.random.default_rng(0)
    for rows in (
        rng.permutation(eustock),
        rng.standard_cauchy((2000, 1)),
        rng.integers(0, 2, (2000, 1)) + 0.5,
    ):
        np.save("mixed.npy", rows)
        code, _, err = normix("fit mixed.npy --family normal")
        assert (code, "--volatility" in err) == (0, False)
    assert "taken as oldest first" in normix("fit ordered.npy --family normal --volatility ewma")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit prices.csv --prices --correlation dcc", "Name one with --volatility"),
        ("fit prices.csv --prices --volatility gjr --missing em", "--missing drop"),
        ("fit prices.csv --prices --volatility gjr --tol 1e-3", "--tol is for static fits"),
        ("fit prices.csv --prices --volatility gjr --decay 0.9", "belongs to the ewma"),
        ("fit prices.csv --volatility gjr", "--prices"),
        ("backtest prices.csv --prices", "window of 1000 leaves none"),
        ("backtest prices.csv --prices --volatility arch", "takes any of none"),
        ("backtest prices.csv --prices --out prices.csv", "would overwrite the input"),
    ],
)
def test_faulty_flags_are_named(normix, line, message):
    code, _, err = normix(line)
    assert (code, message in err) == (1, True), err


def test_a_horizon_needs_the_kind_of_return(normix):
    nm.save(nm.UnivariateNormal(0, 0.01), "m.json")
    assert "Give --returns log" in normix("risk m.json --horizon 4")[2]
    found = json.loads(normix("risk m.json --horizon 4 --returns difference --json")[1])["risk"][0]
    assert abs(found["value_at_risk"] - 0.02 * 2.326348) < 3.5 * found["value_at_risk_error"]


def test_the_commands_import_no_jax_and_the_static_ones_no_filters(normix):
    script = """
import sys
from normix_mixtures._cli.main import main
run = lambda line: main(line.split())
assert run("fit prices.csv --prices --family nig --out m.json") == run("risk m.json") == 0
assert "normix_mixtures._volatility" not in sys.modules
assert run("fit prices.csv --prices --volatility gjr --correlation dcc --out m.json") == 0
assert run("risk m.json") == run("risk m.json --horizon 3") == run("portfolio m.json") == 0
assert run("backtest prices.csv --prices --window 380") == 0
assert not {"jax", "scipy", "pandas", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
