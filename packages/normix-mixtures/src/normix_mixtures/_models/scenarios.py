"""The forecast of a historical simulation, with the methods of a law of one number."""

import dataclasses
from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._forecast.empirical import Empirical
from .._risk.levels import at_each_level, check_probabilities


@dataclasses.dataclass(frozen=True, eq=False)
class Scenarios:
    """Returns that are all equally likely: the `forecast` of a historical simulation.

    Attributes:
        returns: The portfolio's return in each scenario, from the oldest row to the newest.
    """

    returns: np.ndarray

    def _risk(self, level: float) -> np.ndarray:
        return Empirical(np.zeros(1), np.ones(1), self.returns, len(self.returns)).risk(level)[:, 0]

    def mean(self) -> float:
        """The mean return."""
        return float(self.returns.mean())

    def std(self) -> float:
        """The standard deviation."""
        return float(self.returns.std())

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The share of the scenarios whose return is at most `x`."""
        x = np.asarray(x, float)
        shares = np.searchsorted(np.sort(self.returns), x, side="right") / len(self.returns)
        return np.where(np.isnan(x), np.nan, shares)[()]

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """The quantile at each probability `q`, on the line between two scenarios."""
        check_probabilities(q := np.asarray(q, float))
        return np.quantile(self.returns, q)

    @overload
    def value_at_risk(self, level: float) -> float: ...
    @overload
    def value_at_risk(self, level: Sequence[float] | np.ndarray) -> np.ndarray: ...
    def value_at_risk(self, level: ArrayLike) -> float | np.ndarray:
        """The loss that is exceeded in a share 1 - `level` of the scenarios."""
        return at_each_level(lambda x: self._risk(x)[0], level)

    @overload
    def expected_shortfall(self, level: float) -> float: ...
    @overload
    def expected_shortfall(self, level: Sequence[float] | np.ndarray) -> np.ndarray: ...
    def expected_shortfall(self, level: ArrayLike) -> float | np.ndarray:
        """The mean loss in that share of the scenarios."""
        return at_each_level(lambda x: self._risk(x)[1], level)

    def __repr__(self) -> str:
        return f"<{len(self.returns):,} scenarios, with a standard deviation of {self.std():.4g}>"
