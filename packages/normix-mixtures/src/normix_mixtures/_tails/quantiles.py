"""Quantiles by safeguarded Newton steps, differentiated implicitly."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array

from .._core.law import Law
from .integrals import DENSITY, TAIL, Kernel, Standard, log_expectations, standardise

_MAX_STEPS = 150  # four are usual; bisection of the whole range of floats takes about seventy
# As powers of eps: the relative miss in log q that ends the search; and a larger one that the last
# step will square, if that step is short beside the distance to the cusp.
_MISS, _LAST_MISS, _SHORT_STEP = 0.8, 0.45, 0.3
_RANGE = 0.9  # as a power of the largest float: beyond it a standard quantile is infinite
_TAIL_AND_DENSITY = [(0.0, TAIL), (-0.5, DENSITY)]


class _Search(NamedTuple):
    z: Array
    low: Array
    high: Array
    miss: Array
    done: Array
    steps: Array


def _between(low: Array, high: Array) -> Array:
    """Zero, or else the geometric mean, which finds a root of any magnitude."""
    tiny = jnp.finfo(low.dtype).tiny
    mean = jnp.sqrt(jnp.maximum(jnp.abs(low), tiny)) * jnp.sqrt(jnp.maximum(jnp.abs(high), tiny))
    return jnp.where((low < 0) & (high > 0), 0, jnp.where(high > 0, mean, -mean))


@jax.custom_jvp
def _upper_quantile(kernel: Kernel, g: Array, log_q: Array) -> Array:
    """The z with probability exp(log_q) <= 1/2 above it.

    The steps are on log(-log sf) against asinh of a standard score. That is nearly a line for
    normal and exponential tails, and concave for polynomial ones.
    """
    info = jnp.finfo(log_q.dtype)
    limit = jnp.full_like(log_q, info.max**_RANGE)
    spread = jnp.hypot(1, g / jnp.sqrt(1 + kernel.A + kernel.B))

    def step(old: _Search) -> _Search:
        z = old.z
        log_tail, log_density = log_expectations(kernel, g, z, _TAIL_AND_DENSITY)
        beyond = log_tail < log_q
        low, high = jnp.where(beyond, old.low, z), jnp.where(beyond, z, old.high)
        miss = jnp.log(log_q / log_tail)
        r = jnp.arcsinh((z - g) / spread)
        move = -miss * log_tail * jnp.exp(log_tail - log_density) / jnp.hypot(spread, z - g)
        move = jnp.clip(move, -2 - jnp.abs(r), 2 + jnp.abs(r))
        # As an increment, so that a root close to the cusp at zero keeps its digits.
        newton = z + 2 * spread * jnp.cosh(r + move / 2) * jnp.sinh(move / 2)
        inside = (newton > low) & (newton < high)
        stalled = (jnp.abs(miss) > old.miss / 2) & (low > -limit) & (high < limit)
        middle = _between(low, high)
        exhausted = (high - low <= 8 * info.eps * jnp.abs(middle) + 4 * info.tiny) | (
            (newton == z) & (jnp.abs(log_density) < jnp.inf) & (z != 0)
        )
        smooth = inside & (jnp.abs(newton - z) < info.eps**_SHORT_STEP * jnp.abs(z))
        met = (jnp.abs(miss) < jnp.where(smooth, info.eps**_LAST_MISS, info.eps**_MISS)) | exhausted
        new = jnp.where(
            met, jnp.where(inside, newton, z), jnp.where(inside & ~stalled, newton, middle)
        )
        new = jnp.where(jnp.isnan(log_tail), jnp.nan, new)
        done = old.done | met | jnp.isnan(new)
        return _Search(jnp.where(old.done, z, new), low, high, jnp.abs(miss), done, old.steps + 1)

    score = jnp.sqrt(jnp.maximum(-2 * log_q - jnp.log1p(-6 * log_q), 0))  # roughly the normal's
    start = _Search(g + spread * score, -limit, limit, limit, jnp.isnan(log_q), jnp.int32(0))
    end = lax.while_loop(lambda s: ~jnp.all(s.done) & (s.steps < _MAX_STEPS), step, start)
    z = jnp.where(jnp.abs(end.z) > limit / 2, end.z * jnp.inf, end.z)
    return jnp.where(end.done, z, jnp.nan)


@_upper_quantile.defjvp
def _upper_quantile_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    z = _upper_quantile(*primals)
    at = jnp.where(jnp.isinf(z), 1, z)
    (log_tail, log_density), (change, _) = jax.jvp(
        lambda kernel, g: log_expectations(kernel, g, at, _TAIL_AND_DENSITY),
        primals[:2],
        tangents[:2],
    )
    return z, jnp.exp(log_tail - log_density) * (change - tangents[2])


def standard_quantile(form: Standard, q: Array, upper: Any) -> Array:
    """The standard point with probability q in (0, 1) above it if `upper`, or else below it."""
    small = jnp.where(q > 0.5, 1 - q, q)
    sign = jnp.where((q > 0.5) != upper, 1, -1).astype(q.dtype)
    if form.kernel is None:
        return -sign * ndtri(small)
    return sign * _upper_quantile(form.kernel, sign * form.g, jnp.log(small))


@jax.jit
def quantile(law: Law, q: Array, upper: Any) -> Array:
    """The point with probability q above it if `upper`, or else below it."""
    form = standardise(law)
    end = (q == 0) | (q == 1)
    inner = jnp.where(end, 0.25, q).astype(jnp.result_type(q, form.scale))
    x = form.mu + form.scale * standard_quantile(form, inner, upper)
    return jnp.where(end & ~jnp.isnan(x), jnp.where((q == 0) == upper, jnp.inf, -jnp.inf), x)
