"""Coordinates for the shape of Y, in which a fit extrapolates.

On the scale where the mode of log Y is 0, p = (a - b) / 2. So the GIG shapes are the quadrant of
(a, b): its edges are the Gamma and inverse Gamma laws, and the normal law lies at infinity.
"""

from typing import NamedTuple

from expfam_core.engine import Array, Backend

from .._law.mixing import Mixing, on_unit_scale, with_least_shape
from .e_step import Moments

_OFFSET = 0.1  # coordinates are log(a + offset), so that an edge is within reach of a step


class Shape(NamedTuple):
    """What a fit holds of the law of Y.

    Attributes:
        p: The fixed p, or NaN if it is free.
        omega: Likewise.
        least_p: A floor under p, for a Gamma law of Y.
    """

    p: Array
    omega: Array
    least_p: Array | None = None

    def bounded(self, xp: Backend, mixing: Mixing) -> Mixing:
        """The nearest law that respects the floor."""
        return mixing if self.least_p is None else with_least_shape(xp, mixing, self.least_p)

    def _cases(self, xp: Backend) -> tuple[Array, Array, Array]:
        """Whether a and b both move; whether only omega does; and whether only p does."""
        free_p, free_omega = xp.isnan(self.p), xp.isnan(self.omega)
        return free_p & ~(self.omega > 0), ~free_p & free_omega, free_p & (self.omega > 0)

    def _offset(self, xp: Backend) -> Array:
        # At a fixed |p| <= 1 the edge is never the optimum, as a moment is infinite there.
        return xp.where(abs(self.p) <= 1, 0, self.p.dtype.type(_OFFSET))

    def coordinates(self, xp: Backend, mixing: Mixing) -> Array:
        """Two numbers, of which the second is 0 unless both a and b move."""
        both, only_omega, only_p = self._cases(xp)
        p, a, b = mixing
        x = xp.log(xp.stack([xp.where(both, a, xp.minimum(a, b)), b]) + self._offset(xp))
        single = xp.where(only_omega, x[0], xp.where(only_p, xp.arcsinh(p), 0))
        return xp.where(both, x, xp.stack([single, 0]))

    def from_coordinates(self, xp: Backend, x: Array, mixing: Mixing) -> Mixing:
        """The shape at `x`. One that is on an edge leaves it only by an EM step."""
        both, only_omega, only_p = self._cases(xp)
        a, b = xp.maximum(xp.exp(x) - self._offset(xp), 0)
        a, b = xp.where(both & (mixing.a == 0), 0, a), xp.where(mixing.b == 0, 0, b)
        p = xp.where(both, (a - b) / 2, xp.where(only_p, xp.sinh(x[0]), self.p))
        square = a * xp.where(both, b, a + 2 * abs(p))
        edge = (mixing.a * mixing.b == 0) | (square == 0)
        omega = xp.where(edge, 0, xp.sqrt(xp.where(edge, 1, square)))
        return self.bounded(
            xp, on_unit_scale(xp, p, xp.where(both | only_omega, omega, self.omega))
        )

    def score(self, xp: Backend, mixing: Mixing, moments: Moments) -> Array:
        """The gradient in the coordinates, from the gaps between posterior and prior means."""
        assert moments.prior is not None
        both, only_omega, only_p = self._cases(xp)
        p, a, b = mixing
        by_p = moments.log_y - moments.prior.log_y
        by_a = xp.where(a > 0, moments.prior.y - moments.y, 0) / 2
        by_b = xp.where(b > 0, moments.prior.inv_y - moments.inv_y, 0) / 2
        sides = xp.stack([a, b])
        free = xp.stack([by_a + by_p / 2, by_b - by_p / 2]) * (sides + _OFFSET)
        if self.least_p is not None:
            free = xp.where(p > self.least_p, free, xp.maximum(free, 0))
        along_omega = xp.where(a * b > 0, (by_a + by_b) * (sides.min() + self._offset(xp)), 0)
        along_p = (by_p + 2 * (a * by_a - b * by_b) / (a + b)) * xp.hypot(1, p)
        single = xp.where(only_omega, along_omega, xp.where(only_p, along_p, 0))
        return xp.where(both, xp.where(sides > 0, free, 0), xp.stack([single, 0]))
