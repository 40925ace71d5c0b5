"""An undirected graph on the host, and its Laplacian's factors."""

import functools
import hashlib

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ._arguments import traced
from ._elimination import Factorisation
from ._neighbours import Neighbours, Node, Weights, read_adjacency

# A factorisation costs about the cube of the number of nodes that cut the graph in two. That
# number is a small multiple of the root of the size for a map or a plane grid, and far more for a
# solid grid or a random network.
_WIDEST_CUT = 4
# Compiled code holds the factor, at up to 20 bytes an entry.
_MOST_ENTRIES = 30_000_000


def _is_resolved(small: np.ndarray, large: np.ndarray) -> bool:
    """A value that is a difference of large ones must keep six digits."""
    return bool(np.all(small >= 1e6 * np.finfo(float).eps * large))


class Graph:
    """Edges `first < second` with weights. Equal graphs hash alike, and so share compilations."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self.size = len(adjacency.indptr) - 1
        edges = sparse.triu(adjacency, 1, format="csr").tocoo()
        self.first, self.second = edges.row.astype(np.int32), edges.col.astype(np.int32)
        self.weights = edges.data.astype(np.float64)
        self.labels = csgraph.connected_components(adjacency, directed=False)[1]
        self.members = np.bincount(self.labels)
        self.degrees = np.asarray(adjacency.sum(1), np.float64)
        content = b"".join(part.tobytes() for part in (self.first, self.second, self.weights))
        self._identity = self.size, hashlib.sha256(content).digest()

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self._identity == other._identity

    def __repr__(self) -> str:
        return f"Graph(nodes={self.size}, edges={len(self.first)}, components={len(self.members)})"

    def __getstate__(self) -> dict[str, object]:
        """A pickle leaves out the factorisation, which is large and can be made again."""
        return {k: v for k, v in vars(self).items() if k not in ("_factorisation", "direct_solver")}

    def laplacian(self) -> sparse.csc_array:
        upper = sparse.coo_array((self.weights, (self.first, self.second)), (self.size,) * 2)
        return (sparse.diags_array(self.degrees) - upper - upper.T).tocsc()

    def _too_weak(self) -> ValueError:
        return ValueError(
            f"The weights, from {self.weights.min():.3g} to {self.weights.max():.3g}, leave "
            "the graph almost disconnected. Remove the weakest edges or raise their weights."
        )

    def _roots(self) -> np.ndarray:
        """The first node of each component."""
        return np.unique(self.labels, return_index=True)[1]

    @functools.cached_property
    def _factorisation(self) -> Factorisation | None:
        """The factors of the Laplacian without its roots, or None if rounding spoils it."""
        kept = np.delete(np.arange(self.size), self._roots())
        try:
            factors = linalg.splu(
                self.laplacian()[kept][:, kept],
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            if "singular" in str(error):
                return None
            raise
        nodes, pivots = kept[np.argsort(factors.perm_c)], factors.U.diagonal()
        if not _is_resolved(pivots, self.degrees[nodes]):
            return None
        return Factorisation(nodes, factors.L, pivots)

    def _is_narrow(self) -> bool:
        """Whether the graph has small cuts, judged by the rings of nodes around a remote node."""
        laplacian = abs(self.laplacian())

        def steps_from(nodes: np.ndarray) -> np.ndarray:
            return csgraph.dijkstra(laplacian, indices=nodes, unweighted=True, min_only=True)

        by_distance = np.lexsort((steps_from(self._roots()), self.labels))
        steps = steps_from(by_distance[np.cumsum(self.members) - 1]).astype(np.int64)
        rings, sizes = np.unique(self.labels * np.int64(self.size) + steps, return_counts=True)
        widest = np.zeros(len(self.members), np.int64)
        np.maximum.at(widest, rings // self.size, sizes)
        return bool(widest @ widest <= _WIDEST_CUT**2 * self.size)

    @functools.cached_property
    def direct_solver(self) -> Factorisation | None:
        """The factorisation, if it is cheap and accurate enough to use for draws."""
        factors = self._factorisation if len(self.first) and self._is_narrow() else None
        return factors if factors and factors.lower.nnz <= _MOST_ENTRIES else None

    @functools.cached_property
    def log_pdet(self) -> float:
        """By Kirchhoff's theorem, from the Laplacian without one node of each component."""
        if not len(self.first):
            return 0.0
        if self._factorisation is None:
            raise self._too_weak()
        return float(np.log(self._factorisation.pivots).sum() + np.log(self.members).sum())

    @functools.cached_property
    def eigh(self) -> tuple[np.ndarray, np.ndarray]:
        values, basis = np.linalg.eigh(self.laplacian().toarray())
        values[: len(self.members)] = 0
        if not _is_resolved(values[len(self.members) :], values[-1]):
            raise self._too_weak()
        return values, basis


def read_graph(neighbours: Neighbours[Node], weights: Weights[Node] | None) -> Graph:
    """The graph of `mrf_penalty`'s arguments."""
    if isinstance(weights, list | tuple) and traced(weights[:1]):
        raise TypeError("weights is traced. Build the penalty outside jit, vmap and grad.")
    return Graph(read_adjacency(neighbours, weights)[0])
