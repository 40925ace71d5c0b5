"""What a fit of each scalar family needs of its data, in forms that do not cancel.

The means of the sufficient statistics would serve in exact arithmetic. But the shape is set by a
difference of them, such as log E[X] - E[log X], which for data that vary little is mostly their
rounding. So each difference is taken here as the mean of terms that are never negative.
"""

import warnings
from collections.abc import Callable

import numpy as np

from .._backend import Array, Backend
from .._gig.centred import excess, log_ratio
from .._gig.rules import JAX
from .._inputs import is_traced
from .._numpy_backend import NUMPY
from .._observations import observations, reject_rows, require_variation
from .._types import ArrayLike

# The means of the statistics should give the variance of log X to one part in this many.
_LEAST_RESOLUTION = 100


def positive_column(X: ArrayLike, family: str) -> Array:
    """The data as a vector. Concrete data that cannot be fitted raise `ValueError`."""
    X = observations(X)
    if X.shape[1:] not in ((), (1,)):
        raise ValueError(f"{family} fits one column, but X has shape {X.shape}.")
    x = X.ravel()
    require_variation(x[:, None], rows=2)
    reject_rows(x, x <= 0, f"is outside the support of {family}")
    return x


def summarise(formula: Callable[[Backend, Array], tuple[Array, ...]], x: Array) -> list[Array]:
    """One of the formulas below, in the precision of `x`. Traced data off the support give NaN."""
    if is_traced(x):
        return list(JAX.call(formula, JAX.where(x > 0, x, np.nan)))
    return [value.astype(x.dtype) for value in NUMPY.call(formula, x.astype(float))]


def gamma(xp: Backend, x: Array) -> tuple[Array, Array]:
    """E[X], and log E[X] - E[log X]."""
    mean = xp.mean(x)
    return mean, xp.mean(excess(xp, log_ratio(xp, x, mean))[0])


def inverse_gamma(xp: Backend, x: Array) -> tuple[Array, Array]:
    """1 / E[1/X], and log E[1/X] + E[log X]."""
    harmonic = 1 / xp.mean(1 / x)
    return harmonic, xp.mean(excess(xp, log_ratio(xp, x, harmonic))[1])


def inverse_gaussian(xp: Backend, x: Array) -> tuple[Array, Array]:
    """E[X], and 1 / (E[1/X] - 1 / E[X])."""
    mean = xp.mean(x)
    return mean, mean / xp.mean((x - mean) / x * ((x - mean) / mean))


def gig(xp: Backend, x: Array) -> tuple[Array, Array, Array]:
    """E[log X], E[1/X] and E[X]. The solver takes these themselves, so their rounding remains."""
    return xp.mean(xp.log(x)), xp.mean(1 / x), xp.mean(x)


def warn_if_too_narrow(x: Array) -> None:
    """Warn if the spread of concrete data is lost in the rounding of the means that `gig` gives."""
    if is_traced(x):
        return
    logs = np.log(x, dtype=float)
    if logs.var() / 2 < _LEAST_RESOLUTION * np.finfo(x.dtype).eps * (1 + abs(logs.mean())):
        warnings.warn(
            f"X varies by only {logs.std():.1g} of its size, too little for a GIG fit in {x.dtype} "
            "to get its spread right. Fit Gamma, InverseGamma or InverseGaussian, which can.",
            RuntimeWarning,
            stacklevel=4,
        )
