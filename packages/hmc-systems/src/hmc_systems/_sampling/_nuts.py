"""Multinomial NUTS, without recursion.

The algorithm is that of Betancourt (2017), "A conceptual introduction to Hamiltonian Monte
Carlo", with the two further U-turn checks across each pair of merged subtrees.

The states of a trajectory are numbered in the order in which they are made, and the tree is built
like a binary counter. Row k of a stack describes the finished subtree of 2ᵏ states that awaits its
sibling. State n merges with one row for each trailing 1 in the binary form of n. The whole
trajectory so far is such a row too, so one rule checks both the subtrees and the doubling.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from .._integrators._base import Code, Integrator, Status, status_of
from .._state import Point, Scalar, Vector
from .._systems._base import to_state
from ._transition import Record, Seed, checked_step, select, uniform

Count = Int[Array, ""]
# A row is the momentum and velocity of the first state, those of the last, and the sum of momenta.
Stack = Float[Array, "levels 5 dim"]


class _Candidate(NamedTuple):
    """The state chosen from a set, and the log of the set's total weight."""

    point: Point
    energy: Scalar
    log_weight: Scalar


class _Growth(NamedTuple):
    """The growing end of the trajectory."""

    tip: Point
    stack: Stack
    steps: Count
    acceptance_sum: Scalar
    status: Code
    turned_at: Count  # The level of the subtree that made a U-turn, or 0 if none has.


def nuts_transition(
    integrator: Integrator, start: Point, step_size: Scalar, seed: Seed, depth: Count, levels: int
) -> tuple[Point, Record]:
    """One transition, of at most `depth` doublings. `levels` is a static bound on `depth`."""
    system, dtype = integrator.system, start.pos.dtype
    state = to_state(system, start)
    start_energy = system.h(state).astype(dtype)
    velocity = system.dh_dmom(state).astype(dtype)
    zero = jnp.zeros((), dtype)

    def unbroken(growth: _Growth) -> Bool[Array, ""]:
        return (growth.status == Status.OK) & (growth.turned_at == 0)

    def extend(growth: _Growth, candidate: _Candidate, dt: Scalar) -> tuple[_Growth, _Candidate]:
        tip, velocity, energy, status = checked_step(integrator, growth.tip, dt, start_energy)
        steps, log_weight = growth.steps + 1, start_energy - energy
        total = jnp.logaddexp(candidate.log_weight, log_weight)
        take = uniform(seed, steps, dtype) <= jnp.exp(log_weight - total)
        point, energy = select(take, (tip, energy), (candidate.point, candidate.energy))
        stack, turned_at = _push(growth.stack, steps, tip.mom, velocity)
        acceptance_sum = growth.acceptance_sum + jnp.exp(jnp.minimum(log_weight, 0))
        growth = _Growth(tip, stack, steps, acceptance_sum, status, turned_at)
        return growth, _Candidate(point, energy, total)

    def double(carry: Any) -> Any:
        level, growth, tail, dt, chosen = carry
        # Streams count up from 1 for the steps, and down from -1 for the doublings.
        turn_round = uniform(seed, -1 - 2 * level, dtype) <= 0.5
        tip, tail = select(turn_round, (tail, growth.tip), (growth.tip, tail))
        dt = jnp.where(turn_round, -dt, dt)
        row = _row(growth.stack, level)
        row = jnp.where(turn_round, jnp.concatenate([row[2:4], row[0:2], row[4:]]), row)
        stack = jax.lax.dynamic_update_index_in_dim(growth.stack, row, level, 0)

        last_step = (2 << level) - 1
        growth, new = jax.lax.while_loop(
            lambda carry: (carry[0].steps < last_step) & unbroken(carry[0]),
            lambda carry: extend(*carry, dt),
            (growth._replace(tip=tip, stack=stack), _Candidate(tip, zero, zero - jnp.inf)),
        )
        # A U-turn of the whole trajectory ends it, but one within the new half voids that half.
        valid = (growth.status == Status.OK) & (
            (growth.turned_at == 0) | (growth.turned_at > level)
        )
        odds = jnp.exp(new.log_weight - chosen.log_weight)
        take = valid & (uniform(seed, -2 - 2 * level, dtype) <= odds)
        total = jnp.logaddexp(chosen.log_weight, new.log_weight)
        return level + 1, growth, tail, dt, select(take, new, chosen)._replace(log_weight=total)

    row = jnp.stack([start.mom, velocity, start.mom, velocity, start.mom])
    stack = jnp.zeros((levels + 1, *row.shape), dtype).at[0].set(row)
    growth = _Growth(start, stack, jnp.int32(0), zero, status_of(), jnp.int32(0))
    level, growth, _, _, chosen = jax.lax.while_loop(
        lambda carry: (carry[0] < depth) & unbroken(carry[1]),
        double,
        (jnp.int32(0), growth, start, step_size, _Candidate(start, start_energy, zero)),
    )
    # A failed solve says that the step is too long, however well the others kept the energy.
    solved = growth.status <= Status.DIVERGED
    acceptance = jnp.where(solved, growth.acceptance_sum / growth.steps.astype(dtype), 0)
    record = Record(chosen.energy, acceptance, growth.steps, level, unbroken(growth), growth.status)
    return chosen.point, record


def _row(stack: Stack, level: Count) -> Float[Array, "5 dim"]:
    return jax.lax.dynamic_index_in_dim(stack, level, keepdims=False, allow_negative_indices=False)


def _push(stack: Stack, number: Count, mom: Vector, velocity: Vector) -> tuple[Stack, Count]:
    """Add state `number`, and return the level of the first subtree that turns, or 0."""

    def merge(carry: Any) -> Any:
        level, (first_mom, first_velocity, total), _ = carry
        old_first_mom, old_first_velocity, old_last_mom, old_last_velocity, old_total = _row(
            stack, level
        )
        both = old_total + total
        old_and_next, previous_and_new = old_total + first_mom, old_last_mom + total
        products = jnp.stack(
            [
                old_first_velocity * both,
                velocity * both,
                old_first_velocity * old_and_next,
                first_velocity * old_and_next,
                old_last_velocity * previous_and_new,
                velocity * previous_and_new,
            ]
        )
        turned = jnp.min(products.sum(axis=1)) <= 0
        return level + 1, (old_first_mom, old_first_velocity, both), turned

    level, (first_mom, first_velocity, total), turned = jax.lax.while_loop(
        lambda carry: ((number >> carry[0]) & 1 == 1) & ~carry[2],
        merge,
        (jnp.int32(0), (mom, velocity, mom), jnp.array(False)),
    )
    row = jnp.stack([first_mom, first_velocity, mom, velocity, total])
    stack = jax.lax.dynamic_update_index_in_dim(stack, row, level, 0, allow_negative_indices=False)
    return stack, jnp.where(turned, level, 0)
