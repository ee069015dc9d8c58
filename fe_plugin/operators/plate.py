"""Measuring the plate beside a toe: its surface, its thickness, and which face it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Mask, dot, unit
from fe_plugin.fem.sampling.boundary import RayHits, Surface
from fe_plugin.fem.symmetry import MirrorPlane

_KINK = np.cos(np.radians(25))  # a surface that turns by more within a step is no longer the plate
# A ray from a root starts this fraction of an element away, or it might leave at once through the gap.
CLEARANCE = 0.02
_AHEAD = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0, 1.5)  # where the thickness is measured, in depths from the toe
_FAR_AHEAD = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0)  # the same under a bead that reaches further
_BEHIND = (1.5, 2.0, 3.0, 4.0, 6.0)  # where the far wall is looked for behind the toe, in depths
_STEEPEST_STEP = 0.4  # how far the surface may rise or fall within a step, per length of the step
# Ahead of the toe, the plate is level where two thicknesses agree to this share, and thinner than the section
# where they are below that share of its depth.
_LEVEL, _THINNER = 0.002, 0.99
_ASKEW = 15  # degrees, from which on a far wall counts as not parallel at all


@dataclass(frozen=True)
class Step:
    """Points ``(n, 3)`` on a plate with their frames ``(n, 3, 3)``, and whether the plate gets there."""

    points: Floats
    frames: Floats
    on_plate: Mask


def walk(surface: Surface, points: Floats, frames: Floats, distances: Sequence[Floats]) -> list[Step]:
    """Follow a curved surface away from a toe, to rising distances ``(n,)``. Collective."""
    steps, on_plate, covered = [], np.ones(len(points), dtype=bool), np.zeros(len(points))
    for distance in distances:
        across, out, stride = frames[:, 0], frames[:, 2], distance - covered
        hits = surface.project(points + stride[:, None] * across, out, _STEEPEST_STEP * stride.max())
        on_plate = (
            on_plate & (np.abs(hits.distance) < _STEEPEST_STEP * stride) & (dot(hits.normals, out) > _KINK)
        )
        out = np.where(on_plate[:, None], hits.normals, out)
        across = unit(across - dot(across, out)[:, None] * out)
        covered = covered + np.linalg.norm(hits.points - points, axis=1)
        points, frames = hits.points, np.stack([across, np.cross(out, across), out], axis=1)
        steps.append(Step(points, frames, on_plate))
    return steps


def far_wall(
    surface: Surface, points: Floats, frames: Floats, size: float, side: int = 1, beyond: float = CLEARANCE
) -> RayHits:
    """The far wall under points of a toe or root, from rays that start just beside it. Collective."""
    origins = points + side * 1e-4 * size * frames[:, 0]
    return surface.exits(origins, -frames[:, 2], size, beyond=beyond)


def is_parallel(hits: RayHits, frames: Floats) -> Mask:
    """Whether the far wall runs with the surface."""
    return -dot(hits.normals, frames[:, 2]) > _KINK


@dataclass(frozen=True)
class FarSide:
    """What the far side of a plate does ahead of and behind the stations of a toe. All of it is collective.

    Attributes:
        depths: Of the material under each station.
        planes: Those of the model, beyond which the plate goes on as its mirror image.
    """

    surface: Surface
    points: Floats
    frames: Floats
    depths: Floats
    planes: Sequence[MirrorPlane]

    def thinner_plate(self) -> float | None:
        """The plate's own thickness, if the toe's section also cuts something behind it."""
        near = self.thicknesses(_AHEAD)
        thinner = self._first_level(near)
        if thinner is None and self._slopes(near):
            thinner = self._first_level(self.thicknesses(_FAR_AHEAD))
            return thinner if thinner is not None and self.is_bead(thinner) else None
        return thinner

    def is_bead(self, thinner: float) -> bool:
        """Whether the plate's level or thickness comes back behind the toe, as neither does at a chamfer."""
        depths, across, out = self.depths, self.frames[:, 0], self.frames[:, 2]
        offsets = np.multiply.outer([1, -1], np.outer(_BEHIND, depths))[..., None] * across
        origins, rays = self._folded(self.points - thinner / 2 * out + offsets, -out)
        (ahead, behind), (_, above) = (
            self.surface.exits(
                origins.reshape(-1, 3), way * rays.reshape(-1, 3), thinner, limit=float(depths.max())
            ).distance.reshape(offsets.shape[:-1])
            for way in (1, -1)
        )
        if np.isfinite(behind).any(axis=0).mean() <= 0.5:  # the model ends just behind the toe
            return self._slopes(self.thicknesses(_AHEAD))
        # Against the wall as far ahead, a curved plate's own curvature cancels.
        level = np.where(np.isfinite(ahead), ahead, thinner / 2)
        is_back = (behind - level < (depths - thinner) / 2) & (behind < depths - thinner / 2)
        is_back |= behind + above < (depths + thinner) / 2  # a misaligned plate goes on at another level
        return bool(is_back.any(axis=0).mean() > 0.5)

    def thicknesses(self, fractions: Sequence[float]) -> Floats:
        """At some distances ahead of each station, ``(k, n)``; NaN where the plate has ended."""
        steps = walk(self.surface, self.points, self.frames, [part * self.depths for part in fractions])
        origins = np.vstack([step.points for step in steps])
        normals = np.vstack([step.frames[:, 2] for step in steps])
        walls = self.surface.exits(origins, -normals, float(self.depths.min()) / 2)
        ahead = walls.distance.reshape(len(steps), -1)
        return np.where([step.on_plate for step in steps] & np.isfinite(ahead), ahead, np.nan)

    def _first_level(self, ahead: Floats) -> float | None:
        level = (np.abs(np.diff(ahead, axis=0)) < _LEVEL * ahead[1:]) & (ahead[1:] < _THINNER * self.depths)
        found = level.any(axis=0)
        first = ahead[1:][level.argmax(axis=0), np.arange(len(self.depths))]
        return float(np.median(first[found])) if found.mean() > 0.5 else None

    def _slopes(self, near: Floats) -> bool:
        """Whether the plate starts to thin at the toe."""
        return bool((near[_AHEAD.index(1 / 4)] < (1 - _LEVEL) * self.depths).mean() > 0.5)

    def _folded(self, origins: Floats, rays: Floats) -> tuple[Floats, Floats]:
        """Rays that start beyond a plane of symmetry, mirrored back into the model."""
        ends = origins + rays
        for plane in (plane for plane in self.planes if plane.is_whole):
            side = (self.points[:, plane.axis] - plane.position).mean()
            is_beyond = ((origins[..., plane.axis] - plane.position) * side < 0)[..., None]
            origins, ends = (np.where(is_beyond, plane.image(part), part) for part in (origins, ends))
        return origins, unit(ends - origins)


def plate_likeness(surface: Surface, points: Floats, frames: Floats, size: float) -> float:
    """A score from 0 to 5 of how far a face goes on, and how parallel the far wall is. Collective."""
    wall = far_wall(surface, points, frames, size)
    if not wall.found.any():
        return 0.0
    depths = np.full(len(points), np.median(wall.distance[wall.found]))
    score = _alignment(wall, frames)
    for step in walk(surface, points, frames, [depths / 2, depths]):
        score = score + step.on_plate * (
            1 + _alignment(far_wall(surface, step.points, step.frames, size), step.frames)
        )
    return float(score.mean())


def _alignment(wall: RayHits, frames: Floats) -> Floats:
    """One for a parallel wall, falling to zero as it turns away."""
    angle = np.degrees(np.arccos(np.clip(-dot(wall.normals, frames[:, 2]), -1, 1)))
    return np.clip(1 - angle / _ASKEW, 0, 1)
