"""Operations on whole pytrees of arrays."""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import ArrayLike, PyTree

Tree = TypeVar("Tree")


def select(condition: ArrayLike, if_true: Tree, if_false: Tree) -> Tree:
    """One of two trees of one structure, by a traced condition."""

    def pick(a: ArrayLike, b: ArrayLike) -> ArrayLike:
        if a is b or not eqx.is_array_like(a):
            return a
        return jax.lax.select(condition, *(jnp.asarray(x, jnp.result_type(b)) for x in (a, b)))

    return jax.tree.map(pick, if_true, if_false)


def is_traced(*trees: PyTree) -> bool:
    """Whether a JAX transformation is tracing any leaf."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(trees))


def with_precision(tree: Tree, dtype: np.dtype) -> Tree:
    """`tree` with every floating-point leaf an array of `dtype`, as a loop's state must be."""

    def convert(leaf: ArrayLike) -> ArrayLike:
        floating = isinstance(leaf, float) or eqx.is_inexact_array(leaf)
        return jax.lax.convert_element_type(leaf, dtype) if floating else leaf

    return jax.tree.map(convert, tree)


def precision(*trees: PyTree) -> np.dtype:
    """The floating-point type that the leaves promote to."""
    return jnp.result_type(float, *jax.tree.leaves(eqx.filter(trees, eqx.is_inexact_array)))


def while_loop(
    condition: Callable[[Tree], ArrayLike], body: Callable[[Tree], Tree], start: Tree
) -> Tree:
    """`lax.while_loop` for a state that also has leaves that are not arrays."""
    arrays, rest = eqx.partition(start, eqx.is_array)
    final = jax.lax.while_loop(
        lambda state: condition(eqx.combine(state, rest)),
        lambda state: eqx.filter(body(eqx.combine(state, rest)), eqx.is_array),
        arrays,
    )
    return eqx.combine(final, rest)
