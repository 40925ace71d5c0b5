"""From files to the rows that are fitted."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._text import listing
from .. import closing_times, filling
from . import faults, periods, suspects, tables
from .arrange import Arrangement
from .grid import Pieces
from .options import WARNING, ReadOptions, quoted
from .origin import Origin
from .panel import Panel, stack
from .sources import open_sources
from .wide import wide_panel

Chunk = tuple[np.ndarray, np.ndarray]

_MOST_COPIED = 2**22  # numbers. A larger table stays stored by column, to spare a copy.
_KIND_NAMES = {
    None: "rows",
    "log": "log returns",
    "simple": "simple returns",
    "difference": "differences",
}


class Data(NamedTuple):
    """Rows with their weights: in memory, or as a function that reads them piece by piece.

    Rows run from oldest to newest wherever their dates tell. The pieces of a stream come in the
    file's order, so for a file that runs newest first, `first` is the newest piece.
    """

    names: list[str]
    first: Chunk
    stream: Callable[[], Iterator[Chunk]] | None
    dates: np.ndarray | None  # datetime64, for the rows of `first`
    origin: Origin
    description: str  # one line that says what was read
    proxied: np.ndarray | None = None  # which of the rows of `first` were filled by a proxy


def _differenced(prices: Panel, kind: str | None) -> Panel:
    """The returns of prices, each with the date, the row and the weight of the price it ends on."""
    for column in prices.values.T:  # in place, since the table may be most of the memory in use
        changes = np.diff(np.log(column) if kind == "log" else column)
        column[1:] = changes / column[:-1] if kind == "simple" else changes
    return prices.take(slice(1, None))


def _filled(panel: Panel, options: ReadOptions, notes: list[str]) -> Panel:
    """The returns of a panel with its gaps filled, and with a mask of those that are proxies."""
    names = tuple(panel.names)
    if options.prices:
        levels = panel.values if options.kind == "difference" else np.log(panel.values)
        filled = filling.fill_changes(levels, names, options.proxies)
        values = np.expm1(filled.values) if options.kind == "simple" else filled.values
        panel = panel.take(slice(1, None), values)
    else:
        filled = filling.fill_returns(panel.values, names, options.proxies)
        if filling.lose_moves(panel.values):
            notes.append(WARNING + filling.LOST_MOVES)
        panel = panel._replace(values=filled.values)
    notes += filled.notes
    return panel._replace(proxied=filled.proxied if filled.proxied.any() else None)


def _synchronised(returns: Panel, options: ReadOptions, notes: list[str]) -> Panel:
    if np.isnan(returns.values).any():
        raise ValueError(
            f"{options.flag('synchronise', True)} needs rows with no gaps. Give "
            f"{options.flag('missing', 'fill')}."
        )
    values, note = closing_times.lined_up(returns.values, tuple(returns.names))
    notes.append(note)
    return returns._replace(values=values)


def _returns(panel: Panel, options: ReadOptions, notes: list[str]) -> Panel:
    """The returns of a panel, which is used up, without the rows that the options leave out."""
    faults.check_positive(panel, options)
    faults.check_gaps(panel, options)
    if options.prices:
        suspects.warn_of_gaps(panel, notes)
    if options.missing == "fill" and (options.proxies or np.isnan(panel.values).any()):
        panel = _filled(panel, options, notes)
    elif options.prices:
        panel = _differenced(panel, options.kind)
    if options.prices and options.kind != "log":
        faults.check_finite(panel)  # a ratio or a difference can overflow
    suspects.warn_of_jumps(panel, options, notes)
    dropped = np.zeros(len(panel.values), bool)

    def drop(rows: np.ndarray, why: str) -> None:
        if (rows := rows & ~dropped).any():
            notes.append(f"Left out rows {listing(panel.row_labels(rows))}: {why}.")
            dropped[rows] = True

    if options.missing == "drop":
        drop(np.any(np.isnan(panel.values), axis=1), "gaps")
    if options.drop_zeros:
        drop(np.all((panel.values == 0) | np.isnan(panel.values), axis=1), "all zero")
    panel = panel.without(dropped)
    return _synchronised(panel, options, notes) if options.synchronise else panel


def _chunk(returns: Panel) -> Chunk:
    weights = np.ones(len(returns.values)) if returns.weights is None else returns.weights
    values = returns.values
    return (np.ascontiguousarray(values) if values.size <= _MOST_COPIED else values), weights


def _check_rows(count: int, gappy: bool, options: ReadOptions) -> None:
    if count:
        return
    if gappy and options.missing == "drop":
        fill, em = (options.flag("missing", word) for word in ("fill", "em"))
        raise ValueError(f"Every row has a gap. Give {em} or {fill} to use them.")
    raise ValueError("No rows are left to fit." + " A return needs two prices." * options.prices)


def _data(first: Panel, count: int, origin: Origin, ends: list[np.datetime64]) -> Data:
    """The result for `count` rows that begin with `first`, and whose dates reach to `ends`."""
    span = ""
    if ends:
        start, end = periods.coarsest(np.array([min(ends), max(ends)])).astype(str).tolist()
        origin = dataclasses.replace(origin, start=start, end=end)
        span = f", {f'one every {origin.period} ' if origin.period else ''}from {start} to {end}"
    assets = f"{len(first.names):,} asset{'s' * (len(first.names) > 1)} ({quoted(first.names, 5)})"
    description = (
        f"Read {count:,} {_KIND_NAMES[origin.kind]} of {assets}{span}, out of {first.layout}."
    )
    dates = None if first.dates is None or not ends else periods.coarsest(first.dates)
    return Data(first.names, _chunk(first), None, dates, origin, description, first.proxied)


def _ends(returns: Panel) -> list[np.datetime64]:
    return [] if returns.dates is None or not len(returns.dates) else [*returns.dates[[0, -1]]]


def _survey(panel: Panel, files: list[str], options: ReadOptions, notes: list[str]) -> Origin:
    """Warn of what a panel's first rows show, and say where it came from."""
    if not options.prices:
        suspects.warn_of_units(panel, options, notes)
    period = None if panel.dates is None else periods.period_of(panel.dates)
    return Origin(options.kind, period, None, None, tuple(panel.sources), tuple(files))


def _pieces(
    pieces: Pieces, first: Arrangement, kept: list[int], options: ReadOptions, notes: list[str]
) -> Iterator[Panel]:
    """Each piece's panel. Prices gain the nearest row of the piece before, so no return is lost."""
    assert first.plan is not None
    edge, direction = None, first.panel.direction
    for sheet in pieces():
        panel = tables.restricted(wide_panel(sheet, first.plan, options, notes), kept)
        faults.check_finite(panel)
        if not len(panel.values):
            continue
        joined = panel if edge is None else stack(*(edge, panel)[:: direction or 1])
        edge = panel.take(np.array([0 if direction < 0 else len(panel.values) - 1]))
        times = joined.times
        in_order = len(panel.values) == 1 or panel.direction == direction != 0
        if not in_order or (times is not None and not np.all(times[1:] > times[:-1])):
            fault = "The dates are out of order, and the file is too large to sort."
            if options.prices:
                raise ValueError(f"{fault} Sort it.")
            notes.append(WARNING + fault)
        yield joined if options.prices else panel


def _streamed(
    pieces: Pieces,
    arrangement: Arrangement,
    files: list[str],
    options: ReadOptions,
    notes: list[str],
) -> Data:
    """Read the whole stream once, to find every fault and every row to leave out before a fit."""
    kept = tables.chosen_assets(arrangement, options, notes)
    head = tables.restricted(arrangement.panel, kept)
    origin, said = _survey(head, files, options, notes), []
    first, count, ends, dated, gappy = None, 0, [], True, False
    constant = set(range(len(kept)))
    for panel in _pieces(pieces, arrangement, kept, options, said):
        if constant and faults.can_tell_constant(panel):
            constant &= set(faults.constant_columns(panel, options))
        gappy = gappy or bool(np.isnan(panel.values).any())
        returns = _returns(panel, options, said)
        first = first if first is not None and len(first.values) else returns
        count, ends = count + len(returns.values), ends + _ends(returns)
        dated &= returns.dates is not None
    notes += [note for note in dict.fromkeys(said) if note not in notes]
    if constant and faults.can_tell_constant(head):
        faults.refuse_constant(head, sorted(constant), options)
    _check_rows(count, gappy, options)
    assert first is not None

    def stream() -> Iterator[Chunk]:
        for panel in _pieces(pieces, arrangement, kept, options, []):
            yield _chunk(_returns(panel, options, []))

    return _data(first, count, origin, ends if dated else [])._replace(stream=stream)


# Columns are judged before they are checked, so an infinite value is met before it is refused.
@np.errstate(over="ignore", invalid="ignore")
def read(
    paths: str | Sequence[str], options: ReadOptions, notes: list[str], may_stream: bool = True
) -> Data:
    """The returns in some files and folders.

    Args:
        paths: One path or several. "-" is standard input.
        options: What the user has said about the files.
        notes: Gains a sentence for all that was left out or changed, and for each warning. It is
            filled as the work goes, so it also explains an error.
        may_stream: Whether a large Parquet or npy file may be left on disk.
    """
    # Filling and lining up both look at the whole history at once.
    may_stream = may_stream and options.missing != "fill" and not options.synchronise
    sources = open_sources([paths] if isinstance(paths, str) else paths, notes)
    if len(sources) > 1:
        arrangement, files = tables.arrange_several(sources, options, notes)
    else:
        files = [sources[0].name]
        arrangement, pieces = tables.arrange_source(sources[0], options, notes, may_stream)
        if pieces is not None:
            return _streamed(pieces, arrangement, files, options, notes)
    panel = tables.restricted(arrangement.panel, tables.chosen_assets(arrangement, options, notes))
    del arrangement, sources
    faults.check_finite(panel)
    faults.check_columns(panel, options, notes)
    origin, gappy = _survey(panel, files, options, notes), bool(np.isnan(panel.values).any())
    suspects.warn_of_dead_columns(panel, options, notes)
    panel = _returns(panel, options, notes)
    _check_rows(len(panel.values), gappy, options)
    return _data(panel, len(panel.values), origin, _ends(panel))
