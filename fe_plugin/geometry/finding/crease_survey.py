"""Measuring the two faces that meet at a concave line, in sections across it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from statistics import median
from typing import Any, Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.geometry.finding.skin_section import Hits, Path, Section, Slicer
from fe_plugin.meshing.skin import Skin

_SAMPLES = 5
_STATIONS = np.array([0.06, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9])  # where a face is sounded, in its length
_PARALLEL = 16.0  # degrees; coarse facets of a tube's two walls differ by this much
_SAME_LEAN = 28.0  # the same out of the section's plane, where a ring's facets are longer
CURVATURE_STEP = 4.0  # the ratio of concavities at which an arc starts


@dataclass(frozen=True)
class Face:
    """One face in one section, or the median of several. What cannot be measured is infinite.

    Attributes:
        run: How far it goes before it kinks or has curved away.
        facets: Over how many facets' widths it does so.
        near_kink: The largest concave kink within half a thickness of the line, and within its run.
        next_kink: The concave turn at the end of that run, in degrees.
        depth: Of the material just beside the line.
        far_facet: What lies opposite, a quarter of the thickness from the line.
        thickness: Down to a parallel far wall.
        tilt: Of that wall, in degrees.
        gap: Across the air to a parallel wall that it faces.
        radius: Of the arc between the line and this face; zero if the line is sharp.
    """

    run: float
    facets: float
    near_kink: float
    next_kink: float
    depth: float
    far_facet: int
    thickness: float
    tilt: float
    gap: float
    radius: float

    @property
    def is_plate(self) -> bool:
        """A weld face may also have a parallel wall, as in a cruciform joint, but a distant one."""
        return self.run >= self.thickness

    @classmethod
    def median(cls, samples: Sequence[Self]) -> Self:
        values: list[Any] = [
            sorted(getattr(sample, field.name) for sample in samples)[(len(samples) - 1) // 2]
            for field in fields(cls)
        ]
        return cls(*values)


@dataclass(frozen=True)
class Sample:
    """One section across a line.

    Attributes:
        turn: From one face to the other, in degrees.
        is_fold: Whether the two faces belong to one bent wall, of which neither runs on behind the other.
        shapes: The fields of a ``WeldShape``, if the first or the second face is the plate.
    """

    faces: tuple[Face, Face]
    turn: float
    is_fold: bool
    shapes: tuple[dict[str, Any], dict[str, Any]]


@dataclass(frozen=True)
class Crease:
    """A smooth concave line: its sides ``(m, 2)`` on a skin, its length, and sections across it.

    ``is_through`` says that both its ends are free: no other concave line goes on from them.
    """

    sides: Ints
    length: float
    samples: Sequence[Sample]
    faces: tuple[Face, Face]
    turn: float
    is_fold: bool
    is_through: bool


def survey(skin: Skin, slicer: Slicer, sides: Ints, arc_face: int | None) -> Crease:
    """Measure a line. ``arc_face`` is the column of its sides on which a rounded corner starts."""
    lengths = skin.lengths(sides[:, 0])
    wanted = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * lengths.sum()
    rows = np.unique(np.searchsorted(np.cumsum(lengths), wanted))
    samples = [_sample(skin, slicer.across(sides[row, 0]), sides[row], arc_face) for row in rows]
    first, second = (Face.median([sample.faces[face] for sample in samples]) for face in (0, 1))
    turn = float(np.median([sample.turn for sample in samples]))
    is_fold = bool(np.mean([sample.is_fold for sample in samples]) > 0.5)
    is_through = skin.dim == 3 and bool((skin.concave_counts[skin.ends[sides[[0, -1], 0], [0, 1]]] < 2).all())
    return Crease(sides, float(lengths.sum()), samples, (first, second), turn, is_fold, is_through)


def _sample(skin: Skin, section: Section, sides: Ints, arc_face: int | None) -> Sample:
    whole = [section.path(side // skin.size) for side in sides]
    paths = list(whole)
    radii = [0.0, 0.0]
    rise = skin.inward[sides[1]] @ skin.normals[sides[0]]
    run = -skin.inward[sides[1]] @ skin.inward[sides[0]]
    turn = abs(float(np.degrees(np.arctan2(rise, run))))
    if arc_face is not None:
        arc = whole[arc_face]
        curvature = skin.concavity[arc.facets]
        beyond = (curvature < curvature[0] / CURVATURE_STEP) | (np.abs(arc.kinks) > 30)
        steps = int(np.argmax(beyond)) if beyond.any() else len(beyond) - 1
        turn += float(arc.kinks[1 : steps + 1].sum() + _half_step(arc))
        paths[arc_face] = arc[steps:]
        radii[arc_face] = arc.lengths[:steps].sum() / np.radians(max(turn, 1e-3))
    first, second = (
        _face(skin, section, path, turn, width, radius)
        for path, width, radius in zip(paths, skin.widths(sides), radii, strict=True)
    )
    is_fold = _ends_in(section, paths, (first, second)) and _ends_in(section, paths[::-1], (second, first))
    shapes = [
        _shape(skin, section, whole[plate], paths[1 - plate], face.thickness, turn, max(radii))
        for plate, face in enumerate((first, second))
    ]
    return Sample((first, second), turn, is_fold, (shapes[0], shapes[1]))


def _half_step(path: Path) -> float:
    """How far a curve has already turned, in degrees, by the direction of its first chord."""
    return float(path.kinks[1]) / 2 if len(path.lengths) > 1 else 0.0


def _face(skin: Skin, section: Section, path: Path, turn: float, width: float, radius: float) -> Face:
    kinks = path.kinks
    curvature = skin.concavity[path.facets]
    covered = np.cumsum(path.lengths)
    # A kink of the order of the line's own ends the face; a smaller one is the faceting of a curved wall.
    creases = np.hypot(kinks, np.diff(path.leans, prepend=path.leans[0]))
    stops = (np.abs(kinks) > min(max(0.45 * turn, 3), 32)) | (creases > 40) | (np.abs(np.cumsum(kinks)) > 50)
    stops |= (curvature * covered > 1) & (curvature > CURVATURE_STEP * curvature[0])
    end = int(np.argmax(stops))
    run = float(covered[max(end - 1, 0) if stops.any() else -1])
    point, normal, _ = path.at(np.array([0.02 * min(run, width)]))
    depth = float(section.cast(point, -normal).distances[0])
    points, normals, leans = path.at(_STATIONS * min(run, 2.5 * depth))
    thickness, tilt = _level(section.cast(points, -normals), leans)
    gap = _level(section.cast(points, normals, entering=True), leans)[0]
    point, normal, _ = path.at(np.array([0.25 * min(run, thickness)]))
    far_facet = int(section.cast(point, -normal).facets[0])
    near_kink = float(kinks[covered - path.lengths < 0.5 * min(run, thickness)].max())
    return Face(
        run, run / width, near_kink, float(kinks[end]), depth, far_facet, thickness, tilt, gap, float(radius)
    )


def _level(hits: Hits, leans: Floats) -> tuple[float, float]:
    """The distance and tilt of the nearest parallel wall that several soundings agree on."""
    distances = hits.distances
    tilts = hits.tilts
    parallel = (tilts < _PARALLEL) & (np.abs(hits.leans + leans) < _SAME_LEAN)
    for distance in np.sort(distances[parallel]):
        alike = parallel & (np.abs(distances - distance) <= 0.08 * distance + 1e-9)
        if alike.sum() >= 3:
            return median(distances[alike].tolist()), median(tilts[alike].tolist())
    return np.inf, 90.0


def _ends_in(section: Section, paths: Sequence[Path], faces: Sequence[Face]) -> bool:
    """Whether the first wall's mid-plane, followed backwards, gets no further than the second's far side."""
    wall, other = paths
    thickness, other_thickness = (face.thickness for face in faces)
    if not np.isfinite(thickness + other_thickness):
        return False
    origin = wall.starts[0] + 0.01 * thickness * wall.directions[0] - thickness / 2 * wall.normals[0]
    distance = section.cast(origin[None], -wall.directions[:1]).distances[0]
    if not np.isfinite(distance):
        return False
    return bool(
        (other.starts[0] - origin + distance * wall.directions[0]) @ other.normals[0] < 1.1 * other_thickness
    )


def _shape(
    skin: Skin, section: Section, plate: Path, weld: Path, thickness: float, turn: float, radius: float
) -> dict[str, Any]:
    """Sizes are measured between the corners that rounded toes would have if they were sharp."""
    shape: dict[str, Any] = {"profile": "fillet", "flank_angle": turn, "toe_radius": radius}
    backward = -plate.directions[0]
    up = plate.normals[0]
    corner = plate.starts[0] + radius * np.tan(np.radians(min(turn, 170)) / 2) * backward
    back, height = ((weld.starts - corner) @ axis for axis in (backward, up))
    kinks = weld.kinks
    concave = (kinks > 8) | (skin.concavity[weld.facets] * 2 * radius > 1)
    if not concave.any():
        return shape
    far = int(np.argmax(concave))
    flat = np.flatnonzero(~concave[far:] | (kinks[far:] > 8))
    beyond = far + int(flat[0]) if len(flat) else far
    # Where the lines of the weld face and of what follows it cross.
    onward = weld.directions[beyond]
    arriving = weld.directions[max(far - 1, 0)]
    sine = arriving[0] * onward[1] - arriving[1] * onward[0]
    apart = weld.starts[beyond] - weld.starts[far]
    extra = (apart[0] * onward[1] - apart[1] * onward[0]) / sine if abs(sine) > 0.05 else 0.0
    reach = float(back[far] + extra * (arriving @ backward))
    is_bead = height[: far + 1].max() < 0.5 * reach and kinks[:far].min(initial=0) < 0
    if onward @ backward > np.cos(np.radians(20)) and is_bead and reach < 4 * thickness:
        return shape | {"profile": "butt", "footprint": reach}
    if kinks[:far].sum() > -turn and onward @ up > 0.5 and reach > 0:
        rise = height[far] + extra * (arriving @ up)
        shape["leg"] = float(reach - rise * (onward @ backward) / (onward @ up))
        low = 1e-3 * reach + radius
        through = section.cast((corner + low * up + reach * backward)[None], backward[None]).distances[0]
        if through < 20 * (thickness + reach):
            shape["footprint"] = float(reach + through + low / np.tan(np.radians(turn)))
    return shape
