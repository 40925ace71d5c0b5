"""The inverse V of a penalised Hessian, whose indexed block stays sparse."""

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .design import Design, Gram, Slot

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .sparse_cholesky import Pattern


class Covariance:
    """The inverse of the matrix [[D, C'], [C, A]], where A is sparse.

    With G = inv(A) C and R R' = inv(D - C' G), it is T T' plus inv(A) in the indexed block, where
    T stacks R on -G R.

    Raises:
        numpy.linalg.LinAlgError: If the matrix is not positive definite.
    """

    def __init__(self, matrix: Gram, pattern: "Pattern | None") -> None:
        self._dense_size = len(matrix.dense)
        self._sparse = None
        self.log_det = 0.0
        regression = matrix.cross
        if pattern is not None and matrix.sparse is not None:
            from .sparse_cholesky import SparseCholesky

            self._sparse = SparseCholesky(pattern, matrix.sparse)
            self.log_det = self._sparse.log_det
            regression = self._sparse.solve(matrix.cross)
        lower = np.linalg.cholesky(matrix.dense - matrix.cross.T @ regression)
        pivots = lower.diagonal()
        self.log_det += 2 * float(np.log(pivots).sum())
        if not np.isfinite(self.log_det):
            raise np.linalg.LinAlgError
        # Equal diagonal entries keep the inverse accurate, whatever the coefficients' units.
        root = np.linalg.inv(lower / pivots[:, None]).T / pivots[:, None]
        self._root = np.vstack([root, -regression @ root])

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """V times a vector, or times the columns of a matrix."""
        result = self._root @ (self._root.T @ vectors)
        if self._sparse is not None:
            result[self._dense_size :] += self._sparse.solve(vectors[self._dense_size :])
        return result

    @functools.cached_property
    def dense_block(self) -> np.ndarray:
        """The covariance of the dense coefficients."""
        root = self._root[: self._dense_size]
        return root @ root.T

    def trace_with(self, matrix: "csr_array") -> float:
        """The trace of V's indexed block times a symmetric sparse matrix."""
        assert self._sparse is not None
        entries = matrix.tocoo()
        root = self._root[self._dense_size :]
        own = entries.data @ self._sparse.inverse_at(entries.row, entries.col)
        return float(own + np.sum(root * (matrix @ root)))

    def of_rows(self, designs: Sequence[Design]) -> np.ndarray:
        """The diagonal of X_a V X_b' for each pair of designs, with the shape (a, b, rows)."""
        pairs = [(a, b) for a in range(len(designs)) for b in range(a + 1)]
        result = np.empty((len(designs), len(designs), designs[0].rows))
        for pieces in zip(*map(self._whitened, designs), strict=True):
            for a, b in pairs:
                rows = pieces[a][0]
                result[a, b, rows] = np.einsum("ij,ij->i", pieces[a][1], pieces[b][1])
        for a, b in pairs:
            for slot in designs[a].slots:
                for other in designs[b].slots:
                    result[a, b] += slot.values * other.values * self._between(slot, other)
            result[b, a] = result[a, b]
        return result

    def _between(self, slot: Slot, other: Slot) -> np.ndarray:
        assert self._sparse is not None
        if slot is not other:
            return self._sparse.inverse_at(slot.positions, other.positions)
        every = np.arange(len(self._root) - self._dense_size)
        return self._sparse.inverse_at(every, every)[slot.positions]

    def _whitened(self, design: Design) -> Iterator[tuple[slice, np.ndarray]]:
        """X T, some rows at a time."""
        for rows, block in design.blocks():
            product = block @ self._root[design.columns]
            for positions, values in design.slots:
                product += values[rows, None] * self._root[self._dense_size + positions[rows]]
            yield rows, product
