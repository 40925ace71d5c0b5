"""The prior precision S of all the coefficients: a weighted sum of penalties."""

from typing import TYPE_CHECKING

import numpy as np

from .built import BuiltTerm, IndexedTerm
from .covariance import Covariance
from .design import Gram, Layout

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The weights that balance the data are sought this far each way in the log, to this many bits.
_SEARCH_WIDTH = 40.0
_BISECTIONS = 20


def balancing_weight(information: np.ndarray, penalty: np.ndarray) -> float:
    """The weight at which a penalty takes half the freedom of the coefficients that it touches.

    Both arguments are diagonals of matrices, so the answer is rough.
    """
    counted = (penalty > 0) & (information > 0)
    if not counted.any():
        return 1.0
    log_ratios = np.log(information[counted] / penalty[counted])
    low, high = np.median(log_ratios) + np.array([-_SEARCH_WIDTH, _SEARCH_WIDTH])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if np.tanh((log_ratios - middle) / 2).mean() > 0:
            low = middle
        else:
            high = middle
    return float(np.exp(low))


class Penalties:
    """The penalties of a layout: first the diagonal ones of dense terms, then the sparse ones.

    Attributes:
        terms: The term of each penalty.
        diagonals: A row for each diagonal penalty, over the dense coefficients.
        matrices: The sparse penalties, over the indexed coefficients.
        ridge: A fixed precision for each coefficient. It is zero unless the data are separated.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.terms: list[BuiltTerm] = [term for term in layout.dense for _ in term._diagonals]
        self.diagonals = np.zeros((len(self.terms), layout.dense_size))
        for term in layout.dense:
            rows = [j for j, owner in enumerate(self.terms) if owner is term]
            self.diagonals[rows, layout.slices[term]] = term._diagonals
        self.terms += layout.indexed
        self.matrices = [self._placed(term) for term in layout.indexed]
        self._ranks = np.array([t._rank + (t._shares is not None) for t in layout.indexed], float)
        self.ridge = np.zeros(layout.size)

    def _placed(self, term: IndexedTerm) -> "csr_array":
        """A term's penalty over all the indexed coefficients.

        A field's level competes with the intercept. Its constraint would fill the matrix, so the
        penalty holds one region at zero instead. That changes only how the two share their sum.
        """
        from scipy import sparse

        first = self.layout.slices[term].start - self.layout.dense_size
        shape = (self.layout.sparse_size,) * 2
        entries = term._penalty.tocoo()
        matrix = sparse.csr_array((entries.data, (first + entries.row, first + entries.col)), shape)
        if term._shares is not None:
            held = [first + term._shares.argmax()]
            matrix += sparse.csr_array(([1.0], (held, held)), shape)
        matrix.eliminate_zeros()
        return matrix

    def _split(self, weights: np.ndarray) -> list[np.ndarray]:
        return np.split(weights, [len(self.diagonals)])

    def added_to(self, information: Gram, weights: np.ndarray) -> Gram:
        """H + S, for the information H."""
        dense_weights, sparse_weights = self._split(weights)
        dense_ridge, sparse_ridge = np.split(self.ridge, [self.layout.dense_size])
        dense = information.dense + np.diag(dense_weights @ self.diagonals + dense_ridge)
        if information.sparse is None:
            return information._replace(dense=dense)
        from scipy import sparse

        total = information.sparse + sparse.diags_array(sparse_ridge)
        for weight, matrix in zip(sparse_weights, self.matrices, strict=True):
            total += weight * matrix
        return Gram(dense, information.cross, total)

    def each_times(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A row for each penalty: its weighted matrix times the coefficients."""
        split = self.layout.dense_size
        products = np.zeros((len(weights), self.layout.size))
        products[: len(self.diagonals), :split] = self.diagonals * coefficients[:split]
        for j, matrix in enumerate(self.matrices, len(self.diagonals)):
            products[j, split:] = matrix @ coefficients[split:]
        return products * weights[:, None]

    def times(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """S times the coefficients."""
        return self.each_times(coefficients, weights).sum(0) + self.ridge * coefficients

    def weighted_diagonals(self, weights: np.ndarray) -> np.ndarray:
        return self._split(weights)[0][:, None] * self.diagonals

    def shares(self, weights: np.ndarray) -> np.ndarray:
        """Each diagonal penalty's share in the precision of each penalised dense coefficient."""
        weighted = self.weighted_diagonals(weights)[:, self.diagonals.any(0)]
        return weighted / weighted.sum(0)

    def log_pdet(self, weights: np.ndarray) -> float:
        """The log pseudo-determinant of S, but for a constant."""
        precisions = self.weighted_diagonals(weights).sum(0)[self.diagonals.any(0)]
        return float(np.log(precisions).sum() + self._ranks @ np.log(self._split(weights)[1]))

    def log_pdet_gradient(self, weights: np.ndarray) -> np.ndarray:
        """Its gradient in the logs of the weights."""
        return np.concatenate([self.shares(weights).sum(1), self._ranks])

    def traces(self, covariance: Covariance, weights: np.ndarray) -> np.ndarray:
        """The trace of V times each weighted penalty: the degrees of freedom that it removes."""
        dense = self.diagonals @ covariance.dense_block.diagonal()
        return weights * np.concatenate([dense, [covariance.trace_with(m) for m in self.matrices]])

    def balanced(self, information: Gram) -> np.ndarray:
        """Weights to start from, at which the penalties and the data count about equally."""
        dense, indexed = np.split(information.diagonal(), [self.layout.dense_size])
        weights = [balancing_weight(dense, diagonal) for diagonal in self.diagonals]
        weights += [balancing_weight(indexed, matrix.diagonal()) for matrix in self.matrices]
        return np.array(weights)
