"""Which dates go with which columns: one clock for the table, or one for each price."""

import collections
import itertools
from typing import NamedTuple

import numpy as np

from . import cells, clock, stamps, vocabulary
from .assets import Pick
from .clock import Clock
from .grid import Column, Sheet
from .options import ReadOptions, quoted

_FEWEST_DATES = 5  # in a header, for its table to lie on its side
_SAMPLE_ROWS = 200  # that show how two columns of dates are related


class Block(NamedTuple):
    """Columns that share their dates."""

    clock: Clock | None
    columns: list[int]


def _top(column: Column) -> list[object]:
    return [
        cell for cell in column.contents()[:_SAMPLE_ROWS].tolist() if cells.kind(cell) != "empty"
    ]


def _is_certain(column: Column) -> bool:
    """Whether a column holds dates by its form or its name, and not just by rising."""
    if column.kind != "number" or vocabulary.names_dates(column.name):
        return True
    values = column.likely()[np.isfinite(column.likely())]
    return stamps.calendar_dates(values) is not None or stamps.regular_dates(values) is not None


def _closes_bars(first: Column, other: Column) -> bool:
    """Whether each stamp in `other` falls between those of its row and the next in `first`."""
    if first.numbers is None or other.numbers is None:
        return False
    opens, ends = (np.sort(column.likely()[:_SAMPLE_ROWS]) for column in (first, other))
    return bool(np.all(ends > opens) and np.all(ends[:-1] <= opens[1:]))


def _days(sheet: Sheet, dated: list[int]) -> list[int]:
    """The columns of whole dates that could order rows, the likeliest first."""
    columns = sheet.columns
    days = [j for j in dated if clock.part_of(columns[j]) is None]
    for better in (
        lambda j: columns[j].kind != "text",
        lambda j: _is_certain(columns[j]),
        lambda j: not vocabulary.names_side_dates(columns[j].name),
        lambda j: len(set(_top(columns[j]))) > 1,  # not the date of the download
    ):
        days = (len(days) > 1 and [*filter(better, days)]) or days
    return days


def blocks_of(
    sheet: Sheet, roles: list[str], given: int | None, options: ReadOptions
) -> list[Block]:
    """The table as one block, or as one for each column of dates that has values beside it."""
    columns, everything = sheet.columns, [*range(len(sheet.columns))]
    dated = [j for j, role in enumerate(roles) if role == "date"]
    days = _days(sheet, dated) if given is None else [given]
    whole = [Block(clock.clock_of(sheet, days[0] if days else None, dated), everything)]
    if options.layout == "wide" or options.ticker_column is not None:
        return whole
    if options.layout is None and len(days) > 1:
        tops = {j: _top(columns[j]) for j in days}
        days = [j for j in days if 2 * len(set(tops[j])) > len(tops[j]) and _is_certain(columns[j])]
        days = [j for j in days if not _closes_bars(columns[days[0]], columns[j])]
    data = [j for j, role in enumerate(roles) if role == "data"]
    if len(days) < 2 or not data:
        if options.layout == "pairs":
            raise ValueError(f"{options.flag('layout', 'pairs')} needs several columns of dates.")
        return whole
    follows = data[0] < days[0] and data[-1] < days[-1]  # each date stands after its values
    edges = [0, *(j + 1 for j in days)] if follows else [0, *days[1:], len(columns)]
    spans = [[*range(start, stop)] for start, stop in itertools.pairwise(edges)]
    blocks = [
        Block(clock.clock_of(sheet, day, [j for j in span if j in dated]), span)
        for day, span in zip(days, spans, strict=True)
        if any(j in data for j in span)
    ]
    if len(blocks) < 2:
        return whole
    widths = {sum(roles[j] == "data" for j in block.columns) for block in blocks}
    if len(widths) > 1 and options.layout is None:
        if all(np.array_equal(columns[j].contents(), columns[days[0]].contents()) for j in days):
            return whole
        raise ValueError(
            f"There are several columns of dates, {quoted([sheet.names[j] for j in days])}. Give "
            f"{options.flag('layout', 'pairs')} if each dates the columns beside it, or "
            f"{options.flag('layout', 'wide')} if the first dates every row."
        )
    return blocks


def _title(sheet: Sheet, block: Block) -> str | None:
    """The ticker that stands over a block's dates, if one does."""
    assert block.clock is not None
    column = sheet.columns[block.clock.columns[0]]
    labels = [*column.levels, column.name]
    return next((x for x in reversed(labels) if x and not vocabulary.names_dates(x)), None)


def names_in_pairs(sheet: Sheet, blocks: list[Block], picks: list[list[Pick]]) -> list[list[str]]:
    """For each block, its assets' names. One such as PX_LAST gives way to the block's ticker."""
    counts = collections.Counter(pick.name for own in picks for pick in own)
    titles = [_title(sheet, block) for block in blocks]

    def name_of(pick: Pick, title: str | None, alone: bool) -> str:
        shared = counts[pick.name] > 1
        if (shared or vocabulary.field_of(pick.name)) and title and titles.count(title) == 1:
            return title if alone else f"{title} {pick.name}"
        return f"{pick.name} (column {pick.position + 1})" if shared else pick.name

    return [
        [name_of(pick, title, len(own) == 1) for pick in own]
        for own, title in zip(picks, titles, strict=True)
    ]


def check_upright(sheet: Sheet, data: list[int], options: ReadOptions) -> None:
    """Refuse a table with no column of dates, whose header is a row of them."""
    names = [sheet.columns[j].name for j in data]
    if len(names) < _FEWEST_DATES or not all(map(cells.is_stamp, names)):
        return
    # Tokyo has tickers such as 1925 and 2002, but not in an unbroken run.
    if all(len(name) == len("2031") and name.isdecimal() for name in names) and np.ptp(
        [*map(int, names)]
    ) >= len(names):
        return
    raise ValueError(
        f"The columns are named by dates, {quoted(names, 3)}, so each row seems to be an asset. "
        "Transpose the table to have a row for each date. If its rows are periods as they stand, "
        f"give {options.flag('layout', 'wide')}."
    )
