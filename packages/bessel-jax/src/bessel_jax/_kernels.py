"""log K, the ratio of neighbouring orders, and the first derivatives of log K.

Each kernel has one output and no branch, so that XLA can make a vectorised loop of it.
The arguments have one shape and one floating-point type.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from . import _recurrence, _uniform
from ._arithmetic import Values, bits, lift, namespace, piecewise


class Point(NamedTuple):
    """An order and an argument moved into the open domain, with what every kernel needs."""

    v: Values  # |order|
    z: Values
    kappa: Values  # hypot(v, z)
    lifted: Values  # z root², by which it is safe to divide
    root: Values
    log: Values  # asinh(v / z) for the uniform expansion, log(16 / z) for the recurrence

    @property
    def uniform(self) -> Values:
        return self.kappa >= _uniform.LEAST_KAPPA

    def over_z(self, x: Values) -> Values:
        return x / self.lifted * self.root * self.root


def locate(v: Values, z: Values) -> Point:
    """Describe (v, z), with a harmless stand-in wherever `limits` supplies the answer."""
    xp, info = namespace(z), np.finfo(z.dtype)
    ordinary = (bits(z) > 0) & (z < np.inf) & (abs(v) < np.inf)
    v, z = xp.where(ordinary, abs(v), 1), xp.where(ordinary, z, 1)
    kappa = _uniform.hypot(v, z)
    uniform = kappa >= _uniform.LEAST_KAPPA
    tiny = z < xp.maximum(kappa, _recurrence.SCALE) * (2 * info.tiny)
    lifted, root = lift(z, tiny)
    # One logarithm serves both methods. The correction turns log(1 + x) into log1p(x).
    inverse = 1 / lifted
    x = v / lifted + _uniform.excess(v, z, xp.maximum(kappa, _uniform.LEAST_KAPPA)) / lifted
    argument = xp.where(uniform, xp.where(tiny, x, 1 + x), _recurrence.SCALE * inverse)
    correction = xp.where(uniform & ~tiny & (x < 1), (x - (argument - 1)) / argument, 0)
    log = xp.log(argument) + xp.where(tiny, -math.log(info.tiny), correction)
    return Point(v, z, kappa, lifted, root, log)


def limits(
    v: Values, z: Values, value: Values, *, at_zero: Values, at_infinity: Values, huge: Values
) -> Values:
    """`value`, with its limits at z = 0, z = inf and |v| = inf, and NaN outside the domain."""
    xp = namespace(z)
    zero = lift(abs(z), xp.asarray(False))[0] == 0  # a subnormal z compares equal to 0 in XLA
    value = xp.where(abs(v) == np.inf, huge, value)
    value = xp.where(zero, at_zero, xp.where(z == np.inf, at_infinity, value))
    undefined = ((bits(z) < 0) & ~zero) | xp.isnan(z) | xp.isnan(v)
    return xp.where(undefined | ((abs(v) == np.inf) & (z == np.inf)), np.nan, value)


def log_k(v: Values, z: Values, scaled: bool) -> Values:
    """log K_v(z), plus z if `scaled`."""
    xp = namespace(z)

    def uniform(*fields: Values) -> tuple[Values, Values]:
        at = Point(*fields)
        if scaled:
            exponent = at.v * at.log - _uniform.excess(at.v, at.z, at.kappa)
        else:
            exponent = _uniform.exponent(at.v, at.z, at.kappa, at.log)
        return _uniform.amplitude(at.v, at.kappa), exponent

    def recurrence(*fields: Values) -> tuple[Values, Values]:
        at = Point(*fields)
        series = at.z < _recurrence.SERIES_LIMIT
        shift = xp.where(series, at.z, 0) if scaled else xp.where(series, 0, -at.z)
        return _recurrence.climb(at.v, at.z, at.log)[0], _recurrence.steps(at.v) * at.log + shift

    at = locate(v, z)
    amplitude, exponent = piecewise(at.uniform, uniform, recurrence, *at)
    value = xp.log(amplitude) + exponent
    return limits(v, z, value, at_zero=np.inf, at_infinity=-np.inf, huge=np.inf)


def _lower_ratio(at: Point, scaled: bool) -> Values:
    """K_{v-1} / K_v for v >= 0; if `scaled`, that plus v / z - 1, with no cancellation."""
    xp = namespace(at.z)

    def uniform(*fields: Values) -> tuple[Values]:
        at = Point(*fields)
        if scaled:
            leading = at.over_z(_uniform.excess(at.v, at.z, at.kappa))
        else:
            leading = 0.5 * at.z / (0.5 * at.kappa + 0.5 * at.v)
        return (leading + _uniform.amplitude_decay(at.v, at.z, at.kappa),)

    def recurrence(*fields: Values) -> tuple[Values]:
        at = Point(*fields)
        k, neighbour = _recurrence.climb(at.v, at.z, at.log)
        step = at.lifted * (1 / at.root) / _recurrence.SCALE
        first = _recurrence.steps(at.v) == 0
        above = xp.where(first, neighbour * at.root, neighbour * step)
        ratio = above / (k * xp.where(first, step, at.root))
        return (ratio - 1 + at.over_z(at.v) if scaled else ratio,)

    return piecewise(at.uniform, uniform, recurrence, *at)[0]


def ratio(v: Values, z: Values) -> Values:
    """K_{v+1}(z) / K_v(z)."""
    xp, at = namespace(z), locate(v, z)
    value = _lower_ratio(at, scaled=False) + xp.where(v > 0, at.over_z(2 * at.v), 0)
    extreme = xp.where(v > -0.5, np.inf, (v == -0.5).astype(v.dtype))
    return limits(v, z, value, at_zero=extreme, at_infinity=1, huge=extreme)


def argument_slope(v: Values, z: Values, scaled: bool) -> Values:
    """d/dz of `log_k`."""
    at = locate(v, z)
    value = -_lower_ratio(at, scaled) - (0 if scaled else at.over_z(at.v))
    return limits(v, z, value, at_zero=-np.inf, at_infinity=0 if scaled else -1, huge=-np.inf)


def order_slope(v: Values, z: Values) -> Values:
    """d/dv of `log_k`. JAX only."""
    at = locate(v, z)
    k, change = jax.jvp(
        lambda order: _recurrence.climb(order, at.z, at.log)[0], (at.v,), (jnp.ones_like(v),)
    )
    value = jnp.where(at.uniform, at.log + _uniform.amplitude_growth(at.v, at.kappa), change / k)
    extreme = jnp.where(v == 0, v, jnp.copysign(np.inf, v))
    return limits(v, z, jnp.sign(v) * value, at_zero=extreme, at_infinity=0, huge=extreme)
