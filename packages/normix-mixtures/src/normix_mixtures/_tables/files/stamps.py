"""Dates and times written as numbers: 20310106, 203101, a spreadsheet's serial, a Unix stamp."""

import numpy as np

from .dates import with_times
from .days import YEARS, Reading, compose
from .ordering import ranks
from .periods import period_of

# Days since 30 December 1899, from 1970 to 2119. Fewer may be Stata's, which count from 1960.
_SERIALS = (25_569, 80_000)
_SERIAL_ZERO = np.datetime64("1899-12-30")
_LEAST_SHORT_DATES = 6
_EPOCH_SECONDS = (10**8, 5 * 10**9)  # from 1973 to 2128
_EPOCH_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def are_whole(values: np.ndarray) -> bool:
    """Whether every value is a whole number that an int64 holds."""
    return bool(np.all((values == np.round(values)) & (np.abs(values) < 2.0**63)))


def times_of_day(values: np.ndarray, digits: int | None = None) -> np.ndarray | None:
    """The times since midnight that whole numbers such as 93000 or 930 stand for, if they can."""
    if not are_whole(values) or values.min() < 0:
        return None
    digits = digits or next((n for n in (2, 4, 6) if values.max() <= 24 * 10 ** (n - 2)), None)
    if digits is None:
        return None
    full = values.astype(np.int64) * 10 ** (6 - digits)
    hours, minutes, seconds = full // 10**4, full // 100 % 100, full % 100
    if max(minutes.max(), seconds.max()) > 59 or hours.max() > 24:
        return None
    return ((hours * 60 + minutes) * 60 + seconds).astype("timedelta64[s]")


def calendar_dates(values: np.ndarray) -> np.ndarray | None:
    """The dates, if the values are a year and a month, perhaps with a day and a time, run on."""
    digits = len(f"{values.max():.0f}")
    if digits not in (6, 8, 10, 12, 14) or not are_whole(values):
        return None
    whole = values.astype(np.int64)
    day = whole * 100 + 1 if digits == 6 else whole // 10 ** (digits - 8)
    year = day // 10**4
    if year.min() not in YEARS or year.max() not in YEARS:
        return None
    if (days := compose(year, day // 100 % 100, day % 100)) is None or digits <= 8:
        return days
    times = times_of_day(whole % 10 ** (digits - 8), digits - 8)
    return None if times is None else with_times(Reading(days), times).times


def have_short_years(values: np.ndarray) -> bool:
    """Whether the values are dates such as 030102, which as numbers have the size of serials.

    Serials that pass a multiple of 100 are hardly ever all valid as such dates.
    """
    if not (are_whole(values) and values.min() > 0 and values.max() < 10**6):
        return False
    months, days = np.divmod(values.astype(np.int64), 100)
    valid = compose(2000 + months // 100, months % 100, days) is not None
    return valid and len(np.unique(values)) >= _LEAST_SHORT_DATES and bool(np.ptp(months))


def counted_dates(values: np.ndarray) -> np.ndarray | None:
    """The dates, if the values are of the size of Unix stamps or of a spreadsheet's serials."""
    low, high = values.min(), values.max()
    if _SERIALS[0] <= low and high <= _SERIALS[1]:
        return _SERIAL_ZERO + np.round(values * 86_400).astype(np.int64).astype("timedelta64[s]")
    for unit, per_second in _EPOCH_UNITS.items():
        if low >= _EPOCH_SECONDS[0] * per_second and high <= _EPOCH_SECONDS[1] * per_second:
            if are_whole(values):
                return values.astype(np.int64).astype(f"datetime64[{unit}]")
            return np.round(values * (10**6 / per_second)).astype(np.int64).astype("datetime64[us]")
    return None


def regular_dates(values: np.ndarray) -> np.ndarray | None:
    """The counted dates, if they have a period. Other rising numbers of that size have none."""
    times = counted_dates(values)
    return None if times is None or period_of(ranks(times)[0]) is None else times


def years(values: np.ndarray) -> np.ndarray | None:
    """The first of January of each year, if the values are years."""
    if not (are_whole(values) and int(values.min()) in YEARS and int(values.max()) in YEARS):
        return None
    return compose(values, np.ones_like(values), np.ones_like(values))
