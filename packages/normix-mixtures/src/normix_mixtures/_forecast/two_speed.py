"""A volatility from a slow and a fast average of absolute returns.

The returns y are in units in which their mean size is 1. Each period has a `size`, which is |y|
with a share of the holdings' own moves, and a `direction`, which is y times a constant that keeps
it within the size. The averages have nothing to fit, so a fit runs them once.
"""

from typing import NamedTuple, Self

import numpy as np

from expfam_core.engine import NUMPY

from .._volatility.kernels import recur
from .presets import Preset

_LONGEST_LAG = 5  # mean sizes. A crash counts in the next mean as a move of this size.


class Averages(NamedTuple):
    """What the periods before a forecast leave behind. Each entry may be a vector of such."""

    slow: np.ndarray
    fast: np.ndarray
    direction: np.ndarray
    last: np.ndarray

    @classmethod
    def at_rest(cls) -> Self:
        """The averages before the first row."""
        return cls(*np.array([[1.0], [1.0], [0.0], [0.0]]))

    def part(self, periods: slice) -> "Averages":
        """The averages of some of the periods."""
        return Averages(*(x[periods] for x in self))

    def lag(self) -> np.ndarray:
        """The last return, as it counts in the mean."""
        return self.last.clip(-_LONGEST_LAG, _LONGEST_LAG)

    def run(
        self, preset: Preset, y: np.ndarray, size: np.ndarray, direction: np.ndarray
    ) -> "Averages":
        """The averages before each of n periods, starting with these, and after the last."""

        def average(decay: float, first: np.ndarray, inputs: np.ndarray) -> np.ndarray:
            inputs = np.concatenate([first, (1 - decay) * inputs])
            return np.asarray(recur(NUMPY, np.asarray(decay), inputs[None])[0])

        return Averages(
            average(preset.slow_decay, self.slow, abs(y)),
            average(preset.fast_decay, self.fast, size),
            average(preset.fast_decay, self.direction, direction),
            np.concatenate([self.last, y]),
        )

    def step(self, preset: Preset, y: np.ndarray, direction: np.ndarray) -> "Averages":
        """The averages on many paths after one more period, in which the size is |y|."""
        slow, fast, size = preset.slow_decay, preset.fast_decay, abs(y)
        return Averages(
            slow * self.slow + (1 - slow) * size,
            fast * self.fast + (1 - fast) * size,
            fast * self.direction + (1 - fast) * direction,
            y,
        )


class Parameters(NamedTuple):
    """The next y is `mean + lag_weight * lag + volatility * z`, where z is standardised NIG.

    The volatility is `level + slow * S + fast * (F - leverage * D)`, for the slow and fast averages
    S and F and the direction D. As |D| <= F and |leverage| < 1, it is positive. `zeta` and `rho`
    are the shape of z, as `nig` has it.
    """

    mean: float
    lag_weight: float
    level: float
    slow: float
    fast: float
    leverage: float
    zeta: float
    rho: float

    def location(self, averages: Averages) -> np.ndarray:
        """The mean of the next y."""
        return self.mean + self.lag_weight * averages.lag()

    def volatility(self, averages: Averages) -> np.ndarray:
        """The standard deviation of the next y."""
        recent = averages.fast - self.leverage * averages.direction
        return self.level + self.slow * averages.slow + self.fast * recent
