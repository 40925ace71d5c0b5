"""Implicit integrators, for Hamiltonians whose h2 has no exact flow."""

from .._state import ChainState, Scalar, Vector
from ._base import Code, status_of
from ._iterative import Flag, Gauge, IterativeIntegrator, Vectors


class ImplicitLeapfrogIntegrator(IterativeIntegrator):
    r"""The generalised leapfrog, which is the default for Riemannian systems.

    Between two half steps of $h_1$, a step of length $t$ takes $(q, p)$ to $(q', p')$ by

    - $\bar p = p - \frac{t}{2} \, \partial_q h_2(q, \bar p)$,
    - $q' = q + \frac{t}{2} \, (\partial_p h_2(q, \bar p) + \partial_p h_2(q', \bar p))$,
    - $p' = \bar p - \frac{t}{2} \, \partial_q h_2(q', \bar p)$.

    The first two equations are solved by fixed-point iteration. A step fails if a solve does not
    converge, or if the solves of the reverse step would not lead back to the start.

    Args:
        system: Any unconstrained system.
        step_size: The time that one step covers, above 0. It may be None for `sample`.
        reverse_check_tol: How closely the reverse step must return. The default is 20 times
            `convergence_tol`.
        convergence_tol: The update at which a solve stops, relative to a typical move or momentum
            in the norm of the metric. The default is 1e-9 in float64 and 1e-4 in float32.
        max_iters: The most iterations of one solve.
    """

    def __check_init__(self) -> None:
        self._require_unconstrained()

    def _advance(self, state: ChainState, dt: Scalar) -> Code:
        system, half = self.system, dt / 2
        system.h1_flow(state, half)
        start, (pos_gauge, mom_gauge) = state.pos, self._gauges(state, dt)

        state.mom, kicked = self._solve_momentum(state, half, mom_gauge)
        middle_mom = state.mom
        middle = start + half * system.dh2_dmom(state)
        end, drifted = self._solve_position(middle, middle_mom, half, pos_gauge)
        state.pos = end
        state.mom = middle_mom - half * system.dh2_dpos(state)

        # These are the solves of the reverse step, with the gauges that it would use.
        pos_gauge, mom_gauge = self._gauges(state, dt)
        mom_back, kicked_back = self._solve_momentum(state, -half, mom_gauge)
        pos_back, drifted_back = self._solve_position(middle, middle_mom, -half, pos_gauge)
        returned = mom_gauge.agree(mom_back, middle_mom) & pos_gauge.agree(pos_back, start)

        system.h1_flow(state, half)
        return status_of(kicked & drifted, kicked_back & drifted_back & returned)

    def _solve_momentum(self, state: ChainState, dt: Scalar, gauge: Gauge) -> tuple[Vector, Flag]:
        """Solve p = p₀ - dt ∂h₂/∂q (q, p)."""
        self.system.dh2_dpos(state)  # Caches what depends on q alone, outside the iteration.

        def update(guess: Vectors) -> Vectors:
            trial = state.copy()
            (trial.mom,) = guess
            return (state.mom - dt * self.system.dh2_dpos(trial),)

        (mom,), converged = self._iterate(update, (state.mom,), (gauge,))
        return mom, converged

    def _solve_position(
        self, pos: Vector, mom: Vector, dt: Scalar, gauge: Gauge
    ) -> tuple[Vector, Flag]:
        """Solve q = q₀ + dt ∂h₂/∂p (q, p)."""

        def update(guess: Vectors) -> Vectors:
            return (pos + dt * self.system.dh2_dmom(ChainState(pos=guess[0], mom=mom)),)

        (solution,), converged = self._iterate(update, (pos,), (gauge,))
        return solution, converged


class ImplicitMidpointIntegrator(IterativeIntegrator):
    r"""The implicit midpoint rule, which conserves a quadratic Hamiltonian exactly.

    With $z = (q, p)$ and $f = (\partial_p h, -\partial_q h)$, a step of length $t$ solves
    $z' = z + t f((z + z') / 2)$ by fixed-point iteration. Each iteration evaluates all of $f$, so a
    step costs more than one of `ImplicitLeapfrogIntegrator`, whose checks it shares.

    Args:
        system: Any unconstrained system.
        step_size: The time that one step covers, above 0. It may be None for `sample`.
        reverse_check_tol: As in `ImplicitLeapfrogIntegrator`.
        convergence_tol: As in `ImplicitLeapfrogIntegrator`.
        max_iters: The most iterations of one solve.
    """

    def __check_init__(self) -> None:
        self._require_unconstrained()

    def _advance(self, state: ChainState, dt: Scalar) -> Code:
        (pos, mom), converged = self._solve_midpoint(state, dt, self._gauges(state, dt))
        state.pos, state.mom = self._euler(ChainState(pos=pos, mom=mom), pos, mom, dt / 2)
        gauges = self._gauges(state, dt)
        (pos_back, mom_back), converged_back = self._solve_midpoint(state, -dt, gauges)
        returned = gauges[0].agree(pos_back, pos) & gauges[1].agree(mom_back, mom)
        return status_of(converged, converged_back & returned)

    def _euler(
        self, base: ChainState, pos: Vector, mom: Vector, dt: Scalar
    ) -> tuple[Vector, Vector]:
        """Move from `base` along the vector field at `(pos, mom)`."""
        at = ChainState(pos=pos, mom=mom)
        force = self.system.dh_dpos(at)
        return base.pos + dt * self.system.dh_dmom(at), base.mom - dt * force

    def _solve_midpoint(
        self, state: ChainState, dt: Scalar, gauges: tuple[Gauge, Gauge]
    ) -> tuple[Vectors, Flag]:
        return self._iterate(
            lambda guess: self._euler(state, guess[0], guess[1], dt / 2),
            (state.pos, state.mom),
            gauges,
        )
