"""Conversions between cell types, in Gmsh's node order."""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.meshing.mesh_arrays import CELL_SHAPES, MeshArrays
from fe_plugin.meshing.topology import number_entities

# The corners between which each mid-side node lies.
EDGES = {
    "triangle": ((0, 1), (1, 2), (2, 0)),
    "quadrilateral": ((0, 1), (1, 2), (2, 3), (3, 0)),
    "tetrahedron": ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)),
    "hexahedron": (
        (0, 1), (0, 3), (0, 4), (1, 2), (1, 5), (2, 3), (2, 6), (3, 7), (4, 5), (4, 7), (5, 6), (6, 7),
    ),
}  # fmt: skip
# An edge is straight if its bend is below this fraction of its length, which allows for round-off in files.
_STRAIGHT_EDGE = 1e-7


def with_centre_nodes(arrays: MeshArrays) -> MeshArrays:
    """Turn 8-node quadrilaterals into 9-node ones, and 20-node hexahedra into 27, keeping their shape."""
    points, cells = _add_centres(arrays.points, arrays.cells, arrays.cell_type)
    return replace(arrays, points=points, cells=cells)


def _add_centres(points: Floats, cells: Ints, cell_type: str) -> tuple[Floats, Ints]:
    """The points and cells with centre nodes added, if the cells are quadratic and lack them."""
    shape = CELL_SHAPES[cell_type]
    edges = EDGES[cell_type]
    if shape.corners == shape.dim + 1 or cells.shape[1] != shape.corners + len(edges):
        return points, cells

    def centre(corners: tuple[int, ...], mid_side_weight: float) -> Floats:
        middles = [shape.corners + index for index, edge in enumerate(edges) if set(edge) <= set(corners)]
        return (
            mid_side_weight * points[cells[:, middles]].sum(axis=1)
            - points[cells[:, corners]].sum(axis=1) / 4
        )

    centres = centre(tuple(range(shape.corners)), 0.5 if shape.dim == 2 else 0.25)
    if shape.dim == 3:
        first, face_number = number_entities(cells[:, shape.facets].reshape(-1, 4))
        face_centres = np.stack([centre(face, 0.5) for face in shape.facets], axis=1).reshape(-1, 3)
        cells = np.hstack([cells, len(points) + face_number.reshape(-1, 6)])
        points = np.vstack([points, face_centres[first]])
    return np.vstack([points, centres]), np.column_stack([cells, len(points) + np.arange(len(cells))])


def split_quadrilaterals(points: Floats, quadrilaterals: Ints) -> tuple[Floats, Ints]:
    """Split each quadrilateral into two consecutive triangles of its order. Returns points and triangles."""
    points, quadrilaterals = _add_centres(points, quadrilaterals, "quadrilateral")
    halves = np.array([[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]])[:, : 3 if quadrilaterals.shape[1] == 4 else 6]
    return points, quadrilaterals[:, halves].reshape(-1, halves.shape[1])


def linear_if_straight(arrays: MeshArrays) -> MeshArrays:
    """Turn 10-node tetrahedra into 4-node ones if no edge is curved, as those are cheaper to integrate."""
    if arrays.cell_type != "tetrahedron" or arrays.cells.shape[1] != 10:
        return arrays
    for index, edge in enumerate(EDGES["tetrahedron"]):
        start, end, middle = (arrays.points[arrays.cells[:, node]] for node in (*edge, 4 + index))
        extent = np.abs(end - start).max(axis=1)
        if np.any(np.abs(start + end - 2 * middle).max(axis=1) > _STRAIGHT_EDGE * extent):
            return arrays
    return replace(arrays, cells=arrays.cells[:, :4]).without_unused_nodes()
