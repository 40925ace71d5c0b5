"""Forecasts from another system: lined up with the returns, and checked for the usual slips."""

from typing import NamedTuple

import numpy as np

from .._tables import labels
from .._tables.arrays import Labelled, as_numbers
from .._tables.chronology import checked_steps, dated
from .._tables.files import periods
from .._tables.files.origin import Origin
from .._text import listing
from .._warn import warn

# A value at risk is 2 to 4 times the mean size of a return. Percent for fractions makes that 100
# times more or less, and a yearly figure 16 times more.
_LEAST_RATIO, _MOST_RATIO = 0.1, 25
_ROWS_FOR_UNITS, _HIGH_LEVEL = 10, 0.9  # with fewer rows or a lower level, any ratio may be right
_MOST_SHORTFALL = 20  # times the value at risk. A Student t law with 1.1 degrees of freedom has 11.
# A forecast that was made after the return follows its size with a correlation of 0.7 or so.
_HINDSIGHT, _ROWS_FOR_HINDSIGHT = 0.5, 100


class GivenForecasts(NamedTuple):
    """Returns and their forecasts, in order. A shortfall that was not given is NaN."""

    returns: np.ndarray
    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray
    dates: np.ndarray | None
    origin: Origin | None
    notes: tuple[str, ...]


def _column(name: str, given: object) -> Labelled:
    table = dated(as_numbers(given, name))
    values = np.array(table.values, float)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must have one number for each period, not shape {values.shape}.")
    return Labelled(values, None, table.index, table.origin)


def _shown(dates: np.ndarray) -> str:
    return listing(periods.coarsest(dates).astype(str).tolist(), 3)


def check_same_dates(name: str, theirs: np.ndarray, ours: np.ndarray) -> None:
    """Raise unless the forecasts called `name` have the dates of the returns, which are `ours`."""
    lacking, extra = np.setdiff1d(ours, theirs), np.setdiff1d(theirs, ours)
    faults = []
    if len(lacking):
        faults.append(f"there is no forecast for {_shown(lacking)}")
    if len(extra):
        faults.append(f"there is no return for {_shown(extra)}")
    if faults:
        raise ValueError(
            f"The dates of {name} do not line up with those of the returns: {', and '.join(faults)}"
            ". Give each forecast the date of the return that it is for, and not that of the day "
            "on which it was made. Then keep only the dates that both have."
        )


def _lined_up(name: str, given: object, returns: Labelled) -> np.ndarray:
    """A forecast for each of the returns. One number serves them all."""
    table, n = _column(name, given), len(returns.values)
    values, theirs, ours = np.asarray(table.values), table.dates, returns.dates
    if values.ndim == 0:
        return np.full(n, values)
    if theirs is not None and ours is not None:
        order = np.argsort(theirs, kind="stable")
        if not np.array_equal(theirs, ours):  # equal dates may repeat an hour, where clocks go back
            checked_steps(name, None, theirs[order])
            check_same_dates(name, theirs, ours)
            values = values[order]
    else:
        values = labels.arrange(name, values, table.index, returns.index, n)
    if len(values) != n:
        raise ValueError(
            f"There are {n} returns, but {name} has {len(values)} forecasts. Give one for each."
        )
    return values


def _check_finite(name: str, values: np.ndarray, dates: np.ndarray | None) -> None:
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        places = (
            f"in the rows {listing(bad.tolist(), 3)}"
            if dates is None
            else f"on {_shown(dates[bad])}"
        )
        raise ValueError(
            f"{name} is missing or infinite {places}. Leave out periods with no return or no "
            "forecast."
        )


def _check_sign(name: str, values: np.ndarray) -> None:
    if np.mean(values < 0) > 0.5:
        raise ValueError(
            f"{name} is negative in {np.sum(values < 0):,} of {len(values):,} periods, so it has "
            f"the wrong sign. A forecast is a positive loss here: give -{name}."
        )


def _check_unit(returns: np.ndarray, value_at_risk: np.ndarray) -> None:
    typical, size = float(np.median(value_at_risk)), float(abs(returns).mean())
    if not _LEAST_RATIO * size <= typical <= _MOST_RATIO * size:
        raise ValueError(
            f"value_at_risk is typically {typical:.3g}, and a return's size is {size:.3g}, so they "
            "are not in the same unit. One may be in percent or in money and the other a fraction, "
            "or the forecast may be for a longer period. Give both in one unit."
        )


def _check_shortfall(value_at_risk: np.ndarray, shortfall: np.ndarray, is_high: bool) -> None:
    quantile, mean = float(np.median(value_at_risk)), float(np.median(shortfall))
    if is_high and not quantile / _MOST_SHORTFALL <= mean <= quantile * _MOST_SHORTFALL:
        raise ValueError(
            f"expected_shortfall is typically {mean:.3g} and value_at_risk {quantile:.3g}, so they "
            "are not in the same unit. Give both in the unit of the returns."
        )
    if below := int(np.sum(shortfall < value_at_risk)):
        raise ValueError(
            f"expected_shortfall is below value_at_risk in {below:,} of {len(shortfall):,} "
            "periods, which cannot be at one level. They may be swapped, or for different levels."
        )


def _hindsight(returns: np.ndarray, value_at_risk: np.ndarray) -> list[str]:
    """A warning if the forecasts rise with the very returns that they are meant to foresee."""
    if len(returns) < _ROWS_FOR_HINDSIGHT or value_at_risk.min() <= 0:
        return []
    rises = np.diff(np.log(value_at_risk))
    # Forecasts that rightly foresee a busy period rise with its return, but not with this ratio.
    scaled = abs(returns[1:]) / value_at_risk[1:]
    if not (np.ptp(rises) and np.ptp(scaled)) or np.corrcoef(rises, scaled)[0, 1] < _HINDSIGHT:
        return []
    return [
        "The value at risk rises in the same periods in which the returns are large, as if it had "
        "seen them. If each forecast has the date on which it was made, the dates do not line up: "
        "move the forecasts one period later."
    ]


def given_forecasts(
    returns: object, value_at_risk: object, expected_shortfall: object, level: float
) -> GivenForecasts:
    """The arguments of `Backtest.from_forecasts`, checked."""
    seen = _column("returns", returns)
    if seen.values.ndim == 0:
        raise ValueError("returns must have one number for each period, and not one in all.")
    gains, dates = np.asarray(seen.values), seen.dates
    checked_steps("returns", seen.index, dates)
    _check_finite("returns", gains, dates)
    given = {"value_at_risk": value_at_risk, "expected_shortfall": expected_shortfall}
    forecasts = {name: _lined_up(name, x, seen) for name, x in given.items() if x is not None}
    is_high = level >= _HIGH_LEVEL
    for name, values in forecasts.items():
        _check_finite(name, values, dates)
        if is_high:
            _check_sign(name, values)
    quantile = forecasts["value_at_risk"]
    if is_high and len(gains) >= _ROWS_FOR_UNITS:
        _check_unit(gains, quantile)
    shortfall = forecasts.get("expected_shortfall", np.full(len(gains), np.nan))
    if expected_shortfall is not None:
        _check_shortfall(quantile, shortfall, is_high)
    notes = _hindsight(gains, quantile)
    for note in notes:
        warn(note)
    return GivenForecasts(gains, quantile, shortfall, dates, seen.meaning(), tuple(notes))
