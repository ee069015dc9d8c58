"""The line along which a surface crack opens on a model, and how far it can run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fe_plugin.core.arrays import Floats, dot, unit
from fe_plugin.core.errors import InputError
from fe_plugin.fem.model import Model
from fe_plugin.fem.symmetry import on_symmetry_plane
from fe_plugin.operators import plate
from fe_plugin.operators.weld_curve import WeldCurve

_FARTHEST = 40  # in thicknesses: a plate that goes on so far counts as endless
_TIGHTEST_TOE = 3  # radius in thicknesses; around a tighter one, a crack runs off into the plate
_NEAR_TOE = np.linspace(-4, 4, 33)  # in thicknesses: where a toe's turn is looked at, four points to each
# A point that is meant to be on the surface may miss the mesh by these shares of a cell, outside and inside.
_OUTSIDE_MESH, _FROM_SURFACE = 0.05, 0.1
_SQUARE_TO_PLANE = 0.99  # a line that meets a plane of symmetry more obliquely has a kink in its image
_LARGEST_TILT = 0.2  # the sine of the angle, 11.5 degrees, by which a `direction` may leave the surface


class LineEnd(NamedTuple):
    """How far a line runs one way before it leaves the body, and whether by a plane of symmetry."""

    distance: float
    is_symmetry: bool


def straight_mouth(origin: Floats, frame: Floats) -> WeldCurve:
    """A straight line along the second vector of a frame, with the arc length zero at a point."""
    _, along, out = frame
    return WeldCurve(
        np.arange(2.0), np.array([origin, origin + along]), np.array([along] * 2), np.array([out] * 2), False
    )


def turns_tightly(curve: WeldCurve, s: float, thickness: float) -> bool:
    """Whether a toe bends sharply within its plate near an arc length, as at the end of a gusset."""
    frames = curve.at(s + thickness * _NEAR_TOE)[1]
    # These are the sines of the angles that the toe turns by within one thickness.
    turns = np.abs(dot(frames[:-4, 0], frames[4:, 1]))
    return bool(turns.max() > 1 / _TIGHTEST_TOE)


def mouth_on_surface(
    model: Model, at: Floats, direction: Floats, purpose: str
) -> tuple[WeldCurve, float, float]:
    """A line straight along the surface through a point, its arc length there, and the thickness."""
    domain = model.domain
    located = domain.locator.locate(at[None], slack=_OUTSIDE_MESH)
    size = float(located.average(domain.locator.sizes[located.local.cells])[0])
    rays = np.vstack([np.eye(3), -np.eye(3)])
    hits = domain.surface.project(np.tile(at, (6, 1)), rays, _FROM_SURFACE * size)
    # A plane of symmetry is no surface of the structure.
    distances = np.where(
        on_symmetry_plane(model.planes, hits.points, hits.normals), np.inf, np.abs(hits.distance)
    )
    if not located.found[0] or not np.isfinite(distances).any():
        raise InputError(f"{purpose}: the point {at.tolist()} is not on the surface of the body")
    nearest = int(np.argmin(distances + 1e-6 * size * (1 - dot(hits.normals, rays))))
    origin, out = hits.points[nearest], hits.normals[nearest]
    if abs(unit(direction) @ out) > _LARGEST_TILT:
        raise InputError(f"{purpose}: `direction` must run along the surface, whose normal is {out.round(3)}")
    along = unit(direction - (direction @ out) * out)
    wall = domain.surface.exits(origin[None], -out[None], size)
    if not wall.found[0]:
        raise InputError(f"{purpose}: no far wall was found under {at.tolist()}")
    thickness = float(wall.distance[0])

    frames = np.array([[way * along, np.cross(out, way * along), out] for way in (-1, 1)])
    # The steps along the surface lengthen, as the line matters most near the initial crack.
    distances = min(thickness, size) / 4 * np.cumsum(1.1 ** np.arange(30))
    steps = plate.walk(domain.surface, np.array([origin] * 2), frames, list(np.outer(distances, (1, 1))))
    # Less than a quarter turn either way, so that a small pipe's two ends stay apart.
    sides = [
        [
            (step.points[side], way * step.frames[side, 0], step.frames[side, 2])
            for step in steps
            if step.on_plate[side] and step.frames[side, 2] @ out > 0
        ]
        for side, way in enumerate((-1, 1))
    ]
    points, tangents, normals = np.array([*sides[0][::-1], (origin, along, out), *sides[1]]).swapaxes(0, 1)
    if len(points) == 1:
        return straight_mouth(origin, np.array([np.cross(along, out), along, out])), 0.0, thickness
    s = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    return WeldCurve(s, points, tangents, normals, False), float(s[len(sides[0])]), thickness


def ends_of(model: Model, curve: WeldCurve, s: float, thickness: float) -> Sequence[LineEnd]:
    """Where a line leaves the body, backwards and forwards from an arc length. Collective."""
    if curve.closed:
        return [LineEnd(curve.length / 2, False)] * 2
    domain, ends = model.domain, []
    for way in (-1, 1):
        # The first point is a little way back, as the line may start on the edge itself.
        steps = thickness * (np.arange(4 * _FARTHEST) / 4 - 0.01)
        origins, frames = curve.at(s + way * steps)
        points = origins - 0.2 * thickness * frames[:, 2]
        inside = domain.locator.locate(points).found
        if inside[1:].all():
            ends.append(LineEnd(np.inf, False))
            continue
        last = int(np.argmin(inside[1:]))
        ray = unit(points[last + 1] - points[last])
        hit = domain.surface.exits(points[last, None], ray[None], thickness)
        is_square = abs(ray @ hit.normals[0]) > _SQUARE_TO_PLANE
        is_symmetry = bool(is_square and on_symmetry_plane(model.planes, hit.points, hit.normals)[0])
        ends.append(LineEnd(max(0.0, float(steps[last] + min(hit.distance[0], thickness / 4))), is_symmetry))
    return ends
