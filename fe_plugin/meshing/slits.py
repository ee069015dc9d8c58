"""Opening interior facets of a mesh into a slit of zero width."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fe_plugin.core.arrays import Ints
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays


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
    graph = coo_array((np.ones(joined.sum()), (left[joined], right[joined])), shape=(old.size, old.size))
    _, side = connected_components(graph, directed=False)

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


def _neighbours(
    cells: Ints, facets: tuple[tuple[int, ...], ...], slit: Ints
) -> tuple[Ints, Ints, np.ndarray]:
    """The pairs of cells that share a facet, and whether that facet is in the slit."""
    corners = np.sort(np.vstack([cells[:, facets].reshape(-1, slit.shape[1]), slit]), axis=1)
    numbers = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    of_cells, of_slit = numbers[: -len(slit)], numbers[-len(slit) :]
    order = np.argsort(of_cells, kind="stable")
    twins = np.flatnonzero(np.diff(of_cells[order]) == 0)
    return (
        order[twins] // len(facets),
        order[twins + 1] // len(facets),
        np.isin(of_cells[order[twins]], of_slit),
    )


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
