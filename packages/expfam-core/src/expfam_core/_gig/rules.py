"""The derivatives, on JAX, of the formulas that integrate or search in a loop."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp

from .._backend import Array
from .._jax_backend import JaxBackend, Rules
from . import gamma_shape, inversion, moments
from .centred import CONCENTRATED, centre, choose, energy_slope, log_ratio
from .moments import ShapeMoments
from .normaliser import bessel_log_normaliser, debye_log_mass, log_normaliser

Value = TypeVar("Value")


def differentiated_as(
    smooth: Callable[..., Value],
) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    """Give a function the derivatives of `smooth`, another formula for the same values."""

    def decorate(function: Callable[..., Value]) -> Callable[..., Value]:
        wrapped = jax.custom_jvp(function)
        wrapped.defjvp(lambda x, dx: (wrapped(*x), jax.jvp(smooth, x, dx)[1]))
        return wrapped

    return decorate


def _elementwise_grad(
    function: Callable[..., Array], *args: Array
) -> tuple[Array, tuple[Array, ...]]:
    value, pull_back = jax.vjp(function, *args)
    return value, pull_back(jnp.ones_like(value))


def _smooth_shape_moments(A: Array, B: Array) -> ShapeMoments:
    sharp = A + B >= CONCENTRATED
    A1, B1 = jnp.where(sharp, A, CONCENTRATED), jnp.where(sharp, B, CONCENTRATED)
    mass, (dA, dB) = _elementwise_grad(debye_log_mass, A1, B1)
    debye = (mass, (A1 * dA - B1 * dB) / (A1 + B1), -dA, -dB)
    diffuse = choose(JAX, ~sharp, A - B, 2 * A, 2 * B)
    z, (t, da, db) = _elementwise_grad(bessel_log_normaliser, *diffuse)
    bessel = (z + A + B, t, -2 * da - 1 - t, -2 * db - 1 + t)
    return ShapeMoments(*(jnp.where(sharp, x, y) for x, y in zip(debye, bessel, strict=True)))


@differentiated_as(_smooth_shape_moments)
def shape_moments(A: Array, B: Array) -> ShapeMoments:
    """`moments.shape_moments`, differentiated through the log normaliser."""
    return moments.shape_moments(JAX, A, B)


@jax.custom_jvp
def log_density_of_log(p: Array, a: Array, b: Array, y: Array) -> Array:
    """`moments.log_density_of_log`, whose slopes are the statistics less their means.

    The means come from the same quadrature as the value, so a gradient needs no Bessel function.
    The chain rule through the centred form would also cancel where p and ab are both tiny.
    """
    return moments.log_density_of_log(JAX, p, a, b, y)


@log_density_of_log.defjvp
def _log_density_of_log_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    (p, a, b, y), (dp, da, db, dy) = primals, tangents
    A, B, m = law = centre(JAX, p, a, b)
    found, t = shape_moments(A, B), log_ratio(JAX, y, m)
    # An infinite slope would turn every other derivative into NaN, so it is left out.
    up, down = (jnp.where(jnp.isinf(x), 0, x) for x in moments.mean_growths(JAX, A, B, found))
    in_a, in_b = (m * up - (y - m)) / 2, (down + (y - m) / y) / m / 2
    change = (t - found.t) * dp + in_a * da + in_b * db - energy_slope(JAX, A, B, t) / y * dy
    return moments.centred_log_density(JAX, law, found.log_mass, y), change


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
    """`moments.covariance`, differentiated through the log normaliser."""
    return moments.covariance(JAX, p, a, b)


@jax.custom_jvp
def shape_from_gap(gap: Array) -> Array:
    """`gamma_shape.shape_from_gap`, differentiated implicitly."""
    return gamma_shape.shape_from_gap(JAX, gap)


@shape_from_gap.defjvp
def _shape_from_gap_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    alpha = shape_from_gap(*primals)
    return alpha, alpha / gamma_shape.jensen_gap_slope(JAX, alpha) * tangents[0]


@jax.custom_jvp
def _search(
    problem: inversion.Problem, start: tuple[Array, ...], skip: Array, maxiter: Array, tol: Array
) -> tuple[Array, ...]:
    return inversion.search(JAX, problem, start, skip, maxiter, tol)


@_search.defjvp
def _search_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """Implicit derivatives, from the two equations that the optimum solves."""
    problem, change = primals[0], tangents[0]
    p, omega, done = _search(*primals)
    free_p, free_x = jnp.isnan(problem.p), jnp.isnan(problem.omega)
    omega1 = jnp.where(primals[2] | (omega == 0), 1, omega)
    p1 = jnp.where(primals[2], 1, p)
    x1 = jnp.log(omega1)
    at, in_x = jax.jvp(partial(inversion.local, JAX, p1), (x1,), (jnp.ones_like(x1),))
    ratio = at.gap_x / at.spread_x
    along_curve = (change.gap - ratio * change.spread) / (at.gap_p - ratio * at.spread_p)

    held = partial(inversion.fixed_omega_score, JAX, p=p1, mean_t=at.mean_t)
    (_, wide), (d_score, _) = jax.jvp(held, (problem._replace(omega=omega1),), (change,))
    held_omega = d_score - in_x.mean_t / omega1 * change.omega
    held_omega /= jnp.where(free_x, 1, at.var_t - 1 / wide)
    dp = jnp.where(free_p, jnp.where(free_x, along_curve, held_omega), change.p)
    d_omega = omega1 * (change.spread - at.spread_p * dp) / at.spread_x
    no_change = jnp.zeros(done.shape, jax.dtypes.float0)
    return (p, omega, done), (dp, d_omega, no_change)


RULES: Rules = {
    moments.shape_moments: shape_moments,
    moments.covariance: covariance,
    gamma_shape.shape_from_gap: shape_from_gap,
    inversion.search: _search,
}
JAX = JaxBackend(RULES)


@jax.jit
def best_fits(*arrays: Array, maxiter: int, tol: float) -> tuple[Array, ...]:
    """`inversion.best_fit`, for each entry of its eight arrays."""
    return jnp.vectorize(partial(inversion.best_fit, JAX, maxiter=maxiter, tol=tol))(*arrays)
