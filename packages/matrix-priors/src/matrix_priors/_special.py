r"""Pieces of $\log\Gamma$ in which the large terms have already cancelled.

The split into a deviance and a Stirling remainder is that of Loader (2000), "Fast and accurate
computation of binomial probabilities".
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._fusion import elementwise, in_one_pass
from ._types import Arrays

LOG_2PI = math.log(2 * math.pi)

# B_2k / (2k (2k - 1)). From _STIRLING_FROM on, the first omitted term is below 1e-16.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_STIRLING_FROM = 10
# atanh(v) / v - 1 in powers of v², to rounding for |v| below _NEAR.
_ATANH = tuple(1 / k for k in range(3, 19, 2))
_NEAR = 0.1
# (m - 1 - log m) / (log m)² in powers of log m, to rounding for |m - 1| below _NEAR_ONE.
_EXP_TAIL = tuple(1 / math.factorial(k) for k in range(2, 11))
_NEAR_ONE = 0.1
# The Taylor series of sin(πt / 2) / t in t², exact to rounding for |t| <= 1.
_SINE = tuple(
    (-1) ** k * (math.pi / 2) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)
)
# The asymptotic series of log Γ(a + 1/2) - log Γ(a) - log(a) / 2, in odd powers of 1 / a.
_ROOT_MEAN = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432)


@jax.jit(static_argnums=0)  # here and below, so that each shape is traced and lowered once
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """The value at `x` by Horner's scheme, for coefficients from the lowest power up."""
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def quarter_sine(t: Array) -> Array:
    """sin(πt / 2) for |t| <= 1. XLA's own sine is not vectorised on a CPU."""
    return t * polynomial(_SINE, t * t)


def _stirling_series(z: Array) -> Array:
    inverse = 1 / z
    return inverse * polynomial(_STIRLING, inverse * inverse)


@elementwise
def gamma_remainder(z: Array) -> Array:
    """log Γ(z) - z log z + z, for z > 0."""
    is_small = z < _STIRLING_FROM
    small = jnp.where(is_small, z, 1)
    w = jnp.where(is_small, z + _STIRLING_FROM, z)
    rising = math.prod(small + k for k in range(1, _STIRLING_FROM))
    log_w = jnp.log(w)
    shift = w * log_w - _STIRLING_FROM - jnp.log(rising) - (small + 1) * jnp.log(small)
    return (LOG_2PI - log_w) / 2 + _stirling_series(w) + jnp.where(is_small, shift, 0)


@jax.jit
def factorial_remainder(k: Array, log_k: Array) -> Array:
    """log k! - k log k + k, for whole k >= 0. `log_k` is any finite number at k = 0."""
    value = (LOG_2PI + log_k) / 2 + _stirling_series(jnp.maximum(k, 1))
    for j in range(_STIRLING_FROM):
        value = jnp.where(k == j, math.log(math.factorial(j) / j**j) + j, value)
    return value


@jax.jit
def deviance_and_slope(
    x: Array, m: Array, log_x: Array, log_m: Array, gap: Array | None = None
) -> tuple[Array, Array]:
    """`deviance`, and its slope log(x / m). `gap` is x - m, if that is known more exactly."""
    gap = x - m if gap is None else gap
    near = jnp.abs(gap) < _NEAR * (x + m)
    v = jnp.where(near, gap, 0) / jnp.where(near, x + m, 1)
    tail = 2 * v * v * v * polynomial(_ATANH, v * v)
    log_ratio = jnp.where(near, 2 * v + tail, log_x - log_m)
    return jnp.where(near, gap * v + x * tail, x * log_ratio - gap), log_ratio


@jax.custom_jvp
def deviance(x: Array, m: Array, log_x: Array, log_m: Array) -> Array:
    """x log(x / m) + m - x. The logarithms are given, so that m may underflow."""
    return deviance_and_slope(x, m, log_x, log_m)[0]


@deviance.defjvp
def _(primals: Arrays, tangents: Arrays) -> tuple[Array, Array]:
    value, log_ratio = in_one_pass(*deviance_and_slope(*primals))
    return value, log_ratio * tangents[0] + (primals[1] - primals[0]) * tangents[3]


def unit_deviance(m: Array, log_m: Array) -> Array:
    """`deviance` at x = 1. It needs no division, but `log_m` must keep its digits near m = 1."""
    series = log_m * log_m * polynomial(_EXP_TAIL, log_m)
    return jnp.where(jnp.abs(m - 1) < _NEAR_ONE, series, m - 1 - log_m)


def log_rising_excess(a: Array, h: np.ndarray | float) -> Array:
    """log Γ(a + h) - log Γ(a) - h log a, which vanishes as a grows."""
    b = a + h
    a = jnp.broadcast_to(a, b.shape)
    remainders = gamma_remainder(jnp.stack([b, a], -1)) * np.array([1, -1], b.dtype)
    return remainders.sum(-1) + deviance(b, a, jnp.log(b), jnp.log(a))


def with_slope_of(value: Array, proxy: Array) -> Array:
    """`value`, with the derivatives of `proxy`, which must be finite."""
    return jax.lax.stop_gradient(value) + (proxy - jax.lax.stop_gradient(proxy))


def log_root_mean(a: Array) -> Array:
    """log E √(G / a) for G ~ Gamma(a), with a small relative error as it vanishes."""
    large = a > 2 * _STIRLING_FROM
    inverse = 1 / jnp.where(large, a, 1)
    series = inverse * polynomial(_ROOT_MEAN, inverse * inverse)
    return jnp.where(large, series, log_rising_excess(a, 0.5))
