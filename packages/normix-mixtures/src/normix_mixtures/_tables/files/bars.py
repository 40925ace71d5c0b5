"""Telling columns by how their numbers behave, whatever language names them.

Every function takes columns of one length, with the oldest row first.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .days import is_monotone
from .periods import median

_FEWEST_ROWS = 8  # in which four assets could not pass for a bar by chance
MOST_COLUMNS = 24  # that one asset's quotes may have. Wider tables are not searched.
_INSIDE_SHARE = 0.97  # of opens and closes lie from the low to the high. Vendors have errors.
# A random walk's range over a period is about 2.4 times its median move. Separate assets that
# never cross are much further apart.
_WIDEST_RANGE = 8
_FLIP_SHARE = 0.15  # of periods at least close above their open, and as many below
_CLEARLY_NEARER = 0.8  # the open is to the close before it, than the close is to the open before it
_SAME_MOVE = 0.1  # of a usual move, within which an adjusted close moves as the close does
_MOST_ADJUSTMENT = 1e3  # A market value moves with the price too, but is far larger.
_NEAR = 0.2  # in logs, within which one asset's open, high, low and close usually are
_WANDERING = 0.9  # returns have a lag-1 autocorrelation near 0, and prices one near 1
_LEVEL = 5  # spreads above zero, which a pegged price keeps and returns do not
_NORMAL_MAD = 0.6745  # a normal's median absolute deviation, in standard deviations
_VOLUME_MOVE = 0.12  # in logs. Volume's usual change is about 0.3, and a price's 0.01.
_REVERSAL = -0.2  # Changes in volume are undone next period, and changes in price are not.
_NEGATIVE_SHARE = 0.15  # of returns at least are losses


class Bar(NamedTuple):
    """Positions of one asset's columns. `close` is None if it cannot be told from the open."""

    close: int | None
    inner: tuple[int, int]  # the open and the close, in the order of the file
    high: int
    low: int


def _usual(values: np.ndarray) -> float:
    return median(np.abs(values[np.isfinite(values)]))


def _usual_move(values: np.ndarray) -> float:
    moves = np.abs(np.diff(values[np.isfinite(values)]))
    return median(moves[moves > 0])


def spread(values: np.ndarray) -> float:
    """A standard deviation that outliers do not move."""
    finite = values[np.isfinite(values)]
    return _usual(finite - median(finite)) / _NORMAL_MAD


def are_near(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns could be prices of the same asset."""
    return _usual(first - second) <= _NEAR * _usual(first)


def _find_one(columns: Sequence[np.ndarray], free: list[int]) -> Bar | None:
    def above(i: int, j: int) -> bool:
        both = np.isfinite(columns[i]) & np.isfinite(columns[j])
        return (
            both.sum() >= _FEWEST_ROWS
            and np.mean(columns[i][both] >= columns[j][both]) >= _INSIDE_SHARE
        )

    levels = {j: _usual(columns[j]) for j in free}
    moves = {j: _usual_move(columns[j]) for j in free}
    found = []
    for high, low in itertools.permutations(free, 2):
        if not 0 <= levels[high] - levels[low] <= 2 * _WIDEST_RANGE * moves[high]:
            continue
        width = _usual(columns[high] - columns[low])
        if not (width <= _WIDEST_RANGE * moves[high] and above(high, low)) or above(low, high):
            continue
        inside = [j for j in free if j not in (high, low) and above(high, j) and above(j, low)]
        for start, end in itertools.permutations(inside, 2):
            change = columns[end] - columns[start]
            rises, falls = np.sum(change > 0), np.sum(change < 0)
            if min(rises, falls) > _FLIP_SHARE * (rises + falls):
                gap = np.nanmean(np.abs(columns[start][1:] - columns[end][:-1]))
                found.append((gap, width, -end, start, high, low))
    if not found:
        return None
    gap, _, end, start, high, low = min(found)
    end = -end  # of two equal closes, the later is the adjusted one
    if gap < _CLEARLY_NEARER * np.nanmean(np.abs(columns[end][1:] - columns[start][:-1])):
        close = end
    else:  # the usual order of the columns settles it
        close = max(start, end) if min(start, end) < high < low < max(start, end) else None
    return Bar(close, (min(start, end), max(start, end)), high, low)


def find_bars(columns: Sequence[np.ndarray]) -> list[Bar]:
    """Each set of four columns that behave as one asset's open, high, low and close."""
    free = [j for j, values in enumerate(columns) if not is_return_like(values)]
    found = []
    while 4 <= len(free) <= MOST_COLUMNS and (bar := _find_one(columns, free)):
        found.append(bar)
        free = [j for j in free if j not in (*bar.inner, bar.high, bar.low)]
    return found


def adjusted_close(columns: Sequence[np.ndarray], close: int) -> int:
    """The column that moves as the close does but for dividends and splits, or else the close."""
    with np.errstate(all="ignore"):
        usual = _usual_move(np.log(columns[close]))
        for j, values in enumerate(columns):
            ratio = np.log(values / columns[close])
            if j == close or not np.nanmax(np.abs(ratio), initial=0) > 0:
                continue
            if (
                _usual(ratio) < np.log(_MOST_ADJUSTMENT)
                and _usual(np.diff(ratio)) < _SAME_MOVE * usual
            ):
                # If the close that was found jumps less, it is the adjusted one already.
                jumps = [np.nanmax(np.abs(np.diff(np.log(x)))) for x in (values, columns[close])]
                return close if jumps[0] > jumps[1] + _NEAR else j
    return close


def is_wandering(values: np.ndarray) -> bool:
    """Whether a column stays near its last value, as prices and yields do and returns do not."""
    values = values[np.isfinite(values)]
    if len(values) <= _FEWEST_ROWS or (values.min() < 0 < values.max() and is_monotone(values)):
        return False  # or they are returns that were sorted by size
    limit = 2 * (1 - _WANDERING)  # of the variance of changes, over that of the values
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.diff(values)
        return bool(
            moves.var() < limit * values.var()
            or 0 < spread(moves) ** 2 < limit * spread(values) ** 2
        )


def is_price_like(values: np.ndarray) -> bool:
    """Whether a column wanders, or keeps far above zero."""
    values = values[np.isfinite(values)]
    return len(values) > _FEWEST_ROWS and (
        is_wandering(values)
        or median(values) > 2 * _LEVEL * spread(values) > 0
        or values.min() > _LEVEL * values.std()
    )


def is_return_like(values: np.ndarray) -> bool:
    """Whether a column is often negative, and does not wander."""
    return bool(
        np.sum(values < 0) > _NEGATIVE_SHARE * np.isfinite(values).sum()
    ) and not is_wandering(values)


def is_volume_like(values: np.ndarray) -> bool:
    """Whether a positive column jumps about a steady level, as traded volume does."""
    moves = np.diff(np.log(values[values > 0]))
    if len(moves) < 2 * _FEWEST_ROWS or not _usual(moves) > _VOLUME_MOVE:
        return False
    return bool(moves[1:] @ moves[:-1] < _REVERSAL * (moves @ moves))
