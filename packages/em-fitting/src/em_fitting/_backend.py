"""What the iteration needs of an array library, and how NumPy provides it.

`_jax_backend` has JAX's version. The stopping rules and the accelerator are written once, on top.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

import numpy as np

if TYPE_CHECKING:
    import jax

    Array: TypeAlias = np.ndarray | jax.Array
else:
    Array = np.ndarray

Tree = TypeVar("Tree")


def map_leaves(function: Callable[..., object], tree: Tree, *others: Tree) -> Tree:
    """`function` of the corresponding leaves of nested tuples and lists. `None` stays `None`."""
    if tree is None:
        return tree
    if not isinstance(tree, tuple | list):
        return cast("Tree", function(tree, *others))
    branches = zip(tree, *cast("tuple[tuple, ...]", others), strict=True)
    rebuild = getattr(tree, "_make", type(tree))
    return cast("Tree", rebuild([map_leaves(function, *branch) for branch in branches]))


def _leaves(tree: object) -> Iterator[object]:
    if isinstance(tree, tuple | list):
        for branch in tree:
            yield from _leaves(branch)
    else:
        yield tree


class Backend:
    """Concrete values on NumPy, in float64. A tree is made of tuples and lists.

    Attributes:
        xp: The library's namespace of array functions.
    """

    xp: ModuleType = np

    def call(self, function: Callable[..., Tree], *arguments: object) -> Tree:
        """`function(self, *arguments)`, compiled if the library compiles."""
        return function(self, *arguments)

    def floats(self, tree: object) -> list[Array]:
        """The floating-point arrays in a tree."""
        arrays = (leaf for leaf in _leaves(tree) if isinstance(leaf, np.ndarray | np.generic))
        return [np.asarray(array) for array in arrays if array.dtype.kind == "f"]

    def with_precision(self, tree: Tree, dtype: np.dtype) -> Tree:
        """`tree` with every floating-point leaf of type `dtype`, as a loop's state must be."""
        return tree

    def ravel(self, tree: Tree) -> tuple[Array, Callable[[Array], Tree]]:
        """A tree of arrays as one vector, and the function that turns such a vector back."""

        def restore(vector: Array) -> Tree:
            end = 0

            def take(leaf: Array) -> Array:
                nonlocal end
                end += leaf.size
                return vector[end - leaf.size : end].reshape(leaf.shape)[()]

            return map_leaves(take, tree)

        return np.concatenate([leaf.ravel() for leaf in self.floats(tree)]), restore

    def either(
        self, condition: Array, if_true: Callable[[], Tree], if_false: Callable[[], Tree]
    ) -> Tree:
        """The result of one of two functions. Compiled code runs both, and selects."""
        return if_true() if condition else if_false()

    def put(self, vector: Array, index: Array | int, value: Array) -> Array:
        """`vector` with one entry replaced. The old `vector` must not be used again."""
        cast("np.ndarray", vector)[index] = value
        return vector

    def fold(
        self, step: Callable[[Tree, Array | int], Tree], state: Tree, indices: np.ndarray
    ) -> Tree:
        """Apply `step` to `state` with each of `indices` in turn."""
        for index in indices.tolist():
            state = step(state, index)
        return state

    def all_finite(self, tree: object) -> Array:
        """Whether no leaf holds NaN or an infinity."""
        return self.xp.array([self.xp.isfinite(leaf).all() for leaf in self.floats(tree)]).all()


NUMPY = Backend()
