"""The stress close to a sharp toe or root."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Ints, to_voigt, unit
from fe_plugin.core.errors import InputError
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.operators.plate import walk
from fe_plugin.operators.structural_stress import noise_floor
from fe_plugin.operators.weld_line import WeldLine

# The rays from a root leave it at these angles to the unfused gap, so that none runs along the gap.
_FAN = np.radians(np.arange(7.5, 360, 15))


@dataclass(frozen=True)
class SharpPaths:
    """Paths from ``n`` points of a line, each read at ``k`` distances.

    Attributes:
        stress: The stress ``(n, paths, k, p, 6)``, which is zero where a path has left the body.
        element_size: The typical size of the cells across the weld at each distance, ``(k,)``.
        material: The index of the material at the start of the paths.
    """

    stress: Floats
    element_size: Floats
    material: int


def sharp_paths(
    line: WeldLine, elasticity: Elasticity, displacements: Sequence[fem.Function], distances: Floats
) -> SharpPaths:
    """Read along the plate's surface from a toe, or along a fan of rays from a root. Collective.

    ``distances`` are in mm and rise along each row, ``(n, k)``.
    """
    domain = line.domain
    origins = line.collect(lambda segment: segment.inner_stations()[0])
    frames = line.collect(lambda segment: segment.inner_stations()[1])
    if line.kind == "toe":
        steps = walk(domain.surface, origins, frames, list(distances.T))
        if not steps[-1].on_plate.all():
            raise InputError(
                f"weld {line.name!r}: the plate ends or turns within {distances.max():.3g} mm of the toe, "
                "where the stress is fitted"
            )
        points = np.stack([step.points for step in steps], axis=1)[:, None]
    else:
        gap = line.collect(lambda segment: np.tile(np.asarray(segment.gap), (len(segment.s), 1)))
        towards = unit(gap[:, :1] * frames[:, 0] + gap[:, 1:] * frames[:, 2])
        axes = np.stack([towards, np.cross(frames[:, 1], towards)], axis=1)
        rays = np.column_stack([np.cos(_FAN), np.sin(_FAN)]) @ axes
        points = origins[:, None, None] + rays[:, :, None] * distances[:, None, :, None]
    located = domain.locator.locate(points.reshape(-1, 3), slack=0.01)
    stress = to_voigt(located.average(elasticity.stress_at(located.local, displacements)))
    largest = np.abs(stress).max(axis=(0, 2))
    stress[:, largest <= noise_floor(elasticity, displacements, largest)] = 0

    along = frames[located.index // points[0, ..., 0].size, 1]
    sizes = located.average(_size_across(line, located.local.cells, along))
    votes = elasticity.material_shares(located).reshape(*points.shape[:3], -1)[:, :, 0].sum(axis=(0, 1))
    return SharpPaths(
        stress.reshape(*points.shape[:3], -1, 6),
        np.median(sizes.reshape(-1, distances.shape[1]), axis=0),
        int(np.argmax(votes.round(6))),
    )


def _size_across(line: WeldLine, cells: Ints, along: Floats) -> Floats:
    """Return the longest edge of each cell, as seen along the weld."""
    mesh = line.domain.mesh
    corners = mesh.geometry.x[mesh.geometry.dofmaps[0][cells, : mesh.ufl_cell().num_vertices]]
    edges = np.cross(corners[:, :, None] - corners[:, None], along[:, None, None])
    return np.linalg.norm(edges, axis=3).max(axis=(1, 2), initial=0)
