"""The split normal as a NumPyro distribution. It needs the extra `numpyro`."""

from typing import Any

try:
    from numpyro.distributions import Distribution, constraints
except ImportError as error:
    raise ImportError("split_normal.numpyro needs NumPyro: pip install numpyro") from error

from . import jax as backend

__all__ = ["SplitNormal"]


class SplitNormal(Distribution):
    """The law with mode `loc`, and scales `scale_1` to its left and `scale_2` to its right."""

    arg_constraints = {  # noqa: RUF012
        "loc": constraints.real,
        "scale_1": constraints.positive,
        "scale_2": constraints.positive,
    }
    support = constraints.real  # pyright: ignore[reportIncompatibleMethodOverride, reportAssignmentType]
    reparametrized_params = ["loc", "scale_1", "scale_2"]  # noqa: RUF012

    def __init__(
        self, loc: Any, scale_1: Any, scale_2: Any, *, validate_args: bool | None = None
    ) -> None:
        law = backend.SplitNormal(loc, scale_1, scale_2)
        self.loc, self.scale_1, self.scale_2 = law.loc, law.scale_1, law.scale_2
        super().__init__(law.mode().shape, validate_args=validate_args)

    def _law(self) -> backend.SplitNormal:
        return backend.SplitNormal(self.loc, self.scale_1, self.scale_2)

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
