"""Blocks of regular text, read by Arrow or NumPy.

Each reader returns the block's columns, or `None` if any line is not plain data. That block is
then read cell by cell, so these readers decide how fast a file is read, and never what it means.
"""

import importlib.util
import io
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .numbers import COMMON_GAPS

if TYPE_CHECKING:
    import pyarrow as pa


class Shape(NamedTuple):
    """What a line of plain data looks like."""

    delimiter: str
    kinds: list[str]
    keeps_text: list[bool]  # for each column: whether its cells are needed, not just their values
    mark: str | None  # the decimal mark, if the first rows or the user have settled it
    gaps: frozenset[str]  # the user's marks for no value


def has_arrow() -> bool:
    """Whether pyarrow is installed."""
    return importlib.util.find_spec("pyarrow") is not None


def _floats(column: "pa.ChunkedArray") -> np.ndarray:
    # Read from the buffers, since `to_numpy` would import pandas.
    values, start = np.empty(len(column)), 0
    for chunk in column.chunks:
        part = values[start : start + len(chunk)]
        valid, data = chunk.buffers()
        part[:] = np.frombuffer(data, float, len(chunk))
        if chunk.null_count:
            bits = np.unpackbits(
                np.frombuffer(valid, np.uint8), count=len(chunk), bitorder="little"
            )
            part[bits == 0] = np.nan
        start += len(chunk)
    return values


def _texts(column: "pa.ChunkedArray") -> np.ndarray:
    # Equal cells share one string, which matters for the dates and tickers of a long table.
    return np.concatenate(
        [
            np.array(chunk.dictionary.to_pylist(), object)[
                np.frombuffer(chunk.indices.buffers()[1], np.int32, len(chunk))
            ]
            for chunk in column.chunks
        ]
    )


def with_arrow(block: bytes, shape: Shape) -> list[np.ndarray] | None:
    """The columns by Arrow's reader, which takes gaps and decimal commas, and uses all cores."""
    import pyarrow as pa
    from pyarrow import csv

    if shape.mark is None or shape.mark == shape.delimiter or not shape.delimiter.isascii():
        return None
    names = [*map(str, range(len(shape.kinds)))]
    text = pa.dictionary(pa.int32(), pa.string())
    types = [text if kept else pa.float64() for kept in shape.keeps_text]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, block_size=max(2**20, 2**12 * len(names))),
            csv.ParseOptions(delimiter=shape.delimiter),
            csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=[*COMMON_GAPS, *shape.gaps],
                decimal_point=shape.mark,
            ),
            memory_pool=pa.system_memory_pool(),  # Arrow's own pool holds on to freed memory
        )
    except pa.ArrowInvalid:
        return None
    return [
        _texts(column) if kept else _floats(column)
        for column, kept in zip(table.columns, shape.keeps_text, strict=True)
    ]


def with_numpy(block: bytes, shape: Shape) -> list[np.ndarray] | None:
    """The columns by NumPy's reader, which is several times slower but needs no import."""
    if shape.mark != "." or not block.strip():
        return None
    fields = [(str(j), object if kept else float) for j, kept in enumerate(shape.keeps_text)]
    try:
        table = np.loadtxt(
            io.BytesIO(block),
            np.dtype(fields),
            comments=None,
            delimiter=None if shape.delimiter == " " else shape.delimiter,
            quotechar='"',
            encoding="utf-8",
            ndmin=1,
        )
    except (ValueError, TypeError):
        return None
    return [table[name].copy() for name, _ in fields]
