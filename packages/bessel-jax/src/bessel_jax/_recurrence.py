"""K for hypot(v, z) < 24: two orders mu and mu + 1 with |mu| <= 1/2, then upward steps.

The steps carry k_j = (z / 16)^j K_{mu+j}(z), which overflows in neither float32 nor float64.
From z = 2 on, every k_j is also multiplied by e^z.
"""

import math

from ._arithmetic import Values, inverse_sqrt, namespace, piecewise, polynomial, surface
from ._coefficients import GAMMA_EVEN, GAMMA_ODD, SCALED_K, SCALED_K_NEIGHBOURS
from ._uniform import LEAST_KAPPA

SCALE = 16.0
SERIES_LIMIT = 2.0  # the series cancels beyond this z; the fitted tables start here
_SERIES_TERMS = 11  # the next carries 1 / (12!)² = 4e-18 at the limit
_RUNS = (8, 8, 4, 2, 1)  # any number of steps up to 23 is a choice of these, at one mask each
_SINHC = [1 / math.factorial(2 * k + 1) for k in range(8)]  # exact for arguments up to 1/2


def _series(mu: Values, z: Values, log_scale: Values) -> tuple[Values, Values]:
    """k_0 and k_1 by Temme's series (J. Comput. Phys. 19, 1975), over one common denominator."""
    xp = namespace(z)
    z = xp.minimum(z, SERIES_LIMIT)
    log_half = log_scale - math.log(SCALE / 2)
    square, sigma = mu * mu, mu * log_half
    even, odd = polynomial(GAMMA_EVEN, 8 * square - 1), polynomial(GAMMA_ODD, 8 * square - 1)
    up = xp.exp(sigma)
    down = 1 / up
    near = abs(sigma) < 0.5
    sinhc = xp.where(
        near,
        polynomial(_SINHC, xp.where(near, sigma * sigma, 0)),
        (up - down) * (0.5 / xp.where(near, 1, sigma)),
    )
    f = odd * 0.5 * (up + down) + even * sinhc * log_half
    p, q = 0.5 * up * (even + mu * odd), 0.5 * down * (even - mu * odd)
    first, second, denominator = f, p, 1.0
    quarter = 0.25 * z * z
    for k in range(1, _SERIES_TERMS + 1):
        weight, factor = quarter * (1 / k**3), 1 - square * (1 / k**2)
        f, p, q = (k * f + p + q) * weight, p * ((k + mu) * weight), q * ((k - mu) * weight)
        first, second = first * factor + f, second * factor + (p - k * f)
        denominator = denominator * factor
    inverse = 1 / denominator
    return first * inverse, second * inverse * (2 / SCALE)


def _fitted(mu: Values, z: Values, _: Values) -> tuple[Values, Values]:
    """k_0 and k_1 from polynomials in mu² and 1 / (z + 1)."""
    xp = namespace(z)
    z = xp.maximum(z, SERIES_LIMIT)
    x, y = 8 * mu * mu - 1, (75 / 11) / (z + 1) - 14 / 11
    inverse_root = inverse_sqrt(z)
    first = surface(SCALED_K, x, y) * inverse_root
    return first, (z * surface(SCALED_K_NEIGHBOURS, x, y) * inverse_root + mu * first) / SCALE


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
        a, b, start = below, above, (mu + reached) * (2 / SCALE)
        for j in range(run):
            a, b = b, square * a + (start + j * 2 / SCALE) * b
        taken = reached + run <= n
        below, above = xp.where(taken, a, below), xp.where(taken, b, above)
        reached = xp.where(taken, reached + run, reached)
    return xp.where(n == 0, below, above), xp.where(n == 0, above, below)
