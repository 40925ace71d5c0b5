"""A log density over named parameters as a system's target, and updates of some of them."""

from collections.abc import Callable, Mapping

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, PyTree, ScalarLike

from .._arguments import as_floats
from .._diagnostics._variables import named_leaves
from .._state import Scalar, Vector
from .._systems._base import System
from .._systems._euclidean import EuclideanMetricSystem
from .._transforms import Transform
from ._layout import Layout, within
from ._updates import Held, Updates

NamedUpdate = Callable[[PRNGKeyArray, PyTree], PyTree]


class Target(eqx.Module):
    """Minus the log density of the flat, unconstrained vector, given the held variables."""

    log_density: Callable[[PyTree], ScalarLike]
    transforms: tuple[Transform | None, ...]
    held: Held | np.ndarray | None
    layout: Layout = eqx.field(static=True)
    jacobian: bool = eqx.field(default=True, static=True)

    def __call__(self, pos: Vector) -> Scalar:
        flat = pos if self.held is None else jnp.concatenate([pos, self.held])
        parameters = self.layout.parameters(flat, self.transforms)
        total = as_floats(self.log_density(parameters), "The result of log_density", 0)
        for transform, free in zip(self.transforms, self.layout.pieces(flat), strict=True):
            if transform is not None and self.jacobian:
                total += jnp.sum(transform.log_det_jacobian(free))
        return -total


class NamedUpdates(Updates):
    """The updates of `sample_density`. Each gives new values to one parameter or group."""

    functions: tuple[tuple[str, NamedUpdate], ...]
    target: Target
    make_system: Callable[[Target], System]

    def apply(self, key: PRNGKeyArray, pos: Vector, held: Held) -> tuple[Vector, Held]:
        layout = self.target.layout
        current = layout.parameters(jnp.concatenate([pos, held]), self.target.transforms)
        values = dict(zip(layout.names, jax.tree.leaves(current), strict=True))
        for index, (group, function) in enumerate(self.functions):
            parameters = layout.structure.unflatten(values.values())
            result = function(jax.random.fold_in(key, index), parameters)
            for name, new in _checked(group, result, values).items():
                if jnp.issubdtype(new.dtype, jnp.floating) != _is_float(values[name]):
                    raise TypeError(
                        f"The update of {group!r} gave {values[name].dtype} for the start, but "
                        f"gives {new.dtype} later. Make it return one type."
                    )
                values[name] = new.astype(values[name].dtype)
        names = dict(layout.held)
        return pos, jnp.concatenate([_stored(values[n], held.dtype) for n in values if n in names])

    def system_given(self, system: System, held: Held) -> System:
        # The system is made anew, since it may hold the target in a closure.
        made = self.make_system(eqx.tree_at(lambda target: target.held, self.target, held))
        if isinstance(system, EuclideanMetricSystem) and isinstance(made, EuclideanMetricSystem):
            return made._with_metric(system.metric)
        return made


def held_names(updates: Mapping[str, NamedUpdate] | None, names: tuple[str, ...]) -> list[str]:
    """The parameters that `updates` change."""
    if updates is None:
        return []
    if not isinstance(updates, Mapping) or not all(map(callable, updates.values())):
        raise TypeError(
            f"updates must be a dict from names to functions (key, parameters), not {updates!r}."
        )
    for group in updates:
        if not isinstance(group, str) or not any(within(name, group) for name in names):
            raise ValueError(f"updates names {group!r}, but init has only {', '.join(names)}.")
    return [name for name in names if any(within(name, group) for group in updates)]


def held_dtypes(
    updates: Mapping[str, NamedUpdate] | None, init: PyTree, starts: dict[str, np.ndarray]
) -> dict[str, np.dtype]:
    """The dtype of each held parameter: an integer or Boolean one if its update returns that."""
    names, given = held_names(updates, tuple(starts)), named_leaves(init)
    values = {
        name: np.asarray(start[0], jnp.result_type(given[name]) if name in names else None)
        for name, start in starts.items()
    }
    dtypes = {}
    for group, function in (updates or {}).items():
        parameters = jax.tree.structure(init).unflatten(values.values())
        result = jax.eval_shape(
            lambda p, group=group, f=function: _checked(group, f(jax.random.key(0), p), values),
            parameters,
        )
        for name, new in result.items():
            dtypes[name] = starts[name].dtype if _is_float(new) else np.dtype(new.dtype)
            if not _is_float(new) and np.any(starts[name] != starts[name].astype(new.dtype)):
                raise ValueError(f"The update of {name!r} gives {new.dtype}, but its init is not.")
    return {name: dtypes[name] for name in names}


def _is_float(array: Array) -> bool:
    return jnp.issubdtype(array.dtype, jnp.floating)


def _checked(
    group: str, result: PyTree, values: Mapping[str, Array | np.ndarray]
) -> dict[str, Array]:
    """An update's new values by name, which must be shaped like the old."""
    wanted = {name: value.shape for name, value in values.items() if within(name, group)}
    result = jnp.asarray(result) if group in values and isinstance(result, list) else result
    new = {name: jnp.asarray(leaf) for name, leaf in named_leaves({group: result}).items()}
    if (shapes := {name: leaf.shape for name, leaf in new.items()}) != wanted:
        raise ValueError(f"The update of {group!r} must give the shapes {wanted}, not {shapes}.")
    return new


def _stored(value: Array, dtype: np.dtype) -> Array:
    """A held variable as floats. An integer too large for them becomes NaN, and fails."""
    stored = value.astype(dtype)
    if jnp.issubdtype(value.dtype, jnp.integer):
        stored = jnp.where(abs(stored) < 2 / jnp.finfo(dtype).eps, stored, jnp.nan)
    return stored.ravel()
