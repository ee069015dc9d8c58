"""Weld roots: the ends of unfused gaps, each with the weld face that its throat leads to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fe_plugin.core.arrays import Ints, Mask, unit
from fe_plugin.geometry.finding.crease_survey import ROUND_OFF, Crease, SectionSurvey
from fe_plugin.meshing.skin import Skin

ROOT_TURN = 150.0  # in degrees; a surface that turns back by more has reached the end of a gap
_ROOT_GAP = 0.3  # of the thinnest wall; a narrower gap between parallel faces is unfused, whatever its end
_GAP_END = 2.0  # in widths of a gap; a face that rises higher is not its end, and the gap starts further on
_MAX_THROAT = 2.3  # in widths of a weld face; one that is further from a root belongs to another weld


class Throat(NamedTuple):
    """The shortest way from a root to a weld face: its length, and the facets of that face."""

    length: float
    facets: Ints


def is_in_gap(crease: Crease) -> bool:
    """Whether a crease is the tip of a slit, or lies between walls that nearly touch."""
    thinnest = min(min(face.thickness, face.depth) for face in crease.faces)
    is_narrow = any(face.gap < min(_ROOT_GAP * thinnest, face.extent) for face in crease.faces)
    return crease.turn > ROOT_TURN or is_narrow


def is_before_gap(crease: Crease) -> bool:
    """Whether a crease closes no gap, although one of its faces runs on into one."""
    wall, end = sorted(crease.faces, key=lambda face: face.gap)
    rise = np.sin(np.radians(crease.turn)) * end.extent
    return bool(crease.turn < ROOT_TURN and not wall.radius + end.radius and rise > _GAP_END * wall.gap)


def slot_bottom(crease: Crease) -> int | None:
    """The face of a crease that closes a slot which is deeper than it is wide, if there is one."""
    for index, face in enumerate(crease.faces):
        if crease.turn + face.next_kink > ROOT_TURN and face.next_kink > 0:
            depths = [
                min(section.faces[1 - index].extent, _next_face(section, index))
                for section in crease.sections
            ]
            if np.median(depths) > (1 + ROUND_OFF) * face.extent:
                return index
    return None


def _next_face(section: SectionSurvey, index: int) -> float:
    """The length of the face that follows one of a section's two."""
    path = section.paths[index]
    start = int(np.searchsorted(np.cumsum(path.lengths), (1 + 1e-9) * section.faces[index].extent))
    return path[start:].reach[0] if start < len(path.lengths) else 0.0


def find_throat(crease: Crease, patch: Ints, on_weld: Mask) -> Throat | None:
    """The throat of a root, if most of its sections have one. ``patch`` labels the facets' smooth faces."""
    if is_before_gap(crease):
        return None
    found = [throat for section in crease.sections if (throat := _throat_in(section, patch, on_weld))]
    if 2 * len(found) <= len(crease.sections):
        return None
    lengths, patches = zip(*found, strict=True)
    return Throat(float(np.median(lengths)), np.flatnonzero(np.isin(patch, patches)))


def _throat_in(section: SectionSurvey, patch: Ints, on_weld: Mask) -> tuple[float, int] | None:
    """The distance to the nearest weld face that the root sees through the material, and its patch."""
    outline = section.outline
    arc = 0 if section.faces[0].radius else 1
    root = section.paths[1 - arc].starts[0]
    points, distances, facets = outline.nearest_points(root)
    candidates = np.flatnonzero(on_weld[facets] & (distances > 0))
    for trace in candidates[np.argsort(distances[candidates])].tolist():
        way = unit(points[trace] - root)[None]
        clear = ROUND_OFF * distances[trace]
        leaves = outline.cast(root + clear * way, way).distances[0]
        enters = outline.cast(root + clear * way, way, entering=True).distances[0]
        if abs(leaves - distances[trace]) < 3 * clear and enters >= leaves:
            label = int(patch[facets[trace]])
            is_own = distances[trace] < _MAX_THROAT * outline.length_on(patch == label)
            return (float(distances[trace]), label) if is_own else None
    return None


def one_for_each_gap(
    skin: Skin,
    creases: Sequence[Crease],
    bottoms: Mapping[int, int],
    throats: Mapping[int, float],
    patch: Ints,
) -> list[int]:
    """Of the two corners at the end of a gap, keep the one with the shorter throat.

    Args:
        skin: The skin that the creases are on.
        creases: All creases.
        bottoms: For the number of each crease at the end of a gap, the face that closes the gap.
        throats: The length of the throat of each of them, which may be infinite.
        patch: A label for each facet's smooth face.
    """
    corners: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, bottom in bottoms.items():
        labels = patch[creases[number].sides[0] // skin.size].tolist()
        corners[labels[bottom]][labels[1 - bottom]].append(number)

    kept = []
    for by_wall in corners.values():
        walls = list(by_wall.values())
        lengths = [np.median([throats[number] for number in wall]) for wall in walls]
        tied = [
            wall
            for wall, length in zip(walls, lengths, strict=True)
            if length <= (1 + ROUND_OFF) * min(lengths)
        ]
        # Between equal throats the wall's direction decides, as it does not depend on the mesh.
        normals = [skin.normals[creases[wall[0]].sides[0, 1 - bottoms[wall[0]]]] for wall in tied]
        kept += tied[int(np.argmax(np.dot(normals, [1, np.e, np.pi])))]
    return kept
