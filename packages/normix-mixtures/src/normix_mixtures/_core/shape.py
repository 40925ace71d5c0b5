"""Coordinates for the shape of Y, in which a fit extrapolates.

On the scale where the mode of log Y is 0, p = (a - b) / 2. So the GIG shapes are the quadrant of
(a, b): its edges are the Gamma and inverse Gamma laws, and the normal law lies at infinity.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from .law import Mixing
from .steps import Moments

_OFFSET = 0.1  # coordinates are log(a + offset), so that an edge is within reach of a step


def on_unit_scale(p: Array, omega: Array) -> Mixing:
    """The GIG of this p and omega = sqrt(ab) whose log has its mode at 0."""
    large = jnp.hypot(p, omega) + jnp.abs(p)
    small = omega * (omega / large)
    return Mixing(p, jnp.where(p >= 0, large, small), jnp.where(p >= 0, small, large))


class Shape(NamedTuple):
    """The p and omega that a fit holds fixed, with NaN for one that is free."""

    p: Any
    omega: Any

    def _cases(self) -> tuple[Array, Array, Array]:
        """Whether a and b both move; whether only omega does; and whether only p does."""
        free_p, free_omega = jnp.isnan(self.p), jnp.isnan(self.omega)
        return free_p & ~(self.omega > 0), ~free_p & free_omega, free_p & (self.omega > 0)

    def _offset(self) -> Array:
        # At a fixed |p| <= 1 the edge is never the optimum, as a moment is infinite there.
        return jnp.where(jnp.abs(self.p) <= 1, 0, jnp.full_like(self.p, _OFFSET))

    def coordinates(self, mixing: Mixing) -> Array:
        both, only_omega, only_p = self._cases()
        p, a, b = mixing
        x = jnp.log(jnp.stack([jnp.where(both, a, jnp.minimum(a, b)), b]) + self._offset())
        single = jnp.where(only_omega, x[0], jnp.where(only_p, jnp.arcsinh(p), 0))
        return jnp.where(both, x, jnp.stack([single, 0]))

    def from_coordinates(self, x: Array, mixing: Mixing) -> Mixing:
        """The shape at `x`. One that is on an edge leaves it only by an EM step."""
        both, only_omega, only_p = self._cases()
        a, b = jnp.maximum(jnp.exp(x) - self._offset(), 0)
        a, b = jnp.where(both & (mixing.a == 0), 0, a), jnp.where(mixing.b == 0, 0, b)
        p = jnp.where(both, (a - b) / 2, jnp.where(only_p, jnp.sinh(x[0]), self.p))
        square = a * jnp.where(both, b, a + 2 * jnp.abs(p))
        edge = (mixing.a * mixing.b == 0) | (square == 0)
        omega = jnp.where(edge, 0, jnp.sqrt(jnp.where(edge, 1, square)))
        return on_unit_scale(p, jnp.where(both | only_omega, omega, self.omega))

    def score(self, mixing: Mixing, moments: Moments) -> Array:
        """The gradient in the coordinates, from the gaps between posterior and prior means."""
        assert moments.prior is not None
        both, only_omega, only_p = self._cases()
        p, a, b = mixing
        by_p = moments.log_y - moments.prior.log_y
        by_a = jnp.where(a > 0, moments.prior.y - moments.y, 0) / 2
        by_b = jnp.where(b > 0, moments.prior.inv_y - moments.inv_y, 0) / 2
        sides = jnp.stack([a, b])
        free = jnp.stack([by_a + by_p / 2, by_b - by_p / 2]) * (sides + _OFFSET)
        along_omega = jnp.where(a * b > 0, (by_a + by_b) * (sides.min() + self._offset()), 0)
        along_p = (by_p + 2 * (a * by_a - b * by_b) / (a + b)) * jnp.hypot(1, p)
        single = jnp.where(only_omega, along_omega, jnp.where(only_p, along_p, 0))
        return jnp.where(both, jnp.where(sides > 0, free, 0), jnp.stack([single, 0]))
