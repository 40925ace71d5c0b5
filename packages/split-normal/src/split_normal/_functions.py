"""The distribution's methods as functions of its parameters, in the style of `scipy.stats`."""

from typing import Any

from ._distribution import Distribution


class Functions:
    """Each back end's module exports these, bound to its own class."""

    def __init__(self, cls: type[Distribution]) -> None:
        self._cls = cls

    def pdf(self, x: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The density."""
        return self._cls(loc, scale_1, scale_2).pdf(x)

    def logpdf(self, x: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The log density."""
        return self._cls(loc, scale_1, scale_2).log_prob(x)

    def cdf(self, x: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The distribution function."""
        return self._cls(loc, scale_1, scale_2).cdf(x)

    def logcdf(self, x: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """Its log, accurate in both tails."""
        return self._cls(loc, scale_1, scale_2).log_cdf(x)

    def sf(self, x: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The upper tail."""
        return self._cls(loc, scale_1, scale_2).sf(x)

    def logsf(self, x: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """Its log, accurate in both tails."""
        return self._cls(loc, scale_1, scale_2).log_sf(x)

    def ppf(self, p: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The inverse of `cdf`."""
        return self._cls(loc, scale_1, scale_2).ppf(p)

    def isf(self, p: Any, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The inverse of `sf`."""
        return self._cls(loc, scale_1, scale_2).isf(p)

    def mean(self, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The mean."""
        return self._cls(loc, scale_1, scale_2).mean()

    def median(self, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The median."""
        return self._cls(loc, scale_1, scale_2).median()

    def var(self, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The variance."""
        return self._cls(loc, scale_1, scale_2).var()

    def std(self, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The standard deviation."""
        return self._cls(loc, scale_1, scale_2).std()

    def skewness(self, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The standardised third moment."""
        return self._cls(loc, scale_1, scale_2).skewness()

    def kurtosis(self, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The excess kurtosis."""
        return self._cls(loc, scale_1, scale_2).kurtosis()

    def entropy(self, loc: Any, scale_1: Any, scale_2: Any) -> Any:
        """The entropy."""
        return self._cls(loc, scale_1, scale_2).entropy()

    def sample(self, key: Any, loc: Any, scale_1: Any, scale_2: Any, sample_shape: Any = ()) -> Any:
        """Draws, from a JAX key or a NumPy seed."""
        return self._cls(loc, scale_1, scale_2).sample(key, sample_shape)
