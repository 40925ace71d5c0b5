"""The outlines of regions, and which of them touch."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Region = TypeVar("Region", bound=Hashable)

# Borders touch if they come within this share of the map's width, which forgives rounding.
_TOUCH = 1e-7


class Geometry(Protocol):
    """A shape that can describe itself as GeoJSON, as those of Shapely do."""

    @property
    def __geo_interface__(self) -> Mapping[str, object]: ...


Polygon: TypeAlias = ArrayLike | Sequence[ArrayLike] | Mapping[str, object] | Geometry


def _rings(outline: object) -> list[np.ndarray]:
    """The closed lines of an outline, each as an array of shape (vertices, 2)."""
    outline = getattr(outline, "__geo_interface__", outline)
    if isinstance(outline, Mapping):
        return _rings(outline["geometry" if "geometry" in outline else "coordinates"])
    parts = outline if isinstance(outline, list | tuple) else np.asarray(outline)
    if isinstance(parts[0][0], list | tuple | np.ndarray):
        return [ring for part in parts for ring in _rings(part)]
    vertices = np.asarray(parts, float)
    if vertices.shape[1] not in (2, 3) or np.isinf(vertices).any():
        raise ValueError
    # A row of NaN separates two rings, as in R. A third coordinate is a height.
    pieces = np.split(vertices[:, :2], np.flatnonzero(np.isnan(vertices).any(1)))
    rings = [pieces[0], *(piece[1:] for piece in pieces[1:])]
    return [ring for ring in rings if len(ring)]


def read_polygons(polygons: Mapping[Region, Polygon]) -> dict[Hashable, list[np.ndarray]]:
    """The rings of each region."""
    if not isinstance(polygons, Mapping) or not polygons:
        raise TypeError("polygons must be a dict from each region to its outline.")
    outlines: dict[Hashable, list[np.ndarray]] = {}
    for region, outline in polygons.items():
        try:
            rings = _rings(outline)
        except (ValueError, TypeError, LookupError):
            rings = []
        if not rings or min(map(len, rings)) < 3:
            raise ValueError(
                f"The outline of {region!r} must be three or more (x, y) vertices, a list of such "
                "rings, or a GeoJSON polygon."
            )
        outlines[region] = rings
    return outlines


def touching(outlines: Sequence[list[np.ndarray]]) -> "csr_array":
    """The adjacency matrix of the regions in which a vertex of one lies on an edge of the other."""
    from scipy import sparse, spatial

    rings = list(itertools.chain.from_iterable(outlines))
    owners = np.repeat(np.arange(len(outlines)), [sum(map(len, each)) for each in outlines])
    starts = np.concatenate(rings)
    edges = np.concatenate([np.roll(ring, -1, axis=0) - ring for ring in rings])
    squares = np.square(edges).sum(1)
    tolerance = _TOUCH * np.ptp(starts, axis=0).max()

    # Only the vertices in the circle around an edge can lie on it.
    radii = np.sqrt(squares) / 2 + tolerance
    near = spatial.KDTree(starts).query_ball_point(starts + edges / 2, radii)
    edge = np.repeat(np.arange(len(edges)), [len(found) for found in near])
    vertex = np.concatenate(near).astype(int)
    offsets = starts[vertex] - starts[edge]
    along = (offsets * edges[edge]).sum(1) / np.where(squares > 0, squares, 1)[edge]
    distances = np.linalg.norm(offsets - along.clip(0, 1)[:, None] * edges[edge], axis=1)
    touches = (distances <= tolerance) & (owners[edge] != owners[vertex])

    pairs = owners[edge[touches]], owners[vertex[touches]]
    counts = sparse.csr_array((np.ones(touches.sum()), pairs), (len(outlines),) * 2)
    return sparse.csr_array(counts + counts.T > 0, dtype=float)
