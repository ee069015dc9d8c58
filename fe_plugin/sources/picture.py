"""What the report draws of a solved model: its mesh, its loads and supports, and its surface fields."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Mask, from_voigt, von_mises
from fe_plugin.sources.outline import Body, Focus

MOST_LOADS = 60
MOST_SUPPORTS = 60
# What a picture takes as text for each triangle, and for each load on it.
BYTES_PER_TRIANGLE, BYTES_PER_LOADED_TRIANGLE = 21, 12.5


@dataclass(frozen=True)
class Framing:
    """What the report asks of a picture.

    Attributes:
        room: The bytes that its triangles and their fields may take.
        focus: Where the mesh is to stay as it is, even if the rest is thinned.
    """

    room: int
    focus: Focus | None = None


@dataclass(frozen=True)
class Spots:
    """A few points that are spread over a group.

    Attributes:
        points: ``(n, 3)``.
        normals: Out of the body, ``(n, 3)``; zero unless the group is a part of the boundary.
        area: The group's column in ``Picture.areas``, if it is a part of a solid's surface.
    """

    points: Floats
    normals: Floats
    area: int | None


@dataclass(frozen=True)
class Arrows:
    """A force density or a prescribed displacement, as vectors ``(n, 3)`` at some spots."""

    load: str
    spots: Spots
    vectors: Floats


@dataclass(frozen=True)
class Restraint:
    """A group that is held along some of the axes ``"xyz"``.

    Attributes:
        moved_by: The load that prescribes its displacement. It is then held under the other loads only.
    """

    group: str
    spots: Spots
    axes: str
    moved_by: str | None = None


@dataclass(frozen=True)
class SurfaceField:
    """One load at a factor of 1, at the points of a picture.

    Attributes:
        displacement: ``(n, 3)``.
        stress: Its components ``(n, 6)``. They may be interpolated, while a measure of them may not:
            between the two faces of a bent plate, the von Mises stress passes through zero.
        largest_displacement, extreme_stresses: Those of the whole surface, even if it was thinned. The
            stresses are those of ``stress_measures``.
    """

    load: str
    displacement: Floats
    stress: Floats
    largest_displacement: float
    extreme_stresses: Sequence[float]


def stress_measures(stress: Floats) -> Floats:
    """The von Mises stress and the largest and smallest principal stress, ``(n, 3)``, of ``(n, 6)``."""
    return np.column_stack([von_mises(stress), np.linalg.eigvalsh(from_voigt(stress))[:, [2, 0]]])


@dataclass(frozen=True, kw_only=True)
class Picture:
    """The surface of a solid, or all the cells of a plane model, as triangles.

    Attributes:
        surface: The triangles.
        is_solid: Whether the model has three dimensions.
        has_quadrilaterals: Whether the last edge of each triangle is a diagonal, and no edge of the mesh.
        total_triangles: How many there were before the surface was thinned.
        true_within: The distance from the focus within which nothing was thinned.
        areas: Which triangles belong to each loaded or held face, ``(triangles, faces)``.
        fields: Those of the first loads, as many as there is room for.
    """

    surface: Body
    is_solid: bool
    has_quadrilaterals: bool
    total_triangles: int
    true_within: float = 0.0
    areas: Mask
    arrows: Sequence[Arrows]
    restraints: Sequence[Restraint]
    fields: Sequence[SurfaceField]
