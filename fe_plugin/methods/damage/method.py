"""Fatigue life from Lemaitre's two-scale damage model."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Needs
from fe_plugin.assessment.residual_option import ResidualOption, WeldResidual, chosen_field, residual_stresses
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.weld_batch import (
    PointValues,
    WeldBatch,
    grouped,
    in_order,
    joined,
)
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import split_rows
from fe_plugin.core.spec import Name, NonNegative, Positive
from fe_plugin.methods.damage.coupled import LEVELS
from fe_plugin.methods.damage.notes import add_point_notes, damage_plot, point_values
from fe_plugin.methods.damage.point_model import PointModel
from fe_plugin.methods.damage.settings import METHOD_NAME, FieldSettings
from fe_plugin.methods.sn.concentration import (
    NO_FACTORS,
    ConcentrationOptions,
    notch_components,
    surface_tensor,
)
from fe_plugin.welds.stress import WeldStress


class TwoScaleDamage(ConcentrationOptions):
    """Damage in a weak inclusion of an elastic body (Thepvongsa, Sonoda and Hikosaka 2003).

    This is Lemaitre's two-scale model. The inclusion yields at the fatigue limit and hardens kinematically,
    and its accumulated plastic strain ``p`` drives the damage ``D`` (their Eq. 14 to 18)::

        inclusion's stress = stress - a E plastic_strain        dD = (Y / S)^n dp

    ``a`` is Eshelby's factor for a sphere, and ``Y`` is the rate at which damage releases elastic energy.
    Below a von Mises range of twice the fatigue limit nothing is damaged.

    It needs the materials' ``damage``. A finite element model is assessed at every quadrature point. A stress
    table, or a model with concentration factors, is assessed at the surface of each weld.

    Attributes:
        coupled: Damage softens the body, and the life ends when the damaged zone has grown. Otherwise the
            life ends when one point reaches the critical damage.
        model: ``"incremental"`` is Eq. 14 to 18, and ``"simplified"`` is the closed form of Eq. 23.
        averaging_length: The length in mm over which the stress is averaged. By default it is 0.5 if
            coupled, 0.1 if a weld is sharp, and otherwise zero.
        final_size: The depth of the damaged zone in mm that ends a coupled run before it crosses the section.
        regions: The cell groups that may be damaged; all by default.
        residual_stress: By default, or as ``"field"``, that of the case's inherent strains. Zero leaves it
            out. At the surface of a weld, another number acts across the weld, in MPa.
        kt_membrane, kt_bending: The peak over the structural stress, for its membrane and its bending part.
            If only one is given, it stands for both. Shear and the stress along the weld are not scaled.
        tolerance: The error in a life that the jumps over cycles may cause, as a fraction.
        max_jumps: A coupled run that needs more jumps than this fails.
        checkpoint: A folder in which a coupled run keeps its state, and from which it goes on.

    Example:
        >>> import fe_plugin as fp
        >>> steel = fp.Material(E=200e3, nu=0.3, damage={"fatigue_limit": 160, "S": 2, "n": 2, "C": 470})
        >>> toe = fp.WeldStress(location="toe", material=steel, thickness=10, membrane=100)
        >>> result = fp.assess(toe, fp.TwoScaleDamage(kt_membrane=2), loads=fp.Load(min=-1))[0]
        >>> round(result.values["stress_range"]), f"{result.life:.1e}"
        (400, '4.6e+05')
    """

    name: ClassVar[str] = METHOD_NAME
    title: ClassVar[str] = "Two-scale damage"
    needs: ClassVar[Needs] = Needs(welds=False, material=("damage",))

    coupled: bool = False
    model: Literal["incremental", "simplified"] = "incremental"
    averaging_length: NonNegative | None = None
    final_size: Positive | None = None
    regions: tuple[Name, ...] = ()
    residual_stress: ResidualOption | None = None
    tolerance: Annotated[float, Field(ge=1e-5, le=0.05)] = 0.005
    max_jumps: Annotated[int, Field(ge=1)] = 2000
    checkpoint: Path | None = None

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            coupled: bool = ...,
            model: Literal["incremental", "simplified"] = ...,
            averaging_length: float | None = ...,
            final_size: float | None = ...,
            regions: Sequence[str] = ...,
            residual_stress: float | Literal["field"] | None = ...,
            kt_membrane: float | None = ...,
            kt_bending: float | None = ...,
            tolerance: float = ...,
            max_jumps: int = ...,
            checkpoint: str | PathLike[str] | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check_coupling(self) -> Self:
        if self.coupled and (self.model == "simplified" or self.has_factors):
            raise ValueError("a coupled run takes neither the simplified model nor concentration factors")
        if not self.coupled and (self.final_size is not None or self.checkpoint is not None):
            raise ValueError("final_size and checkpoint need coupled = true")
        return self

    def run(self, job: Job) -> list[Result]:
        if self.coupled:
            job.require_solution(f"a coupled {self.name}")
        results = self._at_welds(job) if job.solution is None or self.has_factors else self._on_mesh(job)
        if self.model != "simplified":
            return results
        assumption = (
            "The simplified model knows no mean or residual stress, crack closure or damage threshold."
        )
        return [replace(result, assumptions=(*result.assumptions, assumption)) for result in results]

    def _on_mesh(self, job: Job) -> list[Result]:
        from fe_plugin.methods.damage.field import DamageField

        if self.residual_stress not in (None, 0, "field"):
            raise InputError(
                f"{self.name}: one residual stress cannot hold for a whole model; give [residual_stress] "
                "or [[inherent_strains]], or kt_membrane to assess the welds alone"
            )
        residual = chosen_field(job, self.name, self.residual_stress)
        settings = FieldSettings(
            coupled=self.coupled,
            simplified=self.model == "simplified",
            averaging_length=self.averaging_length,
            final_size=self.final_size,
            regions=self.regions,
            tolerance=self.tolerance,
            max_jumps=self.max_jumps,
            checkpoint=self.checkpoint,
        )
        with ExitStack() as cleanup:
            return DamageField(job, settings, residual, cleanup).results()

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

    def _of_one_material(
        self, job: Job, welds: list[WeldStress], residuals: list[WeldResidual]
    ) -> list[Result]:
        loading, material = job.loading, welds[0].material
        model = PointModel(
            [material], loading, simplified=self.model == "simplified", tolerance=self.tolerance
        )
        unit = surface_tensor(*notch_components(joined(welds), *self.factors, kt_shear=1.0, restrained=False))
        initial = surface_tensor(*np.concatenate([residual.stress for residual in residuals]).T)
        material_index = np.zeros(len(unit), dtype=int)

        def evaluate(rows: slice) -> Floats:
            times = model.times(unit[rows], initial[rows], material_index[rows], LEVELS)
            return np.hstack([model.extremes(unit[rows], initial[rows]), times])

        found = split_rows(job.comm, len(unit), evaluate)
        ranges, largest, times = found[:, 0], found[:, 1], found[:, 2:]
        lives = times[:, -1]
        values = PointValues(
            {"stress_range": ranges, "residual_stress": initial[:, 0]},
            {"stress_max": largest, "life": lives, "times": times},
        )
        results = []
        for assessed in WeldBatch(
            self.name, loading, welds, values, loading.duration / lives, severity=ranges
        ):
            reported = point_values(
                material, float(assessed.at_worst("stress_range")), float(assessed.at_worst("stress_max"))
            )
            reported["run_out"] = not assessed.damage > 0
            notes = residuals[assessed.index].notes.copy()
            add_point_notes(notes, material, loading, reported, assessed.at_worst("life"))
            if not self.has_factors:
                notes.warn(NO_FACTORS)
            plots = []
            if assessed.is_plotted and not reported["run_out"]:
                plots = [damage_plot(assessed.at_worst("times"), LEVELS * model.critical[0], loading)]
            results.append(assessed.result(notes, values=reported, plots=plots))
        return results
