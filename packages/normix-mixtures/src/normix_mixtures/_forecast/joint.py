"""Forecasts from one model of all the assets."""

import dataclasses
from typing import Self

import numpy as np

from expfam_core.engine import NUMPY

from .._errors import FitError
from .._fitting.refit import refit
from .._fitting.runs import Options
from .._law.law import Law
from .._law.maps import project
from .._risk.losses import contributions
from .._tables.arrays import Labelled
from .._volatility import horizon
from .._volatility.fit import DynamicFit, check_rows, fit
from .._volatility.forecasts import Forecasts, forecast_each
from .._volatility.horizon import HorizonRisk
from .._volatility.process import Process, forecast, unchanging
from .._volatility.series import Series
from .._volatility.specification import Choices
from .protocols import Forecaster, Simulation

_WARM_TOL = 0.01  # a column's last step, as `Choices` has it. It leaves about 1e-4 nats.


@dataclasses.dataclass(frozen=True, eq=False)
class JointForecaster:
    """The `Forecaster` of a static or dynamic model of the assets.

    Attributes:
        name: The model in a few letters, as in "gjr-nig".
        family: The family whose class holds its law.
        process: The model, with its state. A static one never changes.
        weights: The portfolio.
        kind: That of the returns, which says how they compound.
        doubts: Sentences about the rows that were fitted.
        start: What the next refit can start from.
    """

    name: str
    family: str
    process: Process
    weights: np.ndarray
    kind: str
    doubts: tuple[str, ...] = ()
    start: Law | DynamicFit | None = None

    @property
    def is_static(self) -> bool:
        """Whether the model treats all periods alike."""
        return self.name.startswith("static")

    def description(self) -> str:
        """The method and its settings, in a sentence."""
        return f"The joint model {self.name} of the assets."

    def law(self) -> Law:
        """The law of the assets' next returns."""
        return NUMPY.call(forecast, self.process)

    def next_law(self) -> Forecasts:
        """The forecast for the next period alone."""
        return Forecasts.of([NUMPY.call(project, self.law(), self.weights)])

    def shares(self, level: float) -> np.ndarray:
        """Euler's contributions."""
        return np.array(NUMPY.call(contributions, self.law(), self.weights, np.asarray(level)))

    def through(self, rows: Series, weights: np.ndarray) -> tuple[Forecasts, Self]:
        """The forecast for each row, made before it is seen, and the forecaster after the last."""
        laws, process = forecast_each(self.process, rows.values, weights)
        return laws, dataclasses.replace(self, process=process)

    def horizon_risk(self, levels: list[float], simulation: Simulation) -> list[HorizonRisk]:
        """The risk on paths of all the assets."""
        periods, paths, seed = simulation
        return horizon.horizon_risk(
            self.process, self.weights, levels, periods, self.kind, paths, seed
        )

    def horizon_shares(
        self, level: float, found: HorizonRisk, simulation: Simulation
    ) -> np.ndarray:
        """Each asset's mean loss on the worst paths, which is scaled for the value at risk."""
        in_tail = horizon.shortfall_shares(
            self.process, self.weights, simulation.periods, self.kind, simulation.seed, found
        )
        return np.outer(found[:2], in_tail / in_tail.sum())


@dataclasses.dataclass(frozen=True)
class Joint:
    """The `Method` that fits the model which `choices` describe."""

    serves_any_weights = True
    choices: Choices

    @property
    def name(self) -> str:
        """The model in a few letters."""
        return self.choices.name

    def check_rows(self, rows: int, what: str) -> None:
        """Raise if so many rows are too few."""
        check_rows(rows, self.choices, what)

    def _static(self, past: Series, earlier: Law | None) -> Law:
        choices, rows = self.choices, Labelled(past.values, past.names)
        options = Options(factors=choices.factors, shrink=choices.shrink)
        found = refit(rows, choices.family, choices.symmetric, options, earlier)
        if not found.converged:
            raise FitError(found.message)
        return found.model

    def _dynamic(self, past: Series, earlier: DynamicFit | None) -> DynamicFit:
        if earlier is not None:
            found = fit(past, dataclasses.replace(self.choices, tol=_WARM_TOL), earlier)
            if found.converged:
                return found
        found = fit(past, self.choices)
        if not found.converged:
            raise FitError(found.message)
        return found

    def fit(
        self, past: Series, weights: np.ndarray, previous: Forecaster | None
    ) -> JointForecaster:
        """Fit the model from the `previous` fit, or afresh if that start leads nowhere."""
        start = previous.start if isinstance(previous, JointForecaster) else None
        family = self.choices.static(len(weights)).family
        try:
            if self.choices.volatility is None:
                found = self._static(past, start if isinstance(start, Law) else None)
                process, doubts = unchanging(found), ()
            else:
                found = self._dynamic(past, start if isinstance(start, DynamicFit) else None)
                process, doubts = found.process, found.provenance(found.doubts).doubts
        except np.linalg.LinAlgError as error:
            raise FitError(f"A matrix of the fit is singular: {error}.") from error
        return JointForecaster(self.name, family, process, weights, past.kind, doubts, found)
