"""Reductions over trailing axes. A short axis is unrolled, which fuses and vectorises."""

import functools
import math
import operator
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

_LONGEST_UNROLLED = 8  # each entry adds a slice and an operation to the program


def _fold(join: Callable[[Array, Array], Array], reduce: Callable[..., Array], x: Array) -> Array:
    if x.ndim == 1 or not 0 < x.shape[-1] <= _LONGEST_UNROLLED:
        return reduce(x, -1)
    columns = (jax.lax.index_in_dim(x, k, x.ndim - 1, False) for k in range(x.shape[-1]))
    return functools.reduce(join, columns)


@jax.custom_jvp
def row_sum(x: Array) -> Array:
    """The sum along the last axis."""
    return _fold(operator.add, jnp.sum, x)


# The transpose of a sum is a broadcast, where that of the slices would be a sum of paddings.
row_sum.defjvp(lambda primals, tangents: (row_sum(*primals), tangents[0].sum(-1)))


def row_max(x: Array) -> Array:
    """The maximum along the last axis."""
    return _fold(jnp.maximum, jnp.max, x)


def row_dot(rows: Array, weights: Array) -> Array:
    """Σ rows * weights. With one vector of weights, its gradient is a single product too."""
    if weights.ndim == 1 and weights.shape == rows.shape[-1:]:
        return jnp.matmul(rows, weights, precision="highest")
    return (rows * weights).sum(-1)


def every(x: Array, axes: int = 1) -> Array:
    """Whether all entries of the last `axes` axes are true, in one pass."""
    batch = x.shape[: x.ndim - axes]
    return x.reshape(*batch, math.prod(x.shape[len(batch) :])).all(-1)
