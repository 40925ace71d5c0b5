"""How a pytree of named parameters lies in a flat vector."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree, PyTreeDef

from .._arguments import as_floats
from .._diagnostics._variables import leaf_name, named_leaves
from .._tracing import call_once
from .._transforms import Transform

# A start must survive unconstrain and constrain to this share of its size. It admits values that
# were typed to four digits.
_ROUND_TRIP = 1e-3


class Layout(NamedTuple):
    """The parameters, in the order of their pytree's leaves.

    The flat vector has those that trajectories move, unconstrained, and then those that are held.

    Attributes:
        structure: The pytree's structure.
        names: Each parameter's dotted name.
        shapes: Its shape in the flat vector.
        transformed: Whether it has a transform.
        held: The name and dtype of each parameter that only updates change.
    """

    structure: PyTreeDef  # pyright: ignore[reportInvalidTypeForm]
    names: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]
    transformed: tuple[bool, ...]
    held: tuple[tuple[str, np.dtype], ...] = ()

    def pieces(self, flat: Float[Array, " size"]) -> list[Array]:
        """Each parameter, before any transform."""
        held, shapes = dict(self.held), dict(zip(self.names, self.shapes, strict=True))
        order = sorted(self.names, key=held.__contains__)
        parts = jax.lax.split(flat, [math.prod(shapes[name]) for name in order])
        by_name = dict(zip(order, parts, strict=True))
        return [
            by_name[name].reshape(shape).astype(held.get(name, flat.dtype))
            for name, shape in shapes.items()
        ]

    def moved_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each parameter that trajectories move, in their order."""
        held = dict(self.held)
        return {n: shape for n, shape in zip(self.names, self.shapes, strict=True) if n not in held}

    def parameters(self, flat: Array, transforms: Sequence[Transform | None]) -> PyTree:
        """The pytree of parameters, as the log density takes it."""
        return self.structure.unflatten(
            free if transform is None else transform.constrain(free)
            for transform, free in zip(transforms, self.pieces(flat), strict=True)
        )


def within(name: str, group: str) -> bool:
    """Whether a dotted name is that of a group, or of a member of it."""
    return name == group or name.startswith(group + ".")


def as_arrays(init: PyTree) -> PyTree:
    """The pytree with each list of numbers as one array, and every other leaf as it was."""
    return jax.tree.map_with_path(
        lambda path, leaf: _from_list(leaf, leaf_name(path)) if isinstance(leaf, list) else leaf,
        init,
        is_leaf=_is_list_of_numbers,
    )


def starts(init: PyTree, batched: bool) -> dict[str, np.ndarray]:
    """The leaves of `as_arrays(init)` by name, in one precision and with an axis of chains."""
    leaves = {
        name: as_floats(leaf, f"init's {name!r}") for name, leaf in named_leaves(init).items()
    }
    if not leaves:
        raise ValueError("init holds no parameters.")
    dtype = jnp.result_type(*leaves.values())
    values = {
        name: np.asarray(leaf, dtype) if batched else np.asarray(leaf, dtype)[None]
        for name, leaf in leaves.items()
    }
    if len({value.shape[:1] for value in values.values()} | {()}) != 2 or not all(
        value.ndim for value in values.values()
    ):
        shapes = {name: leaf.shape for name, leaf in leaves.items()}
        raise ValueError(f"With batched_init, init needs one leading axis throughout: {shapes}.")
    return values


def flatten(
    structure: PyTreeDef,  # pyright: ignore[reportInvalidTypeForm]
    values: dict[str, np.ndarray],
    transforms: Sequence[Transform | None],
    held: dict[str, np.dtype],
) -> tuple[np.ndarray, np.ndarray, Layout]:
    """The unconstrained starts as rows, the held variables likewise, and their layout."""
    free = {
        name: value if transform is None else _checked_unconstrain(name, transform, value)
        for (name, value), transform in zip(values.items(), transforms, strict=True)
    }
    layout = Layout(
        structure,
        tuple(free),
        tuple(value.shape[1:] for value in free.values()),
        tuple(transform is not None for transform in transforms),
        tuple(held.items()),
    )
    first = next(iter(values.values()))

    def rows(names: list[str]) -> np.ndarray:
        parts = [free[name].reshape(len(first), -1) for name in names]
        return np.concatenate([np.empty((len(first), 0)), *parts], axis=1).astype(first.dtype)

    moved = rows([name for name in free if name not in held])
    if not moved.size:
        raise ValueError("init holds no numbers for the trajectories to move.")
    return moved, rows([name for name in free if name in held]), layout


def _is_list_of_numbers(node: object) -> bool:
    return isinstance(node, list) and all(
        isinstance(item, int | float | np.number) or _is_list_of_numbers(item) for item in node
    )


def _from_list(numbers: list, name: str) -> Array:
    try:
        return jnp.asarray(numbers)
    except (TypeError, ValueError) as error:
        raise TypeError(f"init's {name!r} must be an array of numbers, not {numbers!r}.") from error


def _unconstrain(transform: Transform, values: Array) -> tuple[Array, Array]:
    free = jax.vmap(transform.unconstrain)(values)
    return free, jax.vmap(transform.constrain)(free)


def _checked_unconstrain(name: str, transform: Transform, values: np.ndarray) -> np.ndarray:
    free, back = call_once(functools.partial(_unconstrain, transform), values)
    if back.shape != values.shape:
        raise ValueError(
            f"init's {name!r} has shape {values.shape[1:]}, but its transform gives "
            f"{back.shape[1:]}."
        )
    for chain, value in enumerate(values):
        allowed = _ROUND_TRIP * np.abs(value).max(initial=0) + np.finfo(value.dtype).eps
        if not (np.isfinite(free[chain]).all() and np.all(np.abs(back[chain] - value) <= allowed)):
            raise ValueError(
                f"Cannot start chain {chain}: {name!r} = {value} is not inside the support of its "
                "transform. Give init as constrained values, away from the boundary."
            )
    return free
