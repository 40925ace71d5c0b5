"""Likelihood-ratio tests of a series of value-at-risk forecasts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .levels import one_level

_FEW = 5  # expected counts below this make the chi-squared law a poor guide


class CoverageTest(NamedTuple):
    """The outcome of `kupiec_test` or `christoffersen_test`.

    Attributes:
        statistic: Twice the log of the likelihood ratio.
        df: The degrees of freedom of its chi-squared law.
        p_value: The chance of so large a statistic if the forecasts are right.
        breaches: The number of losses above the value at risk.
        expected: The number that the level implies.
        note: A caution, where there are too few breaches for the chi-squared law.
    """

    statistic: float
    df: int
    p_value: float
    breaches: int
    expected: float
    note: str


def _flags(breaches: ArrayLike, least: int) -> np.ndarray:
    flags = np.asarray(breaches)
    if flags.dtype.kind not in "biuf":  # such as pandas' NA among booleans
        known = [float(x) if isinstance(x, int | float | np.bool_) else np.nan for x in flags.flat]
        flags = np.reshape(known, flags.shape)
    flags = np.where(np.ma.getmask(breaches), np.nan, flags)
    if flags.ndim != 1 or len(flags) < least:
        raise ValueError(f"breaches must be a vector of {least} or more, not shape {flags.shape}.")
    if (bad := np.flatnonzero((flags != 0) & (flags != 1))).size:
        cause = "missing" if np.isnan(flags[bad[0]]) else f"{flags[bad[0]]:g}"
        raise ValueError(
            "breaches must be all true or false, such as `returns < -value_at_risk`, but entry "
            f"{bad[0]} is {cause}. Leave out periods with no return or no forecast."
        )
    return flags.astype(bool)


def _deviance(observed: ArrayLike, expected: ArrayLike) -> float:
    pairs = zip(np.ravel(observed), np.ravel(expected), strict=True)
    return max(2 * sum(float(o) * math.log(o / e) for o, e in pairs if o), 0.0)


def _outcome(statistic: float, df: int, flags: np.ndarray, level: float) -> CoverageTest:
    p_value = math.erfc(math.sqrt(statistic / 2)) if df == 1 else math.exp(-statistic / 2)
    expected = len(flags) * (1 - level)
    note = f"Only {expected:.2g} breaches are expected, so the p-value is a rough guide."
    return CoverageTest(
        statistic, df, p_value, int(flags.sum()), expected, note if expected < _FEW else ""
    )


def kupiec_test(breaches: ArrayLike, level: float) -> CoverageTest:
    """Test that losses exceed the value at risk as often as they should (Kupiec, 1995).

    Args:
        breaches: For each period, whether the loss exceeded the forecast.
        level: The level of the forecasts, such as 0.99.

    Examples:
        >>> round(kupiec_test([True] * 20 + [False] * 980, 0.99).p_value, 4)
        0.0051
    """
    flags, level = _flags(breaches, 1), one_level(level)
    n, count = len(flags), flags.sum()
    return _outcome(_deviance([count, n - count], [n * (1 - level), n * level]), 1, flags, level)


def christoffersen_test(
    breaches: ArrayLike, level: float, *, independence_only: bool = False
) -> CoverageTest:
    """Test that breaches have the right rate and do not cluster (Christoffersen, 1998).

    The statistic of conditional coverage is Kupiec's plus that of independence, whose alternative
    is that the chance of a breach depends on whether the period before had one.

    Args:
        breaches: For each period in order, whether the loss exceeded the forecast.
        level: The level of the forecasts, such as 0.99.
        independence_only: Test for clusters alone, whatever the rate.
    """
    flags, level = _flags(breaches, 2), one_level(level)
    moves = np.bincount(2 * flags[:-1] + flags[1:], minlength=4).reshape(2, 2)
    statistic = _deviance(moves, np.outer(moves.sum(1), moves.sum(0)) / moves.sum())
    if independence_only:
        return _outcome(statistic, 1, flags, level)
    return _outcome(statistic + kupiec_test(flags, level).statistic, 2, flags, level)
