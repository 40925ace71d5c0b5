"""Quotes, long tables, paired dates, several tables and several files, in many variations."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from normix_mixtures._tables.files import binary
from normix_mixtures._tables.files.options import ReadOptions
from normix_mixtures._tables.files.returns import read

DAYS = pd.bdate_range("2021-01-04", periods=60, name="Date")
TICKERS = ["ZORB", "QUIL", "MAVX"]


def quotes(seed, level=80.0):
    """One asset's bars, from a random walk with 20 steps a day. It pays a dividend on day 30."""
    rng = np.random.default_rng(seed)
    path = level * np.exp(rng.normal(0, 0.003, 60 * 20).cumsum()).reshape(60, 20)
    bars = {"Open": path[:, 0], "High": path.max(1), "Low": path.min(1), "Close": path[:, -1]}
    frame = pd.DataFrame(bars, DAYS).round(2)
    frame["Adj Close"] = (frame["Close"] * np.where(np.arange(60) < 30, 0.98, 1)).round(5)
    frame["Volume"] = rng.lognormal(13, 0.5, 60).astype(int)
    return frame


QUOTES = {name: quotes(k, 40.0 * (k + 1)) for k, name in enumerate(TICKERS)}
ONE = QUOTES["ZORB"]
WIDE = pd.DataFrame({name: frame["Adj Close"] for name, frame in QUOTES.items()})
LONG = pd.concat(QUOTES, names=["Ticker"]).reset_index()
THIN = LONG[["Date", "Ticker", "Adj Close"]]
# Each market has its own holidays, and one starts late.
RAGGED = {
    "ZORB": WIDE["ZORB"].drop(DAYS[[7, 20]]),
    "QUIL": WIDE["QUIL"].drop(DAYS[[20, 33]]),
    "MAVX": WIDE["MAVX"][12:].drop(DAYS[[20]]),
}
JOINED = pd.DataFrame(RAGGED)


@pytest.fixture
def load(tmp_path):
    def from_content(content, **options):
        files = content if isinstance(content, dict) else {"data": content}
        for name, part in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(part.encode() if isinstance(part, str) else part)
        notes = []
        path = tmp_path if isinstance(content, dict) else tmp_path / "data"
        return read(str(path), ReadOptions(**{"prices": True} | options), notes), " ".join(notes)

    return from_content


def assert_returns(data, prices, names=None):
    expected = np.log(pd.DataFrame(prices)).diff()[1:]
    names = list(expected.columns) if names is None else names
    assert sorted(data.names) == sorted(names)
    found = pd.DataFrame(data.first[0], columns=data.names)[names]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-14)
    np.testing.assert_array_equal(data.dates, expected.index.to_numpy())


def workbook(rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if pd.isna(cell) else cell for cell in row])
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "names",
    [
        "Open,High,Low,Close,Adj Close,Volume",
        "<OPEN>,<HIGH>,<LOW>,<CLOSE>,<ADJ_CLOSE>,<VOL>",
        "1. open,2. high,3. low,4. close,5. adjusted close,6. volume",
        "Open Price,High Price,Low Price,Close Price (USD),Adj. Close**,Shares Traded",
        "Eröffnung,Hoch,Tief,Schluss,Bereinigter Schlusskurs,Umsatz",
        "始値,高値,安値,終値,調整後終値,出来高",
        "Nyitó,Legmagasabb,Legalacsonyabb,Záró,Korrigált,Forgalom",
        "Άνοιγμα,Υψηλό,Χαμηλό,Κλείσιμο,Προσαρμοσμένο,Όγκος",
        "o,h,l,c,a,v",
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_one_asset_in_any_language_and_order(names, seed, load):
    rng, frame, names = np.random.default_rng(seed), quotes(seed + 10), names.split(",")
    adjusted = seed % 2 == 0
    order = [j for j in rng.permutation(6) if adjusted or j != 4]
    written = frame.set_axis(names, axis=1).iloc[:: 1 if seed < 2 else -1, order]
    data, notes = load(written.to_csv(sep=";", decimal=","))
    assert_returns(data, frame.iloc[:, 3 + adjusted], [names[3 + adjusted]])
    assert repr(names[5]) in notes


def test_an_adjusted_close_is_found_across_a_split(load):
    frame = ONE.copy()
    frame.iloc[:25, :4] *= 4
    data, notes = load(frame.set_axis(list("uvwxyz"), axis=1).to_csv())
    assert_returns(data, ONE["Adj Close"], ["y"])
    assert "Warning" not in notes


@pytest.mark.parametrize(
    "frame",
    [
        WIDE.assign(NAV=ONE["Open"] * 9, LOW=QUOTES["QUIL"]["Low"] * 3, VOL=ONE["High"] / 7),
        pd.DataFrame({name: quotes(k, 20.0 + 9 * k)["Close"] for k, name in enumerate("OHLCV")}),
        WIDE.add_suffix(" Price"),
        # A yield curve is ordered as a bar is, but its middle two never cross.
        pd.DataFrame({f"{k}Y": ONE["Close"] / 10 + 0.05 * k for k in (1, 2, 3, 5)}).round(3),
    ],
)
def test_separate_assets_are_not_taken_for_quotes(frame, load):
    assert_returns(load(frame.to_csv())[0], frame)


def several(separator=None, ticker_first=False):
    frame = pd.concat(QUOTES, axis=1, names=["Ticker", "Price"])
    frame = frame if ticker_first else frame.swaplevel(axis=1).sort_index(axis=1)
    return frame if separator is None else frame.set_axis(frame.columns.map(separator.join), axis=1)


def merged_header():
    frame = several(ticker_first=True)
    top = [ticker if field == "Open" else None for ticker, field in frame]
    return [[None, *top], ["Date", *(field for _, field in frame)], *frame.itertuples()]


FOREIGN = dict(zip(ONE, ["Nyitó", "Legm", "Lega", "Záró", "Korr", "Forgalom"], strict=True))
SEVERAL = {
    "fields over tickers": lambda: several().to_csv(),
    "tickers over fields": lambda: several(ticker_first=True).to_csv(sep="\t"),
    "unknown fields": lambda: several().rename(columns=FOREIGN).to_csv(),
    "a title too": lambda: "Daily quotes\n\n" + several().to_csv(),
    "quantmod": lambda: several(".", True).to_csv(),
    "flattened": lambda: several("_").to_csv(),
    "merged cells": lambda: workbook(merged_header()),
    "two levels in parquet": lambda: several().to_parquet(),
    "a row of units": lambda: WIDE.to_csv().replace("\n", "\n,USD,EUR,GBP\n", 1),
    "numbers over fields": lambda: (
        "Code,"
        + ",".join(map(str, np.repeat([1, 2, 3], 6)))
        + "\n"
        + several(ticker_first=True).to_csv()
    ),
    "long with a stacked index": lambda: THIN.set_axis(np.tile(range(60), 3)).to_csv(),
    "long quotes": lambda: LONG.to_csv(index=False),
    "long unknown quotes": lambda: LONG.rename(columns=FOREIGN | {"Ticker": "Papír"}).to_csv(),
    "long by date": lambda: THIN.sort_values("Date").to_csv(index=False),
    "long newest first": lambda: THIN[::-1].to_csv(index=False, date_format="%d/%m/%y"),
    "long shuffled": lambda: THIN.sample(frac=1, random_state=0).to_csv(index=False),
    "long with no header": lambda: THIN.to_csv(index=False, header=False, date_format="%Y%m%d"),
    "long in milliseconds": lambda: (
        THIN.assign(Date=THIN.Date.dt.as_unit("ms").astype("int64"))
        .rename(columns={"Date": "t"})
        .to_csv(index=False)
    ),
    "long in an index": lambda: LONG.set_index(["Ticker", "Date"]).to_parquet(),
    "long with categories": lambda: THIN.astype({"Ticker": "category"}).to_parquet(),
    "long in a workbook": lambda: workbook([LONG.columns, *LONG.itertuples(index=False)]),
    "long with its header repeated": lambda: "\n".join(
        part.to_csv(index=False) for _, part in LONG.groupby("Ticker")
    ),
    "long with tickers written once": lambda: THIN.assign(
        Ticker=THIN.Ticker.mask(THIN.Ticker.duplicated())
    ).to_csv(index=False),
    "long with a sector": lambda: THIN.assign(
        Sector=np.where(THIN.Ticker == "ZORB", "a", "b")
    ).to_csv(),
    "melted": lambda: LONG.melt(["Date", "Ticker"]).to_csv(index=False),
    "stooq": lambda: (
        LONG.drop(columns="Close")
        .assign(PER=5, TIME="000000", OPENINT=0)
        .rename(columns=lambda name: f"<{name.upper()}>")
        .to_csv(index=False, date_format="%Y%m%d")
    ),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_several_assets(form, load):
    data, notes = load(SEVERAL[form]())
    assert_returns(data, WIDE)
    assert "Warning" not in notes


@pytest.mark.parametrize("label", ["code", "Értékpapír"])
@pytest.mark.parametrize(
    "names", [["7203", "6758", "9984"], ["000001", "000002", "600519"], ["NA", "MAX", "7203"]]
)
def test_tickers_that_look_like_something_else(label, names, load):
    renamed = dict(zip(TICKERS, names, strict=True))
    long = THIN.replace(renamed).rename(columns={"Ticker": label})
    assert_returns(load(long.to_csv(index=False))[0], WIDE, names)
    for form in ("%Y-%m-%d", "%Y%m%d"):
        assert_returns(load(WIDE.rename(columns=renamed).to_csv(date_format=form))[0], WIDE, names)


def test_a_code_outlives_a_change_of_ticker(load):
    long = THIN.assign(PERMNO=THIN.Ticker.map(dict(zip(TICKERS, [11, 12, 13], strict=True))))
    long.loc[:20, "Ticker"] = "OLD"
    assert_returns(load(long.to_csv(index=False))[0], WIDE)


def test_the_code_of_a_single_asset_is_no_asset(load):
    data, _ = load(WIDE[["ZORB"]].assign(PERMNO=14593).to_csv())
    assert_returns(data, WIDE["ZORB"])


def pairs(header, form=lambda day: f"{day:%d.%m.%Y}", step=1, flip=False, spacer=False):
    columns = []
    for series in RAGGED.values():
        pair = [pd.Series(map(form, series.index[::step])), pd.Series(series.to_numpy()[::step])]
        columns += pair[:: -1 if flip else 1] + [pd.Series([None])] * spacer
    return header + pd.concat(columns, axis=1).to_csv(index=False, header=False)


@pytest.mark.parametrize(
    "content",
    [
        pairs("Date,ZORB,Date,QUIL,Date,MAVX\n"),
        pairs("Date,ZORB,Date,QUIL,Date,MAVX\n", step=-1),
        pairs("ZORB,Date,QUIL,Date,MAVX,Date\n", flip=True),
        pairs("ZORB,Last,QUIL,Last,MAVX,Last\n"),
        pairs("ZORB,,,QUIL,,,MAVX,,\nDate,PX_LAST,,Date,PX_LAST,,Date,PX_LAST,\n", spacer=True),
        pairs(",ZORB,,QUIL,,MAVX\nDatum,Kurs,Datum,Kurs,Datum,Kurs\n"),
        pairs(",ZORB,,QUIL,,MAVX\n", lambda day: str((day - pd.Timestamp("1899-12-30")).days)),
        pd.concat(RAGGED, names=["Ticker"]).to_csv(),
    ],
    ids=range(8),
)
def test_prices_with_their_own_dates_are_joined(content, load):
    assert_returns(load(content, missing="em")[0], JOINED)


def test_dates_of_settlement_are_not_a_pair(load):
    frame = WIDE.copy()
    frame.insert(1, "Settlement date", DAYS + pd.offsets.BDay(2))
    assert_returns(load(frame.to_csv())[0], WIDE)


FILES = {f"{name}.csv": QUOTES[name].loc[RAGGED[name].index].to_csv() for name in TICKERS}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in files.items():
            archive.writestr(name, part)
    return content.getvalue()


def tarred(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as archive:
        for name, part in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(part)
            archive.addfile(member, io.BytesIO(part.encode()))
    return content.getvalue()


def at_midnight(name, zone):
    return RAGGED[name].tz_localize(zone).rename("Close")


COLLECTIONS = {
    "folder": lambda: FILES | {"README.txt": "Made up.", "model.json": "{}", ".DS_Store": "x"},
    "zip": lambda: zipped({f"a/{k}": v for k, v in FILES.items()} | {"__MACOSX/._ZORB.csv": "x"}),
    "tar": lambda: tarred(FILES),
    "mixed formats": lambda: {
        "ZORB.csv.gz": gzip.compress(FILES["ZORB.csv"].encode()),
        "more/QUIL.parquet": RAGGED["QUIL"].to_frame("Kurs").to_parquet(),
        "MAVX.xlsx": workbook([["Date", "NAV"], *RAGGED["MAVX"][::-1].items()]),
    },
    "time zones": lambda: {
        "ZORB.csv": at_midnight("ZORB", "America/New_York").to_csv(),
        "QUIL.parquet": at_midnight("QUIL", "Asia/Tokyo").to_frame().to_parquet(),
        "MAVX.csv": RAGGED["MAVX"].to_csv(date_format="%Y-%m-%d 17:30"),
    },
    "a file a period": lambda: {"a.csv": JOINED[:31].to_csv(), "b.csv": JOINED[30:].to_csv()},
}


@pytest.mark.parametrize("form", COLLECTIONS)
def test_several_files(form, load):
    data, _ = load(COLLECTIONS[form](), missing="em")
    assert_returns(data, JOINED)
    assert len(data.origin.files) == (2 if form == "a file a period" else 3)


def test_files_are_chosen_by_name_and_faults_name_their_file(load):
    files = FILES | {"BAD.csv": "Date,Close\n2021-01-04,1.5\n2021-01-05,oops\n2021-01-06,2.5\n"}
    with pytest.raises(ValueError, match=r"In BAD\.csv: Row 3"):
        load(files)
    assert_returns(load(files, exclude=["BAD"], missing="em")[0], JOINED)
    assert_returns(load(files, columns=["QUIL"])[0], RAGGED["QUIL"])


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda x: zipped({"P.CSV": x})]
)
def test_compressed_files(pack, load):
    content = pack(WIDE.to_csv().encode())
    assert_returns(load(content)[0], WIDE)
    with pytest.raises(ValueError, match="not a whole"):
        load(content[:-40])


OTHER = (WIDE * WIDE).round(3)


@pytest.mark.parametrize(
    ("between", "second"),
    [
        ("\nEqual weighted\n", OTHER),
        ("", OTHER),
        ("\n", OTHER[10:]),
        ("\n", OTHER.set_axis(list("abc"), axis=1)),
        ("\nWider\n", OTHER.assign(d=ONE["Low"], e=ONE["High"] * 9)),
        ("\nNarrower\n", OTHER[["QUIL"]]),
    ],
)
@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_several_tables(between, second, form, load):
    content = WIDE.to_csv(date_format=form) + between + second.to_csv(date_format=form)
    data, notes = load(content)
    assert_returns(data, WIDE)
    assert "2 tables" in notes
    assert_returns(load(content, table=2)[0], second)


def test_pages_of_one_table_and_facts_above_it(load):
    facts = "".join(f"Fact {k},{k}.5\n" for k in range(7))
    data, notes = load(facts + "\n" + WIDE[:30].to_csv() + "\n" + WIDE[30:].to_csv())
    assert_returns(data, WIDE)
    assert "tables" not in notes


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_statistics_below_dates_are_no_returns(form, load):
    returns = WIDE.pct_change()[1:]
    data, notes = load(
        returns.to_csv(date_format=form) + "Volatility,.1,.2,.3\nSkew,1,2,3\n", prices=False
    )
    np.testing.assert_array_equal(data.first[0], returns)
    assert "rows 61, 62: below the table" in notes


@pytest.mark.parametrize("row", [0, 30, 59])
def test_a_damaged_row_is_named_wherever_it_stands(row, load):
    with pytest.raises(
        ValueError, match=f"Row {row + 2}, column 'ZORB': 'about 5' is not a number"
    ):
        load(WIDE["ZORB"].astype(object).mask(DAYS[row] == DAYS, "about 5").to_csv())
    with pytest.raises(ValueError, match=f"Row {row + 2}, column 'Date': '2O21-' is not a date"):
        load(WIDE.to_csv().replace(f"{DAYS[row]:%Y-%m-%d}", "2O21-"))


def test_quotes_side_by_side_are_all_read(load):
    frame = pd.concat([ONE, QUOTES["QUIL"].add_prefix("QUIL ")], axis=1)
    assert_returns(load(frame.to_csv())[0], WIDE[["ZORB", "QUIL"]], ["Adj Close", "QUIL"])
    with pytest.raises(ValueError, match="Two of the columns are named 'Adj Close'"):
        load(pd.concat(QUOTES.values(), axis=1).to_csv())


def test_returns_named_like_quotes_are_all_kept(load):
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (60, 5)), DAYS)
    returns.columns = ["Low", "High", "Price", "Volume", "Return"]
    np.testing.assert_array_equal(load(returns.to_csv(), prices=False)[0].first[0], returns)


def test_formulas_with_no_stored_values(load):
    rows = [[day, f"=B{i + 1}*1.01", f"=C{i + 1}*0.99"] for i, day in enumerate(DAYS)]
    for content in (rows, [[DAYS[0], 1.5, 2.5], *rows[1:]]):
        with pytest.raises(ValueError, match="is a formula, and no value is stored"):
            load(workbook([["Date", "a", "b"], *content]))
    data, notes = load(
        workbook([["Date", "ZORB", "r"], *([*x, "=1+1"] for x in WIDE["ZORB"].items())])
    )
    assert_returns(data, WIDE["ZORB"])
    assert "Warning: Left out columns 'r': each cell is a formula" in notes


def test_visible_sheets_come_first(load):
    book = openpyxl.Workbook()
    for name, frame in (("old", OTHER), ("new", WIDE)):
        sheet = book.create_sheet(name)
        for row in [["Date", *frame], *frame.itertuples()]:
            sheet.append(row)

    def hiding(name):
        book[name].sheet_state, content = "hidden", io.BytesIO()
        book.save(content)
        return content.getvalue()

    assert_returns(load(hiding("old"))[0], WIDE)
    with pytest.raises(ValueError, match=r"Only hidden sheets hold numbers.*--sheet old"):
        load(hiding("new"))
    assert_returns(load(hiding("new"), sheet="old")[0], OTHER)


@pytest.mark.parametrize("index", [np.arange(60)[::-1] % 7, np.sin(np.arange(60))])
@pytest.mark.parametrize("name", [None, "score"])
def test_a_stored_index_is_never_an_asset(index, name, load):
    returns = WIDE[["ZORB"]].pct_change().fillna(0).set_axis(pd.Index(index, name=name))
    data, _ = load(returns.to_parquet(), prices=False)
    np.testing.assert_array_equal(data.first[0], returns)


def test_streams(load, monkeypatch):
    monkeypatch.setattr(binary, "_PIECE_NUMBERS", 84)
    data, _ = load(ONE.to_parquet())
    rows = np.vstack([rows for rows, _ in data.stream()])
    np.testing.assert_array_equal(rows[:, 0], np.diff(np.log(ONE["Adj Close"])))
    assert (data.origin.start, data.origin.end) == ("2021-01-05", "2021-03-26")
    np.testing.assert_array_equal(data.dates, DAYS[1 : len(data.first[0]) + 1])
    assert_returns(load(LONG.to_parquet())[0], WIDE)
    late = load(JOINED.assign(MAVX=JOINED["MAVX"][30:]).to_parquet(), missing="em")[0]
    assert late.names == TICKERS
    with pytest.raises(ValueError, match="too large to sort"):
        load(pd.concat([WIDE[21:42], WIDE[:21], WIDE[42:]]).to_parquet())
    with pytest.raises(ValueError, match="'Cash' are constant"):
        load(WIDE.assign(Cash=1.0001 ** np.arange(60)).to_parquet())
