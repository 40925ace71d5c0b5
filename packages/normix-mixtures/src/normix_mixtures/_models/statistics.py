"""Raw expected sufficient statistics, the form in which update rules can combine them."""

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from expfam_core.engine import Array, Backend

from .._em import m_step
from .._em.e_step import Moments
from .._em.scatter import FactorScatter
from .._law.dispersion import Cholesky, LowRank
from .._law.frames import frame_of
from .._law.law import Law
from .._law.mixing import times_moment
from .._tracing import is_traced

_LOST = 1e3  # a variance below this many roundings of its raw moment has under three digits


class NormalMixtureEta(eqx.Module):
    """The means of the joint sufficient statistics of (X, Y).

    They are raw moments, so centre the data first if its mean is beyond about 1e5 standard
    deviations. `fit`, and `BatchEMFitter` without a rule, do not have this limit.
    """

    E_inv_Y: Float[Array, ""]
    E_Y: Float[Array, ""]
    E_log_Y: Float[Array, ""]
    E_X: Float[Array, " d"]
    E_X_inv_Y: Float[Array, " d"]
    E_XXT_inv_Y: Float[Array, "d d"]


class FactorMixtureStats(eqx.Module):
    r"""The fields of `NormalMixtureEta`, and the means that involve the factors Z.

    Each name spells its formula: `E_XZT_inv_sqrtY` is $E[X Z^\top / \sqrt{Y}]$.
    """

    E_inv_Y: Float[Array, ""]
    E_Y: Float[Array, ""]
    E_log_Y: Float[Array, ""]
    E_X: Float[Array, " d"]
    E_X_inv_Y: Float[Array, " d"]
    E_XXT_inv_Y: Float[Array, "d d"]
    E_XZT_inv_sqrtY: Float[Array, "d r"]
    E_Z_inv_sqrtY: Float[Array, " r"]
    E_Z_sqrtY: Float[Array, " r"]
    E_ZZT: Float[Array, "r r"]


def _shifted(
    xp: Backend, inv_y: Array, first: Array, second: Array, shift: Array
) -> tuple[Array, Array]:
    """E[(e + shift) / Y] and E[(e + shift)(e + shift)' / Y], from those of e."""
    cross = xp.outer(first, shift)
    square = times_moment(xp, xp.outer(shift, shift), inv_y)
    return first + times_moment(xp, shift, inv_y), second + cross + cross.T + square


def from_moments(xp: Backend, law: Law, moments: Moments) -> NormalMixtureEta:
    """Raw statistics from an E-step's, for a law with a Cholesky factor."""
    leave = frame_of(xp, law.dispersion).leave
    second = leave(leave(moments.scatter).T)
    weighted = _shifted(xp, moments.inv_y, leave(moments.e_inv_y), (second + second.T) / 2, law.mu)
    return NormalMixtureEta(
        moments.inv_y, moments.y, moments.log_y, law.mu + leave(moments.e), *weighted
    )


def of_law(xp: Backend, law: Law) -> NormalMixtureEta:
    """The statistics' means under the law itself; infinite where they do not exist."""
    assert law.mixing is not None
    log_y, inv_y, y = law.mixing.means(xp)
    second = law.dispersion.matrix(xp) + times_moment(xp, xp.outer(law.gamma, law.gamma), y)
    weighted = _shifted(xp, inv_y, law.gamma, second, law.mu)
    return NormalMixtureEta(inv_y, y, log_y, law.mu + times_moment(xp, law.gamma, y), *weighted)


def _unless_lost(
    xp: Backend,
    value: Array,
    variance: Array,
    eta: NormalMixtureEta | FactorMixtureStats,
) -> Array:
    noise = _LOST * np.finfo(variance.dtype).eps * xp.diagonal(eta.E_XXT_inv_Y)
    return xp.where(xp.all(variance > noise), value, np.nan)


def normal_step(xp: Backend, eta: NormalMixtureEta | FactorMixtureStats) -> Law:
    """mu, gamma and Sigma from raw statistics."""
    weighted = _shifted(xp, eta.E_inv_Y, eta.E_X_inv_Y, eta.E_XXT_inv_Y, -eta.E_X)
    zero = xp.zeros_like(eta.E_X)
    moments = Moments(eta.E_log_Y, eta.E_inv_Y, eta.E_Y, zero, *weighted, None)
    law = m_step.normal_step(xp, Law(eta.E_X, zero, Cholesky(xp.diag(zero + 1)), None), moments)
    assert isinstance(law.dispersion, Cholesky)
    L = _unless_lost(xp, law.dispersion.L, law.dispersion.diagonal(), eta)
    return law._replace(dispersion=Cholesky(L))


def in_form_of(
    xp: Backend, law: Law, eta: NormalMixtureEta
) -> NormalMixtureEta | FactorMixtureStats:
    """`eta`, with the factors' statistics added if `law` has factors.

    Given x and y, the factors have the mean F' inv(Sigma) (x - mu - gamma y) / sqrt(y).
    """
    mu, gamma, dispersion, _ = law
    if isinstance(dispersion, Cholesky):
        return eta
    frame = FactorScatter(xp, dispersion)
    B = frame.regression
    z_inv = (eta.E_X_inv_Y - times_moment(xp, mu, eta.E_inv_Y) - gamma) @ B
    z_root = (eta.E_X - mu - times_moment(xp, gamma, eta.E_Y)) @ B
    xz = (eta.E_XXT_inv_Y - xp.outer(eta.E_X_inv_Y, mu) - xp.outer(eta.E_X, gamma)) @ B
    residual = xz - xp.outer(mu, z_inv) - xp.outer(gamma, z_root)
    zz = frame.factor_scatter(xp.column_stack([residual, frame.D]))
    return FactorMixtureStats(
        **vars(eta), E_XZT_inv_sqrtY=xz, E_Z_inv_sqrtY=z_inv, E_Z_sqrtY=z_root, E_ZZT=zz
    )


def factor_step(xp: Backend, eta: FactorMixtureStats) -> Law:
    """mu, gamma, F and D: the regression of X / sqrt(Y) on (1 / sqrt(Y), sqrt(Y), Z)."""
    side = xp.stack([eta.E_Z_inv_sqrtY, eta.E_Z_sqrtY])
    corner = xp.array([[eta.E_inv_Y, 1], [1, eta.E_Y]])
    cross = xp.column_stack([eta.E_X_inv_Y, eta.E_X, eta.E_XZT_inv_sqrtY])
    slopes = xp.solve(xp.block([[corner, side], [side.T, eta.E_ZZT]]), cross.T).T
    D = xp.diagonal(eta.E_XXT_inv_Y) - xp.sum(slopes * cross, axis=1)
    return Law(
        slopes[:, 0], slopes[:, 1], LowRank(slopes[:, 2:], _unless_lost(xp, D, D, eta)), None
    )


def feasible(result: Law) -> Law:
    """The result of an M-step, unless it is concrete and not finite."""
    if not is_traced(result) and not all(np.isfinite(x).all() for x in jax.tree.leaves(result)):
        raise ValueError(
            "No model has these statistics: they are infeasible or infinite, or the mean is so "
            "large that raw moments have lost the variance. In that case centre the data."
        )
    return result
