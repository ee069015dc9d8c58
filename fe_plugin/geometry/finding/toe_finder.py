"""Finding weld toes among the concave lines (creases) of a mesh's surface.

The creases are traced on the skin, measured (``crease_survey``), told apart (``crease_kinds``), joined round
corners and named. Angles are in degrees.
The limits are heuristics, whose comments say what they separate.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.geometry.finding.crease_kinds import (
    FACETING_TURN,
    FEW_FACETS,
    MIN_ANGLE,
    ClassifiedCrease,
    LineKind,
    classify,
    is_notch,
)
from fe_plugin.geometry.finding.crease_survey import CURVATURE_STEP, Crease, survey
from fe_plugin.geometry.finding.skin_section import Slicer
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import components, pairs
from fe_plugin.welds.features import Weld

_SHORT_FACE = 0.5  # of the plate's depth; a shorter face may be the first flat facet of a rounded toe
_MAX_ARC_RADIUS = 4.0  # in mean wall thicknesses; an arc of a larger radius is part of the structure's shape
_SAME_PLATE_COSINE = np.cos(np.radians(40))  # where the normals at a corner differ by more, the plate changes
_MAX_DENT_EDGES = 2  # a shallow line of so few edges, which touches no edge of the body, is only faceting
_BODY_EDGE_TURN = 60.0  # a ridge that turns by more, either way, is an edge of the body
# A toe's thickness is constant if it varies by less than 0.2 %, and the material beside it is as deep.
_THICKNESS_SPREAD = 1.002
_DEPTH_SPREAD = 1.004
# Lines are level in the numbering if their positions differ by less than this fraction of the thinnest plate,
# their lengths by ten times that, and their normals by this much. It is odd, so that no round size is
# just on the limit.
_LEVEL = 0.137


@dataclass(frozen=True, kw_only=True)
class FoundLine:
    """A toe, or a concave line that is not taken for one.

    Attributes:
        weld: The weld that it would be, with its name, groups and measured shape.
        kind: Besides ``toe``: ``root`` is an unfused gap or the back of a weld, ``corner`` a fold or a
            cut-out, and ``edge`` a toe on the narrow end of an attachment, where there is no thickness to
            linearise over.
        line: The group of the line's edges, or in 2D of its node.
        plate: The group of the plate's facets along the line.
        curves: The start, middle and end of each of its edges, ``(m, 3, 3)``.
        position: Its centroid.
        normal: The plate's mean outward normal, which may cancel round a ring.
        length: Its length, which is zero in 2D.
        closed: Whether it is a loop.
        thickness: The plate's thickness, as the median along the line.
    """

    weld: Weld
    kind: LineKind
    line: Group
    plate: Group
    curves: Floats
    position: Floats
    normal: Floats
    length: float
    closed: bool
    thickness: float


def find_lines(
    arrays: MeshArrays, min_angle: float = MIN_ANGLE, taken: Collection[str] = ()
) -> list[FoundLine]:
    """Find the toes of a mesh and its other concave lines, and number each kind by position. Serial.

    Args:
        arrays: The mesh.
        min_angle: By how many degrees the surface must turn at a toe.
        taken: Names that may not be used; if one would be, all names get the prefix ``found_``.
    """
    skin = Skin(arrays)
    creases = [crease for crease in _creases(skin, min_angle) if is_notch(crease, min_angle)]
    joined = _without_dents(skin, _joined_round_corners(skin, classify(skin, creases)))
    lines = [_describe(skin, pieces, pieces[0].kind) for pieces in joined]
    counts = dict.fromkeys(get_args(LineKind.__value__), 0)
    names = {}
    for index in _spatial_order(lines):
        kind = lines[index].kind
        counts[kind] += 1
        names[index] = f"{kind}_{counts[kind]}"
    wanted = [name + ending for name in names.values() for ending in ("", "_plate")]
    unavailable = {name.casefold() for name in taken}
    prefix = ""
    while any(prefix + name in unavailable for name in wanted):
        prefix += "found_"
    return [_describe(skin, joined[index], prefix + name) for index, name in names.items()]


def _creases(skin: Skin, min_angle: float) -> Iterator[Crease]:
    """Measure the sharp concave lines, and the lines at which a concave arc leaves a flatter face."""
    slicer = Slicer(skin)
    sharp = skin.turns >= min_angle - 1e-6  # a toe that is drawn at just this angle counts
    for sides in skin.lines(np.flatnonzero(sharp)):
        crease = survey(skin, slicer, sides, None)
        arc_face = _faceted_arc_face(crease)
        yield crease if arc_face is None else survey(skin, slicer, sides, arc_face)
    low, high = np.sort(skin.concavity[skin.ridges // skin.size], axis=1).T
    rounded = (high > CURVATURE_STEP * low) & (high * _MAX_ARC_RADIUS * skin.mean_thickness > 1)
    for sides in skin.lines(np.flatnonzero(rounded & ~sharp & (skin.turns > -min_angle))):
        on_arc = np.argmax(skin.concavity[sides // skin.size], axis=1)
        for rows in np.split(np.arange(len(sides)), np.flatnonzero(np.diff(on_arc)) + 1):
            yield survey(skin, slicer, sides[rows], int(on_arc[rows[0]]))


def _faceted_arc_face(crease: Crease) -> int | None:
    """The face of a sharp crease that is only the first flat facet of a rounded corner, if there is one."""
    shorter = 1 if crease.faces[1].extent < crease.faces[0].extent else 0
    face = crease.faces[shorter]
    is_facet = face.facets < FEW_FACETS or face.extent < _SHORT_FACE * crease.faces[1 - shorter].depth
    if is_facet and crease.turn < FACETING_TURN and 0 < face.next_kink < FACETING_TURN:
        return shorter
    return None


def _joined_round_corners(skin: Skin, pieces: Sequence[ClassifiedCrease]) -> list[list[ClassifiedCrease]]:
    """Gather creases of one kind into one line where they go round a corner on the same plate."""
    if skin.dim == 2 or not pieces:
        return [[piece] for piece in pieces]
    # A line runs with the sides of its first column, and against those of its second.
    sides = np.array([piece.sides[[0, -1] if piece.plate == 0 else [-1, 0]] for piece in pieces])
    starts, stops = skin.ends[sides[:, 0], 0], skin.ends[sides[:, 1], 1]
    by_start: dict[int, list[int]] = {}
    for index, node in enumerate(starts.tolist()):
        by_start.setdefault(node, []).append(index)
    links = [
        (first, second)
        for first, node in enumerate(stops.tolist())
        for second in by_start.get(node, ())
        if pieces[first].kind == pieces[second].kind
        and skin.normals[sides[first, 1]] @ skin.normals[sides[second, 0]] > _SAME_PLATE_COSINE
    ]
    labels = components(np.array(links, dtype=int).reshape(-1, 2), len(pieces))
    return [
        [pieces[index] for index in np.flatnonzero(labels == label).tolist()]
        for label in range(labels.max() + 1)
    ]


def _without_dents(skin: Skin, lines: list[list[ClassifiedCrease]]) -> list[list[ClassifiedCrease]]:
    """Leave out the short, shallow dents that flat facets make here and there on a convex wall."""
    on_an_edge = np.zeros(len(skin.points), dtype=bool)
    on_an_edge[skin.ends[skin.ridges[np.abs(skin.turns) > _BODY_EDGE_TURN, 0]]] = True

    def is_dent(pieces: list[ClassifiedCrease]) -> bool:
        sides = np.concatenate([piece.sides for piece in pieces])
        is_shallow = all(piece.crease.turn < FACETING_TURN for piece in pieces)
        return is_shallow and len(sides) <= _MAX_DENT_EDGES and not on_an_edge[skin.ends[sides]].any()

    return [pieces for pieces in lines if skin.dim == 2 or not is_dent(pieces)]


def _describe(skin: Skin, pieces: Sequence[ClassifiedCrease], name: str) -> FoundLine:
    """Make a named line of some creases that follow one another."""
    sides = np.concatenate([piece.sides for piece in pieces])
    lengths = skin.lengths(sides)
    ends = skin.points[skin.ends[sides]]
    weights = lengths if skin.dim == 3 else None
    main = max(pieces, key=lambda piece: piece.crease.length)
    shape = _common_shape(pieces) if main.kind == "toe" else {}
    thickness = shape.get("thickness", main.thickness)
    return FoundLine(
        weld=Weld(name=name, toe=name, plate=f"{name}_plate", **shape),
        kind=main.kind,
        line=Group(skin.dim - 2, skin.entities(sides)),
        plate=Group(skin.dim - 1, skin.facets[np.unique(sides // skin.size)]),
        curves=np.stack([ends[:, 0], skin.at[sides], ends[:, 1]], axis=1),
        # Simpson's rule gives the centroid of each edge.
        position=np.average((4 * skin.at[sides] + ends.sum(axis=1)) / 6, axis=0, weights=weights),
        normal=np.average(skin.normals[sides], axis=0, weights=weights),
        length=float(lengths.sum()),
        closed=skin.dim == 3 and len(pairs(skin.ends[sides].reshape(-1, 1))) == len(sides),
        thickness=float(thickness),
    )


def _common_shape(pieces: Sequence[ClassifiedCrease]) -> dict[str, Any]:
    """The fields of a ``Weld`` that most sections of a toe could measure, as medians to four digits."""
    sections = [(section, piece.plate) for piece in pieces for section in piece.crease.sections]
    shapes = [section.shapes[plate] for section, plate in sections]
    is_butt = np.mean([shape["profile"] == "butt" for shape in shapes]) > 0.5
    result: dict[str, Any] = {"profile": "butt" if is_butt else "fillet"}
    for key in ("flank_angle", "toe_radius", "leg", "footprint"):
        values = [shape[key] for shape in shapes if shape.get(key, 0) > 0]
        if 2 * len(values) > len(shapes):
            result[key] = float(f"{np.median(values):.4g}")
    # A thickness that varies is left open, to be measured at every point of the toe.
    faces = [section.faces[plate] for section, plate in sections]
    thicknesses = np.array([face.thickness for face in faces])
    limit = _THICKNESS_SPREAD * thicknesses.min()
    shallowest = min(face.depth for face in faces)
    if np.isfinite(limit) and thicknesses.max() < limit <= _DEPTH_SPREAD * shallowest:
        result["thickness"] = float(f"{np.median(thicknesses):.4g}")
    return result


def _spatial_order(lines: Sequence[FoundLine]) -> list[int]:
    """Order lines by x, y and z, then by length and normal. What remeshing could change is ignored."""
    if not lines:
        return []
    close = _LEVEL * min(line.thickness for line in lines)
    keys = np.array(
        [[*line.position / close, line.length / close / 10, *line.normal / _LEVEL] for line in lines]
    )

    def ordered(members: Ints, column: int) -> list[int]:
        if len(members) == 1 or column == keys.shape[1]:
            return members.tolist()
        members = members[np.argsort(keys[members, column], kind="stable")]
        clusters = np.split(members, np.flatnonzero(np.diff(keys[members, column]) > 1) + 1)
        return [index for cluster in clusters for index in ordered(cluster, column + 1)]

    return ordered(np.arange(len(lines)), 0)
