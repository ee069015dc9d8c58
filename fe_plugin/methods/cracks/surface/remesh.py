"""Cutting a semi-elliptical surface crack into any mesh of tetrahedra."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, unit
from fe_plugin.core.errors import AnalysisError
from fe_plugin.meshing.edge_splitting import SimplexMesh
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.quarter_points import with_quarter_points
from fe_plugin.meshing.refinement import refined
from fe_plugin.meshing.slits import open_slit
from fe_plugin.meshing.topology import components, corner_pairs, edge_keys, shared_facets
from fe_plugin.methods.cracks.surface.level_cut import cut_along

FACES, FRONT = "surface crack faces", "surface crack front"

_GRADING = 0.6  # how much the longest edge grows per distance from the front
_DIVISIONS = 5.0  # the crack's local scale over the longest edge at its front
_FRONT_SAMPLES = 721  # one every quarter of a degree, for the distance from the front
_BEYOND_FRONT = 2.0  # how far the mesh follows the crack's surface, in element sizes
_LOCAL_SCALE = 1.5  # a front's local scale is at most this many radii of curvature, and ligaments
_IN_PLANE = 1e-6  # a vertex within this share of the smaller semi-axis lies in the crack's surface
_FOLDED = 0.1  # a curved cell is folded if a corner's Jacobian is under this share of the straight cell's


class Mouth(Protocol):
    """A line on the surface with frames: normal to the crack, along the line, out of the material."""

    @property
    def length(self) -> float: ...
    @property
    def closed(self) -> bool: ...
    def at(self, s: Floats) -> tuple[Floats, Floats]: ...
    def coordinates(self, points: Floats) -> tuple[Floats, Floats, Floats]: ...


@dataclass(frozen=True, kw_only=True)
class SemiEllipse:
    """A crack that is normal to the surface, and semi-elliptical in arc length and depth.

    Attributes:
        mouth: The line along which it opens.
        centre: The arc length of its middle.
        depth: The semi-axis a.
        half_length: The semi-axis c.
        thickness: The thickness of the wall.
    """

    mouth: Mouth
    centre: float
    depth: float
    half_length: float
    thickness: float

    def points(self, angles: Floats, scale: float = 1.0) -> Floats:
        """The front ``(n, 3)`` at parametric angles, which are 0 and pi at the surface."""
        origins, frames = self.mouth.at(self.centre + scale * self.half_length * np.cos(angles))
        return origins - scale * self.depth * np.sin(angles)[:, None] * frames[:, 2]

    def advance(self, angles: Floats) -> Floats:
        """The direction of growth ``(n, 3)``: in the crack's surface, across the front."""
        frames = self.mouth.at(self.centre + self.half_length * np.cos(angles))[1]
        ahead = np.cross(frames[:, 0], self.points(angles + 1e-3) - self.points(angles - 1e-3))
        return unit(ahead * dot(ahead, self.points(angles) - self.points(angles, 0.99))[:, None])

    def polar(self, points: Floats) -> tuple[Floats, Floats]:
        """For points ``(n, 3)``: the parametric angle, and the scale of the ellipse through each."""
        s, _, out = self.mouth.coordinates(points)
        along = s - self.centre
        if self.mouth.closed:
            along = (along + self.mouth.length / 2) % self.mouth.length - self.mouth.length / 2
        along, down = along / self.half_length, -out / self.depth
        return np.pi / 2 - np.arctan2(along, down), np.hypot(along, down)

    def offset(self, points: Floats) -> Floats:
        """The signed distance of points ``(n, 3)`` from the crack's surface."""
        return self.mouth.coordinates(points)[1]

    def local_scale(self, angles: Floats) -> Floats:
        """The length over which the field around the front changes, at parametric angles."""
        a, c = self.depth, self.half_length
        curvature_radius = np.hypot(c * np.sin(angles), a * np.cos(angles)) ** 3 / (a * c)
        ligament = self.thickness - a * np.sin(angles)
        return np.minimum(min(a, c), np.minimum(_LOCAL_SCALE * curvature_radius, _LOCAL_SCALE * ligament))

    @cached_property
    def _samples(self) -> tuple[Floats, KDTree]:
        angles = np.linspace(0, np.pi, _FRONT_SAMPLES)
        return self.local_scale(angles), KDTree(self.points(angles))

    def nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """For points ``(n, 3)``: the distance from the front, and the local scale there."""
        scales, tree = self._samples
        distance, index = tree.query(points)
        return distance, scales[index]


def cut_surface_crack(mesh: SimplexMesh, crack: SemiEllipse, refinement: float = 1.0) -> MeshArrays:
    """Refine around a crack's front, open its faces, and move the nodes beside the front to quarter points.

    Args:
        mesh: The uncracked body. Its shape and its groups are kept.
        crack: Adds the groups ``FACES`` and ``FRONT``.
        refinement: Divides the element sizes.

    Raises:
        AnalysisError: The front is not one line from the surface to the surface.
    """

    def size_at(points: Floats) -> Floats:
        distance, scale = crack.nearest(points)
        return (scale / _DIVISIONS + _GRADING * distance) / refinement

    def beyond_front(points: Floats) -> Floats:
        return crack.polar(points)[1] - 1

    # The mesh is cut twice: along the crack's surface, and then within that surface along the front.
    mesh = refined(mesh, size_at)
    vertices = np.unique(mesh.cells)
    offsets: Floats = np.ones(len(mesh.points))
    offsets[vertices] = crack.offset(mesh.points[vertices])
    offsets[np.abs(offsets) < _IN_PLANE * min(crack.depth, crack.half_length)] = 0
    mesh, offsets = cut_along(
        mesh, crack.offset, offsets, mesh.edges(_crossed(mesh, crack, offsets, refinement))
    )

    in_surface = np.flatnonzero(offsets == 0)
    levels: Floats = np.ones(len(mesh.points))
    levels[in_surface] = beyond_front(mesh.points[in_surface])
    edges = mesh.edges((offsets[mesh.cells] == 0).any(axis=1))
    mesh, levels = cut_along(mesh, beyond_front, levels, edges.take(~offsets[edges.vertices].any(axis=1)))
    offsets = np.r_[offsets, np.zeros(len(levels) - len(offsets))]

    faces, front = _faces_and_front(mesh, offsets, levels)
    mesh = _unfolded(_straightened(mesh, np.isin(mesh.cells, front).any(axis=1)))
    arrays = with_quarter_points(mesh.as_arrays(), front)
    arrays = replace(arrays, groups=arrays.groups | {FACES: Group(2, faces), FRONT: Group(1, front)})
    return open_slit(arrays, FACES).without_unused_nodes()


def _crossed(mesh: SimplexMesh, crack: SemiEllipse, offsets: Floats, refinement: float) -> Ints:
    """The cells that the crack's surface passes through, inside the front or just beyond it."""
    pairs = corner_pairs(4)
    ends = offsets[mesh.cells[:, pairs]]
    cell, pair = np.nonzero((ends.prod(axis=2) <= 0) & (ends[..., 0] != ends[..., 1]))
    start, stop = mesh.points[mesh.cells[cell[:, None], pairs[pair]]].transpose(1, 0, 2)
    at_start, at_stop = ends[cell, pair].T
    crossings = start + (at_start / (at_start - at_stop))[:, None] * (stop - start)
    distance, scale = crack.nearest(crossings)
    # Far from a curved mouth its coordinates fold over, which the first term keeps out.
    inside = (distance < 2 * crack.depth) & (crack.polar(crossings)[1] < 1)
    return np.unique(cell[inside | (distance < _BEYOND_FRONT * scale / _DIVISIONS / refinement)])


def _faces_and_front(mesh: SimplexMesh, offsets: Floats, levels: Floats) -> tuple[Ints, Ints]:
    """The triangles inside the front, and the front's edges."""
    cells = mesh.cells[(offsets[mesh.cells] == 0).any(axis=1)]
    faces, sides = shared_facets(cells)
    ahead = offsets[cells].sum(axis=1) >= 0
    between = (sides[:, 1] >= 0) & (ahead[sides[:, 0]] != ahead[sides[:, 1]])
    on_surface = faces[sides[:, 1] < 0]
    faces = faces[between & ~offsets[faces].any(axis=1) & (levels[faces].min(axis=1) < 0)]

    pairs = corner_pairs(3)
    edges = faces[:, pairs].reshape(-1, 2)
    keys, first, uses = np.unique(edge_keys(edges), return_index=True, return_counts=True)
    front = edges[first[(uses == 1) & ~np.isin(keys, edge_keys(on_surface[:, pairs]))]]
    vertices, numbers, degrees = np.unique(front, return_inverse=True, return_counts=True)
    if not len(front) or levels[vertices].any() or degrees.max() > 2 or _is_broken(numbers.reshape(-1, 2)):
        raise AnalysisError("the crack's front is not one line from the surface to the surface")
    return faces, front


def _is_broken(edges: Ints) -> bool:
    """Whether some edges, whose vertices are numbered from zero, fall into several pieces."""
    return bool(components(edges, edges.max() + 1).any())


def _straightened(mesh: SimplexMesh, cells: Mask) -> SimplexMesh:
    """The mesh with the edges of some cells made straight, also where their neighbours share them."""
    keys = edge_keys(np.stack(np.broadcast_arrays(mesh.cells[:, :, None], mesh.cells[:, None]), axis=-1))
    return replace(mesh, bulges=np.where(np.isin(keys, keys[cells])[..., None], 0, mesh.bulges))


def _unfolded(mesh: SimplexMesh) -> SimplexMesh:
    """Straighten the thin cells that a curved edge has turned inside out."""
    corners = mesh.points[mesh.cells]
    others = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])  # at each corner, in right-handed order
    straight = np.linalg.det(corners[:, 1:] - corners[:, :1])[:, None]
    while True:
        # The slope of the cell's map at corner i, along its edge to corner j.
        slopes = corners[:, None] - corners[:, :, None] + 4 * mesh.bulges
        ratios = np.linalg.det(slopes[:, np.arange(4)[:, None], others]) / straight
        folded = (ratios.min(axis=1) < _FOLDED) & mesh.bulges.any(axis=(1, 2, 3))
        if not folded.any():
            return mesh
        mesh = _straightened(mesh, folded)
