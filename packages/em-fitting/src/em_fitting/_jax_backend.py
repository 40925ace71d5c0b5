"""The iteration's array operations on JAX, where a tree is any pytree."""

import functools
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from . import _trees
from ._backend import Array, Backend, Tree


@functools.cache
def _compiled(function: Callable[..., Tree]) -> Callable[..., Tree]:
    return eqx.filter_jit(function)


class JaxBackend(Backend):
    """Traced values. Each method does what that of `Backend` describes."""

    xp = jnp

    def call(self, function: Callable[..., Tree], *arguments: object) -> Tree:
        return _compiled(function)(self, *arguments)

    def floats(self, tree: object) -> list[Array]:
        return jax.tree.leaves(eqx.filter(tree, eqx.is_inexact_array))

    def with_precision(self, tree: Tree, dtype: np.dtype) -> Tree:
        return _trees.with_precision(tree, dtype)

    def ravel(self, tree: Tree) -> tuple[Array, Callable[[Array], Tree]]:
        vector, restore = ravel_pytree(tree)
        return vector, lambda vector: restore(jnp.asarray(vector))

    def either(
        self, condition: Array, if_true: Callable[[], Tree], if_false: Callable[[], Tree]
    ) -> Tree:
        return _trees.select(condition, if_true(), if_false())

    def put(self, vector: Array, index: Array | int, value: Array) -> Array:
        return jnp.asarray(vector).at[index].set(value)

    def fold(
        self, step: Callable[[Tree, Array | int], Tree], state: Tree, indices: np.ndarray
    ) -> Tree:
        return jax.lax.scan(lambda state, index: (step(state, index), None), state, indices)[0]


JAX = JaxBackend()
