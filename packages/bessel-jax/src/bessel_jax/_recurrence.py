"""K for hypot(v, z) < 24: two orders mu and mu + 1 with |mu| <= 1/2, then upward steps.

The steps carry k_j = (z / 16)^j K_{mu+j}(z), which overflows in neither float32 nor float64.
From z = 2 on, every k_j is also multiplied by e^z.
"""

import math

import numpy as np

from ._arithmetic import (
    Values,
    inverse_sqrt,
    namespace,
    piecewise,
    polynomial,
    polynomials,
    value_and_slope,
)
from ._coefficients import SCALED_K, SERIES_EVEN, SERIES_ODD
from ._uniform import LEAST_KAPPA

SCALE = 16.0
SERIES_LIMIT = 2.0  # the series cancels beyond this z; the fitted tables start here
_LEAST_MU = 1e-4  # below this, mu log(2 / z) is under 1/2 at every z
_RUNS = (8, 8, 4, 2, 1)  # any number of steps up to 23 is a choice of these, at one mask each
# sinh(x) / x in x². Eight terms are exact up to x = 1/2, and eleven give sin(x) / x up to pi / 2.
_SINHC = [1 / math.factorial(2 * k + 1) for k in range(11)]


def _series(mu: Values, z: Values, log_scale: Values) -> tuple[Values, Values]:
    """k_0 and k_1 from K = (pi / 2) (I_{-mu} - I_mu) / sin(pi mu), and its derivative in z.

    The power series of I_{-mu} is (z / 2)^-mu (even + mu odd), where both parts depend only on mu²
    and z². Then nothing cancels as mu tends to 0, as in Temme (J. Comput. Phys. 19, 1975).
    """
    xp = namespace(z)
    z = xp.minimum(z, SERIES_LIMIT)
    quarter, square = 0.25 * z * z, mu * mu
    even, even_slope = value_and_slope(polynomials(SERIES_EVEN, 8 * square - 1), quarter)
    odd, odd_slope = value_and_slope(polynomials(SERIES_ODD, 8 * square - 1), quarter)
    factor = 1 / polynomial(_SINHC, -(math.pi**2) * square)

    log_half = log_scale - math.log(SCALE / 2)
    sigma = mu * log_half
    up = xp.exp(sigma)
    down = 1 / up
    near = abs(sigma) < 0.5
    sinh_over_mu = xp.where(
        near,
        polynomial(_SINHC[:8], xp.where(near, sigma * sigma, 0)) * log_half,
        (up - down) * (0.5 / xp.where(abs(mu) < _LEAST_MU, 1, mu)),
    )
    cosh = 0.5 * (up + down)
    first = sinh_over_mu * even + cosh * odd
    second = 0.5 * up * (even + mu * odd) - quarter * (sinh_over_mu * even_slope + cosh * odd_slope)
    return first * factor, second * (factor * (2 / SCALE))


def _fitted(mu: Values, z: Values, _: Values) -> tuple[Values, Values]:
    """k_0 and k_1 from a polynomial in 1 / (z + 1) and mu² that fits sqrt(z) e^z K_mu(z)."""
    z = namespace(z).maximum(z, SERIES_LIMIT)
    inverse, inverse_root = 1 / (z + 1), inverse_sqrt(z)
    y = (75 / 11) * inverse - 14 / 11
    value, slope = value_and_slope(polynomials(SCALED_K, 8 * mu * mu - 1), y)
    # z K_{mu+1} = mu K_mu - z dK_mu/dz.
    above = (z + (mu + 0.5)) * value + (75 / 11) * z * inverse * inverse * slope
    return value * inverse_root, above * inverse_root / SCALE


def steps(v: Values) -> Values:
    """The n of v = n + mu."""
    xp = namespace(v)
    return xp.round(xp.minimum(v, LEAST_KAPPA))


def climb(v: Values, z: Values, log_scale: Values) -> tuple[Values, Values]:
    """(k_n, k_{n-1}) for v >= 0, given `log_scale` = log(16 / z).

    For n = 0 the second is (z / 16) K_{v-1}: K is even in its order, so mu = -v gives it.
    """
    xp = namespace(z)
    n, z = steps(v), xp.minimum(z, LEAST_KAPPA)
    mu = xp.where(n == 0, -v, xp.where(v < LEAST_KAPPA, v - n, 0))
    below, above = piecewise(z < SERIES_LIMIT, _series, _fitted, mu, z, log_scale)
    square, reached = (z / SCALE) * (z / SCALE), xp.ones_like(n)
    for run in _RUNS:
        taken = reached + run <= n
        if xp is np and not taken.any():
            continue
        a, b, start = below, above, (mu + reached) * (2 / SCALE)
        for j in range(run):
            a, b = b, square * a + (start + j * 2 / SCALE) * b
        below, above = xp.where(taken, a, below), xp.where(taken, b, above)
        reached = xp.where(taken, reached + run, reached)
    return xp.where(n == 0, below, above), xp.where(n == 0, above, below)
