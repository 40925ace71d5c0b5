"""The columns that say when each row is, read together as times."""

import datetime
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from . import cells, dates, stamps, vocabulary
from .days import Reading, compose, with_centuries
from .grid import Column, Sheet
from .options import ReadOptions
from .ordering import InDoubt

_PARTS = ("year", "quarter", "month", "week", "day", "hour", "minute", "second")
_SAMPLE_ROWS = 100  # that show whether dates repeat
_LONGEST_HISTORY = 30_000  # rows, after which the next ticker of a long table repeats the dates
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


class Clock(NamedTuple):
    """Positions of columns: one of dates, and those that add a time or hold parts of a date."""

    day: int | None
    parts: dict[str, int]  # by "time" and the names in _PARTS

    @property
    def columns(self) -> list[int]:
        """Every position, the most significant first."""
        parts = [self.parts[part] for part in (*_PARTS, "time") if part in self.parts]
        return parts if self.day is None else [self.day, *parts]


def part_of(column: Column) -> str | None:
    """The part of a date that a column holds, or `None` if it holds whole dates."""
    part = vocabulary.calendar_part(column.name)
    if column.kind == "time":
        return "time"
    if column.kind == "date" or part is None:
        return None
    if column.numbers is not None and np.nanmax(column.likely(), initial=0) > 10**4:
        # "Month" may head 203101, and "Time" a Unix stamp.
        return "time" if part == "time" and np.nanmax(column.likely()) < 24 * 10**4 else None
    return part


def clock_of(sheet: Sheet, day: int | None, positions: Sequence[int]) -> Clock | None:
    """The clock made of the dates in `day` and of any parts of dates among `positions`."""
    parts: dict[str, int] = {}
    for j in positions:
        if j != day and (part := part_of(sheet.columns[j])):
            parts.setdefault(part, j)
    if day is not None:
        wanted = ["time"] if "time" in parts else [*_SECONDS]
        return Clock(day, {part: parts[part] for part in wanted if part in parts})
    if len(parts) == 1:
        return Clock(parts.popitem()[1], {})
    return Clock(None, parts) if parts else None


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        cell = (datetime.datetime.min + cell).time()
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return cells.label(cell).lstrip("'")


def _distinct(column: Column, rows: np.ndarray) -> tuple[list[object], np.ndarray]:
    """Cells that cover `rows`, and each row's position among them. Few are worth reading once."""
    found = column.contents()[rows]
    top = found[:_SAMPLE_ROWS].tolist()
    if (
        found.dtype == object
        and len(set(top)) == len(top)
        and top[0] not in found[1:_LONGEST_HISTORY]
    ):
        return found.tolist(), np.arange(len(found))
    return cells.factorize(found)


def _texts(column: Column, rows: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The different cells in `rows` as text, and each row's position among them."""
    different, codes = _distinct(column, rows)
    if set(map(type, different)) == {str}:
        return [*map(str.strip, cast("list[str]", different), itertools.repeat(" '"))], codes
    return [*map(_text, different)], codes


def _joined(
    first: tuple[list[str], np.ndarray], second: tuple[list[str], np.ndarray]
) -> tuple[list[str], np.ndarray]:
    """Two columns of text as one, with a space between their cells."""
    count = len(second[0])
    pairs, codes = np.unique(first[1].astype(np.int64) * count + second[1], return_inverse=True)
    return [f"{first[0][k // count]} {second[0][k % count]}" for k in pairs.tolist()], codes


def _formatted(texts: list[str], form: str, options: ReadOptions) -> np.ndarray:
    try:
        moments = [datetime.datetime.strptime(text, form) for text in texts]
    except (ValueError, re.error) as error:
        raise ValueError(
            f"{options.flag('date_format', form)} does not fit the dates: {error}."
        ) from None
    local = np.array([moment.replace(tzinfo=None) for moment in moments], "datetime64[us]")
    ahead = np.array([m.utcoffset() or datetime.timedelta() for m in moments], "timedelta64[us]")
    return dates.local_or_utc(local, local - ahead)


def _by_format(
    column: Column, rows: np.ndarray, time: Column | None, options: ReadOptions
) -> list[Reading]:
    """The one reading that the user's format gives."""
    assert options.date_format is not None
    form, (texts, codes) = options.date_format, _texts(column, rows)
    if time is not None:
        texts, codes = _joined((texts, codes), _texts(time, rows))
    if all(map(str.isdecimal, texts)):  # 01022031 loses its zero as a number
        width = len(datetime.datetime(2031, 12, 31).strftime(form))
        texts = [text.zfill(width) for text in texts]
    if column.cells is not None and time is None:  # cells that a workbook holds as dates
        different, _ = _distinct(column, rows)
        texts = [
            cell.strftime(form) if isinstance(cell, datetime.date) else text
            for cell, text in zip(different, texts, strict=True)
        ]
    times = _formatted(texts, form, options)[codes]
    if "%y" in form:
        return [with_centuries(times)]
    has_year = any(code in form for code in ("%Y", "%G", "%c", "%x"))
    return [Reading(times) if has_year else Reading(times.astype(np.int64), sure=False)]


def _numbered(column: Column, rows: np.ndarray) -> list[Reading]:
    """The readings of dates that are written as numbers."""
    values = column.likely()[rows]
    if not np.isfinite(values).all():
        return []
    if column.cells is not None and column.cells.dtype.kind in "iu":
        values = column.cells[rows]
    counted = stamps.counted_dates if vocabulary.names_dates(column.name) else stamps.regular_dates
    short = stamps.have_short_years(values)
    for read in (stamps.calendar_dates, stamps.years, *([] if short else [counted])):
        if (times := read(values)) is not None:
            return [Reading(times)]
    texts, codes = _texts(column, rows)
    if all(map(str.isdecimal, texts)):
        width = 6 if short else max(map(len, texts))
        texts = [text.zfill(width) for text in texts]
    form = r"\d{6,8}|\d\d\.\d{4}" if short or vocabulary.names_dates(column.name) else r"\d{8}"
    written = all(re.fullmatch(form, text) for text in texts)
    return (written and dates.readings(texts, codes)) or [Reading(values, sure=False)]


def _days(column: Column, rows: np.ndarray, options: ReadOptions) -> list[Reading]:
    if column.cells is not None and column.cells.dtype.kind in "Mm":
        times = column.cells[rows]
        if np.isnat(times).any():
            return []
        return [
            Reading(times) if times.dtype.kind == "M" else Reading(times.astype(np.int64), False)
        ]
    if options.date_format is not None:
        return _by_format(column, rows, None, options)
    if column.numbers is not None:
        return _numbered(column, rows)
    return dates.readings(*_texts(column, rows))


def _part_values(column: Column, rows: np.ndarray) -> np.ndarray:
    """A part of a date as numbers. Months may be named, and quarters written as Q1."""
    if column.numbers is not None:
        return column.likely()[rows]
    texts, codes = _texts(column, rows)
    words = [vocabulary.fold(text) for text in texts]
    known = vocabulary.months() | {f"q{k}": k for k in range(1, 5)}
    return np.array([known.get(word, np.nan) for word in words])[codes]


def _from_parts(parts: dict[str, np.ndarray]) -> list[Reading]:
    """The dates that columns of year, month and day give, or just the order that others give."""
    if not parts or not all(np.isfinite(values).all() for values in parts.values()):
        return []
    year = parts.get("year")
    if (
        year is not None
        and stamps.years(year) is not None
        and ("month" in parts or {*parts} <= {"year", "quarter"})
    ):
        ones = np.ones(len(year))
        month = parts.get("month", 3 * parts.get("quarter", ones) - 2)
        if (days := compose(year, month, parts.get("day", ones))) is not None:
            return [Reading(days)]
    keys = np.column_stack([*parts.values()])
    return [Reading(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), sure=False)]


def readings(sheet: Sheet, clock: Clock, rows: np.ndarray, options: ReadOptions) -> list[Reading]:
    """Every way to read the times of `rows`. It is empty if there is none."""
    parts = {part: sheet.columns[j] for part, j in clock.parts.items()}
    time = parts.get("time")
    if clock.day is None:
        named = [part for part in _PARTS if part in parts and part not in _SECONDS]
        # A column named "Day" may hold weekdays, which add nothing.
        named = [part for part in named if part != "day" or parts[part].numbers is not None]
        found = _from_parts({part: _part_values(parts[part], rows) for part in named})
    elif time is not None and re.search("%[HIXc]", options.date_format or ""):
        return _by_format(sheet.columns[clock.day], rows, time, options)
    else:
        found = _days(sheet.columns[clock.day], rows, options)
    if time is None:
        counted = [_part_values(parts[p], rows) * n for p, n in _SECONDS.items() if p in parts]
        seconds = np.sum(counted, axis=0) if counted else np.zeros(1)
        if not np.isfinite(seconds).all():
            return []
        return [dates.with_times(days, (seconds * 1e9).astype("timedelta64[ns]")) for days in found]
    if time.numbers is not None:
        values = time.likely()[rows]
        if not np.isfinite(values).all():
            return []
        if (since_midnight := stamps.times_of_day(values)) is None:  # perhaps seconds
            return [_from_parts({"day": d.times.astype(float), "time": values})[0] for d in found]
        return [dates.with_times(days, since_midnight) for days in found]
    if time.cells is not None and time.cells.dtype.kind == "m":
        since_midnight = time.cells[rows]
        return [
            dates.with_times(d, since_midnight) for d in found if not np.isnat(since_midnight).any()
        ]
    return dates.at_times(found, *_texts(time, rows))


def check_cells(sheet: Sheet, clock: Clock, rows: np.ndarray, found: list[Reading]) -> None:
    """Name the cell that leaves a column of dates with no reading, if it is no date at all."""
    column = sheet.columns[j := clock.columns[0]]
    if found or column.kind not in ("date", "number"):
        return
    texts, codes = _texts(column, rows)
    for k, text in enumerate(texts):
        if cells.kind(text) != column.kind:
            raise InDoubt(
                f"Row {sheet.lines[rows[np.argmax(codes == k)]]}, column {sheet.names[j]!r}: "
                f"{text!r} is not a date. Repair or delete that row."
            )
