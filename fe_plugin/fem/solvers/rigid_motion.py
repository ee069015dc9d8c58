"""Rigid motions, and holding a body against those that its supports leave free."""

import numpy as np
from dolfinx import fem, la

from fe_plugin.core.arrays import Floats, Mask, padded
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import summed
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.solvers.parts import label_parts
from fe_plugin.welds.features import Analysis

# Which of the three translations and three rotations strain nothing, where not all do.
_RIGID = {"plane_stress": [0, 1, 5], "plane_strain": [0, 1, 5], "axisymmetric": [1]}
_MOST_LOOSE_PARTS = 8
# As fractions of the sum of the nodal forces' magnitudes. The larger allows for loads typed to a few digits.
_NOTICEABLE_IMBALANCE, _LARGEST_IMBALANCE = 1e-6, 1e-4


def rigid_motions(offsets: Floats, analysis: Analysis) -> Floats:
    """The rigid displacements ``(n, dim, modes)`` of points ``(n, dim)`` relative to a centre."""
    rotations = np.cross(np.eye(3), padded(offsets)[:, None]).transpose(0, 2, 1)
    motions = np.concatenate([np.broadcast_to(np.eye(3), rotations.shape), rotations], axis=2)
    return motions[:, : 3 if analysis == "solid" else 2, _RIGID.get(analysis, slice(None))]


class FreeMotion:
    """The rigid motions that the held unknowns do not prevent, part by part. Creating it is collective.

    Attributes:
        modes: Those motions as columns ``(local unknowns, k)``, each of order one.
        pins: ``k`` more unknowns, over all ranks, that stop them. Balanced loads put no reaction on these.
        part_count: The number of unconnected parts.
    """

    def __init__(self, elasticity: Elasticity, space: fem.FunctionSpace, held: Mask) -> None:
        self._domain = domain = elasticity.domain
        self._comm, self._owned = domain.comm, space.dofmap.index_map.size_local * domain.dim
        self.part_count, cell_part = label_parts(domain)
        coordinates = space.tabulate_dof_coordinates()[:, : domain.dim]
        columns: list[Floats] = [np.empty((len(held), 0))]
        for part in range(self.part_count):
            inside = _nodes_of(space, cell_part == part)
            free = self._free_modes(coordinates, inside, held, elasticity.analysis)
            if not free.shape[1]:
                continue
            if self.part_count > 1 and self._comm.allreduce(
                int((inside & _nodes_of(space, cell_part != part)).sum())
            ):
                raise InputError(
                    "a part of the mesh touches the rest only at points or along edges, and can turn there"
                )
            if len(columns) > _MOST_LOOSE_PARTS:
                raise InputError(
                    f"the mesh falls into {self.part_count} unconnected parts; fuse or fragment them"
                )
            columns.append(free)
        self.modes = np.hstack(columns)
        self._gram = summed(self._comm, self.modes[: self._owned].T @ self.modes[: self._owned])
        self.pins = self._choose_pins(space)

    def _free_modes(self, coordinates: Floats, inside: Mask, held: Mask, analysis: Analysis) -> Floats:
        of_part = coordinates[inside]
        lower, upper = self._domain.bounds(of_part)
        motions = rigid_motions((coordinates - (lower + upper) / 2) * 2 / (upper - lower).max(), analysis)
        motions = (motions * inside[:, None, None]).reshape(len(held), motions.shape[2])
        stopped = motions[: self._owned][held[: self._owned]]
        strength, directions = np.linalg.eigh(summed(self._comm, stopped.T @ stopped))
        return (motions @ directions[:, strength <= 1e-13 * strength.max()]) * ~held[:, None]

    def _choose_pins(self, space: fem.FunctionSpace) -> Mask:
        """Pivoting picks unknowns that are far apart; at vertices, so that the coarse level has them."""
        pins = fem.Function(space)
        if self.modes.shape[1]:
            at_vertex = np.zeros(len(self.modes) // space.dofmap.bs, dtype=bool)
            at_vertex[space.dofmap.list[:, : space.mesh.ufl_cell().num_vertices]] = True
            remaining = (self.modes * np.repeat(at_vertex, space.dofmap.bs)[:, None])[: self._owned]
            remaining = np.vstack([remaining, np.zeros(self.modes.shape[1])])  # a rank may own nothing
            for _ in range(self.modes.shape[1]):
                best = np.argmax(np.linalg.norm(remaining, axis=1))
                rows = np.array(self._comm.allgather(remaining[best]))
                winner = np.argmax(np.linalg.norm(rows, axis=1))
                if winner == self._comm.rank:
                    pins.x.array[best] = 1
                remaining -= np.outer(remaining @ rows[winner], rows[winner]) / (rows[winner] @ rows[winner])
            pins.x.scatter_forward()
        return pins.x.array > 0

    def balance(self, forces: Floats, subject: str) -> str | None:
        """Check that nodal forces do no work in a free motion, and spread what little they do. Collective.

        Returns:
            A warning if that was more than round-off.
        """
        if not self.modes.shape[1]:
            return None
        owned = forces[: self._owned]
        work = summed(self._comm, owned @ self.modes[: self._owned])
        imbalance = np.linalg.norm(work) / (self._comm.allreduce(np.abs(owned).sum()) or 1)
        if imbalance > _LARGEST_IMBALANCE:
            cause = ""
            if self.part_count > 1:  # the mesh's warnings tell of parts that nearly touch
                cause = "; ".join(
                    [f" The mesh has {self.part_count} unconnected parts", *self._domain.warnings]
                )
            raise InputError(
                f"{subject} is not balanced ({imbalance:.2%} of it is left over), and the supports leave "
                f"the body free to move in {len(work)} ways. Add supports or balance it.{cause}"
            )
        self.remove_from(forces)
        if imbalance > _NOTICEABLE_IMBALANCE:
            return f"{subject} is out of balance by {imbalance:.1e} of its size; that is spread over the body"
        return None

    def remove_from(self, values: Floats) -> None:
        """Subtract the free motions from a vector of all local unknowns, in place. Collective."""
        if self.modes.shape[1]:
            content = summed(self._comm, values[: self._owned] @ self.modes[: self._owned])
            values -= self.modes @ np.linalg.solve(self._gram, content)


def _nodes_of(space: fem.FunctionSpace, cells: Mask) -> Mask:
    """The local nodes that belong to some cells of any rank."""
    return flagged_nodes(space, space.dofmap.list[cells])


def flagged_nodes(space: fem.FunctionSpace, nodes: np.ndarray) -> Mask:
    """A mask of the local nodes that any rank names. Collective."""
    flags = la.vector(space.dofmap.index_map)
    flags.array[nodes] = 1
    flags.scatter_reverse(la.InsertMode.add)
    flags.scatter_forward()
    return flags.array > 0
