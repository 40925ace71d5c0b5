"""A backtest: every forecast of one method, beside the returns that followed."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from em_fitting.engine import ConvergenceWarning

from .._errors import FitError
from .._forecast.rolling import Rolled, Schedule, roll
from .._forecast.tracker import Tracker
from .._tables.files.origin import Origin
from .._volatility.series import Series
from .._warn import warn
from .progress import Progress, Step, silent
from .recipes import Recipe

REFIT_EVERY = 20
# A backtest that comes with another answer is held to these, so that it takes about a second.
_MOST_FORECASTS, _MOST_REFITS = 2500, 50
_LEAST_ROWS = 200  # half of them are the least that a GARCH model can be fitted to


class Trial(NamedTuple):
    """The forecasts of a backtest, and what came. Its arrays have an entry for each forecast.

    Attributes:
        name: The method or the model.
        rolled: The forecast laws.
        schedule: When they were fitted, and to which rows.
        rows: The row of the table that each is for.
        returns: The portfolio's return.
        dates: Its date, or `None`.
        origin: What the returns measure, and the dates that they span.
        notes: Sentences about the data, and last about any refits that failed.
        factors: A row of the tracker's factors, or `None` without a tracker.
        tracker: The tracker after the last forecast.
    """

    name: str
    rolled: Rolled
    schedule: Schedule
    rows: np.ndarray
    returns: np.ndarray
    dates: np.ndarray | None
    origin: Origin | None
    notes: tuple[str, ...]
    factors: np.ndarray | None
    tracker: Tracker | None


def _failure_note(rolled: Rolled, series: Series) -> str:
    first = min(rolled.failures)
    return (
        f"{len(rolled.failures)} of {len(rolled.forecasts) - 1} refits failed, and each time the "
        f"model before went on. The first was for {series.place(first)}: {rolled.failures[first]}"
    )


def backtest(
    series: Series,
    weights: np.ndarray,
    recipe: Recipe,
    schedule: Schedule,
    progress: Progress = silent,
) -> Trial:
    """Forecast `series @ weights` for each row after the first window. Warn if refits failed.

    `weights` are one portfolio, or a row for each row of the series.
    """
    method, n = recipe.method_for(series.origin), len(series.values)
    schedule.check(n, method)
    by_row = np.broadcast_to(weights, series.values.shape)
    rows = schedule.window + np.flatnonzero(by_row[schedule.window :].any(axis=1))
    if not len(rows):
        raise ValueError("The weights are all zero after the first window, so nothing is at risk.")
    name = f"{method.name}, tracked" if recipe.tracker else method.name
    rolled = roll(series, by_row, method, schedule, lambda *count: progress(Step(name, *count)))
    if idle := n - schedule.window - len(rows):
        rolled.doubts.append(f"Nothing was held in {idle:,} of the periods, which are left out.")
    notes = list(rolled.doubts)
    if rolled.failures:
        notes.append(_failure_note(rolled, series))
        warn(f"{name}: {notes[-1]}", ConvergenceWarning)
    seen = series.values[rows]
    returns = seen @ weights if weights.ndim == 1 else (seen * weights[rows]).sum(axis=1)
    origin, dates = series.origin, None if series.dates is None else series.dates[rows]
    if origin and dates is not None:
        origin = dataclasses.replace(
            origin, start=series.place(rows[0]), end=series.place(rows[-1])
        )
    factors = tracker = None
    if recipe.tracker:
        factors, tracker = Tracker.at_rest().through(rolled.forecasts, -returns)
    return Trial(
        name, rolled, schedule, rows, returns, dates, origin, tuple(notes), factors, tracker
    )


def halved_window(rows: int, window: int) -> int:
    """The `window`, cut so that it leaves at least half of the rows to forecast."""
    if rows < _LEAST_ROWS:
        raise FitError(f"It needs {_LEAST_ROWS} rows, and there are {rows}.")
    return min(window, rows // 2)


def recent_trial(series: Series, window: int, refit_every: int | None) -> tuple[Series, Schedule]:
    """The latest rows and a schedule for them, which together make a quick backtest."""
    series = series.last(window + _MOST_FORECASTS)
    spaced = max(REFIT_EVERY, math.ceil((len(series.values) - window) / _MOST_REFITS))
    return series, Schedule(window, refit_every or spaced, False)
