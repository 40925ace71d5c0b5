"""A model's E-step on JAX, whichever of the two kinds it has."""

import jax
import jax.numpy as jnp

from ._backend import Array
from ._protocol import Expectations, Model


def _expectations(model: Model, X: Array, weights: Array | None, relative: bool) -> Expectations:
    if hasattr(model, "em_expectations"):
        if weights is None:
            weights = jnp.ones(len(X), jnp.result_type(X, float))
        return model.em_expectations(X, weights, relative)
    if weights is None:
        X = jnp.asarray(X)
        return Expectations(model.e_step(X), model.marginal_log_likelihood(X))
    rows = jax.vmap(lambda row: _expectations(model, row[None], None, relative))(X)
    return jax.tree.map(lambda leaf: jnp.tensordot(weights / weights.sum(), leaf, 1), rows)


def relative_expectations(model: Model, X: Array, weights: Array | None) -> Expectations:
    """An E-step whose statistics go straight to `model`'s M-step."""
    return _expectations(model, X, weights, True)


def absolute_expectations(model: Model, X: Array, weights: Array | None) -> Expectations:
    """An E-step whose statistics can be combined with those of other models."""
    return _expectations(model, X, weights, False)
