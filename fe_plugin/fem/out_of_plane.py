"""Plane meshes that stand for a section of a solid, and so also strain out of their plane."""

from collections.abc import Callable, Sequence

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import AnalysisError
from fe_plugin.core.parallel import failing_together
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.displacement import Displacement
from fe_plugin.fem.elasticity import Elasticity, Expr
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.solvers.factorisation import factorised
from fe_plugin.fem.solvers.vectors import as_vectors

_LARGEST_RESIDUAL = 1e-6


def cellwise_field(mesh: dolfinx.mesh.Mesh, values: Callable[[CellPoints], Floats]) -> fem.Function:
    """Three values at any points ``(n, 3)``, as a function that is quadratic in each cell. Collective."""
    space = fem.functionspace(mesh, ("DG", 2, (3,)))
    field, nodes = fem.Function(space), space.dofmap.list
    points = CellPoints.in_each(mesh, np.arange(len(nodes)), space.element.interpolation_points)
    field.x.array.reshape(-1, 3)[nodes.ravel()] = values(points)
    return field


class ThreeComponents:
    """Solves for three displacement components on a plane model's mesh. Its methods are collective.

    Args:
        elasticity, plane, compiler: Those of the plane model, and the space of its displacement.
        strain: The 3 x 3 strain of such a displacement.

    Attributes:
        space: Its nodes are numbered as the model's are.
    """

    def __init__(
        self,
        elasticity: Elasticity,
        plane: fem.FunctionSpace,
        compiler: Compiler,
        strain: Callable[[Expr], Expr],
    ) -> None:
        self.elasticity, self.plane, self.compiler, self._strain = elasticity, plane, compiler, strain
        self._comm, degree = elasticity.domain.comm, plane.ufl_element().degree
        self.space = fem.functionspace(plane.mesh, ("Lagrange", degree, (3,)))
        if not all(self._comm.allgather(np.array_equal(self.space.dofmap.list, plane.dofmap.list))):
            raise AnalysisError("DOLFINx numbered two spaces of one element differently")
        self._measure = ufl.dx(plane.mesh, degree=2 * degree)

    def work(self, strain: Expr) -> fem.Form:
        """The work of a strain's stress on the test functions."""
        elasticity = self.elasticity
        virtual = self._strain(ufl.TestFunction(self.space))
        return self.compiler.form(
            ufl.inner(elasticity.stress(strain), virtual) * elasticity.weight * self._measure
        )

    def solve(self, held: Mask, forces: Sequence[Floats], prescribed: Sequence[Floats]) -> list[fem.Function]:
        """One displacement per load. Arrays are ``(nodes, 3)``; ``prescribed`` is zero where not held."""
        whole = petsc.assemble_matrix(self.work(self._strain(ufl.TrialFunction(self.space))))
        whole.assemble()
        reduced, owned = whole.copy(), 3 * self.space.dofmap.index_map.size_local
        rows = whole.getOwnershipRange()[0] + np.flatnonzero(held.ravel()[:owned])
        reduced.zeroRowsColumns(rows.astype(PETSc.IntType))
        solver = factorised(reduced)
        try:
            with failing_together(self._comm):
                return [
                    self._substitute(whole, solver, held.ravel(), force.ravel(), values.ravel())
                    for force, values in zip(forces, prescribed, strict=True)
                ]
        finally:
            for item in (solver, reduced, whole):
                item.destroy()

    def _substitute(
        self, whole: PETSc.Mat, solver: PETSc.KSP, held: Mask, forces: Floats, prescribed: Floats
    ) -> fem.Function:
        displacement, unbalanced = fem.Function(self.space), fem.Function(self.space)

        def residual() -> float:
            with as_vectors(whole, displacement, unbalanced) as vectors:
                whole.mult(*vectors)
            unbalanced.x.array[:] = np.where(held, 0, forces - unbalanced.x.array)
            owned = unbalanced.x.array[: whole.getLocalSize()[0]]
            return float(np.sqrt(self._comm.allreduce(owned @ owned)))

        displacement.x.array[:] = prescribed
        before = residual()
        with as_vectors(whole, unbalanced, displacement) as vectors:
            solver.solve(*vectors)
        displacement.x.array[held] = prescribed[held]
        displacement.x.scatter_forward()
        if not residual() <= _LARGEST_RESIDUAL * before:
            raise AnalysisError("the solve with three components on a plane mesh failed; check the supports")
        return displacement

    def in_plane(self, displacement: fem.Function, name: str) -> Displacement:
        """The first two components, as a displacement of the model."""
        plane = Displacement(self.plane, name=name)
        plane.x.array[:] = displacement.x.array.reshape(-1, 3)[:, :2].ravel()
        return plane
