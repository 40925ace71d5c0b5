"""What all integrators share."""

import abc
import enum

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int

from .._arguments import as_count, as_floats, as_positive, is_traced
from .._compile import jit
from .._derivatives import call_with_host_fallback
from .._errors import ConvergenceError, NonReversibleStepError
from .._state import ChainState, Point, Scalar, recall, remember
from .._systems._base import System, to_point, to_state
from .._systems._constrained import ConstrainedTractableFlowSystem

Code = Int[Array, ""]


class Status(enum.IntEnum):
    """How a step ended."""

    OK = 0
    DIVERGED = 1
    NOT_FINITE = 2  # A divergence too, but to an energy that is infinite or NaN.
    NOT_CONVERGED = 3
    NOT_REVERSIBLE = 4
    OTHER_LEVEL = 5  # In WALNUTS, the way back would have been cut into fewer steps.


def status_of(converged: ArrayLike = True, reversible: ArrayLike = True) -> Code:
    """The status of a step from its two checks."""
    status = jnp.where(reversible, Status.OK.value, Status.NOT_REVERSIBLE.value)
    return jnp.where(converged, status, Status.NOT_CONVERGED.value).astype(jnp.int32)


class Integrator(eqx.Module):
    """Base of the integrators.

    Attributes:
        system: The system whose dynamics are followed.
        step_size: The time that one step covers. It may be None for `sample`, which adapts it.
    """

    system: System
    step_size: Scalar | None

    def __init__(self, system: System, step_size: ArrayLike | None = None) -> None:
        if not isinstance(system, System):
            raise TypeError(f"system must be a System, not {system!r}.")
        self.system = system
        self.step_size = None if step_size is None else as_positive(step_size, "step_size")

    def step(self, state: ChainState, n_step: int = 1) -> ChainState:
        """A new state, `n_step` steps on in the direction `state.dir` (forwards if it has none).

        Under `jit` or `vmap`, a failed step gives NaN position and momentum instead of raising.

        Args:
            state: The start, with `pos` and `mom` of shape `(dim,)`. It is not changed.
            n_step: The number of steps, at least 1.

        Raises:
            ConvergenceError: If an equation was not solved.
            NonReversibleStepError: If the reverse step would not return to the start.
        """
        if self.step_size is None:
            raise ValueError("step_size is None. Give the integrator one in order to call step.")
        n_step = as_count(n_step, "n_step")
        pos, mom = as_floats(state.pos, "state.pos", 1), as_floats(state.mom, "state.mom", 1)
        if pos.shape != mom.shape:
            raise ValueError(f"state.pos has shape {pos.shape}, but state.mom has {mom.shape}.")
        # A state that `step` returned holds its gradient, which saves evaluating that again.
        start = Point(pos, mom, recall(state, self.system, "carried") or {})
        dt = self.step_size * (state.dir if "dir" in state else 1)
        (end, status), _ = call_with_host_fallback(
            lambda integrator: _trajectory(integrator, start, dt, jnp.asarray(n_step)), self, pos
        )
        if not is_traced(status):
            if status == Status.NOT_CONVERGED:
                raise ConvergenceError(
                    "The step's equations were not solved. Lower step_size or raise max_iters."
                )
            if status == Status.NOT_REVERSIBLE:
                raise NonReversibleStepError(
                    "The step is not reversible. Lower step_size, and under a constraint check "
                    "that the position is on the manifold."
                )
        result = state.copy()
        result.pos, result.mom = end.pos, end.mom
        remember(result, self.system, {**end.cache, "carried": end.cache})
        return result

    @abc.abstractmethod
    def _advance(self, state: ChainState, dt: Scalar) -> Code:
        """Move `state` in place through one step of signed length `dt`."""

    def _require_unconstrained(self) -> None:
        if isinstance(self.system, ConstrainedTractableFlowSystem):
            raise TypeError(
                f"{type(self).__name__} would leave the manifold of a "
                f"{type(self.system).__name__}. Use ConstrainedLeapfrogIntegrator."
            )


def advance(integrator: Integrator, point: Point, dt: Scalar) -> tuple[Point, Code]:
    """One step, as a pure function."""
    state = to_state(integrator.system, point)
    status = integrator._advance(state, dt)
    return to_point(integrator.system, state, point.pos.dtype), status


@jit
def _trajectory(
    integrator: Integrator, start: Point, dt: Scalar, n_step: Int[Array, ""]
) -> tuple[Point, Code]:
    system, dtype = integrator.system, start.pos.dtype
    start = to_point(system, to_state(system, start), dtype)
    _, end, status = jax.lax.while_loop(
        lambda carry: (carry[0] < n_step) & (carry[2] == Status.OK),
        lambda carry: (carry[0] + 1, *advance(integrator, carry[1], dt.astype(dtype))),
        (0, start, status_of()),
    )
    return jax.tree.map(lambda leaf: jnp.where(status == Status.OK, leaf, jnp.nan), end), status
