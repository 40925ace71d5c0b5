"""Text reads the same by Arrow, by NumPy and cell by cell, whatever stands in the middle of it."""

import numpy as np
import pandas as pd
import pytest

from normix_mixtures._tables.files import bulk, text
from normix_mixtures._tables.files.options import ReadOptions
from normix_mixtures._tables.files.returns import read

TIMES = pd.date_range("2021-01-04", periods=600, freq="h", name="Date")
STEPS = np.random.default_rng(4).normal(0, 0.01, (600, 3))
P = pd.DataFrame(900 * np.exp(STEPS.cumsum(0)), TIMES, list("ABC")).round(2)
GAPPY = P.mask((STEPS > 0.025) | ((np.arange(600) < 450)[:, None] & [False, False, True]))


@pytest.fixture(params=["arrow", "numpy", "cells"])
def load(request, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_BYTES", 2000)
    monkeypatch.setattr(text, "_ARROW_BLOCK_BYTES", 8000)
    if request.param == "arrow":
        monkeypatch.setattr(text, "_ARROW_FROM_BYTES", 0)
    elif request.param == "cells":
        monkeypatch.setattr(bulk, "with_numpy", lambda *_: None)

    def from_content(content, **options):
        (tmp_path / "data").write_text(content, encoding="utf-8", newline="")
        notes, options = [], ReadOptions(**{"prices": True, "missing": "em"} | options)
        return read(str(tmp_path / "data"), options, notes), " ".join(notes)

    return from_content


def inserted(line, content=None):
    lines = (content or P.to_csv()).splitlines()
    return "\n".join([*lines[:300], line, *lines[300:]])


@pytest.mark.parametrize(
    ("content", "prices", "note"),
    [
        (P.to_csv(lineterminator="\r\n"), P, ""),
        (P.to_csv(lineterminator="\r\r\n"), P, "empty"),
        (P.to_csv(sep=";", decimal=","), P, ""),
        (P.to_csv(quoting=1, float_format="${:,.2f}".format), P, ""),
        (P.to_csv(sep=" ", index=False), P, ""),
        (P.to_string(index=False), P, ""),
        (P.to_csv().replace(",", " , "), P, ""),
        (GAPPY.to_csv(), GAPPY, ""),
        (GAPPY.to_csv(na_rep="n.a."), GAPPY, ""),
        (P.assign(Note='two\nlines, "quoted"').to_csv(), P, "'Note': text"),
        (inserted(""), P, "rows 301: empty"),
        (inserted(",,,"), P, "rows 301: empty"),
        (inserted("# checked,1,2,3"), P, "rows 301: comments"),
        (inserted("Date,A,B,C"), P, "rows 301: comments or repeats"),
        (inserted("Total,1.5,2.5,3.5"), P, "rows 301: totals"),
        (inserted("0,1,2", P.to_csv(index=False, header=list("012"))), P, "rows 301: comments or"),
        (P.to_csv() + "\nSquares\n" + (P * P).to_csv(), P, "2 tables"),
        ("About this file\n" * 70 + P.to_csv(), P, "62 more: above the table"),
        (P.stack().to_csv(), P, ""),
    ],
    ids=range(19),
)
def test_forms(content, prices, note, load):
    data, notes = load(content)
    np.testing.assert_array_equal(data.first[0], np.log(prices).diff()[1:])
    assert note in notes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2030-01-01 00:00:00,1.5,2.O,3.5", "Row 301, column 'B': '2.O' is not a number"),
        ("2030-01-01 00:00:00,1.5,0x10,3.5", "Row 301, column 'B': '0x10' is not a number"),
        ('2030-01-01 00:00:00,1.5,"2,5",3.5', "Row 301, column 'B': '2,5' does not have '.'"),
        ("2030-01-01 00:00:00,1.5,2.5%,3.5", "Row 301, column 'B': '2.5%' is not in the same unit"),
        ("2030-01-01 00:00:00,1.5,inf,3.5", "Row 301, column 'B', is inf"),
        ("2030-01-01 00:00:00,1.5,2.5,3.5,4.5", "Row 301 has 5 cells"),
        ('2030-01-01 00:00:00,"1.5,2.5,3.5', "quote"),
        ("2030-13-01 00:00:00,1.5,2.5,3.5", "cannot all be read"),
    ],
)
def test_faults_are_found_with_their_rows(line, message, load):
    with pytest.raises(ValueError, match=message):
        load(inserted(line))


def test_a_decimal_mark_that_shows_late_settles_the_rows_above(load):
    values = np.append(1000 + np.arange(599) * 7 % 500, 999.5)
    cells = [f"{x:,.0f}".replace(",", ".") for x in values[:-1]] + ["999,5"]
    data, _ = load("a;b\n" + "".join(f"{cell};{cell}\n" for cell in cells), prices=False)
    np.testing.assert_array_equal(data.first[0][:, 0], values)


def test_columns_that_are_filled_in_few_rows(load):
    rare = np.isin(np.arange(600), [302, 303, 304])
    frame = P.assign(D=P.A.where(rare), Note=np.where(rare, ["up", "down", "flat"] * 200, ""))
    data, notes = load(frame.to_csv(index=False))
    np.testing.assert_array_equal(data.first[0], np.log(frame.iloc[:, :4]).diff()[1:])
    assert "'Note': text" in notes


def test_the_users_marks(load):
    data, _ = load(GAPPY.to_csv(na_rep="halt"), missing_values=["halt"])
    np.testing.assert_array_equal(data.first[0], np.log(GAPPY).diff()[1:])
