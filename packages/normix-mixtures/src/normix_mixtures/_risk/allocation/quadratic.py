"""A convex quadratic program over a `Program`'s moves, by an interior-point method.

The steps are Mehrotra's predictor and corrector (SIAM J. Optim. 2, 1992). Each solves one system
with a row for each asset, however many moves an asset has, and one with a row for each constraint.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .curvature import Curvature
from .program import Program

_MOST_STEPS = 80  # about a dozen are usual
_EXACT = 1e-13  # the residuals and the gap at which to stop, on a problem of order one
_GOOD_ENOUGH = 1e-7  # the same, if rounding or a feasible set with no interior stops the method
_PATIENCE = 3  # steps without progress that show it has been stopped
_TO_BOUNDARY = 0.9995  # of the longest step that keeps slacks and multipliers positive
_INSIDE = 2.0  # the first slacks and multipliers are this many times the largest that were seen
_RIDGE = 1e-13  # stands for the barrier on a move with no bounds; the residuals do not contain it
_DEPENDENT = 1e-15  # of the largest eigenvalue: below it, the rows are taken to repeat one another


class Solution(NamedTuple):
    """The best moves, and for each row the rise in the objective for a unit rise of its limit."""

    moves: np.ndarray
    prices: np.ndarray


class _Problem:
    """Minimise `w @ H @ w / 2 + slope @ x` with `rows @ x = sides`, where w sums x by `owner`.

    The variables past the last owner are the slacks of rows that have a range. Bound j says that
    `sign[j] * (x[at[j]] - edge[j])` is not negative.
    """

    def __init__(
        self, H: Curvature, slope: np.ndarray, program: Program, owner: np.ndarray
    ) -> None:
        ranged = program.least < program.most
        self.H, self.owner, self.count = H, owner, len(owner)
        self.slope = np.r_[slope, np.zeros(ranged.sum())]
        self.rows = np.hstack([program.rows, -np.eye(len(ranged))[:, ranged]])
        self.sides = np.where(ranged, 0, program.least)
        edges = np.r_[program.lower, program.least[ranged], program.upper, program.most[ranged]]
        finite = np.flatnonzero(np.isfinite(edges))
        self.edge, self.at = edges[finite], finite % len(self.slope)
        self.sign = np.where(finite < len(self.slope), 1.0, -1.0)

    def by_asset(self, values: np.ndarray) -> np.ndarray:
        """The sums over each asset's moves, of a matrix with a row for each move."""
        sums = np.zeros((len(self.H.base), *values.shape[1:]))
        np.add.at(sums, self.owner, values)
        return sums

    def by_variable(self, values: np.ndarray) -> np.ndarray:
        """The sums over each variable's bounds."""
        return np.bincount(self.at, values, len(self.slope))

    def bend(self, x: np.ndarray) -> np.ndarray:
        """The product of the objective's Hessian with x."""
        pulled = self.H.times(self.by_asset(x[: self.count]))
        return np.concatenate([pulled[self.owner], np.zeros(len(x) - self.count)])

    def inverse(self, barrier: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function that solves with the Hessian plus `diag(barrier)`, for a matrix of columns."""
        ease = 1 / barrier[: self.count, None]
        total = self.by_asset(ease)
        share, solve = ease / total[self.owner], self.H.solver(1 / total[:, 0])

        def apply(right: np.ndarray) -> np.ndarray:
            own = right[: self.count]
            mean = self.by_asset(share * own)
            # What shifts between an asset's moves. Its sum is zero, which rounding must not spoil.
            shift = ease * (own - mean[self.owner])
            moves = shift + share * (solve(mean) - self.by_asset(shift))[self.owner]
            return np.concatenate([moves, right[self.count :] / barrier[self.count :, None]])

        return apply

    def newton(self, barrier: np.ndarray) -> Callable[[np.ndarray, np.ndarray], list[np.ndarray]]:
        """A function that gives the changes in x and in the prices, from the two residuals."""
        inverse, rows = self.inverse(barrier), self.rows
        response = inverse(rows.T)
        schur = rows @ response
        size = np.sqrt(abs(schur.diagonal())) + np.finfo(float).tiny
        values, vectors = np.linalg.eigh(np.nan_to_num(schur / size / size[:, None]))
        vectors = vectors / size[:, None]
        pseudo = vectors / np.where(values > _DEPENDENT * values.max(initial=0), values, np.inf)

        def once(dual: np.ndarray, primal: np.ndarray) -> list[np.ndarray]:
            free = inverse(dual[:, None])[:, 0]
            prices = pseudo @ ((primal - rows @ free) @ vectors)
            return [free + response @ prices, prices]

        def refined(dual: np.ndarray, primal: np.ndarray) -> list[np.ndarray]:
            x, y = once(dual, primal)
            more = once(dual - self.bend(x) - barrier * x + y @ rows, primal - rows @ x)
            return [x + more[0], y + more[1]]

        return refined


class _Point(NamedTuple):
    """The variables, the rows' prices, and each bound's slack and multiplier; or their changes."""

    x: np.ndarray
    y: np.ndarray
    slack: np.ndarray
    z: np.ndarray

    def moved(self, step: float, change: "_Point") -> "_Point":
        return _Point(*(now + step * delta for now, delta in zip(self, change, strict=True)))

    def longest_step(self, change: "_Point") -> float:
        """Up to 1, and short of where a slack or a multiplier would reach zero."""
        fall = (-np.r_[change.slack, change.z] / np.r_[self.slack, self.z]).max(initial=0)
        return _TO_BOUNDARY / max(float(fall), _TO_BOUNDARY)


def _linearised(problem: _Problem, point: _Point) -> tuple[float, Callable[[np.ndarray], _Point]]:
    """The point's error; and Newton's step, for a given change in each slack times multiplier."""
    (x, y, slack, z), at, sign = point, problem.at, problem.sign
    bend, pull = problem.bend(x), y @ problem.rows
    dual = pull + problem.by_variable(sign * z) - bend - problem.slope
    primal, loose = problem.sides - problem.rows @ x, sign * (x[at] - problem.edge) - slack
    reach, force = 1 + abs(x).max(), 1 + abs(np.r_[bend, pull, problem.slope]).max()
    misses = primal / reach, loose / (reach + slack), dual / force, [slack @ z / reach**2]
    newton = functools.cache(lambda: problem.newton(problem.by_variable(z / slack) + _RIDGE))

    def step(goal: np.ndarray) -> _Point:
        dx, dy = newton()(dual + problem.by_variable(sign * (goal - z * loose) / slack), primal)
        ds = sign * dx[at] + loose
        return _Point(dx, dy, ds, (goal - z * ds) / slack)

    return float(abs(np.concatenate(misses)).max()), step


def _first_point(problem: _Problem, start: np.ndarray) -> _Point:
    """A whole Newton step from `start` shows the problem's scale. The method begins well inside."""
    rows, typical = problem.rows, 1 / np.sqrt(problem.count)
    x = np.r_[start, (rows[:, : len(start)] @ start) @ -rows[:, len(start) :]]
    slack = np.maximum(problem.sign * (x[problem.at] - problem.edge), typical)
    guess = _Point(x, np.zeros(len(rows)), slack, typical / slack)
    x, y, slack, z = guess.moved(1, _linearised(problem, guess)[1](-guess.slack * guess.z))
    room = max(typical, -_INSIDE * slack.min(initial=0))
    slack, force = np.maximum(slack, 0) + room, max(1.0, _INSIDE * abs(z).max(initial=0))
    return _Point(x, y, slack, force * room / slack)


def _iterate(problem: _Problem, start: np.ndarray) -> tuple[float, _Point]:
    """The least error that was reached, and the point that had it."""
    point = _first_point(problem, start)
    best, idle = (np.inf, point), 0
    for _ in range(_MOST_STEPS):
        error, step = _linearised(problem, point)
        best, idle = ((error, point), 0) if error < best[0] else (best, idle + 1)
        if not error > _EXACT or (idle >= _PATIENCE and best[0] < _GOOD_ENOUGH):
            break
        products = point.slack * point.z
        change = step(-products)
        if len(products):
            length = point.longest_step(change)
            ahead = point.moved(length, change)
            centre = (ahead.slack @ ahead.z / products.sum()) ** 3 * products.mean()
            change = step(centre - products - length * change.slack * change.z)
        point = point.moved(point.longest_step(change), change)
    return best


def minimise(
    program: Program,
    H: Curvature,
    gradient: np.ndarray,
    moves: np.ndarray,
    units: np.ndarray,
    size: float,
) -> Solution | None:
    """The moves that minimise a quadratic model plus their cost, or `None` if none are found.

    Args:
        program: The constraints and the costs.
        H: The model's Hessian in the weights.
        gradient: Its gradient in the weights, at `moves`.
        moves: Where the model was made. They need not be feasible.
        units: For each asset, a change in weight that changes the model by about `size`.
        size: The size of the model's values.
    """
    unit = units[program.owner]
    norms = abs(program.rows * unit).max(1, initial=0)
    idle, norms = norms == 0, np.where(norms > 0, norms, 1)
    if np.any(idle & ((program.least > _GOOD_ENOUGH) | (program.most < -_GOOD_ENOUGH))):
        return None
    if not len(unit):
        return Solution(moves, 0 * norms)
    scaled = program._replace(
        lower=program.lower / unit,
        upper=program.upper / unit,
        rows=program.rows * unit / norms[:, None],
        least=np.where(idle, 0, program.least / norms),
        most=np.where(idle, 0, program.most / norms),
    )
    at_zero = gradient - H.times(program.weights(moves) - program.anchor)
    slope = (at_zero[program.owner] + program.cost) * unit / size
    movers, owner = np.unique(program.owner, return_inverse=True)
    problem = _Problem(H.between(movers, units[movers] / size**0.5), slope, scaled, owner)
    error, (x, y, _, _) = _iterate(problem, moves / unit)
    return Solution(x[: len(unit)] * unit, y * size / norms) if error < _GOOD_ENOUGH else None
