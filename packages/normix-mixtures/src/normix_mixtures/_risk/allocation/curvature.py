"""The Hessians of a search: a multiple of Sigma, plus a few outer products.

With a factor model they are never formed, so thousands of assets take little memory.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from ..._law.dispersion import Cholesky, Dispersion


class Curvature(NamedTuple):
    """The positive definite matrix `base + columns @ diag(weights) @ columns.T`.

    `base` is a matrix, or a vector that stands for a diagonal one. A weight may be negative.
    """

    base: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, dispersion: Dispersion) -> "Curvature":
        """Sigma itself."""
        if isinstance(dispersion, Cholesky):
            matrix = np.asarray(dispersion.matrix(NUMPY))
            return cls(matrix, np.zeros((len(matrix), 0)), np.zeros(0))
        F, D = map(np.asarray, dispersion)
        return cls(D, F, np.ones(F.shape[1]))

    def plus(self, factor: float, columns: np.ndarray, weights: np.ndarray) -> "Curvature":
        """`factor` times this matrix, plus weighted outer products of some more columns."""
        joined = np.column_stack([self.columns, columns])
        return Curvature(factor * self.base, joined, np.r_[factor * self.weights, weights])

    def between(self, index: np.ndarray, scale: np.ndarray) -> "Curvature":
        """The rows and columns at `index`, each multiplied by its entry of `scale`."""
        if self.base.ndim == 1:
            base = self.base[index] * scale**2
        else:
            base = self.base[np.ix_(index, index)] * np.outer(scale, scale)
        return Curvature(base, self.columns[index] * scale[:, None], self.weights)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """The product with a vector."""
        first = self.base * vector if self.base.ndim == 1 else self.base @ vector
        return first + self.columns @ (self.weights * (vector @ self.columns))

    def matrix(self) -> np.ndarray:
        """The matrix itself."""
        base = np.diag(self.base) if self.base.ndim == 1 else self.base
        return base + (self.columns * self.weights) @ self.columns.T

    def solver(self, diagonal: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function that solves with this matrix plus `diagonal`, for a matrix of columns."""
        if self.base.ndim == 2:
            inverse = NUMPY.inverse_lower(NUMPY.cholesky(self.matrix() + np.diag(diagonal)))
            return lambda right: np.asarray(inverse.T @ (inverse @ right))
        # Woodbury's identity, in a form that allows a weight of zero.
        whole = (self.base + diagonal)[:, None]
        scaled, weighted = self.columns / whole, self.weights[:, None] * self.columns.T
        inner = np.eye(len(self.weights)) + weighted @ scaled
        pulled = np.asarray(NUMPY.solve(inner, weighted))
        return lambda right: right / whole - scaled @ (pulled @ (right / whole))
