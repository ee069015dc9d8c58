"""Looking along a crease, in the cross-section of the member that one of its faces belongs to.

The section across a crease cannot tell a plate's edge from its surface, nor the inside of a tube from the
outside. A cut at right angles to that section, a little way along the face, shows both.
"""

from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask, unit
from fe_plugin.geometry.finding.crease_survey import Crease, SectionSurvey
from fe_plugin.geometry.finding.skin_section import OFF_CENTRE, SkinSection, Slicer
from fe_plugin.meshing.skin import Skin

# How far under the face its two flanks are looked for, in wall thicknesses. The second depth is below any
# rounding of an edge's corners.
_FLANK_DEPTHS = np.array([0.02, 0.25])
_PARALLEL_COSINE = np.cos(np.radians(16))  # as between the coarse facets of a tube's two walls
_MAX_SKEW = 52.0  # in degrees; a line that meets the flanks more obliquely runs along the plate


@dataclass(frozen=True)
class Flanks:
    """Two parallel walls between which a face lies, as a plate's edge does between its two surfaces.

    Attributes:
        thickness: The distance between them.
        middle: A point halfway between them.
        normal: Their unit normal.
    """

    thickness: float
    middle: Floats
    normal: Floats

    def hold(self, points: Floats) -> Mask:
        """Whether each of some points ``(n, 3)`` lies between them."""
        return np.abs((points - self.middle) @ self.normal) < self.thickness / 2


class MemberSections:
    """Measures the members that meet at the creases of a skin."""

    def __init__(self, skin: Skin, slicer: Slicer) -> None:
        self._skin, self._slicer = skin, slicer
        self._wall = skin.mean_thickness

    def flanks(self, crease: Crease, section: SectionSurvey, face: int) -> Flanks | None:
        """The walls that end a face in the direction of the crease, if they are parallel. Only in 3D."""
        extent = section.faces[face].extent
        cut, origin, axes = self._cut(section, face, min(OFF_CENTRE * extent, crease.length))
        for depth in _FLANK_DEPTHS * min(self._wall, crease.length, extent):
            hits = cut.cast(np.array([[0, -depth], [0, -depth]]), np.array([[1.0, 0], [-1, 0]]))
            if not np.isfinite(hits.distances).all():
                continue
            first, second = self._normals(hits.facets)
            normal = unit(first - second)
            square_on = float(normal @ axes[:, 0])
            if -first @ second > _PARALLEL_COSINE and square_on > np.cos(np.radians(_MAX_SKEW)):
                middle = origin + axes @ [(hits.distances[0] - hits.distances[1]) / 2, -depth]
                return Flanks(float(hits.distances.sum()) * square_on, middle, normal)
        return None

    def cell_width(self, crease: Crease) -> float:
        """The width of the closed section that a crease lies in, or infinity.

        The crease may run along the section, or round its end. Walls that close round it for less than this
        width make a bay or a window, and no closed section.
        """
        widths = []
        for section in crease.sections:
            cells = [(section.outline.cell_width(section.paths[0].starts[0]), crease.length or np.inf)]
            for face in (0, 1) if self._skin.dim == 3 else ():
                extent = section.faces[face].extent
                cells.append(
                    (self._cut(section, face, OFF_CENTRE * extent)[0].cell_width(np.zeros(2)), extent)
                )
            widths.append(min(width if width < length else np.inf for width, length in cells))
        return float(np.median(widths))

    def _cut(self, section: SectionSurvey, face: int, distance: float) -> tuple[SkinSection, Floats, Floats]:
        """The cut at a distance along a face, its origin there, and its axes along the crease and out."""
        origin, axes = self._slicer.plane_across(section.side)
        (point,), (normal,), _ = section.paths[face].at(np.array([distance]))
        origin, axes = origin + axes @ point, np.column_stack([self._skin.along[section.side], axes @ normal])
        return self._slicer.cut(origin, axes), origin, axes

    def _normals(self, facets: Ints) -> Floats:
        skin = self._skin
        return unit(skin.normals.reshape(-1, skin.size, 3)[facets].mean(axis=1))
