"""Value at risk and expected shortfall, and their split among assets."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .._core import law as core
from .._core.law import LOG_TWO_PI, Law, times_moment
from .._tails.integrals import DENSITY, TAIL, log_expectations, standardise
from .._tails.quantiles import standard_quantile


class RiskContributions(NamedTuple):
    """Each asset's weight times the derivative of the portfolio's risk in that weight.

    Attributes:
        value_at_risk: The asset's mean loss when the portfolio loses exactly its value at risk.
        expected_shortfall: The asset's mean loss when the portfolio loses more than that.
    """

    value_at_risk: Float[Array, " d"]
    expected_shortfall: Float[Array, " d"]


class Risk(NamedTuple):
    """The two measures, and the means of Y at the value at risk and beyond it."""

    value_at_risk: Array
    expected_shortfall: Array
    y_at: Array
    y_beyond: Array


@jax.jit
def risk(law: Law, level: Array) -> Risk:
    """The risk of a return with d = 1, at each entry of `level`."""
    form = standardise(law)
    mu, scale, g, unit, kernel = form = form._replace(mu=-form.mu, g=-form.g)  # of the loss
    level = jnp.where((level > 0) & (level < 1), level, jnp.nan).astype(jnp.result_type(level, g))
    z = standard_quantile(form, level, False)
    if kernel is None:
        shortfall = jnp.exp(-(z * z + LOG_TWO_PI) / 2) / (1 - level)
        return Risk(mu + scale * z, mu + scale * shortfall, jnp.ones_like(z), jnp.ones_like(z))
    kinds = [(0.0, TAIL), (1.0, TAIL), (0.5, DENSITY), (-0.5, DENSITY)]
    logs = log_expectations(kernel, g, jnp.where(jnp.isinf(z), 1, z), kinds)
    diverges = jnp.isinf(logs[:3])
    mass, y, noise = jnp.exp(jnp.where(diverges, 0, logs[:3])) / (1 - level)
    # The quantile plus the mean excess over it, which is stationary in the quantile.
    shortfall = mu + scale * (z + (g * y - z * mass + noise))
    infinite = (diverges[1] & (g != 0)) | diverges[2] | (z == jnp.inf)
    return Risk(
        mu + scale * z,
        jnp.where(infinite, jnp.inf, shortfall),
        unit * jnp.exp(logs[2] - logs[3]),
        jnp.where(diverges[1], jnp.inf, unit * y / mass),
    )


@jax.jit
def _gradients(law: Law, weights: Array, total: Risk) -> RiskContributions:
    """Given Y and the portfolio's return, the assets' returns are a normal regression on it."""
    pulled = law.dispersion.times(weights)
    beta = pulled / (weights @ pulled)
    skew = law.gamma - beta * (weights @ law.gamma)

    def gradient(measure: Array, y: Array) -> Array:
        slopes = beta * (measure + weights @ law.mu) - law.mu - times_moment(skew, y)
        return jnp.where(jnp.isinf(measure), jnp.nan, slopes)

    return RiskContributions(
        gradient(total.value_at_risk, total.y_at),
        gradient(total.expected_shortfall, total.y_beyond),
    )


def risk_and_gradients(law: Law, weights: Array, level: Array) -> tuple[Risk, RiskContributions]:
    """A portfolio's risk and its derivatives in the weights. Every d shares the quadrature."""
    total = risk(core.project(law, weights), level)
    return total, _gradients(law, weights, total)


def contributions(law: Law, weights: Array, level: Array) -> RiskContributions:
    """The Euler contributions. An asset that is not held has none."""
    slopes = risk_and_gradients(law, weights, level)[1]
    held = (weights * jnp.where((weights == 0) & ~jnp.isfinite(x), 0, x) for x in slopes)
    return RiskContributions(*held)
