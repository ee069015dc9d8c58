"""Telling toes from roots, folds and cut-outs, by the measurements of a crease's two faces.

The two faces of a crease have the numbers 0 and 1, which are the columns of its sides. Angles are in degrees.
The limits below are heuristics, and no standard gives them. Each comment says what its limit separates.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from fe_plugin.core.arrays import Ints, Mask
from fe_plugin.geometry.finding.crease_survey import Crease
from fe_plugin.meshing.skin import Skin

type LineKind = Literal["toe", "root", "corner", "edge"]

MIN_ANGLE = 10.0  # the least turn of the surface at a toe, unless the user gives another
FACETING_TURN = 35.0  # a shallower line may be only the faceting of a curved wall
FEW_FACETS = 2.5  # a face of one or two facets may be only a step in such a wall

# Creases that are only part of a curved wall.
_KINKED_SHARE = 6.0  # a further kink close by, of more than the turn over this, shows that the wall curves on
_MIN_KINK = 3.0  # but a smaller one than this shows nothing
_WIDE_PLATE_RATIO = 3.0  # a plate this many times longer than the other face is no step, even in few facets
_MAX_TOE_RADIUS = 1.01  # times the plate's thickness or extent; a larger radius is a bend. 1 % is for error
_MIN_PLATE_EXTENT = 0.5  # in thicknesses; a shorter flat beside an arc is no plate
_MIN_SLOT_LENGTH = 4.0  # in radii; a shorter rounded slot is a slotted hole through a plate, and not a root
_TURN_ERROR = 0.5  # the turn of a rounded toe is a sum over its facets, and may be this much too low

# Roots and cut-outs.
_ROOT_TURN = 150.0  # a sharper notch is an unfused gap
_ROOT_GAP = 0.3  # of the thinnest wall; a narrower gap between parallel faces is unfused, and not open space
_SQUARE_TURN = 80.0  # a corner that turns by more is square, which the toe of a fillet weld is not

# Which face is the plate.
_BAR_LENGTH = 3.0  # in plate thicknesses; a longer face is a solid bar or block, and not a weld face
_BAR_TURN = 50.0  # such a bar also stands more steeply on the plate than the usual fillet of 45 degrees
_CLEARLY_MORE_PARALLEL = 4.0  # of two far walls, the plate's is nearer to parallel by this much
_WELD_FACE_SHARE = 0.5  # a face is a weld face if this share of it along the crease lies on one
_WELD_BEHIND_SHARE = 0.75  # a weld lies behind a plate if it does so in more than this share of the sections
# A face is the narrow end of an attachment if the material behind it is deeper than this many lengths of the
# crease, or than this many of its own extents.
_NARROW_END_LENGTHS = 2.0
_NARROW_END_EXTENTS = 4.0
_MIN_WALLED_EXTENT = (
    0.25  # in thicknesses; a face that is shorter is not the plate, although it has a far wall
)
_CLEARLY_LONGER = (
    1.5  # where far walls do not decide, the plate is this many times longer than the other face
)


class ClassifiedCrease(NamedTuple):
    """A crease, the number of the face that is its plate, and what kind of line it is.

    Where two plates meet with no weld face between them, one crease gives two of these.
    """

    crease: Crease
    plate: int
    kind: LineKind

    @property
    def sides(self) -> Ints:
        """The skin's sides along the crease that are on the plate."""
        return self.crease.sides[:, self.plate]

    @property
    def thickness(self) -> float:
        """The plate's thickness, or the depth of the material if it has no parallel far wall."""
        face = self.crease.faces[self.plate]
        return face.thickness if np.isfinite(face.thickness) else face.depth


def is_notch(crease: Crease, min_angle: float) -> bool:
    """Whether a crease is more than the faceting of a curved wall, or the start of a bend or a hole."""
    first, second = crease.faces
    curves_on = [face.near_kink > max(_MIN_KINK, crease.turn / _KINKED_SHARE) for face in crease.faces]
    if radius := first.radius + second.radius:
        flat_face = 1 if first.radius else 0
        flat = crease.faces[flat_face]
        if not (radius <= _MAX_TOE_RADIUS * min(flat.thickness, flat.extent) and np.isfinite(flat.thickness)):
            return False
        if crease.turn > _ROOT_TURN:
            return not 0 < crease.length < _MIN_SLOT_LENGTH * radius
        return bool(
            crease.turn >= min_angle - _TURN_ERROR
            and flat.extent > _MIN_PLATE_EXTENT * flat.thickness
            and not (crease.is_fold or curves_on[flat_face])
        )
    if crease.turn >= FACETING_TURN:
        return True
    shortest = min(first.extent, second.extent)
    has_wide_face = any(
        face.facets > FEW_FACETS or (face.is_plate and face.extent > _WIDE_PLATE_RATIO * shortest)
        for face in crease.faces
    )
    return has_wide_face and not (crease.is_fold or curves_on[_longer_face(crease)])


def classify(skin: Skin, creases: Sequence[Crease]) -> list[ClassifiedCrease]:
    """Decide the kind and the plate of each crease, leaving out those that are no line to report.

    The creases with one clear plate show which surfaces are weld faces, and that settles the others.
    """
    plates = [_plate_faces(crease) for crease in creases]
    on_weld = _weld_facets(skin, creases, plates)
    return [
        ClassifiedCrease(crease, plate, kind)
        for crease, faces in zip(creases, plates, strict=True)
        for plate, kind in _plates_and_kinds(skin, crease, faces, on_weld)
    ]


def _weld_facets(skin: Skin, creases: Sequence[Crease], plates: Sequence[list[int]]) -> Mask:
    """Mark the facets of the smooth surfaces that meet a clear plate, and are nowhere a plate themselves."""
    is_border = np.zeros(len(skin.at), dtype=bool)
    for crease in creases:
        is_border[crease.sides] = True
    patch = skin.patches(~is_border[skin.ridges[:, 0]] & (np.abs(skin.turns) < FACETING_TURN))
    is_weld, is_plate = np.zeros((2, patch.max() + 1), dtype=bool)
    for crease, faces in zip(creases, plates, strict=True):
        if len(faces) == 1 and not (_is_root(crease) or _is_cut_out(crease)):
            is_weld[patch[crease.sides[:, 1 - faces[0]] // skin.size]] = True
            is_plate[patch[crease.sides[:, faces[0]] // skin.size]] = True
    return (is_weld & ~is_plate)[patch]


def _plate_faces(crease: Crease) -> list[int]:
    """The faces that look like plates, judged by this crease alone."""
    faces = [index for index, face in enumerate(crease.faces) if face.is_plate]
    if len(faces) == 1:
        # A solid bar or block has no far wall to go by, but it is longer than a weld face and ends in no toe.
        plate = crease.faces[faces[0]]
        other = crease.faces[1 - faces[0]]
        is_bar = (
            other.extent > _BAR_LENGTH * plate.thickness
            and other.next_kink < MIN_ANGLE
            and crease.turn > _BAR_TURN
        )
        return [0, 1] if is_bar and not 0 < crease.length < other.depth else faces
    # A long, shallow weld face or taper has a far wall that is nearly parallel; the plate's is more so.
    more_parallel = [
        index
        for index in faces
        if crease.faces[index].tilt < crease.faces[1 - index].tilt - _CLEARLY_MORE_PARALLEL
    ]
    return more_parallel if more_parallel and crease.turn < FACETING_TURN else faces


def _longer_face(crease: Crease) -> int:
    return 1 if crease.faces[1].extent > crease.faces[0].extent else 0


def _is_cut_out(crease: Crease) -> bool:
    """Whether a crease is a square corner right through a plate, whose two faces are that plate's edges."""
    return (
        crease.is_through
        and crease.turn > _SQUARE_TURN
        and all(crease.length < min(face.extent, face.depth) for face in crease.faces)
    )


def _is_root(crease: Crease) -> bool:
    """Whether a crease is the tip of a slit, or the end of a narrow gap."""
    thinnest = min(min(face.thickness, face.depth) for face in crease.faces)
    is_in_gap = any(face.gap < min(_ROOT_GAP * thinnest, face.extent) for face in crease.faces)
    return crease.turn > _ROOT_TURN or is_in_gap


def _plates_and_kinds(
    skin: Skin, crease: Crease, plates: list[int], on_weld: Mask
) -> list[tuple[int, LineKind]]:
    """The lines that a crease stands for, each as the face that is its plate and its kind."""
    # A rounded corner has a crease at each end of its arc. Each speaks only for the face that the arc leaves.
    flat_faces = [index for index in (0, 1) if not crease.faces[index].radius]
    if _is_root(crease):
        return [(flat_faces[0], "root")]
    if _is_cut_out(crease):
        return [(flat_faces[0], "corner")]
    off_weld = [
        index for index in (0, 1) if on_weld[crease.sides[:, index] // skin.size].mean() < _WELD_FACE_SHARE
    ]
    if len(plates) == 2 and len(off_weld) == 1:
        plates = off_weld
    if len(plates) == 2:
        kind = _kind_of_bare_corner(skin, crease, on_weld)
        return [(plate, kind) for plate in (flat_faces if kind == "toe" else flat_faces[:1])]

    lines: list[tuple[int, LineKind]]
    if plates:
        lines = [(plates[0], "toe")]
    elif len(off_weld) < 2:  # a weld face meets something that is not a plate, or another weld face
        lines = [(face, "edge" if _is_narrow_end(crease, face) else "toe") for face in off_weld]
    else:
        lines = [_without_plate_or_weld(skin, crease)]
    return [(face, kind) for face, kind in lines if face in flat_faces]


def _is_narrow_end(crease: Crease, index: int) -> bool:
    """Whether a face is the narrow end of an attachment, which has no plate thickness under it."""
    face = crease.faces[index]
    length = crease.length or np.inf  # a 2D model has no ends
    return min(_NARROW_END_LENGTHS * length, _NARROW_END_EXTENTS * face.extent) < face.depth


def _without_plate_or_weld(skin: Skin, crease: Crease) -> tuple[int, LineKind]:
    """Neither face is a plate or a weld face. It is still a toe if one of them is clearly the main member."""
    faces = crease.faces
    longer = _longer_face(crease)
    walled = [index for index in (0, 1) if np.isfinite(faces[index].thickness)]
    has_one_wall = len(walled) == 1
    plate = longer
    if has_one_wall and faces[walled[0]].extent > _MIN_WALLED_EXTENT * faces[walled[0]].thickness:
        plate = walled[0]
    is_clear = has_one_wall or faces[longer].extent > _CLEARLY_LONGER * faces[1 - longer].extent
    is_long_line = skin.dim == 2 or crease.length > min(faces[0].extent, faces[1].extent)
    return plate, "toe" if is_clear and is_long_line else "corner"


def _kind_of_bare_corner(skin: Skin, crease: Crease, on_weld: Mask) -> LineKind:
    """Two plates meet with no weld face between them. Most often their weld is just not modelled."""
    for index in (0, 1):
        behind = [on_weld[section.faces[index].far_facet] for section in crease.sections]
        if np.mean(behind) > _WELD_BEHIND_SHARE:
            return "root"  # the weld is on the other side of the plate
    if not crease.is_fold:
        return "toe"
    # The fold of a rolled or hollow section runs along it; a mitre between two members runs across them.
    if skin.dim == 2:
        return "corner" if all(np.isfinite(face.gap) for face in crease.faces) else "toe"
    return "corner" if crease.length > max(face.extent for face in crease.faces) else "toe"
