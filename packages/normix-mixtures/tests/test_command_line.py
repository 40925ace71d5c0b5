import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import normix_mixtures as nm

PRICES = Path(__file__).parents[3] / "examples" / "data" / "eustock_prices.csv"
AWKWARD = ["=cmd()", "\x1b[31mred", "$a$", "[bold]x"]


@pytest.fixture
def saved(eustock, tmp_path):
    model = nm.fit(eustock, "nig").model.replace(columns=AWKWARD)
    nm.save(model, tmp_path / "model.json")
    return model


def test_the_main_job(normix):
    code, out, err = normix("fit", PRICES, "--prices", "--out", "best.json", "--plot", "report.png")
    assert code == 0
    assert [line.split()[0] for line in out.splitlines()[:6]] == [
        "family",
        "t",
        "gh",
        "nig",
        "normal",
        "vg",
    ]
    assert "26374.58" in out
    assert "26 repeated rows" in err
    assert nm.load("best.json").columns == ("DAX", "SMI", "CAC", "FTSE")
    assert Path("report.png").read_bytes().startswith(b"\x89PNG")


def test_json_options_and_standard_input(normix, eustock, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PRICES.read_bytes())))
    code, out, _ = normix(
        "fit",
        "-",
        "--prices",
        "--json",
        "--family",
        "t",
        "--fix",
        "df=4",
        "--symmetric",
        "--standard-errors",
    )
    document, expected = json.loads(out), nm.fit(eustock, "t", fixed={"df": 4}, symmetric=True)
    assert (code, document["best"], document["model"]["parameters"]["alpha"]) == (0, "t", 2)
    assert document["fits"][0]["log_likelihood"] == pytest.approx(expected.log_likelihood, abs=1e-8)
    np.testing.assert_allclose(
        document["standard_errors"]["errors"]["mu"], expected.standard_errors()["mu"]
    )


def test_risk(normix, saved):
    code, out, _ = normix(
        "risk", "model.json", "--weights", "-0.5,1,0,0.5", "--level", "97.5%", "--json"
    )
    (report,), portfolio = json.loads(out)["risk"], saved.project([-0.5, 1, 0, 0.5])
    assert code == 0
    assert report["value_at_risk"] == pytest.approx(portfolio.value_at_risk(0.975))
    total = sum(report["contributions"][name]["expected_shortfall"] for name in AWKWARD)
    assert total == pytest.approx(portfolio.expected_shortfall(0.975))
    _, out, _ = normix("risk", "model.json", "--weights", "$a$=1")
    assert "\x1b" not in out
    assert "[bold]x" in out
    assert float(out.split()[-2]) == pytest.approx(
        float(saved.marginal(2).value_at_risk(0.99)), rel=1e-5
    )


def test_sample(normix, saved):
    code, out, _ = normix("sample", "model.json", "-n", 5, "--seed", 7)
    header, *rows = csv.reader(io.StringIO(out))
    assert (code, header) == (0, ["'=cmd()", "\\x1b[31mred", "$a$", "[bold]x"])
    np.testing.assert_array_equal(np.array(rows, float), saved.rvs(5, seed=7))
    normix("sample", "model.json", "-n", 5, "--seed", 7, "--out", "draws.csv")
    assert Path("draws.csv").read_text() == out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "absent.csv"], "absent.csv: No such file"),
        (["fit", PRICES, "--prices", "--family", "vg"], "No fit is sound"),
        (["fit", PRICES, "--family", "cauchy"], "family must be"),
        (["fit", PRICES, "--columns", "DOW"], "'DOW' does not name"),
        (["fit", PRICES, "--fix", "df=4"], "one family"),
        (["fit", "model.json", "--out", "model.json"], "would overwrite the input"),
        (["fit", PRICES, "--out", "nowhere/m.json"], "cannot be written"),
        (["risk", "model.json", "--level", 99], "between 0 and 1"),
        (["risk", "model.json", "--weights", 1, 2], "has 2 numbers"),
        (["sample", PRICES], "not a normix-mixtures model"),
    ],
)
def test_failures_give_one_message(words, message, normix, saved):
    code, _, err = normix(*words)
    assert code == 1
    assert message in err.splitlines()[-1]


def test_help_imports_no_jax():
    command = [sys.executable, "-X", "importtime", "-m", "normix_mixtures", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--prices" in done.stdout
    assert "jax" not in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--family vg --alpha-min inverse_moment", {"alpha_min": "inverse_moment"}),
        ("--family vg --alpha-min 4", {"alpha_min": 4}),
        ("--family nig --factors 1", {"factors": 1}),
        ("--family nig --max-iter 3", {"max_iter": 3}),
        ("--family nig --tol 1e-3", {"tol": 1e-3}),
    ],
)
@pytest.mark.filterwarnings("ignore::em_fitting.ConvergenceWarning")
def test_a_flag_is_the_keyword_of_its_name(normix, eustock, flags, options):
    (found,) = json.loads(normix("fit", PRICES, "--prices", "--json", *flags.split())[1])["fits"]
    expected, default = (nm.fit(eustock, flags.split()[1], **given) for given in (options, {}))
    assert (found["status"], found["n_params"]) == (expected.status, expected.n_params)
    assert found["log_likelihood"] == pytest.approx(expected.log_likelihood, abs=1e-6)
    assert (found["n_iter"], found["n_params"]) != (default.n_iter, default.n_params)


def test_zero_rows_are_dropped_and_the_criterion_ranks(normix, eustock):
    words = "fit", PRICES, "--prices", "--json", "--drop-zeros", "--criterion", "bic"
    document = json.loads(normix(*words)[1])
    assert document["n_obs"] == eustock.any(1).sum()
    assert [fit["bic"] for fit in document["fits"]] == sorted(f["bic"] for f in document["fits"])


@pytest.mark.parametrize("flag", ["--init", "--checkpoint"])
def test_a_second_fit_goes_on_from_the_first(normix, flag):
    words = "fit", PRICES, "--prices", "--json", "--family", "nig"
    first = normix(*words, "--out" if flag == "--init" else flag, "kept.json")[1]
    first, second = (
        json.loads(x)["fits"][0] for x in (first, normix(*words, flag, "kept.json")[1])
    )
    assert second["log_likelihood"] == pytest.approx(first["log_likelihood"], abs=1e-6)
    assert second["n_iter"] < first["n_iter"] / 2
