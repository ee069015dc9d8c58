"""Toe factors, notch strain and initiation life, against Coulombe (2008)."""

from itertools import product

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.parallel import Comm
from fe_plugin.loading.load import Load, Nominal
from fe_plugin.materials.material import Material
from fe_plugin.materials.steels import GUSSET_STEEL
from fe_plugin.materials.strain_life import StrainLifeConstants
from fe_plugin.methods.local_strain.notch_rule import NotchRule, ResidualRule, UniaxialNotch
from fe_plugin.methods.local_strain.strain_life_curve import MeanStress, StrainLifeCurve
from fe_plugin.methods.local_strain.toe_factors import monahan_factors, tsuji_factors
from fe_plugin.validation import Check, case

# By toe radius: Tsuji's membrane and bending factors, then Monahan's.
_TABLE_3_1 = {
    0.5: (2.4022, 2.7046, 2.3826, 2.8174),
    1.0: (2.0293, 2.2644, 2.0093, 2.3130),
    1.5: (1.8590, 2.0617, 1.8396, 2.0856),
}


def _printed(quantity: str, reference: float, last_digit: float, result: float, source: str) -> Check:
    """A check to the precision of a printed figure: half of its last digit."""
    tolerance = last_digit / 2 / reference
    return Check(quantity=quantity, reference=reference, source=source, result=result, tolerance=tolerance)


@case(needs_dolfinx=False)
def toe_factors(comm: Comm) -> list[Check]:
    """Tsuji's and Monahan's factors of a T-joint."""
    source = "Coulombe (2008), Table 3.1"
    checks = []
    for radius, printed in _TABLE_3_1.items():
        tsuji = tsuji_factors(10, radius=radius, flank_angle=45, height=5, footprint=20)
        monahan = monahan_factors(10, radius=radius, flank_angle=45)
        # The misprinted Eq. 3.6 leaves this one factor uncertain in its fourth digit.
        name = f"Tsuji membrane, radius {radius:g}"
        checks.append(
            Check(
                quantity=name,
                reference=printed[0],
                source=source,
                result=float(tsuji.membrane),
                tolerance=1e-3,
            )
        )
        others = {"Tsuji bending": tsuji.bending, "Monahan membrane": monahan.membrane}
        others["Monahan bending"] = monahan.bending
        for (name, result), reference in zip(others.items(), printed[1:], strict=True):
            checks.append(_printed(f"{name}, radius {radius:g}", reference, 1e-4, float(result), source))
    return checks


def _peak_factors(comm: Comm, **sizes: float) -> Floats:
    """Peak over nominal membrane and bending stress, at the rounded toe of a T-joint in a 10 mm plate."""
    from fe_plugin.fem.model import Model
    from fe_plugin.geometry.joints.t_joint import TJoint
    from fe_plugin.methods.local_strain.toe_arc import arc_stresses
    from fe_plugin.operators.weld_line import locate_welds

    model = Model(comm, TJoint(thickness=10, mesh_size=2).replace(**sizes), GUSSET_STEEL)
    loads = [Load(name="pull", nominal=Nominal(membrane=1)), Load(name="bend", nominal=Nominal(bending=1))]
    (toe,) = locate_welds(model, model.welds[:1])
    return arc_stresses(toe, model.elasticity, model.solve(loads).displacements)[0].max(axis=0)


@case(parallel=True)
def rounded_toe(comm: Comm) -> list[Check]:
    """The finite element peak stress at the rounded toe of a T-joint."""
    return [
        Check(
            quantity=f"peak over nominal stress, radius {radius:g}",
            reference=reference,
            source="Coulombe (2008), section 3.2, recomputed with cubic elements",
            result=float(_peak_factors(comm, leg=5, toe_radius=radius)[0]),
            tolerance=0.01,
        )
        for radius, reference in ((0.5, 2.417), (1.0, 1.966), (1.5, 1.757))
    ]


@case(slow=True)
def toe_factor_ranges(comm: Comm) -> list[Check]:
    """Tsuji's and Monahan's factors at the ends of their ranges, against finite elements."""
    checks = []
    for radius, angle, (leg, attachment) in product((0.2, 2), (30, 60), ((3, 5), (10, 20))):
        peaks = _peak_factors(
            comm, toe_radius=radius, flank_angle=angle, leg=leg, attachment_thickness=attachment
        )
        height, footprint = leg * np.tan(np.radians(angle)), attachment + 2 * leg
        formulas = {
            "Monahan": monahan_factors(10, radius=radius, flank_angle=angle),
            "Tsuji": tsuji_factors(10, radius=radius, flank_angle=angle, height=height, footprint=footprint),
        }
        checks += [
            Check(
                quantity=f"{author} {part}, radius {radius:g}, {angle} degrees, leg {leg}",
                reference=float(peak),
                source="finite elements",
                result=float(getattr(factors, part)),
                tolerance=0.25,  # how rough the formulas are, which the manual states
            )
            for author, factors in formulas.items()
            for part, peak in zip(("membrane", "bending"), peaks, strict=True)
        ]
    return checks


def _initiation(
    steel: Material, peak: float, residual: float, rule: NotchRule, joining: ResidualRule, mean: MeanStress
) -> dict[str, float]:
    law = steel.require("strain_life", "initiation")
    notch = UniaxialNotch(E=steel.E, K=law.K, n=law.n, rule=rule, residual_rule=joining)
    loops = notch.loops(np.zeros((1, 1)), np.full((1, 1), peak), np.full(1, residual))
    damage = StrainLifeCurve(constants=law, E=steel.E, mean_stress=mean).cycle_damage(loops)
    return {
        "peak stress": loops.stress_max.item(),
        "peak strain": notch.strain(loops.stress_max).item(),
        "stress amplitude": loops.stress_amplitude.item(),
        "strain amplitude": loops.strain_amplitude.item(),
        "life": 1 / damage.item(),
    }


@case(needs_dolfinx=False)
def gusset_initiation(comm: Comm) -> list[Check]:
    """Local stress, strain and life at the toe of a gusset with residual stress."""
    table = "Coulombe (2008), Table 4.3"
    amplitude = {"strain amplitude": (5.0e-4, 1e-5)}
    columns: list[tuple[NotchRule, ResidualRule, str, dict[str, tuple[float, float]]]] = [
        ("neuber", "coulombe", table, {"peak stress": (493.2, 0.1), "peak strain": (9.6e-3, 1e-4)}),
        ("neuber", "coulombe", table, {"stress amplitude": (102.8, 0.1), **amplitude, "life": (2.3e6, 1e5)}),
        ("neuber", "sum", f"{table}, recomputed", {"peak stress": (413.2, 0.1), "life": (4.81e6, 1e4)}),
        (
            "neuber",
            "prestress",
            f"{table}, FALIN",
            {"peak stress": (496.5, 0.1), "peak strain": (9.9e-3, 1e-4)},
        ),
        ("esed", "prestress", f"{table}, FALIN", {"peak strain": (9.8e-3, 1e-4), **amplitude}),
    ]
    checks = []
    for rule, joining, source, printed in columns:
        found = _initiation(GUSSET_STEEL, 205.98, 441.45, rule, joining, "swt")
        checks += [
            _printed(f"{name}, {rule}, {joining}", *figure, found[name], source)
            for name, figure in printed.items()
        ]
    # The thesis's two programs differ by 0.8 % on one and the same equation, so not every digit is exact.
    peak = _initiation(GUSSET_STEEL, 205.98, 441.45, "esed", "prestress", "swt")["peak stress"]
    name = "peak stress, esed, prestress"
    return [
        *checks,
        Check(quantity=name, reference=494.7, source=f"{table}, FALIN", result=peak, tolerance=1e-3),
    ]


@case(needs_dolfinx=False)
def worked_example(comm: Comm) -> list[Check]:
    """The initiation life of a notch without residual or mean stress."""
    law = StrainLifeConstants(K=1097, n=0.249, sigma_f=1014, b=-0.132, epsilon_f=0.271, c=-0.451)
    steel = Material(E=190e3, nu=0.3, strain_life=law)
    return [
        Check(
            quantity="life",
            reference=24_512_000,
            source="Coulombe (2008), appendix A.4",
            result=_initiation(steel, 1.87 * 116, 0, "neuber", "sum", "none")["life"],
            # The appendix finds a range of 214 MPa in steps of 0.1, and the life goes with its fifth power.
            tolerance=0.003,
        )
    ]
