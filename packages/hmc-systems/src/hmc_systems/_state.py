"""The state of a chain, and the values that systems cache in it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

import jax
from jax.extend.core import get_opaque_trace_state
from jaxtyping import Array, Float, PyTree

from ._arguments import as_floats

T = TypeVar("T")
Vector = Float[Array, " dim"]
Scalar = Float[Array, ""]


@jax.tree_util.register_pytree_node_class
class ChainState:
    """Named variables of a chain: a small mutable pytree.

    Systems cache what they compute from `pos` in the state, and assigning `pos` clears it. The
    cache is no part of the pytree, so a state that has been mapped over is never stale.

    Args:
        **variables: Usually `pos` and `mom`, of shape `(dim,)`, and optionally `dir`, the
            direction of time, 1 or -1.

    Example:
        >>> state = ChainState(pos=[0.0, 1.0], mom=[1.0, 0.0])
        >>> moved = state.copy()
        >>> moved.pos += moved.mom
        >>> print(state.pos, moved.pos, "dir" in state)
        [0. 1.] [1. 1.] False
    """

    _variables: dict[str, PyTree]
    _cache: dict[tuple[int, str], tuple[object, PyTree]]
    _trace: object

    def __init__(self, **variables: PyTree) -> None:
        self.__setstate__({})
        for name, value in variables.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> PyTree:
        try:
            return self.__dict__["_variables"][name]
        except KeyError:
            raise AttributeError(f"This ChainState has no variable {name!r}.") from None

    def __setattr__(self, name: str, value: PyTree) -> None:
        if name in ("pos", "mom") and value is not None:
            value = as_floats(value, name)
        if name != "mom":  # Nothing that depends on the momentum is cached.
            self._cache.clear()
        self._variables[name] = value

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __repr__(self) -> str:
        return f"ChainState({', '.join(f'{k}={v!r}' for k, v in self._variables.items())})"

    def __getstate__(self) -> dict[str, PyTree]:
        return {**self._variables}

    def __setstate__(self, variables: dict[str, PyTree]) -> None:
        self.__dict__.update(_variables={**variables}, _cache={}, _trace=get_opaque_trace_state())

    def copy(self) -> "ChainState":
        """An independent state with the same variables and cached values."""
        twin = ChainState()
        twin._variables.update(self._variables)
        twin._cache.update(self._cache)
        return twin

    def tree_flatten(self) -> tuple[list[PyTree], tuple[str, ...]]:
        """The variables and their names, for JAX."""
        names = tuple(sorted(self._variables))
        return [self._variables[name] for name in names], names

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: Iterable[PyTree]) -> "ChainState":
        """A state with an empty cache, for JAX."""
        state = cls()
        state._variables.update(zip(names, values, strict=True))
        return state


class Point(NamedTuple):
    """A state with a fixed set of its cached values, in a form that a compiled loop can carry."""

    pos: Vector
    mom: Vector
    cache: dict[str, PyTree]


def recall(state: ChainState, owner: object, name: str) -> PyTree:
    """The value that `owner` cached under `name`, or None."""
    return state._cache.get((id(owner), name), (None, None))[1]


def remember(state: ChainState, owner: object, values: dict[str, PyTree]) -> None:
    """Cache values, unless they belong to a trace that the state will outlive."""
    if state._trace == get_opaque_trace_state():
        for name, value in values.items():
            # Holding the owner keeps its id from being reused.
            state._cache.setdefault((id(owner), name), (owner, value))


def cached(state: ChainState, owner: object, name: str, compute: Callable[[], T]) -> T:
    """The result of `compute()`, evaluated once for each position."""
    value = recall(state, owner, name)
    if value is None:
        value = compute()
        remember(state, owner, {name: value})
    return value
