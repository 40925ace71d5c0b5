"""How far a weighted sum of log returns is from a portfolio's return, where that matters."""

import numpy as np

from expfam_core.engine import NUMPY

from .._law.law import Law
from .losses import risk_and_gradients


@np.errstate(all="ignore")
def overstatement(law: Law, weights: np.ndarray, level: float) -> float:
    """By how much the value at risk of `weights @ X` exceeds that of `weights @ expm1(X)`.

    To first order it is the mean gap between the two on a day when the value at risk is just met.
    There each asset's log return is taken as normal, with its exact mean. For one asset that is
    exact. It is never negative without short positions.
    """
    total, slopes = risk_and_gradients(NUMPY, law, weights, np.asarray(level))
    pulled, mean = law.dispersion.times(weights), -slopes.value_at_risk
    unexplained = law.dispersion.diagonal() - pulled**2 / (weights @ pulled)
    gaps = np.expm1(mean + total.y_at * unexplained / 2) - mean
    return float(weights[weights != 0] @ gaps[weights != 0])
