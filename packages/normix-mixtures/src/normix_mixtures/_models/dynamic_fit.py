"""The two entry points for time series: one fit, and a backtest of many."""

import contextlib
import html
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .._fitting.standard_errors import StandardErrors
from .._jax.dispatch import precision, with_precision
from .._options import check_switches
from .._reports import dynamic_summaries
from .._reports.backtests import Backtest
from .._risk.levels import one_level
from .._tracing import is_traced
from .._volatility import standard_errors
from .._volatility.fit import DynamicFit, fit
from .._volatility.rolling import Progress, Schedule, roll
from .._volatility.series import as_series
from .._volatility.specification import DAILY_DECAY, VOLATILITIES, Choices
from .arguments import ByColumn, Rows, concrete_weights
from .build import build
from .dynamic import DynamicModel

if TYPE_CHECKING:
    import pandas as pd


class DynamicResult:
    """The result of `fit_dynamic`. It keeps the data, which `standard_errors` reads once more.

    Attributes:
        model: The fitted model, with the state after the last row.
        log_likelihood: That of all the rows, which is `model.log_likelihood(X)`.
        converged: Whether every step of the fit did.
        status: `"converged"`, `"max_iter"`, `"degenerate"` or `"failed"`.
        message: Why the fit went wrong, or the empty string.
        family: The family that was asked for.
        n_obs: The number of rows.
        n_params: The number of free parameters.
        aic: Akaike's criterion, which can be compared with that of a static fit. Less is better.
        bic: Schwarz's criterion.
    """

    def __init__(self, found: DynamicFit) -> None:
        process = with_precision(found.process, precision())
        innovations = build(process.law, found.model_family, found.series.names)
        self._fit = found
        self.model: DynamicModel = DynamicModel._of(process, innovations, found.series.origin)
        self.log_likelihood: float = found.log_likelihood
        self.converged: bool = found.converged
        self.status: str = found.status
        self.message: str = found.message
        self.family: str = found.family
        self.n_obs: int = found.n_obs
        self.n_params: int = found.n_params
        self.aic: float = found.aic
        self.bic: float = found.bic

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on runs of stale prices, and on a fit that is not stationary."""
        return tuple(dynamic_summaries.notes(self._fit))

    def standard_errors(self, kind: str = "sandwich") -> StandardErrors:
        """The estimates with their standard errors. Read their `note` too.

        `mu`, `omega`, `alpha`, `leverage` and `beta` have an entry for each column. Then come
        `dcc_a` and `dcc_b`; the shape, as `lam`, `df`, `vg_alpha`, or `p` and `gh_omega`; and for
        one column the `skew`, which is gamma / sqrt(Sigma) when E[Y] = 1. A `"gh"` fit that ends
        as one of its special cases has the names of that case.

        Args:
            kind: `"sandwich"` holds even if the innovations are not of the family that was fitted.
                For one column there are also `"hessian"` and `"outer_product"`.

        Raises:
            ValueError: If the fit did not converge.
        """
        return standard_errors.standard_errors(self._fit, kind)

    def summary(self, standard_errors: bool = True) -> str:
        """A report of the fit, as text to print.

        Args:
            standard_errors: Give them too, if the fit has any.
        """
        return dynamic_summaries.summary(self._fit, standard_errors)

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame of each column's parameters, persistence and next volatility."""
        return dynamic_summaries.by_column(self._fit).frame()

    def __repr__(self) -> str:
        return self.summary(standard_errors=False)

    def _repr_html_(self) -> str:
        lines = [*dynamic_summaries.heading(self._fit), self.message, *self.notes]
        heading = "<br>".join(html.escape(line) for line in lines if line)
        return f"<p>{heading}</p>{dynamic_summaries.by_column(self._fit).html()}"


def _check_concrete(name: str, *values: object) -> None:
    if is_traced(values):
        raise TypeError(f"{name} cannot be traced. DynamicModel.log_likelihood and filter can.")


def fit_dynamic(
    X: Rows,
    family: str = "nig",
    volatility: str = "gjr",
    correlation: str = "constant",
    symmetric: bool = False,
    *,
    factors: int | None = None,
    decay: float | None = DAILY_DECAY,
    max_iter: int = 200,
) -> DynamicResult:
    """Fit a `DynamicModel`, in which volatilities and correlations follow the recent past.

    One column is fitted by joint maximum likelihood. Several are fitted in steps: each column's
    recursion by normal quasi-likelihood, and then the joint law of the residuals. Stationarity is
    not forced, and the result's `notes` say when the fit lacks it. Nothing is compiled.

    Args:
        X: Returns in any units, with one row for each period, oldest first, and no gaps: an array,
            a frame, or what `read_returns` gives. Dates are checked if it has them.
        family: That of the innovations, as in `fit`.
        volatility: `"garch"`; `"gjr"`, in which a fall may raise the volatility more than a rise
            does; or `"ewma"`, a moving average of squares with no long-run level. With the normal
            family that is RiskMetrics' model. With the others its scale is fitted.
        correlation: `"constant"` or `"dcc"`. Above 25 columns, the DCC is fitted by composite
            likelihood. One column has no correlation.
        symmetric: Give the innovations no skew.
        factors: Give the constant correlation this many factors, for very many columns.
        decay: The EWMA's weight of the last variance. `None` estimates it for each column.
        max_iter: The most steps in one search.

    Returns:
        The result. If its `status` is not `"converged"`, a warning and its `message` say why.

    Examples:
        >>> import numpy as np
        >>> x = np.random.default_rng(0).normal(size=1000) * np.repeat([1, 3, 1, 2], 250)
        >>> result = fit_dynamic(x, "normal", "garch")
        >>> result.status, bool(result.model.persistence[0] > 0.9)
        ('converged', True)
    """
    _check_concrete("fit_dynamic", X)
    if volatility is None:
        raise ValueError(f"volatility must be one of {VOLATILITIES}. For a static model, use fit.")
    choices = Choices(family, volatility, correlation, symmetric, factors, decay, max_iter)
    return DynamicResult(fit(as_series(X), choices).announced())


@contextlib.contextmanager
def _reporting(progress: bool | Progress | None, name: str) -> Iterator[Progress]:
    """A function that hears of each fit, and keeps a line on standard error if one is wanted."""
    if callable(progress) or not (sys.stderr.isatty() if progress is None else progress):
        yield progress if callable(progress) else lambda *_: None
        return
    try:
        yield lambda done, total: print(
            f"\r{name}: {done} of {total} fits", end="", file=sys.stderr, flush=True
        )
    finally:
        print(file=sys.stderr)


def backtest(
    X: Rows,
    weights: ByColumn | None = None,
    family: str = "nig",
    volatility: str | None = "gjr",
    correlation: str = "constant",
    *,
    window: int = 1000,
    refit_every: int = 20,
    level: float = 0.99,
    expanding: bool = False,
    symmetric: bool = False,
    factors: int | None = None,
    decay: float | None = DAILY_DECAY,
    progress: bool | Progress | None = None,
) -> Backtest:
    """Forecast a portfolio's risk for each row from the rows before it, and test the forecasts.

    Each refit starts from the fit before it. Between refits the parameters stay, and the state is
    updated with every row. If a refit fails, the model before it goes on, and a warning and the
    report say so. What is forecast is `X @ weights`, which for simple returns is the return of a
    portfolio that is rebalanced every period.

    Args:
        X: As in `fit_dynamic`.
        weights: The portfolio, as in `project`. By default the weights are equal.
        family: As in `fit_dynamic`.
        volatility: As in `fit_dynamic`, or `None` for the static model of `fit`.
        correlation: As in `fit_dynamic`.
        window: The number of rows in each fit.
        refit_every: The number of rows between fits.
        level: That of the value at risk and the shortfall. `Backtest.at_level` gives others.
        expanding: Fit all the earlier rows, so that `window` is only the first fit's.
        symmetric: As in `fit_dynamic`.
        factors: As in `fit_dynamic`.
        decay: As in `fit_dynamic`.
        progress: Whether to count the fits on standard error; by default, if that is a terminal. Or
            a function of the number done and the number in all.

    Raises:
        ValueError: If the first window cannot be fitted.

    Examples:
        >>> import numpy as np
        >>> X = np.random.default_rng(0).normal(size=(400, 2))
        >>> report = backtest(X, [0.5, 0.5], "normal", "ewma", window=200, refit_every=100)
        >>> report.breaches.shape, report.traffic_light().zone
        ((200,), 'green')
    """
    _check_concrete("backtest", X, weights)
    check_switches(expanding=expanding)
    choices = Choices(family, volatility, correlation, symmetric, factors, decay)
    series, level = as_series(X), one_level(level)
    schedule = Schedule(window, refit_every, bool(expanding))
    held = concrete_weights(weights, series.names, series.values.shape[1])
    with _reporting(progress, choices.name) as report:
        rolled = roll(series, held, choices, schedule, report)
    return Backtest._of(rolled, series, held, choices, schedule, level)
