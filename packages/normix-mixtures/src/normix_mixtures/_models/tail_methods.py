"""The methods that describe a model's tails and shape, and convert its parameters."""

import abc
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Array, Float

from .._arguments import floats
from .._conventions import ghyp, scipy_laws
from .._core.law import Law
from .._data.arrays import as_numbers
from .._risk.levels import as_probabilities
from .._tails.mode import mode
from .._tails.probabilities import Tails, tails
from .._tails.quantiles import quantile
from .._tails.shape import skewness_and_kurtosis


class TailMethods(eqx.Module):
    """A base of `Distribution`. The functions of x and q are elementwise, and need d = 1."""

    @abc.abstractmethod
    def _law(self) -> Law: ...

    @abc.abstractmethod
    def _event(self, value: Array, axes: int = 1) -> Array: ...

    @property
    @abc.abstractmethod
    def family(self) -> str:
        """The name that `fit` gives this family."""

    def _scalar_law(self, method: str) -> Law:
        law = self._law()
        if (d := law.mu.shape[-1]) != 1:
            raise ValueError(
                f"{method} needs d = 1, but this model has d = {d}. Call it on "
                "model.project(weights) for a portfolio, or on model.marginal(column)."
            )
        return law

    def _tails(self, method: str, x: Any) -> Tails:
        law = self._scalar_law(method)
        x = x if isinstance(x, jax.Array) else as_numbers(x)[0]
        return tails(law, floats(x=x, mu=law.mu)[0])

    def cdf(self, x: Any) -> Float[Array, "*batch"]:
        r"""$P(X \le x)$, with a small relative error far into the lower tail."""
        return self._tails("cdf", x).cdf

    def sf(self, x: Any) -> Float[Array, "*batch"]:
        """$P(X > x)$, with a small relative error far into the upper tail."""
        return self._tails("sf", x).sf

    def log_cdf(self, x: Any) -> Float[Array, "*batch"]:
        """The log of `cdf`, which stays finite where that underflows."""
        return self._tails("log_cdf", x).log_cdf

    def log_sf(self, x: Any) -> Float[Array, "*batch"]:
        """The log of `sf`, which stays finite where that underflows."""
        return self._tails("log_sf", x).log_sf

    def ppf(self, q: Any) -> Float[Array, "*batch"]:
        """The point with probability `q` below it."""
        law = self._scalar_law("ppf")
        return quantile(law, as_probabilities(q, law.mu), False)

    def isf(self, q: Any) -> Float[Array, "*batch"]:
        """The point with probability `q` above it."""
        law = self._scalar_law("isf")
        return quantile(law, as_probabilities(q, law.mu), True)

    def mode(self) -> Float[Array, ""]:
        """The point of greatest density, for d = 1."""
        return mode(self._scalar_law("mode"))

    def skewness(self) -> Float[Array, " d"]:
        """The skewness of each coordinate; infinite or NaN where it does not exist."""
        return self._event(skewness_and_kurtosis(self._law())[0])

    def kurtosis(self) -> Float[Array, " d"]:
        """The excess kurtosis of each coordinate, which is 0 for the normal law.

        It is `inf` without a fourth moment, and NaN without a variance.
        """
        return self._event(skewness_and_kurtosis(self._law())[1])

    def to_scipy(self) -> Any:
        """The equal frozen `genhyperbolic`, `norminvgauss`, `t` or `norm`, for d = 1.

        Raises:
            ValueError: For the variance gamma and skewed t laws, which SciPy lacks.
        """
        return scipy_laws.to_scipy(self._scalar_law("to_scipy"), self.family)

    def to_ghyp(self, form: str = "chi.psi") -> dict[str, Any]:
        """The parameters under the names of the R package ghyp, as `from_ghyp` takes them.

        Args:
            form: `"chi.psi"`, `"alpha.bar"` or `"alpha.delta"`.
        """
        return ghyp.to_ghyp(self._law(), form)
