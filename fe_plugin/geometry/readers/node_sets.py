"""The regions, faces, edges or points that a set of nodes covers."""

import numpy as np

from fe_plugin.core.arrays import Ints
from fe_plugin.meshing.cell_types import EDGES
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.topology import are_among, distinct, occur_once


def covered_by(arrays: MeshArrays, nodes: Ints) -> tuple[Group, bool]:
    """The group of the highest dimension that has just these nodes, and whether it stands for all of them.

    It does not if the set mixes dimensions, or has mid-side nodes without their corners.
    """
    shape = arrays.shape
    edges = EDGES[arrays.cell_type]
    inside = np.zeros(len(arrays.points), dtype=bool)
    inside[nodes] = True
    near = np.flatnonzero(inside[arrays.cells].any(axis=1))
    cells = arrays.cells[near, : shape.corners + len(edges)]
    corners = np.intersect1d(cells[:, : shape.corners], nodes)
    wanted = np.intersect1d(cells, nodes)
    has_middles = len(wanted) > len(corners)

    def held_entities(entities: tuple[tuple[int, ...], ...]) -> Ints:
        """The nodes, corners first, of those of the cells' facets or edges that lie wholly in the set."""
        columns = [
            [*entity, *(shape.corners + at for at, edge in enumerate(edges) if set(edge) <= set(entity))]
            for entity in entities
        ]
        rows = cells[:, columns if has_middles else entities].reshape(len(cells) * len(entities), -1)
        return rows[inside[rows].all(axis=1)]

    def covers_set(rows: Ints) -> bool:
        return bool(np.isin(wanted, rows).all())

    if not len(wanted):
        return Group(0, corners[:, None]), True
    full = inside[cells if has_middles else cells[:, : shape.corners]].all(axis=1)
    if covers_set(cells[full]):
        return Group(shape.dim, near[full]), True
    facets = held_entities(shape.facets)
    size = len(shape.facets[0])
    for rows in (facets[occur_once(facets[:, :size])], facets):
        if covers_set(rows):
            return Group(shape.dim - 1, distinct(rows[:, :size])), True
    mostly_faces = 2 * len(np.unique(facets)) > len(wanted)
    # On a quadratic mesh, a few corner nodes without the nodes between them mean points.
    if (
        shape.dim == 3
        and (has_middles or cells.shape[1] == shape.corners)
        and covers_set(lines := held_entities(edges))
    ):
        lines = distinct(lines[:, :2])
        if size == 3 and not (has_middles or mostly_faces):
            lines = lines[~are_among(lines, _longest_edges(arrays, facets))]
        return Group(1, lines), not mostly_faces
    return Group(0, corners[:, None]), not (has_middles or mostly_faces)


def _longest_edges(arrays: MeshArrays, triangles: Ints) -> Ints:
    """The longest edge of each triangle. Where a line turns, such an edge cuts across the corner."""
    edges = triangles[:, EDGES["triangle"]]
    lengths = np.linalg.norm(arrays.points[edges[..., 0]] - arrays.points[edges[..., 1]], axis=2)
    return edges[np.arange(len(edges)), lengths.argmax(axis=1)]
