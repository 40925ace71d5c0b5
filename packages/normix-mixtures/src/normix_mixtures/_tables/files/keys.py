"""Finding the column that says which asset each row of a long table is about."""

import itertools
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from . import cells, vocabulary
from .grid import Column, Sheet
from .options import ReadOptions, quoted
from .ordering import ranks

_REPEATED_SHARE = 0.1  # of rows share a date in a long table. Fewer are duplicates.
_DUPLICATE_SHARE = 0.05  # of those may stay alike under a key, and be reported as duplicates
_SAMPLE_ROWS = 1_000  # that show whether a column has few enough values to be one of tickers
_CODE_DIGITS = 4  # Shorter numbers may be hours or ranks, and not codes of assets.
_CHAINED_SHARE = 0.25  # of the squared moves. If less is within each label, the labels are assets.
_MOST_KEYS = 6  # columns that are tried in pairs


class Key(NamedTuple):
    """Which series each row belongs to."""

    columns: list[int]
    labels: list[tuple[str, ...]]  # of each series: its ticker, and perhaps its field
    codes: np.ndarray  # for each row, the position of its series


def _key(sheet: Sheet, j: int, rows: np.ndarray) -> Key:
    column = sheet.columns[j]
    different, codes = cells.factorize(column.contents()[rows])
    texts = ["" if cell != cell else cells.label(cell).lstrip("'") for cell in different]
    texts = [unicodedata.normalize("NFC", text) for text in texts]
    labels, merged = cells.factorize(texts)
    return Key([j], [(str(text),) for text in labels], merged[codes])


def _filled_down(key: Key) -> Key:
    """The key with each blank taken from the row above, as in a pivot table's merged cells."""
    if ("",) not in key.labels or key.labels[0] == ("",):
        return key
    blank = key.labels.index(("",))
    last = np.maximum.accumulate(np.arange(len(key.codes)) * (key.codes != blank))
    codes = key.codes[last]
    return Key(key.columns, [x for x in key.labels if x != ("",)], codes - (codes > blank))


def _paired(first: Key, second: Key) -> Key:
    count = len(second.labels)
    pairs, codes = cells.factorize(first.codes.astype(np.int64) * count + second.codes)
    labels = [first.labels[k // count] + second.labels[k % count] for k in np.array(pairs).tolist()]
    return Key(first.columns + second.columns, labels, codes)


def _repeats(key: Key, slots: np.ndarray) -> int:
    """How many rows have the same series and time as an earlier one."""
    taken = slots * np.int64(len(key.labels))
    taken += key.codes
    if not np.all(taken[1:] >= taken[:-1]):
        taken.sort()
    return int(np.count_nonzero(taken[1:] == taken[:-1]))


def _may_be_key(column: Column, role: str, rows: np.ndarray) -> bool:
    if role in ("text", "identifier"):
        return column.cells is not None or column.numbers is not None
    if role not in ("data", "counter") or column.numbers is None:
        return False
    values = column.likely()[rows[:_SAMPLE_ROWS]]
    if column.numbers.word_count:  # codes such as 7203 among tickers such as ZORB
        return column.cells is not None and not np.any(values % 1 > 0)
    return bool(np.all(values == np.round(values))) and not vocabulary.field_of(column.name)


def _keys(sheet: Sheet, roles: list[str], among: Iterable[int], rows: np.ndarray) -> list[Key]:
    """A key for each column among those given that holds several labels, which repeat."""
    possible = (j for j in among if _may_be_key(sheet.columns[j], roles[j], rows))
    keys = (_filled_down(_key(sheet, j, rows)) for j in possible)
    return [key for key in keys if 1 < len(key.labels) <= len(rows) / 2]


def _identifiers(sheet: Sheet) -> list[int]:
    return [
        j for j, column in enumerate(sheet.columns) if vocabulary.names_identifiers(column.name)
    ]


def _with_names(key: Key, others: list[Key], sheet: Sheet, slots: np.ndarray) -> Key:
    """A key of stable codes such as PERMNO, labelled by each code's latest ticker."""
    latest = np.empty(len(key.labels), np.int64)
    order = np.argsort(slots, kind="stable")
    latest[key.codes[order]] = order
    for other in others:
        column = sheet.columns[other.columns[0]]
        labels = [other.labels[code] for code in other.codes[latest]]
        is_ticker = column.kind == "text" and vocabulary.names_identifiers(column.name)
        if is_ticker and len(set(labels) - {("",)}) == len(labels):
            return key._replace(labels=labels)
    return key


def find_key(
    sheet: Sheet,
    roles: list[str],
    free: list[int],
    rows: np.ndarray,
    times: np.ndarray,
    given: int | None,
    options: ReadOptions,
) -> Key | None:
    """What tells apart the rows of one date, or `None` if the table is not a long one.

    Args:
        sheet: The table.
        roles: The role of each column.
        free: The columns that may hold tickers.
        rows: The rows that hold values.
        times: The time of each of those rows, under any reading.
        given: The column of tickers, if the user named it.
        options: For the wording of messages.
    """
    if given is not None:
        return _filled_down(_key(sheet, given, rows))
    different, slots = ranks(times)
    repeated = len(rows) - len(different)
    named = _keys(sheet, roles, _identifiers(sheet), rows)
    if named and not repeated:
        name = sheet.names[named[0].columns[0]]
        raise ValueError(
            f"{_several(sheet, named[0])}, but no two of them share a date. Give "
            f"{options.flag('ticker_column', name)} for one column each, or "
            f"{options.flag('layout', 'wide')} if they are one series, as after a change of name."
        )
    if not named and repeated <= _REPEATED_SHARE * len(rows):
        return None
    keys = named + _keys(sheet, roles, sorted({*free} - {*_identifiers(sheet)}), rows)
    if not keys:
        return None
    # Of those that leave the fewest rows alike, the one with the fewest labels is the most stable.
    merits = [
        (
            _repeats(key, slots),
            len(key.labels),
            k >= len(named),
            sheet.columns[key.columns[0]].kind != "text",
            k,
        )
        for k, key in enumerate(keys)
    ]
    alike, best = min(merits)[0], keys[min(merits)[-1]]
    if alike:
        fields = [
            key for key in keys[:_MOST_KEYS] if any(vocabulary.field_of(x) for (x,) in key.labels)
        ]
        pairs = (
            _paired(a, b) for a, b in itertools.product(keys[:_MOST_KEYS], fields) if a is not b
        )
        if pair := next((pair for pair in pairs if not _repeats(pair, slots)), None):
            return pair
        if not named and alike > _DUPLICATE_SHARE * repeated:
            return None
    column = sheet.columns[best.columns[0]]
    if column.kind == "number" and not vocabulary.names_identifiers(column.name):
        short = all(text.isdecimal() and len(text) < _CODE_DIGITS for (text,) in best.labels)
        if short and not options.prices and roles.count("data") > 2:
            return None  # a sample of several measurements, with its groups numbered
        _check_codes(best, sheet.names[best.columns[0]], short, options)
    return best if column.kind == "text" else _with_names(best, keys, sheet, slots)


def _check_codes(key: Key, name: str, short: bool, options: ReadOptions) -> None:
    """Refuse to take numbers for tickers if they could be ranks, hours or times of day."""
    as_key = f"If it says which asset a row is about, give {options.flag('ticker_column', name)}."
    if short:
        raise ValueError(
            f"Dates repeat, and column {name!r} tells their rows apart. {as_key} If the rows are "
            f"one series, give {options.flag('layout', 'wide')} and "
            f"{options.flag('order', 'oldest-first')}."
        )
    if all(text.isdecimal() and text.endswith(("0", "5")) for (text,) in key.labels):
        raise ValueError(
            f"Dates repeat, and column {name!r} may hold times of day. If so, name it 'Time'. "
            + as_key
        )


def _several(sheet: Sheet, key: Key) -> str:
    tickers = quoted([text for (text,) in key.labels])
    return f"Column {sheet.names[key.columns[0]]!r} names several assets, {tickers}"


def check_undated(
    sheet: Sheet,
    roles: list[str],
    data: list[int],
    rows: np.ndarray,
    given: int | None,
    options: ReadOptions,
) -> None:
    """Refuse a long table with no dates, whose assets would be chained into one series."""
    keys = (
        _keys(sheet, roles, _identifiers(sheet), rows)
        if given is None
        else [_key(sheet, given, rows)]
    )
    if given is None and not options.prices:  # a sample of people may well repeat their ids
        keys = [k for k in keys if vocabulary.fold(sheet.names[k.columns[0]]) not in ("id", "code")]
    if options.prices and sheet.columns[data[0]].numbers is not None:
        prices = sheet.columns[data[0]].likely()[rows]
        for key in (_key(sheet, j, rows) for j, role in enumerate(roles) if role == "text"):
            order = np.argsort(key.codes, kind="stable")
            within = np.diff(prices[order])[np.diff(key.codes[order]) == 0]
            moves = np.nansum(within**2), np.nansum(np.diff(prices) ** 2)
            if 2 * len(key.labels) <= len(rows) and moves[0] < _CHAINED_SHARE * moves[1]:
                keys.append(key)
    if keys:
        raise ValueError(
            f"{_several(sheet, keys[0])}, but no dates match their rows. Name the column of dates "
            f"or periods with {options.flag('date_column')}, or if all the rows are one sample "
            f"give {options.flag('layout', 'wide')}."
        )
