"""Parquet and npy files, read a piece at a time so that they need not fit in memory."""

import io
import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._extras import import_extra

if TYPE_CHECKING:
    import pyarrow as pa


def open_npy(source: Path | bytes) -> np.ndarray:
    """The vector or matrix in an npy file: a memory map of a path, or a copy of given bytes."""
    try:
        array = np.load(source, "r") if isinstance(source, Path) else np.load(io.BytesIO(source))
    except (ValueError, EOFError) as error:
        raise ValueError(
            f"The npy file is damaged, or does not hold plain numbers: {error}"
        ) from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"The array must be a vector or a matrix, not of shape {array.shape}.")
    return array


def array_pieces(array: np.ndarray, numbers: int) -> Iterator[np.ndarray]:
    """Consecutive rows of `array`, about `numbers` entries and at least two rows at a time.

    The pages of a memory map are freed after each piece. Otherwise the whole file would come to
    count as this process's memory.
    """
    owner: object = array
    while owner is not None and not isinstance(owner, mmap.mmap):
        owner = getattr(owner, "base", None)
    # Changes to a copy-on-write map exist only in its pages, and Windows cannot free pages.
    can_free = getattr(array, "mode", "c") != "c" and hasattr(mmap, "MADV_DONTNEED")
    length = max(2, numbers // max(1, int(np.prod(array.shape[1:]))))
    for start in range(0, max(len(array), 1), length):
        yield array[start : start + length]
        if can_free and isinstance(owner, mmap.mmap):
            owner.madvise(mmap.MADV_DONTNEED)


def parquet_pieces(source: Path | bytes, numbers: int) -> "Iterator[pa.RecordBatch]":
    """Consecutive rows of a Parquet file, about `numbers` cells and at least two rows at a time."""
    parquet = import_extra("pyarrow.parquet", "parquet")
    opened = source if isinstance(source, Path) else io.BytesIO(source)
    with parquet.ParquetFile(opened, pre_buffer=False) as file:
        yield from file.iter_batches(max(2, numbers // len(file.schema_arrow)))


def stored_index(schema: "pa.Schema") -> list[str]:
    """The columns in which pandas stored a frame's index."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    return [name for name in index if isinstance(name, str)]
