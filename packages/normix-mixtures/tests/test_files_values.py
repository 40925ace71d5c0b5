"""Marks for no value, kinds of return, warnings, and the reader's face in Python."""

import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from normix_mixtures._tables.files.api import read_returns

EUSTOCK = Path(__file__).parents[3] / "examples" / "data" / "eustock_prices.csv"
DAYS = pd.bdate_range("2021-01-04", periods=80, name="Date")
STEPS = np.random.default_rng(3).normal(0, 0.01, (80, 2))
P = pd.DataFrame(100 * np.exp(STEPS.cumsum(0)), DAYS, ["A", "B"]).round(2)
R = np.log(P).diff()[1:]


@pytest.fixture
def load(tmp_path):
    def from_content(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_returns(tmp_path / "data", **options)

    return from_content


def marked(frame, mark, rows):
    frame = frame.astype(object)
    frame.iloc[rows, 1] = mark
    return frame


@pytest.mark.parametrize("rows", [[5], range(70)])
@pytest.mark.parametrize(
    "mark",
    [
        *("#N/A N/A", "#N/A Invalid Security", "$$ER: E100", "..", ":", "n.a.", "ND", "\\N", "—"),
        *("-99.99", "-999", "-9999.0", "-99", "-66.0", "99999"),
    ],
)
def test_vendors_marks(mark, rows, load):
    found = load(marked(R, mark, rows).to_csv(), missing="em")
    np.testing.assert_array_equal(found, marked(R, np.nan, rows).astype(float))


def test_marks_in_other_forms(load):
    expected = marked(R, np.nan, [5]).astype(float)
    single = marked(R, -99.99, [5]).astype("float32").to_parquet()
    np.testing.assert_array_equal(load(single, missing="em"), expected.astype("float32"))
    stated = "Missing data are shown as -44.5\n" + marked(R, -44.5, [5]).to_csv()
    np.testing.assert_array_equal(load(stated, missing="em"), expected)
    commas = marked(R, -99.99, [5]).astype(float).to_csv(sep=";", decimal=",")
    np.testing.assert_array_equal(load(commas, missing="em"), expected)
    given = load(marked(R, "7.000", [5]).to_csv(), missing="em", missing_values=7)
    np.testing.assert_array_equal(given, expected)


def test_a_mark_among_values_of_its_size_is_a_value(load):
    profits = marked((R * 1e4).round(2), -99.99, [5]).astype(float)
    np.testing.assert_array_equal(load(profits.to_csv()), profits)


@pytest.mark.parametrize(
    ("kind", "expected"), [("log", R), ("simple", P.pct_change()[1:]), ("difference", P.diff()[1:])]
)
def test_kinds_of_return(kind, expected, load):
    found = load(P.to_csv(), prices=True, returns=kind)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-15)
    assert found.origin.kind == kind


def test_a_stated_kind_is_recorded_and_changes_nothing(load):
    found = load(R.to_csv(), returns="simple")
    np.testing.assert_array_equal(found, R)
    assert (found.origin.kind, load(R.to_csv()).origin.kind) == ("simple", None)


def test_percent_divides_once(load):
    found = load("a,b,w\n1.5%,2.5,3\n-2%,4.5,1\n", percent=True, weight_column="w")
    np.testing.assert_array_equal(found, [[0.015, 0.025], [-0.02, 0.045]])
    np.testing.assert_array_equal(found.weights, [3, 1])
    changes = load(P.to_csv(), prices=True, returns="difference", percent=True)
    np.testing.assert_allclose(changes, P.diff()[1:] / 100, atol=1e-15)
    with pytest.raises(ValueError, match="percent=True does not change the returns of prices"):
        load(P.to_csv(), prices=True, percent=True)


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (1 / 2, "2-for-1 split"),
        (2 / 3, "3-for-2 split"),
        (10, "1-for-10 reverse split"),
        (1 / 100, "pence and pounds"),
        (1 / 13.5, "far beyond its usual moves"),
    ],
)
def test_jumps(factor, words, load):
    prices = P.copy()
    prices.iloc[40:, 1] *= factor
    for content, options in (
        (prices.to_csv(), {"prices": True}),
        (prices.stack().to_csv(), {"prices": True, "returns": "simple"}),
        (prices.pct_change().to_csv(), {}),
    ):
        with pytest.warns(UserWarning, match=f"'B' has a return of .* on 2021-03-01.*{words}"):
            load(content, **options)


def test_holidays_and_crashes_draw_no_warning(load):
    prices = P.drop(DAYS[20:26])
    prices.iloc[40:] *= 0.77
    assert not any("Warning" in note for note in load(prices.to_csv(), prices=True).notes)


@pytest.mark.parametrize(("frequency", "cut"), [("h", 400), ("D", 15), ("W", 3), ("ME", 2)])
def test_long_gaps(frequency, cut, load):
    times = pd.date_range("2001-01-01", periods=80 + cut, freq=frequency).delete(
        range(40, 40 + cut)
    )
    with pytest.warns(
        UserWarning, match=f"long gap: {times[39]:%Y-%m-%d}.* to {times[40]:%Y-%m-%d}"
    ):
        found = load(P.set_axis(times).to_csv(), prices=True)
    np.testing.assert_array_equal(found, R)


def test_one_column_in_percent(load):
    with pytest.warns(UserWarning, match="'B' look like percentages, unlike 'A'"):
        load((R * [1, 100]).to_csv())


@pytest.mark.parametrize("decimals", [2, 4, 8, 16])
@pytest.mark.parametrize("position", [0, 2])
def test_cash_is_named_however_it_is_rounded(decimals, position, load):
    prices = P.copy()
    prices.insert(position, "Cash", (100 * 1.00013 ** np.arange(80)).round(decimals))
    with pytest.raises(ValueError, match=r"'Cash' are constant but for rounding.*hold cash"):
        load(prices.to_csv(), prices=True)


def test_a_price_that_moves_by_one_tick_is_not_cash(load):
    prices = P.assign(B=0.5 + 0.01 * (STEPS[:, 1] > 0))
    np.testing.assert_array_equal(load(prices.to_csv(), prices=True), np.log(prices).diff()[1:])


@pytest.mark.parametrize(("price", "words"), [(np.inf, "Row 7"), (1e-320, "Row 8")])
def test_infinite_prices_and_returns_are_refused(price, words, load):
    with pytest.raises(ValueError, match=f"{words}, column 'B', is inf"):
        load(marked(P, price, [5]).to_csv(), prices=True, returns="simple")


def test_the_result(load):
    found = load(P[::-1].to_csv(), prices=True)
    assert (found.shape, len(found), found.columns, found.weights) == (
        (79, 2),
        79,
        ("A", "B"),
        None,
    )
    pd.testing.assert_frame_equal(
        found.to_pandas(), R, check_index_type=False, check_names=False, check_freq=False
    )
    assert np.asarray(found) is found.values
    assert np.array(found, "float32").dtype == np.float32
    assert repr(found).startswith(
        "<Returns: 79 log returns of 2 assets ('A', 'B'), one every day from 2021-01-05 to 2021-04"
    )
    assert "The rows run newest first, and were reversed." in found.notes
    assert json.loads(json.dumps(dataclasses.asdict(found.origin))) == {
        "kind": "log",
        "period": "day",
        "start": "2021-01-05",
        "end": "2021-04-23",
        "source_columns": ["A", "B"],
        "files": ["data"],
    }


def test_several_paths(tmp_path):
    for name in P:
        P[name].rename("Close").to_csv(tmp_path / f"{name}.csv")
    found = read_returns([tmp_path / "B.csv", str(tmp_path / "A.csv")], prices=True)
    np.testing.assert_array_equal(found, R[["B", "A"]])
    assert (found.origin.files, found.origin.source_columns) == (("B.csv", "A.csv"), ("Close",) * 2)


@pytest.mark.parametrize(
    ("path", "options", "error", "words"),
    [
        (P, {}, TypeError, "not DataFrame"),
        ([], {}, ValueError, "empty list"),
        ("absent.csv", {}, FileNotFoundError, "absent.csv"),
        (EUSTOCK, {"missing": "keep"}, ValueError, "missing must be one of"),
        (EUSTOCK, {"returns": "pct"}, ValueError, "returns must be one of"),
        (EUSTOCK, {"delimiter": ",,"}, ValueError, "one character"),
        (EUSTOCK, {"encoding": "hex"}, ValueError, "not a known encoding"),
        (EUSTOCK, {"table": 2}, ValueError, "from 1 to 1"),
        (EUSTOCK, {"columns": "DOW"}, ValueError, "'DOW' does not name"),
        (EUSTOCK, {"exclude": "DOW"}, ValueError, "'DOW' does not name"),
    ],
)
def test_wrong_arguments(path, options, error, words):
    with pytest.raises(error, match=words):
        read_returns(path, **options)


def test_a_small_text_file_needs_only_numpy():
    code = (
        "import sys; from normix_mixtures._tables.files.api import read_returns;"
        "print(read_returns(sys.argv[1], prices=True).shape, *sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, EUSTOCK], text=True)
    assert printed.startswith("(1859, 4)")
    heavy = {"jax", "equinox", "jaxtyping", "scipy", "pandas", "pyarrow", "openpyxl", "numpy.ma"}
    assert heavy.isdisjoint(printed.split())
