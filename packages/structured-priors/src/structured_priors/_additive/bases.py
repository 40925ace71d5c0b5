"""A basis of functions in the coordinates that make its penalty diagonal.

Every smooth is kept in this form. A penalty's determinant is then a product, a large smoothing
parameter costs no accuracy, and the penalties of a tensor product are diagonal together.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

# From points of shape (rows, columns) to the values of some functions, of shape (rows, functions).
Functions: TypeAlias = Callable[[np.ndarray], np.ndarray]

# Work on this many numbers at a time, 1 MB, stays in the processor's cache.
_BLOCK_ENTRIES = 2**17
# With fewer rows than this, the products of wide matrices lose speed.
_LEAST_BLOCK_ROWS = 512
# Values with this condition number do not determine a function, as at both ends of a cycle.
_SINGULAR = 1e10


def row_blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices that cut a matrix into blocks of a size that is quick to work on."""
    step = max(_BLOCK_ENTRIES // max(width, 1), _LEAST_BLOCK_ROWS)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def column_means(functions: Functions, points: np.ndarray, width: int) -> np.ndarray:
    """The mean of each function over the points."""
    total = np.zeros(width)
    for rows in row_blocks(len(points), width):
        values = functions(points[rows])
        total += np.ones(len(values)) @ values
    return total / len(points)


def complement(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span what is orthogonal to the given ones."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions `raw(points) @ transform`, with the diagonal `penalty`.

    The functions that are not penalised come first, and the very first is constant, unless the
    basis has been centred.
    """

    raw: Functions
    transform: np.ndarray
    penalty: np.ndarray

    @classmethod
    def diagonalised(
        cls, raw: Functions, transform: np.ndarray, root: np.ndarray, null_space: np.ndarray
    ) -> Self:
        """Rotate coefficients whose penalty is `root.T @ root`, and has the given null space."""
        penalised = complement(null_space)
        # The singular values of the root keep twice the digits of the penalty's small eigenvalues.
        _, singular, rotation = np.linalg.svd(root @ penalised, full_matrices=False)
        rotated = np.hstack([np.linalg.qr(null_space)[0], penalised @ rotation[::-1].T])
        penalty = np.concatenate([np.zeros(null_space.shape[1]), singular[::-1] ** 2])
        return cls(raw, transform @ rotated, penalty)

    @property
    def size(self) -> int:
        return len(self.penalty)

    @property
    def nullity(self) -> int:
        return int(np.sum(self.penalty == 0))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.raw(points) @ self.transform

    def centred(self, points: np.ndarray) -> Self:
        """The basis of those functions that sum to zero over the points."""
        means = column_means(self, points, self.size)
        kept = complement(means[:, None])
        free = complement(means[: self.nullity, None])
        null_space = kept[: self.nullity].T @ free
        root = np.sqrt(self.penalty)[:, None] * kept
        return self.diagonalised(self.raw, self.transform @ kept, root, null_space)

    def by_values(self, lower: float, upper: float) -> Self:
        """The same functions, with their values at evenly spaced points as the coefficients.

        A tensor product penalises one margin's roughness summed over the coefficients of the
        others. That sum has a meaning only if those coefficients are values of the function.
        """
        values = self(np.linspace(lower, upper, self.size)[:, None])
        if np.linalg.cond(values / np.linalg.norm(values, axis=0)) > _SINGULAR:
            return self
        inverse = np.linalg.inv(values)
        root = np.sqrt(self.penalty)[:, None] * inverse
        return self.diagonalised(
            self.raw, self.transform @ inverse, root, values[:, : self.nullity]
        )


@dataclass(frozen=True, eq=False)
class TensorProduct:
    """All products of one function from each margin. The last margin's index runs fastest."""

    margins: Sequence[Basis]

    @property
    def penalties(self) -> np.ndarray:
        """A row for each margin: the diagonal of the penalty on roughness along it."""
        grids = np.meshgrid(*(margin.penalty for margin in self.margins), indexing="ij")
        return np.array([grid.ravel() for grid in grids])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        product = np.ones((len(points), 1))
        for column, margin in enumerate(self.margins):
            pairs = product[:, :, None] * margin(points[:, column, None])[:, None, :]
            product = pairs.reshape(len(points), product.shape[1] * margin.size)
        return product
