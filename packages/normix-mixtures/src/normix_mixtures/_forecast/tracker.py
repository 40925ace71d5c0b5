"""A tracker of coverage, which scales the forecasts up after a breach and slowly down otherwise.

It is the quantile tracker of Angelopoulos, Candès and Tibshirani (NeurIPS 36, 2023), on the log of
the value at risk. The share of breaches then tends to the right one on almost any data. It follows
a few usual levels, and the others take their factors from the nearest of those.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .protocols import Laws

LEVELS = np.array([0.9, 0.95, 0.975, 0.99, 0.995])
_STEP = 0.01  # the rise in the log of the forecasts after a breach


def _quantiles(forecasts: Sequence[Laws]) -> np.ndarray:
    """The value at risk, with a row for each period and a column for each level."""
    columns = [np.concatenate([laws.risk(level)[0] for laws in forecasts]) for level in LEVELS]
    return np.column_stack(columns)


def _factors(log_factors: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """One period's factors. No level falls below a lower one, and a gain stays as it is."""
    is_loss = quantiles > 0
    tracked = np.maximum.accumulate(np.where(is_loss, np.exp(log_factors) * quantiles, 0))
    return np.divide(tracked, quantiles, out=np.ones(len(LEVELS)), where=is_loss)


def at_level(factors: np.ndarray, level: float) -> np.ndarray:
    """Each period's factor at any level, from a row of them at the `LEVELS`."""
    log_odds = np.log(LEVELS / (1 - LEVELS))
    shares = [np.interp(np.log(level / (1 - level)), log_odds, x) for x in np.eye(len(LEVELS))]
    return factors @ np.array(shares)


class Tracker(NamedTuple):
    """The log of the factor that the breaches so far ask for, at each of the `LEVELS`."""

    log_factors: np.ndarray

    @classmethod
    def at_rest(cls) -> Self:
        """The tracker before any forecast."""
        return cls(np.zeros(len(LEVELS)))

    def through(
        self, forecasts: Sequence[Laws], losses: np.ndarray
    ) -> tuple[np.ndarray, "Tracker"]:
        """Each period's factors, from the losses before it alone, and the tracker after them."""
        log_factors, factors = self.log_factors, []
        for quantiles, loss in zip(_quantiles(forecasts), losses, strict=True):
            factors.append(_factors(log_factors, quantiles))
            surprise = (loss > factors[-1] * quantiles) - (1 - LEVELS)
            log_factors = log_factors + _STEP * surprise * (quantiles > 0)
        return np.array(factors), Tracker(log_factors)

    def factor(self, law: Laws, level: float) -> float:
        """The factor of the next period's forecast."""
        return float(at_level(_factors(self.log_factors, _quantiles([law])[0]), level))
