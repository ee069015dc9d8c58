"""Quadrature rules for cracks, and the load that frees a crack's faces of a stress."""

from collections.abc import Callable

import basix
import numpy as np
from dolfinx import fem, la

from fe_plugin.core.arrays import Floats, Ints, padded
from fe_plugin.core.parallel import Comm, rows_of_all_ranks
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.facet_points import FacetPoints, QuadratureRule, gauss_rule

# The stress (n, 3, 3) of the uncracked body at points (n, 3). All ranks call it with the same points.
type FaceStress = Callable[[Floats], Floats]


def cell_rule(domain: Domain, degree: int) -> QuadratureRule:
    """A rule with no point on an edge, and so none on a front, as the default for tetrahedra has."""
    is_tetrahedron = domain.mesh.basix_cell() == basix.CellType.tetrahedron
    kind = basix.QuadratureType.xiao_gimbutas if is_tetrahedron else basix.QuadratureType.default
    return basix.make_quadrature(domain.mesh.basix_cell(), degree, kind)


def singular_rule(domain: Domain) -> QuadratureRule:
    """A rule whose points crowd towards a facet's edges, where an inverse square root may be singular."""
    inner, weights = np.polynomial.legendre.leggauss(10 if domain.dim == 2 else 6)
    line = (1 + np.sin(np.pi / 2 * inner)) / 2
    weights = weights * np.pi / 4 * np.cos(np.pi / 2 * inner)
    if domain.dim == 2:
        return line[:, None], weights
    first, second = (axis.ravel() for axis in np.meshgrid(line, line))
    collapse = 1 - first if domain.mesh.basix_cell() == basix.CellType.tetrahedron else 1
    return np.column_stack([first, second * collapse]), np.outer(weights, weights).ravel() * collapse


def hydrostatic_stress(stress: float) -> FaceStress:
    """The same normal stress in every direction. Freeing faces of it loads them as a pressure does."""
    return lambda points: stress * np.eye(3)


def face_tractions(comm: Comm, stress: FaceStress, points: Floats, normals: Floats) -> Floats:
    """The tractions that cancel a stress at this rank's points of the faces, ``(n, 3)``. Collective."""
    everywhere, local = rows_of_all_ranks(comm, padded(points))
    if not len(everywhere):
        return np.zeros((0, 3))
    tensors = np.broadcast_to(stress(everywhere), (len(everywhere), 3, 3))
    return -np.einsum("nij,nj->ni", tensors[local], normals)


def face_forces(elasticity: Elasticity, space: fem.FunctionSpace, facets: Ints, stress: FaceStress) -> Floats:
    """The nodal forces, on all local unknowns, that free a crack's faces of a stress. Collective."""
    domain = elasticity.domain
    cells, local_facets = domain.surface.cells_and_facets(facets).T
    on_faces = FacetPoints(domain, cells, local_facets, gauss_rule(domain, 5))
    points = on_faces.points
    weights = on_faces.areas * elasticity.weight_at(points.x)
    density = (
        face_tractions(domain.comm, stress, points.x, on_faces.normals)[:, : domain.dim] * weights[:, None]
    )
    forces = la.vector(space.dofmap.index_map, domain.dim)
    shares = points.basis(space)[0][..., None] * density[:, None]
    np.add.at(forces.array.reshape(-1, domain.dim), space.dofmap.list[points.cells], shares)
    forces.scatter_reverse(la.InsertMode.add)
    forces.scatter_forward()
    return forces.array.copy()
