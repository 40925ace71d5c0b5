"""A table in the form that the fitters read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from em_fitting import Rows, Stream

from .survey import precision_of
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
    """Groups of `length` rows with the same gaps, as `steps.over_rows` reads them."""
    order, counts = _patterns(X, w)
    padded = -(-counts // length) * length
    place = np.arange(padded.sum()) - np.repeat(np.cumsum(padded) - padded, padded)
    size = np.repeat(counts, padded)
    rows = order[np.repeat(np.cumsum(counts) - counts, padded) + np.minimum(place, size - 1)]
    weights = np.where(place < size, w[rows], 0).astype(X.dtype)
    groups = np.column_stack([X[rows], weights]).reshape(-1, length, X.shape[1] + 1)
    return groups, groups[..., -1].sum(1)


def lay_out(table: Table, gaps: bool) -> Rows | Stream:
    """`Rows` for a table in this process's memory, and otherwise a `Stream`."""
    dtype, length = precision_of(table), 0
    if gaps:
        counts = _patterns(*next(table.chunks()))[1]
        length = min(_GROUP_LENGTHS, key=lambda n: np.sum(-(-counts // n)) * (n + _GROUP_OVERHEAD))

    def chunks() -> Iterator[Chunk]:
        for X, w in table.chunks():
            X = X.astype(dtype, copy=False)
            yield _grouped(X, w, length) if gaps else (X, w)

    source: Any = chunks
    if table.matrix is not None:
        whole = (
            map(np.concatenate, zip(*chunks(), strict=True))
            if gaps
            else (table.matrix, table.weights)
        )
        source = Rows(*whole, devices=table.devices)
        if not table.distributed:
            return source
    return Stream(source, devices=table.devices, distributed=table.distributed)
