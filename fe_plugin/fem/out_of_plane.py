"""Plane meshes that stand for a section of a solid, and so also strain out of their plane."""

from collections.abc import Callable, Sequence

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import AnalysisError
from fe_plugin.fem.elasticity import Elasticity, Expr
from fe_plugin.fem.model import Model
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.solvers.multigrid import DIRECT

_LARGEST_RESIDUAL = 1e-6


class OutOfPlane(Elasticity):
    """Elasticity in which a displacement can bring the strains that its two components do not show."""

    def __init__(self, plane: Elasticity) -> None:
        super().__init__(plane.domain, plane.materials, plane.analysis)
        self._space = fem.functionspace(self.domain.mesh, ("DG", 2, (3,)))
        self._extra: dict[Expr, fem.Function] = {}

    @classmethod
    def of(cls, model: Model) -> "OutOfPlane":
        """Give a plane model this elasticity, unless it has it. Collective."""
        elasticity = model.elasticity if isinstance(model.elasticity, cls) else cls(model.elasticity)
        model.elasticity = elasticity
        return elasticity

    def field(self, values: Callable[[CellPoints], Floats]) -> fem.Function:
        """Three values at any points ``(n, 3)``, as a cell-wise quadratic function."""
        field, nodes = fem.Function(self._space), self._space.dofmap.list
        points = CellPoints.in_each(
            self.domain.mesh, np.arange(len(nodes)), self._space.element.interpolation_points
        )
        field.x.array.reshape(-1, 3)[nodes.ravel()] = values(points)
        return field

    def attach(self, displacement: fem.Function, extra: fem.Function) -> None:
        """Add a :meth:`field` of the engineering strains xz, yz and zz to a displacement's own."""
        self._extra[displacement] = extra

    def strain(self, displacement: Expr) -> Expr:
        strain = super().strain(displacement)
        return strain + along_z(self._extra[displacement]) if displacement in self._extra else strain

    def strain_at(self, points: CellPoints, displacements: Sequence[fem.Function]) -> Floats:
        strain = super().strain_at(points, displacements)
        for load, displacement in enumerate(displacements):
            if displacement in self._extra:
                half = points.evaluate([self._extra[displacement]])[0][:, 0] / 2
                strain[:, load, 2, :] += half
                strain[:, load, :, 2] += half
        return strain


def along_z(rate: Expr) -> Expr:
    """The strain of a displacement that changes along z at a rate with three components."""
    return ufl.sym(ufl.outer(rate, ufl.as_vector([0, 0, 1])))


class ThreeComponents:
    """Solves for three displacement components on a plane model's mesh. Its methods are collective.

    Args:
        model: Gives the mesh, the materials and the degree.
        strain: The 3 x 3 strain of such a displacement.

    Attributes:
        space: Its nodes are numbered as the model's are.
    """

    def __init__(self, model: Model, strain: Callable[[Expr], Expr]) -> None:
        self._model, self._strain, degree = model, strain, model.space.ufl_element().degree
        self.space = fem.functionspace(model.mesh, ("Lagrange", degree, (3,)))
        if not all(model.comm.allgather(np.array_equal(self.space.dofmap.list, model.space.dofmap.list))):
            raise AnalysisError("DOLFINx numbered two spaces of one element differently")
        self._measure = ufl.dx(model.mesh, degree=2 * degree)

    def work(self, strain: Expr) -> fem.Form:
        """The work of a strain's stress on the test functions."""
        elasticity = self._model.elasticity
        virtual = self._strain(ufl.TestFunction(self.space))
        return self._model.compiler.form(
            ufl.inner(elasticity.stress(strain), virtual) * elasticity.weight * self._measure
        )

    def solve(self, held: Mask, forces: Sequence[Floats], prescribed: Sequence[Floats]) -> list[fem.Function]:
        """One displacement per load. Arrays are ``(nodes, 3)``; ``prescribed`` is zero where not held."""
        whole = petsc.assemble_matrix(self.work(self._strain(ufl.TrialFunction(self.space))))
        whole.assemble()
        reduced, solver = whole.copy(), PETSc.KSP().create(whole.comm)
        try:
            owned = 3 * self.space.dofmap.index_map.size_local
            rows = whole.getOwnershipRange()[0] + np.flatnonzero(held.ravel()[:owned])
            reduced.zeroRowsColumns(rows.astype(PETSc.IntType))
            reduced.setOption(PETSc.Mat.Option.SPD, True)
            solver.setOperators(reduced)
            solver.setType(DIRECT["ksp_type"])
            solver.getPC().setType(DIRECT["pc_type"])
            solver.getPC().setFactorSolverType(DIRECT["pc_factor_mat_solver_type"])
            solver.getPC().setFactorSetUpSolverType()
            solver.getPC().getFactorMatrix().setMumpsIcntl(14, DIRECT["mat_mumps_icntl_14"])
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
            whole.mult(displacement.x.petsc_vec, unbalanced.x.petsc_vec)
            unbalanced.x.array[:] = np.where(held, 0, forces - unbalanced.x.array)
            return float(np.sqrt(self._model.comm.allreduce(np.sum(unbalanced.x.petsc_vec.array_r**2))))

        displacement.x.array[:] = prescribed
        before = residual()
        solver.solve(unbalanced.x.petsc_vec, displacement.x.petsc_vec)
        displacement.x.array[held] = prescribed[held]
        displacement.x.scatter_forward()
        if not residual() <= _LARGEST_RESIDUAL * before:
            raise AnalysisError("the solve with three components on a plane mesh failed; check the supports")
        return displacement

    def in_plane(self, displacement: fem.Function, name: str) -> fem.Function:
        """The first two components, as a displacement of the model."""
        plane = fem.Function(self._model.space, name=name)
        plane.x.array[:] = displacement.x.array.reshape(-1, 3)[:, :2].ravel()
        return plane
