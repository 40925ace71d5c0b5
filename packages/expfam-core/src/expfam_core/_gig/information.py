"""Entropies of a GIG law and divergences between two, as sums of terms that stay small."""

import jax
import jax.numpy as jnp

from .._backend import Array
from .centred import Centred, centre, energy, excess, log_ratio
from .gamma_shape import jensen_gap_slope
from .moments import (
    ShapeMoments,
    boundary_filter,
    off_boundary,
    on_boundary,
    tilted_moments,
    weighted,
)
from .rules import JAX, differentiated_as, shape_moments
from .trapezoid import integrate

Law = tuple[Array, Array, Array]


def _centre_all(*laws: Law) -> list[tuple[Centred, ShapeMoments]]:
    """The centred forms and moments of several laws, from one quadrature."""
    values = jnp.broadcast_arrays(*(x for law in laws for x in law))
    centred = centre(JAX, *(jnp.stack(values[i::3]) for i in range(3)))
    both = centred, shape_moments(centred.A, centred.B)
    return [jax.tree.map(lambda x, i=i: x[i], both) for i in range(len(laws))]


def _shape_entropy(law: Centred, moments: ShapeMoments) -> Array:
    return (
        moments.log_mass + weighted(JAX, law.A, moments.rise) + weighted(JAX, law.B, moments.fall)
    )


@jax.jit
def entropy(law: Law) -> Array:
    """The differential entropy of Y."""
    [(centred, moments)] = _centre_all(law)
    return _shape_entropy(centred, moments) + jnp.log(centred.m) + moments.t


@jax.jit
def log_density_power(law: Law, alpha: Array) -> Array:
    """The log integral of the density to the power alpha > 0."""
    A, B, m, alpha = jnp.broadcast_arrays(*centre(JAX, *law), alpha)
    own, powered = shape_moments(jnp.stack([A, alpha * A]), jnp.stack([B, alpha * B])).log_mass
    zero = jnp.zeros_like(A)
    tilt = tilted_moments(JAX, alpha * (A - B), 2 * alpha * A, 2 * alpha * B, 1 - alpha, zero, zero)
    return (1 - alpha) * jnp.log(m) + powered - alpha * own + tilt.log_tilt


def _smooth_varentropy(*law: Array) -> Array:
    one = jnp.ones((), law[0].dtype)

    def slope(alpha: Array) -> Array:
        return jax.jvp(lambda power: log_density_power(law, power), (alpha,), (one,))[1]

    return jax.jvp(slope, (one,), (one,))[1]


@jax.jit
@differentiated_as(_smooth_varentropy)
def varentropy(p: Array, a: Array, b: Array) -> Array:
    """The variance of the log density of Y, which is that of energy + t."""
    A, B, _ = centre(JAX, p, a, b)
    A1, B1 = off_boundary(JAX, A, B)

    def terms(w: Array, t: Array, rise: Array, fall: Array) -> tuple[Array, Array]:
        surprise = A1 * rise + B1 * fall + t
        return w * surprise, w * surprise * surprise

    mean, square = integrate(JAX, A1, B1, 1, terms, 2)[1]
    shape = jnp.maximum(A, B)
    boundary = (1 - (p - 1) ** 2 * jensen_gap_slope(JAX, shape)) / shape
    return jnp.where(
        on_boundary(JAX, A, B), boundary_filter(JAX, A, B)(0, boundary), square - mean * mean
    )


@jax.jit
def kl_divergence(first: Law, second: Law) -> Array:
    """KL(first || second)."""
    (p, own), (q, other) = _centre_all(first, second)
    step = log_ratio(JAX, p.m, q.m)
    rise, fall = excess(JAX, step)
    # The means under the first law of the second's phi(t + step) and phi(-t - step).
    rise += weighted(JAX, jnp.exp(step), own.rise) + jnp.expm1(step) * own.t
    fall += weighted(JAX, jnp.exp(-step), own.fall) - jnp.expm1(-step) * own.t
    cross = other.log_mass + weighted(JAX, q.A, rise) + weighted(JAX, q.B, fall)
    value = cross - _shape_entropy(p, own)
    return jnp.where(value < 0, 0, value)


@jax.jit
def squared_hellinger(first: Law, second: Law) -> Array:
    """One minus the integral of the geometric mean of the two densities."""
    p, a, b = ((x + y) / 2 for x, y in zip(first, second, strict=True))
    *ends, (middle, moments) = _centre_all(first, second, (p, a, b))
    log_affinity = moments.log_mass
    for law, own in ends:
        log_affinity -= (
            energy(JAX, law.A, law.B, log_ratio(JAX, middle.m, law.m)) + own.log_mass
        ) / 2
    return jnp.where(log_affinity > 0, 0, -jnp.expm1(log_affinity))
