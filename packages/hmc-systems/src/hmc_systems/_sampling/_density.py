"""Sampling from a log density over named, possibly constrained, parameters."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from .._arguments import as_count, as_floats
from .._compile import jit
from .._state import Scalar, Vector
from .._systems._base import System
from .._systems._euclidean import EuclideanMetricSystem
from ._draws import Draws, SamplerState, leaf_name, named_leaves
from ._sample import require_untraced, sample

_DEFAULT_CHAINS = 4
_METHODS = ("constrain", "unconstrain", "log_det_jacobian")
# A start must survive unconstrain and constrain to this share of its size. It admits values that
# were typed to four digits.
_ROUND_TRIP = 1e-3


class _Layout(NamedTuple):
    """How a flat vector divides into the unconstrained parameters."""

    structure: Any
    names: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]
    transformed: tuple[bool, ...]


class _Target(eqx.Module):
    """Minus the log density of the flat, unconstrained vector."""

    log_density: Callable[[Any], Any]
    transforms: tuple[Any, ...]
    layout: _Layout = eqx.field(static=True)

    def __call__(self, pos: Vector) -> Scalar:
        total = as_floats(self.log_density(self.parameters(pos)), "The result of log_density", 0)
        for transform, free in zip(self.transforms, self._pieces(pos), strict=True):
            if transform is not None:
                total += jnp.sum(transform.log_det_jacobian(free))
        return -total

    def parameters(self, pos: Vector) -> Any:
        return self.layout.structure.unflatten(
            free if transform is None else transform.constrain(free)
            for transform, free in zip(self.transforms, self._pieces(pos), strict=True)
        )

    def _pieces(self, pos: Vector) -> list[Any]:
        shapes = self.layout.shapes
        pieces = jax.lax.split(pos, [math.prod(shape) for shape in shapes])
        return [piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)]


def sample_density(
    log_density: Callable[[Any], Any],
    init: Any,
    key: PRNGKeyArray,
    num_warmup: int | None = None,
    num_samples: int = 1000,
    *,
    transforms: Any = None,
    num_chains: int | None = None,
    batched_init: bool = False,
    system: Callable[[Any], System] = EuclideanMetricSystem,
    **options: Any,
) -> Draws:
    """Draw from a log density over a pytree of named parameters.

    Args:
        log_density: A JAX function from a pytree like `init` to the unnormalised log density of
            the parameters as they are, with no Jacobian terms.
        init: One value of the parameters, at which all chains start. Lists of numbers count as
            arrays. Or the `last_state` of an earlier run, to go on with it.
        key: A JAX random key.
        num_warmup: As in `sample`.
        num_samples: As in `sample`.
        transforms: For the constrained parameters, objects with `constrain(y)`, `unconstrain(x)`
            and `log_det_jacobian(y)`, under the same names as in `init`. The Jacobian is that of
            `constrain`, and is summed if it is an array. `x` and `y` may differ in shape.
        num_chains: The number of chains: 4 unless given here or by `init`.
        batched_init: Whether each leaf of `init` has a leading axis, with a start for each chain.
        system: Makes the system from minus the log density of the flat, unconstrained vector.
        **options: The keyword arguments of `sample`.

    Returns:
        Draws whose `positions` is a pytree like `init`, with leading axes `(chains, draws)`.

    Example:
        >>> def log_density(p):
        ...     return -((p["a"] - 3) ** 2 + jnp.sum((p["b"] - p["a"]) ** 2)) / 2
        >>> draws = sample_density(log_density, {"a": 0, "b": [0, 0]}, jax.random.key(0))
        >>> print(draws, draws.positions["a"].mean().round())
        Draws(chains=4, draws=1000, variables={'a': (), 'b': (2,)}) 3.0
    """
    require_untraced(init, key)
    if not callable(log_density):
        raise TypeError(f"log_density must be a function, not {log_density!r}.")
    if num_chains is not None:
        num_chains = as_count(num_chains, "num_chains")
    if isinstance(init, SamplerState):
        start, layout, count = init, init._layout, len(init.positions)
        if layout is None:
            raise ValueError("init is the last_state of a run of sample. Go on with sample.")
        matched = _match(transforms, layout.names)
        if tuple(transform is not None for transform in matched) != layout.transformed:
            raise ValueError("To go on from last_state, pass the transforms of its run again.")
    else:
        start, layout, matched = _flatten(init, transforms, batched_init)
        if not batched_init:
            start = np.repeat(start, num_chains or _DEFAULT_CHAINS, axis=0)
        count = len(start)
    if num_chains not in (None, count):
        raise ValueError(f"num_chains is {num_chains}, but init has {count} chains.")

    target = _Target(log_density, matched, layout)
    draws = sample(system(target), start, key, num_warmup, num_samples, **options)
    # Without the density, every model with these parameters shares one compilation.
    parameters = _constrain(_Target(abs, matched, layout), draws.positions)
    return dataclasses.replace(
        draws,
        positions=jax.device_get(parameters),
        last_state=dataclasses.replace(draws.last_state, _layout=layout),
    )


@jit
def _constrain(target: _Target, positions: Any) -> Any:
    return jax.vmap(jax.vmap(target.parameters))(positions)


@jit
def _unconstrain(transform: Any, values: Any) -> tuple[Any, Any]:
    free = jax.vmap(transform.unconstrain)(values)
    return free, jax.vmap(transform.constrain)(free)


def _match(transforms: Any, names: tuple[str, ...]) -> tuple[Any, ...]:
    """The transform of each parameter, or None. One given for a group covers all its members."""
    matched = dict.fromkeys(names)
    given = jax.tree.leaves_with_path(
        transforms, is_leaf=lambda node: any(hasattr(node, method) for method in _METHODS)
    )
    for path, transform in given:
        name = leaf_name(path)
        if missing := [method for method in _METHODS if not hasattr(transform, method)]:
            raise TypeError(f"The transform of {name!r} lacks {', '.join(missing)}.")
        covered = [n for n in names if not path or n == name or n.startswith(name + ".")]
        if not covered:
            raise ValueError(f"transforms names {name!r}, but init has only {', '.join(names)}.")
        matched.update(dict.fromkeys(covered, transform))
    return tuple(matched.values())


def _is_list_of_numbers(node: Any) -> bool:
    return isinstance(node, list) and all(
        isinstance(item, int | float | np.number) or _is_list_of_numbers(item) for item in node
    )


def _flatten(init: Any, transforms: Any, batched: bool) -> tuple[np.ndarray, _Layout, Any]:
    """The unconstrained starts as rows, their layout, and the transform of each parameter."""
    if isinstance(init, Draws):
        raise TypeError("init is a Draws. To go on from it, pass its last_state.")
    init = jax.tree.map_with_path(
        lambda path, leaf: as_floats(leaf, f"init's {leaf_name(path)!r}"),
        init,
        is_leaf=_is_list_of_numbers,
    )
    leaves = named_leaves(init)
    if not leaves:
        raise ValueError("init holds no parameters.")
    dtype = jnp.result_type(*leaves.values())
    values = [
        np.asarray(leaf, dtype) if batched else np.asarray(leaf, dtype)[None]
        for leaf in leaves.values()
    ]
    if any(value.ndim == 0 or len(value) != len(values[0]) for value in values):
        shapes = {name: leaf.shape for name, leaf in leaves.items()}
        raise ValueError(f"With batched_init, init needs one leading axis throughout: {shapes}.")

    matched = _match(transforms, tuple(leaves))
    free = [
        value if transform is None else _checked_unconstrain(name, transform, value)
        for name, transform, value in zip(leaves, matched, values, strict=True)
    ]
    layout = _Layout(
        jax.tree.structure(init),
        tuple(leaves),
        tuple(value.shape[1:] for value in free),
        tuple(transform is not None for transform in matched),
    )
    rows = np.concatenate([value.reshape(len(value), -1) for value in free], axis=1)
    return rows.astype(dtype), layout, matched


def _checked_unconstrain(name: str, transform: Any, values: np.ndarray) -> np.ndarray:
    free, back = jax.device_get(_unconstrain(transform, values))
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
