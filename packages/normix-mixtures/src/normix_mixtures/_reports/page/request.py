"""What a report is asked to show."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._jobs.recipes import Recipe
from ..._options import check_count
from ..._tables.arrays import Labelled
from ..._volatility.specification import Choices

HORIZONS = (1, 5, 10)
SEED = 0  # of every simulation, so that the same data give the same page


class Shock(NamedTuple):
    """The moves of some columns in one period. For log returns they are changes in price."""

    columns: np.ndarray
    moves: np.ndarray


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The data, the portfolio and the options of `report`, which describes most of them.

    Attributes:
        table: The returns, with their names, dates and origin.
        row_weights: How much each row counts, or `None`.
        notes: What the reader said of the files.
        weights: The portfolio.
        money: Whether those are sums of money.
    """

    table: Labelled
    row_weights: np.ndarray | None
    notes: tuple[str, ...]
    weights: np.ndarray
    money: bool
    method: str
    tracker: bool
    families: list[str] | None
    volatility: str | None
    correlation: str
    symmetric: bool
    factors: int | None
    level: float
    horizons: tuple[int, ...]
    shocks: list[Shock]
    window: int | None
    refit_every: int | None
    title: str | None

    def __post_init__(self) -> None:
        self.choices("nig", self.volatility, self.correlation)
        self.recipe()
        for horizon in self.horizons:
            check_count("A horizon", horizon, 1)
        for name in ("window", "refit_every"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), 1)
        if (self.window or 0) >= len(self.table.values):
            raise ValueError(
                f"There are {len(self.table.values)} rows, so a window of {self.window} leaves "
                "none to forecast. Give a shorter window."
            )
        if not all(len(x.moves) and np.isfinite(x.moves).all() for x in self.shocks):
            raise ValueError("A stress must give a finite move for at least one column.")
        if self.in_fractions and any(x.moves.min() <= -1 for x in self.shocks):
            raise ValueError("A stress must leave a price above zero. Write a fall of 10% as -0.1.")

    @property
    def in_logs(self) -> bool:
        """Whether the returns are known to be log returns."""
        return self.table.origin is not None and self.table.origin.kind == "log"

    @property
    def in_fractions(self) -> bool:
        """Whether they are known to be fractions of a price, as log and simple returns are."""
        return self.table.origin is not None and self.table.origin.kind in ("log", "simple")

    def recipe(self) -> Recipe:
        """The method of the figure that leads the page."""
        if self.method != "joint":
            return Recipe(self.method, tracker=self.tracker)
        choices = self.choices("nig", self.volatility, self.correlation)
        return Recipe("joint", choices, tracker=self.tracker)

    def choices(self, family: str, volatility: str | None, correlation: str) -> Choices:
        """A model with the options that all those of the report share."""
        factors = None if family == "normal" else self.factors
        return Choices(family, volatility, correlation, self.symmetric, factors)
