"""Skewness and kurtosis of each coordinate, from the central moments of Y."""

import numpy as np

from expfam_core.engine import Array, Backend, excess

from .._law.law import Law
from .._law.standard import Kernel, standardise
from .integrals import DENSITY, log_expectations

# Above this curvature, central moments formed from raw ones lose more than six digits. Then log Y
# is close to normal, and a trapezoid rule in its standard deviations gives them directly.
_CONCENTRATED = 200.0
_GRID = np.arange(-32, 33) / 2


def _central_moments(xp: Backend, kernel: Kernel) -> tuple[Array, Array]:
    """E[Y]; and the second to fourth central moments of Y / E[Y], inf if they do not exist."""
    p, A, B = kernel
    zero = xp.zeros_like(p)
    logs = log_expectations(xp, kernel, zero, zero, [(float(k), DENSITY) for k in range(5)])
    logs, exists = logs[1:] - logs[0], ~xp.isinf(logs[1:])
    logs = xp.where(exists, logs, 0)
    m2, m3, m4 = xp.expm1(logs[1:] - xp.arange(2, 5, dtype=p.dtype) * logs[0])
    wide = xp.stack([m2, m3 - 3 * m2, m4 - 4 * m3 + 6 * m2])

    narrow = A + B > _CONCENTRATED
    t = xp.asarray(_GRID, p.dtype) / xp.sqrt(xp.constant(xp.maximum(A + B, _CONCENTRATED)))
    rise, fall = excess(xp, t)
    drift = p - A + B
    weights = xp.exp((drift - xp.constant(drift)) * t - A * rise - B * fall)
    weights = weights / weights.sum()
    shift = weights @ (rise + t)
    e = (rise + t - shift) / (1 + shift)
    central = xp.where(narrow, xp.stack([e**2, e**3, e**4]) @ weights, wide)
    return xp.exp(logs[0]), xp.where(exists[1:], central, np.inf)


def skewness_and_kurtosis(xp: Backend, law: Law) -> tuple[Array, Array]:
    """The skewness and the excess kurtosis: infinite if they diverge, NaN if undefined."""
    if law.mixing is None:
        return xp.zeros_like(law.mu), xp.zeros_like(law.mu)
    _, _, _, unit, kernel = standardise(xp, law)
    assert kernel is not None
    mean, central = _central_moments(xp, kernel)
    g = law.gamma * xp.sqrt(unit * mean / law.dispersion.diagonal())
    finite = ~xp.isinf(central)
    c2, c3, c4 = xp.where(finite, central, 0)
    variance = 1 + g**2 * c2
    third = g**3 * c3 + 3 * g * c2
    fourth = g**4 * (c4 - 3 * c2**2) + 6 * g**2 * c3 + 3 * c2
    # X has the moments of order below this.
    order = xp.where(kernel.A == 0, -kernel.p * xp.where(g == 0, 2, 1), np.inf)
    skewness = xp.where(order > 3, third / variance**1.5, xp.constant(xp.sign(g) * np.inf))
    kurtosis = xp.where(order > 4, fourth / variance**2, np.inf)
    return xp.where(order > 2, skewness, np.nan), xp.where(order > 2, kurtosis, np.nan)
