"""The result of a backtest, with its tests."""

import dataclasses
import functools
import math
from typing import TYPE_CHECKING, Self

import numpy as np

from em_fitting.engine import ConvergenceWarning

from .._risk import coverage, shortfall_tests
from .._risk.coverage import CoverageTest, TrafficLight
from .._risk.levels import one_level
from .._tables.files.origin import Origin
from .._tabular import Tabular
from .._volatility.rolling import Rolled, Schedule
from .._volatility.series import Series
from .._volatility.specification import Choices
from .._warn import warn
from . import backtest_tables
from .wording import describe_return

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SIMULATIONS = 1999  # behind a p-value. Near 5% it then has a standard error of 0.5%.
_LAGS = 4  # of the two tests that look for clusters further back than one period
_BASEL_DAYS = 250


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """The result of `backtest`. Its arrays have an entry for each row after the first window.

    Attributes:
        name: The model, as in `"gjr-dcc-nig"` or `"static-t"`.
        level: The level of the forecasts.
        returns: The portfolio's returns, `X @ weights`.
        value_at_risk: Its forecast from the earlier rows alone, as a positive loss.
        expected_shortfall: The forecast of that.
        probabilities: Each forecast's `cdf` at the return. They are uniform if the model is right.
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
    _rolled: Rolled
    _schedule: Schedule
    _origin: Origin | None

    @classmethod
    def _of(
        cls,
        rolled: Rolled,
        series: Series,
        weights: np.ndarray,
        choices: Choices,
        schedule: Schedule,
        level: float,
    ) -> Self:
        """The report of a finished loop, after a warning if any of its refits failed."""
        seen, notes = series.rows(schedule.window, len(series.values)), list(rolled.doubts)
        returns = seen.values @ weights
        pairs = zip(rolled.forecasts, _by_fit(returns, schedule), strict=True)
        probabilities = np.concatenate([fit.probabilities(x) for fit, x in pairs])
        if failures := rolled.failures:
            notes.append(
                f"{len(failures)} of {len(rolled.forecasts) - 1} refits failed, and each time the "
                f"model before went on. The first was for {series.place(min(failures))}: "
                f"{failures[min(failures)]}"
            )
            warn(f"{choices.name}: {notes[-1]}", ConvergenceWarning)
        origin = series.origin
        if origin and seen.dates is not None:
            origin = dataclasses.replace(
                origin, start=seen.place(0), end=seen.place(len(returns) - 1)
            )
        known = probabilities, seen.dates, failures, tuple(notes), rolled, schedule
        quantile, shortfall = _risk(rolled, level)
        return cls(choices.name, level, returns, quantile, shortfall, *known, origin)

    @property
    def breaches(self) -> np.ndarray:
        """Whether each loss exceeded its value at risk."""
        return -self.returns > self.value_at_risk

    def at_level(self, level: float) -> Self:
        """The same backtest at another level, which needs no refit.

        Args:
            level: A confidence level strictly between 0 and 1, such as 0.975.
        """
        quantile, shortfall = _risk(self._rolled, level := one_level(level))
        return dataclasses.replace(
            self, level=level, value_at_risk=quantile, expected_shortfall=shortfall
        )

    def _is_scored(self) -> bool:
        """Whether the shortfalls can divide a loss: they are positive and finite."""
        return bool(np.all((self.expected_shortfall > 0) & (self.expected_shortfall < np.inf)))

    def _acerbi_szekely(self) -> CoverageTest:
        rng, measures = np.random.default_rng(0), (self.value_at_risk, self.expected_shortfall)
        parts = zip(
            self._rolled.forecasts, *(_by_fit(x, self._schedule) for x in measures), strict=True
        )
        shares = np.zeros(_SIMULATIONS)
        for fit, quantile, shortfall in parts:
            shares += shortfall_tests.tail_shares(
                fit.losses(rng, _SIMULATIONS), quantile, shortfall
            )
        return shortfall_tests.acerbi_szekely(-self.returns, *measures, self.level, shares)

    @functools.cached_property
    def _tests(self) -> dict[str, CoverageTest]:
        flags, level = self.breaches, self.level

        def undefined(why: str) -> CoverageTest:
            return coverage.outcome(math.nan, 0, flags, level, math.nan)._replace(note=why)

        found = dict.fromkeys(
            backtest_tables.TITLES, undefined("There are too few forecasts for some tests.")
        )
        depths = functools.partial(
            shortfall_tests.du_escanciano_test, self.probabilities, level, simulations=_SIMULATIONS
        )
        found["kupiec"], found["du_escanciano"] = coverage.kupiec_test(flags, level), depths()
        found["acerbi_szekely"] = (
            self._acerbi_szekely()
            if self._is_scored()
            else undefined("Acerbi-Szekely and FZ0 need shortfalls that are positive and finite.")
        )
        if len(flags) >= 2 * _LAGS + 3:  # the dynamic quantile regression then has a row to spare
            found["christoffersen"] = coverage.christoffersen_test(flags, level)
            found["dynamic_quantile"] = coverage.dynamic_quantile_test(
                flags, self.value_at_risk, level, lags=_LAGS, simulations=_SIMULATIONS
            )
            found["du_escanciano_conditional"] = depths(lags=_LAGS)
        return found

    def tests(self) -> dict[str, CoverageTest]:
        """Every test, by name. A small p-value is evidence against the model.

        The names are `kupiec`, `christoffersen` and `dynamic_quantile` for the value at risk, and
        `acerbi_szekely`, `du_escanciano` and `du_escanciano_conditional` for the shortfall. The
        last four have p-values from 1,999 simulations with a fixed seed, so the least is 0.0005.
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
        names = ("returns", "value_at_risk", "expected_shortfall", "breaches", "probabilities")
        title = "row" if self.dates is None else "date"
        return Tabular(title, list(self._times()), {x: getattr(self, x) for x in names})

    def _times(self) -> np.ndarray:
        if self.dates is None:
            return self._schedule.window + np.arange(len(self.returns))
        return self.dates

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
        n, failed = len(self.returns), f", {len(self.failures)} failed refits" * bool(self.failures)
        return (
            f"<Backtest of {self.name} at {self.level:.10g}: {self.breaches.sum()} breaches in {n} "
            f"periods, {n * (1 - self.level):.1f} expected{failed}>"
        )


def _by_fit(values: np.ndarray, schedule: Schedule) -> list[np.ndarray]:
    return np.split(values, range(schedule.refit_every, len(values), schedule.refit_every))


def _risk(rolled: Rolled, level: float) -> np.ndarray:
    return np.concatenate([fit.risk(level) for fit in rolled.forecasts], axis=1)
