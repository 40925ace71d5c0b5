"""The design matrix of a list of terms, kept as blocks of dense rows and columns of positions."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .bases import row_blocks
from .built import BuiltTerm, DenseTerm, IndexedTerm
from .table import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Dense rows beyond this many bytes are not stored, but evaluated again on each pass.
_STORED_BYTES = 2**30
# What the names of the location's terms start with, and those of the scale's.
PREFIXES = ("", "scale: ")


class Layout:
    """Where each term's coefficients lie in one vector: the dense terms', and then the indexed.

    Args:
        predictors: The terms of each predictor, with its intercept first.
    """

    def __init__(self, predictors: Sequence[Sequence[BuiltTerm]]) -> None:
        self.predictors = predictors
        terms = [term for predictor in predictors for term in predictor]
        self.dense = [term for term in terms if isinstance(term, DenseTerm)]
        self.indexed = [term for term in terms if isinstance(term, IndexedTerm)]
        self.slices: dict[BuiltTerm, slice] = {}
        self.size = 0
        for term in [*self.dense, *self.indexed]:
            self.slices[term] = slice(self.size, self.size + term.size)
            self.size += term.size
        self.dense_size = sum(term.size for term in self.dense)
        self.sparse_size = self.size - self.dense_size

    def intercept(self, predictor: int) -> int:
        """The position of a predictor's intercept."""
        return self.slices[self.predictors[predictor][0]].start

    def label(self, term: BuiltTerm) -> str:
        """The term's name, marked if it belongs to the scale."""
        index = 0 if term in self.predictors[0] else 1
        return PREFIXES[index] + term.name

    def labels_at(self, marked: np.ndarray) -> list[str]:
        """The labels of the terms that have one of the marked coefficients."""
        return [self.label(term) for term, at in self.slices.items() if marked[at].any()]


class Slot(NamedTuple):
    """One sparse entry in each row: its position among the indexed coefficients, and its value."""

    positions: np.ndarray
    values: np.ndarray


class Gram(NamedTuple):
    """A symmetric matrix in blocks: dense by dense, indexed by dense, and indexed by indexed."""

    dense: np.ndarray
    cross: np.ndarray
    sparse: "csr_array | None"

    def scaled(self, factor: float) -> "Gram":
        sparse = None if self.sparse is None else self.sparse * factor
        return Gram(self.dense * factor, self.cross * factor, sparse)

    def times(self, vector: np.ndarray) -> np.ndarray:
        if self.sparse is None:
            return self.dense @ vector
        head, tail = np.split(vector, [len(self.dense)])
        return np.concatenate(
            [self.dense @ head + tail @ self.cross, self.cross @ head + self.sparse @ tail]
        )

    def diagonal(self) -> np.ndarray:
        if self.sparse is None:
            return self.dense.diagonal()
        return np.concatenate([self.dense.diagonal(), self.sparse.diagonal()])


class Design:
    """The matrix X of some terms of a layout, on the rows of a table.

    Args:
        layout: The places of the coefficients.
        terms: A whole predictor, or one term.
        table: The rows.
        store: Keep the dense rows, for a design that is used many times.
    """

    def __init__(
        self, layout: Layout, terms: Sequence[BuiltTerm], table: Table, store: bool = False
    ) -> None:
        self.layout = layout
        self.rows = table.rows
        self._dense = [(t, t._inputs(table)) for t in terms if isinstance(t, DenseTerm)]
        start = layout.slices[self._dense[0][0]].start if self._dense else 0
        self.columns = slice(start, start + sum(term.size for term, _ in self._dense))
        self.slots = [self._slot(t, table) for t in terms if isinstance(t, IndexedTerm)]
        self._stored: dict[int, np.ndarray] = {}
        self._stored_rows = _STORED_BYTES // (8 * layout.dense_size) if store else 0

    def _slot(self, term: IndexedTerm, table: Table) -> Slot:
        positions, values = term._inputs(table)
        first = self.layout.slices[term].start - self.layout.dense_size
        # A level that was not seen has the position -1, and contributes nothing.
        return Slot(first + positions.clip(0), values * (positions >= 0))

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """The dense columns, some rows at a time. All designs of a layout cut the rows alike."""
        for rows in row_blocks(self.rows, self.layout.dense_size):
            block = self._stored.get(rows.start)
            if block is None:
                parts = [term._evaluate(inputs.take(rows)) for term, inputs in self._dense]
                block = np.hstack([np.empty((rows.stop - rows.start, 0)), *parts])
                if rows.stop <= self._stored_rows:
                    self._stored[rows.start] = block
            yield rows, block

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """X times a vector of all the layout's coefficients."""
        result = np.empty(self.rows)
        for rows, block in self.blocks():
            result[rows] = block @ coefficients[self.columns]
        for positions, values in self.slots:
            result += values * coefficients[self.layout.dense_size :][positions]
        return result

    def transpose_times(self, vector: np.ndarray) -> np.ndarray:
        """X' times a vector with an entry for each row."""
        result = np.zeros(self.layout.size)
        for rows, block in self.blocks():
            result[self.columns] += vector[rows] @ block
        for positions, values in self.slots:
            sums = np.bincount(positions, values * vector, self.layout.sparse_size)
            result[self.layout.dense_size :] += sums
        return result


def gram(designs: Sequence[Design], weights: Sequence[Sequence[np.ndarray]]) -> Gram:
    """The sum over a and b of X_a' diag(weights[a][b]) X_b, for symmetric weights."""
    layout = designs[0].layout
    dense = np.zeros((layout.dense_size, layout.dense_size))
    cross = np.zeros((layout.sparse_size, layout.dense_size))
    for pieces in zip(*(design.blocks() for design in designs), strict=True):
        for b, (rows, block) in enumerate(pieces):
            columns = designs[b].columns
            for a, design in enumerate(designs):
                row_weights = weights[a][b][rows]
                dense[design.columns, columns] += _product(pieces[a][1], row_weights, block)
                for positions, values in design.slots:
                    _add_by_level(
                        cross[:, columns], positions[rows], values[rows] * row_weights, block
                    )
    slots = [(a, slot) for a, design in enumerate(designs) for slot in design.slots]
    return Gram(dense, cross, _sparse_gram(slots, weights, layout.sparse_size) if slots else None)


def _product(left: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left' diag(weights) right. NumPy takes half the time for a matrix times its own transpose."""
    if left is right and weights.min() >= 0:
        root = np.sqrt(weights)[:, None] * left
        return root.T @ root
    return left.T @ (weights[:, None] * right)


def _add_by_level(
    totals: np.ndarray, positions: np.ndarray, values: np.ndarray, block: np.ndarray
) -> None:
    from scipy import sparse

    present, codes = np.unique(positions, return_inverse=True)
    entries = values, codes, np.arange(len(block) + 1)
    totals[present] += sparse.csc_array(entries, (len(present), len(block))) @ block


def _sparse_gram(
    slots: Sequence[tuple[int, Slot]], weights: Sequence[Sequence[np.ndarray]], size: int
) -> "csr_array":
    from scipy import sparse

    diagonal = np.zeros(size)
    between = sparse.csr_array((size, size))
    for k, (a, slot) in enumerate(slots):
        diagonal += np.bincount(slot.positions, weights[a][a] * slot.values**2, size)
        for b, other in slots[:k]:
            products = weights[a][b] * slot.values * other.values
            between += sparse.csr_array((products, (slot.positions, other.positions)), (size, size))
    return sparse.csr_array(between + between.T + sparse.diags_array(diagonal))


def shared_rows(designs: Sequence[Design]) -> "csr_array":
    """A matrix that is positive wherever the indexed block of a `gram` can have an entry."""
    ones = np.ones(designs[0].rows)
    slots = [(0, Slot(slot.positions, ones)) for design in designs for slot in design.slots]
    return _sparse_gram(slots, [[ones]], designs[0].layout.sparse_size)
