"""Compiling functions of models, which mix arrays with arbitrary objects."""

import os
from collections.abc import Callable
from functools import partial, wraps
from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
from jaxtyping import Array, PyTree, PyTreeDef

Result = TypeVar("Result")

# The name of XLA's option for how hard its code generator optimises, from 0 to 3.
_LEVEL = "xla_backend_optimization_level"


class Leaf:
    """A leaf that is no array, compared by value if it is hashable and otherwise by identity."""

    def __init__(self, value: object) -> None:
        self.value = value
        try:
            hash(value)
            self._key = (type(value), value)
        except TypeError:
            self._key = id(value)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Leaf) and self._key == other._key


class Skeleton(NamedTuple):
    """All of a pytree but its arrays. Unlike Equinox's filters, it takes unhashable leaves."""

    structure: PyTreeDef  # pyright: ignore[reportInvalidTypeForm]
    leaves: tuple[Leaf | None, ...]

    def fill(self, arrays: list[Array]) -> PyTree:
        """The pytree, with these arrays."""
        remaining = iter(arrays)
        return self.structure.unflatten(
            next(remaining) if leaf is None else leaf.value for leaf in self.leaves
        )


def split(tree: PyTree) -> tuple[Skeleton, list[Array]]:
    """The hashable part of a pytree, and its arrays."""
    leaves, structure = jax.tree.flatten(tree)
    rest = tuple(None if eqx.is_array(leaf) else Leaf(leaf) for leaf in leaves)
    return Skeleton(structure, rest), [leaf for leaf in leaves if eqx.is_array(leaf)]


def level_is_set() -> bool:
    """Whether the user has said how hard XLA should optimise."""
    settings = jax.config.values
    return (
        _LEVEL in os.environ.get("XLA_FLAGS", "")
        or settings.get("jax_disable_most_optimizations", False)
        or settings.get("jax_optimization_level", "UNKNOWN") != "UNKNOWN"
    )


def at_level(level: int | None) -> dict[str, int] | None:
    """The `compiler_options` of `jax.jit` for a level of optimisation. None leaves it to XLA."""
    return None if level is None else {_LEVEL: level}


def jit(function: Callable[..., Result], level: int | None = None) -> Callable[..., Result]:
    """Compile a function over the arrays in its arguments, with all else static.

    With a `level` of optimisation, the result cannot be called inside another `jit`.
    """

    @partial(jax.jit, static_argnums=0, compiler_options=at_level(level))
    def compiled(skeleton: Skeleton, arrays: list[Array]) -> Result:
        return function(*skeleton.fill(arrays))

    return wraps(function)(lambda *arguments: compiled(*split(arguments)))


def jit_unoptimised(function: Callable[..., Result]) -> Callable[..., Result]:
    """`jit` for a function that does so little work that optimising it would not pay."""
    return jit(function, level=0)
