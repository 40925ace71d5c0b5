"""Horner's rule, written out so that XLA fuses it with the operations around it."""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array, Float


def polynomial(coefficients: Sequence[float], x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The sum of `coefficients[k] * x**k`."""
    total = jnp.zeros_like(x)
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total
