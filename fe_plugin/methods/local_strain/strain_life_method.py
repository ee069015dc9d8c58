"""Life to crack initiation, from the local strain at the notch."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Needs
from fe_plugin.assessment.result import Plot, Result, ResultKind, Series
from fe_plugin.assessment.weld_results import life_result, worst_point
from fe_plugin.core.arrays import Floats, dot
from fe_plugin.core.spec import Positive
from fe_plugin.loading.cycles import Residue
from fe_plugin.loading.service import Loading
from fe_plugin.methods.local_strain.base import Notches, NotchMethod, loop_plot, notch_doubts
from fe_plugin.methods.local_strain.loops import NotchCycles
from fe_plugin.methods.local_strain.notch_rule import Notch, NotchRule, ResidualRule
from fe_plugin.methods.local_strain.strain_life_curve import MeanStress, StrainLifeCurve
from fe_plugin.methods.sn.method import gathered, most_damaged, residue_warning
from fe_plugin.methods.sn.miner import load_factor

_LARGE_STRAIN = 0.05
_FEWEST_CYCLES = 10.0


class StrainLife(NotchMethod):
    """The local strain approach (Coulombe 2008, section 2.2). It needs the material's ``strain_life``.

    Without ``residual_stress`` or inherent strains, there is no residual stress.

    Attributes:
        rule: ``"neuber"``, or ``"esed"`` for the equivalent strain energy density.
        mean_stress: ``"swt"`` (Smith, Watson and Topper), ``"morrow"`` or ``"none"``.
        residual_rule: How the residual stress joins the load: ``"coulombe"``, ``"sum"`` or ``"prestress"``.
        residue: The unclosed part of a history counts as ``"half"`` cycles, or is closed by its ``"repeat"``.
        target_life: In the unit of the life. If given, the load factor that just meets it is reported.
    """

    name: ClassVar[str] = "strain_life"
    title: ClassVar[str] = "Strain life"
    needs: ClassVar[Needs] = Needs(material=("strain_life",))
    kind: ClassVar[ResultKind] = "initiation"
    order: ClassVar[int] = 40  # before crack growth, which adds its life to this one

    rule: NotchRule = "neuber"
    mean_stress: MeanStress = "swt"
    residual_rule: ResidualRule = "coulombe"
    residue: Residue = "half"
    target_life: Positive | None = None

    def run(self, job: Job) -> list[Result]:
        return self._results(job, lambda weld: 0.0, lambda notches: self._assess(job, notches))

    def _assess(self, job: Job, notches: Notches) -> list[Result]:
        loading, material = job.loading, notches.welds[0].material
        law = material.require("strain_life", self.name)
        notch = Notch(E=material.E, K=law.K, n=law.n, rule=self.rule, residual_rule=self.residual_rule)
        curve = StrainLifeCurve(constants=law, E=material.E, mean_stress=self.mean_stress)
        residual = notches.figures["residual_stress"]

        def count(points: slice, residue: Residue = self.residue) -> NotchCycles:
            return NotchCycles(loading, notch, notches.peak[points], residual[points], residue)

        figures = gathered(job, len(residual), lambda points: self._figures(count(points), curve, loading))
        figures.update(notches.figures)
        starts = np.cumsum([0, *map(len, notches.welds)]).tolist()
        plotted = most_damaged(figures["damage"], starts)

        results = []
        for index, (weld, notes) in enumerate(zip(notches.welds, notches.notes, strict=True)):
            columns = {name: column[starts[index] : starts[index + 1]] for name, column in figures.items()}
            damage = columns.pop("damage")
            worst = worst_point(damage, columns["strain_amplitude"])
            warnings = notes.warnings + notch_doubts(weld, columns, worst) + _doubts(columns, worst)
            plots = []
            if index in plotted:
                plots = [loop_plot(notch, columns, worst), _curve_plot(curve, columns, worst, damage[worst])]
                if loading.has_history and self.residue == "half":
                    closed = count(slice(starts[index] + worst, starts[index] + worst + 1), "repeat")
                    warnings += residue_warning(
                        damage[worst], dot(curve.cycle_damage(closed.as_given), closed.count)[0]
                    )
            values: dict[str, Any] = {}
            if self.target_life is not None:
                smallest = float(columns["load_factor"].min())
                values["load_factor"] = smallest if smallest < np.inf else None
            results.append(
                life_result(
                    self.name,
                    weld,
                    loading,
                    damage,
                    columns={name: column for name, column in columns.items() if name[0] != "_"},
                    values=values,
                    worst=worst,
                    survival=0.5,
                    warnings=warnings,
                    assumptions=notes.assumptions
                    + self._assumptions(loading, columns["residual_stress"][worst]),
                    plots=plots,
                )
            )
        return results

    def _figures(self, cycles: NotchCycles, curve: StrainLifeCurve, loading: Loading) -> dict[str, Floats]:
        """Everything that is kept of a batch's cycles, each ``(k,)``."""
        each = curve.cycle_damage(cycles.as_given)
        damage, total = dot(each, cycles.count), cycles.count.sum(axis=1)
        equivalent = np.zeros(len(damage))
        equivalent[damage > 0] = 2 * curve.strain_amplitude(total[damage > 0] / damage[damage > 0])
        figures = cycles.figures() | {"equivalent_strain_range": equivalent, "cycles": total}
        if self.target_life is not None:
            figures["load_factor"] = load_factor(
                lambda scale: dot(curve.cycle_damage(cycles.loops(scale)), cycles.count),
                loading.duration / self.target_life,
                len(damage),
            )
        return figures | {"_harshest": each.max(axis=1), "damage": damage}

    def _assumptions(self, loading: Loading, residual: float) -> tuple[str, ...]:
        said = ["This is a mean life to a small crack, without the crack's growth."]
        if residual > 0 and "residual_rule" not in self.model_fields_set:
            said.append(
                'The residual stress counts twice, as in Coulombe, or once with residual_rule = "sum".'
            )
        if loading.has_history and self.residue == "half":
            said.append("The unclosed residue of the history counts as half cycles (ASTM E1049).")
        return tuple(said)


def _doubts(columns: Mapping[str, Floats], worst: int) -> tuple[str, ...]:
    doubts = []
    if columns["_harshest"][worst] > 1 / _FEWEST_CYCLES:
        doubts.append(f"one cycle alone would last under {_FEWEST_CYCLES:g} times, which is static failure")
    if columns["strain_peak"][worst] > _LARGE_STRAIN:
        doubts.append(
            f"a local strain of {columns['strain_peak'][worst]:.1%} is beyond the cyclic curve's range"
        )
    return tuple(doubts)


def _curve_plot(curve: StrainLifeCurve, columns: Mapping[str, Floats], worst: int, damage: float) -> Plot:
    cycles = np.logspace(1, 9, 65)
    series = [Series("fully reversed", cycles, curve.strain_amplitude(cycles))]
    if damage > 0:
        life, amplitude = columns["cycles"][worst] / damage, columns["equivalent_strain_range"][worst] / 2
        series.append(Series("equivalent amplitude", [life], [amplitude], "points"))
    return Plot(
        name="strain_life_curve",
        title="Strain-life curve and the loading at the worst point",
        x_label="Cycles",
        y_label="Strain amplitude",
        series=series,
        log_x=True,
        log_y=True,
    )
