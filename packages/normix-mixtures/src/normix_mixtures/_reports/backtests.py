"""The result of a backtest, with its tests."""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from .._forecast import tracker
from .._forecast.rolling import Rolled, Schedule
from .._jobs.backtest import Trial
from .._jobs.given_forecasts import given_forecasts
from .._risk import coverage, shortfall_tests
from .._risk.coverage import CoverageTest, TrafficLight
from .._risk.levels import one_level
from .._tables.files.origin import Origin
from .._tabular import Tabular
from . import backtest_tables
from .wording import describe_return

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SIMULATIONS = 1999  # behind a p-value. Near 5% it then has a standard error of 0.5%.
_LAGS = 4  # of the two tests that look for clusters further back than one period
_LEAST_FOR_LAGS = 2 * _LAGS + 3  # periods that leave the dynamic quantile regression a spare row
_BASEL_DAYS = 250
_TOO_FEW = "There are too few forecasts for some tests."
_NO_SHORTFALL = "Acerbi-Szekely and FZ0 need shortfalls that are positive and finite."


def _tracked(factors: np.ndarray | None, level: float, periods: int) -> np.ndarray:
    """What a tracker multiplies each forecast by, which without one is 1."""
    return np.ones(periods) if factors is None else tracker.at_level(factors, level)


def _probabilities(rolled: Rolled, returns: np.ndarray) -> np.ndarray:
    pairs = zip(rolled.forecasts, rolled.by_fit(returns), strict=True)
    return np.concatenate([laws.probabilities(x) for laws, x in pairs])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest` or `from_forecasts`. Its arrays have an entry for each forecast.

    Attributes:
        name: The method or the model, as in `"portfolio"`, `"gjr-dcc-nig"` or `"static-t"`.
        level: The level of the forecasts.
        returns: The portfolio's returns.
        value_at_risk: Its forecast from the earlier rows alone, as a positive loss.
        expected_shortfall: The forecast of that, or NaN if another system gave none.
        probabilities: Each forecast's `cdf` at the return. They are uniform if the model is right,
            and NaN for another system's forecasts.
        dates: The rows' dates as datetime64, or `None`.
        failures: For each refit that failed, the row of `X` that it was to forecast, and why.
        notes: Sentences about those failures and about the data.
    """

    name: str
    level: float
    returns: np.ndarray
    value_at_risk: np.ndarray
    expected_shortfall: np.ndarray
    probabilities: np.ndarray
    dates: np.ndarray | None
    failures: dict[int, str]
    notes: tuple[str, ...]
    _rolled: Rolled | None  # another system's forecasts have no laws and no schedule
    _schedule: Schedule | None
    _origin: Origin | None
    _rows: np.ndarray | None = None
    _factors: np.ndarray | None = None

    @classmethod
    def _of(cls, trial: Trial, level: float) -> Self:
        factor = _tracked(trial.factors, level, len(trial.returns))
        quantile, shortfall = factor * trial.rolled.risk(level)
        return cls(
            name=trial.name,
            level=level,
            returns=trial.returns,
            value_at_risk=quantile,
            expected_shortfall=shortfall,
            probabilities=_probabilities(trial.rolled, trial.returns / factor),
            dates=trial.dates,
            failures=trial.rolled.failures,
            notes=trial.notes,
            _rolled=trial.rolled,
            _schedule=trial.schedule,
            _origin=trial.origin,
            _rows=trial.rows,
            _factors=trial.factors,
        )

    @classmethod
    def from_forecasts(
        cls,
        returns: ArrayLike,
        value_at_risk: ArrayLike,
        expected_shortfall: ArrayLike | None = None,
        level: float = 0.99,
        *,
        name: str = "given",
    ) -> Self:
        """Test the forecasts of another system, for the same table, picture and comparison.

        Args:
            returns: Each period's gain, oldest first, as a fraction or in money.
            value_at_risk: The forecast for each, as a positive loss in the same unit. A series is
                matched by date, and a forecast has the date of the return that it is for.
            expected_shortfall: The forecast of that, at the same level.
            level: The confidence level of both.
            name: What a table calls these forecasts.

        Raises:
            ValueError: If the forecasts have the wrong sign or unit, or dates do not line up.

        Examples:
            >>> returns = 0.01 * np.random.default_rng(0).normal(size=1000)
            >>> report = Backtest.from_forecasts(returns, np.full(1000, 0.015))  # 0.0233 is right
            >>> report.tests()["kupiec"].p_value < 0.001
            True
        """
        level = one_level(level)
        given = given_forecasts(returns, value_at_risk, expected_shortfall, level)
        return cls(
            name=name,
            level=level,
            returns=given.returns,
            value_at_risk=given.value_at_risk,
            expected_shortfall=given.expected_shortfall,
            probabilities=np.full(len(given.returns), np.nan),
            dates=given.dates,
            failures={},
            notes=given.notes,
            _rolled=None,
            _schedule=None,
            _origin=given.origin,
        )

    @property
    def breaches(self) -> np.ndarray:
        """Whether each loss exceeded its value at risk."""
        return -self.returns > self.value_at_risk

    @property
    def untracked_breaches(self) -> np.ndarray | None:
        """With a tracker, whether each loss exceeded the forecast before it was scaled."""
        if self._factors is None:
            return None
        return -self.returns > self.value_at_risk / self._factor(self.level)

    def _factor(self, level: float) -> np.ndarray:
        return _tracked(self._factors, level, len(self.returns))

    def at_level(self, level: float) -> Self:
        """The same backtest at another level, which needs no refit.

        Args:
            level: A confidence level strictly between 0 and 1, such as 0.975.
        """
        level = one_level(level)
        if level == self.level:
            return self
        if self._rolled is None:
            raise ValueError(
                f"These forecasts were given at {self.level:.10g} alone. For another level, give "
                "its own forecasts to from_forecasts."
            )
        factor, probabilities = self._factor(level), self.probabilities
        if self._factors is not None:
            probabilities = _probabilities(self._rolled, self.returns / factor)
        quantile, shortfall = factor * self._rolled.risk(level)
        return dataclasses.replace(
            self,
            level=level,
            value_at_risk=quantile,
            expected_shortfall=shortfall,
            probabilities=probabilities,
        )

    def _is_scored(self) -> bool:
        """Whether the shortfalls can divide a loss: they are positive and finite."""
        return bool(np.all((self.expected_shortfall > 0) & (self.expected_shortfall < np.inf)))

    def _undefined(self, why: str) -> CoverageTest:
        return coverage.outcome(math.nan, 0, self.breaches, self.level, math.nan)._replace(note=why)

    @functools.cached_property
    def _coverage_tests(self) -> dict[str, CoverageTest]:
        """The tests of the value at risk."""
        flags, level = self.breaches, self.level
        found = {"kupiec": coverage.kupiec_test(flags, level)}
        if len(flags) < _LEAST_FOR_LAGS:
            too_few = self._undefined(_TOO_FEW)
            return found | {"christoffersen": too_few, "dynamic_quantile": too_few}
        found["christoffersen"] = coverage.christoffersen_test(flags, level)
        found["dynamic_quantile"] = coverage.dynamic_quantile_test(
            flags, self.value_at_risk, level, lags=_LAGS, simulations=_SIMULATIONS
        )
        return found

    def _acerbi_szekely(self, rolled: Rolled) -> CoverageTest:
        if not self._is_scored():
            return self._undefined(_NO_SHORTFALL)
        rng, measures = np.random.default_rng(0), (self.value_at_risk, self.expected_shortfall)
        untracked = (rolled.by_fit(x / self._factor(self.level)) for x in measures)
        shares = np.zeros(_SIMULATIONS)
        for laws, quantile, shortfall in zip(rolled.forecasts, *untracked, strict=True):
            losses = laws.losses(rng, _SIMULATIONS)
            shares += shortfall_tests.tail_shares(losses, quantile, shortfall)
        return shortfall_tests.acerbi_szekely(-self.returns, *measures, self.level, shares)

    def _du_escanciano(self, lags: int) -> CoverageTest:
        if lags and len(self.returns) < _LEAST_FOR_LAGS:
            return self._undefined(_TOO_FEW)
        return shortfall_tests.du_escanciano_test(
            self.probabilities, self.level, lags=lags, simulations=_SIMULATIONS
        )

    def _excess_test(self) -> CoverageTest:
        """The test of the shortfall that needs no forecast law."""
        if not self._is_scored():
            return self._undefined("With no shortfall, there is no test of it and no FZ0 score.")
        measures = self.value_at_risk, self.expected_shortfall
        return shortfall_tests.excess_loss_test(-self.returns, *measures, self.level, _SIMULATIONS)

    @functools.cached_property
    def _tests(self) -> dict[str, CoverageTest]:
        if self._rolled is None:
            has_shortfall = not np.isnan(self.expected_shortfall).all()
            shortfall = {"excess_loss": self._excess_test()} if has_shortfall else {}
            return self._coverage_tests | shortfall
        return self._coverage_tests | {
            "acerbi_szekely": self._acerbi_szekely(self._rolled),
            "du_escanciano": self._du_escanciano(0),
            "du_escanciano_conditional": self._du_escanciano(_LAGS),
        }

    def tests(self) -> dict[str, CoverageTest]:
        """Every test, by name. A small p-value is evidence against the model.

        The names are `kupiec`, `christoffersen` and `dynamic_quantile` for the value at risk, and
        `acerbi_szekely`, `du_escanciano` and `du_escanciano_conditional` for the shortfall. Those
        three need the forecast laws, so another system's shortfall gets `excess_loss` in their
        place, which asks whether the losses beyond the value at risk add up to more than it said.
        All but the first two have p-values from 1,999 simulations with a fixed seed, so the least
        is 0.0005.
        """
        return dict(self._tests)

    def traffic_light(self) -> TrafficLight:
        """The Basel zone of the last 250 forecasts."""
        return coverage.traffic_light(self.breaches[-_BASEL_DAYS:], self.level)

    def scores(self) -> np.ndarray:
        """Each period's `fz0_score`, or NaN if a shortfall is not positive and finite."""
        if not self._is_scored():
            return np.full(len(self.returns), np.nan)
        measures = self.value_at_risk, self.expected_shortfall
        return shortfall_tests.fz0_score(-self.returns, *measures, self.level)

    def summary(self) -> str:
        """The counts, the tests and the notes, as text to print."""
        return backtest_tables.summary({self.name: self})

    def to_frame(self) -> "pd.DataFrame":
        """The arrays as a pandas frame, by date, or else by row of `X`."""
        return self._table().frame()

    def _table(self) -> Tabular:
        names = ["returns", "value_at_risk", "expected_shortfall", "breaches", "probabilities"]
        if self._factors is not None:
            names.append("untracked_breaches")
        title = "row" if self.dates is None else "date"
        return Tabular(title, list(self._times()), {x: getattr(self, x) for x in names})

    def _times(self) -> np.ndarray:
        if self.dates is not None:
            return self.dates
        if self._rows is not None:
            return self._rows
        first = 0 if self._schedule is None else self._schedule.window
        return first + np.arange(len(self.returns))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the returns against the forecasts, with the breaches marked. It needs `plot`.

        Args:
            ax: Where to draw. By default a new figure, which is the result's `figure`.
        """
        from .backtest_plots import draw_backtest, panels

        measures = self.value_at_risk, self.expected_shortfall
        ax = ax or panels(1)[1][0]
        about = self.name, self.level, describe_return(self._origin)
        return draw_backtest(ax, *about, self._times(), self.returns, *measures)

    def __repr__(self) -> str:
        n, untracked = len(self.returns), self.untracked_breaches
        extras = "" if untracked is None else f", {untracked.sum()} without the tracker"
        if self.failures:
            extras += f", {len(self.failures)} failed refits"
        return (
            f"<Backtest of {self.name} at {self.level:.10g}: {self.breaches.sum()} breaches in {n} "
            f"periods, {n * (1 - self.level):.1f} expected{extras}>"
        )
