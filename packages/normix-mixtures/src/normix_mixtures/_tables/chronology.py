"""The order of rows in time, for the calculations that depend on it."""

import re

import numpy as np

from .._errors import FitError
from .._warn import warn
from .arrays import Labelled
from .files import periods

_ISO_DATE = re.compile(r"[12]\d{3}-\d\d(-\d\d([T ][\d:.]+)?)?")
_COMPACT_DATES = (1800_01_01, 2200_12_31)  # whole numbers in this range are dates, as 20240131 is


def dated(table: Labelled) -> Labelled:
    """The table, with dates as its index if it has them as ISO text or as numbers like 20240131."""
    index = table.index
    if index is None or not len(index) or getattr(getattr(index, "dtype", 0), "kind", "") == "M":
        return table
    words, (low, high) = list(index), _COMPACT_DATES
    if all(isinstance(x, int | np.integer) and low <= x <= high for x in words):
        words = [f"{x // 10000}-{x // 100 % 100:02}-{x % 100:02}" for x in words]
    if not all(isinstance(word, str) for word in words):
        return table
    try:
        if all(_ISO_DATE.fullmatch(word) for word in words):
            return Labelled(table.values, table.columns, np.array(words, "M8"), table.origin)  # pyright: ignore[reportArgumentType]
    except ValueError:
        pass
    if isinstance(index[0], str) and any(c.isdigit() for c in index[0]):
        warn(
            f"The rows' labels, such as {index[0]!r}, are text, so their order cannot be checked. "
            "They are taken as oldest first. To have it checked, convert them to dates."
        )
    return table


def checked_steps(what: str, index: object, dates: np.ndarray | None) -> np.ndarray:
    """The days from each row to the next, if there are dates. Raise unless they all go forward."""
    if getattr(index, "hasnans", False):
        raise FitError(
            f"A row of {what} has no date, so its place in time is unknown. Leave it out."
        )
    if dates is None or len(dates) < 2:
        return np.empty(0)
    # Where clocks go back, a zone's own times repeat.
    zoned = getattr(index, "tz", None) is not None
    times = np.asarray(index.tz_convert(None)) if zoned else dates  # pyright: ignore[reportAttributeAccessIssue]
    steps = periods.steps_in_days(times)
    for i in np.flatnonzero(steps <= 0):
        first, second = periods.shown(dates, i), periods.shown(dates, i + 1)
        if steps[i] == 0:
            raise FitError(f"{what} has two rows for {first}. Keep one of them.")
        raise FitError(
            f"The rows of {what} must run from oldest to newest, but {second} comes after {first}. "
            "Sort them by date, before taking returns of prices."
        )
    return steps


def check_chronological(what: str, series: object) -> None:
    """Raise if `series` has dates as its index, and they do not run from oldest to newest."""
    if hasattr(series, "sort_index"):  # only pandas has an index
        table = dated(Labelled(np.empty(0), index=series.index))  # pyright: ignore[reportAttributeAccessIssue]
        checked_steps(what, table.index, table.dates)
