"""The risk of one portfolio: the entry point, and the model that it gives."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, cast, overload

import jax
import numpy as np
from numpy.typing import ArrayLike

from .._forecast.empirical import Empirical
from .._forecast.protocols import Simulation
from .._jax.dispatch import precision, with_precision
from .._jobs import forecast as job
from .._jobs.recipes import Recipe, prepared
from .._literals import Correlation, Family, MethodName, Period, ReturnKind, Shrink, Volatility
from .._options import check_switches, check_word
from .._reports import risk_summaries
from .._risk.levels import at_each_level, one_level
from .._tables.closing_times import lined_up
from .._tables.files.origin import Origin
from .._tables.filling import Label
from .._tables.labels import Names
from .._volatility.forecasts import Forecasts
from .._volatility.horizon import HorizonRisk
from .._volatility.series import as_series
from .._volatility.specification import DAILY_DECAY, Choices
from . import full_families
from .arguments import ByColumn, Rows, check_concrete, concrete_weights
from .build import build
from .dynamic_inputs import as_rows
from .normal import UnivariateNormal
from .progress import OnFit, counting_fits
from .risk import RiskContributions
from .scenarios import Scenarios

ScalarLaw: TypeAlias = (
    full_families.UnivariateNormalInverseGaussian
    | full_families.UnivariateNormalInverseGamma
    | full_families.UnivariateVarianceGamma
    | full_families.UnivariateGeneralizedHyperbolic
    | UnivariateNormal
)


class RiskModel:
    """The result of `fit_risk`: a portfolio's risk in the period after the last row that it saw.

    A loss is a positive number. It is a loss in value, in the units of the weights: a share of the
    portfolio if they sum to 1, and money if they are amounts. The figures are NumPy's, in float64.
    """

    def __init__(self, found: job.RiskForecast) -> None:
        self._found = found

    @property
    def method(self) -> str:
        """The method that was asked for."""
        return self._found.method

    @property
    def period(self) -> str | None:
        """The length of period whose constants were used, or `None` if the method has none."""
        return self._found.period

    @property
    def weights(self) -> np.ndarray:
        """The portfolio, in the order of the columns."""
        return self._found.forecaster.weights.copy()

    @property
    def columns(self) -> Names:
        """The assets' names, or `None`."""
        return self._found.names

    @property
    def origin(self) -> Origin | None:
        """The kind of the returns that were given, and the dates of those seen so far."""
        return self._found.origin

    @property
    def proxy_share(self) -> float:
        """How much of the risk rests on proxies, from 0 to 1.

        It is the share of each asset's fitted rows that are proxies, averaged by the sizes of the
        assets' contributions.
        """
        return self._found.proxy_share()

    @property
    def notes(self) -> tuple[str, ...]:
        """Doubts about the data and the method, which hold for every figure."""
        return tuple(risk_summaries.notes(self._found))

    @overload
    def value_at_risk(self, level: float) -> float: ...
    @overload
    def value_at_risk(self, level: Sequence[float] | np.ndarray) -> np.ndarray: ...
    def value_at_risk(self, level: ArrayLike) -> float | np.ndarray:
        """The loss that is exceeded with probability 1 - `level` in the next period.

        Args:
            level: A confidence level strictly between 0 and 1, such as 0.99, or several.
        """
        return at_each_level(lambda x: self._found.totals(x)[0], level)

    @overload
    def expected_shortfall(self, level: float) -> float: ...
    @overload
    def expected_shortfall(self, level: Sequence[float] | np.ndarray) -> np.ndarray: ...
    def expected_shortfall(self, level: ArrayLike) -> float | np.ndarray:
        """The mean loss beyond the value at risk.

        Args:
            level: A confidence level strictly between 0 and 1, such as 0.975, or several.
        """
        return at_each_level(lambda x: self._found.totals(x)[1], level)

    def contributions(
        self, level: float, horizon: int = 1, *, paths: int | None = None, seed: int = 0
    ) -> RiskContributions:
        """Each asset's part of the two measures. The parts sum to the totals, and a hedge's is < 0.

        The joint model gives Euler's contributions, and historical simulation each asset's mean
        loss on the worst days. Otherwise the total is shared by each holding's recent covariance
        with the portfolio, which is steadier than the derivatives of the forecast are.

        Args:
            level: One confidence level.
            horizon: The number of periods. Above 1, the totals are those of `horizon_risk`.
            paths: As in `horizon_risk`.
            seed: As in `horizon_risk`.
        """
        (figures,) = self._found.figures([one_level(level)], Simulation(horizon, paths, seed))
        found = RiskContributions(*cast("list[jax.Array]", figures.shares))
        found.columns = self.columns
        return found

    def horizon_risk(
        self, level: float, horizon: int, *, paths: int | None = None, seed: int = 0
    ) -> HorizonRisk:
        """The risk of buying the portfolio now and holding it for some periods, by simulation.

        Args:
            level: One confidence level.
            horizon: The number of periods.
            paths: How many to simulate; by default up to 100,000.
            seed: The same seed gives the same figures.
        """
        return self._found.horizon_risk([one_level(level)], Simulation(horizon, paths, seed))[0]

    def forecast(self) -> ScalarLaw | Scenarios:
        """The law of the portfolio's next return, without a tracker's factor.

        It is a univariate NIG law for the method `"portfolio"`, a law of the model's family for
        `"joint"`, and `Scenarios` for the two historical simulations.
        """
        law = self._found.forecaster.next_law()
        if isinstance(law, Empirical):
            return Scenarios(law.location + law.scale * law.outcomes)
        assert isinstance(law, Forecasts)
        one = with_precision(law.first_law(), precision())
        return cast("ScalarLaw", build(one, str(self._found.family), scalar=True))

    def update(
        self, rows: Rows | Mapping[str, float], *, missing: Literal["raise", "fill"] = "raise"
    ) -> "RiskModel":
        """The same parameters, moved on past some new returns. Refit about once a month.

        Args:
            rows: One row of all the assets' returns, or several, oldest first. If they have dates,
                those must come after the rows that the model has seen. Unless they record their
                kind, they are of the kind that was fitted.
            missing: `"fill"` takes NaN as a holiday, on which the last price stands.
        """
        check_concrete("update", rows)
        check_word("missing", missing, ("raise", "fill"))
        d = len(self.weights)
        series = as_series(as_rows(rows, self.columns, d), self.columns, d, missing == "fill")
        series = series._replace(values=np.nan_to_num(series.values))
        return RiskModel(self._found.updated(series)) if len(series.values) else self

    def summary(self, level: float = 0.99) -> str:
        """The figures, their period, the assets' parts and the method, as text to print."""
        return risk_summaries.summary(self._found, self._found.figures([one_level(level)]))

    def __repr__(self) -> str:
        return self.summary()


def fit_risk(
    X: Rows,
    weights: ByColumn | None = None,
    method: MethodName = "portfolio",
    *,
    window: int | None = None,
    missing: Literal["raise", "fill"] = "raise",
    proxies: Mapping[Label, Label] | None = None,
    synchronise: bool = False,
    returns: ReturnKind | None = None,
    period: Period | None = None,
    tracker: bool = False,
    family: Family = "nig",
    volatility: Volatility | None = "gjr",
    correlation: Correlation = "constant",
    symmetric: bool = False,
    factors: int | None = None,
    decay: float | None = DAILY_DECAY,
    shrink: Shrink | None = None,
    progress: bool | OnFit | None = None,
) -> RiskModel:
    """Forecast a portfolio's value at risk and expected shortfall. Nothing is compiled.

    Args:
        X: The assets' returns, with one row for each period, oldest first: an array, a frame, or
            what `read_returns` gives.
        weights: The shares of wealth or the sums of money, as in `project`. By default they are
            equal. With price differences they are numbers of units.
        method: `"portfolio"` rebuilds the portfolio's past under these weights, and fits it a
            two-speed volatility and a skewed NIG law. It passes backtests most often. `"filtered"`
            has that volatility with the past residuals in place of the law, and `"historical"`
            takes the past returns as they are. `"joint"` is the model of `fit_dynamic`, which
            tends to give a portfolio of several assets too low a risk.
        window: How many of the latest rows are fitted. By default 1,000 days, 520 weeks, 240 months
            or 2,000 intraday rows; and for `"joint"` all of them.
        missing: `"fill"` takes a short gap as a holiday, with a return of 0, so the next return
            must span it. Before a listing and in a long halt it gives proxies, as the reader does.
        proxies: As in `read_returns`.
        synchronise: As in `read_returns`. Rows for `update` must then be lined up too, so refit.
        returns: The kind of the returns, if `X` does not record it. By default they are simple.
            Log returns are converted, so that the figures are losses in value.
        period: Whose constants to use. By default the nearest to the step between the rows'
            dates, and `"day"` if they have none.
        tracker: Scale the figures up after breaches and down without them, so that the long-run
            count is right. It learns from a backtest on all the rows, which takes some seconds.
        family: That of the joint model. This and the next six are as in `backtest`.
        progress: As in `backtest`, for the tracker's.

    Raises:
        FitError: If the rows are too few, or are prices, or the portfolio's value is stale.

    Examples:
        >>> X = np.random.default_rng(0).normal(size=(1000, 2)) * [0.01, 0.02]
        >>> risk = fit_risk(X, [0.5, 0.5])
        >>> print(f"{risk.value_at_risk(0.99):.2f}")
        0.03
        >>> parts = risk.contributions(0.975).expected_shortfall
        >>> bool(np.isclose(parts.sum(), risk.expected_shortfall(0.975)))
        True
    """
    check_concrete("fit_risk", X, weights)
    choices = Choices(family, volatility, correlation, symmetric, factors, decay, shrink=shrink)
    recipe = Recipe(method, choices, period, tracker)
    check_switches(synchronise=synchronise)
    series = prepared(X, returns, missing, proxies)
    if synchronise:
        series = series._replace(values=lined_up(series.values, series.names)[0])
    held = concrete_weights(weights, series.names, series.values.shape[1])
    with counting_fits(progress) as on_step:
        return RiskModel(job.forecast(series, held.copy(), recipe, window, on_step))
