"""Low-cycle life on the master curve, from the structural strain of a section that yields."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Needs
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import own_share, shared_errors
from fe_plugin.core.spec import Positive
from fe_plugin.loading.cycles import Residue
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.pipe_section import PipeSection, axisymmetric_pipe_section, pipe_section
from fe_plugin.methods.master_curve.plastic_section import PlasticSection, SectionKind
from fe_plugin.methods.master_curve.section_path import with_path
from fe_plugin.methods.master_curve.strain_damage import LoadEnvelope, StrainRule
from fe_plugin.methods.master_curve.stress_method import StructuralStress
from fe_plugin.methods.sn.method import Notes, in_order, joined, sn_results
from fe_plugin.methods.sn.miner import Counted
from fe_plugin.methods.sn.validity import parallel_range, parallel_warning
from fe_plugin.welds.stress import WeldStress

_SMALL_STRAIN = 0.05
_NEAR_COLLAPSE = 0.95


class StructuralStrain(StructuralStress):
    """The structural strain method of Pei and Dong (2019), with every option of the structural stress.

    Attributes:
        section: A plate in ``"plane_strain"`` or ``"plane_stress"``, or a whole ``"pipe"``.
        outer_diameter: Of the pipe in mm, where the model does not show it. If absent, the wall is thin.
    """

    name: ClassVar[str] = "structural_strain"
    title: ClassVar[str] = "Structural strain"
    needs: ClassVar[Needs] = Needs(material=("yield_stress", "hardening"))

    section: SectionKind = "plane_strain"
    outer_diameter: Positive | None = None

    @model_validator(mode="after")
    def _check_pipe(self) -> Self:
        if self.outer_diameter is not None and self.section != "pipe":
            raise ValueError('`outer_diameter` needs section = "pipe"')
        return self

    def run(self, job: Job) -> list[Result]:
        welds, pipes = job.weld_stresses(), self._pipes(job)
        envelope = job.cached("load_envelope", lambda: LoadEnvelope.of(job.loading))
        groups = defaultdict(list)
        for weld in welds:
            if weld.location in pipes:
                groups[id(weld.material), pipes[weld.location].bore, True].append(weld)
            else:
                groups[id(weld.material), self._given_bore(weld), False].append(weld)
        results = []
        for (_, bore, in_pipe), group in groups.items():
            pipe = (
                np.concatenate([pipes[weld.location].stresses for weld in group], axis=1) if in_pipe else None
            )
            results += self._assess_sections(
                job, group, self._strain_rule(group[0].material, bore, envelope), pipe
            )
        return in_order(welds, results)

    def _pipes(self, job: Job) -> dict[str, PipeSection]:
        """The girth welds of a finite element model, whose stresses are the wall's and not the pipe's."""
        if self.section != "pipe" or job.solution is None:
            return {}
        find = axisymmetric_pipe_section if job.solution.model.analysis == "axisymmetric" else pipe_section
        pipes = {}
        for weld in replace(job, selection=None).weld_stresses():
            pipe = find(weld)
            if pipe is not None:
                points = slice(None) if job.selection is None else job.selection.get(weld.location, slice(0))
                pipes[weld.location] = replace(pipe, stresses=pipe.stresses[:, points])
        return pipes

    def _given_bore(self, weld: WeldStress) -> float:
        if self.outer_diameter is None:
            return 1.0
        wall = float(weld.thickness.min())
        if 2 * wall > self.outer_diameter:
            raise InputError(
                f"structural_strain: the wall at {weld.location!r} is {wall:g} mm thick, "
                f"more than half the outer_diameter of {self.outer_diameter:g} mm"
            )
        return 1 - 2 * wall / self.outer_diameter

    def _strain_rule(self, material: Material, bore: float, envelope: LoadEnvelope) -> StrainRule:
        section = PlasticSection(material, kind=self.section, bore=bore)
        return StrainRule(**vars(self._rule(material)), section=section, envelope=envelope)

    def _assess_sections(
        self, job: Job, welds: list[WeldStress], rule: StrainRule, pipe: Floats | None
    ) -> list[Result]:
        points, states = joined(welds), {}
        shared = self._material_notes(rule.material)
        section_notes = self._section_notes(job, rule.material, pipe is not None)

        def count(rows: slice, residue: Residue) -> Counted:
            return rule.count_strain(
                job.loading, points.take(rows), residue, None if pipe is None else pipe[:, rows]
            )

        def notes(index: int, columns: Mapping[str, Floats], worst: int) -> Notes:
            names = (("membrane_max", "bending_max"), ("_membrane_min", "_bending_min"))
            states[index] = [
                (columns[membrane][worst], columns[bending][worst]) for membrane, bending in names
            ]
            doubts = _doubts(columns, worst, rule, pipe is not None) + parallel_warning(columns)
            return Notes(
                doubts + section_notes.warnings + shared.warnings,
                section_notes.assumptions + shared.assumptions,
            )

        with np.errstate(divide="ignore"):  # a section that collapses has a life of zero
            known = {"_parallel": parallel_range(points, job.loading)}
            results = sn_results(job, self, welds, rule.curve, count, notes, known)
        for index, result in enumerate(results):
            collapsed = result.life == 0
            values = {
                **result.values,
                "strain_unloaded": None,
                "collapse": collapsed,
                "life_from": "strain_range",
            }
            results[index] = replace(result, values=values, plots=() if collapsed else result.plots)

        # Following fibres is slow, so it is done only for the few worst locations, which have plots.
        followed = [
            index for index, result in enumerate(results) if "sn_curve" in (p.name for p in result.plots)
        ]
        with shared_errors(job.comm):
            own = [
                (index, with_path(results[index], rule.section, *states[index]))
                for index in followed[own_share(job.comm, len(followed))]
            ]
        for share in job.comm.allgather(own):
            for index, result in share:
                results[index] = result
        return results

    def _section_notes(self, job: Job, material: Material, in_pipe: bool) -> Notes:
        warnings: tuple[str, ...] = ()
        said = [
            "The life is from the stabilised `strain_range` (Masing), not from `strain_max` on first loading."
        ]
        if material.hardening is None:
            said.append(f"Material {material.name!r} has no `hardening`, and is taken as perfectly plastic.")
        if in_pipe:
            said.append(
                "The pipe yields as a whole, and the strain at the toe grows in step with the pipe's."
            )
        elif self.section == "pipe":
            if self.outer_diameter is None:
                said.append(
                    "No `outer_diameter` was given, so the pipe is thin-walled, which is the weakest."
                )
            if job.solution is not None:
                warnings = ("this weld does not run round a pipe; its stresses were taken as a whole pipe's",)
        return Notes(warnings, tuple(said))


def _doubts(columns: Mapping[str, Floats], worst: int, rule: StrainRule, in_pipe: bool) -> tuple[str, ...]:
    utilisation, strain = columns["utilisation"].max(), np.abs(columns["strain_max"]).max()
    if np.isinf(strain):
        return (
            f"plastic collapse: the load is {utilisation:.3g} times the section's limit load, "
            "so there is no fatigue life",
        )
    doubts = []
    if utilisation > _NEAR_COLLAPSE:
        doubts.append(
            f"the load is {utilisation:.1%} of the limit load, where the strain is very sensitive to it"
        )
    if strain > _SMALL_STRAIN:
        doubts.append(f"a strain of {strain:.1%} is too large for this small-strain method")
    if in_pipe and columns["stress_range"][worst] > 2 * rule.section.first_yield:
        doubts.append('the wall itself yields in every cycle; compare with section = "plane_strain"')
    if (
        columns["elastic_core"][worst] < 1
        and columns["shear_range"][worst] > columns["stress_range"][worst] / 3
    ):
        doubts.append("the shear stress is large, but only the normal stress counts towards yielding")
    if rule.mean_stress and rule.material.yield_stress is None and columns["_tensile"][worst]:
        doubts.append("some cycles are wholly tensile, but the mean-stress factor needs a `yield_stress`")
    return tuple(doubts)
