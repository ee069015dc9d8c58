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
from fe_plugin.fem.solvers.factorisation import factorised
from fe_plugin.fem.solvers.vectors import as_vectors

# A solid with more nodes than this is solved iteratively, even where the solve is repeated.
_LARGEST_FACTORISED = 200_000


def _conjugate_gradients(matrix: PETSc.Mat) -> PETSc.KSP:
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("jacobi")
    solver.setTolerances(rtol=1e-7, max_it=20_000)
    return solver


class Averager:
    """Solves ``a - length^2 div grad a = stress`` with no flux through the boundary. All of it is collective.

    This is a weighted mean whose weights fall off as ``exp(-distance / length)``. Unlike a sum over
    neighbours it does not reach across a gap, and it needs no care at the borders between ranks.

    Args:
        repeated: Many stresses will be averaged, which repays a factorisation.
    """

    def __init__(self, model: Model, length: float, *, repeated: bool = False) -> None:
        self._model = model
        degree = model.space.ufl_element().degree
        self.space = fem.functionspace(model.mesh, ("Lagrange", degree))
        self._components = fem.functionspace(model.mesh, ("Lagrange", degree, (6,)))
        trial, test = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        spread = fem.Constant(model.mesh, float(length) ** 2) * ufl.dot(ufl.grad(trial), ufl.grad(test))
        self._dx = ufl.dx(model.mesh, degree=2 * degree)
        form = model.compiler.form((trial * test + spread) * model.elasticity.weight * self._dx)
        self._matrix = petsc.assemble_matrix(form)
        self._matrix.assemble()
        nodes = self.space.dofmap.index_map.size_global
        if model.domain.dim == 2 or (repeated and nodes <= _LARGEST_FACTORISED):
            self._solver = factorised(self._matrix)
        else:
            self._solver = _conjugate_gradients(self._matrix)

    def source(self, components: Expr) -> fem.Form:
        """Compile the right-hand side for a UFL vector of six components."""
        work = ufl.dot(components, ufl.TestFunction(self._components))
        return self._model.compiler.form(work * self._model.elasticity.weight * self._dx)

    def __call__(self, source: fem.Form) -> Floats:
        """Return the averaged components at the local nodes of :attr:`space`, ``(nodes, 6)``."""
        right_side, average = fem.Function(self.space), fem.Function(self.space)
        twins = np.empty(len(average.x.array), dtype=int)
        twins[self.space.dofmap.list] = self._components.dofmap.list
        given = assemble(source).reshape(-1, 6)[twins]
        for component in range(6):
            right_side.x.array[:] = given[:, component]
            with as_vectors(self._matrix, right_side, average) as vectors:
                self._solver.solve(*vectors)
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
