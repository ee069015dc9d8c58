"""A plane mesh in a form that can be cut: triangles whose groups hang on their sides."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, padded, unit
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.slits import open_slit
from fe_plugin.methods.cracks.plane.arcs import Curves, cross

_SIDES = np.array([(0, 1), (1, 2), (2, 0)])


class NamedPoint(NamedTuple):
    """A vertex of a point group. ``inward`` points into its cells, to tell the sides of a slit apart."""

    group: str
    vertex: int
    inward: Floats


def twin_sides(cells: Ints) -> Ints:
    """For each side ``3 cell + k`` of anticlockwise triangles, the neighbour's side, or -1."""
    ends = np.sort(cells[:, _SIDES].reshape(-1, 2), axis=1)
    order = np.lexsort(ends.T)
    same = np.flatnonzero((ends[order[1:]] == ends[order[:-1]]).all(axis=1))
    twins = np.full(len(ends), -1)
    twins[order[same]], twins[order[same + 1]] = order[same + 1], order[same]
    return twins


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of ``count`` things that is the same for those which the pairs link."""
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


@dataclass(frozen=True, kw_only=True)
class PlaneMesh:
    """``m`` anticlockwise triangles with their slits closed. Side ``3 cell + k`` leaves corner ``k``.

    Attributes:
        points: The vertices, ``(n, 2)``.
        cells: ``(m, 3)``.
        middles: Of the sides, which may be curved, ``(3 m, 2)``.
        slit: The sides at which the material is parted, ``(3 m,)``.
        regions: Masks of cells by name.
        edges: Masks of sides by name.
        named_points: The point groups.
    """

    points: Floats
    cells: Ints
    middles: Floats
    slit: Mask
    regions: dict[str, Mask]
    edges: dict[str, Mask]
    named_points: tuple[NamedPoint, ...]

    @cached_property
    def ends(self) -> Ints:
        """Of the sides, ``(3 m, 2)``."""
        return self.cells[:, _SIDES].reshape(-1, 2)

    @cached_property
    def twins(self) -> Ints:
        return twin_sides(self.cells)

    @cached_property
    def sides(self) -> Curves:
        return Curves(
            np.stack([self.points[self.ends[:, 0]], self.middles, self.points[self.ends[:, 1]]], axis=1)
        )

    def with_slits_closed(self) -> Self:
        """Join the free sides that lie on each other, and mark them as slits."""
        free = np.flatnonzero(self.twins < 0)
        nodes = self.points[self.ends[free]]
        distance, other = KDTree(nodes.reshape(-1, 4)).query(nodes[:, ::-1].reshape(-1, 4))
        matched = distance < 1e-5 * self.sides.chords[free]
        first, second = self.ends[free[matched]].ravel(), self.ends[free[other[matched]], ::-1].ravel()
        _, kept, number = np.unique(
            components(len(self.points), first, second), return_index=True, return_inverse=True
        )
        slit = self.slit.copy()
        slit[free[matched]] = True
        named = tuple(point._replace(vertex=int(number[point.vertex])) for point in self.named_points)
        return replace(
            self, points=self.points[kept], cells=number[self.cells], slit=slit, named_points=named
        )

    def arrays(self, opened: Mask) -> MeshArrays:
        """As six-node triangles, parted along the sides ``opened``."""
        own = np.arange(len(self.twins))
        first, edge = np.unique(
            np.where(self.twins < 0, own, np.minimum(own, self.twins)), return_inverse=True
        )
        arrays = MeshArrays(
            points=padded(np.vstack([self.points, self._unfolded_middles(first, edge)])),
            cell_type="triangle",
            cells=np.hstack([self.cells, len(self.points) + edge.reshape(-1, 3)]),
            groups={"slit": Group(1, self.ends[opened])},
        )
        if opened.any():
            arrays = open_slit(arrays, "slit")
        ends = arrays.cells[:, _SIDES].reshape(-1, 2)
        groups = {name: Group(2, np.flatnonzero(cells)) for name, cells in self.regions.items()}
        groups |= {name: Group(1, ends[sides]) for name, sides in self.edges.items()}
        for name in dict.fromkeys(point.group for point in self.named_points):
            sides = [self._side_at(point) for point in self.named_points if point.group == name]
            groups[name] = Group(0, ends[sides, :1])
        return replace(arrays, groups=groups).without_unused_nodes()

    def _side_at(self, point: NamedPoint) -> int:
        """The side that leaves a named point, in the cell that lies most nearly in its inward direction."""
        sides = np.flatnonzero(self.ends[:, 0] == point.vertex)
        centres = self.points[self.cells[sides // 3]].mean(axis=1)
        return int(sides[np.argmax(unit(centres - self.points[point.vertex]) @ point.inward)])

    def _unfolded_middles(self, first: Ints, edge: Ints) -> Floats:
        """The middle of each edge; on its chord where the curve would fold a thin cell."""
        start, middle, end = self.sides.nodes.swapaxes(0, 1)
        corners = self.points[self.cells]
        area = np.repeat(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), 3)
        folds = np.bincount(edge, cross(end - start, middle - start) > 0.2 * area) > 0
        # Quarter points of the user's own would end up beside the wrong cells.
        folds |= np.abs(dot(middle - start, end - start) / self.sides.chords**2 - 0.5)[first] > 0.2
        return np.where(folds[:, None], (start + end)[first] / 2, middle[first])
