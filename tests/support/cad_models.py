"""Small welded assemblies, written as a CAD program would: one solid for each plate and each weld."""

from contextlib import contextmanager

import gmsh
import numpy as np


@contextmanager
def drawing(path):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh.model.occ
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def drawn(path, draw, *, turned=False):
    """Write a model, which may be turned and moved so that nothing in it lies along an axis."""
    with drawing(path) as cad:
        draw(cad)
        if turned:
            solids = cad.getEntities(3)
            cad.rotate(solids, 0, 0, 0, 1, 2, 3, 0.7)
            cad.translate(solids, 1000, -300, 50)
    return path


def loop(cad, corners):
    points = [cad.addPoint(*corner) for corner in corners]
    return cad.addCurveLoop([cad.addLine(points[end - 1], points[end]) for end in range(len(points))])


def prism(cad, corners, z, width):
    cad.extrude([(2, cad.addPlaneSurface([loop(cad, [(*corner, z) for corner in corners])]))], 0, 0, width)


def plate(cad):
    """10 thick, with its top at y = 0."""
    return cad.addBox(-60, -10, 0, 120, 10, 60)


def bare_t(cad):
    plate(cad)
    cad.addBox(-4, 0, 0, 8, 40, 60)


def t_joint(cad):
    bare_t(cad)
    for side in (-1, 1):
        prism(cad, [(4 * side, 0), (10 * side, 0), (4 * side, 6)], 0, 60)


def short_weld(cad):
    """On one side only, and ending on the plate."""
    bare_t(cad)
    prism(cad, [(4, 0), (10, 0), (4, 6)], 15, 30)


def lap(cad):
    plate(cad)
    cad.addBox(-30, 0, 0, 50, 8, 60)
    prism(cad, [(20, 0), (28, 0), (20, 8)], 0, 60)
    prism(cad, [(-30, 0), (-35, 0), (-30, 5)], 0, 60)


def round_bead(cad):
    bead = cad.addCylinder(0, -12, 0, 0, 0, 60, 14)
    cad.intersect([(3, bead)], [(3, cad.addBox(-20, 0, 0, 40, 9, 60))])
    plate(cad)


def box_post(cad):
    """A hollow section with square corners, with a mitred fillet all round."""
    plate(cad)
    squares = [
        [(half * x, y, 30 + half * z) for x, z in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        for half, y in ((20, 0), (15, 5))
    ]
    fillet = cad.addThruSections([loop(cad, square) for square in squares], makeRuled=True)
    post = cad.addBox(-15, 0, 15, 30, 50, 30)
    cad.cut(fillet, [(3, post)], removeTool=False)
    cad.cut([(3, post)], [(3, cad.addBox(-11, 0, 19, 22, 50, 22))])


def oblique_tubes(cad):
    """A brace on a chord, with no weld drawn."""
    direction = 80 * np.array([np.cos(1.0), np.sin(1.0), 0])
    outer = cad.fuse(
        [(3, cad.addCylinder(-60, 0, 0, 120, 0, 0, 30))], [(3, cad.addCylinder(0, 0, 0, *direction, 16))]
    )[0]
    cad.cut(outer, [(3, cad.addCylinder(-60, 0, 0, 120, 0, 0, 24))])


def holes(cad):
    """No weld at all: a bolt hole, a slot and a square cut-out."""
    cuts = [
        cad.addCylinder(-40, -10, 30, 0, 10, 0, 5),
        cad.addBox(20, -10, 18, 24, 10, 24),
        cad.addBox(-20, -10, 25, 20, 10, 10),
    ]
    cuts += [cad.addCylinder(x, -10, 30, 0, 10, 0, 5) for x in (-20, 0)]
    cad.cut([(3, plate(cad))], [(3, cut) for cut in cuts])


def stiffened_girder(cad):
    """Welds that meet in a corner: web to flange, and a stiffener to both."""
    plate(cad)
    cad.addBox(-60, 0, 0, 120, 60, 8)
    cad.addBox(-4, 0, 8, 8, 60, 52)
    cad.extrude([(2, cad.addPlaneSurface([loop(cad, [(-60, 0, 8), (-60, 0, 14), (-60, 6, 8)])]))], 120, 0, 0)
    for side in (-1, 1):
        prism(cad, [(4 * side, 0), (10 * side, 0), (4 * side, 6)], 8, 52)
        upright = loop(cad, [(4 * side, 0, 8), (10 * side, 0, 8), (4 * side, 0, 14)])
        cad.extrude([(2, cad.addPlaneSurface([upright]))], 0, 60, 0)
