"""What a portfolio must satisfy, and what trading into it costs."""

import dataclasses
import math
from typing import NamedTuple, Self

import numpy as np

from expfam_core.engine import NUMPY

from ..._law.law import Law
from ..._law.moments import mean

_ROUNDING = 1e-12  # of the portfolio's size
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
        forced_sales: The sum of the sizes of previous holdings that the model does not have.
        benchmark: Weights whose return is taken from the portfolio's, or zeros. The search works
            on `relative()`, whose bounds and limits are on the excess over these.
        expected_returns: The user's own, in place of the model's means; or `None`.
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
    forced_sales: float = 0.0
    benchmark: np.ndarray
    expected_returns: np.ndarray | None = None

    @property
    def unit(self) -> float:
        """The size of the portfolio: the budget, or else the largest amount that is given."""
        if budget := abs(self.budget + self.benchmark.sum()):
            return float(budget)
        limits = [side for limit in self.limits for side in limit[2:]]
        amounts = np.r_[self.low, self.high, self.max_leverage, self.max_turnover, limits]
        return float(abs(amounts[np.isfinite(amounts)]).max(initial=0)) or 1.0

    def law(self, fitted: Law) -> Law:
        """The law, moved to have any expected returns that were given."""
        if self.expected_returns is None:
            return fitted
        return fitted._replace(mu=fitted.mu + self.expected_returns - NUMPY.call(mean, fitted))

    def relative(self) -> Self:
        """The same constraints, on the weights less the benchmark's."""
        held, budget = self.benchmark, self.budget - float(self.benchmark.sum())
        shifts = [float(limit.coefficients @ held) for limit in self.limits]
        limits = (
            limit._replace(lower=limit.lower - shift, upper=limit.upper - shift)
            for limit, shift in zip(self.limits, shifts, strict=True)
        )
        return dataclasses.replace(
            self,
            low=self.low - held,
            high=self.high - held,
            budget=0.0 if abs(budget) < _ROUNDING * abs(self.budget) else budget,
            limits=tuple(limits),
            previous=self.previous - held,
        )

    def turnover(self, weights: np.ndarray) -> float:
        """The sum of the absolute changes from the previous weights to these."""
        return float(abs(weights - self.previous).sum()) + self.forced_sales

    def allows(self, weights: np.ndarray) -> bool:
        """Whether these weights meet every constraint."""
        slack = _ROUNDING * self.unit
        limits = (self.invested, *self.limits)
        return bool(
            all(x.lower - slack <= x.coefficients @ weights <= x.upper + slack for x in limits)
            and np.all((self.low - slack <= weights) & (weights <= self.high + slack))
            and abs(weights + self.benchmark).sum() <= self.max_leverage + slack
            and self.turnover(weights) <= self.max_turnover + slack
        )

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
        """The cost of trading to these weights, with forced sales at the assets' mean rate."""
        forced = self.costs.mean() * self.forced_sales
        return float(self.costs @ abs(weights - self.previous) + forced)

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
