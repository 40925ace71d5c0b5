"""Wide tables, which have a row for each date: their values, put in order of time."""

from typing import NamedTuple

import numpy as np

from ..._text import listing
from . import clock, ordering, values
from .assets import Pick
from .days import Reading
from .grid import Sheet
from .options import ReadOptions
from .ordering import InDoubt, Timing, against_order, ambiguity, forgive
from .panel import Panel, by_column


class Plan(NamedTuple):
    """How a wide table is read. Every piece of a streamed file follows the plan of its first."""

    clock: clock.Clock | None
    counter: int | None
    picks: list[Pick]  # with positions in the sheet
    weight: int | None
    layout: str


def filled_rows(columns: list[np.ndarray]) -> np.ndarray:
    """The rows in which any of the columns has a value."""
    empty = np.isnan(columns[0])
    for column in columns[1:]:
        if not empty.any():
            break
        empty &= np.isnan(column)
    return np.flatnonzero(~empty).astype(np.int32)


def note_empty(sheet: Sheet, rows: np.ndarray, notes: list[str]) -> None:
    """Name the rows of the sheet that are not among `rows`."""
    if len(rows) < len(sheet.lines):
        notes.append(f"Left out rows {listing(np.delete(sheet.lines, rows).tolist())}: no values.")


def _check_undated(
    sheet: Sheet, counter: int | None, rows: np.ndarray, options: ReadOptions, notes: list[str]
) -> None:
    """Say that prices with no dates are taken as they stand, unless row numbers cast doubt."""
    oldest, newest = (options.flag("order", x) for x in ("oldest-first", "newest-first"))
    if counter is not None and not np.all(np.diff(sheet.columns[counter].likely()[rows]) > 0):
        raise ValueError(
            f"The row numbers in {sheet.names[counter]!r} do not rise, and there are no dates. "
            f"Say which way the prices run with {oldest} or {newest}."
        )
    notes.append(f"No dates, so the prices are taken as oldest first; {newest} changes that.")


def _sorted(timing: Timing, lines: np.ndarray, options: ReadOptions) -> np.ndarray:
    """The positions of the rows from oldest to newest, if no two have the same time."""
    order = np.argsort(timing.times, kind="stable")
    times = timing.times[order]
    if (ties := np.flatnonzero(times[1:] == times[:-1])).size:
        first, second = lines[order[ties[0] : ties[0] + 2]]
        standing = "newest-first" if timing.direction < 0 else "oldest-first"
        raise InDoubt(
            f"Rows {first} and {second} of the file do not have different dates. Keep one row a "
            "date. If a column says which asset each row is about, name it with "
            f"{options.flag('ticker_column')}. Only if the rows are one series, in order as they "
            f"stand, give {options.flag('order', standing)}."
        )
    return order


def _timing(
    sheet: Sheet,
    plan: Plan,
    readings: list[Reading],
    rows: np.ndarray,
    options: ReadOptions,
    notes: list[str],
) -> tuple[np.ndarray, Timing | None]:
    """The positions among `rows` from oldest to newest, and their times if those are known."""
    given = {None: 0, "oldest-first": 1, "newest-first": -1}[options.order]
    as_given = np.arange(len(rows))[:: given or 1]
    if plan.clock is None:
        if options.prices and not given:
            _check_undated(sheet, plan.counter, rows, options, notes)
        return as_given, None
    name = sheet.names[plan.clock.columns[0]]
    try:
        clock.check_cells(sheet, plan.clock, rows, readings)
        timing = ordering.settle(readings, None, name, options)
        order = _sorted(timing, sheet.lines[rows], options)
    except InDoubt as doubt:
        forgive(doubt, options, notes)
        return as_given, None
    if given and timing.direction != given and len(rows) > 1:
        notes.append(f"{against_order(name, options)}, and were ignored.")
        return as_given, None
    if timing.ambiguous:
        notes.append(ambiguity(name, options))
    if not given and timing.direction == -1:
        notes.append("The rows run newest first, and were reversed.")
    elif not timing.direction:
        notes.append("The rows were sorted by date.")
    return order, timing._replace(times=timing.times[order])


def wide_panel(
    sheet: Sheet,
    plan: Plan,
    options: ReadOptions,
    notes: list[str],
    known: tuple[np.ndarray, list[Reading]] | None = None,
) -> Panel:
    """The panel of a table with a row for each date. `known` is some rows and their readings."""
    positions = [pick.position for pick in plan.picks]
    weighted = positions + ([] if plan.weight is None else [plan.weight])
    columns = values.values_of(sheet, weighted, options, notes)
    weights = None if plan.weight is None else columns.pop()
    columns = [
        values.as_fractions(sheet, j, x, options) for j, x in zip(positions, columns, strict=True)
    ]
    rows = filled_rows(columns)
    note_empty(sheet, rows, notes)
    if known is not None and np.array_equal(known[0], rows):
        readings = known[1]
    else:
        readings = readings_of(sheet, plan.clock, rows, options)
    order, timing = (
        _timing(sheet, plan, readings, rows, options, notes) if len(rows) else (rows, None)
    )
    rows = rows[order]
    if weights is not None:
        weights = weights[rows]
        if (bad := np.flatnonzero(~(weights >= 0) | np.isinf(weights))).size:
            name = sheet.names[plan.weight or 0]
            cell = Panel([name], [name], weights[:, None], None, sheet.lines[rows], None, "")
            raise ValueError(f"{cell.cell(bad[0], 0)}. A weight must be finite and not negative.")
    return Panel(
        [pick.name for pick in plan.picks],
        [sheet.names[j] for j in positions],
        by_column(columns, rows),
        timing and timing.times,
        sheet.lines[rows],
        weights,
        plan.layout,
        timing.direction if timing else -1 if options.order == "newest-first" else 1,
    )


def readings_of(
    sheet: Sheet, times: clock.Clock | None, rows: np.ndarray, options: ReadOptions
) -> list[Reading]:
    """Every way to read the times of `rows`, if the table has any."""
    return [] if times is None or not len(rows) else clock.readings(sheet, times, rows, options)
