"""What a face at a crease is to the plate that it belongs to: its surface, its edge or its end.

The material under a face has three sizes: into the face, along the crease and across it. The smallest is the
plate's thickness, and its direction gives the face's role. The other two sizes are never compared with each
other, so a plate's outline does not matter.

No limit is a round ratio, so that no drawn size lies just on it. Angles are in degrees.
"""

from typing import Literal, NamedTuple

import numpy as np

from fe_plugin.geometry.finding.crease_survey import Crease, SectionSurvey
from fe_plugin.geometry.finding.member_section import Flanks, MemberSections

SQUARE_TURN = 81.0  # a corner that turns by more is square, which the toe of a fillet weld is not
_EDGE_RATIO = 1.19  # an edge is this many times longer and deeper than it is broad; a square bar has none
_BEAD_RATIO = 2.83  # a slope that is shorter than this many breadths is the bead across an edge
_END_RATIO = 1.41  # behind the end of a plate, the material is this many times deeper than that face is high
_LEDGE_RATIO = 1.68  # a plate runs on under a narrow ledge for this many thicknesses


class FaceRole(NamedTuple):
    """A face's role. That of a weld face, or of a solid block, is ``other`` or ``end``.

    Attributes:
        flanks: The two surfaces of the plate, if the face is its edge.
        free_length: How far such an edge goes before it ends at a convex corner; infinite if it does not.
    """

    name: Literal["surface", "edge", "end", "other"]
    flanks: Flanks | None = None
    free_length: float = np.inf


def face_role(members: MemberSections | None, crease: Crease, index: int) -> FaceRole:
    """The role of one of a crease's two faces. Without ``members``, as in a plane model, it is no edge."""
    face = crease.faces[index]
    is_square = max(crease.turn, abs(face.next_kink)) > SQUARE_TURN
    is_surface = face.is_plate or (is_square and face.span > _LEDGE_RATIO * face.thickness)
    if members is not None:
        edges = [edge for one in crease.sections if (edge := _as_edge(members, crease, one, index))]
        # Beads that end flush with an edge lengthen its crease, so most sections may miss the edge itself.
        if len(edges) > (len(crease.sections) / 2 if is_surface and face.is_plate else 0):
            return sorted(edges, key=lambda edge: edge.free_length)[len(edges) // 2]
    if is_surface:
        return FaceRole("surface")
    return FaceRole("end" if face.depth > _END_RATIO * face.extent else "other")


def _as_edge(members: MemberSections, crease: Crease, section: SectionSurvey, index: int) -> FaceRole | None:
    face, path = section.faces[index], section.paths[index]
    reach, last_turn = path.reach
    depth = face.thickness
    if not np.isfinite(depth):  # a sloping edge is shallow at the crease, and deepens from there
        point, normal, _ = path.at(np.array([face.extent / 2]))
        depth = max(face.depth, float(section.outline.cast(point, -normal).distances[0]))
    if crease.length > _BEAD_RATIO * min(
        reach, depth
    ):  # too long to cross a plate that is thinner than these
        return None
    flanks = members.flanks(crease, section, index)
    is_slope = crease.turn < SQUARE_TURN and not np.isfinite(face.thickness) and abs(last_turn) < SQUARE_TURN
    shortest = min(depth / _EDGE_RATIO, reach / (_BEAD_RATIO if is_slope else _EDGE_RATIO))
    if flanks is None or flanks.thickness > shortest:
        return None
    return FaceRole("edge", flanks, reach if last_turn < 0 else np.inf)
