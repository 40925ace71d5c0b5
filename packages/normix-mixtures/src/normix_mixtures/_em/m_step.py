"""The M-step: closed forms for the normal part, and a solve for the law of Y."""

import numpy as np

from expfam_core.engine import Array, Backend, best_fit

from .._law.law import Law
from .._law.mixing import Mixing
from .e_step import Moments
from .scatter import scatter_frame

_CONSTANT_Y = -0.7  # for a kappa above eps to this power, Var[log Y] is near its own rounding


def normal_step(xp: Backend, law: Law, moments: Moments, symmetric: Array | bool = False) -> Law:
    """The M-step for mu, gamma and Sigma: a regression of e on 1 and Y, with weights 1/Y."""
    # In the reciprocals, an infinite E[1/Y] or E[Y] gives the right limit.
    u, v = 1 / moments.inv_y, xp.where(symmetric, 0, 1 / moments.y)
    e, e_inv_y, frame = moments.e, moments.e_inv_y, scatter_frame(xp, law.dispersion)
    spread = 1 - u * v  # positive by Jensen's inequality, and zero if Y is constant
    gamma = v * (e - u * e_inv_y) / xp.where(spread > 0, spread, np.inf)
    shift = u * (e_inv_y - gamma)
    fitted = xp.stack([shift, gamma])
    scatter = moments.scatter - frame.scatter(xp.stack([e_inv_y, e]), fitted)
    shift, gamma = frame.leave(fitted)
    return Law(law.mu + shift, gamma, frame.fitted(scatter), law.mixing)


def mixing_step(
    xp: Backend, start: Mixing, means: tuple[Array, ...], p: Array | float, omega: Array | float
) -> Mixing:
    """The M-step for Y, with p and omega = sqrt(ab) held where they are not NaN.

    `means` are those of log Y, 1/Y and Y. The result is NaN if no law has them.
    """
    dtype = xp.result_type(*means, *start)
    found = best_fit(xp, *(xp.asarray(x, dtype)[()] for x in (*means, p, omega, *start)))[:3]
    # At the normal limit Y is constant to rounding, and its means then fit no GIG.
    keep = xp.isnan(found[0]) & (start.kappa(xp) > np.finfo(dtype).eps ** _CONSTANT_Y)
    return Mixing(*(xp.where(keep, *pair) for pair in zip(start, found, strict=True)))
