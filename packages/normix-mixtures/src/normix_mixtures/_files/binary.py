"""Parquet and npy files, whose columns have types, and which may be too large to hold."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .layout import Column, Sheet, column_kind

_PIECE_NUMBERS = 2**22  # a file with more is streamed

Pieces = Callable[[], Iterator[Sheet]]


def from_npy(source: Path | bytes) -> Pieces:
    """The array, some rows at a time."""

    def open_array() -> np.ndarray:
        try:
            array = (
                np.load(source, "r") if isinstance(source, Path) else np.load(io.BytesIO(source))
            )
        except (ValueError, EOFError) as error:
            raise ValueError(
                f"The npy file is damaged, or does not hold plain numbers: {error}"
            ) from None
        if array.ndim not in (1, 2) or array.size == 0:
            raise ValueError(f"The array must be a vector or a matrix, not of shape {array.shape}.")
        return array

    def pieces() -> Iterator[Sheet]:
        whole = open_array()
        length = max(2, _PIECE_NUMBERS // (whole.size // len(whole)))
        for start in range(0, len(whole), length):
            part = np.array(open_array()[start : start + length])  # a new map holds no old pages
            names = part.dtype.names
            arrays = [part[name] for name in names] if names else part.reshape(len(part), -1).T
            columns = [_typed(names[j] if names else "", x) for j, x in enumerate(arrays)]
            yield Sheet(columns, range(start + 1, start + 1 + len(part)), bool(names))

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
    from pyarrow import parquet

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
        with parquet.ParquetFile(
            source if isinstance(source, Path) else io.BytesIO(source), pre_buffer=False
        ) as file:
            names = file.schema_arrow.names
            for batch in file.iter_batches(max(2, _PIECE_NUMBERS // len(names))):
                yield Sheet(
                    [*map(column, names, batch.columns)],
                    range(done + 1, done + 1 + len(batch)),
                    True,
                )
                done += len(batch)

    return pieces
