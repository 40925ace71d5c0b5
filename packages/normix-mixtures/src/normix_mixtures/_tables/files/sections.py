"""Files that hold several tables, one below another."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from ..._text import listing
from . import cells
from .cells import Row, is_stamp
from .grid import Grid, Run, length_of, sample_of
from .options import ReadOptions

_FEWEST_ROWS = 5  # of a table at the top of a file. Fewer are facts about the table below.
_SMALL_SHARE = 0.25  # a first table with less of the largest one's rows may not be the one meant
_LABEL_COLUMNS = 3  # in which a row says what date and asset it is about


class _Stretch(NamedTuple):
    """Positions in a grid: titles and headers from `top`, and data from `start` up to `end`."""

    top: int
    start: int
    end: int


def _is_data(entry: Row | Run, after_dates: bool) -> bool:
    if isinstance(entry, Run):
        return True
    if cells.is_comment(entry[0]) or "number" not in map(cells.kind, entry):
        return is_stamp(entry[0]) and len(entry) > 1 and after_dates
    if after_dates and cells.kind(entry[0]) in ("text", "empty"):  # names that are numbers
        return not all(cells.label(cell).isdecimal() for cell in entry[1:])
    return True


def _stretches(grid: Grid) -> list[_Stretch]:
    flags, after_dates = [], False
    for entry in grid.rows:
        flags.append(_is_data(entry, after_dates))
        after_dates = is_stamp(sample_of(entry)[-1][0]) if flags[-1] else after_dates
    found, position = [], 0
    for is_data, group in itertools.groupby(flags):
        start, position = position, position + len([*group])
        if is_data:
            found.append(_Stretch(found[-1].end if found else 0, start, position))
    return found


def _first_row(grid: Grid, stretch: _Stretch) -> Row:
    return sample_of(grid.rows[stretch.start])[0]


def _heading(grid: Grid, stretch: _Stretch) -> list[list[str]]:
    """The labels in each row above a stretch, but for comments."""
    rows = (sample_of(entry)[0] for entry in grid.rows[stretch.top : stretch.start])
    return [[*filter(None, map(cells.label, row))] for row in rows if not cells.is_comment(row[0])]


def _size(grid: Grid, stretch: _Stretch) -> int:
    return sum(map(length_of, grid.rows[stretch.start : stretch.end]))


def _is_dated(grid: Grid, stretch: _Stretch) -> bool:
    return any(map(is_stamp, sample_of(grid.rows[stretch.end - 1])[-1][:_LABEL_COLUMNS]))


def _starts_again(grid: Grid, table: _Stretch, stretch: _Stretch) -> bool:
    """Whether the dates of `stretch` are of another kind than the table's, or repeat them."""
    row, before = _first_row(grid, stretch), sample_of(grid.rows[table.end - 1])[-1]
    labels = {
        j: cells.label(cell)
        for j, cell in enumerate(row[:_LABEL_COLUMNS])
        if is_stamp(cell) or cells.kind(cell) == "text" or cells.label(cell).isdecimal()
    }
    for j, label in labels.items():
        if j < len(before) and is_stamp(before[j]) and is_stamp(label):
            other = cells.label(before[j])
            if (label.isdecimal() or other.isdecimal()) and len(label) != len(other):
                return True
    for entry in grid.rows[table.start : table.end]:
        if not isinstance(entry, Run):
            if all(j < len(entry) and cells.label(entry[j]) == x for j, x in labels.items()):
                return True
            continue
        kept = {
            j: c for j, c in enumerate(entry.columns[:_LABEL_COLUMNS]) if isinstance(c, np.ndarray)
        }
        same = [[cell.strip() == labels[j] for cell in kept[j]] for j in kept.keys() & labels]
        if same and np.all(same, axis=0).any():
            return True
    return False


def _is_new(grid: Grid, table: _Stretch, stretch: _Stretch) -> bool:
    """Whether a stretch is another table, and not the next page of `table`."""
    heading, above = _heading(grid, stretch), _heading(grid, table)
    if not heading:
        return False
    width = len([*filter(cells.label, _first_row(grid, stretch))])
    is_header = len(heading[-1]) >= max(1, width - 1)
    # A lone line of text among the rows is more likely a damaged row, which is reported as one.
    apart = len(heading) > 1 or grid.lines[stretch.top] - 1 in grid.blank
    if is_header and apart and above and heading[-1] not in above and len(heading[-1]) > 1:
        return True
    if _is_dated(grid, table) and _is_dated(grid, stretch):
        return _starts_again(grid, table, stretch)

    def wording(row: list[str]) -> str:
        return re.sub(r"\d", "", " ".join(row))

    titles = {*map(wording, heading[:-1])} - {*map(wording, above)}
    paged = any(re.search(r"(?i)\b(page|seite|continued)\b", title) for title in titles)
    return is_header and bool(titles) and not paged


def _tables(grid: Grid) -> list[_Stretch]:
    stretches, tables = _stretches(grid), []
    if len(stretches) < 2:
        return stretches
    large = [stretch for stretch in stretches if _size(grid, stretch) >= _FEWEST_ROWS]
    first = next((s for s in large if _is_dated(grid, s)), (large or stretches)[0])
    for stretch in stretches[stretches.index(first) :]:
        if tables and not _is_new(grid, tables[-1], stretch):
            tables[-1] = tables[-1]._replace(end=stretch.end)
        else:
            tables.append(stretch)
    return tables


def choose_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Grid:
    """The part of `grid` that holds the first table, or the one that was asked for."""
    tables = _tables(grid)
    count, number = max(len(tables), 1), 1 if options.table is None else options.table
    if not 1 <= number <= count:
        raise ValueError(f"{options.flag('table')} must be from 1 to {count}, not {number}.")
    if count == 1:
        return grid
    sizes = [_size(grid, table) for table in tables]
    shown = []
    for k, (table, size) in enumerate(zip(tables, sizes, strict=True), 1):
        titles = [", ".join(row) for row in _heading(grid, table)[-2:]] or [""]
        shown.append(f"{k} is {titles[0][:50]!r}, {size} rows from row {grid.lines[table.start]}")
    summary = f"The file holds {count} tables: {listing(shown)}."
    if options.table is None and sizes[0] < _SMALL_SHARE * max(sizes):
        largest = options.flag("table", sizes.index(max(sizes)) + 1)
        raise ValueError(f"{summary} Choose one, such as the largest with {largest}.")
    other = options.flag("table", number % count + 1)
    notes.append(f"{summary} Read table {number} only; {other} reads another.")
    top = tables[number - 1].top if number > 1 else 0
    end = tables[number - 1].end if number < count else len(grid.rows)
    first, last = grid.lines[top], grid.lines[end] if end < len(grid.rows) else np.inf
    blank = [line for line in grid.blank if first < line < last]
    return Grid(grid.rows[top:end], grid.lines[top:end], blank, grid.delimiter)
