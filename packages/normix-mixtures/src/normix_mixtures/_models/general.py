"""What only the generalized hyperbolic family has, in either storage."""

from typing import Any

import jax
import jax.numpy as jnp

from em_fitting import BatchEMFitter, EMResult

from .._core.estimate import Estimate
from .._core.law import Law
from .._core.shape import Shape
from . import mixing
from .family import NIG, VG, T
from .mixture import Mixture

_TRIAL_STEPS = 5


def best_start(plain: Mixture, special: list[Any], X: Any) -> Law:
    """The most likely of `plain`, and of the `special` cases after a few EM steps."""
    laws, values = [], []
    for model in [plain, *special]:
        law = model._law()
        shape = Shape(*jnp.array([model._family.p, model._family.omega], law.mu.dtype))
        fitter = BatchEMFitter(max_iter=0 if model is plain else _TRIAL_STEPS, tol=0, warn=False)
        result = fitter.fit(
            Estimate(law, shape, jnp.array(False), 0.0, 1.0), model.em_data(X, False)
        )
        laws.append(result.model.law)
        cut_short = (result.n_iter < fitter.max_iter) & jnp.logical_not(result.converged)
        values.append(jnp.where(cut_short, -jnp.inf, result.log_likelihood))
    best = jnp.argmax(jnp.stack(values))
    return jax.tree.map(lambda *leaves: jnp.stack(leaves)[best], *laws)


class General(Mixture):
    """The KL projections on to the special cases, and this family's defaults."""

    def to_variance_gamma(self) -> Any:
        """The variance gamma law whose joint law is nearest in KL divergence."""
        return self._as(VG.name, mixing.projected(self._law(), VG))

    def to_normal_inverse_gamma(self) -> Any:
        """The skewed Student t law whose joint law is nearest in KL divergence."""
        return self._as(T.name, mixing.projected(self._law(), T))

    def to_normal_inverse_gaussian(self) -> Any:
        """The normal inverse Gaussian law whose joint law is nearest in KL divergence."""
        return self._as(NIG.name, mixing.projected(self._law(), NIG))

    def fit(
        self,
        X: Any,
        *,
        algorithm: str = "em",
        verbose: int = 0,
        max_iter: int = 200,
        tol: float = 1e-3,
        regularization: str = "det_sigma_one",
        e_step_backend: str = "cpu",
        m_step_backend: str = "cpu",
        m_step_method: str = "newton",
        **options: Any,
    ) -> EMResult:
        """As for the other families, but by default on the scale where det Sigma = 1."""
        return super().fit(
            X,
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
