"""What the integrators that solve equations share: tolerances, and the iteration."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool

from .._arguments import as_count, as_positive
from .._matrices._protocols import Multiplier
from .._state import ChainState, Scalar, Vector
from .._systems._base import System
from ._base import Integrator

Flag = Bool[Array, ""]
Vectors = tuple[Vector, ...]
# The count of iterations, the guess, the sizes of the last two updates, and whether to go on.
_Solve = tuple[Array, Vectors, tuple[Scalar, Scalar], Flag]

# The default tolerance is the machine epsilon to this power: 1e-9 in float64, 1e-4 in float32.
_TOLERANCE_POWER = 0.575
# A linearly convergent solve stops several last updates short of its solution, and a reversal
# holds the errors of two solves.
_REVERSAL_SLACK = 20
# No iteration resolves a vector to better than a few units in its last place.
_ROUNDING_ULPS = 4


class Gauge(NamedTuple):
    """Judges changes in one vector, in the norm of the metric, so that units do not matter."""

    square_norm: Callable[[Array], Scalar]
    converged_below: Scalar
    reversed_below: Scalar

    def agree(self, a: Array, b: Array) -> Flag:
        """Whether a reversed step came back to its start."""
        return self.square_norm(a - b) <= self.reversed_below


class IterativeIntegrator(Integrator):
    """An integrator that solves equations, and checks each by solving its reverse."""

    max_iters: int = eqx.field(static=True)
    convergence_tol: Scalar | None
    reverse_check_tol: Scalar | None

    def __init__(
        self,
        system: System,
        step_size: ArrayLike | None = None,
        *,
        reverse_check_tol: ArrayLike | None = None,
        convergence_tol: ArrayLike | None = None,
        max_iters: int = 100,
    ) -> None:
        super().__init__(system, step_size)
        self.max_iters = as_count(max_iters, "max_iters")
        self.convergence_tol, self.reverse_check_tol = (
            None if value is None else as_positive(value, name)
            for name, value in (
                ("convergence_tol", convergence_tol),
                ("reverse_check_tol", reverse_check_tol),
            )
        )

    def _gauges(self, state: ChainState, dt: Scalar) -> tuple[Gauge, Gauge]:
        """Gauges for the position and for the momentum near a state."""
        metric = self.system._metric_at(state)
        inverse = None if metric is None else metric.inv
        # In these norms a momentum has length about √dim, and a move dt times that.
        size = len(state.pos) ** 0.5
        return self._gauge(metric, state.pos, size * jnp.abs(dt)), self._gauge(
            inverse, state.mom, size
        )

    def _gauge(self, matrix: Multiplier | None, vector: Vector, typical: ArrayLike) -> Gauge:
        def square_norm(change: Vector) -> Scalar:
            image = change if matrix is None else matrix @ change
            return jnp.sum(change * image).astype(vector.dtype)

        eps = float(jnp.finfo(vector.dtype).eps)
        tolerance = eps**_TOLERANCE_POWER if self.convergence_tol is None else self.convergence_tol
        reversal = self.reverse_check_tol
        reversal = _REVERSAL_SLACK * tolerance if reversal is None else reversal
        rounding = _ROUNDING_ULPS * eps * jnp.sqrt(square_norm(vector))
        return Gauge(
            square_norm,
            (tolerance * typical + rounding) ** 2,
            (reversal * typical + _ROUNDING_ULPS * rounding) ** 2,
        )

    def _iterate(
        self, update: Callable[[Vectors], Vectors], start: Vectors, gauges: tuple[Gauge, ...]
    ) -> tuple[Vectors, Flag]:
        """Apply `update` until the first vectors of the tuple settle, each by its own gauge.

        A solve fails as soon as an update is no smaller than the one two before it. An iteration
        that wanders is chaotic, so if it did find a root, rounding would decide which, and the
        reverse check could pass in one direction only.
        """
        dtype = start[0].dtype

        def body(carry: _Solve) -> _Solve:
            count, old, (last, last_but_one), _ = carry
            new = tuple(vector.astype(dtype) for vector in update(old))
            size = sum(
                gauge.square_norm(after - before) / gauge.converged_below
                for gauge, after, before in zip(gauges, new, old, strict=False)
            )
            size = jnp.asarray(size, dtype)
            going = (size > 1) & (size < last_but_one) & (count + 1 < self.max_iters)
            return count + 1, new, (size, last), going

        unknown = jnp.array(jnp.inf, dtype)
        initial = (jnp.int32(0), start, (unknown, unknown), jnp.array(True))
        _, solution, (size, _), _ = jax.lax.while_loop(lambda carry: carry[3], body, initial)
        return solution, size <= 1
