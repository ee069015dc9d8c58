"""The mesh, the loads and their stresses as the data that ``page/scene.js`` draws."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.report.html.first_view import Viewpoint
from fe_plugin.report.html.plotly_figures import numbers, packed
from fe_plugin.sources.outline import Body, Focus
from fe_plugin.sources.picture import Picture, Spots, SurfaceField, stress_measures

# The stress at a sharp corner grows as the mesh is refined, while the area that has it shrinks to nothing.
_COLOURED_SHARE = 0.98  # of the area, whose stress the colours cover
# They also cover this share of the area close to the critical point, which is within a part of the close-up.
_COLOURED_SHARE_NEARBY, _NEARBY = 0.9, 0.2
_LARGEST_DEFORMATION = 0.08  # of the model's size, as drawn
_CLOSE_UP = 5  # plate thicknesses
_TALL = 2  # height over width
_STEPS = 32767  # of a 16-bit integer
_LARGEST_STRESS = 30  # times the top of the colours; a higher one is clipped, to keep the steps fine
_LEAST_TOP = 1e-4  # of the peak stress
_ROUND_STRESSES, _ROUND_SCALES = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10), (1, 2, 5, 10)


@dataclass(frozen=True)
class Scene:
    """What the page's script and its captions need.

    Attributes:
        picture: What it was made from.
        data: For the script. Its ``loads`` have the figures for the captions too.
    """

    picture: Picture
    data: dict[str, Any]

    @property
    def is_turned(self) -> bool:
        return not self.picture.is_solid and self.data["up"][1] == 0

    @property
    def is_thinned(self) -> bool:
        return len(self.picture.surface.facets) < self.picture.total_triangles


def focus_of(critical: Result | None, body: Body | None) -> Focus | None:
    """The surroundings of a result's point. Their radius is the height of the picture that shows them."""
    if critical is None or body is None or not len(body.points):
        return None
    thickness = critical.values.get("thickness")
    if isinstance(thickness, float) and 0 < thickness < math.inf:
        return Focus(np.array(critical.position), _CLOSE_UP * thickness)
    return Focus(np.array(critical.position), float(np.linalg.norm(np.ptp(body.points, axis=0))) / 8)


def scene_of(picture: Picture, view: Viewpoint, critical: Result | None, room: int) -> Scene | None:
    """As many loads as fit into ``room`` bytes; ``None`` if not even the mesh does.

    Points are given from the middle of the model, as single precision would blur one far from the origin.
    """
    points, triangles = picture.surface.points, picture.surface.facets
    if not len(triangles):
        return None
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    size = float(np.linalg.norm(np.ptp(points, axis=0)))
    focus = focus_of(critical, picture.surface)
    # Triangles that belong to the same faces form a patch.
    patches, patch_of = np.unique(np.packbits(picture.areas, axis=1), axis=0, return_inverse=True)
    in_patch = np.unpackbits(patches, axis=1, count=picture.areas.shape[1])

    def placed(spots: Spots) -> dict[str, Any]:
        on = [] if spots.area is None else np.flatnonzero(in_patch[:, spots.area]).tolist()
        return {
            "points": numbers(spots.points - middle),
            "normals": numbers(spots.normals.round(2)),
            "patches": on,
        }

    data: dict[str, Any] = {
        "solid": picture.is_solid,
        "origin": middle.tolist(),
        "size": size,
        "eye": numbers(view.eye if picture.is_solid else [0, 0, 1]),
        "up": numbers(view.up if picture.is_solid else _up_in_plane(points)),
        "critical": critical
        and focus
        and {"name": critical.location, "point": numbers(focus.point - middle), "span": focus.radius},
        "points": packed(points - middle),
        "triangles": _indices(triangles),
        "edges": packed(_edge_flags(picture), "u1"),
        "patches": _indices(patch_of),
        "restraints": [
            placed(held.spots) | {"group": held.group, "axes": held.axes, "movedBy": held.moved_by}
            for held in picture.restraints
        ],
        "loads": [],
    }
    room -= _bytes(data)
    if room < 0:
        return None
    shares = _area_shares(points, triangles)
    nearby: Floats = np.zeros(len(points))
    if focus is not None:
        nearby = shares * (np.linalg.norm(points - focus.point, axis=1) < _NEARBY * focus.radius)
    for field in picture.fields:
        arrows = [part for part in picture.arrows if part.load == field.load]
        load = _load_data(field, shares, nearby, size)
        load["arrows"] = [placed(part.spots) | {"vectors": numbers(part.vectors)} for part in arrows]
        if (room := room - _bytes(load)) < 0:
            break
        data["loads"].append(load)
    return Scene(picture, data)


def _up_in_plane(points: Floats) -> list[int]:
    """A tall model, such as the wall of a pipe, is laid on its side to fit the page."""
    width, height, _ = np.ptp(points, axis=0)
    return [-1, 0, 0] if height > _TALL * width else [0, 1, 0]


def _bytes(data: dict[str, Any]) -> int:
    return len(json.dumps(data, separators=(",", ":")))


def _indices(values: Ints) -> dict[str, str]:
    largest = values.max(initial=0)
    return packed(values, "u1" if largest < 1 << 8 else "u2" if largest < 1 << 16 else "u4")


def _edge_flags(picture: Picture) -> Ints:
    """For each triangle, bit k if its edge k is one of the mesh, and bit 3 + k if that is sharp."""
    of_mesh = 0b011 if picture.has_quadrilaterals else 0b111
    return of_mesh + picture.surface.sharp_edges() @ np.array([8, 16, 32])


def _area_shares(points: Floats, triangles: Ints) -> Floats:
    """The part of the surface that belongs to each point."""
    first, second, third = points[triangles].transpose(1, 0, 2)
    areas = np.linalg.norm(np.cross(second - first, third - first), axis=1)
    return np.bincount(triangles.ravel(), np.repeat(areas, 3), len(points)) / max(3 * areas.sum(), 1e-300)


def _load_data(field: SurfaceField, shares: Floats, nearby: Floats, size: float) -> dict[str, Any]:
    measures = stress_measures(field.stress.astype(float))
    principal = np.abs(measures[:, 1:]).max(axis=1)
    tops = [_top_of(measures[:, 0], shares, nearby), *[_top_of(principal, shares, nearby)] * 2]
    stress_step = min(float(np.abs(field.stress).max()) or 1.0, _LARGEST_STRESS * max(tops)) / _STEPS
    moved = field.largest_displacement
    step = (moved or 1.0) / _STEPS
    return {
        "name": field.load,
        "tops": tops,
        "extremes": list(field.extreme_stresses),
        "largestDisplacement": moved,
        "scale": _rounded(_LARGEST_DEFORMATION * size / moved, _ROUND_SCALES, upwards=False) if moved else 1,
        "displacement": _quantised(field.displacement, step),
        "stress": _quantised(field.stress, stress_step),
    }


def _top_of(stress: Floats, shares: Floats, nearby: Floats) -> float:
    """Where the colours end, from the points' shares of the whole area and of that at the critical point."""
    # Where nearly all of the model is idle, its round-off must not set the scale.
    top = float(stress.max()) * _LEAST_TOP
    for weights, share in ((shares, _COLOURED_SHARE), (nearby, _COLOURED_SHARE_NEARBY)):
        if weights.any():
            top = max(top, float(np.quantile(stress, share, weights=weights, method="inverted_cdf")))
    return _rounded(top or 1.0, _ROUND_STRESSES, upwards=True)


def _quantised(values: Floats, step: float) -> dict[str, Any]:
    return {**packed(np.round(values.astype(float) / step).clip(-_STEPS, _STEPS), "i2"), "step": step}


def _rounded(value: float, choices: Sequence[float], *, upwards: bool) -> float:
    """The next of some multiples of a power of ten. Round-off does not make it pass one."""
    power = 10.0 ** math.floor(math.log10(value))
    if upwards:
        return float(f"{power * min(step for step in choices if step * power >= value * 0.999):.3g}")
    return float(f"{power * max(step for step in choices if step * power <= value * 1.001):.3g}")
