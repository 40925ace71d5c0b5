"""This package's models as NumPyro distributions. It needs the extra `numpyro`."""

from typing import Any

try:
    from numpyro.distributions import Distribution, constraints
except ImportError as error:
    raise ImportError("normix_mixtures.numpyro needs NumPyro: pip install numpyro") from error

from ._models.build import Model

__all__ = ["MixtureDistribution"]


class MixtureDistribution(Distribution):
    """Any marginal model as a NumPyro distribution. Its parameters may be sampled sites.

    Args:
        model: A full or factor model, whose events are vectors, or a `Univariate*` one, whose
            events are numbers.
        validate_args: As in NumPyro.
    """

    pytree_data_fields = ("model",)

    def __init__(self, model: Any, *, validate_args: bool | None = None) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"model must be a marginal mixture, not a {type(model).__name__}.")
        self.model = model
        super().__init__((), () if model._scalar else (model.d,), validate_args=validate_args)

    @property
    def support(self) -> Any:  # pyright: ignore[reportIncompatibleVariableOverride]
        """All real numbers, or vectors of them."""
        return constraints.real_vector if self.event_shape else constraints.real

    @property
    def has_rsample(self) -> bool:
        """Draws are differentiable in the parameters."""
        return True

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
        """Exact draws."""
        return self.model.sample(key, sample_shape)

    def log_prob(self, value: Any, intermediates: Any = None) -> Any:
        """The log density."""
        return self.model.log_prob(value)

    def cdf(self, value: Any) -> Any:
        """The distribution function."""
        return self.model.cdf(value)

    def icdf(self, q: Any) -> Any:
        """Its inverse."""
        return self.model.ppf(q)

    @property
    def mean(self) -> Any:
        """The mean."""
        return self.model.mean()

    @property
    def variance(self) -> Any:
        """The variance."""
        return self.model.var()
