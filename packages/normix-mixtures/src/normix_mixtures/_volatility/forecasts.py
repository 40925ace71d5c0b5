"""A portfolio's forecast laws for a run of periods, and what a backtest asks of them."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .._law.dispersion import Cholesky
from .._law.law import Law
from .._law.maps import project
from .._law.mixing import Mixing
from .._risk.losses import risk
from .._tails.probabilities import tails
from .paths import draw_y
from .process import Process, forecast, run


class Forecasts(NamedTuple):
    """In each period, the return is `location + scale (skew Y + sqrt(Y) N)`, for one law of Y."""

    location: np.ndarray
    scale: np.ndarray
    skew: np.ndarray
    mixing: Mixing | None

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
        y = draw_y(self.mixing, rng, (count, len(self.skew)))
        standard = self.skew * y + np.sqrt(y) * rng.standard_normal(y.shape)
        return -(self.location + self.scale * standard)


@np.errstate(all="ignore")
def forecast_each(
    process: Process, X: np.ndarray, weights: np.ndarray
) -> tuple[Forecasts, Process]:
    """The forecast for each row, made before that row is seen; and the process after the last."""
    found = []
    for row in X:
        one = project(NUMPY, forecast(NUMPY, process), weights)
        found.append([one.mu[0], one.dispersion.own_scale()[0], one.gamma[0]])
        process = run(NUMPY, process, row[None]).after
    location, scale, gamma = np.array(found).T
    return Forecasts(location, scale, gamma / scale, process.law.mixing), process
