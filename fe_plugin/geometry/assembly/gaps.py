"""Finding the faces of different parts that face each other across a narrow gap."""

from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, dot, unit
from fe_plugin.geometry.assembly.parts import Parts, face_normals
from fe_plugin.geometry.boxes.clipping import Tiles
from fe_plugin.meshing.gmsh_model import Gmsh
from fe_plugin.meshing.gmsh_process import call_in_session
from fe_plugin.meshing.skin import Skin

# Faces that open by more than 25 degrees are the two sides of a corner or a groove. Braces meet their chords
# at 30 degrees or more.
_FACING_COSINE = np.cos(np.radians(25))
_MAY_FACE_COSINE = np.cos(np.radians(55))  # the same for flat facets, each up to 15 degrees off its face
_SAMPLE_STEPS = 4  # along a facet of three wall thicknesses, so that two plates' edges cannot cross unseen
_MAX_SAMPLES = 300  # for one pair of faces; more would only cost time


@dataclass(frozen=True, kw_only=True)
class Gap:
    """The space between two faces. Lengths are in the model's units.

    Attributes:
        faces: The smaller face, and the larger one.
        parts: The part of each face.
        narrowest, widest: The range of the distance between the faces, as far as it was searched.
        position: A point in the gap.
        normal: The mean of the smaller face's outward normals in the gap, which cancel round a pin.
    """

    faces: tuple[int, int]
    parts: tuple[int, int]
    narrowest: float
    widest: float
    position: Floats
    normal: Floats


def find_gaps(parts: Parts, skin: Skin, drawn_faces: Ints, reach: float) -> list[Gap]:
    """The gaps that are narrower than ``reach`` somewhere, given a mesh's skin and each facet's face."""
    faces = sorted(np.unique(drawn_faces).tolist(), key=lambda face: parts.areas[face])
    owners = np.array([parts.at(face)[0] for face in faces])
    bounds = np.array([parts.gmsh.model.getBoundingBox(parts.dim - 1, face) for face in faces])
    lows, highs = bounds[:, :3] - reach, bounds[:, 3:] + reach
    normals = unit(skin.area_vectors)
    facets = [np.flatnonzero(drawn_faces == face) for face in faces]
    directions = [np.unique(normals[rows].round(1), axis=0) for rows in facets]
    gaps = []
    for small, face in enumerate(faces):
        is_close = ((bounds[small, 3:] >= lows) & (bounds[small, :3] <= highs)).all(axis=1)
        others = [
            large
            for large in np.flatnonzero(is_close & (owners != owners[small])).tolist()
            if large > small and (directions[small] @ directions[large].T).min() < -_MAY_FACE_COSINE
        ]
        if not others:
            continue
        tiles = Tiles.of(skin, facets[small], _SAMPLE_STEPS)
        for large in others:
            near = tiles.within(np.array([lows[large], highs[large]]))
            near = near.take((normals[near.facets] @ directions[large].T).min(axis=1) < -_MAY_FACE_COSINE)
            rows = np.random.default_rng(0).permutation(len(near.facets))[:_MAX_SAMPLES]
            if not len(rows):
                continue
            pair = (face, faces[large])
            samples = near.corners[rows].mean(axis=1), normals[near.facets[rows]]
            points, spans = call_in_session(parts.gmsh, _spans, parts.dim - 1, pair, *samples, reach)
            if len(points):
                widths = np.linalg.norm(spans, axis=1)
                middle = np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()
                gaps.append(
                    Gap(
                        faces=pair,
                        parts=(int(owners[small]), int(owners[large])),
                        narrowest=float(widths.min()),
                        widest=float(widths.max()),
                        position=points[middle] + spans[middle] / 2,
                        normal=unit(spans).mean(axis=0),
                    )
                )
    return gaps


def _spans(
    gmsh: Gmsh, dim: int, faces: tuple[int, int], samples: Floats, outward: Floats, reach: float
) -> tuple[Floats, Floats]:
    """The samples on one face that have another face straight ahead within reach, and the vectors to it."""
    start, on_first = gmsh.model.getClosestPoint(dim, faces[0], samples.ravel())
    stop, on_second = gmsh.model.getClosestPoint(dim, faces[1], start)
    points, spans = start.reshape(-1, 3), (stop - start).reshape(-1, 3)
    widths = np.linalg.norm(spans, axis=1)
    is_gap = (widths <= reach) & (dot(spans, outward) > 0)
    for face, parameters in zip(faces, (on_first, on_second), strict=True):
        is_gap &= np.abs(dot(spans, face_normals(gmsh, dim, face, parameters))) > _FACING_COSINE * widths
    # The closest point is on the surface that a face was trimmed from, and may be in a hole of the face.
    on_second = on_second.reshape(-1, dim)
    rows = [
        row
        for row in np.flatnonzero(is_gap)
        if gmsh.model.isInside(dim, faces[1], on_second[row], parametric=True)
    ]
    return points[rows], spans[rows]
