"""The leapfrog on a manifold."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .._arguments import as_count
from .._state import ChainState, Scalar, Vector
from .._systems._constrained import ConstrainedTractableFlowSystem
from ._base import Code, Status, status_of
from ._iterative import Flag, Gauge, IterativeIntegrator, Vectors

# The count of inner steps, the state, and the status of the last move.
_Move = tuple[Array | int, ChainState, Code]


class ConstrainedLeapfrogIntegrator(IterativeIntegrator):
    r"""The leapfrog with the position projected onto the manifold by Newton's method (RATTLE).

    Between two half steps of $h_1$, it follows $h_2$ from the momentum $p - J^T \lambda$. Here $J$
    is the Jacobian of the constraint $c$ at the start, and $\lambda$ is chosen so that $c = 0$ at
    the end. After each part, the momentum is projected so that it moves along the manifold.

    A step fails if a projection does not converge, or if the reverse step would land on another
    part of the manifold. Without that second check a sampler is biased.

    Args:
        system: A constrained system.
        step_size: The time that one step covers, above 0. It may be None for `sample`.
        n_inner_step: Into how many moves the flow of $h_2$ is cut. More of them follow a tightly
            curved manifold with no more gradients of the density.
        reverse_check_tol: As in `ImplicitLeapfrogIntegrator`.
        convergence_tol: As in `ImplicitLeapfrogIntegrator`. It bounds Newton's update of the
            position, so the scale of the constraint function does not matter.
        max_iters: The most iterations of one projection.
    """

    system: ConstrainedTractableFlowSystem  # pyright: ignore[reportIncompatibleVariableOverride]
    n_inner_step: int = eqx.field(static=True)

    def __init__(
        self,
        system: ConstrainedTractableFlowSystem,
        step_size: ArrayLike | None = None,
        n_inner_step: int = 1,
        *,
        reverse_check_tol: ArrayLike | None = None,
        convergence_tol: ArrayLike | None = None,
        max_iters: int = 50,
    ) -> None:
        super().__init__(
            system,
            step_size,
            reverse_check_tol=reverse_check_tol,
            convergence_tol=convergence_tol,
            max_iters=max_iters,
        )
        if not isinstance(system, ConstrainedTractableFlowSystem):
            raise TypeError(
                f"ConstrainedLeapfrogIntegrator needs a constrained system, not a "
                f"{type(system).__name__}. Use LeapfrogIntegrator or ImplicitLeapfrogIntegrator."
            )
        self.n_inner_step = as_count(n_inner_step, "n_inner_step")

    def _advance(self, state: ChainState, dt: Scalar) -> Code:
        self._kick(state, dt / 2)
        if self.n_inner_step == 1:  # With no loop in between, the cache carries over.
            status = self._move(state, dt)
        else:

            def move(carry: _Move) -> _Move:
                count, before, _ = carry
                inner = before.copy()
                status = self._move(inner, dt / self.n_inner_step)
                return count + 1, jax.tree.map(lambda x: x.astype(dt.dtype), inner), status

            _, end, status = jax.lax.while_loop(
                lambda carry: (carry[0] < self.n_inner_step) & (carry[2] == Status.OK),
                move,
                (0, jax.tree.map(lambda x: x.astype(dt.dtype), state), status_of()),
            )
            state.pos, state.mom = end.pos, end.mom
        self._kick(state, dt / 2)
        return status

    def _kick(self, state: ChainState, dt: Scalar) -> None:
        self.system.h1_flow(state, dt)
        state.mom = self.system.project_onto_cotangent_space(state.mom, state)

    def _move(self, state: ChainState, dt: Scalar) -> Code:
        start, (gauge, _) = state.pos, self._gauges(state, dt)
        state.pos, mom, converged = self._retract(state, dt, gauge)
        state.mom = self.system.project_onto_cotangent_space(mom, state)
        back, _, converged_back = self._retract(state, -dt, gauge)
        return status_of(converged, converged_back & gauge.agree(back, start))

    def _retract(self, state: ChainState, dt: Scalar, gauge: Gauge) -> tuple[Vector, Vector, Flag]:
        """Follow h2 after the impulse, normal to the manifold, that makes it end on it."""
        system = self.system
        normals = system.jacob_constr(state)
        dpos_dmom, dmom_dmom = system.dh2_flow_dmom(state, dt)
        free = state.copy()
        system.h2_flow(free, dt)

        def newton(guess: Vectors) -> Vectors:
            pos, impulse = guess
            trial = ChainState(pos=pos)
            slope = system.jacob_constr_inner_product(
                system.jacob_constr(trial), dpos_dmom, normals
            )
            change = (slope.inv @ system.constr(trial)) @ normals
            return pos - dpos_dmom @ change, impulse - change

        start = (free.pos, jnp.zeros_like(free.mom))
        (pos, impulse), converged = self._iterate(newton, start, (gauge,))
        return pos, free.mom + dmom_dmom @ impulse, converged
