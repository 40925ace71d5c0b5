"""Targets for `Shrinkage`: a model's own statistics, with another dispersion matrix."""

from typing import Any

import jax.numpy as jnp

from .._arguments import check_positive, check_shape, floats
from .eta import NormalMixtureEta
from .full import NormalMixture


def eta0_from_model(model: Any) -> Any:
    """The means of the sufficient statistics under `model`."""
    return model.compute_eta_from_model()


def eta0_with_sigma(model: NormalMixture, Sigma0: Any) -> NormalMixtureEta:
    """Those under `model` with the dispersion matrix `Sigma0`."""
    if not isinstance(model, NormalMixture):
        raise TypeError(
            f"This target needs a full dispersion matrix, not a {type(model).__name__}."
        )
    return eta0_from_model(model.replace(sigma=Sigma0))


def eta0_diagonal(model: NormalMixture, diag: Any) -> NormalMixtureEta:
    """Those under `model` with a diagonal dispersion matrix."""
    diag = floats(diag=diag, mu=model.mu)[0]
    check_shape("diag", diag, (model.d,))
    check_positive("diag", diag)
    return eta0_with_sigma(model, jnp.diag(diag))


def eta0_isotropic(model: NormalMixture, sigma2: Any) -> NormalMixtureEta:
    """Those under `model` with `sigma2` times the identity as its dispersion matrix."""
    sigma2 = floats(sigma2=sigma2, mu=model.mu)[0]
    check_shape("sigma2", sigma2, ())
    check_positive("sigma2", sigma2)
    return eta0_diagonal(model, jnp.full(model.d, sigma2))
