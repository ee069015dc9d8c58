"""Toes and roots on a mesh: their points, frames and sections."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.core.errors import InputError
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.boundary import RayHits
from fe_plugin.operators import plate
from fe_plugin.operators.ridges import Ridge, find_ridges
from fe_plugin.operators.throat import throat_curve
from fe_plugin.operators.weld_curve import WeldCurve
from fe_plugin.welds.features import Support, Weld

_SAME_THICKNESS = 0.02  # a given thickness and a measured one agree if they differ by this share at most
# Two faces whose `plate_likeness`, on its scale of 0 to 5, is this close could each be the plate.
_SAME_LIKENESS = 0.25
_THINNEST_THROAT = 0.1  # in element sizes; a shorter ray has left through the gap or a sliver
_NO_FACETS = np.empty(0, dtype=np.int32)


@dataclass(frozen=True, kw_only=True)
class WeldSegment:
    """A smooth piece of a toe or root, with the section under each of its ``n`` stations.

    Attributes:
        curve: The line and its frames.
        s: The stations' arc lengths.
        depth: How far the section runs into the material, ``(n,)``.
        thickness: Of the plate or throat, ``(n,)``. It is less than the depth where the section also runs
            through a weld on the far side, and twice the depth in a mirrored half model.
        element_size: How far the facets along the line reach from it.
        mirrored: Whether the section ends on a plane of symmetry.
        gap: At a root, the direction ``(across, out)`` of the unfused gap.
        warnings: About the section.
    """

    curve: WeldCurve
    s: Floats
    depth: Floats
    thickness: Floats
    element_size: float
    mirrored: bool = False
    gap: Floats | None = None
    warnings: tuple[str, ...] = ()

    def inner_stations(self) -> tuple[Floats, Floats]:
        """The stations' points and frames, with those at open ends moved just inside the body."""
        return _just_inside(self.curve, self.s)


@dataclass(frozen=True, kw_only=True)
class WeldLine:
    """A toe or root at ``n`` points, in one or more segments. The same on all ranks.

    Attributes:
        weld: As the user or the joint named it.
        domain: The mesh that it lies on.
        segments: Its smooth pieces.
        chosen: Which of all the segments' stations are its points.
    """

    weld: Weld
    domain: Domain
    segments: Sequence[WeldSegment]
    chosen: Ints

    def __len__(self) -> int:
        return len(self.chosen)

    @property
    def name(self) -> str:
        return self.weld.name

    @property
    def kind(self) -> Literal["toe", "root"]:
        return "toe" if self.weld.root is None else "root"

    def collect(self, per_segment: Callable[[WeldSegment], Floats]) -> Floats:
        """Values at the stations of each segment, as values at this line's points."""
        return np.concatenate([per_segment(segment) for segment in self.segments])[self.chosen]

    @property
    def positions(self) -> Floats:
        """The coordinates of its points, ``(n, 3)``."""
        return self.collect(lambda segment: segment.curve.at(segment.s)[0])

    @property
    def frames(self) -> Floats:
        """Unit vectors ``(n, 3, 3)``: across the weld, along it, and out of the material."""
        return self.collect(lambda segment: segment.curve.at(segment.s)[1])

    @property
    def thickness(self) -> Floats:
        return self.collect(lambda segment: segment.thickness)

    @property
    def distance(self) -> Floats:
        """Arc length, counted on through the segments."""
        starts = iter(np.cumsum([0, *(segment.curve.length for segment in self.segments)]))
        return self.collect(lambda segment: next(starts) + segment.s)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(warning for segment in self.segments for warning in segment.warnings))

    def take(self, points: Ints) -> Self:
        """The same line at some of its points."""
        return replace(self, chosen=self.chosen[points])


def locate_welds(domain: Domain, welds: Sequence[Weld], supports: Sequence[Support] = ()) -> list[WeldLine]:
    """Find toes and roots on a mesh, and measure their sections. Collective.

    ``supports`` reveal a half model, whose plate ends on a plane of symmetry.
    """
    return [_locate(domain, weld, supports) for weld in welds]


def _locate(domain: Domain, weld: Weld, supports: Sequence[Support]) -> WeldLine:
    purpose, name = f"weld {weld.name!r}", weld.toe or weld.root
    if name is None:
        raise InputError(f"{purpose} needs a `toe` or a `root`")
    surface = weld.plate if weld.root is None else weld.face
    facets = _NO_FACETS if surface is None else domain.group(surface, purpose, domain.dim - 1).entities
    entities = domain.group(name, purpose, domain.dim - 2).entities
    segments: list[WeldSegment] = []
    for ridge in find_ridges(domain, entities, facets, f"{purpose}: group {name!r}"):
        if weld.root is not None:
            curve, gap = throat_curve(domain.surface, ridge, facets, purpose)
            segments.append(_through_throat(domain, weld, curve, gap, float(ridge.sizes.mean())))
            continue
        faces = _plate_faces(domain, weld, ridge)
        for face in faces:
            segment = _through_plate(
                domain, weld, WeldCurve.on_face(ridge, face), float(ridge.sizes[face].mean()), supports
            )
            if len(faces) > 1:
                both = "either face at the toe could be the plate, so both are assessed; name the `plate`"
                segment = replace(segment, warnings=(*segment.warnings, both))
            segments.append(segment)
    chosen = np.arange(sum(len(segment.s) for segment in segments))
    return WeldLine(weld=weld, domain=domain, segments=segments, chosen=chosen)


def _plate_faces(domain: Domain, weld: Weld, ridge: Ridge) -> list[int]:
    """Which of the two faces at a toe are assessed."""
    faces = [0, 1] if weld.plate is None else [face for face in (0, 1) if ridge.marked[face].mean() > 0.5]
    if not faces:
        raise InputError(
            f"weld {weld.name!r}: the plate {weld.plate!r} does not run along the toe {weld.toe!r}"
        )
    if len(faces) == 1:
        return faces
    scores = []
    for face in faces:
        curve = WeldCurve.on_face(ridge, face)
        stations = curve.at(np.linspace(0.1, 0.9, 5) * curve.length)
        scores.append(plate.plate_likeness(domain.surface, *stations, float(ridge.sizes[face].mean())))
    return [face for face in faces if scores[face] > max(scores) - _SAME_LIKENESS]


def _just_inside(curve: WeldCurve, s: Floats) -> tuple[Floats, Floats]:
    margin = 0.0 if curve.closed or len(s) == 1 else 0.01 * (s[1] - s[0])
    return curve.at(np.clip(s, margin, curve.length - margin))


def _stations_and_far_wall(
    domain: Domain, weld: Weld, curve: WeldCurve, size: float
) -> tuple[Floats, RayHits]:
    """Stations as close as the section and the mesh can tell apart, and the far wall under each."""
    first = plate.far_wall(domain.surface, *curve.at(np.linspace(0.1, 0.9, 5) * curve.length), size)
    if not first.found.any():
        raise InputError(f"weld {weld.name!r}: no far wall was found under it")
    spacing = max(size / 2, min(float(first.distance.min()), weld.thickness or np.inf) / 4)
    intervals = 2 * max(2, math.ceil(curve.length / spacing / 2 - 1e-6))  # even, for a station at the middle
    s = np.linspace(0, curve.length, intervals + 1 if curve.length else 1)[: -1 if curve.closed else None]
    return s, plate.far_wall(domain.surface, *_just_inside(curve, s), size)


def _bridged(s: Floats, values: Floats, good: Mask) -> Floats:
    return np.interp(s, s[good], values[good])


def _through_throat(domain: Domain, weld: Weld, curve: WeldCurve, gap: Floats, size: float) -> WeldSegment:
    s, wall = _stations_and_far_wall(domain, weld, curve, size)
    # The throat may end at a toe, where a ray that starts beside the root would run on into the plate.
    other_side = plate.far_wall(domain.surface, *_just_inside(curve, s), size, side=-1)
    depth = np.minimum(wall.distance, other_side.distance)
    depth = _bridged(s, depth, depth < 2 * np.median(depth[np.isfinite(depth)]))
    if depth.min() < _THINNEST_THROAT * size:
        raise InputError(
            f"weld {weld.name!r}: its throat measures {depth.min():.2g} mm, far less than an element"
        )
    warnings: tuple[str, ...] = ()
    if weld.thickness is not None and abs(np.median(depth) / weld.thickness - 1) > _SAME_THICKNESS:
        warnings = (
            f"the throat measures {np.median(depth):.3g} mm, which is used in place of {weld.thickness:g} mm",
        )
    return WeldSegment(
        curve=curve, s=s, depth=depth, thickness=depth, element_size=size, gap=gap, warnings=warnings
    )


def _through_plate(
    domain: Domain, weld: Weld, curve: WeldCurve, size: float, supports: Sequence[Support]
) -> WeldSegment:
    s, wall = _stations_and_far_wall(domain, weld, curve, size)
    points, frames = _just_inside(curve, s)
    good = plate.is_parallel(wall, frames)
    good = good if good.any() else wall.found
    over_a_web = good & (wall.distance > 2 * wall.distance[good].min())
    depth = _bridged(s, wall.distance, good & ~over_a_web)
    measured = float(np.median(depth))
    segment = WeldSegment(curve=curve, s=s, depth=depth, thickness=depth, element_size=size)

    def is_given(thickness: float) -> bool:
        return weld.thickness is not None and abs(thickness / weld.thickness - 1) <= _SAME_THICKNESS

    def cut_short(thickness: Floats) -> WeldSegment:
        warning = (
            f"the material under the toe is deeper than {np.median(thickness):.3g} mm, at least in places; "
            "the stress is linearised over that depth"
        )
        return replace(segment, depth=thickness, thickness=thickness, warnings=(warning,))

    if is_given(2 * measured) or _ends_on_symmetry_plane(domain, wall, supports):
        warning = (
            f"the model is taken as one half of a {2 * measured:.3g} mm plate, which therefore does not bend"
        )
        return replace(segment, thickness=2 * depth, mirrored=True, warnings=(warning,))
    thinner = None if is_given(measured) else plate.thinner_plate_ahead(domain.surface, points, frames, depth)
    if weld.thickness is not None and not is_given(thinner or measured):
        if weld.thickness > measured:
            raise InputError(
                f"weld {weld.name!r}: thickness {weld.thickness:g} is given, but the plate is {measured:.4g}"
            )
        return cut_short(np.full(len(s), weld.thickness))
    if thinner is None:
        return cut_short(depth) if over_a_web.any() else segment
    thickness = np.full(len(s), thinner)
    return cut_short(thickness) if measured > 2 * thinner else replace(segment, thickness=thickness)


def _ends_on_symmetry_plane(domain: Domain, wall: RayHits, supports: Sequence[Support]) -> bool:
    """Whether a support holds the far wall in its normal direction only."""
    for support in supports:
        group = domain.group(support.on, "support")
        axes = [axis for axis in map("xyz".index, support.fix) if axis < domain.dim]
        if group.dim == domain.dim - 1 and len(axes) == 1:
            held = domain.surface.lie_on(wall, group.entities) & (np.abs(wall.normals[:, axes[0]]) > 0.999)
            if held.mean() > 0.5:
                return True
    return False
