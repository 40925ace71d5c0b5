"""Which columns are assets, where a file gives each asset an open, a close, a volume and more."""

import collections
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._text import listing
from . import bars, behaviour, vocabulary
from .options import ReadOptions, quoted
from .vocabulary import CLOSES

SAMPLE_ROWS = 1_000  # from which the behaviour of columns is judged
_RANGE = ("open", "high", "low")
_KNOWN_SHARE = 1 / 3  # of one asset's columns have known names. LOW and NAV are tickers too.
_LONGEST_TICKER = 4  # letters. VOL alone among tickers is not volume.


class Candidate(NamedTuple):
    """A column that may be an asset, with some of its values, the oldest first."""

    name: str
    levels: tuple[str, ...]
    sample: np.ndarray


class Pick(NamedTuple):
    """An asset, and the position among the candidates of the column that holds it."""

    name: str
    position: int


_Group = dict[int, str | None]  # one asset's columns, and the field that each is named for


def _by_levels(candidates: Sequence[Candidate]) -> dict[str, _Group] | None:
    """The columns of each asset, if one row of the header names assets and another their fields."""
    levels = [*zip(*(candidate.levels for candidate in candidates), strict=False)]
    if len(levels) < 2:
        return None
    fields = [[*map(vocabulary.field_of, level)] for level in levels]
    known = [sum(map(bool, row)) for row in fields]
    field_row = max(range(len(levels)), key=lambda i: (known[i], i))
    if 2 * known[field_row] <= len(candidates):
        field_row = -1  # the fields are in a language that is not known
    rows = [i for i in range(len(levels)) if i != field_row and all(levels[i])]
    # Of several rows that could name the assets, the one with the most names does.
    for i in sorted(rows, key=lambda i: (-len(set(levels[i])), -i)):
        groups: dict[str, _Group] = collections.defaultdict(dict)
        for j, asset in enumerate(levels[i]):
            groups[asset][j] = None if field_row < 0 else fields[field_row][j]
        if field_row >= 0 or _learn_fields(groups, candidates, i):
            return groups
    return None


def _learn_fields(groups: dict[str, _Group], candidates: Sequence[Candidate], row: int) -> bool:
    """Name every asset's fields after the first asset whose columns behave as a bar."""

    def field_label(j: int) -> tuple[str, ...]:
        return candidates[j].levels[:row] + candidates[j].levels[row + 1 :]

    for group in groups.values():
        positions = [*group]
        columns = [candidates[j].sample for j in positions]
        found = bars.find_bars(columns) if len(columns) <= bars.MOST_COLUMNS else []
        if len(found) == 1 and (bar := found[0]).close is not None:
            named = {bar.high: "high", bar.low: "low", bar.close: "close"}
            named[bars.adjusted_close(columns, bar.close)] = "adjusted"
            fields = {field_label(positions[k]): field for k, field in named.items()}
            for other in groups.values():
                other.update({j: fields.get(field_label(j)) for j in other})
            return True
    return False


def _by_names(candidates: Sequence[Candidate]) -> dict[str, _Group]:
    """The columns of each asset that names such as `ZORB.Close` show. The rest are under ""."""
    split = [vocabulary.split_field(candidate.name) for candidate in candidates]
    fields = collections.defaultdict(set)
    for asset, field in split:
        fields[asset].add(field)
    groups: dict[str, _Group] = collections.defaultdict(dict)
    for j, (asset, field) in enumerate(split):
        grouped = len(fields[asset]) > 1 and not fields[asset].isdisjoint(CLOSES)
        groups[asset if grouped else ""][j] = field if grouped or not asset else None
    return groups


def _named(
    group: _Group, candidates: Sequence[Candidate], options: ReadOptions
) -> list[int] | None:
    """The columns to keep of a group whose names show one asset's quotes, or else `None`."""
    quotes = [j for j, field in group.items() if field in (*CLOSES, *_RANGE)]

    def fits_its_name(j: int) -> bool:
        sample = candidates[j].sample
        if group[j] in _RANGE:
            return any(j != k and bars.are_near(sample, candidates[k].sample) for k in quotes)
        return group[j] in ("return", "other") or not behaviour.is_return_like(sample)

    known = {j: field for j, field in group.items() if field is not None and fits_its_name(j)}
    fields = [*known.values()]
    closes = [j for wanted in CLOSES for j, field in known.items() if field == wanted]
    if not closes or len(known) < 2 or fields.count("close") > 1:
        return None
    returns = [j for j, field in known.items() if field == "return"]
    best = returns[0] if returns and not options.prices else closes[0]
    if sum(field in _RANGE for field in fields) > 1:
        is_one_asset = len(group) <= bars.MOST_COLUMNS or len(known) >= _KNOWN_SHARE * len(group)
        return [best] if is_one_asset else None
    # With no high and low, columns of other names may be other assets, and so may these.
    if 2 * len(known) < len(group):
        return None
    return [j for j in group if j == best or j not in known]


def _shaped(
    group: _Group, candidates: Sequence[Candidate], options: ReadOptions
) -> list[int] | None:
    """The closes among columns that behave as bars, or `None` if none do."""
    positions = [*group]
    if len(positions) > bars.MOST_COLUMNS:
        return None
    columns, closes, quotes = [candidates[j].sample for j in positions], [], []
    for bar in bars.find_bars(columns):
        inner = [positions[k] for k in bar.inner]
        named = [k for k in bar.inner if group[positions[k]] in CLOSES] or [
            k for k, other in (bar.inner, bar.inner[::-1]) if group[positions[other]] == "open"
        ]
        close = named[0] if len(named) == 1 else bar.close
        if close is None:
            first, second = (candidates[j].name for j in inner)
            raise ValueError(
                f"{quoted([first, second])} are an open and a close, but it is not clear which is "
                f"which. Name the close: {options.flag('columns', [first])} or "
                f"{options.flag('columns', [second])}."
            )
        closes.append(positions[bars.adjusted_close(columns, close)])
        quotes += [closes[-1], positions[close]]
    others = [
        candidates[j].name
        for j in positions
        if closes
        and not behaviour.is_volume_like(candidates[j].sample)
        and behaviour.is_price_like(candidates[j].sample)
        and not any(bars.are_near(candidates[k].sample, candidates[j].sample) for k in quotes)
    ]
    if len(others) > len(_RANGE):
        raise ValueError(
            f"{quoted([candidates[j].name for j in closes])} is the close of one asset's quotes, "
            f"but {quoted(others)} look like prices too. Name the assets with "
            f"{options.flag('columns')}."
        )
    return sorted(closes) or None


def pick_assets(candidates: Sequence[Candidate], dated: bool, options: ReadOptions) -> list[Pick]:
    """The assets among the candidates: for each, its adjusted close, or else its close."""
    picks = []
    for asset, group in (_by_levels(candidates) or _by_names(candidates)).items():
        kept = _named(group, candidates, options)
        is_series = dated or options.prices  # any other table need not be about markets
        if is_series and (kept is None or len(kept) > 1):
            kept = _shaped(group, candidates, options) or kept
        kept = kept or [*group]
        if is_series and len(kept) > 1:
            sizes = [
                j
                for j in kept
                if group[j] == "size"
                and len(candidates[j].name) > _LONGEST_TICKER
                and not np.any(candidates[j].sample < 0)
            ]
            kept = [j for j in kept if j not in sizes] or kept
        if asset and len(kept) > 1 and (closes := [j for j in kept if group[j] in CLOSES]):
            kept = closes[:1]
        # The 1 of "Close.1" is how pandas tells two columns of one name apart, and is no ticker.
        is_named = len(kept) == 1 and asset and not (asset.isdecimal() and len(asset) < 3)
        picks += [Pick(asset if is_named else candidates[j].name, j) for j in kept]
    return sorted(picks, key=lambda pick: pick.position)


def check_prices(chosen: Sequence[Candidate], options: ReadOptions) -> None:
    """Refuse columns that no name gave away, but that behave as a price's companions do."""
    samples = [candidate.sample for candidate in chosen]
    found = {j: "traded volume" for j, x in enumerate(samples) if behaviour.is_volume_like(x)}
    if len(samples) <= bars.MOST_COLUMNS:
        found |= dict.fromkeys(behaviour.market_values(samples), "a market value")
        if ends := bars.find_range(samples):
            found |= dict(zip(ends, ("a high", "a low"), strict=True))
    if 0 < len(found) < len(chosen):
        names = [chosen[j].name for j in sorted(found)]
        signs = listing([f"{chosen[j].name!r} as {found[j]}" for j in sorted(found)])
        raise ValueError(
            f"Some columns do not behave as prices of their own: {signs}. Leave them out with "
            f"{options.flag('exclude', [*(options.exclude or ()), *names])}, or name the prices "
            f"with {options.flag('columns')}."
        )


def name_assets(candidates: Sequence[Candidate]) -> list[Pick]:
    """Every candidate as an asset, named by its ticker if the header has a row of them."""
    groups = _by_levels(candidates) or {}
    if len(groups) == len(candidates) > 1:
        return [Pick(asset, *group) for asset, group in groups.items()]
    return [Pick(candidate.name, j) for j, candidate in enumerate(candidates)]
