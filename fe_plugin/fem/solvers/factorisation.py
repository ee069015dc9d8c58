"""The one way in which a symmetric positive definite matrix is factorised."""

from petsc4py import PETSc

# MUMPS's estimate of its working memory is often too low on several ranks; ICNTL(14) adds this many percent.
_EXTRA_MEMORY = 50
DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": _EXTRA_MEMORY,
}


def factorised(matrix: PETSc.Mat) -> PETSc.KSP:
    """A direct solver, which the caller destroys. Collective."""
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType(DIRECT["ksp_type"])
    preconditioner = solver.getPC()
    preconditioner.setType(DIRECT["pc_type"])
    preconditioner.setFactorSolverType(DIRECT["pc_factor_mat_solver_type"])
    preconditioner.setFactorSetUpSolverType()
    factors = preconditioner.getFactorMatrix()
    factors.setMumpsIcntl(14, _EXTRA_MEMORY)
    factors.destroy()  # only this handle on them
    return solver
