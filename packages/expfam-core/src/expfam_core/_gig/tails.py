"""Tail probabilities and quantiles of t = log(Y/m), which `centred` defines, in logs.

The smaller tail is integrated directly, and the other is its complement.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._backend import Array
from .._jax_backend import JAX
from .centred import energy, energy_slope, guarded, negligible_depth, reach

# A tail's integrand bends within 36 units of its start and of its wall, and is a plain
# exponential between. Seven Gauss-Legendre panels, graded towards both ends, resolve it.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_GRADING = (4.0, 12.0, 36.0)
_PANELS = 2 * len(_GRADING) + 1
# Newton's method is monotone here, and needs about ten steps.
_MAX_STEPS = 100
# A wall whose weight is this many times the least normal number is within the range of `exp`.
_HEADROOM = 1e5


def _log_mills(A: Array, B: Array, t: Array) -> Array:
    """The log of the mass above t over the density at t, for arrays of one shape."""
    slope = energy_slope(JAX, A, B, t)
    A, B = A * jnp.exp(guarded(JAX, A, t)), B * jnp.exp(-t)
    span = lax.stop_gradient(reach(JAX, A, B, negligible_depth(t), slope))
    inner = [jnp.minimum(g, span * i / _PANELS) for i, g in enumerate(_GRADING, 1)]
    cuts = jnp.stack([0 * span, *inner, *(span - c for c in reversed(inner)), span])
    nodes, weights = (
        jnp.asarray(x, t.dtype).reshape(-1, *(1,) * t.ndim)
        for x in ((_NODES + 1) / 2, _WEIGHTS / 2)
    )

    def add_panel(total: Array, ends: tuple[Array, Array]) -> tuple[Array, None]:
        width = ends[1] - ends[0]
        s = ends[0] + width * nodes
        return total + width * jnp.sum(
            weights * jnp.exp(-energy(JAX, A, B, s) - slope * s), 0
        ), None

    # Recomputing a panel on the way back keeps a gradient's memory to one panel's worth.
    return jnp.log(lax.scan(jax.checkpoint(add_panel), jnp.zeros_like(t), (cuts[:-1], cuts[1:]))[0])


def log_mass(A: Array, B: Array) -> Array:
    """R, by the same rule as the tails, so that the two tails sum to one."""
    pair = jnp.stack(jnp.broadcast_arrays(A, B))
    return jnp.logaddexp(*_log_mills(pair, pair[::-1], jnp.zeros_like(pair)))


def _small_side(A: Array, B: Array, t: Array) -> tuple[Array, tuple[Array, Array, Array]]:
    """Whether the tail to integrate is the left one, and the law and point reflected if so.

    It leads away from the mode, except on the plateau. There it leads to the nearer wall, since
    a law with a small shape has nearly all its mass on the other side.
    """
    in_range = jnp.maximum(A, B) * jnp.exp(-jnp.abs(t)) > _HEADROOM * jnp.finfo(t.dtype).tiny
    left = jnp.where((energy(JAX, A, B, t) < 1) & in_range, B > A, t < 0)
    return left, (jnp.where(left, B, A), jnp.where(left, A, B), jnp.where(left, -t, t))


def log_sf(A: Array, B: Array, mass: Array, t: Array) -> tuple[Array, Array]:
    """The log of the probability above a finite t, and the log of its ratio to the density."""
    fall = energy(JAX, A, B, t)
    left, (A, B, t) = _small_side(A, B, t)
    # Past this point the wall's terms overflow, and the log tail is the energy to rounding.
    remote = fall > jnp.finfo(t.dtype).max ** 0.5
    mills = jnp.where(remote, 0, _log_mills(A, B, jnp.where(remote, 0, t)))
    small = mills - fall - mass
    other = jnp.log1p(-jnp.exp(jnp.where(left, small, -1)))
    return jnp.where(left, other, small), jnp.where(left, other + fall + mass, mills)


def reparameterised(function: Callable) -> Callable:
    """Differentiate a point `function(A, B, ...)` so that its tail probability stays the same."""
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def _(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        t = wrapped(*primals)

        def small_tail(A: Array, B: Array) -> tuple[Array, tuple[Array, Array]]:
            left, law = _small_side(A, B, t)
            mills = _log_mills(*law)
            return mills - energy(JAX, *law) - log_mass(A, B), (left, mills)

        _, change, (left, mills) = jax.jvp(small_tail, primals[:2], tangents[:2], has_aux=True)
        return t, jnp.where(left, -1, 1) * jnp.exp(mills) * change

    return wrapped


@jax.custom_jvp
def upper_quantile(A: Array, B: Array, log_q: Array) -> Array:
    """The t with probability exp(log_q) above it, for log_q in (-inf, log 1/2]."""
    mass = log_mass(A, B)
    tolerance = jnp.finfo(log_q.dtype).eps ** 0.6

    def newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        t, _, steps = state
        value, mills = log_sf(A, B, mass, t)
        miss = value - log_q
        return t + miss * jnp.exp(mills), jnp.any(jnp.abs(miss) > -tolerance * log_q), steps + 1

    # The log tail is concave, so steps from beyond the root never pass it.
    start = (reach(JAX, A, B, -log_q), jnp.bool_(True), jnp.int32(0))
    return lax.while_loop(lambda s: s[1] & (s[2] < _MAX_STEPS), newton, start)[0]


@upper_quantile.defjvp
def _upper_quantile_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    t = upper_quantile(*primals)
    (_, mills), (change, _) = jax.jvp(
        lambda A, B: log_sf(A, B, log_mass(A, B), t), primals[:2], tangents[:2]
    )
    return t, jnp.exp(mills) * (change - tangents[2])


def quantile(A: Array, B: Array, log_q: Array, upper: Array) -> Array:
    """The t with probability exp(log_q) <= 1/2 above it where `upper`, and below it elsewhere."""
    t = upper_quantile(jnp.where(upper, A, B), jnp.where(upper, B, A), log_q)
    return jnp.where(upper, t, -t)
