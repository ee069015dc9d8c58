"""The two-scale damage model, against separate integrations of its equations and against itself."""

from typing import Any, Literal

import numpy as np

from fe_plugin.core.parallel import Comm, SerialComm
from fe_plugin.loading.load import Load, Nominal
from fe_plugin.loading.service import Loading
from fe_plugin.loading.variation import Variation
from fe_plugin.materials.material import Material
from fe_plugin.materials.steels import SM400B
from fe_plugin.methods.damage.identification import identify_damage
from fe_plugin.methods.damage.point_model import PointModel, simplified_life
from fe_plugin.validation import Check, case
from fe_plugin.welds.features import Support

_SOURCE = "a separate integration of Thepvongsa et al. (2003), Eq. 14 to 18 with Table 2"
_LIVES = {(-200, 200): 456_930, (-250, 250): 244_380, (0, 400): 116_300}
_UNIAXIAL = (np.eye(6)[None, :1], np.zeros((1, 6)), np.zeros(1, dtype=int))


def _point(material: Material, low: float, high: float, **options: Any) -> PointModel:
    return PointModel([material], Loading(SerialComm(), [Variation(history=[high, low])]), **options)


@case(needs_dolfinx=False)
def uniaxial_lives(comm: Comm) -> list[Check]:
    """Lives under uniaxial stress: cycle by cycle, with jumps, and by the simplified model."""
    checks = [
        Check(
            quantity=f"{name}, {low} to {high} MPa",
            reference=life,
            source=_SOURCE,
            result=_point(SM400B, low, high, tolerance=tolerance).lives(*_UNIAXIAL)[0],
            tolerance=0.01,
        )
        for (low, high), life in _LIVES.items()
        for name, tolerance in (("cycle by cycle", 0), ("with jumps", 0.005))
    ]
    return checks + [
        Check(
            quantity=f"simplified, {amplitude} MPa",
            reference=life,
            source="Thepvongsa et al. (2003), Eq. 23 with Table 2",
            result=float(simplified_life(SM400B, amplitude)),
            tolerance=1e-5,
        )
        for amplitude, life in ((200, 256_062), (250, 92_458))
    ]


@case(needs_dolfinx=False)
def identification(comm: Comm) -> list[Check]:
    """``S`` and ``n`` are recovered from the S-N points and the stiffness loss that they gave."""
    steel = SM400B.replace(damage=SM400B.require("damage", "").replace(S=3.5, n=1.6))
    ranges, levels, checks = np.array([360.0, 440, 560]), np.linspace(0, 1, 11), []
    models: tuple[Literal["incremental", "simplified"], ...] = ("incremental", "simplified")
    for model in models:
        points = [_point(steel, -size / 2, size / 2, simplified=model == "simplified") for size in ranges]
        times = np.vstack([point.times(*_UNIAXIAL, levels) for point in points])
        loss = np.column_stack([times[1] / times[1, -1], 1 - levels * points[1].critical])[1:-1]
        fits = {
            "S-N points": identify_damage(SM400B, ranges, times[:, -1], model=model),
            "stiffness loss": identify_damage(
                SM400B, ranges[:1], times[:1, -1], stiffness_loss=loss, stiffness_range=ranges[1], model=model
            ),
        }
        checks += [
            Check(
                quantity=f"{key} from {data}, {model}",
                reference=known,
                source="given",
                result=found,
                tolerance=0.01,
            )
            for data, fit in fits.items()
            for key, known, found in (("S", 3.5, fit.S), ("n", 1.6, fit.n))
        ]
    return checks


def _life(comm: Comm, geometry: Any, load: Load, *, coupled: bool, **model: Any) -> float:
    from fe_plugin.api import assess
    from fe_plugin.fem.model import Model
    from fe_plugin.methods.damage.method import TwoScaleDamage

    life = assess(Model(comm, geometry, SM400B, **model).solve(load), TwoScaleDamage(coupled=coupled))[0].life
    return np.inf if life is None else life


@case(parallel=True)
def bar_in_tension(comm: Comm) -> list[Check]:
    """A bar keeps its stress under a force, and loses it with its stiffness under a displacement."""
    from scipy.integrate import quad

    from fe_plugin.validation.support.strips import strip_plate

    bar = strip_plate(20, 10, (5, 10), "5")
    held = {
        "analysis": "plane_stress",
        "supports": [Support(on="left", fix=("x",)), Support(on="pin", fix=("y",))],
    }
    force = Load(on="right", traction=(250, 0), min=-1)
    stretch = Load(on="right", displacement={"x": 20 * 250 / SM400B.E}, min=-1)
    point, (unit, initial, material) = _point(SM400B, -250, 250), _UNIAXIAL
    softening = quad(
        lambda D: 1 / point.rates((1 - D) * unit, initial, material, np.array([D]))[0, 0], 0, 0.9
    )[0]
    runs = {
        "force, uncoupled": (force, False, _LIVES[-250, 250], _SOURCE),
        "force, coupled": (force, True, _LIVES[-250, 250], _SOURCE),
        "displacement, coupled": (stretch, True, softening, "quadrature of the point model's rate"),
    }
    return [
        Check(
            quantity=name,
            reference=life,
            source=source,
            result=_life(comm, bar, load, coupled=coupled, **held),
            tolerance=0.005,
        )
        for name, (load, coupled, life, source) in runs.items()
    ]


@case()
def coupled_life_and_element_size(comm: Comm) -> list[Check]:
    """The life until the damaged zone of a sharp toe crosses the plate, as the elements are halved."""
    from fe_plugin.geometry.joints.cruciform import Cruciform

    joint, load = (
        Cruciform(thickness=6, leg=5, length=60, attachment_height=10),
        Load(nominal=Nominal(membrane=175), min=-1),
    )
    coarse, fine = (_life(comm, joint.replace(mesh_size=size), load, coupled=True) for size in (1.2, 0.6))
    return [
        Check(
            quantity="life with 1.2 mm",
            reference=fine,
            source="elements of 0.6 mm",
            result=coarse,
            tolerance=0.05,
        )
    ]
