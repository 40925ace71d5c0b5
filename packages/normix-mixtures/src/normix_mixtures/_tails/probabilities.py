"""Both tail probabilities. The smaller is integrated, and the other is its complement."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend

from .._law.law import Law
from .._law.standard import standardise
from . import gaussian
from .integrals import TAIL, log_expectations


class Tails(NamedTuple):
    """The probabilities below and above some points, and their logs."""

    cdf: Array
    sf: Array
    log_cdf: Array
    log_sf: Array


def tails(xp: Backend, law: Law, x: Array) -> Tails:
    """The tails at each entry of `x`."""
    mu, scale, g, _, kernel = standardise(xp, law)
    # Past this point the integrand's coefficients overflow.
    size = 1 + abs(g) + (0 if kernel is None else xp.sqrt(kernel.A))
    far = abs(x - mu) / scale * size > np.finfo(scale.dtype).max / 16
    z = (xp.where(far, xp.constant(mu + scale), x) - mu) / scale
    upper = xp.where(far, x > mu, z > g)
    g, z = xp.where(upper, g, -g), xp.where(upper, z, -z)
    if kernel is None:
        small = gaussian.log_tail(xp, xp.where(far, 1, z))
    else:
        small = log_expectations(xp, kernel, g, z, [(0.0, TAIL)])[0]
    small = xp.where(far, -np.inf, small)
    mass = xp.exp(small)
    large = xp.log1p(-mass)
    return Tails(
        xp.where(upper, 1 - mass, mass),
        xp.where(upper, mass, 1 - mass),
        xp.where(upper, large, small),
        xp.where(upper, small, large),
    )
