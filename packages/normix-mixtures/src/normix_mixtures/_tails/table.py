"""Many points of one law, from exact values at a few. This runs on NumPy alone.

Log tails and log densities are smooth in r = asinh(z - g). A panel of r that holds many points is
interpolated, if its last Chebyshev coefficients show that nothing is lost. The other points, such
as those beside a cusp, are computed one by one.
"""

from collections.abc import Callable

import numpy as np

from expfam_core.engine import NUMPY

from .._law.panels import Panels

_NODES = 16
_WIDTH = 0.375  # in r. It suits a function that is analytic within 1 of the real axis.
_LOST = 5e-14  # the most in the last coefficients, as a share of the values if those exceed 1
_FEW_POINTS = 8 * _NODES  # up to this many, exact values cost no more than a table
_FARTHEST = 50  # panels each way; beyond them the rounding of r would show
_CHEBYSHEV = Panels(_NODES)


def tabulated(
    exact: Callable[[np.ndarray, np.ndarray], np.ndarray], g: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """`exact(g, z)`, whose rows are functions of these two vectors. Only g's sign may vary."""
    if len(z) <= _FEW_POINTS:
        return exact(g, z)
    position = np.arcsinh(z - g) / _WIDTH
    inside = abs(position) < _FARTHEST
    start = np.floor(np.where(inside, position, 0))
    keys = 2 * (start.astype(int) + _FARTHEST) + (g < 0)
    crowded = np.bincount(keys[inside], minlength=4 * _FARTHEST) > _NODES
    index, covered = np.cumsum(crowded)[keys] - 1, inside & crowded[keys]
    starts, negative = np.divmod(np.flatnonzero(crowded), 2)
    at_g = np.repeat(np.where(negative, -1, 1) * abs(g[0]), _NODES)
    at_z = at_g + np.sinh(_WIDTH * (starts[:, None] - _FARTHEST + _CHEBYSHEV.points)).ravel()

    found = exact(np.concatenate([at_g, g[~covered]]), np.concatenate([at_z, z[~covered]]))
    logs = np.empty((len(found), len(z)))
    logs[:, ~covered] = found[:, len(at_z) :]
    values = found[:, : len(at_z)].reshape(len(found), len(starts), _NODES)
    lost = abs(_CHEBYSHEV.series(NUMPY, values)[..., -2:]).sum(-1)
    smooth = (lost < _LOST * np.maximum(abs(values).min(-1), 1)).all(0)
    covered = np.flatnonzero(covered)
    good, bad = covered[smooth[index[covered]]], covered[~smooth[index[covered]]]
    if len(good):
        table = _CHEBYSHEV.polynomials(NUMPY, values)
        logs[:, good] = NUMPY.spline(table, index[good], 2 * (position - start)[good] - 1)
    if len(bad):
        logs[:, bad] = exact(g[bad], z[bad])
    return logs
