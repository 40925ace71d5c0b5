"""Made-up tables in the layouts of data vendors, read with the command's own flags."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from normix_mixtures._cli import reading
from normix_mixtures._cli.arguments import parse

FOLDER = Path(__file__).parent / "files"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
STOPS = {"fred_negative_price.csv", "ecb_dead_currencies.csv"}


@pytest.fixture
def load(capsys):
    def with_flags(name, *more, flags=None):
        flags = CASES[name]["flags"] if flags is None else flags
        data = reading.read_table(parse(["fit", str(FOLDER / name), *flags, *more]))
        return data, capsys.readouterr().err

    return with_flags


def assert_right(data, want):
    assert len(data.first[0]) == want["rows"]
    means = dict(zip(data.names, data.first[0].mean(0), strict=True))
    assert means == pytest.approx(dict(zip(want["columns"], want["means"], strict=True)), rel=1e-9)


@pytest.mark.parametrize("name", sorted(CASES.keys() - STOPS))
def test_each_table(name, load):
    data, said = load(name)
    assert_right(data, CASES[name])
    assert said.startswith(f"Read {CASES[name]['rows']} ")
    in_percent = name.startswith("french")
    assert ("Warning" in said) == ("warn" in CASES[name] or in_percent)
    assert (data.dates is None) == (name == "pandas_index.parquet")
    assert data.dates is None or np.all(data.dates[1:] > data.dates[:-1])


def test_dead_and_pegged_currencies_are_named(load):
    name = "ecb_dead_currencies.csv"
    with pytest.raises(ValueError, match=r"'PEG' are constant.*'OLD', 'NEW' never overlap") as stop:
        load(name)
    assert "--exclude PEG OLD NEW, or choose with --columns" in str(stop.value)
    data, said = load(name, "--exclude", "PEG", "OLD", "NEW")
    assert_right(data, CASES[name])
    assert "'GON', 'column 9': empty" in said
    assert_right(load(name, "--columns", "ZRB,QUL,MVX")[0], CASES[name])


def test_a_negative_price_has_a_difference_but_no_log_return(load):
    name = "fred_negative_price.csv"
    with pytest.raises(ValueError, match=r"Row 32, .* -12.4 on 2031-02-17") as stop:
        load(name)
    assert "leave out --prices" not in str(stop.value)
    assert "--returns difference" in str(stop.value)
    prices = pd.read_csv(FOLDER / name, na_values=".").dropna()["DZORBOIL"]
    data, _ = load(name, "--returns", "difference")
    np.testing.assert_array_equal(data.first[0][:, 0], np.diff(prices))
    _, said = load(name, flags=[])
    assert "look like prices. To fit their changes, give --prices --returns difference" in said


def test_a_sentinel_is_a_gap(load):
    with pytest.raises(ValueError, match="Row 8, column 'Quil', has no value"):
        load("french_sentinel.csv", flags=[])


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "unadjusted_split.csv",
            "'MAVX' has a return of -1.4 on 2031-02-17 (row 32), like a 4-for-1",
        ),
        ("long_gap_one_column.csv", "One return spans a long gap: 2031-02-07 to 2040-01-02"),
        ("french_daily_percent.csv", "look like percentages"),
        ("french_monthly_then_annual.csv", "2 is 'Annual Factors: January-December'"),
    ],
)
def test_warnings_say_what_and_when(name, words, load):
    assert words in load(name)[1]


def test_percent_and_the_second_table(load):
    name = "french_daily_percent.csv"
    data, said = load(name, "--percent")
    np.testing.assert_allclose(100 * data.first[0].mean(0), CASES[name]["means"], rtol=1e-12)
    assert "Warning" not in said
    data, _ = load("french_monthly_then_annual.csv", "--table", "2")
    np.testing.assert_array_equal(data.first[0][:, 0], [8.24, -2.78, 3.91, -16.08])


@pytest.mark.parametrize(
    ("name", "kind", "period", "start", "end", "source"),
    [
        ("yahoo_zero_volume.csv", "log", "day", "2031-01-07", "2031-03-14", "Adj Close"),
        (
            "binance_klines.csv",
            "log",
            "hour",
            "2031-01-13T01:00:00",
            "2031-01-15T01:00:00",
            "column 5",
        ),
        (
            "metatrader_hourly_close.csv",
            "log",
            "hour",
            "2031-01-13T01:00:00",
            "2031-01-15T01:00:00",
            "<CLOSE>",
        ),
        ("month_name_short_year.csv", "log", "month", "2005-02-01", "2009-02-01", "ZORB"),
        ("short_years_1962_2024.csv", "log", "year", "1963-12-31", "2024-12-31", "ZORB"),
        ("french_monthly_then_annual.csv", None, "month", "2031-01-01", "2034-12-01", "Zorb"),
        ("crsp_long.csv", None, "day", "2031-01-07", "2031-01-31", "RET"),
        ("yfinance_several.csv", "log", "day", "2031-01-07", "2031-03-14", "Close MAVX"),
        ("pandas_index.parquet", None, None, None, None, "ZORB"),
    ],
)
def test_origins(name, kind, period, start, end, source, load):
    origin = load(name)[0].origin
    assert (origin.kind, origin.period, origin.start, origin.end) == (kind, period, start, end)
    assert (origin.source_columns[0], origin.files) == (source, (name,))


def test_columns_chooses_fields_and_tickers(load):
    table = np.loadtxt(
        FOLDER / "yfinance_several.csv", delimiter=",", skiprows=3, usecols=range(1, 13)
    )
    returns = np.diff(np.log(table), axis=0)
    for words, names, positions in [
        (["Open"], ["MAVX", "QUIL", "ZORB"], [9, 10, 11]),
        (["ZORB", "MAVX"], ["ZORB", "MAVX"], [2, 0]),
        (["High", "QUIL"], ["QUIL"], [4]),
    ]:
        data, _ = load("yfinance_several.csv", "--columns", *words)
        assert data.names == names
        np.testing.assert_array_equal(data.first[0], returns[:, positions])


def test_crsp_prices_give_crsp_returns(load):
    from_prices, said = load("crsp_long.csv", flags=["--prices", "--returns", "simple"])
    stated, _ = load("crsp_long.csv", flags=[])
    assert "bid-ask midpoints" in said
    assert from_prices.names == stated.names == ["ZORB", "QUIL", "MAVX"]
    np.testing.assert_allclose(from_prices.first[0], stated.first[0], atol=5e-7)  # six decimals


def test_inputs_lists_the_files_of_a_folder():
    found = reading.inputs(parse(["fit", str(FOLDER / "folder_per_ticker"), "other.csv"]))
    assert [Path(path).name for path in found] == ["MAVX.csv", "QUIL.csv", "ZORB.csv", "other.csv"]
