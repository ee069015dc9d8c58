"""The outer surface of a mesh, with the angle at each of its ridges."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, unit
from fe_plugin.meshing.cell_types import EDGES
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.topology import components, occur_once, pairs, smooth_chains

# The angles are turns of the surface at a ridge, in degrees.
_SLIT_TURN = 179  # a surface that turns back by more is the tip of a slit
# Flat facets that stand for an arc meet at a turn between these. Less is a plane, and more is a true edge.
_MIN_FACET_TURN = 0.5
_MAX_FACET_TURN = 25
_CURVED_FACET = 1e-3  # radians across a facet; if none bends by more, the mesh has flat facets only
_QUADRATIC_SIZES = {"triangle": (6,), "quadrilateral": (8, 9), "tetrahedron": (10,), "hexahedron": (20, 27)}


class Skin:
    """The ``f`` boundary facets of a mesh, curved as its cells are.

    A ridge is where two facets meet: an edge in 3D, a node in 2D. Each facet has ``k`` *sides*, one at each
    of its ridges, and side ``j`` of facet ``i`` has the number ``i k + j``.

    Attributes:
        size: The number ``k`` of corners of a facet.
        facets: The corner nodes ``(f, k)``, anticlockwise from outside; in 2D, with the material on the left.
        cells: The cell that each facet belongs to.
        middles: The point halfway along each edge, ``(f, k, 3)``; in 2D, halfway along the facet, twice.
        ends: The nodes that each side runs from and to, ``(f k, 2)``; in 2D, the same node twice.
        at: The middle of each side, ``(f k, 3)``.
        along: The unit direction of each side; in 2D it is along z.
        inward: The unit direction from the middle of each side into its facet.
        normals: The outward unit normal of each side's facet there.
        ridges: The two sides of each ridge, ``(r, 2)``.
        turns: By how many degrees the surface turns at each ridge: positive where it is concave.
    """

    def __init__(self, arrays: MeshArrays) -> None:
        self.points = arrays.points
        self.dim = arrays.dim
        self.cells, self.facets, self.middles = _boundary(arrays)
        self.size = self.facets.shape[1]
        corners = self.points[self.facets]
        following = np.roll(corners, -1, axis=1)
        at: Floats
        halfway: Floats
        along: Floats
        if self.dim == 2:
            at = corners
            inward = 4 * self.middles - 3 * corners - following
            along = np.broadcast_to([[0.0, 0, -1], [0, 0, 1]], at.shape)
            self.ends = np.repeat(self.facets.reshape(-1, 1), 2, axis=1)
        else:
            at = self.middles
            along = unit(following - corners)
            # The slope of the parabola that runs from an edge's middle straight across the facet.
            if self.size == 3:
                opposite = np.roll(corners, -2, axis=1)
                halfway = self.middles.sum(axis=1, keepdims=True) / 2 - at / 4 - (corners + following) / 8
            else:
                opposite = np.roll(at, -2, axis=1)
                halfway = self.centres[:, None]
            inward = 4 * halfway - 3 * at - opposite
            self.ends = np.stack([self.facets, np.roll(self.facets, -1, axis=1)], axis=2).reshape(-1, 2)
        self.at = at.reshape(-1, 3)
        self.along = along.reshape(-1, 3)
        self.normals = unit(np.cross(self.along, inward.reshape(-1, 3)))
        self.inward = np.cross(self.normals, self.along)
        self.ridges = pairs(self.ends)
        first, second = self.ridges.T
        rise = dot(self.inward[second], self.normals[first])
        run = -dot(self.inward[second], self.inward[first])
        self.turns = np.degrees(np.arctan2(rise, run))
        self.turns[self.turns < -_SLIT_TURN] = 180  # there the sign is only round-off

    @cached_property
    def centres(self) -> Floats:
        """A point in the middle of each facet, ``(f, 3)``."""
        middles = self.middles.mean(axis=1)
        corners = self.points[self.facets].mean(axis=1)
        # A quadratic triangle or quadrilateral bulges further at its centre than at its edges' middles.
        return middles + {2: 0, 3: 1 / 3, 4: 1}[self.size] * (middles - corners)

    @cached_property
    def area_vectors(self) -> Floats:
        """Each flattened facet's outward normal times its area (in 2D its length), ``(f, 3)``."""
        spokes = self.points[self.facets] - self.points[self.facets[:, :1]]
        if self.dim == 2:
            return np.cross(spokes[:, 1], [0, 0, 1])
        return np.cross(spokes, np.roll(spokes, -1, axis=1)).sum(axis=1) / 2

    @property
    def mean_thickness(self) -> float:
        """Twice the volume divided by the surface area, which is the thickness of a wide plate."""
        arms = self.points[self.facets].mean(axis=1) - self.points.mean(axis=0)
        volume = dot(arms, self.area_vectors).sum() / self.dim
        return float(2 * volume / np.linalg.norm(self.area_vectors, axis=1).sum())

    @cached_property
    def concavity(self) -> Floats:
        """The largest concave curvature ``(f,)`` of each facet, or of the arc that flat facets stand for."""
        at, normals = (values.reshape(-1, self.size, 3) for values in (self.at, self.normals))
        curvature = np.zeros(len(at))
        for shift in range(1, self.size // 2 + 1):
            apart = np.roll(at, shift, axis=1) - at
            turned = dot(normals - np.roll(normals, shift, axis=1), apart) / dot(apart, apart)
            curvature = np.maximum(curvature, turned.max(axis=1))
        if np.abs(curvature * np.linalg.norm(apart[:, 0], axis=1)).max() > _CURVED_FACET:
            return curvature
        shallow = (self.turns > _MIN_FACET_TURN) & (self.turns < _MAX_FACET_TURN)
        on_kink = np.zeros(len(self.points), dtype=bool)
        kinks = np.zeros(len(self.at))
        on_kink[self.ends[self.ridges[shallow]]] = True
        kinks[self.ridges[shallow]] = np.radians(self.turns[shallow, None])
        widths = self.widths(np.arange(len(self.at)))
        on_arc = on_kink[self.facets].all(axis=1)
        return np.where(on_arc, (kinks / widths).reshape(-1, self.size).max(axis=1), 0.0)

    @cached_property
    def concave_counts(self) -> Ints:
        """How many clearly concave ridges meet at each node."""
        concave_sides = self.ridges[self.turns > _MAX_FACET_TURN, 0]
        return np.bincount(self.ends[concave_sides].ravel(), minlength=len(self.points))

    def widths(self, sides: Ints) -> Floats:
        """The width of the facet of each of some sides, measured at right angles to that side."""
        reach = dot(self.centres[sides // self.size] - self.at[sides], self.inward[sides])
        return np.abs(reach) * (3 if self.size == 3 else 2)

    def lengths(self, sides: Ints) -> Floats:
        """The lengths of some sides along their curves. They are zero in 2D."""
        ends = self.points[self.ends[sides]]
        chords = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        halves = np.linalg.norm(ends - self.at[sides, None], axis=2).sum(axis=1)
        return halves + (halves - chords) / 3  # Huygens' formula for the length of an arc

    def entities(self, sides: Ints) -> Ints:
        """The ridges of some sides, as the rows of a group."""
        return self.ends[sides, : self.dim - 1]

    def patches(self, joined: Mask) -> Ints:
        """Label each facet, so that facets which meet at one of the ``joined`` ridges share a label."""
        return components(self.ridges[joined] // self.size, len(self.facets))

    def lines(self, ridges: Ints) -> Iterator[Ints]:
        """Chain some ridges into smooth lines, which end at corners and branches.

        Each line is its sides ``(m, 2)`` in order, with each of its two faces in one column.
        """
        sides = self.ridges[ridges]
        if self.dim == 2:  # a ridge is a single node
            yield from sides[:, None]
            return
        # The two sides of a ridge run in opposite directions, so one starts at each of its ends.
        start, stop = np.moveaxis(self.points[self.ends[sides]], 2, 0)
        leaving = unit(4 * self.at[sides] - 3 * start - stop)
        for edges, entries in smooth_chains(self.ends[sides, 0], leaving):
            yield np.column_stack([sides[edges, entries], sides[edges, 1 - entries]])


def _boundary(arrays: MeshArrays) -> tuple[Ints, Ints, Floats]:
    """The ``cells``, ``facets`` and ``middles`` of a mesh's :class:`Skin`."""
    shape = arrays.shape
    points = arrays.points
    local = np.array(shape.facets)
    cells, which = np.divmod(
        np.flatnonzero(occur_once(arrays.cells[:, local].reshape(-1, local.shape[1]))), len(local)
    )
    nodes = arrays.cells[cells]
    local = local[which]
    corners = points[np.take_along_axis(nodes, local, axis=1)]
    normals = np.cross(
        corners[:, 1] - corners[:, 0], [0, 0, 1] if shape.dim == 2 else corners[:, -1] - corners[:, 0]
    )
    inverted = dot(normals, corners.mean(axis=1) - points[nodes[:, : shape.corners]].mean(axis=1)) < 0
    local[inverted] = local[inverted, ::-1]
    facets = np.take_along_axis(nodes, local, axis=1)
    if nodes.shape[1] not in _QUADRATIC_SIZES[arrays.cell_type]:
        return cells, facets, (points[facets] + points[np.roll(facets, -1, axis=1)]) / 2
    between = np.zeros((shape.corners, shape.corners), dtype=int)
    for index, edge in enumerate(EDGES[arrays.cell_type]):
        between[edge] = between[edge[::-1]] = shape.corners + index
    return (
        cells,
        facets,
        points[np.take_along_axis(nodes, between[local, np.roll(local, -1, axis=1)], axis=1)],
    )
