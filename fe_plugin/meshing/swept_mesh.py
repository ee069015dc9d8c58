"""Sweeping a mesh of quadratic triangles along a curve, into quadratic tetrahedra."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.meshing.cell_types import EDGES
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays

# A prism's tetrahedra and a wall's triangles, as (corner by rising node number, 0 below or 1 above). Every
# diagonal rises from the lower number to the higher, so neighbours agree on it.
_TETRAHEDRA = np.array(
    [[(0, 0), (1, 0), (2, 0), (2, 1)], [(0, 0), (1, 0), (2, 1), (1, 1)], [(0, 0), (0, 1), (1, 1), (2, 1)]]
)
_WALL = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
_LINE = np.array([[(0, 0), (0, 1)]])


def swept(
    section: MeshArrays, place: Callable[[Floats, float], Floats], layers: int, *, closed: bool = False
) -> MeshArrays:
    """The solid that a section sweeps. Each group becomes what it sweeps.

    Args:
        section: A mesh of six-node triangles.
        place: A function of the section's points ``(n, 3)`` and a fraction of the way, which gives their
            positions in space there.
        layers: The number of layers of cells along the way.
        closed: Whether the solid is a ring. Otherwise its ends are the groups ``front`` and ``back``.
    """
    count = len(section.points)
    levels = 2 * layers if closed else 2 * layers + 1  # of nodes; a ring's last level is its first
    points = np.vstack([place(section.points, level / (2 * layers)) for level in range(levels)])

    def stacked(nodes: Ints, half_steps: Ints) -> Ints:
        """Repeat in every layer some nodes ``(m, pieces, k)`` that are 0, 1 or 2 half steps up in it."""
        level = (2 * np.arange(layers)[:, None, None, None] + half_steps) % levels
        return (nodes + count * level).reshape(-1, nodes.shape[-1])

    between = np.diag(np.arange(3))  # the triangle's node between two of its corners
    for middle, (first, second) in enumerate(EDGES["triangle"], start=3):
        between[first, second] = between[second, first] = middle
    ends = np.array([*((corner, corner) for corner in range(4)), *EDGES["tetrahedron"]])
    corner, above = np.moveaxis(_TETRAHEDRA[:, ends], -1, 0)
    by_number = np.argsort(section.cells[:, :3], axis=1)[:, corner]
    local = between[by_number[..., 0], by_number[..., 1]]
    cells = stacked(section.cells[np.arange(len(local))[:, None, None], local], above.sum(axis=-1))

    groups = {}
    members: Ints
    for name, (dim, entities) in section.groups.items():
        if dim == 2:
            members = np.arange(len(cells)).reshape(layers, -1, 3)[:, entities].ravel()
        else:
            pieces = _WALL if dim == 1 else _LINE
            members = stacked(np.sort(entities, axis=1)[:, pieces[..., 0]], 2 * pieces[..., 1])
        groups[name] = Group(dim + 1, members)
    if not closed:
        groups["front"] = Group(2, section.cells[:, :3])
        groups["back"] = Group(2, section.cells[:, :3] + count * (levels - 1))
    return replace(section, points=points, cell_type="tetrahedron", cells=cells, groups=groups)
