"""The backend for traced values, with the derivatives of the formulas that loop."""

import jax
import jax.numpy as jnp

from expfam_core import GIG
from expfam_core.engine import Array
from expfam_core.jax_engine import jax_backend

from .._law import density
from .._law.mixing import Mixing
from .._law.standard import Kernel
from .._tails import integrals, mode, quantiles
from .._tails.integrals import DENSITY, log_expectations
from .._volatility import kernels
from . import filters

# As a power of 1/eps, the size of log integrals above which a difference of two of them is less
# accurate than the saddle-point value.
_SADDLE = 0.5


def _log_tilt(mixing: Mixing, k: Array, g: Array, Q: Array) -> Array:
    """By the Bessel function, which has derivatives of every order."""
    return GIG(*mixing).log_tilt(k, g, Q)


@jax.custom_jvp
def _log_integrals(kernel: Kernel, k: Array, density: Array, g: Array, z: Array) -> Array:
    return integrals.log_integrals(JAX, kernel, k, density, g, z)


@_log_integrals.defjvp
def _log_integrals_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The derivatives are integrals of the same two kinds, or moments on the same nodes."""
    kernel, k, density, g, z = primals
    n, info = len(z), jnp.finfo(z.dtype)
    three = integrals.evaluate(
        JAX,
        kernel,
        jnp.concatenate([k, k + 0.5, k - 0.5]),
        jnp.concatenate([density, jnp.ones(2 * n, bool)]),
        jnp.tile(g, 3),
        jnp.tile(z, 3),
        True,
    )
    result = jax.tree.map(lambda x: x[..., :n], three)
    log, above, below = three.log.reshape(3, n)
    direct = density | (jnp.abs(log) > info.eps**-_SADDLE)
    by_g, by_z = integrals.density_slopes(
        result._replace(means=jnp.where(density, result.means, 0))
    )
    by_g = jnp.where(direct, by_g, jnp.exp(above - log))
    by_z = jnp.where(direct, by_z, -jnp.exp(below - log))
    (mean, rise, fall), t = result.means, 2 * jnp.log(result.v)
    # The t and VG laws multiply the slope in their absent A or B by zero, so it must be finite.
    by_A = -jnp.minimum(jnp.exp(t) * (1 + rise), info.max**0.75)
    by_B = -jnp.minimum(jnp.exp(-t) * (1 + fall), info.max**0.75)
    by_A = jnp.where(jnp.abs(t) < 1, -jnp.expm1(t) - jnp.exp(t) * rise, by_A + 1)
    by_B = jnp.where(jnp.abs(t) < 1, -jnp.expm1(-t) - jnp.exp(-t) * fall, by_B + 1)
    steps = (*tangents[0], tangents[3], tangents[4])
    slopes = (t + mean, by_A, by_B, by_g, by_z)
    terms = (jnp.where(jnp.isinf(log), 0, x) * step for x, step in zip(slopes, steps, strict=True))
    return log, sum(terms, jnp.zeros_like(log))


@jax.custom_jvp
def _upper_quantile(kernel: Kernel, g: Array, log_q: Array) -> Array:
    return quantiles.upper_quantile(JAX, kernel, g, log_q)


@_upper_quantile.defjvp
def _upper_quantile_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The quantile moves so that the tail above it keeps its probability."""
    z = _upper_quantile(*primals)
    at = jnp.where(jnp.isinf(z), 1, z)
    (log_tail, log_density), (change, _) = jax.jvp(
        lambda kernel, g: log_expectations(JAX, kernel, g, at, quantiles.TAIL_AND_DENSITY),
        primals[:2],
        tangents[:2],
    )
    return z, jnp.exp(log_tail - log_density) * (change - tangents[2])


@jax.custom_jvp
def _standard_mode(kernel: Kernel, g: Array) -> Array:
    return mode.standard_mode(JAX, kernel, g)


@_standard_mode.defjvp
def _standard_mode_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The mode moves so that it still solves z = g / E[1/Y | z]."""
    z = _standard_mode(*primals)

    def miss(kernel: Kernel, g: Array, z: Array) -> Array:
        logs = log_expectations(JAX, kernel, g, z, [(-0.5, DENSITY), (-1.5, DENSITY)])
        return z - g * jnp.exp(logs[0] - logs[1])

    cusp = mode.has_cusp(primals[0])
    _, linear = jax.linearize(miss, *primals, jnp.where(cusp, 1, z))
    slope = linear(*jax.tree.map(jnp.zeros_like, primals), jnp.ones_like(z))
    return z, jnp.where(cusp, 0, -1 / slope) * linear(*tangents, jnp.zeros_like(z))


JAX = jax_backend(
    {
        density.log_tilt: _log_tilt,
        integrals.log_integrals: _log_integrals,
        quantiles.upper_quantile: _upper_quantile,
        mode.standard_mode: _standard_mode,
        kernels.recur: filters.recur,
        kernels.factorise: filters.factorise,
    }
)
