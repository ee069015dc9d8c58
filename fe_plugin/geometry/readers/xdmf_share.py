"""One rank's share of an XDMF mesh, so that no rank has to hold all of it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, padded
from fe_plugin.core.errors import InputError
from fe_plugin.geometry.readers.deck import SHAPES, TO_GMSH
from fe_plugin.geometry.readers.xdmf import MOST_TAGS, TYPES, XdmfGrid, XdmfLayout, read_layout
from fe_plugin.meshing.mesh_arrays import Group
from fe_plugin.meshing.topology import are_collapsed

# The numbers of nodes of the cells that DOLFINx takes as they are.
_COMPLETE = {"triangle": (3, 6), "quadrilateral": (4, 9), "tetrahedron": (4, 10), "hexahedron": (8, 27)}


@dataclass(frozen=True)
class XdmfShare:
    """Consecutive runs of a file's nodes and cells.

    Attributes:
        points: The coordinates of this share of the nodes.
        cell_type: A key of ``CELL_SHAPES``.
        cells: This share of the cells, in Gmsh's order and with the whole file's node numbers.
        cell_tags: For each attribute, the corners of a share of the tagged cells, and their values if those
            are whole numbers.
        groups: The groups of facets, edges and points. Every rank has all of them, as they are small.
        unused: The names of the attributes that are not tags.
    """

    points: Floats
    cell_type: str
    cells: Ints
    cell_tags: dict[str, tuple[Ints, Ints | None]]
    groups: dict[str, Group]
    unused: list[str]


def read_share(path: Path, part: int, parts: int) -> XdmfShare | None:
    """Read one of several shares. All of them are ``None`` if the file can only be read as a whole."""
    layout = read_layout(path)
    if not _can_be_shared(layout):
        return None
    body = layout.grids[0]
    node_count = layout.points.rows(layout.coordinates)
    points = padded(layout.points.read(layout.coordinates, part, parts))
    if not np.isfinite(points).all():
        raise InputError(f"{path}: some coordinates are not numbers")
    cell_tags = {}
    groups = {}
    unused: list[str] = []
    for grid in layout.grids:
        shape = SHAPES[grid.shape]
        share = (part, parts) if grid.shape == body.shape else (0, 1)
        nodes = _checked_nodes(path, grid, share, node_count)
        if grid is body:
            cells = nodes[:, TO_GMSH.get((grid.shape, grid.size), slice(None))]
        unused += grid.others
        for name, data in grid.cell_tags.items():
            if data.rows(1) != grid.topology.rows(grid.size):
                raise InputError(f"{path}: attribute {name!r} does not have one value for each entity")
            values = data.integers(1, *share)
            if grid.shape == body.shape:
                corners = nodes[:, : shape.corners]
                if shape.corners > shape.dim + 1:  # DOLFINx counts a square's corners row by row
                    corners = corners[:, [0, 1, 3, 2, 4, 5, 7, 6][: shape.corners]]
                cell_tags[name] = (np.ascontiguousarray(corners), None if values is None else values[:, 0])
            elif values is None or len(np.unique(values)) > MOST_TAGS:
                unused.append(name)
            else:
                for value in np.unique(values):
                    groups[f"{name}_{value}"] = Group(
                        shape.dim, nodes[values[:, 0] == value, : shape.corners]
                    )
    return XdmfShare(points, body.shape, cells, cell_tags, groups, unused)


def _can_be_shared(layout: XdmfLayout) -> bool:
    grids = layout.grids
    body = layout.grids[0]
    if any(grid.kind.lower() not in TYPES or grid.node_tags for grid in grids):
        return False
    names = [name for grid in grids for name in grid.cell_tags]
    arrays = [layout.points, *(data for grid in grids for data in (grid.topology, *grid.cell_tags.values()))]
    parts_of_cells = {"tetrahedron": "triangle", "hexahedron": "quadrilateral"}.get(body.shape)
    return (
        body.size in _COMPLETE.get(body.shape, ())
        and all(grid.shape in (body.shape, parts_of_cells, "line", "point") for grid in grids)
        and len(set(names)) == len(names)
        and all(data.in_hdf for data in arrays)
        and body.topology.rows(body.size) > 0
    )


def _checked_nodes(path: Path, grid: XdmfGrid, share: tuple[int, int], node_count: int) -> Ints:
    """Read a share of a grid's nodes, and refuse the faults on which DOLFINx would crash on one rank."""
    nodes = grid.nodes(*share)
    if len(unknown := nodes[(nodes < 0) | (nodes >= node_count)]):
        raise InputError(f"{path}: a {grid.kind} element uses node {unknown[0]}, which is not defined")
    if are_collapsed(nodes).any():
        raise InputError(f"{path}: a {grid.kind} element is collapsed (it repeats a node)")
    return nodes
