"""Likelihood-ratio tests between nested fits."""

import math
from typing import NamedTuple

import numpy as np

from .outcome import Fit
from .specification import Specification

_SHORTFALL = 1e-6  # nats a row by which the larger model may trail, having stopped on a tolerance


class LikelihoodRatio(NamedTuple):
    """The outcome of `likelihood_ratio_test`.

    Attributes:
        statistic: Twice the gain in log-likelihood.
        df: The number of extra parameters.
        p_value: The chance of so large a gain if the smaller model is true.
        note: Where the plain chi-squared law does not apply, what was used and why.
    """

    statistic: float
    df: int
    p_value: float
    note: str


def _is_nested(small: Specification, large: Specification) -> bool:
    if (large.symmetric and not small.symmetric) or (small.factors or math.inf) > (
        large.factors or math.inf
    ):
        return False
    if small.name == "normal":
        return large.name != "normal" and None in (large.p, large.omega)
    if large.name == "normal" or (large.omega == 0 and large.name != small.name):
        return False
    return large.p in (None, small.p) and large.omega in (None, small.omega)


def _same_data(first: Fit, second: Fit) -> bool:
    if first.specification.d != second.specification.d or not math.isclose(
        first.n_obs, second.n_obs
    ):
        return False
    if first.evidence is None or second.evidence is None:
        return True
    a, b = first.evidence.estimate, second.evidence.estimate
    return bool(np.abs([(a.origin - b.origin) / a.scale, a.scale / b.scale - 1]).max() < 1e-6)


def likelihood_ratio(smaller: Fit, larger: Fit) -> LikelihoodRatio:
    """The test that `likelihood_ratio_test` describes."""
    from scipy.special import chdtrc

    small, large = smaller.specification, larger.specification
    for result in (smaller, larger):
        if not result.converged:
            raise ValueError(f"The {result.family} fit cannot be tested: it is {result.status}.")
    if not _same_data(smaller, larger):
        raise ValueError("The two fits are of different data, so their likelihoods do not compare.")
    df = large.n_params - small.n_params
    if df < 1 or not _is_nested(small, large):
        raise ValueError(
            f"The first model ({small.name}) is not nested in the second ({large.name}). Give the "
            "smaller model first, or compare the two by AIC or BIC."
        )
    gain = float(larger.log_likelihood - smaller.log_likelihood)
    if gain < -_SHORTFALL * smaller.n_obs:
        raise ValueError(
            f"The larger model's log-likelihood is lower, by {-gain:.3g}, so it found only a local "
            "maximum. Refit it with the smaller one as init."
        )
    statistic = 2 * max(gain, 0.0)
    p_value, note = float(chdtrc(df, statistic)), ""
    if small.name == "normal" or (small.factors != large.factors and large.factors):
        note = "The smaller model leaves parameters unidentified, so the p-value is a rough guide."
    elif small.omega == 0 and large.omega is None:
        fewer = float(chdtrc(df - 1, statistic)) if df > 1 else float(gain <= _SHORTFALL)
        p_value = (p_value + fewer) / 2
        note = "The smaller model is on the boundary, so a mixture of chi-squared laws is used."
    return LikelihoodRatio(statistic, df, p_value, note)
