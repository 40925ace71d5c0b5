"""Distributions on the positive numbers, for standard deviations."""

import abc
import math

import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from jaxtyping import Array, Float, Real

from ._distribution import ContinuousDistribution, evaluate
from ._inputs import as_shape, nan_unless, positive
from ._special import LOG_2PI, quarter_sine
from ._stream import Stream
from ._transforms import Exp, Transform
from ._types import Numbers, Shape

# A branch that serves probabilities below 1/2 is given none above this. Its gradient then stays
# finite where it is not used, and the cap does not touch it where it is.
_CAP = 0.75


def _parameter(value: Numbers, name: str, shape: int | Shape | None) -> Array:
    value = positive(value, name)
    if shape is None:
        return value
    try:
        return jnp.broadcast_to(value, as_shape(shape, "shape"))
    except ValueError as error:
        raise ValueError(f"{name} has shape {value.shape}, which does not fit {shape}.") from error


class _ScaleFamily(ContinuousDistribution):
    """A scale times a standard variable z. A family supplies the formulas for z."""

    @property
    def event_shape(self) -> Shape:
        return ()

    @property
    def transform(self) -> Transform:
        return Exp()

    def cdf(self, x: Real[Numbers, "..."]) -> Float[Array, "..."]:
        r"""The distribution function, $P(X \le x)$.

        Args:
            x: Any real numbers. They broadcast with `batch_shape`.
        """
        return evaluate(self, "_cdf", self._observed(x, "x"))

    def sf(self, x: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The upper tail $P(X > x)$, accurate where `1 - cdf(x)` would round to zero.

        Args:
            x: Any real numbers. They broadcast with `batch_shape`.
        """
        return evaluate(self, "_sf", self._observed(x, "x"))

    def log_cdf(self, x: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The logarithm of `cdf`, accurate in both tails.

        Args:
            x: Any real numbers. They broadcast with `batch_shape`.
        """
        return evaluate(self, "_log_cdf", self._observed(x, "x"))

    def log_sf(self, x: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The logarithm of `sf`, accurate in both tails.

        Args:
            x: Any real numbers. They broadcast with `batch_shape`.
        """
        return evaluate(self, "_log_sf", self._observed(x, "x"))

    def ppf(self, q: Real[Numbers, "..."]) -> Float[Array, "..."]:
        r"""The quantile: the x with $P(X \le x) = q$.

        Args:
            q: Probabilities. Outside [0, 1] the result is NaN.
        """
        return evaluate(self, "_ppf", self._observed(q, "q"))

    def isf(self, q: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The x with $P(X > x) = q$, accurate for tiny q.

        Args:
            q: Probabilities. Outside [0, 1] the result is NaN.
        """
        return evaluate(self, "_isf", self._observed(q, "q"))

    @abc.abstractmethod
    def _scale(self) -> Array: ...

    @abc.abstractmethod
    def _log_density(self, z: Array) -> Array: ...

    @abc.abstractmethod
    def _tails(self, z: Array) -> tuple[Array, Array, Array]:
        """cdf, sf, and a log sf that is accurate above the median."""

    @abc.abstractmethod
    def _quantile(self, below: Array, above: Array) -> Array:
        """The point with these two tails, of which the smaller is exact."""

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        inside = (x >= 0) & (x < jnp.inf)
        # Broadcast once, so that the gradient in the scale is one sum over the points.
        x, scale = jnp.broadcast_arrays(jnp.where(inside, x, 0), self._scale())
        return self._log_density(x / scale) - jnp.log(scale), inside

    def _tails_at(self, x: Array) -> tuple[Array, ...]:
        edge = (x <= 0) | (x == jnp.inf)
        tails = self._tails(jnp.where(edge, 1, x) / self._scale())
        limits = (x > 0, x <= 0, jnp.where(x > 0, -jnp.inf, 0))
        pairs = zip(limits, tails, strict=True)
        return tuple(jnp.where(edge & ~jnp.isnan(tail), limit, tail) for limit, tail in pairs)

    def _cdf(self, x: Array) -> Array:
        return self._tails_at(x)[0]

    def _sf(self, x: Array) -> Array:
        return self._tails_at(x)[1]

    def _log_cdf(self, x: Array) -> Array:
        cdf, sf, _ = self._tails_at(x)
        low = jnp.where(cdf == 0, -jnp.inf, jnp.log(jnp.where(cdf == 0, 1, cdf)))
        return jnp.where(sf < 0.5, jnp.log1p(-jnp.minimum(sf, _CAP)), low)

    def _log_sf(self, x: Array) -> Array:
        cdf, _, log_sf = self._tails_at(x)
        return jnp.where(cdf < 0.5, jnp.log1p(-jnp.minimum(cdf, _CAP)), log_sf)

    def _ppf(self, q: Array) -> Array:
        return nan_unless((q >= 0) & (q <= 1), self._scale() * self._quantile(q, 1 - q))

    def _isf(self, q: Array) -> Array:
        return nan_unless((q >= 0) & (q <= 1), self._scale() * self._quantile(1 - q, q))


class HalfCauchy(_ScaleFamily):
    r"""The absolute value of a centred Cauchy variable: a weak prior for a standard deviation.

    $$p(x) = \frac{2}{\pi \beta (1 + x^2 / \beta^2)}, \qquad x \ge 0$$

    Its mean and variance are infinite.

    Args:
        beta: The scale $\beta$, above 0, which is also the median.
        shape: A batch shape to broadcast `beta` to.

    Example:
        >>> print(f"{HalfCauchy(beta=2.5).cdf(2.5):.4f}")
        0.5000
    """

    beta: Float[Array, "..."]

    def __init__(
        self, beta: Real[Numbers, "..."] = 1.0, *, shape: int | Shape | None = None
    ) -> None:
        self.beta = _parameter(beta, "beta", shape)

    @property
    def batch_shape(self) -> Shape:
        return self.beta.shape

    def _scale(self) -> Array:
        return self.beta

    def _log_density(self, z: Array) -> Array:
        far = z > float(jnp.finfo(z.dtype).max) ** (1 / 3)  # before z² overflows
        log = jnp.log(jnp.where(far, z, 1 + jnp.where(far, 0, z) ** 2))
        return math.log(2 / math.pi) - jnp.where(far, 2, 1) * log

    def _tails(self, z: Array) -> tuple[Array, Array, Array]:
        sf = jnp.arctan2(1, z) / (math.pi / 2)
        return jnp.arctan(z) / (math.pi / 2), sf, jnp.log(sf)

    def _quantile(self, below: Array, above: Array) -> Array:
        return quarter_sine(below) / quarter_sine(above)

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        u = stream.uniform(shape, self._dtype)
        return self.beta * self._quantile(u, 1 - u)

    def _mean(self) -> Array:
        return self.beta * np.inf

    def _var(self) -> Array:
        return self.beta * np.inf


class HalfNormal(_ScaleFamily):
    r"""The absolute value of a centred normal variable.

    $$p(x) = \sqrt{2/\pi} \exp(-x^2 / 2\sigma^2) / \sigma, \qquad x \ge 0$$

    Args:
        sigma: The standard deviation $\sigma$ of that normal, above 0. It is 1 unless given.
        sd: Another name for `sigma`.
        shape: A batch shape to broadcast `sigma` to.

    Example:
        >>> print(f"{HalfNormal(sigma=2).mean():.4f}")
        1.5958
    """

    sigma: Float[Array, "..."]

    def __init__(
        self,
        sigma: Real[Numbers, "..."] | None = None,
        *,
        sd: Real[Numbers, "..."] | None = None,
        shape: int | Shape | None = None,
    ) -> None:
        if sigma is not None and sd is not None:
            raise ValueError("sigma and sd are the same parameter. Give only one of them.")
        name, value = ("sigma", 1.0 if sigma is None else sigma) if sd is None else ("sd", sd)
        self.sigma = _parameter(value, name, shape)

    @property
    def batch_shape(self) -> Shape:
        return self.sigma.shape

    def _scale(self) -> Array:
        return self.sigma

    def _log_density(self, z: Array) -> Array:
        return math.log(2) - (LOG_2PI + z * z) / 2

    def _tails(self, z: Array) -> tuple[Array, Array, Array]:
        w = z / math.sqrt(2)
        # The default of three asymptotic terms leaves an error of 4e-9.
        log_sf = math.log(2) + special.log_ndtr(-z, series_order=8)
        return special.erf(w), special.erfc(w), log_sf

    def _quantile(self, below: Array, above: Array) -> Array:
        low = math.sqrt(2) * special.erfinv(jnp.minimum(below, _CAP))
        return jnp.where(below < 0.5, low, -special.ndtri(above / 2))

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return self.sigma * jnp.abs(stream.normal(shape, self._dtype))

    def _mean(self) -> Array:
        return self.sigma * math.sqrt(2 / math.pi)

    def _var(self) -> Array:
        return self.sigma**2 * (1 - 2 / math.pi)


class Exponential(_ScaleFamily):
    r"""The exponential distribution.

    $$p(x) = \lambda e^{-\lambda x}, \qquad x \ge 0$$

    Args:
        lam: The rate $\lambda$, above 0, which is the inverse of the mean.
        shape: A batch shape to broadcast `lam` to.

    Example:
        >>> print(Exponential(lam=4).mean())
        0.25
    """

    lam: Float[Array, "..."]

    def __init__(
        self, lam: Real[Numbers, "..."] = 1.0, *, shape: int | Shape | None = None
    ) -> None:
        self.lam = _parameter(lam, "lam", shape)

    @property
    def batch_shape(self) -> Shape:
        return self.lam.shape

    def _scale(self) -> Array:
        return 1 / self.lam

    def _log_density(self, z: Array) -> Array:
        return -z

    def _tails(self, z: Array) -> tuple[Array, Array, Array]:
        return -jnp.expm1(-z), jnp.exp(-z), -z

    def _quantile(self, below: Array, above: Array) -> Array:
        return -jnp.where(below < 0.5, jnp.log1p(-jnp.minimum(below, _CAP)), jnp.log(above))

    def _sample(self, stream: Stream, shape: Shape) -> Array:
        return -jnp.log(stream.uniform(shape, self._dtype)) / self.lam

    def _mean(self) -> Array:
        return 1 / self.lam

    def _var(self) -> Array:
        return 1 / self.lam**2
