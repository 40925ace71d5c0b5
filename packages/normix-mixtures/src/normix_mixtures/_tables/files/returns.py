"""From a file to the rows that are fitted."""

import itertools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import binary, grid
from .layout import Column, Sheet, find_table
from .options import ReadOptions, listing
from .roles import Roles, assign, numbers_in, time_order

MOST_TEXT_BYTES = 10**9  # text is held whole, at several times its size
_WANDERING = 0.9  # returns have a lag-1 autocorrelation near 0, and prices one near 1

Chunk = tuple[np.ndarray, np.ndarray]


class Data(NamedTuple):
    """Rows with their weights: in memory, or as a function that reads them piece by piece."""

    names: list[str]
    first: Chunk
    stream: Callable[[], Iterator[Chunk]] | None


def _open(path: str, options: ReadOptions, notes: list[str]) -> binary.Pieces:
    file = Path(path)
    if file.is_dir():
        raise ValueError(f"{path} is a folder, not a file.")
    source: Path | bytes = file
    if path == "-" or not file.is_file():
        data = sys.stdin.buffer.read() if path == "-" else file.read_bytes()  # perhaps a pipe
        source, magic, size = data, data[:8], len(data)
    else:
        with file.open("rb") as stream:
            magic, size = stream.read(8), file.stat().st_size
    if magic.startswith(b"\x93NUMPY"):
        return binary.from_npy(source)
    if magic.startswith(b"PAR1\x15") or file.suffix.lower() == ".parquet":
        return binary.from_parquet(source)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if size > MOST_TEXT_BYTES:
        raise ValueError(
            "Text and xlsx files are limited to 1 GB. Parquet and npy files have no limit."
        )
    read = grid.from_workbook if magic.startswith(b"PK\x03\x04") else grid.from_text
    sheet = find_table(
        read(source if isinstance(source, bytes) else file.read_bytes(), options, notes),
        options,
        notes,
    )
    return lambda: iter([sheet])


def _reject(
    bad: np.ndarray, values: np.ndarray, lines: np.ndarray, names: list[str], why: str
) -> None:
    if bad.any():
        i, j = np.argwhere(bad)[0]
        shown = "has no value" if np.isnan(values[i, j]) else f"is {values[i, j]:g}"
        raise ValueError(f"Row {lines[i]}, column {names[j]!r}, {shown}. {why}")


def _looks_like_prices(values: np.ndarray) -> np.ndarray:
    complete = values[np.isfinite(values).all(1)][:100_000]
    if len(complete) < 10:
        return np.zeros(values.shape[1], bool)
    wandering = np.diff(complete, axis=0).var(0) < 2 * (1 - _WANDERING) * complete.var(0)
    return (complete > 0).all(0) & (wandering | (complete.min(0) > 5 * complete.std(0)))


def _chunk(
    sheet: Sheet, roles: Roles, options: ReadOptions, notes: list[str], piece: bool
) -> Chunk:
    """The rows of one sheet; a `piece` of a larger table cannot be sorted."""
    names, lines = [roles.names[j] for j in roles.data], np.asarray(sheet.lines)
    positions = roles.data + ([] if roles.weight is None else [roles.weight])
    columns = numbers_in(sheet, positions, roles.names, options.decimal)
    values = np.column_stack(columns[: len(names)])
    weights = np.ones(len(values)) if roles.weight is None else columns[-1]

    def leave_out(mask: np.ndarray, rows: np.ndarray, why: str) -> np.ndarray:
        if mask.any():
            notes.append(f"Left out rows {listing(sorted(lines[rows[mask]].tolist()))}: {why}.")
        return ~mask

    rows = np.arange(len(values))
    rows = rows[leave_out(np.isnan(values).all(1), rows, "no values")]
    _reject(np.isinf(values), values, lines, names, "Repair or delete that row.")
    if options.missing == "raise":
        remedy = "Give --missing em to use rows with gaps, or --missing drop to leave them out."
        _reject(np.isnan(values[rows]), values[rows], lines[rows], names, remedy)
    if roles.weight is not None:
        given = weights[rows, None]
        _reject(
            ~(given >= 0) | np.isinf(given),
            given,
            lines[rows],
            [roles.names[roles.weight]],
            "A weight must be finite and not negative.",
        )
    if options.prices:
        _reject(
            values <= 0,
            values,
            lines,
            names,
            "A price must be positive. For returns, leave out --prices.",
        )
        ordered = time_order(sheet, roles, options, rows)
        if ordered is None:
            notes.append("No dates, so the prices are taken as oldest first; --order changes that.")
        elif np.array_equal(ordered, rows[::-1]):
            notes.append("The rows run newest first, and were reversed.")
        elif not np.array_equal(ordered, rows):
            if piece:
                raise ValueError(
                    "The dates are out of order, and the file is too large to sort. Sort it."
                )
            notes.append("The rows were sorted by date.")
        rows = rows if ordered is None else ordered
        values, rows = np.diff(np.log(values[rows]), axis=0), rows[1:]
    else:
        values = values[rows]
        if (suspect := _looks_like_prices(values)).any():
            shown = listing([repr(name) for name in itertools.compress(names, suspect)])
            notes.append(
                f"Warning: {shown} look like prices. To fit their log returns, give --prices."
            )
    kept = np.ones(len(rows), bool)
    if options.missing == "drop":
        kept &= leave_out(np.isnan(values).any(1), rows, "gaps")
    if options.drop_zeros:
        kept &= leave_out(kept & ~np.nan_to_num(values).any(1), rows, "all zero")
    return values[kept], weights[rows][kept]


def _overlapping(sheets: Iterator[Sheet], roles: Roles) -> Iterator[Sheet]:
    """Each piece led by the last prices of the one before, so that no return is lost."""
    before = None
    for sheet in sheets:
        if before is not None:
            values = np.column_stack(numbers_in(before, roles.data, roles.names, None))
            i = int(np.argmax(np.arange(len(values)) * ~np.isnan(values).all(1)))
            joined = [
                Column(
                    new.name,
                    new.kind,
                    np.concatenate([old.cells[i : i + 1], new.cells])
                    if isinstance(new.cells, np.ndarray)
                    else [old.cells[i], *new.cells],
                )
                for old, new in zip(before.columns, sheet.columns, strict=True)
            ]
            sheet = sheet._replace(columns=joined, lines=np.append(before.lines[i], sheet.lines))
        yield (before := sheet)


def read(path: str, options: ReadOptions, notes: list[str]) -> Data:
    """The data in the file `path`, or on standard input for "-". `notes` says what was done."""
    pieces = _open(path, options, notes)
    head = list(itertools.islice(pieces(), 2))
    if not head:
        raise ValueError("The file has no rows.")
    roles = assign(head[0], options, notes)
    names = [roles.names[j] for j in roles.data]
    if len(head) == 1:
        return Data(names, _chunk(head[0], roles, options, notes, piece=False), None)

    def stream(said: list[str] | None = None) -> Iterator[Chunk]:
        for sheet in _overlapping(pieces(), roles) if options.prices else pieces():
            yield _chunk(sheet, roles, options, [] if said is None else said, piece=True)

    said: list[str] = []
    chunks = stream(said)
    first = next(chunks)
    for _ in chunks:  # find every fault, and every row to leave out, before the fit
        pass
    notes += dict.fromkeys(said)
    return Data(names, first, stream)
