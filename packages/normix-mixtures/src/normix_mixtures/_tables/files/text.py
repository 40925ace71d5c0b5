"""The cells of delimited text.

The first rows are kept cell by cell, as is any later row that may not be data. The rest is turned
into columns a block at a time, so a large file is never held as one string for each cell.
"""

import collections
import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np

from . import bulk, cells, number_columns
from .bulk import Shape
from .cells import Row
from .decoding import as_utf8
from .delimiters import find_delimiter, split
from .grid import HEAD_ROWS, Grid, Run, check_width
from .options import ReadOptions

_TOP_LINES = 40  # kept cell by cell, which covers the titles and headers of nearly every file
_SPREAD_LINES = 40  # taken from all over the file, to see what its data looks like
_SAMPLE_BYTES = 2**19  # fewer lines are taken of a file so wide that they would exceed this
_SHORTEST_RUN = 32  # rows. Fewer are not worth turning into columns.
_BLOCK_BYTES = 2**18  # small enough that one odd row costs little
_ARROW_BLOCK_BYTES = 2**23  # large enough to keep Arrow's threads busy
_ARROW_FROM_BYTES = 2**22  # below this, importing Arrow takes longer than it saves
_LABEL_COLUMNS = 4  # whole numbers in the first columns may be dates or codes such as 000001
_DIGIT = re.compile("[0-9]").search

Reader = Callable[[bytes, Shape], list[np.ndarray] | None]
Entry = tuple[int, Row | Run]


def _line_end(data: bytes, position: int) -> int:
    return data.find(b"\n", position) + 1 or len(data)


def _row_end(data: bytes, start: int, position: int) -> int:
    """The end of the row that holds `position`, given that a row begins at `start`."""
    end = _line_end(data, position)
    if data.find(b'"', start, end) >= 0:
        quotes = data.count(b'"', start, end)
        while quotes % 2 and (closing := data.find(b'"', end)) >= 0:
            start, end = end, _line_end(data, closing)
            quotes += data.count(b'"', start, end)
    return end


def _top_end(data: bytes) -> int:
    end = 0
    for count in range(_TOP_LINES):
        if end > _SAMPLE_BYTES and count >= HEAD_ROWS:
            break
        end = _line_end(data, end)
    return _row_end(data, 0, max(end - 1, 0))


def _spread(data: bytes, start: int) -> list[str]:
    """Whole lines from even distances after `start`."""
    lines, size, end = [], 0, start
    for k in range(_SPREAD_LINES):
        begin = max(end, _line_end(data, start - 1 + k * (len(data) - start) // _SPREAD_LINES))
        end = _line_end(data, begin)
        if begin < end and size < _SAMPLE_BYTES and not data.count(b'"', begin, end) % 2:
            lines.append(data[begin:end].decode().rstrip("\n"))
            size += end - begin
    return lines


def _needs_text(j: int, kind: str, sample: tuple[str, ...]) -> bool:
    """Whether a column may hold dates or codes, which their values as numbers would not keep."""
    if kind != "number":
        return True
    if j == 0 and any(re.fullmatch(r"0[1-9]\.[0-9]{4}", cell) for cell in sample):  # 01.2031
        return True
    if any(map(cells.has_fraction, sample)):
        return False
    coded = (re.match("0[0-9]", cell) or cells.kind(cell) == "text" for cell in sample)
    return j < _LABEL_COLUMNS or any(coded)


def _shape(rows: list[list[str]], delimiter: str, options: ReadOptions) -> Shape | None:
    """What the lines of data look like, judging by `rows`."""
    rows = [row for row in rows if any(cells.kind(cell) == "number" for cell in row)]
    if not rows:
        return None
    width = collections.Counter(map(len, rows)).most_common(1)[0][0]
    columns = [*zip(*(row for row in rows if len(row) == width), strict=True)]
    kinds = [*map(cells.column_kind, columns)]
    keeps_text = [*map(_needs_text, itertools.count(), kinds, columns)]
    marks: set[str] = set()
    for column, kept in zip(columns, keeps_text, strict=True):
        if not kept and not marks - {number_columns.EITHER}:
            marks |= number_columns.scan(column, np.arange(len(column))).marks.keys()
    evident = marks - {number_columns.EITHER} or ({"."} if delimiter == "," or not marks else set())
    mark = options.decimal or (evident.pop() if len(evident) == 1 else None)
    return Shape(delimiter, kinds, keeps_text, mark, frozenset(options.missing_values or ()))


class _Body:
    """Reads the lines below the top of a file into runs and single rows."""

    def __init__(self, shape: Shape, data: bytes) -> None:
        self._shape = shape
        # All runs keep their values in one array. The system takes that back when it is freed,
        # which it does not do with many small ones.
        most_rows = min(data.count(b"\n"), len(data) // len(shape.kinds)) + 1
        self._store, self._stored = np.empty((len(shape.kinds), most_rows)), 0
        self._numeric = [j for j, kind in enumerate(shape.kinds) if kind == "number"]
        # A row of data has a digit in its first column of dates, or else of whole numbers.
        dated = [j for j, kind in enumerate(shape.kinds) if kind == "date"]
        self._anchors = (dated or [j for j in self._numeric if shape.keeps_text[j]])[:1]

    def blocks(
        self, data: bytes, start: int, line: int, sizes: list[int], reader: Reader
    ) -> Iterator[Entry]:
        """The entries from `start`. A block that `reader` refuses is cut to the next size."""
        while start < len(data):
            end = _row_end(data, start, start + sizes[0])
            block = data[start:end]
            count = block.count(b"\n") + (not block.endswith(b"\n"))
            columns = reader(block, self._shape)
            if columns is not None and len(columns[0]) == count and self._are_plain(columns):
                first, last = block[: _line_end(block, 0)], block[block.rfind(b"\n", 0, -1) + 1 :]
                ends = split((first + last).decode(), self._shape.delimiter)
                yield (
                    line,
                    self._run(
                        columns, np.arange(line, line + count, dtype=np.int32), [r for _, r in ends]
                    ),
                )
            elif sizes[1:]:
                yield from self.blocks(block, 0, line, sizes[1:], reader)
            else:
                yield from self._by_cell(block.decode(), line)
            start, line = end, line + count

    def _are_plain(self, columns: list[np.ndarray]) -> bool:
        """Whether no row that a library has read is a comment, a total or a header."""
        for j, column in enumerate(columns):
            if column.dtype != object:
                continue
            different = set(column.tolist())
            text = "\n" + "\n".join(different) + "\n"
            if '"' in text or not self._shape.gaps.isdisjoint(different):
                return False
            # Most columns are dates, whose first digit rules everything else out in one pass.
            for cell in re.findall(r"\n(?![0-9])(.*)(?=\n)", text):
                if (j in self._anchors and not _DIGIT(cell)) or self._is_aside(j, cell.strip()):
                    return False
        return True

    @staticmethod
    def _is_aside(j: int, cell: str) -> bool:
        return (j == 0 and cells.is_comment(cell)) or (j < 2 and cells.is_summary(cell))

    def _is_plain(self, row: list[str]) -> bool:
        return (
            len(row) == len(self._shape.kinds)
            and all(_DIGIT(row[j]) for j in self._anchors)
            and not any(map(self._is_aside, (0, 1), row))
            and any(cells.kind(row[j]) == "number" for j in self._numeric)
        )

    def _by_cell(self, text: str, first_line: int) -> Iterator[Entry]:
        rows = [*_rows(text, self._shape.delimiter, first_line, self._shape.gaps)]
        yield from (entry for entry in rows if not entry[1])
        filled = (entry for entry in rows if entry[1])
        for plain, group in itertools.groupby(filled, lambda entry: self._is_plain(entry[1])):
            lines, found = zip(*group, strict=True)
            if plain and len(found) >= _SHORTEST_RUN:
                columns = [np.array(column, object) for column in zip(*found, strict=True)]
                yield lines[0], self._run(columns, np.array(lines, np.int32), [found[0], found[-1]])
            else:
                yield from zip(lines, found, strict=True)

    def _run(self, columns: list[np.ndarray], lines: np.ndarray, sample: list[Row]) -> Run:
        start, self._stored = self._stored, self._stored + len(lines)
        parts: list[np.ndarray | number_columns.Numbers] = []
        for j, column in enumerate(columns):
            if self._shape.keeps_text[j]:
                parts.append(column)
                continue
            if column.dtype == object:
                found = number_columns.scan(column.tolist(), lines)
            else:
                found = number_columns.converted(column, self._shape.mark or ".", lines)
            self._store[j, start : self._stored] = found.values
            parts.append(found._replace(values=self._store[j, start : self._stored]))
        return Run(lines, parts, sample)


def _rows(
    text: str, delimiter: str, first_line: int, gaps: frozenset[str]
) -> Iterator[tuple[int, list[str]]]:
    """The rows with their numbers. Blank rows are empty lists, and the user's marks become NA."""
    for line, row in split(text, delimiter, first_line):
        if gaps:
            row = ["NA" if cell.strip() in gaps else cell for cell in row]
        yield line, row if any(map(str.strip, row)) else []


def from_text(data: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """The cells of delimited text."""
    data = as_utf8(data, options, notes)
    start = _top_end(data)
    top, spread = data[:start].decode(), _spread(data, start)
    if declared := re.match(r'"?sep=(.)"?(?=\n)', top):
        top = top[declared.end() :]
    delimiter = options.delimiter or (
        declared[1] if declared else find_delimiter(top.split("\n") + spread, options)
    )
    gaps = frozenset(options.missing_values or ())
    entries: list[Entry] = [*_rows(top, delimiter, 1, gaps)]
    check_width([row for _, row in entries[:HEAD_ROWS] if row], options)
    line = top.count("\n") + 1
    sample = [row for _, row in _rows("\n".join(spread), delimiter, line, gaps)]
    if shape := _shape(sample, delimiter, options):
        if len(data) >= _ARROW_FROM_BYTES and bulk.has_arrow() and _suits_arrow(spread, delimiter):
            sizes, reader = [_ARROW_BLOCK_BYTES, _BLOCK_BYTES], bulk.with_arrow
        else:
            sizes, reader = [_BLOCK_BYTES], bulk.with_numpy
        entries += _Body(shape, data).blocks(data, start, line, sizes, reader)
    else:
        entries += _rows(data[start:].decode(), delimiter, line, gaps)
    return Grid(
        [row for _, row in entries if row],
        [line for line, row in entries if row],
        sorted(line for line, row in entries if not row),
        delimiter,
    )


def _suits_arrow(lines: list[str], delimiter: str) -> bool:
    """Whether each delimiter ends a cell, which is not so in columns aligned with spaces."""
    return delimiter != " " or not any("  " in f" {line} " for line in lines)
