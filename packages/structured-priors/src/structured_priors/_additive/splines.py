"""Bases of cubic splines in one column: regression splines and P-splines, open or cyclic."""

import numpy as np

from .bases import Basis

# The knots of a P-spline reach this share of the range beyond the data, as mgcv's do.
_MARGIN = 0.001


class CubicSplines:
    """Cubic splines, given by their values and second derivatives at the knots.

    Beyond the knots they continue along their tangents, or repeat if they are cyclic.

    Args:
        knots: Ascending points, the two ends included.
        values: A row for each knot, and a column for each spline.
        curvatures: The second derivatives, laid out alike.
        cyclic: Whether the ends of the knots are the ends of a period.
    """

    def __init__(
        self, knots: np.ndarray, values: np.ndarray, curvatures: np.ndarray, cyclic: bool = False
    ) -> None:
        self.knots = knots
        self.cyclic = cyclic
        gaps = np.diff(knots)[:, None]
        left, right = curvatures[:-1], curvatures[1:]
        slopes = np.diff(values, axis=0) / gaps - gaps * (2 * left + right) / 6
        last_slope = slopes[-1] + gaps[-1] * (left[-1] + right[-1]) / 2
        zero = np.zeros(values.shape[1])
        # Polynomials in the distance from `origins`: a line, each interval's cubic, and a line.
        self.origins = np.concatenate([knots[:1], knots])
        self.coefficients = (
            np.vstack([zero, (right - left) / (6 * gaps), zero]),
            np.vstack([zero, left / 2, zero]),
            np.vstack([slopes[0], slopes, last_slope]),
            np.vstack([values[0], values]),
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        x = points[:, 0]
        if self.cyclic:
            x = _wrapped(x, self.knots[0], self.knots[-1])
        piece = np.searchsorted(self.knots, x, side="right")
        distance = (x - self.origins[piece])[:, None]
        result = self.coefficients[0].take(piece, axis=0)
        for coefficient in self.coefficients[1:]:
            result *= distance
            result += coefficient.take(piece, axis=0)
        return result


def _wrapped(x: np.ndarray, lower: float, upper: float) -> np.ndarray:
    outside = (x < lower) | (x > upper)
    return np.where(outside, lower + (x - lower) % (upper - lower), x)


def difference_matrix(size: int, order: int, cyclic: bool) -> np.ndarray:
    """The matrix that takes differences `order` times, along a line or around a circle."""
    root = np.eye(size)
    for _ in range(order):
        root = np.roll(root, -1, 0) - root if cyclic else np.diff(root, axis=0)
    return root


def regression_spline(distinct: np.ndarray, size: int, period: tuple[float, float] | None) -> Basis:
    """The natural or cyclic cubic splines with `size` knots at quantiles of the distinct values.

    The coefficients are the values at the knots, and the penalty is the integral of the squared
    second derivative (Wood 2017, section 5.3).
    """
    cyclic = period is not None
    if period is not None:
        distinct = np.union1d(_wrapped(distinct, *period), period)
    knots = np.quantile(distinct, np.linspace(0, 1, size))
    gaps = np.diff(knots)
    if cyclic:
        values = np.eye(size - 1)[np.arange(size) % (size - 1)]
        free = values
        null_space = np.ones((size - 1, 1))
    else:
        values = np.eye(size)
        free = values[:, 1:-1]  # a natural spline has no curvature at its ends
        null_space = np.column_stack([np.ones(size), knots - knots.mean()])
    # A continuous slope at each knot means that `overlaps @ curvatures = slope_changes`.
    steps = np.diff(free, axis=0)
    slope_changes = -steps.T @ (np.diff(values, axis=0) / gaps[:, None])
    sums = free[:-1] + free[1:]
    overlaps = (sums.T * gaps) @ sums / 4 + (steps.T * gaps) @ steps / 12
    curvatures = free @ np.linalg.solve(overlaps, slope_changes)
    root = np.linalg.solve(np.linalg.cholesky(overlaps), slope_changes)
    splines = CubicSplines(knots, values, curvatures, cyclic)
    return Basis.diagonalised(splines, np.eye(len(null_space)), root, null_space)


def p_spline(
    distinct: np.ndarray, size: int, order: int, period: tuple[float, float] | None
) -> Basis:
    """`size` cubic B-splines on even knots, with a penalty on differences of this `order`."""
    cyclic = period is not None
    if period is not None:
        knots = np.linspace(*period, size + 1)
        null_space = np.ones((size, 1))
    else:
        margin = _MARGIN * (distinct[-1] - distinct[0])
        knots = np.linspace(distinct[0] - margin, distinct[-1] + margin, size - 2)
        null_space = np.vander(np.linspace(-1, 1, size), order, increasing=True)
    # Three B-splines are not zero at each knot.
    before, at, after = (np.eye(size)[(np.arange(len(knots)) + k) % size] for k in range(3))
    values = (before + 4 * at + after) / 6
    curvatures = (before - 2 * at + after) / (knots[1] - knots[0]) ** 2
    splines = CubicSplines(knots, values, curvatures, cyclic)
    root = difference_matrix(size, order, cyclic)
    return Basis.diagonalised(splines, np.eye(size), root, null_space)
