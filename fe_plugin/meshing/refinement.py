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
_CROWDED = 0.12  # of the length that was split: a new vertex this close to another one is merged into it
_FLATTEST = 0.2  # the least that is left of a cell's volume by a merge
_MOST_CELLS = 1_500_000
_MOST_PASSES = 400


def refined(mesh: SimplexMesh, size_at: Callable[[Floats], Floats]) -> SimplexMesh:
    """Halve edges, longest first, until none exceeds the size ``(k,)`` at its middle ``(k, 3)``."""
    active = np.ones(len(mesh.cells), dtype=bool)
    before = len(mesh.cells)
    for _ in range(_MOST_PASSES):
        edges = mesh.edges(active)
        edges = edges.take(edges.lengths > size_at(edges.at(0.5)))
        if not len(edges.vertices):
            return mesh
        if len(mesh.cells) > before + _MOST_CELLS:
            break
        first_new = len(mesh.points)
        longest = float(edges.lengths.max())
        mesh = mesh.split(edges.take(edges.lengths > _LENGTH_CLASS * longest), 0.5)
        if mesh.source.dim == 3:
            mesh = _thinned(mesh, first_new, _CROWDED * longest)
        touched = np.zeros(len(mesh.points), dtype=bool)
        touched[edges.vertices] = True
        active = touched[mesh.cells].any(axis=1)
    raise InputError("refining the mesh around the crack or toe takes too many cells; lower `refinement`")


def _thinned(mesh: SimplexMesh, first_new: int, crowded: float) -> SimplexMesh:
    """Merge new vertices into close neighbours.

    Halving all the long edges of needle-shaped cells, as in a swept mesh, also halves them across, and their
    number would grow eightfold with each halving where twofold is enough.
    """
    while True:
        edges = mesh.edges((mesh.cells >= first_new).any(axis=1))
        edges = edges.take((edges.lengths < crowded) & (edges.vertices[:, 1] >= first_new))
        pairs = edges.vertices[np.argsort((edges.lengths / crowded).round(6), kind="stable")]
        pairs = np.stack([pairs[:, ::-1], pairs], axis=1).reshape(-1, 2)
        moved, kept = _possible_merges(mesh, pairs[pairs[:, 0] >= first_new]).T
        if not len(moved):
            return mesh
        target = np.arange(len(mesh.points))
        target[moved] = kept
        cells = target[mesh.cells]
        kept_cells = ~are_collapsed(cells)
        groups = {
            name: Group(group.dim, target[group.entities][~are_collapsed(target[group.entities])])
            for name, group in mesh.groups.items()
        }
        mesh = replace(
            mesh,
            cells=cells[kept_cells],
            bulges=mesh.bulges[kept_cells],
            parents=mesh.parents[kept_cells],
            groups=groups,
        )


def _possible_merges(mesh: SimplexMesh, pairs: Ints) -> Ints:
    """Of some moves ``(k, 2)`` of a vertex onto another, the first ones that fold no cell and share none."""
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
    possible[pair[~are_collapsed(new) & (after / before < _FLATTEST)]] = False
    chosen = []
    taken = np.zeros(len(mesh.cells), dtype=bool)
    for index, around in enumerate(np.split(cell, np.flatnonzero(np.diff(pair)) + 1)):
        if possible[index] and not taken[around].any():
            taken[around] = True
            chosen.append(index)
    return pairs[chosen]
