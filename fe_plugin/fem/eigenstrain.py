"""Eigenstrain as a field, and the displacement that it causes, also in generalised plane strain."""

from collections.abc import Callable, Sequence

import basix
import numpy as np
import ufl
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Ints, Mask, from_voigt
from fe_plugin.core.parallel import summed
from fe_plugin.fem.elasticity import Expr, as_components, from_components
from fe_plugin.fem.model import Model
from fe_plugin.fem.sampling.cell_points import CellPoints

_CELLS_PER_CHUNK = 10_000


def positions_in(model: Model, cells: Ints, reference: Floats) -> Floats:
    """The coordinates ``(cells, q, 3)`` of the same reference points in each of some cells."""
    shapes = CellPoints.coordinate_element(model.mesh).tabulate(0, reference)[0, :, :, 0]
    return shapes @ model.mesh.geometry.x[model.mesh.geometry.dofmaps[0][cells]]


class Eigenstrain:
    """A stress-free strain, in each cell as a polynomial of the degree of the elements' own strain.

    Finer detail would do no work on the elements, and would show up as noise in the stress. Creating it is
    collective.

    Attributes:
        function: The six components, discontinuous between cells.
        reference: Where :meth:`add` samples each cell, ``(q, dim)``.
    """

    def __init__(self, model: Model) -> None:
        self._model, degree = model, model.space.ufl_element().degree - 1
        space = fem.functionspace(model.mesh, ("DG", degree, (6,)))
        self.function = fem.Function(space, name="eigenstrain")
        self.reference, weights = basix.make_quadrature(model.mesh.basix_cell(), 2 * degree + 3)
        shapes = space.element.basix_element.tabulate(0, self.reference)[0, :, :, 0]
        self._projection = np.linalg.solve((shapes.T * weights) @ shapes, shapes.T * weights)
        self._nodes = space.dofmap.list

    @property
    def tensor(self) -> Expr:
        """The strain as a 3 x 3 UFL tensor."""
        return from_components(self.function)

    @property
    def values(self) -> Floats:
        """A view of the nodal components, ``(nodes, 6)``."""
        return self.function.x.array.reshape(-1, 6)

    @property
    def all_cells(self) -> Ints:
        return np.arange(len(self._nodes), dtype=np.int32)

    def strained_cells(self) -> Mask:
        return self.values[self._nodes].any(axis=(1, 2))

    def add(self, cells: Ints, sample: Callable[[Ints], Floats]) -> None:
        """Add a strain that ``sample`` gives as ``(cells, q, 6)`` at the reference points of some cells."""
        for start in range(0, len(cells), _CELLS_PER_CHUNK):
            chunk = cells[start : start + _CELLS_PER_CHUNK]
            self.values[self._nodes[chunk]] += self._projection @ sample(chunk)

    def add_function(self, cells: Ints, strain_at: Callable[[Floats], Floats]) -> None:
        """Add a strain that is a function from points ``(n, 3)`` to components ``(n, 6)``."""

        def sample(chunk: Ints) -> Floats:
            points = positions_in(self._model, chunk, self.reference)
            return strain_at(points.reshape(-1, 3)).reshape(len(chunk), -1, 6)

        self.add(cells, sample)

    def add_expression(self, cells: Ints, tensor: Expr) -> None:
        """Add the symmetric part of a 3 x 3 UFL tensor. Collective."""
        compiled = self._model.compiler.expression(as_components(ufl.sym(tensor)), self.reference)
        self.add(cells, lambda chunk: compiled.eval(self._model.mesh, chunk.astype(np.int32)))

    def stress_in(self, points: CellPoints, displacement: fem.Function) -> Floats:
        """The stress ``(n, 3, 3)`` of this strain and a displacement, at this rank's points."""
        elasticity = self._model.elasticity
        stress_free = from_voigt(points.evaluate([self.function])[0])
        return elasticity.hooke(points.cells, elasticity.strain_at(points, [displacement]) - stress_free)[
            :, 0
        ]


def solve_eigenstrain(
    model: Model, eigenstrain: Eigenstrain, held: Mask, curvatures: Sequence[int] | None = None
) -> fem.Function:
    """The displacement that an eigenstrain causes. Collective.

    Args:
        held: The local unknowns that are held at zero.
        curvatures: Makes a plane strain model generalised: it stretches along z, by a strain that also varies
            linearly with these axes, until the section carries no force and no such moments. That strain is
            subtracted from ``eigenstrain``, so that the stress still follows as in ordinary plane strain.
    """
    elasticity, trial = model.elasticity, Eigenstrain(model)
    work = ufl.inner(elasticity.stress(trial.tensor), elasticity.strain(ufl.TestFunction(model.space)))
    degree = elasticity.quadrature_degree(model.space.ufl_element().degree)
    form = model.compiler.form(work * elasticity.weight * ufl.dx(model.mesh, degree=degree))
    strains = [eigenstrain, *(() if curvatures is None else _stretching_modes(model, curvatures))]
    displacements = []
    with model.new_solver(held, load_cases=len(strains)) as solver:
        for strain in strains:
            trial.values[:] = strain.values
            displacements.append(solver.solve(form, name="distortion"))
    if curvatures is None:
        return displacements[0]

    reference, weights = basix.make_quadrature(model.mesh.basix_cell(), degree)
    cells = np.arange(model.domain.owned_cells)
    points = CellPoints.in_each(model.mesh, cells, reference)
    areas = np.tile(weights, len(cells)) * np.abs(np.linalg.det(points.jacobian))
    levers = points.evaluate([mode.function for mode in strains[1:]])[0][:, :, 2]
    stresses = [
        strain.stress_in(points, u)[:, 2, 2] for strain, u in zip(strains, displacements, strict=True)
    ]
    resultants = summed(model.comm, (levers.T * areas) @ np.column_stack(stresses))
    amounts = np.linalg.solve(resultants[:, 1:], -resultants[:, 0])
    for amount, mode, displacement in zip(amounts, strains[1:], displacements[1:], strict=True):
        eigenstrain.values[:] += amount * mode.values
        displacements[0].x.array[:] += amount * displacement.x.array
    return displacements[0]


def _stretching_modes(model: Model, curvatures: Sequence[int]) -> list[Eigenstrain]:
    lower, upper = model.domain.bounds(model.mesh.geometry.x)
    modes = []
    for axis in (None, *curvatures):

        def strain_at(points: Floats, axis: int | None = axis) -> Floats:
            strain = np.zeros((len(points), 6))
            strain[:, 2] = (
                1 if axis is None else (points - (lower + upper) / 2)[:, axis] / (upper - lower)[axis]
            )
            return strain

        modes.append(Eigenstrain(model))
        modes[-1].add_function(modes[-1].all_cells, strain_at)
    return modes
