"""Scenarios as a file of the kind that its name ends in, written a batch at a time."""

import csv
import gzip
import io
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO, TextIO, TypeAlias

import numpy as np

from .._storage.atomic import replacing
from .._text import as_cell

Batches: TypeAlias = Iterable[np.ndarray]
Writer: TypeAlias = Callable[[BinaryIO, list[str], int, Batches], None]

_TEXT = {"": ",", ".csv": ",", ".txt": ",", ".tsv": "\t"}


def _write_text(file: TextIO, delimiter: str, names: list[str], batches: Batches) -> None:
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(as_cell, names))
    for batch in batches:
        writer.writerows(batch.tolist())


def _write_gzip(file: BinaryIO, names: list[str], count: int, batches: Batches) -> None:
    # With no name and no time in it, the same seed gives the same bytes.
    with io.TextIOWrapper(gzip.GzipFile("", "wb", fileobj=file, mtime=0), "utf-8") as text:
        _write_text(text, ",", names, batches)


def _write_npy(file: BinaryIO, names: list[str], count: int, batches: Batches) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": (count, len(names))}
    np.lib.format.write_array_header_1_0(file, header)
    for batch in batches:
        file.write(batch.astype("<f8").tobytes())


def _write_parquet(file: BinaryIO, names: list[str], count: int, batches: Batches) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    schema = pa.schema([(str(name), pa.float64()) for name in names])
    with parquet.ParquetWriter(file, schema) as writer:
        for batch in batches:
            writer.write_table(pa.table(list(batch.astype(float).T), schema=schema))


_BINARY: dict[str, Writer] = {
    ".csv.gz": _write_gzip,
    ".npy": _write_npy,
    ".parquet": _write_parquet,
    ".pq": _write_parquet,
}


def format_of(path: str | None) -> str:
    """The suffix that decides the format. A name with none, or standard output, gets CSV."""
    name = Path(path or "").name.lower()
    suffix = ".csv.gz" if name.endswith(".csv.gz") else Path(name).suffix
    if suffix not in _TEXT and suffix not in _BINARY:
        known = ", ".join([*filter(None, _TEXT), *_BINARY])
        raise ValueError(f"--out cannot write {suffix} files. End its name in one of {known}.")
    return suffix


def write(path: str | None, names: list[str], count: int, batches: Batches) -> None:
    """Write `count` scenarios to `path`, or as CSV to standard output."""
    if path is None:
        return _write_text(sys.stdout, ",", names, batches)
    with replacing(path) as file:
        if (suffix := format_of(path)) in _TEXT:
            return _write_text(file, _TEXT[suffix], names, batches)
        return _BINARY[suffix](file.buffer, names, count, batches)
