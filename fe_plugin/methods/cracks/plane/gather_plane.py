"""A distributed plane mesh, back on one rank for cutting."""

from collections.abc import Collection

import basix
import numpy as np

from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.cell_points import CellPoints, cell_numbers
from fe_plugin.methods.cracks.plane.arcs import cross
from fe_plugin.methods.cracks.plane.plane_mesh import NamedPoint, PlaneMesh


def gather_plane(domain: Domain, names: Collection[str]) -> PlaneMesh | None:
    """The mesh with some of its groups on rank 0, the same however it was spread. Collective.

    Quadrilaterals are halved, and cells of any order become quadratic. ``gather_cells`` is not used
    here because it halves about every second quadrilateral along the other diagonal, which would change
    the mesh around a crack and so its K.
    """
    mesh = domain.mesh
    owned = np.arange(domain.owned_cells)
    cell_type = mesh.basix_cell()
    corners = np.array([(0, 1, 2)] if cell_type == basix.CellType.triangle else [(0, 1, 3), (0, 3, 2)])
    following = np.roll(corners, -1, axis=1)
    reference = basix.geometry(cell_type)
    middles = ((reference[corners] + reference[following]) / 2).reshape(-1, 2)
    nodes = mesh.geometry.dofmaps[0][owned][:, corners]
    # The diagonal of a quadrilateral is in no group; it gets the column of -1 that is added below.
    facet_of = {frozenset(ends): facet for facet, ends in enumerate(basix.topology(cell_type)[1])}
    facets = [facet_of.get(frozenset(ends), -1) for ends in zip(corners.flat, following.flat, strict=True)]
    facets_and_diagonal = np.pad(domain.cell_entities(1)[owned], ((0, 0), (0, 1)), constant_values=-1)
    # By dimension: the vertex at each triangle's corners, the facet that leaves each, and the cell.
    entities = [
        domain.cell_entities(0)[owned][:, corners],
        facets_and_diagonal[:, facets].reshape(nodes.shape),
        np.broadcast_to(owned[:, None, None], nodes.shape),
    ]
    groups = {
        name: group
        for name, group in domain.groups.items()
        if name.rsplit(":", 1)[0] in names or name in names
    }
    parts = domain.comm.gather(
        [
            cell_numbers(mesh)[owned],
            mesh.geometry.input_global_indices[nodes],
            mesh.geometry.x[nodes, :2],
            CellPoints.in_each(mesh, owned, middles).x.reshape(*nodes.shape, 2),
            *(np.isin(entities[group.dim], group.entities) for group in groups.values()),
        ]
    )
    if parts is None:
        return None
    original, *columns = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(original)
    numbers, positions, middles, *flags = (rows[order].reshape(-1, *rows.shape[2:]) for rows in columns)

    clockwise = cross(positions[:, 1] - positions[:, 0], positions[:, 2] - positions[:, 0]) < 0
    # Turning a triangle over swaps two of its corners, and reverses the order of its sides.
    corner_order, side_order = [0, 2, 1], [2, 1, 0]
    reordered = [(numbers, corner_order), (positions, corner_order), (middles, side_order)]
    for members, group in zip(flags, groups.values(), strict=True):
        reordered.append((members, corner_order if group.dim == 0 else side_order))
    for rows, new_order in reordered:
        rows[clockwise] = rows[clockwise][:, new_order]
    _, first, cells = np.unique(numbers.ravel(), return_index=True, return_inverse=True)
    cells = cells.reshape(-1, 3)
    by_dim: list[dict[str, np.ndarray]] = [{}, {}, {}]
    for (name, group), members in zip(groups.items(), flags, strict=True):
        by_dim[group.dim][name] = members
    inward = positions.mean(axis=1, keepdims=True) - positions
    named = tuple(
        NamedPoint(name, vertex, direction)
        for name, members in by_dim[0].items()
        for vertex, direction in dict(zip(cells[members].tolist(), inward[members], strict=True)).items()
    )
    return PlaneMesh(
        points=positions.reshape(-1, 2)[first],
        cells=cells,
        middles=middles.reshape(-1, 2),
        slit=np.zeros(cells.size, dtype=bool),
        regions={name: members[:, 0] for name, members in by_dim[2].items()},
        edges={name: members.ravel() for name, members in by_dim[1].items()},
        named_points=named,
    ).with_slits_closed()
