"""Historical simulation: the next return is one of the latest ones, each as likely as any other."""

import dataclasses
from typing import Self

import numpy as np

from .._volatility.horizon import HorizonRisk, path_count
from .._volatility.series import Series
from .empirical import Empirical, tail_weights
from .history import FromHistory, History, check_rows
from .protocols import Forecaster, Simulation


@dataclasses.dataclass(frozen=True, eq=False)
class HistoricalForecaster(FromHistory):
    """The `Forecaster` of historical simulation. Its window moves on with every row."""

    def description(self) -> str:
        """The method and its settings, in a sentence."""
        return f"Historical simulation on the last {len(self.history.returns):,} rows."

    def _laws(self, later: np.ndarray) -> Empirical:
        """The forecasts for the next period, and for one more after each of the `later` returns."""
        past, periods = self.history.returns, len(later) + 1
        outcomes = np.concatenate([past, later])
        return Empirical(np.zeros(periods), np.ones(periods), outcomes, len(past))

    def next_law(self) -> Empirical:
        """The forecast for the next period alone."""
        return self._laws(np.empty(0))

    def shares(self, level: float) -> np.ndarray:
        """Each asset's mean loss in the rows that make the shortfall.

        The value at risk is the loss of one row, whose split is noise. So its shares are those of
        the shortfall, less each asset's beta times the difference between the two.
        """
        history = self.history
        weights = tail_weights(len(history.returns), level)
        worst = np.argsort(history.returns, kind="stable")[: len(weights)]
        in_tail = -(weights @ history.rows.values[worst]) * history.weights
        return in_tail + history.split(self.next_law().risk(level)[:, 0] - in_tail.sum())

    def through(self, rows: Series, weights: np.ndarray) -> tuple[Empirical, Self]:
        """The forecast for each row, made before it is seen, and the forecaster after the last."""
        laws = self._laws(rows.values[:-1] @ self.weights)
        return laws, dataclasses.replace(self, history=self.history.after(rows))

    def horizon_risk(self, levels: list[float], simulation: Simulation) -> list[HorizonRisk]:
        """The risk on paths whose periods are drawn from the window one by one."""
        shape = simulation.periods, path_count(levels, simulation.paths)
        paths = np.random.default_rng(simulation.seed).choice(self.history.returns, shape)
        return self.history.held_risk(paths, levels)


@dataclasses.dataclass(frozen=True)
class Historical:
    """The `Method`. Updates let a shorter history grow to `window` rows."""

    name = "historical"
    serves_any_weights = False
    window: int = 0

    def check_rows(self, rows: int, what: str) -> None:
        """Raise if so many rows are too few."""
        check_rows(self.name, rows, what)

    def fit(
        self, past: Series, weights: np.ndarray, previous: Forecaster | None
    ) -> HistoricalForecaster:
        """Take the rows as the scenarios."""
        history = History(past, weights, max(self.window, len(past.values)))
        return HistoricalForecaster(history, history.checked())
