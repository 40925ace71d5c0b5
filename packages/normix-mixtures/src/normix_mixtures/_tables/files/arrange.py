"""Working out what kind of table a sheet is, and turning it into a panel."""

import collections
from typing import NamedTuple

import numpy as np

from . import assets, keys, long, ordering, roles, vocabulary, wide
from .assets import Candidate, Pick
from .blocks import Block, blocks_of, check_upright, names_in_pairs
from .days import Reading
from .grid import Sheet, check_count
from .options import WARNING, ReadOptions, quoted
from .panel import Panel, join
from .values import UNCOMPUTED, values_of

_REASONS = {
    "date": "dates",
    "counter": "row numbers",
    "identifier": "identifiers",
    "text": "text",
    "empty": "empty",
}


class Arrangement(NamedTuple):
    """A sheet's panel, and what is needed to treat other sheets alike."""

    panel: Panel
    plan: wide.Plan | None  # for a table with one row a date
    columns: list[str]  # the names of the sheet's columns
    assets: list[str]  # names that the user chose, and that are no column's


class _Arranger:
    """Holds what is known of one sheet while its blocks are read."""

    def __init__(
        self, sheet: Sheet, options: ReadOptions, notes: list[str], is_piece: bool
    ) -> None:
        self.sheet, self.options, self.notes, self.names = sheet, options, notes, sheet.names
        self.roles, self.choice = roles.roles_of(sheet), roles.choice_in(sheet, options)
        self.weight, self.ticker, self.date = (
            roles.named_column(sheet, option, options)
            for option in ("weight_column", "ticker_column", "date_column")
        )
        self.used: set[int] = set()
        for j, column in enumerate(sheet.columns):
            # A column that is empty in the first piece of a stream may fill later.
            if is_piece and column.kind == "number" and self.roles[j] == "empty":
                self.roles[j] = "data"
        for j in self.choice.unwanted:
            self.roles[j] = "data" if self.roles[j] == "data" else "excluded"
        for j, role in ((self.weight, "weight"), (self.ticker, "identifier"), (self.date, "date")):
            if j is not None:
                self.roles[j] = role
        for j in self.choice.wanted or ():
            self.roles[j] = "data"

    def data_in(self, block: Block) -> list[int]:
        """The columns of a block that may be assets."""
        inside = set(block.columns) - set(self.choice.unwanted)
        return [
            j
            for j in self.choice.wanted or block.columns
            if j in inside and self.roles[j] == "data"
        ]

    def _picks(
        self, data: list[int], rows: np.ndarray, dated: bool, is_long: bool = False
    ) -> list[Pick]:
        """The assets among the columns `data`, judged by `rows`, the oldest first."""
        rows = rows[-assets.SAMPLE_ROWS :]
        candidates = [
            Candidate(
                self.names[j],
                column.levels,
                column.likely()[rows] if column.numbers else rows * np.nan,
            )
            for j, column in ((j, self.sheet.columns[j]) for j in data)
        ]
        if self.choice.wanted:
            picks = assets.name_assets(candidates)
        else:
            picks = assets.pick_assets(candidates, dated, self.options)
            if self.options.prices and not (is_long or self.choice.assets):
                assets.check_prices([candidates[pick.position] for pick in picks], self.options)
        return [Pick(pick.name, data[pick.position]) for pick in picks]

    def _oldest_first(self, rows: np.ndarray, readings: list[Reading]) -> np.ndarray:
        """The rows in their likeliest order, which is enough to tell an open from a close."""
        if self.options.order is not None or not readings:
            return rows[::-1] if self.options.order == "newest-first" else rows
        times = next(
            (r.times for r in readings if ordering.direction_of(r.times)), readings[0].times
        )
        return rows[np.argsort(times, kind="stable")]

    def read_block(self, block: Block, may_be_long: bool) -> tuple[Panel, wide.Plan | None]:
        """The panel of one block."""
        sheet, options, data = self.sheet, self.options, self.data_in(block)
        if any(sheet.columns[j].numbers is None for j in data):
            filled = values_of(sheet, data, options, [])  # says what is wrong with a column of text
        else:
            filled = [sheet.columns[j].likely() for j in data]
        rows = wide.filled_rows(filled)
        readings = wide.readings_of(sheet, block.clock, rows, options)
        if may_be_long and len(rows):
            if block.clock is None:
                check_upright(sheet, data, options)
                keys.check_undated(sheet, self.roles, data, rows, self.ticker, options)
            elif panel := self._read_long(block, data, rows, readings):
                return panel, None
        picks = self._picks(data, self._oldest_first(rows, readings), block.clock is not None)
        if not self.choice.assets and not options.exclude:
            check_count(len(picks), options)
        counts = collections.Counter(pick.name for pick in picks)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise ValueError(
                f"Two of the columns are named {repeated[0]!r}. Rename one, or choose by position "
                f"with {options.flag('columns')}."
            )
        self.used |= {pick.position for pick in picks}
        if len(picks) == len(data):
            layout = "a table with a column for each"
        elif len(picks) == 1:
            layout = f"the column {self.names[picks[0].position]!r} of one asset's quotes"
        else:
            layout = "the closes in a table of quotes"
        counter = self.roles.index("counter") if "counter" in self.roles else None
        plan = wide.Plan(block.clock, counter, picks, self.weight, layout)
        return wide.wide_panel(sheet, plan, options, self.notes, (rows, readings)), plan

    def _read_long(
        self, block: Block, data: list[int], rows: np.ndarray, readings: list[Reading]
    ) -> Panel | None:
        sheet, options, clock = self.sheet, self.options, block.clock
        assert clock is not None
        free = [j for j in block.columns if j not in (self.choice.wanted or ()) and [j] != data]
        times = readings[0].times if readings else long.appearances(sheet, clock, rows)
        key = keys.find_key(sheet, self.roles, free, rows, times, self.ticker, options)
        if key is None:
            return None
        if self.weight is not None:
            raise ValueError(
                f"{options.flag('weight_column')} needs a table with a row for each date, but "
                "this one is long."
            )
        for j in key.columns:
            self.roles[j] = "identifier"
        wide.note_empty(sheet, rows, self.notes)
        times = long.times_of(sheet, clock, key, rows, readings, options, self.notes)
        longest = np.flatnonzero(key.codes == np.bincount(key.codes).argmax())
        sample = rows[longest[np.argsort(times[longest], kind="stable")]]
        if not (data := [j for j in data if j not in key.columns]):
            raise self.no_data()
        positions = [pick.position for pick in self._picks(data, sample, dated=True, is_long=True)]
        if len(positions) > 1 and not self.choice.wanted:
            positions = [self._value_column(positions)]
        self.used |= {*positions, *key.columns}
        return long.long_panel(sheet, key, positions, rows, times, options, self.notes)

    def _value_column(self, positions: list[int]) -> int:
        """The one column of a long table that is named as its prices, or as its returns."""
        fields = [vocabulary.field_of(self.names[j]) for j in positions]
        wanted = vocabulary.CLOSES if self.options.prices else ("return",)
        named = [j for j, field in zip(positions, fields, strict=True) if field in wanted]
        if len(named) == 1:
            return named[0]
        names = [self.names[j] for j in positions]
        raise ValueError(
            f"This is a long table, with several columns of values: {quoted(names)}. Choose one, "
            f"as in {self.options.flag('columns', names[:1])}. If its rows are all one sample, "
            f"give {self.options.flag('layout', 'wide')}."
        )

    def read_pairs(self, blocks: list[Block]) -> Panel:
        """The panels of blocks with their own dates, joined."""
        outer, self.notes = self.notes, []
        read = [self.read_block(block, may_be_long=False) for block in blocks]
        # The columns of a shorter history end in empty cells, which is no news.
        outer += [note for note in dict.fromkeys(self.notes) if not note.endswith("no values.")]
        self.notes = outer
        names = names_in_pairs(self.sheet, blocks, [plan.picks for _, plan in read if plan])
        panels = [panel._replace(names=own) for (panel, _), own in zip(read, names, strict=True)]
        return join(
            panels, "columns with their own dates, joined on date", self.options, self.notes
        )

    def no_data(self) -> ValueError:
        """The error for a table with nothing to fit."""
        if formulas := [
            name for name, role in zip(self.names, self.roles, strict=True) if role == "formulas"
        ]:
            return ValueError(f"Each cell of {quoted(formulas)} is a formula, and {UNCOMPUTED}")
        return ValueError(
            f"No column holds data. Name the columns to fit with {self.options.flag('columns')}."
        )

    def note_columns(self) -> None:
        """Name every column that was left out, with the reason."""
        chooser = self.options.flag("columns")
        formulas = f"each cell is a formula, and {UNCOMPUTED}"
        reasons = _REASONS | {
            "excluded": f"in {self.options.flag('exclude')}",
            "data": f"not an asset's close or return, which {chooser} overrides",
            "formulas": formulas.removesuffix("."),
        }
        unwanted, left = set(self.choice.unwanted), collections.defaultdict(list)
        for j, (name, role) in enumerate(zip(self.names, self.roles, strict=True)):
            if j not in self.used and role != "weight":
                left["excluded" if j in unwanted else role].append(name)
        for role, names in left.items():
            unchosen = bool(self.choice.wanted) and role in ("data", "formulas")
            warning = WARNING if role == "formulas" and not unchosen else ""
            reason = f"not in {chooser}" if unchosen else reasons[role]
            self.notes.append(f"{warning}Left out columns {quoted(names)}: {reason}.")


def arrange(
    sheet: Sheet, options: ReadOptions, notes: list[str], is_piece: bool = False
) -> Arrangement:
    """The panel in a sheet. Every column that is left out is named in `notes`."""
    arranger = _Arranger(sheet, options, notes, is_piece)
    blocks = blocks_of(sheet, arranger.roles, arranger.date, options)
    wanted = [block for block in blocks if arranger.data_in(block)]
    if not wanted:
        raise arranger.no_data()
    if len(blocks) > 1:
        panel, plan = arranger.read_pairs(wanted), None
    else:
        panel, plan = arranger.read_block(wanted[0], may_be_long=options.layout is None)
    arranger.note_columns()
    return Arrangement(panel, plan, sheet.names, arranger.choice.assets)
