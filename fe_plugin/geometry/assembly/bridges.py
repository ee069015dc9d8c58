"""Closing fit-up gaps, by lengthening a part until it meets its neighbour."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from fe_plugin.core.arrays import Floats, unit
from fe_plugin.geometry.assembly.gaps import Gap
from fe_plugin.geometry.assembly.parts import Parts
from fe_plugin.meshing.gmsh_model import remove_groups

# A gap whose mean normal is shorter goes round its part, like that of a pin, and no one direction closes it.
_MIN_MEAN_NORMAL = 0.7
_MIN_APPROACH = np.cos(np.radians(65))  # a wall that meets the other part more flatly is not followed
_ALONG_WALL = 1e-4  # the sine of the angle within which a direction runs along a wall
_DISTINCT_SINE = 0.1  # walls that are nearer to parallel do not define a direction
_FUSED_WALL_WEIGHT = 100.0  # a wall that lies on a third part must stay on it, whatever the other walls do
_OVERSHOOT = 2.0  # times the widest distance that was sampled, so that a curved or tapered gap is filled


def bridge(parts: Parts, gaps: Sequence[Gap]) -> tuple[Parts, list[Gap]]:
    """Fill some gaps and fuse the parts again. Returns the new parts, and the gaps that were filled.

    Of two gaps that meet at a corner of a part only one is filled, as the other face grows by it.
    """
    gmsh, dim = parts.gmsh, parts.dim
    occ = gmsh.model.occ
    fillers: dict[int, list[tuple[int, int]]] = defaultdict(list)
    taken: list[tuple[Gap, Floats]] = []
    for gap in (_from_insert(parts, gap, gaps) for gap in gaps):
        if np.linalg.norm(gap.normal) < _MIN_MEAN_NORMAL:
            continue
        direction = _direction(parts, gap)
        face = gap.faces[0]
        if not any(
            parts.edges[face] & parts.edges[other.faces[0]]
            and np.linalg.norm(np.cross(direction, way)) > _ALONG_WALL
            for other, way in taken
        ):
            taken.append((gap, direction))
    if not taken:
        return parts, []
    gmsh.model.mesh.clear()
    remove_groups(gmsh)
    for gap, direction in taken:
        fillers[parts.sides[gap.faces[0]][0]] += _filler(parts, gap, direction)
    # A union merges the flat faces that go on in line, so the filler leaves no thin cells there.
    grown = {body: occ.fuse([(dim, body)], filler)[0] for body, filler in fillers.items() if filler}
    bodies = [[tag for body in tags for _, tag in grown.get(body, [(dim, body)])] for tags in parts.bodies]
    return Parts.fused(gmsh, parts.names, bodies, parts.scale), [gap for gap, _ in taken]


def _from_insert(parts: Parts, gap: Gap, gaps: Sequence[Gap]) -> Gap:
    """A gap with its faces in the order in which it is filled: the first grows towards the second.

    That is the smaller face, unless it is a wall of a slot, as those would leave the slot's corners open.
    """
    is_slot = any(
        parts.edges[gap.faces[0]] & parts.edges[other.faces[0]]
        and not parts.continues(gap.faces[0], other.faces[0])
        and (other.position - gap.position) @ gap.normal > 0
        for other in gaps
    )
    if is_slot and all(_is_flat(parts, face) for face in gap.faces):
        return replace(gap, faces=gap.faces[::-1], parts=gap.parts[::-1], normal=-gap.normal)
    return gap


def _is_flat(parts: Parts, face: int) -> bool:
    return parts.gmsh.model.getType(parts.dim - 1, face) in ("Plane", "Line")


def _filler(parts: Parts, gap: Gap, direction: Floats) -> list[tuple[int, int]]:
    """The solid that a gap's first face sweeps on its way to the second."""
    occ, dim = parts.gmsh.model.occ, parts.dim
    travel = direction * _OVERSHOOT * gap.widest / (direction @ unit(gap.normal))

    def swept(face: int, vector: Floats) -> list[tuple[int, int]]:
        return [entity for entity in occ.extrude(occ.copy([(dim - 1, face)]), *vector) if entity[0] == dim]

    near, far = gap.faces
    if _is_flat(parts, far):  # this leaves out what overhangs the second face
        return list(occ.intersect(swept(near, travel), swept(far, -travel))[0])
    return list(occ.cut(swept(near, travel), occ.copy([(dim, parts.sides[far][0])]))[0])


def _walls(parts: Parts, face: int) -> tuple[Floats, Floats]:
    """Some normals ``(n, 3)`` of the faces of a body round one of its faces, and how much each counts."""
    gmsh, dim = parts.gmsh, parts.dim
    (body,) = parts.sides[face]
    normals, weights = [], []
    for wall, bodies in parts.sides.items():
        if wall != face and body in bodies and not parts.continues(face, wall):
            for edge in sorted(parts.edges[wall] & parts.edges[face]):
                found = parts.normals_along(wall, edge)
                length = gmsh.model.occ.getMass(1, edge) if dim == 3 else 1.0
                normals += list(found)
                weights += [length * (_FUSED_WALL_WEIGHT if len(bodies) == 2 else 1)] * len(found)
    return np.reshape(normals, (-1, 3)), np.array(weights)


def _direction(parts: Parts, gap: Gap) -> Floats:
    """The direction across a gap that keeps most of the walls round its first face straight."""
    walls, weights = _walls(parts, gap.faces[0])
    across = unit(gap.normal)
    distinct = walls[np.unique(walls.round(3), axis=0, return_index=True)[1]]
    # A direction may be the gap's normal, that normal laid into one wall, or the line along two walls.
    vectors = np.array(
        [
            across,
            *(across - (across @ wall) * wall for wall in distinct),
            *(np.cross(*pair) for pair in combinations(distinct, 2)),
        ]
    )
    candidates = unit(vectors[np.linalg.norm(vectors, axis=1) > _DISTINCT_SINE])
    candidates *= np.sign(candidates @ across)[:, None]
    candidates = candidates[candidates @ across > _MIN_APPROACH]
    # Of equally good directions, the shortest way across is taken.
    straight = (np.abs(candidates @ walls.T) < _ALONG_WALL) @ weights / weights.sum()
    best = np.flatnonzero(straight > straight.max() - _ALONG_WALL)
    errors = np.abs(candidates[best] @ walls.T).clip(max=_ALONG_WALL).sum(axis=1)
    return candidates[best[np.lexsort([errors, -(candidates[best] @ across).round(3)])[0]]]
