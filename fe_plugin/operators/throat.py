"""Finding the throat: the shortest way through the weld from its root to its face."""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, dot, first_largest, unit
from fe_plugin.core.errors import InputError
from fe_plugin.fem.sampling.boundary import Surface
from fe_plugin.operators.ridges import Ridge
from fe_plugin.operators.weld_curve import WeldCurve, interpolate_rows

_MOST_FANS = 9
THINNEST_THROAT = 0.1  # in element sizes; a shorter ray has left through the gap or a sliver


def throat_curve(surface: Surface, ridge: Ridge, face: Ints, purpose: str) -> tuple[WeldCurve, Floats]:
    """The root's curve with its section along the throat. Collective.

    Returns:
        The curve, and the direction ``(across, out)`` in its frame in which the unfused gap leaves the root.
    """
    curve = WeldCurve.on_face(ridge, 0)
    frames, other = curve.at(curve.s)[1], WeldCurve.on_face(ridge, 1).at(curve.s)[1]
    # At a slit the normals cancel and the faces point along it; on a rounded root it is the other way round.
    gap = unit(frames[:, 0] + frames[:, 2] + other[:, 0] + other[:, 2])
    sideways = np.cross(curve.along, gap)
    half_opening = np.arccos(np.clip(dot(frames[:, 0], gap), -1, 1)).max()

    fans = np.linspace(0.02, 0.98, _MOST_FANS if curve.length else 1) * curve.length
    origins = curve.at(fans)[0]
    axes = [unit(interpolate_rows(fans, curve.s, axis)) for axis in (gap, sideways)]
    size = float(ridge.sizes.mean())
    angles = np.array(
        [
            _shortest(surface, origin, towards, beside, half_opening, face, size)
            for origin, towards, beside in zip(origins, *axes, strict=True)
        ]
    )
    if np.isnan(angles).all():
        raise InputError(f"{purpose}: no straight way leads from the root through the weld to its face")
    angle = np.interp(curve.s, fans[~np.isnan(angles)], angles[~np.isnan(angles)])[:, None]
    curve = replace(curve, out=-(np.cos(angle) * gap + np.sin(angle) * sideways))
    gap_in_frame = dot(curve.at(curve.s)[1], gap[:, None]).mean(axis=0)[[0, 2]]
    if gap_in_frame[0] < 0:  # `across` points to the side that the gap bounds
        curve, gap_in_frame = replace(curve, along=-curve.along), gap_in_frame * [-1, 1]
    return curve, gap_in_frame


def _shortest(
    surface: Surface,
    origin: Floats,
    gap: Floats,
    sideways: Floats,
    half_opening: float,
    face: Ints,
    size: float,
) -> float:
    """The angle from the gap of the shortest ray to the face, by ever narrower fans; NaN without one."""
    angles = np.linspace(half_opening, 2 * np.pi - half_opening, 92)[1:-1]
    best = np.nan
    for _ in range(3):
        directions = np.outer(np.cos(angles), gap) + np.outer(np.sin(angles), sideways)
        hits = surface.exits(
            np.tile(origin, (len(angles), 1)), directions, size, beyond=THINNEST_THROAT, enough=face
        )
        distance = np.where(surface.lie_on(hits, face), hits.distance, np.inf)
        if not np.isfinite(distance).any():
            break
        index = first_largest(-distance)
        best, spacing, normal = angles[index], angles[1] - angles[0], hits.normals[index]
        # On a flat face the shortest ray is the normal, which a fan only approaches.
        square_on = np.arctan2(normal @ sideways, normal @ gap) % (2 * np.pi)
        if spacing < 0.01 and abs(square_on - best) < 2 * spacing:
            return float(square_on)
        angles = best + np.linspace(-spacing, spacing, 25)
    return float(best)
