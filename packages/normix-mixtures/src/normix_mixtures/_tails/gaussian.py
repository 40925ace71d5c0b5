"""The normal tail with its exponential taken out, as one polynomial that vectorises."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

# (x + 5) exp(x²/2) Phi(-x) is smooth in (x - 5) / (x + 5) on all of x >= 0, and this degree
# interpolates it to rounding.
_PIVOT = 5.0
_DEGREE = 21


def polynomial(coefficients: Sequence[Any], x: Array) -> Array:
    """Its value, from the lowest power up. Estrin's scheme keeps the chains of products short."""
    while len(coefficients) > 1:
        pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
        odd_one = coefficients[-1:] if len(coefficients) % 2 else []
        coefficients, x = [*(low + high * x for low, high in pairs), *odd_one], x * x
    return coefficients[0]


@functools.cache
def _coefficients() -> list[float]:
    from scipy.special import erfcx

    def smooth(s: np.ndarray) -> Any:
        x = _PIVOT * (1 + s) / (1 - s)
        return (x + _PIVOT) * erfcx(x / math.sqrt(2)) / 2

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(smooth, _DEGREE)).tolist()


def scaled_tail(x: Array) -> Array:
    """exp(x²/2) Phi(-x), for x >= 0."""
    inverse = 1 / (x + _PIVOT)
    return inverse * polynomial(_coefficients(), 1 - 2 * _PIVOT * inverse)


def log_tail(x: Array) -> Array:
    """log Phi(-x), for x >= 0."""
    return jnp.log(scaled_tail(x)) - x * x / 2
