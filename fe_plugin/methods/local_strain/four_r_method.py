"""Life by the 4R method: effective notch stress, corrected for the local stress ratio."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Needs
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, dot
from fe_plugin.loading.cycles import Residue
from fe_plugin.methods.local_strain.base import Notches, NotchMethod, loop_plot, notch_doubts
from fe_plugin.methods.local_strain.four_r_curve import CURVES, four_r_notch, reference_range
from fe_plugin.methods.local_strain.loops import NotchCycles
from fe_plugin.methods.sn.method import Notes, SNMethod, sn_results
from fe_plugin.methods.sn.miner import Counted
from fe_plugin.welds.stress import WeldStress

_THINNEST = 5.0  # mm, for a notch radius of 1 mm


class FourR(NotchMethod, SNMethod):
    """The 4R method for steel (Yanchukovich 2021, section 3.1.1).

    Its notch has the toe's real radius plus 1 mm. Without ``residual_stress`` or inherent strains, the weld
    is as welded, with a residual stress of the yield stress.

    Attributes:
        curve: ``"mean"`` or ``"characteristic"``.
    """

    name: ClassVar[str] = "four_r"
    title: ClassVar[str] = "4R"
    needs: ClassVar[Needs] = Needs(material=("tensile_strength", "strain_life"))
    added_radius: ClassVar[float] = 1.0

    curve: Literal["mean", "characteristic"] = "mean"

    def run(self, job: Job) -> list[Result]:
        def as_welded(weld: WeldStress) -> float:
            return weld.material.require("yield_stress", "four_r without `residual_stress`")

        return self._results(job, as_welded, lambda notches: self._assess(job, notches))

    def _assess(self, job: Job, notches: Notches) -> list[Result]:
        material = notches.welds[0].material
        notch, curve = four_r_notch(material), CURVES[self.curve]
        worst_figures = {}

        def count(points: slice, residue: Residue) -> Counted:
            residual = notches.figures["residual_stress"][points]
            cycles = NotchCycles(job.loading, notch, notches.peak[points], residual, residue)

            def reference(scale: Floats) -> Floats:
                elastic = (cycles.high - cycles.low) * scale[:, None]
                return self.partial_factor * reference_range(elastic, cycles.loops(scale))

            ranges, figures = reference(np.ones(len(residual))), cycles.figures()
            top, size = (
                cycles.at_largest(part)
                for part in (cycles.as_given.stress_max, cycles.as_given.stress_amplitude)
            )
            figures["local_ratio"] = 1 - np.divide(
                2 * size, top, out=np.full(len(top), np.inf), where=top > 0
            )
            figures["reference_range"] = cycles.at_largest(ranges)
            return Counted(
                ranges,
                cycles.count,
                lambda scale: dot(curve.cycle_damage(reference(scale)), cycles.count),
                figures,
                lambda: cycles.as_given.stress_mean,
            )

        def notes(index: int, columns: Mapping[str, Floats], worst: int) -> Notes:
            worst_figures[index] = columns, worst
            weld, own = notches.welds[index], notches.notes[index]
            warnings = own.warnings + notch_doubts(weld, columns, worst)
            if material.family != "steel":
                warnings += (f"the 4R curve is for steel, and E = {material.E:g} MPa is not that of steel",)
            if weld.kind == "toe" and weld.thickness[worst] < _THINNEST:
                warnings += (f"the 4R method's notch of 1 mm is for plates of {_THINNEST:g} mm or more",)
            said = (*own.assumptions, f"The stress-strain curve has K = {notch.K:g} MPa and n = {notch.n:g}.")
            if "curve" not in self.model_fields_set:
                said += (
                    'This is a mean life, which half of all welds do not reach; design to "characteristic".',
                )
            return Notes(warnings, said)

        results = sn_results(job, self, notches.welds, curve, count, notes, notches.figures)
        return [
            replace(result, plots=(loop_plot(notch, *worst_figures[index]), *result.plots))
            if any(plot.name == "sn_curve" for plot in result.plots)
            else result
            for index, result in enumerate(results)
        ]
