"""The fits, risk figures and tests that a report shows."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._errors import FitError
from ..._fitting.outcome import Fit
from ..._fitting.runs import Options
from ..._fitting.specification import families_to_compare
from ..._forecast.joint import JointForecaster
from ..._forecast.protocols import Simulation
from ..._jobs import compare
from ..._jobs.backtest import backtest, halved_window, recent_trial
from ..._jobs.fit import fit_static
from ..._jobs.fit_dynamic import fit_dynamic
from ..._jobs.forecast import Figures, RiskForecast, forecast
from ..._jobs.progress import Progress, Step, silent
from ..._jobs.recipes import Recipe
from ..._tables.provenance import Provenance
from ..._tables.table import Table
from ..._volatility import horizon
from ..._volatility.process import Process, unchanging
from ..._volatility.series import Series, as_series
from ..._volatility.specification import Choices
from ..._warn import warn
from .. import dynamic_summaries
from ..backtest_comparison import BacktestComparison
from ..backtests import Backtest
from ..verdicts import Verdict, verdict_on
from .request import SEED, Request
from .stress import Stress, stresses

SHOWN_COLUMNS = 12  # that get a picture and a stress of their own
_WINDOW = 1000  # rows in a joint model's refit, by default
_FEW_COLUMNS, _IN_TAIL = 20, 100  # with more columns, paths are cut down to so many in the tail


class Outlook(NamedTuple):
    """One model's risk, by the number of periods. That of one period is always there."""

    name: str
    figures: dict[int, Figures]


class Answer(NamedTuple):
    """The figure that leads the page, the fit behind it, and how it did in a backtest."""

    outlook: Outlook
    forecast: RiskForecast
    verdict: Verdict


class Study(NamedTuple):
    """All that a report shows. `remarks` has sentences for its parts, on what is missing or odd."""

    answer: Answer | None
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
    except FitError as error:
        remarks.append(f"{consequence} {error}")


def _ranked(request: Request) -> list[Fit]:
    options = Options(factors=request.factors, missing="em" if _has_gaps(request) else "raise")
    table = Table(request.table, request.row_weights)
    names = families_to_compare(request.families, request.factors, "aic")
    fits = compare.ranked(fit_static(table, names, options, symmetric=request.symmetric), "aic")
    compare.best_of(fits)
    return fits


def _has_gaps(request: Request) -> bool:
    return bool(np.isnan(request.table.values).any())


def _paths(process: Process, level: float) -> int | None:
    """Fewer paths than the default where the columns are many. A DCC's default already is so."""
    if (d := len(process.variance)) <= _FEW_COLUMNS or process.dcc is not None:
        return None
    return max(_FEW_COLUMNS * horizon.PATHS // d, math.ceil(_IN_TAIL / min(level, 1 - level)))


def _check_horizons(request: Request) -> None:
    origin = request.table.origin
    if not (origin and origin.kind):
        raise FitError(
            "The kind of the returns is not known, and each kind compounds in its own way. Give "
            "--returns log or simple (in Python, returns=)."
        )
    if horizon.least_paths([request.level]) > horizon.MOST_DEFAULT_PATHS:
        raise FitError("At so high a level, a simulation would take too many paths.")


def _outlook(
    request: Request, name: str, found: RiskForecast, paths: int | None, remarks: list[str]
) -> Outlook:
    figures = {1: found.figures([request.level])[0]}
    for periods in sorted(set(request.horizons) - {1}):
        with _unless_refused(remarks, "Longer horizons are missing."):
            _check_horizons(request)
            figures[periods] = found.figures([request.level], Simulation(periods, paths, SEED))[0]
    return Outlook(name, figures)


def _joint_outlook(
    request: Request, choices: Choices, process: Process, remarks: list[str]
) -> Outlook:
    """The risk under a model of the assets' returns, which are of the kind that was read."""
    origin, names = request.table.origin, request.table.names
    kind = (origin and origin.kind) or "simple"
    joint = JointForecaster(choices.name, choices.family, process, request.weights, kind)
    found = RiskForecast("joint", joint, names, origin, None, None, Provenance())
    return _outlook(request, choices.name, found, _paths(process, request.level), remarks)


def _series(request: Request) -> Series:
    if request.row_weights is not None:
        raise FitError("The rows have weights, which those of a time series cannot.")
    return as_series(request.table)


def _answer(request: Request, series: Series, remarks: list[str], progress: Progress) -> Answer:
    recipe, weights = request.recipe(), request.weights
    found = forecast(series, weights, recipe, request.window, progress)
    outlook = _outlook(request, recipe.method, found, None, remarks)
    schedule = request.window, request.refit_every
    return Answer(
        outlook, found, verdict_on(series, weights, recipe, request.level, *schedule, progress)
    )


def _dynamic(request: Request, series: Series, choices: Choices, remarks: list[str]) -> Outlook:
    (found,) = fit_dynamic(series, [choices])
    if not found.converged:
        raise FitError(found.message)
    remarks += dynamic_summaries.notes(found)
    return _joint_outlook(request, choices, found.process, remarks)


def _backtests(
    request: Request, series: Series, models: list[Choices], remarks: list[str], progress: Progress
) -> BacktestComparison | None:
    window = request.window or halved_window(len(series.values), _WINDOW)
    series, schedule = recent_trial(series, window, request.refit_every)
    reports = []
    for choices in models:
        with _unless_refused(remarks, f"The {choices.name} model is missing."):
            trial = backtest(series, request.weights, Recipe("joint", choices), schedule, progress)
            reports.append(Backtest._of(trial, request.level))
    return BacktestComparison(reports) if reports else None


def _study(request: Request, progress: Progress) -> Study:
    remarks: dict[str, list[str]] = {"data": [], "answer": [], "risk": [], "backtest": []}
    progress(Step("Fitting"))
    ranked = _ranked(request)
    best, families = ranked[0], [found.family for found in ranked]
    plain = ["normal"] * (request.factors is None) + [best.family]
    models = [request.choices(family, None, "constant") for family in dict.fromkeys(plain)]
    progress(Step("Simulating"))
    static = _joint_outlook(request, models[-1], unchanging(best.model), remarks["risk"])
    answer = dynamic = series = backtests = None
    with _unless_refused(remarks["data"], "These rows get no volatility model and no backtest."):
        series = _series(request)
    if series is not None:
        with _unless_refused(remarks["answer"], f"The {request.method} method gives no figure."):
            answer = _answer(request, series, remarks["answer"], progress)
        if request.volatility is not None:
            # The NIG law has every moment and cannot collapse, so its many refits are safe.
            family = "nig" if "nig" in families else best.family
            models.append(request.choices(family, request.volatility, request.correlation))
            with _unless_refused(remarks["risk"], "There is no model of changing volatility."):
                dynamic = _dynamic(request, series, models[-1], remarks["risk"])
        with _unless_refused(remarks["backtest"], "There is no backtest."):
            backtests = _backtests(request, series, models, remarks["backtest"], progress)
    else:
        remarks["answer"] += remarks["data"]
        remarks["backtest"] += remarks["data"]
    order = np.argsort(-abs(static.figures[1].shares[0]), kind="stable")
    largest = order[request.weights[order] != 0][:SHOWN_COLUMNS].tolist()
    stressed = stresses(request, best.model, largest)
    return Study(answer, ranked, static, dynamic, largest, stressed, backtests, remarks)


@np.errstate(all="ignore")
def study(request: Request, progress: Progress = silent) -> Study:
    """Do the work. Each warning goes into the page too, whose reader does not see the terminal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = _study(request, progress)
    for message, category in {str(x.message): x.category for x in caught}.items():
        found.remarks["data"].append(message)
        warn(message, category)
    return found
