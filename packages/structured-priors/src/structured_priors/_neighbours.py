"""Lists of neighbours, checked and turned into an adjacency matrix. It imports no JAX."""

import itertools
from collections.abc import Collection, Hashable, Mapping, Sequence, Set
from typing import TypeAlias, TypeVar, cast

import numpy as np
from scipy import sparse

Node = TypeVar("Node", bound=Hashable)
Lists: TypeAlias = Mapping[Node, Collection[Node]] | Sequence[Collection[int]] | np.ndarray
Neighbours: TypeAlias = Lists[Node] | sparse.sparray | sparse.spmatrix
Weights: TypeAlias = Mapping[Node, Collection[float]] | Sequence[Collection[float]] | np.ndarray


def _from_lists(
    neighbours: Lists[Node], weights: Weights[Node] | None
) -> tuple[sparse.csr_array, Sequence[Hashable]]:
    """The adjacency matrix, with one stored entry for each one listed, and the nodes' names."""
    if isinstance(neighbours, Mapping):
        names = list(neighbours)
        position = {name: index for index, name in enumerate(names)}
        try:
            lists = [[position[other] for other in neighbours[name]] for name in names]
        except KeyError as error:
            raise ValueError(f"neighbours lists {error}, which is not one of its keys.") from None
    else:
        lists, names = neighbours, range(len(neighbours))
    if isinstance(weights, Mapping):
        weights = [weights.get(cast(Node, name), ()) for name in names]
    if weights is not None and any(isinstance(row, Mapping | Set) for row in weights):
        raise TypeError("weights must hold a list for each node, in the order of its neighbours.")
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


def read_adjacency(
    neighbours: Neighbours[Node], weights: Weights[Node] | None
) -> tuple[sparse.csr_array, Sequence[Hashable]]:
    """The adjacency matrix, which must be symmetric and have no loops, and the nodes' names."""
    if isinstance(neighbours, sparse.sparray | sparse.spmatrix):
        adjacency = sparse.csr_array(neighbours, dtype=float, copy=True)
        shape = cast(tuple[int, ...], adjacency.shape)
        if weights is not None or shape != (shape[0],) * 2:
            raise ValueError("An adjacency matrix must be square, and holds the weights itself.")
        adjacency.sum_duplicates()
        adjacency.eliminate_zeros()
        names = range(shape[0])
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
    return (adjacency + adjacency.T) / 2, names
