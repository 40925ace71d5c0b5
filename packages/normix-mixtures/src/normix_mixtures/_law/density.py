"""The density of X, and the law of Y given X."""

import numpy as np

from expfam_core.engine import Array, Backend, log_density_ratio, tilted_moments

from .frames import Frame, frame_of
from .law import LOG_TWO_PI, Law
from .mixing import Mixing
from .posterior import posterior

_BLOCK = 2**15  # rows that share a table, and whose arrays stay in the processor's cache
# The plain formula loses about g Y roundings. Beyond this that is worth a second formula.
_STRONG_SKEW = 1e4


def log_tilt(xp: Backend, mixing: Mixing, k: Array, g: Array, Q: Array) -> Array:
    """log E[Y^k exp(-(g Y + Q / Y) / 2)] for each Q. JAX's rule for it is the Bessel function."""

    def block(Q: Array) -> Array:
        finite = np.inf > Q  # others would spoil the table
        value = posterior(xp, mixing, k, g, xp.where(finite, Q, 1))[0].log_tilt
        return xp.where(finite, value, -Q)

    return xp.map_blocks(block, Q.ravel(), _BLOCK).reshape(Q.shape)


def _without_cancellation(
    xp: Backend, mixing: Mixing, frame: Frame, rows: Array, skew: Array
) -> Array:
    """The cross term plus the log tilt, for a skew so strong that those two nearly cancel.

    By Bayes's rule the density is f(x | y) f(y) / f(y | x) at any y. At the mode of the posterior,
    x - mu - gamma y is small, and is found before it is squared.
    """
    k, Q = -len(skew) / 2, frame.square(rows)
    given = Mixing(*xp.broadcast_arrays(mixing.p + k, mixing.a + frame.square(skew), mixing.b + Q))
    y = given.unit(xp)
    normal = k * xp.log(y) - frame.square(rows - y[..., None] * skew) / (2 * y)
    return normal + log_density_ratio(xp, mixing, given, y)


def _corrected(
    xp: Backend, value: Array, mixing: Mixing, frame: Frame, rows: Array, skew: Array
) -> Array:
    """`value`, less its rounding if the skew is strong. The derivatives stay those of `value`."""
    plain, mixing, rows, skew = xp.constant((value, mixing, rows, skew))

    def correction() -> Array:
        change = _without_cancellation(xp, mixing, frame, rows, skew) - plain
        return xp.where(xp.isfinite(change), change, 0)

    strong = frame.square(skew) * mixing.unit(xp) > _STRONG_SKEW
    return value + xp.either(strong, correction, lambda: xp.zeros_like(plain))


def log_density(xp: Backend, law: Law, x: Array) -> Array:
    """The log density of the rows of `x`."""
    d, frame = len(law.mu), frame_of(xp, law.dispersion)
    far = xp.isinf(x).any(-1) & ~xp.isnan(x).any(-1)
    rows = frame.enter(xp.where(far[..., None], xp.constant(law.mu) + 1, x) - law.mu)
    skew = frame.enter(law.gamma)
    Q, g = frame.square(rows), frame.square(skew)
    value = frame.inner(rows, skew)
    if law.mixing is None:
        value -= (Q + g) / 2
    else:
        value += xp.with_rule(log_tilt, law.mixing, xp.asarray(-d / 2, Q.dtype), g, Q)
        value = _corrected(
            xp, value, law.mixing, frame_of(xp, xp.constant(law.dispersion)), rows, skew
        )
    value -= (d * LOG_TWO_PI + frame.log_det()) / 2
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
