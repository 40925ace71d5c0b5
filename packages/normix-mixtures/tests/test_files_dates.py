"""Dates in many styles give the right times, and a guess never reorders a file."""

import numpy as np
import pandas as pd
import pytest

import normix_mixtures as nm
from normix_mixtures._tables.files.options import ReadOptions
from normix_mixtures._tables.files.returns import read

PRICES = np.round(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, 1300).cumsum()), 2)
DAILY = pd.bdate_range("1999-11-15", periods=70)
MONTHLY = pd.date_range("1997-06-01", periods=70, freq="MS")
HOURLY = pd.date_range("2021-01-30", periods=70, freq="h")
GERMAN = "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez"
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
RUSSIAN = "янв фев мар апр май июн июл авг сен окт ноя дек"


@pytest.fixture
def load(tmp_path):
    def from_cells(cells, header="Date", step=1, **options):
        if isinstance(cells, bytes):
            (tmp_path / "data").write_bytes(cells)
        else:
            rows = [f"{cell};{price}\n" for cell, price in zip(cells, PRICES, strict=False)]
            text = f"{header};A\n" + "".join(rows[::step])
            (tmp_path / "data").write_text(text, encoding="utf-8")
        notes = []
        data = read(str(tmp_path / "data"), ReadOptions(**{"prices": True} | options), notes)
        return data, " ".join(notes)

    return from_cells


def assert_in_order(data, count):
    np.testing.assert_array_equal(data.first[0][:, 0], np.diff(np.log(PRICES[:count])))


def named(months, form):
    return lambda t: t.strftime(form.replace("%b", months.split()[t.month - 1]))


def since_1970(unit):
    return lambda t: (t - pd.Timestamp(0)) // pd.Timedelta(1, unit)


STYLES = [
    *(
        (DAILY, "day", form)
        for form in ("%d/%m/%y", "%m/%d/%y", "%y-%m-%d", "%d.%m.%Y", "%Y.%m.%d")
    ),
    *((DAILY, "day", form) for form in ("%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y", "%Y年%m月%d日")),
    *((DAILY, "day", form) for form in ("%Y%m%d", "%d%m%Y", "%y%m%d", "%Y-%m-%dT00:00:00-05:00")),
    (DAILY, "day", lambda t: f"{t.month}/{t.day}/{t.year}"),
    (DAILY, "day", lambda t: f"{t.year}. {t.month}. {t.day}."),
    (DAILY, "day", lambda t: (t - pd.Timestamp("1899-12-30")).days),
    (DAILY, "day", named(FRENCH, "%d %b %Y")),
    *((MONTHLY, "month", form) for form in ("%b-%y", "%y-%b", "%B %Y", "%Y-%m", "%m/%Y", "%m/%y")),
    *((MONTHLY, "month", form) for form in ("%Y%m", "%YM%m", "%m.%Y", "%d/%m/%Y", "%m/%d/%Y")),
    *((MONTHLY, "month", named(months, "%b %y")) for months in (GERMAN, FRENCH, RUSSIAN)),
    *((HOURLY, "hour", form) for form in ("%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M:%S.000", "%c")),
    *(
        (HOURLY, "hour", form)
        for form in ("%Y%m%d %H%M%S", "%Y%m%dT%H%M", "%Y%m%d%H%M", "%Y-%m-%dT%H:%MZ")
    ),
    *((HOURLY, "hour", since_1970(unit)) for unit in ("s", "ms", "us", "ns")),
    (HOURLY, "hour", lambda t: f"{(t - pd.Timestamp('1899-12-30')) / pd.Timedelta(1, 'D'):.8f}"),
    (
        pd.date_range("1990-01-01", periods=70, freq="QS"),
        "quarter",
        lambda t: f"Q{t.quarter} {t.year}",
    ),
    (
        pd.date_range("1990-01-01", periods=70, freq="QS"),
        "quarter",
        lambda t: f"{t.year}Q{t.quarter}",
    ),
    (pd.date_range("2020-06-01", periods=70, freq="W-MON"), "week", "%G-W%V"),
    (pd.date_range("1950-01-01", periods=70, freq="YS"), "year", "%Y"),
    (pd.date_range("1920-01-01", periods=1300, freq="MS"), "month", "%b-%y"),
    (pd.date_range("2021-01-04 09:30", periods=70, freq="5min"), "5 minutes", "%Y-%m-%d %H:%M"),
]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("times", "period", "style"), STYLES)
def test_styles(times, period, style, step, load):
    data, notes = load(
        [t.strftime(style) if isinstance(style, str) else style(t) for t in times], step=step
    )
    assert_in_order(data, len(times))
    np.testing.assert_array_equal(data.dates, times[1:].to_numpy())
    assert data.origin.period == period
    assert "Warning" not in notes


@pytest.mark.parametrize(
    ("times", "header", "style"),
    [
        (HOURLY, "Date;Time", "%d/%m/%Y;%H:%M"),
        (HOURLY, "Uhrzeit;Datum", "%H:%M:%S;%d.%m.%y"),
        (HOURLY, "Nap;Óra", "%Y-%m-%d;%I:%M %p"),
        (HOURLY, "<DATE>;<TIME>", "%Y%m%d;%H%M%S"),
        (HOURLY, "date;time", "%Y-%m-%d;%H%M"),
        (HOURLY, "Date;Hour", "%Y-%m-%d;%H"),
        (HOURLY, "Year;Month;Day;Hour", "%Y;%m;%d;%H"),
        (DAILY, "Day;Date", "%a;%Y-%m-%d"),
        (DAILY, "Tag;Monat;Jahr", "%d;%m;%Y"),
        (MONTHLY, "Year;Month", "%Y;%b"),
    ],
)
def test_parts_in_separate_columns(times, header, style, load):
    data, _ = load(times.strftime(style), header, step=-1)
    assert_in_order(data, len(times))
    np.testing.assert_array_equal(data.dates, times[1:].to_numpy())


def test_offsets_order_the_hour_that_repeats(load):
    times = pd.date_range("2021-11-06", periods=70, freq="h", tz="America/New_York")
    data, _ = load(map(str, times), step=-1)
    assert_in_order(data, 70)
    np.testing.assert_array_equal(data.dates, times[1:].tz_convert(None).to_numpy())


@pytest.mark.parametrize(
    "columns",
    [
        {"day": HOURLY.date, "clock": HOURLY.time},
        {"date": HOURLY.normalize(), "time": HOURLY - HOURLY.normalize()},
        {"stamp": pd.date_range("2021-01-04", periods=70, freq="100ns")},
        {"timestamp": 1_609_718_400 * 10**9 + 100 * np.arange(70)},
    ],
)
def test_parquet_is_read_in_order_of_time(columns, load):
    frame = pd.DataFrame(columns | {"A": PRICES[:70]}).sample(frac=1, random_state=0)
    data, _ = load(frame.to_parquet(index=False))
    assert_in_order(data, 70)
    assert data.origin.period == ("hour" if len(columns) == 2 else "100 nanoseconds")


def mangled(t):
    return t.strftime("%m/%d/%Y" if t.day <= 12 else "%d/%m/%Y")


@pytest.mark.parametrize(
    "cells",
    [
        DAILY.strftime("%b-%d"),  # no year, across a new year
        [*map(mangled, DAILY)],
        HOURLY[::3][:7].shift(10, "h").strftime("%H:%M"),  # past midnight
        pd.date_range("2021-01-04 09:30", periods=70, freq="5min").strftime("%Y-%m-%d %I:%M"),
        pd.date_range("2021-01-04 09:30", periods=70, freq="5min").strftime("%m/%d/%Y %I:%M"),
    ],
)
def test_a_guess_never_reorders(cells, load):
    with pytest.raises(ValueError, match="--order oldest-first"):
        load(cells)
    data, _ = load(cells, order="oldest-first")
    assert_in_order(data, len(cells))
    assert data.dates is None
    data, notes = load(cells, prices=False)
    np.testing.assert_array_equal(data.first[0][:, 0], PRICES[: len(cells)])
    assert "Warning: The rows were kept in the file's order" in notes


def test_dates_with_one_order_but_two_calendars_give_only_the_order(load):
    cells = [f"01/{k:02}/2020" for k in range(1, 13)]
    data, notes = load(cells, step=-1)
    assert_in_order(data, 12)
    assert (data.dates, data.origin.period) == (None, None)
    assert "--date-format" in notes
    assert load(cells, date_format="%d/%m/%Y")[0].origin.period == "month"
    assert load(cells, date_format="%m/%d/%Y")[0].origin.period == "day"


def test_a_format_does_not_split_a_century(load):
    times = pd.date_range("1955-01-01", periods=70, freq="YE")
    data, _ = load(times.strftime("%m/%d/%y"), date_format="%m/%d/%y")
    np.testing.assert_array_equal(data.dates, times[1:].to_numpy())


def test_returns_are_put_in_order_too(load):
    data, _ = load(DAILY.strftime("%Y-%m-%d"), step=-1, prices=False)
    np.testing.assert_array_equal(data.first[0][:, 0], PRICES[:70])
    np.testing.assert_array_equal(data.dates, DAILY.to_numpy())


def test_an_order_against_the_dates_is_obeyed_with_a_warning(load):
    data, notes = load(DAILY.strftime("%Y-%m-%d"), order="newest-first")
    np.testing.assert_array_equal(data.first[0][:, 0], np.diff(np.log(PRICES[:70][::-1])))
    assert "Warning: The dates in 'Date' do not run as --order newest-first says" in notes


@pytest.mark.parametrize("first", ["2003-01-02", "1999-10-01", "2007-06-01"])
@pytest.mark.parametrize("step", [1, -1])
def test_run_on_dates_with_short_years_are_not_serials(tmp_path, first, step):
    days = pd.bdate_range(first, periods=120)
    prices = pd.Series(np.exp(np.sin(np.arange(120)) / 50), days.strftime("%y%m%d"), name="A")
    prices[::step].to_csv(tmp_path / "p.csv", index_label="Date")
    found = nm.read_returns(tmp_path / "p.csv", prices=True)
    assert (found.origin.start, found.origin.end) == (str(days[1].date()), str(days[-1].date()))
    np.testing.assert_allclose(np.ravel(found), np.diff(np.log(prices)), atol=1e-12)
