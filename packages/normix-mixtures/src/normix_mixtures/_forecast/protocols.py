"""What every method of forecasting a portfolio's risk supplies."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from .._volatility.horizon import HorizonRisk
from .._volatility.series import Series


class Laws(Protocol):
    """The forecast laws of a portfolio's return, for a run of periods."""

    @property
    def periods(self) -> int:
        """How many periods are forecast."""
        ...

    def risk(self, level: float) -> np.ndarray:
        """Each period's value at risk and expected shortfall, as two rows."""
        ...

    def probabilities(self, returns: np.ndarray) -> np.ndarray:
        """The chance that each forecast gave to a return at most as high as the one that came."""
        ...

    def losses(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` histories of losses, one in each row, drawn from the forecasts."""
        ...


class Simulation(NamedTuple):
    """The paths behind a figure for several periods. `paths` is `None` for the default number."""

    periods: int
    paths: int | None
    seed: int


class Forecaster(Protocol):
    """A method that has been fitted to some rows, and stands after the last one that it saw.

    Shares have a row for the value at risk and one for the shortfall, and a column for each asset.
    """

    @property
    def weights(self) -> np.ndarray:
        """The portfolio."""
        ...

    @property
    def doubts(self) -> tuple[str, ...]:
        """Sentences about the rows that it was fitted to."""
        ...

    def description(self) -> str:
        """The method and its settings, in a sentence."""
        ...

    def next_law(self) -> Laws:
        """The forecast for the next period alone."""
        ...

    def shares(self, level: float) -> np.ndarray:
        """Each asset's part of the next period's risk."""
        ...

    def through(self, rows: Series, weights: np.ndarray) -> tuple[Laws, Self]:
        """The forecast for each row, made before it is seen, and the forecaster after the last.

        `weights` has a row for each. They are the forecaster's own, unless its method
        `serves_any_weights`.
        """
        ...

    def horizon_risk(self, levels: list[float], simulation: Simulation) -> list[HorizonRisk]:
        """The risk at each level of holding the portfolio for several periods."""
        ...

    def horizon_shares(
        self, level: float, found: HorizonRisk, simulation: Simulation
    ) -> np.ndarray:
        """Each asset's part of what `horizon_risk` found."""
        ...


class Method(Protocol):
    """A way to forecast, with its options."""

    @property
    def name(self) -> str:
        """As in "portfolio" or "gjr-dcc-nig"."""
        ...

    @property
    def serves_any_weights(self) -> bool:
        """Whether one fit forecasts for every portfolio."""
        ...

    def check_rows(self, rows: int, what: str) -> None:
        """Raise `FitError` if so many rows are too few. The message calls them `what`."""
        ...

    def fit(self, past: Series, weights: np.ndarray, previous: Forecaster | None) -> Forecaster:
        """Fit the rows, perhaps starting from a `previous` fit. A failure is a `FitError`."""
        ...
