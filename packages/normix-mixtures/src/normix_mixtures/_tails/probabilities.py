"""Both tail probabilities. The smaller is integrated, and the other is its complement."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .._core.law import Law
from . import gaussian
from .integrals import TAIL, log_expectations, standardise


class Tails(NamedTuple):
    """The probabilities below and above some points, and their logs."""

    cdf: Array
    sf: Array
    log_cdf: Array
    log_sf: Array


@jax.jit
def tails(law: Law, x: Array) -> Tails:
    """The tails at each entry of `x`."""
    mu, scale, g, _, kernel = standardise(law)
    # Past this point the integrand's coefficients overflow.
    size = 1 + jnp.abs(g) + (0 if kernel is None else jnp.sqrt(kernel.A))
    far = jnp.abs(x - mu) / scale * size > jnp.finfo(scale.dtype).max / 16
    z = (jnp.where(far, jax.lax.stop_gradient(mu + scale), x) - mu) / scale
    upper = jnp.where(far, x > mu, z > g)
    g, z = jnp.where(upper, g, -g), jnp.where(upper, z, -z)
    if kernel is None:
        small = gaussian.log_tail(jnp.where(far, 1, z))
    else:
        small = log_expectations(kernel, g, z, [(0.0, TAIL)])[0]
    small = jnp.where(far, -jnp.inf, small)
    mass = jnp.exp(small)
    large = jnp.log1p(-mass)
    return Tails(
        jnp.where(upper, 1 - mass, mass),
        jnp.where(upper, mass, 1 - mass),
        jnp.where(upper, large, small),
        jnp.where(upper, small, large),
    )
