"""Many points of one law, from exact values at a few. This runs on NumPy alone.

Log tails and log densities are smooth in r = asinh((z - centre) / scale). Panels of r that hold
points are interpolated, if their last Chebyshev coefficients show that nothing is lost. The other
points, such as those beside a cusp, are computed one by one.
"""

from collections.abc import Callable

import numpy as np

from expfam_core.engine import NUMPY, Array

from .._law.panels import Panels
from .._law.standard import Kernel

_NODES = 16
_WIDTH = 0.5  # in r. It suits a function that is analytic within pi / 2 of the real axis.
_LOST = 5e-14  # the most in the last coefficients, as a share of the values if those exceed 1
_FEW_POINTS = 8 * _NODES  # up to this many, exact values cost no more than a table
_FARTHEST = 40  # panels each way; beyond them the rounding of r would show
_KEYS = 4 * _FARTHEST  # panels in all, as the two tails of one law differ in the sign of g
_MODERATE_SKEW, _LEAST_SCALE = 3.0, 0.1
_BLOCK = 2**11  # points at a time, whose coefficients stay in the processor's cache
_CHEBYSHEV = Panels(_NODES)


class Table:
    """The function `exact(g, z)`, which has `rows` rows. It keeps its panels for the next call.

    Args:
        exact: Gives the values for vectors g and z.
        rows: How many values it gives for each point.
        kernel: That of the law.
        skew: The size of every g.
    """

    def __init__(
        self,
        exact: Callable[[np.ndarray, np.ndarray], np.ndarray],
        rows: int,
        kernel: Kernel,
        skew: float,
    ) -> None:
        self._exact, self._skew = exact, skew
        # The density has branch points at z = ±i sqrt(2B), but strong skew takes it far from them.
        self._follows = skew > _MODERATE_SKEW
        self._scale = 1.0 if self._follows else min(max(np.sqrt(2 * kernel.B), _LEAST_SCALE), 1.0)
        self._made, self._smooth = np.zeros((2, _KEYS), bool)
        self._polynomials = np.zeros((_NODES, rows, _KEYS))

    def _nodes(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts, negative = np.divmod(keys, 2)
        g = np.repeat(np.where(negative, -self._skew, self._skew), _NODES)
        r = _WIDTH * (starts[:, None] - _FARTHEST + _CHEBYSHEV.points).ravel()
        return g, self._follows * g + self._scale * np.sinh(r)

    def _make(self, keys: np.ndarray) -> None:
        values = self._exact(*self._nodes(keys)).reshape(-1, len(keys), _NODES)
        lost = abs(_CHEBYSHEV.series(NUMPY, values)[..., -2:]).sum(-1)
        self._smooth[keys] = (lost < _LOST * np.maximum(abs(values).min(-1), 1)).all(0)
        self._polynomials[..., keys] = _CHEBYSHEV.polynomials(NUMPY, values).transpose(2, 0, 1)
        self._made[keys] = True

    def _interpolate(self, points: tuple[np.ndarray, np.ndarray]) -> Array:
        keys, within = points
        return NUMPY.polynomial(list(self._polynomials.take(keys, -1)), within)

    def __call__(self, g: np.ndarray, z: np.ndarray) -> np.ndarray:
        if len(z) <= _FEW_POINTS:
            return self._exact(g, z)
        position = np.arcsinh((z - self._follows * g) / self._scale) / _WIDTH
        inside = abs(position) < _FARTHEST
        start = np.floor(np.where(inside, position, 0))
        keys = 2 * (start.astype(int) + _FARTHEST) + (g < 0)
        counts = np.bincount(keys[inside], minlength=_KEYS)
        # A few panels with few points cost less than a further call for those points.
        sparse = np.count_nonzero((counts > 0) & (counts <= _NODES)) * _NODES
        if len(new := np.flatnonzero((counts > _NODES * (sparse > _FEW_POINTS)) & ~self._made)):
            self._make(new)
        points = keys, 2 * (position - start) - 1
        logs = np.asarray(NUMPY.map_blocks(self._interpolate, points, _BLOCK))
        good = inside & self._smooth[keys]
        if not good.all():
            logs[:, ~good] = self._exact(g[~good], z[~good])
        return logs
