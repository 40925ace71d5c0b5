"""The GIG law as a NumPyro distribution. It needs the extra `numpyro`."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

try:
    from numpyro.distributions import Distribution, constraints
    from numpyro.distributions.util import promote_shapes
except ImportError as error:
    raise ImportError("expfam_core.numpyro needs NumPyro: pip install numpyro") from error

from ._families.generalized_inverse_gaussian import GIG

__all__ = ["GeneralizedInverseGaussian"]


class GeneralizedInverseGaussian(Distribution):
    r"""The law with density proportional to $x^{p-1} \exp(-(ax + b/x)/2)$, for NumPyro models.

    Args:
        p: The order, any real number.
        a: Positive, or zero if `p` is negative.
        b: Positive, or zero if `p` is positive.
        validate_args: As in NumPyro's own distributions.
    """

    arg_constraints = {  # noqa: RUF012
        "p": constraints.real,
        "a": constraints.nonnegative,
        "b": constraints.nonnegative,
    }
    support = constraints.positive  # pyright: ignore[reportIncompatibleMethodOverride, reportAssignmentType]
    reparametrized_params = ["p", "a", "b"]  # noqa: RUF012

    def __init__(
        self, p: ArrayLike, a: ArrayLike, b: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        law = GIG(p, a, b)
        # `scan` stacks each parameter on a new first axis, so they must have one rank.
        self.p, self.a, self.b = promote_shapes(law.p, law.a, law.b)
        shape = jnp.broadcast_shapes(law.p.shape, law.a.shape, law.b.shape)
        super().__init__(shape, validate_args=validate_args)

    def _law(self) -> GIG:
        return GIG(self.p, self.a, self.b)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Exact draws with the leading axes `sample_shape`, differentiable in the parameters."""
        return self._law().sample(key, sample_shape)

    def log_prob(self, value: ArrayLike, intermediates: object = None) -> Array:
        """The log density at `value`, which is `-inf` off the support."""
        return self._law().log_prob(value)

    def cdf(self, value: ArrayLike) -> Array:
        """The probability of a draw at or below `value`."""
        return self._law().cdf(value)

    def icdf(self, q: ArrayLike) -> Array:
        """The quantile at probability `q`, which is the inverse of `cdf`."""
        return self._law().ppf(q)

    @property
    def mean(self) -> Array:
        """The mean, which is `inf` where it does not exist."""
        return self._law().mean()

    @property
    def variance(self) -> Array:
        """The variance, which is `inf` where it does not exist."""
        return self._law().var()
