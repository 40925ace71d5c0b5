"""The uniform expansion of K (DLMF 10.41.4), in powers of 1 / kappa with kappa = hypot(v, z).

    K_v(z) = sqrt(pi / (2 kappa)) exp(v asinh(v / z) - kappa) S(1 / kappa, (v / kappa)²)

In this form it holds for small orders too, so large arguments need no expansion of their own.
"""

import math

import numpy as np

from ._arithmetic import Values, inverse_sqrt, leading_half, namespace, polynomial, surface
from ._coefficients import DEBYE, ROOT, ROOT_SERIES

LEAST_KAPPA = 24.0  # from here on the series is exact in float64
_AMPLITUDE = math.sqrt(math.pi / 32)  # with kappa / 16, whose inverse is never subnormal
_ROOT_WINDOW = 0.05  # of z / v; further out, the exponent loses under four bits

# kappa dS/dkappa at fixed v, negated; and dS/dt with t = (v / kappa)².
_RADIAL = [[(k + 2 * j) * c for j, c in enumerate(row)] for k, row in enumerate(DEBYE)]
_ANGULAR = [[j * c for j, c in enumerate(row)][1:] or [0.0] for row in DEBYE]


def hypot(v: Values, z: Values) -> Values:
    """kappa, with no overflow."""
    xp = namespace(v)
    larger = xp.maximum(xp.maximum(v, z), np.finfo(v.dtype).tiny)
    small = xp.minimum(v, z) / larger
    return larger * xp.sqrt(1 + small * small)


def _variables(v: Values, kappa: Values) -> tuple[Values, Values]:
    kappa = namespace(v).maximum(kappa, LEAST_KAPPA)
    share = v / kappa
    return 1 / kappa, share * share


def excess(v: Values, z: Values, kappa: Values) -> Values:
    """kappa - z, with no cancellation."""
    return v * (0.5 * v / (0.5 * kappa + 0.5 * z))


def amplitude(v: Values, kappa: Values) -> Values:
    """The factor of K outside the exponential."""
    series = surface(DEBYE, *_variables(v, kappa))
    return series * inverse_sqrt(namespace(v).maximum(kappa, LEAST_KAPPA) / 16) * _AMPLITUDE


def exponent(v: Values, z: Values, kappa: Values, mode: Values) -> Values:
    """`v * mode - kappa`, where mode = asinh(v / z).

    Both terms are of size v, and they cancel at z = 0.6627 v. Near that line the difference
    comes from a series in the distance to it, which is found in extended precision.
    """
    xp = namespace(v)
    high = leading_half(v)
    low = v - high
    gap = (((z - ROOT[0] * high) - ROOT[1] * high) - ROOT[0] * low) - ROOT[1] * low - ROOT[2] * v
    near = abs(gap) < _ROOT_WINDOW * v
    distance = xp.where(near, gap, 0) / xp.maximum(v, 1)
    return xp.where(near, gap * polynomial(ROOT_SERIES, distance), v * mode - kappa)


def amplitude_decay(v: Values, z: Values, kappa: Values) -> Values:
    """-d/dz of the log of the amplitude."""
    x, t = _variables(v, kappa)
    return (z * x) * x * (0.5 + surface(_RADIAL, x, t) / surface(DEBYE, x, t))


def amplitude_growth(v: Values, kappa: Values) -> Values:
    """d/dv of the log of the amplitude."""
    x, t = _variables(v, kappa)
    change = 2 * surface(_ANGULAR, x, t) - surface(_RADIAL, x, t)
    return (v * x) * x * (change / surface(DEBYE, x, t) - 0.5)
