"""Choosing among the readings of a column of dates, so that a guess never reorders a file."""

from typing import NamedTuple

import numpy as np

from .cells import runs_in
from .days import Reading
from .options import WARNING, ReadOptions
from .periods import median

_CLEARLY = 3  # times as uneven as another reading of the same dates, for one to be ruled out


class InDoubt(ValueError):
    """The order of the rows cannot be told from their dates."""


class Timing(NamedTuple):
    """Each row's time, as datetime64 or as a number that gives only the order."""

    times: np.ndarray
    direction: int  # 1 if the times never fall, -1 if they never rise, and otherwise 0
    ambiguous: bool = False  # whether several calendars fit, though all in the same order


def direction_of(times: np.ndarray, groups: np.ndarray | None = None) -> int:
    """1 if the times never fall within any group of rows, -1 if they never rise, otherwise 0."""
    across = np.False_
    if groups is not None and not np.all(times[1:] >= times[:-1]):
        order = np.argsort(groups, kind="stable")
        times, across = times[order], np.diff(groups[order]) != 0
    if np.all((times[1:] >= times[:-1]) | across):
        return 1
    return -1 if np.all((times[1:] <= times[:-1]) | across) else 0


def ranks(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different times in order, and each row's position among them."""
    if runs := runs_in(times):
        different, positions = ranks(times[runs[0]])
        return different, np.repeat(positions, runs[1])
    numbers = times.view(np.int64) if times.dtype.kind == "M" else times  # which sort faster
    ordered = np.sort(numbers)
    different = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    return different.view(times.dtype), np.searchsorted(different, numbers).astype(np.int32)


def _unevenness(times: np.ndarray) -> float:
    steps = np.diff(ranks(times)[0]).astype(float)
    return float(steps.max() / median(steps)) if len(steps) else 1.0


def settle(
    readings: list[Reading], groups: np.ndarray | None, name: str, options: ReadOptions
) -> Timing:
    """The reading under which the rows of each group are in order, or else the only sure one.

    Raises:
        InDoubt: If there is no such reading.
    """
    either_order = (
        f"If the rows are in order as they stand, give {options.flag('order', 'oldest-first')} "
        f"or {options.flag('order', 'newest-first')}."
    )
    if not readings:
        raise InDoubt(
            f"The dates in column {name!r} cannot all be read, so the order of the rows is not "
            f"known. Repair them, or describe them with {options.flag('date_format')}. "
            + either_order
        )
    timings = [Timing(reading.times, direction_of(reading.times, groups)) for reading in readings]
    if monotone := [timing for timing in timings if timing.direction]:
        timings = monotone
        if len(timings) > 1 and len({timing.direction for timing in timings}) == 1:
            scores = [_unevenness(timing.times) for timing in timings]
            timings = [
                t for t, s in zip(timings, scores, strict=True) if s < _CLEARLY * min(scores)
            ]
    elif not all(reading.sure for reading in readings):
        hint = (
            "" if options.date_format else f", or describe them with {options.flag('date_format')}"
        )
        raise InDoubt(
            f"The dates in column {name!r} are not in order, and sorting them would rest on a "
            f"guess at how they are written. Write them all as 2031-01-31{hint}. " + either_order
        )
    if len(timings) == 1:
        return timings[0]
    first, *others = (ranks(timing.times)[1] for timing in timings)
    if not all(np.array_equal(first, other) for other in others):
        raise InDoubt(
            f"The order of the dates in column {name!r} depends on whether the day, the month or "
            f"the year comes first. Say which, as in {options.flag('date_format', '%d/%m/%Y')}. "
            + either_order
        )
    return Timing(first, timings[0].direction, ambiguous=True)


def ambiguity(name: str, options: ReadOptions) -> str:
    """The note for dates that give an order, but not a calendar."""
    return (
        f"The dates in column {name!r} can be read in several ways, all in the same order, so they "
        f"were used for the order only. To keep them, give {options.flag('date_format')}."
    )


def against_order(name: str, options: ReadOptions) -> str:
    """The start of the warning for dates that contradict the order that the user gave."""
    return (
        f"{WARNING}The dates in {name!r} do not run as {options.flag('order', options.order)} says"
    )


def forgive(doubt: InDoubt, options: ReadOptions, notes: list[str]) -> None:
    """Raise the doubt, unless the user gave the order, or it changes none of the returns."""
    if options.order is None:
        if options.prices:
            raise ValueError(str(doubt)) from None
        notes.append(f"{WARNING}The rows were kept in the file's order, with no dates. {doubt}")
