"""Forecasts from a portfolio's own volatility, with an NIG law or with the past residuals."""

import dataclasses
from typing import NamedTuple, Self

import numpy as np

from .._volatility.forecasts import Forecasts
from .._volatility.horizon import HorizonRisk, path_count
from .._volatility.series import Series
from . import nig
from .empirical import Empirical
from .history import FromHistory, History, check_rows
from .presets import Preset
from .protocols import Forecaster, Simulation
from .time_of_day import Profile, fit_profile
from .two_speed import Averages, Parameters
from .two_speed_fit import fit_parameters

# On a day when the holdings move a lot and happen to cancel, the portfolio's own return looks calm.
# So the fast average takes this share of each period's size from the holdings' own moves.
_GROSS_SHARE = 0.3
# The likelihood fits the body of the law. Its scale is then matched to the residuals at these
# chances of a loss. The match is noisy, so the law itself counts as this many further rows.
_MATCHED_TAILS, _PRIOR_ROWS = np.linspace(0.005, 0.05, 10), 400


class Units(NamedTuple):
    """The mean size of the portfolio's return, and the mean of its holdings' gross moves."""

    net: float
    gross: float

    def direction(self, y: np.ndarray) -> np.ndarray:
        """What a return adds to the direction. No gross move is smaller than its net one."""
        return (1 - _GROSS_SHARE + _GROSS_SHARE * self.net / self.gross) * y

    def inputs(self, history: History, factors: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each row's y, size and direction, given its factor for the time of day."""
        y = history.returns / (self.net * factors)
        gross = history.gross_moves / (self.gross * factors)
        return y, (1 - _GROSS_SHARE) * abs(y) + _GROSS_SHARE * gross, self.direction(y)


def _tail_stretch(found: Parameters, residuals: np.ndarray) -> float:
    """The factor that takes the NIG law's lower quantiles to those of the residuals."""
    n = len(residuals)
    standard = nig.laws(found.zeta, found.rho, np.zeros(1), np.ones(1))
    expected = standard.first_quantiles(_MATCHED_TAILS)
    # A new draw falls below the k-th of n others with the chance k / (n + 1).
    seen = np.interp(_MATCHED_TAILS * (n + 1), np.arange(1, n + 1), np.sort(residuals))
    ratio = float(np.mean(seen / expected))
    return ratio ** (n / (n + _PRIOR_ROWS)) if ratio > 0 else 1.0


@dataclasses.dataclass(frozen=True, eq=False)
class PortfolioForecaster(FromHistory):
    """The `Forecaster` of the methods "portfolio" and "filtered".

    Attributes:
        preset: The constants.
        units: What the returns were divided by.
        parameters: The fit.
        averages: Those for the next period.
        profile: The factors for the time of day, or `None`.
        stretch: The factor of the NIG law's scale.
        residuals: The fit's residuals if they stand in for that law, and otherwise `None`.
    """

    preset: Preset
    units: Units
    parameters: Parameters
    averages: Averages
    profile: Profile | None
    stretch: float
    residuals: np.ndarray | None

    def description(self) -> str:
        """The method and its settings, in a sentence."""
        law = "a skewed NIG law" if self.residuals is None else "its past residuals"
        clock = "" if self.profile is None else " and a factor for the time of day"
        return (
            f"The portfolio's own volatility and {law}, from {len(self.history.returns):,} rows, "
            f"with the constants for {self.preset.rows} rows{clock}."
        )

    def _laws(self, averages: Averages, factors: np.ndarray) -> Forecasts | Empirical:
        unit = self.units.net * factors
        location = unit * self.parameters.location(averages)
        deviation = unit * self.parameters.volatility(averages)
        if self.residuals is None:
            zeta, rho = self.parameters.zeta, self.parameters.rho
            return nig.laws(zeta, rho, location, self.stretch * deviation)
        return Empirical(location, deviation, self.residuals, len(self.residuals))

    def _factors_ahead(self, periods: int) -> np.ndarray:
        dates = self.history.rows.dates
        if self.profile is None or dates is None:
            return np.ones(periods)
        return self.profile.ahead(dates, periods)

    def _factors_of(self, rows: Series) -> np.ndarray:
        dates = self.history.rows.dates
        if self.profile is None or dates is None:
            return np.ones(len(rows.values))
        if rows.dates is None:
            raise ValueError("This model follows the time of day, so new rows need their times.")
        return self.profile.after(np.concatenate([dates[-1:], rows.dates[:-1]]))

    def next_law(self) -> Forecasts | Empirical:
        """The forecast for the next period alone."""
        return self._laws(self.averages, self._factors_ahead(1))

    def shares(self, level: float) -> np.ndarray:
        """The next period's risk, shared by the assets' betas."""
        return self.history.split(self.next_law().risk(level)[:, 0])

    def through(self, rows: Series, weights: np.ndarray) -> tuple[Forecasts | Empirical, Self]:
        """The forecast for each row, made before it is seen, and the forecaster after the last."""
        factors = self._factors_of(rows)
        inputs = self.units.inputs(History(rows, self.weights, len(factors)), factors)
        averages = self.averages.run(self.preset, *inputs)
        after = dataclasses.replace(
            self, history=self.history.after(rows), averages=averages.part(slice(-1, None))
        )
        return self._laws(averages.part(slice(-1)), factors), after

    def horizon_risk(self, levels: list[float], simulation: Simulation) -> list[HorizonRisk]:
        """The risk on paths along which each return moves the next one's volatility."""
        count, rng = path_count(levels, simulation.paths), np.random.default_rng(simulation.seed)
        averages = Averages(*(np.repeat(x, count) for x in self.averages))
        paths = np.empty((simulation.periods, count))
        for returns, factor in zip(paths, self._factors_ahead(len(paths)), strict=True):
            returns[:] = -self._laws(averages, factor).losses(rng, 1)[0]
            y = returns / (self.units.net * factor)
            averages = averages.step(self.preset, y, self.units.direction(y))
        return self.history.held_risk(paths, levels)


@dataclasses.dataclass(frozen=True)
class OwnVolatility:
    """The `Method` called "portfolio" or "filtered". Its history may grow to `window` rows."""

    serves_any_weights = False
    name: str
    preset: Preset
    window: int = 0

    def check_rows(self, rows: int, what: str) -> None:
        """Raise if so many rows are too few."""
        check_rows(self.name, rows, what)

    def fit(
        self, past: Series, weights: np.ndarray, previous: Forecaster | None
    ) -> PortfolioForecaster:
        """Rebuild the portfolio's past returns with these weights, and fit them."""
        history = History(past, weights, max(self.window, len(past.values)))
        doubts = history.checked()
        profile, factors = None, np.ones(len(past.values))
        if self.preset.period == "intraday" and past.dates is not None:
            profile, factors = fit_profile(past.dates, history.returns)
        units = Units(
            float(np.mean(abs(history.returns) / factors)),
            float(np.mean(history.gross_moves / factors)),
        )
        y, size, direction = units.inputs(history, factors)
        averages = Averages.at_rest().run(self.preset, y, size, direction)
        before = averages.part(slice(-1))
        start = previous.parameters if isinstance(previous, PortfolioForecaster) else None
        found = fit_parameters(y, before, self.preset, start)
        residuals = (y - found.location(before)) / found.volatility(before)
        is_filtered = self.name == "filtered"
        return PortfolioForecaster(
            history=history,
            preset=self.preset,
            units=units,
            parameters=found,
            averages=averages.part(slice(-1, None)),
            profile=profile,
            stretch=1.0 if is_filtered else _tail_stretch(found, residuals),
            residuals=residuals if is_filtered else None,
            doubts=doubts,
        )
