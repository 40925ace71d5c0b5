"""The cells of a text file or a workbook, before anything is known of what they mean."""

import codecs
import collections
import csv
import io
import itertools
import re
import warnings
import zipfile
from typing import Any, NamedTuple

from . import dates, numbers
from .options import ReadOptions, listing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS = 200


class Grid(NamedTuple):
    """Rows of cells, the number in the file of each, and the delimiter if the file is text."""

    rows: list[list[Any]]
    lines: list[int]
    delimiter: str | None


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(
                f"Byte {error.start} is not valid {encoding}. Name the encoding with --encoding."
            ) from None
    notes.append(
        "The file is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding."
    )
    return data.decode("cp1252", errors="backslashreplace")


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    lines = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _fitness(text: str, delimiter: str) -> tuple[bool, bool]:
    """Whether most rows split into one number of cells; and whether those hold a value."""
    try:
        rows = [row for row in itertools.islice(_reader(text, delimiter), _SAMPLE_ROWS) if row]
    except csv.Error:
        return False, False
    wide = [row for row in rows if len(row) > 1]
    valued = [row for row in wide if any(numbers.parse(cell) is not None for cell in row)]
    return 2 * len(wide) > len(rows), 2 * len(valued) > len(wide)


def _find_delimiter(text: str, options: ReadOptions) -> str:
    found = next((d for d in _DELIMITERS if all(_fitness(text, d))), ";")
    if found not in (",", " "):
        return found
    # One column of 1,5 or of 1 500 splits too.
    lines = [line for line in text[:20_000].splitlines()[:_SAMPLE_ROWS] if line.strip()]
    lines = lines[:-1] if len(text) > 20_000 else lines
    whole = [numbers.parse(line) is not None for line in lines]
    body = whole.index(True) if True in whole else len(lines)
    if 2 * body >= len(lines) or not all(
        ok or numbers.is_missing(x) for ok, x in zip(whole[body:], lines[body:], strict=True)
    ):
        return found
    if options.decimal == "," or (body and found not in lines[body - 1]):
        return ";"
    widths = collections.Counter(line.count(found) for line in lines[body:])
    if body and len(widths) == 1 and lines[body - 1].count(found) in widths and found == ",":
        return found
    raise ValueError(
        f"{lines[body]!r} may be one number or several. Settle it with --delimiter {found!r} for "
        "several, or --delimiter ';' for one."
    )


def from_text(data: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """The cells of delimited text."""
    text = _decode(data, options.encoding, notes).rstrip("\x1a")
    if "\0" in text:
        raise ValueError("This is not a CSV, TSV, xlsx, Parquet or npy file: it holds binary data.")
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    if declared:
        text = "\n" + text[declared.end() :].removeprefix("\n")
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(text, options))
    reader, rows, lines = _reader(text, delimiter), [], []
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error as error:
        raise ValueError(
            f"Row {len(rows) + 1} cannot be read, perhaps for an open quote: {error}."
        ) from None
    for row, line in zip(rows, lines, strict=True) if '"' in text else ():
        if any(cell.count("\n") > 1 and delimiter in cell for cell in row):
            raise ValueError(
                f"A quote that opens before row {line} swallows several rows. Close it."
            )
    return Grid(rows, lines, delimiter)


def _has_numbers(sheet: Any) -> bool:
    rows = itertools.islice(sheet.iter_rows(values_only=True), _SAMPLE_ROWS)
    valued = (
        any(numbers.parse(cell) is not None and not dates.looks_like_date(cell) for cell in row)
        for row in rows
    )
    return sum(valued) > 2


def from_workbook(data: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """The cells of an xlsx workbook's one sheet of numbers, or of the sheet that was named."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        try:
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        except (zipfile.BadZipFile, KeyError, OSError) as error:
            raise ValueError(f"This is not a whole xlsx workbook: {error}.") from None
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
        names = [sheet.title for sheet in book.worksheets]
        if options.sheet is not None:
            chosen = [name for name in names if name == options.sheet]
        else:
            chosen = [name for name in names if _has_numbers(book[name])] or names[:1]
        if len(chosen) != 1:
            raise ValueError(
                f"Choose a sheet with --sheet: {listing([*map(repr, chosen or names)])}."
            )
        if len(names) > 1:
            notes.append(f"Read the sheet {chosen[0]!r}, and left out the workbook's others.")
        rows = [list(row) for row in book[chosen[0]].iter_rows(values_only=True)]
    return Grid(rows, list(range(1, len(rows) + 1)), None)
