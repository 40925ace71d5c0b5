"""The leaves of a NUTS tree: one step of the integrator, or a step of WALNUTS.

WALNUTS is from Bou-Rabee, Carpenter, Kleppe and Liu (2026), "The within-orbit adaptive leapfrog
no-U-turn sampler". This is its deterministic variant. A leaf always covers the same time. At level
c it does so in 2ᶜ steps, and it uses the first level at which the energy changes by no more than a
tolerance. The leaf is reversible only if the same search from its end would choose that level too,
so the coarser levels are tried backwards, and the leaf fails if one of them ends the search.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from .._integrators._base import Code, Integrator, Status, advance, status_of
from .._state import Point, Scalar, Vector
from ._transition import checked_energy, checked_step, select

Count = Int[Array, ""]

# The finest level has 1,024 steps.
_TOP_LEVEL = 10
# No step is short enough to pass a wall. So from this level on, an energy that is not finite ends
# the search.
_WALL_LEVEL = 5


class Leaf(NamedTuple):
    """The end of a leaf.

    Attributes:
        energy: Infinite if the leaf failed.
        coarse_energy: The energy after a single step, by which the step size adapts.
        steps: All the steps of the integrator that it took, in either direction.
    """

    point: Point
    velocity: Vector
    energy: Scalar
    status: Code
    coarse_energy: Scalar
    steps: Count


class _Search(NamedTuple):
    """The next level to try, the last level tried forwards, and the leaf that it gave."""

    level: Count
    chosen: Count
    backwards: Bool[Array, ""]
    done: Bool[Array, ""]
    leaf: Leaf


def plain_leaf(integrator: Integrator, point: Point, dt: Scalar, start_energy: Scalar) -> Leaf:
    """One step, in a trajectory that began with `start_energy`."""
    point, velocity, energy, status = checked_step(integrator, point, dt, start_energy)
    return Leaf(point, velocity, energy, status, energy, jnp.int32(1))


def adaptive_leaf(
    integrator: Integrator,
    point: Point,
    energy: Scalar,
    dt: Scalar,
    start_energy: Scalar,
    tolerance: Scalar,
) -> Leaf:
    """A leaf of WALNUTS from a point that has `energy`.

    One loop makes the trials in both directions, so that the model is compiled once.
    """

    def trial(search: _Search) -> _Search:
        level, chosen, backwards, _, leaf = search
        origin, before = select(backwards, (leaf.point, leaf.energy), (point, energy))
        end, status, steps = _steps(integrator, origin, jnp.where(backwards, -dt, dt), level)
        velocity, after, status = checked_energy(integrator, end, status, start_energy)
        passed = (status == Status.OK) & (abs(after - before) <= tolerance)
        blocked = (status == Status.NOT_FINITE) & (level >= _WALL_LEVEL)
        ended = passed | blocked | (level == _TOP_LEVEL)

        steps += leaf.steps
        status = jnp.where(~passed & (status == Status.OK), Status.DIVERGED.value, status)
        coarse_energy = jnp.where(level == 0, after, leaf.coarse_energy)
        onward = _Search(
            jnp.where(passed, 0, level + 1),
            level,
            passed,
            ended & (~passed | (level == 0)),
            Leaf(end, velocity, after, status, coarse_energy, steps),
        )
        status = jnp.where(ended, Status.OTHER_LEVEL.value, leaf.status)
        leaf = leaf._replace(status=status, steps=steps)
        back = _Search(level + 1, chosen, backwards, ended | (level + 1 == chosen), leaf)
        return select(backwards, back, onward)

    zero, no = jnp.int32(0), jnp.array(False)
    first = _Search(zero, zero, no, no, Leaf(point, point.mom, energy, status_of(), energy, zero))
    leaf = jax.lax.while_loop(lambda search: ~search.done, trial, first).leaf
    return leaf._replace(energy=jnp.where(leaf.status == Status.OK, leaf.energy, jnp.inf))


def _steps(
    integrator: Integrator, point: Point, dt: Scalar, level: Count
) -> tuple[Point, Code, Count]:
    """Cover the time `dt` in 2ᶜ steps, unless a solve fails. Also returns the steps taken."""
    count = 1 << level
    length = dt / count.astype(dt.dtype)
    return jax.lax.while_loop(
        lambda carry: (carry[2] < count) & (carry[1] == Status.OK),
        lambda carry: (*advance(integrator, carry[0], length), carry[2] + 1),
        (point, status_of(), jnp.int32(0)),
    )
