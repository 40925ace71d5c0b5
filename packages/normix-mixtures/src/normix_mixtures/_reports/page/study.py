"""The fits, risk figures and tests that a report shows."""

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from ..._fitting.outcome import Fit, is_sound, rank
from ..._fitting.problem import Options, Problem
from ..._fitting.runners import Runner
from ..._fitting.specification import families_to_compare
from ..._risk.losses import risk_and_gradients, shares_of
from ..._tables.table import Table
from ..._volatility import horizon
from ..._volatility.fit import fit
from ..._volatility.process import Process, forecast, unchanging
from ..._volatility.rolling import Schedule, roll
from ..._volatility.series import Series, as_series
from ..._volatility.specification import Choices
from ..._warn import warn
from .. import dynamic_summaries
from ..backtest_comparison import BacktestComparison
from ..backtests import Backtest
from .request import SEED, Request
from .stress import Stress, stresses

SHOWN_COLUMNS = 12  # that get a picture and a stress of their own
# By default a backtest is held to these, so that a report takes seconds. `backtest` has no bounds.
_WINDOW, _MOST_FORECASTS, _MOST_REFITS, _REFIT_EVERY = 1000, 2500, 50, 20
_FEW_COLUMNS, _IN_TAIL = 20, 100  # with more columns, paths are cut down to so many in the tail
_LEAST_ROWS = 200  # half of them are the least that a GARCH model can be fitted to


class Horizon(NamedTuple):
    """The simulated risk over some periods, and each asset's part of the shortfall."""

    periods: int
    risk: horizon.HorizonRisk
    shares: np.ndarray


class Outlook(NamedTuple):
    """One model's risk: exactly for one period, with a row of shares for each measure; and more."""

    name: str
    value_at_risk: float
    expected_shortfall: float
    shares: np.ndarray
    horizons: list[Horizon]


class Study(NamedTuple):
    """All that a report shows. `remarks` has sentences for its parts, on what is missing or odd."""

    ranked: list[Fit]
    static: Outlook
    dynamic: Outlook | None
    largest: list[int]
    stresses: list[Stress]
    backtests: BacktestComparison | None
    remarks: dict[str, list[str]]


@contextlib.contextmanager
def _unless_refused(remarks: list[str], consequence: str) -> Iterator[None]:
    """Go on without a part that these data cannot give, and say why."""
    try:
        yield
    except ValueError as error:
        remarks.append(f"{consequence} {error}")


def _ranked(request: Request) -> list[Fit]:
    options = Options(factors=request.factors, missing="em" if _has_gaps(request) else "raise")
    problem = Problem(Table(request.table, request.row_weights), Runner(np.dtype(float)), options)
    names = families_to_compare(request.families, request.factors, "aic")
    fits = [problem.fit(name, request.symmetric, None, None) for name in names]
    fits.sort(key=lambda found: rank(found, "aic"))
    if not is_sound(fits[0]):
        raise ValueError(f"No fit is sound, so there is no report. {fits[0].message}")
    return fits


def _has_gaps(request: Request) -> bool:
    return bool(np.isnan(request.table.values).any())


def _paths(process: Process, level: float) -> int | None:
    """Fewer paths than the default where the columns are many. A DCC's default already is so."""
    if (d := len(process.variance)) <= _FEW_COLUMNS or process.dcc is not None:
        return None
    return max(_FEW_COLUMNS * horizon.PATHS // d, math.ceil(_IN_TAIL / min(level, 1 - level)))


def _outlook(request: Request, name: str, process: Process, remarks: list[str]) -> Outlook:
    weights, level, origin = request.weights, request.level, request.table.origin
    law = forecast(NUMPY, process)
    total, slopes = NUMPY.call(risk_and_gradients, law, weights, np.asarray(level))
    shares, horizons = np.array(NUMPY.call(shares_of, weights, slopes)), []
    paths = _paths(process, level)
    for periods in sorted(set(request.horizons) - {1}):
        with _unless_refused(remarks, "Longer horizons are missing."):
            kind = horizon.kind_of(None, origin, "--returns log or simple (in Python, returns=)")
            (found,) = horizon.horizon_risk(process, weights, [level], periods, kind, paths, SEED)
            parts = horizon.shortfall_shares(process, weights, periods, kind, SEED, found)
            horizons.append(Horizon(periods, found, parts))
    return Outlook(name, float(total[0]), float(total[1]), shares, horizons)


def _series(request: Request) -> Series:
    if request.row_weights is not None:
        raise ValueError("The rows have weights, which those of a time series cannot.")
    return as_series(request.table)


def _dynamic(request: Request, series: Series, choices: Choices, remarks: list[str]) -> Outlook:
    found = fit(series, choices)
    if not found.converged:
        raise ValueError(found.message)
    remarks += dynamic_summaries.notes(found)
    return _outlook(request, choices.name, found.process, remarks)


def _backtests(
    request: Request,
    series: Series,
    models: list[Choices],
    remarks: list[str],
    progress: Callable[[str], object],
) -> BacktestComparison | None:
    n = len(series.values)
    if request.window is None and n < _LEAST_ROWS:
        raise ValueError(f"It needs {_LEAST_ROWS} rows, and there are {n}.")
    window = request.window or min(_WINDOW, n // 2)
    series = series.rows(max(0, n - window - _MOST_FORECASTS), n)
    every = max(_REFIT_EVERY, math.ceil((len(series.values) - window) / _MOST_REFITS))
    schedule, reports = Schedule(window, request.refit_every or every, False), []
    for choices in models:

        def count(done: int, total: int, name: str = choices.name) -> None:
            progress(f"Backtest of {name}: {done} of {total} fits")

        with _unless_refused(remarks, f"The {choices.name} model is missing."):
            rolled = roll(series, request.weights, choices, schedule, count)
            reports.append(
                Backtest._of(rolled, series, request.weights, choices, schedule, request.level)
            )
    return BacktestComparison(reports) if reports else None


def _study(request: Request, progress: Callable[[str], object]) -> Study:
    remarks: dict[str, list[str]] = {"data": [], "risk": [], "backtest": []}
    progress("Fitting")
    ranked = _ranked(request)
    best, families = ranked[0], [found.family for found in ranked]
    plain = ["normal"] * (request.factors is None) + [best.family]
    models = [request.choices(family, None, "constant") for family in dict.fromkeys(plain)]
    progress("Simulating")
    static = _outlook(request, models[-1].name, unchanging(best.model), remarks["risk"])
    dynamic = series = backtests = None
    with _unless_refused(remarks["data"], "These rows get no volatility model and no backtest."):
        series = _series(request)
    if series is not None:
        if request.volatility is not None:
            # The NIG law has every moment and cannot collapse, so its many refits are safe.
            family = "nig" if "nig" in families else best.family
            models.append(request.choices(family, request.volatility, request.correlation))
            with _unless_refused(remarks["risk"], "There is no model of changing volatility."):
                dynamic = _dynamic(request, series, models[-1], remarks["risk"])
        with _unless_refused(remarks["backtest"], "There is no backtest."):
            backtests = _backtests(request, series, models, remarks["backtest"], progress)
    else:
        remarks["backtest"] += remarks["data"]
    order = np.argsort(-abs(static.shares[0]), kind="stable")
    largest = order[request.weights[order] != 0][:SHOWN_COLUMNS].tolist()
    stressed = stresses(request, best.model, largest)
    return Study(ranked, static, dynamic, largest, stressed, backtests, remarks)


@np.errstate(all="ignore")
def study(request: Request, progress: Callable[[str], object] = lambda _: None) -> Study:
    """Do the work. Each warning goes into the page too, whose reader does not see the terminal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = _study(request, progress)
    for message, category in {str(x.message): x.category for x in caught}.items():
        found.remarks["data"].append(message)
        warn(message, category)
    return found
