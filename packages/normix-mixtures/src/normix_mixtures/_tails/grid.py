"""The integrals of `integrals` by one trapezoid rule, whose nodes and weights all points share.

For a kernel of curvature c at its mode, steps of 1 / sqrt(2 c + 16) leave an error below rounding.
The rule serves wherever that takes few nodes. The number depends on the values, so this runs on
NumPy alone, where it takes a tenth of the calls of the marching panels.
"""

import math

import numpy as np

from expfam_core.engine import NUMPY, excess, reach, root_of_mode

from .._law.law import LOG_TWO_PI
from .._law.standard import Kernel
from .gaussian import enveloped_cdf

_DEPTH = 38.0  # the fall in a log integrand beyond which its tail is below rounding
_MOST_NODES = 400  # for one point. Beyond this the marching panels are as quick.
_SHARPEST = 1e4  # a curvature above which the two terms of u cancel
_REMOTE = 400.0  # as a log, the smallest factor that leaves the sum far from underflow
_BLOCK = 2**14  # values at a time, which stay in the processor's cache


def _about_mode(
    p: np.ndarray, A: np.ndarray, B: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mode of p t - A e^t - B e^-t, and the sizes of its last two terms there."""
    y = np.asarray(root_of_mode(NUMPY, p, np.sqrt(A), np.sqrt(B))) ** 2
    return np.log(y), A * y, B / y


def _ends(t: np.ndarray, A: np.ndarray, B: np.ndarray, depth: np.ndarray | float) -> np.ndarray:
    """The points left and right of such a mode at which the kernel has fallen by `depth`."""
    left, right = reach(NUMPY, np.array([B, A]), np.array([A, B]), depth)
    return np.array([t - left, t + right])


def _needs(
    kernel: Kernel, k: np.ndarray, density: np.ndarray, g: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first node, the last and the step that each point needs. NaN if it is not served."""
    p, A, B = map(np.asarray, kernel)

    def log_kernel(t: np.ndarray) -> np.ndarray:
        return (p + k) * t - A * np.expm1(t) - B * np.expm1(-t)

    def u(t: np.ndarray) -> np.ndarray:
        return g * np.exp(t / 2) - z * np.exp(-t / 2)

    # Where u < 0 the integrand follows the kernel of Y given X = z, and elsewhere that of Y.
    peak, rise, fall = _about_mode(p + k, A + g * g / 2, B + z * z / 2)
    own, ends = _about_mode(p + k, A, B), _ends(peak, rise, fall, _DEPTH)
    level, loss = log_kernel(peak), u(peak) ** 2 / 2
    wider = _ends(*own, _DEPTH + np.maximum(log_kernel(own[0]) - level + loss, 0))
    low, high = np.where(density | (u(ends) < 0), ends, wider)
    served = (rise + fall < _SHARPEST) & (abs(level) + loss < _REMOTE)
    step = np.where(served, 1 / np.sqrt(2 * (rise + fall) + 16), np.nan)
    return low.min(0), high.max(0), step.min(0)


def on_grid(
    kernel: Kernel, powers: np.ndarray, density: np.ndarray, g: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """`log_expectations` for vectors g and z, with NaN for the points that it cannot serve."""
    k, density, logs = powers[:, None], density[:, None], np.full((len(powers), len(z)), np.nan)
    low, high, step = _needs(kernel, k, density, g, z)
    # The nodes must also span the law of Y itself, for the normaliser.
    first, last = _ends(np.zeros(()), np.asarray(kernel.A), np.asarray(kernel.B), _DEPTH)
    low, high = np.minimum(low, first), np.maximum(high, last)
    step = np.minimum(step, 1 / np.sqrt(2 * (kernel.A + kernel.B) + 16))
    served = np.flatnonzero(high - low < _MOST_NODES * step)
    if not len(served):
        return logs
    low, high, step = low[served].min(), high[served].max(), step[served].min()
    if high - low > 3 * _MOST_NODES * step:
        return logs
    t = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    rise, fall = excess(NUMPY, t)
    v, log_weights = np.exp(t / 2)[:, None], -kernel.A * rise - kernel.B * fall
    weights = np.exp(log_weights + k * t) / np.exp(log_weights).sum()

    def block(points: np.ndarray) -> np.ndarray:
        u = g[points] * v - z[points] / v
        normal, tails = np.exp(-u * u / 2), 0
        if not density.all():
            tails = weights @ (np.where(u < 0, normal, 1) * enveloped_cdf(NUMPY, u))
        return np.log(np.where(density, weights @ normal * math.exp(-LOG_TWO_PI / 2), tails))

    logs[:, served] = NUMPY.map_blocks(block, served, _BLOCK // len(t))
    return np.where(np.isfinite(logs), logs, np.nan)
