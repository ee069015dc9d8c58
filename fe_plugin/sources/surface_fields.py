"""Each load's displacement and stress on the surface, for pictures. No life is computed from them."""

from collections.abc import Mapping
from itertools import islice

import basix
import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Ints, padded, to_voigt
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.sampling.stored import StoredDisplacement
from fe_plugin.sources.load_marks import Markings
from fe_plugin.sources.outline import MOST_FACETS, GatheredFacets, facet_corners, summed_at_nodes
from fe_plugin.sources.picture import (
    BYTES_PER_LOADED_TRIANGLE,
    BYTES_PER_TRIANGLE,
    MOST_LOADS,
    Framing,
    Picture,
    SurfaceField,
    stress_measures,
)

_FEWEST_LOADS = 12  # the surface is thinned to make room for so many, and further loads are left out
_POINTS_PER_CHUNK = 20_000
_FACETS_PER_CELL = 6  # at most
_ROUND_OFF = 1e-6  # of the largest stress; an extreme that is smaller is given as zero


def picture_of(
    elasticity: Elasticity,
    displacements: Mapping[str, StoredDisplacement],
    markings: Markings,
    stored_cells: Ints,
    framing: Framing,
) -> Picture | None:
    """The picture on rank 0, and ``None`` on the others. Collective.

    ``stored_cells`` has the number that each owned cell had when the markings were made.
    """
    domain = elasticity.domain
    if domain.dim == 3:
        cells, corners = domain.surface.cells, facet_corners(domain)
    else:
        cells = np.arange(domain.owned_cells)
        corners = np.tile(np.arange(len(basix.geometry(domain.mesh.basix_cell()))), (len(cells), 1))
    nodes = domain.mesh.geometry.dofmaps[0][cells[:, None], corners]
    triangles = domain.comm.allreduce(len(nodes)) * (nodes.shape[1] - 2)
    load_count, most_triangles = _affordable(len(displacements), triangles, framing.room)
    gathered = GatheredFacets(domain, nodes, most_triangles, framing.focus)

    areas = np.zeros((len(cells), len(markings.faces)), dtype=bool)
    for column, face in enumerate(markings.faces):
        codes = stored_cells[cells] * _FACETS_PER_CELL + domain.surface.local_facets
        areas[:, column] = np.isin(codes, face @ np.array([_FACETS_PER_CELL, 1]))
    areas = gathered.at_facets(areas)

    reader = _NodalReader(elasticity, cells, corners)
    fields = [
        reader.field(name, stored.restore(), gathered)
        for name, stored in islice(displacements.items(), load_count)
    ]
    if gathered.body is None:
        return None
    return Picture(
        surface=gathered.body,
        is_solid=domain.dim == 3,
        has_quadrilaterals=nodes.shape[1] == 4,
        total_triangles=gathered.total,
        true_within=gathered.true_within,
        areas=areas,
        arrows=markings.arrows,
        restraints=markings.restraints,
        fields=fields,
    )


def _affordable(loads: int, triangles: int, room: int) -> tuple[int, int]:
    """How many loads the report has room for, and how many triangles."""
    unthinned = (room / triangles - BYTES_PER_TRIANGLE) / BYTES_PER_LOADED_TRIANGLE
    loads = min(loads, MOST_LOADS, max(_FEWEST_LOADS, int(unthinned)))
    fitting = room / (BYTES_PER_TRIANGLE + loads * BYTES_PER_LOADED_TRIANGLE)
    return loads, min(int(fitting), MOST_FACETS[3])


class _NodalReader:
    """Averages a displacement's stress at the corners of some facets or cells. It compiles no form."""

    def __init__(self, elasticity: Elasticity, cells: Ints, corners: Ints) -> None:
        self._elasticity, mesh = elasticity, elasticity.domain.mesh
        vertices = basix.geometry(mesh.basix_cell())
        cells, corners = np.divmod(np.unique(cells[:, None] * len(vertices) + corners), len(vertices))
        self._nodes = mesh.geometry.dofmaps[0][cells, corners]
        # Just inside the cells, as a quarter-point tip is singular.
        reference = (vertices + 1e-6 * (vertices.mean(axis=0) - vertices))[corners]
        chunks = (slice(at, at + _POINTS_PER_CHUNK) for at in range(0, len(cells), _POINTS_PER_CHUNK))
        self._points = [CellPoints(mesh, cells[chunk], reference[chunk]) for chunk in chunks]

    def field(self, load: str, displacement: fem.Function, gathered: GatheredFacets) -> SurfaceField:
        """Collective."""
        domain = self._elasticity.domain
        rows = np.vstack([np.empty((0, 10)), *(self._read(points, displacement) for points in self._points)])
        sums = summed_at_nodes(domain, self._nodes, rows)
        used = np.flatnonzero(sums[:, 0])
        values = np.zeros((len(sums), 9), dtype=np.float32)
        values[used] = np.nan_to_num(sums[used, 1:] / sums[used, :1])
        moved, stress = np.hsplit(values[used].astype(float), [3])
        sizes = np.column_stack([np.linalg.norm(moved, axis=1), stress_measures(stress) * [1, 1, -1]])
        farthest, *extremes = np.max(domain.comm.allgather(sizes.max(axis=0, initial=0)), axis=0).tolist()
        mises, tension, compression = (
            size if size > _ROUND_OFF * max(extremes) else 0.0 for size in extremes
        )
        values = gathered.at_points(values)
        return SurfaceField(load, values[:, :3], values[:, 3:], farthest, [mises, tension, 0 - compression])

    def _read(self, points: CellPoints, displacement: fem.Function) -> Floats:
        """Rows of a weight of 1, the displacement and the stress."""
        moved = padded(points.evaluate([displacement])[0][:, 0])
        stress = to_voigt(self._elasticity.stress_at(points, [displacement])[:, 0])
        return np.column_stack([np.ones(len(moved)), moved, stress])
