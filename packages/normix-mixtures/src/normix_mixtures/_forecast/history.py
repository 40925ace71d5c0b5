"""A portfolio's past under today's weights, and what it says of each asset's part in the risk."""

import dataclasses
import functools
from typing import Self

import numpy as np

from .._errors import FitError
from .._volatility import horizon
from .._volatility.horizon import HorizonRisk
from .._volatility.series import Series, check_returns
from .protocols import Simulation

LEAST_ROWS = 60  # five years of months. With fewer, three rows would make the tail at 95%.
# Betas weigh the rows partly alike and partly by age. A shorter memory follows a change in one
# asset's volatility sooner, and makes the contributions jump about more.
_BETA_DECAY, _RECENT_SHARE = 0.975, 0.8
_ROUNDING = 64 * np.finfo(float).eps


def check_rows(name: str, rows: int, what: str) -> None:
    """Raise if the method called `name` cannot forecast from so few rows."""
    if rows < LEAST_ROWS:
        raise FitError(
            f"The {name} method needs at least {LEAST_ROWS} rows, but {what} has {rows}."
        )


@dataclasses.dataclass(frozen=True, eq=False)
class History:
    """The latest rows, of which at most `window` are kept, and the portfolio."""

    rows: Series
    weights: np.ndarray
    window: int

    @functools.cached_property
    def returns(self) -> np.ndarray:
        """What the portfolio would have made in each period."""
        return self.rows.values @ self.weights

    @functools.cached_property
    def gross_moves(self) -> np.ndarray:
        """In each period, the sum of the sizes of the holdings' own gains and losses."""
        return abs(self.rows.values) @ abs(self.weights)

    def checked(self) -> tuple[str, ...]:
        """Raise unless the returns can be a live portfolio's. The result has lesser doubts."""
        if np.ptp(self.returns) <= _ROUNDING * self.gross_moves.max():
            raise FitError(
                f"The portfolio's return is the same in all {len(self.returns)} rows, so they show "
                "no risk. Its holdings are constant, or they cancel."
            )
        return tuple(check_returns(self.rows, "The portfolio's return", self.returns))

    def after(self, rows: Series) -> Self:
        """The history once these rows have followed."""
        joined = self.rows.followed_by(rows)
        return dataclasses.replace(self, rows=joined.last(self.window))

    def _recency(self) -> np.ndarray:
        recent = _BETA_DECAY ** np.arange(len(self.returns))[::-1]
        return _RECENT_SHARE * recent / recent.sum() + (1 - _RECENT_SHARE) / len(recent)

    @functools.cached_property
    def betas(self) -> np.ndarray:
        """Each asset's return for a unit of the portfolio's. Their weighted sum is 1."""
        centred = self.returns - self.returns.mean()
        centred /= abs(centred).max()
        covariances = (self._recency() * centred) @ (self.rows.values - self.rows.values.mean(0))
        return covariances / (self.weights @ covariances)

    def split(self, totals: np.ndarray) -> np.ndarray:
        """Each of some losses, shared among the assets by their betas."""
        return np.outer(totals, self.weights * self.betas)

    @np.errstate(all="ignore")
    def held_risk(self, paths: np.ndarray, levels: list[float]) -> list[HorizonRisk]:
        """The risk of buying and holding, given one-period returns with a column for each path.

        If each asset moves by its beta times the portfolio's return r, then to second order a
        holding grows by the product of 1 + k r, where k is the weighted sum of the squared betas.
        So the result is exact for one asset, long or short, and has the units of the weights.
        """
        kind, held = self.rows.kind, self.weights != 0
        horizon.warn_of_percentages(float(abs(self.rows.values[:, held]).mean(0).max()), kind)
        curvature = 0 if kind == "difference" else self.weights @ self.betas**2
        if curvature == 0:
            return horizon.measured(np.sort(-paths.sum(0)), levels)
        growth = np.log1p(np.maximum(curvature * paths, -1)).sum(0)
        return horizon.measured(np.sort(-np.expm1(growth) / curvature), levels)


@dataclasses.dataclass(frozen=True, eq=False)
class FromHistory:
    """What the forecasters that work from a portfolio's own past have in common.

    Attributes:
        history: The latest rows, from which the assets' shares come.
        doubts: Sentences about the rows that were fitted.
    """

    history: History
    doubts: tuple[str, ...]

    @property
    def weights(self) -> np.ndarray:
        """The portfolio."""
        return self.history.weights

    def horizon_shares(
        self, level: float, found: HorizonRisk, simulation: Simulation
    ) -> np.ndarray:
        """The totals, shared by the assets' betas."""
        return self.history.split(np.array(found[:2]))
