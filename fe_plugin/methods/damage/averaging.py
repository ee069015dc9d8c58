"""Averaging a stress over a length, which takes the element size out of a singular or softening field."""

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError
from fe_plugin.fem.elasticity import Expr
from fe_plugin.fem.load_vectors import assemble
from fe_plugin.fem.model import Model

_LARGEST_FACTORISED = 200_000  # nodes of a solid


class Averager:
    """Solves ``a - length^2 div grad a = stress`` with no flux through the boundary. All of it is collective.

    This is a weighted mean whose weights fall off as ``exp(-distance / length)``. Unlike a sum over
    neighbours it does not reach across a gap, and it needs no care at the borders between ranks.

    Args:
        repeated: Many stresses will be averaged, which repays a factorisation.
    """

    def __init__(self, model: Model, length: float, *, repeated: bool = False) -> None:
        self._model, degree = model, model.space.ufl_element().degree
        self.space = fem.functionspace(model.mesh, ("Lagrange", degree))
        self._components = fem.functionspace(model.mesh, ("Lagrange", degree, (6,)))
        trial, test = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        spread = fem.Constant(model.mesh, float(length) ** 2) * ufl.dot(ufl.grad(trial), ufl.grad(test))
        self._dx = ufl.dx(model.mesh, degree=2 * degree)
        form = model.compiler.form((trial * test + spread) * model.elasticity.weight * self._dx)
        self._matrix = petsc.assemble_matrix(form)
        self._matrix.assemble()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._solver = PETSc.KSP().create(model.comm)
        self._solver.setOperators(self._matrix)
        nodes = self.space.dofmap.index_map.size_global
        if model.domain.dim == 2 or (repeated and nodes <= _LARGEST_FACTORISED):
            self._solver.setType("preonly")
            self._solver.getPC().setType("cholesky")
            self._solver.getPC().setFactorSolverType("mumps")
        else:
            self._solver.setType("cg")
            self._solver.getPC().setType("jacobi")
            self._solver.setTolerances(rtol=1e-7, max_it=20_000)

    def source(self, components: Expr) -> fem.Form:
        """The compiled right-hand side for a UFL vector of six components."""
        work = ufl.dot(components, ufl.TestFunction(self._components))
        return self._model.compiler.form(work * self._model.elasticity.weight * self._dx)

    def __call__(self, source: fem.Form) -> Floats:
        """The averaged components at the local nodes of :attr:`space`, ``(nodes, 6)``."""
        right_side, average = fem.Function(self.space), fem.Function(self.space)
        twins = np.empty(len(average.x.array), dtype=int)
        twins[self.space.dofmap.list] = self._components.dofmap.list
        given = assemble(source).reshape(-1, 6)[twins]
        for component in range(6):
            right_side.x.array[:] = given[:, component]
            self._solver.solve(right_side.x.petsc_vec, average.x.petsc_vec)
            if self._solver.getConvergedReason() < 0:
                raise AnalysisError(
                    "the averaging of the stress did not converge; shorten `averaging_length`"
                )
            average.x.scatter_forward()
            given[:, component] = average.x.array
        return given

    def destroy(self) -> None:
        """Free the matrix and its factors."""
        self._solver.destroy()
        self._matrix.destroy()
