"""Ranking every toe and root by strain energy density, and passing the worst on to the other methods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method
from fe_plugin.assessment.residual_option import residual_stresses
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.weld_results import life_result, worst_point
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.core.plot_data import Plot
from fe_plugin.core.spec import NonNegative, Positive
from fe_plugin.loading.cycles import Residue
from fe_plugin.materials.material import Material
from fe_plugin.methods.screening.energy import Criterion, EnergyCurve, Screened, ScreeningRule, notch_stress
from fe_plugin.methods.screening.plots import screening_plots
from fe_plugin.methods.screening.shortlist import shortlist
from fe_plugin.methods.sn.code_curves import iiw_curve, notch_curve
from fe_plugin.methods.sn.method import Notes, gathered, joined, most_damaged, residue_warning
from fe_plugin.methods.sn.validity import low_cycle_warning
from fe_plugin.welds.stress import WeldStress

# FAT 225 over the classes of the structural stress (90) and of the stress on a throat (45).
_NOTCH_FACTORS = {"toe": 2.5, "root": 5.0}
_LEAST_ROOT_FACTOR = 4.5  # FAT 225 over FAT 50
_THICK = 25.0  # mm; the design codes lower the strength of thicker plates
_WIDE_PATH = 0.25
_COLUMNS = ("energy", "plastic_energy", "constraint_factor", "notch_range")
_REMARKED = ("rising", "structural_range", "lengthwise", "width")

Fraction = Annotated[float, Field(ge=0, le=1)]


def _check_factors(given: Any, depth: int = 0) -> Any:
    if isinstance(given, Mapping) and depth < 2:
        return {name: _check_factors(factor, depth + 1) for name, factor in given.items()}
    if isinstance(given, bool) or not isinstance(given, int | float) or not given >= 1:
        raise ValueError(f"must be a number of at least 1, or a table of them, not {given!r}")
    return given


def _check_residual(given: Any) -> Any:
    if isinstance(given, bool) or (isinstance(given, str) and given not in ("field", "yield")):
        raise ValueError(f'must be a stress in MPa, "yield" or "field", not {given!r}')
    return given


def _check_detail(given: Any) -> Any:
    if given != "all" and (isinstance(given, bool) or not isinstance(given, int) or given < 1):
        raise ValueError(f'must be a number of locations or "all", not {given!r}')
    return given


_Residual = Annotated[float | Literal["field", "yield"], BeforeValidator(_check_residual)]


@dataclass(frozen=True)
class _Points:
    """The points of the welds of one material, end to end."""

    job: Job
    rule: ScreeningRule
    stress: WeldStress
    factor: Floats
    is_root: Floats
    residual: Floats | None

    def screened(self, rows: slice, residue: Residue) -> Screened:
        unit = notch_stress(self.stress.take(rows), self.factor[rows], self.is_root[rows])
        residual = None if self.residual is None else self.residual[rows]
        return self.rule.assess(self.job.loading, unit, residual, residue)

    def figures(self, rows: slice, residue: Residue) -> dict[str, Floats]:
        """Everything that is kept of a batch."""
        screened = self.screened(rows, residue)
        damage, equivalent = screened.damage, np.zeros(len(screened.count))
        failing = damage > 0
        equivalent[failing] = self.rule.curve.strength(screened.count[failing].sum(axis=1) / damage[failing])
        across, along = np.abs(screened.steps.sum(axis=1)[:, :2]).T
        return {name: getattr(screened, name) for name in (*_COLUMNS, "width")} | {
            "damage": damage,
            "equivalent_range": equivalent,
            "rising": screened.rising.astype(np.int8),
            "structural_range": 2 * across / self.factor[rows].max(axis=1),
            "lengthwise": along > 1.01 * across,
        }


class _Home(NamedTuple):
    """Where a weld's points start among those of its material, and their span among all."""

    points: _Points
    start: int
    span: slice


class Screening(Method):
    """The screening method of Yanchukovich (2021), at toes and roots.

    Attributes:
        fat: The notch stress range that fails in two million cycles. By default 225 for steel.
        slope: Of that curve.
        fatigue_limit: The notch stress range that does no damage.
        k_mean: The share of the mean stress's energy that counts: 0 as in the design codes, 0.5 as by
            Smith, Watson and Topper, and 1 as by Ellyin.
        k_comp: The share of a compressive range that counts; 1 in the design codes.
        k_pl: Plastic over pseudo-elastic energy: 2 by Neuber's rule, and 1 by Glinka's.
        notch_factor: By default 2.5 at toes and 5 at roots. A number holds everywhere. A table has the keys
            ``toe``, ``root`` or names of locations, each with a number or a table by load.
        residual_stress: In MPa across the weld, ``"field"`` or ``"yield"``. By default the field if the case
            has one; else the yield stress in both directions, which leaves the mean stress no effect.
        criterion: What the critical combination of independent loads makes largest.
        residue: The unclosed part of a history counts as ``"half"`` cycles, or is closed by its ``"repeat"``.
        detail: How many separate locations, from the worst down, the case's other methods assess.
    """

    name: ClassVar[str] = "screening"
    title: ClassVar[str] = "Screening"
    order: ClassVar[int] = 10

    fat: Positive | None = None
    slope: Positive = 3.0
    fatigue_limit: NonNegative = 0.0
    k_mean: Fraction = 0.5
    k_comp: Fraction = 0.6
    k_pl: NonNegative = 2.0
    notch_factor: (
        Annotated[float | dict[str, float | dict[str, float]], BeforeValidator(_check_factors)] | None
    ) = None
    residual_stress: _Residual | None = None
    criterion: Criterion = "von_mises"
    residue: Residue = "half"
    detail: Annotated[int | Literal["all"], BeforeValidator(_check_detail)] = 5

    def run(self, job: Job) -> list[Result]:
        welds = job.weld_stresses()
        self._check_names(job, welds)
        residuals, notes = self._residuals(job, welds)
        figures, homes = self._figures(job, welds, residuals)
        damage = figures["damage"]
        figures["relative_damage"] = damage / (damage.max() or 1.0)
        columns = {name: figures[name] for name in (*_COLUMNS, "equivalent_range", "relative_damage")}

        spans = [homes[index].span for index in range(len(welds))]
        worst = [worst_point(damage[span], figures["energy"][span]) for span in spans]
        places = np.array([span.start for span in spans]) + worst
        at_worst = {name: figures[name][places].tolist() for name in _REMARKED}
        plotted = most_damaged(damage[places], range(len(welds) + 1))
        chosen = (
            range(len(welds))
            if self.detail == "all"
            else shortlist(welds, damage[places], worst, self.detail)
        )

        results = []
        for index, (weld, span) in enumerate(zip(welds, spans, strict=True)):
            points, start, _ = homes[index]
            warnings = notes[index].warnings + self._doubts(weld, worst[index], at_worst, index)
            plots: list[Plot] = []
            if index in plotted:
                row = slice(start + worst[index], start + worst[index] + 1)
                equivalent = columns["equivalent_range"][places[index]]
                plots = screening_plots(points.screened(row, self.residue), points.rule.curve, equivalent)
                if job.loading.has_history and self.residue == "half":
                    warnings += residue_warning(
                        damage[places[index]], points.screened(row, "repeat").damage[0]
                    )
            results.append(
                life_result(
                    self.name,
                    weld,
                    job.loading,
                    damage[span],
                    columns={name: column[span] for name, column in columns.items()},
                    values={
                        "combination": _combination(job.loading.names, tuple(at_worst["rising"][index])),
                        "shortlisted": index in chosen,
                    },
                    worst=worst[index],
                    survival=_survival(points.rule.curve.fat, weld.material.family),
                    warnings=warnings,
                    assumptions=notes[index].assumptions + self._assumptions(weld),
                    plots=plots,
                )
            )
        return results

    def narrow(self, job: Job, results: list[Result]) -> Job:
        """Later methods get whole welds, as their worst point need not be the screening's."""
        if self.detail == "all":
            return job
        chosen = {result.location for result in results if result.values["shortlisted"]}
        welds = [weld for weld in job.weld_stresses() if weld.location in chosen]
        given = job.selection or {weld.location: np.arange(len(weld)) for weld in welds}
        return replace(job, selection={weld.location: given[weld.location] for weld in welds})

    def _figures(
        self, job: Job, welds: Sequence[WeldStress], residuals: Sequence[Floats] | None
    ) -> tuple[dict[str, Floats], dict[int, _Home]]:
        """The figures at all points, material by material, and where each weld's are. Collective."""
        by_material: dict[int, list[int]] = {}
        for index, weld in enumerate(welds):
            by_material.setdefault(id(weld.material), []).append(index)

        homes: dict[int, _Home] = {}
        parts, total = [], 0
        for members in by_material.values():
            stresses = None if residuals is None else np.concatenate([residuals[index] for index in members])
            points, first = self._points(job, [welds[index] for index in members], stresses), total
            parts.append(gathered(job, len(points.stress), partial(points.figures, residue=self.residue)))
            for index in members:
                homes[index] = _Home(points, total - first, slice(total, total + len(welds[index])))
                total += len(welds[index])
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, homes

    def _check_names(self, job: Job, welds: Sequence[WeldStress]) -> None:
        if not isinstance(self.notch_factor, dict):
            return
        known = {*_NOTCH_FACTORS, *(weld.location for weld in welds)}
        for name, factor in self.notch_factor.items():
            if name not in known:
                raise InputError(f"screening: notch_factor: {unknown_name('location', name, known)}")
            for load in factor if isinstance(factor, dict) else ():
                if load not in job.loading.names:
                    raise InputError(
                        f"screening: notch_factor: {unknown_name('load', load, job.loading.names)}"
                    )

    def _given_factor(self, weld: WeldStress) -> float | dict[str, float] | None:
        given = self.notch_factor
        return given.get(weld.location, given.get(weld.kind)) if isinstance(given, dict) else given

    def _points(self, job: Job, welds: Sequence[WeldStress], residual: Floats | None) -> _Points:
        factors = np.empty((len(welds), len(job.loading.names)))
        for row, weld in zip(factors, welds, strict=True):
            given, usual = self._given_factor(weld), _NOTCH_FACTORS[weld.kind]
            row[:] = (
                [given.get(load, usual) for load in job.loading.names]
                if isinstance(given, dict)
                else given or usual
            )
        sizes, rule = [len(weld) for weld in welds], self._rule(welds[0].material, residual is None)
        is_root = np.repeat([float(weld.kind == "root") for weld in welds], sizes)
        return _Points(job, rule, joined(welds), np.repeat(factors, sizes, axis=0), is_root, residual)

    def _rule(self, material: Material, at_yield: bool) -> ScreeningRule:
        if at_yield:
            material.require("yield_stress", "screening, unless it is given a `residual_stress`,")
        fat = self.fat or _notch_class(material.family)
        if self.fatigue_limit >= fat:
            raise InputError(f"screening: fatigue_limit {self.fatigue_limit:g} must be below fat {fat:g}")
        return ScreeningRule(
            material=material,
            curve=EnergyCurve(fat, material.E, self.slope, self.fatigue_limit),
            k_mean=self.k_mean,
            k_comp=self.k_comp,
            k_pl=self.k_pl,
            criterion=self.criterion,
        )

    def _residuals(self, job: Job, welds: Sequence[WeldStress]) -> tuple[list[Floats] | None, list[Notes]]:
        """Each weld's residual stress ``(n, 3)``, or ``None`` at the yield point, and the remarks."""
        given = self.residual_stress
        if given == "yield" or (given is None and job.residual_field() is None):
            said = "The residual stress is taken as the yield stress, across the weld and along it."
            return None, [Notes((), (said,) if given is None else ())] * len(welds)
        residuals = residual_stresses(job, self.name, given, lambda weld: 0.0)
        return [each.stress for each in residuals], [
            Notes(each.warnings, each.assumptions) for each in residuals
        ]

    def _assumptions(self, weld: WeldStress) -> tuple[str, ...]:
        said = ("Screening ranks the welds. Confirm the lives of the worst with a detailed method.",)
        return said if self._given_factor(weld) else (*said, _usual_factor(weld.kind))

    def _doubts(
        self, weld: WeldStress, point: int, at_worst: Mapping[str, list], index: int
    ) -> tuple[str, ...]:
        material, factor = weld.material, self.notch_factor
        doubts = low_cycle_warning(at_worst["structural_range"][index], material)
        if material.yield_stress is None:
            doubts += ("without a `yield_stress` the notch stays elastic, and keeps its whole mean stress",)
        if self.fat is None and material.family is None:
            doubts += (f"E = {material.E:g} MPa is not that of a welded metal; the class of steel was used",)
        if weld.kind == "root" and isinstance(factor, float) and factor < _LEAST_ROOT_FACTOR:
            doubts += (
                f"a notch_factor of {factor:g} is low for a root, which usually has 4.5 to 6.25; "
                "write { toe = ... } to set it at toes only",
            )
        if weld.kind == "toe" and weld.thickness[point] > 1.02 * _THICK:
            doubts += (f"screening has no size effect, and so underrates plates thicker than {_THICK:g} mm",)
        if at_worst["lengthwise"][index]:
            doubts += (
                "the stress runs mainly along the weld, where it has no notch factor; "
                "check it against the class of a longitudinal weld",
            )
        if at_worst["width"][index] > _WIDE_PATH:
            doubts += (
                "the histories are far from proportional here; they are counted in one direction at a time, "
                "which may miss some damage",
            )
        return doubts


@cache
def _usual_factor(kind: str) -> str:
    return f"The notch factor of a {kind} is taken as {_NOTCH_FACTORS[kind]:g}."


@cache
def _notch_class(family: Literal["steel", "aluminium", "magnesium"] | None) -> float:
    return notch_curve(family or "steel", 1.0, "principal").reference_range


@cache
def _survival(fat: float, family: Literal["steel", "aluminium", "magnesium"] | None) -> float | None:
    """Known for the IIW's class, and for its mean."""
    for mean in (False, True):
        curve = iiw_curve(_notch_class(family), mean=mean)
        if abs(fat / curve.reference_range - 1) < 0.005:
            return curve.survival
    return None


@lru_cache(maxsize=1024)
def _combination(names: tuple[str, ...], rising: tuple[int, ...]) -> str:
    """Where each load is when the stress across the weld peaks."""
    return ", ".join(
        f"{name} {'high' if way > 0 else 'low'}" for name, way in zip(names, rising, strict=True) if way
    )
