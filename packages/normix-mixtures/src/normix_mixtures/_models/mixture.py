"""EM steps, changes of scale and divergences, which do not depend on how Sigma is stored."""

import abc
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from em_fitting import Expectations

from .._arguments import check_solver_options, is_traced
from .._core import steps
from .._core.dispersion import Cholesky
from .._core.law import Law
from .._data.arrays import as_matrix, check_names
from .._data.collapse import collapse_cause
from .._data.survey import check_finite, survey
from .._data.table import Table
from . import divergences, mixing
from . import eta as statistics
from .distribution import Distribution
from .family import Family, build
from .marginal import MarginalMixture

_normal_step = jax.jit(steps.normal_step)


class Mixture(Distribution, MarginalMixture):
    """The shared part of `NormalMixture` and `FactorNormalMixture`."""

    _family: ClassVar[Family]

    @classmethod
    @abc.abstractmethod
    def _from_law(cls, law: Law, columns: Any = None) -> Self: ...

    @abc.abstractmethod
    def _shape(self) -> list[Array]:
        """The family's parameters of Y."""

    @abc.abstractmethod
    def _public_statistics(self, eta: statistics.NormalMixtureEta) -> Any:
        """The statistics in this storage's own type."""

    @abc.abstractmethod
    def _raw_normal_step(self, eta: Any) -> Law: ...

    def _with(self, law: Law) -> Self:
        return self._from_law(law, self.columns)

    def _as(self, family: str, law: Law) -> Any:
        return build(law, family, self.columns, self._scalar)

    @property
    def family(self) -> str:
        """`"nig"`, `"t"`, `"vg"` or `"gh"`."""
        return self._family.name

    @property
    def subordinator(self) -> Any:
        """The law of Y."""
        return self._family.subordinator(*self._shape())

    def em_data(self, X: Any, whole: bool) -> Any:
        """`X` as a checked matrix. `whole` adds the checks that a table must pass to be fitted."""
        matrix, names = as_matrix(X)
        check_names(names, self.columns)
        if matrix.shape[1] != self.d or len(matrix) == 0:
            raise ValueError(f"X must have {self.d} columns and a row, not shape {matrix.shape}.")
        if not is_traced(matrix):
            check_finite(matrix, names)
            if whole:
                survey(Table(X), getattr(self, "r", None))
        return matrix

    def em_expectations(self, X: Array, weights: Array, relative: bool) -> Expectations:
        """One weighted pass, as `em_fitting.EMModel` describes."""
        law = self._law()
        if relative:
            return steps.e_step(law, X, weights)
        if not isinstance(law.dispersion, Cholesky):
            law = law._replace(dispersion=Cholesky(jnp.linalg.cholesky(self.sigma())))
        seen = steps.e_step(law, X, weights)
        return seen._replace(eta=self._public_statistics(statistics.from_moments(law, seen.eta)))

    def em_collapse_cause(self, X: Any) -> str:
        """A sentence that names the rows on to which this model has collapsed."""
        return collapse_cause(self._law(), Table(X)) if hasattr(X, "__len__") else ""

    def e_step(self, X: Any, backend: str = "jax") -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
        """The posterior means of the sufficient statistics, averaged over the rows of `X`."""
        check_solver_options({"backend": backend})
        X = self.em_data(X, whole=False)
        return self.em_expectations(X, jnp.asarray(np.ones(len(X), X.dtype)), relative=False).eta

    def _normal_part(self, eta: Any) -> Law:
        if isinstance(eta, steps.Moments):
            return _normal_step(self._law(), eta)
        if np.shape(getattr(eta, "E_X", 0.0)) != (self.d,):
            raise ValueError(f"eta must be the statistics of an E-step with d = {self.d}.")
        return self._raw_normal_step(eta)._replace(mixing=self._law().mixing)

    def _with_mixing_step(self, law: Law, eta: Any, options: dict[str, Any]) -> Self:
        check_solver_options(options)
        means = eta[:3] if isinstance(eta, steps.Moments) else (eta.E_log_Y, eta.E_inv_Y, eta.E_Y)
        law = law._replace(mixing=mixing.fitted(self._family, means, law.mixing))
        return self._with(statistics.feasible(law))

    def m_step(self, eta: Any, **kwargs: Any) -> Self:
        """The model of greatest expected likelihood. Solver options change nothing."""
        return self._with_mixing_step(self._normal_part(eta), eta, kwargs)

    def m_step_normal(self, eta: Any) -> Self:
        """The M-step for mu, gamma and Sigma alone."""
        return self._with(statistics.feasible(self._normal_part(eta)))

    def m_step_subordinator(self, eta: Any, **kwargs: Any) -> Self:
        """The M-step for the law of Y alone."""
        return self._with_mixing_step(self._law(), eta, kwargs)

    def compute_eta_from_model(self) -> Any:
        """The means of the sufficient statistics under this model; `inf` if one has none."""
        return self._public_statistics(statistics.of_law(self._law()))

    def regularize_det_sigma(self, target_log_det: Any = 0.0) -> Self:
        """The same distribution, with Y rescaled so that log det Sigma is the target."""
        return self._with(
            self._law().rescaled(jnp.exp((self.log_det_sigma() - target_log_det) / self.d))
        )

    def regularize_det_sigma_one(self) -> Self:
        """The same distribution, with det Sigma = 1."""
        return self.regularize_det_sigma()

    def regularize_a_eq_b(self) -> Self:
        """The same distribution, with a = b. If either is zero, nothing changes."""
        law = self._law()
        assert law.mixing is not None
        inside = (law.mixing.a > 0) & (law.mixing.b > 0)
        a, b = (jnp.sqrt(jnp.where(inside, x, 1)) for x in law.mixing[1:])
        return self._with(law.rescaled(a / b))

    def to_generalized_hyperbolic(self, *, boundary_eps: Any = 0.0) -> Any:
        """The same distribution in the general family; a zero a or b becomes `boundary_eps`."""
        return self._as("gh", mixing.embedded(self._law(), boundary_eps))

    def kl_divergence(self, other: Any) -> Float[Array, ""]:
        """KL(self ‖ other) of the joint laws of (X, Y).

        It bounds that of the laws of X from above, and depends on the scale of each Y.
        """
        return divergences.kl_divergence(*divergences.paired(self, other))

    def squared_hellinger(self, other: Any) -> Float[Array, ""]:
        """The squared Hellinger distance of the joint laws, likewise an upper bound."""
        return divergences.squared_hellinger(*divergences.paired(self, other))

    def _updated(
        self, current: dict[str, Any], updates: dict[str, Any], extra: str
    ) -> dict[str, Any]:
        """For `replace`: this model's parameters by name, with `updates` applied."""
        current |= dict(zip(self._family.keys, self._shape(), strict=True), columns=self.columns)
        if unknown := sorted(updates.keys() - current.keys()):
            raise ValueError(f"Cannot replace {unknown}: the names are {[*current, extra]}.")
        return current | updates
