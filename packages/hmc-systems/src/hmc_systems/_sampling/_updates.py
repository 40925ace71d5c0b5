"""The user's own transitions, which run before each trajectory in the same compiled program."""

import abc
from collections.abc import Callable, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from .._arguments import as_floats
from .._integrators._base import Integrator
from .._state import ChainState, Point, Vector
from .._systems._base import System, to_point
from .._systems._constrained import ConstrainedTractableFlowSystem
from ._transition import select

# Variables that only the updates change. A trajectory holds them fixed.
Held = Float[Array, " held"]
PositionUpdate = Callable[[PRNGKeyArray, Vector], ArrayLike]


class Updates(eqx.Module):
    """Transitions of the position and the held variables, each leaving their law invariant."""

    @abc.abstractmethod
    def apply(self, key: PRNGKeyArray, pos: Vector, held: Held) -> tuple[Vector, Held]:
        """Make each transition in turn."""

    def system_given(self, system: System, held: Held) -> System:
        """The system whose target is the law of the position given the held variables."""
        return system


class PositionUpdates(Updates):
    """The updates of `sample`: functions from a key and a position to a new position."""

    functions: tuple[PositionUpdate, ...]

    def __init__(self, functions: Sequence[PositionUpdate], system: System) -> None:
        if not isinstance(functions, list | tuple) or not all(map(callable, functions)):
            raise TypeError(f"updates must be a list of functions (key, pos), not {functions!r}.")
        if isinstance(system, ConstrainedTractableFlowSystem):
            raise ValueError("updates could leave a constrained system's manifold. Leave them out.")
        self.functions = tuple(functions)

    def apply(self, key: PRNGKeyArray, pos: Vector, held: Held) -> tuple[Vector, Held]:
        for index, function in enumerate(self.functions):
            name = f"The result of updates[{index}]"
            new = as_floats(function(jax.random.fold_in(key, index), pos), name)
            if new.shape != pos.shape:
                raise ValueError(f"{name} must have shape {pos.shape}, but has {new.shape}.")
            pos = new.astype(pos.dtype)
        return pos, held


def given(integrator: Integrator, updates: Updates | None, held: Held) -> Integrator:
    """The integrator of the position given the held variables."""
    if updates is None:
        return integrator
    system = updates.system_given(integrator.system, held)
    return eqx.tree_at(lambda old: old.system, integrator, system)


def update(
    updates: Updates, integrator: Integrator, key: PRNGKeyArray, point: Point, held: Held
) -> tuple[Point, Held, Bool[Array, ""]]:
    """Apply the updates, and say whether they failed. If so, nothing changes."""
    pos, new_held = updates.apply(key, point.pos, held)
    system = updates.system_given(integrator.system, new_held)
    # The cached density and gradient are those of the old values, so they are computed again.
    new = to_point(system, ChainState(pos=pos, mom=point.mom), pos.dtype), new_held
    sound = jnp.stack([jnp.isfinite(leaf).all() for leaf in jax.tree.leaves(new)]).all()
    return *select(sound, new, (point, held)), ~sound
