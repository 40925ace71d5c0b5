"""The integrals of `integrals` by one trapezoid rule, whose nodes and weights all points share.

For a kernel of curvature c at its mode, steps of 1 / sqrt(2 c + 16) leave an error below rounding.
The rule serves wherever that takes few nodes. The number depends on the values, so this runs on
NumPy alone, where it takes a tenth of the calls of the marching panels.
"""

import math

import numpy as np

from expfam_core.engine import NUMPY, reach, root_of_mode

from .._law.law import LOG_TWO_PI
from .._law.standard import Kernel
from .gaussian import scaled_tail

_DEPTH = 38.0  # the fall in a log integrand beyond which its tail is below rounding
_MOST_NODES = 400  # for one point. Beyond this the marching panels are as quick.
_SHARPEST = 1e4  # a curvature above which the two terms of u cancel
_REMOTE = 400.0  # as a log, the smallest factor that leaves the sum far from underflow
_BLOCK = 2**14  # values at a time, which stay in the processor's cache


def _needs(
    kernel: Kernel, k: np.ndarray, density: np.ndarray, g: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first node, the last and the step that each point needs. NaN if it is not served."""
    # Where u < 0 the integrand follows the kernel of Y given X = z. Elsewhere it follows that of Y,
    # times Y^k. The normaliser follows the kernel of Y itself. These three are on the first axis.
    given, tilted = np.array([1.0, 0, 0])[:, None, None], np.array([1.0, 1, 0])[:, None, None]
    p, A, B = kernel.p + tilted * k, kernel.A + given * (g * g / 2), kernel.B + given * (z * z / 2)
    v = np.asarray(root_of_mode(NUMPY, p, np.sqrt(A), np.sqrt(B)))
    y = v * v
    t, rise, fall = np.log(y), A * y, B / y
    level = p * t - kernel.A * (y - 1) - kernel.B * (1 / y - 1)
    loss, depth = (g * v[0] - z / v[0]) ** 2 / 2, np.full(y.shape, _DEPTH)
    depth[1] += np.maximum(level[1] - level[0] + loss, 0)
    left, right = reach(NUMPY, np.array([fall, rise]), np.array([rise, fall]), depth)
    ends = np.array([t - left, t + right])
    low, high = np.where(density | (g * np.exp(ends[:, 0]) < z), ends[:, 0], ends[:, 1])
    curvature = np.maximum(rise[0] + fall[0], rise[2] + fall[2])
    served = (curvature < _SHARPEST) & (abs(level[0]) + loss < _REMOTE)
    step = np.where(served, 1 / np.sqrt(2 * curvature + 16), np.nan)
    return np.minimum(low, ends[0, 2]).min(0), np.maximum(high, ends[1, 2]).max(0), step.min(0)


def on_grid(
    kernel: Kernel, powers: np.ndarray, density: np.ndarray, g: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """`log_expectations` for vectors g and z, with NaN for the points that it cannot serve."""
    k, density, logs = powers[:, None], density[:, None], np.full((len(powers), len(z)), np.nan)
    low, high, step = _needs(kernel, k, density, g, z)
    served = np.flatnonzero(high - low < _MOST_NODES * step)
    if not len(served):
        return logs
    low, high, step = low[served].min(), high[served].max(), step[served].min()
    if high - low > 3 * _MOST_NODES * step:
        return logs
    t = step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)
    rise, fall = np.expm1(t) - t, np.expm1(-t) + t  # they lose no more digits than u does
    v, log_weights = np.exp(t / 2)[:, None], -kernel.A * rise - kernel.B * fall
    weights = np.exp(log_weights + k * t) / np.exp(log_weights).sum()

    def block(points: np.ndarray) -> np.ndarray:
        u = g[points] * v - z[points] / v
        normal, sums = np.exp(u * u * -0.5), 0
        if not density.all():
            # Phi(u) is the small tail where u < 0, and 1 less that tail elsewhere.
            signed = np.copysign(normal * scaled_tail(NUMPY, abs(u)), u)
            sums = weights @ (~np.signbit(u) - signed)
        if density.any():
            sums = np.where(density, weights @ normal * math.exp(-LOG_TWO_PI / 2), sums)
        return np.log(sums)

    logs[:, served] = NUMPY.map_blocks(block, served, _BLOCK // len(t))
    return np.where(np.isfinite(logs), logs, np.nan)
