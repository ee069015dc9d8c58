"""One set-up of the stiffness for any number of right-hand sides."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any, Self

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import AnalysisError, FePluginError
from fe_plugin.core.parallel import failing_together
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.constraints import zero_conditions
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.load_vectors import assemble
from fe_plugin.fem.solvers.choice import SolverName, choose
from fe_plugin.fem.solvers.factorisation import DIRECT
from fe_plugin.fem.solvers.multigrid import ALGEBRAIC, CoarseLevel, multigrid_options, set_rigid_modes
from fe_plugin.fem.solvers.rigid_motion import FreeMotion
from fe_plugin.fem.solvers.vectors import as_vectors

# The natural norm is the energy of the error, which is what the stresses depend on.
_ITERATIVE = {"ksp_type": "cg", "ksp_norm_type": "natural", "ksp_rtol": 1e-9, "ksp_max_it": 2000}
_ITERATIONS_BEFORE_FACTORISING = 120
_LARGEST_RESIDUAL = 1e-4
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIVERGED")
}
_prefixes = count()


class ElasticSolver:
    """Solves ``K u = f`` with some unknowns held. All its methods are collective.

    Use it in a ``with`` block, which frees its matrices and factors at the end.

    A body that the held unknowns leave free is pinned without reactions, and gets no mean rigid motion.

    Args:
        elasticity: The materials.
        space: Of the displacement.
        held: A mask of the local unknowns that are prescribed.
        stiffness: Makes the bilinear form on a space, if it is not the elastic one.
        method: ``"auto"`` chooses by size and shape, and factorises if multigrid converges slowly.
        load_cases: How many solves are expected, which bears on that choice.
        petsc_options: Override the solver's own.
        compiler: Options for compiling the forms.

    Attributes:
        method: ``"direct"`` or ``"multigrid"``.
        A: The stiffness matrix.
        solver: PETSc's solver.
        iterations: Of each solve so far.
        warnings: About the loads.
    """

    def __init__(
        self,
        elasticity: Elasticity,
        space: fem.FunctionSpace,
        held: Mask,
        *,
        stiffness: Callable[[fem.FunctionSpace], ufl.Form] | None = None,
        method: SolverName = "auto",
        load_cases: int = 1,
        petsc_options: Mapping[str, Any] | None = None,
        compiler: Compiler | None = None,
    ) -> None:
        self.space, self.free_motion = space, FreeMotion(elasticity, space, held)
        self.iterations: list[int] = []
        self.warnings: list[str] = []
        self._elasticity, self._held = elasticity, held | self.free_motion.pins
        self._stiffness, self._compiler = stiffness or elasticity.stiffness, compiler or Compiler()
        self._options = dict(petsc_options or {})
        self._choice = choose(elasticity.domain, space, load_cases)
        self._may_switch = method == "auto" and self._choice.can_factorise and not self._options
        self._form = self._compiler.form(self._stiffness(space))
        self._petsc_objects: list[Any] = []
        self._set_up(direct=self._choice.direct if method == "auto" else method == "direct")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        # Destroying is collective, and only the package's own errors are known to reach every rank.
        if kind is None or issubclass(kind, FePluginError):
            self.destroy()

    def _set_up(self, *, direct: bool) -> None:
        with self._petsc_errors("set up the solver"):
            self._assemble_and_configure(direct=direct)

    @contextmanager
    def _petsc_errors(self, task: str) -> Iterator[None]:
        """PETSc may fail on one rank only, as when memory runs out there."""
        try:
            with failing_together(self._elasticity.domain.comm):
                yield
        except PETSc.Error as error:
            raise AnalysisError(f"PETSc could not {task}: {str(error).splitlines()[-1]}") from None

    def _assemble_and_configure(self, *, direct: bool) -> None:
        self.destroy()
        self.method = "direct" if direct else "multigrid"
        self._levels: list[tuple[PETSc.Mat, fem.Form, list[fem.DirichletBC]]] = []
        two_levels = not direct and self.space.ufl_element().degree > 1
        # Block storage speeds up the smoother, but GAMG and MUMPS's Cholesky do not take it.
        blocked = two_levels and "pc_type" not in self._options
        self.A = self._add_level(self.space, self._form, self._held, "baij" if blocked else "aij")
        self.solver = PETSc.KSP().create(self.A.comm)
        self.solver.setOperators(self.A)
        self._petsc_objects.append(self.solver)
        options: dict[str, Any] = DIRECT if direct else _ITERATIVE | ({} if two_levels else ALGEBRAIC)
        if blocked:
            coarse = CoarseLevel(self.space, self._held)
            matrix = self._add_level(
                coarse.space, self._compiler.form(self._stiffness(coarse.space)), coarse.held, "aij"
            )
            if not self._choice.factorise_coarse:
                set_rigid_modes(matrix, coarse.space, self._elasticity.analysis)
            coarse.attach(self.solver.getPC(), matrix)
            self._petsc_objects.append(coarse.interpolation)
            options = options | multigrid_options(self._choice.factorise_coarse)
        elif not direct or "pc_type" in self._options:
            set_rigid_modes(self.A, self.space, self._elasticity.analysis)
        if not direct and self._may_switch:
            options = options | {"ksp_max_it": _ITERATIONS_BEFORE_FACTORISING}
        self._configure(options | self._options)

    def _add_level(self, space: fem.FunctionSpace, form: fem.Form, held: Mask, kind: str) -> PETSc.Mat:
        matrix = petsc.create_matrix(form, kind=kind)
        self._petsc_objects.append(matrix)
        self._levels.append((matrix, form, zero_conditions(space, held)))
        self._assemble(*self._levels[-1])
        return matrix

    @staticmethod
    def _assemble(matrix: PETSc.Mat, form: fem.Form, conditions: list[fem.DirichletBC]) -> None:
        petsc.assemble_matrix(matrix, form, bcs=conditions)
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SPD, True)

    def _configure(self, options: dict[str, Any]) -> None:
        prefix, database = f"fe_plugin_{next(_prefixes)}_", PETSc.Options()
        self.solver.setOptionsPrefix(prefix)
        if self.solver.getPC().getType() == "mg":
            self.solver.getPC().getMGCoarseSolve().setOptionsPrefix(f"{prefix}mg_coarse_")
            self.solver.getPC().getMGSmoother(1).setOptionsPrefix(f"{prefix}mg_levels_")
        for key, value in options.items():
            database[prefix + key] = value
        try:
            self.solver.setFromOptions()
            self.solver.setUp()
            if self.solver.getPC().getType() == "mg":
                self.solver.getPC().getMGCoarseSolve().setUp()
        finally:
            for key in options:
                del database[prefix + key]

    def reassemble(self, *, preconditioner: bool = True) -> None:
        """Take up changed coefficients of the stiffness; multigrid can keep its old preconditioner."""
        rebuild = preconditioner or self.method == "direct"
        self.solver.getPC().setReusePreconditioner(not rebuild)
        for level in self._levels if rebuild else self._levels[:1]:
            level[0].zeroEntries()
            self._assemble(*level)

    def solve(
        self, forces: Floats | fem.Form, prescribed: Floats | None = None, *, name: str = "load"
    ) -> fem.Function:
        """The displacement under nodal forces or a compiled linear form.

        Args:
            forces: On all local unknowns, or a form that gives them.
            prescribed: The values of the held unknowns, in a vector of all local ones; zero if absent.
            name: Of the result, and of the load in messages.

        Raises:
            InputError: The body is free, and the forces are not balanced.
            AnalysisError: The solver did not converge.
        """
        forces = forces.copy() if isinstance(forces, np.ndarray) else assemble(forces)
        if warning := self.free_motion.balance(forces, f"load {name!r}"):
            self.warnings.append(warning)
        displacement, right_side = fem.Function(self.space, name=name), fem.Function(self.space)
        if prescribed is not None:
            right_side.x.array[:] = prescribed
            forces -= assemble(self._compiler.form(ufl.action(self._stiffness(self.space), right_side)))
        right_side.x.array[:] = np.where(self._held, 0, forces)

        failure = self._attempt(right_side, displacement)
        if failure and self.method != "direct" and self._may_switch:
            self._set_up(direct=True)
            failure = self._attempt(right_side, displacement)
        if failure:
            raise AnalysisError(f"the {self.method} solve of load {name!r} did not converge: {failure}")
        self.iterations.append(self.solver.getIterationNumber())
        displacement.x.scatter_forward()
        displacement.x.array[self._held] = 0 if prescribed is None else prescribed[self._held]
        self.free_motion.remove_from(displacement.x.array)
        return displacement

    def _attempt(self, forces: fem.Function, displacement: fem.Function) -> str | None:
        """Solve, and say what went wrong if anything did."""
        with as_vectors(self.A, forces, displacement) as (right_side, solution):
            with self._petsc_errors("solve"):
                self.solver.solve(right_side, solution)
            if (reason := self.solver.getConvergedReason()) < 0:
                return f"{_REASONS.get(reason, reason)} after {self.solver.getIterationNumber()} iterations"
            # A factorisation of a nearly singular matrix reports success, so the residual is checked as well.
            residual = right_side.duplicate()
            self.A.mult(solution, residual)
            residual.axpy(-1, right_side)
            ratio = residual.norm() / (right_side.norm() or 1)
            residual.destroy()
        return None if ratio <= _LARGEST_RESIDUAL else f"the residual is {ratio:.1e} of the load"

    def destroy(self) -> None:
        """Free the matrices and factors, which PETSc otherwise keeps until a later collective call."""
        while self._petsc_objects:
            self._petsc_objects.pop().destroy()
