"""The mode. Every generalized hyperbolic law has just one."""

import math

import numpy as np

from expfam_core.engine import Array, Backend

from .._law.law import Law
from .._law.standard import Kernel, standardise
from .integrals import density_score

_LARGEST = 2.0  # above log(z / g), which is at most about 0
_POINTS = 31  # in a round on NumPy, where they cost little more than one


def has_cusp(kernel: Kernel) -> Array:
    """Whether the density has a cusp or a pole at mu, which is then the mode."""
    return (kernel.B == 0) & (kernel.p <= 1)


def standard_mode(xp: Backend, kernel: Kernel, g: Array) -> Array:
    """A search for log(z / g), by the sign of the density's slope at points across its range."""
    info, points = np.finfo(g.dtype), xp.batch(_POINTS, 1)
    size, places = xp.full(points, abs(g)), xp.arange(1, points + 1, dtype=g.dtype)

    def narrow(state: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = state[0], state[1] / (points + 1)
        rising = density_score(xp, kernel, size, size * xp.exp(low + places * width)) > 0
        return low + width * rising.sum().astype(g.dtype), width

    low = xp.asarray(math.log(info.tiny) / 4, g.dtype)
    rounds = math.ceil((info.nmant + info.nexp) / math.log2(points + 1))
    low, _ = xp.repeat(rounds, narrow, (low, _LARGEST - low))
    return xp.where(has_cusp(kernel), 0, g * xp.exp(low))


def mode(xp: Backend, law: Law) -> Array:
    """The point of greatest density."""
    mu, scale, g, _, kernel = standardise(xp, law)
    return mu + scale * (g if kernel is None else xp.with_rule(standard_mode, kernel, g))
