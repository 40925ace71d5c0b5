"""The entry point of backtests."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from .._forecast.rolling import Schedule
from .._jobs import backtest as job
from .._jobs.changing_weights import weights_by_row
from .._jobs.recipes import Recipe, in_value, prepared
from .._literals import Correlation, Family, MethodName, Period, ReturnKind, Shrink, Volatility
from .._options import check_count, check_switches
from .._reports.backtests import Backtest
from .._risk.levels import one_level
from .._tables.arrays import Labelled, as_numbers
from .._tables.chronology import dated
from .._tables.frames import is_frame, read_pairs
from .._volatility.series import Series
from .._volatility.specification import DAILY_DECAY, Choices
from .arguments import ByColumn, Rows, check_concrete, concrete_weights
from .progress import OnFit, counting_fits


def _changing(weights: ByColumn | Rows | None, d: int) -> Labelled | None:
    """The weights as a table with a row for each time, or `None` if they are one portfolio."""
    if weights is None or isinstance(weights, Mapping) or hasattr(weights, "_fields"):
        return None
    if is_frame(weights) and read_pairs(weights) is not None:
        return None
    table = as_numbers(weights, "weights")
    shape = table.values.shape
    if len(shape) == 2 and shape[0] > 1 and (shape[1] > 1 or d == 1):
        return dated(table)
    return table if table.dates is not None and shape != (d,) else None


def _weights(given: ByColumn | Rows | None, series: Series, window: int) -> np.ndarray:
    d = series.values.shape[1]
    table = _changing(given, d)
    if table is None:
        return concrete_weights(given, series.names, d)
    return weights_by_row(table, series, window)


def backtest(
    X: Rows,
    weights: ByColumn | Rows | None = None,
    family: Family = "nig",
    volatility: Volatility | None = "gjr",
    correlation: Correlation = "constant",
    *,
    method: MethodName | None = None,
    window: int = 1000,
    refit_every: int = 20,
    level: float = 0.99,
    expanding: bool = False,
    tracker: bool = False,
    missing: Literal["raise", "fill"] = "raise",
    returns: ReturnKind | None = None,
    period: Period | None = None,
    symmetric: bool = False,
    factors: int | None = None,
    decay: float | None = DAILY_DECAY,
    shrink: Shrink | None = None,
    progress: bool | OnFit | None = None,
) -> Backtest:
    """Forecast a portfolio's risk for each row from the rows before it, and test the forecasts.

    Each refit starts from the fit before it. Between refits the parameters stay, and the state is
    updated with every row. If a refit fails, the model before it goes on, and a warning and the
    report say so. The portfolio is brought back to its weights at the start of every period.

    Args:
        X: As in `fit_dynamic`.
        weights: The portfolio, as in `project`. By default the weights are equal. Weights that
            change are a table with a row for each row of `X`, or a frame with dates, in which each
            row holds until the next. A row is what is held *over* the period of that date's
            return, so it must be known before it. Periods with nothing held are left out.
        family: That of the joint model, as in `fit_dynamic`.
        volatility: As in `fit_dynamic`, or `None` for the static model of `fit`.
        correlation: As in `fit_dynamic`.
        method: As in `fit_risk`, and then the losses are in value. All but `"joint"` are refitted
            whenever the weights change. Without it, the joint model forecasts `X @ weights`, even
            if `X` holds log returns.
        window: The number of rows in each fit.
        refit_every: The number of rows between fits.
        level: That of the value at risk and the shortfall. `Backtest.at_level` gives others.
        expanding: Fit all the earlier rows, so that `window` is only the first fit's.
        tracker: As in `fit_risk`. The report then has the untracked breaches too.
        missing: As in `fit_risk`. Proxies are made from the whole table, and so with hindsight.
        returns: As in `fit_risk`.
        period: As in `fit_risk`.
        symmetric: As in `fit_dynamic`.
        factors: As in `fit_dynamic`.
        decay: As in `fit_dynamic`.
        shrink: As in `fit_dynamic`.
        progress: Whether to count the fits on standard error; by default, if that is a terminal. Or
            a function of the number done and the number in all.

    Raises:
        FitError: If the first window cannot be fitted.

    Examples:
        >>> import numpy as np
        >>> X = 0.01 * np.random.default_rng(0).normal(size=(400, 2))
        >>> report = backtest(X, [0.5, 0.5], method="portfolio", window=200, refit_every=100)
        >>> report.breaches.shape, report.traffic_light().zone
        ((200,), 'green')
    """
    check_concrete("backtest", X, weights)
    check_switches(expanding=expanding)
    check_count("window", window, 1)
    choices = Choices(family, volatility, correlation, symmetric, factors, decay, shrink=shrink)
    recipe = Recipe("joint" if method is None else method, choices, period, tracker)
    series, level = prepared(X, returns, missing), one_level(level)
    if method is not None:
        series = in_value(series)
    schedule = Schedule(window, refit_every, bool(expanding))
    held = _weights(weights, series, window)
    with counting_fits(progress) as on_step:
        trial = job.backtest(series, held, recipe, schedule, on_step)
    return Backtest._of(trial, level)
