"""Life on the master S-N curve, from the equilibrium structural stress."""

from typing import TYPE_CHECKING, ClassVar, Literal

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.notes import Notes
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.weld_batch import AssessedWeld, PointValues, grouped, in_order, joined
from fe_plugin.core.spec import Positive
from fe_plugin.loading.cycles import Residue
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.curve import Band, MasterCurve
from fe_plugin.methods.master_curve.stress_damage import MasterRule
from fe_plugin.methods.master_curve.throat import check_throat, throat_values
from fe_plugin.methods.sn.method import SNMethod, sn_results
from fe_plugin.methods.sn.miner import CountedCycles
from fe_plugin.methods.sn.stress_plots import with_stress_plots
from fe_plugin.methods.sn.validity import check_elastic_range, check_parallel_stress, parallel_range
from fe_plugin.welds.stress import WeldStress


class StructuralStress(SNMethod):
    """The master S-N curve method, at toes and roots.

    One curve serves all kinds of joint. It is that of Dong and co-workers, as in ASME VIII-2, 5.5.5, and is
    entered with an equivalent range of the structural stress of Dong (2001). For a section of thickness
    ``t`` in mm, with the share ``r`` of bending in a cycle::

        I  = (1.23 - 0.364 r - 0.17 r^2) / (1.007 - 0.306 r - 0.178 r^2)
        dS = |membrane range + bending range| / (t^(-2/9) I f_M)
        N  = (f_I / f_E) (C / dS)^(1 / h)

    The mean curve of steel has ``C = 19930.2`` and ``h = 0.3195``. There is no fatigue limit. Shear along the
    weld counts where its range exceeds a third of the normal range.

    Attributes:
        curve: The band of the master curve: ``"mean"``, or ``"-3sd"`` to ``"+3sd"``. Half of all welds do not
            reach the mean life, and ASME designs to ``"-3sd"``.
        convention: ``"dong"`` follows the research papers. ``"asme"`` follows ASME VIII-2, which keeps the
            thickness between 16 and 150 mm and takes ``E / (1 - nu^2)`` times Neuber's strain range.
        metal: The curve's constants are those of ``"steel"`` or ``"aluminium"``. By default ``E`` decides.
        mean_stress: Apply the mean-stress factor ``f_M``, which needs the material's ``yield_stress``.
        improvement_factor: ASME's ``f_I``, which multiplies the life.
        environment_factor: ASME's ``f_E``, which divides the life.
        residue: The unclosed part of a history counts as ``"half"`` cycles, or is closed by its ``"repeat"``.
        gamma_Ff: The partial factor on the stress ranges.
        gamma_Mf: The partial factor on the strength, or its name in EN 1993-1-9, as ``"safe_life_high"``.
        allowable_damage: The Miner sum that is allowed, if not the code's. It never changes ``life``.
        target_life: A life in the result's unit. If given, the ``load_factor`` that meets it is reported.

    Example:
        >>> import fe_plugin as fp
        >>> steel = fp.Material(E=210e3, nu=0.3)
        >>> toe = fp.WeldStress(location="toe", material=steel, thickness=20, membrane=100, bending=50)
        >>> result = fp.assess(toe, fp.StructuralStress(curve="-3sd", convention="asme"), loads=fp.Load())[0]
        >>> round(result.values["equivalent_range"], 1), f"{result.life:.3g}"
        (260.5, '1.44e+05')
    """

    name: ClassVar[str] = "structural_stress"
    title: ClassVar[str] = "Structural stress"

    curve: Band = "mean"
    convention: Literal["dong", "asme"] = "dong"
    metal: Literal["steel", "aluminium"] | None = None
    mean_stress: bool = True
    improvement_factor: Positive = 1.0
    environment_factor: Positive = 1.0

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            curve: str = ...,
            convention: Literal["dong", "asme"] = ...,
            metal: Literal["steel", "aluminium"] | None = ...,
            mean_stress: bool = ...,
            improvement_factor: float = ...,
            environment_factor: float = ...,
            residue: Residue = ...,
            gamma_Ff: float = ...,
            gamma_Mf: float | str = ...,
            allowable_damage: float | None = ...,
            target_life: float | None = ...,
        ) -> None: ...

    def run(self, job: Job) -> list[Result]:
        welds = job.weld_stresses()
        groups = grouped(welds, lambda weld: id(weld.material))
        assessed = [each for group in groups for each in self._assess(job, group)]
        return in_order(welds, with_stress_plots(job, assessed, sections=True))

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
        notes = Notes()
        if self.metal is None and material.family not in ("steel", "aluminium"):
            notes.warn(f"E = {material.E:g} MPa is not that of steel or aluminium; the steel curve was used")
        if "curve" not in self.model_fields_set:
            notes.assume('This is a mean life, which half of all welds do not reach. ASME designs to "-3sd".')
        return notes

    def _check_mean_stress(self, notes: Notes, assessed: AssessedWeld[WeldStress]) -> None:
        can_correct = assessed.weld.material.yield_stress is not None
        if self.mean_stress and not can_correct and assessed.at_worst("wholly_tensile"):
            notes.warn("some cycles are wholly tensile, but the mean-stress factor needs a `yield_stress`")

    def _assess(self, job: Job, welds: list[WeldStress]) -> list[tuple[AssessedWeld[WeldStress], Result]]:
        points = joined(welds)
        material = points.material
        rule = self._rule(material)
        general = self._material_notes(material)
        plasticity_counted = self.convention == "asme" and material.strain_life is not None

        def count(rows: slice, residue: Residue) -> CountedCycles:
            return rule.count(job.loading, points.take(rows), residue)

        def notes_of(assessed: AssessedWeld[WeldStress]) -> Notes:
            notes = general.copy()
            check_parallel_stress(notes, assessed, self)
            check_throat(notes, assessed)
            if not plasticity_counted:
                check_elastic_range(notes, assessed.at_worst("stress_range"), material)
            self._check_mean_stress(notes, assessed)
            return notes

        known = PointValues(internal={"parallel_range": parallel_range(points, job.loading)})
        known |= throat_values(job, self, welds)
        return sn_results(job, self, welds, rule.curve, count, notes_of, known)
