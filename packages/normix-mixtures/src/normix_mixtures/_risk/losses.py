"""Value at risk and expected shortfall, and their split among assets."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend

from .._law.law import LOG_TWO_PI, Law
from .._law.maps import project
from .._law.mixing import times_moment
from .._law.standard import standardise
from .._tails.integrals import DENSITY, TAIL, log_expectations
from .._tails.quantiles import standard_quantile


class ByAsset(NamedTuple):
    """For each of the two measures, a vector with an entry for each asset."""

    value_at_risk: Array
    expected_shortfall: Array


class Risk(NamedTuple):
    """The two measures, and the means of Y at the value at risk and beyond it."""

    value_at_risk: Array
    expected_shortfall: Array
    y_at: Array
    y_beyond: Array


def risk(xp: Backend, law: Law, level: Array) -> Risk:
    """The risk of a return with d = 1, at each entry of `level`."""
    form = standardise(xp, law)
    mu, scale, g, unit, kernel = form = form._replace(mu=-form.mu, g=-form.g)  # of the loss
    level = xp.where((level > 0) & (level < 1), level, np.nan).astype(xp.result_type(level, g))
    z = standard_quantile(xp, form, level, False)
    if kernel is None:
        shortfall = xp.exp(-(z * z + LOG_TWO_PI) / 2) / (1 - level)
        return Risk(mu + scale * z, mu + scale * shortfall, xp.ones_like(z), xp.ones_like(z))
    kinds = [(0.0, TAIL), (1.0, TAIL), (0.5, DENSITY), (-0.5, DENSITY)]
    logs = log_expectations(xp, kernel, g, xp.where(xp.isinf(z), 1, z), kinds)
    diverges = xp.isinf(logs[:3])
    mass, y, noise = xp.exp(xp.where(diverges, 0, logs[:3])) / (1 - level)
    # The quantile plus the mean excess over it, which is stationary in the quantile.
    shortfall = mu + scale * (z + (g * y - z * mass + noise))
    infinite = (diverges[1] & (g != 0)) | diverges[2] | (z == np.inf)
    return Risk(
        mu + scale * z,
        xp.where(infinite, np.inf, shortfall),
        unit * xp.exp(logs[2] - logs[3]),
        xp.where(diverges[1], np.inf, unit * y / mass),
    )


def _gradients(xp: Backend, law: Law, weights: Array, total: Risk) -> ByAsset:
    """Given Y and the portfolio's return, the assets' returns are a normal regression on it."""
    pulled = law.dispersion.times(weights)
    beta = pulled / (weights @ pulled)
    skew = law.gamma - beta * (weights @ law.gamma)

    def gradient(measure: Array, y: Array) -> Array:
        slopes = beta * (measure + weights @ law.mu) - law.mu - times_moment(xp, skew, y)
        return xp.where(xp.isinf(measure), np.nan, slopes)

    return ByAsset(
        gradient(total.value_at_risk, total.y_at),
        gradient(total.expected_shortfall, total.y_beyond),
    )


def risk_and_gradients(xp: Backend, law: Law, weights: Array, level: Array) -> tuple[Risk, ByAsset]:
    """A portfolio's risk and its derivatives in the weights."""
    total = xp.call(risk, xp.call(project, law, weights), level)
    return total, xp.call(_gradients, law, weights, total)


def shares_of(xp: Backend, weights: Array, slopes: ByAsset) -> ByAsset:
    """The Euler contributions, from the gradients. An asset that is not held has none."""
    return ByAsset(*(weights * xp.where((weights == 0) & ~xp.isfinite(x), 0, x) for x in slopes))


def contributions(xp: Backend, law: Law, weights: Array, level: Array) -> ByAsset:
    """Each asset's share of the two measures."""
    return shares_of(xp, weights, risk_and_gradients(xp, law, weights, level)[1])
