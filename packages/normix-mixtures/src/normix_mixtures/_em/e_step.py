"""The E-step, on moments of the residuals e = x - mu.

Moments about the model's own centre, in its own frame, lose no digits to a large mean or to an
ill-conditioned Sigma.
"""

from typing import NamedTuple

import numpy as np

from em_fitting.engine import Expectations
from expfam_core.engine import Array, Backend

from .._law.law import LOG_TWO_PI, Law
from .._law.mixing import Mixing, times_moment
from .._law.posterior import Posterior, posterior
from .groups import Observed, observe, over_rows
from .scatter import Scatter, scatter_frame

# The density at mu is infinite if b = 0 and p <= d/2. Just above that p, a row at mu already
# holds the fit at a maximum that only rounding keeps finite.
_POLE_MARGIN = 0.05
_AT_MU = 0.75  # a row is at mu when b + Q is below eps to this power, on the scale of Y
_OFF_SUPPORT = -1.4  # Sigma has collapsed when some Q is above eps to this power, likewise
_TILT_ERROR = 2  # of the mean log tilt, in roundings


class Moments(NamedTuple):
    """Posterior means over rows, with e in the dispersion's frame."""

    log_y: Array
    inv_y: Array
    y: Array
    e: Array
    e_inv_y: Array
    scatter: Array  # of e e' / Y
    prior: Posterior | None  # the model's own means of log Y, 1/Y and Y


def _singular_rows(
    xp: Backend, mixing: Mixing | None, k: Array, Q: Array, shrunk: Array | bool
) -> Array:
    """Which rows sit on a pole of the density, or lie off the support of a collapsed Sigma."""
    eps = float(np.finfo(Q.dtype).eps)
    if mixing is None:
        return eps**_OFF_SUPPORT < Q
    scale = mixing.unit(xp)
    at_mu = mixing.b + Q < eps**_AT_MU * scale
    return (at_mu & (mixing.p + k < _POLE_MARGIN)) | ((eps**_OFF_SUPPORT * scale < Q) & shrunk)


def distances(xp: Backend, observed: Observed, share: Array) -> tuple[Array, Array]:
    """The g and Q of `posterior`. A row of no weight may be wild, so it takes another row's Q."""
    g, Q = observed.frame.square(observed.skew), observed.frame.square(observed.residuals)
    if Q.ndim == 1:  # with the general form below, XLA's whole E-step takes twice as long
        return g, xp.where(share > 0, Q, Q[share.argmax()])
    return g, xp.where(share > 0, Q, xp.take_along_axis(Q, share.argmax(-1, keepdims=True), -1))


def _residual_moments(
    xp: Backend, frame: Scatter, rows: Array, share: Array, inv_y: Array
) -> tuple[Array, Array, Array]:
    """The means of e and of e / Y, each as a matrix of one row; and the scatter."""
    means = xp.outer_sum(xp.stack([share, inv_y], -2).mT, rows)
    return means[..., :1, :], means[..., 1:, :], frame.scatter(inv_y[..., None] * rows, rows)


def _completed_moments(
    xp: Backend,
    law: Law,
    frame: Scatter,
    observed: Observed,
    seen: Array,
    weights: tuple[Array, Array],
    y: Array,
) -> tuple[Array, Array, Array]:
    """`_residual_moments` for groups with gaps, where `y` is each group's mean of Y.

    The whole residual is u + Y v + sqrt(Y) noise, where v and the noise vanish in a seen column.
    """

    def pair(first: Array, second: Array) -> Array:
        return xp.concatenate([first, second], axis=-2)

    regressed = law.dispersion.times(observed.frame.pull(pair(observed.residuals, observed.skew)))
    u = frame.enter(regressed[:, :-1])
    v = frame.enter(xp.where(seen[:, None], 0, law.gamma - regressed[:, -1:]))
    e, e_inv_y, scatter = _residual_moments(xp, frame, u, *weights)
    whole = e + times_moment(xp, v, y[:, None, None])
    scatter += frame.scatter(pair(whole, v), pair(v, e)) + frame.unexplained(observed.frame, seen)
    return whole, e_inv_y + v, scatter


def _expect(
    xp: Backend, law: Law, shrunk: Array | bool, X: Array, share: Array, seen: Array | None
) -> Expectations:
    """One pass over complete rows or over groups, as `over_rows` gives them."""
    frame = scatter_frame(xp, law.dispersion)
    observed = observe(xp, law, frame, X, seen)
    g, Q = distances(xp, observed, share)
    post, prior = posterior(xp, law.mixing, observed.k, g, Q)
    row_inv_y = times_moment(xp, share, post.inv_y)
    singular = _singular_rows(xp, law.mixing, observed.k, Q, shrunk)
    row_y, row_tilt = (times_moment(xp, share, x) for x in (post.y, post.log_tilt))
    log_y, inv_y, y, log_tilt, collapse = (
        x.sum(-1) for x in (share * post.log_y, row_inv_y, row_y, row_tilt, share * singular)
    )
    # A row with an infinite E[1/Y] is at mu, so its residual is 0.
    weights = share, xp.where(xp.isinf(row_inv_y), 0, row_inv_y)
    if seen is None:
        e, e_inv_y, scatter = _residual_moments(xp, frame, observed.residuals, *weights)
        mean_residual = e
    else:
        e, e_inv_y, scatter = _completed_moments(xp, law, frame, observed, seen, weights, y)
        mean_residual = share[:, None] @ observed.residuals
        prior = Posterior(*(xp.broadcast_to(x, y.shape) for x in prior))
    # The cross term is linear in the residual, so only the mean residual enters.
    cross = observed.frame.inner(mean_residual, observed.skew)
    constant = (cross + observed.k * LOG_TWO_PI)[..., 0] - observed.frame.log_det() / 2
    # Under extreme skew the cross term and the tilt are huge, and nearly cancel.
    rounding = _TILT_ERROR * np.finfo(Q.dtype).eps * g[..., 0] * xp.where(y < np.inf, y, 0)
    moments = Moments(log_y, inv_y, y, e[..., 0, :], e_inv_y[..., 0, :], scatter, prior)
    return Expectations(moments, log_tilt + constant, collapse, rounding)


def e_step(
    xp: Backend, law: Law, X: Array, weights: Array, shrunk: Array | bool = True
) -> Expectations:
    """The `Moments`, the mean log-likelihood and the share of rows at a singularity.

    A row that is very far away shows a collapse only if Sigma has `shrunk` beside the bulk of the
    data. Otherwise it just shows a very heavy tail.
    """
    X = X.astype(xp.result_type(X, law.mu), copy=False)
    numbers = law.dispersion[0].size
    return over_rows(
        xp,
        lambda *part: _expect(xp, law, shrunk, *part),
        X,
        weights.astype(X.dtype, copy=False),
        numbers,
    )
