"""Quantiles by safeguarded Newton steps."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend

from .._law.law import Law
from .._law.standard import Kernel, Standard, standardise
from .integrals import DENSITY, TAIL, log_expectations_at

_MAX_STEPS = 150  # four are usual; bisection of the whole range of floats takes about seventy
# As powers of eps: the relative miss in log q that ends the search; and a larger one that the last
# step will square, if that step is short beside the distance to the cusp.
_MISS, _LAST_MISS, _SHORT_STEP = 0.8, 0.45, 0.3
_RANGE = 0.9  # as a power of the largest float: beyond it a standard quantile is infinite
TAIL_AND_DENSITY = [(0.0, TAIL), (-0.5, DENSITY)]


class _Search(NamedTuple):
    z: Array
    low: Array
    high: Array
    miss: Array
    done: Array
    steps: Array


def _between(xp: Backend, low: Array, high: Array) -> Array:
    """Zero, or else the geometric mean, which finds a root of any magnitude."""
    tiny = np.finfo(low.dtype).tiny
    mean = xp.sqrt(xp.maximum(abs(low), tiny)) * xp.sqrt(xp.maximum(abs(high), tiny))
    return xp.where((low < 0) & (high > 0), 0, xp.where(high > 0, mean, -mean))


def upper_quantile(xp: Backend, kernel: Kernel, g: Array, log_q: Array) -> Array:
    """The z with probability exp(log_q) <= 1/2 above it.

    The steps are on log(-log sf) against asinh of a standard score. That is nearly a line for
    normal and exponential tails, and concave for polynomial ones.
    """
    info = np.finfo(log_q.dtype)
    limit = xp.full_like(log_q, info.max**_RANGE)
    spread = xp.hypot(1, g / xp.sqrt(1 + kernel.A + kernel.B))
    logs_at = log_expectations_at(xp, kernel, g, TAIL_AND_DENSITY)

    def step(old: _Search) -> _Search:
        z = old.z
        log_tail, log_density = logs_at(z)
        beyond = log_tail < log_q
        low, high = xp.where(beyond, old.low, z), xp.where(beyond, z, old.high)
        miss = xp.log(log_q / log_tail)
        r = xp.arcsinh((z - g) / spread)
        move = -miss * log_tail * xp.exp(log_tail - log_density) / xp.hypot(spread, z - g)
        move = xp.clip(move, -2 - abs(r), 2 + abs(r))
        # As an increment, so that a root close to the cusp at zero keeps its digits.
        newton = z + 2 * spread * xp.cosh(r + move / 2) * xp.sinh(move / 2)
        inside = (newton > low) & (newton < high)
        stalled = (abs(miss) > old.miss / 2) & (low > -limit) & (high < limit)
        middle = _between(xp, low, high)
        exhausted = (high - low <= 8 * info.eps * abs(middle) + 4 * info.tiny) | (
            (newton == z) & (abs(log_density) < np.inf) & (z != 0)
        )
        smooth = inside & (abs(newton - z) < info.eps**_SHORT_STEP * abs(z))
        met = (abs(miss) < xp.where(smooth, info.eps**_LAST_MISS, info.eps**_MISS)) | exhausted
        new = xp.where(
            met, xp.where(inside, newton, z), xp.where(inside & ~stalled, newton, middle)
        )
        new = xp.where(xp.isnan(log_tail), np.nan, new)
        done = old.done | met | xp.isnan(new)
        return _Search(xp.where(old.done, z, new), low, high, abs(miss), done, old.steps + 1)

    score = xp.sqrt(xp.maximum(-2 * log_q - xp.log1p(-6 * log_q), 0))  # roughly the normal's
    start = _Search(g + spread * score, -limit, limit, limit, xp.isnan(log_q), xp.int32(0))
    end = xp.while_loop(lambda s: ~s.done.all() & (s.steps < _MAX_STEPS), step, start)
    z = xp.where(abs(end.z) > limit / 2, end.z * np.inf, end.z)
    return xp.where(end.done, z, np.nan)


def standard_quantile(xp: Backend, form: Standard, q: Array, upper: Array | bool) -> Array:
    """The standard point with probability q in (0, 1) above it if `upper`, or else below it."""
    small = xp.where(q > 0.5, 1 - q, q)
    sign = xp.where((q > 0.5) != upper, 1, -1).astype(q.dtype)
    if form.kernel is None:
        return -sign * xp.normal_quantile(small)
    return sign * xp.with_rule(upper_quantile, form.kernel, sign * form.g, xp.log(small))


def quantile(xp: Backend, law: Law, q: Array, upper: Array | bool) -> Array:
    """The point with probability q above it if `upper`, or else below it."""
    form = standardise(xp, law)
    end = (q == 0) | (q == 1)
    inner = xp.where(end, 0.25, q).astype(xp.result_type(q, form.scale))
    x = form.mu + form.scale * standard_quantile(xp, form, inner, upper)
    return xp.where(end & ~xp.isnan(x), xp.where((q == 0) == upper, np.inf, -np.inf), x)
