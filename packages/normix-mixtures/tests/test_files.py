"""A file as people save it gives the numbers of a clean one."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from normix_mixtures._tables.files import binary
from normix_mixtures._tables.files.options import ReadOptions
from normix_mixtures._tables.files.returns import read

PRICES = np.round(1500 * np.exp(np.random.default_rng(0).normal(0, 0.01, (30, 2)).cumsum(0)), 2)
RETURNS = np.diff(np.log(PRICES), axis=0)
DAYS = [datetime.date(2020, 1, 25) + datetime.timedelta(i) for i in range(30)]
NAMES = ["Zürich", "Paris"]


def text(
    number="{:.2f}".format,
    lead=None,
    sep=",",
    header=NAMES,
    label="Date",
    order=range(30),
    values=PRICES,
):
    rows = [[*([lead(i)] if lead else []), *map(number, values[i])] for i in order]
    top = [[*([label] if lead and label is not None else []), *header]] if header else []
    return "".join(sep.join(row) + "\n" for row in top + rows)


def day(pattern="%Y-%m-%d"):
    return lambda i: DAYS[i].strftime(pattern)


def german(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


BACK = range(29, -1, -1)
FORMS = {
    "byte-order mark": (text().encode("utf-8-sig"), ""),
    "utf-16": (text(sep="\t").replace("\n", "\r\n").encode("utf-16"), ""),
    "utf-16 with no mark": (text().encode("utf-16-be"), ""),
    "windows-1252": (text(lambda x: f"€{x}").encode("cp1252"), "--encoding"),
    "old mac line ends": (text().replace("\n", "\r"), ""),
    "decimal commas": (text(german, day("%d.%m.%Y"), ";"), "'Date': dates"),
    "declared separator": ("sep=|\n" + text(sep="|"), ""),
    "thousands and dollars": (text('"${:,.2f}"'.format), ""),
    "french spaces": (text(lambda x: german(x).replace(".", "\u202f") + " €", sep=";"), ""),
    "swiss apostrophes": (text(lambda x: f"CHF {x:,.2f}".replace(",", "’"), sep=";"), ""),
    "aligned with spaces": (text("{:10.2f}".format, sep=" "), ""),
    "titles": ("Closing prices, 2020\n\n" + text(lead=day()), "rows 1: above"),
    "footnotes": (text(lead=day()) + "Total,1.5,2.5\nSource: exchange\n", "rows 32: totals"),
    "empty rows": (text().replace("\n", "\n,\n\n", 3), "empty"),
    "header repeated": (text(order=range(15)) + text(order=range(15, 30)), "repeats"),
    "numpy header": ("# " + text(), ""),
    "trailing delimiter": (text().replace("\n", ",\n"), "empty"),
    "three header rows": (
        "Price,Close,Close\n" + text(lead=day(), label="Ticker").replace("\n", "\nDate,,\n", 1),
        "above",
    ),
    "row numbers": (text(lead=str, label=""), "row numbers"),
    "r row names": (text(lead=lambda i: f'"{i + 1}"', label=None, sep=" "), "row numbers"),
    "r time": (text(lead=lambda i: f"{1991.496 + i / 260:.3f}", label="t"), "dates"),
    "newest first": (text(lead=day(), order=BACK), "reversed"),
    "newest first, us": (text(lead=day("%m/%d/%y"), order=BACK), "reversed"),
    "newest first, uk": (text(lead=day("%d/%m/%Y"), order=BACK), "reversed"),
    "newest first, words": (text(lead=day('"%b %d, %Y"'), order=BACK), "reversed"),
    "newest first, compact": (text(lead=day("%Y%m%d"), order=BACK, label="when"), "reversed"),
    "newest first, serial": (text(lead=lambda i: str(43855 + i), order=BACK), "reversed"),
    "shuffled": (text(lead=day(), order=np.random.default_rng(0).permutation(30)), "sorted"),
    "a holiday": (text(lead=day()).replace("\n", "\n2020-01-24,NA,\n", 1), "no values"),
}


@pytest.fixture
def load(tmp_path):
    def from_content(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        notes = []
        data = read(str(tmp_path / "data"), ReadOptions(**{"prices": True} | options), notes)
        return data, " ".join(notes)

    return from_content


@pytest.mark.parametrize("form", FORMS)
def test_forms(form, load):
    content, note = FORMS[form]
    data, notes = load(content)
    np.testing.assert_array_equal(data.first[0], RETURNS)
    assert data.names == NAMES
    assert note in notes


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (text(header=None), ["column 1", "column 2"]),
        (text(header=None, lead=day()), ["column 2", "column 3"]),
        (text(header=["0", "1"]), ["0", "1"]),
        (text(header=["Target Date 2030", "Day"]), ["Target Date 2030", "Day"]),
        (text(header=["7203", "6758"], lead=day()), ["7203", "6758"]),
        (text(german, header=["Kurs"], values=PRICES[:, :1]), ["Kurs"]),
    ],
)
def test_headers(content, names, load):
    data, _ = load(content)
    assert data.names == names
    np.testing.assert_array_equal(data.first[0], RETURNS[:, : len(names)])


def test_percent_and_negative_forms(load):
    data, _ = load("a;b\n1,5%;(0,25)\n−2 %;0,5-\n0;1e-2\n", prices=False)
    np.testing.assert_array_equal(data.first[0], [[0.015, -0.25], [-0.02, -0.5], [0, 0.01]])


@pytest.mark.parametrize(
    ("content", "flag", "options", "first"),
    [
        ("a;b\n1,234;2,500\n1,111;2,000\n", "--decimal", {"decimal": ","}, 1.234),
        ("a;b\n1.234;2.500\n1.111;2.000\n", "--decimal", {"decimal": ","}, 1234),
        (text(header=["7203", "6758"]), "--header", {"header": True}, PRICES[0, 0]),
        ("1,5\n2,25\n3,5\n", "--delimiter", {"delimiter": ";"}, 1.5),
        ("a,b\n1.5,\n2.5,3.5\n", "--missing", {"missing": "drop"}, 2.5),
        (
            "d,a\n01/02/2020,1\n02/01/2020,2\n",
            "--date-format",
            {"date_format": "%d/%m/%Y", "prices": True},
            -np.log(2),
        ),
        (
            text(lead=lambda i: f"Tag {i}", order=BACK),
            "--order",
            {"order": "newest-first", "prices": True},
            RETURNS[0, 0],
        ),
        (
            text(lead=str, label="", order=BACK),
            "--order",
            {"order": "newest-first", "prices": True},
            RETURNS[0, 0],
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(content, flag, options, first, load):
    with pytest.raises(ValueError, match=flag):
        load(content, prices=options.get("prices", False))
    assert load(content, **{"prices": False} | options)[0].first[0][0, 0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text() + "1500.5,15O0\n", "Row 32, column 'Paris': '15O0' is not a number"),
        (text() + "1500.5\n", "Row 32, column 'Paris', has no value"),
        (text() + "1500.5,0\n", "Row 32, column 'Paris', is 0"),
        (text() + "1,500.5,1400.5\n" + text(header=None), "Row 32 has 3 cells"),
        (text(lead=day()) + "2020-01-25,1.5,2.5\n", "Rows 2 and 32"),
        (text(header=["a", "a"]), "named 'a'"),
        ("a;b\n1,5;1\n2.5;3\n", "decimal mark"),
        ("a\n1.5%\n2.5\n", "same unit"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary"),
        (b"PK\x03\x04broken", "xlsx"),
    ],
)
def test_faults_are_named(content, message, load):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_prices_without_the_flag_get_a_warning(load):
    assert "look like prices" in load(text(), prices=False)[1]
    assert load(text(str, values=RETURNS, order=range(29)), prices=False)[1] == ""


def test_columns_and_weights(load):
    data, notes = load(text(lead=str, label="w"), columns=("paris",), weight_column="w")
    np.testing.assert_array_equal(
        np.column_stack(data.first), np.column_stack([RETURNS[:, 1], range(1, 30)])
    )
    assert "'Zürich': not in --columns" in notes


def test_workbooks(load):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    for name in ("A", "B"):
        sheet = book.create_sheet(name)
        for row in [["Prices"], [], ["Date", *NAMES], *([DAYS[i], *PRICES[i]] for i in BACK)]:
            sheet.append(row)
    book.save(content)
    with pytest.raises(ValueError, match="--sheet: 'A', 'B'"):
        load(content.getvalue())
    np.testing.assert_array_equal(load(content.getvalue(), sheet="B")[0].first[0], RETURNS)


@pytest.mark.parametrize("piece", [2**22, 21])
def test_parquet_and_npy_whole_and_in_pieces(piece, load, monkeypatch):
    monkeypatch.setattr(binary, "_PIECE_NUMBERS", piece)
    array, frame = io.BytesIO(), pd.DataFrame(PRICES, pd.DatetimeIndex(DAYS), NAMES)
    np.save(array, PRICES)
    for content in (array.getvalue(), frame[::-1].to_parquet()):
        data, _ = load(content)
        assert (data.stream is None) == (piece > 100)
        rows = np.vstack([rows for rows, _ in data.stream()]) if data.stream else data.first[0]
        np.testing.assert_array_equal(np.sort(rows, axis=0), np.sort(RETURNS, axis=0))
