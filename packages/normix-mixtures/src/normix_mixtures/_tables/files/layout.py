"""Finding the table in a grid of cells: its header, its rows, and what each column holds."""

import collections
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from . import dates, numbers
from .grid import Grid
from .options import ReadOptions, listing

_SAMPLE_ROWS = 400
_SUMMARY = re.compile(
    r"\W*(grand |sub)?(totals?|sum|summe|gesamt"
    r"|mean|average|avg|median|min|max|std|stdev|count)\W*",
    re.IGNORECASE,
)


class Column(NamedTuple):
    """A named column. Its kind is "number", "date", "text" or "empty"."""

    name: str
    kind: str
    cells: Any


class Sheet(NamedTuple):
    """Columns of one length, with each row's number in the file."""

    columns: list[Column]
    lines: Sequence[int]
    named: bool
    delimiter: str | None = None


def _kind(cell: Any) -> str:
    if numbers.is_missing(cell):
        return "empty"
    if numbers.parse(cell) is not None:
        return "number"
    return "date" if dates.looks_like_date(cell) else "text"


def _label(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).split())


def _is_blank(row: list[Any]) -> bool:
    return not any(_label(cell) for cell in row)


def column_kind(cells: Sequence[Any]) -> str:
    """What most cells hold. A column with a fair share of numbers is a damaged column of them."""
    step = max(1, len(cells) // _SAMPLE_ROWS)
    counts = collections.Counter(map(_kind, cells[::step]))
    if counts["empty"] > 0.9 * counts.total():
        counts = collections.Counter(map(_kind, cells))
    del counts["empty"]
    if not counts:
        return "empty"
    return "number" if counts["number"] > counts.total() / 4 else counts.most_common(1)[0][0]


def _is_data(row: list[Any], kinds: list[str]) -> bool:
    """Whether a row at the top or the bottom of the grid belongs to the table."""
    found = collections.Counter(zip(kinds, map(_kind, row), strict=False))
    if "date" in kinds and (found["date", "date"] or found["date", "text"]):
        return found["date", "date"] > 0 and found["number", "text"] < kinds.count("number")
    lone = len(row) == 1 < kinds.count("number")
    return not lone and found["number", "number"] > max(0, found["number", "text"] - 1)


def _is_numeric_header(rows: list[list[Any]], kinds: list[str], line: int) -> bool:
    """Whether a first row of numbers is names, as tickers and pandas's defaults are."""
    places = [j for j, kind in enumerate(kinds) if kind == "number" and j < len(rows[0])]
    labels = [label for j in places if (label := _label(rows[0][j]))]
    if not all(label.isdecimal() for label in labels) or len(set(labels)) < len(labels):
        return False
    below = [row[j] for row in rows[1:50] for j in places if j < len(row) and _label(rows[0][j])]
    if 2 * sum(_label(cell).lstrip("-").isdecimal() for cell in below) >= len(below):
        return False
    if len(labels) > 1 and [*map(int, labels)] in (
        list(range(len(labels))),
        list(range(1, len(labels) + 1)),
    ):
        return True
    if kinds[0] in ("date", "text") and _kind(rows[0][0]) in ("empty", "date"):
        return _kind(rows[0][0]) == "empty"
    if len(labels) == 1:
        return False
    raise ValueError(
        f"Row {line} has only whole numbers, unlike those below, so it may name the columns. "
        "Settle it with --header or --no-header."
    )


def _find_header(above: list[list[Any]], kinds: list[str]) -> int | None:
    """The nearest row above the data that gives the columns of numbers different names."""
    for i in reversed(range(len(above))):
        labels = [
            _label(cell) for cell, kind in zip(above[i], kinds, strict=False) if kind == "number"
        ]
        labels = [label for label in labels if label]
        if len(set(labels)) == len(labels) >= max(1, kinds.count("number") - 1):
            return i
    return (
        len(above) - 1
        if above and 2 * sum(map(bool, map(_label, above[-1]))) > len(kinds)
        else None
    )


def _is_comment(row: list[Any]) -> bool:
    return (
        isinstance(row[0], str)
        and row[0].startswith("#")
        and not re.match("#(N/?[AV]|[A-Z/0]+[!?])", row[0])
    )


def find_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Sheet:
    """The table in `grid`. Every row that is left out is named in `notes`."""
    kept = [i for i, row in enumerate(grid.rows) if not _is_blank(row)]
    rows, lines = [grid.rows[i] for i in kept], [grid.lines[i] for i in kept]
    if not rows:
        raise ValueError("The file is empty.")
    lower = rows[len(rows) // 4 :]
    usual = collections.Counter(map(len, lower)).most_common(1)[0][0]
    width = usual if grid.delimiter else max(map(len, rows))
    kinds = [
        column_kind([row[j] for row in rows[min(len(rows) // 4, 20) :] if j < len(row)])
        for j in range(width)
    ]
    if "number" not in kinds:
        raise ValueError("No column holds numbers. If the file has some, give --delimiter.")
    belongs = lambda row: not _is_comment(row) and _is_data(row, kinds)  # noqa: E731
    start = next((i for i, row in enumerate(rows) if belongs(row)), 0)
    header = None if options.header is False else _find_header(rows[:start], kinds)
    if header is None and (
        options.header
        or (options.header is None and _is_numeric_header(rows[start:], kinds, lines[start]))
    ):
        header, start = start, start + 1
    labels = [] if header is None else [_label(cell) for cell in rows[header]]
    if labels and grid.delimiter and len(labels) == width - 1 and kinds[-1] != "empty":
        labels = ["", *labels]  # R writes no name over its row names
    if labels and _is_comment(labels):
        labels[0] = labels[0].lstrip("# ")  # as NumPy writes a header
    end = len(rows)
    while end > start and not belongs(rows[end - 1]) and not _is_damaged(rows[end - 1], kinds):
        end -= 1

    left: dict[str, list[object]] = collections.defaultdict(list)
    left["empty"] = [grid.lines[i] for i in sorted(set(range(kept[-1])) - set(kept))]
    left["above the table"] = [line for i, line in enumerate(lines[:start]) if i != header]
    left["below the table"] = [*lines[end:]]
    body = []
    for i in range(start, end):
        row = rows[i]
        if _is_comment(row) or (header is not None and row == rows[header]):
            left["comments or repeats of the header"].append(lines[i])
        elif any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in row[:2]) and (
            kinds[0] != "text" or i >= end - 5
        ):
            left["totals or averages"].append(lines[i])
        elif not _is_blank(row[max(width, len(labels)) :]):
            raise ValueError(
                f"Row {lines[i]} has {len(row)} cells, but the table has {width} columns. Quote "
                "numbers that hold the delimiter, or give --delimiter."
            )
        else:
            body.append(i)
    notes += [f"Left out rows {listing(found)}: {why}." for why, found in left.items() if found]
    if not body:
        raise ValueError("The table has no rows of numbers.")
    width = max(width, len(labels))
    if grid.delimiter and labels and len(labels) < width and "number" in kinds[len(labels) :]:
        raise ValueError(
            f"The header has {len(labels)} names, but the rows have {width} cells. If numbers have "
            "decimal commas or thousands separators, quote them; otherwise give --no-header."
        )
    columns = []
    for j in range(width):
        cells = [rows[i][j] if j < len(rows[i]) else "" for i in body]
        name = labels[j] if j < len(labels) else ""
        columns.append(Column(name, column_kind(cells), cells))
    return Sheet(columns, [lines[i] for i in body], header is not None, grid.delimiter)


def _is_damaged(row: list[Any], kinds: list[str]) -> bool:
    """Whether a last row is data with a fault in it, which must not pass for a footnote."""
    found = [_kind(cell) for cell, kind in zip(row, kinds, strict=False) if kind == "number"]
    return "number" in found and not _is_comment(row)
