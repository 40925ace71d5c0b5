"""Static HMC: a trajectory of set length, and a Metropolis test of its end."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from .._integrators._base import Code, Integrator, Status, status_of
from .._state import Point, Scalar
from .._systems._base import to_state
from ._transition import Record, Seed, checked_step, select, uniform

# The steps so far, the point reached, its energy, and the status.
_Progress = tuple[Int[Array, ""], Point, Scalar, Code]


def static_transition(
    integrator: Integrator, start: Point, step_size: Scalar, seed: Seed, lengths: Int[Array, "2"]
) -> tuple[Point, Record]:
    """One transition, of a number of steps drawn from the closed range `lengths`."""
    system, dtype = integrator.system, start.pos.dtype
    start_energy = system.h(to_state(system, start)).astype(dtype)
    extra = (uniform(seed, 0, dtype) * (lengths[1] - lengths[0] + 1)).astype(jnp.int32)
    length = jnp.minimum(lengths[0] + extra, lengths[1])

    def step(carry: _Progress) -> _Progress:
        point, _, energy, status = checked_step(integrator, carry[1], step_size, start_energy)
        return carry[0] + 1, point, energy, status

    count, end, energy, status = jax.lax.while_loop(
        lambda carry: (carry[0] < length) & (carry[3] == Status.OK),
        step,
        (jnp.int32(0), start, start_energy, status_of()),
    )
    probability = jnp.exp(jnp.minimum(start_energy - energy, 0))
    accepted = uniform(seed, 1, dtype) <= probability
    # A rejection reverses the momentum, which keeps the target invariant if some of it is kept.
    point, energy = select(accepted, (end, energy), (start._replace(mom=-start.mom), start_energy))
    return point, Record(energy, probability, count, count, jnp.int32(0), jnp.array(False), status)
