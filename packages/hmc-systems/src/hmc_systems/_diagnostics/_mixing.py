"""Rank-normalised R-hat, and bulk and tail effective sample sizes.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021),
"Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
MCMC". Every chain is split in two, so that one chain alone has an R-hat.
"""

import functools
import statistics
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

Series = Float[np.ndarray, "variables chains draws"]
Figures = Float[np.ndarray, " variables"]

# Each half of a chain needs two draws to have a variance.
LEAST_DRAWS = 4
# The tail ESS is the lesser ESS of these two quantiles.
_TAILS = (0.05, 0.95)
# Blom's offset, which makes normal scores nearly the expected order statistics.
_BLOM = 3 / 8
# A variable whose range is this few units in its last place is a constant, such as the diagonal
# of a correlation matrix.
_CONSTANT_ULPS = 16
# Variables are taken in groups of about this many numbers, which bounds the memory in use.
_GROUP_NUMBERS = 2**18


class Mixing(NamedTuple):
    """The diagnostics of each variable: NaN if it is constant, not finite or too short."""

    mcse_mean: Figures
    ess_bulk: Figures
    ess_tail: Figures
    r_hat: Figures


def groups(series: Series) -> list[slice]:
    """Slices of the variables, each of a size that is quick to work on."""
    step = max(1, _GROUP_NUMBERS // max(1, series.shape[1] * series.shape[2]))
    return [slice(first, first + step) for first in range(0, len(series), step)]


def mixing(series: Series) -> Mixing:
    """The diagnostics of many variables."""
    figures = np.full((len(Mixing._fields), len(series)), np.nan)
    if series.shape[2] >= LEAST_DRAWS:
        for group in groups(series):
            if (judged := varies(series[group])).any():
                figures[:, group][:, judged] = _mixing(series[group][judged].astype(float))
    return Mixing(*figures)


def varies(series: Series) -> Bool[np.ndarray, " variables"]:
    """Which variables are finite, and change by more than rounding."""
    low, high = series.min(axis=(1, 2)).astype(float), series.max(axis=(1, 2)).astype(float)
    eps = np.finfo(series.dtype).eps if series.dtype.kind == "f" else 0
    with np.errstate(invalid="ignore"):
        return high - low > _CONSTANT_ULPS * eps * np.maximum(abs(low), abs(high))


def _mixing(series: Series) -> Mixing:
    halves = _split(series)
    scores = _normal_scores(halves)
    folded = _normal_scores(abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    quantiles = np.quantile(series, _TAILS, axis=(1, 2), keepdims=True)
    # Squares of the draws themselves could overflow or vanish.
    centre = series.mean(axis=(1, 2), keepdims=True)
    unit = abs(series - centre).max(axis=(1, 2), keepdims=True)
    standard = (series - centre) / unit
    return Mixing(
        unit.ravel() * standard.std(axis=(1, 2), ddof=1) / np.sqrt(_ess(_split(standard))),
        _ess(scores),
        np.minimum(*(_ess((halves <= quantile).astype(float)) for quantile in quantiles)),
        np.fmax(_r_hat(scores), _r_hat(folded)),
    )


def _split(series: Series) -> Series:
    half = series.shape[2] // 2
    return np.concatenate([series[..., :half], series[..., -half:]], axis=1)


@functools.lru_cache(maxsize=1)
def _score_table(size: int) -> Float[np.ndarray, " ranks"]:
    """The normal scores of the ranks 1, 1½, 2, … `size`. Ties give the half ranks."""
    shares = (np.arange(2, size + 2) / 2 - _BLOM) / (size + 1 - 2 * _BLOM)
    lower = np.array(list(map(statistics.NormalDist().inv_cdf, shares.tolist())))
    return np.concatenate([lower, -lower[-2::-1]])


def _normal_scores(series: Series) -> Series:
    values = series.reshape(len(series), -1)
    scores, table = np.empty_like(values), _score_table(values.shape[1])
    for row, score in zip(values, scores, strict=True):
        _, which, counts = np.unique(row, return_inverse=True, return_counts=True)
        score[:] = table[2 * np.cumsum(counts) - counts - 1][which]
    return scores.reshape(series.shape)


def _variances(series: Series) -> tuple[Figures, Figures]:
    """The variance within chains, and the estimate of the target's that counts their spread."""
    length = series.shape[2]
    within = series.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + series.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(series: Series) -> Figures:
    within, total = _variances(series)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(total / within)


def _ess(series: Series) -> Figures:
    """The effective sample size, by Geyer's initial monotone sequence."""
    count, chains, length = series.shape
    size, (within, total) = chains * length, _variances(series)
    spectrum = np.fft.rfft(series - series.mean(axis=2, keepdims=True), 2 * length)
    power = np.mean(spectrum.real**2 + spectrum.imag**2, axis=1)
    covariances = np.fft.irfft(power)[:, :length] / length
    correlations = 1 - (within[:, None] - covariances) / np.where(total > 0, total, 1)[:, None]
    correlations[:, 0] = 1

    # Sums of neighbouring lags are positive and falling, until noise takes over.
    last = max((length - 3) // 2, 0)
    even = correlations[:, : 2 * last + 1 : 2]
    sums = even + correlations[:, 1 : 2 * last + 2 : 2]
    ended = (sums <= 0) | (np.arange(last + 1) == last)
    end, every = ended.argmax(axis=1), np.arange(count)
    kept = np.where(np.arange(last + 1) < end[:, None], np.minimum.accumulate(sums, axis=1), 0)
    # The next even lag lessens the bias when draws are negatively correlated.
    extra = np.where((sums[every, end] >= 0) | (even[every, end] > 0), even[every, end], 0)
    time = np.maximum(2 * kept.sum(axis=1) - 1 + extra, 1 / np.log10(size))
    return np.where(total > 0, size / time, size)
