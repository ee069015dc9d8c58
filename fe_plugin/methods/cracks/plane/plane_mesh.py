"""A plane mesh in a form that can be cut: triangles whose groups hang on their sides."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, padded, unit
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.slits import open_slit
from fe_plugin.meshing.topology import components, pairs
from fe_plugin.methods.cracks.plane.arcs import Arcs, cross

_SIDES = np.array([(0, 1), (1, 2), (2, 0)])
_COINCIDENT = 1e-5  # two free sides are the faces of a slit if their ends agree to this share of their length
_LARGEST_BULGE = 0.2  # a side may curve into its cell by this share of the cell's height
_OFF_CENTRE = 0.2  # a mid-side node this share of its side from the centre is taken for a quarter point


class NamedPoint(NamedTuple):
    """A vertex of a point group. ``inward`` points into its cells, to tell the sides of a slit apart."""

    group: str
    vertex: int
    inward: Floats


def twin_sides(cells: Ints) -> Ints:
    """For each side ``3 cell + k`` of anticlockwise triangles, the neighbour's side, or -1."""
    first, second = pairs(cells[:, _SIDES].reshape(-1, 2)).T
    twins = np.full(cells.size, -1)
    twins[first], twins[second] = second, first
    return twins


@dataclass(frozen=True, kw_only=True)
class PlaneMesh:
    """``m`` anticlockwise triangles with their slits closed. Side ``3 cell + k`` leaves corner ``k``.

    Attributes:
        points: The vertices, ``(n, 2)``.
        cells: The vertices of each triangle, ``(m, 3)``.
        middles: The mid-side nodes of the sides, which may be curved, ``(3 m, 2)``.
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
        """The two vertices of each side, ``(3 m, 2)``."""
        return self.cells[:, _SIDES].reshape(-1, 2)

    @cached_property
    def twins(self) -> Ints:
        """For each side, the same edge as a side of the neighbouring cell, or -1 on the boundary."""
        return twin_sides(self.cells)

    @cached_property
    def sides(self) -> Arcs:
        """The sides as arcs."""
        return Arcs(
            np.stack([self.points[self.ends[:, 0]], self.middles, self.points[self.ends[:, 1]]], axis=1)
        )

    def with_slits_closed(self) -> Self:
        """Join the free sides that lie on each other, and mark them as slits."""
        free = np.flatnonzero(self.twins < 0)
        nodes = self.points[self.ends[free]]
        distance, other = KDTree(nodes.reshape(-1, 4)).query(nodes[:, ::-1].reshape(-1, 4))
        matched = distance < _COINCIDENT * self.sides.chords[free]
        links = np.column_stack(
            [self.ends[free[matched]].ravel(), self.ends[free[other[matched]], ::-1].ravel()]
        )
        _, kept, number = np.unique(
            components(links, len(self.points)), return_index=True, return_inverse=True
        )
        slit = self.slit.copy()
        slit[free[matched]] = True
        named = tuple(point._replace(vertex=int(number[point.vertex])) for point in self.named_points)
        return replace(
            self, points=self.points[kept], cells=number[self.cells], slit=slit, named_points=named
        )

    def arrays(self, opened: Mask) -> MeshArrays:
        """The mesh as six-node triangles, parted along the sides ``opened``."""
        side = np.arange(len(self.twins))
        first, edge = np.unique(
            np.where(self.twins < 0, side, np.minimum(side, self.twins)), return_inverse=True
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
        """The mid-side node of each edge, moved onto the chord where the curve would fold a thin cell."""
        start, middle, end = self.sides.nodes.swapaxes(0, 1)
        corners = self.points[self.cells]
        area = np.repeat(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), 3)
        folds = np.bincount(edge, cross(end - start, middle - start) > _LARGEST_BULGE * area) > 0
        # Quarter points of the user's own would end up beside the wrong cells.
        folds |= np.abs(dot(middle - start, end - start) / self.sides.chords**2 - 0.5)[first] > _OFF_CENTRE
        return np.where(folds[:, None], (start + end)[first] / 2, middle[first])
