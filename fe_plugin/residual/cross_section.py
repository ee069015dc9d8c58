"""The area and inertia of a body's section by a plane, from the outline in which it cuts the boundary."""

from dataclasses import dataclass

import basix
import numpy as np

from fe_plugin.core.arrays import Floats, dot
from fe_plugin.core.parallel import summed
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.cell_points import CellPoints


@dataclass(frozen=True)
class CrossSection:
    """The integrals ``(3, 3)`` of the products of ``1``, ``u`` and ``v`` over a plane section."""

    moments: Floats

    @property
    def area(self) -> float:
        return float(self.moments[0, 0])

    @property
    def eccentricity(self) -> float:
        """``z^2 A / I`` of the origin: the stress there from the moment of a force at it, over the mean."""
        return float(self.area * np.linalg.inv(self.moments)[0, 0] - 1)

    def mirrored(self, normal: Floats, distance: float) -> "CrossSection":
        """With its image in the line of the points ``p`` for which ``normal . p = distance``."""
        image = np.eye(3)
        image[1:, 0], image[1:, 1:] = 2 * distance * normal, np.eye(2) - 2 * np.outer(normal, normal)
        return CrossSection(self.moments + image @ self.moments @ image.T)


def cross_section(domain: Domain, origin: Floats, axes: Floats) -> CrossSection:
    """The section through a point in the plane of two unit vectors ``(2, 3)``; in 2D the mesh. Collective."""
    surface, mesh = domain.surface, domain.mesh
    facet_corners = np.array(basix.topology(mesh.basix_cell())[domain.dim - 1])[surface.local_facets]
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0][surface.cells[:, None], facet_corners]] - origin
    middles = CellPoints(mesh, surface.cells, surface.middles[surface.local_facets])
    normals = surface.normals_at(middles, surface.local_facets)
    if corners.shape[1] == 4:
        corners, normals = np.vstack([corners[:, :3], corners[:, 1:]]), np.vstack([normals, normals])
    if domain.dim == 3:
        heights = corners @ np.cross(*axes)
        following = np.roll(np.arange(3), -1)
        triangle, edge = np.nonzero((heights > 0) != (heights[:, following] > 0))
        start, stop = heights[triangle, edge], heights[triangle, following[edge]]
        fraction = (start / (start - stop))[:, None]
        cuts = corners[triangle, edge] * (1 - fraction) + corners[triangle, following[edge]] * fraction
        corners, normals = cuts.reshape(-1, 2, 3), normals[triangle[::2]]

    # Each piece of the outline makes a signed triangle with the origin.
    first, second = (corners[:, end] @ axes.T for end in (0, 1))
    turn = np.sign(dot((second - first)[:, ::-1] * [1, -1], normals @ axes.T))
    areas = turn * (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2
    points = np.stack([first, second, first + second]) / 2  # the middles of its sides
    basis = np.concatenate([np.ones((*points.shape[:2], 1)), points], axis=2)
    return CrossSection(summed(domain.comm, np.einsum("n,qni,qnj->ij", areas / 3, basis, basis)))
