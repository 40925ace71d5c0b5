"""What each column of a sheet is for: data, dates, row numbers or labels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import numbers, stamps, vocabulary
from .days import YEARS
from .grid import Column, Sheet
from .options import ReadOptions, quoted
from .periods import median

_COUNTER_NAME = r"(?i)#|id|no\.?|nr\.?|obs|index|rows?|rownames|unnamed: 0|"
_FEWEST_ROWS = 5  # in which a pattern of numbers is no accident
_SAMPLE_ROWS = 5_000  # from the top, that tell what a column is
_EVEN = 0.5  # steps within this share of their median are those of a clock, rounded
_LEAST_DATE = 20_000  # whole numbers that only rise or fall from here up are serial dates
_STEADY_SHARE = 0.6  # of the steps of a long table's stamps are equal. Weekends are the rest.
_FEWEST_STEPS = 8  # between different stamps, for that share to mean anything


class Choice(NamedTuple):
    """What `columns` and `exclude` come to in one sheet."""

    wanted: list[int] | None  # the file's columns that were asked for
    assets: list[str]  # names that are no column's, and so may be those of assets
    unwanted: list[int]


def find_column(wanted: str, names: list[str], by_position: bool = True) -> int | None:
    """The position of the one column with this name, in any case, or at this position from 1."""
    wanted = wanted.strip()
    for fold in (str, str.casefold):
        if len(found := [j for j, name in enumerate(names) if fold(name) == fold(wanted)]) == 1:
            return found[0]
    is_position = by_position and wanted.isdecimal() and wanted[0] != "0"
    return int(wanted) - 1 if is_position and int(wanted) <= len(names) else None


def unknown_column(flag: str, wanted: str, names: Sequence[str]) -> ValueError:
    """The error for a name that an option gave, and that is not among `names`."""
    return ValueError(
        f"{flag}: {wanted!r} does not name exactly one column. Give a position from 1, or one of "
        f"{quoted(names, 30)}."
    )


def named_column(sheet: Sheet, option: str, options: ReadOptions) -> int | None:
    """The position of the column that an option names, if it was given."""
    if (wanted := getattr(options, option)) is None:
        return None
    if (found := find_column(wanted, sheet.names)) is None:
        raise unknown_column(options.flag(option), wanted, sheet.names)
    return found


def items_of(given: Sequence[str] | None, names: Sequence[str]) -> list[str]:
    """The names in a list, in which several may be joined by commas."""
    return [
        part.strip()
        for item in given or ()
        for part in ([item] if item in names else item.split(","))
    ]


def choice_in(sheet: Sheet, options: ReadOptions) -> Choice:
    """The columns that the user asked for, or asked to leave out."""
    names, wanted, assets = sheet.names, [], []
    for item in items_of(options.columns, names):
        # In a header of several rows, "Open" stands for the open of every asset.
        alike = [
            j
            for j, column in enumerate(sheet.columns)
            if column.kind == "number" and item.casefold() in map(str.casefold, column.levels)
        ]
        if (j := find_column(item, names)) is not None:
            wanted.append(j)
        elif alike and vocabulary.field_of(item):
            wanted += alike
        else:
            assets.append(item)
    unwanted = [find_column(item, names) for item in items_of(options.exclude, names)]
    return Choice(wanted or None, assets, [j for j in unwanted if j is not None])


def _is_strict(steps: np.ndarray) -> bool:
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _are_stamps(values: np.ndarray, steps: np.ndarray) -> bool:
    """Whether whole numbers are dates, though they may repeat or start again in a long table."""
    steps = steps[steps != 0]
    if len(steps) < _FEWEST_ROWS - 1:
        return False
    if stamps.calendar_dates(values) is not None:
        return bool(np.any(values % 100 != values[0] % 100) or values.min() > 10**7)
    steady = len(steps) >= _FEWEST_STEPS and np.mean(steps == median(steps)) >= _STEADY_SHARE
    return bool(steady) and stamps.counted_dates(values) is not None


def _numeric_role(column: Column, is_first: bool, named: bool) -> str:
    """Whether a column of numbers is a "date", a "counter", an "identifier" or "data"."""
    values = column.likely()[:_SAMPLE_ROWS]
    values, name = values[np.isfinite(values)], column.name
    if not len(values):
        return "data"
    steps, whole = np.diff(values), stamps.are_whole(values)
    if vocabulary.names_dates(name):
        damaged = column.numbers is not None and column.numbers.word_count > 0
        plain = vocabulary.fold(name) in ("date", "datum", "fecha", "datetime", "timestamp")
        if whole or _is_strict(steps) or (is_first and (plain or damaged)):
            return "date"
    repeats = len(set(values.tolist())) < len(values) if whole else False
    if whole and vocabulary.names_identifiers(name) and (repeats or len(values) < _FEWEST_ROWS):
        return "identifier"
    if len(values) < _FEWEST_ROWS:
        calendar = stamps.years(values) is not None or stamps.calendar_dates(values) is not None
        return "date" if is_first and named and not name and calendar else "data"
    if _is_strict(steps):
        if whole:
            yearly = (
                is_first
                and stamps.years(values) is not None
                and not re.fullmatch(_COUNTER_NAME, name or "?")
            )
            return "date" if values.min() > _LEAST_DATE or yearly else "counter"
        # Fractions are dates only in the first column or at the size of dates. Elsewhere an
        # evenly rising column is cash.
        sized = YEARS.start < values.min() and values.max() < YEARS.stop and abs(steps[0]) < 1
        if (is_first or sized) and np.all(np.abs(steps / median(steps) - 1) < _EVEN):
            return "date"
    if whole and _are_stamps(values, steps):
        return "date"
    labelled = is_first and named and re.fullmatch(_COUNTER_NAME, name)
    unnamed = vocabulary.fold(name) in ("", "unnamed 0")  # the index of frames that were stacked
    return "counter" if labelled and whole and (unnamed or not repeats) else "data"


def _is_dated_text(column: Column) -> bool:
    """Whether a column of text is named as dates. One named as months must hold months."""
    if vocabulary.calendar_part(column.name) == "month" and column.cells is not None:
        first = vocabulary.fold(str(column.cells[0]))
        return first in vocabulary.months() or any(map(str.isdigit, first))
    return vocabulary.names_dates(column.name)


def roles_of(sheet: Sheet) -> list[str]:
    """For each column: "data", "date", "counter", "identifier", "text", "empty" or "formulas"."""
    numeric = [c for c in sheet.columns if c.kind == "number" and not c.is_index]
    roles = []
    for j, column in enumerate(sheet.columns):
        role = column.kind
        if role == "time" or (role == "text" and _is_dated_text(column)):
            role = "date"
        elif role == "number" and column.numbers is not None:
            words = column.numbers.words
            if np.isnan(column.likely()).all():
                role = "formulas" if any(map(numbers.is_formula, words)) else "empty"
            elif column.is_index:
                role = _numeric_role(column, True, True).replace("data", "counter")
            else:
                role = "data" if len(numeric) == 1 else _numeric_role(column, j == 0, sheet.named)
        roles.append(role)
    return roles
