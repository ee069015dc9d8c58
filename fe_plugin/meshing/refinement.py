"""Local refinement of any mesh of simplices, down to a field of sizes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from fe_plugin.core.arrays import Floats, Ints, unit
from fe_plugin.core.errors import InputError
from fe_plugin.meshing.edge_splitting import SimplexMesh
from fe_plugin.meshing.mesh_arrays import Group
from fe_plugin.meshing.topology import are_collapsed

# Edges this close in length are split in one pass, which is nearly as good as the longest first.
_LENGTH_CLASS = 0.8
# A new vertex is merged into a neighbour that is closer than this fraction of the length that was split.
_MERGE_DISTANCE = 0.12
_MIN_VOLUME_RATIO = 0.2  # a merge must leave every cell this much of its volume, or it would make slivers
# A field of sizes that needs more than this is refused, and does not run until the memory is full.
_MAX_NEW_CELLS = 1_500_000
_MAX_PASSES = 400


def refined(mesh: SimplexMesh, size_at: Callable[[Floats], Floats]) -> SimplexMesh:
    """Halve edges, longest first, until none exceeds the size ``(k,)`` at its middle ``(k, 3)``."""
    active = np.ones(len(mesh.cells), dtype=bool)
    initial_cells = len(mesh.cells)
    for _ in range(_MAX_PASSES):
        edges = mesh.edges(active)
        edges = edges.take(edges.lengths > size_at(edges.at(0.5)))
        if not len(edges.vertices):
            return mesh
        if len(mesh.cells) > initial_cells + _MAX_NEW_CELLS:
            break
        first_new = len(mesh.points)
        longest = float(edges.lengths.max())
        mesh = mesh.split(edges.take(edges.lengths > _LENGTH_CLASS * longest), 0.5)
        if mesh.source.dim == 3:
            mesh = _merge_close_vertices(mesh, first_new, _MERGE_DISTANCE * longest)
        touched = np.zeros(len(mesh.points), dtype=bool)
        touched[edges.vertices] = True
        active = touched[mesh.cells].any(axis=1)
    raise InputError("refining the mesh around the crack or toe takes too many cells; lower `refinement`")


def _merge_close_vertices(mesh: SimplexMesh, first_new: int, distance: float) -> SimplexMesh:
    """Merge new vertices into close neighbours.

    Halving all the long edges of needle-shaped cells, as in a swept mesh, also halves them across, and their
    number would grow eightfold with each halving where twofold is enough.
    """
    while True:
        edges = mesh.edges((mesh.cells >= first_new).any(axis=1))
        edges = edges.take((edges.lengths < distance) & (edges.vertices[:, 1] >= first_new))
        pairs = edges.vertices[np.argsort((edges.lengths / distance).round(6), kind="stable")]
        pairs = np.stack([pairs[:, ::-1], pairs], axis=1).reshape(-1, 2)
        moved, kept = _possible_merges(mesh, pairs[pairs[:, 0] >= first_new]).T
        if not len(moved):
            return mesh
        target = np.arange(len(mesh.points))
        target[moved] = kept
        cells = target[mesh.cells]
        remain = ~are_collapsed(cells)
        groups = {
            name: Group(group.dim, target[group.entities][~are_collapsed(target[group.entities])])
            for name, group in mesh.groups.items()
        }
        mesh = replace(
            mesh,
            cells=cells[remain],
            bulges=mesh.bulges[remain],
            parents=mesh.parents[remain],
            groups=groups,
        )


def _possible_merges(mesh: SimplexMesh, pairs: Ints) -> Ints:
    """Choose, in their order, among some moves ``(k, 2)`` of one vertex onto another.

    A move is taken if it keeps the boundary, flattens no cell, and shares no cell with an earlier move.
    """
    if len(pairs):
        pairs = pairs[mesh.slides(pairs[:, 0], unit(np.diff(mesh.points[pairs], axis=1)[:, 0]))]
    if not len(pairs):
        return pairs
    holders = (mesh.cells.ravel(), np.repeat(np.arange(len(mesh.cells)), 4))
    cells_at = csr_array((np.ones(mesh.cells.size), holders), shape=(len(mesh.points), len(mesh.cells)))
    pair, cell = cells_at[pairs[:, 0]].nonzero()
    old = mesh.cells[cell]
    new = np.where(old == pairs[pair, :1], pairs[pair, 1:], old)
    before, after = (np.linalg.det(np.diff(mesh.points[cells], axis=1)) for cells in (old, new))
    possible = np.ones(len(pairs), dtype=bool)
    possible[pair[~are_collapsed(new) & (after / before < _MIN_VOLUME_RATIO)]] = False
    chosen = []
    taken = np.zeros(len(mesh.cells), dtype=bool)
    for index, around in enumerate(np.split(cell, np.flatnonzero(np.diff(pair)) + 1)):
        if possible[index] and not taken[around].any():
            taken[around] = True
            chosen.append(index)
    return pairs[chosen]
