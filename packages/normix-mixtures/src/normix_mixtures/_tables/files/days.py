"""Calendar days written as text, and each order in which their fields can be read."""

import datetime
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import vocabulary

# The orders of year, month and day. A date with two fields may have no year.
_ORDERS = ("ymd", "mdy", "dmy", "md", "dm")
_NO_YEAR = 2000  # stands in for a year that is not written. It has a 29 February.
_LATEST_YEAR = 2049  # that two digits can mean, as in X.509
_SURE_SPAN = 50  # years. Two-digit years within it fit no other order.
_CENTURY_SPAN = 90  # years. From here on, two-digit years may come round again.
YEARS = range(1700, 2300)  # in which a whole number passes for a year
_TO_SPACES = str.maketrans("-/.", "   ")

# How many numbers a date has, whether a word is its month, and whether its year comes first.
_Form = tuple[int, bool, bool]
_YEAR_LAST: _Form = (3, False, False)


class Reading(NamedTuple):
    """One way to read a column of dates.

    `times` is datetime64, or plain numbers that give only the order. Rows may be sorted by it only
    if it is `sure`: no part of it was guessed.
    """

    times: np.ndarray
    sure: bool = True


def fields_of(day: str) -> tuple[list[str], int]:
    """The numbers in a date, and its month if a word gives it, or else 0."""
    day = day.lower()
    if "q" in day and (quarter := re.search(r"q([1-4])(?=\D|$|(\d\d){1,2}$)|^([1-4])q", day)):
        rest = day[: quarter.start()] + " " + day[quarter.end() :]
        return re.findall(r"\d+", rest), 3 * int(quarter[1] or quarter[3]) - 2
    if "w" in day and (week := re.fullmatch(r"(\d{4})\W?w(\d\d) *", day)):
        try:
            day = datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1).isoformat()
        except ValueError:
            return [], 0
    digits = re.findall(r"\d+", day)
    if len(digits) > 2:
        return digits, 0
    words = re.findall(r"[^\W\d_]{3,}", vocabulary.unaccented(day))
    named = [month for word in words if (month := vocabulary.months().get(word))]
    return digits, named[-1] if named else 0  # a weekday such as "mar." comes before the month


def _assign(digits: list[str], month: int, order: str) -> tuple[str, int, int] | None:
    """The year as written, the month and the day, if the fields can stand in `order`."""
    if len(digits) == 1 and not month and len(text := digits[0]) in (6, 7, 8):
        text = text.zfill(len(text) + len(text) % 2)
        cuts = (len(text) - 4, len(text) - 2) if order == "ymd" else (2, 4)
        digits = [text[: cuts[0]], text[cuts[0] : cuts[1]], text[cuts[1] :]]
    count = len(digits) + bool(month)
    if len(order) == 2:
        if count != 2 or max(map(len, digits)) > 2:
            return None
        first, second = (month, int(digits[0])) if month else map(int, digits)
        return ("", first, second) if month or order == "md" else ("", second, first)
    if count not in (2, 3):
        return None
    year_first = len(digits[0]) == 4 or (order == "ymd" and len(digits[-1]) != 4)
    year, rest = (digits[0], digits[1:]) if year_first else (digits[-1], digits[:-1])
    if len(year) not in (2, 4) or any(len(field) > 2 for field in rest):
        return None
    if count == 2:
        return year, month or int(rest[0]), 1
    if month:
        return year, month, int(rest[0])
    if year_first or order == "mdy":
        return year, int(rest[0]), int(rest[1])
    return (year, int(rest[1]), int(rest[0])) if order == "dmy" else None


def compose(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray | None:
    """The days with these whole numbers, or `None` if any does not exist."""
    if not np.all((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)):
        return None
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype(np.int64).astype("timedelta64[D]")
    return days if np.all(days.astype("datetime64[M]") == months) else None


def _centuries(years: np.ndarray) -> tuple[np.ndarray, bool]:
    """Two-digit years in full, over as short a span as they allow; and whether that is sure."""
    present = np.flatnonzero(np.bincount(years))
    first = np.roll(present, -1)[np.argmax(np.diff(present, append=present[0] + 100))]
    full = first + (years - first) % 100
    if np.ptp(full) >= _CENTURY_SPAN:
        full = np.unwrap(years, period=100).astype(np.int64)
    return full + (_LATEST_YEAR - full.max()) // 100 * 100, bool(np.ptp(full) < _SURE_SPAN)


def is_monotone(times: np.ndarray) -> bool:
    """Whether the times never fall, or never rise."""
    return bool(np.all(times[1:] >= times[:-1]) or np.all(times[1:] <= times[:-1]))


def _assignments(texts: list[str]) -> Iterator[tuple[str, np.ndarray, set[_Form]]]:
    """For each order that fits: each text's year, month and day; and the forms among the texts."""
    text = "\n".join(texts)
    if not re.search(r"(?m)^(?![0-9][0-9]?[-/.][0-9][0-9]?[-/.][0-9]{4} ?$)", text):
        # The commonest form after ISO is read at NumPy's speed.
        numbers = np.array(text.translate(_TO_SPACES).split(), np.int64).reshape(-1, 3)
        yield "mdy", numbers[:, [2, 0, 1]], {_YEAR_LAST}
        yield "dmy", numbers[:, ::-1], {_YEAR_LAST}
        return
    fields = [*map(fields_of, texts)]
    if not all(digits for digits, _ in fields):
        return
    forms = {(len(digits), bool(month), len(digits[0]) == 4) for digits, month in fields}
    if len({count + named for count, named, _ in forms}) > 1:  # a cell has lost a field
        return
    for order in _ORDERS[:1] if all(year_first for _, _, year_first in forms) else _ORDERS:
        assigned = []
        for digits, named in fields:
            if (parts := _assign(digits, named, order)) is None or parts[1] > 12 or parts[2] > 31:
                break
            assigned.append((int(parts[0] or _NO_YEAR), parts[1], parts[2]))
        else:
            yield order, np.array(assigned), forms


def day_readings(texts: list[str], codes: np.ndarray) -> list[Reading]:
    """Each reading of the days `texts[codes]`."""
    found: list[Reading] = []
    for order, assigned, forms in _assignments(texts):
        if assigned[:, 1].max() > 12:
            continue
        year, month, day = assigned.astype(np.int32)[codes].T
        sure = len(forms) == 1 and len(order) == 3
        if (short := year < 100).any():
            year[short], sure_century = _centuries(year[short])
            sure &= sure_century
        if (days := compose(year, month, day)) is None:
            continue
        if order in ("mdy", "dmy") and forms == {_YEAR_LAST} and not is_monotone(days):
            # A spreadsheet in the wrong locale swaps the day and the month wherever it can.
            swap = day <= 12
            swapped = compose(year, np.where(swap, day, month), np.where(swap, month, day))
            sure &= swap.all() or swapped is None or not is_monotone(swapped)
        times = days if len(order) == 3 else days.astype(np.int64)
        if not any(x.times.dtype == times.dtype and np.all(x.times == times) for x in found):
            found.append(Reading(times, bool(sure)))
    return found


def with_centuries(times: np.ndarray) -> Reading:
    """Times whose years were read from two digits, moved to the centuries that suit them all."""
    months = times.astype("datetime64[M]")
    years = times.astype("datetime64[Y]").astype(np.int64) + 1970
    full, sure = _centuries(years % 100)
    moved = months + (12 * (full - years)).astype("timedelta64[M]")
    return Reading(moved + (times - months), sure)
