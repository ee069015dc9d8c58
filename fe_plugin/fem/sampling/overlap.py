"""Refusing a mesh whose cells overlap, which would count the same steel twice."""

import basix
import numpy as np
from dolfinx import la

from fe_plugin.core.arrays import Ints, padded, unit
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import rows_of_all_ranks, summed
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.cell_points import cell_middles, cell_numbers, distance_outside

# Of each kind of suspect, so many cells are looked at. An overlap that they all miss is very small.
_MOST_LOOKED_AT = 4000
# In reference coordinates. Curved cells that share a face may differ by round-off, but not by this much.
_WELL_INSIDE = 0.02


def refuse_overlaps(domain: Domain) -> None:
    """Refuse a mesh in which the middle of a cell lies inside another cell. Collective.

    That happens where a mesh folds over, and where two parts that are not fused run into each other. So the
    suspects are the cells on the same side of a facet as their neighbour, and those on the surface.
    """
    suspects = [_sample(domain, cells) for cells in (_folded_cells(domain), np.unique(domain.surface.cells))]
    points = rows_of_all_ranks(domain.comm, padded(cell_middles(domain.mesh, np.union1d(*suspects)).x))[0]
    located = domain.locator.locate(points)
    inside = distance_outside(domain.mesh.basix_cell(), located.local.reference) < -_WELL_INSIDE
    holders = summed(domain.comm, np.bincount(located.index[inside], minlength=len(points)).astype(float))
    if (holders > 1).any():
        where = min(points[holders > 1, : domain.dim].round(3).tolist())
        raise InputError(
            f"the mesh has cells that overlap, the first at {where}; it is folded over there, or two parts "
            "run into each other and must be fused or fragmented"
        )


def _folded_cells(domain: Domain) -> Ints:
    """The owned cells with a facet that has three cells, or two whose normals do not oppose each other."""
    mesh, dim, cells = domain.mesh, domain.dim, np.arange(domain.owned_cells)
    facets = domain.cell_entities(dim - 1)[cells]
    normals = unit(
        basix.cell.facet_outward_normals(mesh.basix_cell()) @ cell_middles(mesh, cells).inverse_jacobian
    )
    sums = la.vector(mesh.topology.index_map(dim - 1), dim + 1)
    table = sums.array.reshape(-1, dim + 1)
    table[:, dim] = np.bincount(facets.ravel(), minlength=len(table))
    for axis in range(dim):
        table[:, axis] = np.bincount(facets.ravel(), normals[..., axis].ravel(), len(table))
    sums.scatter_reverse(la.InsertMode.add)
    sums.scatter_forward()
    # The squared sum is 0 inside a sound mesh, 1 on its surface, and 4 where it is folded.
    is_faulty = ((table[:, :dim] ** 2).sum(axis=1) > 2) | (table[:, dim] > 2)
    return cells[is_faulty[facets].any(axis=1)]


def _sample(domain: Domain, cells: Ints) -> Ints:
    """Some of this rank's cells, the same ones on any number of ranks."""
    stride = 1 + domain.comm.allreduce(len(cells)) // _MOST_LOOKED_AT
    return cells[cell_numbers(domain.mesh)[cells] % stride == 0]
