"""The interface that the EM fitters need of a marginal mixture."""

import abc
from collections.abc import Mapping
from typing import Self, TypedDict, Unpack

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from em_fitting import BatchEMFitter, EMResult, EtaUpdateRule

from .._literals import Algorithm, Regularization, ShapeFloor, StepBackend, StepMethod
from .arguments import Observations, Rows


class FitterOptions(TypedDict, total=False):
    """The options of `BatchEMFitter` that normix's `fit` method does not name."""

    eta_update: EtaUpdateRule | None
    criterion: str | None
    accelerate: bool
    progress: bool
    warn: bool
    track_ll: bool
    m_step_kwargs: Mapping[str, object] | None


class MarginalMixture(eqx.Module):
    """A law of X that EM can fit, however it stores its dispersion.

    Subclass it, and write the abstract methods, to fit a mixture of your own with the fitters of
    em-fitting. `NormalMixture` and `FactorNormalMixture` describe each method in full.
    """

    @abc.abstractmethod
    def log_prob(self, x: Observations) -> Float[Array, "*batch"]:
        """The log density."""

    @abc.abstractmethod
    def e_step(self, X: Rows, *, backend: StepBackend = "jax") -> PyTree:
        """The posterior means of the sufficient statistics, averaged over the rows of `X`."""

    @abc.abstractmethod
    def m_step(self, eta: PyTree, **kwargs: object) -> Self:
        """The model of greatest expected likelihood for these statistics."""

    @abc.abstractmethod
    def m_step_normal(self, eta: PyTree) -> Self:
        """The M-step for mu, gamma and Sigma alone."""

    @abc.abstractmethod
    def m_step_subordinator(self, eta: PyTree, **kwargs: object) -> Self:
        """The M-step for the law of Y alone."""

    @abc.abstractmethod
    def compute_eta_from_model(self) -> PyTree:
        """The means of the sufficient statistics under this model."""

    @abc.abstractmethod
    def em_convergence_params(self) -> PyTree:
        """The arrays whose relative change stops plain EM."""

    def pdf(self, x: Observations) -> Float[Array, "*batch"]:
        """The density."""
        return jnp.exp(self.log_prob(x))

    def marginal_log_likelihood(self, X: Rows) -> Float[Array, ""]:
        """The mean log density of the rows of `X`."""
        return jnp.mean(jax.vmap(self.log_prob)(X))

    def fit(
        self,
        X: Rows,
        *,
        algorithm: Algorithm = "em",
        verbose: int = 0,
        max_iter: int = 200,
        tol: float = 1e-3,
        regularization: Regularization = "none",
        e_step_backend: StepBackend = "cpu",
        m_step_backend: StepBackend = "cpu",
        m_step_method: StepMethod = "newton",
        alpha_min: ShapeFloor | None = None,
        **options: Unpack[FitterOptions],
    ) -> EMResult:
        """One run of plain EM from this model, with the options of `BatchEMFitter`.

        The function `normix_mixtures.fit` needs no start, and gets far closer in less time.
        `alpha_min` is as it describes, and families other than the variance gamma ignore it.
        """
        if alpha_min is not None:
            given = options.get("m_step_kwargs") or {}
            options["m_step_kwargs"] = {**given, "alpha_min": alpha_min}
        fitter = BatchEMFitter(
            algorithm=algorithm,
            verbose=verbose,
            max_iter=max_iter,
            tol=tol,
            regularization=regularization,
            e_step_backend=e_step_backend,
            m_step_backend=m_step_backend,
            m_step_method=m_step_method,
            **options,
        )
        return fitter.fit(self, X)  # pyright: ignore[reportArgumentType]
