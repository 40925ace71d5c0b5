"""What static HMC and NUTS share: the record of a transition, and its random numbers."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Int, UInt32

from .._integrators._base import Code, Integrator, Status, advance
from .._state import Point, Scalar, Vector
from .._systems._base import to_state

Seed = UInt32[Array, "2"]
Tree = TypeVar("Tree")

# An energy error above this is a divergence. It is the usual figure: e⁻¹⁰⁰⁰ is zero in float64.
_MAX_ENERGY_ERROR = 1000.0


class Record(NamedTuple):
    """What happened in one transition."""

    energy: Scalar
    acceptance_rate: Scalar
    n_steps: Int[Array, ""]
    n_leaves: Int[Array, ""]
    tree_depth: Int[Array, ""]
    reached_max_treedepth: Bool[Array, ""]
    status: Code


def checked_step(
    integrator: Integrator, point: Point, dt: Scalar, start_energy: Scalar
) -> tuple[Point, Vector, Scalar, Code]:
    """One step, with the velocity and energy after it. A failed step has infinite energy."""
    point, status = advance(integrator, point, dt)
    return point, *checked_energy(integrator, point, status, start_energy)


def checked_energy(
    integrator: Integrator, point: Point, status: Code, start_energy: Scalar
) -> tuple[Vector, Scalar, Code]:
    """The velocity and energy after steps that ended with `status`, which a divergence changes."""
    system, dtype = integrator.system, point.pos.dtype
    energy, velocity = system._energy_and_velocity(to_state(system, point))
    energy = energy.astype(dtype)
    finite = jnp.isfinite(energy)
    sound = finite & (energy - start_energy <= _MAX_ENERGY_ERROR)
    divergence = jnp.where(finite, Status.DIVERGED.value, Status.NOT_FINITE.value)
    status = jnp.where((status == Status.OK) & ~sound, divergence, status)
    energy = jnp.where(status == Status.OK, energy, jnp.inf)
    return velocity.astype(dtype), energy, status


def select(condition: ArrayLike, if_true: Tree, if_false: Tree) -> Tree:
    """One of two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def _mix(x: Array) -> Array:
    """MurmurHash3's finaliser: a bijection in which each bit affects all the others."""
    x = (x ^ (x >> 16)) * jnp.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * jnp.uint32(0xC2B2AE35)
    return x ^ (x >> 16)


def uniform(seed: Seed, index: ArrayLike, dtype: np.dtype) -> Scalar:
    """Number `index` of a stream of uniforms in (0, 1].

    A trajectory needs one at each step, and splitting a JAX key costs more than a small model's
    gradient. Each transition draws a fresh seed from its key, so a stream is short.
    """
    bits = _mix(_mix(seed[0] + jnp.asarray(index).astype(jnp.uint32)) ^ seed[1])
    return (bits.astype(dtype) + 0.5) * 2.0**-32
