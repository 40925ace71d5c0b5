"""A file as cells, and then as named columns."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from . import vocabulary
from .cells import Row, kind, label
from .number_columns import Numbers
from .options import ReadOptions

HEAD_ROWS = 8  # at the top of a file, from which its width is judged
_OTHER_COLUMNS = 10  # columns of numbers that may turn out to be dates, weights and the like
_SAMPLE_LABELS = 50  # of a header, at least, that are looked at
_FIELD_SHARE = 0.2  # of them name fields, such as Close, in a table of quotes


class Run(NamedTuple):
    """Consecutive rows of plain data, held by column so that they take little memory."""

    lines: np.ndarray
    columns: list[np.ndarray | Numbers]  # an array of cells, or the numbers alone
    sample: list[Row]  # its first and last rows, and perhaps some between


class Grid(NamedTuple):
    """The rows that are not blank, with the number in the file of each row or run's first."""

    rows: list[Row | Run]
    lines: list[int]
    blank: list[int]
    delimiter: str | None  # None for a workbook


class Column(NamedTuple):
    """A named column. Its kind is "number", "date", "time", "text" or "empty"."""

    name: str
    kind: str
    cells: np.ndarray | None  # None where only the numbers were kept
    numbers: Numbers | None = None  # for the kinds "number" and "empty"
    levels: tuple[str, ...] = ()  # its label in each row of a header of several rows
    is_index: bool = False  # whether pandas stored it as a frame's index

    def likely(self) -> np.ndarray:
        """The numbers as they most likely read, for telling what the column is."""
        assert self.numbers is not None
        return self.numbers.likely()

    def contents(self) -> np.ndarray:
        """The cells, or the numbers where only those were kept."""
        return self.likely() if self.cells is None else self.cells


class Sheet(NamedTuple):
    """Columns of one length, with each row's number in the file."""

    columns: list[Column]
    lines: np.ndarray
    named: bool
    delimiter: str | None = None
    preamble: Sequence[str] = ()  # the lines above the table

    @property
    def names(self) -> list[str]:
        """Each column's name, or its position if it has none."""
        return [column.name or f"column {j + 1}" for j, column in enumerate(self.columns)]


Pieces = Callable[[], Iterator[Sheet]]  # reads a file from its start, some rows at a time


def leaning(columns: list[Column], options: ReadOptions) -> list[Column]:
    """The columns, each told if the user or the other columns say that the mark is a comma."""
    marks = {mark for column in columns if column.numbers for mark in column.numbers.marks}
    if options.decimal != "," and ("," not in marks or "." in marks):
        return columns
    return [
        column._replace(numbers=column.numbers and column.numbers._replace(usual=","))
        for column in columns
    ]


def sample_of(entry: Row | Run) -> list[Row]:
    """A row, or some rows of a run."""
    return entry.sample if isinstance(entry, Run) else [entry]


def length_of(entry: Row | Run) -> int:
    """How many of the file's rows an entry of a grid stands for."""
    return len(entry.lines) if isinstance(entry, Run) else 1


def check_count(count: int, options: ReadOptions) -> None:
    """Refuse more assets than the caller can use."""
    if options.most_columns is not None and count > options.most_columns:
        raise ValueError(
            f"A full covariance for {count:,} columns is past the limit of "
            f"{options.most_columns:,}. Fit a factor model with --factors R, or choose fewer with "
            f"{options.flag('columns')}."
        )


def check_width(head: Sequence[Row], options: ReadOptions) -> None:
    """Refuse a table whose first rows show that it has too many assets, before reading it."""
    if options.most_columns is None or options.columns or options.exclude or not head:
        return
    limit = options.most_columns + _OTHER_COLUMNS
    if max(map(len, head)) <= limit:
        return
    count = max(sum(cell not in ("", None) for cell in row) for row in head)
    count -= sum(kind(cell) not in ("number", "empty") for cell in head[-1])
    # Where each asset has a high, a low and so on, the assets cannot be counted yet.
    step = count // _SAMPLE_LABELS // 60 * 60 + 1  # in step with no group of up to six columns
    fields = [vocabulary.split_field(label(cell))[1] for row in head[:-1] for cell in row[::step]]
    if count > limit and sum(map(bool, fields)) < _FIELD_SHARE * count / step:
        check_count(count, options)
