"""Rows with gaps, gathered into groups that lack the same columns and so share their algebra."""

from collections.abc import Callable, Iterator

import numpy as np

from .table import Chunk, Table

_GROUP_LENGTHS = (1, 4, 16, 64, 192, 1024)
_GROUP_OVERHEAD = 24  # what factorising a group's Sigma costs, in rows


def _patterns(X: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that say anything, sorted by which columns they lack; and each pattern's count."""
    gaps = np.isnan(X)
    kept = np.flatnonzero((w > 0) & ~gaps.all(1))
    packed = np.ascontiguousarray(np.packbits(gaps[kept], axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, pattern, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return kept[np.argsort(pattern, kind="stable")], counts


def _grouped(X: np.ndarray, w: np.ndarray, length: int) -> Chunk:
    """Groups of `length` rows with the same gaps, in the form that `_em.groups` describes."""
    order, counts = _patterns(X, w)
    padded = -(-counts // length) * length
    place = np.arange(padded.sum()) - np.repeat(np.cumsum(padded) - padded, padded)
    size = np.repeat(counts, padded)
    rows = order[np.repeat(np.cumsum(counts) - counts, padded) + np.minimum(place, size - 1)]
    weights = np.where(place < size, w[rows], 0).astype(X.dtype)
    groups = np.column_stack([X[rows], weights]).reshape(-1, length, X.shape[1] + 1)
    return groups, groups[..., -1].sum(1)


def chunks_to_fit(table: Table, gaps: bool, dtype: np.dtype) -> Callable[[], Iterator[Chunk]]:
    """A function that gives the table's chunks in `dtype`: as groups, if the table has `gaps`."""
    length = 0
    if gaps:
        counts = _patterns(*next(table.chunks()))[1]
        length = min(_GROUP_LENGTHS, key=lambda n: np.sum(-(-counts // n)) * (n + _GROUP_OVERHEAD))

    def chunks() -> Iterator[Chunk]:
        for X, w in table.chunks():
            X = X.astype(dtype, copy=False)
            yield _grouped(X, w, length) if gaps else (X, w)

    return chunks
