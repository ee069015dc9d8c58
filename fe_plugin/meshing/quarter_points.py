"""Quadratic cells with the singular strain of a crack's tip (Barsoum's quarter points)."""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Ints
from fe_plugin.meshing.cell_types import EDGES
from fe_plugin.meshing.mesh_arrays import MeshArrays


def with_quarter_points(arrays: MeshArrays, tips: Ints) -> MeshArrays:
    """On the edges that leave some ``tips``, move the mid-side nodes to a quarter of the way from the tip."""
    points = arrays.points.copy()
    for index, edge in enumerate(EDGES[arrays.cell_type]):
        for near, far in (edge, edge[::-1]):
            cells = arrays.cells[np.isin(arrays.cells[:, near], tips) & ~np.isin(arrays.cells[:, far], tips)]
            points[cells[:, arrays.shape.corners + index]] = (
                0.75 * points[cells[:, near]] + 0.25 * points[cells[:, far]]
            )
    return replace(arrays, points=points)
