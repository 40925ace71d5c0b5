"""Whether a run has mixed, decided at a small part of the cost of all its diagnostics."""

import numpy as np
from jaxtyping import PyTree

from ._mixing import Figures, Series, groups, mixing, varies
from ._variables import as_series, entry_name, named_leaves

# With fewer draws than this in a chain, a healthy run cannot be told from a bad one.
LEAST_TO_JUDGE = 20
# R-hat may reach 1 plus the larger of the first number and the second over the number of draws.
# The second covers the noise of a short, healthy run.
_R_HAT_EXCESS, _R_HAT_NOISE = 0.05, 50
# The bulk ESS must reach 400, as Vehtari et al. advise, or this share of a short run's draws. It
# is too noisy to judge from chains under the last length.
_LEAST_ESS, _LEAST_ESS_SHARE, _LEAST_FOR_ESS = 400, 0.1, 100
# The screen estimates the ESS from this many batches a chain, to about 25%. A variable that fails
# either test above has a screened ESS far below this many a batch.
_BATCHES, _SUSPECT_ESS = 10, 25
# The screen takes a variable's centre and spread from this many draws of each chain.
_SCALE_DRAWS = 16
# One failure is enough for a verdict, so only this many suspects get the exact diagnostics.
_MOST_SUSPECTS = 8


def unmixed(positions: PyTree) -> str | None:
    """What shows that the chains have not mixed, or None if nothing does."""
    variables = named_leaves(positions)
    chains, draws = next(iter(variables.values())).shape[:2]
    if draws < LEAST_TO_JUDGE:
        return None
    suspects = []
    for name, values in variables.items():
        series = as_series(values)
        rough = np.concatenate([[], *(_rough_ess(series[group]) for group in groups(series))])
        suspects += [
            (rough[index], entry_name(name, values.shape[2:], index), series[index])
            for index in np.argsort(rough)[:_MOST_SUSPECTS]
            if rough[index] < _SUSPECT_ESS * _BATCHES * chains
        ]
    suspects = sorted(suspects, key=lambda suspect: suspect[0])[:_MOST_SUSPECTS]
    most_r_hat = 1 + max(_R_HAT_EXCESS, _R_HAT_NOISE / (chains * draws))
    least_ess = min(_LEAST_ESS, _LEAST_ESS_SHARE * chains * draws) * (draws >= _LEAST_FOR_ESS)
    for _, name, series in suspects:
        _, (ess,), _, (r_hat,) = mixing(series[None])
        if r_hat > most_r_hat or ess < least_ess:
            return f"{name} has R-hat {r_hat:.2f} and a bulk ESS of {ess:.0f}"
    return None


def _rough_ess(series: Series) -> Figures:
    """The lesser ESS of a variable and of its distance from its centre, by batch means."""
    count, chains, draws = series.shape
    series = np.ascontiguousarray(series)
    sample = series[..., :: draws // _SCALE_DRAWS].reshape(count, -1).astype(float)
    middle = sample.shape[1] // 2
    with np.errstate(all="ignore"):
        centre = np.sort(sample)[:, middle, None]
        distances = abs(sample - centre)
        spread = np.sort(distances)[:, middle]
        spread = np.where(spread > 0, spread, distances.mean(axis=1) + np.finfo(float).tiny)
        # This bounded, rising map stands in for ranks, which would take a sort of all the draws.
        signed = series[..., draws % _BATCHES :].reshape(count, -1) - centre
        signed /= abs(signed) + spread[:, None]
        ess = np.full(count, np.inf)
        for values in (signed, abs(signed)):
            means = values.reshape(count, chains * _BATCHES, -1).mean(axis=2)
            variance = np.vecdot(values, values) / values.shape[1] - means.mean(axis=1) ** 2
            ess = np.fmin(ess, chains * _BATCHES * variance / means.var(axis=1, ddof=1))
    return np.where(varies(series), ess, np.inf)
