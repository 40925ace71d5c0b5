"""Which columns of a table are data, and which give its order."""

import re
from typing import NamedTuple

import numpy as np

from . import dates
from .layout import Sheet
from .numbers import NumberColumn
from .options import ReadOptions, listing

_DATE_NAME = re.compile(
    r"(.*[ _])?(dates?|datum|datetime|timestamp|fecha|日付|日期)([ _].*)?"
    r"|time|period|week|year|month|day",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(r"#|id|no\.?|nr\.?|obs|index|rows?|rownames|unnamed: 0|", re.IGNORECASE)
_CALENDAR = ("year", "month", "week", "day")
_EVEN = 0.5  # steps within this share of their median are those of a clock, rounded
_LEAST_DATE = 20_000  # whole numbers that only rise or fall from here up are serial dates


class Roles(NamedTuple):
    """Positions of columns in a sheet."""

    data: list[int]
    names: list[str]  # of every column
    weight: int | None
    clock: list[int]  # what the order of the rows is read from, most significant first
    counter: int | None


def numbers_in(
    sheet: Sheet, positions: list[int], names: list[str], decimal: str | None
) -> list[np.ndarray]:
    """These columns as numbers. One that leaves its decimal mark open follows the others."""
    columns = {
        j: NumberColumn(
            sheet.columns[j].cells, lambda i, j=j: f"Row {sheet.lines[i]}, column {names[j]!r}"
        )
        for j in positions
        if not (isinstance(sheet.columns[j].cells, np.ndarray) and sheet.columns[j].kind != "text")
    }
    evident = {mark for column in columns.values() for mark in column.evidence}
    usual = next(iter(evident)) if len(evident) == 1 else None
    if (
        not evident
        and sheet.delimiter != ";"
        and not any(c.doubts_a_comma() for c in columns.values())
    ):
        usual = "."
    return [
        columns[j].values(decimal, usual) if j in columns else sheet.columns[j].cells
        for j in positions
    ]


def _find(wanted: str, names: list[str], flag: str) -> int:
    for fold in (str, str.casefold):
        if (
            len(found := [j for j, name in enumerate(names) if fold(name) == fold(wanted.strip())])
            == 1
        ):
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise ValueError(
        f"{flag}: {wanted!r} does not name exactly one column. Give a position from 1, or one of "
        f"{listing([*map(repr, names)], 30)}."
    )


def _numeric_role(sheet: Sheet, j: int, names: list[str]) -> str:
    """Whether a column of numbers is a "date", a "counter" or "data"."""
    name = sheet.columns[j].name
    try:
        values = numbers_in(sheet, [j], names, ".")[0]
    except ValueError:
        return "date" if _DATE_NAME.fullmatch(name) else "data"
    values = values[np.isfinite(values)]
    steps, whole = np.abs(np.diff(values)), bool(np.all(values == np.round(values)))
    if _DATE_NAME.fullmatch(name) and (whole or dates.direction(values)):
        return "date"
    if len(values) < 5:
        return "data"
    if dates.direction(values) and (whole or np.all(np.abs(steps / np.median(steps) - 1) < _EVEN)):
        return "date" if values.min() > _LEAST_DATE or not whole else "counter"
    labelled = sheet.named and _COUNTER_NAME.fullmatch(name)
    return (
        "counter"
        if labelled and whole and len(np.unique(values)) == len(values) and j == 0
        else "data"
    )


def assign(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Roles:
    """The role of each column. Every one that is left out is named in `notes`."""
    names = [column.name or f"column {j + 1}" for j, column in enumerate(sheet.columns)]
    roles = [column.kind for column in sheet.columns]
    alone = roles.count("number") == 1
    for j, column in enumerate(sheet.columns):
        if column.kind == "number":
            roles[j] = "data" if alone else _numeric_role(sheet, j, names)
        elif column.kind == "text" and _DATE_NAME.fullmatch(column.name):
            roles[j] = "date"
    weight = (
        None
        if options.weight_column is None
        else _find(options.weight_column, names, "--weight-column")
    )
    data = [j for j, role in enumerate(roles) if role == "data" and j != weight]
    if options.columns is not None:
        wanted = [
            part
            for item in options.columns
            for part in ([item] if item in names else item.split(","))
        ]
        data = [_find(item, names, "--columns") for item in wanted]
    if not data:
        raise ValueError("No column holds data. Name the columns to fit with --columns.")
    chosen = [names[j] for j in data]
    if len(set(chosen)) < len(chosen):
        repeated = next(name for name in chosen if chosen.count(name) > 1)
        raise ValueError(
            f"Two of the columns are named {repeated!r}. Rename one, or choose with --columns."
        )
    others = sorted(set(range(len(names))) - {*data, weight})
    reasons = {
        "date": "dates",
        "counter": "row numbers",
        "text": "text",
        "empty": "empty",
        "data": "not in --columns",
    }
    for role, reason in reasons.items():
        if left := [repr(names[j]) for j in others if roles[j] == role]:
            notes.append(f"Left out columns {listing([*left])}: {reason}.")
    clock = [j for j in others if roles[j] == "date"]
    parts = {names[j].casefold(): j for j in clock}
    whole = [j for j in clock if names[j].casefold() not in _CALENDAR]
    clock = whole[:2] or [parts[name] for name in _CALENDAR if name in parts]
    return Roles(
        data, names, weight, clock, next((j for j in others if roles[j] == "counter"), None)
    )


def time_order(
    sheet: Sheet, roles: Roles, options: ReadOptions, rows: np.ndarray
) -> np.ndarray | None:
    """The positions `rows` from oldest to newest, or `None` if nothing says which is which."""
    if options.order is not None:
        return rows if options.order == "oldest-first" else rows[::-1]
    if not roles.clock:
        if (
            roles.counter is not None
            and dates.direction(numbers_in(sheet, [roles.counter], roles.names, ".")[0][rows]) < 1
        ):
            raise ValueError(
                f"The row numbers in {roles.names[roles.counter]!r} do not rise, and there are no "
                "dates. Say which way the prices run with --order oldest-first or newest-first."
            )
        return None
    columns = [sheet.columns[j] for j in roles.clock]
    if options.date_format is None and all(
        c.kind == "number" or isinstance(c.cells, np.ndarray) for c in columns
    ):
        keys = np.column_stack(numbers_in(sheet, roles.clock, roles.names, None))[rows]
        found = (
            [np.unique(keys, axis=0, return_inverse=True)[1].ravel()]
            if np.isfinite(keys).all()
            else []
        )
        if found and not dates.direction(found[0]) and columns[0].kind == "number":
            found = []  # numbers such as 31122020 do not sort as dates
    else:
        first = [columns[0].cells[i] for i in rows]
        if len(columns) > 1 and columns[1].name.casefold() == "time":
            first = [f"{day} {columns[1].cells[i]}" for day, i in zip(first, rows, strict=True)]
        found = dates.readings(first, options.date_format)
    return rows[
        dates.chronological(found, roles.names[roles.clock[0]], [sheet.lines[i] for i in rows])
    ]
