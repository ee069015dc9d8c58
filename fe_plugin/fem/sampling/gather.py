"""A distributed mesh, or some of its cells, as arrays on rank 0 that are the same on any number of ranks."""

from collections.abc import Mapping

import basix
import numpy as np
from dolfinx.io.gmsh import cell_perm_array

from fe_plugin.core.arrays import Floats, Ints, padded
from fe_plugin.fem.domain import Domain, LocalGroup
from fe_plugin.fem.sampling.cell_points import CellPoints, cell_numbers
from fe_plugin.meshing.cell_types import EDGES
from fe_plugin.meshing.mesh_arrays import CELL_SHAPES, Group, MeshArrays

_QUADRATIC_NODES = {"triangle": 6, "quadrilateral": 9, "tetrahedron": 10, "hexahedron": 27}


def gather_cells(domain: Domain, cells: Ints, groups: Mapping[str, LocalGroup]) -> MeshArrays | None:
    """Quadratic simplices that fill some owned cells, with the groups' parts on them. Collective.

    Each simplex has mid-side nodes of its own. Groups with nothing on these cells are left out.

    Returns:
        The arrays on rank 0, and ``None`` elsewhere.
    """
    mesh, dim = domain.mesh, domain.dim
    cell_type, reference = ("triangle", "tetrahedron")[dim - 2], basix.geometry(mesh.basix_cell())
    numbers = mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0][cells, : len(reference)]]
    row, corners = _simplices(numbers, dim)
    at_corners = reference[corners]
    at_nodes = np.concatenate([at_corners, at_corners[:, EDGES[cell_type]].mean(axis=2)], axis=1)
    points = CellPoints(mesh, np.repeat(cells[row], at_nodes.shape[1]), at_nodes.reshape(-1, dim))
    local = {
        "order": cell_numbers(mesh)[cells[row]],
        "corners": numbers[row[:, None], corners],
        "nodes": padded(points.x).reshape(*at_nodes.shape[:2], 3),
    }
    members = {}
    for name, group in groups.items():
        if group.dim == dim:
            members[name] = np.isin(cells[row], group.entities)
            continue
        holder, entity = np.nonzero(np.isin(domain.cell_entities(group.dim)[cells], group.entities))
        of_entities = numbers[holder[:, None], np.array(basix.topology(mesh.basix_cell())[group.dim])[entity]]
        piece, piece_corners = _simplices(of_entities, group.dim)
        members[name] = np.sort(of_entities[piece[:, None], piece_corners], axis=1)
    parts = domain.comm.gather((local, members))
    if parts is None:
        return None
    local, members = (
        {key: np.concatenate([part[which][key] for part in parts]) for key in parts[0][which]}
        for which in (0, 1)
    )
    order = np.argsort(local["order"], kind="stable")
    vertices, first, simplices = np.unique(local["corners"][order], return_index=True, return_inverse=True)
    nodes: Floats = local["nodes"][order]
    middles = nodes[:, dim + 1 :].reshape(-1, 3)
    found = {
        name: np.flatnonzero(members[name][order])
        if group.dim == dim
        else np.searchsorted(vertices, np.unique(members[name], axis=0))
        for name, group in groups.items()
    }
    return MeshArrays(
        points=np.vstack([nodes[:, : dim + 1].reshape(-1, 3)[first], middles]),
        cell_type=cell_type,
        cells=np.hstack(
            [simplices.reshape(-1, dim + 1), len(vertices) + np.arange(len(middles)).reshape(len(nodes), -1)]
        ),
        groups={name: Group(groups[name].dim, entities) for name, entities in found.items() if len(entities)},
    )


def gather_mesh(domain: Domain) -> tuple[MeshArrays, Ints, Ints] | None:
    """A whole mesh with its groups and its own cells, the same on any number of ranks. Collective.

    Returns:
        On rank 0, the arrays with the input number of each node and of each cell; ``None`` elsewhere.
    """
    mesh, dim, geometry = domain.mesh, domain.dim, domain.mesh.geometry
    cell_type, nodes = mesh.topology.cell_type, geometry.dofmaps[0]
    corners = CELL_SHAPES[cell_type.name].corners
    # Only the quadratic cells of Gmsh's own kind keep their curvature; any other is taken by its corners.
    count = nodes.shape[1] if nodes.shape[1] == _QUADRATIC_NODES[cell_type.name] else corners
    numbers, owned = np.asarray(geometry.input_global_indices), slice(domain.owned_cells)
    in_gmsh_order = np.argsort(cell_perm_array(cell_type, count))
    members = {}
    for name, group in domain.groups.items():
        entities = group.entities[group.entities < mesh.topology.index_map(group.dim).size_local]
        if group.dim == dim:
            members[name] = cell_numbers(mesh)[entities]
            continue
        cells, local = domain.first_cells(group.dim, entities)
        of_entity = np.array(basix.topology(mesh.basix_cell())[group.dim])
        cyclic = of_entity[:, [0, 1, 3, 2]] if of_entity.shape[1] == 4 else of_entity
        members[name] = numbers[nodes[cells[:, None], cyclic[local]]]
    share = (numbers, geometry.x, cell_numbers(mesh)[owned], numbers[nodes[owned][:, in_gmsh_order]], members)
    if (parts := domain.comm.gather(share)) is None:
        return None
    numbers, points, of_cells, cells = (np.concatenate([part[which] for part in parts]) for which in range(4))
    numbers, first = np.unique(numbers, return_index=True)
    of_cells, order = np.unique(of_cells, return_index=True)
    groups = {}
    for name, group in domain.groups.items():
        held = np.concatenate([part[4][name] for part in parts])
        groups[name] = Group(group.dim, np.searchsorted(of_cells if group.dim == dim else numbers, held))
    cells = np.searchsorted(numbers, cells[order])
    return (
        MeshArrays(points=points[first], cell_type=cell_type.name, cells=cells, groups=groups),
        numbers,
        of_cells,
    )


def _simplices(numbers: Ints, dim: int) -> tuple[Ints, Ints]:
    """For cells with corner numbers ``(m, k)``: the cell of each simplex, and its local corners.

    Quadrilaterals and hexahedra are coned from their lowest-numbered corner, so that neighbours agree.
    """
    count = len(numbers)
    if numbers.shape[1] == dim + 1:
        return np.arange(count), np.tile(np.arange(dim + 1), (count, 1))
    # The bits of a local corner are its reference coordinates.
    apex, rows, corners = np.argmin(numbers, axis=1), [], []
    for axis in range(dim):
        far_face = apex[:, None] ^ np.array([corner for corner in range(2**dim) if corner >> axis & 1])
        row, of_face = _simplices(np.take_along_axis(numbers, far_face, axis=1), dim - 1)
        rows.append(row)
        corners.append(np.column_stack([apex[row], far_face[row[:, None], of_face]]))
    return np.concatenate(rows), np.concatenate(corners)
