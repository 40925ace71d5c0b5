"""Moments of the GIG statistics: by quadrature inside, and in closed form on the boundaries.

The values need no Bessel function, so they compile quickly. Their derivatives are those of the
same quantities written with the log normaliser.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .centred import centre, is_proper, saddle_shift
from .gamma_shape import jensen_gap, log_mass, trigamma
from .normaliser import (
    CONCENTRATED,
    bessel_log_normaliser,
    choose,
    debye_log_mass,
    improper_value,
    log_normaliser,
)
from .trapezoid import integrate, smallest_weight

# With A or B too small for the quadrature, a moment of order j equals its boundary value to
# rounding if |p| exceeds j by this much, in single precision too. Otherwise it is NaN.
_LIMIT_MARGIN = 0.25


class TiltedMoments(NamedTuple):
    """What `GIG.tilted_moments` returns: the log tilt, and moments of the tilted law."""

    log_tilt: Array
    E_log_Y: Array
    E_inv_Y: Array
    E_Y: Array


class ShapeMoments(NamedTuple):
    """R, and the expectations of t, phi(t) and phi(-t)."""

    log_mass: Array
    t: Array
    rise: Array
    fall: Array


def differentiated_as(smooth: Callable) -> Callable[[Callable], Callable]:
    """Give a function the derivatives of `smooth`, another formula for the same values."""

    def decorate(function: Callable) -> Callable:
        wrapped = jax.custom_jvp(function)
        wrapped.defjvp(lambda x, dx: (wrapped(*x), jax.jvp(smooth, x, dx)[1]))
        return wrapped

    return decorate


def _elementwise_grad(function: Callable, *args: Array) -> tuple[Array, tuple[Array, ...]]:
    value, pull_back = jax.vjp(function, *args)
    return value, pull_back(jnp.ones_like(value))


def split_boundary(A: Array, B: Array) -> tuple[Array, Array, Array, Callable[[int, Array], Array]]:
    """Which laws are on a boundary, A and B to integrate, and a filter for boundary values."""
    small, shape = jnp.minimum(A, B), jnp.maximum(A, B)
    edge = small < smallest_weight(A)

    def limit(order: int, value: Array) -> Array:
        value = jnp.where(shape > order, value, jnp.inf)
        return jnp.where((small == 0) | (shape > order + _LIMIT_MARGIN), value, jnp.nan)

    return edge, jnp.where(edge, CONCENTRATED, A), jnp.where(edge, CONCENTRATED, B), limit


def _smooth_shape_moments(A: Array, B: Array) -> ShapeMoments:
    sharp = A + B >= CONCENTRATED
    A1, B1 = jnp.where(sharp, A, CONCENTRATED), jnp.where(sharp, B, CONCENTRATED)
    mass, (dA, dB) = _elementwise_grad(debye_log_mass, A1, B1)
    debye = (mass, (A1 * dA - B1 * dB) / (A1 + B1), -dA, -dB)
    z, (t, da, db) = _elementwise_grad(bessel_log_normaliser, *choose(~sharp, A - B, 2 * A, 2 * B))
    bessel = (z + A + B, t, -2 * da - 1 - t, -2 * db - 1 + t)
    return ShapeMoments(*(jnp.where(sharp, x, y) for x, y in zip(debye, bessel, strict=True)))


@differentiated_as(_smooth_shape_moments)
def shape_moments(A: Array, B: Array) -> ShapeMoments:
    """The moments of the centred law, for arrays of one shape."""
    edge, A1, B1, limit = split_boundary(A, B)
    mass, inside = integrate(A1, B1, 1, lambda w, t, rise, fall: (w * t, w * rise, w * fall))
    shape, right = jnp.maximum(A, B), A > B
    gap = limit(0, jensen_gap(shape))
    heavy = limit(1, 1 / (shape - 1) - gap)
    boundary = (
        limit(0, log_mass(shape)),
        jnp.where(right, -gap, gap),
        jnp.where(right, gap, heavy),
        jnp.where(right, heavy, gap),
    )
    pairs = zip(boundary, (mass, *inside), strict=True)
    return ShapeMoments(*(jnp.where(edge, x, y) for x, y in pairs))


def weighted(weight: Array, moment: Array) -> Array:
    """`weight * moment`, where a zero weight cancels an infinite moment."""
    infinite = jnp.isinf(moment)
    product = weight * jnp.where(infinite, 0, moment)
    return jnp.where(infinite & (weight != 0), jnp.sign(weight) * moment, product)


@jax.jit
def tilted_moments(p: Array, a: Array, b: Array, k: Array, da: Array, db: Array) -> TiltedMoments:
    """The log tilt, and the moments of GIG(p + k, a + da, b + db)."""
    new = jnp.broadcast_arrays(p + k, a + da, b + db)
    old = jnp.broadcast_arrays(p, a, b)
    proper, size = is_proper(*new), new[0].size
    pairs = zip(choose(proper, *new), old, strict=True)
    laws = centre(*(jnp.concatenate([x.ravel(), y.ravel()]) for x, y in pairs))
    both = (laws, shape_moments(laws.A, laws.B))
    (A, B, m), moments = jax.tree.map(lambda x: x[:size].reshape(new[0].shape), both)
    before, old_moments = jax.tree.map(lambda x: x[size:].reshape(old[0].shape), both)

    tilt = saddle_shift(before, m, k, da, db) + (moments.log_mass - old_moments.log_mass)
    # The score has mean zero, so A E[e^t - 1] = B E[e^-t - 1]: both follow from their sum.
    spread = weighted(1 / (A + B), moments.rise + moments.fall)
    inverse, mean = weighted(1 / m, 1 + weighted(A, spread)), weighted(m, 1 + weighted(B, spread))
    valid = is_proper(*old)
    return TiltedMoments(
        jnp.where(valid, jnp.where(proper, tilt, improper_value(*new)), jnp.nan),
        *(jnp.where(valid & proper, x, jnp.nan) for x in (jnp.log(m) + moments.t, inverse, mean)),
    )


def _matrix(rows: Any) -> Array:
    return jnp.stack([jnp.stack(row, axis=-1) for row in rows], axis=-2)


def _smooth_covariance(p: Array, a: Array, b: Array) -> Array:
    def means(*law: Array) -> Array:
        dp, da, db = _elementwise_grad(log_normaliser, *law)[1]
        return jnp.stack([dp, -2 * db, -2 * da], axis=-1)

    zero, one = jnp.zeros_like(p), jnp.ones_like(p)
    directions = [jnp.stack(x) for x in ((one, zero, zero), (zero, zero, -2 * one))]
    directions.append(jnp.stack((zero, -2 * one, zero)))
    along = jax.vmap(lambda *d: jax.jvp(means, (p, a, b), d)[1], out_axes=-1)
    return along(*directions)


@jax.jit
@differentiated_as(_smooth_covariance)
def covariance(p: Array, a: Array, b: Array) -> Array:
    """The covariance of (log Y, 1/Y, Y), for arrays of one shape."""
    A, B, m = centre(p, a, b)
    edge, A1, B1, limit = split_boundary(A, B)

    def terms(w: Array, t: Array, rise: Array, fall: Array) -> list[Array]:
        # Each square is halved in logs, since its factors can overflow where w underflows.
        root = jnp.exp(-(A1 * rise + B1 * fall) / 2)
        parts = [root * t, root * jnp.expm1(-t), root * jnp.expm1(t)]
        return [root * x for x in parts] + [parts[i] * parts[j] for i, j in pairs]

    pairs = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
    raw = integrate(A1, B1, 2, terms)[1]
    inside = [x - raw[i] * raw[j] for x, (i, j) in zip(raw[3:], pairs, strict=True)]

    s, right = jnp.maximum(A, B), A > B
    log_log = limit(0, trigamma(s))
    light, cross = limit(0, 1 / s), limit(1, 1 / (s - 1))
    log_heavy, heavy = limit(1, s / (s - 1) ** 2), limit(2, (s / (s - 1)) ** 2 / (s - 2))
    gamma = (log_log, -log_heavy, light, heavy, -cross, light)
    inverse = (log_log, -light, log_heavy, light, -cross, heavy)
    tt, ti, ty, ii, iy, yy = (
        jnp.where(edge, jnp.where(right, x, y), z)
        for x, y, z in zip(gamma, inverse, inside, strict=True)
    )
    return _matrix([(tt, ti / m, ty * m), (ti / m, ii / m / m, iy), (ty * m, iy, yy * m * m)])
