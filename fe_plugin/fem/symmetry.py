"""What a model's supports mean to an eigenstrain: planes of symmetry, grips, or a restraint."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Mask
from fe_plugin.core.parallel import summed
from fe_plugin.fem.constraints import held_by
from fe_plugin.fem.model import Model
from fe_plugin.fem.solvers.rigid_motion import rigid_motions

_FLAT = 1e-7  # of the body's size


@dataclass(frozen=True)
class Mirror:
    """A flat face at the end of the body that is held along its normal only, as a plane of symmetry is."""

    group: str
    axis: int
    position: float


def has_own_supports(model: Model) -> bool:
    """Whether the supports are those that a built-in joint brought."""
    return model.geometry is not None and model.supports == model.geometry.supports(model.analysis)


def held_on(model: Model, groups: Iterable[str]) -> Mask:
    """The local unknowns that the supports on some groups hold. Collective."""
    names = set(groups)
    return held_by(model.elasticity, model.space, [item for item in model.supports if item.on in names])


def find_mirrors(model: Model) -> list[Mirror]:
    """The supports that may be planes of symmetry. Collective."""
    dim, nodes = model.domain.dim, model.space.tabulate_dof_coordinates()
    lower, upper = model.domain.bounds(nodes)
    tolerance, on_axis, mirrors = _FLAT * (upper - lower).max(), held_on(model, ()), []
    for name in dict.fromkeys(support.on for support in model.supports):
        fixed = {"xyz".index(axis) for item in model.supports if item.on == name for axis in item.fix}
        axes = [axis for axis in fixed if axis < dim]
        if len(axes) != 1 or model.domain.group(name, "support").dim != dim - 1:
            continue
        axis = axes[0]
        held = held_on(model, [name])
        first, last = (corner[axis] for corner in model.domain.bounds(nodes[(held & ~on_axis)[axis::dim]]))
        if last - first <= tolerance and min(first - lower[axis], upper[axis] - last) <= tolerance:
            mirrors.append(Mirror(name, axis, float(first)))
    return mirrors


def is_restrained(model: Model, mirrors: list[Mirror]) -> bool:
    """Whether the supports can pass a force from one to another, as one grip alone cannot. Collective."""
    planes = {(mirror.axis, round(mirror.position, 6)) for mirror in mirrors}
    if len(planes) > len({axis for axis, _ in planes}):
        return True
    dim, owned = model.domain.dim, model.space.dofmap.index_map.size_local
    nodes = model.space.tabulate_dof_coordinates()
    lower, upper = model.domain.bounds(nodes)
    offsets = ((nodes - (lower + upper) / 2) / (upper - lower).max())[:owned, :dim]
    motions = rigid_motions(offsets, model.analysis)

    def rank(rows: np.ndarray) -> int:
        return int(np.linalg.matrix_rank(summed(model.comm, rows.T @ rows), rtol=1e-12, hermitian=True))

    def at_owned_nodes(held: Mask) -> Mask:
        return held.reshape(-1, dim)[:owned]

    on_axis = at_owned_nodes(held_on(model, ()))
    taken = at_owned_nodes(held_on(model, [mirror.group for mirror in mirrors]))
    stopped_one_by_one = rank(motions[taken])
    others = {support.on for support in model.supports} - {mirror.group for mirror in mirrors}
    for name in sorted(others, key=lambda name: (-model.domain.group(name, "support").dim, name)):
        held = at_owned_nodes(held_on(model, [name])) & ~on_axis
        points = offsets[held.any(axis=1)]
        if rank(np.column_stack([points, np.ones(len(points))])) > dim:
            return True  # it is not one flat face, so it holds the body from several sides
        stopped_one_by_one += rank(motions[held & ~taken])
        taken = taken | held
    return stopped_one_by_one > rank(motions[taken])
