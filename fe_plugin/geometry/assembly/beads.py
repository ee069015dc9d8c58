"""Telling the weld beads of an assembly from its plates, and which faces they weld."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from fe_plugin.core.arrays import Floats, dot, unit
from fe_plugin.geometry.assembly.parts import Parts
from fe_plugin.meshing.gmsh_model import element_corners

# A fillet lies on other parts with 59 % of its surface, and with less if it spans a gap or is short.
_MIN_CONTACT_SHARE = 0.25
# Most of a plate, tube or bar has a parallel wall behind it. Of a bead, little more than the ends has one.
_MAX_WALLED_SHARE = 0.5
_PARALLEL_COSINE = np.cos(np.radians(20))  # flat facets of a tube's two walls differ by up to 15 degrees
_RAYS = 60  # they measure that share to within a few percent
# A bead welds a face if it runs along it for this many times its own volume per surface area, which is about
# two legs. One that only ends there touches it for one leg.
_MIN_RUN = 12.0


class Beads:
    """The parts that are weld beads: they lie on two or more other parts, and have no constant thickness.

    The model must have a mesh.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._touched: dict[int, set[int]] = defaultdict(set)
        for first, second in parts.contacts.values():
            self._touched[first].add(second)
            self._touched[second].add(first)
        outlines = defaultdict(list)
        self._edges: dict[int, set[int]] = defaultdict(set)
        for face, bodies in parts.sides.items():
            at = parts.at(face)
            for part in at:
                if at.count(part) == 1:
                    outlines[part].append(face)
            for part in {part for body in bodies for part in parts.owners[body]}:
                self._edges[part] |= parts.edges[face]
        self._min_runs: dict[int, float] = {}
        for part, faces in outlines.items():
            area = sum(parts.areas[face] for face in faces)
            contact = sum(parts.areas[face] for face in faces if face in parts.contacts)
            if len(self._touched[part]) >= 2 and contact >= _MIN_CONTACT_SHARE * area:
                corners = np.concatenate([element_corners(parts.gmsh, parts.dim - 1, face) for face in faces])
                if _walled_share(corners) < _MAX_WALLED_SHARE:
                    volume = sum(parts.volumes[body] for body in parts.bodies[part])
                    self._min_runs[part] = _MIN_RUN * volume / area

    def __contains__(self, part: int) -> bool:
        return part in self._min_runs

    def __len__(self) -> int:
        return len(self._min_runs)

    def weld(self, joints: Sequence[Sequence[int]]) -> list[bool]:
        """Whether each of some contacts or gaps, given by its one or two faces, lies behind a bead.

        It does if a bead joins its parts and runs along its faces, or along faces that go on smoothly from
        those. So it does not matter how a drawing splits a surface.
        """
        parts = self._parts
        joined = [{part for face in faces for part in parts.at(face)} for faces in joints]
        is_welded = [
            any(
                pair <= self._touched[bead] and all(self._runs_along(bead, face) for face in faces)
                for bead in self._min_runs
            )
            for faces, pair in zip(joints, joined, strict=True)
        ]
        reached = [index for index, welded in enumerate(is_welded) if welded]
        for known in reached:  # the list grows as the surface is followed
            for index, faces in enumerate(joints):
                if (
                    not is_welded[index]
                    and joined[index] == joined[known]
                    and all(
                        any(face == other or parts.continues(face, other) for other in joints[known])
                        for face in faces
                    )
                ):
                    is_welded[index] = True
                    reached.append(index)
        return is_welded

    def faying_faces(self) -> list[int]:
        """The faces at which two plates lie on each other beside a bead that joins them."""
        parts = self._parts
        faces = [
            face
            for face in parts.contacts
            if not any(part in self for body in parts.sides[face] for part in parts.owners[body])
        ]
        return list(compress(faces, self.weld([[face] for face in faces])))

    def _runs_along(self, bead: int, face: int) -> bool:
        shared = self._edges[bead] & self._parts.edges[face]
        if self._parts.dim == 2:
            return bool(shared)
        return bool(
            sum(self._parts.gmsh.model.occ.getMass(1, edge) for edge in shared) > self._min_runs[bead]
        )


def _walled_share(corners: Floats) -> float:
    """The share of a part's triangles or segments whose nearest wall, straight ahead, is parallel."""
    first = corners[:, 1] - corners[:, 0]
    is_plane = corners.shape[1] == 2
    second = np.broadcast_to([0.0, 0, 1], first.shape) if is_plane else corners[:, 2] - corners[:, 0]
    vectors = np.cross(first, second)
    areas, normals = np.linalg.norm(vectors, axis=1), unit(vectors)
    walled = 0
    for facet in np.searchsorted(np.cumsum(areas), (np.arange(_RAYS) + 0.5) / _RAYS * areas.sum()):
        facing = normals @ normals[facet]
        offsets = corners[facet].mean(axis=0) - corners[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):  # a ray misses the walls that it runs along
            distances = -dot(offsets, normals) / facing
            hits = offsets + distances[:, None] * normals[facet]
            along = dot(np.cross(hits, second), normals) / areas
            across = 0 * along if is_plane else dot(np.cross(first, hits), normals) / areas
            is_hit = (along >= 0) & (across >= 0) & (along + across <= 1)
        is_hit[facet] = False
        if is_hit.any():
            walled += abs(facing[is_hit][np.abs(distances[is_hit]).argmin()]) > _PARALLEL_COSINE
    return walled / _RAYS
