"""The uniform expansion of K (DLMF 10.41.4), in powers of 1 / kappa with kappa = hypot(v, z).

    K_v(z) = sqrt(pi / (2 kappa)) exp(v asinh(v / z) - kappa) S(1 / kappa, (v / kappa)²)

In this form it holds for small orders too, so large arguments need no expansion of their own.
"""

import math

import numpy as np

from ._arithmetic import (
    MANY,
    Table,
    Values,
    inverse_sqrt,
    leading_half,
    namespace,
    polynomial,
    surface,
)
from ._coefficients import DEBYE, ROOT, ROOT_SERIES

LEAST_KAPPA = 24.0  # from here on the series is exact in float64
_AMPLITUDE = math.sqrt(math.pi / 32)  # with kappa / 16, whose inverse is never subnormal
_ROOT_WINDOW = 0.05  # of z / v; further out, the exponent loses under four bits

# kappa dS/dkappa at fixed v, negated; and dS/dt with t = (v / kappa)².
_RADIAL = tuple(tuple((k + 2 * j) * c for j, c in enumerate(row)) for k, row in enumerate(DEBYE))
_ANGULAR = tuple(tuple(j * c for j, c in enumerate(row))[1:] or (0.0,) for row in DEBYE)


def hypot(v: Values, z: Values) -> Values:
    """kappa, with no overflow."""
    xp = namespace(v)
    larger = xp.maximum(xp.maximum(v, z), np.finfo(v.dtype).tiny)
    small = xp.minimum(v, z) / larger
    return larger * xp.sqrt(1 + small * small)


def _sum(table: Table, v: Values, kappa: Values) -> Values:
    """The sum of `table[k][j] * kappa**-k * (v / kappa)**(2 * j)`."""
    xp = namespace(kappa)
    kappa = xp.maximum(kappa, LEAST_KAPPA)
    if v.ndim or kappa.size < MANY:
        share = v / kappa
        return surface(table, 1 / kappa, share * share)
    # For one order it is a polynomial in least / kappa <= 1, with a third as many terms.
    least, rows, columns = xp.maximum(v, LEAST_KAPPA), len(table), len(table[-1])
    matrix = np.array([row + (0.0,) * (columns - len(row)) for row in table])
    j = np.arange(columns)
    k = np.arange(rows + 2 * columns - 2)[:, None] - 2 * j
    present, k = (k >= 0) & (k < rows), k.clip(0, rows - 1)
    inverse_powers = (1 / least) ** np.arange(rows, dtype=v.dtype)
    terms = (matrix[k, j] * present).astype(v.dtype) * inverse_powers[k]
    coefficients = (terms * (v / least) ** (2 * j).astype(v.dtype)).sum(axis=1)
    return polynomial(list(coefficients), least / kappa)


def excess(v: Values, z: Values, kappa: Values) -> Values:
    """kappa - z, with no cancellation."""
    return v * (0.5 * v / (0.5 * kappa + 0.5 * z))


def amplitude(v: Values, kappa: Values) -> Values:
    """The factor of K outside the exponential."""
    series = _sum(DEBYE, v, kappa)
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
    x = 1 / namespace(kappa).maximum(kappa, LEAST_KAPPA)
    return (z * x) * x * (0.5 + _sum(_RADIAL, v, kappa) / _sum(DEBYE, v, kappa))


def amplitude_growth(v: Values, kappa: Values) -> Values:
    """d/dv of the log of the amplitude."""
    x = 1 / namespace(kappa).maximum(kappa, LEAST_KAPPA)
    change = 2 * _sum(_ANGULAR, v, kappa) - _sum(_RADIAL, v, kappa)
    return (v * x) * x * (change / _sum(DEBYE, v, kappa) - 0.5)
