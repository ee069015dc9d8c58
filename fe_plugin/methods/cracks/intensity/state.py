"""A displacement of a cracked body with the loads that cause it, and its values near a front."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import basix
import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, padded
from fe_plugin.core.errors import InputError
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.elasticity import Elasticity, Expr, as_eigenstrain
from fe_plugin.fem.load_vectors import ForceDensity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.methods.cracks.intensity.faces import FaceStress, cell_rule
from fe_plugin.methods.cracks.intensity.tip_fields import FrontCoordinates


@dataclass(frozen=True)
class CrackState:
    """One load case of a cracked body. Loads away from the crack need not be named.

    Attributes:
        displacement: A Lagrange function.
        eigenstrain: A UFL tensor, or a scalar for a thermal strain. It may jump between cells.
        body_force: The force per volume, as UFL.
        face_stress: The stress that the faces were freed of.
        applied: The forces of a model's own load, as in ``Solution.applied``.
    """

    displacement: fem.Function
    _: KW_ONLY
    eigenstrain: Expr | None = None
    body_force: Expr | None = None
    face_stress: FaceStress | None = None
    applied: Sequence[ForceDensity] = ()


class StateValues(NamedTuple):
    """The values of ``p`` states at ``n`` points, in the frames of a front. Tensors are ``(n, p, 3, 3)``.

    Attributes:
        gradient: The gradient of the displacement.
        stress: The stress of the elastic strain.
        energy: The elastic energy per volume, ``(n, p)``.
        eigenstrain_slope: The eigenstrain's derivative in the direction of growth, within the cell.
        body_force: The force per volume, ``(n, p, 3)``.
    """

    gradient: Floats
    stress: Floats
    energy: Floats
    eigenstrain_slope: Floats
    body_force: Floats


class StateEvaluator:
    """Evaluates states at any points. Creating it is collective, and using it is not."""

    def __init__(self, elasticity: Elasticity, states: Sequence[CrackState], compiler: Compiler) -> None:
        self._elasticity, self._states = elasticity, states
        self._displacements = [state.displacement for state in states]
        mesh = elasticity.domain.mesh
        # The elements feel only that part of an eigenstrain which their own strain can follow.
        degree = self._displacements[0].function_space.ufl_element().degree - 1
        self._basis = basix.create_element(
            basix.ElementFamily.P,
            mesh.basix_cell(),
            degree,
            basix.LagrangeVariant.legendre,
            discontinuous=True,
        )
        inner, weights = cell_rule(elasticity.domain, 2 * degree + 2)
        self._projection = self._basis.tabulate(0, inner)[0, :, :, 0].T * weights  # the basis is orthonormal
        # Tying an expression to the mesh lets a constant one compile too.
        one = fem.Constant(mesh, np.float64(1))
        self._eigenstrains, self._body_forces = {}, {}
        for index, state in enumerate(states):
            if state.eigenstrain is not None:
                self._eigenstrains[index] = compiler.expression(
                    one * as_eigenstrain(state.eigenstrain), inner
                )
            if state.body_force is not None:
                if state.body_force.ufl_shape != (elasticity.domain.dim,):
                    raise InputError(f"a body force needs {elasticity.domain.dim} components")
                self._body_forces[index] = compiler.expression(one * state.body_force, inner)

    def eigenstrain(self, points: CellPoints) -> tuple[Floats, Floats]:
        """The eigenstrain's values ``(n, p, 3, 3)`` and gradients ``(n, p, 3, 3, dim)`` in global axes."""
        shape = (len(points.cells), len(self._displacements), 3, 3)
        values, gradients = np.zeros(shape), np.zeros((*shape, points.x.shape[1]))
        if len(values):
            for index, expression in self._eigenstrains.items():
                values[:, index], gradients[:, index] = self._projected(expression, points)
        return values, gradients

    def __call__(self, points: CellPoints, at: FrontCoordinates) -> StateValues:
        """The states at some of this rank's points, whose place beside the front is ``at``."""
        values, slopes = points.evaluate(self._displacements)
        dim = values.shape[-1]
        gradient: Floats = np.zeros((*values.shape[:2], 3, 3))
        gradient[..., :dim, :dim] = slopes
        if self._elasticity.analysis == "axisymmetric":
            gradient[..., 2, 2] = values[..., 0] / np.maximum(points.x[:, :1], 1e-100)
        gradient = at.tensors(gradient)
        elastic = (gradient + gradient.swapaxes(-1, -2)) / 2
        slope = np.zeros_like(gradient)
        if self._eigenstrains:
            eigenstrain, change = self.eigenstrain(points)
            elastic -= at.tensors(eigenstrain)
            slope = at.tensors(np.einsum("npijk,nk->npij", change, at.frame[:, 0, :dim]))
            if self._elasticity.analysis == "plane_stress":
                slope[..., 2, :] = slope[..., :, 2] = 0
        force = np.zeros((*values.shape[:2], 3))
        if len(force):
            for index, expression in self._body_forces.items():
                force[:, index] = padded(self._projected(expression, points)[0])
        for index, state in enumerate(self._states):
            for density in (density for density in state.applied if density.group.dim == dim):
                factor = density.by_material[self._elasticity.cell_material[points.cells]]
                factor = factor * np.isin(points.cells, density.group.entities)
                force[:, index, :dim] += factor[:, None] * density.at(points.x)
        stress = self._elasticity.hooke(points.cells, elastic)
        energy = np.einsum("npij,npij->np", stress, elastic) / 2
        return StateValues(gradient, stress, energy, slope, at.vectors(force))

    def _projected(self, expression: fem.Expression, points: CellPoints) -> tuple[Floats, Floats]:
        """Values and gradients of an expression's polynomial fit in each cell."""
        cells, which = np.unique(points.cells, return_inverse=True)
        fit = np.einsum(
            "bq,cq...->cb...", self._projection, expression.eval(points.mesh, cells.astype(np.int32))
        )
        table = self._basis.tabulate(1, np.ascontiguousarray(points.reference))[..., 0]
        slopes = np.einsum("jnb,njk->nbk", table[1:], points.inverse_jacobian)
        values = np.einsum("nb,nb...->n...", table[0], fit[which])
        return values, np.einsum("nbk,nb...->n...k", slopes, fit[which])
