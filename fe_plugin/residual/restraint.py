"""What a model's supports mean to an eigenstrain: planes of symmetry, grips, or a restraint."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Mask
from fe_plugin.core.parallel import summed
from fe_plugin.fem.constraints import held_by
from fe_plugin.fem.model import Model
from fe_plugin.fem.solvers.rigid_motion import rigid_motions


@dataclass(frozen=True)
class Mirror:
    """One of the supports' groups that holds a plane of symmetry, or a part of one."""

    group: str
    axis: int
    position: float
    is_whole: bool


def held_on(model: Model, groups: Iterable[str]) -> Mask:
    """The local unknowns that the supports on some groups hold. Collective."""
    names = set(groups)
    return held_by(model.elasticity, model.space, [item for item in model.supports if item.on in names])


def find_mirrors(model: Model) -> list[Mirror]:
    """The supports that hold nothing but a plane of symmetry along its normal. Collective."""
    dim, nodes = model.domain.dim, model.space.tabulate_dof_coordinates()
    on_axis, mirrors = held_on(model, ()), []
    for name in dict.fromkeys(support.on for support in model.supports):
        held = (held_on(model, [name]) & ~on_axis).reshape(-1, dim)
        for plane in (plane for plane in model.planes if plane.parity > 0):
            allowed = np.zeros_like(held)
            allowed[:, plane.axis] = np.abs(nodes[:, plane.axis] - plane.position) <= plane.tolerance
            inside, outside = summed(model.comm, np.array([(held & allowed).sum(), (held & ~allowed).sum()]))
            if inside and not outside:
                mirrors.append(Mirror(name, plane.axis, plane.position, plane.is_whole))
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
