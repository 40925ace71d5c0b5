"""What the two singular Gaussian priors share."""

import abc
import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, Real

from ._arguments import broadcast, compiled, draw_shape, vectors
from ._types import Numbers, Shape, Values

LOG_2PI = math.log(2 * math.pi)


class GaussianPrior(eqx.Module):
    """A normal distribution whose precision may be singular, and flat along its null space."""

    loc: eqx.AbstractVar[Array]

    @property
    @abc.abstractmethod
    def batch_shape(self) -> Shape:
        """The broadcast leading axes of the parameters."""

    @property
    @abc.abstractmethod
    def event_shape(self) -> Shape:
        """The number of coefficients, as a tuple."""

    @property
    @abc.abstractmethod
    def noise_size(self) -> int:
        """The length of the argument of `from_noise`."""

    def log_prob(self, x: Real[Numbers, "... J"]) -> Float[Array, "..."]:
        """The log density, with the constant that the class describes.

        Args:
            x: Coefficients, of shape `(..., J)`. Leading axes broadcast with `batch_shape`.
        """
        return compiled(self, "_log_prob", self._points(x, "x", self.event_shape[0]))

    def missing_log_constant(self) -> Float[Array, "..."]:
        """What to add to `log_prob` for a density that integrates to 1.

        The integral is over the penalised directions, since the prior is flat along the others.
        Add this to compare different penalties, or when the penalty depends on a parameter.
        """
        return compiled(self, "_missing_log_constant")

    def from_noise(self, z: Real[Numbers, "... noise_size"]) -> Float[Array, "... J"]:
        """The draw that given standard normals stand for: the prior's non-centred form.

        Where the data say little, a sampler often mixes better on z than on the coefficients.

        Args:
            z: Independent standard normals, of shape `(..., noise_size)`.
        """
        return compiled(self, "_from_noise", self._points(z, "z", self.noise_size))

    def sample(self, key: PRNGKeyArray, sample_shape: int | Shape = ()) -> Float[Array, "... J"]:
        """Independent draws. Their part in the null space, where the prior is flat, is `loc`'s.

        Args:
            key: A JAX random key, such as `jax.random.key(0)`.
            sample_shape: The number of draws, or a shape. By default one draw, with no new axis.

        Returns:
            An array of shape `(*sample_shape, *batch_shape, J)`.
        """
        return _sample(self, key, draw_shape(sample_shape))

    def mean(self) -> Float[Array, "... J"]:
        """The mean of the draws, which is `loc`."""
        return jnp.broadcast_to(self.loc, self.batch_shape + self.event_shape)

    def var(self) -> Float[Array, "... J"]:
        """The variance of each entry of the draws: the diagonal of `cov()`."""
        return jnp.broadcast_to(compiled(self, "_var"), self.batch_shape + self.event_shape)

    def cov(self) -> Float[Array, "... J J"]:
        """The covariance of the draws: the pseudo-inverse of the precision, as a dense matrix."""
        return jnp.broadcast_to(compiled(self, "_cov"), self.batch_shape + self.event_shape * 2)

    def _points(self, value: Numbers, name: str, size: int) -> Values:
        value = vectors(value, name, size)
        broadcast(parameters=self.batch_shape, **{name: np.shape(value)[:-1]})
        return value

    def _log_prob(self, x: Array) -> Array:
        infinite = jnp.isinf(x)
        value = self._log_density(jnp.where(infinite, 0, x) - self.loc)
        return jnp.where(infinite.any(-1) & ~jnp.isnan(value), -jnp.inf, value)

    @abc.abstractmethod
    def _log_density(self, centred: Array) -> Array: ...

    @abc.abstractmethod
    def _from_noise(self, z: Array) -> Array: ...


@jax.jit(static_argnums=2)
def _sample(prior: GaussianPrior, key: PRNGKeyArray, shape: Shape) -> Array:
    dtype = jnp.result_type(*jax.tree.leaves(prior))
    shape = (*shape, *prior.batch_shape, prior.noise_size)
    return prior._from_noise(jax.random.normal(key, shape, dtype))
