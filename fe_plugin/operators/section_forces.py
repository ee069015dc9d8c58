"""The nodal forces whose work on any finite element function is that of a section's traction.

Each node of a cut cell takes the cell's whole force if it lies beyond the section, less the force of the
part of the cell that lies beyond. Loads on the cut cells count against their internal forces.
"""

from collections.abc import Sequence
from functools import cache

import basix
import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.fem.load_vectors import ForceDensity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.sampling.facet_points import FacetPoints, gauss_rule
from fe_plugin.operators.section_cells import SectionCells

# Of the rules that tell the parts of a cell or facet apart, by the model's dimension.
_CELL_DEGREES, _FACET_DEGREES = {2: 60, 3: 15}, {2: 600, 3: 30}


def section_forces(
    section: SectionCells, displacements: Sequence[fem.Function], applied: Sequence[Sequence[ForceDensity]]
) -> Floats:
    """This rank's share of the forces, ``(section nodes, p, 3)``. ``applied`` may be empty if unknown."""
    cut = section.cut_cells()
    forces = np.zeros((len(section.nodes), len(displacements), 3))
    np.add.at(forces, section.cell_nodes[cut], _internal(section, cut, displacements))
    for load, densities in enumerate(applied):
        for density in densities:
            on_cells = density.group.dim == section.domain.dim
            cells, nodal = (_on_cells if on_cells else _on_facets)(section, cut, density)
            np.subtract.at(forces[:, load, : section.domain.dim], section.cell_nodes[cells], nodal)
    return forces


def _cell_rule(section: SectionCells, cut: Ints) -> tuple[CellPoints, Floats]:
    """Points in the cut cells, and the weight ``(points, nodes)`` with which each node integrates there."""
    mesh, element = section.domain.mesh, section.space.element.basix_element
    reference, weights, fine, to_weights = _split_cell_rule(mesh.basix_cell(), element.degree)
    nodes = section.cell_nodes[cut]
    weights_ahead = (section.across[nodes] @ element.tabulate(0, fine)[0, :, :, 0].T > 0) @ to_weights
    share = section.ahead[nodes][:, None, :] * weights[:, None] - weights_ahead[:, :, None]
    points = CellPoints.in_each(mesh, section.cells[cut], reference)
    volume = np.abs(np.linalg.det(points.jacobian)) * section.elasticity.weight_at(points.x)
    return points, share.reshape(len(volume), nodes.shape[1]) * volume[:, None]


def _internal(section: SectionCells, cut: Ints, displacements: Sequence[fem.Function]) -> Floats:
    """The forces that the stress puts on the nodes of the cut cells, ``(cells, nodes, p, 3)``."""
    dim, loads, nodes = section.domain.dim, len(displacements), section.cell_nodes.shape[1]
    if not len(cut):
        return np.empty((0, nodes, loads, 3))
    points, share = _cell_rule(section, cut)
    stress = section.elasticity.stress_at(points, displacements)
    values, gradients = points.basis(section.space)
    weighted = (gradients * share[:, None]).reshape(len(cut), -1, nodes)
    by_direction = stress[..., :dim].transpose(0, 3, 1, 2).reshape(len(cut), -1, loads * 3)
    forces = (weighted.transpose(0, 2, 1) @ by_direction).reshape(len(cut), nodes, loads, 3)
    if section.elasticity.analysis == "axisymmetric":
        hoop = (values * share / points.x[:, :1])[:, :, None] * stress[:, None, :, 2, 2]
        forces[..., 0] += hoop.reshape(len(cut), -1, nodes, loads).sum(axis=1)
    return forces


def _on_cells(section: SectionCells, cut: Ints, density: ForceDensity) -> tuple[Ints, Floats]:
    """The loaded cut cells, and a body force's part ``(cells, nodes, dim)``."""
    cut = cut[np.isin(section.cells[cut], density.group.entities)]
    points, share = _cell_rule(section, cut)
    factor = density.by_material[section.elasticity.cell_material[points.cells], None]
    return cut, _by_cell(len(cut), share * points.basis(section.space)[0], factor * density.at(points.x))


def _on_facets(section: SectionCells, cut: Ints, density: ForceDensity) -> tuple[Ints, Floats]:
    """The cut cell of each loaded facet, and a surface load's part ``(facets, nodes, dim)``."""
    surface, dim = section.domain.surface, section.domain.dim
    cells, local_facets = surface.cells_and_facets(density.group.entities).T
    loaded = np.isin(cells, section.cells[cut])
    cut, local_facets = np.searchsorted(section.cells, cells[loaded]), local_facets[loaded]
    rule = FacetPoints(
        section.domain, cells[loaded], local_facets, gauss_rule(section.domain, _FACET_DEGREES[dim])
    )
    points, normals, areas = rule.points, rule.normals, rule.areas
    values = points.basis(section.space)[0]
    nodes = np.repeat(section.cell_nodes[cut], rule.per_facet, axis=0)
    share = section.ahead[nodes] - 1.0 * ((section.across[nodes] * values).sum(axis=1, keepdims=True) > 0)
    weights = values * share * (areas * section.elasticity.weight_at(points.x))[:, None]
    return cut, _by_cell(len(cut), weights, density.at(points.x) - density.pressure * normals[:, :dim])


def _by_cell(count: int, weights: Floats, vectors: Floats) -> Floats:
    """Sum ``weights (points, nodes)`` times ``vectors (points, dim)`` over the points of each cell."""
    products = weights[:, :, None] * vectors[:, None, :]
    return products.reshape(count, len(products) // max(count, 1), *products.shape[1:]).sum(axis=1)


@cache
def _split_cell_rule(cell_type: basix.CellType, degree: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Quadrature over part of a cell, with few points.

    Returns:
        Points and weights for the whole cell; many finer points; and the matrix that turns a part's
        indicator at those into weights at the first points, which integrate the internal forces over it.
    """
    is_simplex = cell_type in (basix.CellType.triangle, basix.CellType.tetrahedron)
    order = max(1, 2 * degree - 2) if is_simplex else degree
    points, weights = basix.make_quadrature(cell_type, 2 * order)
    fine_degree = _CELL_DEGREES[points.shape[1]]
    fine, fine_weights = basix.make_quadrature(cell_type, fine_degree, basix.QuadratureType.gauss_jacobi)
    coarse_basis, fine_basis = (
        basix.tabulate_polynomials(basix.PolynomialType.legendre, cell_type, order, at)
        for at in (points, fine)
    )
    return points, weights, fine, (fine_basis * fine_weights).T @ (coarse_basis * weights)
