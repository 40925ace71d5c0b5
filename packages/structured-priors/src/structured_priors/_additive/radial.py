"""Bases of functions of distance, in any number of columns: thin-plate splines and kriging.

Both keep the leading eigenvectors of the kernel's matrix at the knots (Wood 2003).
"""

import itertools
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from .bases import Basis, Functions, complement
from .splines import CubicSplines

Kernel: TypeAlias = Literal["matern1.5", "matern2.5", "matern3.5", "exponential", "spherical"]

# With more distinct points than this, a subset serves as the knots. The number is mgcv's.
MOST_KNOTS = 2000
# This many distances are worked out at a time, which keeps them in the processor's cache.
_DISTANCES_AT_ONCE = 16_000
# The polynomial in t, highest power first, that multiplies exp(-t) in each Matérn correlation.
_MATERN = {
    "exponential": [1],
    "matern1.5": [1, 1],
    "matern2.5": [1 / 3, 1, 1],
    "matern3.5": [1 / 15, 2 / 5, 1, 1],
}
_EPS = float(np.finfo(float).eps)
_TINY = float(np.finfo(float).tiny)
# An eigenvector is accepted when its residual is this small beside its eigenvalue.
_EIGEN_TOLERANCE = 1e-8
# After this many rounds, subspace iteration has cost as much as a whole decomposition.
_MOST_ROUNDS = 60


class UnresolvedBasisError(ValueError):
    """The points cannot tell this many functions apart in double precision."""


@dataclass(frozen=True)
class _ThinPlate:
    """The kernel of a thin-plate spline, but for a positive factor, of the squared distance."""

    dimensions: int
    order: int

    def __call__(self, squares: np.ndarray) -> np.ndarray:
        power, is_odd = divmod(2 * self.order - self.dimensions, 2)
        # The least positive number keeps the log finite where the power is zero.
        values = np.sqrt(squares) if is_odd else np.log(squares + _TINY)
        for _ in range(power):
            values *= squares
        return values if power % 2 else np.negative(values, out=values)


@dataclass(frozen=True)
class _Correlation:
    """A correlation function of the squared distance."""

    kernel: Kernel
    length: float

    def __call__(self, squares: np.ndarray) -> np.ndarray:
        t = np.sqrt(squares) / self.length
        if self.kernel == "spherical":
            t = np.minimum(t, 1)
            return 1 - t * (1.5 - 0.5 * t * t)
        return np.polyval(_MATERN[self.kernel], t) * np.exp(-t)


def _kernel_matrix(
    kernel: Functions, points: np.ndarray, knots: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The kernel between each point and each knot, times the matrix `weights` if it is given."""
    result = np.empty((len(points), len(knots) if weights is None else weights.shape[1]))
    coordinates = np.ascontiguousarray(knots.T)
    step = _DISTANCES_AT_ONCE // len(knots)
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        squares = np.square(points[rows, :1] - coordinates[0])
        for column in range(1, len(coordinates)):
            squares += np.square(points[rows, column, None] - coordinates[column])
        values = kernel(squares)
        result[rows] = values if weights is None else values @ weights
    return result


def _monomials(points: np.ndarray, knots: np.ndarray, order: int) -> np.ndarray:
    """The monomials of degree below `order`, in coordinates that are standard for the knots."""
    standard = (points - knots.mean(0)) / knots.std(0)
    products = (
        standard[:, factors].prod(1)
        for degree in range(order)
        for factors in itertools.combinations_with_replacement(range(points.shape[1]), degree)
    )
    return np.column_stack(list(products))


@dataclass(frozen=True, eq=False)
class _RadialFunctions:
    """The monomials of degree below `order`, and then weighted sums of the kernel at the knots."""

    kernel: Functions
    knots: np.ndarray
    weights: np.ndarray
    order: int

    def __call__(self, points: np.ndarray) -> np.ndarray:
        sums = _kernel_matrix(self.kernel, points, self.knots, self.weights)
        return np.hstack([_monomials(points, self.knots, self.order), sums])


def _leading_eigenpairs(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` eigenpairs of a symmetric matrix whose eigenvalues are largest in size."""

    def leading(small: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(small)
        order = np.argsort(-abs(values))[:count]
        return values[order], vectors[:, order]

    # Subspace iteration is quick because a smooth kernel's eigenvalues fall steeply.
    width = 3 * count
    if len(matrix) > 5 * width:
        image = matrix @ np.random.default_rng(0).standard_normal((len(matrix), width))
        for _ in range(_MOST_ROUNDS):
            subspace = np.linalg.qr(image)[0]
            image = matrix @ subspace
            values, rotation = leading(subspace.T @ image)
            vectors = subspace @ rotation
            residuals = np.linalg.norm(image @ rotation - vectors * values, axis=0)
            rounding = math.sqrt(len(matrix)) * _EPS * abs(values[0])
            if np.all(residuals <= _EIGEN_TOLERANCE * abs(values) + rounding):
                return values, vectors
    return leading(matrix)


def _knots(distinct: np.ndarray) -> np.ndarray:
    """The distinct points, which are sorted, or a subset that is the same on every run."""
    if len(distinct) <= MOST_KNOTS:
        return distinct
    if distinct.shape[1] == 1:
        return distinct[np.linspace(0, len(distinct) - 1, MOST_KNOTS).round().astype(int)]
    return distinct[np.random.default_rng(0).choice(len(distinct), MOST_KNOTS, replace=False)]


def _basis(functions: Functions, nullity: int, penalty: np.ndarray, largest: float) -> Basis:
    """The basis of `nullity` free functions and then the penalised ones."""
    if penalty.min() <= _EPS * largest:
        raise UnresolvedBasisError
    # Dividing by the largest eigenvalue frees the functions' size from the columns' units.
    scales = np.concatenate([np.ones(nullity), np.full(len(penalty), 1 / largest)])
    return Basis(functions, np.diag(scales), np.concatenate([np.zeros(nullity), penalty / largest]))


def thin_plate_order(dimensions: int) -> int:
    """The least order of derivative, from 2, whose penalty gives a surface with no kinks."""
    return (dimensions + 1) // 2 + 1


def thin_plate_nullity(dimensions: int) -> int:
    """The number of polynomials that a thin-plate spline does not penalise."""
    return math.comb(thin_plate_order(dimensions) + dimensions - 1, dimensions)


def thin_plate(distinct: np.ndarray, size: int) -> Basis:
    """The thin-plate regression spline with `size` functions, the polynomials included."""
    knots = _knots(distinct)
    dimensions = knots.shape[1]
    order = thin_plate_order(dimensions)
    kernel = _ThinPlate(dimensions, order)
    matrix = _kernel_matrix(kernel, knots, knots)
    values, vectors = _leading_eigenpairs(matrix, size)
    # The weights of the kernels must be orthogonal to the polynomials.
    polynomials = _monomials(knots, knots, order)
    allowed = complement(vectors.T @ polynomials)
    penalty, rotation = np.linalg.eigh(allowed.T * values @ allowed)
    weights = vectors @ allowed @ rotation
    functions: Functions = _RadialFunctions(kernel, knots, weights, order)
    if dimensions == 1:
        # On a line the functions are natural cubic splines, so a point needs only two knots.
        curvatures = 6 * _kernel_matrix(np.sqrt, knots, knots, weights)
        functions = CubicSplines(
            knots[:, 0],
            np.hstack([polynomials, matrix @ weights]),
            np.hstack([np.zeros_like(polynomials), curvatures]),
        )
    return _basis(functions, polynomials.shape[1], penalty, abs(values[0]))


def kriging(distinct: np.ndarray, size: int, kernel: Kernel, length: float | None) -> Basis:
    """A linear trend and a Gaussian process of low rank, with `size` functions in all."""
    knots = _knots(distinct)
    if length is None:
        length = float(_kernel_matrix(np.sqrt, knots, knots).max())
    correlation = _Correlation(kernel, length)
    nullity = knots.shape[1] + 1
    matrix = _kernel_matrix(correlation, knots, knots)
    values, vectors = _leading_eigenpairs(matrix, size - nullity)
    return _basis(_RadialFunctions(correlation, knots, vectors, 2), nullity, values, values[0])
