"""The penalty of a Markov random field: the Laplacian of a graph."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._arguments import dot
from ._graph import Graph, read_graph
from ._neighbours import Neighbours, Node, Weights
from ._penalty import Penalty

# Up to this many nodes, draws use a dense eigendecomposition, of at most 8 MB.
_DENSE_NODES = 1000
# Conjugate gradients need at most one step for each node, but for rounding.
_STEPS_PER_NODE = 4
# Their state: the solution, its residual, the next direction, the squared error and the step count.
_Search = tuple[Array, Array, Array, Array, Array | int]


class _Field(Penalty):
    """K is the graph's Laplacian: the degrees on the diagonal, less the adjacency matrix."""

    _graph: Graph = eqx.field(static=True)
    _multiple: Array

    @property
    def size(self) -> int:
        return self._graph.size

    @property
    def rank(self) -> int:
        return self._graph.size - len(self._graph.members)

    @property
    def noise_size(self) -> int:
        return self.rank if self.size <= _DENSE_NODES else len(self._graph.first)

    def _null_space(self) -> np.ndarray:
        graph = self._graph
        return (graph.labels[:, None] == np.arange(self.nullity)) / np.sqrt(graph.members)

    def _unit_matrix(self) -> np.ndarray:
        return self._graph.laplacian().toarray()

    def _unit_eigh(self) -> tuple[np.ndarray, np.ndarray]:
        return self._graph.eigh

    def _unit_log_pdet(self) -> float:
        return self._graph.log_pdet

    def _steps(self, x: Array) -> Array:
        """R x, where K = RᵀR: the weighted difference along each edge."""
        graph = self._graph
        first, second = (
            x.at[..., ends].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for ends in (graph.first, graph.second)
        )
        if np.all(graph.weights == 1):
            return first - second
        return (first - second) * np.sqrt(graph.weights).astype(x.dtype)

    def _unit_quad_form(self, x: Array) -> Array:
        return jnp.square(self._steps(x)).sum(-1)

    def _centre(self, x: Array) -> Array:
        if self.nullity == 1:
            return x - x.mean()
        sums = jax.ops.segment_sum(x, self._graph.labels, self.nullity)
        return x - (sums / self._graph.members.astype(x.dtype))[self._graph.labels]

    def _unit_from_noise(self, z: Array) -> Array:
        if self.size <= _DENSE_NODES:
            values, basis = self._graph.eigh
            root = basis[:, self.nullity :] / np.sqrt(values[self.nullity :])
            return dot(z, root.T.astype(z.dtype))
        return jnp.vectorize(self._least_squares, signature="(m)->(n)")(z)

    def _least_squares(self, z: Array) -> Array:
        """K⁺ Rᵀ z, whose covariance is K⁺ K K⁺ = K⁺."""
        spread = jax.linear_transpose(self._steps, jax.ShapeDtypeStruct((self.size,), z.dtype))
        return jax.lax.custom_linear_solve(
            lambda x: spread(self._steps(x))[0], spread(z)[0], self._solve, symmetric=True
        )

    def _solve(self, times: Callable[[Array], Array], right: Array) -> Array:
        """K⁺ `right`, where `times` multiplies by K."""
        if (factors := self._graph.direct_solver) is None:
            return self._conjugate_gradients(times, right)
        # The solution that is zero at one node of each component differs only by its levels.
        return self._centre(factors.solve(self._centre(right)))

    def _conjugate_gradients(self, times: Callable[[Array], Array], right: Array) -> Array:
        """K⁺ `right` by conjugate gradients, scaled by the degrees. NaN if they fall short."""
        degrees = self._graph.degrees
        scaling = jnp.asarray(1 / np.where(degrees > 0, degrees, 1), right.dtype)
        right = self._centre(right)
        start = dot(right, scaling * right)
        goal = jnp.finfo(right.dtype).eps ** 1.5 * start  # three quarters of the digits

        def unfinished(state: _Search) -> Array:
            return (state[3] > goal) & (state[4] < _STEPS_PER_NODE * self.size)

        def step(state: _Search) -> _Search:
            x, residual, direction, error, turn = state
            image = times(direction)
            length = error / dot(direction, image)
            # Rounding leaks into the null space, where no step could remove it.
            residual = self._centre(residual - length * image)
            new_error = dot(residual, scaling * residual)
            onward = scaling * residual + new_error / error * direction
            return x + length * direction, residual, onward, new_error, turn + 1

        state = jnp.zeros_like(right), right, scaling * right, start, 0
        x, _, _, error, _ = jax.lax.while_loop(unfinished, step, state)
        return jnp.where(error <= goal, self._centre(x), jnp.nan)


def mrf_penalty(neighbours: Neighbours[Node], weights: Weights[Node] | None = None) -> Penalty:
    r"""The penalty of a Markov random field, which pulls neighbours on a map or graph together.

    $$\beta^T K \beta = \sum_{i \sim j} w_{ij} (\beta_i - \beta_j)^2$$

    The sum runs once over each pair of neighbours. This is also called the intrinsic conditional
    autoregressive (ICAR) prior. Each connected part of the graph, an isolated node included, has a
    level that is not penalised. The density takes time and memory linear in the number of edges.

    Args:
        neighbours: For each node, the positions of its neighbours, counted from 0. Or a dict from
            each node's name to its neighbours' names, whose order is that of the coefficients.
            Or a `scipy.sparse` adjacency matrix. Each edge is listed from both ends.
        weights: The $w_{ij}$, above 0, laid out like the lists of `neighbours`. None means 1.

    Example:
        >>> mrf_penalty({"a": ["b"], "b": ["a"], "island": []}).nullity
        2
    """
    return _Field(_graph=read_graph(neighbours, weights), _multiple=jnp.asarray(1.0))
