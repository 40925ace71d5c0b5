"""The checks of rows that a model goes on to see, whether they come in a batch or one a day."""

import dataclasses

import numpy as np

from .._tables.files import periods
from .._tables.files.origin import Origin
from .._tables.provenance import Provenance
from .._warn import warn
from .series import Series, stale_ends

_FEW_DATES = 5  # may span a holiday, and so do not show their period
_MISSED_WEEKDAYS = 3  # in a row. Easter takes two.
_LONGEST_STEP = {"week": 11, "month": 46, "quarter": 137, "year": 548}  # days, or 1.5 periods
_INTRADAY_STEP = 5  # days, which no long weekend reaches


def _missed(times: np.ndarray, period: str) -> np.ndarray:
    """For each step between the times, whether rows of this period seem to have been skipped."""
    if period == "day":
        days = times.astype("datetime64[D]")
        return np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:]) >= _MISSED_WEEKDAYS
    count, _, unit = period.rpartition(" ")
    unit_days = {"weeks": _LONGEST_STEP["week"], "days": 1.5}.get(unit, 0)
    longest = _LONGEST_STEP.get(period, _INTRADAY_STEP + unit_days * int(count or 1))
    return periods.steps_in_days(times) > longest


def _check_meaning(origin: Origin, new: Series) -> None:
    theirs = new.origin or Origin()
    if origin.kind and theirs.kind not in (None, origin.kind):
        raise ValueError(f"The model is for {origin.kind} returns, but these are {theirs.kind}.")
    shows_period = len(new.values) > _FEW_DATES
    if origin.period and shows_period and theirs.period not in (None, origin.period):
        raise ValueError(f"The model has a row a {origin.period}, but these are a {theirs.period}.")


def continued(origin: Origin | None, new: Series) -> Origin | None:
    """The origin of a model that goes on to see `new` rows, which must follow those it has seen."""
    if origin is None:
        return None
    _check_meaning(origin, new)
    if new.dates is None or origin.end is None:
        return dataclasses.replace(origin, start=None, end=None)  # the dates are no longer known
    end = np.datetime64(origin.end)
    if new.dates[0] <= end:
        raise ValueError(
            f"The model has already seen the rows up to {origin.end}, but these start at "
            f"{new.place(0)}. Give only the later ones."
        )
    if origin.period and _missed(np.array([end, new.dates[0]]), origin.period)[0]:
        warn(
            f"There are no rows between {origin.end} and {new.place(0)}. If the market was open, "
            "those periods were missed, and the forecast knows nothing of them. Update the earlier "
            "model with every row."
        )
    return dataclasses.replace(origin, end=new.place(len(new.dates) - 1))


def watched(known: Provenance, new: Series, weights: np.ndarray | None = None) -> Provenance:
    """What a model remembers after `new` rows. Warn of any that cannot be live returns."""
    after = known.after(new.values)
    if len(huge := known.rows_in_other_units(new.values)):
        doubt = (
            f"The returns at {new.place(huge[0])} are tens of times their usual size. If they are "
            "percentages or prices, the forecast is wrong: update the earlier model with returns "
            "in the unit that was fitted."
        )
        warn(doubt)
        after = after.doubting(doubt)
    # A column that repeats a value other than 0 is stale too, unless it is cash that earns it.
    repeating = np.flatnonzero(new.values[-1]).tolist() if weights is None else []
    for sentence in [*after.halts(new.names, weights), *stale_ends(new, repeating)]:
        warn(sentence)
    return after
