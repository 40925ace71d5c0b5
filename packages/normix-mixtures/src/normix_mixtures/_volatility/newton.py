"""Newton's method for a log-likelihood of a few parameters within bounds."""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

_FLAT = 1e-9  # the least curvature used, as a share of each parameter's own
_SHORTEST = 1e-7  # share of Newton's step, below which the search along it gives up
# At a kink, as the variance gamma density has, no step gains though the gradient is not zero. The
# point counts as a maximum if the gradient promises less than this many nats.
_KINK = 0.5
_SLOW = 1e-3  # nats: a shortened step that gains less than this has met such a kink


class Slopes(NamedTuple):
    """The gradient and the Hessian, and a function that gives each row's part of the gradient."""

    gradient: np.ndarray
    hessian: np.ndarray
    scores: Callable[[], np.ndarray]


class Point(NamedTuple):
    """Some parameters, their log-likelihood, and a function that gives its derivatives.

    A point that is `collapsed` lies on the way to a pole, where the likelihood has no maximum.
    """

    x: np.ndarray
    value: float
    slopes: Callable[[], Slopes]
    collapsed: bool = False


Likelihood: TypeAlias = Callable[[np.ndarray], Point]
Limits: TypeAlias = tuple[float, float, float]  # one parameter's part of a `Box`


class Box(NamedTuple):
    """The bounds of each parameter, and the most that it may move in one step."""

    lower: np.ndarray
    upper: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(cls, limits: list[Limits]) -> "Box":
        """The box with these three numbers for each parameter."""
        return cls(*np.array(limits, float).reshape(-1, 3).T)

    def holds(self, x: np.ndarray) -> np.ndarray:
        """Which parameters are on a bound."""
        return (x <= self.lower) | (x >= self.upper)


class Summit(NamedTuple):
    """Where a search ended, after how many steps, and its status, as a fit by EM would name it."""

    point: Point
    steps: int
    status: str


def by_differences(
    function: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    at_x: np.ndarray,
    steps: np.ndarray,
    central: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of `function` in each of x, and the Hessian of the sum of its first row.

    Unless they are `central`, the mixed derivatives take half the work, and err by about the step.
    """
    moves = np.diag(steps)
    slopes, hessian = np.empty((len(x), *at_x.shape)), np.empty((len(x), len(x)))
    sides = (1, -1) if central else (1,)
    rises = np.empty((len(x), 2))
    for i, move in enumerate(moves):
        above, below = function(x + move), function(x - move)
        slopes[i] = (above - below) / (2 * steps[i])
        rises[i] = (above[0] - at_x[0]).sum(), (below[0] - at_x[0]).sum()
        hessian[i, i] = rises[i].sum()
    for i, j in itertools.combinations(range(len(x)), 2):
        both = sum((function(x + s * (moves[i] + moves[j]))[0] - at_x[0]).sum() for s in sides)
        hessian[i, j] = hessian[j, i] = (both - rises[[i, j], : len(sides)].sum()) / len(sides)
    return slopes, hessian / np.outer(steps, steps)


def _positive(matrix: np.ndarray) -> np.ndarray:
    """A positive definite matrix that has the sizes of the eigenvalues of this one."""
    scales = np.sqrt(abs(matrix.diagonal()))
    scales[scales == 0] = 1
    scales = scales * scales[:, None]
    values, vectors = np.linalg.eigh(matrix / scales)
    return (vectors * np.maximum(abs(values), _FLAT)) @ vectors.T * scales


def _step(
    x: np.ndarray, gradient: np.ndarray, curvature: np.ndarray, box: Box
) -> tuple[np.ndarray, float]:
    """A point in the box that the quadratic model prefers, and the gain that it promises."""
    moving = ~(((x <= box.lower) & (gradient <= 0)) | ((x >= box.upper) & (gradient >= 0)))
    new = x.copy()
    if not moving.any():
        return new, 0.0
    bend = _positive(curvature if moving.all() else curvature[moving][:, moving])
    start, slope = x[moving], gradient[moving]
    low = np.maximum(box.lower, x - box.reach)[moving]
    high = np.minimum(box.upper, x + box.reach)[moving]
    y, free = start.copy(), np.ones(len(start), bool)
    move = np.linalg.solve(bend, slope)
    # Go towards the model's peak. A parameter that meets its bound stays, and the others go on.
    while np.any((y + move < low) | (y + move > high)):
        edge = np.where(move > 0, high, low)
        room = np.where(move != 0, (edge - y) / move, np.inf)
        first = room.argmin()
        y = (y + room[first] * move).clip(low, high)
        y[first], free[first], move[first] = edge[first], False, 0
        move[free] = np.linalg.solve(bend[free][:, free], (slope - bend @ (y - start))[free])
    new[moving] = y + move
    move += y - start
    return new, float(move @ (slope - bend @ move / 2))


def _search(likelihood: Likelihood, point: Point, goal: np.ndarray) -> tuple[Point, bool]:
    """A higher point on the way to `goal`, or else `point`; and whether it is the goal itself."""
    trial, share = likelihood(goal), 1.0
    while not trial.value > point.value:
        if (share := share / 3) < _SHORTEST:
            return point, False
        trial = likelihood(point.x + share * (goal - point.x))
    return trial, share == 1


def maximise(likelihood: Likelihood, start: Point, box: Box, tol: float, max_iter: int) -> Summit:
    """Climb from `start`. The step that promises less than `tol` nats is the last.

    That step leaves a gain of about the square of `tol`, since Newton's method converges so.
    """
    point = start
    for steps in range(1, max_iter + 1):
        if point.collapsed:
            return Summit(point, steps, "degenerate")
        gradient, hessian, scores = point.slopes()
        if not np.isfinite(point.value + gradient.sum() + hessian.sum()):
            return Summit(point, steps, "failed")
        goal, promise = _step(point.x, gradient, -hessian, box)
        if promise < tol:
            last = likelihood(goal)
            return Summit(last if last.value >= point.value else point, steps, "converged")
        higher, whole = _search(likelihood, point, goal)
        if not whole and higher.value - point.value < _SLOW:
            # The Hessian misleads here, so the scores' outer product takes its place.
            rows = scores()
            goal, promise = _step(point.x, gradient, rows @ rows.T, box)
            higher = max(higher, _search(likelihood, point, goal)[0], key=lambda p: p.value)
            if higher.value - point.value < _SLOW and promise < _KINK:
                return Summit(higher, steps, "converged")
            if higher is point:
                return Summit(point, steps, "failed")
        point = higher
    return Summit(point, max_iter, "max_iter")
