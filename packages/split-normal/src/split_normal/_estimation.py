"""Parameters from data, from quantiles, and from the numbers of a fan chart."""

import math

from . import _formulas
from ._backend import Array, Backend, Pair

_CANDIDATES = 8  # gaps between observations that are searched to the end


def _slope(left: Pair, right: Pair) -> Array:
    """3/2 of the derivative of the profile, from each side's sums of distances and squares."""
    return left[0] / left[1] ** (2 / 3) - right[0] / right[1] ** (2 / 3)


def maximum_likelihood(b: Backend, x: Array) -> tuple[Array, Array, Array, Array]:
    """The best interior maximum, or NaN; and whether a half-normal limit is more likely still.

    With A and B the sums of squares left and right of the mode, the scales have a closed form,
    and the mode minimises the profile A^(1/3) + B^(1/3). Running sums give it at every
    observation, so every local minimum is seen.
    """
    xp, n = b.xp, len(x)
    origin, unit = b.constant(xp.mean(x)), b.constant(x.max() - x.min())
    x = (x - origin) / unit
    s = b.constant(xp.sort(x))
    gaps, count = xp.diff(s), xp.arange(1, n, dtype=s.dtype)

    def running(gaps: Array) -> Pair:
        """Sums of distances and of squares back from each observation, in positive terms."""
        first = xp.concatenate([s[:1] * 0, xp.cumsum(count * gaps)])
        return first, xp.concatenate([s[:1] * 0, xp.cumsum(gaps * (2 * first[:-1] + count * gaps))])

    left, backwards = running(gaps), running(gaps[::-1])
    right = backwards[0][::-1], backwards[1][::-1]
    slope, profile = _slope(left, right), xp.cbrt(left[1]) + xp.cbrt(right[1])
    turns = (slope[:-1] < 0) & (slope[1:] >= 0)
    i = xp.argsort(xp.where(turns, xp.minimum(profile[:-1], profile[1:]), math.inf))[:_CANDIDATES]

    def sides(mode: Array) -> tuple[Pair, Pair]:
        def extend(sums: Pair, at: Array, k: Array, step: Array) -> Pair:
            return sums[0][at] + k * step, sums[1][at] + step * (2 * sums[0][at] + k * step)

        below = extend(left, i, count[i], mode - s[i])
        return below, extend(right, i + 1, n - count[i], s[i + 1] - mode)

    modes = b.bisect(lambda mode: _slope(*sides(mode)) < 0, s[i], s[i + 1])
    values = xp.where(turns[i], sum(xp.cbrt(side[1]) for side in sides(modes)), math.inf)
    mode = xp.where(turns.any(), modes[xp.argmin(values)], math.nan)

    def sums(mode: Array) -> list[tuple[Array, Array, Array]]:
        distances = xp.maximum(mode - x, 0), xp.maximum(x - mode, 0)
        return [(d.sum(), (d * d).sum(), (d > 0).sum(dtype=d.dtype)) for d in distances]

    # A Newton step from the root leaves it in place, and gives it its derivative in the data.
    at = sums(mode)
    bends = [(k - 4 / 3 * first**2 / second) / second ** (2 / 3) for first, second, k in at]
    residual = _slope(at[0][:2], at[1][:2])
    mode = mode - (residual - b.constant(residual)) / b.constant(bends[0] + bends[1])
    low, high = (xp.cbrt(second) for _, second, _ in sums(mode))
    scale = unit * xp.sqrt((low + high) / n)
    return (
        origin + unit * mode,
        low * scale,
        high * scale,
        xp.minimum(profile[0], profile[-1]) < values.min(),
    )


def match_quantiles(b: Backend, values: Array, probabilities: Array) -> tuple[Array, Array, Array]:
    """The parameters for three quantiles along the last axis, or NaN if there are none.

    The ratio of the upper gap to the lower depends only on w = F(mode), and falls as w rises.
    """
    xp = b.xp
    values, probabilities = (
        xp.moveaxis(x, -1, 0) for x in xp.broadcast_arrays(values, probabilities)
    )

    def standard(w: Array) -> Array:
        return _formulas.ppf(b, probabilities, 0 * w, w, 1 - w)

    def excess(w: Array) -> Array:
        z = standard(w)
        return (z[2] - z[1]) / (z[1] - z[0]) - (values[2] - values[1]) / (values[1] - values[0])

    margin = xp.full_like(values[0], xp.finfo(values.dtype).eps)
    feasible = (
        (excess(margin) > 0)
        & (excess(1 - margin) < 0)
        & (values[0] < values[1])
        & (values[1] < values[2])
    )
    w = b.bisect(lambda w: b.constant(excess(w)) > 0, margin, 1 - margin)
    # As above, a Newton step supplies the derivative. Each z solves F(z; w) = p, which gives dz/dw.
    z = standard(w)
    t = z / xp.where(z <= 0, w, 1 - w)
    ratio = b.special.erfc(xp.abs(t) * math.sqrt(0.5)) * xp.exp(t * t / 2) / _formulas.HALF_MEAN
    dz = -(xp.abs(t) + ratio)
    slope = ((dz[2] - dz[1]) * (z[1] - z[0]) - (z[2] - z[1]) * (dz[1] - dz[0])) / (z[1] - z[0]) ** 2
    w = w - (excess(w) - b.constant(excess(w))) / b.constant(slope)
    z = standard(w)
    total = xp.where(feasible, (values[2] - values[0]) / (z[2] - z[0]), math.nan)
    return values[1] - total * z[1], total * w, total * (1 - w)


def match_mean_shift(b: Backend, sigma: Array, shift: Array) -> Pair:
    """The scales of a fan chart with uncertainty `sigma`, whose mean is `shift` above its mode."""
    # In units of sigma, the scales differ by `gap`, and their inverse squares add up to 2.
    gap = shift / sigma / _formulas.HALF_MEAN
    product = (1 + b.xp.sqrt(1 + 2 * gap**2)) / 2
    total = b.xp.sqrt(gap**2 + 4 * product)
    return sigma * (total - gap) / 2, sigma * (total + gap) / 2
