"""What a portfolio must satisfy, and what trading into it costs."""

import dataclasses
import math
from typing import NamedTuple, Self

import numpy as np

BUDGET, BOUNDS, LEVERAGE, TURNOVER = "the budget", "bounds", "max_leverage", "max_turnover"


class Limit(NamedTuple):
    """`lower <= coefficients @ weights <= upper`, with the name by which a message calls it."""

    name: str
    coefficients: np.ndarray
    lower: float
    upper: float


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mandate:
    """The constraints on the weights of the risky assets, in the order of the model's columns.

    Attributes:
        low: The least weight of each asset, which may be `-inf`.
        high: The greatest, which may be `inf`.
        budget: What the weights and the cash sum to.
        cash: The least and the most that may be held in the riskless asset.
        riskless_rate: The return of that asset over one period.
        limits: Groups, and other linear constraints.
        max_leverage: The most that the absolute weights may sum to.
        previous: The weights before trading.
        max_turnover: The most that the absolute changes from those may sum to.
        costs: For each asset, the return that is lost for each unit of weight traded.
    """

    low: np.ndarray
    high: np.ndarray
    budget: float = 1.0
    cash: tuple[float, float] = (0.0, 0.0)
    riskless_rate: float = 0.0
    limits: tuple[Limit, ...] = ()
    max_leverage: float = math.inf
    previous: np.ndarray
    max_turnover: float = math.inf
    costs: np.ndarray

    @property
    def invested(self) -> Limit:
        """The limit that the budget and the cash put on the sum of the weights."""
        least, most = self.budget - self.cash[1], self.budget - self.cash[0]
        return Limit(BUDGET, np.ones(len(self.low)), least, most)

    @property
    def has_only_bounds(self) -> bool:
        """Whether there is nothing but bounds and a fixed sum, which need no linear program."""
        free = self.max_leverage == self.max_turnover == math.inf
        return free and not (self.limits or self.costs.any()) and self.cash[0] == self.cash[1]

    @property
    def is_bounded(self) -> bool:
        """Whether the bounds or the caps alone keep every weight finite."""
        capped = min(self.max_leverage, self.max_turnover) < math.inf
        return capped or bool(np.isfinite([self.low, self.high]).all())

    def cost(self, weights: np.ndarray) -> float:
        """What trading from the previous weights to these costs."""
        return float(self.costs @ abs(weights - self.previous))

    def names(self) -> list[str]:
        """The constraints that are in force."""
        caps = {LEVERAGE: self.max_leverage, TURNOVER: self.max_turnover}
        bounded = [BOUNDS] if np.isfinite([self.low, self.high]).any() else []
        capped = [name for name, cap in caps.items() if cap < math.inf]
        return [BUDGET, *bounded, *capped, *(limit.name for limit in self.limits)]

    def without(self, name: str) -> Self:
        """The mandate with one of its `names` lifted."""
        everywhere = np.full(len(self.low), np.inf)
        changes = {
            BUDGET: {"cash": (-math.inf, math.inf)},
            BOUNDS: {"low": -everywhere, "high": everywhere},
            LEVERAGE: {"max_leverage": math.inf},
            TURNOVER: {"max_turnover": math.inf},
        }
        others = {"limits": tuple(limit for limit in self.limits if limit.name != name)}
        return dataclasses.replace(self, **changes.get(name, others))
