"""Life on the master S-N curve, from the equilibrium structural stress."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats
from fe_plugin.core.spec import Positive
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.curve import Band, MasterCurve
from fe_plugin.methods.master_curve.stress_damage import MasterRule
from fe_plugin.methods.sn.method import Notes, SNMethod, grouped, in_order, joined, sn_results
from fe_plugin.methods.sn.stress_plots import with_stress_plots
from fe_plugin.methods.sn.validity import low_cycle_warning, parallel_range, parallel_warning
from fe_plugin.welds.stress import WeldStress


class StructuralStress(SNMethod):
    """The master S-N curve method, at toes and roots.

    Attributes:
        curve: The band: ``"mean"``, or ``"-3sd"`` to ``"+3sd"``. ASME designs to ``"-3sd"``.
        convention: ``"dong"`` as in the research papers, or ``"asme"`` as in ASME VIII-2.
        metal: Whose constants are used. If absent, Young's modulus tells.
        mean_stress: Apply the mean-stress factor ``f_M``, which needs the yield stress.
        improvement_factor: ASME's ``f_I``, which multiplies the life.
        environment_factor: ASME's ``f_E``, which divides it.
    """

    name: ClassVar[str] = "structural_stress"
    title: ClassVar[str] = "Structural stress"

    curve: Band = "mean"
    convention: Literal["dong", "asme"] = "dong"
    metal: Literal["steel", "aluminium"] | None = None
    mean_stress: bool = True
    improvement_factor: Positive = 1.0
    environment_factor: Positive = 1.0

    def run(self, job: Job) -> list[Result]:
        welds = job.weld_stresses()
        groups = grouped(welds, lambda weld: id(weld.material))
        results = in_order(welds, [result for group in groups for result in self._assess(job, group)])
        return with_stress_plots(job, welds, results, sections=True)

    def _rule(self, material: Material) -> MasterRule:
        metal = self.metal or ("aluminium" if material.family == "aluminium" else "steel")
        return MasterRule(
            curve=MasterCurve(self.curve, metal),
            convention=self.convention,
            material=material,
            mean_stress=self.mean_stress,
            range_factor=self.partial_factor,
            life_factor=self.improvement_factor / self.environment_factor,
        )

    def _material_notes(self, material: Material) -> Notes:
        unknown = self.metal is None and material.family not in ("steel", "aluminium")
        warning = f"E = {material.E:g} MPa is not that of steel or aluminium; the steel curve was used"
        assumption = 'This is a mean life, which half of all welds do not reach. ASME designs to "-3sd".'
        return Notes((warning,) if unknown else (), () if "curve" in self.model_fields_set else (assumption,))

    def _assess(self, job: Job, welds: list[WeldStress]) -> list[Result]:
        points = joined(welds)
        material = points.material
        rule, general = self._rule(material), self._material_notes(material)
        plasticity_counted = self.convention == "asme" and material.strain_life is not None

        def notes(index: int, columns: Mapping[str, Floats], worst: int) -> Notes:
            doubts = general.warnings + parallel_warning(columns)
            if not plasticity_counted:
                doubts += low_cycle_warning(columns["stress_range"][worst], material)
            if self.mean_stress and material.yield_stress is None and columns["_tensile"][worst]:
                doubts += (
                    "some cycles are wholly tensile, but the mean-stress factor needs a `yield_stress`",
                )
            return Notes(doubts, general.assumptions)

        return sn_results(
            job,
            self,
            welds,
            rule.curve,
            lambda rows, residue: rule.count(job.loading, points.take(rows), residue),
            notes,
            {"_parallel": parallel_range(points, job.loading)},
        )
