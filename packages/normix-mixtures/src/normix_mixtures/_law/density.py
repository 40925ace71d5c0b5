"""The density of X, and the law of Y given X."""

import numpy as np

from expfam_core.engine import Array, Backend, tilted_moments

from .frames import frame_of
from .law import LOG_TWO_PI, Law
from .mixing import Mixing
from .posterior import posterior

_BLOCK = 2**15  # rows that share a table, and whose arrays stay in the processor's cache


def log_tilt(xp: Backend, mixing: Mixing, k: Array, g: Array, Q: Array) -> Array:
    """log E[Y^k exp(-(g Y + Q / Y) / 2)] for each Q. JAX's rule for it is the Bessel function."""

    def block(Q: Array) -> Array:
        finite = np.inf > Q  # others would spoil the table
        value = posterior(xp, mixing, k, g, xp.where(finite, Q, 1))[0].log_tilt
        return xp.where(finite, value, -Q)

    return xp.map_blocks(block, Q.ravel(), _BLOCK).reshape(Q.shape)


def log_density(xp: Backend, law: Law, x: Array) -> Array:
    """The log density of the rows of `x`."""
    d, frame = len(law.mu), frame_of(xp, law.dispersion)
    far = xp.isinf(x).any(-1) & ~xp.isnan(x).any(-1)
    rows = frame.enter(xp.where(far[..., None], xp.constant(law.mu) + 1, x) - law.mu)
    skew = frame.enter(law.gamma)
    Q, g = frame.square(rows), frame.square(skew)
    if law.mixing is None:
        tilt = -(Q + g) / 2
    else:
        tilt = xp.with_rule(log_tilt, law.mixing, xp.asarray(-d / 2, Q.dtype), g, Q)
    value = frame.inner(rows, skew) + tilt - (d * LOG_TWO_PI + frame.log_det()) / 2
    return xp.where(far, -np.inf, value)


def density(xp: Backend, law: Law, x: Array) -> Array:
    """The density of the rows of `x`."""
    return xp.exp(log_density(xp, law, x))


def mean_log_density(xp: Backend, law: Law, x: Array) -> Array:
    """The mean of `log_density`, which is NaN for no rows."""
    values = log_density(xp, law, x)
    return values.sum() / values.size


def means_given(xp: Backend, law: Law, x: Array) -> tuple[Array, Array, Array]:
    """E[log Y], E[1/Y] and E[Y] given each row of `x`."""
    assert law.mixing is not None
    frame = frame_of(xp, law.dispersion)
    Q, g = (frame.square(frame.enter(rows)) for rows in (x - law.mu, law.gamma))
    return tilted_moments(xp, *law.mixing, xp.asarray(-len(law.mu) / 2, Q.dtype), g, Q)[1:]
