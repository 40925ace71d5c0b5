"""From one or several files to one panel of the assets that were asked for."""

import collections
import itertools
from collections.abc import Sequence

from ..._text import listing
from . import roles, vocabulary
from .arrange import Arrangement, arrange
from .grid import Pieces, Sheet, check_count
from .layout import find_table
from .options import WARNING, ReadOptions, quoted
from .panel import Panel, join
from .sources import Source
from .text import from_text
from .wide import filled_rows


def _open(source: Source, options: ReadOptions, notes: list[str]) -> Sheet | Pieces:
    """The source's sheet, or a function that reads it piece by piece."""
    magic = source.magic()
    is_npy, is_workbook = magic.startswith(b"\x93NUMPY"), magic.startswith(b"PK\x03\x04")
    if options.sheet is not None and not is_workbook:
        notes.append(f"{WARNING}{options.flag('sheet')} is ignored, as the file is no workbook.")
    if is_npy or magic.startswith(b"PAR1\x15") or source.name.lower().endswith(".parquet"):
        from . import binary

        return (binary.from_npy if is_npy else binary.from_parquet)(source.content, options)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if is_workbook:
        from .workbook import from_workbook

        return find_table(from_workbook(source.read(), options, notes), options, notes)
    return find_table(from_text(source.read(), options, notes), options, notes)


def arrange_source(
    source: Source, options: ReadOptions, notes: list[str], may_stream: bool
) -> tuple[Arrangement, Pieces | None]:
    """A source's table; or that of its first piece, with a function that reads all the pieces."""
    pieces = _open(source, options, notes)
    if isinstance(pieces, Sheet):
        return arrange(pieces, options, notes), None
    head = [*itertools.islice(pieces(), 2)]
    if not head:
        raise ValueError("The file has no rows.")
    if len(head) == 1:
        return arrange(head[0], options, notes), None
    # The first piece of a long table may hold just one of its tickers.
    has_tickers = options.ticker_column or any(map(vocabulary.names_identifiers, head[0].names))
    if may_stream and (options.layout == "wide" or not has_tickers):
        said: list[str] = []
        first = arrange(head[0], options, said, is_piece=True)
        if first.plan is not None:
            notes += said
            return first, pieces
    from . import binary

    return arrange(binary.whole([*pieces()]), options, notes), None


def _gather_notes(said: dict[str, list[str]], notes: list[str]) -> None:
    """Add each note once, with the files that it is about."""
    for note, files in said.items():
        warning = WARNING * note.startswith(WARNING)
        notes.append(f"{warning}In {listing(files, 3)}: {note.removeprefix(WARNING)}")


def arrange_several(
    sources: Sequence[Source], options: ReadOptions, notes: list[str]
) -> tuple[Arrangement, list[str]]:
    """The tables of several files joined on date, and the names of the files that were read."""
    stems = [source.stem for source in sources]
    wanted, unwanted = (
        roles.items_of(items, stems) for items in (options.columns, options.exclude)
    )
    by_file = bool(wanted) and set(wanted) <= set(stems)
    kept = [s for s in sources if s.stem not in unwanted and (s.stem in wanted or not by_file)]
    if not kept:
        raise ValueError(f"{options.flag('exclude')} leaves no file to read.")
    found, said = [], collections.defaultdict(list)
    try:
        for source in kept:
            own: list[str] = []
            try:
                arrangement, _ = arrange_source(source, options, own, may_stream=False)
            except ValueError as error:
                raise ValueError(f"In {source.name}: {error}") from None
            finally:
                for note in own:
                    said[note].append(source.name)
            panel = arrangement.panel
            if arrangement.plan is not None and len(panel.names) == 1:
                panel = panel._replace(names=[source.stem])
            found.append(arrangement._replace(panel=panel))
    finally:
        _gather_notes(said, notes)
    panel = join([x.panel for x in found], f"{len(kept)} files, joined on date", options, notes)
    columns = [*dict.fromkeys([*stems, *(name for x in found for name in x.columns)])]
    assets = wanted if by_file else [*dict.fromkeys(name for x in found for name in x.assets)]
    return Arrangement(panel, None, columns, assets), [source.name for source in kept]


def chosen_assets(arrangement: Arrangement, options: ReadOptions, notes: list[str]) -> list[int]:
    """The positions in the panel of the assets that `columns` and `exclude` leave."""
    names, columns = arrangement.panel.names, arrangement.columns
    known = [*dict.fromkeys([*names, *columns])]

    def find(item: str) -> int | None:
        return roles.find_column(item, names, by_position=False)

    kept = [*range(len(names))]
    if arrangement.assets:
        kept = []
        for item in arrangement.assets:
            if (j := find(item)) is None:
                raise roles.unknown_column(options.flag("columns"), item, known)
            kept.append(j)
    for item in roles.items_of(options.exclude, known):
        if (j := find(item)) is None and roles.find_column(item, columns) is None:
            raise roles.unknown_column(options.flag("exclude"), item, known)
        kept = [k for k in kept if k != j]
    kept = [*dict.fromkeys(kept)]
    if not kept:
        raise ValueError(f"{options.flag('exclude')} leaves no asset.")
    if left := sorted(set(range(len(names))) - set(kept)):
        notes.append(f"Left out {quoted([names[j] for j in left])}, as asked.")
    check_count(len(kept), options)
    return kept


def restricted(panel: Panel, kept: list[int]) -> Panel:
    """The panel of some assets, without the rows in which none of them has a value."""
    if kept != [*range(len(panel.names))]:
        panel = panel.keep(kept)
    rows = filled_rows([*panel.values.T])
    return panel if len(rows) == len(panel.values) else panel.take(rows)
