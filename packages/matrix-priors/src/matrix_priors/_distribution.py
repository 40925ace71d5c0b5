"""What all the distributions share: argument handling, compilation and the rule for supports."""

import abc
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ._inputs import Shape, as_shape, common_batch, float_dtype, tolerance, with_event
from ._reductions import every
from ._stream import Stream
from ._transforms import Transform


class Distribution(eqx.Module):
    """A batch of distributions. Values have the shape `(..., *batch_shape, *event_shape)`."""

    # The public methods compile a family's formulas, with all arrays in one floating type:
    #   _log_prob(x, tolerance): the log density, and whether x is in the support. If it is not,
    #       the density at a harmless point, so that gradients stay finite.
    #   _sample(stream, shape), where the shape includes the batch shape.
    #   _mean(), _var().

    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Self:
        """The constructor, under the name that PyMC gives it."""
        return cls(*args, **kwargs)

    @property
    @abc.abstractmethod
    def batch_shape(self) -> Shape:
        """The broadcast leading axes of the parameters."""

    @property
    @abc.abstractmethod
    def event_shape(self) -> Shape:
        """The shape of one value."""

    def log_prob(self, x: Any) -> Float[Array, "..."]:
        """The normalised log density or mass: `-inf` outside the support, and NaN at NaN."""
        return _log_prob(self, self._observed(x, "x"))

    def sample(self, key: PRNGKeyArray, sample_shape: int | Shape = ()) -> Array:
        """Exact draws, of shape `(*sample_shape, *batch_shape, *event_shape)`."""
        return draw(self, "_sample", key, as_shape(sample_shape, "sample_shape"))

    def mean(self) -> Float[Array, "..."]:
        """The mean of each entry: `inf` or NaN where there is none."""
        return moment(self, "_mean", self.event_shape)

    def var(self) -> Float[Array, "..."]:
        """The variance of each entry: `inf` or NaN where there is none."""
        return moment(self, "_var", self.event_shape)

    def std(self) -> Float[Array, "..."]:
        """The standard deviation of each entry."""
        return jnp.sqrt(self.var())

    def _observed(self, x: Any, name: str) -> Any:
        x = with_event(x, name, self.event_shape)
        if batch := self.batch_shape:
            leading = np.shape(x)[: np.ndim(x) - len(self.event_shape)]
            common_batch(parameters=batch, **{name: leading})
        return x

    @property
    def _dtype(self) -> Any:
        return float_dtype(*jax.tree.leaves(self))


class ContinuousDistribution(Distribution):
    """A distribution with a density, and a transform onto its support."""

    @property
    @abc.abstractmethod
    def transform(self) -> Transform:
        """The map from unconstrained values onto the support."""

    def log_prob_unconstrained(self, y: Any) -> Float[Array, "..."]:
        """The log density of `y`, where `transform.constrain(y)` has this distribution.

        It stays accurate where the constrained value would round onto the edge of the support.
        """
        transform = self.transform
        if not self._has_direct_form():
            return self.log_prob(transform.constrain(y)) + transform.log_det_jacobian(y)
        return evaluate(self, "_log_prob_unconstrained", transform._argument(y, "y", 0))

    def _has_direct_form(self) -> bool:
        return hasattr(self, "_log_prob_unconstrained")


def _cast(tree: Any, dtype: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf.astype(dtype), tree)


def on_support(value: Array, inside: Array, undefined: Array) -> Array:
    """`value` inside the support and -inf outside, unless it or the observation is NaN."""
    outside = jnp.where(jnp.isnan(value) | undefined, jnp.nan, -jnp.inf)
    return jnp.where(inside, value, outside)


@jax.jit
def _log_prob(distribution: Any, x: Array) -> Array:
    distribution, cast = _cast((distribution, x), float_dtype(x, *jax.tree.leaves(distribution)))
    value, inside = distribution._log_prob(cast, tolerance(x))
    undefined = ~every(~jnp.isnan(cast), len(distribution.event_shape))
    return on_support(value, inside, undefined)


@jax.jit(static_argnums=1)
def evaluate(distribution: Distribution, method: str, x: Array) -> Any:
    distribution, x = _cast((distribution, x), float_dtype(x, *jax.tree.leaves(distribution)))
    return getattr(distribution, method)(x)


@jax.jit(static_argnums=(1, 3))
def draw(distribution: Distribution, method: str, key: PRNGKeyArray, shape: Shape) -> Array:
    distribution = _cast(distribution, distribution._dtype)
    return getattr(distribution, method)(Stream.of(key), shape + distribution.batch_shape)


@jax.jit(static_argnums=(1, 2))
def moment(distribution: Distribution, method: str, event_shape: Shape) -> Array:
    distribution = _cast(distribution, distribution._dtype)
    value = getattr(distribution, method)().astype(distribution._dtype)
    return jnp.broadcast_to(value, distribution.batch_shape + event_shape)
