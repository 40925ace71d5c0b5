"""The NIG law with mean 0 and variance 1, in the form that thousands of refits need.

Its steepness is zeta = delta sqrt(alpha² - beta²), and its asymmetry is rho = beta / alpha. The
general density makes a table of Bessel functions for each law. Here their orders are always 0 and
1, so one table serves every law, and a density takes a tenth of the time.
"""

import functools
import math

import numpy as np

from expfam_core.engine import NUMPY, log_density_of_log

from .._law.mixing import Mixing
from .._law.panels import Panels
from .._volatility.forecasts import Forecasts

# The table runs over the log of the argument, from below the least zeta that a fit allows to where
# its entries are constant to rounding. Such panels interpolate to about 1e-12.
_FIRST, _WIDTH, _PANELS, _NODES = -8.0, 0.125, 360, 6


@functools.cache
def _bessel_table() -> np.ndarray:
    """Polynomials for log(K1(s) exp(s) sqrt(s)) and for K0(s) / K1(s), on each panel of log s.

    The axes are the power from the highest down, the function, and the panel.
    """
    panels = Panels(_NODES)
    s = np.exp(_FIRST + _WIDTH * (np.arange(_PANELS)[:, None] + panels.points)).ravel()
    one = np.ones(len(s))
    # Under GIG(p, s, s), the density of log Y at 0 is exp(-s) / (2 K_p(s)).
    zeroth, first = (NUMPY.call(log_density_of_log, p * one, s, s, one) for p in (0, 1))
    values = np.array([np.log(s / 4) / 2 - first, np.exp(first - zeroth)])
    table = np.asarray(panels.polynomials(NUMPY, values.reshape(2, _PANELS, _NODES)))
    return np.ascontiguousarray(table.transpose(2, 0, 1)[::-1])


def _bessel(log_s: np.ndarray) -> np.ndarray:
    """The two functions of the table, as two rows."""
    position = np.fmin((log_s - _FIRST) / _WIDTH, _PANELS)
    panel = np.minimum(position.astype(int), _PANELS - 1)
    t = 2 * (position - panel) - 1
    values, *coefficients = _bessel_table().take(panel, axis=2)
    for coefficient in coefficients:
        values *= t
        values += coefficient
    return values


def log_density(z: np.ndarray, zeta: float, rho: float) -> np.ndarray:
    """The log density at each z, and its first two derivatives in z, as three rows."""
    flatness = 1 - rho * rho
    alpha, least = math.sqrt(zeta) / flatness, zeta / math.sqrt(flatness)
    v = alpha * z + zeta * rho / flatness
    s = np.sqrt(least * least + v * v)
    log_s = np.log(s)
    scaled, ratio = _bessel(log_s)
    value = math.log(alpha * least / math.pi) + zeta + rho * v - s + scaled - 1.5 * log_s
    # The derivatives of log(K1(s) / s) in s.
    slope = -ratio - 2 / s
    curvature = 1 - ratio * (ratio + 1 / s) + 2 / (s * s)
    sine = v / s
    second = curvature * sine**2 + slope * (1 - sine**2) / s
    return np.array([value, alpha * (rho + slope * sine), alpha * alpha * second])


def laws(zeta: float, rho: float, mean: np.ndarray, deviation: np.ndarray) -> Forecasts:
    """The laws of this shape that have these means and standard deviations."""
    skew = rho * math.sqrt(zeta / (1 - rho * rho))
    scale = deviation * math.sqrt(1 - rho * rho)
    mixing = Mixing(*np.array([-0.5, zeta, zeta]))
    return Forecasts(mean - scale * skew, scale, np.array([skew]), mixing)
