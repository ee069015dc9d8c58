"""A plate with a longitudinal attachment, and the classical structural stress from nodal forces."""

from typing import TYPE_CHECKING

import numpy as np

from fe_plugin.meshing.gmsh_model import Gmsh
from fe_plugin.validation.support.models import Drawn, name_plane, name_where, size_by

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution

# A quarter of the specimen. The plate lies in 0 <= y <= THICKNESS, and the weld has mitred corners.
THICKNESS, HALF_LENGTH, HALF_WIDTH = 10.0, 100.0, 40.0
END, HALF_ATTACHMENT, HEIGHT, LEG = 50.0, 5.0, 30.0, 6.0
TOE, TOE_HALF_LENGTH = END + LEG, HALF_ATTACHMENT + LEG


def attachment_end(size: float, *, cut: bool) -> Drawn:
    """The specimen; with ``cut``, the section under the end toe is meshed as a regular grid."""

    def draw(gmsh: Gmsh) -> None:
        occ = gmsh.model.occ
        attachment = occ.addBox(0, THICKNESS, 0, END, HEIGHT, HALF_ATTACHMENT)
        outlines = []
        for y, x, z in ((THICKNESS, TOE, TOE_HALF_LENGTH), (THICKNESS + LEG, END, HALF_ATTACHMENT)):
            points = [occ.addPoint(along, y, across) for along, across in ((0, 0), (x, 0), (x, z), (0, z))]
            outlines.append(
                occ.addWire([occ.addLine(points[index - 1], points[index]) for index in range(4)])
            )
        weld = occ.addThruSections(outlines, makeRuled=True)
        plate = occ.addBox(0, 0, 0, TOE if cut else HALF_LENGTH, THICKNESS, HALF_WIDTH)
        body = occ.fuse([(3, plate)], [(3, attachment), *weld])[0]
        if cut:
            spans = ((0, TOE_HALF_LENGTH), (TOE_HALF_LENGTH, HALF_WIDTH - TOE_HALF_LENGTH))
            occ.fragment(
                body, [(3, occ.addBox(TOE, 0, z, HALF_LENGTH - TOE, THICKNESS, width)) for z, width in spans]
            )
        for name, axis, level in (("middle", 0, 0), ("end", 0, HALF_LENGTH), ("centre", 2, 0)):
            name_plane(gmsh, name, axis, level)
        name_where(
            gmsh,
            1,
            "toe",
            lambda lower, upper: (
                lower[0] == upper[0] == TOE and lower[1] == THICKNESS and upper[2] == TOE_HALF_LENGTH
            ),
        )
        if cut:
            _mesh_cut_as_grid(gmsh, size)
        beside = f"Max(0, z - {TOE_HALF_LENGTH})^2 + Max(0, y - {THICKNESS})^2"
        reach = 1 if cut else THICKNESS
        size_by(gmsh, f"Min(10, {size} + 0.4 * Max(0, Sqrt((x - {TOE})^2 + {beside}) - {reach}))")

    return Drawn(draw=draw)


def _mesh_cut_as_grid(gmsh: Gmsh, size: float) -> None:
    box = (TOE - 0.01, -0.01, -0.01, TOE + 0.01, THICKNESS + 0.01, TOE_HALF_LENGTH + 0.01)
    for _, tag in gmsh.model.getEntitiesInBoundingBox(*box, dim=1):
        gmsh.model.mesh.setTransfiniteCurve(tag, round(gmsh.model.occ.getMass(1, tag) / size) + 1)
    for _, tag in gmsh.model.getEntitiesInBoundingBox(*box, dim=2):
        gmsh.model.mesh.setTransfiniteSurface(tag)


def nodal_force_stress(solution: "Solution") -> float:
    """The largest structural stress along the end toe, by Dong's method. Collective.

    The plate ahead of the cut is assembled on its own, which leaves the section's forces on the cut's
    nodes. Hat functions on the grid turn them into a line force and a line moment.
    """
    import ufl

    from fe_plugin.fem.domain import LocalGroup
    from fe_plugin.fem.load_vectors import assemble

    model, elasticity = solution.model, solution.model.elasticity
    centres = model.mesh.geometry.x[model.mesh.geometry.dofmaps[0]].mean(axis=1)
    ahead = model.domain.measure(LocalGroup(3, np.flatnonzero(centres[:, 0] > TOE)), 2)
    stress = elasticity.stress(elasticity.strain(solution.displacements[0]))
    forces = assemble(model.compiler.form(ufl.inner(stress, ufl.grad(ufl.TestFunction(model.space))) * ahead))
    nodes = np.column_stack([model.space.tabulate_dof_coordinates(), -forces[::3]])[
        : model.space.dofmap.index_map.size_local
    ]
    _, y, z, force = np.vstack(model.comm.allgather(nodes[np.abs(nodes[:, 0] - TOE) < 1e-6])).T

    on_toe = np.unique(z[(y > THICKNESS - 1e-6) & (z < TOE_HALF_LENGTH + 1e-6)].round(6))[::2]
    step = on_toe[1]
    stations = np.arange(0, HALF_WIDTH + step / 2, step)
    # Beyond the grid the hats must be wide, as they no longer lie in the element space.
    stations = np.r_[on_toe, stations[len(on_toe) + 3 : -3 : 4], HALF_WIDTH]
    hats = np.array([np.interp(z, stations, row) for row in np.eye(len(stations))])
    lengths = np.diff(stations)
    mass = (
        np.diag(np.r_[lengths, 0] + np.r_[0, lengths]) * 2 + np.diag(lengths, 1) + np.diag(lengths, -1)
    ) / 6
    surface = force / THICKNESS + 6 * force * (y - THICKNESS / 2) / THICKNESS**2
    along = np.linalg.solve(mass, hats @ surface)
    return float(along[: len(on_toe)].max())
