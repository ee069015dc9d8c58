"""The one rule that decides what is a plane of symmetry or of antisymmetry.

It looks at which nodes are held in which direction, so it does not matter how the supports were written. A
plane bounds the body and is square to an axis. On a plane of symmetry the faces are held along their normal
and most of them are free to slide; on one of antisymmetry it is the other way round. A support that holds
only a part of the body's faces in that plane may be a bearing, and the axis of an axisymmetric model is no
plane at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.core.parallel import summed
from fe_plugin.fem.elasticity import Elasticity

_FLAT = 1e-7  # of the body's size: how far the nodes of a plane may lie from it
_STILL = 1e-9  # of a field's largest displacement: a component that is smaller is held


@dataclass(frozen=True)
class MirrorPlane:
    """A plane in which the structure may go on as the mirror image of the model.

    Attributes:
        parity: 1 if the image has the same stress, and -1 if it has the opposite one.
        is_whole: Whether all of the body's faces in the plane are held so. If not, it may be a bearing.
        is_declared: Whether the model's own constraints hold it. If not, only a displacement shows it.
        tolerance: How far a point of the plane may lie from it.
        facets: This rank's facets that are held so.
    """

    axis: int
    position: float
    parity: int
    is_whole: bool
    is_declared: bool
    tolerance: float
    facets: Ints = field(compare=False, repr=False)

    def holds(self, points: Floats, normals: Floats) -> Mask:
        """Whether each of some points ``(n, 3)`` of the surface, with its normal, is on this plane."""
        is_square = np.abs(normals[:, self.axis]) > 0.999
        return is_square & (np.abs(points[:, self.axis] - self.position) <= 10 * self.tolerance)

    def image(self, points: Floats) -> Floats:
        """The mirror images of some points ``(..., 3)``."""
        return np.where(np.arange(3) == self.axis, 2 * self.position - points, points)

    def describe(self) -> str:
        return f"{'xyz'[self.axis]} = {round(self.position, 6) + 0:g}"


def on_symmetry_plane(planes: Sequence[MirrorPlane], points: Floats, normals: Floats) -> Mask:
    """Whether each of some points of the surface lies on a whole plane of symmetry."""
    hits = [plane.holds(points, normals) for plane in planes if plane.parity > 0 and plane.is_whole]
    return np.any([np.zeros(len(points), dtype=bool), *hits], axis=0)


def declared_planes(
    elasticity: Elasticity, space: fem.FunctionSpace, held: Mask, moved: Mask | None = None
) -> list[MirrorPlane]:
    """The planes of some held unknowns, of which a load gives those in ``moved`` a value. Collective."""
    return _planes(elasticity, space, held, held if moved is None else held & ~moved, is_declared=True)


def shown_planes(elasticity: Elasticity, displacements: Sequence[fem.Function]) -> list[MirrorPlane]:
    """The planes of displacements whose constraints are not known, from their zeros. Collective."""
    still = still_unknowns(displacements).all(axis=1)
    return _planes(elasticity, displacements[0].function_space, still, still, is_declared=False)


def still_unknowns(displacements: Sequence[fem.Function]) -> Mask:
    """Whether each local unknown is zero in each displacement, ``(unknowns, p)``. Collective."""
    sizes = np.abs(np.column_stack([displacement.x.array for displacement in displacements]))
    comm = displacements[0].function_space.mesh.comm
    return sizes <= _STILL * np.max(comm.allgather(sizes.max(axis=0, initial=0)), axis=0)


def _planes(
    elasticity: Elasticity, space: fem.FunctionSpace, held: Mask, zero: Mask, *, is_declared: bool
) -> list[MirrorPlane]:
    domain, surface, dim = elasticity.domain, elasticity.domain.surface, elasticity.domain.dim
    nodes, corners = domain.boundary_nodes(space)
    held, zero = held.reshape(-1, dim), zero.reshape(-1, dim)
    is_held, is_zero = held[nodes].all(axis=1), zero[nodes].all(axis=1)
    # A slice that is held along z throughout is in plane strain, and that grips none of its faces.
    is_free_somewhere = np.any(domain.comm.allgather((~held).any(axis=0)), axis=0)
    lower, upper = domain.bounds(domain.mesh.geometry.x)
    tolerance, planes = _FLAT * float((upper - lower).max()), []
    coordinates = space.tabulate_dof_coordinates()
    for axis in [1] if elasticity.analysis == "axisymmetric" else range(dim):
        normal = np.arange(dim) == axis
        # A field may be zero along one direction of a face without any support, so only a support guides it.
        is_guided = is_held[:, ~normal & is_free_somewhere].any(axis=1) & is_declared
        for position in (float(lower[axis]), float(upper[axis])):
            in_plane = (np.abs(coordinates[nodes, axis] - position) <= tolerance).all(axis=1)
            for parity, directions in ((1, normal), (-1, ~normal)):
                is_clamped = is_held[:, ~directions].all(axis=1)
                meets = in_plane & is_zero[:, directions].all(axis=1) & ~is_clamped
                slides = meets & ~is_guided if parity > 0 else meets
                # Two node sets that meet leave out the middle nodes of the facets between them.
                is_loose = in_plane & ~zero[corners][..., directions].all(axis=(1, 2))
                counts = [which.sum() for which in (in_plane, meets, slides, is_loose)]
                faces, meeting, sliding, loose = summed(domain.comm, np.array(counts))
                if meeting:
                    is_whole = bool(not loose and 2 * sliding > faces)
                    facets = surface.facets[in_plane & ~is_loose & ~is_clamped]
                    planes.append(
                        MirrorPlane(axis, position, parity, is_whole, is_declared, tolerance, facets)
                    )
    return planes
