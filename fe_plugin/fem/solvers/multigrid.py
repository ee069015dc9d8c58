"""Two-level p-multigrid: smoothing on the quadratic elements, and a solve on the linear ones."""

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from scipy.sparse import coo_array

from fe_plugin.core.arrays import Mask
from fe_plugin.fem.solvers.factorisation import DIRECT
from fe_plugin.fem.solvers.rigid_motion import rigid_motions
from fe_plugin.welds.features import Analysis

ALGEBRAIC = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,
    "pc_gamg_coarse_eq_limit": 1000,
    "mg_levels_ksp_max_it": 2,
    "mg_levels_pc_type": "pbjacobi",
}
_SMOOTHER = {"mg_levels_ksp_type": "chebyshev", "mg_levels_ksp_max_it": 2, "mg_levels_pc_type": "pbjacobi"}


def multigrid_options(factorise_coarse: bool) -> dict[str, object]:
    """PETSc's options for the smoother and the coarse level."""
    # Two Chebyshev steps keep the cycle linear, which conjugate gradients need.
    iterative = ALGEBRAIC | {"ksp_type": "chebyshev", "ksp_max_it": 2, "ksp_chebyshev_esteig": "0,0.1,0,1.1"}
    iterative |= {"ksp_norm_type": "none", "ksp_convergence_test": "skip"}
    coarse = DIRECT if factorise_coarse else iterative
    return _SMOOTHER | {f"mg_coarse_{key}": value for key, value in coarse.items()}


class CoarseLevel:
    """The linear elements of a space's mesh. Creating it is collective.

    Attributes:
        space: Of degree 1.
        held: Its local unknowns that are held because the fine ones are.
        interpolation: From it to the fine space, without the held rows and columns.
    """

    def __init__(self, fine: fem.FunctionSpace, held: Mask) -> None:
        size = fine.dofmap.bs
        self.space = fem.functionspace(fine.mesh, ("Lagrange", 1, (size,)))
        fine_nodes, coarse_nodes = fine.dofmap.list, self.space.dofmap.list
        fine_map, coarse_map = fine.dofmap.index_map, self.space.dofmap.index_map
        fine_held = held.reshape(-1, size)
        coarse_held = np.zeros((coarse_map.size_local + coarse_map.num_ghosts, size), dtype=bool)
        coarse_held[coarse_nodes] = fine_held[fine_nodes[:, : coarse_nodes.shape[1]]]
        self.held = coarse_held.ravel()

        # DOLFINx's interpolation matrix stores each cell's zeros, which would make it several times larger.
        table = self.space.element.basix_element.tabulate(0, fine.element.interpolation_points)[0, :, :, 0]
        cell, local = np.divmod(
            np.unique(fine_nodes, return_index=True)[1][: fine_map.size_local], fine_nodes.shape[1]
        )
        row, corner = np.nonzero(np.abs(table[local]) > 1e-12)
        column = coarse_nodes[cell[row], corner]
        entry, axis = np.nonzero(~fine_held[row] & ~coarse_held[column])
        rows, columns = row[entry] * size + axis, coarse_map.local_to_global(column)[entry] * size + axis
        shape = (fine_map.size_local * size, coarse_map.size_global * size)
        matrix = coo_array((table[local[row], corner][entry], (rows, columns)), shape=shape).tocsr()
        self.interpolation = PETSc.Mat().createAIJ(
            ((shape[0], None), (coarse_map.size_local * size, None)),
            csr=(matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data),
            comm=fine.mesh.comm,
        )

    def attach(self, preconditioner: PETSc.PC, matrix: PETSc.Mat) -> None:
        """Make a preconditioner the two-level cycle, with ``matrix`` as this level's stiffness."""
        preconditioner.setType("mg")
        preconditioner.setMGLevels(2)
        preconditioner.setMGInterpolation(1, self.interpolation)
        preconditioner.getMGCoarseSolve().setOperators(matrix)


def set_rigid_modes(matrix: PETSc.Mat, space: fem.FunctionSpace, analysis: Analysis) -> None:
    """Tell algebraic multigrid which motions cost no energy."""
    coordinates = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local, : space.dofmap.bs]
    motions = rigid_motions(coordinates, "plane_strain" if analysis == "axisymmetric" else analysis)
    vectors: list[PETSc.Vec] = []
    for motion in np.moveaxis(motions, 2, 0):
        vector = matrix.createVecRight()
        vector.array[:] = motion.ravel()
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm))
