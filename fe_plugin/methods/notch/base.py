"""What the two notch stress drivers share: where a weld is read, its S-N curve, and its result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, first_largest
from fe_plugin.core.errors import FePluginError, InputError
from fe_plugin.core.plot_data import Plot
from fe_plugin.loading.cycles import Residue
from fe_plugin.loading.multiaxial import principal_measure, von_mises_measure
from fe_plugin.materials.material import Material
from fe_plugin.methods.notch.joints import needs_submodels
from fe_plugin.methods.sn.code_curves import Curve, notch_curve
from fe_plugin.methods.sn.curve import SNCurve
from fe_plugin.methods.sn.method import Notes, SNMethod, gathered, in_order, sn_results
from fe_plugin.methods.sn.miner import Counted, count_tensor
from fe_plugin.welds.features import Weld
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from fe_plugin.methods.notch.toe_submodel import ToeSubmodel

type MeasureName = Literal["principal", "von_mises"]

MEASURES = {"principal": principal_measure, "von_mises": von_mises_measure}
# IIW's reference radii in mm, for plates from this thickness on and for thinner ones.
THICK_RADIUS, THIN_RADIUS, THIN_BELOW = 1.0, 0.05, 5.0
_MILD = 1.6  # notch stress over structural stress
_FEWEST_CYCLES = 1e4


@dataclass(frozen=True, kw_only=True)
class Notch:
    """The notch stress of ``p`` unit loads at ``n`` points of one toe or root.

    Attributes:
        stress: ``(n, p, 6)``.
        radius: That the stress stands for, in mm.
        columns: Further figures ``(n,)``.
        runs_along_weld: Otherwise the points and their ``distance`` go round the notch of a plane model.
    """

    location: str
    positions: Floats | None
    distance: Floats
    stress: Floats
    material: Material
    radius: float
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    columns: Mapping[str, Floats] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    plots: Sequence[Plot] = ()
    runs_along_weld: bool = True


class NotchSNMethod(SNMethod):
    """The options of both drivers.

    Attributes:
        curve: If absent, IIW's class for the material and the radius: FAT225 for steel at 1 mm.
        submodel: Assess each sharp toe on a ``"2d"`` or ``"3d"`` submodel of its most stressed point.
            Built-in joints that no single section describes get solid ones unasked.
    """

    curve: Curve | None = None
    submodel: Literal["2d", "3d"] | None = None

    def _welds(self, job: Job) -> list[Weld]:
        welds = job.require_solution(self.name).model.welds
        if not welds:
            raise InputError("there is no weld to assess: add [[welds]], or set find_welds = true")
        if not job.loading.names:
            raise InputError(f"{self.name} needs at least one load")
        return [weld for weld in welds if job.selection is None or weld.name in job.selection]

    def _submodel_kind(self, job: Job) -> Literal["2d", "3d"] | None:
        solution = job.require_solution(self.name)
        if self.submodel is None and needs_submodels(solution):
            return "3d" if solution.model.domain.dim == 3 else "2d"
        return self.submodel

    def _toe_submodels(
        self, job: Job, welds: Sequence[Weld], radius: float, sizes: Callable[[float], tuple[float, float]]
    ) -> tuple[list[ToeSubmodel], list[Result]]:
        """One around the point of each toe where the structural stress varies most. Collective.

        ``sizes`` takes the thickness, and gives the element size at the toe and how far it is kept. The
        results are those of the welds that get no submodel.
        """
        from fe_plugin.methods.notch.toe_submodel import toe_submodel

        solution, kind = job.require_solution(self.name), self._submodel_kind(job) or "2d"
        swing = job.loading.at_max - job.loading.at_min
        # A kind that was not asked for gives way to a plane one, where the weld's section changes too fast.
        kinds: list[Any] = [kind] if self.submodel or kind == "2d" else [kind, "2d"]
        submodels, left_out, refusals = [], [], []
        for weld, line, section in zip(welds, job.weld_lines(), job.weld_stresses(), strict=True):
            surface = np.hypot(section.membrane + section.bending, section.shear + section.shear_bending)
            point = first_largest(surface @ swing)
            size, zone = sizes(float(line.thickness[point]))
            for tried in kinds:
                try:
                    fine = toe_submodel(solution, line, point, tried, radius=radius, size=size, zone=zone)
                except InputError as error:
                    refusals.append(error)
                else:
                    submodels.append(fine)
                    break
            else:
                left_out.append(self._unassessed(weld, str(refusals[-1])))
        if refusals and not submodels:
            raise refusals[0]
        return submodels, left_out

    def _curve(self, material: Material, radius: float, measure: MeasureName) -> SNCurve:
        reference = THIN_RADIUS if radius < 1.1 * THIN_RADIUS else THICK_RADIUS
        return self.curve or notch_curve(material.family or "steel", reference, measure)

    def _results(self, job: Job, notches: Sequence[Notch], measure: MeasureName) -> list[Result]:
        """Count the cycles of all notches that share a curve at once. Collective."""
        groups: dict[Any, list[Notch]] = {}
        for notch in notches:
            groups.setdefault((id(notch.material), notch.radius, *notch.columns), []).append(notch)
        results = [result for group in groups.values() for result in self._assess(job, group, measure)]
        return in_order(notches, results)

    def _assess(self, job: Job, notches: list[Notch], measure: MeasureName) -> list[Result]:
        material, radius = notches[0].material, notches[0].radius
        curve, stress = (
            self._curve(material, radius, measure),
            np.concatenate([notch.stress for notch in notches]),
        )
        warnings: tuple[str, ...] = ()
        assumptions: tuple[str, ...] = ()
        if self.curve is None:
            assumptions = (f"No curve was given, so {curve.name} was used.",)
            if material.family is None:
                warnings = (
                    f"{curve.name} is a curve for steel, but E = {material.E:g} MPa is not that of steel",
                )
        elif radius > 1.1 * THIN_RADIUS and curve.code == "IIW" and curve.reference_range > 400:
            warnings = (f"{curve.name} goes with a radius of {THIN_RADIUS:g} mm, not {radius:g} mm",)
        highest_range = float(curve.strength(_FEWEST_CYCLES))

        def count(points: slice, residue: Residue) -> Counted:
            return count_tensor(
                job.loading, stress[points], MEASURES[measure], curve, residue, self.partial_factor
            )

        def notes(index: int, columns: Mapping[str, Floats], worst: int) -> Notes:
            doubts = warnings
            if columns["_largest"][worst] > highest_range:
                doubts += (
                    f"the largest range lasts under {_FEWEST_CYCLES:,.0f} cycles, where the curve starts",
                )
            return Notes(doubts, notches[index].assumptions + assumptions)

        known = {
            name: np.concatenate([notch.columns[name] for notch in notches]) for name in notches[0].columns
        }
        return [
            replace(
                result,
                values={**result.values, "radius": radius, **notch.values},
                plots=(
                    *notch.plots,
                    *(plot for plot in result.plots if notch.runs_along_weld or plot.name != "along_weld"),
                ),
            )
            for notch, result in zip(
                notches, sn_results(job, self, notches, curve, count, notes, known), strict=True
            )
        ]

    def _with_validity(self, job: Job, results: list[Result]) -> list[Result]:
        """Add the comparison with the structural stress, and the check of the radius. Collective."""
        sections: dict[str, WeldStress] = {}
        # A toe that is named part of the way up its arc, or by its surface, may have no section under it.
        with suppress(FePluginError):
            sections = {section.location: section for section in job.weld_stresses() if section.kind == "toe"}
        welds = {weld.name: weld for weld in job.require_solution(self.name).model.welds}
        thinnest = min((float(section.thickness.min()) for section in sections.values()), default=None)
        checked = []
        for result in results:
            weld, section = welds[result.location], sections.get(result.location)
            thickness = (
                thinnest if weld.root else weld.thickness if section is None else section.thickness.min()
            )
            result = replace(
                result, warnings=result.warnings + radius_warning(result.values["radius"], thickness)
            )
            if section is not None:
                result = _with_notch_factor(job, result, section)
            elif weld.toe is not None:
                unchecked = "The toe has no section under it, so it was not checked for a mild notch."
                result = replace(result, assumptions=(*result.assumptions, unchecked))
            checked.append(result)
        return checked

    def _unassessed(self, weld: Weld, why: str) -> Result:
        return Result(
            method=self.name,
            location=weld.name,
            position=None,
            damage=None,
            life=None,
            values={"stress_range": None},
            warnings=(f"this {'root' if weld.root else 'toe'} was NOT assessed: {why}",),
        )


def radius_warning(radius: float, thickness: float | np.floating | None) -> tuple[str, ...]:
    """IIW's curves hold only at the reference radius that goes with the thickness."""
    if radius not in (THICK_RADIUS, THIN_RADIUS):
        return (f"a radius of {radius:.3g} mm is not a reference radius, so IIW's curves do not hold",)
    if thickness is None or (thickness >= 0.999 * THIN_BELOW) == (radius == THICK_RADIUS):
        return ()
    right = THIN_RADIUS if radius == THICK_RADIUS else THICK_RADIUS
    return (
        f"a radius of {radius:g} mm does not suit a thickness of {thickness:.3g} mm; IIW takes {right:g}",
    )


def submodel_note(fine: ToeSubmodel | None) -> tuple[str, ...]:
    if fine is None:
        return ()
    return (
        f"The toe has a {fine.solution.model.domain.dim}D submodel at its largest structural stress only.",
    )


def mild_warning(factor: float) -> tuple[str, ...]:
    if factor >= _MILD:
        return ()
    return (
        f"this is a mild notch: its stress is {factor:.2f} times the structural stress, and IIW asks for at "
        f"least {_MILD:g}, so this life may be too long",
    )


def _with_notch_factor(job: Job, result: Result, section: WeldStress) -> Result:
    surface = section.membrane + section.bending

    def largest(points: slice) -> dict[str, Floats]:
        return {"range": job.loading.count(surface[points]).range(surface[points]).max(axis=1)}

    structural = float(gathered(job, len(section), largest)["range"].max())
    peak = float(np.asarray(result.table["stress_range"]).max())
    factor = peak / structural if structural > 1e-3 * peak else None
    return replace(
        result,
        values={**result.values, "structural_range": structural, "notch_factor": factor},
        warnings=result.warnings + (() if factor is None else mild_warning(factor)),
    )
