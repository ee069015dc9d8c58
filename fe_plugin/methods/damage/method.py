"""Fatigue life from Lemaitre's two-scale damage model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method, Needs
from fe_plugin.assessment.residual_option import ResidualOption, WeldResidual, residual_stresses
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.weld_results import life_result, worst_point
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import split_rows
from fe_plugin.core.spec import Name, NonNegative, Positive
from fe_plugin.materials.material import Material
from fe_plugin.methods.damage.coupled import LEVELS
from fe_plugin.methods.damage.notes import damage_plot, point_doubts, point_values, run_out_note
from fe_plugin.methods.damage.point_model import PointModel
from fe_plugin.methods.sn.method import grouped, in_order, joined, most_damaged
from fe_plugin.welds.stress import WeldStress


class TwoScaleDamage(Method):
    """Damage in a weak inclusion of an elastic body (Thepvongsa, Sonoda and Hikosaka 2003).

    It needs the materials' ``damage``. A finite element model is assessed at every quadrature point. A stress
    table, or a model with concentration factors, is assessed at the surface of each weld.

    Attributes:
        coupled: Damage softens the body, and the life ends when the damaged zone has grown. Otherwise the
            life ends when one point reaches the critical damage.
        model: ``"incremental"`` is Eq. 14 to 18, and ``"simplified"`` is Eq. 23.
        averaging_length: In mm. By default 0.5 if coupled, 0.1 if a weld is sharp, and otherwise none.
        final_size: The depth of the damaged zone in mm that ends a coupled run before it crosses the section.
        regions: The cell groups that may be damaged; all by default.
        residual_stress: By default that of the case's inherent strains. Zero leaves it out. Where
            concentration factors apply, another number acts across the weld.
        kt_membrane, kt_bending: Peak over structural stress. One alone stands for both.
        tolerance: The error in a life that the jumps over cycles may cause, as a fraction.
        max_jumps: A coupled run that needs more fails.
        checkpoint: A folder in which a coupled run keeps its state, and from which it goes on.
    """

    name: ClassVar[str] = "two_scale_damage"
    title: ClassVar[str] = "Two-scale damage"
    needs: ClassVar[Needs] = Needs(welds=False, material=("damage",))

    coupled: bool = False
    model: Literal["incremental", "simplified"] = "incremental"
    averaging_length: NonNegative | None = None
    final_size: Positive | None = None
    regions: tuple[Name, ...] = ()
    residual_stress: ResidualOption | None = None
    kt_membrane: Positive | None = None
    kt_bending: Positive | None = None
    tolerance: Annotated[float, Field(ge=1e-5, le=0.05)] = 0.005
    max_jumps: Annotated[int, Field(ge=1)] = 2000
    checkpoint: Path | None = None

    @model_validator(mode="after")
    def _check_coupling(self) -> Self:
        if self.coupled and (self.model == "simplified" or self.kt_membrane or self.kt_bending):
            raise ValueError("a coupled run takes neither the simplified model nor concentration factors")
        if not self.coupled and (self.final_size is not None or self.checkpoint is not None):
            raise ValueError("final_size and checkpoint need coupled = true")
        return self

    def point_model(self, job: Job, materials: Sequence[Material]) -> PointModel:
        simplified = self.model == "simplified"
        return PointModel(materials, job.loading, simplified=simplified, tolerance=self.tolerance)

    def run(self, job: Job) -> list[Result]:
        if self.coupled:
            job.require_solution(f"a coupled {self.name}")
        if job.solution is None or self.kt_membrane or self.kt_bending:
            results = self._at_welds(job)
        else:
            from fe_plugin.methods.damage.field import DamageField

            if self.residual_stress == "field" and job.residual_field() is None:
                raise InputError(
                    f'{self.name}: residual_stress = "field" needs [residual_stress] or [[inherent_strains]]'
                )
            if self.residual_stress not in (None, 0, "field"):
                raise InputError(
                    f"{self.name}: one residual stress cannot hold for a whole model; give [residual_stress] "
                    "or [[inherent_strains]], or kt_membrane to assess the welds alone"
                )
            results = DamageField(job, self).results()
        if self.model == "simplified":
            said = "The simplified model knows no mean or residual stress, crack closure or damage threshold."
            return [replace(result, assumptions=(*result.assumptions, said)) for result in results]
        return results

    def _at_welds(self, job: Job) -> list[Result]:
        if self.averaging_length or self.regions:
            raise InputError(
                f"{self.name}: averaging_length and regions apply to a mesh, not to weld stresses"
            )
        welds, results = job.weld_stresses(), []
        found = residual_stresses(job, self.name, self.residual_stress, lambda weld: 0.0)
        residuals = {weld.location: residual for weld, residual in zip(welds, found, strict=True)}
        for group in grouped(welds, lambda weld: id(weld.material)):
            results += self._of_one_material(job, group, [residuals[weld.location] for weld in group])
        return in_order(welds, results)

    def _surface_stress(self, weld: WeldStress) -> Floats:
        """The tensors ``(n, p, 6)`` of the unit loads, with x across the weld and y along it."""
        either, stress = self.kt_membrane or self.kt_bending or 1.0, np.zeros((*weld.membrane.shape, 6))
        stress[..., 0] = (self.kt_membrane or either) * weld.membrane + (
            self.kt_bending or either
        ) * weld.bending
        stress[..., 1], stress[..., 3] = (
            weld.parallel + weld.parallel_bending,
            weld.shear + weld.shear_bending,
        )
        return stress

    def _of_one_material(
        self, job: Job, welds: list[WeldStress], residuals: list[WeldResidual]
    ) -> list[Result]:
        loading, material = job.loading, welds[0].material
        model, unit = self.point_model(job, [material]), self._surface_stress(joined(welds))
        initial, same = np.zeros((len(unit), 6)), np.zeros(len(unit), dtype=int)
        initial[:, [0, 1, 3]] = np.concatenate([residual.stress for residual in residuals])

        def figures(own: slice) -> Floats:
            times = model.times(unit[own], initial[own], same[own], LEVELS)
            return np.hstack([model.extremes(unit[own], initial[own]), times])

        ranges, largest, *_, lives = (found := split_rows(job.comm, len(unit), figures)).T
        damage, starts = loading.duration / lives, np.cumsum([0, *map(len, welds)]).tolist()
        plotted, results = most_damaged(damage, starts), []
        unscaled = (
            "no kt_membrane and kt_bending were given, so the table's stress is taken as the notch's peak"
        )
        for index, (weld, residual) in enumerate(zip(welds, residuals, strict=True)):
            own = slice(starts[index], starts[index + 1])
            point = own.start + worst_point(damage[own], ranges[own])
            values, fails = (
                point_values(material, float(ranges[point]), float(largest[point])),
                damage[point] > 0,
            )
            warnings = residual.warnings + point_doubts(material, loading, largest[point], lives[point])
            is_drawn = fails and index in plotted
            results.append(
                life_result(
                    self.name,
                    weld,
                    loading,
                    damage[own],
                    columns={"stress_range": ranges[own], "residual_stress": initial[own, 0]},
                    values=values | {"run_out": not fails},
                    worst=point - own.start,
                    warnings=warnings + (() if self.kt_membrane or self.kt_bending else (unscaled,)),
                    assumptions=residual.assumptions + (() if fails else run_out_note(values)),
                    plots=[damage_plot(found[point, 2:], LEVELS * model.critical[0], loading)]
                    if is_drawn
                    else [],
                )
            )
        return results
