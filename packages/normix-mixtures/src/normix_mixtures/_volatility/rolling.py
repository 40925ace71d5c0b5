"""The loop of a backtest: refit on the past, and forecast the rows that follow."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._fitting.given_start import GivenStart
from .._fitting.outcome import Fit
from .._fitting.problem import Options, Problem
from .._fitting.runners import Runner
from .._options import check_count
from .._tables.arrays import Labelled
from .._tables.table import Table
from .fit import DynamicFit, check_rows, fit
from .forecasts import Forecasts, forecast_each
from .process import unchanging
from .series import Series
from .specification import Choices

Progress: TypeAlias = Callable[[int, int], object]

_WARM_TOL = 0.01  # a column's last step, as `Choices` has it. It leaves about 1e-4 nats.


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Which rows each fit sees, and how often one is made."""

    window: int
    refit_every: int
    expanding: bool

    def check(self, rows: int, choices: Choices) -> None:
        """Raise unless the schedule suits a table of this many rows."""
        check_count("window", self.window, 1)
        check_count("refit_every", self.refit_every, 1)
        check_rows(self.window, choices, "the window")
        if rows <= self.window:
            raise ValueError(
                f"X has {rows} rows, so a window of {self.window} leaves none to forecast. Give a "
                "shorter window."
            )


class Rolled(NamedTuple):
    """The forecasts of each fit, why some fits failed, by row, and doubts about the data."""

    forecasts: list[Forecasts]
    failures: dict[int, str]
    doubts: list[str]


def _converged(
    past: Series, choices: Choices, previous: Fit | DynamicFit | None
) -> Fit | DynamicFit:
    """A fit that converged, or an error that says why there is none."""
    if choices.volatility is None:
        table = Table(Labelled(past.values, past.names))
        problem = Problem(table, Runner(np.dtype(float)), Options(factors=choices.factors))
        start = None
        if isinstance(previous, Fit):
            start = GivenStart(previous.model, previous.specification.family, None, "fit")
        found = problem.fit(choices.family, choices.symmetric, None, start)
    elif isinstance(previous, DynamicFit):
        found = fit(past, dataclasses.replace(choices, tol=_WARM_TOL), previous)
    else:
        found = fit(past, choices)
    if not found.converged:
        raise ValueError(found.message)
    return found


def _refit(past: Series, choices: Choices, previous: Fit | DynamicFit | None) -> Fit | DynamicFit:
    """The fit that starts from the `previous` one, or afresh if that start leads nowhere."""
    if previous is not None:
        with contextlib.suppress(ValueError):
            return _converged(past, choices, previous)
    return _converged(past, choices, None)


def roll(
    series: Series, weights: np.ndarray, choices: Choices, schedule: Schedule, progress: Progress
) -> Rolled:
    """Forecast every row after the first window. If a refit fails, the model before it goes on."""
    n = len(series.values)
    schedule.check(n, choices)
    days, rolled = range(schedule.window, n, schedule.refit_every), Rolled([], {}, [])
    found = process = None
    for done, today in enumerate(days):
        progress(done, len(days))
        past = series.rows(0 if schedule.expanding else today - schedule.window, today)
        try:
            found = _refit(past, choices, found)
        except ValueError as error:
            if process is None:
                raise ValueError(
                    f"The {choices.name} model cannot be fitted to the first window, so there is "
                    f"no forecast to start from. {error}"
                ) from None
            rolled.failures[today] = str(error)
        else:
            process = unchanging(found.model) if isinstance(found, Fit) else found.process
            if isinstance(found, DynamicFit) and not rolled.doubts:  # later windows repeat them
                rolled.doubts.extend(found.doubts)
        rows = series.values[today : today + schedule.refit_every]
        forecasts, process = forecast_each(process, rows, weights)
        rolled.forecasts.append(forecasts)
    progress(len(days), len(days))
    return rolled
