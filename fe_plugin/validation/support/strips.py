"""A rectangular plate with a strip across it, for the benchmarks of residual stress and damage."""

from itertools import pairwise

from fe_plugin.core.arrays import Floats
from fe_plugin.meshing.gmsh_model import Gmsh
from fe_plugin.validation.support.models import Drawn, name_plane, name_where, size_by


def strip_plate(
    width: float, height: float, strip: tuple[float, float], size: str, sweep: tuple[float, int] | None = None
) -> Drawn:
    """The rectangle from the origin, whose part between two values of x is the region ``strip``.

    Its other groups are ``plate``, the sides ``left``, ``right``, ``bottom`` and ``top``, the corner ``pin``,
    and ``toe`` and ``far_toe`` at the top of the strip.

    Args:
        size: Of the elements, as a formula in x and y.
        sweep: A length along z and a number of layers, which make a solid from ``front`` to ``back``.
    """

    def is_top_corner(lower: Floats, upper: Floats, x: float) -> bool:
        return lower[0] == upper[0] == x and lower[1] == height

    def draw(gmsh: Gmsh) -> None:
        occ, dim = gmsh.model.occ, 3 if sweep else 2
        cuts = sorted({0, *strip, width})
        faces = [(2, occ.addRectangle(start, 0, 0, stop - start, height)) for start, stop in pairwise(cuts)]
        faces = occ.fragment(faces[:1], faces[1:])[0] if len(faces) > 1 else faces
        if sweep:
            occ.extrude(faces, 0, 0, sweep[0], numElements=[sweep[1]])
        name_where(gmsh, dim, "strip", lambda lower, upper: (lower[0], upper[0]) == strip)
        name_where(gmsh, dim, "plate", lambda lower, upper: (lower[0], upper[0]) != strip)
        sides = [("left", 0, 0.0), ("right", 0, width), ("bottom", 1, 0.0), ("top", 1, height)]
        for side in sides + ([("front", 2, 0.0), ("back", 2, sweep[0])] if sweep else []):
            name_plane(gmsh, *side)
        name_where(gmsh, 0, "pin", lambda lower, upper: not upper.any())
        name_where(gmsh, dim - 2, "toe", lambda lower, upper: is_top_corner(lower, upper, strip[1]))
        name_where(gmsh, dim - 2, "far_toe", lambda lower, upper: is_top_corner(lower, upper, strip[0]))
        size_by(gmsh, size)

    return Drawn(draw=draw)
