"""Which material points may be damaged, and which weld or region each is reported under."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.core.parallel import rows_of_all_ranks
from fe_plugin.fem.constraints import group_nodes
from fe_plugin.fem.model import Model
from fe_plugin.methods.damage.material_points import MaterialPoints
from fe_plugin.operators.weld_line import WeldLine
from fe_plugin.residual.restraint import find_mirrors

_REST = "body"


def element_sizes(points: MaterialPoints) -> Floats:
    """Return each owned cell's median extent, as layers may be long where the stress hardly changes."""
    locator = points.model.domain.locator
    return np.median(locator.upper - locator.lower, axis=1)


def points_by_location(points: MaterialPoints, lines: Sequence[WeldLine]) -> dict[str, Ints]:
    """Sort this rank's points by the nearest weld within half a thickness, and the others by region."""
    domain = points.model.domain
    centres = points.x.reshape(-1, points.per_cell, 3).mean(axis=1)
    names: list[str] = []
    owner, nearest = np.full(len(centres), -1), np.full(len(centres), np.inf)
    sizes = element_sizes(points)
    for line in lines:
        for segment in line.segments:
            reach = float(segment.thickness.max()) / 2
            cells = domain.locator.cells_near(segment.curve.points, reach)
            distance = segment.curve.distance_to(centres[cells]).round(6)
            closer = distance < np.minimum(nearest[cells], np.maximum(reach, sizes[cells]))
            owner[cells[closer]], nearest[cells[closer]] = len(names), distance[closer]
        names.append(line.name)
    for name, group in sorted(domain.groups.items()):
        if group.dim == domain.dim:
            cells = group.entities[group.entities < len(centres)]
            owner[cells[owner[cells] < 0]] = len(names)
            names.append(f"{name} (region)" if name in names else name)
    owner[owner < 0] = len(names)
    names.append(f"{_REST} (rest)" if _REST in names else _REST)
    owner = np.repeat(owner, points.per_cell)
    return {name: np.flatnonzero(owner == index) for index, name in enumerate(names)}


def in_regions(points: MaterialPoints, regions: Sequence[str]) -> Mask:
    """Mark the points in some cell groups, or all points if none is named."""
    domain = points.model.domain
    inside = np.full(len(points.cells), not regions)
    for name in regions:
        cells = domain.group(name, "two_scale_damage", domain.dim).entities
        inside[cells[cells < len(inside)]] = True
    return np.repeat(inside, points.per_cell)


def _clamped_nodes(model: Model) -> Ints:
    """Find the local nodes of the supports that are not planes of symmetry. Their edges are singular."""
    names = {support.on for support in model.supports} - {
        mirror.group for mirror in find_mirrors(model) if mirror.is_whole
    }
    nodes = [group_nodes(model.domain, model.space, name, "support") for name in sorted(names)]
    return np.concatenate([np.empty(0, dtype=int), *nodes])


def at_clamps(points: MaterialPoints) -> Mask:
    """Mark the owned cells that touch a clamp. Collective."""
    return np.isin(points.model.space.dofmap.list[points.cells], _clamped_nodes(points.model)).any(axis=1)


def left_out(points: MaterialPoints, lines: Sequence[WeldLine]) -> Mask:
    """Mark the points within a thickness of a built-in joint's clamp, which is no detail. Collective."""
    model = points.model
    near = np.zeros(len(points), dtype=bool)
    if not lines or not model.has_joint_supports:
        return near
    nodes, _ = rows_of_all_ranks(model.comm, model.space.tabulate_dof_coordinates()[_clamped_nodes(model)])
    if len(nodes):
        distance = max(float(line.thickness.max()) for line in lines)
        cells = model.domain.locator.cells_near(nodes, distance)
        candidates = (cells[:, None] * points.per_cell + np.arange(points.per_cell)).ravel()
        near[candidates] = KDTree(nodes).query(points.x[candidates])[0] < distance
    return near
