"""The groups of ArviZ's `DataTree`, with those that its comparisons and predictive checks need."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree

from .._arguments import as_key
from .._diagnostics._variables import named_leaves
from .._errors import warn
from .._tracing import Traced, trace
from .._types import ArrayLike
from ._mapping import map_draws

if TYPE_CHECKING:
    from xarray import DataTree  # pyright: ignore[reportMissingImports]

Group = dict[str, np.ndarray]
LogLikelihood = Callable[[PyTree], PyTree]
Predictive = Callable[[PRNGKeyArray, PyTree], PyTree]

# A group of a model's own is computed unasked only if it has at most this many numbers: 1 GB.
_MOST_NUMBERS = 2**27
# Mixed into a key, this gives the predictive draws a stream that no chain has.
_PREDICTIVE_STREAM = np.uint32(2**32 - 2)


class Observations(NamedTuple):
    """What a model says of its data, as functions of a dict of its latent variables.

    They were traced when the model was sampled, and hold the data as they were then.
    """

    latent: tuple[str, ...]
    log_likelihood: Traced
    predictive: Traced
    observed: Traced


def observation_groups(
    positions: PyTree,
    own: Observations | None,
    log_likelihood: LogLikelihood | bool | None,
    predictive: Predictive | bool | None,
    observed_data: Mapping[str, ArrayLike] | None,
    key: PRNGKeyArray | None,
) -> dict[str, Group]:
    """The groups about the data. The arguments after `own` are those of `Draws.to_arviz`."""
    if not isinstance(observed_data, Mapping | None):
        raise TypeError('observed_data must be a dict of arrays, such as {"y": y}.')
    leading = jax.tree.leaves(positions)[0].shape[:2]
    latent, groups = None, {}
    if own is not None and set(own.latent) <= set(positions):
        latent = {name: positions[name] for name in own.latent}
        groups["observed_data"] = _fixed_values(own.observed, latent)
    if observed_data is not None:
        groups["observed_data"] = {name: np.asarray(a) for name, a in observed_data.items()}
    names = list(groups.get("observed_data", ()))

    def compute(option: str, wish: Callable[..., PyTree] | bool | None, *keys: np.ndarray) -> Group:
        if callable(wish):
            function = _with_raw_key(wish) if keys else wish
            one = jax.tree.map(_one_draw, (*keys, positions))
            return _as_group(map_draws(trace(function, *one), *keys, positions), names, option)
        if not isinstance(wish, bool | None):
            raise TypeError(f"{option} must be a function, True or False, not {wish!r}.")
        if wish is False or (wish is None and latent is None):
            return {}
        if latent is None:
            raise ValueError(
                f"{option}=True needs the draws of every latent site, as sample_numpyro returned "
                "them. Pass a function instead."
            )
        function = getattr(own, option)
        size = sum(math.prod(leading + a.shape) for a in jax.tree.leaves(function.result_shapes()))
        if wish is None and size > _MOST_NUMBERS:
            warn(
                f"{option} would be {size:,} numbers, so it is left out. Pass True or False for it."
            )
            return {}
        return map_draws(function, *keys, latent)

    groups["log_likelihood"] = compute("log_likelihood", log_likelihood)
    if predictive or (predictive is None and latent is not None):
        groups["posterior_predictive"] = compute("predictive", predictive, _keys(key, leading))
    return {name: group for name, group in groups.items() if group}


def data_tree(
    groups: dict[str, Group],
    coords: Mapping[str, ArrayLike] | None,
    dims: Mapping[str, Sequence[str]] | None,
) -> "DataTree":
    """The tree. It takes a slash for a path, so in a name a slash becomes a dot."""
    for group in groups.values():
        if reserved := {"chain", "draw"} & set(group):
            raise ValueError(f"ArviZ reserves the name {reserved.pop()!r}. Rename that variable.")
    try:
        from arviz_base import from_dict  # pyright: ignore[reportMissingImports]
    except ImportError as error:
        raise ImportError(
            "to_arviz needs ArviZ 1, which needs Python 3.12: pip install 'arviz>=1'."
        ) from error
    groups = {name: _without_slashes(group) for name, group in groups.items()}
    dims = None if dims is None else _without_slashes(dims)
    return from_dict(groups, sample_dims=["chain", "draw"], coords=coords, dims=dims)


def _without_slashes(named: Mapping[str, PyTree]) -> dict[str, PyTree]:
    renamed = {str(name).replace("/", "."): value for name, value in named.items()}
    if len(renamed) < len(named):
        raise ValueError("ArviZ needs a dot for each slash, and then two names agree. Rename one.")
    return renamed


def _one_draw(draws: np.ndarray) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(draws.shape[2:], draws.dtype)


def _with_raw_key(function: Predictive) -> Callable[[jax.Array, PyTree], PyTree]:
    return lambda key, draw: function(jax.random.wrap_key_data(key), draw)


def _keys(key: PRNGKeyArray | None, shape: tuple[int, ...]) -> np.ndarray:
    """The data of a key for each draw."""
    key = jax.random.key(0) if key is None else as_key(key)
    keys = jax.random.split(jax.random.fold_in(key, _PREDICTIVE_STREAM), shape)
    return np.asarray(jax.random.key_data(keys))


def _as_group(results: PyTree, observed: list[str], option: str) -> Group:
    """A user's results by name. A bare array takes the name of the data."""
    if isinstance(results, np.ndarray):
        if len(observed) > 1:
            raise ValueError(f"{option} must return a dict with the names {', '.join(observed)}.")
        results = {observed[0] if observed else "y": results}
    group = named_leaves(results)
    if option == "log_likelihood" and [values.ndim for values in group.values()] == [2]:
        raise ValueError("log_likelihood must return a value for each observation, not their sum.")
    return group


def _fixed_values(observed: Traced, latent: Group) -> Group:
    """The observed values, less any that the model computes from its latent variables."""
    ends = {name: np.hstack([a[:1, :1], a[-1:, -1:]]) for name, a in latent.items()}
    return {
        name: values[0, 0]
        for name, values in map_draws(observed, ends).items()
        if values.size and np.array_equal(values[0, 0], values[0, 1], equal_nan=True)
    }
