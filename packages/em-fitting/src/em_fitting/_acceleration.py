"""Quasi-Newton acceleration of EM, after Jamshidian and Jennrich (J. R. Stat. Soc. B 59, 1997).

An EM step is the gradient times the inverse of the complete-data information. L-BFGS takes that
matrix as its first guess of the inverse Hessian and learns the rest. It never needs the matrix
itself: the EM steps at past iterates are its products with the past gradients.

The search costs one E-step a trial. A trial that does not raise the likelihood is shortened, and
in the end gives way to the plain EM step, so the likelihood never falls.
"""

from typing import NamedTuple

import numpy as np

from ._backend import Array, Backend, map_leaves
from ._protocol import AcceleratedModel

_MEMORY = 12  # pairs; more than the slow directions that EM usually has
_WARM_UP = 2  # plain steps first: far from the optimum they are large and safe
_TRIALS = 4  # of one direction, before the plain step
_SHRINK = (0.1, 0.5)  # bounds on the factor that shortens a failed trial
_CALM_STEPS = 4  # in a row with no gain made or in sight; the memory needs a few to see a ridge
_SETTLED = 1e-3  # of the tolerance: a promised gain so small that one more step is enough


class Point(NamedTuple):
    """Coordinates, the gradient there, and the EM step from there."""

    x: Array
    gradient: Array
    em_step: Array


class Search(NamedTuple):
    """The accepted point, the differences between recent ones, and the trial under way."""

    point: Point
    memory: Point  # newest first
    step: Array
    failures: Array
    calm: Array
    plain: Array  # whether the trial is the EM step itself


def begin(ops: Backend, model: AcceleratedModel) -> Search:
    """A search with nothing in its memory."""
    zero = ops.xp.zeros_like(ops.ravel(model.em_coordinates())[0])
    empty, none = ops.xp.zeros((_MEMORY, zero.size), zero.dtype), ops.xp.zeros((), int)
    return Search(Point(zero, zero, zero), Point(empty, empty, empty), zero, none, none, none == 0)


def observe(
    ops: Backend, model: AcceleratedModel, eta: object, improved: AcceleratedModel
) -> Point:
    """The point of `model`, whose E-step gave `eta` and whose M-step gave `improved`."""
    x, after, gradient = (
        ops.ravel(tree)[0]
        for tree in (model.em_coordinates(), improved.em_coordinates(), model.em_score(eta))
    )
    return Point(x, gradient, after - x)


def _direction(ops: Backend, point: Point, memory: Point) -> Array:
    """The two-loop recursion for a maximum, on inner products that are computed in one go."""
    xp, s = ops.xp, memory.x
    sy = -(s @ memory.gradient.T)
    curvature = sy.diagonal()
    inverse = xp.where(curvature > 0, 1 / xp.where(curvature > 0, curvature, 1), 0)

    def substitute(matrix: Array, right: Array, order: np.ndarray) -> Array:
        def solve_row(known: Array, i: Array | int) -> Array:
            return ops.put(known, i, inverse[i] * (right[i] - matrix[i] @ known))

        return ops.fold(solve_row, xp.zeros_like(right), order)

    newest_first = np.arange(_MEMORY)
    alpha = substitute(sy, s @ point.gradient, newest_first)
    guess = point.em_step + alpha @ memory.em_step
    right = curvature * alpha + memory.gradient @ guess
    return guess + substitute(sy.T, right, newest_first[::-1]) @ s


def _forgotten_if(ops: Backend, condition: Array, memory: Point) -> Point:
    return ops.either(condition, lambda: map_leaves(ops.xp.zeros_like, memory), lambda: memory)


def accept(
    ops: Backend, search: Search, point: Point, gain: Array, tol: Array, count: Array
) -> Search:
    """Move to `point`, reached on pass `count`, and choose the next trial."""
    xp = ops.xp
    change = map_leaves(xp.subtract, point, search.point)
    concave = change.x @ change.gradient < 0

    def pushed() -> Point:
        pairs = zip(change, search.memory, strict=True)
        return Point(*(xp.concatenate([new[None], old[:-1]]) for new, old in pairs))

    memory = ops.either(concave & (count > 1), pushed, lambda: search.memory)
    # Where the likelihood curves upwards there is nothing to learn: go twice as far.
    step = _direction(ops, point, memory) + xp.where(concave, 0, 2 * change.x)
    promise = point.gradient @ step
    step = step / xp.maximum(1, (abs(step) / (1 + abs(point.x) / 4)).max())
    misled = ~(promise > 0)
    stuck = search.failures >= _TRIALS
    quiet = (gain <= tol) & ((promise <= 2 * tol) | stuck)
    calm = xp.where(quiet, search.calm + 1, xp.where(gain <= tol, search.calm // 2, 0))
    calm = xp.where(quiet & (promise <= _SETTLED * tol), xp.maximum(calm, _CALM_STEPS - 1), calm)
    # The last step is EM's own, which lands exactly on a boundary where the optimum is on one.
    plain = misled | (count < _WARM_UP) | (calm >= _CALM_STEPS - 1)
    return Search(point, _forgotten_if(ops, misled, memory), step, 0 * calm, calm, plain)


def reject(ops: Backend, search: Search, gain: Array, tol: Array) -> Search:
    """Shorten the trial to the top of the parabola through what is known, or give it up."""
    xp, slope = ops.xp, search.point.gradient @ search.step
    factor = xp.clip(xp.nan_to_num(0.5 * slope / (slope - gain)), *_SHRINK)
    failures = xp.where(slope <= tol, _TRIALS, search.failures + 1)
    plain = failures >= _TRIALS
    memory = _forgotten_if(ops, plain, search.memory)
    return Search(search.point, memory, factor * search.step, failures, search.calm, plain)


def has_converged(search: Search) -> Array:
    """Whether the likelihood has stopped rising, with no more in sight."""
    return search.calm >= _CALM_STEPS


def trial(
    ops: Backend, search: Search, model: AcceleratedModel, improved: AcceleratedModel
) -> AcceleratedModel:
    """The next model to evaluate, from the accepted `model` and its M-step `improved`."""

    def extrapolated() -> AcceleratedModel:
        restore = ops.ravel(model.em_coordinates())[1]
        return model.from_em_coordinates(restore(search.point.x + search.step))

    return ops.either(search.plain, lambda: improved, extrapolated)
