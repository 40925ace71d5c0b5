"""The law of the innovations Z: a mixture with mean 0 and a correlation matrix R as covariance.

With E[Y] = 1 and V = Var[Y], a `skew` vector s gives the law

    gamma = s / c,  mu = -gamma,  Sigma = R - V gamma gamma',  where c² = 1 + V s' inv(R) s.

That Sigma is positive definite whatever s and R are, so R can move. It does not depend on the order
of the columns, as a law made with a square root of R would.
"""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend, tilted_moments

from .._law.density import log_tilt
from .._law.dispersion import Cholesky, Dispersion, LowRank
from .._law.frames import frame_of
from .._law.law import LOG_TWO_PI, Law
from .._law.mixing import Mixing, times_moment
from .._law.standard import standardise
from .._tails.integrals import DENSITY, TAIL, log_expectations

# A skewed t has no variance unless df > 4, yet returns often have heavier tails. So below 4.5
# degrees of freedom its skew is counted with the Var[Y] that it has there.
LEAST_STANDARD_DF = 4.5


# The special cases have closed forms for the moments of Y, which JAX compiles many times sooner.


def _mean_of(xp: Backend, mixing: Mixing, family: str) -> Array:
    p, a, b = mixing
    if family in ("nig", "vg"):
        return xp.sqrt(b / a) if family == "nig" else 2 * p / a
    return b / (-2 * p - 2) if family == "t" else mixing.means(xp)[2]


def spread_of(xp: Backend, mixing: Mixing | None, family: str) -> Array | float:
    """The V of a law of Y whose mean is 1."""
    if mixing is None:
        return 0.0
    p, a, b = mixing
    if family in ("nig", "vg"):
        return 1 / (b if family == "nig" else p)
    of_t = 2 / (xp.maximum(-2 * p, LEAST_STANDARD_DF) - 4)
    if family == "t":
        return of_t
    is_t, zero = a == 0, xp.zeros_like(p)
    # Weighted by Y itself, Y has the mean E[Y²]. The stand-in keeps a t's derivatives finite.
    square = tilted_moments(xp, p, xp.where(is_t, 1, a), b, zero + 1, zero, zero).E_Y
    return xp.where(is_t, of_t, square - 1)


def stretched(dispersion: Dispersion, scales: Array) -> Dispersion:
    """The dispersion of `scales * X`."""
    if isinstance(dispersion, Cholesky):
        return Cholesky(scales[:, None] * dispersion.L)
    return LowRank(scales[:, None] * dispersion.F, scales**2 * dispersion.D)


def standardised(xp: Backend, law: Law, family: str) -> Law:
    """`law` moved and stretched to mean 0 and variance 1 in each column, with E[Y] = 1."""
    if law.mixing is not None:
        law = law.rescaled(1 / _mean_of(xp, law.mixing, family))
    scales = (law.dispersion.diagonal() + spread_of(xp, law.mixing, family) * law.gamma**2) ** -0.5
    gamma = law.gamma * scales
    return Law(0 - gamma, gamma, stretched(law.dispersion, scales), law.mixing)


class Parts(NamedTuple):
    """What stays of a standardised law when its correlation moves: s, the law of Y, and V."""

    skew: Array
    mixing: Mixing | None
    spread: Array | float

    def law(self, xp: Backend, correlation: Array) -> Law:
        """The law with this correlation matrix."""
        square = self.skew @ xp.solve(correlation, self.skew)
        gamma = self.skew / xp.sqrt(1 + self.spread * square)
        sigma = correlation - self.spread * xp.outer(gamma, gamma)
        return Law(0 - gamma, gamma, Cholesky(xp.cholesky(sigma)), self.mixing)


def taken_apart(xp: Backend, law: Law, spread: Array | float) -> tuple[Parts, Array]:
    """The inverse of `Parts.law`: the parts, and the correlation matrix."""
    frame = frame_of(xp, law.dispersion)
    skew = law.gamma * xp.sqrt(1 + spread * frame.square(frame.enter(law.gamma)))
    correlation = law.dispersion.matrix(xp) + spread * xp.outer(law.gamma, law.gamma)
    return Parts(skew, law.mixing, spread), correlation


class Forms(NamedTuple):
    """All that the density of a row z needs: z' inv(R) z, z' inv(R) s, s' inv(R) s, log det R."""

    zz: Array
    zs: Array
    ss: Array
    log_det: Array


def log_densities(
    xp: Backend, forms: Forms, mixing: Mixing | None, spread: Array | float, d: int
) -> Array:
    """The log density of each row, whose R may be its own."""
    zz, zs, ss, log_det = forms
    constant = -(d * LOG_TWO_PI + log_det) / 2
    if mixing is None:
        return constant - zz / 2
    c = xp.sqrt(1 + spread * ss)
    Q = xp.maximum(zz + spread * zs**2 + 2 * c * zs + ss, 0)
    # A change in the scale of Y gives every row the least ss, so that one table serves them all.
    least, k = xp.constant(ss.min()), xp.asarray(-d / 2, zz.dtype)
    base = mixing.a + least
    more = (ss - least) / xp.where(base > 0, base, 1)
    tilt = xp.with_rule(log_tilt, mixing, k, least, Q + more * (Q + mixing.b))
    return constant + xp.log(c) + c * zs + ss + tilt - (mixing.p + k) * xp.log1p(more)


def square_below_zero(xp: Backend, law: Law) -> Array:
    """E[X²; X < 0] for a skewed law with d = 1. It is inf if the lower tail is too heavy."""
    mu, scale, g, _, kernel = standardise(xp, law)
    assert kernel is not None
    g, z = -g, mu / scale  # -X is scale (g Y + sqrt(Y) N - z)
    kinds = [(0.0, TAIL), (1.0, TAIL), (2.0, TAIL), (0.5, DENSITY), (1.5, DENSITY)]
    parts = xp.exp(log_expectations(xp, kernel, g, z, kinds))
    weights = xp.stack([z * z, 1 - 2 * g * z, g * g, -z, g])
    total = times_moment(xp, weights, parts).sum()
    return xp.where(xp.isnan(total), np.inf, scale**2 * total)
