"""Weld toes, from the concave lines of a mesh's surface."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.geometry.finding.crease_survey import CURVATURE_STEP, Crease, survey
from fe_plugin.geometry.finding.skin_section import Slicer
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import components, pairs
from fe_plugin.welds.features import Weld

MIN_ANGLE = 10.0
_ROOT_TURN = 150.0  # degrees; a sharper notch is an unfused gap
_FACETING_TURN = 35.0  # a shallower line may be only the faceting of a curved wall

type Kind = Literal["toe", "root", "corner", "edge"]


@dataclass(frozen=True, kw_only=True)
class FoundLine:
    """A toe, or a concave line that is not taken for one.

    Attributes:
        weld: Its name, groups and measured shape.
        kind: ``root`` is an unfused gap or the back of a weld, ``corner`` a fold or a cut-out, and
            ``edge`` a toe on the narrow end of an attachment, where there is no thickness to linearise over.
        line, plate: The line, and the plate's facets along it.
        curves: Start, middle and end of each of its edges, ``(m, 3, 3)``.
        position: Its centroid.
        normal: The plate's mean outward normal, which a ring's may cancel.
        length: Zero in 2D.
        thickness: Of the plate; the median along the line.
    """

    weld: Weld
    kind: Kind
    line: Group
    plate: Group
    curves: Floats
    position: Floats
    normal: Floats
    length: float
    closed: bool
    thickness: float


class _Piece(NamedTuple):
    """A smooth line, with the column of its sides that is on the plate."""

    crease: Crease
    plate: int
    kind: Kind

    @property
    def sides(self) -> Ints:
        return self.crease.sides[:, self.plate]

    @property
    def thickness(self) -> float:
        face = self.crease.faces[self.plate]
        return face.thickness if np.isfinite(face.thickness) else face.depth


def find_lines(
    arrays: MeshArrays, min_angle: float = MIN_ANGLE, taken: Collection[str] = ()
) -> list[FoundLine]:
    """The toes of a mesh and its other concave lines, each kind numbered by position. Serial.

    Args:
        arrays: The mesh.
        min_angle: By how many degrees the surface must turn at a toe.
        taken: Names that may not be used; if one would be, all names get the prefix ``found_``.
    """
    skin = Skin(arrays)
    creases = [crease for crease in _creases(skin, min_angle) if _is_real(crease, min_angle)]
    runs = _without_specks(skin, _joined(skin, _classified(skin, creases)))
    lines = [_describe(skin, pieces, pieces[0].kind) for pieces in runs]
    order = _spatial_order(lines)
    prefix = ""
    while True:
        names = {}
        counts = dict.fromkeys(get_args(Kind.__value__), 0)
        for index in order:
            counts[lines[index].kind] += 1
            names[index] = f"{prefix}{lines[index].kind}_{counts[lines[index].kind]}"
        wanted = {name + ending for name in names.values() for ending in ("", "_plate")}
        if wanted.isdisjoint(name.casefold() for name in taken):
            return [_describe(skin, runs[index], name) for index, name in names.items()]
        prefix += "found_"


def _creases(skin: Skin, min_angle: float) -> Iterator[Crease]:
    """Sharp concave lines, and the lines at which a concave arc leaves a flatter face."""
    slicer = Slicer(skin)
    sharp = skin.turns >= min_angle - 1e-6
    for sides in skin.lines(np.flatnonzero(sharp)):
        crease = survey(skin, slicer, sides, None)
        narrow = int(crease.faces[1].run < crease.faces[0].run)
        face = crease.faces[narrow]
        is_facet = face.facets < 2.5 or face.run < 0.5 * crease.faces[1 - narrow].depth
        starts_an_arc = is_facet and crease.turn < _FACETING_TURN and 0 < face.next_kink < _FACETING_TURN
        yield survey(skin, slicer, sides, narrow) if starts_an_arc else crease
    low, high = np.sort(skin.concavity[skin.ridges // skin.size], axis=1).T
    # An arc of a larger radius than this is part of the structure's shape.
    rounded = (high > CURVATURE_STEP * low) & (high * 4 * skin.mean_thickness > 1)
    for sides in skin.lines(np.flatnonzero(rounded & ~sharp & (skin.turns > -min_angle))):
        on_arc = np.argmax(skin.concavity[sides // skin.size], axis=1)
        for run in np.split(np.arange(len(sides)), np.flatnonzero(np.diff(on_arc)) + 1):
            yield survey(skin, slicer, sides[run], int(on_arc[run[0]]))


def _is_real(crease: Crease, min_angle: float) -> bool:
    """Whether a line is more than the faceting of a curved wall, or the start of a bend or a hole."""
    first, second = crease.faces
    is_kinked = [face.near_kink > max(3, crease.turn / 6) for face in crease.faces]
    if radius := first.radius + second.radius:
        flat = second if first.radius else first
        is_tight = radius <= 1.01 * min(flat.thickness, flat.run) and np.isfinite(flat.thickness)
        if crease.turn > _ROOT_TURN:  # a slot is a root; a slotted hole through a plate is not
            return is_tight and not 0 < crease.length < 4 * radius
        is_tight &= flat.run > 0.5 * flat.thickness
        return bool(
            crease.turn >= min_angle - 0.5 and is_tight and not (crease.is_fold or is_kinked[flat is second])
        )
    if crease.turn >= _FACETING_TURN:
        return True
    narrow = min(first.run, second.run)
    is_wide = any(face.facets > 2.5 or (face.is_plate and face.run > 3 * narrow) for face in crease.faces)
    return is_wide and not (crease.is_fold or is_kinked[second.run > first.run])


def _classified(skin: Skin, creases: Sequence[Crease]) -> list[_Piece]:
    """Clear cases come first, and show which surfaces are weld faces; that settles the others."""
    is_border = np.zeros(len(skin.at), dtype=bool)
    for crease in creases:
        is_border[crease.sides] = True
    patch = skin.patches(~is_border[skin.ridges[:, 0]] & (np.abs(skin.turns) < _FACETING_TURN))
    plates = [_plates(crease) for crease in creases]
    is_weld, is_plate = np.zeros((2, patch.max() + 1), dtype=bool)
    for crease, faces in zip(creases, plates, strict=True):
        if len(faces) == 1 and not (_is_root(crease) or _is_cut_out(crease)):
            is_weld[patch[crease.sides[:, 1 - faces[0]] // skin.size]] = True
            is_plate[patch[crease.sides[:, faces[0]] // skin.size]] = True
    on_weld = (is_weld & ~is_plate)[patch]
    return [
        piece
        for crease, faces in zip(creases, plates, strict=True)
        for piece in _pieces(skin, crease, faces, on_weld)
    ]


def _plates(crease: Crease) -> list[int]:
    faces = [index for index, face in enumerate(crease.faces) if face.is_plate]
    if len(faces) == 1:
        # A solid bar or block has no far wall to go by, but it is longer than a weld face and ends in no toe.
        plate = crease.faces[faces[0]]
        other = crease.faces[1 - faces[0]]
        is_long = other.run > 3 * plate.thickness and other.next_kink < MIN_ANGLE and crease.turn > 50
        return [0, 1] if is_long and not 0 < crease.length < other.depth else faces
    # A long, shallow weld face or taper has a far wall that is nearly parallel; the plate's is more so.
    square = [index for index in faces if crease.faces[index].tilt < crease.faces[1 - index].tilt - 4]
    return square if square and crease.turn < _FACETING_TURN else faces


def _is_cut_out(crease: Crease) -> bool:
    """A square corner that runs right through a plate, whose two faces are that plate's edges."""
    return (
        crease.is_through
        and crease.turn > 80
        and all(crease.length < min(face.run, face.depth) for face in crease.faces)
    )


def _is_root(crease: Crease) -> bool:
    thinnest = min(min(face.thickness, face.depth) for face in crease.faces)
    return crease.turn > _ROOT_TURN or any(face.gap < min(0.3 * thinnest, face.run) for face in crease.faces)


def _pieces(skin: Skin, crease: Crease, plates: list[int], on_weld: np.ndarray) -> list[_Piece]:
    faces = crease.faces
    longer = int(faces[1].run > faces[0].run)
    # Of a rounded corner, the toe is where the arc leaves the plate.
    allowed = [index for index in (0, 1) if not faces[index].radius]
    if _is_root(crease):
        return [_Piece(crease, allowed[0], "root")]
    if _is_cut_out(crease):
        return [_Piece(crease, allowed[0], "corner")]
    others = [index for index in (0, 1) if on_weld[crease.sides[:, index] // skin.size].mean() < 0.5]
    if len(plates) == 2 and len(others) == 1:
        plates = others
    if len(plates) == 2:
        kind = _kind_of_bare_corner(skin, crease, on_weld)
        return [_Piece(crease, plate, kind) for plate in allowed[: 2 if kind == "toe" else 1]]
    if plates:
        return [_Piece(crease, plates[0], "toe")] * (plates[0] in allowed)
    if len(others) < 2:  # a weld face meets something that is not a plate, or another weld face
        extent = crease.length or np.inf
        is_narrow = any(min(2 * extent, 4 * faces[index].run) < faces[index].depth for index in others)
        return [_Piece(crease, index, "edge" if is_narrow else "toe") for index in others if index in allowed]
    walled = [index for index in (0, 1) if np.isfinite(faces[index].thickness)]
    plate = (
        walled[0] if len(walled) == 1 and faces[walled[0]].run > 0.25 * faces[walled[0]].thickness else longer
    )
    is_clear = len(walled) == 1 or faces[longer].run > 1.5 * faces[1 - longer].run
    is_clear &= skin.dim == 2 or crease.length > min(faces[0].run, faces[1].run)
    return [_Piece(crease, plate, "toe" if is_clear else "corner")] * (plate in allowed)


def _kind_of_bare_corner(skin: Skin, crease: Crease, on_weld: np.ndarray) -> Kind:
    """Two plates meet with no weld face between them. Most often its weld is just not modelled."""
    faces = crease.faces
    for index in (0, 1):
        if np.mean([on_weld[sample.faces[index].far_facet] for sample in crease.samples]) > 0.75:
            return "root"  # the weld is on the other side of the plate
    if not crease.is_fold:
        return "toe"
    # The fold of a rolled or hollow section runs along it; a mitre between two members runs across them.
    if skin.dim == 2:
        return "corner" if all(np.isfinite(face.gap) for face in faces) else "toe"
    return "corner" if crease.length > max(face.run for face in faces) else "toe"


def _joined(skin: Skin, pieces: Sequence[_Piece]) -> list[list[_Piece]]:
    """Pieces make one line where they go round a corner on the same plate."""
    if skin.dim == 2 or not pieces:
        return [[piece] for piece in pieces]
    # A line runs with the sides of its first column, and against those of its second.
    sides = np.array([piece.sides[[0, -1]][:: 1 - 2 * piece.plate] for piece in pieces])
    starts, stops = skin.ends[sides[:, 0], 0], skin.ends[sides[:, 1], 1]
    by_start: dict[int, list[int]] = {}
    for index, node in enumerate(starts.tolist()):
        by_start.setdefault(node, []).append(index)
    links = [
        (first, second)
        for first, node in enumerate(stops.tolist())
        for second in by_start.get(node, ())
        if pieces[first].kind == pieces[second].kind
        and skin.normals[sides[first, 1]] @ skin.normals[sides[second, 0]] > np.cos(np.radians(40))
    ]
    labels = components(np.array(links, dtype=int).reshape(-1, 2), len(pieces))
    return [
        [pieces[index] for index in np.flatnonzero(labels == label).tolist()]
        for label in range(labels.max() + 1)
    ]


def _without_specks(skin: Skin, runs: list[list[_Piece]]) -> list[list[_Piece]]:
    """Flat facets on a convex wall make odd shallow dents, an edge or two long, that start from nowhere."""
    on_an_edge = np.zeros(len(skin.points), dtype=bool)
    on_an_edge[skin.ends[skin.ridges[np.abs(skin.turns) > 60, 0]]] = True

    def is_speck(pieces: list[_Piece]) -> bool:
        sides = np.concatenate([piece.sides for piece in pieces])
        is_shallow = all(piece.crease.turn < _FACETING_TURN for piece in pieces)
        return is_shallow and len(sides) <= 2 and not on_an_edge[skin.ends[sides]].any()

    return [pieces for pieces in runs if skin.dim == 2 or not is_speck(pieces)]


def _describe(skin: Skin, pieces: Sequence[_Piece], name: str) -> FoundLine:
    sides = np.concatenate([piece.sides for piece in pieces])
    lengths = skin.lengths(sides)
    ends = skin.points[skin.ends[sides]]
    weights = lengths if skin.dim == 3 else None
    main = max(pieces, key=lambda piece: piece.crease.length)
    shape = _shape(pieces) if main.kind == "toe" else {}
    thickness = shape.get("thickness", main.thickness)
    return FoundLine(
        weld=Weld(name=name, toe=name, plate=f"{name}_plate", **shape),
        kind=main.kind,
        line=Group(skin.dim - 2, skin.entities(sides)),
        plate=Group(skin.dim - 1, skin.facets[np.unique(sides // skin.size)]),
        curves=np.stack([ends[:, 0], skin.at[sides], ends[:, 1]], axis=1),
        position=np.average((4 * skin.at[sides] + ends.sum(axis=1)) / 6, axis=0, weights=weights),
        normal=np.average(skin.normals[sides], axis=0, weights=weights),
        length=float(lengths.sum()),
        closed=skin.dim == 3 and len(pairs(skin.ends[sides].reshape(-1, 1))) == len(sides),
        thickness=float(thickness),
    )


def _shape(pieces: Sequence[_Piece]) -> dict[str, Any]:
    """What the sections of a toe agree on, as fields of a ``Weld``."""
    samples = [(sample, piece.plate) for piece in pieces for sample in piece.crease.samples]
    shapes = [sample.shapes[plate] for sample, plate in samples]
    is_butt = np.mean([shape["profile"] == "butt" for shape in shapes]) > 0.5
    result: dict[str, Any] = {"profile": "butt" if is_butt else "fillet"}
    for key in ("flank_angle", "toe_radius", "leg", "footprint"):
        values = [shape[key] for shape in shapes if shape.get(key, 0) > 0]
        if 2 * len(values) > len(shapes):
            result[key] = float(f"{np.median(values):.4g}")
    # A thickness that varies is left open, to be measured at every point of the toe.
    faces = [sample.faces[plate] for sample, plate in samples]
    thicknesses = np.array([face.thickness for face in faces])
    thinnest = thicknesses.min()
    if np.isfinite(thinnest) and thicknesses.max() < 1.002 * thinnest <= 1.004 * min(
        face.depth for face in faces
    ):
        result["thickness"] = float(f"{np.median(thicknesses):.4g}")
    return result


def _spatial_order(lines: Sequence[FoundLine]) -> list[int]:
    """By x, y and z, then length and normal. Values that differ only as two meshes might are equal."""
    if not lines:
        return []
    close = 0.137 * min(
        line.thickness for line in lines
    )  # odd, so that no round dimension is just on the limit
    keys = np.array(
        [[*line.position / close, line.length / close / 10, *line.normal / 0.137] for line in lines]
    )

    def ordered(members: Ints, column: int) -> list[int]:
        if len(members) == 1 or column == keys.shape[1]:
            return members.tolist()
        members = members[np.argsort(keys[members, column], kind="stable")]
        clusters = np.split(members, np.flatnonzero(np.diff(keys[members, column]) > 1) + 1)
        return [index for cluster in clusters for index in ordered(cluster, column + 1)]

    return ordered(np.arange(len(lines)), 0)
