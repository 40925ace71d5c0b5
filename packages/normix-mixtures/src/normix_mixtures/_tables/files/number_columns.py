"""A column of numbers, read in parts before its decimal mark and its unit are known."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from . import numbers
from .numbers import Number

EITHER = "?"  # in place of a decimal mark, for a cell such as 1,234 that fits both
_MOST_WORDS = 50  # different texts that are remembered, which is ample for a message
_GAPS = frozenset(numbers.COMMON_GAPS)
_AFFIXES = re.compile(r"([^-+(0-9.,]*)[-+]?[0-9][-+0-9.,eE]*([^-)0-9]*)")


class Example(NamedTuple):
    """A cell, and its row in the file."""

    line: int
    cell: str


class Numbers(NamedTuple):
    """What is known of a column of numbers. Gaps and text are NaN."""

    values: np.ndarray  # with a point as the decimal mark in cells that fit both marks
    with_commas: np.ndarray | None  # with a comma in those cells, if there are any
    marks: dict[str, Example]  # for each decimal mark, and for EITHER, its first cell
    units: dict[str, Example]  # likewise for "", "%" and each currency
    words: dict[str, int]  # the first row of each text that is neither a number nor a gap
    word_count: int
    usual: str = "."  # the decimal mark that the rest of the table suggests

    def under(self, mark: str | None) -> np.ndarray:
        """The values if `mark` is the decimal mark."""
        return self.with_commas if mark == "," and self.with_commas is not None else self.values

    def likely(self) -> np.ndarray:
        """The values under the mark that this column shows, for telling what it holds."""
        return self.under("," if "," in self.marks else "." if "." in self.marks else self.usual)


def typed(values: np.ndarray) -> Numbers:
    """Values that were stored as numbers, and so leave nothing open."""
    return Numbers(values, None, {}, {}, {}, 0)


def converted(values: np.ndarray, mark: str, lines: np.ndarray) -> Numbers:
    """Values that a library read from bare numbers with the decimal mark `mark`."""
    found = typed(values)
    sizes = np.abs(values)
    for shown, record, key in (
        (sizes > np.floor(sizes), found.marks, mark),
        (sizes > 0, found.units, ""),
    ):
        if shown[i := int(shown.argmax())]:
            record[key] = Example(int(lines[i]), str(values[i]).replace(".", mark))
    return found


def _uniform(cells: Sequence[str], lines: np.ndarray) -> Numbers | None:
    """The column by a few passes over its text, if all its numbers are written one way."""
    cells = ["" if cell in _GAPS else cell for cell in cells]
    text = "\n".join(cells)
    first = next(filter(None, cells), "0")
    if not (affixes := _AFFIXES.fullmatch(first)) or text.count("\n") != len(cells) - 1:
        return None
    before, after = affixes.groups()
    unit = ""
    if before or after:
        if not isinstance(number := numbers.parse(first), Number):
            return None
        unit = number.unit

    def example(position: int) -> Example:
        i = text.count("\n", 0, position)
        return Example(int(lines[i]), cells[i])

    readings, misfits = {}, {}
    exponent = "" if unit else "(?:[eE][-+]?[0-9]+)?"
    for mark, group in (".,", ",."):
        fraction = f"(?:[{mark}][0-9]+)?"
        digits = (
            f"(?:[0-9]+{fraction}{exponent}|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+{fraction})"
        )
        line = f"{re.escape(before)}[-+]?{digits}{re.escape(after)}"
        if misfit := re.search(f"(?m)^(?!{line}$|$)", text):
            misfits[group] = example(misfit.start())
            continue
        bare = text.replace(before, "") if before else text
        bare = bare.replace(after, "e-2" * (unit == "%")) if after else bare
        bare = bare.replace(group, "").replace(mark, ".")
        readings[mark] = np.array([cell or "nan" for cell in bare.split("\n")], float)
    if not readings:
        return None
    values = next(iter(readings.values()))
    units = {}
    if (nonzero := np.flatnonzero(np.abs(values) > 0)).size:
        units[unit] = Example(int(lines[nonzero[0]]), cells[nonzero[0]])
    if not misfits and (marked := re.search("[0-9][.,][0-9]", text)):
        return Numbers(values, readings[","], {EITHER: example(marked.start())}, units, {}, 0)
    return Numbers(values, None, misfits, units, {}, 0)


def scan(cells: Sequence[object], lines: np.ndarray) -> Numbers:
    """The numbers in `cells`, which stand in the rows `lines` of the file."""
    if set(map(type, cells)) == {str} and (found := _uniform(cells, lines)):  # pyright: ignore[reportArgumentType]
        return found
    values, doubtful = np.full(len(cells), np.nan), {}
    found, word_count = typed(values), 0
    for i, (cell, line) in enumerate(zip(cells, lines.tolist(), strict=True)):
        number = numbers.parse(cell)
        if isinstance(number, Number):
            marks = number.marks()
            values[i] = number.value(max(marks))  # a point, where both fit
            if len(marks) == 1:
                found.marks.setdefault(marks.pop(), Example(line, str(cell)))
            elif "." in number.digits or "," in number.digits:
                found.marks.setdefault(EITHER, Example(line, str(cell)))
                doubtful[i] = number.value(",")
            if values[i]:
                found.units.setdefault(number.unit, Example(line, str(cell)))
        elif number is not None:
            values[i] = number
        elif not numbers.is_missing(cell):
            word_count += 1
            if len(found.words) < _MOST_WORDS:
                found.words.setdefault(str(cell).strip(), line)
    with_commas = None
    if doubtful:
        with_commas = values.copy()
        with_commas[[*doubtful]] = [*doubtful.values()]
    return found._replace(with_commas=with_commas, word_count=word_count)


def _earliest(records: Iterable[dict[str, Example]]) -> dict[str, Example]:
    found: dict[str, Example] = {}
    for record in records:
        for key, example in record.items():
            found[key] = min(found.get(key, example), example)
    return found


def concatenate(parts: Sequence[Numbers], order: np.ndarray | slice) -> Numbers:
    """One column from its parts, with its rows taken in `order`."""
    values, with_commas = np.concatenate([part.values for part in parts])[order], None
    if any(part.with_commas is not None for part in parts):
        with_commas = np.concatenate([part.under(",") for part in parts])[order]
    words = sorted((line, word) for part in parts for word, line in part.words.items())
    return Numbers(
        values,
        with_commas,
        _earliest(part.marks for part in parts),
        _earliest(part.units for part in parts),
        {word: line for line, word in reversed(words)},
        sum(part.word_count for part in parts),
    )
