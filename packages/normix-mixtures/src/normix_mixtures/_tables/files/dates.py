"""Cells that hold a date, a time of day or both, and every way to read a column of them."""

import datetime
import itertools
import re
from collections.abc import Sequence

import numpy as np

from . import vocabulary
from .days import Reading, day_readings, fields_of, is_monotone

_TIME = (
    r"(?i)(?<![\d:])(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d{1,9}))?)?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(z\b|utc|gmt)?\s*(?:([-+])(\d\d?):?(\d\d)?\b)?"
)
_COMPACT_TIME = r"(?<=\d{8})[T _-](\d\d)(\d\d)(\d\d)?(?=\D|$)"
_SHAPE = (
    r"(?i)([^\W\d]{2,9}\.?,? )?(\d{1,4}([-/.]) ?\d\d?\3 ?\d{1,4}|\d{4}[-/m]\d\d?\b|\d\d?[-/]\d{4}\b"
    r"|(0\d|1[012])[-/]\d\d$|\d{8}[T _-]\d{4}|\d{4} ?[年년] ?\d|\d{4}\W?(q[1-4]|w\d\d)$"
    r"|(q[1-4]|[1-4]q)\W?(\d\d){1,2}$|[1-4]\d{18}$)"
)
_ISO = r"0000-00(-00([T ]00:00(:00(\.0{1,9})?)?)?)?"
_UTC_SUFFIXES = ("Z", " UTC", "+00:00")
_TO_ZEROS = str.maketrans("123456789", "0" * 9)
_FILLERS = {"st", "nd", "rd", "th", "er", "de", "del", "of", "г"}  # words that may stand in a date
_BATCH = 2**16  # cells that are converted at a time, to bound the copies of their text
_MOST_MICROSECOND_TEXT = len("2031-01-06T09:30:00.123456")


def looks_like_time(cell: object) -> bool:
    """Whether a cell is a time of day with no date."""
    return isinstance(cell, str) and ":" in cell[:4] and bool(re.fullmatch(_TIME, cell.strip()))


def looks_like_date(cell: object) -> bool:
    """Whether a cell has the form of a date, perhaps with a time."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date)
    text = cell.strip().lstrip("'")
    if sum(map(str.isdigit, text)) < 2:
        return False
    if re.match(r"\d{4}-\d\d-\d\d", text) or re.match(_SHAPE, text):
        return True
    day, _ = _split_time(text)
    digits, month = fields_of(day)
    words = {*re.findall(r"[^\W\d_]+", vocabulary.unaccented(day))} - _FILLERS
    # Besides its month, a date may name its weekday and its time zone.
    most_words = 3 if len(digits) == 2 else 1
    lengths = sorted(map(len, digits))
    return (
        bool(month)
        and lengths in ([2], [4], [1, 2], [2, 2], [1, 4], [2, 4])
        and len(words) <= most_words
    )


def _split_time(text: str) -> tuple[str, str]:
    """The date and the time of day in a cell. Either may be empty."""
    if ":" not in text:
        if len(text) <= len("2031-01-06"):
            return text, ""
        text = re.sub(_COMPACT_TIME, lambda m: " " + ":".join(filter(None, m.groups())), text)
    if found := re.search(_TIME, text):
        return text[: found.start()] + " " + text[found.end() :], found[0]
    return text, ""


def _time_of_day(text: str) -> tuple[int, int, bool] | None:
    """Nanoseconds since midnight, minutes ahead of UTC, and whether it cannot be 12-hour time."""
    if not text:
        return 0, 0, False
    if not (found := re.fullmatch(_TIME, text)):
        return None
    hour, minute, second, fraction, half, _, sign, zone_hours, zone_minutes = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    if hours > 24 or int(minute) > 59 or int(second or 0) > 60:
        return None
    seconds = (hours * 60 + int(minute)) * 60 + int(second or 0)
    ahead = int(f"{sign}1") * (int(zone_hours or 0) * 60 + int(zone_minutes or 0))
    return seconds * 10**9 + int(fraction.ljust(9, "0")), ahead, bool(half) or hours > 12


def local_or_utc(local: np.ndarray, utc: np.ndarray) -> np.ndarray:
    """Local time for daily rows, whose date is what counts. Otherwise UTC, which never repeats."""
    known = local[~np.isnat(local)]
    since_midnight = known - known.astype("datetime64[D]")
    return local if np.all(since_midnight == since_midnight[:1]) else utc


def with_times(days: Reading, since_midnight: np.ndarray) -> Reading:
    """A reading of days, with a time of day added to each."""
    if not since_midnight.any():
        return days
    nanoseconds = since_midnight.astype("timedelta64[ns]").astype(np.int64)
    if days.times.dtype.kind != "M":
        return days._replace(times=days.times + nanoseconds / (86_400 * 1e9))
    # Microseconds reach any year, and nanoseconds only from 1678 to 2262.
    step = "ns" if (nanoseconds % 1000).any() else "us"
    added = since_midnight.astype(f"timedelta64[{step}]")
    return days._replace(times=days.times.astype("datetime64[D]") + added)


def _iso(texts: Sequence[str]) -> np.ndarray | None:
    """The times at NumPy's speed, if every cell has the same ISO form."""
    first, parts = texts[0], []
    suffix = next((suffix for suffix in _UTC_SUFFIXES if first.endswith(suffix)), "")
    has_other_dashes = first[4:5] in ("/", ".") and first.count(first[4]) == 2
    dash = first[4] if has_other_dashes else "-"
    shape = first.removesuffix(suffix).replace(dash, "-").translate(_TO_ZEROS)
    if not re.fullmatch(_ISO, shape):
        return None
    unit = "ns" if len(shape) > _MOST_MICROSECOND_TEXT else "us"
    for start in range(0, len(texts), _BATCH):
        batch = texts[start : start + _BATCH]
        given = "\n".join(batch) + "\n"
        text = given.replace(suffix + "\n", "\n").replace(dash, "-")
        if text.translate(_TO_ZEROS) != (shape + "\n") * len(batch):
            return None
        try:
            batch = batch if text == given else text.split("\n")[:-1]
            parts.append(np.array(batch, f"datetime64[{unit}]"))
        except ValueError:
            return None
    return np.concatenate(parts)


def _distinct(texts: Sequence[str]) -> tuple[list[str], np.ndarray]:
    positions = dict(zip(dict.fromkeys(texts), itertools.count()))
    return [*positions], np.fromiter(map(positions.__getitem__, texts), np.int32, len(texts))


def _split_times(texts: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """The date and the time of day in each cell, by slices if all cells have one shape."""
    if not re.search(r":|[0-9]{8}", text := "\n".join(texts) + "\n"):
        return texts, [""] * len(texts)
    day, time = _split_time(first := texts[0])
    if (
        time
        and first.endswith(time)
        and text.translate(_TO_ZEROS) == (first.translate(_TO_ZEROS) + "\n") * len(texts)
    ):
        cut = len(day) - 1
        return [cell[:cut] for cell in texts], [cell[cut:] for cell in texts]
    days, times = zip(*map(_split_time, texts), strict=True)
    return days, times


def readings(texts: Sequence[str], codes: np.ndarray) -> list[Reading]:
    """Every way to read all of `texts[codes]` as dates, times of day or both."""
    if (stamps := _iso(texts)) is not None:
        return [
            Reading(times := stamps[codes], is_monotone(times) or not _may_be_twelve_hour(times))
        ]
    if all(len(text) == 19 and text.isdecimal() for text in texts):  # nanoseconds since 1970
        return [Reading(np.array([*map(int, texts)]).astype("datetime64[ns]")[codes])]
    day_texts, time_texts = _split_times(texts)
    (days, day_codes), (clocks, clock_codes) = _distinct(day_texts), _distinct(time_texts)
    if any(map(str.strip, days)):
        found = day_readings(days, day_codes[codes])
    else:  # times alone, which may pass midnight
        found = [Reading(np.zeros(len(codes)), sure=False)] if all(clocks) else []
    return at_times(found, clocks, clock_codes[codes])


def at_times(days: list[Reading], texts: list[str], codes: np.ndarray) -> list[Reading]:
    """Each reading of days, at the times of day `texts[codes]`."""
    parsed = [*map(_time_of_day, texts)]
    if None in parsed:
        return []
    nanoseconds, ahead, whole_day = np.array(parsed).T
    found = []
    for reading in days:
        times = with_times(reading, nanoseconds.astype("timedelta64[ns]")[codes]).times
        sure = reading.sure and (whole_day.any() or not _may_be_twelve_hour(times))
        if ahead.any() and times.dtype.kind == "M":
            times = local_or_utc(times, times - ahead.astype("timedelta64[m]")[codes])
        found.append(Reading(times, bool(sure)))
    return found


def _may_be_twelve_hour(times: np.ndarray) -> bool:
    """Whether the days are in order, and the hours run from 1 to 12 with no word of AM or PM."""
    if times.dtype.kind != "M":
        return False
    if not times[:1].astype("datetime64[D]") < times[:1]:  # midnight is hour 0
        return False
    days = times.astype("datetime64[D]")
    hours = (times - days) // np.timedelta64(1, "h")
    return bool(hours.min() >= 1 and hours.max() <= 12 and np.ptp(hours)) and is_monotone(days)
