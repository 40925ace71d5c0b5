"""The split normal on NumPy arrays.

Examples:
    >>> print(cdf(200, loc=200, scale_1=10, scale_2=15))
    0.4
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ._backend import Backend, Pair, Result
from ._distribution import Distribution
from ._functions import Functions

_Seed: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)


def _call(formula: Callable[..., Result], *arguments: object) -> Result:
    with np.errstate(all="ignore"):  # both sides of each `where` are computed
        result = formula(*arguments)
    return cast(Result, result[()]) if isinstance(result, np.ndarray) else result


def _uniform(key: _Seed, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    draws = np.random.default_rng(key).random(shape, dtype)
    return np.maximum(draws, np.finfo(dtype).epsneg)


def _repeat(count: int, step: Callable[[Pair], Pair], state: Pair) -> Pair:
    return functools.reduce(lambda state, _: step(state), range(count), state)


class SplitNormal(Distribution[NDArray[np.floating], _Seed]):
    r"""The split normal on NumPy arrays: two halves of normal densities, joined at their mode.

    $$f(x) = \frac{\sqrt{2/\pi}}{\sigma_1 + \sigma_2} \exp(-(x - \mu)^2 / 2\sigma^2)$$

    $\sigma$ is $\sigma_1$ left of $\mu$, and $\sigma_2$ right of it. Scalar arguments give NumPy
    scalars.

    Args:
        loc: The mode $\mu$. The three parameters broadcast.
        scale_1: The scale $\sigma_1$ left of the mode, above 0.
        scale_2: The scale $\sigma_2$ right of the mode, above 0.

    Example:
        >>> print(SplitNormal(loc=0, scale_1=1, scale_2=3).sf(0))
        0.75
    """

    _backend = Backend(np, special, _call, _uniform, lambda _: False, lambda x: x, _repeat)


_f = Functions(SplitNormal)
pdf, logpdf, cdf, logcdf, sf, logsf = _f.pdf, _f.logpdf, _f.cdf, _f.logcdf, _f.sf, _f.logsf
ppf, isf, sample, entropy = _f.ppf, _f.isf, _f.sample, _f.entropy
mean, median, var, std = _f.mean, _f.median, _f.var, _f.std
skewness, kurtosis = _f.skewness, _f.kurtosis

__all__ = [
    "SplitNormal",
    "cdf",
    "entropy",
    "isf",
    "kurtosis",
    "logcdf",
    "logpdf",
    "logsf",
    "mean",
    "median",
    "pdf",
    "ppf",
    "sample",
    "sf",
    "skewness",
    "std",
    "var",
]
