"""Splitting the edges of a mesh of curved simplices, which keeps its shape and its groups exactly."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask, unit
from fe_plugin.meshing.cell_types import EDGES
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.topology import corner_pairs, edge_ends, edge_keys, shared_facets

# A vertex slides along a wall if it moves within 12 degrees of it, which allows for a faceted curved wall.
_SLIDING_SINE = np.sin(np.radians(12))


@dataclass(frozen=True, kw_only=True)
class Edges:
    """Some ``k`` edges of a mesh, each of which is a parabola.

    Attributes:
        vertices: The numbers of their two ends, ``(k, 2)``.
        ends: The positions of those ends, ``(k, 2, 3)``.
        bulges: The offset of each edge's middle from the middle of its chord, ``(k, 3)``.
    """

    vertices: Ints
    ends: Floats
    bulges: Floats

    @property
    def lengths(self) -> Floats:
        """The lengths of the chords, ``(k,)``."""
        return np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1)

    def at(self, fraction: Floats | float) -> Floats:
        """The points ``(k, 3)`` at a fraction of the way along each edge."""
        along = np.reshape(fraction, (-1, 1))
        return (1 - along) * self.ends[:, 0] + along * self.ends[:, 1] + 4 * along * (1 - along) * self.bulges

    def take(self, chosen: np.ndarray) -> Self:
        """The edges that a mask or some indices choose."""
        return replace(
            self, vertices=self.vertices[chosen], ends=self.ends[chosen], bulges=self.bulges[chosen]
        )


@dataclass(frozen=True, kw_only=True)
class SimplexMesh:
    """A mesh of triangles or tetrahedra with parabolic edges, in a form that is easy to split.

    Attributes:
        source: The mesh that this one was split from.
        points: The positions of the vertices, ``(n, 3)``.
        cells: The vertices of each cell, ``(m, corners)``.
        bulges: The offset of each edge's middle from its chord, ``(m, corners, corners, 3)``.
        parents: The cell of ``source`` that each cell came from.
        groups: The groups of facets, edges and points. Regions follow from ``parents``.
    """

    source: MeshArrays
    points: Floats
    cells: Ints
    bulges: Floats
    parents: Ints
    groups: dict[str, Group]

    @classmethod
    def of(cls, arrays: MeshArrays) -> Self:
        """Convert a mesh of linear or quadratic simplices."""
        corners = arrays.shape.corners
        bulges = np.zeros((len(arrays.cells), corners, corners, 3))
        for middle, (start, end) in zip(arrays.cells.T[corners:], EDGES[arrays.cell_type], strict=False):
            chord = (arrays.points[arrays.cells[:, start]] + arrays.points[arrays.cells[:, end]]) / 2
            bulges[:, start, end] = bulges[:, end, start] = arrays.points[middle] - chord
        return cls(
            source=arrays,
            points=arrays.points,
            cells=arrays.cells[:, :corners].astype(np.int64),
            bulges=bulges,
            parents=np.arange(len(arrays.cells)),
            groups={name: group for name, group in arrays.groups.items() if group.dim < arrays.dim},
        )

    def edges(self, cells: np.ndarray | slice = slice(None)) -> Edges:
        """The distinct edges of some cells."""
        pairs = corner_pairs(self.cells.shape[1])
        numbers = np.arange(len(self.cells))[cells]
        keys, first = np.unique(edge_keys(self.cells[numbers][:, pairs]), return_index=True)
        cell, pair = np.divmod(first, len(pairs))
        vertices = edge_ends(keys)
        bulges = self.bulges[numbers[cell], pairs[pair, 0], pairs[pair, 1]]
        return Edges(vertices=vertices, ends=self.points[vertices], bulges=bulges)

    def split(self, edges: Edges, fraction: Floats | float) -> Self:
        """Add a vertex at a fraction of each of some edges. New vertices are numbered in the edges' order."""
        if not len(edges.vertices):
            return self
        # All cells split their edges in one order, longest first, so that they agree on their shared faces.
        lengths = edges.lengths
        # The lengths are rounded, so that round-off does not decide between equal ones.
        rank = np.argsort(np.argsort(-np.round(lengths / lengths.max(), 6), kind="stable"))
        splitter = _Splitter(edges, np.broadcast_to(fraction, len(rank)), rank, len(self.points))
        cells, origins, bulges = splitter(self.cells, self.bulges)
        return replace(
            self,
            points=np.vstack([self.points, edges.at(fraction)]),
            cells=cells,
            bulges=bulges,
            parents=self.parents[origins],
            groups={
                name: Group(group.dim, splitter(group.entities.astype(np.int64))[0]) if group.dim else group
                for name, group in self.groups.items()
            },
        )

    def slides(self, vertices: Ints, directions: Floats) -> Mask:
        """Whether vertices ``(k,)`` that move in unit directions stay on the boundary and on interfaces."""
        cells = np.flatnonzero(np.isin(self.cells, vertices).any(axis=1))
        facets, sides = shared_facets(self.cells[cells])
        is_wall = sides[:, 1] < 0
        dim = self.source.dim
        for group in self.source.groups.values():
            if group.dim == dim:
                inside = np.isin(self.parents[cells], group.entities)
                is_wall |= inside[sides[:, 0]] != inside[sides[:, 1]]
        spans = np.diff(self.points[facets[is_wall]], axis=1)
        normals = unit(np.cross(spans[:, 0], spans[:, 1] if dim == 3 else (0, 0, 1)))
        walls = np.zeros((len(self.points), 3, 3))
        np.add.at(walls, facets[is_wall], (normals[:, :, None] * normals[:, None])[:, None])
        return np.einsum("ki,kij,kj->k", directions, walls[vertices], directions) < _SLIDING_SINE**2

    def as_arrays(self) -> MeshArrays:
        """Convert to quadratic cells in Gmsh's order. Vertices keep their numbers, so some may be unused."""
        edges = self.edges()
        source = self.source
        pairs = np.array(EDGES[source.cell_type])
        middles = np.searchsorted(edge_keys(edges.vertices), edge_keys(self.cells[:, pairs]))
        regions = {
            name: Group(group.dim, np.flatnonzero(np.isin(self.parents, group.entities)))
            for name, group in source.groups.items()
            if group.dim == source.dim
        }
        return replace(
            source,
            points=np.vstack([self.points, edges.at(0.5)]),
            cells=np.hstack([self.cells, len(self.points) + middles]),
            groups=regions | self.groups,
        )


class _Splitter:
    """Splits simplices of any dimension at some edges, those of lowest rank first."""

    def __init__(self, edges: Edges, fractions: Floats, rank: Ints, first_new: int) -> None:
        self._keys = edge_keys(edges.vertices)
        self._by_key = np.argsort(self._keys)
        self._keys = self._keys[self._by_key]
        self._starts = edges.vertices[:, 0]
        self._fractions = fractions
        self._rank = rank
        self._first_new = first_new

    def __call__(self, simplices: Ints, bulges: Floats | None = None) -> tuple[Ints, Ints, Floats]:
        """Return the split simplices, the simplex that each came from, and their bulges."""
        corners = simplices.shape[1]
        pairs = corner_pairs(corners)
        origins = np.arange(len(simplices))
        finished = []
        bulges = np.zeros((len(simplices), corners, corners, 0)) if bulges is None else bulges
        while True:
            keys = edge_keys(simplices[:, pairs])
            place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
            marked = self._keys[place] == keys
            is_done = ~marked.any(axis=1)
            finished.append((simplices[is_done], origins[is_done], bulges[is_done]))
            if is_done.all():
                cells, origins, bulges = (np.concatenate(parts) for parts in zip(*finished, strict=True))
                return cells, origins, bulges
            simplices, origins, bulges = simplices[~is_done], origins[~is_done], bulges[~is_done]
            edges = self._by_key[place[~is_done]]
            rows = np.arange(len(simplices))
            pair = np.argmin(np.where(marked[~is_done], self._rank[edges], len(self._rank)), axis=1)
            edge = edges[rows, pair]
            first, second = pairs[pair].T
            along = self._fractions[edge]
            along = np.where(simplices[rows, first] == self._starts[edge], along, 1 - along)[:, None, None]
            # A bulge is a quadratic form of the chord, so Stewart's theorem gives those of the new edges.
            to_new = (1 - along) * bulges[rows, first] + along * bulges[rows, second]
            to_new -= along * (1 - along) * bulges[rows, first, second][:, None]
            simplices, origins, bulges = (np.concatenate([part] * 2) for part in (simplices, origins, bulges))
            rows = np.arange(len(simplices))
            replaced = np.r_[first, second]
            simplices[rows, replaced] = np.tile(self._first_new + edge, 2)
            bulges[rows, replaced] = bulges[rows, :, replaced] = np.concatenate([to_new] * 2)
            bulges[rows, replaced, replaced] = 0
