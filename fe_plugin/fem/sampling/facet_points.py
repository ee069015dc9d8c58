"""Quadrature on facets, without compiling a form."""

from typing import Self

import basix
import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.cell_points import CellPoints

type QuadratureRule = tuple[Floats, Floats]  # points on the reference facet, and their weights


def gauss_rule(domain: Domain, degree: int) -> QuadratureRule:
    """On a mesh's reference facet."""
    return basix.make_quadrature(basix.cell.subentity_types(domain.mesh.basix_cell())[-2][0], degree)


class FacetPoints:
    """The points of any rule on facets of this rank's cells, inner ones too, facet by facet.

    Attributes:
        points: In their cells.
        normals: Out of those cells, ``(n, 3)``.
        areas: The weights ``(n,)``; lengths on a plane mesh.
        per_facet: The number of points on each.
    """

    def __init__(self, domain: Domain, cells: Ints, local_facets: Ints, rule: QuadratureRule) -> None:
        cell_type, dim, (inner, weights) = domain.mesh.basix_cell(), domain.dim, rule
        corners = basix.geometry(cell_type)[basix.topology(cell_type)[dim - 1]]
        spans = corners[:, 1:dim] - corners[:, :1]
        reference = (corners[:, :1] + inner @ spans)[local_facets].reshape(-1, dim)
        local = np.repeat(local_facets, len(weights))
        self.per_facet = len(weights)
        self.points = CellPoints(domain.mesh, np.repeat(cells, len(weights)), reference)
        self.normals = domain.surface.normals_at(self.points, local)
        tangents = spans[local] @ self.points.jacobian.swapaxes(1, 2)
        self.areas = np.tile(weights, len(cells)) * np.sqrt(np.linalg.det(tangents @ tangents.swapaxes(1, 2)))

    @classmethod
    def at_middles(cls, domain: Domain, cells: Ints, local_facets: Ints) -> Self:
        return cls(domain, cells, local_facets, gauss_rule(domain, 1))

    @classmethod
    def on_surface(cls, domain: Domain, facets: Ints, degree: int) -> Self:
        """Gauss points on some facets of ``domain.surface``, by their indices there."""
        surface = domain.surface
        return cls(domain, surface.cells[facets], surface.local_facets[facets], gauss_rule(domain, degree))
