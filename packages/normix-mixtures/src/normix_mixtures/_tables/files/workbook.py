"""The cells of an xlsx workbook."""

import io
import itertools
import re
import warnings
import zipfile
from typing import TYPE_CHECKING

from ..._extras import import_extra
from . import cells
from .cells import Row
from .grid import HEAD_ROWS, Grid, check_width
from .options import ReadOptions, quoted

if TYPE_CHECKING:
    from openpyxl import Workbook

_SAMPLE_ROWS = 200  # in which a sheet of data shows some numbers
_FEWEST_ROWS = 3  # with numbers. A cover sheet may have one or two.
# A cell of no stated type whose formula is followed by no value, or by an empty one.
_UNCOMPUTED = re.compile(
    rb'<(?:\w+:)?c\b(?![^>]*\bt="str")[^>]*>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</(?:\w+:)?f>)'
    rb"(?!\s*<(?:\w+:)?v>[^<])"
)


def _load(data: bytes, values: bool) -> "Workbook":
    openpyxl = import_extra("openpyxl", "cli")
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"This is not a whole xlsx workbook: {error}.") from None
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return book


def _lacks_values(data: bytes) -> bool:
    """Whether some formula has no stored value, as when a script and not Excel saved the file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        return any(_UNCOMPUTED.search(archive.read(name)) for name in sheets)


def _rows(book: "Workbook", formulas: "Workbook | None", name: str, most: int | None) -> list[Row]:
    """A sheet's first `most` rows. A formula with no stored value stands as its text."""
    if formulas is None:
        return [*itertools.islice(book[name].iter_rows(values_only=True), most)]
    pairs = zip(book[name].iter_rows(), formulas[name].iter_rows(), strict=True)
    return [
        [
            str(getattr(written.value, "text", written.value))
            if stored.value is None and written.data_type == "f" and stored.data_type == "n"
            else stored.value
            for stored, written in zip(*pair, strict=True)
        ]
        for pair in itertools.islice(pairs, most)
    ]


def _choose(book: "Workbook", formulas: "Workbook | None", options: ReadOptions) -> str:
    def has_numbers(name: str) -> bool:
        rows = _rows(book, formulas, name, _SAMPLE_ROWS)
        return sum("number" in map(cells.kind, row) for row in rows) >= _FEWEST_ROWS

    names = [sheet.title for sheet in book.worksheets]
    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if options.sheet is not None:
        chosen = [name for name in names if name == options.sheet]
    elif len(names) == 1:
        chosen = names
    elif not (chosen := [*filter(has_numbers, visible)]):
        if hidden := [name for name in names if name not in visible and has_numbers(name)]:
            raise ValueError(
                f"Only hidden sheets hold numbers: {quoted(hidden)}. To read the first, give "
                f"{options.flag('sheet', hidden[0])}."
            )
        chosen = (visible or names)[:1]
    if len(chosen) != 1:
        raise ValueError(f"Choose a sheet with {options.flag('sheet')}: {quoted(chosen or names)}.")
    return chosen[0]


def from_workbook(data: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    """The cells of the one visible sheet of numbers, or of the sheet that was named."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = _load(data, values=True)
        formulas = _load(data, values=False) if _lacks_values(data) else None
        name = _choose(book, formulas, options)
        if len(book.worksheets) > 1:
            notes.append(f"Read the sheet {name!r}, and left out the workbook's others.")
        check_width(_rows(book, formulas, name, HEAD_ROWS), options)
        rows = _rows(book, formulas, name, None)
    if gaps := set(options.missing_values or ()):
        rows = [["NA" if cells.label(cell) in gaps else cell for cell in row] for row in rows]
    grid = Grid([], [], [], None)
    for line, row in enumerate(rows, 1):
        if cells.is_blank(row):
            grid.blank.append(line)
        else:
            grid.rows.append(row)
            grid.lines.append(line)
    return grid
