"""The methods by which em-fitting's fitters, or a user's own loop, take the steps of EM."""

from collections.abc import Mapping
from typing import TypeAlias, TypeVar, Unpack

import jax
import numpy as np
from jaxtyping import Array, Float

from em_fitting import EMResult, Expectations
from expfam_core import engine
from expfam_core.engine import Backend

from .._em import e_step as e_steps
from .._em.e_step import Moments
from .._em.m_step import normal_step
from .._fitting.collapse import collapse_cause
from .._fitting.specification import least_alpha
from .._jax.dispatch import compute, in_float64, on_host, precision, to_jax
from .._jax.runner import traced_array
from .._law.dispersion import Cholesky, LowRank
from .._law.families import VG
from .._law.law import Law
from .._law.mixing import with_least_shape
from .._literals import Algorithm, Regularization, ShapeFloor, StepBackend, StepMethod
from .._tables.arrays import Labelled, as_matrix
from .._tables.survey import survey
from .._tables.table import Table
from .._tables.validity import check_finite
from .._tracing import is_traced
from . import statistics, subordinators
from .arguments import Rows, check_solver_options
from .marginal import FitterOptions, MarginalMixture
from .protocols import Mixture, rebuilt
from .statistics import FactorMixtureStats, NormalMixtureEta

Same = TypeVar("Same", bound=Mixture)
Options: TypeAlias = Mapping[str, object]
Statistics: TypeAlias = NormalMixtureEta | FactorMixtureStats


def _table(self: Mixture, X: Rows) -> Labelled:
    rows = as_matrix(traced_array(X))
    return Labelled(rows.in_order("X", self.columns, self.d), self.columns or rows.names)


def em_data(self: Mixture, X: Rows, whole: bool) -> Float[engine.Array, "n d"]:
    """`X` as a checked matrix, with its columns in the model's order.

    Args:
        X: The rows.
        whole: Also make the checks that a table must pass to be fitted by itself.
    """
    rows = _table(self, X)
    matrix = rows.values
    if matrix.shape[1] != self.d or len(matrix) == 0:
        raise ValueError(f"X must have {self.d} columns and a row, not shape {matrix.shape}.")
    if not is_traced(matrix):
        check_finite(np.asarray(matrix), rows.names)
        if whole:
            survey(Table(rows), precision(matrix), getattr(self, "r", None))
    return matrix


def _raw_e_step(xp: Backend, law: Law, X: engine.Array, weights: engine.Array) -> Expectations:
    dense = law
    if isinstance(law.dispersion, LowRank):
        dense = law._replace(dispersion=Cholesky(xp.cholesky(law.dispersion.matrix(xp))))
    seen = e_steps.e_step(xp, dense, X, weights)
    return seen._replace(
        eta=statistics.in_form_of(xp, law, statistics.from_moments(xp, dense, seen.eta))
    )


def em_expectations(
    self: Mixture, X: Float[Array, "n d"], weights: Float[Array, " n"], relative: bool
) -> Expectations:
    """One weighted pass over `X`, as `em_fitting.EMModel` describes.

    With `relative` the statistics are centred on this model, and serve only its own M-step.
    """
    formula = e_steps.e_step if relative else _raw_e_step
    return jax.tree.map(to_jax, compute(formula, self._law, X, weights))


def em_collapse_cause(self: Mixture, X: Rows) -> str:
    """A sentence that names the rows of `X` on to which this model has collapsed."""
    if not hasattr(X, "__len__"):
        return ""
    return collapse_cause(in_float64(self._law), Table(_table(self, X)))


def e_step(self: Mixture, X: Rows, backend: StepBackend = "jax") -> Statistics:
    """The posterior means of the sufficient statistics, averaged over the rows of `X`.

    Args:
        X: The rows.
        backend: `"jax"` or `"cpu"`, as in normix. It changes nothing.
    """
    check_solver_options({"backend": backend})
    matrix = em_data(self, X, whole=False)
    return em_expectations(self, matrix, np.ones(len(matrix), matrix.dtype), relative=False).eta  # pyright: ignore[reportArgumentType]


def _normal_part(self: Mixture, eta: Statistics | Moments) -> Law:
    law = self._law
    if isinstance(eta, Moments):
        return compute(normal_step, law, eta)
    if np.shape(getattr(eta, "E_X", 0.0)) != (self.d,):
        raise ValueError(f"eta must be the statistics of an E-step with d = {self.d}.")
    if isinstance(law.dispersion, Cholesky):
        return compute(statistics.normal_step, eta)._replace(mixing=law.mixing)
    if not isinstance(eta, FactorMixtureStats):
        raise TypeError(
            f"A factor model's M-step takes FactorMixtureStats, not {type(eta).__name__}."
        )
    return compute(statistics.factor_step, eta)._replace(mixing=law.mixing)


def _with_mixing_step(self: Same, law: Law, eta: Statistics | Moments, options: Options) -> Same:
    check_solver_options({key: value for key, value in options.items() if key != "alpha_min"})
    means = eta[:3] if isinstance(eta, Moments) else (eta.E_log_Y, eta.E_inv_Y, eta.E_Y)
    mixing = subordinators.fitted(self._family, on_host(means), law.mixing)
    floor = least_alpha(options.get("alpha_min"), self.d)  # pyright: ignore[reportArgumentType]
    if floor is not None and self._family is VG:
        mixing = compute(with_least_shape, mixing, floor)
    return rebuilt(type(self), statistics.feasible(law._replace(mixing=mixing)), self)


def m_step(self: Same, eta: Statistics, **kwargs: object) -> Same:
    """The model of greatest expected likelihood for the statistics of an E-step.

    `alpha_min` is as in `normix_mixtures.fit`. normix's solver options are accepted, and change
    nothing.

    Raises:
        ValueError: If no model has these statistics.
    """
    return _with_mixing_step(self, _normal_part(self, eta), eta, kwargs)


def m_step_normal(self: Same, eta: Statistics) -> Same:
    """The M-step for mu, gamma and Sigma, which keeps the law of Y.

    Args:
        eta: Means of the sufficient statistics, as `e_step` returns them.
    """
    return rebuilt(type(self), statistics.feasible(_normal_part(self, eta)), self)


def m_step_subordinator(self: Same, eta: Statistics, **kwargs: object) -> Same:
    """The M-step for the law of Y, which keeps mu, gamma and Sigma.

    Args:
        eta: Means of the sufficient statistics, as `e_step` returns them.
        **kwargs: As in `m_step`.
    """
    return _with_mixing_step(self, self._law, eta, kwargs)


def _own_statistics(xp: Backend, law: Law) -> Statistics:
    return statistics.in_form_of(xp, law, statistics.of_law(xp, law))


def compute_eta_from_model(self: Mixture) -> Statistics:
    """The means of the sufficient statistics under this model; `inf` where one has none."""
    return jax.tree.map(to_jax, compute(_own_statistics, self._law))


def fit(
    self: MarginalMixture,
    X: Rows,
    *,
    algorithm: Algorithm = "em",
    verbose: int = 0,
    max_iter: int = 200,
    tol: float = 1e-3,
    regularization: Regularization = "det_sigma_one",
    e_step_backend: StepBackend = "cpu",
    m_step_backend: StepBackend = "cpu",
    m_step_method: StepMethod = "newton",
    alpha_min: ShapeFloor | None = None,
    **options: Unpack[FitterOptions],
) -> EMResult:
    """One run of plain EM from this model, by default on the scale where det Sigma = 1.

    The arguments are those of `MarginalMixture.fit`.
    """
    return MarginalMixture.fit(
        self,
        X,
        algorithm=algorithm,
        verbose=verbose,
        max_iter=max_iter,
        tol=tol,
        regularization=regularization,
        e_step_backend=e_step_backend,
        m_step_backend=m_step_backend,
        m_step_method=m_step_method,
        alpha_min=alpha_min,
        **options,
    )
