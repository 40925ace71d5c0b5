"""An undirected graph on the host, read from a neighbour list."""

import functools
import hashlib
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from ._arguments import traced


class Graph:
    """Edges `first < second` with weights. Equal graphs hash alike, and so share compilations."""

    def __init__(self, adjacency: Any) -> None:
        self.size: int = adjacency.shape[0]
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

    def laplacian(self) -> Any:
        upper = sparse.coo_array((self.weights, (self.first, self.second)), (self.size,) * 2)
        return (sparse.diags_array(self.degrees) - upper - upper.T).tocsc()

    def _require_resolved(self, small: np.ndarray, large: Any) -> None:
        """A value that is a difference of large ones must keep six digits."""
        if np.any(small < 1e6 * np.finfo(float).eps * large):
            raise ValueError(
                f"The weights, from {self.weights.min():.3g} to {self.weights.max():.3g}, leave "
                "the graph almost disconnected. Remove the weakest edges or raise their weights."
            )

    @functools.cached_property
    def log_pdet(self) -> float:
        """By Kirchhoff's theorem, from the Laplacian without one node of each component."""
        kept = np.delete(np.arange(self.size), np.unique(self.labels, return_index=True)[1])
        if not len(kept):
            return 0.0
        factors = linalg.splu(
            self.laplacian()[kept][:, kept],
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        pivots = factors.U.diagonal()
        self._require_resolved(pivots[factors.perm_c], self.degrees[kept])
        return float(np.log(pivots).sum() + np.log(self.members).sum())

    @functools.cached_property
    def eigh(self) -> tuple[np.ndarray, np.ndarray]:
        values, basis = np.linalg.eigh(self.laplacian().toarray())
        values[: len(self.members)] = 0
        self._require_resolved(values[len(self.members) :], values[-1])
        return values, basis


def _from_lists(neighbours: Any, weights: Any) -> tuple[Any, Any]:
    """The adjacency matrix, with one stored entry for each one listed, and the nodes' names."""
    if isinstance(neighbours, Mapping):
        names = list(neighbours)
        position = {name: index for index, name in enumerate(names)}
        try:
            lists = [[position[other] for other in neighbours[name]] for name in names]
        except KeyError as error:
            raise ValueError(f"neighbours lists {error}, which is not one of its keys.") from None
        if isinstance(weights, Mapping):
            weights = [weights.get(name, ()) for name in names]
    else:
        lists, names = neighbours, range(len(neighbours))
    try:
        lengths = [len(row) for row in lists]
    except TypeError:
        raise TypeError("neighbours must hold a list of neighbours for each node.") from None
    columns = np.array(list(itertools.chain.from_iterable(lists)))
    if columns.size and columns.dtype.kind not in "iu":
        raise TypeError(
            f"neighbours must hold integer positions, not {columns.dtype}. Pass named nodes as a "
            "dict, and an adjacency matrix as a scipy.sparse array."
        )
    if (unknown := (columns < 0) | (columns >= len(names))).any():
        raise ValueError(
            f"neighbours lists node {columns[unknown][0]}, but nodes are numbered from 0 to "
            f"{len(names) - 1}."
        )
    if weights is None:
        data = np.ones(len(columns))
    elif [len(row) for row in weights] != lengths:
        raise ValueError("weights must have one entry for each entry of neighbours.")
    else:
        data = np.array(list(itertools.chain.from_iterable(weights)), float)
    starts = np.cumsum([0, *lengths])
    adjacency = sparse.csr_array((data, columns.astype(int), starts), (len(names),) * 2)
    adjacency.sort_indices()
    entries = adjacency.tocoo()
    twice = np.flatnonzero((np.diff(entries.row) == 0) & (np.diff(entries.col) == 0))
    if len(twice):
        raise ValueError(
            f"Node {names[entries.row[twice[0]]]!r} lists {names[entries.col[twice[0]]]!r} twice. "
            "If this is an adjacency matrix, pass it as a scipy.sparse array."
        )
    return adjacency, names


def read_graph(neighbours: Any, weights: Any) -> Graph:
    if isinstance(weights, list | tuple) and traced(weights[:1]):
        raise TypeError("weights is traced. Build the penalty outside jit, vmap and grad.")
    if sparse.issparse(neighbours):
        if weights is not None or neighbours.shape[0] != neighbours.shape[-1]:
            raise ValueError("An adjacency matrix must be square, and holds the weights itself.")
        adjacency: Any = sparse.csr_array(neighbours, dtype=float, copy=True)
        adjacency.sum_duplicates()
        adjacency.eliminate_zeros()
        names = range(adjacency.shape[0])
    else:
        adjacency, names = _from_lists(neighbours, weights)
    if not len(names):
        raise ValueError("neighbours must describe at least one node.")
    if (bad := ~((adjacency.data > 0) & np.isfinite(adjacency.data))).any():
        raise ValueError(f"weights must be positive and finite, not {adjacency.data[bad][0]}.")
    if len(loops := np.flatnonzero(adjacency.diagonal())):
        raise ValueError(f"Node {names[loops[0]]!r} is its own neighbour. Remove that entry.")
    rounding = np.finfo(float).eps ** 0.5
    rows, columns = (adjacency - adjacency.T > rounding * adjacency).nonzero()
    if len(rows):
        raise ValueError(
            f"neighbours must be symmetric: {names[rows[0]]!r} lists {names[columns[0]]!r}, which "
            "does not list it back with the same weight."
        )
    return Graph((adjacency + adjacency.T) / 2)
