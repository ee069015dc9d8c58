"""Life on a design code's curve, from the hot-spot stress."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import model_validator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import NonNegative
from fe_plugin.loading.cycles import Residue
from fe_plugin.methods.hot_spot.code_damage import SurfaceStress, count_surface
from fe_plugin.methods.sn.code_curves import Curve, en_curve, iiw_curve
from fe_plugin.methods.sn.curve import SNCurve
from fe_plugin.methods.sn.method import Notes, SNMethod, grouped, in_order, joined, sn_results
from fe_plugin.methods.sn.miner import Counted
from fe_plugin.methods.sn.stress_plots import with_stress_plots
from fe_plugin.methods.sn.validity import low_cycle_warning, parallel_range, parallel_warning
from fe_plugin.welds.readout_rules import ReadoutRule
from fe_plugin.welds.stress import WeldStress

# The codes' curves start at this life.
_FEWEST_CYCLES = 1e4
# IIW's classes, steel then aluminium: for the hot-spot stress, and for shear by the weld's profile.
_DEFAULT_FAT = (100, 40)
_SHEAR_FAT = {"butt": (100, 36), "fillet": (80, 28)}
# No class of aluminium welds lies above this.
_HIGHEST_ALUMINIUM_FAT = 50


class HotSpot(SNMethod):
    """The hot-spot stress method, at toes.

    Attributes:
        curve: A name such as ``"IIW FAT100"``, or a curve. If absent, IIW's FAT100, or FAT40 for aluminium.
        rule: How the surface stress of a finite element model is extrapolated to the toe.
        shear_curve: For shear along the weld, if not the code's for the weld's profile.
        thickness_exponent: Of the thickness correction, if not the curve's. Zero turns it off.
        stress_relieved: Apply IIW's bonus for a low stress ratio.
    """

    name: ClassVar[str] = "hot_spot"
    title: ClassVar[str] = "Hot spot"

    curve: Curve | None = None
    rule: ReadoutRule = "a_linear"
    shear_curve: Curve | None = None
    thickness_exponent: NonNegative | None = None
    stress_relieved: bool = False

    @model_validator(mode="after")
    def _check_code(self) -> Self:
        code = "IIW" if self.curve is None else self.curve.code
        if self.stress_relieved and code in ("EN", "DNV"):
            raise ValueError(f"stress_relieved is IIW's rule, and does not go with a curve of {code}")
        if self.shear_curve is not None and code == "DNV":
            raise ValueError("DNV's effective stress includes the shear, so it takes no shear_curve")
        return self

    def run(self, job: Job) -> list[Result]:
        toes = self._surface_stresses(job)
        groups = grouped(toes, lambda toe: (id(toe.material), toe.shape.profile))
        results = in_order(toes, [result for group in groups for result in self._assess(job, group)])
        return with_stress_plots(job, toes, results, sections=False)

    def _surface_stresses(self, job: Job) -> list[WeldStress]:
        toes = job.hot_spot_stresses(self.rule)
        # An earlier method may have selected roots only, which is no fault of the input.
        if not toes and job.selection is None:
            raise InputError("hot_spot applies to weld toes, and the model has none")
        return toes

    def _assess(self, job: Job, toes: list[WeldStress]) -> list[Result]:
        points = joined(toes)
        material, profile = points.material, points.shape.profile
        aluminium = material.family == "aluminium"
        curve = self.curve or iiw_curve(_DEFAULT_FAT[aluminium])
        if self.thickness_exponent is not None:
            curve = curve.replace(thickness_exponent=self.thickness_exponent)
        shear_curve = self.shear_curve or _shear_curve(curve, profile, aluminium)
        thickness_factor = curve.thickness_factor(points.thickness, profile)
        normal = points.membrane + points.bending
        parallel, shear = points.parallel + points.parallel_bending, points.shear + points.shear_bending

        def count(rows: slice, residue: Residue) -> Counted:
            factor = thickness_factor[rows] * self.partial_factor
            stress = SurfaceStress(
                normal=normal[rows], parallel=parallel[rows], shear=shear[rows], factor=factor
            )
            return count_surface(
                job.loading, stress, curve, shear_curve, residue, stress_relieved=self.stress_relieved
            )

        warnings: tuple[str, ...] = ()
        for_steel = curve.code in ("EN", "DNV") or (
            curve.code and curve.reference_range > _HIGHEST_ALUMINIUM_FAT
        )
        if for_steel and material.family != "steel":
            warnings = (
                f"{curve.name} is a curve for steel, but E = {material.E:g} MPa is not that of steel",
            )
        assumptions: tuple[str, ...] = ()
        if self.curve is None:
            assumptions = (
                f"No curve was given, so {curve.name} was used. Load-carrying fillets are a class lower.",
            )
        highest_range = float(curve.strength(_FEWEST_CYCLES))

        def notes(index: int, columns: Mapping[str, Floats], worst: int) -> Notes:
            doubts = warnings + low_cycle_warning(columns["stress_range"][worst], material)
            if columns["_largest"][worst] > highest_range:
                doubts += (
                    f"the largest range lasts under {_FEWEST_CYCLES:,.0f} cycles, where the curve starts",
                )
            return Notes(doubts if curve.code == "DNV" else doubts + parallel_warning(columns), assumptions)

        known = {
            "thickness": points.thickness,
            "thickness_factor": thickness_factor,
            "_parallel": parallel_range(points, job.loading),
        }
        return sn_results(job, self, toes, curve, count, notes, known)


def _shear_curve(curve: SNCurve, profile: str, aluminium: bool) -> SNCurve:
    if curve.code == "EN":
        return en_curve(_SHEAR_FAT[profile][0], shear=True)
    return iiw_curve(_SHEAR_FAT[profile][aluminium], shear=True, mean=curve.survival == 0.5)
