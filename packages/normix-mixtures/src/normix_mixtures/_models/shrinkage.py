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
    """A target for `Shrinkage`: the means of the sufficient statistics under a model.

    Args:
        model: The mixture to shrink towards.
    """
    return model.compute_eta_from_model()


def eta0_with_sigma(model: NormalMixture, Sigma0: Matrix) -> NormalMixtureEta:
    """A target for `Shrinkage` that has a given dispersion matrix.

    Args:
        model: A mixture with a full dispersion matrix, which supplies the other parameters.
        Sigma0: Symmetric and positive definite, d x d.
    """
    if not isinstance(model, NormalMixture):
        raise TypeError(
            f"This target needs a full dispersion matrix, not a {type(model).__name__}."
        )
    return eta0_from_model(model.replace(sigma=Sigma0))


def eta0_diagonal(model: NormalMixture, diag: ByColumn) -> NormalMixtureEta:
    """A target for `Shrinkage` that has a diagonal dispersion matrix.

    Args:
        model: A mixture with a full dispersion matrix, which supplies the other parameters.
        diag: The diagonal, with a positive entry for each column.
    """
    entries = arguments.vector(model, "diag", diag)
    check_positive("diag", entries)
    return eta0_with_sigma(model, (jnp if is_traced(entries) else np).diag(entries))


def eta0_isotropic(model: NormalMixture, sigma2: Number) -> NormalMixtureEta:
    """A target for `Shrinkage` whose dispersion matrix is a multiple of the identity.

    Args:
        model: A mixture with a full dispersion matrix, which supplies the other parameters.
        sigma2: The multiple, above 0.
    """
    entry = arguments.like(model, sigma2=sigma2)
    check_shape("sigma2", entry, ())
    check_positive("sigma2", entry)
    return eta0_diagonal(model, entry * np.ones(model.d, entry.dtype))
