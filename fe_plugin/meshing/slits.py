"""Opening interior facets of a mesh into a slit of zero width."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Ints, Mask
from fe_plugin.meshing.cell_types import EDGES
from fe_plugin.meshing.edge_splitting import SimplexMesh
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.topology import are_among, components, pairs


def open_slit(arrays: MeshArrays, group: str) -> MeshArrays:
    """Separate the cells on the two sides of a group of interior facets.

    A node is doubled where the cells around it fall apart, so tips inside the body stay joined and
    mouths on the boundary open. Afterwards ``group`` holds both faces.
    """
    slit = arrays.groups[group].entities
    nearby = np.flatnonzero(np.isin(arrays.cells[:, : arrays.shape.corners], slit).any(axis=1))
    old = arrays.cells[nearby]
    first, second, across_slit = _neighbours(old, arrays.shape.facets, slit)

    # Each (cell, local node) is a vertex of a graph, joined to the same node in the neighbouring cells.
    pair, left, right = np.nonzero(old[first, :, None] == old[second, None, :])
    left, right = first[pair] * old.shape[1] + left, second[pair] * old.shape[1] + right
    joined = ~across_slit[pair]
    side = components(np.column_stack([left[joined], right[joined]]), old.size)

    on_slit = np.flatnonzero(np.isin(old, old.ravel()[left[~joined]]))
    copies, copy_of = np.unique(
        np.column_stack([old.ravel()[on_slit], side[on_slit]]), axis=0, return_inverse=True
    )
    is_extra = np.r_[False, copies[1:, 0] == copies[:-1, 0]]
    number = np.where(is_extra, len(arrays.points) + np.cumsum(is_extra) - 1, copies[:, 0])
    new = old.copy()
    new.ravel()[on_slit] = number[copy_of.ravel()]

    cells = arrays.cells.copy()
    cells[nearby] = new
    doubled = copies[is_extra, 0]
    groups = {
        name: members if members.dim == arrays.dim else _renumbered(members, doubled, old, new)
        for name, members in arrays.groups.items()
    }
    return replace(
        arrays, points=np.vstack([arrays.points, arrays.points[doubled]]), cells=cells, groups=groups
    )


def open_narrow_slit(arrays: MeshArrays, group: str) -> MeshArrays:
    """Open a slit in a mesh of quadratic simplices, even where it is only one cell wide.

    Cells are joined by their corners, so an edge that runs from tip to tip would stay shut. It is halved.
    """
    opened = open_slit(arrays, group)
    has_moved = opened.cells != arrays.cells
    is_doubled = np.zeros(len(arrays.points), dtype=bool)
    is_doubled[arrays.cells[has_moved]] = True
    ends = arrays.cells[:, np.array(EDGES[arrays.cell_type])]
    is_shut = has_moved[:, arrays.shape.corners :] & ~is_doubled[ends].any(axis=2)
    if not is_shut.any():
        return opened
    mesh = SimplexMesh.of(arrays)
    edges = mesh.edges(is_shut.any(axis=1))
    mesh = mesh.split(edges.take(are_among(edges.vertices, ends[is_shut])), 0.5)
    return open_slit(mesh.as_arrays().without_unused_nodes(), group)


def _neighbours(cells: Ints, facets: tuple[tuple[int, ...], ...], slit: Ints) -> tuple[Ints, Ints, Mask]:
    """The first and the second cell at each shared facet, and whether that facet is in the slit."""
    corners = cells[:, facets].reshape(-1, slit.shape[1])
    first, second = pairs(corners).T
    return first // len(facets), second // len(facets), are_among(corners[first], slit)


def _renumbered(group: Group, doubled: Ints, old: Ints, new: Ints) -> Group:
    """A group's entities as each of the cells that hold them now numbers them."""
    touched = np.isin(group.entities, doubled).any(axis=1)
    if not touched.any():
        return group
    cells_at: dict[int, set[int]] = defaultdict(set)
    for cell, nodes in enumerate(old.tolist()):
        for node in nodes:
            cells_at[node].add(cell)
    entities = {
        tuple(new[cell, old[cell].tolist().index(node)] for node in entity)
        for entity in group.entities[touched].tolist()
        for cell in set.intersection(*(cells_at[node] for node in entity))
    }
    renumbered = np.array(sorted(entities), dtype=int).reshape(-1, group.entities.shape[1])
    return Group(group.dim, np.vstack([group.entities[~touched], renumbered]))
