"""Holding a displacement that was solved elsewhere against the equilibrium of its model."""

from contextlib import suppress
from dataclasses import dataclass

import basix
import numpy as np
from dolfinx import la

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import largest_of_all_ranks, summed
from fe_plugin.fem.constraints import held_by
from fe_plugin.fem.displacement import stress_offset_of
from fe_plugin.fem.model import Solution
from fe_plugin.fem.sampling.cell_points import CellPoints, cell_middles
from fe_plugin.fem.symmetry import still_unknowns

# Of the mean stress there. An error s in the stress on a free surface leaves an imbalance of about 0.8 s.
# Another quadrature rule on curved cells, or an iterative solver, leaves far less than this.
_LARGEST_IMBALANCE = 0.01
# Of E times the largest displacement over the model's size: what an iterative solver may leave anywhere.
_SOLVER_NOISE = 1e-5
# Between the adopted stress and that of solving again, as a share of the local plus the mean stress.
_LARGEST_DIFFERENCE = 0.01
_CELLS_PER_CHUNK = 2000


@dataclass(frozen=True)
class Imbalance:
    """Where the stress of one load is furthest from equilibrium.

    Attributes:
        stress: The force that is left over at a node, over the integral of its shape function's gradient. No
            smaller change of the stress around the node could balance that force.
    """

    load: str
    stress: float
    position: list[float]


class EquilibriumCheck:
    """Finds the nodal forces that an adopted stress leaves unbalanced. All of it is collective.

    Attributes:
        coordinates: Of the displacements' local nodes, ``(nodes, 3)``.
    """

    def __init__(self, solution: Solution) -> None:
        model = solution.model
        self._solution, self._elasticity, self._comm = solution, model.elasticity, model.comm
        self.space = solution.displacements[0].function_space
        self.coordinates = self.space.tabulate_dof_coordinates()
        shape = (len(self.coordinates), len(solution.loads), model.domain.dim)
        self._forces, self._held = np.zeros(shape), np.zeros(shape, dtype=bool)
        self._held[:] = held_by(model.elasticity, self.space, model.supports).reshape(-1, 1, shape[2])
        for index, load in enumerate(solution.loads):
            with suppress(InputError):  # an adopted load need not say how it acts
                sides = model.right_hand_sides([load], self.space)
                self._forces[:, index] = sides.forces[0].reshape(-1, shape[2])
                self._held[:, index] = sides.held.reshape(-1, shape[2])
        moved = np.abs(np.stack([u.x.array.reshape(-1, shape[2]) for u in solution.displacements], axis=1))
        largest = np.max(self._comm.allgather(moved.max(axis=(0, 2), initial=0)), axis=0)
        self._still = still_unknowns(solution.displacements).reshape(-1, shape[2], shape[1]).swapaxes(1, 2)
        lower, upper = model.domain.bounds(self.coordinates)
        stiffest = max(material.E for material in model.elasticity.materials)
        self._noise = _SOLVER_NOISE * stiffest * largest / (upper - lower).max()

    def at(self, nodes: Mask, *, as_declared: bool) -> list[Imbalance]:
        """The loads whose stress is out of equilibrium at some of the local nodes.

        Args:
            nodes: Ranks agree on the nodes that they share.
            as_declared: Only the model's own supports and the actions of its loads may act there. Otherwise
                so may a support that the displacement reveals, and a load need not act as it says.
        """
        internal, reach, typical = self._internal_forces(nodes)
        left_over = np.abs(internal - self._forces) * ~self._held
        if not as_declared:
            left_over = np.minimum(left_over, np.abs(internal)) * ~self._still
        stress = np.linalg.norm(left_over[nodes], axis=2) / reach[nodes, None]
        found = []
        for index, load in enumerate(self._solution.loads):
            size, position = largest_of_all_ranks(self._comm, stress[:, index], self.coordinates[nodes])
            if size > _LARGEST_IMBALANCE * typical[index] + self._noise[index]:
                dim = self._elasticity.domain.dim
                found.append(Imbalance(load.name, size, (position[:dim].round(2) + 0).tolist()))
        return found

    def _internal_forces(self, nodes: Mask) -> tuple[Floats, Floats, Floats]:
        """The nodal forces ``(nodes, p, dim)``, the integral of each node's gradient, and the mean stress."""
        elasticity, space, (count, loads, dim) = self._elasticity, self.space, self._forces.shape
        cell_nodes = space.dofmap.list[: elasticity.domain.owned_cells]
        cells = np.flatnonzero(nodes[cell_nodes].any(axis=1))
        degree = max(1, elasticity.quadrature_degree(space.ufl_element().degree))
        reference, weights = basix.make_quadrature(space.mesh.basix_cell(), degree)
        vector = la.vector(space.dofmap.index_map, loads * dim + 1)
        sums, squares = vector.array.reshape(count, loads * dim + 1), np.zeros(loads + 1)
        for start in range(0, len(cells), _CELLS_PER_CHUNK):
            points = CellPoints.in_each(space.mesh, cells[start : start + _CELLS_PER_CHUNK], reference)
            volumes = np.resize(weights, len(points.x)) * np.abs(np.linalg.det(points.jacobian))
            volumes *= elasticity.weight_at(points.x)
            stress = elasticity.stress_at(points, self._solution.displacements)
            values, gradients = points.basis(space)
            forces = np.einsum("npij,njk->nkpi", stress[..., :dim, :dim], gradients)
            if elasticity.analysis == "axisymmetric":
                forces[..., 0] += (values / points.x[:, :1])[:, :, None] * stress[:, None, :, 2, 2]
            terms = np.dstack([forces.reshape(*values.shape, -1), np.linalg.norm(gradients, axis=1)])
            by_cell = (terms * volumes[:, None, None]).reshape(-1, len(weights), *terms.shape[1:]).sum(axis=1)
            np.add.at(sums, cell_nodes[points.cells[:: len(weights)]], by_cell)
            squares += np.r_[volumes @ (stress**2).sum(axis=(2, 3)), volumes.sum()]
        vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        *squared, volume = summed(self._comm, squares)
        return (
            sums[:, :-1].reshape(count, loads, dim),
            sums[:, -1],
            np.sqrt(np.array(squared) / (volume or 1)),
        )


def refuse_given_stress(solution: Solution, purpose: str) -> None:
    """Refuse to solve anew with a given eigenstrain or stress, whose law only the user's form knows."""
    for load, displacement in zip(solution.loads, solution.displacements, strict=True):
        if stress_offset_of(displacement) is not None:
            raise InputError(
                f"{purpose} solves the model again, and cannot reproduce load {load.name!r}, which was "
                "adopted with an eigenstrain or a stress of its own"
            )


def require_reproducible(solution: Solution, purpose: str) -> None:
    """Refuse an adopted solution unless the model's supports and loads give the same stress. Collective."""
    if not solution.is_adopted or not solution.loads:
        return
    refuse_given_stress(solution, purpose)
    model, space = solution.model, solution.displacements[0].function_space
    advice = "give the Model the supports, and each Load the action, that your own form has"
    try:
        sides = model.right_hand_sides(solution.loads, space)
        with model.new_solver(sides.held, space=space, load_cases=len(solution.loads)) as solver:
            cases = zip(solution.loads, sides.forces, sides.prescribed, strict=True)
            again = [solver.solve(forces, values, name=load.name) for load, forces, values in cases]
    except InputError as error:
        raise InputError(f"{purpose} solves the adopted model again, but {error}; {advice}") from None
    middles = cell_middles(model.mesh, np.arange(model.domain.owned_cells))
    volumes = np.abs(np.linalg.det(middles.jacobian))
    for load, adopted, solved in zip(solution.loads, solution.displacements, again, strict=True):
        given, found = np.moveaxis(model.elasticity.stress_at(middles, [adopted, solved]), 1, 0)
        size, difference = (np.linalg.norm(stress, axis=(1, 2)) for stress in (given, found - given))
        squared, volume = summed(model.comm, np.array([volumes @ size**2, volumes.sum()]))
        excess = difference - _LARGEST_DIFFERENCE * (size + np.sqrt(squared / volume))
        if max(model.comm.allgather(excess.max(initial=0))) > 0:
            raise InputError(
                f"{purpose} solves the adopted model again, but the stress of load {load.name!r} then "
                f"differs by up to {max(model.comm.allgather(difference.max(initial=0))):.3g} MPa; {advice}"
            )
