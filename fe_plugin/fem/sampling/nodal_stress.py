"""Stress at the nodes, for pictures. No life is computed from it."""

import numpy as np
from dolfinx import fem, la

from fe_plugin.core.arrays import from_voigt, von_mises
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.elasticity import Elasticity, Expr, as_components

_CELLS_PER_CHUNK = 20_000


class NodalStress:
    """Averages a stress over the cells around each node of a Lagrange space. Its methods are collective."""

    def __init__(self, elasticity: Elasticity, degree: int, compiler: Compiler) -> None:
        self._domain, self._compiler = elasticity.domain, compiler
        self._tensors = fem.functionspace(self._domain.mesh, ("Lagrange", degree, (3, 3)))
        self._scalars = fem.functionspace(self._domain.mesh, ("Lagrange", degree))

    def __call__(self, stress: Expr, prefix: str = "") -> tuple[fem.Function, fem.Function]:
        """A 3 x 3 UFL stress as the functions ``stress`` and ``von_mises``, named with a prefix."""
        mesh, nodes = self._domain.mesh, self._tensors.dofmap.list
        points = self._tensors.element.interpolation_points
        # Just inside the cells, as the hoop strain is 0/0 on an axis and a quarter-point tip is singular.
        points = points + 1e-6 * (points.mean(axis=0) - points)
        expression = self._compiler.expression(as_components(stress), points)
        sums = la.vector(self._tensors.dofmap.index_map, 7)
        table = sums.array.reshape(-1, 7)
        for start in range(0, self._domain.owned_cells, _CELLS_PER_CHUNK):
            cells = np.arange(start, min(start + _CELLS_PER_CHUNK, self._domain.owned_cells), dtype=np.int32)
            columns = [*expression.eval(mesh, cells).reshape(-1, 6).T, None]
            table += np.column_stack(
                [np.bincount(nodes[cells].ravel(), column, len(table)) for column in columns]
            )
        sums.scatter_reverse(la.InsertMode.add)
        sums.scatter_forward()
        average = table[:, :6] / table[:, 6:]
        tensor, scalar = (
            fem.Function(self._tensors, name=f"{prefix}stress"),
            fem.Function(self._scalars, name=f"{prefix}von_mises"),
        )
        tensor.x.array[:] = from_voigt(average).ravel()
        scalar.x.array[self._scalars.dofmap.list] = von_mises(average)[nodes]
        return tensor, scalar
