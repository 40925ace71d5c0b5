"""The distribution object, which each back end subclasses."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from . import _estimation, _formulas
from ._backend import Backend

_POSITIVE = 0, math.inf, "positive and finite"
_FINITE = -math.inf, math.inf, "finite"


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Distribution:
    r"""Two halves of normal densities, joined at their common mode.

    The density is $\sqrt{2/\pi} \exp(-(x - \mu)^2 / 2\sigma^2) / (\sigma_1 + \sigma_2)$, where
    $\sigma$ is $\sigma_1$ left of $\mu$ and $\sigma_2$ right of it. Parameters broadcast.

    Attributes:
        loc: The mode.
        scale_1: The scale on the left.
        scale_2: The scale on the right.
    """

    loc: Any
    scale_1: Any
    scale_2: Any
    _backend: ClassVar[Backend]

    def __init__(self, loc: Any, scale_1: Any, scale_2: Any) -> None:
        b, given = self._backend, {"loc": loc, "scale_1": scale_1, "scale_2": scale_2}
        for (name, value), array in zip(given.items(), b.floats(**given), strict=True):
            b.require(name, value, *(_FINITE if name == "loc" else _POSITIVE))
            object.__setattr__(self, name, array)

    def _apply(self, formula: Callable[..., Any], x: Any) -> Any:
        b = self._backend
        return b.call(
            formula, b, *b.floats(x=x, loc=self.loc, scale_1=self.scale_1, scale_2=self.scale_2)
        )

    def log_prob(self, x: Any) -> Any:
        """The log density."""
        return self._apply(_formulas.logpdf, x)

    def pdf(self, x: Any) -> Any:
        """The density."""
        return self._apply(_formulas.pdf, x)

    def cdf(self, x: Any) -> Any:
        r"""$P(X \le x)$."""
        return self._apply(_formulas.cdf, x)

    def sf(self, x: Any) -> Any:
        """$P(X > x)$."""
        return self._apply(_formulas.sf, x)

    def log_cdf(self, x: Any) -> Any:
        """The log of `cdf`, accurate where that underflows or rounds to 1."""
        return self._apply(_formulas.logcdf, x)

    def log_sf(self, x: Any) -> Any:
        """The log of `sf`, likewise."""
        return self._apply(_formulas.logsf, x)

    def ppf(self, q: Any) -> Any:
        """The inverse of `cdf`; NaN outside [0, 1]."""
        return self._apply(_formulas.ppf, q)

    def isf(self, q: Any) -> Any:
        """The inverse of `sf`; NaN outside [0, 1]."""
        return self._apply(_formulas.isf, q)

    def sample(self, key: Any, sample_shape: Any = ()) -> Any:
        """Draws of shape `sample_shape` and then the parameters'; in JAX, differentiable in them.

        Args:
            key: For JAX a key, and for NumPy a seed or a `Generator`.
            sample_shape: A number of draws, or a shape.
        """
        batch = np.broadcast_shapes(*map(np.shape, (self.loc, self.scale_1, self.scale_2)))
        shape = (*np.broadcast_shapes(sample_shape), *batch)
        return self._apply(_formulas.draw, self._backend.uniform(key, shape, self.loc.dtype))

    def _moments(self) -> tuple[Any, ...]:
        b = self._backend
        return b.call(_formulas.moments, b, self.loc, self.scale_1, self.scale_2)

    def mean(self) -> Any:
        r"""$\mu + \sqrt{2/\pi} (\sigma_2 - \sigma_1)$."""
        return self._moments()[0]

    def var(self) -> Any:
        r"""$(1 - 2/\pi)(\sigma_2 - \sigma_1)^2 + \sigma_1 \sigma_2$."""
        return self._moments()[1]

    def std(self) -> Any:
        """The standard deviation."""
        return self.var() ** 0.5

    def skewness(self) -> Any:
        """The standardised third moment."""
        return self._moments()[2]

    def kurtosis(self) -> Any:
        """The excess kurtosis."""
        return self._moments()[3]

    def entropy(self) -> Any:
        """The entropy, in nats."""
        return self._moments()[4]

    def mode(self) -> Any:
        """`loc`, with the shape of all the parameters."""
        return self.loc + 0 * (self.scale_1 + self.scale_2)

    def median(self) -> Any:
        """The median."""
        return self.ppf(0.5)

    @classmethod
    def fit(cls, x: Any) -> Self:
        """The maximum-likelihood law of a vector, or of a table with one column.

        Small or very skewed samples can be most likely under a half-normal, in which one scale is
        zero. Then this warns and gives the best maximum with two positive scales.

        Raises:
            ValueError: If there is no such maximum. Under a trace the parameters are NaN.
        """
        b = cls._backend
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
    def from_error_bars(cls, value: Any, minus: Any, plus: Any, *, coverage: Any = None) -> Self:
        """The law with mode `value` whose shortest interval is `value - minus` to `value + plus`.

        For a median with percentiles, use `from_quantiles`.

        Args:
            value: The mode.
            minus: The length of the lower bar, as a positive number.
            plus: The length of the upper bar.
            coverage: The interval's probability. By default 0.6827, so the bars are the scales.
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
    def from_quantiles(cls, values: Any, probabilities: Any = (0.05, 0.5, 0.95)) -> Self:
        """The law with these three quantiles, which rise along the last axis.

        Raises:
            ValueError: If they are more skewed than a half-normal's. Under a trace, NaN.
        """
        b, given = cls._backend, {"values": values, "probabilities": probabilities}
        for name, array in given.items():
            if (shape := b.floats(**{name: array})[0].shape)[-1:] != (3,):
                raise ValueError(f"{name} must have 3 entries on the last axis, not shape {shape}.")
            if not b.is_traced(array):
                b.require(f"Each step of {name}", np.diff(np.asarray(array)), *_POSITIVE)
        b.require("probabilities", probabilities, 0, 1, "between 0 and 1")
        arrays = (b.xp.moveaxis(x, -1, 0) for x in b.xp.broadcast_arrays(*b.floats(**given)))
        parameters = b.call(_estimation.match_quantiles, b, *arrays)
        if not b.is_traced(parameters) and np.isnan(np.asarray(parameters[0])).any():
            raise ValueError(
                "No split normal has these quantiles: they are more skewed than a half-normal's."
            )
        return cls(*parameters)

    @classmethod
    def from_fan_chart(
        cls, mode: Any, uncertainty: Any, skew: Any, *, skew_form: str = "mean"
    ) -> Self:
        r"""The law with $\sigma_{1,2} = \text{uncertainty} / \sqrt{1 \pm \gamma}$.

        Args:
            mode: The central projection.
            uncertainty: The standard deviation when there is no skew.
            skew: Positive for an upside risk.
            skew_form: `"mean"` if `skew` is the mean less the mode, or `"gamma"` if it is
                $\gamma$ itself, between -1 and 1. Sources differ, so check which yours gives.
        """
        b = cls._backend
        if skew_form not in ("mean", "gamma"):
            raise ValueError(f"skew_form must be 'mean' or 'gamma', not {skew_form!r}.")
        b.require("uncertainty", uncertainty, *_POSITIVE)
        b.require("skew", skew, *(_FINITE if skew_form == "mean" else (-1, 1, "between -1 and 1")))
        sigma, skew = b.floats(uncertainty=uncertainty, skew=skew)
        if skew_form == "gamma":
            return cls(mode, sigma / (1 + skew) ** 0.5, sigma / (1 - skew) ** 0.5)
        # In units of sigma, the scales differ by `gap`, and their inverse squares add up to 2.
        gap = skew / sigma / _formulas.HALF_MEAN
        product = (1 + (1 + 2 * gap**2) ** 0.5) / 2
        total = (gap**2 + 4 * product) ** 0.5
        return cls(mode, sigma * (total - gap) / 2, sigma * (total + gap) / 2)
