"""Tests and scores of a series of forecasts of expected shortfall."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._options import check_count
from .._tables import labels
from .._tables.arrays import as_numbers
from .._tables.chronology import check_chronological
from .coverage import CoverageTest, as_vector, outcome, simulated_tail
from .levels import one_level

_FEW_EXCESSES = 10  # say too little of their own spread


def _forecasts(
    losses: ArrayLike, value_at_risk: ArrayLike, expected_shortfall: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen = as_vector("losses", losses)
    quantile = as_vector("value_at_risk", value_at_risk, losses)
    shortfall = as_vector("expected_shortfall", expected_shortfall, losses)
    for i in np.flatnonzero((shortfall <= 0) | (shortfall < quantile)):
        raise ValueError(
            "expected_shortfall must be a positive loss, and at least the value at risk, but entry "
            f"{i} is {shortfall[i]:g}, against {quantile[i]:g}."
        )
    return seen, quantile, shortfall


def tail_shares(losses: np.ndarray, quantile: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """The sum over the last axis of each loss that is a breach, as a share of its shortfall."""
    return np.where(losses > quantile, losses / shortfall, 0).sum(-1)


def acerbi_szekely(
    losses: ArrayLike,
    value_at_risk: ArrayLike,
    expected_shortfall: ArrayLike,
    level: float,
    simulated_shares: np.ndarray,
) -> CoverageTest:
    """The test, from the `tail_shares` of simulated histories."""
    seen, quantile, shortfall = _forecasts(losses, value_at_risk, expected_shortfall)
    share = float(tail_shares(seen, quantile, shortfall))
    statistic = 1 - share / (len(seen) * (1 - level))
    return outcome(statistic, 0, seen > quantile, level, simulated_tail(share, simulated_shares))


def acerbi_szekely_test(
    losses: ArrayLike,
    value_at_risk: ArrayLike,
    expected_shortfall: ArrayLike,
    level: float,
    simulated: ArrayLike,
) -> CoverageTest:
    """Test that the shortfall is not understated: Z2 of Acerbi and Szekely (Risk, 2014).

    Z2 = 1 - mean(loss [loss > VaR] / ES) / (1 - level). Its mean is 0 if the forecasts are right,
    and the test rejects if it is too far below. `Backtest.tests` does the simulation for you.

    Args:
        losses: Each period's loss, which is minus its return.
        value_at_risk: Its forecast, as a positive loss.
        expected_shortfall: The forecast of that.
        level: The level of both, such as 0.975.
        simulated: Losses drawn from each period's forecast law, with a row for each history and a
            column for each period. A thousand rows or more give a useful p-value. A frame's
            columns are matched with the index of `losses` by label.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> simulated = rng.normal(size=(999, 500))  # the forecast is a standard normal law
        >>> losses = rng.normal(scale=2, size=500)  # and the truth is twice as wide
        >>> acerbi_szekely_test(losses, 1.96, 2.34, 0.975, simulated).p_value
        0.001
    """
    seen, quantile, shortfall = _forecasts(losses, value_at_risk, expected_shortfall)
    table = as_numbers(simulated, "simulated")
    draws = np.asarray(table.values, float)
    if draws.shape[1:] != seen.shape or not len(draws) or np.isnan(draws).any():
        raise ValueError(
            f"simulated must have rows of {len(seen)} losses with no NaN, not shape {draws.shape}."
        )
    if (periods := as_numbers(losses).index) is not None:
        draws = labels.arrange("simulated", draws, table.columns, periods, len(seen))
    shares = tail_shares(draws, quantile, shortfall)
    return acerbi_szekely(seen, quantile, shortfall, one_level(level), shares)


def excess_loss_test(
    losses: np.ndarray, quantile: np.ndarray, shortfall: np.ndarray, level: float, simulations: int
) -> CoverageTest:
    """Test that the shortfall is not understated, with no need of the forecast laws.

    The statistic is 1 - mean((VaR + max(loss - VaR, 0) / (1 - level)) / ES), the minimally biased
    one of Acerbi and Szekely (Risk, 2019). Its mean is 0 if the forecasts are right, and the test
    rejects if it is too far below. Under that hypothesis breaches are independent, and the mean
    excess is ES - VaR. The excesses are taken as gamma, with the relative variance of those that
    were seen, but at least that of an exponential law.
    """
    n, tail, flags = len(losses), 1 - level, losses > quantile
    excesses = ((losses - quantile) / shortfall)[flags]
    mean_excess = float(np.mean(1 - quantile / shortfall))
    variance = 1.0
    if len(excesses) >= _FEW_EXCESSES:
        variance = max(variance, excesses.var(ddof=1) / excesses.mean() ** 2)
    rng = np.random.default_rng(0)
    sums = rng.gamma(rng.binomial(n, tail, simulations) / variance, variance * mean_excess)
    statistic = mean_excess - float(excesses.sum()) / (n * tail)
    return outcome(statistic, 0, flags, level, simulated_tail(float(excesses.sum()), sums))


def du_escanciano_test(
    probabilities: ArrayLike, level: float, *, lags: int = 0, simulations: int = 0, seed: int = 0
) -> CoverageTest:
    """Test how deep losses go into the forecast tail (Du and Escanciano, Manage. Sci. 63, 2017).

    With a = 1 - level, the depth is H = max(a - probability, 0) / a, whose mean should be a / 2.

    Args:
        probabilities: For each period in order, the forecast's `cdf` at the return that came.
        level: The level of the shortfall, such as 0.975.
        lags: With 0, the statistic is the standard score of the mean of H, and the test is
            two-sided. Otherwise it tests this many autocorrelations of H, which show clusters.
        simulations: Take the p-value from this many series of uniform probabilities, which is
            exact. With 0 it comes from the law that the statistic has in long series.
        seed: Of the simulations.

    Examples:
        >>> even = (np.arange(1000) + 0.5) / 1000
        >>> du_escanciano_test(even, 0.975).p_value > 0.99
        True
        >>> du_escanciano_test(even**2, 0.975).p_value < 1e-6  # too many are near 0
        True
    """
    check_count("lags", lags, 0)
    check_count("simulations", simulations, 0)
    u, tail = as_vector("probabilities", probabilities), 1 - one_level(level)
    for i in np.flatnonzero((u < 0) | (u > 1)):
        raise ValueError(f"probabilities must lie from 0 to 1, but entry {i} is {u[i]:g}.")
    if lags:
        check_chronological("probabilities", probabilities)
    if (n := len(u)) <= lags:
        raise ValueError(f"{lags} lags need more than {n} periods.")

    def statistic(u: np.ndarray) -> float:
        depth = np.maximum(tail - u, 0) / tail - tail / 2
        if not lags:
            return float(depth.mean()) * math.sqrt(n / (tail * (1 / 3 - tail / 4)))
        moments = np.array([depth[k:] @ depth[: n - k] / (n - k) for k in range(lags + 1)])
        return n * float(((moments[1:] / moments[0]) ** 2).sum())

    found, rng, flags = statistic(u), np.random.default_rng(seed), u < tail
    if lags and not flags.any():  # a constant H has autocorrelations of 1, and yet no clusters
        return CoverageTest(0.0, lags, 1.0, 0, n * tail, "With no breach there are no clusters.")
    if simulations:
        histories = (rng.random(n) for _ in range(simulations))
        others = [abs(statistic(x)) if not lags or x.min() < tail else 0 for x in histories]
        return outcome(found, lags, flags, 1 - tail, simulated_tail(abs(found), np.array(others)))
    result = outcome(found if lags else found**2, lags or 1, flags, 1 - tail)
    return result._replace(statistic=found, df=lags)


def fz0_score(
    losses: ArrayLike, value_at_risk: ArrayLike, expected_shortfall: ArrayLike, level: float
) -> np.ndarray:
    """Each period's FZ0 score (Patton, Ziegel and Chen, J. Econom. 211, 2019). Less is better.

    It is max(loss - VaR, 0) / ((1 - level) ES) + VaR / ES + log ES - 1. The true pair of measures
    has the least mean score, and the difference between two models does not depend on the units.

    Args:
        losses: Each period's loss, which is minus its return.
        value_at_risk: Its forecast, as a positive loss.
        expected_shortfall: The forecast of that.
        level: The level of both, such as 0.975.

    Examples:
        >>> fz0_score([0.0, 1.0], 0.5, 1.0, 0.9).round(3).tolist()
        [-0.5, 4.5]
    """
    seen, quantile, shortfall = _forecasts(losses, value_at_risk, expected_shortfall)
    excess = np.maximum(seen - quantile, 0) / (1 - one_level(level))
    return (excess + quantile) / shortfall + np.log(shortfall) - 1


def equal_scores_p_value(differences: np.ndarray) -> float:
    """Diebold and Mariano's two-sided test that two models' scores have the same mean.

    The variance is Newey and West's, with the usual number of lags, the cube root of the length.
    """
    n, e = len(differences), differences - differences.mean()
    lags = int(n ** (1 / 3))
    terms = ((1 - k / (lags + 1)) * (e[k:] @ e[: n - k]) for k in range(1, lags + 1))
    variance = (e @ e + 2 * sum(terms)) / n**2
    return (
        math.erfc(abs(differences.mean()) / math.sqrt(2 * variance)) if variance > 0 else math.nan
    )
