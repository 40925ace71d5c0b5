"""Rows as a time series: the checks that they are complete, in order, and alive."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._errors import FitError
from .._tables import closing_times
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
_PRICES = 0.95  # an autocorrelation above this is that of prices, not of their returns
_GAP_REMEDY = (
    "Each volatility depends on the return before it, so there can be no gaps unless you say what "
    'to do with them. Read the prices with missing="fill" (--missing fill on the command line), '
    "which loses no price move."
)


class Series(NamedTuple):
    """Finite rows in float64, oldest first, and what is known about them."""

    values: np.ndarray
    names: Names
    dates: np.ndarray | None
    origin: Origin | None
    offset: int = 0  # the number of the first row in the user's table
    proxied: np.ndarray | None = None  # which of the values are proxies

    def rows(self, start: int, stop: int) -> "Series":
        """Some of the rows."""
        dates = None if self.dates is None else self.dates[start:stop]
        proxied = None if self.proxied is None else self.proxied[start:stop]
        values, offset = self.values[start:stop], self.offset + start
        return Series(values, self.names, dates, self.origin, offset, proxied)

    def last(self, count: int) -> "Series":
        """The latest rows, or all if there are no more than `count`."""
        n = len(self.values)
        return self.rows(max(n - count, 0), n)

    def followed_by(self, later: "Series") -> "Series":
        """These rows and then some `later` ones. They keep their dates if both have dates."""
        dates = None
        if self.dates is not None and later.dates is not None:
            dates = np.concatenate([self.dates, later.dates])
        values = np.concatenate([self.values, later.values])
        return self._replace(values=values, dates=dates, proxied=None)

    @property
    def kind(self) -> str:
        """The kind of the returns. Rows that do not say are simple returns."""
        return (self.origin and self.origin.kind) or "simple"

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


def as_series(X: object, names: Names = None, d: int | None = None, gaps: bool = False) -> Series:
    """The checked rows of a concrete table, which may have NaN if `gaps` are allowed.

    With `d`, they are for a model of these columns.
    """
    check_unweighted(X)
    if isinstance(X, str) or hasattr(X, "__fspath__"):
        raise TypeError("X must be a table in memory. Read the file with read_returns first.")
    table = dated(as_matrix(X))
    values = table.values if d is None else table.in_order("X", names, d)
    if d is not None and values.shape[1] != d:
        raise ValueError(f"X must have the model's {d} columns, but its shape is {values.shape}.")
    names, proxied = (table.names, table.proxied) if d is None else (names, None)
    series = Series(np.asarray(values, float), names, table.dates, table.meaning(), 0, proxied)
    _check_order(series, table.index)
    bad = np.isinf(series.values) if gaps else ~np.isfinite(series.values)
    if bad.any():
        i, j = np.argwhere(bad)[0]
        remedy = _GAP_REMEDY if np.isnan(values[i, j]) else "Repair or drop that row."
        raise FitError(
            f"At {series.place(i)}, {describe_column(names, j)} is {values[i, j]}. {remedy}"
        )
    return series


def longest_run(x: np.ndarray) -> tuple[int, int]:
    """The first row and the length of the longest run of equal values; of the last, if they tie."""
    edges = np.flatnonzero(np.concatenate([[True], x[1:] != x[:-1], [True]]))
    lengths = np.diff(edges)
    longest = len(lengths) - 1 - lengths[::-1].argmax()
    return int(edges[longest]), int(lengths[longest])


def _subject(series: Series, j: int) -> str:
    return f"In X, {describe_column(series.names, j)}"


def _describe_run(series: Series, subject: str, x: np.ndarray, first: int, length: int) -> str:
    """A run of equal values in `x`, as the start of a sentence."""
    return (
        f"{subject} is {x[first]:g} in all {length} rows from {series.place(first)} to "
        f"{series.place(first + length - 1)}"
    )


def _stale_end(series: Series, subject: str, x: np.ndarray) -> str:
    """A sentence if the returns `x` have stopped moving by the last row, or the empty string."""
    if len(x) < _STALE or np.any(x[-_STALE:] != x[-1]):
        return ""
    moved = np.flatnonzero(x != x[-1])
    first = moved[-1] + 1 if len(moved) else 0
    return (
        f"{_describe_run(series, subject, x, first, len(x) - first)}, which are the last. Its "
        "price is stale, and the forecast would show it as almost free of risk. Leave out that "
        "column or those rows."
    )


def stale_ends(series: Series, columns: Iterable[int] | None = None) -> list[str]:
    """A sentence for each column that has stopped moving by the last row."""
    columns = range(series.values.shape[1]) if columns is None else columns
    found = (_stale_end(series, _subject(series, j), series.values[:, j]) for j in columns)
    return [sentence for sentence in found if sentence]


def _check_not_prices(subject: str, x: np.ndarray) -> None:
    """Raise if `x` behaves as prices do, and not as their returns."""
    e = x - x.mean()
    if e[1:] @ e[:-1] > _PRICES * (e @ e):
        raise FitError(
            f"{subject} stays close to its last value, as prices do. A forecast of risk needs "
            "their returns (--prices on the command line)."
        )


def check_returns(series: Series, subject: str, x: np.ndarray) -> list[str]:
    """Raise if `x` cannot be live returns on these rows. The result has lesser doubts."""
    if sentence := _stale_end(series, subject, x):
        raise FitError(sentence)
    _check_not_prices(subject, x)
    first, length = longest_run(x)
    if length < _STALE:
        return []
    run = _describe_run(series, subject, x, first, length)
    if length >= _DEAD:
        raise FitError(
            f"{run}, over which its volatility would shrink to nothing. Leave out that column or "
            "those rows."
        )
    return [f"{run}. If its price was stale, its parameters are distorted."]


def closing_doubts(series: Series) -> list[str]:
    """Warn if daily rows are of markets that close hours apart. The result has that sentence."""
    if series.origin is not None and series.origin.period not in (None, "day"):
        return []
    sentences = closing_times.doubts(np.nan_to_num(series.values), series.names)
    for sentence in sentences:
        warn(sentence)
    return sentences


def check_alive(series: Series) -> list[str]:
    """The `check_returns` of every column."""
    columns = enumerate(np.ascontiguousarray(series.values.T))
    return [note for j, x in columns for note in check_returns(series, _subject(series, j), x)]
