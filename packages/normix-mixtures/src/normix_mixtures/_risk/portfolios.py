"""Fully invested portfolios of least expected shortfall.

Expected shortfall is convex in the weights, and one quadrature gives it with its gradient. So
SciPy's SLSQP solves the problem on the host, and a linear program certifies the result.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .._law.law import Law
from .._law.moments import mean
from .measures import risk_and_gradients

_MAX_STEPS = 100  # about ten are usual
_STOP = 100  # in units of eps, the gain at which SLSQP stops
_MISS = 0.6  # as a power of eps: how far the budget and the target may be missed
_ATTEMPTS = 3  # a restart discards a quasi-Newton matrix that has gone bad
_GAP = 0.3  # as a power of eps: the slope, relative to the risk, that still counts as level
_SLACK = 1e-12  # the rounding allowed in a constraint, relative to its terms
_RUNAWAY = 1e4  # the growth in risk at which a search is taken to have no end

# Of the weights and their typical dispersion: a value of order one, and its gradient.
Objective = Callable[[np.ndarray, float], tuple[float, np.ndarray]]


class Portfolio(NamedTuple):
    """Weights that sum to one, with their return and risk. A frontier has one row a portfolio."""

    weights: np.ndarray
    expected_return: float
    value_at_risk: float
    expected_shortfall: float


class Allocation:
    """The portfolios of one law at one level, between bounds `low` and `high` on the weights."""

    def __init__(self, law: Law, level: float, low: np.ndarray, high: np.ndarray) -> None:
        self.law, self.level, self.low, self.high = law, level, low, high
        self.means = np.asarray(NUMPY.call(mean, law), float)
        if not np.isfinite(self.means).all():
            raise ValueError(
                "This model's tails are so heavy that it has no mean, so expected shortfall is "
                "infinite and cannot be minimised."
            )
        if np.any(low > high) or np.any(low == np.inf) or np.any(high == -np.inf):
            raise ValueError(f"No weight lies between the bounds {low} and {high}.")
        if low.sum() > 1 + _SLACK or high.sum() < 1 - _SLACK:
            raise ValueError(
                f"The bounds are infeasible: weights must sum to 1, but the lower bounds sum to "
                f"{low.sum():.6g} and the upper to {high.sum():.6g}."
            )
        self.eps = float(np.finfo(law.mu.dtype).eps)
        self.root = np.linalg.cholesky(np.asarray(law.dispersion.matrix(NUMPY), float))
        self.whitening = np.linalg.inv(self.root).T
        # Centred shortfall for each unit of dispersion, which makes the objective of order one.
        even = np.full(len(low), 1 / len(low))
        centred = float(self._risk(even)[0].expected_shortfall) + self.means @ even
        self.unit_risk = float(centred / np.linalg.norm(even @ self.root))

    def extreme_return(self, sign: int) -> float:
        """The greatest (1) or least (-1) expected return within the bounds."""
        # By duality it is the least over c of c + the sum of max (mean - c) w, at c in the means.
        means = sign * self.means

        def bound(c: float) -> float:
            above, below = means > c, means < c
            return c + (means - c)[above] @ self.high[above] + (means - c)[below] @ self.low[below]

        return sign * min(map(bound, means))

    def _check_target(self, target: float) -> None:
        least, most = self.extreme_return(-1), self.extreme_return(1)
        slack = _SLACK * np.abs(self.means).max()
        if not (np.isfinite(target) and least - slack <= target <= most + slack):
            raise ValueError(
                f"The target return {target:.6g} is infeasible: within the bounds, expected "
                f"returns run from {least:.6g} to {most:.6g}."
            )

    def _constraints(self, target: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Rows and right-hand sides for the weights: the budget, and the target if it binds."""
        rows, sides = [np.ones_like(self.means)], [1.0]
        centre, spread = self.means.mean(), np.ptp(self.means)
        if target is not None:
            self._check_target(target)
            if spread > 0:
                rows.append((self.means - centre) / spread)
                sides.append((target - centre) / spread)
        return np.array(rows), np.array(sides)

    def _risk(self, weights: np.ndarray) -> float:
        return NUMPY.call(risk_and_gradients, self.law, weights, np.float64(self.level))

    def _descend(
        self, objective: Objective, weights: np.ndarray, rows: np.ndarray, sides: np.ndarray
    ) -> np.ndarray:
        """SLSQP in whitened coordinates, where its first guess of the Hessian is nearly right."""
        from scipy import optimize

        size = np.linalg.norm(weights @ self.root)
        frame = size * self.whitening
        pinned = self.low == self.high
        equal = np.vstack([rows, np.eye(len(weights))[pinned]]) @ frame
        sides = np.r_[sides, self.low[pinned]]
        # Pinned weights may imply the budget or the target, and SLSQP needs independent rows.
        left, singular, right = np.linalg.svd(equal, full_matrices=False)
        kept = singular > _SLACK * singular[0]
        equal, sides = right[kept], (sides @ left)[kept] / singular[kept]
        constraints = [{"type": "eq", "fun": lambda y: equal @ y - sides, "jac": lambda _: equal}]
        floors = np.r_[self.low, -self.high] - _SLACK / 2
        if (bounded := np.isfinite(floors) & ~np.tile(pinned, 2)).any():
            walls, floors = np.vstack([frame, -frame])[bounded], floors[bounded]
            constraints.append(
                {"type": "ineq", "fun": lambda y: walls @ y - floors, "jac": lambda _: walls}
            )

        def whitened(y: np.ndarray) -> tuple[float, np.ndarray]:
            value, slopes = objective(frame @ y, size)
            return value, slopes @ frame

        options = {"maxiter": _MAX_STEPS, "ftol": _STOP * self.eps}
        start = weights @ self.root / size
        found = optimize.minimize(
            whitened, start, jac=True, method="SLSQP", constraints=constraints, options=options
        )
        weights = frame @ found.x
        weights = np.where(weights < self.low + _SLACK, self.low, weights)
        return np.where(weights > self.high - _SLACK, self.high, weights)

    def _variance(self, weights: np.ndarray, size: float) -> tuple[float, np.ndarray]:
        y = weights @ self.root / size
        return float(y @ y) / 2, self.root @ y / size

    def _shortfall(self, weights: np.ndarray, size: float) -> tuple[float, np.ndarray]:
        free = np.isinf(self.low).any() and np.isinf(self.high).any()
        if free and np.linalg.norm(weights @ self.root) > _RUNAWAY * size:
            raise ValueError(
                "Expected shortfall has no minimum: a long-short position gains on average even "
                "in its tail, so more of it is always better. Give bounds or a higher level."
            )
        total, slopes = self._risk(weights)
        size *= self.unit_risk
        return float(total.expected_shortfall) / size, slopes.expected_shortfall / size

    def _is_optimal(self, weights: np.ndarray, rows: np.ndarray, sides: np.ndarray) -> bool:
        """Whether the weights are feasible, and no feasible move of about their size descends."""
        from scipy import optimize

        if not np.abs(rows @ weights - sides).max() <= self.eps**_MISS * np.abs(weights).sum():
            return False
        size = float(np.linalg.norm(weights @ self.root))
        # How much of each asset carries the portfolio's risk, when the others hedge it.
        reach = size * np.linalg.norm(self.whitening, axis=1)
        room = np.column_stack([self.low - weights, self.high - weights]) / reach[:, None]
        slopes, moves = self._shortfall(weights, size)[1] * reach, rows * reach / reach.max()
        best = optimize.linprog(slopes, A_eq=moves, b_eq=0 * sides, bounds=np.clip(room, -1, 1))
        return best.status == 0 and -best.fun <= self.eps**_GAP * len(weights)

    def solve(self, target: float | None) -> Portfolio:
        """The best portfolio, with an expected return of `target` if there is one."""
        rows, sides = self._constraints(target)
        weights = self.whitening @ np.linalg.lstsq(rows @ self.whitening, sides)[0]
        weights = self._descend(self._variance, weights, rows, sides)
        for _ in range(_ATTEMPTS):
            weights = self._descend(self._shortfall, weights, rows, sides)
            if self._is_optimal(weights, rows, sides):
                total = self._risk(weights)[0]
                return Portfolio(weights, float(self.means @ weights), *map(float, total[:2]))
        raise ValueError(
            "The search for the least expected shortfall did not converge. Some assets may be "
            "nearly collinear, or the weights may need bounds."
        )

    def frontier(self, targets: float) -> Portfolio:
        """The best portfolio for each target; or, given a count, from the least risk upwards."""
        found = []
        if isinstance(targets, int):
            found.append(self.solve(None))
            first, last = found[0].expected_return, self.extreme_return(1)
            if last == np.inf:
                last = max(self.means.max(), first + np.ptp(self.means) / 2)
            targets = np.linspace(first, last, targets)[1:].clip(self.extreme_return(-1), last)
        for target in targets:
            self._check_target(target)
        for target in targets:
            found.append(self.solve(target))
        return Portfolio(*map(np.array, zip(*found, strict=True)))
