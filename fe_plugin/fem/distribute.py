"""From mesh arrays on one rank to a distributed mesh."""

from collections.abc import Callable

import basix
import basix.ufl
import dolfinx
import numpy as np
from dolfinx.io.gmsh import cell_perm_array

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm, same_ranks, shared_errors
from fe_plugin.fem.domain import Domain, LocalGroup
from fe_plugin.fem.sampling.cell_points import CellPoints, cell_numbers
from fe_plugin.fem.sampling.gather import gather_mesh
from fe_plugin.geometry.annotated import AnnotatedGeometry
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.files import MeshFile, metres_warning
from fe_plugin.geometry.live import DolfinxMesh
from fe_plugin.geometry.readers.deck import unused_note
from fe_plugin.geometry.readers.xdmf import MOST_TAGS, SECOND_MESH
from fe_plugin.geometry.readers.xdmf_share import XdmfShare, read_share
from fe_plugin.meshing.cell_types import linear_if_straight, with_centre_nodes
from fe_plugin.meshing.mesh_arrays import CELL_SHAPES, Group, MeshArrays
from fe_plugin.meshing.topology import occur_once
from fe_plugin.welds.features import Analysis

_DEGREES = {
    "triangle": {3: 1, 6: 2, 10: 3},
    "quadrilateral": {4: 1, 9: 2, 16: 3},
    "tetrahedron": {4: 1, 10: 2, 20: 3},
    "hexahedron": {8: 1, 27: 2, 64: 3},
}


def domain_of(comm: Comm, geometry: Geometry, analysis: Analysis | None) -> Domain:
    """The distributed mesh of a geometry. Collective."""
    if isinstance(geometry.original, DolfinxMesh):
        return _on_users_mesh(comm, geometry, geometry.original, analysis)
    if comm.size > 1 and isinstance(geometry, MeshFile) and geometry.reader == "xdmf" and not geometry.ignore:
        with shared_errors(comm):
            share = read_share(geometry.path, comm.rank, comm.size)
        if share is not None:
            return _from_shares(comm, geometry, share)
    return distribute(comm, lambda: geometry.mesh(analysis))


def distribute(comm: Comm, make_arrays: Callable[[], MeshArrays]) -> Domain:
    """Call ``make_arrays`` on rank 0 and spread its mesh and groups over the ranks. Collective."""
    cells: Ints = np.empty(0, dtype=int)
    points: Floats = np.empty((0, 3))
    header, regions = None, {}
    with shared_errors(comm):
        if comm.rank == 0:
            arrays = _checked(linear_if_straight(with_centre_nodes(make_arrays())))
            cells, points = arrays.cells, arrays.points
            regions = {
                name: group.entities for name, group in arrays.groups.items() if group.dim == arrays.dim
            }
            others = {name: group for name, group in arrays.groups.items() if group.dim < arrays.dim}
            header = (
                arrays.cell_type,
                cells.shape[1],
                others,
                arrays.welds,
                arrays.warnings,
                arrays.assumptions,
            )
    cell_type, nodes, others, welds, warnings, assumptions = comm.bcast(header)

    mesh = _create_mesh(comm, cell_type, cells.reshape(-1, nodes), points)
    return Domain(
        mesh, _local_regions(mesh, regions) | _local_groups(mesh, others), welds, warnings, assumptions
    )


def _on_users_mesh(comm: Comm, geometry: Geometry, given: DolfinxMesh, analysis: Analysis | None) -> Domain:
    """The mesh stays as it is. Groups are selected, and welds found, on a copy that rank 0 gathers."""
    mesh = given.distributed
    if not same_ranks(comm, mesh.comm):
        raise InputError(
            f"the mesh is on another communicator ({mesh.comm.size} ranks) than the one given ({comm.size}); "
            "give the model mesh.comm"
        )
    domain = Domain.of(mesh, given.tags)
    if not isinstance(geometry, AnnotatedGeometry):
        return domain
    gathered, header, regions = gather_mesh(domain), None, {}
    with shared_errors(comm):
        if gathered is not None:
            arrays, of_nodes, of_cells = gathered
            arrays = geometry.annotate(arrays, analysis)[0]
            added = {name: group for name, group in arrays.groups.items() if name not in domain.groups}
            regions = {
                name: of_cells[group.entities] for name, group in added.items() if group.dim == domain.dim
            }
            others = {
                name: Group(group.dim, of_nodes[group.entities])
                for name, group in added.items()
                if group.dim < domain.dim
            }
            header = (others, arrays.welds, arrays.warnings, arrays.assumptions)
    others, welds, warnings, assumptions = comm.bcast(header)
    groups = domain.groups | _local_regions(mesh, regions) | _local_groups(mesh, others)
    return Domain(mesh, groups, welds, warnings, assumptions)


def _from_shares(comm: Comm, file: MeshFile, share: XdmfShare) -> Domain:
    """Each rank has read its share of the nodes, the cells and their tags, and no rank sees them all."""
    points = share.points * file.scale
    bounds = np.array(
        comm.allgather([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])
    )
    low, high = bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)
    _checked(
        MeshArrays(points=np.array([low, high]), cell_type=share.cell_type, cells=share.cells, groups={})
    )
    _refuse_twins(comm, file, share.cells[:, : CELL_SHAPES[share.cell_type].corners])
    mesh = _create_mesh(comm, share.cell_type, share.cells, points)
    dim, groups, unused = mesh.topology.dim, _local_groups(mesh, share.groups), set(share.unused)
    for name, (corners, values) in share.cell_tags.items():
        seen = comm.allgather(None if values is None else np.unique(values)[: MOST_TAGS + 1])
        if (
            values is None
            or any(part is None for part in seen)
            or len(np.unique(np.concatenate(seen))) > MOST_TAGS
        ):
            unused.add(name)
            continue
        # Tags travel as their index among the values, which fits the 32 bits that DOLFINx sends.
        tags = np.unique(np.concatenate(seen))
        found, indices = dolfinx.io.distribute_entity_data(
            mesh, dim, corners, np.searchsorted(tags, values).astype(np.int32)
        )
        mesh.topology.create_connectivity(dim, 0)
        local = dolfinx.mesh.meshtags_from_entities(mesh, dim, dolfinx.graph.adjacencylist(found), indices)
        if comm.allreduce(len(local.indices) - len(values)) < 0:
            raise InputError(f"{file.path}: {SECOND_MESH}")
        for index, tag in enumerate(tags):
            groups[f"{name}_{tag}"] = LocalGroup(dim, local.find(index))
    warnings = (f"{file.path.name}: {unused_note(unused)}",) if unused else ()
    return Domain(mesh, groups, (), warnings + metres_warning(file.path, float((high - low).max())))


def _refuse_twins(comm: Comm, file: MeshFile, corners: Ints) -> None:
    """Two cells on the same nodes meet on the rank that their lowest node chooses."""
    meeting = corners.min(axis=1) % comm.size
    mine = np.vstack(comm.alltoall([corners[meeting == rank] for rank in range(comm.size)]))
    if comm.allreduce(int((~occur_once(mine)).sum())):
        raise InputError(
            f"{file.path}: an element has the same nodes as another, which doubles its stiffness"
        )


def _create_mesh(comm: Comm, cell_type: str, cells: Ints, points: Floats) -> dolfinx.mesh.Mesh:
    """The distributed mesh of this rank's cells, in Gmsh's order, and of its run of the nodes."""
    dim, nodes = CELL_SHAPES[cell_type].dim, cells.shape[1]
    element = basix.ufl.element(
        "Lagrange", cell_type, _DEGREES[cell_type][nodes], basix.LagrangeVariant.equispaced, shape=(dim,)
    )
    cells = np.ascontiguousarray(
        cells[:, cell_perm_array(dolfinx.mesh.to_type(cell_type), nodes)], dtype=np.int64
    )
    mesh = dolfinx.mesh.create_mesh(comm, cells, element, np.ascontiguousarray(points[:, :dim]))
    _check_cells(mesh)
    return mesh


def _local_groups(mesh: dolfinx.mesh.Mesh, groups: dict[str, Group]) -> dict[str, LocalGroup]:
    """Groups of facets, edges and points, which every rank holds whole."""
    local: dict[str, LocalGroup] = {}
    for dim in sorted({group.dim for group in groups.values()}):
        local |= _local_entities(mesh, {name: group for name, group in groups.items() if group.dim == dim})
    return local


def _checked(arrays: MeshArrays) -> MeshArrays:
    if arrays.cells.shape[1] not in _DEGREES[arrays.cell_type]:
        raise InputError(f"{arrays.cells.shape[1]}-node {arrays.cell_type} cells are not supported")
    if not np.isfinite(arrays.points).all():
        raise InputError("the mesh has nodes whose coordinates are not numbers")
    extent = np.ptp(arrays.points, axis=0)
    if arrays.dim == 2 and extent[2] > 1e-9 * extent.max():
        raise InputError(
            "the mesh has surface cells only, and they do not lie in the xy-plane. A solid needs its volume "
            "in a physical group, and a shell model goes in as a stress table"
        )
    return arrays


def _check_cells(mesh: dolfinx.mesh.Mesh) -> None:
    """Refuse flat or folded cells, whose stiffness would be wrong without any sign of it."""
    inner = basix.make_quadrature(mesh.basix_cell(), 2)[0]
    with shared_errors(mesh.comm):
        nodes = mesh.geometry.x[:, : mesh.topology.dim][mesh.geometry.dofmaps[0]]
        slopes = CellPoints.coordinate_element(mesh).tabulate(1, inner)[1:, :, :, 0]
        if nodes.shape[1] == mesh.topology.dim + 1:
            slopes = slopes[:, :1]
        volumes = np.linalg.det(slopes.transpose(1, 0, 2) @ nodes[:, None])
        smallest = 1e-12 * np.ptp(nodes, axis=1).max(axis=1) ** mesh.topology.dim
        bad = (volumes * np.sign(volumes[:, :1])).min(axis=1) <= smallest
        if bad.any():
            where = nodes[bad][0].mean(axis=0).round(3).tolist()
            raise InputError(f"the mesh has flat or inverted cells, the first at {where}")


def _local_regions(mesh: dolfinx.mesh.Mesh, regions: dict[str, Ints]) -> dict[str, LocalGroup]:
    """Rank 0 tells each rank which of its cells are in each region."""
    originals = mesh.comm.gather(cell_numbers(mesh))
    parts = None
    if originals is not None:
        parts = [
            {
                name: np.flatnonzero(np.isin(original, cells)).astype(np.int32)
                for name, cells in regions.items()
            }
            for original in originals
        ]
    return {name: LocalGroup(mesh.topology.dim, cells) for name, cells in mesh.comm.scatter(parts).items()}


def _local_entities(mesh: dolfinx.mesh.Mesh, groups: dict[str, Group]) -> dict[str, LocalGroup]:
    """Find groups of one dimension among this rank's entities, by the input numbers of their corners."""
    topology, dim = mesh.topology, next(iter(groups.values())).dim
    topology.create_entities(dim)
    topology.create_connectivity(dim, 0)
    cell_vertices = topology.connectivity(topology.dim, 0).array
    corners = mesh.geometry.dofmaps[0][:, : CELL_SHAPES[topology.cell_type.name].corners]
    input_number = np.empty(cell_vertices.max(initial=-1) + 1, dtype=np.int64)
    input_number[cell_vertices] = mesh.geometry.input_global_indices[corners.ravel()]

    wanted = np.sort(np.vstack([group.entities for group in groups.values()]), axis=1)
    local = input_number[topology.connectivity(dim, 0).array].reshape(-1, wanted.shape[1])
    candidates = np.flatnonzero(np.isin(local, wanted).all(axis=1))
    keys = np.unique(np.vstack([wanted, np.sort(local[candidates], axis=1)]), axis=0, return_inverse=True)[
        1
    ].ravel()
    entity_of_key = np.full(len(keys), -1, dtype=np.int32)
    entity_of_key[keys[len(wanted) :]] = candidates
    found = np.split(
        entity_of_key[keys[: len(wanted)]], np.cumsum([len(group.entities) for group in groups.values()])
    )
    return {
        name: LocalGroup(dim, np.unique(hits[hits >= 0])) for name, hits in zip(groups, found, strict=False)
    }
