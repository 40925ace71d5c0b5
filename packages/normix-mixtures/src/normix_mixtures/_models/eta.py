"""Raw expected sufficient statistics, the form in which update rules can combine them."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._arguments import is_traced
from .._core import steps
from .._core.dispersion import Cholesky, LowRank
from .._core.law import Law, times_moment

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
    """The fields of `NormalMixtureEta`, and the means that involve the factors Z."""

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


def _shifted(inv_y: Array, first: Array, second: Array, shift: Array) -> tuple[Array, Array]:
    """E[(e + shift) / Y] and E[(e + shift)(e + shift)' / Y], from those of e."""
    cross = jnp.outer(first, shift)
    square = times_moment(jnp.outer(shift, shift), inv_y)
    return first + times_moment(shift, inv_y), second + cross + cross.T + square


@jax.jit
def from_moments(law: Law, moments: steps.Moments) -> NormalMixtureEta:
    """Raw statistics from an E-step's, for a law with a Cholesky factor."""
    leave = law.dispersion.leave
    second = leave(leave(moments.scatter).T)
    weighted = _shifted(moments.inv_y, leave(moments.e_inv_y), (second + second.T) / 2, law.mu)
    return NormalMixtureEta(
        moments.inv_y, moments.y, moments.log_y, law.mu + leave(moments.e), *weighted
    )


@jax.jit
def of_law(law: Law) -> NormalMixtureEta:
    """The statistics' means under the law itself; infinite where they do not exist."""
    assert law.mixing is not None
    _, log_y, inv_y, y = law.mixing.gig().tilted_moments(0, 0, 0)
    second = law.dispersion.matrix() + times_moment(jnp.outer(law.gamma, law.gamma), y)
    weighted = _shifted(inv_y, law.gamma, second, law.mu)
    return NormalMixtureEta(inv_y, y, log_y, law.mu + times_moment(law.gamma, y), *weighted)


def _unless_lost(value: Array, variance: Array, eta: Any) -> Array:
    noise = _LOST * jnp.finfo(variance.dtype).eps * jnp.diagonal(eta.E_XXT_inv_Y)
    return jnp.where(jnp.all(variance > noise), value, jnp.nan)


@jax.jit
def normal_step(eta: NormalMixtureEta) -> Law:
    """mu, gamma and Sigma from raw statistics."""
    weighted = _shifted(eta.E_inv_Y, eta.E_X_inv_Y, eta.E_XXT_inv_Y, -eta.E_X)
    zero = jnp.zeros_like(eta.E_X)
    moments = steps.Moments(eta.E_log_Y, eta.E_inv_Y, eta.E_Y, zero, *weighted, None)
    law = steps.normal_step(Law(eta.E_X, zero, Cholesky(jnp.diag(zero + 1)), None), moments)
    assert isinstance(law.dispersion, Cholesky)
    L = _unless_lost(law.dispersion.L, law.dispersion.diagonal(), eta)
    return law._replace(dispersion=Cholesky(L))


@jax.jit
def with_factors(law: Law, eta: NormalMixtureEta) -> FactorMixtureStats:
    """Add the factors' statistics. Given x and y, Z has mean B (x - mu - gamma y) / sqrt(y)."""
    mu, gamma, frame, _ = law
    assert isinstance(frame, LowRank)
    B = frame.regression()
    z_inv = (eta.E_X_inv_Y - times_moment(mu, eta.E_inv_Y) - gamma) @ B
    z_root = (eta.E_X - mu - times_moment(gamma, eta.E_Y)) @ B
    xz = (eta.E_XXT_inv_Y - jnp.outer(eta.E_X_inv_Y, mu) - jnp.outer(eta.E_X, gamma)) @ B
    residual = xz - jnp.outer(mu, z_inv) - jnp.outer(gamma, z_root)
    zz = frame.factor_scatter(jnp.column_stack([residual, frame.D]))
    return FactorMixtureStats(
        **vars(eta), E_XZT_inv_sqrtY=xz, E_Z_inv_sqrtY=z_inv, E_Z_sqrtY=z_root, E_ZZT=zz
    )


@jax.jit
def factor_step(eta: FactorMixtureStats) -> Law:
    """mu, gamma, F and D: the regression of X / sqrt(Y) on (1 / sqrt(Y), sqrt(Y), Z)."""
    side = jnp.stack([eta.E_Z_inv_sqrtY, eta.E_Z_sqrtY])
    corner = jnp.array([[eta.E_inv_Y, 1], [1, eta.E_Y]])
    cross = jnp.column_stack([eta.E_X_inv_Y, eta.E_X, eta.E_XZT_inv_sqrtY])
    slopes = jnp.linalg.solve(jnp.block([[corner, side], [side.T, eta.E_ZZT]]), cross.T).T
    D = jnp.diagonal(eta.E_XXT_inv_Y) - jnp.sum(slopes * cross, axis=1)
    return Law(slopes[:, 0], slopes[:, 1], LowRank(slopes[:, 2:], _unless_lost(D, D, eta)), None)


def feasible(result: Any) -> Any:
    """The result of an M-step, unless it is concrete and not finite."""
    if not is_traced(result) and not all(np.isfinite(x).all() for x in jax.tree.leaves(result)):
        raise ValueError(
            "No model has these statistics: they are infeasible or infinite, or the mean is so "
            "large that raw moments have lost the variance. In that case centre the data."
        )
    return result
