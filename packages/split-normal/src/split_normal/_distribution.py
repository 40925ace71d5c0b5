"""The distribution object, which each back end subclasses."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import ClassVar, Generic, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from . import _estimation, _formulas
from ._backend import Array, Backend, Key

# The array type of a back end.
Floats = TypeVar("Floats", bound=Array)

_POSITIVE = 0, math.inf, "positive and finite"
_FINITE = -math.inf, math.inf, "finite"


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Distribution(Generic[Floats, Key]):
    r"""Two halves of normal densities, joined at their common mode.

    The density is $\sqrt{2/\pi} \exp(-(x - \mu)^2 / 2\sigma^2) / (\sigma_1 + \sigma_2)$, where
    $\sigma$ is $\sigma_1$ left of $\mu$ and $\sigma_2$ right of it. Parameters broadcast.

    Attributes:
        loc: The mode.
        scale_1: The scale on the left.
        scale_2: The scale on the right.
    """

    loc: Floats
    scale_1: Floats
    scale_2: Floats
    _backend: ClassVar[Backend]

    def __init__(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> None:
        b, given = self._backend, {"loc": loc, "scale_1": scale_1, "scale_2": scale_2}
        # A NumPy array can be changed, and JAX may share its memory. So the law keeps a copy.
        given = {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in given.items()}
        for (name, value), array in zip(given.items(), b.floats(**given), strict=True):
            b.require(name, value, *(_FINITE if name == "loc" else _POSITIVE))
            object.__setattr__(self, name, array)

    def _apply(self, formula: Callable[..., Array], x: ArrayLike) -> Floats:
        b = self._backend
        arrays = b.floats(x=x, loc=self.loc, scale_1=self.scale_1, scale_2=self.scale_2)
        return cast(Floats, b.call(formula, b, *arrays))

    def log_prob(self, x: ArrayLike) -> Floats:
        """The logarithm of the density, finite far beyond where the density underflows.

        Args:
            x: The points, which broadcast with the parameters.
        """
        return self._apply(_formulas.logpdf, x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density, whose formula is given with the class.

        Args:
            x: The points, which broadcast with the parameters.
        """
        return self._apply(_formulas.pdf, x)

    def cdf(self, x: ArrayLike) -> Floats:
        r"""The distribution function $P(X \le x)$.

        Left of the mode it is $2 \sigma_1 \Phi((x - \mu) / \sigma_1) / (\sigma_1 + \sigma_2)$,
        where $\Phi$ is the standard normal one.

        Args:
            x: The points, which broadcast with the parameters.
        """
        return self._apply(_formulas.cdf, x)

    def sf(self, x: ArrayLike) -> Floats:
        """The upper tail $P(X > x)$, accurate where `1 - cdf(x)` would round to zero.

        Args:
            x: The points, which broadcast with the parameters.
        """
        return self._apply(_formulas.sf, x)

    def log_cdf(self, x: ArrayLike) -> Floats:
        """The logarithm of `cdf`, accurate where that underflows or rounds to 1.

        Args:
            x: The points, which broadcast with the parameters.
        """
        return self._apply(_formulas.logcdf, x)

    def log_sf(self, x: ArrayLike) -> Floats:
        """The logarithm of `sf`, accurate where that underflows or rounds to 1.

        Args:
            x: The points, which broadcast with the parameters.
        """
        return self._apply(_formulas.logsf, x)

    def ppf(self, q: ArrayLike) -> Floats:
        r"""The quantile: the x with $P(X \le x) = q$.

        Args:
            q: Probabilities. Outside [0, 1] the result is NaN.
        """
        return self._apply(_formulas.ppf, q)

    def isf(self, q: ArrayLike) -> Floats:
        """The x with $P(X > x) = q$, accurate for tiny q.

        Args:
            q: Probabilities. Outside [0, 1] the result is NaN.
        """
        return self._apply(_formulas.isf, q)

    def sample(self, key: Key, sample_shape: int | tuple[int, ...] = ()) -> Floats:
        """Independent draws. In JAX they are differentiable in the parameters.

        Args:
            key: For JAX a random key, and for NumPy a seed or a `Generator`.
            sample_shape: The number of draws, or a shape.

        Returns:
            An array whose shape is `sample_shape`, followed by that of the parameters.
        """
        batch = np.broadcast_shapes(*map(np.shape, (self.loc, self.scale_1, self.scale_2)))
        shape = (*np.broadcast_shapes(sample_shape), *batch)
        return self._apply(_formulas.draw, self._backend.uniform(key, shape, self.loc.dtype))

    def _summary(self, name: str) -> Floats:
        b = self._backend
        return getattr(b.call(_formulas.summaries, b, self.loc, self.scale_1, self.scale_2), name)

    def mean(self) -> Floats:
        r"""The mean, $\mu + \sqrt{2/\pi} (\sigma_2 - \sigma_1)$."""
        return self._summary("mean")

    def var(self) -> Floats:
        r"""The variance, $(1 - 2/\pi)(\sigma_2 - \sigma_1)^2 + \sigma_1 \sigma_2$."""
        return self._summary("var")

    def std(self) -> Floats:
        """The standard deviation: the square root of `var()`."""
        return self._summary("std")

    def skewness(self) -> Floats:
        r"""The third central moment, over the standard deviation cubed.

        It has the sign of $\sigma_2 - \sigma_1$, and its size is below a half-normal's 0.9953.
        """
        return self._summary("skewness")

    def kurtosis(self) -> Floats:
        """The excess kurtosis, which is 0 when the two scales are equal."""
        return self._summary("kurtosis")

    def entropy(self) -> Floats:
        r"""The entropy in nats, $1/2 + \log(\sqrt{\pi/2} \, (\sigma_1 + \sigma_2))$."""
        return self._summary("entropy")

    def mode(self) -> Floats:
        """The most likely value: `loc`, broadcast to the shape of all the parameters."""
        return self._summary("mode")

    def median(self) -> Floats:
        """The median, which lies between the mode and the mean."""
        return self.ppf(0.5)

    @classmethod
    def fit(cls, x: ArrayLike) -> Self:
        """The maximum-likelihood fit to a sample.

        Small or very skewed samples can be most likely under a half-normal, in which one scale is
        zero. Then this warns, and gives the best local maximum with two positive scales.

        Args:
            x: At least 3 finite values, as a vector or a table with one column.

        Raises:
            ValueError: If there is no such maximum. Under `jit` the parameters are NaN instead.

        Example:
            >>> from split_normal.numpy import SplitNormal
            >>> data = SplitNormal(0, 1, 2).ppf(np.linspace(0.0005, 0.9995, 1000))
            >>> fitted = SplitNormal.fit(data)
            >>> print(f"{fitted.scale_1:.1f} {fitted.scale_2:.1f}")
            1.0 2.0
        """
        b = cls._backend
        if np.ma.is_masked(x):
            raise ValueError("x has masked entries. Drop them, as x.compressed() does.")
        (x,) = b.floats(x=x if b.is_traced(x) else np.asarray(x))
        if x.ndim == 0 or x.size != len(x) or len(x) < 3:
            raise ValueError(
                f"x must be one column of at least 3 values, but its shape is {x.shape}."
            )
        x = x.ravel()
        if not b.is_traced(x):
            if (bad := np.flatnonzero(~np.isfinite(np.asarray(x)))).size:
                raise ValueError(f"x[{bad[0]}] is {np.asarray(x)[bad[0]]}. Drop or repair it.")
            if np.ptp(np.asarray(x)) == 0:
                raise ValueError("x is constant, so no density fits it.")
        *parameters, edge = b.call(_estimation.maximum_likelihood, b, x)
        if not b.is_traced(edge) and edge:
            cause = "x is most likely under a half-normal law, with one scale of zero"
            if np.isnan(np.asarray(parameters[0])):
                raise ValueError(f"{cause}: it is too skewed, or too small a sample, for two.")
            warnings.warn(f"{cause}. This is the best local maximum instead.", stacklevel=2)
        return cls(*parameters)

    @classmethod
    def from_error_bars(
        cls,
        value: ArrayLike,
        minus: ArrayLike,
        plus: ArrayLike,
        *,
        coverage: ArrayLike | None = None,
    ) -> Self:
        """The distribution of a measurement that is reported with unequal error bars.

        Its mode is `value`, and its shortest interval of the given probability runs from
        `value - minus` to `value + plus`. For a median with percentiles, use `from_quantiles`.

        Args:
            value: The mode.
            minus: The length of the lower bar, as a positive number.
            plus: The length of the upper bar, above 0.
            coverage: The interval's probability. By default 0.6827, so the bars are the scales.

        Example:
            >>> from split_normal.numpy import SplitNormal
            >>> print(SplitNormal.from_error_bars(125.1, minus=0.2, plus=0.3).scale_2)
            0.3
        """
        b = cls._backend
        b.require("minus", minus, *_POSITIVE)
        b.require("plus", plus, *_POSITIVE)
        if coverage is None:
            return cls(value, minus, plus)
        b.require("coverage", coverage, 0, 1, "between 0 and 1")
        minus, plus, coverage = b.floats(minus=minus, plus=plus, coverage=coverage)
        z = math.sqrt(2) * b.special.erfinv(coverage)
        return cls(value, minus / z, plus / z)

    @classmethod
    def from_quantiles(
        cls, values: ArrayLike, probabilities: ArrayLike = (0.05, 0.5, 0.95)
    ) -> Self:
        """The distribution with three given quantiles, such as a low, middle and high estimate.

        Args:
            values: The quantiles, of shape `(..., 3)`, rising along the last axis.
            probabilities: The chance of a value below each, rising and strictly between 0 and 1.

        Raises:
            ValueError: If they are more skewed than a half-normal's. Under `jit` the parameters
                are NaN instead.

        Example:
            >>> from split_normal.numpy import SplitNormal
            >>> print(SplitNormal.from_quantiles([1.0, 2.0, 3.5]).cdf([1.0, 2.0, 3.5]))
            [0.05 0.5  0.95]
        """
        b, given = cls._backend, {"values": values, "probabilities": probabilities}
        for name, array in given.items():
            if (shape := b.floats(**{name: array})[0].shape)[-1:] != (3,):
                raise ValueError(f"{name} must have 3 entries on the last axis, not shape {shape}.")
            if not b.is_traced(array):
                b.require(f"Each step of {name}", np.diff(np.asarray(array, float)), *_POSITIVE)
        b.require("probabilities", probabilities, 0, 1, "between 0 and 1")
        parameters = b.call(_estimation.match_quantiles, b, *b.floats(**given))
        if not b.is_traced(parameters) and np.isnan(np.asarray(parameters[0])).any():
            raise ValueError(
                "No split normal has these quantiles: they are more skewed than a half-normal's."
            )
        return cls(*parameters)

    @classmethod
    def from_fan_chart(
        cls, mode: ArrayLike, uncertainty: ArrayLike, skew: ArrayLike, *, skew_form: str = "mean"
    ) -> Self:
        r"""The distribution behind a forecast's fan chart, from the three numbers that describe it.

        The scales are $\sigma_{1,2} = \text{uncertainty} / \sqrt{1 \pm \gamma}$.

        Args:
            mode: The central projection.
            uncertainty: The standard deviation when there is no skew, above 0.
            skew: Positive for an upside risk.
            skew_form: `"mean"` if `skew` is the mean less the mode, or `"gamma"` if it is
                $\gamma$ itself, between -1 and 1. Sources differ, so check which yours gives.

        Example:
            >>> from split_normal.numpy import SplitNormal
            >>> print(f"{SplitNormal.from_fan_chart(2.0, uncertainty=1.2, skew=0.3).mean():.2f}")
            2.30
        """
        b = cls._backend
        if skew_form not in ("mean", "gamma"):
            raise ValueError(f"skew_form must be 'mean' or 'gamma', not {skew_form!r}.")
        b.require("uncertainty", uncertainty, *_POSITIVE)
        b.require("skew", skew, *(_FINITE if skew_form == "mean" else (-1, 1, "between -1 and 1")))
        sigma, skew = b.floats(uncertainty=uncertainty, skew=skew)
        if skew_form == "gamma":
            return cls(mode, sigma / (1 + skew) ** 0.5, sigma / (1 - skew) ** 0.5)
        return cls(mode, *b.call(_estimation.match_mean_shift, b, sigma, skew))
