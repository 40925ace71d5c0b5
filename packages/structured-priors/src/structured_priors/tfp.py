"""`MultivariateNormalSingular` as a TensorFlow Probability distribution, for Liesel."""

import math
from collections.abc import Sequence
from types import EllipsisType
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, Real

from ._types import Numbers

try:
    from tensorflow_probability.substrates import jax as _tfp  # pyright: ignore
except ImportError as error:
    raise ImportError(
        "structured_priors.tfp needs TensorFlow Probability: pip install tfp-nightly, or install "
        "structured-priors with its extra [tfp]."
    ) from error

from . import _singular
from ._penalty import Penalty

__all__ = ["MultivariateNormalSingular"]

tfp: Any = _tfp  # TFP makes its JAX modules at import, so a type checker cannot see into them

# The dtype, validate_args, allow_nan_stats and the name.
_Settings = tuple[np.dtype, bool, bool, str]
_Index = int | slice | EllipsisType | None


@jax.tree_util.register_pytree_node_class
class MultivariateNormalSingular(tfp.distributions.Distribution):
    r"""`structured_priors.MultivariateNormalSingular`, as a TensorFlow Probability distribution.

    It has TFP's methods, so draw with `sample(sample_shape, seed=key)`. The log density is
    $-r \log\tau - (x - \mu)^T K (x - \mu) / (2 \tau^2)$.

    Args:
        loc: The centre $\mu$, of shape `(..., J)`, or one number for all coefficients.
        scale: $\tau$, above 0, of shape `(...)`.
        penalty: K, as a `Penalty` or an array of shape `(..., J, J)`.
        penalty_rank: r, of shape `(...)`. An array needs it, and a `Penalty` knows its own.
        validate_args: Passed on to TFP. Concrete arguments are always checked.
        allow_nan_stats: Passed on to TFP.
        name: A label.
    """

    def __init__(
        self,
        loc: Real[Numbers, "..."],
        scale: Real[Numbers, "..."],
        penalty: Penalty | Real[Numbers, "... J J"],
        penalty_rank: Real[Numbers, "..."] | None = None,
        validate_args: bool = False,
        allow_nan_stats: bool = True,
        name: str = "MultivariateNormalSingular",
    ) -> None:
        prior = _singular.MultivariateNormalSingular(loc, scale, penalty, penalty_rank)
        if prior.loc.ndim == 0:  # TFP slices batches by counting axes
            prior = eqx.tree_at(lambda p: p.loc, prior, prior.loc[None])
        dtype = jnp.result_type(*jax.tree.leaves(prior))
        self._wrap(prior, (dtype, validate_args, allow_nan_stats, name))

    def _wrap(self, prior: _singular.MultivariateNormalSingular, settings: _Settings) -> None:
        self._prior, self._settings = prior, settings
        options = dict(zip(("validate_args", "allow_nan_stats", "name"), settings[1:], strict=True))
        arrays = {key: getattr(prior, key) for key in ("loc", "scale", "penalty", "penalty_rank")}
        super().__init__(
            dtype=settings[0],
            reparameterization_type=tfp.distributions.FULLY_REPARAMETERIZED,
            parameters=arrays | options,
            **options,
        )

    def tree_flatten(self) -> tuple[list[_singular.MultivariateNormalSingular], _Settings]:
        """The parameters and the settings, for JAX's transformations."""
        return [self._prior], self._settings

    @classmethod
    def tree_unflatten(
        cls, settings: _Settings, children: Sequence[_singular.MultivariateNormalSingular]
    ) -> Self:
        """Rebuild without checks, as JAX may put placeholders in the leaves."""
        law = cls.__new__(cls)
        law._wrap(children[0], settings)
        return law

    @classmethod
    def _parameter_properties(
        cls, dtype: np.dtype, num_classes: int | None = None
    ) -> dict[str, object]:
        properties = tfp.util.ParameterProperties
        return {
            "loc": properties(event_ndims=1),
            "scale": properties(default_constraining_bijector_fn=tfp.bijectors.Softplus),
            "penalty": properties(event_ndims=2),
            "penalty_rank": properties(),
        }

    @property
    def loc(self) -> Array:
        """The centre."""
        return self._prior.loc

    @property
    def scale(self) -> Array:
        """The standard deviation τ."""
        return self._prior.scale

    @property
    def penalty(self) -> Penalty | Array:
        """The penalty, in the form in which it was given."""
        return self._prior.penalty

    @property
    def penalty_rank(self) -> int | Array:
        """The rank of the penalty."""
        return self._prior.penalty_rank

    def missing_log_constant(self) -> Array:
        """What to add to `log_prob` for a density with unit mass on the penalty's range."""
        return self._prior.missing_log_constant()

    def __getitem__(self, slices: _Index | tuple[_Index, ...]) -> Self:
        if not isinstance(self.penalty, Penalty):
            return super().__getitem__(slices)
        # TFP would broadcast the penalty as an array.
        batch = self._prior.batch_shape
        index = np.arange(math.prod(batch)).reshape(batch)[slices]
        loc = self._prior.mean().reshape(-1, self.penalty.size)
        return self.copy(loc=loc[index], scale=jnp.broadcast_to(self.scale, batch).ravel()[index])

    def _batch_shape(self) -> tuple[int, ...]:
        return self._prior.batch_shape

    def _batch_shape_tensor(self) -> np.ndarray:
        return np.array(self._prior.batch_shape, np.int32)

    def _event_shape(self) -> tuple[int, ...]:
        return self._prior.event_shape

    def _event_shape_tensor(self) -> np.ndarray:
        return np.array(self._prior.event_shape, np.int32)

    def _log_prob(self, x: Array) -> Array:
        return self._prior.log_prob(x)

    def _sample_n(self, n: int | np.ndarray, seed: PRNGKeyArray | None = None) -> Array:
        if seed is None:
            raise ValueError("sample needs a JAX key: sample(shape, seed=jax.random.key(0)).")
        return self._prior.sample(seed, int(n))

    def _mean(self) -> Array:
        return self._prior.mean()

    def _variance(self) -> Array:
        return self._prior.var()

    def _covariance(self) -> Array:
        return self._prior.cov()

    def _default_event_space_bijector(self) -> object:
        return tfp.bijectors.Identity()
