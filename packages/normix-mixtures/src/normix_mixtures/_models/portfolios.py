"""The methods that choose portfolios of least expected shortfall."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._jax.dispatch import in_float64
from .._risk.levels import one_level
from .._risk.portfolios import Allocation
from .._tables.arrays import by_column
from .._tables.labels import Names
from .arguments import ByColumn
from .protocols import Wrapper

if TYPE_CHECKING:
    pass

Bounds: TypeAlias = tuple[ByColumn | None, ByColumn | None]


class _Portfolio(NamedTuple):
    weights: np.ndarray
    expected_return: float | np.ndarray
    value_at_risk: float | np.ndarray
    expected_shortfall: float | np.ndarray


class Portfolio(_Portfolio):
    """Weights that sum to one, with their return and risk. A frontier has one row a portfolio."""

    columns: Names = None


def _allocation(self: Wrapper, level: float, bounds: Bounds | None) -> Allocation:
    sides = []
    bounds = (None, None) if bounds is None else bounds
    if isinstance(bounds, Mapping) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError(f"bounds must be a pair (lower, upper), not {bounds!r}.")
    for side, default in zip(bounds, (-np.inf, np.inf), strict=True):
        if isinstance(side, tuple):
            raise ValueError(
                "bounds must be (lower, upper), each a number, list, array or mapping, and not "
                "a pair for each asset."
            )
        side = np.asarray(
            default if side is None else by_column("bounds", side, self.columns, self.d, default),
            float,
        )
        if side.shape not in ((), (self.d,)) or np.isnan(side).any():
            raise ValueError(f"Each of bounds must be a number or {self.d}, not {side}.")
        sides.append(np.broadcast_to(side, (self.d,)))
    return Allocation(in_float64(self._law()), one_level(level), *sides)


def min_shortfall_portfolio(
    self: Wrapper, level: float, *, target_return: float | None = None, bounds: Bounds | None = None
) -> Portfolio:
    """Doc."""
    if target_return is not None and np.ndim(target_return):
        raise ValueError("target_return must be one number. For several, use efficient_frontier.")
    target = None if target_return is None else float(target_return)
    return Portfolio(*_allocation(self, level, bounds).solve(target))


def efficient_frontier(
    self: Wrapper,
    level: float,
    *,
    target_returns: ArrayLike | None = None,
    points: int = 20,
    bounds: Bounds | None = None,
) -> Portfolio:
    """Doc."""
    if target_returns is None:
        if not isinstance(points, int | np.integer) or points < 2:
            raise ValueError(f"points must be a whole number, at least 2, not {points!r}.")
        return Portfolio(*_allocation(self, level, bounds).frontier(int(points)))
    targets = np.atleast_1d(np.asarray(target_returns, float))
    if targets.ndim > 1 or targets.size == 0:
        raise ValueError(f"target_returns must be a vector, not of shape {targets.shape}.")
    return Portfolio(*_allocation(self, level, bounds).frontier(targets))
