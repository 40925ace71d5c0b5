"""Finding the table in a grid of cells: where it starts and ends, and what each column holds."""

import collections
from collections.abc import Sequence

import numpy as np

from ..._text import listing
from . import cells, headers, number_columns
from .cells import Row, label
from .grid import Column, Grid, Run, Sheet, leaning, length_of, sample_of
from .number_columns import Numbers
from .options import ReadOptions
from .sections import choose_table

_MOST_TITLES = 20  # rows at the top that do not count towards what a column holds
_FOOT_ROWS = 5  # in a column of text, "Total" or "Max" further from the end is a name
_LABEL_COLUMNS = 3  # in which a row of a long table has its date
_MOST_PREAMBLE = 100  # lines above the table that are searched for a mark for missing values


def _is_data(entry: Row | Run, kinds: list[str]) -> bool:
    """Whether a row at the top or the bottom of the grid belongs to the table."""
    if isinstance(entry, Run):
        return True
    if cells.is_comment(entry[0]):
        return False
    found = collections.Counter(zip(kinds, map(cells.kind, entry), strict=False))
    if "date" in kinds and (found["date", "date"] or found["date", "text"]):
        # A date with only text beside it is a title, unless that text is a one-letter code.
        coded = all(len(label(c)) < 2 for c, k in zip(entry, kinds, strict=False) if k == "number")
        valued = coded or found["number", "text"] < kinds.count("number")
        # Numbers with no date are facts about the table, unless the date's cell has some digits.
        damaged = sum(map(str.isdigit, label(entry[kinds.index("date")]))) > 1 and any(
            map(cells.has_fraction, entry)
        )
        return valued and (found["date", "date"] > 0 or (damaged and not found["number", "text"]))
    lone = len(entry) == 1 < kinds.count("number")
    return not lone and found["number", "number"] > max(0, found["number", "text"] - 1)


def _is_dated(row: Row, kinds: list[str]) -> bool:
    """Whether a row has a date where the table has, and a cell for each of its numbers."""
    found = [*zip(kinds, map(cells.kind, row), strict=False)]
    filled = sum(kind == "number" and own != "empty" for kind, own in found)
    return ("date", "date") in found and filled == kinds.count("number")


def _is_footnote(entry: Row | Run, usual: Row, kinds: list[str]) -> bool:
    """Whether a last row is not data. Data with a fault in it must not pass for a footnote."""
    if isinstance(entry, Run):
        return False
    if cells.is_comment(entry[0]):
        return True
    found = zip(kinds, map(cells.kind, entry), strict=False)
    if ("number", "number") not in found:
        return not (_is_data(entry, kinds) or _is_dated(entry, kinds))
    # Below dates, a word such as "Volatility" labels a statistic.
    worded = cells.kind(entry[0]) == "text" and not any(map(str.isdigit, label(entry[0])))
    return (
        worded
        and not cells.is_summary(entry[0])
        and (kinds[0] == "date" or _is_full_stamp(usual[0]))
    )


def _is_full_stamp(cell: object) -> bool:
    """Whether a cell is a date, and more than a year, which could be any whole number."""
    return cells.is_stamp(cell) and len(label(cell)) > len("2031")


def _kinds(grid: Grid) -> list[str]:
    """What each column holds, judging by the rows below the titles."""
    total = sum(map(length_of, grid.rows))
    widths: collections.Counter[int] = collections.Counter()
    seen = 0
    for entry in grid.rows:
        seen += length_of(entry)
        if seen > total // 4:
            widths[len(sample_of(entry)[0])] += length_of(entry)
    rows = [row for entry in grid.rows for row in sample_of(entry)]
    width = widths.most_common(1)[0][0] if grid.delimiter else max(map(len, rows))
    rows = rows[min(len(rows) // 4, _MOST_TITLES) :]
    if any(isinstance(entry, Run) for entry in grid.rows):  # a few rows stand for many
        rows = [
            row for row in rows if len(row) == width and "number" in map(cells.kind, row)
        ] or rows
    return [cells.column_kind([row[j] for row in rows if j < len(row)]) for j in range(width)]


def _column(
    parts: Sequence[tuple[np.ndarray | Numbers, np.ndarray]], order: np.ndarray | slice
) -> Column:
    """A nameless column from its parts, each of which comes with its rows' numbers."""
    texts = [part for part, _ in parts if isinstance(part, np.ndarray)]
    found, kind = None, None
    if len(texts) == len(parts):
        found = np.concatenate(texts)[order]
        kind = cells.column_kind(found)
        if kind not in ("number", "empty"):
            return Column("", kind, found)
    numbers = number_columns.concatenate(
        [
            part if isinstance(part, Numbers) else number_columns.scan(part.tolist(), lines)
            for part, lines in parts
        ],
        order,
    )
    # Cells are dropped only where a sample of the file showed numbers.
    return Column("", kind or "number", found, numbers)


def _columns(body: list[tuple[int, Row | Run]], width: int) -> tuple[list[Column], np.ndarray]:
    """The columns of the rows and runs in `body`, and each row's number in the file."""
    runs = [entry for _, entry in body if isinstance(entry, Run)]
    if loose := [(line, entry) for line, entry in body if not isinstance(entry, Run)]:
        table = np.full((len(loose), width), "", object)
        for i, (_, row) in enumerate(loose):
            table[i, : len(row)] = row[:width]
        runs.insert(0, Run(np.array([line for line, _ in loose], np.int32), [*table.T], []))
    lines = np.concatenate([run.lines for run in runs])
    order = slice(None) if np.all(lines[1:] > lines[:-1]) else np.argsort(lines, kind="stable")
    columns = []
    for _ in range(width):  # the runs are emptied, so that their parts can be freed
        parts = [
            (run.columns.pop(0) if run.columns else np.full(len(run.lines), "", object), run.lines)
            for run in runs
        ]
        columns.append(_column(parts, order))
    return columns, lines[order]


def _are_codes(row: Row) -> bool:
    return (
        cells.kind(row[0]) in ("text", "empty")
        and not any(map(cells.has_fraction, row))
        and "date" not in map(cells.kind, row)
    )


def _find_start(
    grid: Grid, kinds: list[str], options: ReadOptions
) -> tuple[int, headers.Header | None]:
    """The position in the grid of the first row of data, and the header above it."""
    rows = grid.rows
    is_text, tops = grid.delimiter is not None, [sample_of(entry)[0] for entry in rows]
    starts = (i for i, entry in enumerate(rows) if _is_data(entry, kinds))
    if options.header is False:
        return next(starts, 0), None
    # Above dates, a row with no date and only codes such as 7203 is a row of the header.
    is_dated = kinds[0] == "date" or all(
        cells.is_stamp(row[0]) for row in tops[len(tops) // 2 :][:_FOOT_ROWS]
    )
    start = next((i for i in starts if not (is_dated and _are_codes(tops[i]))), 0)
    # A dated row just below a row of names is data, though text stands for its numbers.
    if start > 1 and _is_dated(tops[start - 1], kinds) and len(tops[start - 2]) >= len(kinds):
        start -= all(cells.kind(cell) == "text" for cell in tops[start - 2][1 : len(kinds)])
    header = headers.find_header(tops[:start], kinds, is_text)
    if isinstance(rows[start], Run) or header is not None:
        return start, header
    if options.header or headers.is_numeric_header(tops[start:], kinds, grid.lines[start], options):
        header = headers.find_header(tops[start : start + 1], kinds, is_text)
        return start + 1, header and header._replace(rows=[start])
    return start, None


def _body(
    grid: Grid,
    span: range,
    kinds: list[str],
    width: int,
    left: dict[str, list[int]],
    options: ReadOptions,
) -> list[tuple[int, Row | Run]]:
    """The rows of data in `span`. The others are added to `left`, by reason."""
    above = [[*row] for row in grid.rows[: span.start] if not isinstance(row, Run)]
    firsts = collections.Counter(row[0] for row in grid.rows if not isinstance(row, Run))
    body, remaining = [], sum(length_of(grid.rows[i]) for i in span)
    for i in span:
        row, line = grid.rows[i], grid.lines[i]
        remaining -= length_of(row)
        if isinstance(row, Run):
            if len(row.columns) > width:
                raise _too_many_cells(line, len(row.columns), len(kinds), options)
            body.append((line, row))
        elif cells.is_comment(row[0]) or [*row] in above:
            left["comments or repeats of the header"].append(line)
        elif _is_total(row, kinds, remaining, firsts):
            left["totals or averages"].append(line)
        elif not cells.is_blank(row[width:]):
            raise _too_many_cells(line, len(row), len(kinds), options)
        else:
            body.append((line, row))
    return body


def _is_total(
    row: Row, kinds: list[str], remaining: int, firsts: collections.Counter[object]
) -> bool:
    """Whether a row is one of totals. MAX and SUM are tickers too, which have dates or recur."""
    if not any(map(cells.is_summary, row[:2])):
        return False
    if any(map(_is_full_stamp, row[:_LABEL_COLUMNS])):
        return False
    return kinds[0] != "text" or (remaining < _FOOT_ROWS and firsts[row[0]] == 1)


def _too_many_cells(line: int, count: int, width: int, options: ReadOptions) -> ValueError:
    return ValueError(
        f"Row {line} has {count} cells, but the table has {width} columns. Quote numbers that "
        f"hold the delimiter, or give {options.flag('delimiter')}."
    )


def _without_repeats(sheet: Sheet, left: list[int]) -> Sheet:
    """The sheet less any repeat of a header of numbers, which passes for data in a run."""
    names = [column.name for column in sheet.columns]
    if len(names) < 2 or not all(map(str.isdecimal, names)):
        return sheet
    same = np.ones(len(sheet.lines), bool)
    for column in sheet.columns:
        same &= column.numbers is not None and column.likely() == float(column.name)
    if not same.any():
        return sheet
    left += sheet.lines[same].tolist()
    kept = np.flatnonzero(~same)
    columns = [
        column._replace(cells=None, numbers=number_columns.concatenate([column.numbers], kept))
        for column in sheet.columns
        if column.numbers is not None
    ]
    return sheet._replace(columns=columns, lines=sheet.lines[kept])


def _lines_of_text(rows: Sequence[Row | Run]) -> list[str]:
    return [" ".join(map(label, sample_of(row)[0])) for row in rows[:_MOST_PREAMBLE]]


def find_table(grid: Grid, options: ReadOptions, notes: list[str]) -> Sheet:
    """The table in `grid`, which is used up. Every row that is left out is named in `notes`."""
    if not grid.rows:
        raise ValueError("The file is empty.")
    top = [row for row in grid.rows[:_MOST_PREAMBLE] if not isinstance(row, Run)]
    preamble = _lines_of_text([row for row in top if len(row) and cells.kind(row[0]) == "text"])
    grid = choose_table(grid, options, notes)
    kinds = _kinds(grid)
    if "number" not in kinds:
        raise ValueError(
            f"No column holds numbers. If the file has some, give {options.flag('delimiter')}."
        )
    start, header = _find_start(grid, kinds, options)
    end = len(grid.rows)
    middle = sample_of(grid.rows[min((start + end) // 2, end - 1)])[0]
    while end > start and _is_footnote(grid.rows[end - 1], middle, kinds):
        end -= 1
    names = header.names if header else []
    width = max(len(kinds), len(names))

    left: dict[str, list[int]] = collections.defaultdict(list)
    last = grid.rows[-1]
    last_line = last.lines[-1] if isinstance(last, Run) else grid.lines[-1]
    left["empty"] = [line for line in grid.blank if line < last_line]
    named = header.rows if header else []
    left["above the table"] = [line for i, line in enumerate(grid.lines[:start]) if i not in named]
    left["below the table"] = grid.lines[end:]
    body = _body(grid, range(start, end), kinds, width, left, options)
    if not body:
        raise ValueError("The table has no rows of numbers.")
    if grid.delimiter and names and "number" in kinds[len(names) :]:
        raise ValueError(
            f"The header has {len(names)} names, but the rows have {width} cells. If numbers have "
            "decimal commas or thousands separators, quote them; otherwise give "
            f"{options.flag('header', False)}."
        )
    columns, lines = _columns(body, width)
    for j, name in enumerate(names):
        levels = header.levels[j] if header and j < len(header.levels) else ()
        columns[j] = columns[j]._replace(name=name, levels=levels)
    sheet = Sheet(leaning(columns, options), lines, header is not None, grid.delimiter, preamble)
    sheet = _without_repeats(sheet, left["comments or repeats of the header"])
    notes += [f"Left out rows {listing(found)}: {why}." for why, found in left.items() if found]
    return sheet
