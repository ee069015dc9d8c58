"""A submodel made of a solved model's own cells, which may be refined and cut."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import shared_errors
from fe_plugin.fem.distribute import distribute
from fe_plugin.fem.domain import LocalGroup
from fe_plugin.fem.equilibrium import refuse_given_stress
from fe_plugin.fem.load_vectors import ForceDensity, LoadVectors, assemble
from fe_plugin.fem.model import Model, Solution
from fe_plugin.fem.sampling.gather import gather_cells
from fe_plugin.fem.submodels.parent_link import ParentLink
from fe_plugin.meshing.edge_splitting import SimplexMesh
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.topology import outer_facets
from fe_plugin.welds.features import Support

_CUT, _SURFACE = "patch cut", "patch surface"
_NO_FORCE = 1e-4  # of the largest nodal force


class Patch:
    """The cells of a model that come near something. Creating it and its methods are collective.

    Loads and supports on these cells act as before. Where they were cut from the rest, they are moved as
    the model moved, so that what changes inside does not act back on the structure. If the solution's
    loads are not known, the cells on which they act are left out.

    Args:
        solution: The solved model.
        distance: From points ``(n, 3)`` to what the patch surrounds.
        reach: The cells that come closer are taken; infinity takes the whole model.
        worthwhile: If fewer cells than this would be left out, the whole model is taken.

    Attributes:
        clearance: How near the cells come that were left out; infinite if there are none.
    """

    def __init__(
        self, solution: Solution, distance: Callable[[Floats], Floats], reach: float, worthwhile: int = 0
    ) -> None:
        self._solution, model = solution, solution.model
        refuse_given_stress(solution, "a crack or a weight function")
        domain, comm = model.domain, model.comm
        gaps = _gaps(model, distance)
        free = np.ones(len(gaps), dtype=bool) if solution.applied else _unloaded(solution)
        if solution.applied and comm.allreduce(int((gaps >= reach).sum())) < worthwhile:
            reach = np.inf
        cells = np.flatnonzero(free & (gaps < reach))
        self.clearance: float = min(comm.allgather(np.delete(gaps, cells).min(initial=np.inf)))
        if self.clearance <= 0:
            raise InputError(
                "this displacement was solved elsewhere, and is not in equilibrium without loads next to the "
                "crack or toe; solve the model with its loads here"
            )

        holds = _holds_of(solution)
        regions = [region for material in model.elasticity.materials for region in material.regions]
        wanted = {name: domain.group(name, "submodel") for name in [*(hold.on for hold in holds), *regions]}
        wanted[_SURFACE] = LocalGroup(domain.dim - 1, domain.surface.facets)
        for case, densities in enumerate(solution.applied):
            wanted |= {_load_group(case, part): density.group for part, density in enumerate(densities)}
        arrays = gather_cells(domain, cells, wanted)
        with shared_errors(comm):
            self._mesh = None if arrays is None else _with_cut(SimplexMesh.of(arrays))
        names = comm.bcast(None if self._mesh is None else {*self._mesh.source.groups, *self._mesh.groups})

        holds.append(Support(on=_CUT, fix=("x", "y", "z")))
        self._holds = [hold for hold in holds if hold.on in names]
        kept = [
            [name for name in material.regions if name in names] for material in model.elasticity.materials
        ]
        self._kept_materials = [
            index
            for index, material in enumerate(model.elasticity.materials)
            if kept[index] or not material.regions
        ]
        self._materials = [
            model.elasticity.materials[index].replace(regions=kept[index]) for index in self._kept_materials
        ]

    def model(self, remesh: Callable[[SimplexMesh], MeshArrays], degree: int = 2) -> Model:
        """The model of what ``remesh`` makes of these cells, on rank 0."""
        parent = self._solution.model
        domain = distribute(parent.comm, lambda: remesh(self._mesh))  # type: ignore[arg-type]
        settings = {"degree": degree, "solver": "auto", "petsc_options": None}
        return parent.on(domain, materials=self._materials, supports=self._holds, welds=(), **settings)

    def applied(self, model: Model) -> list[list[ForceDensity]]:
        """Each load's forces on one of this patch's models."""
        return [
            [
                replace(density, group=group, by_material=density.by_material[self._kept_materials])
                for part, density in enumerate(densities)
                if (group := model.domain.groups.get(_load_group(case, part))) is not None
            ]
            for case, densities in enumerate(self._solution.applied or [()] * len(self._solution.loads))
        ]

    def solve(self, model: Model, further: Sequence[Floats] = ()) -> list[fem.Function]:
        """The displacements of the loads and then of ``further`` nodal forces, on a model of this patch."""
        held, dim, fields = model.supported, model.domain.dim, self._solution.displacements
        vectors = LoadVectors(model.elasticity, model.space, model.compiler)
        nodes, link = held.reshape(-1, dim).any(axis=1), ParentLink(self._solution.model)
        moved = link.nodal_values(model.space, nodes, fields) if fields else ()
        cases: list[tuple[Floats, Floats | None]] = [
            (vectors.nodal_forces(densities), values[:, :dim].ravel() * held)
            for densities, values in zip(self.applied(model), moved, strict=True)
        ]
        cases += [(forces, None) for forces in further]
        with model.new_solver(held, load_cases=len(cases)) as solver:
            return [solver.solve(forces, prescribed) for forces, prescribed in cases]


def _holds_of(solution: Solution) -> list[Support]:
    """Where a solution was held or moved. An adopted one shows that by its reactions, not by its model."""
    if solution.is_adopted:
        return []
    holds = list(solution.model.supports)
    for load in solution.loads:
        if load.displacement is not None and load.on is not None:
            axes = tuple(load.displacement) if isinstance(load.displacement, Mapping) else ("x", "y", "z")
            holds.append(Support(on=load.on, fix=axes))
    return holds


def _gaps(model: Model, distance: Callable[[Floats], Floats]) -> Floats:
    """The distance of a sphere around each of this rank's cells, which no rotation of the model changes."""
    geometry = model.mesh.geometry
    nodes = geometry.x[geometry.dofmaps[0][: model.domain.owned_cells]]
    centres = nodes.mean(axis=1)
    return distance(centres) - np.linalg.norm(nodes - centres[:, None], axis=2).max(axis=1)


def _unloaded(solution: Solution) -> Mask:
    """Whether each of this rank's cells has only nodes that take no force from outside."""
    model = solution.model
    free = np.ones(model.domain.owned_cells, dtype=bool)
    for field in solution.displacements:
        space = field.function_space
        forces = assemble(model.compiler.form(ufl.action(model.elasticity.stiffness(space), field)))
        forces = np.linalg.norm(forces.reshape(-1, model.domain.dim), axis=1)
        loaded = forces > _NO_FORCE * max(model.comm.allgather(forces.max(initial=0)))
        free &= ~loaded[space.dofmap.list[: len(free)]].any(axis=1)
    return free


def _load_group(case: int, part: int) -> str:
    return f"patch load {case}.{part}"


def _with_cut(mesh: SimplexMesh) -> SimplexMesh:
    """Replace the group of the model's surface by that of the facets where the patch was cut out."""
    groups, outer = dict(mesh.groups), outer_facets(mesh.cells)
    surface = groups.pop(_SURFACE).entities if _SURFACE in groups else outer[:0]
    facets, uses = np.unique(np.vstack([outer, surface]), axis=0, return_counts=True)
    if (uses == 1).any():
        groups[_CUT] = Group(mesh.source.dim - 1, facets[uses == 1])
    return replace(mesh, groups=groups)
