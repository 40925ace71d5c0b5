"""A sparse factorisation L D Lᵀ, made once by SciPy and then solved with in compiled code.

JAX has no sparse triangular solve, and a call back into SciPy would not lower for a GPU. So the
entries of L are sorted into rounds, in each of which no entry needs the result of another. A
solve is then one scan, whose step is a gather and a scatter.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import sparse

from ._types import Values


class Rounds(NamedTuple):
    """The entries of L below its diagonal. Entries with the value zero fill up each round."""

    rows: Int[np.ndarray, "rounds width"]
    columns: Int[np.ndarray, "rounds width"]
    values: Float[np.ndarray, "rounds width"]


class Factorisation:
    """L D Lᵀ for the rows and columns `nodes` of a symmetric matrix, taken in this order.

    Args:
        nodes: The positions in the whole matrix, in the order of elimination.
        lower: L, with ones on its diagonal.
        pivots: The diagonal of D.
    """

    def __init__(self, nodes: np.ndarray, lower: sparse.csc_array, pivots: np.ndarray) -> None:
        self.nodes, self.lower, self.pivots = nodes, lower, pivots

    @functools.cached_property
    def rounds(self) -> Rounds:
        """The order of the forward substitution. The backward one takes it in reverse."""
        lower = self.lower
        depth = np.zeros(len(self.nodes), np.int32)
        # A column is deeper than every row that it changes, and the deepest go first.
        starts, rows = lower.indptr.tolist(), lower.indices
        for column in reversed(range(len(depth))):
            depth[column] = depth[rows[starts[column] : starts[column + 1]]].max() + 1
        order = np.argsort(-depth, kind="stable")
        entries = sparse.coo_array(sparse.csc_array(lower)[:, order])
        columns = order[entries.col]
        below = entries.row != columns
        rows, columns, values = entries.row[below], columns[below], entries.data[below]

        counts = np.bincount(depth.max() - depth[columns], minlength=1)
        # At a quarter of the mean count, filling up adds at most a quarter to the entries.
        width = max(len(values) // (4 * len(counts)), 1)
        filled = -(-counts // width) * width
        gaps = filled - counts
        slots = np.arange(len(values)) + np.repeat(np.cumsum(gaps) - gaps, counts)

        def laid_out(array: np.ndarray) -> np.ndarray:
            table = np.zeros(filled.sum(), array.dtype)
            table[slots] = array
            return table.reshape(-1, width)

        nodes = self.nodes.astype(np.int32)
        return Rounds(laid_out(nodes[rows]), laid_out(nodes[columns]), laid_out(values))

    def solve(self, right: Float[Array, " size"]) -> Float[Array, " size"]:
        """The solution at `nodes`, with zeros at the other positions."""
        rows, columns, values = self.rounds
        values = values.astype(right.dtype, copy=False)
        inverse = np.zeros(len(right), right.dtype)
        inverse[self.nodes] = 1 / self.pivots
        forward, _ = jax.lax.scan(_subtract, right, (rows, columns, values))
        return jax.lax.scan(_subtract, forward * inverse, (columns, rows, values), reverse=True)[0]


def _subtract(x: Array, entries: tuple[Values, ...]) -> tuple[Array, None]:
    targets, sources, values = entries
    known = x.at[sources].get(mode="promise_in_bounds", wrap_negative_indices=False)
    changed = x.at[targets]
    return changed.add(-values * known, mode="promise_in_bounds", wrap_negative_indices=False), None
