"""Files that give one number for each asset, such as weights or amounts of money."""

import csv
import json
import math
import re
from pathlib import Path

from ..._text import listing
from . import numbers
from .decoding import as_utf8
from .options import ReadOptions

_DELIMITERS = "\t;|,"  # those that are least often part of a cell come first
_NAME_HEADINGS = r"(?i)column|asset|ticker|symbol|name"
_VALUE_HEADINGS = r"(?i)weight|amount|value|position|exposure|cost|budget|bound"

Entries = list[tuple[str | None, float]]


def _from_json(text: str) -> Entries:
    document = json.loads(text, object_pairs_hook=tuple)  # as pairs, to keep a repeated name
    inner = dict(document).get("weights") if isinstance(document, tuple) else None
    document = inner if isinstance(inner, tuple | list) else document
    pairs = document if isinstance(document, tuple) else [(None, x) for x in document]
    for name, value in pairs:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise ValueError(f"{name or 'an entry'} is {value!r}, which is not a number")
    return [(name, float(value)) for name, value in pairs]


def _values(cells: list[str], delimiter: str, heading: str = "") -> list[float]:
    """Some cells' numbers, under the one decimal mark that suits them all."""
    parsed = [numbers.parse(cell) for cell in cells]
    found = [number for number in parsed if isinstance(number, numbers.Number)]
    if len(found) < len(cells):
        cell = next(c for c, x in zip(cells, parsed, strict=True) if x not in found)
        raise ValueError(f"{cell!r} is not a finite number")
    marks = {".", ","}.intersection(*(number.marks() for number in found))
    readings = {mark: [number.value(mark) for number in found] for mark in sorted(marks)}
    plain = delimiter != ";" and "." in marks and not any("," in cell for cell in cells)
    if not readings or not (plain or len(set(map(tuple, readings.values()))) == 1):
        raise ValueError(
            f"the decimal mark of {listing(cells, 3)} is in doubt. Write the numbers with a point, "
            "and with no marks between thousands"
        )
    values = readings.get(".") or readings[","]
    bare = "%" in heading and not any(number.unit == "%" for number in found)
    return [value / 100 for value in values] if bare else values


def _is_number(cell: str) -> bool:
    return numbers.parse(cell) is not None


def _column(header: list[str], pattern: str, what: str) -> int:
    found = [j for j, heading in enumerate(header) if re.search(pattern, heading)]
    if len(found) != 1:
        raise ValueError(f"none of {listing(header)} is clearly the {what}. Keep only two columns")
    return found[0]


def _from_text(text: str, names: list[str]) -> Entries:
    lines = [line for line in text.splitlines() if line.strip()]
    delimiter = next((mark for mark in _DELIMITERS if mark in lines[0]), "")
    if delimiter:
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    else:
        rows = [[x.strip()] if _is_number(x) else x.strip().rsplit(None, 1) for x in lines]
    rows = [row for row in rows if any(row)]
    if len(widths := set(map(len, rows))) > 1:
        raise ValueError("its rows differ in length")
    across = all(cell in names for cell in rows[0]) and not all(row[0] in names for row in rows)
    if len(rows) == 2 and across:
        return list(zip(rows[0], _values(rows[1], delimiter), strict=True))
    if len(rows) == 1 and all(map(_is_number, rows[0])) and rows[0][0] not in names:
        return [(None, value) for value in _values(rows[0], delimiter)]
    # pandas heads a series with no name with an empty cell and a 0.
    titled = not any(map(_is_number, rows[0][-1:])) or not rows[0][0]
    header, rows = (rows[0], rows[1:]) if titled and rows[0][0] not in names else ([], rows)
    width, first, last = widths.pop(), 0, -1
    if width > 2:
        last = _column(header or rows[0], _VALUE_HEADINGS, "value")
        known = [j for j in range(width) if rows and all(row[j] in names for row in rows)]
        first = known[0] if known else _column(header, _NAME_HEADINGS, "asset's name")
    values = _values([row[last] for row in rows], delimiter, header[last] if header else "")
    return [(row[first] if width > 1 else None, x) for row, x in zip(rows, values, strict=True)]


def read_holdings(path: str, names: list[str]) -> Entries:
    """The entries of a CSV or JSON file, each with its asset's name unless they go by position.

    Args:
        path: A file with a row for each asset, or with one row under the assets' names.
        names: The model's columns. They show which way the table runs, as a name may be a number.
    """
    try:
        text = as_utf8(Path(path).read_bytes(), ReadOptions(), []).decode()
        if not text.strip():
            raise ValueError("it is empty")
        entries = _from_json(text) if text.lstrip()[0] in "{[" else _from_text(text, names)
        if not entries or not all(math.isfinite(value) for _, value in entries):
            raise ValueError("it needs a finite number for each asset")
    except (ValueError, csv.Error) as error:
        cause = "it is not text. Save it as CSV" if "binary data" in str(error) else error
        raise ValueError(f"{path} cannot be read: {str(cause).removesuffix('.')}.") from None
    return entries
