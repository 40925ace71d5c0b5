"""Telling one asset's open, high, low and close by their numbers, whatever names them.

Every function takes columns of one length, with the oldest row first.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .behaviour import correlation, is_return_like, usual_move, usual_size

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
_SPREAD_IN_RANGE = 0.15  # of a close's place from low to high. A uniform place has 0.29.
_MEMORYLESS = 0.5  # the most lag-1 autocorrelation of that place. A yield curve's is near 1.


class Bar(NamedTuple):
    """Positions of one asset's columns. `close` is None if it cannot be told from the open."""

    close: int | None
    inner: tuple[int, int]  # the open and the close, in the order of the file
    high: int
    low: int


def are_near(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns could be prices of the same asset."""
    return usual_size(first - second) <= _NEAR * usual_size(first)


def _is_above(upper: np.ndarray, lower: np.ndarray) -> bool:
    both = np.isfinite(upper) & np.isfinite(lower)
    return bool(both.sum() >= _FEWEST_ROWS and np.mean(upper[both] >= lower[both]) >= _INSIDE_SHARE)


def _are_open_and_close(first: np.ndarray, second: np.ndarray, ends: np.ndarray) -> bool:
    """Whether one starts where the other ended, or both move with `ends`, the high plus the low."""
    gaps = _gap(first, second), _gap(second, first)
    if min(gaps) < _LINKED * max(gaps):
        return True
    rises, falls = int(np.sum(second > first)), int(np.sum(second < first))
    both = first + second
    return (
        min(rises, falls) > _FLIP_SHARE * (rises + falls)
        and correlation(np.diff(both), np.diff(ends)) > _TOGETHER
        and correlation(both[1:], both[:-1]) > _PERSISTENT
    )


def _gap(opens: np.ndarray, closes: np.ndarray) -> float:
    """How far each open usually is from the close before it."""
    gaps = np.sort(np.abs(opens[1:] - closes[:-1]))
    return float(gaps[: max(1, int(_INSIDE_SHARE * np.isfinite(gaps).sum()))].mean())  # no splits


def _ranges(columns: Sequence[np.ndarray], free: list[int]) -> Iterator[tuple[int, int, list[int]]]:
    """Each two columns that could be a high and a low, and the columns that lie between them."""
    levels = {j: usual_size(columns[j]) for j in free}
    moves = {j: usual_move(columns[j]) for j in free}
    for high, low in itertools.permutations(free, 2):
        top, bottom = columns[high], columns[low]
        widest = min(_WIDEST_RANGE * moves[high], _WIDEST_SHARE * levels[high])
        if not (
            abs(levels[high] - levels[low]) <= 2 * widest and usual_size(top - bottom) <= widest
        ):
            continue
        if _is_above(top, bottom) and not _is_above(bottom, top):
            others = (j for j in free if j not in (high, low))
            yield (
                high,
                low,
                [j for j in others if _is_above(top, columns[j]) and _is_above(columns[j], bottom)],
            )


def _find_one(columns: Sequence[np.ndarray], free: list[int]) -> Bar | None:
    found = []
    for high, low, inside in _ranges(columns, free):
        top, bottom = columns[high], columns[low]
        found += [
            (_gap(columns[start], columns[end]), usual_size(top - bottom), -end, start, high, low)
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


def find_range(columns: Sequence[np.ndarray]) -> tuple[int, int] | None:
    """A high and a low with no open: a close lies anywhere between them, afresh each period."""
    free = [j for j, values in enumerate(columns) if not is_return_like(values)]
    for high, low, inside in _ranges(columns, free if 3 <= len(free) <= MOST_COLUMNS else []):
        wide = columns[high] > columns[low]
        top, bottom = columns[high][wide], columns[low][wide]
        for close in (columns[j][wide] for j in inside):
            place = (close - bottom) / (top - bottom)
            if (
                np.nanstd(place) > _SPREAD_IN_RANGE
                and correlation(place[1:], place[:-1]) < _MEMORYLESS
                and correlation(close[1:], close[:-1]) > _PERSISTENT
                and correlation(np.diff(top), np.diff(bottom)) > _PERSISTENT
            ):
                return high, low
    return None


def adjusted_close(columns: Sequence[np.ndarray], close: int) -> int:
    """The column that moves as the close does but for dividends and splits, or else the close."""
    with np.errstate(all="ignore"):
        usual = usual_move(np.log(columns[close]))
        for j, values in enumerate(columns):
            ratio = np.log(values / columns[close])
            if j == close or not np.nanmax(np.abs(ratio), initial=0) > 0:
                continue
            if (
                usual_size(ratio) < np.log(_MOST_ADJUSTMENT)
                and usual_size(np.diff(ratio)) < _SAME_MOVE * usual
            ):
                # If the close that was found jumps less, it is the adjusted one already.
                jumps = [np.nanmax(np.abs(np.diff(np.log(x)))) for x in (values, columns[close])]
                return close if jumps[0] > jumps[1] + _NEAR else j
    return close
