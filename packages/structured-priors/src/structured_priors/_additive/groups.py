"""Terms with a penalised coefficient for each group: random effects and fields."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from .built import BuiltTerm, IndexedTerm
from .polygons import Polygon, read_polygons, touching
from .table import Table
from .terms import Term

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .._neighbours import Neighbours

Region = TypeVar("Region", bound=Hashable)


def _multiplier(table: Table, column: str | None) -> np.ndarray:
    if column is None:
        return np.ones(table.rows)
    values = table.numbers(column)
    if not values.any():
        raise ValueError(f"Column {column!r} is zero in every row, so it can have no slope.")
    return values


@dataclass(frozen=True, eq=False, repr=False)
class _RandomEffect(Term):
    def _build(self, table: Table) -> list[BuiltTerm]:
        from scipy import sparse

        (column,) = self._columns
        levels = table.groups(column).levels
        if len(levels) < 2:
            raise ValueError(f"Column {column!r} has the one level {levels[0]!r}. Leave it out.")
        _multiplier(table, self._by)
        ridge = sparse.csr_array(sparse.eye_array(len(levels)))
        term = IndexedTerm(self._name, self._columns, None, levels, ridge, len(levels))
        return self._multiplied(term, table)


@dataclass(frozen=True, eq=False, repr=False)
class _Field(Term):
    _adjacency: "csr_array"
    _regions: Sequence[Hashable]
    _polygons: Mapping[Hashable, list[np.ndarray]] | None

    def _build(self, table: Table) -> list[BuiltTerm]:
        from scipy import sparse
        from scipy.sparse import csgraph

        (column,) = self._columns
        positions = table.positions(column, self._regions, "which is not a region of the map.")
        observed = positions[_multiplier(table, self._by) != 0]
        if observed.min() == observed.max():
            raise ValueError(f"Column {column!r} holds one region only. Leave the field out.")
        # Nothing fixes the level of a part of the map that has no data, so it is left out.
        parts = csgraph.connected_components(self._adjacency, directed=False)[1]
        seen = np.unique(parts[observed])
        kept = np.union1d(np.flatnonzero(np.isin(parts, seen)), positions)
        if len(kept) == len(seen):
            raise ValueError(f"No region in column {column!r} has a neighbour. Use random_effect.")
        shares = np.bincount(positions, minlength=len(parts))[kept] / table.rows
        term = IndexedTerm(
            self._name,
            self._columns,
            None,
            [self._regions[k] for k in kept.tolist()],
            sparse.csr_array(csgraph.laplacian(self._adjacency[kept][:, kept])),
            len(kept) - len(np.unique(parts[kept])),
            "which is not on the map, or has no path of neighbours to a region with data.",
            shares if self._by is None else None,
            self._polygons,
        )
        return self._multiplied(term, table)


def random_effect(column: str, *, slope: str | None = None) -> Term:
    """An effect for each level of a column, drawn from a normal law whose variance is estimated.

    A level that the data did not have gets the effect zero, and a fit adds the law's variance to
    its squared error. Separate terms are independent, so an intercept and a slope are uncorrelated.

    Args:
        column: The column of groups. Numbers in it count as labels.
        slope: A column of numbers. The effects are then its slopes, and not intercepts.

    Example:
        >>> random_effect("subject", slope="days")
        random_effect(subject):days
    """
    return _RandomEffect("random_effect", (column,), slope)


def field(
    column: str,
    neighbours: "Neighbours[Region] | None" = None,
    *,
    polygons: Mapping[Region, Polygon] | None = None,
    by: str | None = None,
) -> Term:
    """An effect for each region of a map, pulled towards those of its neighbours.

    The penalty is that of `mrf_penalty`, and the effect sums to zero over the data. A region with
    no data takes its effect from its neighbours. Each connected part of the map, an island
    included, has a level that is not penalised.

    Args:
        column: The column of regions.
        neighbours: A dict from each region to its neighbours. For regions numbered from 0, also a
            list of lists or a `scipy.sparse` adjacency matrix.
        polygons: A dict from each region to its outline: an array of vertices, a list of such
            rings, a GeoJSON geometry, or an object with `__geo_interface__`. Unless `neighbours`
            is given, regions are neighbours if a vertex of one lies on the border of the other.
            A fit draws the effect on these outlines.
        by: A column of numbers, whose coefficient this field then is. It keeps its level.

    Example:
        >>> (term,) = field("r", {"a": ["b"], "b": ["a"]}).build({"r": ["a", "b"]})
        >>> print(term.penalties[0].toarray())
        [[ 1. -1.]
         [-1.  1.]]
    """
    from .._neighbours import read_adjacency

    outlines = None if polygons is None else read_polygons(polygons)
    if neighbours is not None:
        adjacency, regions = read_adjacency(neighbours, None)
    elif outlines is not None:
        adjacency, regions = touching(list(outlines.values())), list(outlines)
    else:
        raise TypeError("field needs neighbours or polygons.")
    regions = [name.item() if isinstance(name, np.generic) else name for name in regions]
    return _Field("field", (column,), by, adjacency, regions, outlines)
