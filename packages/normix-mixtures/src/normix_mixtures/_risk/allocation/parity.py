"""Portfolios in which each asset contributes a given share of the expected shortfall."""

import numpy as np

from expfam_core.engine import NUMPY

from ..._law.law import Law
from ..._law.maps import marginal
from .objectives import Holding
from .shortfall import Shortfall

_MOST_STEPS = 200  # about six are usual
_MET = 1e-10  # the relative miss of every share at which to stop
_NEAR = 1e-4  # a miss below which the objective's gain is lost in its rounding
_LEAST_KEPT = 0.05  # of a weight, in one step
_SUFFICIENT = 0.1  # of the promised gain, for a step to be taken


def _solve(shortfall: Shortfall, shares: np.ndarray) -> np.ndarray:
    """The y > 0 that minimises ES(y) - shares @ log(y). Its contributions are the `shares`."""
    here = shortfall.at(shares / shortfall.scales)
    for _ in range(_MOST_STEPS):
        if not here.value > 0:
            raise ValueError(
                "Risk cannot be shared out at this level: a long portfolio gains on average even "
                "in its tail, so its expected shortfall is not positive. Give a higher level."
            )
        # The best multiple of any y has a shortfall of 1.
        y = here.weights / here.value
        miss = abs(y * here.gradient / shares - 1).max()
        if miss < _MET:
            return y
        slope = here.gradient - shares / y
        H = shortfall.curvature(here).plus(here.value, np.zeros((len(y), 0)), np.zeros(0))
        step = -H.solver(shares / y**2)(slope[:, None])[:, 0]
        step *= min(1.0, (1 - _LEAST_KEPT) / max((-step / y).max(), 1 - _LEAST_KEPT))
        for _ in range(_MOST_STEPS):
            here = shortfall.at(y + step)
            gain = 1 - here.value + shares @ np.log1p(step / y)
            if miss < _NEAR or gain >= -_SUFFICIENT * (slope @ step):
                break
            step = step / 2
    raise ValueError("The search for the risk parity portfolio did not converge.")


def risk_parity(law: Law, level: float, shares: np.ndarray) -> Holding:
    """The long portfolio, summing to 1, whose contributions are in proportion to `shares`."""
    held, weights = np.flatnonzero(shares), np.zeros(len(shares))
    shortfall = Shortfall(law if len(held) == len(shares) else marginal(NUMPY, law, held), level)
    with np.errstate(all="ignore"):
        y = _solve(shortfall, shares[held] / shares.sum())
    weights[held] = y / y.sum()
    var, es = map(float, shortfall.at(weights[held]).risk[:2])
    return Holding(weights, float(shortfall.means @ weights[held]), var, es, 0.0, 1.0, 0.0)
