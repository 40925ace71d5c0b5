"""Running statistics under an update rule."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from ._e_steps import absolute_expectations
from ._jax_backend import JAX
from ._protocol import Model
from ._rules import EtaUpdateRule
from ._trees import select, with_precision


class Running(NamedTuple):
    """Running statistics, the rule's own state, and the number of updates so far."""

    eta: PyTree
    rule_state: PyTree
    step: Array

    def update(self, rule: EtaUpdateRule, eta: PyTree, batch_size: Array | float) -> "Running":
        """Take in a batch. The first also replaces a start that is unknown or infinite."""
        previous = select((self.step > 0) | JAX.all_finite(self.eta), self.eta, eta)
        updated = Running(
            *rule(previous, eta, self.step, batch_size, self.rule_state), self.step + 1
        )
        return jax.tree.map(lambda new, old: jnp.asarray(new, old.dtype), updated, self)


def begin(
    model: Model, rule: EtaUpdateRule, row: jax.ShapeDtypeStruct | None, dtype: np.dtype
) -> Running:
    """Statistics that start at the model's own, where it can give them."""
    if hasattr(model, "compute_eta_from_model"):
        eta = model.compute_eta_from_model()
    elif row is None:
        raise TypeError("eta_update on Rows or a Stream needs the model's compute_eta_from_model.")
    else:
        shapes = jax.eval_shape(lambda X: absolute_expectations(model, X, None).eta, row)
        eta = jax.tree.map(lambda leaf: jnp.full(leaf.shape, jnp.nan), shapes)
    state = jax.tree.map(jnp.asarray, rule.initial_state())
    return with_precision(Running(eta, state, jnp.zeros((), int)), dtype)
