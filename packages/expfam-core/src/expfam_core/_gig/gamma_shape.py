"""Functions of the Gamma shape that keep their relative precision at any size."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpy.polynomial.polynomial import polyder, polyfromroots

from .centred import horner

# Stirling's series with these Bernoulli numbers B_2 ... B_16 is exact to rounding from 10 on.
_STIRLING_FROM = 10
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_GAP_SERIES = [b / (2 * n) for n, b in enumerate(_BERNOULLI, 1)]
_MASS_SERIES = [b / (2 * n * (2 * n - 1)) for n, b in enumerate(_BERNOULLI, 1)]
# The sum of 1/(alpha + i) for i < 10 is the log derivative of the rising factorial.
_RISING = polyfromroots(range(0, -_STIRLING_FROM, -1)).tolist()
_RISING_SLOPE = polyder(_RISING).tolist()
# The first guess at the shape is within 40%, and each Newton step squares the error.
_NEWTON_STEPS = 5


def log_mass(alpha: Array) -> Array:
    """lgamma(alpha) + alpha - alpha log(alpha), which is R on the boundary."""
    large = alpha >= _STIRLING_FROM
    w = 1 / jnp.where(large, alpha, alpha + _STIRLING_FROM)
    small = jnp.where(large, 1, alpha)
    rising = horner(_RISING, small) * w**_STIRLING_FROM
    steps = -jnp.log(rising) - small * jnp.log(alpha * w) - _STIRLING_FROM
    series = jnp.log(2 * math.pi * w) / 2 + w * horner(_MASS_SERIES, w * w)
    return series + jnp.where(large, 0, steps)


def jensen_gap(alpha: Array) -> Array:
    """log(alpha) - digamma(alpha), which is log E[Y] - E[log Y] under a Gamma law."""
    large = alpha >= _STIRLING_FROM
    w = 1 / jnp.where(large, alpha, alpha + _STIRLING_FROM)
    small = jnp.where(large, 1, alpha)
    steps = horner(_RISING_SLOPE, small) / horner(_RISING, small) + jnp.log(alpha * w)
    return w / 2 + w * w * horner(_GAP_SERIES, w * w) + jnp.where(large, 0, steps)


def jensen_gap_and_slope(alpha: Array) -> tuple[Array, Array]:
    """`jensen_gap` and its derivative in log(alpha)."""
    return jax.jvp(jensen_gap, (alpha,), (alpha,))


def trigamma(alpha: Array) -> Array:
    """The second derivative of lgamma."""
    return (1 - jensen_gap_and_slope(alpha)[1]) / alpha


@jax.custom_jvp
def shape_from_gap(gap: Array) -> Array:
    """The inverse of `jensen_gap`; NaN unless the gap is positive and finite."""

    def newton(_: int, alpha: Array) -> Array:
        # The gap is nearly linear in 1/alpha, lying between a half of it and all of it.
        value, slope = jensen_gap_and_slope(alpha)
        return alpha / (1 + (value - gap) / slope)

    start = jnp.where((gap > 0) & (gap < jnp.inf), (1 + gap) / (2 + gap) / gap, jnp.nan)
    return lax.fori_loop(0, _NEWTON_STEPS, newton, start)


@shape_from_gap.defjvp
def _shape_from_gap_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    alpha = shape_from_gap(*primals)
    return alpha, alpha / jensen_gap_and_slope(alpha)[1] * tangents[0]
