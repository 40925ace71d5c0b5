"""The split normal as a NumPyro distribution. It needs the extra `numpyro`."""

import numpy as np
from jax import Array
from jax.typing import ArrayLike

try:
    from numpyro.distributions import Distribution, constraints
    from numpyro.distributions.util import promote_shapes
except ImportError as error:
    raise ImportError("split_normal.numpyro needs NumPyro: pip install numpyro") from error

from . import jax as backend

__all__ = ["SplitNormal"]


class SplitNormal(Distribution):
    """The split normal, for use in a NumPyro model.

    `split_normal.jax.SplitNormal` has the formula.

    Args:
        loc: The mode.
        scale_1: The scale left of the mode, above 0.
        scale_2: The scale right of the mode, above 0.
        validate_args: Whether NumPyro checks the arguments too.
    """

    arg_constraints = {  # noqa: RUF012
        "loc": constraints.real,
        "scale_1": constraints.positive,
        "scale_2": constraints.positive,
    }
    support = constraints.real  # pyright: ignore[reportIncompatibleMethodOverride, reportAssignmentType]
    reparametrized_params = ["loc", "scale_1", "scale_2"]  # noqa: RUF012

    def __init__(
        self,
        loc: ArrayLike,
        scale_1: ArrayLike,
        scale_2: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        law = backend.SplitNormal(loc, scale_1, scale_2)
        # `scan` stacks each parameter on a new first axis, so they must have one rank.
        self.loc, self.scale_1, self.scale_2 = promote_shapes(law.loc, law.scale_1, law.scale_2)
        shape = np.broadcast_shapes(law.loc.shape, law.scale_1.shape, law.scale_2.shape)
        super().__init__(shape, validate_args=validate_args)

    def _law(self) -> backend.SplitNormal:
        return backend.SplitNormal(self.loc, self.scale_1, self.scale_2)

    def sample(self, key: Array | None, sample_shape: tuple[int, ...] = ()) -> Array:
        """Exact draws, of shape `sample_shape + batch_shape`."""
        if key is None:
            raise TypeError("sample needs a JAX key, such as jax.random.key(0), not None.")
        return self._law().sample(key, sample_shape)

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        """The log density at `value`."""
        return self._law().log_prob(value)

    def cdf(self, value: ArrayLike) -> Array:
        """The probability of a draw at or below `value`."""
        return self._law().cdf(value)

    def icdf(self, q: ArrayLike) -> Array:
        """The quantile function: the inverse of `cdf`."""
        return self._law().ppf(q)

    @property
    def mean(self) -> Array:
        """The mean."""
        return self._law().mean()

    @property
    def variance(self) -> Array:
        """The variance."""
        return self._law().var()
