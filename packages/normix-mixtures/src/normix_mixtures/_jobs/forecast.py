"""One portfolio's risk from here on, by any method."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from .._errors import FitError
from .._forecast.empirical import Empirical
from .._forecast.joint import JointForecaster
from .._forecast.portfolio import PortfolioForecaster
from .._forecast.protocols import Forecaster, Simulation
from .._forecast.rolling import Schedule
from .._forecast.tracker import Tracker
from .._options import check_count
from .._tables.files.origin import Origin
from .._tables.labels import Names
from .._tables.provenance import Provenance
from .._volatility.horizon import HorizonRisk
from .._volatility.series import Series, closing_doubts
from .._volatility.updates import continued, watched
from .._warn import warn
from .backtest import REFIT_EVERY, backtest, halved_window
from .progress import Progress, Step, silent
from .recipes import Recipe, in_value, of_kind

_NEXT_PERIOD = Simulation(1, None, 0)
_PROXY_LEVEL = 0.975  # of the shortfall whose parts say how much rests on proxies
_ROUNDING = 1e-9
_RECENT_DATES = 250  # show on which days of the week a market is open
_OPEN_SHARE = 0.05  # of those fall on each such day, and fewer on a day of special sessions


class Figures(NamedTuple):
    """A portfolio's risk at one level.

    Attributes:
        level: The confidence level.
        totals: The value at risk and the expected shortfall.
        shares: A row for each of those, with each asset's part of it.
        simulated: For a simulation, the totals again with their errors.
    """

    level: float
    totals: np.ndarray
    shares: np.ndarray
    simulated: HorizonRisk | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class RiskForecast:
    """A method that has been fitted to a portfolio, with all that its figures need beside them.

    Attributes:
        method: Its name, as `fit_risk` takes it.
        forecaster: The fit, which has only seen returns in value.
        names: The assets' names.
        origin: The kind of return that was given, and the dates of the rows seen so far.
        weekdays: For daily rows with dates, seven digits that say which days trade, from Monday.
        tracker: The tracker of coverage, or `None`.
        provenance: The doubts about the fit and its data.
        in_money: Whether the weights were given as sums of money.
        proxied: For each asset, the share of the fitted rows that are proxies; or `None`.
    """

    method: str
    forecaster: Forecaster
    names: Names
    origin: Origin | None
    weekdays: str | None
    tracker: Tracker | None
    provenance: Provenance
    in_money: bool = False
    proxied: np.ndarray | None = None

    @property
    def period(self) -> str | None:
        """The length of period whose constants were used, if the method has any."""
        fit = self.forecaster
        return fit.preset.period if isinstance(fit, PortfolioForecaster) else None

    @property
    def family(self) -> str | None:
        """That of the forecast law, or `None` if it is a sample."""
        if isinstance(self.forecaster, JointForecaster):
            return self.forecaster.family
        return "nig" if self.method == "portfolio" else None

    @property
    def is_dynamic(self) -> bool:
        """Whether the figures depend on the latest rows, as all but a static model's do."""
        return not (isinstance(self.forecaster, JointForecaster) and self.forecaster.is_static)

    def notes(self) -> list[str]:
        """The doubts about the fit and the rows since."""
        return self.provenance.notes(self.names, self.forecaster.weights)

    def proxy_share(self) -> float:
        """The mean share of proxies in the assets' rows, weighted by their parts in the risk."""
        if self.proxied is None:
            return 0.0
        parts = abs(self.forecaster.shares(_PROXY_LEVEL)[1])
        return float(self.proxied @ parts / parts.sum())

    def next_date(self) -> str | None:
        """For daily rows, the next day on which the market usually trades. Holidays are unknown."""
        if self.weekdays is None or self.origin is None or self.origin.end is None:
            return None
        last = np.datetime64(self.origin.end).astype("datetime64[D]")
        return str(np.busday_offset(last, 1, roll="backward", weekmask=self.weekdays))

    def factor(self, level: float) -> float:
        """What the tracker multiplies the figures by."""
        return (
            1.0 if self.tracker is None else self.tracker.factor(self.forecaster.next_law(), level)
        )

    def totals(self, level: float) -> np.ndarray:
        """The next period's value at risk and expected shortfall."""
        law = self.forecaster.next_law()
        if isinstance(law, Empirical) and law.size * (1 - level) < 1 - _ROUNDING:
            warn(
                f"At the level {level:.10g}, less than one of the {law.size:,} scenarios is in "
                "the tail, so the figure is about the worst of them, and too low. Use a longer "
                "window, or the method 'portfolio', whose law goes beyond the data."
            )
        return self.factor(level) * law.risk(level)[:, 0]

    def figures(self, levels: list[float], simulation: Simulation = _NEXT_PERIOD) -> list[Figures]:
        """The risk at each level, with the assets' shares. That of one period is not simulated."""
        check_count("horizon", simulation.periods, 1)
        if simulation.periods > 1 or simulation.paths is not None:
            return self._horizon_figures(levels, simulation)
        return [
            Figures(level, self.totals(level), self.factor(level) * self.forecaster.shares(level))
            for level in levels
        ]

    def horizon_risk(self, levels: list[float], simulation: Simulation) -> list[HorizonRisk]:
        """The risk of holding the portfolio for several periods, at each level."""
        found = self._simulated(levels, simulation)
        return [_scaled(risk, self.factor(x)) for x, risk in zip(levels, found, strict=True)]

    def _horizon_figures(self, levels: list[float], simulation: Simulation) -> list[Figures]:
        figures = []
        for level, risk in zip(levels, self._simulated(levels, simulation), strict=True):
            factor = self.factor(level)
            shares = factor * self.forecaster.horizon_shares(level, risk, simulation)
            tracked = _scaled(risk, factor)
            figures.append(Figures(level, np.array(tracked[:2]), shares, tracked))
        return figures

    def _simulated(self, levels: list[float], simulation: Simulation) -> list[HorizonRisk]:
        check_count("horizon", simulation.periods, 1)
        check_count("seed", simulation.seed, 0)
        return self.forecaster.horizon_risk(levels, simulation)

    def updated(self, rows: Series) -> Self:
        """The same fit after more rows. Those that do not say are of the kind that was fitted."""
        own_kind = (self.origin and self.origin.kind) or "simple"
        kind = (rows.origin and rows.origin.kind) or own_kind
        if (kind == "difference") != (own_kind == "difference"):
            raise ValueError(f"The model is for {own_kind} returns, but these are {kind}.")
        kindless = rows.origin and dataclasses.replace(rows.origin, kind=None)
        origin = continued(self.origin, rows._replace(origin=kindless))
        rows, weights = in_value(of_kind(rows, kind)), self.forecaster.weights
        known = watched(self.provenance, rows, weights)
        laws, after = self.forecaster.through(rows, np.broadcast_to(weights, rows.values.shape))
        tracker = self.tracker and self.tracker.through([laws], -rows.values @ weights)[1]
        return dataclasses.replace(
            self, forecaster=after, origin=origin, tracker=tracker, provenance=known
        )


def _scaled(risk: HorizonRisk, factor: float) -> HorizonRisk:
    value_at_risk, shortfall, first_error, second_error = (factor * x for x in risk[:4])
    return HorizonRisk(value_at_risk, shortfall, first_error, second_error, risk.paths)


def _lagging_holdings(rows: Series, weights: np.ndarray) -> list[str]:
    held = np.flatnonzero(weights)
    names = tuple(rows.names[j] if rows.names else str(j) for j in held)
    return closing_doubts(rows._replace(values=rows.values[:, held], names=names))


def _weekdays(series: Series) -> str | None:
    if series.dates is None or series.origin is None or series.origin.period != "day":
        return None
    days = series.dates[-_RECENT_DATES:].astype("datetime64[D]").astype(int)
    counts = np.bincount((days + 3) % 7, minlength=7)  # the first day of 1970 was a Thursday
    return "".join("1" if count > _OPEN_SHARE * len(days) else "0" for count in counts)


def _tracker(
    series: Series, weights: np.ndarray, recipe: Recipe, window: int, progress: Progress
) -> Tracker | None:
    """The tracker after a backtest on all the rows."""
    try:
        schedule = Schedule(halved_window(len(series.values), window), REFIT_EVERY, False)
        return backtest(series, weights, recipe, schedule, progress).tracker
    except FitError as error:
        raise FitError(f"The tracker learns from a backtest, and there is none. {error}") from None


def forecast(
    series: Series,
    weights: np.ndarray,
    recipe: Recipe,
    window: int | None = None,
    progress: Progress = silent,
) -> RiskForecast:
    """Fit the latest `window` rows: by default the usual number, or all for the joint model."""
    values = in_value(series)
    usual = recipe.usual_window(series.origin) if window is None else window
    method = recipe.method_for(series.origin, usual)
    past = values if window is None and recipe.method == "joint" else values.last(usual)
    past = past._replace(values=past.values.copy())  # the caller may go on to change the table
    method.check_rows(len(past.values), "X" if len(values.values) < usual else "the window")
    progress(Step(f"Fitting {method.name}"))
    fitted = method.fit(past, weights, None)
    doubts = (*fitted.doubts, *_lagging_holdings(past, weights))
    known = Provenance.of_series(past.values, "converged", doubts)
    for sentence in known.halts(past.names, weights):
        warn(sentence)
    proxied = None if past.proxied is None else past.proxied.mean(axis=0)
    tracker = _tracker(values, weights, recipe, usual, progress) if recipe.tracker else None
    return RiskForecast(
        recipe.method,
        fitted,
        series.names,
        series.origin,
        _weekdays(series),
        tracker,
        known,
        proxied=proxied,
    )
