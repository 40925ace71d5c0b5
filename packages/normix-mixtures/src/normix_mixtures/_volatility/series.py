"""Rows as a time series: the checks that they are complete, in order, and alive."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from .._tables.arrays import Labelled, as_matrix
from .._tables.files import periods
from .._tables.files.origin import Origin
from .._tables.files.result import Returns
from .._tables.labels import Names, describe_column
from .._warn import warn

# Runs of equal values, in rows. A liquid asset never has the first, which is a month of days. Over
# the second, a usual volatility would fall to a twentieth.
_STALE, _DEAD = 20, 100
_HOLE_STEPS, _HOLE_DAYS = 10, 15  # a step between dates that exceeds both is no holiday
_DAYS = {"week": 7, "month": 30, "quarter": 91, "year": 365}  # in the periods longer than a day
_FEW_DATES = 5  # may span a holiday, and so do not show their period
_PRICES = 0.95  # an autocorrelation above this is that of prices, not of their returns
_ISO_DATE = re.compile(r"[12]\d{3}-\d\d(-\d\d([T ][\d:.]+)?)?")
_COMPACT_DATES = (1800_01_01, 2200_12_31)  # whole numbers in this range are dates, as 20240131 is


class Series(NamedTuple):
    """Finite rows in float64, oldest first, and what is known about them."""

    values: np.ndarray
    names: Names
    dates: np.ndarray | None
    origin: Origin | None
    offset: int = 0  # the number of the first row in the user's table

    def rows(self, start: int, stop: int) -> "Series":
        """Some of the rows."""
        dates = None if self.dates is None else self.dates[start:stop]
        return Series(self.values[start:stop], self.names, dates, self.origin, self.offset + start)

    def place(self, row: int | np.integer) -> str:
        """A row as a message names it."""
        return f"row {self.offset + row}" if self.dates is None else periods.shown(self.dates, row)


def _dated(table: Labelled) -> Labelled:
    """The table, with dates as its index if it has them as ISO text or as numbers like 20240131."""
    index = table.index
    if index is None or not len(index) or getattr(getattr(index, "dtype", 0), "kind", "") == "M":
        return table
    words, (low, high) = list(index), _COMPACT_DATES
    if all(isinstance(x, int | np.integer) and low <= x <= high for x in words):
        words = [f"{x // 10000}-{x // 100 % 100:02}-{x % 100:02}" for x in words]
    if not all(isinstance(word, str) for word in words):
        return table
    try:
        if all(_ISO_DATE.fullmatch(word) for word in words):
            return Labelled(table.values, table.columns, np.array(words, "M8"), table.origin)  # pyright: ignore[reportArgumentType]
    except ValueError:
        pass
    if isinstance(index[0], str) and any(c.isdigit() for c in index[0]):
        warn(
            f"The rows' labels, such as {index[0]!r}, are text, so their order cannot be checked. "
            "They are taken as oldest first. To have it checked, convert them to dates."
        )
    return table


def _hole(before: str, after: str) -> str:
    return (
        f"There are no rows between {before} and {after}. The volatility is carried across that "
        "gap as if it were one period."
    )


def _check_order(series: Series, index: object) -> None:
    if getattr(index, "hasnans", False):
        raise ValueError("A row of X has no date, so its place in time is unknown. Leave it out.")
    if series.dates is None or len(series.dates) < 2:
        return
    # Where clocks go back, a zone's own times repeat.
    zoned = getattr(index, "tz", None) is not None
    times = np.asarray(index.tz_convert(None)) if zoned else series.dates  # pyright: ignore[reportAttributeAccessIssue]
    steps = periods.steps_in_days(times)
    for i in np.flatnonzero(steps <= 0):
        if steps[i] == 0:
            raise ValueError(f"X has two rows for {series.place(i)}. Keep one of them.")
        raise ValueError(
            f"The rows of X must run from oldest to newest, but {series.place(i + 1)} comes after "
            f"{series.place(i)}. Sort them by date, before taking returns of prices."
        )
    longest = steps[i := steps.argmax()]
    if longest > _HOLE_DAYS and longest > _HOLE_STEPS * periods.median(steps):
        warn(_hole(series.place(i), series.place(i + 1)))


def check_unweighted(X: object) -> None:
    """Raise if `X` came with weights for its rows."""
    if isinstance(X, Returns) and X.weights is not None:
        raise ValueError("The rows of a time series cannot have weights. Leave out that column.")


def as_series(X: object, names: Names = None, d: int | None = None) -> Series:
    """The checked rows of a concrete table. With `d`, they are for a model of these columns."""
    check_unweighted(X)
    if isinstance(X, str) or hasattr(X, "__fspath__"):
        raise TypeError("X must be a table in memory. Read the file with read_returns first.")
    table = _dated(as_matrix(X))
    values = table.values if d is None else table.in_order("X", names, d)
    if d is not None and values.shape[1] != d:
        raise ValueError(f"X must have the model's {d} columns, but its shape is {values.shape}.")
    names = table.names if d is None else names
    series = Series(np.asarray(values, float), names, table.dates, table.meaning())
    _check_order(series, table.index)
    if not np.isfinite(series.values).all():
        i, j = np.argwhere(~np.isfinite(series.values))[0]
        raise ValueError(
            f"At {series.place(i)}, {describe_column(names, j)} is {values[i, j]}. Each "
            "volatility depends on the return before it, so there can be no gaps. Drop the rows "
            "that have them (--missing drop on the command line), or leave that column out."
        )
    return series


def continued(origin: Origin | None, new: Series) -> Origin | None:
    """The origin of a model that goes on to see `new` rows, which must follow those it has seen."""
    if origin is None:
        return None
    theirs = new.origin or Origin()
    if origin.kind and theirs.kind not in (None, origin.kind):
        raise ValueError(f"The model is for {origin.kind} returns, but these are {theirs.kind}.")
    if (
        origin.period
        and theirs.period not in (None, origin.period)
        and len(new.values) > _FEW_DATES
    ):
        raise ValueError(f"The model has a row a {origin.period}, but these are a {theirs.period}.")
    if new.dates is None or origin.end is None:
        return dataclasses.replace(origin, start=None, end=None)  # the dates are no longer known
    end = np.datetime64(origin.end)
    if new.dates[0] <= end:
        raise ValueError(
            f"The model has already seen the rows up to {origin.end}, but these start at "
            f"{new.place(0)}. Give only the later ones."
        )
    step = float(periods.steps_in_days(np.array([end, new.dates[0]]))[0])
    if step > max(_HOLE_STEPS * _DAYS.get(origin.period or "", 0), _HOLE_DAYS) and origin.period:
        warn(_hole(origin.end, new.place(0)))
    return dataclasses.replace(origin, end=new.place(len(new.dates) - 1))


def longest_run(x: np.ndarray) -> tuple[int, int]:
    """The first row and the length of the longest run of equal values; of the last, if they tie."""
    edges = np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1], [True]]))
    lengths = np.diff(edges)
    longest = len(lengths) - 1 - lengths[::-1].argmax()
    return int(edges[longest]), int(lengths[longest])


def describe_run(series: Series, j: int, first: int, length: int) -> str:
    """A run of equal values in column j, as the start of a sentence."""
    return (
        f"In X, {describe_column(series.names, j)} is {series.values[first, j]:g} in all "
        f"{length} rows from {series.place(first)} to {series.place(first + length - 1)}"
    )


def stale_ends(series: Series) -> list[str]:
    """A sentence for each column that has stopped moving by the last row."""
    last = series.values[-_STALE:]
    found = []
    for j in np.flatnonzero((last == last[:1]).all(0) & (len(last) == _STALE)):
        moved = np.flatnonzero(series.values[:, j] != last[0, j])
        first = moved[-1] + 1 if len(moved) else 0
        found.append(
            f"{describe_run(series, int(j), first, len(series.values) - first)}, which are the "
            "last. Its price is stale, and the forecast would show it as almost free of risk. "
            "Leave out that column or those rows."
        )
    return found


def check_alive(series: Series) -> list[str]:
    """Raise if a column cannot be one of live returns. The result has notes on lesser doubts."""
    for message in stale_ends(series):
        raise ValueError(message)
    notes = []
    for j, x in enumerate(np.ascontiguousarray(series.values.T)):
        e = x - x.mean()
        if e[1:] @ e[:-1] > _PRICES * (e @ e):
            raise ValueError(
                f"In X, {describe_column(series.names, j)} stays close to its last value, as "
                "prices do. A volatility model needs their returns (--prices on the command line)."
            )
        first, length = longest_run(x)
        if length >= _DEAD:
            raise ValueError(
                f"{describe_run(series, j, first, length)}, over which its volatility would shrink "
                "to nothing. Leave out that column or those rows."
            )
        if length >= _STALE:
            notes.append(
                f"{describe_run(series, j, first, length)}. If its price was stale, its "
                "parameters are distorted."
            )
    return notes
