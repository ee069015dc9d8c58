"""Evaluating fields at arbitrary points of curved cells, without compiling a form."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import basix
import dolfinx
import numpy as np
from dolfinx import fem
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, padded, round_off
from fe_plugin.core.parallel import summed

# In reference coordinates: how far outside a cell a point still counts as on its boundary.
_ON_BOUNDARY = 1e-7


def distance_outside(cell_type: basix.CellType, reference: Floats) -> Floats:
    """How far reference points ``(n, dim)`` lie outside their cell; negative inside."""
    is_simplex = cell_type in (basix.CellType.triangle, basix.CellType.tetrahedron)
    upper = reference.sum(axis=1) if is_simplex else reference.max(axis=1)
    return np.maximum(-reference.min(axis=1), upper - 1)


def _tabulate(element: basix.finite_element.FiniteElement, reference: Floats) -> tuple[Floats, Floats]:
    """Shape functions ``(n, nodes)`` and their reference gradients ``(n, dim, nodes)``."""
    if not len(reference):
        return np.empty((0, element.dim)), np.empty((0, reference.shape[1], element.dim))
    table = element.tabulate(1, np.ascontiguousarray(reference))[..., 0]
    return table[0], table[1:].transpose(1, 0, 2)


class CellPoints:
    """``n`` points on this rank, each given by its cell and its reference coordinates.

    Attributes:
        cells: Local cell indices ``(n,)``.
        reference: ``(n, dim)``.
        x: Physical coordinates ``(n, dim)``.
        jacobian: ``dx_i / dX_j`` as ``(n, i, j)``.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, cells: Ints, reference: Floats) -> None:
        self.mesh, self.cells, self.reference = mesh, cells, reference
        nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : mesh.topology.dim]
        values, slopes = _tabulate(self.coordinate_element(mesh), reference)
        self.x = (values[:, None] @ nodes)[:, 0]
        self.jacobian = (slopes @ nodes).transpose(0, 2, 1)

    @classmethod
    def in_each(cls, mesh: dolfinx.mesh.Mesh, cells: Ints, reference: Floats) -> "CellPoints":
        """The same reference points in each of some cells, cell by cell."""
        return cls(mesh, np.repeat(cells, len(reference)), np.tile(reference, (len(cells), 1)))

    @staticmethod
    def coordinate_element(mesh: dolfinx.mesh.Mesh) -> basix.finite_element.FiniteElement:
        return mesh.ufl_domain().ufl_coordinate_element().basix_element

    @cached_property
    def inverse_jacobian(self) -> Floats:
        return np.linalg.inv(self.jacobian)

    def basis(self, space: fem.FunctionSpace) -> tuple[Floats, Floats]:
        """A Lagrange or DG space's shape functions ``(n, nodes)`` and their gradients ``(n, dim, nodes)``."""
        values, slopes = _tabulate(space.element.basix_element, self.reference)
        return values, self.inverse_jacobian.transpose(0, 2, 1) @ slopes

    def evaluate(self, functions: Sequence[fem.Function]) -> tuple[Floats, Floats]:
        """Values ``(n, p, size)`` and gradients ``(n, p, size, dim)`` of ``p`` functions of one space."""
        space = functions[0].function_space
        values, gradients = self.basis(space)
        nodes, size = space.dofmap.list[self.cells], space.dofmap.bs
        nodal = np.concatenate([function.x.array.reshape(-1, size)[nodes] for function in functions], axis=2)
        shape = (len(self.cells), len(functions), size)
        slopes = (gradients @ nodal).transpose(0, 2, 1)
        return (values[:, None] @ nodal).reshape(shape), slopes.reshape(*shape, self.mesh.topology.dim)


def cell_middles(mesh: dolfinx.mesh.Mesh, cells: Ints) -> CellPoints:
    """The middle of each of some cells."""
    return CellPoints.in_each(mesh, cells, basix.geometry(mesh.basix_cell()).mean(axis=0)[None])


def cell_numbers(mesh: dolfinx.mesh.Mesh) -> Ints:
    """A number for each local cell that is unique over all ranks.

    It is the cell's place in the input, which no partition changes. A submesh has no input, so its cells
    are numbered rank by rank.
    """
    cells = mesh.topology.index_map(mesh.topology.dim)
    count = cells.size_local + cells.num_ghosts
    with suppress(RuntimeError, IndexError):
        if len(numbers := np.asarray(mesh.topology.original_cell_index)) == count:
            return numbers
    return cells.local_to_global(np.arange(count, dtype=np.int32))


@dataclass(frozen=True)
class Located:
    """Where ``n`` points lie in a distributed mesh. A point on a cell boundary is in several cells.

    Attributes:
        found: Whether each point is in the body, ``(n,)``; the same on all ranks.
        local: The occurrences of the points in this rank's cells.
        index: Which point each occurrence is.
        share: Each occurrence's weight; those of a point add up to 1 over all ranks.
    """

    found: Mask
    local: CellPoints
    index: Ints
    share: Floats

    def average(self, values: Floats) -> Floats:
        """Values ``(occurrences, ...)`` as ``(n, ...)`` on every rank; zero where not found. Collective."""
        total = np.zeros((len(self.found), *values.shape[1:]))
        np.add.at(total, self.index, values * self.share.reshape(-1, *[1] * (values.ndim - 1)))
        return summed(self.local.mesh.comm, total)


class Locator:
    """Finds points among this rank's owned cells.

    DOLFINx's own search pulls back one cell per call, and neither shares a point between the cells that
    hold it nor accepts one that lies just outside a curved boundary.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self._mesh = mesh
        nodes = mesh.geometry.x[
            mesh.geometry.dofmaps[0][: mesh.topology.index_map(mesh.topology.dim).size_local]
        ]
        self.lower, self.upper = nodes.min(axis=1), nodes.max(axis=1)
        self.sizes = (self.upper - self.lower).max(axis=1)
        self._centre = basix.geometry(mesh.basix_cell()).mean(axis=0)

    def cells_near(self, points: Floats, distance: float) -> Ints:
        """The cells that come within a distance of the bounding box of some points ``(n, 3)``."""
        margin = distance + 0.1 * self.sizes[:, None]  # curved cells bulge beyond their nodes
        return np.flatnonzero(
            ((self.lower - margin <= points.max(axis=0)) & (self.upper + margin >= points.min(axis=0))).all(
                axis=1
            )
        )

    def locate(self, points: Floats, *, slack: float = 0.0) -> Located:
        """Find points ``(n, 2 or 3)``, which are the same on all ranks. Collective.

        Args:
            points: Physical coordinates.
            slack: A point outside the body is accepted up to this fraction of a cell's size, and is then
                extrapolated from the nearest cell. A mesh follows a curved boundary only approximately.
        """
        points = padded(points)
        index, cells = self._candidates(points, slack)
        index, cells, reference, outside = self._pull_back(points, index, cells)
        nearest = np.full(len(points), np.inf)
        np.minimum.at(nearest, index, outside)
        nearest = np.min(self._mesh.comm.allgather(nearest), axis=0)
        keep = (outside <= np.maximum(nearest[index], 0) + _ON_BOUNDARY) & (outside <= slack + _ON_BOUNDARY)
        counts = summed(self._mesh.comm, np.bincount(index[keep], minlength=len(points)).astype(float))
        local = CellPoints(self._mesh, cells[keep], reference[keep])
        return Located(counts > 0, local, index[keep], 1 / counts[index[keep]])

    def _candidates(self, points: Floats, slack: float) -> tuple[Ints, Ints]:
        """The pairs of a point and a cell whose bounding box holds it."""
        cells = (
            self.cells_near(points, slack * self.sizes.max(initial=0)) if len(points) else np.empty(0, int)
        )
        if not len(cells):
            return cells, cells
        centres = (self.lower[cells] + self.upper[cells]) / 2
        half = (self.upper[cells] - self.lower[cells]) / 2 + (0.1 + slack) * self.sizes[cells, None]
        hits = KDTree(points).query_ball_point(centres, half.max(axis=1), p=np.inf, return_sorted=False)
        which = np.repeat(np.arange(len(cells)), [len(found) for found in hits])
        index = np.fromiter((point for found in hits for point in found), dtype=int, count=len(which))
        inside = (np.abs(points[index] - centres[which]) <= half[which]).all(axis=1)
        return index[inside], cells[which[inside]]

    def _pull_back(self, points: Floats, index: Ints, cells: Ints) -> tuple[Ints, Ints, Floats, Floats]:
        """Newton's method for the reference coordinates; pairs that are clearly apart drop out."""
        mesh, dim = self._mesh, self._mesh.topology.dim
        distinct, which = np.unique(cells, return_inverse=True)
        middle = CellPoints.in_each(mesh, distinct, self._centre[None])
        offset = points[index, :dim] - middle.x[which]
        reference = self._centre + (middle.inverse_jacobian[which] @ offset[..., None])[..., 0]
        is_affine = mesh.geometry.dofmaps[0].shape[1] == dim + 1
        near = distance_outside(mesh.basix_cell(), reference) < 0.5
        index, cells, reference = index[near], cells[near], reference[near]
        moving = np.arange(0 if is_affine else len(cells))
        for _ in range(20):
            if not len(moving):
                break
            guess = CellPoints(mesh, cells[moving], reference[moving])
            regular = np.abs(np.linalg.det(guess.jacobian)) > 0
            miss = points[index[moving], :dim] - guess.x
            step = np.full_like(miss, np.inf)
            step[regular] = np.linalg.solve(guess.jacobian[regular], miss[regular, :, None])[..., 0]
            reference[moving] += np.clip(step, -0.3, 0.3)
            near = distance_outside(mesh.basix_cell(), reference[moving]) < 1
            is_settled = (np.abs(step).max(axis=1) <= 1e-9) | (np.abs(miss).max(axis=1) <= round_off(guess.x))
            moving = moving[near & ~is_settled]
        # Far from the origin, a point on a cell's boundary may miss it by the round-off of its coordinates.
        outside = distance_outside(mesh.basix_cell(), reference)
        outside[np.abs(outside) * self.sizes[cells] < 4 * round_off(points[index])] = 0
        outside[moving] = np.inf
        return index, cells, reference, outside
