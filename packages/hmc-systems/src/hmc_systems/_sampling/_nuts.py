"""NUTS, without recursion.

The algorithm is that of Betancourt (2017), "A conceptual introduction to Hamiltonian Monte
Carlo", with the two further U-turn checks across each pair of merged subtrees. The slice form,
of Hoffman and Gelman (2014), differs only in its weights: 1 inside the slice and 0 outside it.

The states of a trajectory are numbered in the order in which they are made, and the tree is built
like a binary counter. Row k of a stack describes the finished subtree of 2ᵏ states that awaits its
sibling. State n merges with one row for each trailing 1 in the binary form of n. The whole
trajectory so far is such a row too, so one rule checks both the subtrees and the doubling.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from .._integrators._base import Code, Integrator, Status, status_of
from .._state import Point, Scalar, Vector
from .._systems._base import to_state
from ._transition import Record, Seed, select, uniform
from ._walnuts import adaptive_leaf, plain_leaf

Count = Int[Array, ""]


class _Subtree(NamedTuple):
    """What the U-turn checks need of a subtree. A stack has a leading axis of levels."""

    first_mom: Array
    first_velocity: Array
    last_mom: Array
    last_velocity: Array
    mom_sum: Array

    def reversed(self) -> "_Subtree":
        return _Subtree(
            self.last_mom, self.last_velocity, self.first_mom, self.first_velocity, self.mom_sum
        )


class _Candidate(NamedTuple):
    """The state chosen from a set, and the set's total weight."""

    point: Point
    energy: Scalar
    weight: Scalar


class _End(NamedTuple):
    """An end of the trajectory."""

    point: Point
    energy: Scalar


class _Growth(NamedTuple):
    """The growing end of the trajectory."""

    tip: _End
    stack: _Subtree
    leaves: Count
    steps: Count
    acceptance_sum: Scalar
    status: Code
    turned_at: Count  # The level of the subtree that made a U-turn, or 0 if none has.


# The level, the growing end, the whole tree, its other end, the signed step, the state chosen so
# far, and the random numbers of the next doubling.
_Doubling = tuple[Count, _Growth, _Subtree, _End, Scalar, _Candidate, tuple[Array, Scalar]]
# The level, the merged subtree's first momentum, first velocity and sum, and whether it turned.
_Merge = tuple[Count, tuple[Vector, Vector, Vector], Bool[Array, ""]]


def nuts_transition(
    integrator: Integrator,
    start: Point,
    step_size: Scalar,
    seed: Seed,
    depth: Count,
    levels: int,
    sliced: bool,
    tolerance: Scalar | None = None,
) -> tuple[Point, Record]:
    """One transition, of at most `depth` doublings. `levels` is a static bound on `depth`.

    With a `tolerance` for the change of energy in a leaf, it is a transition of WALNUTS.
    """
    system, dtype = integrator.system, start.pos.dtype
    start_energy, velocity = system._energy_and_velocity(to_state(system, start))
    start_energy, velocity = start_energy.astype(dtype), velocity.astype(dtype)
    zero = jnp.zeros((), dtype)
    # Capping the weights keeps their sum finite. At equilibrium the energy falls that far with a
    # probability below 1e-19, even in float32.
    most_log_weight = math.log(jnp.finfo(dtype).max) / 2

    # Each loop carries the random numbers of its next turn. Otherwise XLA copies their generator
    # into every selection that they steer. Leaves count up from 1, and doublings down from -1.
    # Number 0 sets the slice.
    def coins(level: Count) -> tuple[Bool[Array, ""], Scalar]:
        return uniform(seed, -1 - 2 * level, dtype) <= 0.5, uniform(seed, -2 - 2 * level, dtype)

    def weight_of(energy: Scalar) -> Scalar:
        return jnp.exp(jnp.minimum(start_energy - energy, most_log_weight))

    def unbroken(growth: _Growth) -> Bool[Array, ""]:
        return (growth.status == Status.OK) & (growth.turned_at == 0)

    def extend(
        growth: _Growth, candidate: _Candidate, chance: Scalar, dt: Scalar
    ) -> tuple[_Growth, _Candidate, Scalar]:
        if tolerance is None:
            leaf = plain_leaf(integrator, growth.tip.point, dt, start_energy)
        else:
            leaf = adaptive_leaf(integrator, *growth.tip, dt, start_energy, tolerance)
        tip = _End(leaf.point, leaf.energy)
        weight = weight_of(leaf.energy)
        acceptance_sum = growth.acceptance_sum + jnp.minimum(weight_of(leaf.coarse_energy), 1)
        if sliced:
            weight = (weight >= uniform(seed, 0, dtype)).astype(dtype)
        leaves, total = growth.leaves + 1, candidate.weight + weight
        candidate = select(chance * total <= weight, _Candidate(*tip, total), candidate)
        stack, turned_at = _push(growth.stack, leaves, tip.point.mom, leaf.velocity)
        steps = growth.steps + leaf.steps
        growth = _Growth(tip, stack, leaves, steps, acceptance_sum, leaf.status, turned_at)
        return growth, candidate._replace(weight=total), uniform(seed, leaves + 1, dtype)

    def double(carry: _Doubling) -> _Doubling:
        level, growth, whole, tail, dt, chosen, (turn_round, chance) = carry
        tip, tail = select(turn_round, (tail, growth.tip), (growth.tip, tail))
        dt = jnp.where(turn_round, -dt, dt)
        whole = select(turn_round, whole.reversed(), whole)
        growth = growth._replace(tip=tip, stack=_write(growth.stack, level, whole))

        last_leaf = (2 << level) - 1
        growth, new, _ = jax.lax.while_loop(
            lambda carry: (carry[0].leaves < last_leaf) & unbroken(carry[0]),
            lambda carry: extend(carry[0], carry[1], carry[2], dt),
            (growth, _Candidate(tip.point, zero, zero), uniform(seed, growth.leaves + 1, dtype)),
        )
        # A U-turn of the whole trajectory ends it, but one within the new half voids that half.
        valid = (growth.status == Status.OK) & (
            (growth.turned_at == 0) | (growth.turned_at > level)
        )
        take = valid & (chance * chosen.weight <= new.weight)
        chosen = select(take, new, chosen)._replace(weight=chosen.weight + new.weight)
        # Read here and not on the next turn, where XLA would copy the stack in order to write it.
        whole = _read(growth.stack, level + 1)
        return level + 1, growth, whole, tail, dt, chosen, coins(level + 1)

    leaf = _Subtree(start.mom, velocity, start.mom, velocity, start.mom)
    stack = jax.tree.map(lambda row: jnp.zeros((levels + 1, len(row)), dtype), leaf)
    origin = jnp.int32(0)
    end = _End(start, start_energy)
    growth = _Growth(end, stack, origin, origin, zero, status_of(), origin)
    level, growth, *_, chosen, _ = jax.lax.while_loop(
        lambda carry: (carry[0] < depth) & unbroken(carry[1]),
        double,
        (
            origin,
            growth,
            leaf,
            end,
            step_size,
            _Candidate(start, start_energy, zero + 1),
            coins(origin),
        ),
    )
    # A failed solve says that the step is too long, however well the others kept the energy.
    status, counts = growth.status, (growth.steps, growth.leaves, level)
    unsolved = (status == Status.NOT_CONVERGED) | (status == Status.NOT_REVERSIBLE)
    acceptance = jnp.where(unsolved, 0, growth.acceptance_sum / growth.leaves.astype(dtype))
    return chosen.point, Record(chosen.energy, acceptance, *counts, unbroken(growth), status)


def _read(stack: _Subtree, level: Count) -> _Subtree:
    return jax.tree.map(
        lambda rows: jax.lax.dynamic_index_in_dim(
            rows, level, keepdims=False, allow_negative_indices=False
        ),
        stack,
    )


def _write(stack: _Subtree, level: Count, subtree: _Subtree) -> _Subtree:
    return jax.tree.map(
        lambda rows, row: jax.lax.dynamic_update_index_in_dim(
            rows, row, level, 0, allow_negative_indices=False
        ),
        stack,
        subtree,
    )


def _push(stack: _Subtree, number: Count, mom: Vector, velocity: Vector) -> tuple[_Subtree, Count]:
    """Add state `number`, and return the level of the first subtree that turns, or 0."""

    def merge(carry: _Merge) -> _Merge:
        level, (first_mom, first_velocity, mom_sum), _ = carry
        old = _read(stack, level)
        both = old.mom_sum + mom_sum
        spans = (
            (old.first_velocity, velocity, both),
            (old.first_velocity, first_velocity, old.mom_sum + first_mom),
            (old.last_velocity, velocity, old.last_mom + mom_sum),
        )
        turned = jnp.array(False)
        for begin, end, total in spans:
            turned |= (begin @ total <= 0) | (end @ total <= 0)
        return level + 1, (old.first_mom, old.first_velocity, both), turned

    level, (first_mom, first_velocity, mom_sum), turned = jax.lax.while_loop(
        lambda carry: ((number >> carry[0]) & 1 == 1) & ~carry[2],
        merge,
        (jnp.int32(0), (mom, velocity, mom), jnp.array(False)),
    )
    merged = _Subtree(first_mom, first_velocity, mom, velocity, mom_sum)
    return _write(stack, level, merged), jnp.where(turned, level, 0)
