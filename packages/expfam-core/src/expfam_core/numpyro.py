"""The GIG law as a NumPyro distribution. It needs the extra `numpyro`."""

from typing import Any

import jax.numpy as jnp

try:
    from numpyro.distributions import Distribution, constraints
except ImportError as error:
    raise ImportError("expfam_core.numpyro needs NumPyro: pip install numpyro") from error

from ._families.generalized_inverse_gaussian import GIG

__all__ = ["GeneralizedInverseGaussian"]


class GeneralizedInverseGaussian(Distribution):
    r"""The law with density proportional to $x^{p-1} \exp(-(ax + b/x)/2)$, as in `GIG`."""

    arg_constraints = {  # noqa: RUF012
        "p": constraints.real,
        "a": constraints.nonnegative,
        "b": constraints.nonnegative,
    }
    support = constraints.positive  # pyright: ignore[reportIncompatibleMethodOverride, reportAssignmentType]
    reparametrized_params = ["p", "a", "b"]  # noqa: RUF012

    def __init__(self, p: Any, a: Any, b: Any, *, validate_args: bool | None = None) -> None:
        law = GIG(p, a, b)
        self.p, self.a, self.b = law.p, law.a, law.b
        shape = jnp.broadcast_shapes(law.p.shape, law.a.shape, law.b.shape)
        super().__init__(shape, validate_args=validate_args)

    def _law(self) -> GIG:
        return GIG(self.p, self.a, self.b)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
        """Exact draws."""
        return self._law().sample(key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        """The log density."""
        return self._law().log_prob(value)

    def cdf(self, value: Any) -> Any:
        """The distribution function."""
        return self._law().cdf(value)

    def icdf(self, q: Any) -> Any:
        """Its inverse."""
        return self._law().ppf(q)

    @property
    def mean(self) -> Any:
        """The mean."""
        return self._law().mean()

    @property
    def variance(self) -> Any:
        """The variance."""
        return self._law().var()
