"""The Cholesky factor of a sparse matrix, and the entries of its inverse that lie on its pattern.

SciPy has neither. This is the multifrontal method: the columns are cut into runs, and each run is
eliminated in a small dense matrix, its front, so the work is in matrix products. The inverse comes
from the recurrence of Takahashi, Fagan and Chen, taken over the same fronts in reverse.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph, linalg

# Runs have at least this many columns. Shorter ones would spend their time in Python.
_RUN = 48
# They also have at least this many columns for each row of their fronts.
_LEAST_SHARE = 0.3
# Entries of the inverse that lie off the pattern are solved for in this many columns at a time.
_COLUMNS_AT_ONCE = 256


class _Front(NamedTuple):
    """A run of columns, and the later rows in which they have entries.

    Attributes:
        columns: The run.
        below: The later rows, in ascending order.
        panel: The place in flat storage of the run's columns, over its own rows and `below`.
        parent: The front that holds the first row of `below`, or -1. It has all those rows.
        in_parent: The positions of `below` among the rows of that front.
    """

    columns: slice
    below: np.ndarray
    panel: slice
    parent: int
    in_parent: np.ndarray

    @property
    def width(self) -> int:
        return self.columns.stop - self.columns.start


def _elimination_order(pattern: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """An order that keeps the factor sparse, and the number of entries in each of its columns."""
    # SuperLU's minimum-degree order is reached by factoring a matrix that has this pattern.
    dominant = sparse.diags_array(2.0 + pattern.sum(1)) - pattern
    factors = linalg.splu(
        sparse.csc_array(dominant),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    lower = sparse.csc_array(factors.L)
    lower.sort_indices()
    counts = np.diff(lower.indptr)
    size = len(counts)
    # A column's parent is its first row below the diagonal. Subtrees are then made contiguous.
    parents = np.full(size, size)
    parents[counts > 1] = lower.indices[lower.indptr[:-1][counts > 1] + 1]
    tree = sparse.csr_array((np.ones(size), (parents, np.arange(size))), (size + 1, size + 1))
    children_first = csgraph.depth_first_order(tree, size, return_predecessors=False)[:0:-1]
    return np.argsort(factors.perm_c)[children_first], counts[children_first]


def _run_starts(counts: np.ndarray) -> np.ndarray:
    """The first column of each run, and the end. A dense stretch of the factor is not cut."""
    starts = [0]
    for column in np.flatnonzero(np.diff(counts) != -1) + 1:
        if column - starts[-1] >= _RUN:
            starts.append(int(column))
    return np.array([*starts, len(counts)])


def _rows_of_fronts(ordered: sparse.csr_array, starts: np.ndarray) -> list[np.ndarray]:
    """For each run its own rows, and then the later ones in which it has entries."""
    inherited: list[list[np.ndarray]] = [[] for _ in starts]
    rows = []
    for run, (start, stop) in enumerate(itertools.pairwise(starts)):
        own = ordered.indices[ordered.indptr[start] : ordered.indptr[stop]]
        reached = np.unique(np.concatenate([own, *inherited[run]])).astype(np.int64)
        below = reached[reached >= stop]
        if len(below):
            inherited[np.searchsorted(starts, below[0], side="right") - 1].append(below)
        rows.append(np.concatenate([np.arange(start, stop), below]))
    return rows


def _merged(starts: np.ndarray, rows: list[np.ndarray]) -> np.ndarray:
    """Join runs that are narrow beside their fronts, whose time would go into copying."""
    merged = [0]
    for stop, front in zip(starts[1:-1], rows, strict=False):
        if stop - merged[-1] >= _LEAST_SHARE * len(front):
            merged.append(stop)
    return np.array([*merged, starts[-1]])


class Pattern:
    """The order of elimination and the fronts, for all matrices whose entries lie in a pattern."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        pattern = sparse.csr_array(pattern != 0, dtype=float)
        self.order, counts = _elimination_order(pattern)
        self.size = len(self.order)
        self._place = np.argsort(self.order)
        ordered = pattern[self.order][:, self.order]
        starts = _run_starts(counts)
        self._starts = _merged(starts, _rows_of_fronts(ordered, starts))
        self._widths = np.diff(self._starts)
        self._run_of = np.repeat(np.arange(len(self._widths)), self._widths)
        rows = _rows_of_fronts(ordered, self._starts)
        heights = np.array([len(each) for each in rows])
        ends = np.cumsum(heights * self._widths)
        self._offsets = ends - heights * self._widths
        self._first_key = np.cumsum(heights) - heights
        self._keys = np.concatenate([run * self.size + each for run, each in enumerate(rows)])
        self.fronts: list[_Front] = []
        for run, (start, stop) in enumerate(itertools.pairwise(self._starts.tolist())):
            below = rows[run][stop - start :]
            parent = int(self._run_of[below[0]]) if len(below) else -1
            panel = slice(self._offsets[run], ends[run])
            in_parent = np.searchsorted(rows[parent], below)
            self.fronts.append(_Front(slice(start, stop), below, panel, parent, in_parent))
        self.storage = int(ends[-1])

    def locate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The places in flat storage of entries of a symmetric matrix, or -1 off the pattern."""
        first, second = self._place[rows], self._place[columns]
        row, column = np.maximum(first, second), np.minimum(first, second)
        run = self._run_of[column]
        keys = run * self.size + row
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        in_panel = (found - self._first_key[run]) * self._widths[run] + column - self._starts[run]
        return np.where(self._keys[found] == keys, self._offsets[run] + in_panel, -1)


class SparseCholesky:
    """The factor L of a positive definite matrix, with its rows in the pattern's order.

    Raises:
        numpy.linalg.LinAlgError: If the matrix is not positive definite.
    """

    def __init__(self, pattern: Pattern, matrix: sparse.csr_array) -> None:
        self._pattern = pattern
        entries = matrix.tocoo()
        entries.eliminate_zeros()
        storage = np.zeros(pattern.storage)
        storage[pattern.locate(entries.row, entries.col)] = entries.data
        # For each front, the inverse of L's diagonal block and the block below it.
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []
        self.log_det = 0.0
        updates: dict[int, np.ndarray] = {}
        for run, front in enumerate(pattern.fronts):
            width = front.width
            dense = updates.pop(run) if run in updates else _zeros(front)
            dense[:, :width] += storage[front.panel].reshape(-1, width)
            top = np.linalg.cholesky(dense[:width, :width])
            self.log_det += 2 * float(np.log(top.diagonal()).sum())
            inverse = lapack.dtrtri(top, lower=True)[0]  # pyright: ignore
            side = dense[width:, :width] @ inverse.T
            self._blocks.append((inverse, side))
            if front.parent >= 0:
                if front.parent not in updates:
                    updates[front.parent] = _zeros(pattern.fronts[front.parent])
                remainder = dense[width:, width:] - side @ side.T
                updates[front.parent][np.ix_(front.in_parent, front.in_parent)] += remainder

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse times a vector or a matrix."""
        x = right[self._pattern.order]
        steps = list(zip(self._pattern.fronts, self._blocks, strict=True))
        for front, (inverse, side) in steps:
            x[front.columns] = inverse @ x[front.columns]
            x[front.below] -= side @ x[front.columns]
        for front, (inverse, side) in reversed(steps):
            x[front.columns] = inverse.T @ (x[front.columns] - side.T @ x[front.below])
        result = np.empty_like(x)
        result[self._pattern.order] = x
        return result

    @functools.cached_property
    def _inverse_on_pattern(self) -> np.ndarray:
        fronts = self._pattern.fronts
        storage = np.empty(self._pattern.storage)
        # The inverse over all the rows of a front is kept until its first child has used it.
        first_child = {front.parent: run for run, front in reversed(list(enumerate(fronts)))}
        wholes: dict[int, np.ndarray] = {}
        for run in reversed(range(len(fronts))):
            front, (inverse, side) = fronts[run], self._blocks[run]
            later = np.empty((0, 0))
            if front.parent >= 0:
                later = wholes[front.parent][np.ix_(front.in_parent, front.in_parent)]
                if first_child[front.parent] == run:
                    del wholes[front.parent]
            multipliers = side @ inverse
            between = -later @ multipliers
            own = inverse.T @ inverse - multipliers.T @ between
            storage[front.panel] = np.vstack([own, between]).ravel()
            if run in first_child:
                wholes[run] = np.block([[own, between.T], [between, later]])
        return storage

    def inverse_at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Entries of the inverse. Those on the pattern are quick, and others cost a solve."""
        places = self._pattern.locate(rows, columns)
        result = self._inverse_on_pattern[places]
        missing = np.flatnonzero(places < 0)
        needed = np.unique(columns[missing])
        for start in range(0, len(needed), _COLUMNS_AT_ONCE):
            batch = needed[start : start + _COLUMNS_AT_ONCE]
            units = np.zeros((self._pattern.size, len(batch)))
            units[batch, np.arange(len(batch))] = 1
            served = missing[np.isin(columns[missing], batch)]
            result[served] = self.solve(units)[
                rows[served], np.searchsorted(batch, columns[served])
            ]
        return result


def _zeros(front: _Front) -> np.ndarray:
    return np.zeros((front.width + len(front.below),) * 2)
