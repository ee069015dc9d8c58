"""The force and moment of a whole pipe, from the stress in its wall along a girth weld."""

from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, dot
from fe_plugin.welds.stress import WeldStress

_ROUNDNESS = 0.02  # the toe may leave a circle by this much of its radius
_SHORTEST_ARC = np.radians(80)  # a quarter model still has the whole section's stress
# The wall runs along the axis if its normal is radial to within about 18 degrees, which has this cosine.
_RADIAL = 0.95


@dataclass(frozen=True)
class PipeSection:
    """A pipe that a toe line runs round.

    Attributes:
        bore: The inner diameter over the outer one.
        stresses: Per unit load, the pipe's membrane stress, and its bending stress at the outer surface at
            each point's place round it, ``(2, n, p)``.
    """

    bore: float
    stresses: Floats


def pipe_section(weld: WeldStress) -> PipeSection | None:
    """Find the pipe at a weld; ``None`` unless the weld runs round a circle with its wall along the axis."""
    if weld.positions is None or weld.frames is None or len(weld) < 4:
        return None
    offsets = weld.positions - weld.positions.mean(axis=0)
    axes = np.linalg.eigh(offsets.T @ offsets)[1]
    off_plane, flat = offsets @ axes[:, 0], offsets @ axes[:, 1:]
    fit = np.linalg.lstsq(np.column_stack([2 * flat, np.ones(len(flat))]), dot(flat, flat))[0]
    radial = flat - fit[:2]
    radii = np.linalg.norm(radial, axis=1)
    radius = radii.mean()
    is_circle = max(np.ptp(radii), np.ptp(off_plane)) <= _ROUNDNESS * radius
    outwards = dot(weld.frames[:, 2] @ axes[:, 1:], radial).mean() / radius
    if not is_circle or np.ptp(weld.distance) < _SHORTEST_ARC * radius:
        return None
    # Only a constant and a first harmonic round the pipe add up to a force and a moment.
    shapes = np.column_stack([np.ones(len(radii)), radial / radii[:, None]])
    weights = np.sqrt(np.abs(np.gradient(weld.distance)))[:, None]
    harmonics = np.linalg.pinv(weights * shapes) @ (weights * np.stack([weld.membrane, weld.bending]))
    constant = np.repeat(harmonics[:, :1], len(weld), axis=1)
    thickness = float(weld.thickness.mean())
    return _from_wall(radius, thickness, outwards, constant, shapes[:, 1:] @ harmonics[:, 1:])


def axisymmetric_pipe_section(weld: WeldStress) -> PipeSection | None:
    """Find the pipe at a weld of a model about the y axis; ``None`` unless the wall runs along it."""
    if weld.positions is None or weld.frames is None:
        return None
    wall = np.stack([weld.membrane, weld.bending])
    return _from_wall(weld.positions[0, 0], weld.thickness[0], weld.frames[0, 2, 0], wall, 0 * wall)


def _from_wall(
    radius: float, thickness: float, outwards: float, constant: Floats, harmonic: Floats
) -> PipeSection | None:
    """Integrate the wall's membrane and bending stress ``(2, n, p)`` over the ring.

    Args:
        radius: The distance of the toe from the axis.
        outwards: The radial part of the surface's normal at the toe: 1 outside the pipe, and -1 inside.
    """
    side = np.sign(outwards)
    middle = radius - side * thickness / 2
    if abs(outwards) < _RADIAL or middle < thickness / 2:
        return None
    ratio = thickness / middle
    membrane = constant[0] + side * constant[1] * ratio / 6
    moment = harmonic[0] * (1 + ratio**2 / 12) + side * harmonic[1] * ratio / 3
    bending = moment * (1 + ratio / 2) / (1 + ratio**2 / 4)
    return PipeSection(float((2 - ratio) / (2 + ratio)), np.stack([membrane, bending]))
