"""A portfolio's forecast laws for a run of periods, and what a backtest asks of them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from expfam_core.engine import NUMPY

from .._law.dispersion import Cholesky
from .._law.law import Law
from .._law.maps import project
from .._law.mixing import Mixing
from .._risk.losses import risk
from .._tails.probabilities import tails
from .._tails.quantiles import quantile
from .paths import draw_y
from .process import Process, forecast, run


class Forecasts(NamedTuple):
    """In each period, the return is `location + scale (skew Y + sqrt(Y) N)`, for one law of Y.

    `skew` has an entry for each period, or one for them all.
    """

    location: np.ndarray
    scale: np.ndarray
    skew: np.ndarray
    mixing: Mixing | None

    @classmethod
    def of(cls, laws: Sequence[Law]) -> Self:
        """The forecasts for some laws with d = 1, which share their law of Y."""
        parts = [[x.mu[0], x.dispersion.own_scale()[0], x.gamma[0]] for x in laws]
        location, scale, gamma = np.array(parts).T
        return cls(location, scale, gamma / scale, laws[0].mixing)

    @property
    def periods(self) -> int:
        """How many periods are forecast."""
        return len(self.location)

    def first_law(self) -> Law:
        """The law of the first period's return."""
        scale = self.scale[:1]
        return Law(self.location[:1], scale * self.skew[:1], Cholesky(scale[None]), self.mixing)

    def first_quantiles(self, chances: np.ndarray) -> np.ndarray:
        """The quantiles of the first period's return."""
        return np.asarray(NUMPY.call(quantile, self.first_law(), chances, False))

    def _standard(self) -> Law:
        """The laws without their locations and scales. Tail formulas broadcast over the skew."""
        return Law(np.zeros(1), self.skew[None], Cholesky(np.ones((1, 1))), self.mixing)

    def risk(self, level: float) -> np.ndarray:
        """The value at risk and the expected shortfall, as two rows."""
        found = NUMPY.call(risk, self._standard(), np.full(len(self.skew), level))
        return self.scale * np.array(found[:2]) - self.location

    def probabilities(self, returns: np.ndarray) -> np.ndarray:
        """The chance that each forecast gave to a return at most as high as the one that came."""
        points = (returns - self.location) / self.scale
        return np.asarray(NUMPY.call(tails, self._standard(), points).cdf)

    def losses(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` histories of losses, one in each row, drawn from the forecasts."""
        y = draw_y(self.mixing, rng, (count, self.periods))
        standard = self.skew * y + np.sqrt(y) * rng.standard_normal(y.shape)
        return -(self.location + self.scale * standard)


@np.errstate(all="ignore")
def forecast_each(
    process: Process, X: np.ndarray, weights: np.ndarray
) -> tuple[Forecasts, Process]:
    """The forecast for each row and its own weights, made before that row is seen.

    The second result is the process after the last row.
    """
    laws = []
    for row, held in zip(X, weights, strict=True):
        laws.append(project(NUMPY, forecast(NUMPY, process), held))
        process = run(NUMPY, process, row[None]).after
    return Forecasts.of(laws), process
