"""The normal law, with the methods of the mixtures that it is compared with."""

from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp

from expfam_core import MultivariateNormal

from .. import _arguments
from .._core.dispersion import Cholesky
from .._core.law import Law
from .distribution import Distribution
from .family import register


@register("normal", "full")
class Normal(Distribution, MultivariateNormal):  # pyright: ignore[reportIncompatibleVariableOverride]
    """The `MultivariateNormal` that `fit` returns, with column names, projections and risk.

    As in the mixtures, `sigma` is a method.

    Args:
        mu: The mean.
        L_Sigma: The lower Cholesky factor of the covariance.
        columns: Names for the coordinates.
    """

    columns: tuple[str, ...] | None = eqx.field(static=True)

    def __init__(self, mu: Any, L_Sigma: Any, *, columns: Any = None) -> None:
        mu, L = _arguments.floats(mu=mu, L_Sigma=L_Sigma)
        self.mu = _arguments.location_and_skew(mu, mu)[0]
        if self._scalar and len(self.mu) != 1:
            raise ValueError(f"{type(self).__name__} needs d = 1, but d is {len(self.mu)}.")
        self.L_Sigma = _arguments.lower_factor(L, len(self.mu))
        self.columns = _arguments.column_names(columns, len(self.mu))

    @classmethod
    def _from_law(cls, law: Law, columns: Any = None) -> Self:
        return cls(law.mu, *law.dispersion, columns=columns)

    def _law(self) -> Law:
        return Law(self.mu, jnp.zeros_like(self.mu), Cholesky(self.L_Sigma), None)

    @property
    def family(self) -> str:
        """`"normal"`."""
        return "normal"

    @property
    def d(self) -> int:
        """The dimension."""
        return self.mu.shape[-1]
