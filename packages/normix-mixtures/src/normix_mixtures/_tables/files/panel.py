"""A table with one column an asset and one row a time, and the joining of several on date."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import periods
from .options import ReadOptions, quoted
from .ordering import ranks

_DAILY = 0.9  # days between rows, from which the time of day is only when a market closes


class Panel(NamedTuple):
    """Prices or returns, with the oldest row first where the order is known."""

    names: list[str]
    sources: list[str]  # for each asset, the column of the file that it came from
    values: np.ndarray  # with NaN for gaps, stored by column
    times: np.ndarray | None  # datetime64, or numbers that give only the order
    lines: np.ndarray | None  # each row's number in the file, if it was one row there
    weights: np.ndarray | None
    layout: str  # what the table was, in words
    direction: int = 1  # 1 if the file runs oldest first, -1 if newest first, 0 if it was sorted
    proxied: np.ndarray | None = None  # which of the values are proxies

    @property
    def dates(self) -> np.ndarray | None:
        """The times, if they are dates."""
        return self.times if periods.is_dated(self.times) else None

    def take(self, rows: np.ndarray | slice, values: np.ndarray | None = None) -> "Panel":
        """Some of the rows, perhaps with other values."""
        by_row = self.times, self.lines, self.weights, self.proxied
        times, lines, weights, proxied = (None if x is None else x[rows] for x in by_row)
        values = self.values[rows] if values is None else values
        return self._replace(
            values=values, times=times, lines=lines, weights=weights, proxied=proxied
        )

    def without(self, dropped: np.ndarray) -> "Panel":
        """The rows that a mask leaves. They are moved up in place, so this panel is used up."""
        if not dropped.any():
            return self
        rows = np.flatnonzero(~dropped)
        for column in self.values.T:
            column[: len(rows)] = column[rows]
        return self.take(rows, self.values[: len(rows)])

    def keep(self, columns: Sequence[int]) -> "Panel":
        """Some of the columns."""
        return self._replace(
            names=[self.names[j] for j in columns],
            sources=[self.sources[j] for j in columns],
            values=self.values[:, columns],
        )

    def named(self, columns: Sequence[int], most: int = 8) -> str:
        """Some columns' names for a message."""
        return quoted([self.names[j] for j in columns], most)

    def when(self, i: int) -> str:
        """Row i for a message: "on 2031-01-06", "in row 5" or both."""
        parts = [] if self.dates is None else [f"on {periods.shown(self.dates, i)}"]
        if self.lines is not None:
            parts.append(f"(row {self.lines[i]})" if parts else f"in row {self.lines[i]}")
        return " ".join(parts) or f"in period {i + 1}"

    def cell(self, i: int, j: int) -> str:
        """The start of a sentence that says what is in a cell."""
        value, name = self.values[i, j], self.names[j]
        holds = "has no value" if np.isnan(value) else f"is {value:g}"
        if self.lines is None:
            return f"{name!r} {holds} {self.when(i)}"
        date = "" if self.dates is None else f" on {periods.shown(self.dates, i)}"
        return f"Row {self.lines[i]}, column {name!r}, {holds}{date}"

    def row_labels(self, rows: np.ndarray) -> list[object]:
        """The numbers in the file of some rows, or else their dates."""
        if self.lines is not None:
            return sorted(self.lines[rows].tolist())
        if self.dates is not None:
            return periods.coarsest(self.dates[rows]).astype(str).tolist()
        return (np.arange(len(self.values))[rows] + 1).tolist()


def by_column(columns: Sequence[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """A matrix of some rows of the columns, in which each column is contiguous."""
    matrix = np.empty((len(rows), len(columns)), order="F")
    for j, column in enumerate(columns):
        np.take(column, rows, out=matrix[:, j], mode="clip")
    return matrix


def stack(first: Panel, second: Panel) -> Panel:
    """The rows of `first` and then those of `second`, which has the same columns."""

    def both(one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray | None:
        if one is None or other is None or one.dtype.kind != other.dtype.kind:
            return None
        return np.concatenate([one, other])

    return second._replace(
        values=np.concatenate([first.values, second.values]),
        times=both(first.times, second.times),
        lines=both(first.lines, second.lines),
        weights=both(first.weights, second.weights),
    )


def _common_times(panels: Sequence[Panel], notes: list[str]) -> list[np.ndarray]:
    """Each panel's dates. Daily rows that close at different hours are matched by their day."""
    times = [panel.times for panel in panels if panel.times is not None]
    days = [t.astype("datetime64[D]") for t in times]
    daily = all(
        np.all(np.diff(d) > np.timedelta64(0, "D"))
        and not periods.median(periods.steps_in_days(t)) < _DAILY
        for t, d in zip(times, days, strict=True)
    )
    hours = np.concatenate(
        [(t - d) / np.timedelta64(1, "h") for t, d in zip(times, days, strict=True)]
    )
    if daily and np.ptp(hours) > 0:
        notes.append("The rows are at different times of day, and were matched by their day.")
        return days
    return times


def join(panels: Sequence[Panel], layout: str, options: ReadOptions, notes: list[str]) -> Panel:
    """The panels side by side, on every date of any. Columns of one name are parts of one asset."""
    if options.weight_column is not None:
        raise ValueError(
            f"{options.flag('weight_column')} needs one table with a row for each date, but this "
            f"is {layout}."
        )
    if undated := [panel.names[0] for panel in panels if panel.dates is None]:
        raise ValueError(
            f"Rows are matched by date, but the dates of {quoted(undated)} are absent, repeated or "
            f"can be read in several ways. If they are there, say how they are written, as in "
            f"{options.flag('date_format', '%d/%m/%Y')}."
        )
    own_times = _common_times(panels, notes)
    times, _ = ranks(np.concatenate(own_times))
    sources = {
        name: source
        for panel in panels
        for name, source in zip(panel.names, panel.sources, strict=True)
    }
    places = {name: j for j, name in enumerate(sources)}
    values = np.full((len(times), len(places)), np.nan, order="F")
    for panel, own in zip(panels, own_times, strict=True):
        rows = np.searchsorted(times, own)
        for name, new in zip(panel.names, panel.values.T, strict=True):
            old = values[rows, places[name]]
            if (clashes := np.flatnonzero(np.abs(old - new) > 0)).size:
                i = clashes[0]
                raise ValueError(
                    f"{name!r} is given twice on {periods.shown(own, i)}, as {old[i]:g} and as "
                    f"{new[i]:g}. If these are different assets, give them different names, or "
                    f"take one column of each file with {options.flag('columns', [name])}."
                )
            values[rows, places[name]] = np.where(np.isnan(new), old, new)
    return Panel([*sources], [*sources.values()], values, times, None, None, layout)
