"""log K, the ratio of neighbouring orders, and the first derivatives of log K.

Each kernel has one output and no branch on a point, so that XLA can make vectorised loops of it.
The arguments have one floating-point type. The order has the shape of the argument, or is a
scalar, and then all that depends on it alone is worked out once.
"""

import jax
import jax.numpy as jnp
import numpy as np

from . import _recurrence, _uniform
from ._arithmetic import Values, namespace
from ._domain import Method, Point, evaluate, limits


def log_k(v: Values, z: Values, scaled: bool) -> Values:
    """log K_v(z), plus z if `scaled`."""
    xp = namespace(z)

    def uniform(at: Point) -> tuple[Values, Values]:
        if scaled:
            exponent = at.v * at.log - _uniform.excess(at.v, at.z, at.kappa)
        else:
            exponent = _uniform.exponent(at.v, at.z, at.kappa, at.log)
        return _uniform.amplitude(at.v, at.kappa), exponent

    def recurrence(at: Point) -> tuple[Values, Values]:
        series = at.z < _recurrence.SERIES_LIMIT
        shift = xp.where(series, at.z, 0) if scaled else xp.where(series, 0, -at.z)
        return _recurrence.climb(at.v, at.z, at.log)[0], _recurrence.steps(at.v) * at.log + shift

    def finish(_: Point, amplitude: Values, exponent: Values) -> Values:
        value = xp.log(amplitude) + exponent
        return limits(v, z, value, at_zero=np.inf, at_infinity=-np.inf, huge=np.inf)

    return evaluate(v, z, uniform, recurrence, finish)


def _lower_ratio(scaled: bool) -> tuple[Method, Method]:
    """Both methods for K_{v-1} / K_v; if `scaled`, that plus v / z - 1, with no cancellation."""

    def uniform(at: Point) -> tuple[Values]:
        if scaled:
            leading = at.over_z(_uniform.excess(at.v, at.z, at.kappa))
        else:
            leading = 0.5 * at.z / (0.5 * at.kappa + 0.5 * at.v)
        return (leading + _uniform.amplitude_decay(at.v, at.z, at.kappa),)

    def recurrence(at: Point) -> tuple[Values]:
        xp = namespace(at.z)
        k, neighbour = _recurrence.climb(at.v, at.z, at.log)
        step = at.lifted * (1 / at.root) / _recurrence.SCALE
        first = _recurrence.steps(at.v) == 0
        above = xp.where(first, neighbour * at.root, neighbour * step)
        ratio = above / (k * xp.where(first, step, at.root))
        return (ratio - 1 + at.over_z(at.v) if scaled else ratio,)

    return uniform, recurrence


def ratio(v: Values, z: Values) -> Values:
    """K_{v+1}(z) / K_v(z)."""
    xp = namespace(z)

    def finish(at: Point, lower: Values) -> Values:
        value = lower + xp.where(v > 0, at.over_z(2 * at.v), 0)
        extreme = xp.where(v > -0.5, np.inf, (v == -0.5).astype(v.dtype))
        return limits(v, z, value, at_zero=extreme, at_infinity=1, huge=extreme)

    return evaluate(v, z, *_lower_ratio(scaled=False), finish)


def argument_slope(v: Values, z: Values, scaled: bool) -> Values:
    """d/dz of `log_k`."""

    def finish(at: Point, lower: Values) -> Values:
        value = -lower - (0 if scaled else at.over_z(at.v))
        return limits(v, z, value, at_zero=-np.inf, at_infinity=0 if scaled else -1, huge=-np.inf)

    return evaluate(v, z, *_lower_ratio(scaled), finish)


def order_slope(v: Values, z: Values) -> Values:
    """d/dv of `log_k`. JAX only."""

    def uniform(at: Point) -> tuple[Values]:
        return (at.log + _uniform.amplitude_growth(at.v, at.kappa),)

    def recurrence(at: Point) -> tuple[Values]:
        k, change = jax.jvp(
            lambda order: _recurrence.climb(order, at.z, at.log)[0], (at.v,), (jnp.ones_like(at.v),)
        )
        return (change / k,)

    def finish(_: Point, slope: Values) -> Values:
        extreme = jnp.where(v == 0, v, jnp.copysign(np.inf, v))
        return limits(v, z, jnp.sign(v) * slope, at_zero=extreme, at_infinity=0, huge=extreme)

    return evaluate(v, z, uniform, recurrence, finish)
