"""Targets for `Shrinkage`: a model's own statistics, with another dispersion matrix."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import PyTree

from .._law.checks import check_positive, check_shape
from .._tracing import is_traced
from . import arguments
from .arguments import ByColumn
from .full import NormalMixture
from .marginal import MarginalMixture
from .parameters import Matrix, Number
from .statistics import NormalMixtureEta


def eta0_from_model(model: MarginalMixture) -> PyTree:
    """The means of the sufficient statistics under `model`."""
    return model.compute_eta_from_model()


def eta0_with_sigma(model: NormalMixture, Sigma0: Matrix) -> NormalMixtureEta:
    """Those under `model` with the dispersion matrix `Sigma0`."""
    if not isinstance(model, NormalMixture):
        raise TypeError(
            f"This target needs a full dispersion matrix, not a {type(model).__name__}."
        )
    return eta0_from_model(model.replace(sigma=Sigma0))


def eta0_diagonal(model: NormalMixture, diag: ByColumn) -> NormalMixtureEta:
    """Those under `model` with a diagonal dispersion matrix."""
    entries = arguments.vector(model, "diag", diag)
    check_positive("diag", entries)
    return eta0_with_sigma(model, (jnp if is_traced(entries) else np).diag(entries))


def eta0_isotropic(model: NormalMixture, sigma2: Number) -> NormalMixtureEta:
    """Those under `model` with `sigma2` times the identity as its dispersion matrix."""
    entry = arguments.like(model, sigma2=sigma2)
    check_shape("sigma2", entry, ())
    check_positive("sigma2", entry)
    return eta0_diagonal(model, entry * np.ones(model.d, entry.dtype))
