"""Quasi-Newton acceleration of EM, after Jamshidian and Jennrich (J. R. Stat. Soc. B 59, 1997).

An EM step is the gradient times the inverse of the complete-data information. L-BFGS takes that
matrix as its first guess of the inverse Hessian and learns the rest. It never needs the matrix
itself: the EM steps at past iterates are its products with the past gradients.

The search costs one E-step a trial. A trial that does not raise the likelihood is shortened, and
in the end gives way to the plain EM step, so the likelihood never falls.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from ._trees import select

_MEMORY = 12  # pairs; more than the slow directions that EM usually has
_WARM_UP = 2  # plain steps first: far from the optimum they are large and safe
_TRIALS = 4  # of one direction, before the plain step
_SHRINK = (0.1, 0.5)  # bounds on the factor that shortens a failed trial
_CALM_STEPS = 4  # in a row with no gain made or in sight; the memory needs a few to see a ridge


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


def begin(model: Any) -> Search:
    """A search with nothing in its memory."""
    zero = jnp.zeros_like(ravel_pytree(model.em_coordinates())[0])
    empty, none = jnp.zeros((_MEMORY, zero.size), zero.dtype), jnp.zeros((), int)
    return Search(Point(zero, zero, zero), Point(empty, empty, empty), zero, none, none, none == 0)


def observe(model: Any, eta: Any, improved: Any) -> Point:
    """The point of `model`, whose E-step gave `eta` and whose M-step gave `improved`."""
    x, after, gradient = (
        ravel_pytree(tree)[0]
        for tree in (model.em_coordinates(), improved.em_coordinates(), model.em_score(eta))
    )
    return Point(x, gradient, after - x)


def _direction(point: Point, memory: Point) -> Array:
    """The two-loop recursion for a maximum, on inner products that are computed in one go."""
    s, y, em_y = memory.x, -memory.gradient, -memory.em_step
    sy = s @ y.T
    curvature = jnp.diagonal(sy)
    inverse = jnp.where(curvature > 0, 1 / jnp.where(curvature > 0, curvature, 1), 0)

    def substitute(matrix: Array, right: Array, reverse: bool) -> Array:
        def solve_row(known: Array, i: Array) -> tuple[Array, None]:
            return known.at[i].set(inverse[i] * (right[i] - matrix[i] @ known)), None

        return jax.lax.scan(solve_row, jnp.zeros_like(right), jnp.arange(_MEMORY), reverse=reverse)[
            0
        ]

    alpha = substitute(sy, s @ point.gradient, reverse=False)
    guess = point.em_step - alpha @ em_y
    return guess + substitute(sy.T, curvature * alpha - y @ guess, reverse=True) @ s


def accept(search: Search, point: Point, gain: Array, tol: Array, count: Array) -> Search:
    """Move to `point`, reached on pass `count`, and choose the next trial."""
    change = jax.tree.map(jnp.subtract, point, search.point)
    concave = change.x @ change.gradient < 0
    pushed = jax.tree.map(lambda new, old: jnp.vstack([new, old[:-1]]), change, search.memory)
    memory = select(concave & (count > 1), pushed, search.memory)
    # Where the likelihood curves upwards there is nothing to learn: go twice as far.
    step = _direction(point, memory) + jnp.where(concave, 0, 2 * change.x)
    promise = point.gradient @ step
    step = step / jnp.maximum(1, jnp.max(jnp.abs(step) / (1 + jnp.abs(point.x) / 4)))
    misled = ~(promise > 0)
    memory = select(misled, jax.tree.map(jnp.zeros_like, memory), memory)
    stuck = search.failures >= _TRIALS
    quiet = (gain <= tol) & ((promise <= 2 * tol) | stuck)
    calm = jnp.where(quiet, search.calm + 1, jnp.where(gain <= tol, search.calm // 2, 0))
    # The last step is EM's own, which lands exactly on a boundary where the optimum is on one.
    plain = misled | (count < _WARM_UP) | (calm >= _CALM_STEPS - 1)
    return Search(point, memory, step, jnp.zeros_like(calm), calm, plain)


def reject(search: Search, gain: Array, tol: Array) -> Search:
    """Shorten the trial to the top of the parabola through what is known, or give it up."""
    slope = search.point.gradient @ search.step
    factor = jnp.clip(jnp.nan_to_num(0.5 * slope / (slope - gain)), *_SHRINK)
    failures = jnp.where(slope <= tol, _TRIALS, search.failures + 1)
    plain = failures >= _TRIALS
    memory = select(plain, jax.tree.map(jnp.zeros_like, search.memory), search.memory)
    return Search(search.point, memory, factor * search.step, failures, search.calm, plain)


def has_converged(search: Search) -> Array:
    """Whether the likelihood has stopped rising, with no more in sight."""
    return search.calm >= _CALM_STEPS


def trial(search: Search, model: Any, improved: Any) -> Any:
    """The next model to evaluate, from the accepted `model` and its M-step `improved`."""
    restore = ravel_pytree(model.em_coordinates())[1]
    extrapolated = model.from_em_coordinates(restore(search.point.x + search.step))
    return select(search.plain, improved, extrapolated)
