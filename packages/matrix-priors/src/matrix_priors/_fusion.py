"""Hints that make XLA compile a formula into few, vectorised loops. None changes a value.

JAX 0.10 drops them before it forms its loops, so only later versions gain from them.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ._types import Arrays

Result = TypeVar("Result", Array, tuple[Array, Array])

# Below this many entries, a loop of its own costs more than vectorising it saves.
_FLAT_FROM = 512


def stored(x: Array) -> Array:
    """`x`, computed once in a loop of its own, and not again inside each loop that uses it."""
    return jax.lax.optimization_barrier(x)


def in_flat_loop(function: Callable[..., Result], *arrays: Array) -> Result:
    """An elementwise function of arrays that broadcast, run as one loop over all their entries.

    XLA does not vectorise a long formula in a loop over a short last axis, such as 5 categories.
    """
    shape = jnp.broadcast_shapes(*(array.shape for array in arrays))
    if len(shape) < 2 or math.prod(shape) < _FLAT_FROM:
        return function(*arrays)
    vectors = (jnp.broadcast_to(array, shape).ravel() for array in arrays)
    result = function(*map(stored, vectors))
    return jax.tree.map(lambda part: stored(part).reshape(shape), result)


def in_one_pass(first: Array, second: Array) -> tuple[Array, Array]:
    """Two arrays of one shape, unchanged, which XLA then computes in a single loop.

    On a CPU a fused loop has one output, so each logarithm or quotient that two results share
    becomes a loop of its own. As the parts of a complex array they are one output.
    """
    if first.size >= _FLAT_FROM:  # a loop that stores complex numbers is not vectorised
        return first, second
    pair = stored(jax.lax.complex(first, second))
    return pair.real, pair.imag


def elementwise(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Differentiate in forward mode, which gives one fused kernel and stores only the slope."""
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
        value, slope = in_one_pass(*jax.jvp(function, primals, (jnp.ones_like(primals[0]),)))
        return value, slope * tangents[0]

    return jax.jit(wrapped)
