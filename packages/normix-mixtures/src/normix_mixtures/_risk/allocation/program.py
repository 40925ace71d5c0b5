"""A mandate as bounds and linear rows, with no absolute values left.

Leverage, turnover and costs bend where a weight is zero, and where it is unchanged. So each weight
is an anchor plus one move for each stretch between those points and its bounds. Within a stretch
all three are linear. They are convex too, so nothing is gained by using stretches out of order.
"""

import math
from typing import NamedTuple

import numpy as np

from .mandate import Limit, Mandate


class Program(NamedTuple):
    """Moves x with `lower <= x <= upper` and `least <= rows @ x <= most`.

    Attributes:
        anchor: The weights when every move is zero.
        owner: For each move, the asset that makes it.
        lower: The least value of each move.
        upper: The greatest.
        cost: What a unit of each move adds to the cost of trading.
        rows: The linear constraints on the moves.
        least: The lower limit of each row, which may be `-inf`.
        most: The upper limit, which may be `inf`.
        unit: The size of the portfolio, to which tolerances are relative.
    """

    anchor: np.ndarray
    owner: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cost: np.ndarray
    rows: np.ndarray
    least: np.ndarray
    most: np.ndarray
    unit: float

    def weights(self, moves: np.ndarray) -> np.ndarray:
        """The weights after these moves."""
        return self.anchor + np.bincount(self.owner, moves, len(self.anchor))


def _stretches(mandate: Mandate, anchor: np.ndarray) -> tuple[np.ndarray, ...]:
    """The owner and the two ends of every stretch that has any length."""
    low, high = mandate.low, mandate.high
    at_zero = np.where(mandate.max_leverage < math.inf, np.clip(-mandate.benchmark, low, high), low)
    traded = (mandate.max_turnover < math.inf) | (mandate.costs > 0)
    points = np.sort([low, at_zero, np.where(traded, anchor, low), high], axis=0)
    stretch, owner = np.nonzero(points[1:] > points[:-1])
    return owner, points[stretch, owner], points[stretch + 1, owner]


def _return_limit(mandate: Mandate, means: np.ndarray, target: float) -> Limit:
    """The row for an expected return of `target`: exactly, or with costs at least that."""
    # Beside a fixed sum of weights only the differences between the means say anything new.
    invested = mandate.invested
    centre = float(means.mean()) if invested.lower == invested.upper else 0.0
    least = target - (centre * invested.lower if centre else 0.0)
    return Limit("target_return", means - centre, least, math.inf if mandate.costs.any() else least)


def program_of(mandate: Mandate, means: np.ndarray, target: float | None) -> Program:
    """The program of a mandate, with an expected return net of costs if there is a `target`."""
    traded = (mandate.max_turnover < math.inf) | (mandate.costs > 0)
    anchor = np.clip(np.where(traded, mandate.previous, 0), mandate.low, mandate.high)
    owner, start, end = _stretches(mandate, anchor)
    # A move starts from the point of its stretch that is nearest to the anchor.
    entry = np.clip(anchor[owner], start, end)
    from_zero, from_previous = (
        np.where(start >= x, 1.0, -1.0)
        for x in (-mandate.benchmark[owner], mandate.previous[owner])
    )
    cost = mandate.costs[owner] * from_previous

    def moved(limit: Limit, by_move: np.ndarray | float = 0.0, fixed: float = 0.0) -> Limit:
        at = float(limit.coefficients @ anchor) + fixed
        return Limit(
            limit.name, limit.coefficients[owner] + by_move, limit.lower - at, limit.upper - at
        )

    def capped(cap: float, slopes: np.ndarray, now: np.ndarray) -> Limit:
        return Limit("", slopes, -math.inf, cap - float(abs(now).sum()))

    limits = [moved(limit) for limit in (mandate.invested, *mandate.limits)]
    limits.append(capped(mandate.max_leverage, from_zero, anchor + mandate.benchmark))
    limits.append(
        capped(
            mandate.max_turnover - mandate.forced_sales, from_previous, anchor - mandate.previous
        )
    )
    if target is not None:
        limits.append(moved(_return_limit(mandate, means, target), -cost, -mandate.cost(anchor)))
    limits = [limit for limit in limits if limit.lower > -math.inf or limit.upper < math.inf]
    rows = np.reshape([limit.coefficients for limit in limits], (len(limits), len(owner)))
    least, most = np.reshape([limit[2:] for limit in limits], (-1, 2)).T
    return Program(anchor, owner, start - entry, end - entry, cost, rows, least, most, mandate.unit)
