"""The outside of a model, reduced to what a picture needs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fe_plugin.core.arrays import Floats, Ints, Mask, dot
from fe_plugin.meshing.topology import occur_once, pairs

if TYPE_CHECKING:
    from fe_plugin.fem.domain import Domain

# By dimension. So many triangles take about 3 MB in the report.
MOST_FACETS = {2: 20_000, 3: 120_000}
_CREASE = np.cos(np.radians(33))  # the flat triangles of a coarsely meshed fillet meet at up to 30 degrees
# A component of a vertex's unit normal counts from this size, so that edges and corners differ from faces.
_LEANING = 0.3
_SHARE_IN_FOCUS = 0.25  # of the facets that are kept, at most


class Focus(NamedTuple):
    """The surroundings of a point, in mm."""

    point: Floats
    radius: float


@dataclass(frozen=True)
class Body:
    """A boundary of flat facets.

    Attributes:
        points: ``(n, 3)``.
        facets: The triangles ``(m, 3)`` round a solid, or the edges ``(m, 2)`` round a plane model.
    """

    points: Floats
    facets: Ints

    @property
    def dim(self) -> int:
        return self.facets.shape[1]

    @cached_property
    def normals(self) -> Floats:
        """The unit normals of a solid's triangles, ``(m, 3)``. They may point either way."""
        corners = self.points[self.facets]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)

    def creases(self) -> Ints:
        """The edges ``(k, 2)`` at which a solid's surface has a kink."""
        return self._edges()[self._kinks()[:, 0]]

    def sharp_edges(self) -> Mask:
        """Which edges ``(m, 3)`` of the triangles are at a kink or a rim. Edge k starts at corner k."""
        sharp = occur_once(self._edges())
        sharp[self._kinks()] = True
        return sharp.reshape(-1, 3)

    def _edges(self) -> Ints:
        return self.facets[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)

    def _kinks(self) -> Ints:
        twins = pairs(self._edges())
        return twins[np.abs(dot(self.normals[twins[:, 0] // 3], self.normals[twins[:, 1] // 3])) < _CREASE]

    def loops(self) -> list[Floats]:
        """The closed outlines ``(k, 3)`` of a plane model."""
        neighbours = defaultdict(list)
        for start, end in self.facets.tolist():
            neighbours[start].append(end)
            neighbours[end].append(start)
        loops = []
        for start in list(neighbours):
            path = [start]
            while neighbours[path[-1]]:
                path.append(neighbours[path[-1]].pop())
                neighbours[path[-1]].remove(path[-2])
            if len(path) > 1:
                loops.append(self.points[path])
        return loops


def body_of(domain: Domain, most_facets: int | None = None) -> Body | None:
    """A mesh's boundary on rank 0, and ``None`` on the others. Collective."""
    nodes = domain.mesh.geometry.dofmaps[0][domain.surface.cells[:, None], facet_corners(domain)]
    return GatheredFacets(domain, nodes, most_facets or MOST_FACETS[domain.dim]).body


def facet_corners(domain: Domain) -> Ints:
    """The corners of this rank's boundary facets, by their numbers within their cells. Collective."""
    import basix

    return np.array(basix.topology(domain.mesh.basix_cell())[domain.dim - 1])[domain.surface.local_facets]


def summed_at_nodes(domain: Domain, nodes: Ints, values: Floats) -> Floats:
    """The sum over all ranks of values ``(n, k)`` at ``n`` nodes, for every local node. Collective."""
    from dolfinx import la

    sums = la.vector(domain.mesh.geometry.index_map(), values.shape[1])
    table = sums.array.reshape(-1, values.shape[1])
    table[:] = np.column_stack([np.bincount(nodes, column, len(table)) for column in values.T])
    sums.scatter_reverse(la.InsertMode.add)
    sums.scatter_forward()
    return table.copy()


class GatheredFacets:
    """The facets of all ranks as one body on rank 0, which no partition changes. All of it is collective.

    If there are too many, the vertices in each box of a grid are first merged into one of them. Those that
    face different ways stay apart, so a thin plate keeps its two sides and its edges.

    Args:
        domain: The mesh.
        nodes: The geometry's nodes at the corners of this rank's facets. A quadrilateral becomes two
            triangles, whose last edge is its diagonal.
        most: The most edges or triangles to keep.
        focus: Where no vertices are merged. It shrinks if it has too many.

    Attributes:
        body: ``None`` on the other ranks.
        total: The number of edges or triangles before any were merged.
        true_within: What is left of the focus's radius, if any were merged.
    """

    def __init__(self, domain: Domain, nodes: Ints, most: int, focus: Focus | None = None) -> None:
        self._comm, origins = domain.comm, np.arange(len(nodes))
        if nodes.shape[1] == 4:
            nodes, origins = np.vstack([nodes[:, [0, 1, 3]], nodes[:, [3, 2, 0]]]), np.tile(origins, 2)
        used, numbers = np.unique(nodes, return_inverse=True)
        facets, points = numbers.reshape(nodes.shape), domain.mesh.geometry.x[used]
        self.total: int = self._comm.allreduce(len(facets))
        keys = np.asarray(domain.mesh.geometry.input_global_indices)[used]
        self.true_within = 0.0
        if self.total > most:
            is_spared = np.zeros(len(used), dtype=bool)
            if focus is not None:
                is_spared, self.true_within = _spared(domain, points, facets, focus, _SHARE_IN_FOCUS * most)
            keys = _merging_keys(domain, used, facets, most, np.where(is_spared, -1 - keys, 0))
        kept, chosen = _is_whole(keys[facets]), _lowest_of_each(keys, points)
        self._nodes, self._facets = used[chosen], origins[kept]
        self.body: Body | None = None
        parts = self._comm.gather((keys[chosen], points[chosen], keys[facets[kept]]))
        if parts is None:
            return
        keys, points, corners = map(np.concatenate, zip(*parts, strict=True))
        chosen = _lowest_of_each(keys, points)
        chosen = chosen[np.isin(keys[chosen], corners)]
        by_place = np.lexsort(points[chosen].T)
        facets = np.argsort(by_place)[np.searchsorted(keys[chosen], corners)]
        self._node_order, self._facet_order = chosen[by_place], np.lexsort(facets.T)
        self.body = Body(points[self._node_order], facets[self._facet_order])

    def at_points(self, values: NDArray[Any]) -> NDArray[Any]:
        """Rows for all local nodes as rows for the body's points. The other ranks get no rows."""
        parts = self._comm.gather(values[self._nodes])
        return values[:0] if parts is None else np.concatenate(parts)[self._node_order]

    def at_facets(self, values: NDArray[Any]) -> NDArray[Any]:
        """Rows for this rank's facets as rows for the body's. The other ranks get no rows."""
        parts = self._comm.gather(values[self._facets])
        return values[:0] if parts is None else np.concatenate(parts)[self._facet_order]


def _spared(domain: Domain, points: Floats, facets: Ints, focus: Focus, most: float) -> tuple[Mask, float]:
    """The points round a focus, which belong to at most so many facets, and the radius that holds them."""
    distances = np.linalg.norm(points - focus.point, axis=1)
    for radius in focus.radius * 0.8 ** np.arange(30):
        if domain.comm.allreduce(int((distances < radius)[facets].any(axis=1).sum())) <= most:
            return distances < radius, float(radius)
    return distances < 0, 0.0


def _merging_keys(domain: Domain, nodes: Ints, facets: Ints, most: int, own_keys: Ints) -> Ints:
    """A key for each node, such that at most so many facets have a different one at each corner.

    A node that has a negative one of ``own_keys`` keeps it.
    """
    points, sides = domain.mesh.geometry.x[nodes], _sides(domain)[nodes]
    lowest, highest = domain.bounds(points)
    size = float((highest - lowest).max())
    spacing, total = size / 4096, domain.comm.allreduce(len(facets))
    while True:
        spacing *= min(2.0, max(1.1, (total / most) ** 0.5))
        keys = np.floor((points - lowest) / spacing).astype(np.int64) @ [1, 1 << 16, 1 << 32]
        if spacing < size / 4:  # beyond that, the corners alone are too many
            keys += sides << 48
        keys = np.where(own_keys < 0, own_keys, keys)
        if (total := domain.comm.allreduce(int(_is_whole(keys[facets]).sum()))) <= most:
            return keys


def _sides(domain: Domain) -> Ints:
    """Which of 27 ways the boundary faces at each local node."""
    from fe_plugin.fem.sampling.facet_points import FacetPoints

    surface = domain.surface
    nodes = domain.mesh.geometry.dofmaps[0][surface.cells[:, None], facet_corners(domain)]
    normals = FacetPoints.at_middles(domain, surface.cells, surface.local_facets).normals
    sums = summed_at_nodes(domain, nodes.ravel(), np.repeat(normals, nodes.shape[1], axis=0))
    leans = np.abs(sums) > _LEANING * np.linalg.norm(sums, axis=1, keepdims=True) + 1e-9
    return (1 + np.sign(sums) * leans).astype(np.int64) @ [1, 3, 9]


def _is_whole(corners: Ints) -> Mask:
    return (corners != np.roll(corners, 1, axis=1)).all(axis=1)


def _lowest_of_each(keys: Ints, points: Floats) -> Ints:
    """For each key in rising order, the index of its point with the lowest coordinates."""
    order = np.lexsort((*points.T, keys))
    return order[np.unique(keys[order], return_index=True)[1]]
