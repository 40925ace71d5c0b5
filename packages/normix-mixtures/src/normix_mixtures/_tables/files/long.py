"""Long tables, in which each row holds one asset's value on one date."""

import numpy as np

from . import assets, cells, ordering, periods, values, vocabulary
from .assets import Candidate
from .clock import Clock, check_cells
from .days import Reading
from .grid import Sheet, check_count
from .keys import Key
from .options import ReadOptions
from .ordering import InDoubt, ranks
from .panel import Panel


def appearances(sheet: Sheet, clock: Clock, rows: np.ndarray) -> np.ndarray:
    """For each row, how many other dates the file shows before it first shows that row's."""
    codes = np.zeros(len(rows), np.int64)
    for column in (sheet.columns[j] for j in clock.columns):
        different, own = cells.factorize(column.contents()[rows])
        codes = cells.factorize(codes * len(different) + own)[1].astype(np.int64)
    return codes


def times_of(
    sheet: Sheet,
    clock: Clock,
    key: Key,
    rows: np.ndarray,
    readings: list[Reading],
    options: ReadOptions,
    notes: list[str],
) -> np.ndarray:
    """The time of each row. Dates that are in doubt can still match rows, but not order them."""
    name = sheet.names[clock.columns[0]]
    sign = -1 if options.order == "newest-first" else 1
    try:
        check_cells(sheet, clock, rows, readings)
        timing = ordering.settle(readings, key.codes, name, options)
    except InDoubt as doubt:
        ordering.forgive(doubt, options, notes)
        times = appearances(sheet, clock, rows)
        if options.order is not None and ordering.direction_of(times, key.codes) < 1:
            raise ValueError(
                f"The assets do not list the dates in column {name!r} in one order, so those must "
                "be read. Write them all as 2031-01-31."
            ) from None
        return sign * times
    if options.order is not None and timing.direction != sign:
        notes.append(f"{ordering.against_order(name, options)}. A long table follows its dates.")
    if timing.ambiguous:
        notes.append(ordering.ambiguity(name, options))
    return timing.times


def _pivot(
    key: Key, times: np.ndarray, columns: list[np.ndarray], lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The different times, and a column for each series and each of `columns`, series by series."""
    if ("",) in key.labels:
        line = lines[np.argmax(key.codes == key.labels.index(("",)))]
        raise ValueError(f"Row {line} does not say which asset it is about. Repair or delete it.")
    different, slots = ranks(times)
    owner = np.full((len(different), len(key.labels)), -1, np.int32)
    positions = np.arange(len(slots), dtype=np.int32)
    owner[slots, key.codes] = positions
    if (lost := np.flatnonzero(owner[slots, key.codes] != positions)).size:
        i, other = lost[0], owner[slots[lost[0]], key.codes[lost[0]]]
        date = f", {periods.shown(times, i)}" if periods.is_dated(times) else ""
        raise ValueError(
            f"Rows {lines[i]} and {lines[other]} are both about "
            f"{' '.join(key.labels[key.codes[i]])!r} on the same date{date}. Keep one of them."
        )
    values = np.full((len(different), len(key.labels) * len(columns)), np.nan, order="F")
    for k, column in enumerate(columns):
        values[slots, key.codes * len(columns) + k] = column
    return different, values


def long_panel(
    sheet: Sheet,
    key: Key,
    positions: list[int],
    rows: np.ndarray,
    times: np.ndarray,
    options: ReadOptions,
    notes: list[str],
) -> Panel:
    """A column for each series of `key` and each of the columns at `positions`."""
    fielded = 2 * sum(any(map(vocabulary.field_of, x)) for x in key.labels) > len(key.labels)
    if not (fielded or options.columns or options.exclude):
        check_count(len(key.labels) * len(positions), options)
    found = values.values_of(sheet, positions, options, notes)
    columns = [
        values.as_fractions(sheet, j, x, options)[rows]
        for j, x in zip(positions, found, strict=True)
    ]
    times, matrix = _pivot(key, times, columns, sheet.lines[rows])
    sources = [sheet.names[j] for _ in key.labels for j in positions]
    labels = [x + (sheet.names[j],) * (len(positions) > 1) for x in key.labels for j in positions]
    tickers, held = (
        " and ".join(repr(sheet.names[j]) for j in js) for js in (key.columns, positions)
    )
    layout = f"a long table of {held} by {tickers}"
    panel = Panel([*map(" ".join, labels)], sources, matrix, times, None, None, layout)
    if not fielded:
        return panel
    # The rows name fields too, as in a table that was melted.
    candidates = [
        Candidate(name, levels, column[: assets.SAMPLE_ROWS])
        for name, levels, column in zip(panel.names, labels, matrix.T, strict=True)
    ]
    if not {*panel.names}.isdisjoint(options.columns or ()):
        return panel
    picks = assets.pick_assets(candidates, True, options)
    chosen = [panel.names[pick.position] for pick in picks]
    return panel.keep([pick.position for pick in picks])._replace(
        names=[pick.name for pick in picks], sources=chosen
    )
