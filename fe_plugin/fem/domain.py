"""A distributed mesh with named groups."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import dolfinx.mesh
import numpy as np
import ufl

from fe_plugin.core.arrays import Ints
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.fem.sampling.boundary import Surface
from fe_plugin.fem.sampling.cell_points import Locator
from fe_plugin.meshing.mesh_arrays import matching_group
from fe_plugin.welds.features import Weld

ENTITY_NAMES = ("points", "curves", "surfaces", "volumes")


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
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        groups: Mapping[str, LocalGroup],
        welds: tuple[Weld, ...] = (),
        warnings: tuple[str, ...] = (),
    ) -> None:
        if mesh.geometry.dim != mesh.topology.dim or mesh.topology.dim < 2:
            raise InputError("the mesh must be a solid, or a plane mesh with two coordinates")
        self.mesh, self.comm, self.dim = mesh, mesh.comm, mesh.topology.dim
        self.groups = dict(groups)
        self.welds, self.warnings = welds, warnings
        self.owned_cells: int = mesh.topology.index_map(self.dim).size_local
        counts = np.array([len(group.entities) for group in self.groups.values()])
        self._empty = {
            name for name, total in zip(self.groups, self.comm.allreduce(counts), strict=True) if not total
        }
        mesh.topology.create_connectivity(self.dim - 1, self.dim)

    @classmethod
    def of(cls, mesh: dolfinx.mesh.Mesh, groups: Any) -> Self:
        """From DOLFINx's own objects: ``groups`` is ``MeshData``, or maps names to ``(MeshTags, value)``."""
        if not isinstance(groups, Mapping):
            all_tags = (groups.cell_tags, groups.facet_tags, groups.ridge_tags, groups.peak_tags)
            by_dim = {tags.dim: tags for tags in all_tags if tags is not None}
            groups = {
                name: (by_dim[group.dim], group.tag)
                for name, group in groups.physical_groups.items()
                if group.dim in by_dim
            }
        return cls(
            mesh,
            {name: LocalGroup(tags.dim, np.sort(tags.find(value))) for name, (tags, value) in groups.items()},
        )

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

    @cached_property
    def locator(self) -> Locator:
        """Finds the cells that hold points."""
        return Locator(self.mesh)

    @cached_property
    def surface(self) -> Surface:
        """The boundary, for casting rays. The first use is collective."""
        facets = dolfinx.mesh.exterior_facet_indices(self.mesh.topology)
        return Surface(self.mesh, facets, *self.first_cells(self.dim - 1, facets))
