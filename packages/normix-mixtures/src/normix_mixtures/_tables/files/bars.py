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
_WIDEST_SHARE = 0.4  # of the high, which even a month's range in a cryptocurrency stays within
_TOGETHER = 0.7  # A random walk's high and low move with its open and close at about 0.9.
_PERSISTENT = 0.4  # the least lag-1 autocorrelation of a price, even over few rows
_MOST_APART = 3  # positions. With no other sign of a bar, its columns must be neighbours.
_FLIP_SHARE = 0.15  # of periods at least close above their open, and as many below
_CLEARLY_NEARER = 0.8  # the open is to the close before it, than the close is to the open before it
_LINKED = 0.4  # the same ratio, where it is so small that no other sign of a bar is needed
_SAME_MOVE = 0.1  # of a usual move, within which an adjusted close moves as the close does
_MOST_ADJUSTMENT = 1e3  # A market value moves with the price too, but is far larger.
_NEAR = 0.2  # in logs, within which one asset's open, high, low and close usually are
_WANDERING = 0.9  # returns have a lag-1 autocorrelation near 0, and prices one near 1
_UNRELATED = 0.6  # the most lag-1 autocorrelation of returns, even a property fund's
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


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first) & np.isfinite(second)
    with np.errstate(all="ignore"):  # NaN for a constant column, and every comparison then fails
        first, second = (x[both] - x[both].sum() / both.sum() for x in (first, second))
        return float(first @ second / np.linalg.norm(first) / np.linalg.norm(second))


def _is_above(upper: np.ndarray, lower: np.ndarray) -> bool:
    both = np.isfinite(upper) & np.isfinite(lower)
    return both.sum() >= _FEWEST_ROWS and np.mean(upper[both] >= lower[both]) >= _INSIDE_SHARE


def _are_open_and_close(first: np.ndarray, second: np.ndarray, ends: np.ndarray) -> bool:
    """Whether one starts where the other ended, or both move with `ends`, the high plus the low."""
    gaps = _gap(first, second), _gap(second, first)
    if min(gaps) < _LINKED * max(gaps):
        return True
    rises, falls = np.sum(second > first), np.sum(second < first)
    both = first + second
    return (
        min(rises, falls) > _FLIP_SHARE * (rises + falls)
        and _correlation(np.diff(both), np.diff(ends)) > _TOGETHER
        and _correlation(both[1:], both[:-1]) > _PERSISTENT
    )


def _gap(opens: np.ndarray, closes: np.ndarray) -> float:
    """How far each open usually is from the close before it."""
    gaps = np.sort(np.abs(opens[1:] - closes[:-1]))
    return float(gaps[: max(1, int(_INSIDE_SHARE * np.isfinite(gaps).sum()))].mean())  # no splits


def _find_one(columns: Sequence[np.ndarray], free: list[int]) -> Bar | None:
    levels = {j: _usual(columns[j]) for j in free}
    moves = {j: _usual_move(columns[j]) for j in free}
    found = []
    for high, low in itertools.permutations(free, 2):
        top, bottom = columns[high], columns[low]
        widest = min(_WIDEST_RANGE * moves[high], _WIDEST_SHARE * levels[high])
        if not (abs(levels[high] - levels[low]) <= 2 * widest and _usual(top - bottom) <= widest):
            continue
        if not _is_above(top, bottom) or _is_above(bottom, top):
            continue
        inside = [
            j
            for j in free
            if j not in (high, low) and _is_above(top, columns[j]) and _is_above(columns[j], bottom)
        ]
        found += [
            (_gap(columns[start], columns[end]), _usual(top - bottom), -end, start, high, low)
            for start, end in itertools.permutations(inside, 2)
            if _are_open_and_close(columns[start], columns[end], top + bottom)
        ]
    if not found:
        return None
    gap, _, end, start, high, low = min(found)
    end = -end  # of two equal closes, the later is the adjusted one
    clear = gap < _CLEARLY_NEARER * _gap(columns[end], columns[start])
    if not clear and np.ptp([start, end, high, low]) > _MOST_APART:
        return None
    return Bar(end if clear else None, (min(start, end), max(start, end)), high, low)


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
    """Whether a column is often negative, and each value says little of the next."""
    if not np.sum(values < 0) > _NEGATIVE_SHARE * np.isfinite(values).sum():
        return False
    return len(values) <= _FEWEST_ROWS or _correlation(values[1:], values[:-1]) < _UNRELATED


def is_volume_like(values: np.ndarray) -> bool:
    """Whether a positive column jumps about a steady level, as traded volume does."""
    moves = np.diff(np.log(values[values > 0]))
    if len(moves) < _FEWEST_ROWS or not _usual(moves) > _VOLUME_MOVE:
        return False
    return bool(moves[1:] @ moves[:-1] < _REVERSAL * (moves @ moves))
