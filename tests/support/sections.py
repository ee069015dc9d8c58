"""Sections that are drawn from their corners, flat or extruded."""

import numpy as np

import fe_plugin as fp
from fe_plugin.validation.support.models import Drawn, name_plane, name_where, size_by

TOE = fp.Weld(name="toe", toe="toe")
CLAMP = fp.Support(on="left", fix=["x", "y", "z"])


def polygon(corners, toe, size, *, width=None, recombine=False, layer=None):
    """A section with ends `left` and `right` and one toe, flat or extruded, and split at y = `layer`."""

    def draw(gmsh):
        occ = gmsh.model.occ
        points = [occ.addPoint(x, y, 0) for x, y in corners]
        face = occ.addPlaneSurface(
            [occ.addCurveLoop([occ.addLine(points[i - 1], points[i]) for i in range(len(points))])]
        )
        if layer is not None:
            ends = [occ.addPoint(x, layer, 0) for x in (min(corners)[0], max(corners)[0])]
            occ.fragment([(2, face)], [(1, occ.addLine(*ends))])
        if width:
            occ.extrude(
                occ.getEntities(2), 0, 0, width, numElements=[6] if recombine else [], recombine=recombine
            )
        xs, ys = np.transpose(corners)
        for name, axis, level in (
            ("left", 0, xs.min()),
            ("right", 0, xs.max()),
            ("bottom", 1, ys.min()),
            ("top", 1, ys.max()),
        ):
            name_plane(gmsh, name, axis, level)
        name_where(
            gmsh, int(bool(width)), "toe", lambda lower, upper: tuple(lower[:2]) == tuple(upper[:2]) == toe
        )
        size_by(gmsh, str(size))
        if recombine:
            gmsh.option.setNumber("Mesh.RecombineAll", 1)
            gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 3)

    return Drawn(draw=draw)


def t_section(underside=()):
    return [
        (-40, 0),
        *underside,
        (50, 0),
        (50, 10),
        (10, 10),
        (4, 16),
        (4, 30),
        (-4, 30),
        (-4, 16),
        (-10, 10),
        (-40, 10),
    ]
