"""Splitting lines into cells, and finding the character that splits them."""

import collections
import csv
import io
from collections.abc import Iterator

from . import cells, numbers
from .options import ReadOptions

_DELIMITERS = ("\t", ";", "|", ",", " ")  # those that are least often part of a cell come first
_CELLS_TRIED = 20  # at the start of a row, for a number. Of the rest, a few are tried.


def split(text: str, delimiter: str, first_line: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The rows of `text`, each with the number in the file of its last line."""
    lines = io.StringIO(text, newline="\n")
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    line, has_quotes = first_line - 1, '"' in text
    try:
        for row in reader:
            before, line = line, first_line - 1 + reader.line_num
            if has_quotes and line > before + 1 and any(_swallows(c, delimiter) for c in row):
                raise ValueError(
                    f"A quote that opens in row {before + 1} swallows several rows. Close it."
                )
            yield line, row
    except csv.Error as error:
        raise ValueError(
            f"Row {line + 1} cannot be read, perhaps for an open quote: {error}."
        ) from None


def _swallows(cell: str, delimiter: str) -> bool:
    return cell.count("\n") > 1 and delimiter in cell


def _fits(lines: list[str], delimiter: str, share: float) -> bool:
    """Whether most lines split into several cells, and over `share` of those hold a number."""
    if 2 * sum(delimiter in line for line in lines) <= len(lines):
        return False
    try:
        rows = [
            *csv.reader(
                map(str.strip if delimiter == " " else str, lines),
                delimiter=delimiter,
                skipinitialspace=True,
            )
        ]
    except csv.Error:
        return False
    wide = [row for row in rows if len(row) > 1]
    valued = [
        row
        for row in wide
        if "number" in map(cells.kind, row[:_CELLS_TRIED] + row[_CELLS_TRIED :: _CELLS_TRIED**2])
    ]
    return 2 * len(wide) > len(rows) and len(valued) > share * len(wide)


def find_delimiter(lines: list[str], options: ReadOptions) -> str:
    """The delimiter of a file, from some of its lines that start with its first."""
    lines = [line for line in lines if line.strip()]
    # The later tries are for a file with a long preamble, and for one with few values.
    tries = [(part, d, 0.5) for part in (lines, lines[2 * len(lines) // 3 :]) for d in _DELIMITERS]
    tries += [(lines, d, 0.0) for d in _DELIMITERS if d != " "]
    found = next((d for part, d, share in tries if _fits(part, d, share)), ";")
    if found not in (",", " "):
        return found

    # One column of 1,5 or of 1 500 splits too.
    def is_number(line: str) -> bool:
        return min(line.count("."), line.count(",")) < 2 and cells.kind(line) == "number"

    last = next((line for line in reversed(lines) if not numbers.is_missing(line)), "")
    if not is_number(last):
        return found
    body = next(i for i, line in enumerate(lines) if is_number(line))
    if 2 * body >= len(lines) or not all(
        is_number(line) or numbers.is_missing(line) for line in lines[body:]
    ):
        return found
    if options.decimal == "," or (body and found not in lines[body - 1]):
        return ";"
    widths = collections.Counter(line.count(found) for line in lines[body:])
    if body and len(widths) == 1 and lines[body - 1].count(found) in widths and found == ",":
        return found
    raise ValueError(
        f"{lines[body]!r} may be one number or several. Settle it with "
        f"{options.flag('delimiter', found)} for several, or {options.flag('delimiter', ';')} "
        "for one."
    )
