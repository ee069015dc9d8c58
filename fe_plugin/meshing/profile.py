"""The cross-section of a joint, as plain data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_plugin.core.arrays import unit

type Point = tuple[float, float]


@dataclass(frozen=True)
class Vertex:
    """A vertex of a closed outline, with the edge that leads to the next one.

    Attributes:
        at: Its position.
        edge: The groups that the edge belongs to.
        names: The groups that the vertex belongs to.
        centre: If it is given, the edge is an arc about this point, of less than half a turn.
    """

    at: Point
    edge: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    centre: Point | None = None


@dataclass(frozen=True)
class Refinement:
    """A zone whose elements have ``size`` within ``radius`` of a point, and grow gradually beyond."""

    at: Point
    size: float
    radius: float


@dataclass(frozen=True, kw_only=True)
class Profile:
    """A plane section with its named parts.

    Attributes:
        outline: The outer boundary.
        holes: Inner boundaries.
        regions: Named polygons, which may reach outside the body. The first that holds a point names it,
            and the rest of the body is ``base``.
        slits: Unfused faces of zero width, from one point to another. They form the group ``unfused``.
        points: Named points in the body, such as the ends of slits.
        refinements: Where the mesh is finer than ``far_size``.
        far_size: The element size away from the refinements.
    """

    outline: Sequence[Vertex]
    holes: Sequence[Sequence[Vertex]] = ()
    regions: Sequence[tuple[str, Sequence[Point]]] = ()
    slits: Sequence[tuple[Point, Point]] = ()
    points: Sequence[tuple[str, Point]] = ()
    refinements: Sequence[Refinement] = ()
    far_size: float


def as_point(vector: np.ndarray) -> Point:
    """The first two components of a vector, as plain numbers."""
    return float(vector[0]), float(vector[1])


def tangent_length(radius: float, turn_degrees: float) -> float:
    """How far from a corner a fillet starts, where the outline turns by an angle."""
    return radius * math.tan(math.radians(turn_degrees) / 2)


def rounded(outline: Sequence[Vertex], radius: float, plate_edges: dict[str, str]) -> list[Vertex]:
    """An outline of straight edges with some of its toes rounded.

    Args:
        outline: A closed outline.
        radius: The radius of the toes. Zero leaves them sharp.
        plate_edges: For each toe's name, the group of the edge on its plate side. The name moves to the
            point where the arc meets that edge, and the arc becomes the group ``NAME_notch``.
    """
    result: list[Vertex] = []
    for index, vertex in enumerate(outline):
        toe = next((name for name in vertex.names if name in plate_edges), None)
        if toe is None or radius == 0:
            result.append(vertex)
            continue
        corner = np.array(vertex.at)
        back, ahead = (unit(np.array(outline[(index + step) % len(outline)].at) - corner) for step in (-1, 1))
        turn = 180 - math.degrees(math.acos(back @ ahead))
        length = tangent_length(radius, turn)
        centre = corner + unit(back + ahead) * math.hypot(length, radius)
        plate_is_ahead = plate_edges[toe] in vertex.edge
        arc_names, end_names = ((), vertex.names) if plate_is_ahead else (vertex.names, ())
        result.append(
            Vertex(as_point(corner + length * back), (f"{toe}_notch",), arc_names, as_point(centre))
        )
        result.append(replace(vertex, at=as_point(corner + length * ahead), names=end_names))
    return result


def rounded_slit(ends: Sequence[tuple[str, Point]], radius: float, side: Point | None) -> list[list[Vertex]]:
    """The holes that round the two named ends of a slit, reaching just as far as the slit did.

    Args:
        ends: The roots. Each name moves to its hole's apex, and the arcs become the group ``NAME_notch``.
        radius: The radius of the holes.
        side: ``None`` for two keyholes. For one U-shaped slot, the unit vector to the side it is cut from.
    """
    loops = []
    for (name, root), (_, other) in (ends, ends[::-1]):
        forward = unit(np.array(root) - other)
        left = np.array([-forward[1], forward[0]])
        centre = root - radius * forward + radius * np.array(side or (0, 0))
        spokes = (-left, forward, left, -forward)
        # The second spoke leads to the apex, which is the root.
        loop = [
            Vertex(as_point(centre + radius * spoke), (f"{name}_notch",), names, as_point(centre))
            for spoke, names in zip(spokes, ((), (name,), (), ()), strict=True)
        ]
        loops.append(loop if side is None else [*loop[:2], Vertex(loop[2].at, ("slot",))])
    return loops if side is None else [loops[0] + loops[1]]
