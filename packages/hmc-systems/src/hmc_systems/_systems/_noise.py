"""The standard normal draws from which momenta are made."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from .._arguments import as_key
from .._polynomial import polynomial
from .._state import Vector

Rng = PRNGKeyArray | np.random.Generator

# The Taylor series of sin(x) / x and of cos(x) in x², which are exact in float64 up to x = π / 2.
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(11)]


def standard_normal(rng: Rng, like: Vector) -> Vector:
    """Independent normal draws with the shape and dtype of `like`."""
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return jnp.asarray(rng.standard_normal(like.shape), like.dtype)
    # Box and Muller's method: on short vectors it is faster than the inverse error function that
    # `jax.random.normal` uses, which is a large part of a small model's transition.
    first, second = jax.random.uniform(as_key(rng, "rng"), (2, (like.size + 1) // 2), like.dtype)
    # XLA vectorises a polynomial, but not a sine. Half the angle keeps the series short.
    half = np.pi * (second - 0.5)
    sin, cos = half * polynomial(_SINE, half * half), polynomial(_COSINE, half * half)
    pairs = jnp.sqrt(-2 * jnp.log(1 - first)) * jnp.stack([-2 * sin * cos, 2 * sin * sin - 1])
    return pairs.ravel()[: like.size].reshape(like.shape)
