"""Whether a column behaves as prices, returns or volumes do. Its oldest row comes first."""

import itertools
from collections.abc import Sequence

import numpy as np

from .days import is_monotone
from .periods import median

_FEWEST_ROWS = 10  # from which anything can be told
_AMPLE_ROWS = 30  # from which medians can be trusted, and returns do not drift by chance
_NORMAL_MAD = 0.6745  # a normal's median absolute deviation, in standard deviations
_WANDERING = 0.9  # returns have a lag-1 autocorrelation near 0, and prices one near 1
_UNRELATED = 0.6  # the most lag-1 autocorrelation of returns, even a property fund's
_LEVEL = 5  # standard deviations above zero, which a pegged price keeps and returns do not
_NEGATIVE_SHARE = 0.15  # of returns at least are losses
_VOLUME_MOVE = 0.12  # in logs. Volume's usual change is about 0.3, and a price's 0.01.
_REVERSAL = -0.2  # Changes in volume are undone next period, and changes in price are not.
_LEAST_VOLUME = 1_000  # A price that jumps about, such as that of electricity, is smaller.
_LEAST_SHARES = 10**4  # that a company has, and so its market value over its price
_IN_STEP = 0.95  # the least correlation of the returns of a market value and its price


def usual_size(values: np.ndarray) -> float:
    """The median absolute value, without gaps."""
    return median(np.abs(values[np.isfinite(values)]))


def usual_move(values: np.ndarray) -> float:
    """The median absolute change, among the rows in which there is one."""
    moves = np.abs(np.diff(values[np.isfinite(values)]))
    return median(moves[moves > 0])


def spread(values: np.ndarray) -> float:
    """A standard deviation that outliers do not move."""
    finite = values[np.isfinite(values)]
    return usual_size(finite - median(finite)) / _NORMAL_MAD


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's, over the rows that both have. NaN for a constant, so every comparison fails."""
    both = np.isfinite(first) & np.isfinite(second)
    with np.errstate(all="ignore"):
        first, second = (x[both] - x[both].sum() / both.sum() for x in (first, second))
        return float(first @ second / np.linalg.norm(first) / np.linalg.norm(second))


def is_price_like(values: np.ndarray) -> bool:
    """Whether a column stays near its last value, as yields do too, or keeps far above zero."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_ROWS:
        return False
    ample = len(values) >= _AMPLE_ROWS
    if values.min() < 0 < values.max() and (not ample or is_monotone(values)):
        return False  # returns that drift by chance, or that were sorted by size
    limit = np.sqrt(2 * (1 - _WANDERING))  # on the spread of changes, over that of the values
    with np.errstate(over="ignore", invalid="ignore"):
        moves, width = np.diff(values), values.std()
        if moves.std() < limit * width or values.min() > _LEVEL * width:
            return True
    # The same by medians, for prices with a wild value among them.
    width = spread(values)
    return ample and (0 < spread(moves) < limit * width or median(values) > 2 * _LEVEL * width > 0)


def is_return_like(values: np.ndarray) -> bool:
    """Whether a column is often negative, and each value says little of the next."""
    if not np.sum(values < 0) > _NEGATIVE_SHARE * np.isfinite(values).sum():
        return False
    return len(values) < _FEWEST_ROWS or correlation(values[1:], values[:-1]) < _UNRELATED


def is_volume_like(values: np.ndarray) -> bool:
    """Whether a column of large or whole numbers jumps about a steady level."""
    values = values[(values > 0) & np.isfinite(values)]
    moves = np.diff(np.log(values))
    if len(values) < _FEWEST_ROWS or not usual_size(moves) > _VOLUME_MOVE:
        return False
    counted = median(values) > _LEAST_VOLUME or not np.any(values % 1)
    return bool(counted and moves[1:] @ moves[:-1] < _REVERSAL * (moves @ moves))


def market_values(columns: Sequence[np.ndarray]) -> list[int]:
    """The columns that are another one times a large number that hardly changes."""
    sizes = [*map(usual_size, columns)]
    with np.errstate(all="ignore"):
        return [
            j
            for j, k in itertools.permutations(range(len(columns)), 2)
            if len(columns[j]) >= _FEWEST_ROWS
            and sizes[j] > _LEAST_SHARES * sizes[k]
            and correlation(np.diff(np.log(columns[j])), np.diff(np.log(columns[k]))) > _IN_STEP
        ]
