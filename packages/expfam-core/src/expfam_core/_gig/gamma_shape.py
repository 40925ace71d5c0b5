"""Functions of the Gamma shape that keep their relative precision at any size."""

import math

import numpy as np

from .._backend import Array, Backend

# Stirling's series with these Bernoulli numbers B_2 ... B_16 is exact to rounding from 10 on.
_STIRLING_FROM = 10
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_GAP_SERIES = [b / (2 * n) for n, b in enumerate(_BERNOULLI, 1)]
_MASS_SERIES = [b / (2 * n * (2 * n - 1)) for n, b in enumerate(_BERNOULLI, 1)]
# The sum of 1/(alpha + i) for i < 10 is the log derivative of the rising factorial.
_RISING = np.poly(np.arange(0.0, -_STIRLING_FROM, -1))[::-1].tolist()
_RISING_SLOPE = [n * c for n, c in enumerate(_RISING)][1:]
# The first guess at the shape is within 40%, and each Newton step squares the error.
_NEWTON_STEPS = 5


def _raised(xp: Backend, alpha: Array) -> tuple[Array, Array, Array]:
    """Whether Stirling's series serves alpha; 1 over the shape that it is used at; and alpha or 1.

    A small shape is raised by ten, and the recurrence of the Gamma function brings it back.
    """
    large = alpha >= _STIRLING_FROM
    return large, 1 / xp.where(large, alpha, alpha + _STIRLING_FROM), xp.where(large, 1, alpha)


def log_mass(xp: Backend, alpha: Array) -> Array:
    """lgamma(alpha) + alpha - alpha log(alpha), which is R on the boundary."""
    large, w, small = _raised(xp, alpha)
    rising = xp.polynomial(_RISING, small) * w**_STIRLING_FROM
    steps = -xp.log(rising) - small * xp.log(alpha * w) - _STIRLING_FROM
    series = xp.log(2 * math.pi * w) / 2 + w * xp.polynomial(_MASS_SERIES, w * w)
    return series + xp.where(large, 0, steps)


def jensen_gap(xp: Backend, alpha: Array) -> Array:
    """log(alpha) - digamma(alpha), which is log E[Y] - E[log Y] under a Gamma law."""
    large, w, small = _raised(xp, alpha)
    steps = xp.polynomial(_RISING_SLOPE, small) / xp.polynomial(_RISING, small) + xp.log(alpha * w)
    return w / 2 + w * w * xp.polynomial(_GAP_SERIES, w * w) + xp.where(large, 0, steps)


def jensen_gap_slope(xp: Backend, alpha: Array) -> Array:
    """The derivative of `jensen_gap` in log(alpha)."""
    large, w, small = _raised(xp, alpha)
    squares = sum(1 / (small + i) ** 2 for i in range(1, _STIRLING_FROM))
    steps = _STIRLING_FROM * w - 1 / small - small * squares
    series = (alpha * w) * w * (0.5 + w * xp.polynomial(_BERNOULLI, w * w))
    return xp.where(large, 0, steps) - series


def trigamma(xp: Backend, alpha: Array) -> Array:
    """The second derivative of lgamma."""
    return (1 - jensen_gap_slope(xp, alpha)) / alpha


def shape_from_gap(xp: Backend, gap: Array) -> Array:
    """The inverse of `jensen_gap`; NaN unless the gap is positive and finite."""

    def newton(alpha: Array) -> Array:
        # The gap is nearly linear in 1/alpha, lying between a half of it and all of it.
        return alpha / (1 + (jensen_gap(xp, alpha) - gap) / jensen_gap_slope(xp, alpha))

    start = xp.where((gap > 0) & (gap < np.inf), (1 + gap) / (2 + gap) / gap, np.nan)
    return xp.repeat(_NEWTON_STEPS, newton, start)
