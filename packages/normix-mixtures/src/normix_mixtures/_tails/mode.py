"""The mode. Every generalized hyperbolic law has just one."""

import math

import numpy as np

from expfam_core.engine import Array, Backend

from .._law.law import Law
from .._law.standard import Kernel, standardise
from .integrals import density_score

_LARGEST = 2.0  # above log(z / g), which is at most about 0


def has_cusp(kernel: Kernel) -> Array:
    """Whether the density has a cusp or a pole at mu, which is then the mode."""
    return (kernel.B == 0) & (kernel.p <= 1)


def standard_mode(xp: Backend, kernel: Kernel, g: Array) -> Array:
    """Bisection of log(z / g), on the sign of the density's slope."""
    info = np.finfo(g.dtype)

    def halve(state: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = state
        middle = low + width / 2
        size = abs(g)[None]
        rising = density_score(xp, kernel, size, size * xp.exp(middle))[0] > 0
        return xp.where(rising, middle, low), width / 2

    low = xp.asarray(math.log(info.tiny) / 4, g.dtype)
    low, _ = xp.repeat(info.nmant + info.nexp, halve, (low, _LARGEST - low))
    return xp.where(has_cusp(kernel), 0, g * xp.exp(low))


def mode(xp: Backend, law: Law) -> Array:
    """The point of greatest density."""
    mu, scale, g, _, kernel = standardise(xp, law)
    return mu + scale * (g if kernel is None else xp.with_rule(standard_mode, kernel, g))
