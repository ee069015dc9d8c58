"""The traction on a section through the mesh, from equilibrium, fitted linearly through its depth.

The work of the section's traction on any finite element function equals a volume integral over the cells
that the section passes through, which is as accurate as the solution's own equilibrium. The traction is
tested against rigid motions, under a smooth window along the weld. In 2D these lie in the element space and
the result is exact. In 3D the small part that does not is integrated from stresses sampled on the section.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dolfinx import fem
from scipy import sparse

from fe_plugin.core.arrays import Floats
from fe_plugin.core.parallel import summed
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.load_vectors import ForceDensity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.operators.section_cells import SectionCells
from fe_plugin.operators.section_forces import section_forces
from fe_plugin.operators.weld_segment import WeldSegment

_PARITY = np.array([1.0, -1.0, 1.0, 1.0])  # of normal, shear, transverse and stretching, in a mirror


@dataclass(frozen=True)
class SectionStress:
    """Linear fits at ``n`` stations for ``p`` loads. Each is ``(2, n, p)``: mean, and top minus mean.

    Attributes:
        normal, shear, transverse: The traction across the weld, along it, and along the depth.
        stretching: Young's modulus times the strain along the weld.
        material: The index of the material at the top of the section.
        largest: The largest stress on the section, ``(p,)``.
        element_size: The typical size of the cells that the section passes through.
    """

    normal: Floats
    shear: Floats
    transverse: Floats
    stretching: Floats
    material: int
    largest: Floats
    element_size: float


def section_stress(
    segment: WeldSegment,
    elasticity: Elasticity,
    displacements: Sequence[fem.Function],
    applied: Sequence[Sequence[ForceDensity]] = (),
) -> SectionStress:
    """Fit the traction on a segment's section, for all load cases at once. Collective."""
    if segment.shift is None:
        return _fitted(segment, elasticity, displacements, applied)
    curve, sections = segment.curve, []
    shifts, chosen = np.unique(segment.shift, return_inverse=True)
    for shift in shifts:
        moved = replace(curve, points=curve.points + shift * curve.at(curve.s)[1][:, 0])
        section = _fitted(replace(segment, curve=moved), elasticity, displacements, applied)
        section.normal[1] -= 6 * section.transverse[0] * (shift / segment.depth)[:, None]
        sections.append(section)
    fits: dict[str, Any] = {
        name: np.choose(chosen[:, None], [getattr(section, name) for section in sections])
        for name in ("normal", "shear", "transverse", "stretching")
    }
    return replace(sections[0], **fits)


def _fitted(
    segment: WeldSegment,
    elasticity: Elasticity,
    displacements: Sequence[fem.Function],
    applied: Sequence[Sequence[ForceDensity]],
) -> SectionStress:
    comm = elasticity.domain.comm
    section = SectionCells(segment, elasticity, displacements)
    s, out, areas, inside = section.samples()
    points = section.points_on(s, out)
    areas = areas * section.widening(s, out) * elasticity.weight_at(points)
    located = elasticity.domain.locator.locate(points)
    index, weights = located.index, areas[located.index] * located.share
    frames = segment.curve.at(s[index])[1][:, None]
    stress = elasticity.stress_at(located.local, displacements)
    cell_material = elasticity.cell_material[located.local.cells]

    # The sampled traction replaces the interpolated test functions with the true ones.
    traction = (stress @ frames[..., 0, :, None])[..., 0] * weights[:, None, None]
    forces = section_forces(section, displacements, applied) - _on_nodes(section, located.local, traction)
    local = frames @ stress @ frames.swapaxes(-1, -2)
    poisson = np.array([material.nu for material in elasticity.materials])[cell_material, None]
    stretching = local[..., 1, 1] - poisson * (local[..., 0, 0] + local[..., 2, 2])
    sampled = np.dstack([local[..., 0], stretching]) * (weights * inside[index])[:, None, None]
    level, in_body = section.level(s, out), inside & located.found
    sampled = np.stack([sampled, sampled * level[index, None, None]], axis=1)
    work = section.windows.moments(s[index], sampled, _PARITY)
    work[..., :3] += _work_of(forces, section)
    fit = section.windows.fit(summed(comm, work), s[in_body], level[in_body], areas[in_body])
    normal, shear, transverse, along = np.moveaxis(fit, 3, 0)

    top = (in_body & (level >= level[in_body].max() - 1e-9))[index]
    votes = summed(comm, np.bincount(cell_material[top], located.share[top], len(elasticity.materials)))
    largest = np.max(comm.allgather(np.abs(stress).max(axis=(0, 2, 3), initial=0)), axis=0)
    material = int(np.argmax(votes.round(6)))
    return SectionStress(normal, shear, transverse, along, material, largest, section.element_size)


def _on_nodes(section: SectionCells, points: CellPoints, forces: Floats) -> Floats:
    """Forces ``(points, p, 3)`` as consistent forces on the section's nodes."""
    nodes = section.space.dofmap.list[points.cells]
    point, corner = np.nonzero(np.isin(nodes, section.nodes))
    entries = (point, np.searchsorted(section.nodes, nodes[point, corner]))
    shapes = points.basis(section.space)[0][point, corner]
    spread = sparse.csr_array((shapes, entries), shape=(len(nodes), len(section.nodes))).T
    return (spread @ forces.reshape(len(nodes), forces.shape[1] * 3)).reshape(-1, forces.shape[1], 3)


def _work_of(forces: Floats, section: SectionCells) -> Floats:
    """The work of nodal forces on the test functions, in each direction of the frame."""
    s, across, out = (values[section.tested] for values in (section.s, section.across, section.out))
    shifting = forces[section.tested] @ section.curve.at(s)[1].transpose(0, 2, 1)
    turning = shifting * section.level(s, out)[:, None, None]
    # Bending is tested with a true rotation, which gives a transverse force off the section its lever.
    turning[..., 0] -= shifting[..., 2] * (2 * across / section.depth_at(s))[:, None]
    return section.windows.moments(s, np.stack([shifting, turning], axis=1), _PARITY[:3])
