"""A mesh as plain arrays: what every mesher and reader returns."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.welds.features import Weld


class CellShape(NamedTuple):
    """The dimension of a cell, its number of corners, and the corners of each facet in Gmsh's order."""

    dim: int
    corners: int
    facets: tuple[tuple[int, ...], ...]


CELL_SHAPES = {
    "triangle": CellShape(2, 3, ((0, 1), (1, 2), (2, 0))),
    "quadrilateral": CellShape(2, 4, ((0, 1), (1, 2), (2, 3), (3, 0))),
    "tetrahedron": CellShape(3, 4, ((0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3))),
    "hexahedron": CellShape(
        3, 8, ((0, 3, 2, 1), (0, 1, 5, 4), (0, 4, 7, 3), (1, 2, 6, 5), (2, 3, 7, 6), (4, 5, 6, 7))
    ),
}


class Group(NamedTuple):
    """Named entities of one dimension. Groups may overlap.

    Attributes:
        dim: 0 for points, up to the mesh's dimension for regions.
        entities: For a region, cell indices ``(k,)``. Otherwise corner nodes ``(k, corners)``, with the
            corners of a quadrilateral in cyclic order.
    """

    dim: int
    entities: Ints


@dataclass(frozen=True, kw_only=True)
class MeshArrays:
    """A mesh of one cell type, on one rank.

    Attributes:
        points: Node coordinates ``(n, 3)``. A plane mesh lies in z = 0.
        cell_type: A key of ``CELL_SHAPES``.
        cells: Zero-based nodes ``(m, k)`` in Gmsh's order. Triangles have 3 or 6, quadrilaterals 4, 8 or 9,
            tetrahedra 4 or 10, and hexahedra 8, 20 or 27.
        groups: The regions, faces, edges and points that have a name.
        welds: The welds that were found on the mesh.
        warnings: What the user should know about the source, such as parts of a file that were not used.
        assumptions: What was chosen where the source left a choice, such as the faces that were fused.
        near_misses: The one of the warnings that tells of CAD parts which nearly touch, if there is one.
    """

    points: Floats
    cell_type: str
    cells: Ints
    groups: dict[str, Group]
    welds: tuple[Weld, ...] = ()
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    near_misses: str = ""

    @property
    def shape(self) -> CellShape:
        return CELL_SHAPES[self.cell_type]

    @property
    def dim(self) -> int:
        return self.shape.dim

    def without_unused_nodes(self) -> Self:
        """The mesh with only the nodes of its cells, and only the group entities on those nodes."""
        used = np.zeros(len(self.points), dtype=bool)
        used[self.cells] = True
        number = np.cumsum(used) - 1
        groups = {
            name: group
            if group.dim == self.dim
            else Group(group.dim, number[group.entities[used[group.entities].all(axis=1)]])
            for name, group in self.groups.items()
        }
        return replace(self, points=self.points[used], cells=number[self.cells], groups=groups)


def matching_group(name: str, dim: int | None, known: Collection[str]) -> str:
    """The group that a user means, or ``name`` itself if there is none.

    Of two groups with one name, one is stored as ``name:dim``. Letter case matters only where it tells two
    groups apart, as it means nothing in a deck.
    """
    wanted = (f"{name}:{dim}", name)
    for candidate in wanted:
        if candidate in known:
            return candidate
    for candidate in wanted:
        alike = [other for other in known if other.casefold() == candidate.casefold()]
        if len(alike) == 1:
            return alike[0]
    return name
