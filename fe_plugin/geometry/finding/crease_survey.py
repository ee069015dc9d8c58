"""Measuring the two faces that meet at a concave line (a crease), in sections across it.

In each section, both faces are followed away from the crease, and rays are cast from them through the
material and the air. Angles are in degrees, and a turn or kink is positive where the surface is concave.

The limits below are heuristics, and no standard gives them. Each comment says what its limit separates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from statistics import median
from typing import Any, Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.geometry.finding.skin_section import OutlinePath, SkinSection, Slicer, WallHits
from fe_plugin.meshing.skin import Skin

ROUND_OFF = 1e-3  # sizes that are drawn equal are measured equal to within this share, on any mesh
_SECTIONS = 5  # per crease; their median outvotes one or two that run into another part
CURVATURE_STEP = 4.0  # an arc starts or ends where the curvature changes by this ratio
_ARC_END_KINK = 30.0  # a sharper kink is an edge, and not a step between the flat facets of an arc

# A face ends at a kink that is comparable to the crease's own turn; a smaller one is the faceting of a curved
# wall. The limit is this share of the turn, kept between two bounds.
_FACE_END_SHARE = 0.45
_MIN_FACE_END_KINK = 3.0
_MAX_FACE_END_KINK = 32.0
_FACE_END_EDGE = 40.0  # it also ends at a kink of this size that lies partly out of the section's plane,
_FACE_END_BEND = 50.0  # and once it has curved away by this much in all

# Where rays start from a face, as fractions of the length that is probed.
_RAY_STARTS = np.array([0.06, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9])
_PROBED_DEPTHS = 2.5  # that length is at most this many depths, so it is the plate at this crease that counts
_BESIDE_CREASE = 0.02  # the depth is measured this fraction of the first facet away from the crease
_PARALLEL = (
    16.0  # a wall within this angle is parallel; coarse facets of a tube's two walls differ by as much
)
_SAME_LEAN = 28.0  # the same limit out of the section's plane, where a ring's facets are longer
_SAME_DISTANCE = 0.08  # rays whose lengths differ by less than this fraction have met the same wall
_SPAN_DEPTHS = np.array([0.25, 0.75])  # in depths; a rib on the far side does not lie under both
_AGREEING_RAYS = 3  # fewer may have met a wall by chance
_FOLD_REACH = 1.1  # in thicknesses of the other wall; a wall that reaches further runs on behind it

# The shape of the weld, as seen from a toe.
_FAR_TOE_KINK = 8.0  # a concave kink above this is the weld's other toe, and not the faceting of its face
_MAX_ROUNDED_TURN = 170.0  # the corner of a rounded toe runs off to infinity as its turn nears 180 degrees
_MIN_CROSSING_SINE = 0.05  # lines that are closer to parallel have no reliable crossing
_MAX_BEAD_HEIGHT = 0.5  # of its width; a butt weld's bead is lower than a half circle
_MAX_BEAD_WIDTH = 4.0  # in plate thicknesses; anything wider is a part and not a bead
_IN_LINE_COSINE = np.cos(np.radians(20))  # beyond a butt weld, the surface goes on in line with the plate
_RISING_SINE = 0.5  # beyond a fillet weld, the surface rises from the plate by more than 30 degrees
_ABOVE_PLATE = 1e-3  # of the leg; a ray that is this far above the plate does not graze it
_MAX_FOOTPRINT = 20.0  # times the thickness plus the leg; a longer ray has run along another plate


@dataclass(frozen=True)
class FaceSurvey:
    """The measurements of one face in one section, or their medians. What cannot be measured is infinite.

    Attributes:
        extent: How far the face goes from the crease before it kinks or has curved away.
        facets: That extent, in widths of its first facet.
        near_kink: The largest concave kink within half a thickness of the crease, and half the extent.
        next_kink: The concave turn at the end of the extent.
        depth: How deep the material is just beside the crease, whatever the direction of the far wall.
        far_facet: The facet that lies opposite, just beside the crease.
        facet_behind: The facet that is reached from there by going on in the plane of the other face.
        span: How far the material under the face runs across the crease, in both directions together.
        thickness: The distance through the material to a parallel far wall.
        tilt: The angle by which that wall is out of parallel.
        gap: The distance across the air to a parallel wall that it faces.
        radius: The radius of the arc between the crease and this face; zero if the crease is sharp.
    """

    extent: float
    facets: float
    near_kink: float
    next_kink: float
    depth: float
    far_facet: int
    facet_behind: int
    span: float
    thickness: float
    tilt: float
    gap: float
    radius: float

    @property
    def is_plate(self) -> bool:
        """Whether the face is at least as long as the material under it is thick.

        A weld face may also have a parallel wall, as in a cruciform joint, but that wall is distant.
        """
        return self.extent >= self.thickness * (1 - ROUND_OFF)

    @classmethod
    def median(cls, surveys: Sequence[Self]) -> Self:
        """The median of each measurement; of an even number, the lower of the middle two."""
        values: list[Any] = [
            sorted(getattr(one, field.name) for one in surveys)[(len(surveys) - 1) // 2]
            for field in fields(cls)
        ]
        return cls(*values)


@dataclass(frozen=True)
class SectionSurvey:
    """The measurements in one section across a crease.

    Attributes:
        faces: The two faces that meet there.
        turn: The angle by which the surface turns from one face to the other.
        ends_in_other: Whether the wall under each face ends in the other, and does not run on behind it.
        shapes: The fields of a ``WeldShape`` if the first face is the plate, and those if the second is.
        side: The side of the skin that it is laid across.
        outline: The section itself.
        paths: The outline from the crease along each face, beyond the arc if there is one.
    """

    faces: tuple[FaceSurvey, FaceSurvey]
    turn: float
    ends_in_other: tuple[bool, bool]
    shapes: tuple[dict[str, Any], dict[str, Any]]
    side: int
    outline: SkinSection
    paths: tuple[OutlinePath, OutlinePath]


@dataclass(frozen=True)
class Crease:
    """A smooth concave line on a skin, with its measurements.

    Attributes:
        sides: The skin's sides along it, ``(m, 2)``, with one column for each face.
        length: The length of the line; zero in 2D.
        sections: The sections across it.
        faces, turn: The medians over those sections.
        is_fold: Whether the two faces belong to one bent wall, of which neither runs on behind the other.
        is_through: Whether both its ends are free, so that no other concave line goes on from them.
    """

    sides: Ints
    length: float
    sections: Sequence[SectionSurvey]
    faces: tuple[FaceSurvey, FaceSurvey]
    turn: float
    is_fold: bool
    is_through: bool


def survey(skin: Skin, slicer: Slicer, sides: Ints, arc_face: int | None) -> Crease:
    """Measure a line. ``arc_face`` is the column of its sides on which a rounded corner starts, if any."""
    lengths = skin.lengths(sides[:, 0])
    wanted = (np.arange(_SECTIONS) + 0.5) / _SECTIONS * lengths.sum()
    rows = np.unique(np.searchsorted(np.cumsum(lengths), wanted))
    sections = [_survey_section(skin, slicer.across(sides[row, 0]), sides[row], arc_face) for row in rows]
    first, second = (FaceSurvey.median([section.faces[face] for section in sections]) for face in (0, 1))
    turn = float(np.median([section.turn for section in sections]))
    is_fold = bool(np.mean([all(section.ends_in_other) for section in sections]) > 0.5)
    end_nodes = skin.ends[sides[[0, -1], 0], [0, 1]]
    is_through = skin.dim == 3 and bool((skin.concave_counts[end_nodes] < 2).all())
    return Crease(sides, float(lengths.sum()), sections, (first, second), turn, is_fold, is_through)


def _survey_section(skin: Skin, section: SkinSection, sides: Ints, arc_face: int | None) -> SectionSurvey:
    """Measure the section that crosses the ridge with these two sides."""
    from_crease = [section.path(side // skin.size) for side in sides]
    paths = list(from_crease)  # these start beyond the arc, if there is one
    radii = [0.0, 0.0]
    rise = skin.inward[sides[1]] @ skin.normals[sides[0]]
    run = -skin.inward[sides[1]] @ skin.inward[sides[0]]
    turn = abs(float(np.degrees(np.arctan2(rise, run))))
    if arc_face is not None:
        arc = from_crease[arc_face]
        curvature = skin.concavity[arc.facets]
        beyond = (curvature < curvature[0] / CURVATURE_STEP) | (np.abs(arc.kinks) > _ARC_END_KINK)
        steps = int(np.argmax(beyond)) if beyond.any() else len(beyond) - 1
        turn += float(arc.kinks[1 : steps + 1].sum() + _half_step(arc))
        paths[arc_face] = arc[steps:]
        radii[arc_face] = arc.lengths[:steps].sum() / np.radians(max(turn, 1e-3))
    first, second = (
        _survey_face(skin, section, path, -other.directions[0], turn, width, radius)
        for path, other, width, radius in zip(paths, paths[::-1], skin.widths(sides), radii, strict=True)
    )
    ends = _ends_in(section, paths, (first, second)), _ends_in(section, paths[::-1], (second, first))
    shapes = [
        _weld_shape(skin, section, from_crease[plate], paths[1 - plate], face.thickness, turn, max(radii))
        for plate, face in enumerate((first, second))
    ]
    return SectionSurvey(
        (first, second), turn, ends, (shapes[0], shapes[1]), int(sides[0]), section, (paths[0], paths[1])
    )


def _half_step(path: OutlinePath) -> float:
    """The angle between a curve's tangent at its start and its first chord."""
    return float(path.kinks[1]) / 2 if len(path.lengths) > 1 else 0.0


def _survey_face(
    skin: Skin,
    section: SkinSection,
    path: OutlinePath,
    behind: Floats,
    turn: float,
    width: float,
    radius: float,
) -> FaceSurvey:
    """Measure the face along a path, whose first facet has this ``width``.

    ``behind`` is the direction in which the other face would go on beyond the crease.
    """
    extent, next_kink = _end_of_face(skin, path, turn)
    point, normal, _ = path.at(np.array([_BESIDE_CREASE * min(extent, width)]))
    beside = section.cast(np.vstack([point, point]), np.vstack([-normal, behind]))
    depth = float(beside.distances[0])
    points, normals, leans = path.at(_RAY_STARTS * min(extent, _PROBED_DEPTHS * depth))
    thickness, tilt = _parallel_wall(section.cast(points, -normals), leans)
    gap = _parallel_wall(section.cast(points, normals, entering=True), leans)[0]
    span = np.inf
    if np.isfinite(depth):
        under, ahead = point - np.outer(_SPAN_DEPTHS * depth, normal), path.directions[[0, 0]]
        span = float((section.cast(under, ahead).distances + section.cast(under, -ahead).distances).min())
    is_near = np.cumsum(path.lengths) - path.lengths < 0.5 * min(extent, thickness)
    return FaceSurvey(
        extent=extent,
        facets=extent / width,
        near_kink=float(path.kinks[is_near].max()),
        next_kink=next_kink,
        depth=depth,
        far_facet=int(beside.facets[0]),
        facet_behind=int(beside.facets[1]),
        span=span,
        thickness=thickness,
        tilt=tilt,
        gap=gap,
        radius=float(radius),
    )


def _end_of_face(skin: Skin, path: OutlinePath, turn: float) -> tuple[float, float]:
    """How far a face goes along a path from a crease with this ``turn``, and the kink at which it ends."""
    kinks = path.kinks
    curvature = skin.concavity[path.facets]
    covered = np.cumsum(path.lengths)
    stops = np.abs(kinks) > min(max(_FACE_END_SHARE * turn, _MIN_FACE_END_KINK), _MAX_FACE_END_KINK)
    stops |= np.hypot(kinks, np.diff(path.leans, prepend=path.leans[0])) > _FACE_END_EDGE
    stops |= np.abs(np.cumsum(kinks)) > _FACE_END_BEND
    # An arc whose radius is below the distance covered so far is another rounded corner.
    stops |= (curvature * covered > 1) & (curvature > CURVATURE_STEP * curvature[0])
    end = int(np.argmax(stops))
    return float(covered[max(end - 1, 0) if stops.any() else -1]), float(kinks[end])


def _parallel_wall(hits: WallHits, leans: Floats) -> tuple[float, float]:
    """The distance and tilt of the nearest parallel wall that several rays agree on."""
    parallel = (hits.tilts < _PARALLEL) & (np.abs(hits.leans + leans) < _SAME_LEAN)
    for distance in np.sort(hits.distances[parallel]):
        alike = parallel & (np.abs(hits.distances - distance) <= _SAME_DISTANCE * distance + 1e-9)
        if alike.sum() >= _AGREEING_RAYS:
            return median(hits.distances[alike].tolist()), median(hits.tilts[alike].tolist())
    return np.inf, 90.0


def _ends_in(section: SkinSection, paths: Sequence[OutlinePath], faces: Sequence[FaceSurvey]) -> bool:
    """Whether the first wall's mid-plane, followed backwards, gets no further than the second's far side."""
    wall, other = paths
    thickness, other_thickness = (face.thickness for face in faces)
    if not np.isfinite(thickness + other_thickness):
        return False
    # The ray starts just short of the crease, so that it starts within this wall.
    origin = wall.starts[0] + 0.01 * thickness * wall.directions[0] - thickness / 2 * wall.normals[0]
    distance = section.cast(origin[None], -wall.directions[:1]).distances[0]
    if not np.isfinite(distance):
        return False
    behind_other = (other.starts[0] - origin + distance * wall.directions[0]) @ other.normals[0]
    return bool(behind_other < _FOLD_REACH * other_thickness)


def _weld_shape(
    skin: Skin,
    section: SkinSection,
    plate: OutlinePath,
    weld: OutlinePath,
    thickness: float,
    turn: float,
    radius: float,
) -> dict[str, Any]:
    """The fields of a ``WeldShape`` that can be measured, given the paths along the plate and over the weld.

    Sizes are measured between the corners that rounded toes would have if they were sharp.
    """
    shape: dict[str, Any] = {"profile": "fillet", "flank_angle": turn, "toe_radius": radius}
    backward = -plate.directions[0]  # along the plate's surface, under the weld
    up = plate.normals[0]
    corner = plate.starts[0] + radius * np.tan(np.radians(min(turn, _MAX_ROUNDED_TURN)) / 2) * backward
    back, height = ((weld.starts - corner) @ axis for axis in (backward, up))
    kinks = weld.kinks
    # The other toe is a kink, or an arc of at most twice the radius of this one.
    concave = (kinks > _FAR_TOE_KINK) | (skin.concavity[weld.facets] * 2 * radius > 1)
    if not concave.any():
        return shape
    far_toe = int(np.argmax(concave))
    flat = np.flatnonzero(~concave[far_toe:] | (kinks[far_toe:] > _FAR_TOE_KINK))
    beyond = far_toe + int(flat[0]) if len(flat) else far_toe
    # The corner of that toe is where the lines of the weld face and of what follows it cross.
    onward = weld.directions[beyond]
    arriving = weld.directions[max(far_toe - 1, 0)]
    sine = arriving[0] * onward[1] - arriving[1] * onward[0]
    apart = weld.starts[beyond] - weld.starts[far_toe]
    extra = (apart[0] * onward[1] - apart[1] * onward[0]) / sine if abs(sine) > _MIN_CROSSING_SINE else 0.0
    reach = float(back[far_toe] + extra * (arriving @ backward))
    is_bead = height[: far_toe + 1].max() < _MAX_BEAD_HEIGHT * reach and kinks[:far_toe].min(initial=0) < 0
    if onward @ backward > _IN_LINE_COSINE and is_bead and reach < _MAX_BEAD_WIDTH * thickness:
        return shape | {"profile": "butt", "footprint": reach}
    if kinks[:far_toe].sum() > -turn and onward @ up > _RISING_SINE and reach > 0:
        rise = height[far_toe] + extra * (arriving @ up)
        shape["leg"] = float(reach - rise * (onward @ backward) / (onward @ up))
        # A ray just above the plate crosses the attachment and the weld on its other side.
        low = _ABOVE_PLATE * reach + radius
        through = section.cast((corner + low * up + reach * backward)[None], backward[None]).distances[0]
        if through < _MAX_FOOTPRINT * (thickness + reach):
            shape["footprint"] = float(reach + through + low / np.tan(np.radians(turn)))
    return shape
