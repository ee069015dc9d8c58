"""Reading a parent model at the points of a submodel, whatever the two meshes and their partitions."""

from collections.abc import Sequence

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, padded, unit
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import rows_of_all_ranks
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.model import Model
from fe_plugin.fem.sampling.cell_points import CellPoints, Located, cell_middles
from fe_plugin.fem.sampling.facet_points import FacetPoints
from fe_plugin.fem.solvers.rigid_motion import flagged_nodes

# Rounding a toe adds material, and two meshes follow a curved face differently: in the parent's cell sizes.
_SLACK = 0.3
_NUDGE = 1e-4  # towards a node's own cell, so that it reads its own side of a slit
_SAME_SURFACE = 0.01  # of the submodel's size


class ParentLink:
    """A submodel's place in its parent. All methods are collective, and take each rank's own points.

    Points, vectors and tensors are all in the submodel's axes.

    Args:
        parent: The coarse model.
        origin: Where the submodel's origin lies in the parent.
        axes: The directions there of its x and y axes, ``(2, 3)``.

    Attributes:
        rotation: Turns the parent's components into the submodel's, ``(3, 3)``.
    """

    def __init__(self, parent: Model, origin: ArrayLike | None = None, axes: ArrayLike | None = None) -> None:
        self.parent, self._comm = parent, parent.comm
        self._origin = _vectors("origin", (0, 0) if origin is None else origin, ())
        given = _vectors("axes", np.eye(2) if axes is None else axes, (2,))
        if not given.any(axis=1).all() or abs(unit(given[0]) @ unit(given[1])) > 1e-3:
            raise InputError("submodel: its two `axes` must be at right angles")
        x, z = unit(given[0]), unit(np.cross(*given))
        self.rotation = np.array([x, np.cross(z, x), z])
        if parent.domain.dim == 2 and (self._origin[2] or given[:, 2].any()):
            raise InputError("submodel: it must lie in the plane of its 2D parent")
        if parent.analysis == "axisymmetric" and (self._origin[0] or not np.allclose(x, (1, 0, 0))):
            raise InputError("submodel: it must turn about the same axis as its axisymmetric parent")

    def _locate(self, points: Floats, *, required: bool = True) -> tuple[Located, slice]:
        everywhere, mine = rows_of_all_ranks(self._comm, self._origin + padded(points) @ self.rotation)
        located = self.parent.domain.locator.locate(everywhere, slack=_SLACK)
        if required and not located.found.all():
            where = everywhere[~located.found][0].round(3).tolist()
            raise InputError(f"submodel: it reaches outside its parent, at {where}")
        return located, mine

    def motion(self, points: Floats, fields: Sequence[fem.Function]) -> tuple[Floats, Floats]:
        """The parent's displacements ``(n, p, 3)`` and their gradients ``(n, p, 3, 3)``."""
        located, mine = self._locate(points)
        values, gradients = (located.average(part)[mine] for part in located.local.evaluate(fields))
        rotation = self.rotation[:, : self.parent.domain.dim]
        return values @ rotation.T, rotation @ gradients @ rotation.T

    def stress(self, points: Floats, fields: Sequence[fem.Function]) -> Floats:
        """The parent's stress ``(n, p, 3, 3)``."""
        located, mine = self._locate(points)
        stress = located.average(self.parent.elasticity.stress_at(located.local, fields))[mine]
        return self.rotation @ stress @ self.rotation.T

    def nodes_around(self, points: Floats, space: fem.FunctionSpace) -> Mask:
        """The local nodes, in a space of the parent, of the cells that hold some points."""
        return flagged_nodes(space, space.dofmap.list[self._locate(points, required=False)[0].local.cells])

    def nodal_values(self, space: fem.FunctionSpace, nodes: Mask, fields: Sequence[fem.Function]) -> Floats:
        """The parent's displacements ``(p, nodes, 3)`` at some of a space's local nodes; zero at the rest."""
        numbers, first = np.unique(space.dofmap.list, return_index=True)
        wanted = nodes[numbers] & (numbers < space.dofmap.index_map.size_local)
        cells, local = np.divmod(first[wanted], space.dofmap.list.shape[1])
        reference = space.element.interpolation_points
        exact = CellPoints(space.mesh, cells, reference[local]).x
        step = _NUDGE * padded(cell_middles(space.mesh, cells).x - exact)
        values, gradients = self.motion(padded(exact) + step, fields)
        values -= np.einsum("npij,nj->npi", gradients, step)

        result, shared, size = np.zeros((len(fields), len(nodes), 3)), fem.Function(space), space.dofmap.bs
        for load in range(len(fields)):
            for columns in [slice(0, size)] + [slice(1, 3)] * (size == 2):
                shared.x.array.reshape(-1, size)[numbers[wanted]] = values[:, load, columns]
                shared.x.scatter_forward()
                result[load, :, columns] = shared.x.array.reshape(-1, size)
        return result

    def materials(self, domain: Domain) -> Ints:
        """For each local cell, the index of the parent's material there, or nearest to it."""
        middles = cell_middles(domain.mesh, np.arange(len(domain.mesh.geometry.dofmaps[0]))).x
        located, mine = self._locate(middles, required=False)
        if not located.found.any():
            raise InputError("submodel: it lies outside its parent")
        everywhere = rows_of_all_ranks(self._comm, middles)[0]
        votes = self.parent.elasticity.material_shares(located)
        nearest = KDTree(everywhere[located.found]).query(everywhere[mine])[1]
        return votes[located.found].argmax(axis=1)[nearest]

    def facets_on(self, domain: Domain, names: Sequence[str]) -> dict[str, Ints]:
        """For some of the parent's surface groups, the submodel's boundary facets that lie on each."""
        if not names:
            return {}
        surface, parent = domain.surface, self.parent.domain
        middles = FacetPoints.on_surface(domain, np.arange(len(surface.facets)), 1)
        rows, mine = rows_of_all_ranks(
            self._comm, np.stack([padded(middles.points.x), middles.normals], axis=1)
        )
        points, normals = self._origin + rows[:, 0] @ self.rotation, rows[:, 1] @ self.rotation
        hits = parent.surface.project(points, normals, _SAME_SURFACE * float(np.ptp(points, axis=0).max()))
        facing = np.einsum("ni,ni->n", hits.normals, normals) > 0.5
        groups = {name: parent.group(name, "submodel").entities for name in names}
        return {
            name: surface.facets[(parent.surface.lie_on(hits, facets) & facing)[mine]]
            for name, facets in groups.items()
        }


def _vectors(what: str, given: ArrayLike, leading: tuple[int, ...]) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((*leading, 2), (*leading, 3)) or not np.isfinite(values).all():
        raise InputError(
            f"submodel: `{what}` must be {'two vectors' if leading else 'a point'}, not {given!r}"
        )
    return padded(values)
