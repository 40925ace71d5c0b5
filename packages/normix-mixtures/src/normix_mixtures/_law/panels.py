"""Interpolation at Chebyshev's points, on panels that each run from -1 to 1."""

import numpy as np

from expfam_core.engine import Array, Backend


class Panels:
    """The points of a panel, as shares of its width, and the polynomial through values there."""

    def __init__(self, nodes: int) -> None:
        angles = np.pi * (np.arange(nodes) + 0.5) / nodes
        self.points = (np.cos(angles) + 1) / 2
        # Two steps from values to monomials: as one matrix their rounding would not cancel.
        self._to_chebyshev = np.linalg.inv(np.cos(np.outer(np.arange(nodes), angles)))
        self._to_monomials = rows = np.eye(nodes)
        for k in range(2, nodes):
            rows[k] = 2 * np.roll(rows[k - 1], 1) - rows[k - 2]

    def series(self, xp: Backend, values: Array) -> Array:
        """Chebyshev's coefficients of the values, on the last axis, less the first of them."""
        return (values - values[..., :1]) @ xp.asarray(self._to_chebyshev, values.dtype)

    def polynomials(self, xp: Backend, values: Array) -> Array:
        """The coefficients of the powers. A panel whose first value is infinite is so all over."""
        first, is_constant_term = values[..., :1], np.arange(len(self.points)) == 0
        table = self.series(xp, values) @ xp.asarray(self._to_monomials, values.dtype)
        return xp.where(xp.isinf(first), 0, table) + xp.where(is_constant_term, first, 0)
