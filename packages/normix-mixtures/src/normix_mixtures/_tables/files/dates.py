"""Dates, which matter only for the order of a table of prices."""

import datetime
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from dateutil import parser

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_SHAPE = re.compile(
    rf"(\w{{3,9}},? )?(\d{{1,4}}([-/.]) ?\d{{1,2}}\3 ?\d{{1,4}}"
    r"|\d{4}[-/]\d\d|\d\d[-/]\d{4}|\d{8}T"
    rf"|(\d{{1,4}}[-/. ]*)?({_MONTHS})[a-z]*[-/., ]+\d|\d{{4}}年\d|\d{{1,2}}:\d\d)",
    re.IGNORECASE,
)
_EPOCH = datetime.datetime(1970, 1, 1)


def looks_like_date(cell: Any) -> bool:
    """Whether a cell has the form of a date or a time."""
    return isinstance(cell, datetime.date) or (
        isinstance(cell, str) and bool(_SHAPE.match(cell.strip()))
    )


def _seconds(moment: datetime.date) -> float:
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def _read(cell: Any, day_first: bool, year_first: bool) -> datetime.date:
    if isinstance(cell, datetime.date):
        return cell
    text = re.sub("[年月]", "-", str(cell).strip()).removesuffix("日")
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        day_first &= not text[:4].isdigit()
        return parser.parse(text, dayfirst=day_first, yearfirst=year_first, default=_EPOCH)


def readings(cells: Sequence[Any], date_format: str | None) -> list[np.ndarray]:
    """Each way to read the whole column as times: month first, day first and year first."""
    if date_format is not None:
        moments = (
            cell
            if isinstance(cell, datetime.date)
            else datetime.datetime.strptime(str(cell).strip(), date_format)
            for cell in cells
        )
        try:
            return [np.array([_seconds(moment) for moment in moments])]
        except ValueError as error:
            raise ValueError(f"--date-format does not fit the dates: {error}.") from None
    found = []
    for flags in ((False, False), (True, False), (False, True)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", parser.UnknownTimezoneWarning)
                found.append(np.array([_seconds(_read(cell, *flags)) for cell in cells]))
        except (ValueError, OverflowError):
            continue
        if direction(found[0]) and (
            isinstance(cells[0], datetime.date) or str(cells[0]).strip()[:4].isdigit()
        ):
            break
    return found


def direction(times: np.ndarray) -> int:
    """1 for times that only rise, -1 for ones that only fall, and otherwise 0."""
    steps = np.diff(times)
    return 1 if np.all(steps > 0) else -1 if np.all(steps < 0) else 0


def chronological(options: list[np.ndarray], name: str, lines: Sequence[int]) -> np.ndarray:
    """The order of the rows from oldest to newest, if all plausible readings agree on it."""
    if not options:
        raise ValueError(
            f"The dates in column {name!r} cannot all be read, so the order of the prices is not "
            "known. Give --date-format, or --order oldest-first or newest-first."
        )
    options = [times for times in options if direction(times)] or options
    orders = [np.argsort(times, kind="stable") for times in options]
    if any(not np.array_equal(order, orders[0]) for order in orders):
        raise ValueError(
            f"The order of the dates in column {name!r} depends on whether the day or the month "
            "comes first. Give --date-format, such as %d/%m/%Y, or --order."
        )
    if (ties := np.flatnonzero(~(np.diff(options[0][orders[0]]) > 0))).size:
        first, second = (lines[i] for i in orders[0][ties[0] : ties[0] + 2])
        raise ValueError(
            f"Rows {first} and {second} of the file do not have different dates. Keep one row a "
            "date, or give --order to take the rows as they stand."
        )
    return orders[0]
