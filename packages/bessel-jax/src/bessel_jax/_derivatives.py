"""Differentiation rules: each derivative of log K has a kernel, and names the next ones."""

import functools

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from . import _kernels
from ._arithmetic import Values
from ._cumulants import partials


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _evaluate(v: Array, z: Array, i: int, j: int, scaled: bool) -> Values:
    if i + j > 1:
        return partials(jnp.broadcast_to(v, z.shape), z, i + j)[i]
    if i + j == 0:
        return _kernels.log_k(v, z, scaled)
    # Kernels that shared their intermediate results would pass them through memory.
    v, z, _ = jax.lax.optimization_barrier((v, z, i))
    return _kernels.order_slope(v, z) if i else _kernels.argument_slope(v, z, scaled)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2, 3, 4))
def derivative(v: Array, z: Array, i: int, j: int, scaled: bool) -> Array:
    """log K_v(z), plus z if `scaled`, differentiated i times in v and j times in z."""
    return _evaluate(v, z, i, j, scaled)


@functools.partial(derivative.defjvp, symbolic_zeros=True)
def _derivative_rule(
    i: int, j: int, scaled: bool, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (v, z), (dv, dz) = primals, tangents
    value = derivative(v, z, i, j, scaled)
    change = jnp.zeros_like(value)
    if not isinstance(dv, SymbolicZero):
        change += derivative(v, z, i + 1, j, False) * dv
    if not isinstance(dz, SymbolicZero):
        change += derivative(v, z, i, j + 1, scaled and i + j == 0) * dz
    return value, change


_evaluate_ratio = jax.jit(_kernels.ratio)


@jax.custom_jvp
def ratio(v: Array, z: Array) -> Array:
    """K_{v+1}(z) / K_v(z)."""
    return _evaluate_ratio(v, z)


@functools.partial(ratio.defjvp, symbolic_zeros=True)
def _ratio_rule(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # For v > 0 the ratio is that at -v plus 2 v / z. The large part is then differentiated exactly.
    (v, z), (dv, dz) = primals, tangents
    v = jnp.broadcast_to(v, z.shape)
    positive = v > 0
    low = jnp.where(positive, -v, v)
    value, small = ratio(jnp.stack([v, low]), jnp.stack([z, z]))
    pair = jnp.stack([low + 1, low]), jnp.stack([z, z])
    change = jnp.zeros_like(value)
    if not isinstance(dv, SymbolicZero):
        above, below = derivative(*pair, 1, 0, False)
        slope = small * (above - below)
        change += jnp.where(positive, 2 / z - slope, slope) * dv
    if not isinstance(dz, SymbolicZero):
        above, below = derivative(*pair, 0, 1, True)
        change += (small * (above - below) - jnp.where(positive, 2 * v, 0) / z * (1 / z)) * dz
    return value, change
