"""What the notch strain drivers share: from structural stress to the elastic peak and residual stress."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method
from fe_plugin.assessment.residual_option import ResidualOption, residual_stresses
from fe_plugin.assessment.result import Plot, Result, Series
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import NonNegative, Positive
from fe_plugin.loading.service import Loading
from fe_plugin.methods.local_strain.notch_rule import Notch
from fe_plugin.methods.local_strain.toe_factors import ToeFactors, monahan_factors, tsuji_factors
from fe_plugin.methods.sn.method import Notes, grouped, in_order, joined
from fe_plugin.welds.stress import WeldStress

_USUAL_FLANK_ANGLE = 45.0
_LOOP_POINTS = 40


@dataclass(frozen=True)
class Peak:
    """The elastic peak stress ``(n, p)`` of the unit loads along one weld.

    Attributes:
        figures: To be reported, each ``(n,)``.
    """

    stress: Floats
    figures: Mapping[str, Floats]
    notes: Notes


@dataclass(frozen=True)
class Notches:
    """The points of some welds of one material, end to end.

    Attributes:
        peak: The elastic peak stress of the unit loads, ``(n, p)``.
        figures: Each ``(n,)``. They include ``residual_stress``.
        notes: Of each weld.
    """

    welds: Sequence[WeldStress]
    peak: Floats
    figures: Mapping[str, Floats]
    notes: Sequence[Notes]


class NotchMethod(Method):
    """The options that give the elastic stress at a notch.

    Attributes:
        kt_membrane, kt_bending: Peak over structural stress. One alone stands for both.
        concentration: Instead, ``"monahan"`` or ``"tsuji"`` for their formulas, or ``"fe"`` to read the peak
            on a rounded toe of the model. If absent, the best that the model allows.
        toe_radius, flank_angle: For the formulas, in mm and degrees, if not those of the weld.
        residual_stress: At the notch and across the weld in MPa, or ``"field"`` for that of the inherent
            strains. If absent, the field if the case has one.
    """

    # What the method adds to the toe's real radius, and what it takes for a sharp toe, in mm.
    added_radius: ClassVar[float] = 0.0
    sharp_radius: ClassVar[float] = 1.0

    kt_membrane: Positive | None = None
    kt_bending: Positive | None = None
    concentration: Literal["monahan", "tsuji", "fe"] | None = None
    toe_radius: NonNegative | None = None
    flank_angle: float | None = Field(default=None, gt=0, le=90)
    residual_stress: ResidualOption | None = None

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        has_factor = self.kt_membrane is not None or self.kt_bending is not None
        has_shape = self.toe_radius is not None or self.flank_angle is not None
        if has_factor and (self.concentration is not None or has_shape):
            raise ValueError(
                "give either kt_membrane and kt_bending, or concentration, toe_radius and flank_angle"
            )
        if has_shape and self.concentration == "fe":
            raise ValueError(
                'concentration = "fe" reads the toe as it is modelled: set its shape in the model'
            )
        return self

    def _results(
        self,
        job: Job,
        default_residual: Callable[[WeldStress], float],
        assess: Callable[[Notches], list[Result]],
    ) -> list[Result]:
        """Assess the welds, all of one material at a time. Collective."""
        welds = job.weld_stresses()
        peaks = {weld.location: self._peak(job, weld) for weld in welds}
        found = residual_stresses(job, self.name, self.residual_stress, default_residual)
        residuals = {weld.location: residual for weld, residual in zip(welds, found, strict=True)}
        results = [self._unassessed(weld) for weld in welds if peaks[weld.location] is None]
        known = {location: peak for location, peak in peaks.items() if peak is not None}
        assessed = [weld for weld in welds if weld.location in known]
        for group in grouped(assessed, lambda weld: (id(weld.material), *known[weld.location].figures)):
            own = [(known[weld.location], residuals[weld.location]) for weld in group]
            figures = {
                name: np.concatenate([peak.figures[name] for peak, _ in own]) for name in own[0][0].figures
            }
            figures["residual_stress"] = np.concatenate([residual.stress[:, 0] for _, residual in own])
            notes = [
                Notes(peak.notes.warnings + residual.warnings, peak.notes.assumptions + residual.assumptions)
                for peak, residual in own
            ]
            stress = np.concatenate([peak.stress for peak, _ in own])
            results += assess(Notches(group, stress, figures | _section_figures(group, job.loading), notes))
        return in_order(welds, results)

    def _unassessed(self, weld: WeldStress) -> Result:
        warning = (
            "this root was not assessed: the toe formulas do not apply, so give kt_membrane and kt_bending"
        )
        return Result(
            method=self.name,
            location=weld.location,
            position=weld.position(0),
            damage=None,
            life=None,
            warnings=(*weld.warnings, warning),
        )

    def _peak(self, job: Job, weld: WeldStress) -> Peak | None:
        """``None`` at a root whose factors are unknown."""
        given = self.kt_membrane or self.kt_bending
        if given is not None:
            said = () if self.kt_membrane and self.kt_bending else (f"Both factors are taken as {given:g}.",)
            return _scaled(weld, self.kt_membrane or given, self.kt_bending or given, Notes((), said))
        sizes = (self.toe_radius, self.flank_angle, weld.shape.toe_radius, weld.shape.flank_angle)
        if job.solution is None and self.concentration is None and all(size is None for size in sizes):
            doubt = (
                "no kt_membrane and kt_bending were given, so the table's stress is taken as the notch's peak"
            )
            return _scaled(weld, 1.0, 1.0, Notes((doubt,)))
        if weld.kind == "root":
            return None
        if self.concentration == "fe":
            return _from_model(job, weld)
        is_free = self.concentration is None and self.toe_radius is None and self.flank_angle is None
        if is_free and job.solution is not None and weld.shape.toe_radius:
            # A weld's radius may describe the real toe of a mesh that leaves it sharp.
            with suppress(InputError):
                return _from_model(job, weld)
        return self._by_formula(job, weld)

    def _by_formula(self, job: Job, weld: WeldStress) -> Peak:
        angle = self.flank_angle or weld.shape.flank_angle or _USUAL_FLANK_ANGLE
        real_radius = weld.shape.toe_radius if self.toe_radius is None else self.toe_radius
        radius = real_radius + self.added_radius if real_radius else self.sharp_radius
        factors = self._formula(weld, radius, angle)
        author = (self.concentration or "monahan").capitalize()
        said = f"{author}'s T-joint factors are for a toe of {radius:g} mm and {angle:g} degrees."
        warnings = factors.warnings
        if weld.shape.profile != "fillet":
            warnings += (f"{author}'s factors are for fillet welds, and this is a {weld.shape.profile} weld",)
        if _is_cruciform(job):
            warnings += (
                f"{author}'s factors are for a T-joint, and a cruciform joint's membrane factor is about "
                "a quarter higher; give the joint a toe_radius, so that the peak is read from the model",
            )
        return _scaled(weld, factors.membrane, factors.bending, Notes(warnings, (said,)))

    def _formula(self, weld: WeldStress, radius: float, angle: float) -> ToeFactors:
        if self.concentration != "tsuji":
            return monahan_factors(weld.thickness, radius=radius, flank_angle=angle)
        leg, footprint = weld.shape.leg, weld.shape.footprint
        if leg is None or footprint is None:
            raise InputError(
                f"{self.name}: Tsuji's factors need the `leg` and `footprint` of {weld.location!r}"
            )
        # The weld's height is that of its own face, even where the toe's angle is given apart.
        height = leg * np.tan(np.radians(min(weld.shape.flank_angle or angle, 89)))
        return tsuji_factors(
            weld.thickness, radius=radius, flank_angle=angle, height=height, footprint=footprint
        )


def _is_cruciform(job: Job) -> bool:
    if job.solution is None:
        return False
    from fe_plugin.geometry.joints.cruciform import Cruciform

    geometry = job.solution.model.geometry
    return isinstance(getattr(geometry, "base", geometry), Cruciform)  # find_welds wraps the joint


def _scaled(weld: WeldStress, kt_membrane: Floats | float, kt_bending: Floats | float, notes: Notes) -> Peak:
    membrane, bending = np.full(len(weld), kt_membrane), np.full(len(weld), kt_bending)
    stress = membrane[:, None] * weld.membrane + bending[:, None] * weld.bending
    return Peak(stress, {"kt_membrane": membrane, "kt_bending": bending}, notes)


def _from_model(job: Job, weld: WeldStress) -> Peak:
    """The stress at the place on a rounded toe where it varies most. Collective."""
    solution = job.require_solution('concentration = "fe"')
    from fe_plugin.operators.toe_arc import arc_stresses

    line = next(line for line in job.weld_lines() if line.name == weld.location)
    stresses = arc_stresses(line, solution.model.elasticity, solution.displacements)
    swing = job.loading.at_max - job.loading.at_min
    stress = stresses[np.arange(len(weld)), (np.abs(stresses) @ swing).argmax(axis=1)]
    radius, size = weld.shape.toe_radius or 0, max(stretch.element_size for stretch in line.segments)
    coarse = f"the elements at the toe reach {size:.2g} mm, and a peak stress needs a quarter of its radius"
    said = f"The peak stress is read from the model, on the toe's radius of {radius:g} mm."
    return Peak(stress, {}, Notes((coarse,) * (size > 0.3 * radius), (said,)))


def _section_figures(welds: Sequence[WeldStress], loading: Loading) -> dict[str, Floats]:
    """Bounds on the structural stresses, by which :func:`notch_doubts` judges."""
    points, swing = joined(welds), loading.at_max - loading.at_min
    normal = points.membrane + points.bending
    ranges = {
        "_normal": normal,
        "_shear": points.shear + points.shear_bending,
        "_along": points.parallel + points.parallel_bending,
    }
    figures = {name: np.abs(stress) @ swing for name, stress in ranges.items()}
    return figures | {"_structural": np.abs(normal @ (loading.at_min + swing / 2)) + figures["_normal"] / 2}


def notch_doubts(weld: WeldStress, columns: Mapping[str, Floats], worst: int) -> tuple[str, ...]:
    """Where a uniaxial notch in an elastic section is not what the weld has."""
    doubts, yield_stress, normal = [], weld.material.yield_stress, columns["_normal"].max()
    structural = columns["_structural"][worst]
    if yield_stress is not None and structural > yield_stress:
        doubts.append(
            f"the structural stress of up to {structural:.0f} MPa is above the yield stress, "
            "so yielding is not local and the notch rule finds too little strain; see structural_strain"
        )
    for name, share, stress in (("_shear", 1 / 3, "shear stress"), ("_along", 1.01, "stress along the weld")):
        if columns[name].max() > share * normal:
            doubts.append(
                f"the {stress} ranges over up to {columns[name].max():.3g} MPa, and is not in this life"
            )
    return tuple(doubts)


def loop_plot(notch: Notch, columns: Mapping[str, Floats], point: int) -> Plot:
    """The first loading and the largest loop at one point of a weld."""
    low, high, residual = (columns[name][point] for name in ("_lowest", "_highest", "residual_stress"))
    first, second = (high, low) if high + residual >= -(low + residual) else (low, high)
    legs = [np.linspace(start, end, _LOOP_POINTS) for start, end in pairwise((0.0, first, second, first))]
    stress, strain = notch.follow(np.concatenate(legs), residual=residual)
    return Plot(
        name="hysteresis",
        title="Local stress and strain of the largest cycle at the worst point",
        x_label="Strain",
        y_label="Stress (MPa)",
        series=[
            Series("first loading", strain[:_LOOP_POINTS], stress[:_LOOP_POINTS], "dashed"),
            Series("loop", strain[_LOOP_POINTS:], stress[_LOOP_POINTS:]),
        ],
    )
