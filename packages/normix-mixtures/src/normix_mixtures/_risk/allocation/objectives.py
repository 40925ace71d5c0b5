"""The portfolios of least shortfall, most return and best ratio, and the frontier."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._law.law import Law
from . import feasibility
from .mandate import Mandate
from .search import Found, Search
from .shortfall import Shortfall

_MOST_SOLVES = 100  # in the search for the return that meets a cap; about five are usual
_ON_CAP = 1e-10  # relative to the portfolio's dispersion
_BISECTIONS = 50  # of the log of a size, which leave only rounding
_SMALL = 1e-3  # of an ordinary return
_GROWTH = 4.0  # of the trial return, while its shortfall is still under the cap


class Holding(NamedTuple):
    """A portfolio. Its return and risk include the riskless asset, and are net of trading costs."""

    weights: np.ndarray
    expected_return: float
    value_at_risk: float
    expected_shortfall: float
    cash: float
    turnover: float
    cost: float


class Allocation:
    """The portfolios of one law at one level, within one mandate.

    Inside, every return is an excess over the riskless rate, so that cash drops out. Every
    weight is an excess over the benchmark's, so the return and the risk are relative to it.
    """

    def __init__(self, law: Law, level: float, mandate: Mandate) -> None:
        law, mandate = mandate.law(law), mandate.relative()
        self._shortfall = Shortfall(law._replace(mu=law.mu - mandate.riskless_rate), level)
        feasibility.check_bounds(mandate)
        self._mandate, self._search = mandate, Search(self._shortfall, mandate)
        self._interest = mandate.riskless_rate * mandate.budget

    def _holding(self, found: Found) -> Holding:
        mandate, weights, risk = self._mandate, found.here.weights, found.here.risk
        cost = mandate.cost(weights)
        return Holding(
            weights + mandate.benchmark,
            self._search.expected_return(weights) + self._interest,
            float(risk.value_at_risk) + cost - self._interest,
            float(risk.expected_shortfall) + cost - self._interest,
            float(np.clip(mandate.budget - weights.sum(), *mandate.cash)),
            mandate.turnover(weights),
            cost,
        )

    def _extreme(self, sign: int) -> float:
        return feasibility.extreme_return(self._mandate, self._shortfall.means, sign)

    def _excess(self, target: float) -> float:
        """A target return, checked, as an excess."""
        excess = target - self._interest
        feasibility.check_target(self._mandate, self._shortfall.means, excess, self._interest)
        return excess

    def _stride(self) -> float:
        """A difference in return that is neither negligible nor extreme."""
        means = self._shortfall.means
        fixed = self._mandate.cash[0] == self._mandate.cash[1]
        return float(np.ptp(means) if fixed else abs(means).max()) * self._mandate.unit

    def least_shortfall(self, target: float | None = None) -> Holding:
        """The portfolio of least expected shortfall, with the `target` return if there is one."""
        with np.errstate(all="ignore"):
            return self._holding(self._search.run(None if target is None else self._excess(target)))

    def frontier(self, targets: int | Sequence[float]) -> list[Holding]:
        """The best portfolio for each target; or, given a count, from the least risk upwards."""
        if not isinstance(targets, int):
            for target in targets:
                self._excess(target)
            return [self.least_shortfall(target) for target in targets]
        least = self.least_shortfall()
        first, last = least.expected_return - self._interest, self._extreme(1)
        if last == math.inf:
            best_asset = self._shortfall.means.max() * self._mandate.budget
            last = max(best_asset, first + self._stride() / 2)
        excesses = np.linspace(first, last, targets)[1:].clip(self._extreme(-1), last)
        with np.errstate(all="ignore"):
            return [least, *(self._holding(self._search.run(x)) for x in excesses)]

    def most_return(self, max_shortfall: float) -> Holding:
        """The portfolio of greatest expected return whose shortfall is within a cap."""
        with np.errstate(all="ignore"):
            return self._holding(self._within_cap(max_shortfall + self._interest))

    def _within_cap(self, cap: float) -> Found:
        """The least shortfall is convex in the target, so Newton's method finds the cap."""
        search = self._search
        best = search.run()
        if (least := search.expected_shortfall(best.here)) > cap + _ON_CAP * best.here.size:
            raise ValueError(
                f"max_shortfall is infeasible with {', '.join(self._mandate.names())}: the least "
                f"expected shortfall that they allow is {least - self._interest:.6g}."
            )
        first = low = search.expected_return(best.here.weights)
        top = high = self._extreme(1)
        if least >= cap or high <= low:
            return best
        trial = high if high < math.inf else low + self._stride()
        for _ in range(_MOST_SOLVES):
            found = search.run(trial)
            miss = search.expected_shortfall(found.here) - cap
            # Aiming just under the cap keeps rounding from passing it.
            margin = _ON_CAP * found.here.size
            if miss <= 0 and (miss > -2 * margin or trial == top):
                return found
            best, low, high = (found, trial, high) if miss < 0 else (best, low, trial)
            newton = trial - (miss + margin) / found.price if found.price > 0 else math.nan
            further = (low + high) / 2 if high < math.inf else first + _GROWTH * (low - first)
            # At the greatest return the price is not determined, and the step may be far too short.
            useful = low < newton < high and trial != top
            trial = newton if useful else further
            if not low < trial < high:
                return best
        raise ValueError("The search for the return that meets max_shortfall did not converge.")

    def best_ratio(self) -> Holding:
        """The portfolio with the most excess return for each unit of excess shortfall."""
        # Cash scales both, and leaves the ratio as it is. So the answer holds as little as it may.
        cash = float(np.clip(0, *self._mandate.cash))
        invested = dataclasses.replace(self._mandate, cash=(cash, cash))
        feasibility.check_bounds(invested)
        means, search = self._shortfall.means, Search(self._shortfall, invested)
        with np.errstate(all="ignore"):
            start = search.run()
            if search.expected_return(start.here.weights) <= 0:
                if (most := feasibility.extreme_return(invested, means, 1)) <= 0:
                    raise ValueError(
                        "No portfolio is expected to earn more than the riskless rate of "
                        f"{invested.riskless_rate:.6g}, so none has a ratio worth having."
                    )
                ordinary = min(most / 2, float(abs(means).max()) * invested.unit)
                if invested.allows(0 * means) and not invested.costs.any():
                    # The least shortfall is convex in the return and 0 at none. So the ratio is
                    # best for a small return, and stays so as the portfolio grows to a limit.
                    return self._holding(self._sized(search.run(_SMALL * ordinary), invested))
                start = search.run(ordinary)
            found = search.run(start=start.moves, ratio=True)
            return self._holding(self._sized(found, invested))

    def _sized(self, found: Found, mandate: Mandate) -> Found:
        """A portfolio that finances itself has the same ratio at any size, so give it a stated one.

        Its absolute weights sum to `max_leverage`, or else to the benchmark's or to 1. If the other
        constraints forbid that, it is the nearest size that they allow.
        """
        weights = found.here.weights
        if mandate.invested.lower != 0 or mandate.costs.any() or not weights.any():
            return found
        gross = abs(mandate.benchmark).sum() or (
            mandate.max_leverage if mandate.max_leverage < math.inf else 1.0
        )
        allowed, wanted = 1.0, gross / abs(weights).sum()
        if mandate.allows(wanted * weights):
            allowed = wanted
        for _ in range(_BISECTIONS if allowed != wanted else 0):
            middle = math.sqrt(allowed * wanted)
            allowed, wanted = (
                (middle, wanted) if mandate.allows(middle * weights) else (allowed, middle)
            )
        return found._replace(
            here=self._shortfall.at(np.clip(allowed * weights, mandate.low, mandate.high))
        )
