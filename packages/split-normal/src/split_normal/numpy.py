"""The split normal on NumPy arrays.

Examples:
    >>> print(cdf(200, loc=200, scale_1=10, scale_2=15))
    0.4
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ._backend import Backend
from ._distribution import Distribution
from ._functions import Functions


def _call(formula: Callable[..., Any], *arguments: Any) -> Any:
    with np.errstate(all="ignore"):  # both sides of each `where` are computed
        result = formula(*arguments)
    return result if isinstance(result, tuple) else result[()]


def _uniform(key: Any, shape: tuple[int, ...], dtype: Any) -> Any:
    draws = np.random.default_rng(key).random(shape, dtype)
    return np.maximum(draws, np.finfo(dtype).epsneg)


def _repeat(count: int, step: Callable[[Any], Any], state: Any) -> Any:
    return functools.reduce(lambda state, _: step(state), range(count), state)


class SplitNormal(Distribution):
    """The split normal with mode `loc`, and scales `scale_1` to its left and `scale_2` right."""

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
