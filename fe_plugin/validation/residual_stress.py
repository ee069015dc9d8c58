"""Residual stress from inherent strain, against beam theory, equilibrium and Thepvongsa et al. (2003)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from fe_plugin.core.parallel import Comm
from fe_plugin.materials.steels import SM400B, SM400B_WELD
from fe_plugin.residual.inherent_strain import InherentStrain, ResidualStress
from fe_plugin.validation import Check, case
from fe_plugin.welds.features import Support, Weld

if TYPE_CHECKING:
    from fe_plugin.residual.field import ResidualField

_TABLE_1 = ResidualStress(heat_input=2400)


def _solved(
    comm: Comm, geometry: Any, strain: ResidualStress | InherentStrain, **options: Any
) -> ResidualField:
    from fe_plugin.fem.model import Model
    from fe_plugin.operators.weld_line import locate_welds
    from fe_plugin.residual.field import solve_residual_stress

    model = Model(comm, geometry, options.pop("materials", SM400B), **options)
    if isinstance(strain, InherentStrain):
        return solve_residual_stress(model, [], None, [strain])
    return solve_residual_stress(model, locate_welds(model), strain)


@case(parallel=True)
def inherent_strain_of_a_t_joint(comm: Comm) -> list[Check]:
    """The zone of shrinkage of the paper's T-joint, from the sizes measured on its mesh."""
    from fe_plugin.geometry.joints.t_joint import TJoint

    joint = TJoint(length=300, attachment_height=150, leg=6, mesh_size=4)
    materials = [SM400B, SM400B_WELD.replace(regions=["weld", "haz"])]
    (seam,) = _solved(comm, joint, _TABLE_1, materials=materials).seams
    zone, source = seam.shrinkage, "Thepvongsa et al. (2003), Eq. 4 to 9 with Table 1"
    values = {
        "mean temperature rise": (90, zone.mean_temperature),
        "plateau y_H": (9.56, zone.plateau),
        "width b_0": (47.6, zone.free_width),
        "width b": (47.6 * (1 - 0.27 * 2.4 * 90 * 1.21 / 330), zone.width),
        "peak strain": (-1.112 * 520 / 2e5, zone.peak),
    }
    return [
        Check(quantity=name, reference=reference, source=source, result=result, tolerance=0.005)
        for name, (reference, result) in values.items()
    ]


def _butt_weld(comm: Comm, sweep: tuple[float, int] | None) -> list[Check]:
    """A plate of 400 x 10 mm whose weld is 50 mm off its middle, so that it also bends in its plane."""
    from fe_plugin.validation.support.strips import strip_plate

    width, centre, thickness, heat = 400, 150, 10, 1500
    plate = strip_plate(width, thickness, (centre - 6, centre + 6), f"5 + Abs(x - {centre}) / 8", sweep)
    welds = [Weld(name=name, toe=name, plate="top") for name in ("toe", "far_toe")]
    field = _solved(comm, plate, ResidualStress(heat_input=heat), welds=welds)

    warming, thermal = heat / (0.63 * 7.82e-3), 1.2e-5 * SM400B.E
    relief = 0.27 * thermal * warming / (width * thickness) / 330
    plateau = 0.242 * warming / (thickness * 685)
    zone, peak = 0.242 * warming * thermal / (thickness * 330) * (1 - relief), 330 * (1 + relief)
    x = np.array([10, 70, centre, centre + (plateau + zone) / 2, 230, 390])
    force = peak * (plateau + zone)
    beam = np.interp(np.abs(x - centre), [plateau, zone], [peak, 0]) - force / width
    beam -= force * (centre - width / 2) * (x - width / 2) / (width**3 / 12)
    points = np.column_stack(
        [x, np.full(len(x), thickness / 2), np.full(len(x), sweep[0] / 2 if sweep else 0)]
    )
    return [
        Check(
            quantity=f"stress along the weld at x = {at:.0f}",
            reference=reference,
            source="beam theory",
            result=result,
            tolerance=0.01,
            scale=beam.max(),
        )
        for at, reference, result in zip(x, beam, field.stress_at(points)[:, 2], strict=True)
    ]


@case(parallel=True)
def butt_weld_in_generalised_plane_strain(comm: Comm) -> list[Check]:
    """The section of a long butt-welded plate."""
    return _butt_weld(comm, None)


@case(slow=True)
def butt_weld_in_a_solid(comm: Comm) -> list[Check]:
    """The middle of a butt-welded plate that is four times as long as it is wide."""
    return _butt_weld(comm, (1600, 10))


def _imbalance(field: ResidualField, name: str, points: Any, normal: int) -> list[Check]:
    """The net force and moments of the normal stress at evenly spread points of a section."""
    stress = field.sample(points)[:, normal, normal]
    points, stress = points[np.isfinite(stress)], stress[np.isfinite(stress)]
    levers = {"force": np.ones(len(stress))}
    for axis in {0, 1, 2} - {normal}:
        lever = points[:, axis] - points[:, axis].mean()
        levers[f"moment of the lever along {'xyz'[axis]}"] = lever / np.ptp(lever)
    return [
        Check(
            quantity=f"{name}: {quantity}, over the tensile force (times the section's size)",
            reference=0,
            source="equilibrium",
            result=float(stress @ lever / np.maximum(stress, 0).sum()),
            tolerance=0.005,
            scale=1,
        )
        for quantity, lever in levers.items()
    ]


def _grid(first: tuple[float, float, int], second: tuple[float, float, int]) -> list[Any]:
    middles = [start + (np.arange(n) + 0.5) * (stop - start) / n for start, stop, n in (first, second)]
    return [values.ravel() for values in np.meshgrid(*middles)]


@case()
def sections_are_in_equilibrium(comm: Comm) -> list[Check]:
    """No section across the weld of a T-joint carries a force or a moment."""
    from fe_plugin.geometry.joints.t_joint import TJoint

    joint, checks = TJoint(length=160, attachment_height=60, leg=6, mesh_size=8), []
    x, y = _grid((-80, 80, 240), (0, 72, 126))
    checks += _imbalance(_solved(comm, joint, _TABLE_1), "2D", np.column_stack([x, y, 0 * x]), 2)
    field = _solved(comm, joint.replace(width=200, layers=16), _TABLE_1, analysis="solid")
    for z in (103, 58):
        checks += _imbalance(field, f"z = {z}", np.column_stack([x, y, z + 0 * x]), 2)
    return checks


@case(slow=True)
def sections_along_the_weld_are_in_equilibrium(comm: Comm) -> list[Check]:
    """Nor does a section beside the toe, whose stress is small and so needs the joint's usual mesh."""
    from fe_plugin.geometry.joints.t_joint import TJoint

    joint = TJoint(length=160, attachment_height=60, leg=6, width=200)
    field, (y, z) = _solved(comm, joint, _TABLE_1, analysis="solid"), _grid((0, 12, 24), (0, 200, 400))
    return [
        check
        for x in (13, 25)
        for check in _imbalance(field, f"x = {x}", np.column_stack([x + 0 * y, y, z]), 0)
    ]


@case(parallel=True)
def compatible_strain_gives_no_stress(comm: Comm) -> list[Check]:
    """A uniform eigenstrain leaves a free body without stress, although the joint has a clamp."""
    from fe_plugin.geometry.joints.butt import Butt

    joint, uniform, checks = Butt(length=60, width=20, mesh_size=8), {"xx": 1e-3, "yy": -2e-3, "zz": 3e-3}, []
    for analysis, shear in (("plane_strain", "xy"), ("plane_stress", "xy"), ("solid", "yz")):
        field = _solved(comm, joint, InherentStrain(strain=uniform | {shear: 1e-3}), analysis=analysis)
        checks.append(
            Check(
                quantity=f"largest stress in {analysis}",
                reference=0,
                source="compatibility",
                result=field.peak[0],
                tolerance=1e-6,
                scale=SM400B.E * 1e-3,
            )
        )
    return checks


@case()
def restrained_bar(comm: Comm) -> list[Check]:
    """A heated bar between two walls, in plane stress and in ordinary plane strain."""
    from fe_plugin.validation.support.strips import strip_plate

    walls = [Support(on="left", fix=("x",)), Support(on="right", fix=("x",))]
    heat = InherentStrain(strain=dict.fromkeys(("xx", "yy", "zz"), 1e-3))
    bar = strip_plate(40, 10, (10, 20), "5")
    return [
        Check(
            quantity=f"axial stress in {analysis}",
            reference=-SM400B.E * 1e-3 / relief,
            source="closed form",
            result=_solved(comm, bar, heat, analysis=analysis, supports=walls).stress_at([[30, 5]])[0, 0],
            tolerance=1e-6,
        )
        for analysis, relief in (("plane_stress", 1), ("plane_strain", 1 - SM400B.nu))
    ]


@case()
def heated_cylinder(comm: Comm) -> list[Check]:
    """A long cylinder with a parabolic temperature, given as a UFL expression."""
    from fe_plugin.validation.support.strips import strip_plate

    heat = InherentStrain(strain=lambda x: 1e-3 * (1 - (x[0] / 10) ** 2))
    field = _solved(comm, strip_plate(10, 80, (0, 5), "0.7"), heat, analysis="axisymmetric")
    size, squared = SM400B.E * 1e-3 / (1 - SM400B.nu), 0.8**2
    exact = {"radial": (squared - 1) / 4, "axial": squared - 0.5, "hoop": (3 * squared - 1) / 4}
    return [
        Check(
            quantity=f"{name} stress at 0.8 of the radius",
            reference=size * share,
            source="closed form",
            result=result,
            tolerance=0.003,
            scale=size / 2,
        )
        for (name, share), result in zip(exact.items(), field.stress_at([[8, 40]])[0], strict=False)
    ]
