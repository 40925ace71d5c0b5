"""The normal tail with its exponential taken out, as one polynomial that vectorises."""

import functools
import math

import numpy as np

from expfam_core.engine import Array, Backend

# (x + 5) exp(x²/2) Phi(-x) is smooth in (x - 5) / (x + 5) on all of x >= 0, and this degree
# interpolates it to rounding.
_PIVOT = 5.0
_DEGREE = 21
# From here on Laplace's continued fraction reaches rounding in this many terms. Below it erfc is
# used, whose product with exp(x²/2) loses about x² roundings.
_FRACTION_FROM, _FRACTION_TERMS = 1.0, 500


def _exact_scaled_tail(x: float) -> float:
    if x < _FRACTION_FROM:
        return math.exp(x * x / 2) * math.erfc(x / math.sqrt(2)) / 2
    denominator = x
    for k in range(_FRACTION_TERMS, 0, -1):
        denominator = x + k / denominator
    return 1 / (denominator * math.sqrt(2 * math.pi))


@functools.cache
def _coefficients() -> list[float]:
    def smooth(s: np.ndarray) -> np.ndarray:
        x = _PIVOT * (1 + s) / (1 - s)
        return (x + _PIVOT) * np.array([*map(_exact_scaled_tail, x.tolist())])

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(smooth, _DEGREE)).tolist()  # pyright: ignore[reportCallIssue, reportArgumentType]


def scaled_tail(xp: Backend, x: Array) -> Array:
    """exp(x²/2) Phi(-x), for x >= 0."""
    inverse = 1 / (x + _PIVOT)
    return inverse * xp.polynomial(_coefficients(), 1 - 2 * _PIVOT * inverse)


def log_tail(xp: Backend, x: Array) -> Array:
    """log Phi(-x), for x >= 0."""
    return xp.log(scaled_tail(xp, x)) - x * x / 2
