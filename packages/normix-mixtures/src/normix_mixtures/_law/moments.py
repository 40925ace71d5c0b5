"""The mean and covariance of X, and the dispersion matrix from which the covariance follows."""

import numpy as np

from expfam_core.engine import Array, Backend

from .frames import frame_of
from .law import Law
from .mixing import times_moment


def mean(xp: Backend, law: Law) -> Array:
    """E[X]. It is infinite on the side of a heavy skewed tail, and NaN if both tails are heavy."""
    if law.mixing is None:
        return law.mu + law.gamma
    undefined = (law.gamma == 0) & (law.mixing.a == 0) & (law.mixing.p >= -0.5)
    skew = times_moment(xp, law.gamma, law.mixing.means(xp)[2])
    return xp.where(undefined, np.nan, law.mu + skew)


def _spread(xp: Backend, law: Law, sigma: Array, skew: Array) -> Array:
    if law.mixing is None:
        return sigma
    of_y = law.mixing.covariance(xp)[2, 2]
    return law.mixing.means(xp)[2] * sigma + times_moment(xp, skew, of_y)


def covariance(xp: Backend, law: Law) -> Array:
    """Cov[X] = E[Y] Sigma + Var[Y] gamma gamma'."""
    return _spread(xp, law, law.dispersion.matrix(xp), xp.outer(law.gamma, law.gamma))


def variance(xp: Backend, law: Law) -> Array:
    """The diagonal of `covariance`."""
    return _spread(xp, law, law.dispersion.diagonal(), law.gamma**2)


def deviation(xp: Backend, law: Law) -> Array:
    """The square root of `variance`."""
    return xp.sqrt(variance(xp, law))


def sigma(xp: Backend, law: Law) -> Array:
    """The dispersion matrix."""
    return law.dispersion.matrix(xp)


def log_det_sigma(xp: Backend, law: Law) -> Array:
    """The log-determinant of the dispersion matrix."""
    return frame_of(xp, law.dispersion).log_det()
