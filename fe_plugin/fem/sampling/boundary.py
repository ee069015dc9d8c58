"""The boundary of a distributed mesh, and where rays meet it."""

from dataclasses import dataclass

import basix
import dolfinx
import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, padded, round_off, unit
from fe_plugin.fem.sampling.cell_points import CellPoints, cell_numbers, distance_outside

_PAIRS_PER_CHUNK = 2_000_000


@dataclass(frozen=True)
class RayHits:
    """Where ``n`` rays meet the boundary; the same on all ranks.

    Attributes:
        distance: Along each ray, ``(n,)``; infinite where it meets nothing.
        points: ``(n, 3)``; the ray's origin where it meets nothing.
        normals: Outward unit normals ``(n, 3)``; zero where it meets nothing.
        facets: The local facet on the rank that owns it, and -1 on the others.
    """

    distance: Floats
    points: Floats
    normals: Floats
    facets: Ints

    @property
    def found(self) -> Mask:
        return np.isfinite(self.distance)


class Surface:
    """This rank's boundary facets, curved as the cells are.

    Attributes:
        facets: Sorted local facet indices. Arrays of facets in this class's methods index into this one.
        cells: The cell of each.
        local_facets: Each facet's number within its cell.
        centres: ``(facets, 3)``.
        radii: Of spheres about the centres that hold the facets.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, facets: Ints, cells: Ints, local_facets: Ints) -> None:
        self._mesh, self._dim = mesh, mesh.topology.dim
        self.facets, self.cells, self.local_facets = facets, cells, local_facets
        cell_type = mesh.basix_cell()
        corners = basix.geometry(cell_type)[basix.topology(cell_type)[self._dim - 1]]
        self._origins = corners[:, 0]
        self._spans = corners[:, 1 : self._dim] - corners[:, :1]
        self._normals = basix.cell.facet_outward_normals(cell_type)
        self.middles = corners.mean(axis=1)  # of each facet of the reference cell
        closures = np.array(CellPoints.coordinate_element(mesh).entity_closure_dofs[self._dim - 1])
        nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells[:, None], closures[local_facets]]]
        self.centres = nodes.mean(axis=1)
        self.radii = 1.05 * np.linalg.norm(nodes - self.centres[:, None], axis=2).max(axis=1)

    def cells_and_facets(self, facets: Ints) -> Ints:
        """Rows of cell and local facet for those of some mesh facets that are on this boundary."""
        chosen = np.isin(self.facets, facets)
        return np.column_stack([self.cells[chosen], self.local_facets[chosen]])

    def normals_at(self, points: CellPoints, local_facets: Ints) -> Floats:
        """Outward unit normals ``(n, 3)`` at points that lie on facets of their cells."""
        return padded(unit(np.einsum("nji,nj->ni", points.inverse_jacobian, self._normals[local_facets])))

    def lie_on(self, hits: RayHits, facets: Ints) -> Mask:
        """Whether each hit is on one of some mesh facets. Collective."""
        return np.any(self._mesh.comm.allgather(np.isin(hits.facets, facets)), axis=0)

    def exits(
        self,
        origins: Floats,
        directions: Floats,
        scale: float,
        *,
        beyond: float = 1e-6,
        limit: float = np.inf,
        enough: Ints | None = None,
    ) -> RayHits:
        """Where rays ``(n, 3)`` of unit direction first leave the material. Collective.

        ``scale`` is a length of the order of the distance, from which the search widens until every ray
        has left, or until one has left through the facets ``enough``.
        It starts at ``beyond`` times the scale, and ends at ``limit`` if that is given.
        """
        if np.isfinite(limit):
            return self._cast(origins, directions, beyond * scale, limit)
        hits = self._cast(origins, directions, beyond * scale, 4 * scale)
        for factor in (16, 64, 1024, 1e6):
            if hits.found.all() or (enough is not None and self.lie_on(hits, enough).any()):
                break
            hits = self._cast(origins, directions, beyond * scale, factor * scale)
        return hits

    def project(self, points: Floats, normals: Floats, reach: float) -> RayHits:
        """The nearest surface along ``normals``, within ``reach`` and facing as they do. Collective."""
        return self._cast(points, normals, -reach, reach)

    def _cast(self, origins: Floats, directions: Floats, start: float, stop: float) -> RayHits:
        """Of the crossings out of the material between ``start`` and ``stop``, the nearest to each origin."""
        ray, facet = self._candidates(origins, directions, start, stop)
        distance, normals = self._intersect(origins[ray], directions[ray], facet)
        valid = (distance >= start) & (distance <= stop) & (dot(normals, directions[ray]) > 1e-6)
        # A ray through an edge meets two facets; the input's cell number decides, as no partition changes it.
        tie_break = cell_numbers(self._mesh)[self.cells[facet]]
        rank = np.full(len(ray), self._mesh.comm.rank)
        rows = np.column_stack([ray, distance, tie_break, rank, self.facets[facet], normals])[valid]
        rows = np.vstack(self._mesh.comm.allgather(rows))
        nearest = np.full(len(origins), np.inf)
        np.minimum.at(nearest, rows[:, 0].astype(int), np.abs(rows[:, 1]))
        rows = rows[np.abs(rows[:, 1]) <= nearest[rows[:, 0].astype(int)] + 1e-9 * min(stop, 1e3)]
        rows = rows[np.lexsort((rows[:, 2], rows[:, 0]))]
        ray, first = np.unique(rows[:, 0].astype(int), return_index=True)
        rows = rows[first]
        hits = RayHits(
            np.full(len(origins), np.inf), origins.copy(), np.zeros_like(origins), np.full(len(origins), -1)
        )
        hits.distance[ray], hits.normals[ray] = rows[:, 1], rows[:, 5:]
        hits.points[ray] += rows[:, 1:2] * directions[ray]
        hits.facets[ray] = np.where(rows[:, 3] == self._mesh.comm.rank, rows[:, 4], -1)
        return hits

    def _candidates(
        self, origins: Floats, directions: Floats, start: float, stop: float
    ) -> tuple[Ints, Ints]:
        """The pairs of a ray and a facet whose sphere it passes through."""
        ends = np.vstack([origins + start * directions, origins + stop * directions])
        margin = self.radii[:, None]
        near = np.flatnonzero(
            ((self.centres + margin >= ends.min(axis=0)) & (self.centres - margin <= ends.max(axis=0))).all(
                axis=1
            )
        )
        centres, radii, origins = self.centres[near] - origins[0], self.radii[near], origins - origins[0]
        pairs = []
        for rays in np.array_split(np.arange(len(origins)), 1 + len(origins) * len(near) // _PAIRS_PER_CHUNK):
            along = directions[rays] @ centres.T - dot(directions[rays], origins[rays])[:, None]
            squared = (
                dot(centres, centres)
                - 2 * origins[rays] @ centres.T
                + dot(origins[rays], origins[rays])[:, None]
            )
            ray, facet = np.nonzero(
                (squared - along**2 <= radii**2) & (along >= start - radii) & (along <= stop + radii)
            )
            pairs.append((rays[ray], near[facet]))
        ray, facet = map(np.concatenate, zip(*pairs, strict=True))
        return ray, facet

    def _intersect(self, origins: Floats, directions: Floats, facet: Ints) -> tuple[Floats, Floats]:
        """Newton's method for each pair of ray and facet. The distance is infinite where they miss."""
        dim, cells, local = self._dim, self.cells[facet], self.local_facets[facet]
        reference, distance = self.middles[local], np.full(len(facet), np.inf)
        moving = np.arange(len(facet))
        for _ in range(12):
            if not len(moving):
                break
            points = CellPoints(self._mesh, cells[moving], reference[moving])
            spans = self._spans[local[moving]].transpose(0, 2, 1)
            system = np.concatenate([points.jacobian @ spans, -directions[moving, :dim, None]], axis=2)
            crosses = np.abs(np.linalg.det(system)) > 1e-9 * self.radii[facet[moving]] ** (dim - 1)
            moving, spans = moving[crosses], spans[crosses]
            step = np.linalg.solve(system[crosses], (origins[moving, :dim] - points.x[crosses])[..., None])
            reference[moving] += (spans @ step[:, :-1])[..., 0]
            outside = distance_outside(self._mesh.basix_cell(), reference[moving])
            blur = 4 * round_off(origins[moving]) / self.radii[facet[moving]]  # counts far from the origin
            settled = np.abs(step[:, :-1, 0]).max(axis=1) < 1e-9 + blur
            hit = settled & (outside < 1e-7 + blur)
            distance[moving[hit]] = step[hit, -1, 0]
            moving = moving[~settled & (outside < 0.5)]
        found, normals = np.isfinite(distance), np.zeros_like(origins)
        normals[found] = self.normals_at(CellPoints(self._mesh, cells[found], reference[found]), local[found])
        return distance, normals
