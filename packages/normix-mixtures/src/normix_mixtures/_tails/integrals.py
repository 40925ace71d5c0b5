"""The two integrals over the mixing variable from which every tail quantity follows.

In standard form X = g Y + sqrt(Y) N, and t = log Y has its mode at 0, with the kernel
w(t) = exp(p t - A (e^t - 1) - B (e^-t - 1)). With u = g e^(t/2) - z e^(-t/2), the integrals are

    of w(t) e^(kt) Phi(u), which is proportional to E[Y^k; X > z], and
    of w(t) e^(kt) phi(u), which for k = -1/2 is proportional to the density at z.

Their derivatives are integrals of the same two kinds, or moments on the same nodes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._core.law import LOG_TWO_PI, Law
from .march import Integrand, excess, integrate

TAIL, DENSITY = False, True
# As powers of 1/eps, the sizes of a log integral above which its rounding hides the integrand's
# shape, and above which a difference of two of them is worse than the saddle-point value.
_REMOTE, _SADDLE = 0.85, 0.5


class Kernel(NamedTuple):
    """The parameters of w. A - B equals p, but each of the three has a derivative of its own."""

    p: Array
    A: Array
    B: Array


class Standard(NamedTuple):
    """A law with d = 1 as mu + scale (g Y + sqrt(Y) N), where the law's own Y is `unit` Y."""

    mu: Array
    scale: Array
    g: Array
    unit: Array
    kernel: Kernel | None


def standardise(law: Law) -> Standard:
    """The standard form. A traced law outside its domain has a scale of NaN."""
    mu, gamma, sigma = (
        law.mu[0],
        law.gamma[0],
        jnp.linalg.norm(law.dispersion.root_times(jnp.ones_like(law.mu))),
    )
    sigma = jnp.where(sigma > 0, sigma, jnp.nan)
    if law.mixing is None:
        return Standard(mu + gamma, sigma, jnp.zeros_like(mu), jnp.ones_like(mu), None)
    p, a, b = law.mixing
    proper = ((a > 0) | ((a == 0) & (p < 0))) & ((b > 0) | ((b == 0) & (p > 0)))
    # No result depends on the unit, so it needs no derivative.
    unit = lax.stop_gradient(jnp.where(proper, law.mixing.centre(), jnp.nan))
    scale = sigma * jnp.sqrt(unit)
    return Standard(mu, scale, gamma * unit / scale, unit, Kernel(p, a * unit / 2, b / unit / 2))


def _valued(expression: Array, value: Any) -> Array:
    """`expression` for derivatives, with a `value` that is the same but for rounding."""
    return lax.stop_gradient(value) + (expression - lax.stop_gradient(expression))


def _root_of_mode(power: Array, root_A: Array, root_B: Array) -> Array:
    """e^(t/2) at the peak of power t - A e^t - B e^-t; 0, inf or NaN if there is none."""
    root = jnp.sqrt(jnp.hypot(power / 2, root_A * root_B) + jnp.abs(power) / 2)
    return jnp.where(power >= 0, root / root_A, root_B / root)


def _centred(kernel: Kernel, k: Array, g: Array, z: Array, v: Array) -> tuple[Integrand, Array]:
    """The integrand about t = 2 log v, and the log of w(t) e^(kt) there."""
    p, A, B = kernel
    t = 2 * jnp.log(v)
    near, rise, fall = excess(t)
    up = jnp.where(near, A * (rise + t), A * v * v - A)
    down = jnp.where(near, B * (fall - t), B / v / v - B)
    drift = k + _valued(p - A + B, 0.0)
    level = jnp.where(near, drift * t - A * rise - B * fall, (p + k) * t - up - down)
    G, Z = g * v, z / v
    return Integrand(p + k, A * v * v, B / v / v, G, Z, drift - up + down, G - Z), level


class _Result(NamedTuple):
    log: Array
    means: Array  # of s, e^s - 1 and e^-s - 1, with s = t - 2 log v
    peak: Integrand
    v: Array


def _evaluate(
    kernel: Kernel, k: Array, density: Array, g: Array, z: Array, moments: bool
) -> _Result:
    p, A, B = lax.stop_gradient(kernel)
    root_A, root_B, half = jnp.sqrt(A), jnp.sqrt(B), math.sqrt(0.5)
    # Where u < 0 the envelope is the kernel of Y given X = z, and elsewhere that of Y.
    given = lax.stop_gradient(
        _root_of_mode(p + k, jnp.hypot(root_A, half * g), jnp.hypot(root_B, half * z))
    )
    f, _ = _centred(kernel, k, g, z, given)
    # Under strong skew G - Z cancels, and u follows from the envelope's slope being zero.
    steep = (f.G * f.Z > 0) & ((f.G + f.Z) ** 2 > f.A + f.B + 1)
    u = _valued(f.u, jnp.where(steep, 2 * f.slope / (f.G + f.Z), f.u))
    inside = density | (u < 0)
    v = jnp.where(inside, given, _root_of_mode(p + k, root_A, root_B))
    f, level = _centred(kernel, k, g, z, v)
    # At the mode of Y, a negative u is rounding.
    peak = f._replace(u=jnp.where(inside, u, _valued(f.u, jnp.maximum(f.u, 0))))
    level = level - jnp.where(inside, u * u / 2, 0)
    # phi(u) is itself a kernel, which leaves Phi(0) = 1/2 as the other factor.
    zero = jnp.zeros_like(v)
    slope = _valued(f.slope - u * (f.G + f.Z) / 2, 0.0)
    merged = Integrand(f.power, f.A + f.G**2 / 2, f.B + f.Z**2 / 2, zero, zero, slope, zero)
    f = jax.tree.map(lambda x, y: jnp.where(density, x, y), merged, peak)
    level = level + jnp.where(density, math.log(2) - LOG_TWO_PI / 2, 0).astype(v.dtype)

    diverges = ~((v > 0) & (v < jnp.inf)) & ~jnp.isnan(p + A + B + g + z)
    wanted = jnp.abs(level) < jnp.finfo(v.dtype).eps ** -_REMOTE
    total = integrate(f, wanted, moments)
    log = level + jnp.where(wanted, jnp.log(total[0]), 0)
    means = jnp.where(wanted, total[1:] / total[0], 0)
    return _Result(jnp.where(diverges, jnp.inf, log), means, peak, v)


def _density_slopes(result: _Result) -> tuple[Array, Array]:
    """The derivatives of a log integral of phi in g and in z."""
    f, (_, rise, fall) = result.peak, result.means
    return -(f.u + f.G * rise) * result.v, (f.u - f.Z * fall) / result.v


def density_score(kernel: Kernel, g: Array, z: Array) -> Array:
    """The derivative in z of the log density, for vectors g and z."""
    k = jnp.full_like(z, -0.5)
    return _density_slopes(_evaluate(kernel, k, jnp.ones(z.shape, bool), g, z, True))[1]


@jax.custom_jvp
def _log_integrals(kernel: Kernel, k: Array, density: Array, g: Array, z: Array) -> Array:
    return _evaluate(kernel, k, density, g, z, False).log


@_log_integrals.defjvp
def _log_integrals_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    kernel, k, density, g, z = primals
    n, info = len(z), jnp.finfo(z.dtype)
    three = _evaluate(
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
    by_g, by_z = _density_slopes(result._replace(means=jnp.where(density, result.means, 0)))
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


def log_expectations(
    kernel: Kernel, g: Array, z: Array, kinds: Sequence[tuple[float, bool]]
) -> Array:
    """log E[Y^k Phi(u)] for each (k, TAIL) of `kinds`, and log E[Y^k phi(u)] for (k, DENSITY).

    The result has a row for each kind, with the shape of z. One that diverges is inf.
    """
    powers, density = (np.array(x) for x in zip(*kinds, (0.0, DENSITY), strict=True))
    counts = [z.size] * len(kinds) + [1]

    def lanes(x: Array) -> Array:
        # The last integral, of w(t) phi(0), is the normaliser.
        return jnp.pad(jnp.tile(jnp.broadcast_to(x, z.shape).ravel(), len(kinds)), (0, 1))

    k = jnp.asarray(np.repeat(powers, counts), z.dtype)
    logs = _log_integrals(kernel, k, jnp.asarray(np.repeat(density, counts)), lanes(g), lanes(z))
    return (logs[:-1] - logs[-1] - LOG_TWO_PI / 2).reshape(len(kinds), *z.shape)
