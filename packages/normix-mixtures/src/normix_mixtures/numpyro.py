"""This package's models as NumPyro distributions. It needs the extra `numpyro`."""

import copy
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

try:
    from numpyro.distributions import Distribution, constraints
    from numpyro.distributions.batch_util import promote_batch_shape
except ImportError as error:
    raise ImportError("normix_mixtures.numpyro needs NumPyro: pip install numpyro") from error

from ._models.build import Model

__all__ = ["MixtureDistribution"]


def _batch_of(model: Model) -> tuple[int, ...]:
    """The leading axes that `vmap` or `scan` has given to all of a model's parameters."""
    return model.mu.shape[:-1]


def _flattened(model: Model, batch: tuple[int, ...]) -> Model:
    """The models, broadcast to `batch`, along one leading axis."""
    rank = len(_batch_of(model))

    def flat(leaf: Array) -> Array:
        own = leaf.shape[rank:]
        return jnp.broadcast_to(leaf, batch + own).reshape(math.prod(batch), *own)

    return jax.tree.map(flat, model)


class MixtureDistribution(Distribution):
    """Any marginal model as a NumPyro distribution. Its parameters may be sampled sites.

    Args:
        model: A full or factor model, whose events are vectors, or a `Univariate*` one, whose
            events are numbers. Models that `jax.vmap` has stacked give a batch.
        validate_args: As in NumPyro.
    """

    pytree_data_fields = ("model",)

    def __init__(self, model: Model, *, validate_args: bool | None = None) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"model must be a marginal mixture, not a {type(model).__name__}.")
        self.model = model
        event_shape = () if model._scalar else (model.d,)
        super().__init__(_batch_of(model), event_shape, validate_args=validate_args)

    def _each(self, function: Callable[..., Array], *keys: Array) -> Array:
        """`function(model, *keys)` for each model of the batch, on leading axes."""
        if not (batch := _batch_of(self.model)):
            return function(self.model, *keys)
        split = (jax.random.split(key, math.prod(batch)) for key in keys)
        found = jax.vmap(function)(_flattened(self.model, batch), *split)
        return found.reshape(batch + found.shape[1:])

    def _at(self, function: Callable[[Model, ArrayLike], Array], x: ArrayLike) -> Array:
        """`function(model, x)`, with the batch broadcast against the axes before an event's."""
        if not (batch := _batch_of(self.model)):
            return function(self.model, x)
        x, event = jnp.asarray(x), self.event_shape
        shape = jnp.broadcast_shapes(x.shape[: x.ndim - len(event)], batch)
        batch = shape[len(shape) - len(batch) :]
        x = jnp.broadcast_to(x, shape + event).reshape(-1, math.prod(batch), *event)
        return jax.vmap(function, (0, 1), 1)(_flattened(self.model, batch), x).reshape(shape)

    @property
    def support(self) -> constraints.Constraint:  # pyright: ignore[reportIncompatibleVariableOverride]
        """All real numbers, or vectors of them."""
        return constraints.real_vector if self.event_shape else constraints.real

    @property
    def has_rsample(self) -> bool:
        """Draws are differentiable in the parameters."""
        return True

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Exact draws, of shape `sample_shape + batch_shape + event_shape`."""
        draws = self._each(lambda model, key: model.sample(key, sample_shape), key)
        rank, count = len(_batch_of(self.model)), len(sample_shape)
        return jnp.moveaxis(draws, range(rank), range(count, count + rank))

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        """The log density."""
        return self._at(lambda model, x: model.log_prob(x), value)

    def cdf(self, value: ArrayLike) -> Array:
        """The distribution function, for d = 1."""
        return self._at(lambda model, x: model.cdf(x), value)

    def icdf(self, q: ArrayLike) -> Array:
        """Its inverse."""
        return self._at(lambda model, q: model.ppf(q), q)

    @property
    def mean(self) -> Array:
        """The mean."""
        return self._each(lambda model: model.mean())

    @property
    def variance(self) -> Array:
        """The variance of each coordinate."""
        return self._each(lambda model: model.var())


@promote_batch_shape.register  # pyright: ignore[reportCallIssue, reportArgumentType]
def _with_stacked_batch(stacked: MixtureDistribution) -> MixtureDistribution:
    """NumPyro calls this on the distributions that `scan` has stacked."""
    promoted = copy.copy(stacked)
    promoted._batch_shape = _batch_of(stacked.model)
    return promoted
