"""Sampling from a log density over named, possibly constrained, parameters."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Unpack

import jax
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree, ScalarLike

from .._arguments import as_count
from .._laplace import Laplace
from .._state import Scalar, Vector
from .._systems._base import System
from .._systems._euclidean import EuclideanMetricSystem
from .._tracing import trace
from ._draws import Draws, SamplerState
from ._driver import draw, require_untraced
from ._layout import Layout, as_arrays, flatten, starts
from ._mapping import map_draws
from ._matching import match_transforms
from ._naming import Naming
from ._options import Keywords
from ._sample import as_options, check_precision
from ._target import NamedUpdate, NamedUpdates, Target, held_dtypes, held_names

DEFAULT_CHAINS = 4
# Pickled states of version 0.1.0 look for their layout's class under this name.
_Layout = Layout


def sample_density(
    log_density: Callable[[PyTree], ScalarLike],
    init: PyTree,
    key: PRNGKeyArray,
    num_warmup: int | None = None,
    num_samples: int = 1000,
    *,
    transforms: PyTree = None,
    updates: Mapping[str, NamedUpdate] | None = None,
    num_chains: int | None = None,
    batched_init: bool = False,
    system: Callable[[Callable[[Vector], Scalar]], System] = EuclideanMetricSystem,
    **options: Unpack[Keywords],
) -> Draws:
    """Draw from a log density over a pytree of named parameters.

    Args:
        log_density: A JAX function from a pytree like `init` to the unnormalised log density of
            the parameters as they are, with no Jacobian terms.
        init: One value of the parameters, at which all chains start unless `jitter` is given. Lists
            of numbers count as arrays. Or the `last_state` of an earlier run, to go on with it.
            Or the result of `fit_laplace`, to start each chain at a draw from it.
        key: A JAX random key.
        num_warmup: As in `sample`.
        num_samples: As in `sample`.
        transforms: For the constrained parameters, under the same names as in `init`: transforms
            such as `PositiveTransform()`, NumPyro's bijectors, or any objects with `constrain(y)`,
            `unconstrain(x)` and `log_det_jacobian(y)`. The Jacobian is that of `constrain`, and is
            summed if it is an array. `x` and `y` may differ in shape.
        updates: Gibbs steps, by the name of a parameter or group. Each is a JAX function
            `(key, parameters)` that returns its new value, and leaves the target invariant. They
            run in order before each trajectory, which holds those parameters fixed.
        num_chains: The number of chains: 4 unless given here or by `init`.
        batched_init: Whether each leaf of `init` has a leading axis, with a start for each chain.
        system: Makes the system from minus the log density of the flat, unconstrained vector.
        **options: The keyword arguments of `sample`.

    Returns:
        Draws whose `positions` is a pytree like `init`, with leading axes `(chains, draws)`.

    Raises:
        ValueError: If a chain cannot start, or `transforms` or `updates` names no parameter.

    Warns:
        SamplingWarning: As in `sample`.

    Example:
        >>> import jax.numpy as jnp
        >>> def log_density(p):
        ...     return -((p["a"] - 3) ** 2 + jnp.sum((p["b"] - p["a"]) ** 2)) / 2
        >>> draws = sample_density(log_density, {"a": 0, "b": [0, 0]}, jax.random.key(0))
        >>> print(draws, draws.positions["a"].mean().round())
        Draws(chains=4, draws=1000, variables={'a': (), 'b': (2,)}) 3.0
    """
    require_untraced(init, key)
    if not callable(log_density):
        raise TypeError(f"log_density must be a function, not {log_density!r}.")
    if isinstance(init, Laplace):
        count = DEFAULT_CHAINS if num_chains is None else as_count(num_chains, "num_chains")
        init, batched_init = init.sample(key, count), True
    return sample_parameters(
        log_density,
        init,
        key,
        num_warmup,
        num_samples,
        options,
        transforms=transforms,
        updates=updates,
        num_chains=num_chains,
        batched_init=batched_init,
        system=system,
    )


def sample_parameters(
    log_density: Callable[[PyTree], ScalarLike],
    init: PyTree,
    key: PRNGKeyArray,
    num_warmup: int | None,
    num_samples: int,
    options: Mapping[str, object],
    *,
    transforms: PyTree = None,
    updates: Mapping[str, NamedUpdate] | None = None,
    num_chains: int | None,
    batched_init: bool,
    system: Callable[[Target], System] = EuclideanMetricSystem,
    finish: Callable[[PyTree], PyTree] = lambda draws: draws,
) -> Draws:
    """`sample_density`, with `finish` applied to the parameters of each draw."""
    checked = as_options(options)
    if num_chains is not None:
        num_chains = as_count(num_chains, "num_chains")
    if isinstance(init, Draws):
        raise TypeError("init is a Draws. To go on from it, pass its last_state.")
    if isinstance(init, SamplerState):
        start, held, layout, count = init, init._held, init._layout, len(init.positions)
        if layout is None:
            raise ValueError("init is the last_state of a run of sample. Go on with sample.")
        matched = match_transforms(transforms, layout.names)
        if tuple(transform is not None for transform in matched) != layout.transformed:
            raise ValueError("To go on from last_state, pass the transforms of its run again.")
        if held_names(updates, layout.names) != list(dict(layout.held)):
            raise ValueError("To go on from last_state, pass the updates of its run again.")
    else:
        init = as_arrays(init)
        values = starts(init, batched_init)
        matched, dtypes = (
            match_transforms(transforms, tuple(values)),
            held_dtypes(updates, init, values),
        )
        for name, transform in zip(values, matched, strict=True):
            if transform is not None and name in dtypes:
                raise ValueError(f"{name!r} has an update, so it needs no transform. Remove that.")
        start, held, layout = flatten(jax.tree.structure(init), values, matched, dtypes)
        check_precision(start)
        if not batched_init:
            start, held = (
                np.repeat(a, num_chains or DEFAULT_CHAINS, axis=0) for a in (start, held)
            )
        count = len(start)
    if num_chains not in (None, count):
        raise ValueError(f"num_chains is {num_chains}, but init has {count} chains.")

    target = Target(log_density, matched, held[0] if updates and held is not None else None, layout)
    transitions = NamedUpdates(tuple(updates.items()), target, system) if updates else None

    positions = start.positions if isinstance(start, SamplerState) else start
    flat = positions[0] if held is None else np.append(positions[0], held[0])
    variables = trace(lambda flat: finish(layout.parameters(flat, matched)), flat)
    naming = Naming(layout.moved_shapes(), lambda rows, _: map_draws(variables, rows))

    draws = draw(
        system(target),
        start,
        key,
        num_warmup,
        num_samples,
        checked,
        transitions,
        held,
        naming,
    )
    last_state = dataclasses.replace(draws.last_state, _layout=layout)
    return dataclasses.replace(draws, last_state=last_state)
