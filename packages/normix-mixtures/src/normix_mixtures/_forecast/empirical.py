"""Forecasts whose law is a sample of past outcomes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def tail_weights(size: int, level: float) -> np.ndarray:
    """The weight of each of the worst outcomes in the shortfall. The last may count in part."""
    count = size * (1 - level)
    return np.clip(count - np.arange(math.ceil(count)), 0, 1) / count


class Empirical(NamedTuple):
    """In each period, the return is `location + scale z`, for one of `size` equally likely z.

    If there are just so many `outcomes`, every period has them all. Otherwise each period has the
    run of them that starts one place after that of the period before.
    """

    location: np.ndarray
    scale: np.ndarray
    outcomes: np.ndarray
    size: int

    @property
    def periods(self) -> int:
        """How many periods are forecast."""
        return len(self.location)

    def _samples(self) -> np.ndarray:
        return sliding_window_view(self.outcomes, self.size)

    def risk(self, level: float) -> np.ndarray:
        """The value at risk, which lies on the line between two outcomes, and the shortfall."""
        ordered = np.sort(self._samples(), axis=1)
        place = (self.size - 1) * (1 - level)
        below = min(math.floor(place), self.size - 2)
        low, high = ordered[:, below], ordered[:, below + 1]
        quantile = low + (place - below) * (high - low)
        weights = tail_weights(self.size, level)
        # Rounding could put the mean of equal outcomes above their quantile.
        tail_mean = np.minimum(ordered[:, : len(weights)] @ weights, quantile)
        return -(self.location + self.scale * np.array([quantile, tail_mean]))

    def probabilities(self, returns: np.ndarray) -> np.ndarray:
        """The rank of each return among the outcomes and itself, as a share. Ties count half."""
        points, samples = ((returns - self.location) / self.scale)[:, None], self._samples()
        lower = ((samples < points).sum(1) + (samples <= points).sum(1)) / 2
        return (lower + 0.5) / (self.size + 1)

    def losses(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` histories of losses, one in each row, drawn from the forecasts."""
        starts = np.arange(len(self.outcomes) - self.size + 1)
        picks = starts + rng.integers(self.size, size=(count, self.periods))
        return -(self.location + self.scale * self.outcomes[picks])
