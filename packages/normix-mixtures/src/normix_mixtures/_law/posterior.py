"""The posterior of Y for every row of a table.

Given x, Y is GIG(p - d/2, a + g, b + Q), where g = gamma' inv(Sigma) gamma and Q is the same form
in x - mu. Only Q differs between rows. So the moments are smooth functions of s = log(b + Q), which
Chebyshev panels reproduce to rounding from at most some 200 exact values: they are analytic within
pi of the real axis.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend, tilted_moments

from .mixing import Mixing
from .panels import Panels

_PANELS = 16  # in one turn of a compiled loop; NumPy takes as many as the rows need
_NODES = 12
_WIDEST_PANEL = 0.9  # in s; the interpolation error is then 14^-12 = 2e-14 at worst
FEW_ROWS = _PANELS * _NODES  # up to this many, exact values cost no more than a table
_CHEBYSHEV = Panels(_NODES)


class Posterior(NamedTuple):
    """For each row, the log of E[Y^k exp(-(g Y + Q / Y) / 2)], and three posterior means."""

    log_tilt: Array
    log_y: Array
    inv_y: Array
    y: Array


def _exact(xp: Backend, mixing: Mixing, k: Array, g: Array, Q: Array) -> tuple[Array, Array]:
    """The four values at each entry of the vector Q, as rows of one array; and the prior's."""
    zero = xp.zeros(1, Q.dtype)
    tilt = (xp.concatenate([xp.full(Q.shape, x, Q.dtype), zero]) for x in (k, g, Q))
    values = xp.stack(tilted_moments(xp, *mixing, *tilt))
    return values[:, :-1], values[:, -1]


def _interpolated(
    xp: Backend, mixing: Mixing, k: Array, g: Array, Q: Array
) -> tuple[Sequence[Array], Array]:
    at_mu = mixing.b + Q == 0
    least = xp.where(at_mu, np.inf, Q).min()
    least = xp.where(least < np.inf, least, 1)
    base = mixing.b + least
    # Measured from the least Q, s keeps the digits of Q even when b dwarfs it.
    s = xp.log1p(xp.maximum(Q - least, 0) / base)
    span = xp.log1p(xp.maximum(Q.max() - least, least) / base) + np.finfo(Q.dtype).tiny ** 0.5
    needed = xp.where(span < np.inf, span, 1) / _WIDEST_PANEL
    panels = xp.batch(needed, _PANELS)
    windows = xp.ceil(needed / panels)
    width, last = span / (windows * panels), windows * panels - 1
    position = s / width
    panel = xp.fmin(xp.floor(position), last)
    t = 2 * (position - panel) - 1
    grid = xp.asarray(np.arange(panels)[:, None] + _CHEBYSHEV.points, Q.dtype).ravel()

    def fill(state: tuple[Array, Sequence[Array], Array]) -> tuple[Array, Sequence[Array], Array]:
        window, known, _ = state
        nodes = least + base * xp.expm1((window * panels + grid) * width)
        values, prior = _exact(xp, mixing, k, g, xp.concatenate([nodes, xp.zeros(1, Q.dtype)]))
        table = _CHEBYSHEV.polynomials(xp, values[:, :-1].reshape(4, panels, _NODES))
        index = panel - window * panels
        # Rows at mu take the value at Q = 0, and those of earlier windows keep theirs.
        filled = xp.piecewise(
            at_mu | (index < 0),
            lambda at_mu, *old: [xp.where(at_mu, *x) for x in zip(values[:, -1], old, strict=True)],
            lambda *_: xp.spline(table, index, t),
            at_mu,
            *known,
        )
        return window + 1, list(filled), prior

    # Rows almost always fit one window. More are needed when Q spans over six decades.
    start = 0 * windows, [xp.zeros_like(Q)] * 4, xp.zeros(4, Q.dtype)
    return xp.while_loop(lambda state: state[0] < windows, fill, start)[1:]


def posterior(
    xp: Backend, mixing: Mixing | None, k: Array, g: Array, Q: Array
) -> tuple[Posterior, Posterior]:
    """The posterior for each entry of Q; and the prior's own means.

    k is minus half the number of columns seen. It and g broadcast against Q.
    """
    if mixing is None:
        one = xp.ones_like(Q)
        prior = xp.asarray([0, 0, 1, 1], Q.dtype)
        return Posterior(-(Q + g) / 2, 0 * one, one, one), Posterior(*prior)
    if Q.size > FEW_ROWS and k.size == g.size == 1:
        rows, prior = _interpolated(xp, mixing, k.ravel()[0], g.ravel()[0], Q.ravel())
    else:
        rows, prior = _exact(xp, mixing, *(x.ravel() for x in xp.broadcast_arrays(k, g, Q)))
    return Posterior(*(x.reshape(Q.shape) for x in rows)), Posterior(*prior)
