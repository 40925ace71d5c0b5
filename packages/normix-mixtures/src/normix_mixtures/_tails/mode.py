"""The mode. Every generalized hyperbolic law has just one."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from .._core.law import Law
from .integrals import DENSITY, Kernel, density_score, log_expectations, standardise

_LARGEST = 2.0  # above log(z / g), which is at most about 0


def _at_cusp(kernel: Kernel) -> Array:
    return (kernel.B == 0) & (kernel.p <= 1)


@jax.custom_jvp
def _standard_mode(kernel: Kernel, g: Array) -> Array:
    """Bisection of log(z / g), on the sign of the density's slope."""
    info = jnp.finfo(g.dtype)

    def halve(_: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = state
        middle = low + width / 2
        size = jnp.abs(g)[None]
        rising = density_score(kernel, size, size * jnp.exp(middle))[0] > 0
        return jnp.where(rising, middle, low), width / 2

    low = jnp.asarray(math.log(info.tiny) / 4, g.dtype)
    low, _ = lax.fori_loop(0, info.nmant + info.nexp, halve, (low, _LARGEST - low))
    return jnp.where(_at_cusp(kernel), 0, g * jnp.exp(low))


@_standard_mode.defjvp
def _standard_mode_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    z = _standard_mode(*primals)

    def excess(kernel: Kernel, g: Array, z: Array) -> Array:
        """The mode solves z = g / E[1/Y | z]."""
        logs = log_expectations(kernel, g, z, [(-0.5, DENSITY), (-1.5, DENSITY)])
        return z - g * jnp.exp(logs[0] - logs[1])

    cusp = _at_cusp(primals[0])
    _, linear = jax.linearize(excess, *primals, jnp.where(cusp, 1, z))
    slope = linear(*jax.tree.map(jnp.zeros_like, primals), jnp.ones_like(z))
    return z, jnp.where(cusp, 0, -1 / slope) * linear(*tangents, jnp.zeros_like(z))


@jax.jit
def mode(law: Law) -> Array:
    """The point of greatest density."""
    mu, scale, g, _, kernel = standardise(law)
    return mu + scale * (g if kernel is None else _standard_mode(kernel, g))
