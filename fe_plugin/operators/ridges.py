"""Named lines on the surface of a mesh, chained in order, with the two faces that meet there."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import basix
import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, padded, unit
from fe_plugin.core.errors import InputError
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.meshing.topology import CORNER_COSINE

_ALONG_EDGE = np.linspace(0, 1, 5)


@dataclass(frozen=True)
class Ridge:
    """A smooth chain of ``m`` mesh edges; in 2D, one vertex. The same on all ranks.

    Face 0 lies towards ``tangent x normal``, and face 1 on the other side.

    Attributes:
        points: Along each edge from start to end, ``(m, k, 3)``.
        tangents: ``(m, k, 3)``; z in 2D.
        normals: The faces' outward normals, ``(2, m, k, 3)``.
        marked: Whether each face is in the group that was asked about, ``(2, m)``.
        sizes: How far the facets beside the edges reach from them, ``(2, m)``.
        closed: Whether it ends where it starts.
    """

    points: Floats
    tangents: Floats
    normals: Floats
    marked: Mask
    sizes: Floats
    closed: bool


def find_ridges(domain: Domain, entities: Ints, marked_facets: Ints, purpose: str) -> list[Ridge]:
    """Chain a group of edges (vertices in 2D) into smooth pieces. Collective."""
    parts = domain.comm.allgather(_local_sides(domain, entities, marked_facets))
    ends, face, points, tangents, normals, marked, sizes = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((face, ends[:, 1], ends[:, 0]))
    owned = entities < domain.mesh.topology.index_map(domain.dim - 2).size_local
    if (
        len(order) != 2 * domain.comm.allreduce(int(owned.sum()))
        or (face[order].reshape(-1, 2) != [0, 1]).any()
    ):
        raise InputError(f"{purpose} is not a line on the surface of the body, at least in part")
    sides = order.reshape(-1, 2).T
    ends, points, tangents = ends[sides[0]], points[sides[0]], tangents[sides[0]]

    ridges = []
    for chain, closed in (
        _chains(ends, tangents) if domain.dim == 3 else [([(row, 1)], False) for row in range(len(ends))]
    ):
        ridges.append(
            Ridge(
                np.array([points[edge, ::way] for edge, way in chain]),
                np.array([way * tangents[edge, ::way] for edge, way in chain]),
                np.stack([normals[sides[::way, edge]][:, ::way] for edge, way in chain], axis=1),
                np.stack([marked[sides[::way, edge]] for edge, way in chain], axis=1),
                np.stack([sizes[sides[::way, edge]] for edge, way in chain], axis=1),
                closed,
            )
        )
    return ridges


def _local_sides(domain: Domain, entities: Ints, marked_facets: Ints) -> tuple[np.ndarray, ...]:
    """A row for each boundary facet of this rank and each of the entities that it touches."""
    mesh, dim, surface = domain.mesh, domain.dim, domain.surface
    cell_type = mesh.basix_cell()
    of_facet = np.array([links[dim - 2] for links in basix.cell.sub_entity_connectivity(cell_type)[dim - 1]])
    local = of_facet[surface.local_facets]
    facet, which = np.nonzero(np.isin(domain.cell_entities(dim - 2)[surface.cells[:, None], local], entities))
    cells, local_facets = surface.cells[facet], surface.local_facets[facet]

    # Each edge runs towards its higher input node number, so that all ranks agree on its direction.
    corners = np.array(basix.topology(cell_type)[dim - 2])[local[facet, which]][:, [0, -1]]
    ends = mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0][cells[:, None], corners]]
    corners = np.take_along_axis(corners, np.argsort(ends, axis=1), axis=1)
    start, stop = basix.geometry(cell_type)[corners].transpose(1, 0, 2)
    reference = start[:, None] + _ALONG_EDGE[:, None] * (stop - start)[:, None]
    count, shape = len(_ALONG_EDGE), (len(facet), len(_ALONG_EDGE), 3)
    points = CellPoints(mesh, np.repeat(cells, count), reference.reshape(-1, dim))
    jacobian = points.jacobian.reshape(len(facet), count, dim, dim)

    normals = surface.normals_at(points, np.repeat(local_facets, count)).reshape(shape)
    tangents = np.broadcast_to([0.0, 0.0, 1.0], shape)
    if dim == 3:
        tangents = unit(np.einsum("fkij,fj->fki", jacobian, stop - start))
    middle = count // 2
    inward = padded(
        np.einsum("fij,fj->fi", jacobian[:, middle], surface.middles[local_facets] - reference[:, middle])
    )
    to_middle = dot(np.cross(tangents[:, middle], normals[:, middle]), inward)
    sizes = np.abs(to_middle) * (3 if cell_type == basix.CellType.tetrahedron else 2)
    marked = np.isin(surface.facets[facet], marked_facets)
    positions = padded(points.x).reshape(shape)
    return np.sort(ends, axis=1), (to_middle < 0).astype(int), positions, tangents, normals, marked, sizes


def _chains(ends: Ints, tangents: Floats) -> list[tuple[list[tuple[int, int]], bool]]:
    """Runs of ``(edge, 1 or -1 for its direction)`` between ends, branches and corners, and closed loops.

    Unlike ``topology.smooth_chains`` it starts at the lowest input number, which fixes a weld's direction and
    its stations on any number of ranks.
    """
    at_vertex = defaultdict(list)
    for edge, (first, second) in enumerate(ends.tolist()):
        at_vertex[first].append((edge, 1))
        at_vertex[second].append((edge, -1))

    def is_smooth(vertex: int) -> bool:
        leaving = [way * tangents[edge, 0 if way > 0 else -1] for edge, way in at_vertex[vertex]]
        return len(leaving) == 2 and all(-one @ other > CORNER_COSINE for one, other in pairwise(leaving))

    smooth = {vertex: is_smooth(vertex) for vertex in at_vertex}
    chains, used = [], set()
    for start in sorted(at_vertex, key=lambda vertex: (smooth[vertex], vertex)):
        for edge, way in at_vertex[start]:
            chain = []
            while edge not in used:
                used.add(edge)
                chain.append((edge, way))
                vertex = ends[edge, 1 if way > 0 else 0]
                if smooth[vertex]:
                    edge, way = next(link for link in at_vertex[vertex] if link[0] != edge)
            if chain:
                chains.append((chain, smooth[start]))
    return chains
