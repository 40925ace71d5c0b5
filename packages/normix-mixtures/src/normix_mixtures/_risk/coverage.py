"""Tests of a series of value-at-risk forecasts."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from expfam_core.engine import NUMPY

from .._options import check_count, check_switches
from .._tables.arrays import as_numbers
from .._tables.chronology import check_chronological
from .._tables.frames import is_frame
from .._tables.labels import arrange
from .levels import one_level

_FEW = 5  # expected counts below this make the chi-squared law a poor guide
_TIE = 1e-9  # statistics that differ by less than this share are equal but for rounding
# Basel's zones start where the chance of no more breaches than were seen reaches these.
_AMBER, _RED = 0.95, 0.9999


class CoverageTest(NamedTuple):
    """The outcome of a test of forecasts, such as `kupiec_test`.

    Attributes:
        statistic: The test's statistic. Kupiec's and Christoffersen's are twice the log of a
            likelihood ratio.
        df: The degrees of freedom of its chi-squared law, or 0 if it has another law.
        p_value: The chance of so extreme a statistic if the forecasts are right.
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


def chi_squared_tail(x: float, df: int) -> float:
    """The chance that a chi-squared variable exceeds x, as a finite sum."""
    if x <= 0:
        return 1.0
    powers = (df / 2 - k for k in range(1, df // 2 + 1))
    terms = (math.exp(k * math.log(x / 2) - x / 2 - math.lgamma(k + 1)) for k in powers)
    return min(sum(terms) + (math.erfc(math.sqrt(x / 2)) if df % 2 else 0.0), 1.0)


def simulated_tail(statistic: float, simulated: np.ndarray) -> float:
    """The share of statistics at least this large, counting itself so that the test is valid."""
    reached = simulated >= statistic - _TIE * abs(statistic)
    return (1 + int(reached.sum())) / (1 + len(simulated))


def outcome(
    statistic: float, df: int, flags: np.ndarray, level: float, p_value: float | None = None
) -> CoverageTest:
    """The result of a test. With no `p_value`, that comes from the chi-squared law."""
    expected, note = len(flags) * (1 - level), ""
    if p_value is None:
        p_value = chi_squared_tail(statistic, df)
        if expected < _FEW:
            note = f"Only {expected:.2g} breaches are expected, so the p-value is a rough guide."
    return CoverageTest(statistic, df, p_value, int(flags.sum()), expected, note)


def as_vector(name: str, given: ArrayLike, like: ArrayLike | None = None) -> np.ndarray:
    """A finite number for each period. Those of a series must be the periods of `like`."""
    table = as_numbers(given, name)
    values = np.asarray(table.values, float)
    if like is not None:
        shape = np.shape(like)
        values = np.full(shape, values) if values.ndim == 0 else values
        if values.shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, not {values.shape}.")
        if is_frame(like):
            values = arrange(name, values, table.index, as_numbers(like).index, len(values))
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} must be a vector, not shape {values.shape}.")
    for i in np.flatnonzero(~np.isfinite(values)):
        raise ValueError(f"{name} must be finite, but entry {i} is {values[i]}.")
    return values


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
    return outcome(_deviance([count, n - count], [n * (1 - level), n * level]), 1, flags, level)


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

    Examples:
        >>> together = [False] * 990 + [True] * 10  # the right number, all in a row
        >>> christoffersen_test(together, 0.99).p_value < 1e-6
        True
    """
    flags, level = _flags(breaches, 2), one_level(level)
    check_switches(independence_only=independence_only)
    check_chronological("breaches", breaches)
    moves = np.bincount(2 * flags[:-1] + flags[1:], minlength=4).reshape(2, 2)
    statistic = _deviance(moves, np.outer(moves.sum(1), moves.sum(0)) / moves.sum())
    if independence_only:
        return outcome(statistic, 1, flags, level)
    return outcome(statistic + kupiec_test(flags, level).statistic, 2, flags, level)


class TrafficLight(NamedTuple):
    """The outcome of `traffic_light`.

    Attributes:
        zone: `"green"`, `"amber"` or `"red"`.
        breaches: The number of losses above the value at risk.
        periods: The number of forecasts.
        probability: The chance of no more breaches than that, if the forecasts are right.
    """

    zone: str
    breaches: int
    periods: int
    probability: float


def traffic_light(breaches: ArrayLike, level: float = 0.99) -> TrafficLight:
    """The Basel Committee's zone for a count of breaches.

    Regulators apply it to the last 250 days at 99%, where 5 breaches are amber and 10 are red. For
    any length and level, amber starts where `probability` reaches 95%, and red at 99.99%.

    Args:
        breaches: For each period, whether the loss exceeded the forecast.
        level: The level of the forecasts.

    Examples:
        >>> traffic_light([True] * 5 + [False] * 245).zone
        'amber'
    """
    flags, level = _flags(breaches, 1), one_level(level)
    n, count = len(flags), int(flags.sum())
    k = np.arange(1, count + 1)
    ratios = np.log((n - k + 1) / k * (1 - level) / level)  # of one binomial term to the last
    logs = n * math.log(level) + np.concatenate([[0], ratios.cumsum()])
    probability = min(float(np.exp(np.logaddexp.reduce(logs))), 1.0)
    # In a very short series even no breach at all has a probability above 95%.
    zone = "green" if probability < _AMBER or not count else "amber"
    return TrafficLight("red" if count and probability >= _RED else zone, count, n, probability)


def quantile_score(losses: np.ndarray, value_at_risk: np.ndarray, level: float) -> np.ndarray:
    """Each period's pinball loss, whose mean is least for the true value at risk."""
    return (level - (losses <= value_at_risk)) * (losses - value_at_risk)


def _dynamic_quantile(hits: np.ndarray, forecasts: np.ndarray, lags: int) -> tuple[float, int]:
    """The squared length of the centred hits' projection on their regressors, and its rank."""
    n = len(hits)
    past = [hits[lags - k : n - k] for k in range(1, lags + 1)]
    rows = np.array([np.ones(n - lags), forecasts, *past])
    values, vectors = np.linalg.eigh(NUMPY.outer_sum(rows.T, rows.T))
    kept = values > _TIE * values[-1]
    return float(((rows @ hits[lags:] @ vectors[:, kept]) ** 2 / values[kept]).sum()), kept.sum()


def dynamic_quantile_test(
    breaches: ArrayLike,
    value_at_risk: ArrayLike,
    level: float,
    *,
    lags: int = 4,
    simulations: int = 0,
    seed: int = 0,
) -> CoverageTest:
    """Test that nothing known beforehand predicts a breach (Engle and Manganelli, 2004).

    The breaches, less their probability, are regressed on a constant, the value at risk and their
    own last `lags` values. `df` is the rank of those regressors.

    Args:
        breaches: For each period in order, whether the loss exceeded the forecast.
        value_at_risk: The forecasts.
        level: Their level, such as 0.99.
        lags: How many earlier periods are used.
        simulations: Take the p-value from this many series of independent breaches. With 0 it comes
            from the chi-squared law, which rejects too often when breaches are few.
        seed: Of the simulations.

    Examples:
        >>> in_pairs = ([True, True] + [False] * 198) * 5  # the right number, two at a time
        >>> dynamic_quantile_test(in_pairs, 0.02, 0.99).p_value < 1e-6
        True
    """
    check_count("lags", lags, 0)
    check_count("simulations", simulations, 0)
    flags, level = _flags(breaches, 2 * lags + 3), one_level(level)
    check_chronological("breaches", breaches)
    forecasts = as_vector("value_at_risk", value_at_risk, breaches)[lags:]
    # In these units the rank can be judged, and a constant forecast adds nothing to it.
    varies = np.ptp(forecasts) > _TIE * abs(forecasts).max()
    forecasts = (forecasts - forecasts.mean()) / forecasts.std() if varies else 0 * forecasts

    def statistic(flags: np.ndarray) -> tuple[float, int]:
        length, rank = _dynamic_quantile(flags - (1 - level), forecasts, lags)
        return length / (level * (1 - level)), int(rank)

    (found, df), rng = statistic(flags), np.random.default_rng(seed)
    others = [statistic(rng.random(len(flags)) > level)[0] for _ in range(simulations)]
    return outcome(
        found, df, flags, level, simulated_tail(found, np.array(others)) if others else None
    )
