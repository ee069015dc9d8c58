"""Plain plates for the benchmarks of surface cracks and weight functions."""

from typing import Any

from fe_plugin.core.parallel import Comm
from fe_plugin.fem.model import Model, Solution
from fe_plugin.loading.load import Load
from fe_plugin.materials.crack_growth import CrackGrowthConstants
from fe_plugin.materials.material import Material
from fe_plugin.meshing.gmsh_model import Gmsh
from fe_plugin.validation.support.models import Drawn, name_plane, size_by
from fe_plugin.welds.features import Support

THICKNESS, WIDTH, LENGTH = 10.0, 200.0, 400.0
PARIS: dict[str, Any] = {"law": "paris", "C": 5.21e-13, "m": 3}
STEEL = Material(name="steel", E=210000, nu=0.3, crack_growth=CrackGrowthConstants(**PARIS))
# The middle of the plate's top face, for a crack across the load.
MIDDLE: dict[str, Any] = {"at": (0, THICKNESS, 0), "direction": (0, 0, 1)}


def _draw_half(gmsh: Gmsh) -> None:
    gmsh.model.occ.addBox(-LENGTH / 2, 0, 0, LENGTH, THICKNESS, WIDTH / 2)
    for name, axis, level in (("left", 0, -LENGTH / 2), ("right", 0, LENGTH / 2), ("middle", 2, 0)):
        name_plane(gmsh, name, axis, level)
    size_by(gmsh, "25")


def half_plate(comm: Comm, *, membrane: float = 0.0, bending: float = 0.0) -> Solution:
    """The part z > 0 of a plate along x, with a load for each stress that is given."""
    supports = [Support(on="left", fix=("x",)), Support(on="middle", fix=("z",))]
    moment = -bending * WIDTH / 2 * THICKNESS**2 / 6
    loads = []
    if membrane:
        loads.append(Load(name="tension", on="right", traction=(membrane, 0, 0)))
    if bending:
        loads.append(Load(name="bending", on="right", moment=(0, 0, moment)))
    return Model(comm, Drawn(draw=_draw_half), STEEL, supports=supports).solve(loads)


def _draw_strip(gmsh: Gmsh) -> None:
    gmsh.model.occ.addRectangle(-4 * THICKNESS, 0, 0, 8 * THICKNESS, THICKNESS)
    name_plane(gmsh, "left", 0, -4 * THICKNESS)
    size_by(gmsh, "2.5")


def unloaded_strip(comm: Comm) -> Solution:
    """A strip in plane strain along x, which is free to rotate."""
    return Model(comm, Drawn(draw=_draw_strip), STEEL, supports=Support(on="left", fix=("x", "y"))).solve([])
