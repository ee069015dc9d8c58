"""The surface stress round the arc of a rounded toe."""

import math
from collections.abc import Sequence

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.operators.plate import walk
from fe_plugin.operators.weld_line import WeldLine, WeldSegment

_STEP = math.radians(3)
_AHEAD = math.radians(45)  # the named toe may lie part of the way up its arc
_LEAST_TURN = math.radians(3)


def arc_stresses(line: WeldLine, elasticity: Elasticity, displacements: Sequence[fem.Function]) -> Floats:
    """The stress along the surface and across the weld, ``(n, places on the arc, p)``. Collective.

    The weld's ``toe_radius`` says how far to read, with its ``flank_angle`` if that is known.
    """
    if not line.weld.toe_radius:
        raise InputError(
            f"weld {line.name!r} needs a rounded toe, and its `toe_radius`, to have a peak stress"
        )
    return line.collect(lambda segment: _read(line, segment, elasticity, displacements))


def _read(
    line: WeldLine, segment: WeldSegment, elasticity: Elasticity, displacements: Sequence[fem.Function]
) -> Floats:
    domain, (points, frames) = line.domain, segment.inner_stations()
    stride = np.full(len(points), _STEP * (line.weld.toe_radius or 0))
    behind = math.radians(line.weld.flank_angle or 90)
    steps = []
    for turned, angle in ((frames * [[-1], [-1], [1]], behind), (frames, _AHEAD)):
        distances = [(index + 0.5) * stride for index in range(math.ceil(angle / _STEP))]
        steps += walk(domain.surface, points, turned, distances)
    on_surface = np.array([step.on_plate for step in steps])
    across, _, out = np.moveaxis(np.array([step.frames for step in steps]), 2, 0)
    turn = np.where(on_surface, np.einsum("snk,nk->sn", out, frames[:, 2]), 1)
    if not on_surface[0].all() or np.median(turn.min(axis=0)) > math.cos(_LEAST_TURN):
        raise InputError(f"weld {line.name!r} has a toe_radius, but its toe is not rounded in the mesh")
    tensors = elasticity.sample(np.vstack([step.points for step in steps]), displacements, slack=1e-4)[1]
    tensors = tensors.reshape(*on_surface.shape, *tensors.shape[1:])
    return np.einsum("sni,snpij,snj,sn->nsp", across, tensors, across, on_surface)
