"""The methods that measure and minimise risk. X is a return, and a loss is a positive number."""

import abc
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from .._core.law import Law
from .._risk import measures
from .._risk.levels import as_level, as_levels
from .._risk.measures import RiskContributions
from .._risk.portfolios import Allocation, Portfolio


class RiskMethods(eqx.Module):
    """A base of `Distribution`."""

    @abc.abstractmethod
    def _law(self) -> Law: ...

    @abc.abstractmethod
    def _scalar_law(self, method: str) -> Law: ...

    @abc.abstractmethod
    def _weights(self, weights: Any) -> Array: ...

    @abc.abstractmethod
    def _in_order(self, values: Any, default: float) -> Any: ...

    def value_at_risk(self, level: Any) -> Float[Array, "*batch"]:
        """The loss that is exceeded with probability 1 - `level`, for d = 1."""
        law = self._scalar_law("value_at_risk")
        return measures.risk(law, as_levels(level, law.mu)).value_at_risk

    def expected_shortfall(self, level: Any) -> Float[Array, "*batch"]:
        """The mean loss beyond the value at risk, for d = 1; `inf` if there is no such mean."""
        law = self._scalar_law("expected_shortfall")
        return measures.risk(law, as_levels(level, law.mu)).expected_shortfall

    def risk_contributions(self, weights: Any, level: Any) -> RiskContributions:
        """Each asset's Euler share of the two measures of `project(weights)`, which they sum to.

        An infinite measure has no shares, and gives NaN for the assets that are held.

        Args:
            weights: One for each column, or a mapping from names in which the others are 0.
            level: One number, such as 0.99.
        """
        law = self._law()
        return measures.contributions(law, self._weights(weights), as_level(level, law.mu))

    def _allocation(self, level: Any, bounds: Any) -> Allocation:
        law, sides = self._law(), []
        bounds = (None, None) if bounds is None else bounds
        if isinstance(bounds, Mapping) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise ValueError(f"bounds must be a pair (lower, upper), not {bounds!r}.")
        for side, default in zip(bounds, (-np.inf, np.inf), strict=True):
            # With two assets, SciPy's [(low, high), (low, high)] would be read crosswise.
            if isinstance(side, tuple):
                raise ValueError(
                    "bounds must be (lower, upper), each a number, list, array or mapping, and not "
                    "a pair for each asset."
                )
            side = np.asarray(default if side is None else self._in_order(side, default), float)
            if side.shape not in ((), law.mu.shape) or np.isnan(side).any():
                raise ValueError(f"Each of bounds must be a number or {len(law.mu)}, not {side}.")
            sides.append(np.broadcast_to(side, law.mu.shape))
        return Allocation(law, as_level(level, law.mu), *sides)

    def min_shortfall_portfolio(
        self, level: float, *, target_return: float | None = None, bounds: Any = None
    ) -> Portfolio:
        """The weights that sum to one and have the least expected shortfall.

        Args:
            level: Such as 0.975.
            target_return: The expected return that the portfolio must have.
            bounds: `(lower, upper)` for the weights; `(0, None)` forbids short sales. Each is
                `None`, a number, a list or array with one for each column, or a mapping from
                names in which the others are free.

        Raises:
            ValueError: If no weights meet the bounds and the target, or there is no minimum.
        """
        if target_return is not None and np.ndim(target_return):
            raise ValueError(
                "target_return must be one number. For several, use efficient_frontier."
            )
        target = None if target_return is None else float(target_return)
        return self._allocation(level, bounds).solve(target)

    def efficient_frontier(
        self, level: float, *, target_returns: Any = None, points: int = 20, bounds: Any = None
    ) -> Portfolio:
        """Portfolios of least expected shortfall for a range of returns, one in each row.

        Args:
            level: Such as 0.975.
            target_returns: By default they are evenly spaced, from the return of the least risky
                portfolio to the greatest within the bounds. If there is no greatest, they end at
                the best asset's, or half the range of the assets' means above the start if that
                is more.
            points: How many default targets there are.
            bounds: As in `min_shortfall_portfolio`.
        """
        if target_returns is None:
            if not isinstance(points, int | np.integer) or points < 2:
                raise ValueError(f"points must be a whole number, at least 2, not {points!r}.")
            return self._allocation(level, bounds).frontier(int(points))
        targets = np.atleast_1d(np.asarray(target_returns, float))
        if targets.ndim > 1 or targets.size == 0:
            raise ValueError(f"target_returns must be a vector, not of shape {targets.shape}.")
        return self._allocation(level, bounds).frontier(targets)
