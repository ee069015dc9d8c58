"""The cross-section of a joint between plates, and its mesh with the fillets drawn in.

The corner of the assessed toe is the origin. The toe's plate runs along x with its surface at y = 0, and the
other face of the corner rises from it at the corner's ``angle``. A *place* is a pair of distances, out of the
first face and out of the second, so it does not depend on that angle.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_plugin.core.arrays import Floats, unit
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import NonNegative, Positive
from fe_plugin.geometry.base import Geometry
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.profile import (
    Point,
    Profile,
    Refinement,
    Vertex,
    as_point,
    rounded,
    rounded_slit,
    tangent_length,
)
from fe_plugin.meshing.profile_mesh import mesh_profile
from fe_plugin.welds.features import Analysis

type Place = tuple[float, float]

ORIGIN: Place = (0.0, 0.0)
_BEYOND_FILLET = 2.0  # in thicknesses; so far from the weld, a plate's stress is linear again
_FULL_FACE = 0.97  # a fillet that covers this share of a face covers all of it, and leaves no sliver
_ROUNDED_SHARE = 0.9  # of the straight faces beside a toe, which its rounding may take
_SHORTEST_KEYED_GAP = 4.4  # in radii: two keyholes, and some face between them
_CELLS_PER_LEG, _CELLS_PER_LEG_AT_TIP, _CELLS_PER_THICKNESS = 8, 100, 3


def in_section(place: Place, angle: Floats | float) -> Floats:
    """The coordinates ``(..., 2)`` of a place, where the corner is open by some angles in radians."""
    first, second = place
    return np.stack([(second + first * np.cos(angle)) / np.sin(angle), first + 0 * angle], axis=-1)


@dataclass(frozen=True)
class Arm:
    """A plate that leaves the joint.

    Attributes:
        face: It runs parallel to the first face (0) or to the second (1).
        sense: 1 if it leaves as that face does, and -1 if the other way.
        low, high: The distances of its two surfaces out of that face.
        end: How far along its axis it ends, if it does.
        parity: 1 or -1 if the model holds only its ``high`` half, as in a ``WeldSegment``.
        image: If it is not in the model, the index of the arm that it mirrors, and the plane's parity.
    """

    face: int
    sense: int
    low: float
    high: float
    end: float = math.inf
    parity: int = 0
    image: tuple[int, int] | None = None

    @property
    def thickness(self) -> float:
        return self.high - self.low

    def axes(self, angle: Floats | float) -> tuple[Floats, Floats]:
        """The unit vectors ``(..., 2)`` along it, and towards its ``high`` surface."""
        turn = self.face * angle
        along = np.stack([np.cos(turn), np.sin(turn)], axis=-1)
        return self.sense * along, (1 - 2 * self.face) * along[..., ::-1] * [-1, 1]

    @property
    def sides(self) -> tuple[float, float]:
        """``low`` and ``high`` in the order in which an anticlockwise outline passes them."""
        return (self.low, self.high) if (self.face == 0) == (self.sense > 0) else (self.high, self.low)


@dataclass(frozen=True)
class PlateCrossing:
    """Some plates that meet, with the fillets and unfused faces between them.

    Attributes:
        arms: Anticlockwise, starting with the toe's own plate.
        turns: After each arm, the places at which the outline turns on its way to the next.
        core: Two opposite places of the part that belongs to no arm.
        legs: The corners that have a fillet, each with its leg.
        gaps: The two ends of each unfused face.
    """

    arms: tuple[Arm, ...]
    turns: tuple[tuple[Place, ...], ...]
    core: tuple[Place, Place]
    legs: tuple[tuple[Place, float], ...] = ()
    gaps: tuple[tuple[Place, Place], ...] = ()

    @property
    def corners(self) -> list[Place]:
        """The places at which the outline is concave."""
        ring: list[Place] = []
        for arm, turn in zip(self.arms, self.turns, strict=True):
            far = arm.sense * 1e9
            ring += [(side, far) if arm.face == 0 else (far, side) for side in arm.sides] + list(turn)
        points = np.array(ring)[:, ::-1]
        before, after = points - np.roll(points, 1, axis=0), np.roll(points, -1, axis=0) - points
        is_concave = before[:, 0] * after[:, 1] < before[:, 1] * after[:, 0]
        return [place for place, concave in zip(ring, is_concave, strict=True) if concave]

    def corners_of(self, index: int) -> list[Place]:
        """The one or two concave corners at which an arm starts."""
        beside = (*self.turns[index - 1][-1:], *self.turns[index][:1])
        return [place for place in beside if place in self.corners]

    def start(self, index: int, angle: Floats | float) -> Floats:
        """How far along its axis an arm is first clear of the others."""
        along = self.arms[index].axes(angle)[0]
        ways: Floats = np.array([in_section(at, angle) * along for at in self.corners_of(index)])
        return ways.sum(axis=-1).max(axis=0)

    def stop(self, index: int, angle: float) -> float:
        """How far along its axis an arm is meshed."""
        arm, start = self.arms[index], float(self.start(index, angle))
        longest = max(leg for _, leg in self.legs)
        return min(max(arm.end, start + 0.1 * longest), start + longest + _BEYOND_FILLET * arm.thickness)


class FilletedSection(Geometry):
    """A cross-section as a plane body. Its arms end at the groups ``end_0``, ``end_1`` and so on.

    The fillet at the origin has the groups ``toe``, ``plate``, ``weld_face`` and, if unfused, ``root``.

    Attributes:
        section: The ``PlateCrossing``.
        angle: Between the two faces at the origin, in radians.
        notch: ``"toe"`` or ``"root"``, if one of them is to be read.
        radius: Of that toe and of the roots; zero leaves them sharp.
        notch_size, notch_zone: The element size at the notch, and how far it is kept.
    """

    section: Any
    angle: Positive
    notch: str | None = None
    radius: NonNegative = 0.0
    notch_size: Positive | None = None
    notch_zone: NonNegative = 0.0

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        return mesh_profile(self.profile())

    def profile(self) -> Profile:
        section: PlateCrossing = self.section
        legs = {as_point(in_section(place, self.angle)): leg for place, leg in section.legs}
        outline = _with_fillets(self._bare_outline(), legs)
        refinements = [Refinement(at, leg / _CELLS_PER_LEG, leg) for at, leg in legs.items()]
        unfused = self._unfused()
        if self.notch is None:  # the moment in a throat converges slowly, with the cells at the gap's tips
            tips = [as_point(in_section(place, self.angle)) for gap in section.gaps for place in gap]
            refinements += [Refinement(at, legs[at] / _CELLS_PER_LEG_AT_TIP, 0) for at in tips if at in legs]
        if self.notch == "toe":
            refinements.append(self._around(self._toe_in(outline), 0.6))
            outline = rounded(outline, self.radius, {"toe": "plate"})
        for hole in unfused["holes"]:
            is_read = self.notch == "root" and any("root" in vertex.names for vertex in hole)
            centre = hole[0].centre
            refinements.append(
                self._around(centre, 1.2) if is_read else Refinement(centre, self.radius / 3, 0)
            )
        sizes = [
            min(arm.thickness, section.stop(index, self.angle) - float(section.start(index, self.angle)))
            for index, arm in enumerate(section.arms)
        ]
        far_size = max(sizes) / _CELLS_PER_THICKNESS
        return Profile(outline=outline, refinements=refinements, far_size=far_size, **unfused)

    def _around(self, at: Point, radii: float) -> Refinement:
        return Refinement(at, self.notch_size or self.radius, self.notch_zone + radii * self.radius)

    def _bare_outline(self) -> list[Vertex]:
        section: PlateCrossing = self.section
        outline = []
        for index, (arm, turn) in enumerate(zip(section.arms, section.turns, strict=True)):
            along, sideways = arm.axes(self.angle)
            first, second = (
                as_point(section.stop(index, self.angle) * along + s * sideways) for s in arm.sides
            )
            outline += [Vertex(first, (f"end_{index}",)), Vertex(second, ("plate",) if index == 0 else ())]
            outline += [Vertex(as_point(in_section(place, self.angle))) for place in turn]
        return outline

    def _toe_in(self, outline: list[Vertex]) -> Point:
        """Where the toe is, if the plate has room for it."""
        index = next((index for index, vertex in enumerate(outline) if "toe" in vertex.names), None)
        if index is None:
            raise InputError("its fillet reaches the end of the plate, and so has no toe on it")
        before, toe, after = (outline[(index + step) % len(outline)].at for step in (-1, 0, 1))
        flank = math.degrees(math.atan2(after[1], toe[0] - after[0]))
        room = min(math.dist(before, toe), math.dist(toe, after))
        if tangent_length(self.radius, flank) > _ROUNDED_SHARE * room:
            raise InputError(f"a radius of {self.radius:g} mm does not fit on its face")
        return toe

    def _unfused(self) -> dict[str, list[Any]]:
        """The slits, holes and points of the profile. A gap opens at an end that has no fillet."""
        section: PlateCrossing = self.section
        parts: dict[str, list[Any]] = {"slits": [], "holes": [], "points": []}
        thinnest = min(arm.thickness for arm in section.arms)
        for gap in section.gaps:
            ends = [as_point(in_section(place, self.angle)) for place in gap]
            names = ["root" if place == ORIGIN else "other_root" for place in gap]
            has_room = min(math.dist(*ends), thinnest) >= _SHORTEST_KEYED_GAP * self.radius
            if self.radius and has_room:
                for side, hole in enumerate(
                    rounded_slit(list(zip(names, ends, strict=True)), self.radius, None)
                ):
                    if gap[side] in dict(section.legs):
                        parts["holes"].append(hole)
                        ends[side] = hole[3].at
            elif self.radius and self.notch == "root" and ORIGIN in gap:
                raise InputError(f"a radius of {self.radius:g} mm does not fit in its root")
            elif ORIGIN in gap:
                parts["points"].append(("root", ORIGIN))
            parts["slits"].append(tuple(ends))
        return parts


def _with_fillets(bare: list[Vertex], legs: Mapping[Point, float]) -> list[Vertex]:
    """Cut off some corners of an outline. A leg is as long as its face at most."""
    outline: list[Vertex] = []
    for index, vertex in enumerate(bare):
        if vertex.at not in legs:
            outline.append(vertex)
            continue
        toes = []
        for neighbour in (bare[index - 1].at, bare[(index + 1) % len(bare)].at):
            face, leg = np.subtract(neighbour, vertex.at), legs[vertex.at]
            share = leg / (leg + legs.get(neighbour, 0.0))
            room = share * float(np.linalg.norm(face))
            toes.append(as_point(vertex.at + (room if leg > _FULL_FACE * room else leg) * unit(face)))
        is_own = vertex.at == ORIGIN
        outline.append(Vertex(toes[0], ("weld_face",), ("toe",)) if is_own else Vertex(toes[0]))
        outline.append(Vertex(toes[1]))
    # Where a fillet covers a face, the vertex that starts no edge goes, and a toe's name with it.
    merged = []
    for index, vertex in enumerate(outline):
        if math.dist(vertex.at, outline[(index + 1) % len(outline)].at) > 1e-6:
            is_covered = math.dist(vertex.at, outline[index - 1].at) <= 1e-6
            merged.append(Vertex(vertex.at, vertex.edge) if is_covered else vertex)
    return merged
