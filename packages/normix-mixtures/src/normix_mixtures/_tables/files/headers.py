"""The rows above a table that name its columns."""

import collections
import re
from typing import NamedTuple

from . import cells, vocabulary
from .cells import Row, label
from .options import ReadOptions

_MOST_LEVELS = 4  # rows of a header
_SAMPLE_ROWS = 50  # that show whether whole numbers are usual in a table
_UNIT_ROWS = ("currency", "unit", "units", "multiplier")  # as the first cell of a row
_UNIT = r"[(\[].*[)\]]|%|[$€£¥]|USD|EUR|GB[Ppx]|JPY|CHF|CAD|AUD|CNY|HKD|SEK|NOK|DKK|INR"


class Header(NamedTuple):
    """Each column's name and its label in each row of the header, and where those rows are."""

    names: list[str]
    levels: list[tuple[str, ...]]
    rows: list[int]


def is_numeric_header(rows: list[Row], kinds: list[str], line: int, options: ReadOptions) -> bool:
    """Whether a first row of numbers is names, as tickers and pandas's defaults are."""
    places = [j for j, kind in enumerate(kinds) if kind == "number" and j < len(rows[0])]
    places = [j for j in places if label(rows[0][j])]
    if len(places) > 1 and places[0] == 0 and cells.kind(rows[0][0]) == "text":
        places = places[1:]  # a name over row numbers
    labels = [label(rows[0][j]) for j in places]
    if not all(map(str.isdecimal, labels)) or len(set(labels)) < len(labels):
        return False
    below = [row[j] for row in rows[1:_SAMPLE_ROWS] for j in places if j < len(row)]
    if 2 * sum(label(cell).lstrip("-").isdecimal() for cell in below) >= len(below):
        return False
    count = len(labels)
    if count > 1 and [*map(int, labels)] in ([*range(count)], [*range(1, count + 1)]):
        return True
    corner = cells.kind(rows[0][0])
    if corner == "empty" and kinds[0] != "empty" and count > (kinds[0] == "number"):
        return True
    if count == 1 or (kinds[0] in ("date", "text") and corner == "date"):
        return False
    raise ValueError(
        f"Row {line} has only whole numbers, unlike those below, so it may name the columns. "
        f"Settle it with {options.flag('header', True)} or {options.flag('header', False)}."
    )


def _over_numbers(labels: list[str], kinds: list[str]) -> list[str]:
    return [name for name, kind in zip(labels, kinds, strict=False) if name and kind == "number"]


def _are_units(labels: list[str]) -> bool:
    return all(re.fullmatch(_UNIT, name) for name in labels)


def _naming_row(above: list[list[str]], kinds: list[str]) -> int | None:
    """The nearest row that gives the columns of numbers different names, or else any names."""
    count = kinds.count("number")
    labels = {i: _over_numbers(above[i], kinds) for i in reversed(range(len(above)))}
    distinct = [i for i, row in labels.items() if len(set(row)) == len(row) >= max(1, count - 1)]
    distinct = [i for i in distinct if vocabulary.fold(above[i][0]) not in _UNIT_ROWS] or distinct
    if distinct:
        i = distinct[0]
        if _are_units(labels[i]) and i - 1 in distinct and len(labels[i - 1]) >= len(labels[i]) > 1:
            return i - 1
        return i
    nearest = [*labels][:_MOST_LEVELS]
    if filled := [i for i in nearest if 2 * len(labels[i]) >= max(count, 3)]:
        return filled[0]
    return len(above) - 1 if above and 2 * sum(map(bool, above[-1])) > len(kinds) else None


def _aligned(labels: list[str], kinds: list[str], is_text: bool) -> list[str]:
    """The labels over their own columns. R writes no name over its row names or its dates."""
    short = len(kinds) - len(labels)
    stamped = short == 2 and kinds[:2] == ["date", "time"]
    if is_text and kinds[-1] != "empty" and (short == 1 or stamped):
        if short == 1 and kinds[:2] == ["date", "time"] and vocabulary.names_dates(labels[0]):
            return [labels[0], "", *labels[1:]]
        return [""] * short + labels
    return labels


def _spread(labels: list[str], kinds: list[str]) -> list[str]:
    """A row in which each label also stands over the unlabelled columns to its right."""
    spread = []
    for j in range(len(kinds)):
        own = labels[j] if j < len(labels) else ""
        spread.append(own or (spread[-1] if spread and kinds[j] != "empty" else ""))
    return spread


def find_header(above: list[Row], kinds: list[str], is_text: bool) -> Header | None:
    """The header among the rows `above` a table whose columns are of the given kinds."""
    rows = [[*map(label, row)] for row in above]
    naming = _naming_row(rows, kinds)
    if naming is None:
        return None
    names = _aligned(rows[naming], kinds, is_text)
    if cells.is_comment(names[0]):
        names[0] = names[0].lstrip("# ")  # as NumPy writes a header
    levels = {
        i: names if i == naming else _spread(rows[i], kinds)
        for i in range(max(0, min(naming, len(rows) - _MOST_LEVELS)), len(rows))
        if i == naming or _is_level(rows[i], kinds)
    }
    if len(levels) == 1:
        return Header(names, [()] * len(names), [naming])
    names += [""] * (len(kinds) - len(names))
    by_column = [tuple(level[j] for level in levels.values()) for j in range(len(kinds))]
    counts = collections.Counter(names)
    repeated = any(counts[name] > 1 for name in _over_numbers(names, kinds))
    varied = [len(set(_over_numbers(level, kinds))) > 1 for level in levels.values()]
    for j, labels in enumerate(by_column):
        if repeated and kinds[j] == "number":
            names[j] = (
                " ".join(x for x, kept in zip(labels, varied, strict=True) if kept) or names[j]
            )
        # pandas puts the name of its index in a row of its own, below the others.
        if j < len(rows[-1]) and vocabulary.names_dates(rows[-1][j]):
            names[j] = rows[-1][j]
    used = [i for i, kept in zip(levels, varied, strict=True) if i == naming or kept]
    return Header(names, by_column, used)


def _is_level(labels: list[str], kinds: list[str]) -> bool:
    """Whether a row labels columns, and is not a title, a comment or a row of units."""
    filled = [j for j, name in enumerate(labels[: len(kinds)]) if name]
    numbered = _over_numbers(labels, kinds)
    if cells.is_comment(labels[0]) or (numbered and _are_units(numbered)):
        return False
    whole = 0 < len(numbered) >= kinds.count("number") - (kinds[0] == "number")
    return whole or len([j for j in filled if j or kinds.count("date") > 1]) > 1
