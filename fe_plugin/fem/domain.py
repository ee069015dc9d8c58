"""A distributed mesh with named groups."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import dolfinx.fem
import dolfinx.mesh
import numpy as np
import ufl

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.fem.sampling.boundary import Surface
from fe_plugin.fem.sampling.cell_points import Locator
from fe_plugin.meshing.mesh_arrays import CELL_SHAPES, matching_group
from fe_plugin.welds.features import Weld

ENTITY_NAMES = ("points", "curves", "surfaces", "volumes")
_TAG_WORDS = ("cell", "facet", "ridge", "peak")  # by codimension, as in DOLFINx's MeshData


class LocalGroup(NamedTuple):
    """The sorted local indices of a group's entities on this rank, shared ones included."""

    dim: int
    entities: Ints


class Domain:
    """A DOLFINx mesh with groups that may overlap. Creating it is collective.

    Attributes:
        mesh: The distributed mesh.
        groups: By name; every rank has the same names.
        welds: Those that were found on the mesh.
        warnings: What the user should know about the mesh.
        assumptions: What was chosen in making it.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        groups: Mapping[str, LocalGroup],
        welds: tuple[Weld, ...] = (),
        warnings: tuple[str, ...] = (),
        assumptions: tuple[str, ...] = (),
    ) -> None:
        _check_mesh(mesh)
        self.mesh, self.comm, self.dim = mesh, mesh.comm, mesh.topology.dim
        self.groups = dict(groups)
        self.welds, self.warnings, self.assumptions = welds, warnings, assumptions
        self.owned_cells: int = mesh.topology.index_map(self.dim).size_local
        counts = np.array([len(group.entities) for group in self.groups.values()])
        self._empty = {
            name for name, total in zip(self.groups, self.comm.allreduce(counts), strict=True) if not total
        }
        mesh.topology.create_connectivity(self.dim - 1, self.dim)

    @classmethod
    def of(cls, mesh: dolfinx.mesh.Mesh, groups: Any) -> Self:
        """The domain of a user's DOLFINx mesh and tags. Collective.

        ``groups`` is ``MeshData``, a mapping from names to ``(MeshTags, value)``, or one or several
        ``MeshTags``. The groups of bare tags are named by their dimension and value, as in ``facet_3``.
        """
        _check_mesh(mesh)
        named = _named_tags(mesh, groups)
        if len({tuple(sorted(names)) for names in mesh.comm.allgather(list(named))}) > 1:
            raise InputError("`groups` must have the same names on all ranks")
        order = mesh.comm.bcast(list(named))
        return cls(mesh, {name: _tagged(mesh, name, *named[name]) for name in order})

    def bounds(self, points: Floats) -> tuple[Floats, Floats]:
        """The lower and upper corner of the box around all ranks' points. Collective."""
        local = [points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)]
        corners = np.array(self.comm.allgather(local))
        return corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)

    def group(self, name: str, purpose: str, dim: int | None = None) -> LocalGroup:
        """A group that exists and is not empty, and has dimension ``dim`` if that is given.

        ``purpose`` starts the error message, as in ``"load 'pull'"``. Every rank raises alike.
        """
        name = matching_group(name, dim, self.groups)
        if name not in self.groups:
            raise InputError(f"{purpose}: {unknown_name('group', name, self.groups)}")
        group = self.groups[name]
        if dim is not None and group.dim != dim:
            raise InputError(
                f"{purpose}: group {name!r} holds {ENTITY_NAMES[group.dim]}, not {ENTITY_NAMES[dim]}"
            )
        if name in self._empty:
            raise InputError(
                f"{purpose}: group {name!r} is not part of the mesh; is it embedded in the body?"
            )
        return group

    def measure(self, group: LocalGroup, degree: int) -> ufl.Measure:
        """Integration over a group of cells or of boundary facets."""
        if group.dim == self.dim:
            name, entities = "dx", group.entities[group.entities < self.owned_cells]
        else:
            name, entities = "ds", self.surface.cells_and_facets(group.entities).ravel()
        data = [(1, entities.astype(np.int32))]
        return ufl.Measure(
            name, self.mesh, subdomain_id=1, subdomain_data=data, metadata={"quadrature_degree": degree}
        )

    def first_cells(self, dim: int, entities: Ints) -> tuple[Ints, Ints]:
        """For each entity a cell that holds it, and the entity's number within that cell. Collective."""
        topology = self.mesh.topology
        topology.create_connectivity(dim, self.dim)
        topology.create_connectivity(self.dim, dim)
        upward = topology.connectivity(dim, self.dim)
        cells = upward.array[upward.offsets[entities]]
        return cells, np.argmax(self.cell_entities(dim)[cells] == entities[:, None], axis=1)

    def cell_entities(self, dim: int) -> Ints:
        """The local entities of one dimension in each cell, ``(cells, k)``. Collective."""
        self.mesh.topology.create_connectivity(self.dim, dim)
        per_cell = dolfinx.cpp.mesh.cell_num_entities(self.mesh.topology.cell_type, dim)
        return self.mesh.topology.connectivity(self.dim, dim).array.reshape(-1, per_cell)

    def boundary_nodes(self, space: dolfinx.fem.FunctionSpace) -> tuple[Ints, Ints]:
        """A space's nodes on each facet of the surface, and those of them at its corners. Collective."""
        surface, element = self.surface, space.element.basix_element
        closures = np.array(element.entity_closure_dofs[self.dim - 1])
        nodes = space.dofmap.list[surface.cells[:, None], closures[surface.local_facets]]
        return nodes, nodes[:, np.isin(closures[0], element.entity_dofs[0])]

    @cached_property
    def locator(self) -> Locator:
        """Finds the cells that hold points."""
        return Locator(self.mesh)

    @cached_property
    def surface(self) -> Surface:
        """The boundary, for casting rays. The first use is collective."""
        facets = dolfinx.mesh.exterior_facet_indices(self.mesh.topology)
        return Surface(self.mesh, facets, *self.first_cells(self.dim - 1, facets))


def _check_mesh(mesh: dolfinx.mesh.Mesh) -> None:
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("the mesh is in single precision; make it with dtype=numpy.float64")
    if mesh.geometry.dim != mesh.topology.dim or mesh.topology.dim < 2:
        raise InputError("the mesh must be a solid, or a plane mesh with two coordinates (gdim=2)")
    kinds = [kind.name for kind in mesh.topology._cpp_object.cell_types]
    if len(kinds) > 1 or kinds[0] not in CELL_SHAPES:
        raise InputError(f"the mesh has {' and '.join(kinds)} cells; use one of {', '.join(CELL_SHAPES)}")


def _named_tags(mesh: dolfinx.mesh.Mesh, groups: Any) -> dict[str, tuple[Any, Any]]:
    """Each group's tags, and its value or values among them."""
    if hasattr(groups, "physical_groups"):
        all_tags = (groups.cell_tags, groups.facet_tags, groups.ridge_tags, groups.peak_tags)
        by_dim = {tags.dim: tags for tags in all_tags if tags is not None}
        return {
            name: (by_dim[group.dim], group.tag)
            for name, group in groups.physical_groups.items()
            if group.dim in by_dim
        }
    if isinstance(groups, Mapping):
        for name, entry in groups.items():
            if not (isinstance(entry, tuple | list) and len(entry) == 2 and _is_tags(entry[0])):
                raise InputError(
                    f"group {name!r} must be a pair of MeshTags and a value, as in (facet_tags, 3)"
                )
        return dict(groups)
    several = [] if groups is None else groups if isinstance(groups, tuple | list) else [groups]
    named: dict[str, tuple[Any, Any]] = {}
    for tags in (tags for tags in several if tags is not None):
        if not _is_tags(tags):
            raise InputError(
                "`groups` must be MeshData, MeshTags, or a mapping from names to (MeshTags, value), "
                f"not {type(tags).__name__}"
            )
        for value in np.unique(np.concatenate(mesh.comm.allgather(np.unique(tags.values)))).tolist():
            name = f"{_TAG_WORDS[mesh.topology.dim - tags.dim]}_{value}"
            if name in named:
                raise InputError(f"two MeshTags both make a group {name!r}; name the groups in a mapping")
            named[name] = (tags, value)
    return named


def _is_tags(given: Any) -> bool:
    return isinstance(given, dolfinx.mesh.MeshTags)


def _tagged(mesh: dolfinx.mesh.Mesh, name: str, tags: Any, values: Any) -> LocalGroup:
    """The entities with some values, on every rank that shares them, whichever rank tagged them."""
    if getattr(tags.topology, "_cpp_object", tags.topology) is not mesh.topology._cpp_object:
        raise InputError(
            f"the tags of group {name!r} belong to another mesh; for a submesh, "
            "dolfinx.mesh.transfer_meshtags_to_submesh carries them over"
        )
    mesh.topology.create_entities(tags.dim)
    flags = dolfinx.la.vector(mesh.topology.index_map(tags.dim))
    flags.array[tags.indices[np.isin(tags.values, values)]] = 1
    flags.scatter_reverse(dolfinx.la.InsertMode.add)
    flags.scatter_forward()
    return LocalGroup(tags.dim, np.flatnonzero(flags.array).astype(np.int32))
