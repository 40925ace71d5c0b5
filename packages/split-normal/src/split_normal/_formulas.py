"""The formulas, for any back end. Each takes the mode and the scales left and right of it.

The upper tail is the lower tail of the mirror image, so only the lower one is written out.
"""

import math
from typing import NamedTuple

from ._backend import Array, Backend, Pair

HALF_MEAN = math.sqrt(2 / math.pi)  # of |Z|
_ROOT_HALF = math.sqrt(0.5)
_MILLS = [(-1) ** k * math.prod(range(1, 2 * k, 2)) for k in range(9)]  # Mills's ratio in 1 / z²


def _checked(b: Backend, value: Array, left: Array, right: Array) -> Array:
    """`value`, or NaN for traced scales that are out of range."""
    return b.xp.where((left > 0) & (right > 0) & (left + right < math.inf), value, math.nan)


def _standardise(b: Backend, x: Array, loc: Array, left: Array, right: Array) -> Pair:
    """z on x's own side, which is 0 where x is infinite; and where that is."""
    far = b.xp.isinf(x)
    gap = b.xp.where(far, 0, x - loc)
    return gap / b.xp.where(gap <= 0, left, right), far


def logpdf(b: Backend, x: Array, loc: Array, left: Array, right: Array) -> Array:
    """The log density."""
    z, far = _standardise(b, x, loc, left, right)
    peak = _checked(b, b.xp.log(HALF_MEAN / (left + right)), left, right)
    return peak + b.xp.where(far, -math.inf, -0.5 * z * z)


def pdf(b: Backend, x: Array, loc: Array, left: Array, right: Array) -> Array:
    """The density."""
    return b.xp.exp(logpdf(b, x, loc, left, right))


def cdf(b: Backend, x: Array, loc: Array, left: Array, right: Array) -> Array:
    """The lower tail. It is a sum of positive terms on either side, so nothing cancels."""
    z, far = _standardise(b, x, loc, left, right)
    mass = b.xp.where(
        z <= 0, left * b.special.erfc(-z * _ROOT_HALF), left + right * b.special.erf(z * _ROOT_HALF)
    )
    return _checked(b, b.xp.where(far, x > 0, mass / (left + right)), left, right)


def sf(b: Backend, x: Array, loc: Array, left: Array, right: Array) -> Array:
    """The upper tail."""
    return cdf(b, -x, -loc, right, left)


def logcdf(b: Backend, x: Array, loc: Array, left: Array, right: Array) -> Array:
    """The log of `cdf`: by an asymptotic series far to the left, and from `sf` to the right."""
    xp = b.xp
    z, far = _standardise(b, x, loc, left, right)
    edge = -20.0 if z.dtype.itemsize > 4 else -8.0  # the series is exact here, and erfc still is
    remote = z < edge
    t = xp.where(remote, z, edge)
    series = 0.0
    for coefficient in reversed(_MILLS):
        series = series / (t * t) + coefficient
    log_share = xp.log(left) - xp.log(left + right)
    asymptote = log_share - 0.5 * t * t + xp.log(HALF_MEAN * series / -t)
    near = xp.where(remote | far, loc, x)
    upper = sf(b, near, loc, left, right)
    small = upper < 0.5
    lower = xp.log(xp.where(small, 1, cdf(b, near, loc, left, right)))
    value = xp.where(
        remote, asymptote, xp.where(small, xp.log1p(-xp.where(small, upper, 0)), lower)
    )
    return _checked(b, xp.where(far, xp.minimum(x, 0), value), left, right)


def logsf(b: Backend, x: Array, loc: Array, left: Array, right: Array) -> Array:
    """The log of the upper tail."""
    return logcdf(b, -x, -loc, right, left)


def _half_quantile(b: Backend, p: Array, left: Array, right: Array) -> Pair:
    """The signed scale of p's side, and the share of that side's mass which lies beyond p."""
    below = p * (left + right) <= left
    scale = b.xp.where(below, left, right)
    return b.xp.where(below, -left, right), b.xp.where(below, p, 1 - p) * (left + right) / scale


def ppf(b: Backend, p: Array, loc: Array, left: Array, right: Array) -> Array:
    """The inverse of `cdf`, and NaN outside [0, 1]."""
    xp = b.xp
    inside = (p > 0) & (p < 1)
    q = xp.where(inside, p, 0.5)
    scale, beyond = _half_quantile(b, q, left, right)
    # Just right of the mode of a law with a tiny left scale, 1 - p has lost the digits of p.
    central = (scale > 0) & (beyond > 0.5)
    within = xp.where(central, q * (left + right) - left, 0) / right
    z = xp.where(central, b.special.erfinv(within) / _ROOT_HALF, -b.special.ndtri(beyond / 2))
    end = xp.where(p == 0, -math.inf, xp.where(p == 1, math.inf, xp.full_like(p, math.nan)))
    return _checked(b, xp.where(inside, loc + scale * z, end), left, right)


def isf(b: Backend, p: Array, loc: Array, left: Array, right: Array) -> Array:
    """The inverse of `sf`."""
    return -ppf(b, p, -loc, right, left)


def draw(b: Backend, u: Array, loc: Array, left: Array, right: Array) -> Array:
    """`ppf` at a uniform draw, which needs no more than absolute precision."""
    scale, beyond = _half_quantile(b, u, left, right)
    return loc + _checked(b, scale, left, right) * b.special.erfinv(1 - beyond) / _ROOT_HALF


class Summaries(NamedTuple):
    """Each has the shape that the parameters broadcast to. `kurtosis` is the excess."""

    mode: Array
    mean: Array
    var: Array
    std: Array
    skewness: Array
    kurtosis: Array
    entropy: Array


def summaries(b: Backend, loc: Array, left: Array, right: Array) -> Summaries:
    """The moments are found in units of the scales' sum, so that no power of a scale overflows."""
    total = _checked(b, left + right, left, right) + 0 * loc
    gap, product, m2 = (right - left) / total, (left / total) * (right / total), HALF_MEAN**2
    variance = (1 - m2) * gap**2 + product
    third = HALF_MEAN * gap * ((2 * m2 - 1) * gap**2 + product)
    fourth = gap**2 * ((4 * m2 - 6 * m2**2) * gap**2 + (3 - 4 * m2) * product)  # the cumulant
    return Summaries(
        mode=loc + 0 * total,
        mean=loc + HALF_MEAN * gap * total,
        var=variance * total**2,
        std=variance**0.5 * total,
        skewness=third / variance**1.5,
        kurtosis=fourth / variance**2,
        entropy=0.5 + b.xp.log(total / HALF_MEAN),
    )
