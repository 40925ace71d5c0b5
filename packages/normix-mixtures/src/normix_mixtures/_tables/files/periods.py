"""The usual time between rows, and dates as they are shown."""

import numpy as np

_DAY = 86_400  # seconds
# The days that each period may span, given weekends and holidays at either end.
_CALENDAR = {
    "day": (0.9, 1.1),
    "week": (6, 8),
    "month": (27, 35),
    "quarter": (87, 95),
    "year": (360, 370),
}
_CLOCK = {
    "hour": 3600,
    "minute": 60,
    "second": 1,
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "nanosecond": 1e-9,
}
_REGULAR_SHARE = 0.5  # of the steps must be the period. Nights and weekends are the rest.
_JITTER = 0.01  # of a step, by which a recorder's stamps may miss the clock


def median(values: np.ndarray) -> float:
    """The lower median, without the import of `numpy.ma` that `np.median` costs."""
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle]) if len(values) else np.nan


def is_dated(times: np.ndarray | None) -> bool:
    """Whether times are dates, and not just an order."""
    return times is not None and times.dtype.kind == "M"


def steps_in_days(times: np.ndarray) -> np.ndarray:
    """The time from each row to the next."""
    return np.diff(times) / np.timedelta64(1, "D")


def period_of(times: np.ndarray) -> str | None:
    """The usual step of rising dates, such as "day" or "5 minutes", if there is one."""
    steps = steps_in_days(times)
    if not len(steps):
        return None
    for name, (least, most) in _CALENDAR.items():
        if np.mean((steps >= least) & (steps <= most)) >= _REGULAR_SHARE:
            return name
    seconds = median(steps) * _DAY
    if np.mean(np.abs(steps * _DAY - seconds) <= _JITTER * seconds) >= _REGULAR_SHARE:
        for name, length in ({"week": 7 * _DAY, "day": _DAY} | _CLOCK).items():
            count = round(seconds / length)
            if count and abs(seconds - count * length) <= _JITTER * min(seconds, length):
                return name if count == 1 else f"{count} {name}s"
    return None


def coarsest(times: np.ndarray) -> np.ndarray:
    """The same times in the largest unit, from days down, that holds them exactly."""
    for unit in ("D", "s", "ms", "us"):
        if np.all((rounded := times.astype(f"datetime64[{unit}]")) == times):
            return rounded
    return times


def shown(times: np.ndarray, i: int | np.integer) -> str:
    """One of the times as ISO text, with no time of day if it is midnight."""
    return str(coarsest(times[i : i + 1])[0])
