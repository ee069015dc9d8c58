"""The nodal forces of unit load cases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import basix
import numpy as np
import ufl
from dolfinx import fem, la

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import summed
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.constraints import in_plane
from fe_plugin.fem.domain import LocalGroup
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.solvers.rigid_motion import rigid_motions
from fe_plugin.loading.load import Load

_STEEL_DENSITY = 7.85e-9  # t/mm^3

# Takes the offset and the slope of a force density, and gives its nodal forces.
type Spreader = Callable[[Floats, Floats], Floats]


def assemble(form: fem.Form) -> Floats:
    """A linear form's values on all local unknowns, ghosts included. Collective."""
    return _completed(fem.assemble_vector(form))


def _completed(vector: la.Vector) -> Floats:
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array.copy()


@dataclass(frozen=True)
class ForceDensity:
    """``offset + slope x`` on a group; less a pressure on facets, and times a factor by material in cells."""

    group: LocalGroup
    offset: Floats
    slope: Floats
    pressure: float
    by_material: Floats

    def at(self, points: Floats) -> Floats:
        """``offset + slope x`` at points ``(n, dim)``."""
        return self.offset + points @ self.slope.T


class LoadVectors:
    """Turns loads into nodal forces. All numbers are constants of two forms, so no load compiles anew.

    Attributes:
        warnings: What had to be assumed.
    """

    def __init__(self, elasticity: Elasticity, space: fem.FunctionSpace, compiler: Compiler) -> None:
        self._elasticity, self._domain = elasticity, elasticity.domain
        self._space, self._compiler = space, compiler
        self._coordinates = space.tabulate_dof_coordinates()[:, : self._domain.dim]
        self._owned = space.dofmap.index_map.size_local
        self.warnings: list[str] = []

    def densities(self, load: Load) -> list[ForceDensity]:
        """A load's forces, whatever form they were given in. Collective."""
        dim, purpose = self._domain.dim, f"load {load.name!r}"
        densities = []
        if load.traction is not None or load.pressure is not None:
            traction = in_plane(load.traction or (0,) * dim, dim, f"{purpose}: traction")
            uniform = self._uniform(self._loaded_group(load, dim - 1), traction)
            densities.append(replace(uniform, pressure=load.pressure or 0.0))
        if load.force is not None or load.moment is not None:
            densities.append(self._resultant(load, purpose))
        if load.gravity is not None:
            group = LocalGroup(dim, np.arange(self._domain.owned_cells))
            if load.on is not None and (load.actions == ("gravity",) or self._loaded_group(load).dim == dim):
                group = self._domain.group(load.on, f"{purpose} (gravity acts everywhere without `on`)", dim)
            uniform = self._uniform(group, in_plane(load.gravity, dim, f"{purpose}: gravity"))
            densities.append(replace(uniform, by_material=np.array(self._masses(purpose))))
        return densities

    def nodal_forces(self, densities: Sequence[ForceDensity]) -> Floats:
        """Their sum, on all local unknowns. Collective."""
        forces = np.zeros(self._coordinates.size)
        for density in densities:
            forces += self._spreader(density)(density.offset, density.slope)
        return forces

    def _uniform(self, group: LocalGroup, offset: Floats) -> ForceDensity:
        dim = self._domain.dim
        return ForceDensity(
            group, offset, np.zeros((dim, dim)), 0.0, np.ones(len(self._elasticity.materials))
        )

    def _loaded_group(self, load: Load, dim: int | None = None) -> LocalGroup:
        domain, purpose = self._domain, f"load {load.name!r}"
        group = domain.group(load.on or "", purpose, dim)
        if group.dim == domain.dim - 1:
            owned = group.entities[group.entities < domain.mesh.topology.index_map(group.dim).size_local]
            if domain.comm.allreduce(int((~np.isin(owned, domain.surface.facets)).sum())):
                raise InputError(f"{purpose}: {load.on!r} lies inside the body, at least in part")
        return group

    def _masses(self, purpose: str) -> list[float]:
        densities = []
        for material in self._elasticity.materials:
            if material.density is None and material.family == "steel":
                self.warnings.append(
                    f"material {material.name!r} has no density; {_STEEL_DENSITY:g} t/mm^3 is assumed"
                )
                densities.append(_STEEL_DENSITY)
            else:
                densities.append(material.require("density", f"{purpose}: gravity"))
        return densities

    def _resultant(self, load: Load, purpose: str) -> ForceDensity:
        """A force density that varies as a rigid motion does, fitted to a total force and moment."""
        dim, analysis, comm = self._domain.dim, self._elasticity.analysis, self._domain.comm
        along_x = self._uniform(self._loaded_group(load), np.eye(dim)[0])
        spread, owned = self._spreader(along_x), self._coordinates[: self._owned]
        sizes = spread(along_x.offset, along_x.slope)[::dim][: self._owned]
        size, *first_moment = summed(comm, np.r_[sizes.sum(), sizes @ owned])
        if size <= 0:
            raise InputError(f"{purpose}: group {load.on!r} has no area to carry a force")
        mean = in_plane(load.force or (0,) * dim, dim, f"{purpose}: force") / size
        moment = self._moment(load, purpose)
        if not moment.any():
            return replace(along_x, offset=mean)

        centroid = np.array(first_moment) / size
        spins = rigid_motions(np.eye(dim), analysis)[:, :, dim:].T  # the slope of each rotation
        couples = np.column_stack([spread(-spin @ centroid, spin) for spin in spins])
        levers = rigid_motions(owned - centroid, analysis)[:, :, dim:]
        inertia = summed(comm, levers.reshape(-1, len(spins)).T @ couples[: owned.size])
        negligible = 1e-20 * size * (1 + centroid @ centroid)
        amounts = np.linalg.pinv(inertia, rcond=1e-10) @ moment if inertia.max() > negligible else 0 * moment
        if np.linalg.norm(inertia @ amounts - moment) > 1e-6 * np.linalg.norm(moment):
            raise InputError(f"{purpose}: group {load.on!r} has no lever arm to carry this moment")
        slope = np.tensordot(amounts, spins, axes=1)
        return replace(along_x, offset=mean - slope @ centroid, slope=slope)

    def _moment(self, load: Load, purpose: str) -> Floats:
        """Three components in a solid, and the one about z otherwise."""
        moment = np.zeros(3) if load.moment is None else np.atleast_1d(load.moment).astype(float)
        if self._elasticity.analysis == "axisymmetric" and moment.any():
            raise InputError(f"{purpose}: a moment is not axisymmetric")
        if self._domain.dim == 3:
            return in_plane(moment.tolist(), 3, f"{purpose}: moment")
        if len(moment) == 2 or moment[:-1].any():
            raise InputError(f"{purpose}: a plane model takes one moment, about z")
        return moment[-1:]

    def _spreader(self, density: ForceDensity) -> Spreader:
        mesh, dim, group = self._domain.mesh, self._domain.dim, density.group
        if group.dim < dim - 1:
            return self._on_points_or_edges(group)
        offset, slope = fem.Constant(mesh, np.zeros(dim)), fem.Constant(mesh, np.zeros((dim, dim)))
        intensity = offset + slope * ufl.SpatialCoordinate(mesh)
        if group.dim == dim:
            intensity *= self._elasticity.by_material(density.by_material, "density")
        else:
            intensity -= fem.Constant(mesh, np.float64(density.pressure)) * ufl.FacetNormal(mesh)
        work = ufl.dot(intensity, ufl.TestFunction(self._space)) * self._elasticity.weight
        form = self._compiler.form(work * self._domain.measure(group, 6 if group.dim < dim else 4))

        def spread(constant: Floats, gradient: Floats) -> Floats:
            offset.value, slope.value = constant, gradient
            return assemble(form)

        return spread

    def _on_points_or_edges(self, group: LocalGroup) -> Spreader:
        """Points share a load equally, and edges by their length."""
        mesh, element = self._domain.mesh, self._space.element.basix_element
        cells, local = self._domain.first_cells(group.dim, group.entities)
        owned = group.entities < mesh.topology.index_map(group.dim).size_local
        cells, local = cells[owned], local[owned]
        ends = basix.geometry(mesh.basix_cell())[basix.topology(mesh.basix_cell())[group.dim]][local]
        weights = la.vector(self._space.dofmap.index_map)
        for (along,), weight in zip(
            *basix.make_quadrature(basix.CellType.interval, 2 * element.degree), strict=True
        ):
            points = CellPoints(mesh, cells, ends[:, 0] + along * (ends[:, -1] - ends[:, 0]))
            tangents = points.jacobian @ (ends[:, -1] - ends[:, 0])[..., None]
            lengths = np.linalg.norm(tangents, axis=1) if group.dim == 1 else 1.0
            np.add.at(
                weights.array, self._space.dofmap.list[cells], weight * lengths * points.basis(self._space)[0]
            )
        share = _completed(weights)[:, None]
        return lambda constant, gradient: (share * (constant + self._coordinates @ gradient.T)).ravel()
