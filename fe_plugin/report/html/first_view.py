"""From where a solid is first shown: facing a weld, past the parts that would hide it."""

from itertools import product
from typing import NamedTuple

import numpy as np

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.geometry.selection import distances_to
from fe_plugin.sources.outline import Body

# In degrees, and oblique, so that three faces of a plate show. Each has a score for how natural it looks.
_ELEVATIONS = {30: 0.6, -30: 0.25, 55: 0.25, -55: 0.0, 10: 0.2, -10: 0.0}
_AZIMUTHS = {35: 0.13, -35: 0.12, 145: 0.11, -145: 0.1, 62: 0.03, -62: 0.02, 118: 0.01, -118: 0.0}
_MOST_POINTS = 9  # of the weld, that are looked for from each direction
# The weights of what makes a good view, beside the share of the weld that it shows, which has a weight of 1.
_WORST_POINT, _FACING = 4.0, 0.8
# Flat triangles cut the corners of a curved surface, and may cover a point that lies on it: by at most these
# shares of their own radius and of the model's size. A slanting ray runs some times as far under them.
_COVER_OF_RADIUS, _COVER_OF_SIZE, _SLANT = 0.15, 0.003, 4


class Viewpoint(NamedTuple):
    """Unit vectors towards the eye and along the axis that is up, and whether the weld is hidden even so."""

    eye: Floats
    up: Floats
    is_hidden: bool = False


def first_view(body: Body | None, worst: Floats | None = None, weld: Floats | None = None) -> Viewpoint:
    """The view of the point ``worst`` and of as much as possible of the points ``(n, 3)`` of its ``weld``."""
    if body is None or body.dim < 3:
        up = np.array([0.0, 1.0, 0.0])
        return Viewpoint(_directions(up, np.array([1.0, 0.0, 0.0]))[0], up)
    corners = body.points[body.facets]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    # A model lies on its largest faces, and x is never up.
    along_y, along_z = np.abs(areas[:, 1:]).sum(axis=0)
    up = np.eye(3)[2 if along_z > 1.001 * along_y else 1]
    eyes = _directions(up, np.eye(3)[np.argmax(np.ptp(body.points, axis=0) * (1 - up) * [1.001, 1, 1])])
    if worst is None:
        return Viewpoint(eyes[0], up)
    weld = worst[None] if weld is None else weld
    points = np.vstack([worst, weld[np.linspace(0, len(weld) - 1, _MOST_POINTS).astype(int)]])
    seen = _seen(body, points, eyes)
    is_hidden = not seen[:, 0].any()
    # The mean of the directions from which a point shows is where it faces.
    middle = (body.points.min(axis=0) + body.points.max(axis=0)) / 2
    facing = worst - middle if is_hidden else eyes[seen[:, 0]].mean(axis=0)
    score = np.add.outer(list(_ELEVATIONS.values()), list(_AZIMUTHS.values())).ravel()
    score += _WORST_POINT * seen[:, 0] + seen[:, 1:].mean(axis=1)
    score += _FACING * eyes @ facing / max(float(np.linalg.norm(facing)), 1e-9)
    return Viewpoint(eyes[np.argmax(score)], up, is_hidden)


def _directions(up: Floats, lengthwise: Floats) -> Floats:
    """The candidates ``(k, 3)``, whose azimuth starts across the model's length."""
    elevation, azimuth = np.radians(list(product(_ELEVATIONS, _AZIMUTHS))).T[..., None]
    level = np.sin(azimuth) * lengthwise + np.cos(azimuth) * np.cross(lengthwise, up)
    return np.cos(elevation) * level + np.sin(elevation) * up


def _seen(body: Body, points: Floats, eyes: Floats) -> Mask:
    """Whether nothing lies between each point and each distant eye, ``(eyes, points)``."""
    corners = body.points[body.facets]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    size = float(np.linalg.norm(np.ptp(body.points, axis=0))) if len(corners) else 0.0
    seen = np.ones((len(eyes), len(points)), dtype=bool)
    for column, point in enumerate(points if len(corners) else ()):
        offsets = centres - point
        squared = (offsets**2).sum(axis=1)
        around = np.flatnonzero(squared <= radii**2)
        gap = distances_to(corners[around], point).min(initial=np.inf)
        is_on_surface = gap <= min(_COVER_OF_RADIUS * radii[around].max(initial=0), _COVER_OF_SIZE * size)
        clearance = 1e-6 * size + (_SLANT * gap if is_on_surface else 0)
        for row, eye in enumerate(eyes):
            near = corners[squared - (offsets @ eye) ** 2 <= radii**2] - point
            # The weight of each corner where the ray meets the triangle's plane.
            weights = np.cross(np.roll(near, 1, axis=1), np.roll(near, 2, axis=1)) @ eye
            is_hit = ((weights >= 0).all(axis=1) | (weights <= 0).all(axis=1)) & weights.any(axis=1)
            depths = (weights * (near @ eye))[is_hit].sum(axis=1) / weights[is_hit].sum(axis=1)
            seen[row, column] = not (depths > clearance).any()
    return seen
