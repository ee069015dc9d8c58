"""The elastic solution against closed forms."""

from typing import TYPE_CHECKING

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.parallel import Comm, summed
from fe_plugin.loading.load import Load
from fe_plugin.materials.material import Material
from fe_plugin.meshing.gmsh_model import Gmsh
from fe_plugin.validation import Check, case
from fe_plugin.validation.support.models import Drawn, name_plane, name_where, size_by
from fe_plugin.welds.features import Analysis, Support

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution

STEEL = Material(E=210e3, nu=0.3)
_INNER, _OUTER, _HEIGHT = 10.0, 20.0, 4.0
_LAME = "Lame's thick cylinder"


@case(parallel=True)
def plate_with_a_hole(comm: Comm) -> list[Check]:
    """A free plate, 200 hole radii wide, in tension."""
    from fe_plugin.fem.model import Model

    def draw(gmsh: Gmsh) -> None:
        occ = gmsh.model.occ
        occ.cut([(2, occ.addRectangle(-100, -100, 0, 200, 200))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
        name_where(gmsh, 1, "ends", lambda lower, upper: lower[0] == upper[0])
        size_by(gmsh, "0.04 + 0.2 * Abs(Sqrt(x^2 + y^2) - 1)")

    model = Model(comm, Drawn(draw=draw), STEEL, analysis="plane_stress")
    stress = model.solve(Load(on="ends", pressure=-1)).stress_at([[0, 1], [1, 0]])[:, 0]
    return [
        Check(
            quantity="stress concentration",
            reference=3,
            source="Kirsch (1898)",
            result=stress[0, 0],
            tolerance=0.005,
        ),
        Check(
            quantity="stress at the pole",
            reference=-1,
            source="Kirsch (1898)",
            result=stress[1, 1],
            tolerance=0.005,
            scale=3,
        ),
    ]


def _cylinder(comm: Comm, analysis: Analysis, size: float) -> "Solution":
    """A quarter of a thick cylinder, or its meridian, under unit pressure inside and with its ends held."""
    from fe_plugin.fem.model import Model

    def draw(gmsh: Gmsh) -> None:
        occ = gmsh.model.occ
        if analysis == "axisymmetric":
            occ.addRectangle(_INNER, 0, 0, _OUTER - _INNER, _HEIGHT)
        else:
            ring = occ.cut(
                [(2, occ.addDisk(0, 0, 0, _OUTER, _OUTER))], [(2, occ.addDisk(0, 0, 0, _INNER, _INNER))]
            )[0]
            quarter = occ.intersect(ring, [(2, occ.addRectangle(0, 0, 0, 2 * _OUTER, 2 * _OUTER))])[0]
            if analysis == "solid":
                occ.extrude(quarter, 0, 0, _HEIGHT)
            name_plane(gmsh, "x_plane", 0, 0)
            name_plane(gmsh, "y_plane", 1, 0)
        dim, axis = (3, 2) if analysis == "solid" else (2, 1)
        name_where(gmsh, dim - 1, "bore", lambda _, upper: 0.5 * _INNER < upper[0] < 1.2 * _INNER)
        name_where(gmsh, dim - 1, "ends", lambda lower, upper: lower[axis] == upper[axis])
        size_by(gmsh, f"{size / _INNER} * " + ("x" if analysis == "axisymmetric" else "Sqrt(x^2 + y^2)"))

    supports = [Support(on="x_plane", fix=("x",)), Support(on="y_plane", fix=("y",))]
    if analysis == "solid":
        supports.append(Support(on="ends", fix=("z",)))
    elif analysis == "axisymmetric":
        supports = [Support(on="ends", fix=("y",))]
    return Model(comm, Drawn(draw=draw), STEEL, analysis=analysis, supports=supports).solve(
        Load(on="bore", pressure=1)
    )


def _lame_stress(radius: Floats) -> tuple[Floats, Floats]:
    """Radial and hoop stress."""
    mean = _INNER**2 / (_OUTER**2 - _INNER**2)
    return mean * (1 - (_OUTER / radius) ** 2), mean * (1 + (_OUTER / radius) ** 2)


@case(parallel=True)
def thick_cylinder(comm: Comm) -> list[Check]:
    """A thick cylinder under pressure, in each kind of analysis."""
    radii = np.array([_INNER, 15, _OUTER])
    radial, hoop = _lame_stress(radii)
    checks = []
    analyses: list[Analysis] = ["plane_strain", "plane_stress", "axisymmetric", "solid"]
    for analysis in analyses:
        points = np.column_stack([radii, 0 * radii, np.full(3, 2.0 if analysis == "solid" else 0)])
        stress = _cylinder(comm, analysis, 1.0 if analysis == "solid" else 0.5).stress_at(points)[:, 0]
        around, along = (2, 1) if analysis == "axisymmetric" else (1, 2)
        axial = 0 if analysis == "plane_stress" else STEEL.nu * (radial + hoop)[1]
        values = [
            ("hoop stress inside", hoop[0], stress[0, around]),
            ("hoop stress outside", hoop[2], stress[2, around]),
            ("radial stress at mid-wall", radial[1], stress[1, 0]),
            ("axial stress", axial, stress[1, along]),
        ]
        checks += [
            Check(
                quantity=f"{analysis}: {name}",
                reference=exact,
                source=_LAME,
                result=found,
                tolerance=0.005,
                scale=hoop[0],
            )
            for name, exact, found in values
        ]
    return checks


@case()
def convergence_order(comm: Comm) -> list[Check]:
    """The order at which the stress error falls with the element size, on curved cells."""
    import basix

    from fe_plugin.fem.sampling.cell_points import CellPoints

    errors, sizes = [], []
    for size in (2.0, 1.0, 0.5, 0.25):
        solution = _cylinder(comm, "plane_strain", size)
        model = solution.model
        reference, weights = basix.make_quadrature(basix.CellType.triangle, 6)
        points = CellPoints.in_each(model.mesh, np.arange(model.domain.owned_cells), reference)
        radius = np.linalg.norm(points.x, axis=1)
        radial, hoop = (stress[:, None, None] for stress in _lame_stress(radius))
        outward = points.x[:, :, None] * points.x[:, None, :] / radius[:, None, None] ** 2
        found = model.elasticity.stress_at(points, solution.displacements)[:, 0, :2, :2]
        squared = ((found - radial * outward - hoop * (np.eye(2) - outward)) ** 2).sum(axis=(1, 2))
        areas = np.abs(np.linalg.det(points.jacobian)) * np.tile(weights, model.domain.owned_cells)
        error, cells = summed(comm, np.array([squared @ areas, model.domain.owned_cells]))
        errors.append(error**0.5)
        sizes.append(cells**-0.5)
    order = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    return [
        Check(
            quantity="order of the stress error",
            reference=2,
            source="quadratic elements",
            result=order,
            tolerance=0.1,
        )
    ]
