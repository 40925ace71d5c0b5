"""The loop of a backtest: refit on the past, and forecast the rows that follow."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._errors import FitError
from .._options import check_count
from .._volatility.series import Series
from .protocols import Laws, Method


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Which rows each fit sees, and how often one is made."""

    window: int
    refit_every: int
    expanding: bool

    def check(self, rows: int, method: Method) -> None:
        """Raise unless the schedule suits a table of this many rows."""
        check_count("window", self.window, 1)
        check_count("refit_every", self.refit_every, 1)
        method.check_rows(self.window, "the window")
        if rows <= self.window:
            raise FitError(
                f"X has {rows} rows, so a window of {self.window} leaves none to forecast. Give a "
                "shorter window."
            )


class Rolled(NamedTuple):
    """The forecasts of each fit, why some fits failed, by row, and doubts about the data."""

    forecasts: list[Laws]
    failures: dict[int, str]
    doubts: list[str]

    def risk(self, level: float) -> np.ndarray:
        """Every period's value at risk and expected shortfall, as two rows."""
        return np.concatenate([laws.risk(level) for laws in self.forecasts], axis=1)

    def by_fit(self, values: np.ndarray) -> list[np.ndarray]:
        """A value for each period, in a piece for each fit."""
        return np.split(
            values, np.cumsum([laws.periods for laws in self.forecasts[:-1]], dtype=int)
        )


def _fresh_starts(weights: np.ndarray, method: Method, first: int) -> set[int]:
    """The rows, from the `first` on, for which no earlier fit can forecast."""
    if method.serves_any_weights:
        changes = np.diff(weights[first:].any(axis=1))
    else:
        changes = (weights[first + 1 :] != weights[first:-1]).any(axis=1)
    return {first, *(first + 1 + np.flatnonzero(changes)).tolist()}


def roll(
    series: Series,
    weights: np.ndarray,
    method: Method,
    schedule: Schedule,
    on_fit: Callable[[int, int], object],
) -> Rolled:
    """Forecast every row after the first window for which something is held.

    If a refit fails, the fit before it goes on.

    Args:
        series: The returns.
        weights: The portfolio for each row.
        method: How to forecast.
        schedule: When to refit. A method that is fitted to one portfolio is also refitted whenever
            the weights change.
        on_fit: Hears the number of fits that are done, and the number in all.
    """
    n = len(series.values)
    fresh = _fresh_starts(weights, method, schedule.window)
    edges = sorted({*fresh, *range(schedule.window, n, schedule.refit_every), n})
    runs = [(start, stop) for start, stop in itertools.pairwise(edges) if weights[start].any()]
    rolled, forecaster = Rolled([], {}, []), None
    for done, (start, stop) in enumerate(runs):
        on_fit(done, len(runs))
        past = series.rows(0 if schedule.expanding else start - schedule.window, start)
        try:
            forecaster = method.fit(past, weights[start], forecaster)
        except FitError as error:
            if forecaster is None or start in fresh:
                rows = f"the new weights of {series.place(start)}" if done else "the first window"
                raise FitError(
                    f"The {method.name} model cannot be fitted to {rows}, so there is no forecast "
                    f"to start from. {error}"
                ) from None
            rolled.failures[start] = str(error)
        if not rolled.doubts:  # later windows repeat them
            rolled.doubts.extend(forecaster.doubts)
        laws, forecaster = forecaster.through(series.rows(start, stop), weights[start:stop])
        rolled.forecasts.append(laws)
    on_fit(len(runs), len(runs))
    return rolled
