"""The outside of a model, reduced to what a picture needs."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, dot
from fe_plugin.meshing.topology import pairs

if TYPE_CHECKING:
    from fe_plugin.fem.domain import Domain

# By dimension. So many triangles take about 3 MB in the report.
MOST_FACETS = {2: 20_000, 3: 120_000}
_CREASE = np.cos(np.radians(24))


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
        edges = self.facets[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        first, second = pairs(edges).T
        cosine = np.abs(dot(self.normals[first // 3], self.normals[second // 3]))
        return edges[first[cosine < _CREASE]]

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
    """A mesh's boundary on rank 0, and ``None`` on the others. Collective.

    If it has too many facets, each rank first merges its vertices on a grid that they all share.
    """
    comm, surface, geometry = domain.comm, domain.surface, domain.mesh.geometry
    nodes = geometry.dofmaps[0][surface.cells[:, None], _facet_corners(domain)[surface.local_facets]]
    if nodes.shape[1] == 4:
        nodes = np.vstack([nodes[:, [0, 1, 3]], nodes[:, [0, 3, 2]]])
    used, numbers = np.unique(nodes, return_inverse=True)
    facets: Ints = numbers.reshape(nodes.shape)
    points = geometry.x[used]
    keys = np.asarray(geometry.input_global_indices)[used]
    lowest = np.min(comm.allgather(points.min(axis=0, initial=np.inf)), axis=0)
    spacing = max(comm.allgather((points - lowest).max(initial=0))) / 4096
    while (total := comm.allreduce(len(facets))) > (most := most_facets or MOST_FACETS[domain.dim]):
        spacing *= min(2.0, max(1.2, total / most))
        keys = np.floor((points - lowest) / spacing).astype(np.int64) @ [1, 1 << 16, 1 << 32]
        keys, points, facets = _merged(keys, points, facets)
    parts = comm.gather((keys, points, facets))
    if parts is None:
        return None
    offsets = np.cumsum([0, *(len(keys) for keys, _, _ in parts)])
    _, points, facets = _merged(
        np.concatenate([part[0] for part in parts]),
        np.vstack([part[1] for part in parts]),
        np.vstack([part[2] + offset for part, offset in zip(parts, offsets, strict=False)]),
    )
    return Body(points, facets)


def _facet_corners(domain: Domain) -> Ints:
    import basix

    return np.array(basix.topology(domain.mesh.basix_cell())[domain.dim - 1])


def _merged(keys: Ints, points: Floats, facets: Ints) -> tuple[Ints, Floats, Ints]:
    """One point for each key, and the facets that keep all their corners."""
    keys, first, number = np.unique(keys, return_index=True, return_inverse=True)
    facets = number[facets]
    return keys, points[first], facets[(facets != np.roll(facets, 1, axis=1)).all(axis=1)]
