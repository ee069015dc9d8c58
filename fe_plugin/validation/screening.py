"""The screening method against Yanchukovich (2021) and closed forms, and the tube joint against statics."""

from itertools import product
from typing import Any

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.parallel import Comm, SerialComm
from fe_plugin.loading.load import Load, Nominal
from fe_plugin.loading.service import Loading
from fe_plugin.loading.variation import Variation
from fe_plugin.materials.material import Material
from fe_plugin.methods.screening.energy import EnergyCurve, Screened, ScreeningRule
from fe_plugin.validation import Check, case
from fe_plugin.welds.stress import WeldStress

_E, _NU, _YIELD = 210_000.0, 0.3, 355.0
_STEEL = Material(E=_E, nu=_NU, yield_stress=_YIELD)
_EXACT = 1e-9


def _screened(unit: Any, loads: list[dict[str, Any]], residual: Any = (0, 0, 0), **factors: Any) -> Screened:
    """One point with the plane notch stress ``unit`` ``(p, 3)``."""
    variations = [Variation(name=str(index), **keys) for index, keys in enumerate(loads)]
    rule = ScreeningRule(material=_STEEL, curve=EnergyCurve(225, _E), **factors)
    stress = np.pad(np.array([unit], dtype=float), ((0, 0), (0, 0), (0, 1)))
    return rule.assess(
        Loading(SerialComm(), variations), stress, None if residual is None else np.array([residual])
    )


def _check(quantity: str, reference: float, result: Any, source: str, tolerance: float = _EXACT) -> Check:
    return Check(
        quantity=quantity, reference=reference, source=source, result=float(result), tolerance=tolerance
    )


@case(needs_dolfinx=False)
def energy_curve(comm: Comm) -> list[Check]:
    """The constants of the energy-life curve."""
    source = "Yanchukovich (2021), Table 4.1"
    return [
        _check("alpha", -0.667, EnergyCurve(225, _E).alpha, source, 0.0005 / 0.667),
        _check("kappa, FAT 225", 1913, EnergyCurve(225, _E).kappa, source, 0.5 / 1913),
        _check("kappa, mean curve", 3591, EnergyCurve(1.37 * 225, _E).kappa, source, 0.5 / 3591),
    ]


@case(needs_dolfinx=False)
def mean_stress(comm: Comm) -> list[Check]:
    """The ranges at R = 0.5 that have the energy of 229.1 MPa at R = 0."""
    source, energy = "Yanchukovich (2021), appendix C", _screened([[229.1, 0, 0]], [{}]).energy[0]
    checks = [_check("energy at R = 0 (MPa)", 0.125, energy, source, 0.0005 / 0.125)]
    for k_mean, printed in ((0.5, 162.0), (1.0, 132.3)):
        trial = _screened([[100, 0, 0]], [{"min": 1, "max": 2}], k_mean=k_mean).energy[0]
        equal = 100 * np.sqrt(energy / trial)
        checks.append(_check(f"range with k_mean = {k_mean:g} (MPa)", printed, equal, source, 0.05 / printed))
    return checks


@case(needs_dolfinx=False)
def constraint_factor(comm: Comm) -> list[Check]:
    """The multiaxial constraint factor."""
    states = {
        "tension": ([100, 0, 0], 1),
        "shear": ([0, 0, 100], 1 + _NU),
        "equibiaxial": ([100, 100, 0], 1 - _NU),
    }
    return [
        _check(name, factor, _screened([stress], [{}]).constraint_factor[0], "Yanchukovich (2021), Eq. 4.38")
        for name, (stress, factor) in states.items()
    ]


@case(needs_dolfinx=False)
def design_curve(comm: Comm) -> list[Check]:
    """With the design codes' settings, a uniaxial range has the life of FAT 225 at any mean stress."""
    checks = []
    cycles = ((0, 225), (-250, 250), (200, 300), (-300, -200))
    for (low, high), residual in product(cycles, ((0, 0, 0), None)):
        damage = _screened([[1, 0, 0]], [{"min": low, "max": high}], residual, k_mean=0, k_comp=1).damage[0]
        name = f"life for {low} to {high} MPa, {'no residual stress' if residual else 'at yield'}"
        checks.append(_check(name, 2e6 * (225 / (high - low)) ** 3, 1 / damage, "IIW FAT 225"))
    return checks


@case(needs_dolfinx=False)
def plastic_energy(comm: Comm) -> list[Check]:
    """The area of a perfectly plastic loop under a uniaxial elastic range of 1000 MPa."""
    flow, elastic = 2 * _YIELD, 1000.0
    # Neuber keeps the product of the stress and strain ranges, and Glinka the area under the branch.
    rules = {"Neuber": (2, elastic**2 / flow / _E), "Glinka": (1, (elastic**2 + flow**2) / (2 * flow * _E))}
    checks = []
    for (name, (k_pl, strain)), parts in product(rules.items(), ([500], [50, -330, 120])):
        loads = [{"min": -1, "cycles": 10**index} for index in range(len(parts))]
        found = _screened([[part, 0, 0] for part in parts], loads, k_pl=k_pl).plastic_energy[0]
        quantity = f"{name}, in {2 * len(parts)} steps (MPa)"
        checks.append(_check(quantity, flow * (strain - flow / _E), found, "closed form"))
    return checks


@case(needs_dolfinx=False)
def any_axes(comm: Comm) -> list[Check]:
    """Three independent loads have the same energy in axes that are turned by 37 degrees."""
    cosine, sine = np.cos(np.radians(37)), np.sin(np.radians(37))

    def turned(stress: Floats) -> Floats:
        tensors = stress[..., [[0, 2], [2, 1]]]
        rotation = np.array([[cosine, sine], [-sine, cosine]])
        return (rotation @ tensors @ rotation.T)[..., [0, 1, 0], [0, 1, 1]]

    unit, residual = np.array([[120, 30, -20], [-10, 60, 45], [25, -40, 30.0]]), np.array([200, 90, 40.0])
    loads = [{"min": low, "cycles": cycles} for low, cycles in ((0, 1), (-1, 10), (0.3, 100))]
    checks = []
    for name, scale in (("elastic", 1), ("plastic", 4)):
        plain, other = (
            _screened(scale * unit, loads, residual),
            _screened(turned(scale * unit), loads, turned(residual)),
        )
        checks.append(_check(f"{name} energy (MPa)", plain.energy[0], other.energy[0], "the first axes"))
        checks.append(_check(f"{name} damage", plain.damage[0], other.damage[0], "the first axes"))
    return checks


@case(parallel=True)
def tube_statics(comm: Comm) -> list[Check]:
    """The structural stress round a tube's toe and throat carries the loads on the tube."""
    from fe_plugin.fem.model import Model
    from fe_plugin.geometry.joints.tube_on_rhs import TubeOnRhs
    from fe_plugin.operators.structural_stress import stress_along
    from fe_plugin.operators.weld_line import locate_welds

    joint = TubeOnRhs(penetration=0, length=400, attachment_height=40, mesh_size=5)
    model = Model(comm, joint, _STEEL)
    actions: list[dict[str, Any]] = [{"force": (0, 0, -1e3)}, {"force": (0, 1e4, 0)}, {"moment": (0, 1e5, 0)}]
    loads = [Load(name=str(index), on="top", **action) for index, action in enumerate(actions)]
    nominal = Load(name="nominal", nominal=Nominal(membrane=60, bending=40))
    solution = model.solve([*loads, nominal])
    toe, throat = (
        stress_along(line, model.elasticity, solution.displacements)
        for line in locate_welds(model, model.welds[1:])
    )

    def carried(weld: WeldStress, mean: Floats, bending: Floats, lever: int) -> Floats:
        """The integral over the section of a linear stress times a power of the radius, per station."""
        levels, weights = np.polynomial.legendre.leggauss(3)
        depths = np.outer(weld.thickness, (1 - levels) / 2)
        points = np.asarray(weld.positions)[:, None] - depths[..., None] * np.asarray(weld.frames)[:, None, 2]
        radii = np.hypot(points[..., 0], points[..., 2])
        stress = mean[:, None] + bending[:, None] * levels
        return (stress * radii ** (1 + lever)) @ weights * weld.thickness * np.pi / len(weld)

    sine = np.asarray(toe.positions)[:, 2] / (joint.diameter / 2)
    moment = carried(toe, toe.membrane[:, 0], toe.bending[:, 0], 1) @ sine
    force = carried(toe, toe.membrane[:, 1], toe.bending[:, 1], 0).sum()
    torques = [
        abs(carried(weld, weld.shear[:, 2], weld.shear_bending[:, 2], 1).sum()) for weld in (toe, throat)
    ]
    return [
        _check("moment at the toe (N mm)", 1e3 * (40 - joint.leg), moment, "statics", 0.005),
        _check("force at the toe (N)", 1e4, force, "statics", 0.005),
        _check("torque at the toe (N mm)", 1e5, torques[0], "statics", 0.005),
        _check("torque on the throat (N mm)", 1e5, torques[1], "statics", 0.01),
        _check("throat (mm)", 4, throat.thickness.mean(), "geometry", 0.005),
        _check("nominal stress (MPa)", 100, solution.stress_at([[120, 0, 0]])[0, 3, 0], "beam theory", 0.02),
    ]
