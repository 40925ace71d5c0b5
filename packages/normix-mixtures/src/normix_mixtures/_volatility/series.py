"""Rows as a time series: the checks that they are complete, in order, and alive."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._tables.arrays import as_matrix
from .._tables.chronology import checked_steps, dated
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


def _hole(before: str, after: str) -> str:
    return (
        f"There are no rows between {before} and {after}. The volatility is carried across that "
        "gap as if it were one period."
    )


def _check_order(series: Series, index: object) -> None:
    steps = checked_steps("X", index, series.dates)
    if not len(steps):
        return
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
    table = dated(as_matrix(X))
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
