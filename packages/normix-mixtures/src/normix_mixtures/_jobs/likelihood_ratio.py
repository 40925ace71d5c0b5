"""Likelihood-ratio tests between nested fits."""

import math
from typing import NamedTuple

from .._fitting.specification import Dynamics, Specification
from .compare import Fitted, have_same_data

_SHORTFALL = 1e-6  # nats a row by which the larger model may trail, having stopped on a tolerance
_VOLATILITIES = (None, "garch", "gjr")  # each is a special case of those after it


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


def _law_is_nested(small: Specification, large: Specification) -> bool:
    if (large.symmetric and not small.symmetric) or (small.factors or math.inf) > (
        large.factors or math.inf
    ):
        return False
    if small.name == "normal":
        return large.name == "normal" or None in (large.p, large.omega)
    if large.name == "normal" or (large.omega == 0 and large.name != small.name):
        return False
    return large.p in (None, small.p) and large.omega in (None, small.omega)


def _dynamics_are_nested(small: Dynamics, large: Dynamics) -> bool:
    if small.correlation == "dcc" and large.correlation != "dcc":
        return False
    if large.volatility == "ewma":
        return small.volatility == "ewma" and large.decay in (None, small.decay)
    if small.volatility == "ewma":  # a GARCH recursion with no constant
        return large.volatility is not None
    return _VOLATILITIES.index(small.volatility) <= _VOLATILITIES.index(large.volatility)


def _check_pair(smaller: Fitted, larger: Fitted) -> None:
    for fit in (smaller, larger):
        if fit.status != "converged":
            raise ValueError(f"The {fit.name} fit cannot be tested: it is {fit.status}.")
    if not have_same_data(smaller, larger):
        raise ValueError("The two fits are of different data, so their likelihoods do not compare.")
    if not (
        larger.n_params > smaller.n_params
        and _law_is_nested(smaller.specification, larger.specification)
        and _dynamics_are_nested(smaller.dynamics, larger.dynamics)
    ):
        raise ValueError(
            f"The first model ({smaller.name}) is not nested in the second ({larger.name}). Give "
            "the smaller model first, or compare the two by AIC or BIC."
        )


def _leaves_parameters_unidentified(smaller: Fitted, larger: Fitted) -> bool:
    small, large = smaller.specification, larger.specification
    return (
        (small.name == "normal" and large.name != "normal")
        or (large.factors is not None and small.factors != large.factors)
        or (smaller.dynamics.volatility is None and larger.dynamics.volatility is not None)
        or smaller.dynamics.correlation != larger.dynamics.correlation
    )


def _why_rough(smaller: Fitted, larger: Fitted) -> str:
    """Why no chi-squared law holds for the statistic, or the empty string if one does."""
    if _leaves_parameters_unidentified(smaller, larger):
        return "The smaller model leaves parameters unidentified"
    if _is_fitted_in_steps(larger):
        return "Several columns are fitted in steps, and not by joint maximum likelihood"
    if smaller.dynamics.volatility == "ewma" and larger.dynamics.volatility != "ewma":
        return "An ewma lies on the edge of the larger model and is not stationary"
    return ""


def _is_fitted_in_steps(fit: Fitted) -> bool:
    return fit.dynamics.volatility is not None and fit.specification.d > 1


def likelihood_ratio(smaller: Fitted, larger: Fitted) -> LikelihoodRatio:
    """The test that `likelihood_ratio_test` describes."""
    from scipy.special import chdtrc

    _check_pair(smaller, larger)
    df = larger.n_params - smaller.n_params
    gain = float(larger.log_likelihood - smaller.log_likelihood)
    if gain < -_SHORTFALL * smaller.n_obs and not _is_fitted_in_steps(larger):
        is_static = larger.dynamics.volatility is None
        remedy = "Refit it with the smaller one as init." if is_static else "Use the smaller one."
        raise ValueError(
            f"The larger model's log-likelihood is lower, by {-gain:.3g}, so it found only a local "
            f"maximum. {remedy}"
        )
    statistic = 2 * max(gain, 0.0)
    p_value, note = float(chdtrc(df, statistic)), ""
    if reason := _why_rough(smaller, larger):
        note = f"{reason}, so the p-value is a rough guide."
    elif smaller.specification.omega == 0 and larger.specification.omega is None:
        fewer = float(chdtrc(df - 1, statistic)) if df > 1 else float(gain <= _SHORTFALL)
        p_value = (p_value + fewer) / 2
        note = "The smaller model is on the boundary, so a mixture of chi-squared laws is used."
    return LikelihoodRatio(statistic, df, p_value, note)
