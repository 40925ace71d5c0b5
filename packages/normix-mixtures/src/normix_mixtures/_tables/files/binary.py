"""Parquet and npy files, whose columns have types, and which may be too large to hold."""

import ast
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import disk
from . import cells, dates, number_columns
from .grid import Column, Pieces, Sheet
from .options import ReadOptions

if TYPE_CHECKING:
    import pyarrow as pa

_PIECE_NUMBERS = 2**22  # a file with more is streamed


def _column(name: str, array: np.ndarray, lines: np.ndarray, options: ReadOptions) -> Column:
    if array.dtype.kind in "Mm":
        return Column(name, "date" if array.dtype.kind == "M" else "time", array)
    if array.dtype.kind in "iuf":
        exact = None if array.dtype.kind == "f" else np.array(array)  # codes and stamps need it
        return Column(name, "number", exact, number_columns.typed(np.array(array, float)))
    items = (array.astype(str) if array.dtype.kind == "S" else array).tolist()
    if gaps := set(options.missing_values or ()):
        items = [None if cells.label(cell) in gaps else cell for cell in items]
    # Lists and records cannot be compared as cells are, and are text as far as a fit goes.
    items = [str(cell) if isinstance(cell, list | dict | tuple) else cell for cell in items]
    kind = cells.column_kind(items)
    numbers = number_columns.scan(items, lines) if kind in ("number", "empty") else None
    return Column(name, kind, np.array(items, object), numbers)


def _path(content: str | bytes) -> Path | bytes:
    return Path(content) if isinstance(content, str) else content


def from_npy(content: str | bytes, options: ReadOptions) -> Pieces:
    """The array, some rows at a time."""

    def pieces() -> Iterator[Sheet]:
        done = 0
        for part in disk.array_pieces(disk.open_npy(_path(content)), _PIECE_NUMBERS):
            names, lines = part.dtype.names, np.arange(done + 1, done + 1 + len(part))
            arrays = [part[name] for name in names] if names else part.reshape(len(part), -1).T
            columns = [
                _column(names[j] if names else "", array, lines, options)
                for j, array in enumerate(arrays)
            ]
            yield Sheet(columns, lines, bool(names))
            done += len(part)

    return pieces


def _array(array: "pa.Array") -> np.ndarray:
    import pyarrow as pa

    kind = array.type
    if pa.types.is_time(kind):
        return array.cast(pa.time64("ns")).cast("int64").cast(pa.duration("ns")).to_numpy(False)
    if pa.types.is_decimal(kind):
        return array.cast("float64", safe=False).to_numpy(False)
    if pa.types.is_timestamp(kind) and kind.tz:
        from pyarrow import compute

        local = compute.call_function("local_timestamp", [array]).to_numpy(False)
        return dates.local_or_utc(local, array.to_numpy(False))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind):
        return array.to_numpy(False)
    return np.fromiter(array.to_pylist(), object, len(array))


def _levels(name: str) -> tuple[str, ...]:
    """The labels in a name such as "('Close', 'ZORB')", which pandas gives a two-level column."""
    try:
        labels = ast.literal_eval(name) if name.startswith("('") else ()
    except (ValueError, SyntaxError):
        return ()
    return tuple(map(str, labels)) if isinstance(labels, tuple) else ()


def from_parquet(content: str | bytes, options: ReadOptions) -> Pieces:
    """The table, some rows at a time."""

    def pieces() -> Iterator[Sheet]:
        done = 0
        for batch in disk.parquet_pieces(_path(content), _PIECE_NUMBERS):
            index, lines = disk.stored_index(batch.schema), np.arange(len(batch)) + done + 1
            columns = []
            for name, array in zip(batch.schema.names, batch.columns, strict=True):
                unnamed = name.startswith("__index_level_")
                column = _column("" if unnamed else name, _array(array), lines, options)
                columns.append(
                    column._replace(levels=_levels(name), is_index=unnamed or name in index)
                )
            yield Sheet(columns, lines, True)
            done += len(batch)

    return pieces


def whole(pieces: Sequence[Sheet]) -> Sheet:
    """The pieces as one sheet, for a table whose rows must be seen together."""
    lines, columns = np.concatenate([piece.lines for piece in pieces]), []
    for parts in zip(*(piece.columns for piece in pieces), strict=True):
        column = next((part for part in parts if part.kind != "empty"), parts[0])
        arrays = [part.cells for part in parts if part.cells is not None]
        found = np.concatenate(arrays) if len(arrays) == len(parts) else None
        numbers = [part.numbers for part in parts if part.numbers is not None]
        if column.numbers is None:
            merged = None
        elif len(numbers) == len(parts) or found is None:
            merged = number_columns.concatenate(numbers, slice(None))
        else:
            merged = number_columns.scan(found.tolist(), lines)
        columns.append(column._replace(cells=found, numbers=merged))
    return pieces[0]._replace(columns=columns, lines=lines)
