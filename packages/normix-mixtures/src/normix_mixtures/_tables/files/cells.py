"""What a cell or a column of cells holds, and which rows are not data."""

import collections
import datetime
import re
from collections.abc import Sequence

import numpy as np

from . import dates, numbers

Row = Sequence[object]

_SAMPLE_CELLS = 60  # that decide what a column holds
_NUMBER_SHARE = 0.25  # a column with more numbers than this is a damaged column of them
_MOST_MARKS = 2  # so is one with some numbers and this few texts, which then stand for gaps
_FEWEST_NUMBERS = 3
# At most 18 digits: longer whole numbers are stamps in nanoseconds, which a float would round.
_BARE = re.compile(r"-?[0-9]{1,18}(?:\.[0-9]+)?")
_SUMMARIES = {
    *("total", "totals", "subtotal", "subtotals", "sum", "summe", "gesamt", "count"),
    *("mean", "average", "avg", "median", "min", "max", "std", "stdev"),
}
_PUNCTUATION = " \t:.*-=_()[]<>'\"#"


def kind(cell: object) -> str:
    """One of "number", "date", "time", "text" and "empty"."""
    if isinstance(cell, str) and _BARE.fullmatch(cell):
        return "number"
    if numbers.is_missing(cell):
        return "empty"
    if isinstance(cell, str) and cell.isalpha() and not cell.lower().startswith("inf"):
        return "text"
    if isinstance(cell, datetime.time | datetime.timedelta) or dates.looks_like_time(cell):
        return "time"
    if dates.looks_like_date(cell):
        return "date"
    return "number" if numbers.is_formula(cell) or numbers.parse(cell) is not None else "text"


def column_kind(cells: Row | np.ndarray) -> str:
    """What most cells hold. Those that are empty do not count."""
    sample = cells[:: max(1, len(cells) // _SAMPLE_CELLS)]
    kinds = [*map(kind, sample)]
    if len(sample) < len(cells) and 2 * kinds.count("empty") > len(kinds):
        filled = [cell for cell in dict.fromkeys(cells) if not numbers.is_missing(cell)]
        return column_kind(filled)
    counts = collections.Counter(kinds)
    del counts["empty"]
    if not counts:
        return "empty"
    different = collections.Counter(dict(zip(sample, kinds, strict=True)).values())
    texts = different.total() - different["number"] - different["empty"]
    marked = texts <= _MOST_MARKS and different["number"] >= _FEWEST_NUMBERS
    if marked or counts["number"] > _NUMBER_SHARE * counts.total():
        return "number"
    return counts.most_common(1)[0][0]


def label(cell: object) -> str:
    """A cell as a name, with its spaces tidied."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else " ".join(str(cell).split())


def is_stamp(cell: object) -> bool:
    """Whether a cell is a date, perhaps written as a number such as 2031 or 203101."""
    return kind(cell) == "date" or bool(
        re.fullmatch(r"(1[89]|20)\d\d((0\d|1[012])(\d\d)?)?", label(cell))
    )


def has_fraction(cell: object) -> bool:
    """Whether a cell holds a number that is not just digits, and so is no code."""
    return kind(cell) == "number" and not label(cell).lstrip("'").isdecimal()


def is_blank(row: Row) -> bool:
    """Whether a row holds nothing but spaces."""
    return not any(map(label, row))


def is_comment(cell: object) -> bool:
    """Whether a row's first cell starts a comment, and is not a spreadsheet's error value."""
    return (
        isinstance(cell, str)
        and cell.startswith("#")
        and not numbers.is_missing(cell)
        and not re.match("#(N/?[AV]|[A-Z/0]+[!?])", cell)
    )


def is_summary(cell: object) -> bool:
    """Whether a cell labels a row of totals or averages."""
    return (
        isinstance(cell, str)
        and cell.strip(_PUNCTUATION).lower().removeprefix("grand ") in _SUMMARIES
    )


def runs_in(values: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The starts and lengths of the runs of equal values, if those are long enough to save work."""
    top = values[:_SAMPLE_CELLS]
    if len(values) <= _SAMPLE_CELLS or 2 * np.sum(top[1:] != top[:-1]) >= len(top) - 1:
        return None
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def factorize(cells: Row | np.ndarray) -> tuple[list[object], np.ndarray]:
    """The different cells in order of first appearance, and each cell's position among them."""
    if isinstance(cells, np.ndarray) and (runs := runs_in(cells)):
        different, codes = factorize(cells[runs[0]])
        return different, np.repeat(codes, runs[1])
    if isinstance(cells, np.ndarray) and cells.dtype != object:
        _, first, codes = np.unique(cells, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return cells[first[order]].tolist(), np.argsort(order).astype(np.int32)[codes]
    items = cells.tolist() if isinstance(cells, np.ndarray) else cells
    positions = {cell: i for i, cell in enumerate(dict.fromkeys(items))}
    return [*positions], np.fromiter(map(positions.__getitem__, items), np.int32, len(items))
