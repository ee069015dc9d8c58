"""Where a solution's loads and supports act, as a few points for arrows and symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import basix
import numpy as np

from fe_plugin.core.arrays import Floats, Ints, padded
from fe_plugin.fem.domain import Domain, LocalGroup
from fe_plugin.fem.model import Solution
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.sources.picture import MOST_LOADS, MOST_SUPPORTS, Arrows, Restraint, Spots

_MOST_SPOTS = (24, 7, 24, 8)  # on a group of points, curves, surfaces or volumes
_GRID = 24  # boxes along a group, from each of which a rank offers one point
_FEW_ENTITIES = 200  # a group of fewer is also sampled near their corners


@dataclass(frozen=True)
class Markings:
    """The loads and supports of a solution, without its mesh.

    Attributes:
        arrows, restraints: On rank 0.
        faces: For each loaded or held face of a solid, this rank's rows of a cell and its local facet.
    """

    arrows: Sequence[Arrows] = ()
    restraints: Sequence[Restraint] = ()
    faces: Sequence[Ints] = ()


def markings_of(solution: Solution) -> Markings:
    """The forces as they were applied, and the supports. Collective.

    What loaded and held an adopted field or a submodel is not known, so they get none.
    """
    if not solution.has_known_constraints:
        return Markings()
    domain = solution.model.domain
    sampler, axes = _Sampler(domain), "xyz"[: domain.dim]
    arrows, restraints = [], []
    for support in solution.model.supports[:MOST_SUPPORTS] if solution.loads else ():
        spots = sampler.spots(domain.group(support.on, "support"))
        restraints.append(Restraint(support.on, spots, "".join(axis for axis in axes if axis in support.fix)))
    for load, densities in zip(solution.loads[:MOST_LOADS], solution.applied, strict=False):
        for density in densities:
            spots = sampler.spots(density.group)
            vectors = padded(density.at(spots.points[:, : domain.dim])) - density.pressure * spots.normals
            arrows.append(Arrows(load.name, spots, vectors))
        if (given := load.displacement) is not None and load.on is not None:
            moved = given if isinstance(given, Mapping) else dict(zip(axes, given, strict=False))
            spots = sampler.spots(domain.group(load.on, "load"))
            vector = [float(value) for value in (dict.fromkeys("xyz", 0) | dict(moved)).values()]
            arrows.append(Arrows(load.name, spots, np.tile(vector, (len(spots.points), 1))))
            restraints.append(Restraint(load.on, spots, "".join(sorted(moved)), load.name))
    return Markings(arrows, restraints, sampler.faces)


class _Sampler:
    """Spreads points over groups, once for each. No partition changes them, and only rank 0 gets them."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._known: dict[int, tuple[LocalGroup, Spots]] = {}
        self.faces: list[Ints] = []

    def spots(self, group: LocalGroup) -> Spots:
        """Collective."""
        if id(group) not in self._known:
            self._known[id(group)] = group, self._sample(group)
        return self._known[id(group)][1]

    def _sample(self, group: LocalGroup) -> Spots:
        domain, area = self._domain, None
        if group.dim == 2 and domain.dim == 3:
            area = len(self.faces)
            self.faces.append(domain.surface.cells_and_facets(group.entities).astype(np.int32))
        rows = self._candidates(group)
        lowest, highest = domain.bounds(rows[:, :3])
        size = float((highest - lowest).max()) or 1.0
        # Rounded, so that round-off does not choose among points that lie alike.
        rows = np.hstack([((rows[:, :3] - lowest) / size).round(7), rows])
        parts = domain.comm.gather(_one_per_box(rows))
        rows = rows[:0] if parts is None else _one_per_box(np.vstack(parts))
        rows = rows[_far_apart(rows[:, :3], _MOST_SPOTS[group.dim])]
        return Spots(rows[:, 3:6].copy(), rows[:, 6:].copy(), area)

    def _candidates(self, group: LocalGroup) -> Floats:
        """Rows of a point and its normal, on the entities of a group that this rank owns."""
        domain, cell_type = self._domain, self._domain.mesh.basix_cell()
        owned = group.entities[group.entities < domain.mesh.topology.index_map(group.dim).size_local]
        if group.dim == domain.dim:
            cells, local = owned, np.zeros_like(owned)
        else:
            cells, local = domain.first_cells(group.dim, owned)
        corners = basix.geometry(cell_type)[basix.topology(cell_type)[group.dim]]
        reference = corners.mean(axis=1, keepdims=True)
        if domain.comm.allreduce(len(owned)) < _FEW_ENTITIES:
            reference = np.hstack([reference, 0.1 * reference + 0.9 * corners])
        count = reference.shape[1]
        points = CellPoints(domain.mesh, np.repeat(cells, count), reference[local].reshape(-1, domain.dim))
        normals: Floats = np.zeros((len(points.x), 3))
        if group.dim == domain.dim - 1:
            is_outside = np.repeat(np.isin(owned, domain.surface.facets), count)
            normals = domain.surface.normals_at(points, np.repeat(local, count)) * is_outside[:, None]
        return np.hstack([padded(points.x), normals])


def _one_per_box(rows: Floats) -> Floats:
    """Of rows that start with a point of the unit cube, the one that is nearest to each box's middle."""
    boxes = np.round(rows[:, :3] * _GRID)
    off_middle = np.linalg.norm(rows[:, :3] * _GRID - boxes, axis=1)
    keys = boxes @ (_GRID + 1) ** np.arange(3)
    order = np.lexsort((*rows[:, 6:].round(6).T, *rows[:, :3].T, off_middle, keys))
    return rows[order[np.unique(keys[order], return_index=True)[1]]]


def _far_apart(points: Floats, most: int) -> list[int]:
    """The indices of some points, of which each is the farthest from those before it."""
    if len(points) <= most:
        return list(range(len(points)))
    chosen = [int(np.argmax(np.linalg.norm(points - points.mean(axis=0), axis=1)))]
    distance = np.full(len(points), np.inf)
    while len(chosen) < most:
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(np.argmax(distance)))
    return chosen
