"""The section of a plate that leans on another, with no bead between them.

On the obtuse side a section from the toe runs into the other plate, and on the acute side that plate hangs
over it. The forces are then read a little ahead, where the plate is clear, and carried back by statics.
"""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.boundary import RayHits
from fe_plugin.operators import plate
from fe_plugin.operators.weld_segment import WeldSegment

# Lengths are in thicknesses of the leaning plate.
_STEP, _STEPS = 0.25, 8  # its far side is looked for so far ahead, which covers a lean down to 27 degrees
_SHIFT_STEP = 0.5  # each distinct shift costs a section
_BEYOND_FAR_SIDE, _ABOVE_TOE = np.arange(0.25, 4, 0.25), np.array([0.1, 0.3, 0.6, 1.0])
_SAME_THICKNESS = 0.03
_TRIAL_STATIONS = 12
_LEAST_SHARE = 0.15  # of the stations; fewer only pass close to some other part
_SHIFTED = (
    "The plate leans on another, so its forces are read up to {:.3g} mm ahead of the toe, where it is clear, "
    "and are carried back to the toe."
)


def clear_of_other_plate(domain: Domain, segment: WeldSegment, wall: RayHits) -> tuple[WeldSegment, RayHits]:
    """A toe's segment with its ``shift``, and the far wall that the plate would have alone. Collective."""
    if not wall.found.all():
        return segment, wall
    points, frames = segment.inner_stations()

    def lean_at(rows: slice) -> tuple[float, Mask, Floats] | None:
        far_side = plate.FarSide(domain.surface, points[rows], frames[rows], wall.distance[rows], ())
        return _lean(domain, far_side, segment.element_size)

    # Most plates do not lean, which a few stations show.
    lean = lean_at(slice(None, None, 1 + len(points) // _TRIAL_STATIONS)) and lean_at(slice(None))
    if lean is None:
        return segment, wall
    thickness, is_obtuse, shift = lean
    wall = replace(
        wall,
        distance=np.where(is_obtuse, thickness, wall.distance),
        points=np.where(is_obtuse[:, None], points - thickness * frames[:, 2], wall.points),
        normals=np.where(is_obtuse[:, None], -frames[:, 2], wall.normals),
    )
    return replace(segment, shift=shift).noting(assumption=_SHIFTED.format(shift.max())), wall


def _lean(domain: Domain, far_side: plate.FarSide, size: float) -> tuple[float, Mask, Floats] | None:
    """If the plate leans: its thickness, which stations are on the obtuse side, and their shifts."""
    points, frames, depths = far_side.points, far_side.frames, far_side.depths
    thickness = _thickness_ahead(far_side, size)
    if thickness is None:
        return None

    def is_inside(across: Floats, levels: Floats) -> Mask:
        """Whether each station has material at any of some levels, at its distance ahead."""
        offsets = across[:, None] * frames[:, 0] + levels[:, None, None] * frames[:, 2]
        located = domain.locator.locate((points + thickness * offsets).reshape(-1, 3))
        return located.found.reshape(len(levels), -1).any(axis=0)

    is_acute = is_inside(np.full(len(points), 0.01), _ABOVE_TOE)
    is_obtuse = np.abs(depths / thickness - 1) > _SAME_THICKNESS
    clear: Floats = np.zeros(len(points))
    if is_obtuse.any():
        distances = _STEP * np.arange(1, _STEPS + 1)
        ahead = replace(far_side, depths=np.full(len(points), thickness))
        is_plate = np.abs(ahead.thicknesses(distances.tolist()) / thickness - 1) < _SAME_THICKNESS
        clear = distances[is_plate.argmax(axis=0)]
        is_all_but_square = is_plate[0] & (depths > 2 * thickness)
        is_obtuse &= is_plate.any(axis=0) & (is_all_but_square | is_inside(clear, -1 - _BEYOND_FAR_SIDE))
    if (is_acute | is_obtuse).mean() < _LEAST_SHARE:
        return None
    steps = np.ceil((np.where(is_obtuse, clear, 0) + _STEP) / _SHIFT_STEP)
    return thickness, is_obtuse, thickness * _SHIFT_STEP * steps * (is_acute | is_obtuse)


def _thickness_ahead(far_side: plate.FarSide, size: float) -> float | None:
    """The least thickness that stays the same over some way ahead. That at the toe may be far off."""
    usual = np.full(len(far_side.points), np.median(far_side.depths))
    (ahead,) = replace(far_side, depths=usual).thicknesses([0.5])
    if (np.abs(ahead / usual - 1) < _SAME_THICKNESS / 3).mean() > 0.5:
        return float(np.nanmedian(ahead))
    start = np.full(len(far_side.points), min(size, float(np.median(far_side.depths))) / 2)
    ahead = replace(far_side, depths=start).thicknesses((2.0 ** np.arange(8)).tolist())
    is_level = np.abs(np.diff(ahead, axis=0)) < _SAME_THICKNESS / 3 * ahead[1:]
    least = float(np.median(np.where(is_level, ahead[1:], np.inf).min(axis=0)))
    return least if np.isfinite(least) else None
