"""Parquet and npy files, whose columns have types, and which may be too large to hold."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import disk
from .layout import Column, Sheet, column_kind

_PIECE_NUMBERS = 2**22  # a file with more is streamed

Pieces = Callable[[], Iterator[Sheet]]


def from_npy(source: Path | bytes) -> Pieces:
    """The array, some rows at a time."""

    def pieces() -> Iterator[Sheet]:
        start = 0
        for part in disk.array_pieces(disk.open_npy(source), _PIECE_NUMBERS):
            names = part.dtype.names
            arrays = [part[name] for name in names] if names else part.reshape(len(part), -1).T
            columns = [_typed(names[j] if names else "", x) for j, x in enumerate(arrays)]
            yield Sheet(columns, range(start + 1, start + 1 + len(part)), bool(names))
            start += len(part)

    return pieces


def _typed(name: str, array: np.ndarray) -> Column:
    if array.dtype.kind == "M":
        return Column(name, "date", np.where(np.isnat(array), np.nan, array.astype("int64")))
    return (
        Column(name, "number", array.astype(float))
        if array.dtype.kind in "iuf"
        else Column(name, "text", array)
    )


def from_parquet(source: Path | bytes) -> Pieces:
    """The table, some rows at a time."""
    import pyarrow as pa

    def column(name: str, array: Any) -> Column:
        name, kind = "" if name.startswith("__index_level_") else name, array.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            array = array.cast("float64", safe=False)
        elif not (pa.types.is_timestamp(kind) or pa.types.is_date(kind)):
            cells = array.to_pylist()
            return Column(name, column_kind(cells), cells)
        return _typed(name, array.to_numpy(zero_copy_only=False))

    def pieces() -> Iterator[Sheet]:
        done = 0
        for batch in disk.parquet_pieces(source, _PIECE_NUMBERS):
            columns = [*map(column, batch.schema.names, batch.columns)]
            yield Sheet(columns, range(done + 1, done + 1 + len(batch)), True)
            done += len(batch)

    return pieces
