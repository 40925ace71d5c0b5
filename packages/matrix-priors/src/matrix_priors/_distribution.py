"""What all the distributions share: argument handling, compilation and the rule for supports."""

import abc
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, Real

from ._inputs import as_shape, common_batch, float_dtype, tolerance, with_event
from ._reductions import every
from ._stream import Stream
from ._transforms import Transform
from ._types import Numbers, Shape, Values

P = ParamSpec("P")
T = TypeVar("T")


class Distribution(eqx.Module):
    """The base class of all the distributions: an immutable object that JAX can transform.

    Parameters may have leading axes, which broadcast to `batch_shape`. The object is then a batch
    of independent distributions, and its values have the shape `(..., *batch_shape, *event_shape)`.

    A parameter outside its domain raises `ValueError`. Under `jit`, `vmap` or `grad`, where its
    value is not known, the results are NaN instead.

    Example:
        >>> from matrix_priors import Dirichlet
        >>> two = Dirichlet([[1, 1, 1], [2, 3, 5]])
        >>> two.batch_shape, two.event_shape
        ((2,), (3,))
    """

    # The public methods compile a family's formulas, with all arrays in one floating type:
    #   _log_prob(x, tolerance), below.
    #   _sample(stream, shape), where the shape includes the batch shape.
    #   _mean(), _var().

    @classmethod
    def dist(cls: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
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

    def log_prob(self, x: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The log density, or for counts the log probability, with its normalising constant.

        Args:
            x: Values, of shape `(..., *event_shape)`. Leading axes broadcast with `batch_shape`.

        Returns:
            One number for each value: `-inf` outside the support, and NaN if it holds a NaN.
        """
        return _log_prob(self, self._observed(x, "x"))

    def sample(self, key: PRNGKeyArray, sample_shape: int | Shape = ()) -> Float[Array, "..."]:
        """Independent, exact draws. Continuous ones are differentiable in the parameters.

        Args:
            key: A JAX random key, such as `jax.random.key(0)`.
            sample_shape: The number of draws, or a shape. By default one draw, with no new axis.

        Returns:
            An array of shape `(*sample_shape, *batch_shape, *event_shape)`.
        """
        return draw(self, "_sample", key, as_shape(sample_shape, "sample_shape"))

    def mean(self) -> Float[Array, "..."]:
        """The mean of each entry, of shape `(*batch_shape, *event_shape)`.

        It is `inf` where the integral diverges, and NaN where it is undefined.
        """
        return moment(self, "_mean", self.event_shape)

    def var(self) -> Float[Array, "..."]:
        """The variance of each entry, of shape `(*batch_shape, *event_shape)`.

        It is `inf` where the integral diverges, and NaN where it is undefined.
        """
        return moment(self, "_var", self.event_shape)

    def std(self) -> Float[Array, "..."]:
        """The standard deviation of each entry: the square root of `var()`."""
        return jnp.sqrt(self.var())

    def _log_prob(self, x: Array, tolerance: float) -> tuple[Array, Array]:
        """The log density, and whether x is in the support.

        If it is not, the density is that of a harmless point, so that gradients stay finite.
        """
        raise NotImplementedError

    def _observed(self, x: Numbers, name: str) -> Values | float:
        x = with_event(x, name, self.event_shape)
        if batch := self.batch_shape:
            leading = np.shape(x)[: np.ndim(x) - len(self.event_shape)]
            common_batch(parameters=batch, **{name: leading})
        return x

    @property
    def _dtype(self) -> np.dtype:
        return float_dtype(*jax.tree.leaves(self))


class ContinuousDistribution(Distribution):
    """A distribution with a density, and a map from unconstrained numbers onto its support.

    Any of them can be a prior in Hamiltonian Monte Carlo: sample y with the density
    `log_prob_unconstrained(y)`, and read the draws as `transform.constrain(y)`.
    """

    @property
    @abc.abstractmethod
    def transform(self) -> Transform:
        """The map from unconstrained values onto the support."""

    def log_prob_unconstrained(self, y: Real[Numbers, "..."]) -> Float[Array, "..."]:
        """The log density of `y`, where `transform.constrain(y)` has this distribution.

        It equals `log_prob(transform.constrain(y)) + transform.log_det_jacobian(y)`. For the
        Dirichlet, Wishart, `LKJCorr` and `LKJCholesky` it is computed from y directly, and so stays
        accurate where the constrained value would round onto the edge of the support.

        Args:
            y: Unconstrained values, as for `transform.constrain`.
        """
        transform = self.transform
        if not self._has_direct_form():
            return self.log_prob(transform.constrain(y)) + transform.log_det_jacobian(y)
        return evaluate(self, "_log_prob_unconstrained", transform._argument(y, "y", 0))

    def _has_direct_form(self) -> bool:
        return hasattr(self, "_log_prob_unconstrained")


def _cast(tree: T, dtype: np.dtype) -> T:
    return jax.tree.map(lambda leaf: leaf.astype(dtype), tree)


def on_support(value: Array, inside: Array, undefined: Array) -> Array:
    """`value` inside the support and -inf outside, unless it or the observation is NaN."""
    outside = jnp.where(jnp.isnan(value) | undefined, jnp.nan, -jnp.inf)
    return jnp.where(inside, value, outside)


@jax.jit
def _log_prob(distribution: Distribution, x: Array) -> Array:
    distribution, cast = _cast((distribution, x), float_dtype(x, *jax.tree.leaves(distribution)))
    value, inside = distribution._log_prob(cast, tolerance(x))
    undefined = ~every(~jnp.isnan(cast), len(distribution.event_shape))
    return on_support(value, inside, undefined)


@jax.jit(static_argnums=1)
def evaluate(distribution: Distribution, method: str, x: Array) -> Array:
    """The private method of that name at `x`, compiled."""
    distribution, x = _cast((distribution, x), float_dtype(x, *jax.tree.leaves(distribution)))
    return getattr(distribution, method)(x)


@jax.jit(static_argnums=(1, 3))
def draw(distribution: Distribution, method: str, key: PRNGKeyArray, shape: Shape) -> Array:
    """Draws by the private method of that name, compiled. The batch shape follows `shape`."""
    distribution = _cast(distribution, distribution._dtype)
    return getattr(distribution, method)(Stream.of(key), shape + distribution.batch_shape)


@jax.jit(static_argnums=(1, 2))
def moment(distribution: Distribution, method: str, event_shape: Shape) -> Array:
    """The private method of that name, compiled, and broadcast to the whole batch."""
    distribution = _cast(distribution, distribution._dtype)
    value = getattr(distribution, method)().astype(distribution._dtype)
    return jnp.broadcast_to(value, distribution.batch_shape + event_shape)
