"""Risk over several periods, by simulation, for a portfolio that is bought and then held."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .._errors import FitError
from .._law.law import Law
from .._law.maps import project
from .._options import check_count
from .._risk.losses import risk
from .._tables.files.options import CHOICES
from .._tables.files.origin import Origin
from .._warn import warn
from . import low_rank_paths
from . import paths as path_rule
from .process import Process, forecast

PATHS = 100_000  # by default. A 99% value at risk then has an error of about 0.7%.
MOST_DEFAULT_PATHS = 10 * PATHS  # to which a high level may raise that
# Under a DCC each step of each path factorises a matrix. So by default there are only as many paths
# as make this many matrix entries, which take some seconds, but never fewer than the least.
_MOST_ENTRIES, _LEAST_PATHS = 2 * 10**8, 2_000
_LEAST_IN_TAIL = 20  # paths beyond the value at risk, below which an error cannot be estimated
_BATCH_NUMBERS, _LEAST_BATCH = 2**17, 16  # in the state of a batch of paths, to stay in the cache
_LOW_RANK_NUMBERS = 2**19  # in the past residuals of a batch of low-rank paths
_LOW_RANK_GAIN = 30  # such paths take about so many times less time for each matrix entry
_PERCENT = 0.25  # a return that typically moves this much in a period is more likely a percentage


class HorizonRisk(NamedTuple):
    """A portfolio's risk over several periods. A loss is positive, in the units of the weights.

    Attributes:
        value_at_risk: The loss that is exceeded with probability 1 - level.
        expected_shortfall: The mean loss beyond that.
        value_at_risk_error: The standard error that the simulation leaves in the first.
        expected_shortfall_error: That of the second. Neither counts the errors of the parameters.
        paths: The number of simulated paths.
    """

    value_at_risk: float
    expected_shortfall: float
    value_at_risk_error: float
    expected_shortfall_error: float
    paths: int


def kind_of(returns: str | None, origin: Origin | None, how: str) -> str:
    """The kind of the model's returns: the one that it recorded, or that is given as `how` says."""
    known, kinds = origin and origin.kind, CHOICES["returns"]
    if returns is not None and returns not in kinds:
        raise ValueError(f"returns must be one of {kinds}, not {returns!r}.")
    if known and returns and known != returns:
        raise ValueError(f"The model's returns are of the kind {known!r}, not {returns!r}.")
    if not (kind := returns or known):
        raise ValueError(
            "The model does not record what kind of returns it was fitted to, and each kind "
            f"compounds in its own way. Give {how}."
        )
    return kind


def _rows(
    process: Process, horizon: int, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Each period's returns, with a row for each column and a column for each path."""
    state = path_rule.begin(NUMPY, process, count)
    shape = path_rule.noise_size(process.law.dispersion), count
    for y in path_rule.draw_y(process.law.mixing, rng, (horizon, count)):
        state, x = path_rule.step(NUMPY, process, state, y, rng.standard_normal(shape))
        yield np.asarray(x)


def _gains(periods: Iterator[np.ndarray], kind: str) -> np.ndarray:
    """What one unit of each asset has gained on each path, over all these periods."""
    # An asset whose simple return falls below -1 is worth nothing from then on.
    total = sum(np.log1p(np.maximum(x, -1)) if kind == "simple" else x for x in periods)
    return np.asarray(total) if kind == "difference" else np.expm1(total)


def _batches(
    process: Process, kind: str, horizon: int, count: int, seed: int
) -> Iterator[np.ndarray]:
    """The `_gains` of `count` paths, some at a time."""
    rng, d = np.random.default_rng(seed), len(process.variance)
    if low_rank_paths.suits(process, horizon):
        rows = functools.partial(low_rank_paths.rows, process, low_rank_paths.Basis.of(process))
        size = _LOW_RANK_NUMBERS // (d * horizon)
    else:
        rows = functools.partial(_rows, process)
        size = _BATCH_NUMBERS // (d if process.dcc is None else d * d)
    size = max(size, _LEAST_BATCH)
    for done in range(0, count, size):
        yield _gains(rows(horizon, min(size, count - done), rng), kind)


def simulated_losses(
    process: Process, weights: np.ndarray, kind: str, horizon: int, count: int, seed: int
) -> np.ndarray:
    """The portfolio's loss on each of `count` paths, in ascending order."""
    held = weights != 0
    gains = [weights[held] @ x[held] for x in _batches(process, kind, horizon, count, seed)]
    return np.sort(-np.concatenate(gains))


def _has_no_mean(law: Law, weights: np.ndarray, kind: str) -> bool:
    """Whether the loss of the very first period already has an infinite mean."""
    if law.mixing is None or (kind != "difference" and weights.min() >= 0):
        return False
    if kind == "log":  # E[exp(X)] is the moment generating function of Y at gamma + Sigma / 2
        return bool(np.any((2 * law.gamma + law.dispersion.diagonal() > law.mixing.a)[weights < 0]))
    exposed = weights if kind == "difference" else np.minimum(weights, 0)
    one = project(NUMPY, law, exposed)
    return bool(risk(NUMPY, one, np.asarray(0.5)).expected_shortfall == np.inf)


def _measured(losses: np.ndarray, level: float, unbounded: bool) -> HorizonRisk:
    n = len(losses)
    # The number of losses below the true quantile is binomial, and this is its deviation.
    spread = math.sqrt(level * (1 - level) / n)
    low, middle, high = np.quantile(losses, [level - 2 * spread, level, level + 2 * spread])
    excess = np.maximum(losses - middle, 0) / (1 - level)
    shortfall, error = middle + excess.mean(), excess.std() / math.sqrt(n)
    if unbounded:
        shortfall, error = math.inf, math.nan
    return HorizonRisk(float(middle), float(shortfall), float(high - low) / 4, float(error), n)


def measured(losses: np.ndarray, levels: list[float], unbounded: bool = False) -> list[HorizonRisk]:
    """The risk of sorted losses at each level. If they are `unbounded`, it has no shortfall."""
    if np.isnan(losses[-1]):
        raise FitError(
            "Within this horizon some paths overflow, as the model's volatility explodes or its "
            "returns are percentages. Use a shorter horizon, or a stationary model."
        )
    return [_measured(losses, level, unbounded or losses[-1] == np.inf) for level in levels]


def least_paths(levels: list[float]) -> int:
    """How many paths leave enough in the tail at every level."""
    return math.ceil(round(_LEAST_IN_TAIL / min(min(x, 1 - x) for x in levels), 6))


def path_count(levels: list[float], paths: int | None, default: int = PATHS) -> int:
    """The number of `paths` that was asked for, checked; or else one that suits the levels."""
    needed = least_paths(levels)
    if paths is None:
        paths = max(default, min(needed, MOST_DEFAULT_PATHS))
    check_count("paths", paths, 1)
    if paths < needed:
        raise ValueError(
            f"At this level {paths:,} paths leave fewer than {_LEAST_IN_TAIL} in the tail. Ask for "
            f"at least {needed} paths."
        )
    return int(paths)


def _default_paths(process: Process, horizon: int) -> int:
    if process.dcc is None:
        return PATHS
    afforded = _MOST_ENTRIES // (horizon * len(process.variance) ** 2)
    if low_rank_paths.suits(process, horizon):
        afforded *= _LOW_RANK_GAIN
    return min(PATHS, max(afforded, _LEAST_PATHS))


def warn_of_percentages(typical: float, kind: str) -> None:
    """Warn if a return that moves by about `typical` in a period is unlikely to be a fraction."""
    if kind != "difference" and typical > _PERCENT:
        warn(
            f"A return of this model typically moves by {typical:.2g}, or {typical:.0%}, in one "
            "period. If the data were percentages, the compounding is wrong: divide them by 100 "
            "(--percent on the command line) and fit again."
        )


@np.errstate(all="ignore")
def horizon_risk(
    process: Process,
    weights: np.ndarray,
    levels: list[float],
    horizon: int,
    kind: str,
    paths: int | None,
    seed: int,
) -> list[HorizonRisk]:
    """The risk at each level, from one set of paths."""
    check_count("horizon", horizon, 1)
    check_count("seed", seed, 0)
    count = path_count(levels, paths, _default_paths(process, horizon))
    law, held = forecast(NUMPY, process), weights != 0
    unit = 1 if law.mixing is None else law.mixing.unit(NUMPY)
    warn_of_percentages(float(np.sqrt(unit * law.dispersion.diagonal())[held].max()), kind)
    losses = simulated_losses(process, weights, kind, horizon, count, seed)
    return measured(losses, levels, _has_no_mean(law, weights, kind))


@np.errstate(all="ignore")
def shortfall_shares(
    process: Process, weights: np.ndarray, horizon: int, kind: str, seed: int, found: HorizonRisk
) -> np.ndarray:
    """Each asset's mean loss on those paths of `found` that lose more than its value at risk."""
    held, shares, beyond = weights != 0, np.zeros(len(weights)), 0
    if found.expected_shortfall == np.inf:
        return np.where(held, np.nan, 0)
    for gains in _batches(process, kind, horizon, found.paths, seed):
        tail = -(weights[held] @ gains[held]) >= found.value_at_risk
        shares[held] -= weights[held] * gains[held][:, tail].sum(1)
        beyond += tail.sum()
    return shares / beyond
