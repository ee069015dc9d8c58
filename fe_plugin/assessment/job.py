"""Everything that a method may draw on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fe_plugin.assessment.result import Result
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm
from fe_plugin.core.progress import Stages
from fe_plugin.geometry.crack import Crack
from fe_plugin.loading.service import Loading
from fe_plugin.materials.material import Material
from fe_plugin.residual.inherent_strain import InherentStrain, ResidualStress
from fe_plugin.sources.base import StressSource, WeldSelection
from fe_plugin.welds.features import Probe
from fe_plugin.welds.readout_rules import ReadoutRule
from fe_plugin.welds.stress import WeldStress, check_weld_stresses

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution
    from fe_plugin.operators.weld_line import WeldLine
    from fe_plugin.residual.field import ResidualField

NO_WELDS = "there is no weld to assess: add [[welds]], or set find_welds = true"


@dataclass(frozen=True, kw_only=True)
class Job:
    """What :meth:`Method.run` is given: a source of stresses under unit loads, and how those loads vary.

    A quantity is computed when it is first asked for, which is collective, and is then shared between the
    methods of the run.

    Attributes:
        source: Where the stresses come from.
        loading: The load factors over the service life. ``loading.cycles_at(stress)`` counts the cycles of
            one point with the stress ``(loads,)``. It returns the factors at each cycle's low and high
            end, both ``(cycles, loads)``, and how often each cycle occurs.
        residual_stress, inherent_strains, cracks, probes: The tables of the case that have these names.
        selection: The welds and points that an earlier method, such as screening, has left to assess.
        results: Those of the methods that have run.

    Example:
        >>> import fe_plugin as fp
        >>> class Thickest(fp.Method):
        ...     name = "thickest"
        ...     def run(self, job: fp.Job):
        ...         print(max(weld.thickness.max() for weld in job.weld_stresses()), job.loading.names)
        ...         return []
        >>> steel = fp.Material(E=210e3, nu=0.3)
        >>> toe = fp.WeldStress(location="toe", material=steel, thickness=8, membrane=1)
        >>> results = fp.assess(toe, Thickest(), loads=fp.Load(name="wind"))
        8.0 ('wind',)
    """

    source: StressSource
    loading: Loading
    residual_stress: ResidualStress | None = None
    inherent_strains: Sequence[InherentStrain] = ()
    cracks: Sequence[Crack] = ()
    probes: Sequence[Probe] = ()
    selection: WeldSelection = None
    results: Sequence[Result] = ()
    _cache: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def on(cls, source: StressSource, **tables: Any) -> Job:
        """The job of a source under the variation that its loads carry. Collective."""
        return cls(source=source, loading=Loading(source.comm, source.loads), **tables)

    @property
    def comm(self) -> Comm:
        """The ranks that share the work."""
        return self.source.comm

    @property
    def stages(self) -> Stages:
        """Records the time of each stage."""
        return self.source.stages

    @property
    def solution(self) -> Solution | None:
        """The solved solid or plane model, if the source has one."""
        return self.source.solution

    def progress(self, message: str) -> None:
        """Show the user a line of text."""
        self.stages.tell(message)

    def cached[T](self, key: str, compute: Callable[[], T]) -> T:
        """Compute something once for all methods, as a stage that ``key`` names."""
        if key not in self._cache:
            with self.stages(key.replace("_", " ")):
                self._cache[key] = compute()
        return self._cache[key]

    def weld_stresses(self) -> list[WeldStress]:
        """The structural stress at the toes and roots to assess."""
        stresses = self._all_weld_stresses()
        if not stresses:
            raise InputError(NO_WELDS)
        if self.selection is None:
            return stresses
        return [
            weld.take(self.selection[weld.location]) for weld in stresses if weld.location in self.selection
        ]

    def weld_names(self) -> list[str]:
        """The names of all toes and roots, whatever the selection."""
        return [weld.location for weld in self._all_weld_stresses()]

    def _all_weld_stresses(self) -> list[WeldStress]:
        return self.cached("weld_stresses", lambda: self._checked(self.source.weld_stresses()))

    def hot_spot_stresses(self, rule: ReadoutRule = "a_linear") -> list[WeldStress]:
        """The stress at the toes to assess, extrapolated along the surface where the source has one."""
        extrapolated = self.source.hot_spot_stresses(rule, self.selection)
        if extrapolated is None:
            return [weld for weld in self.weld_stresses() if weld.kind == "toe"]
        return self._checked(extrapolated)

    def materials(self) -> Sequence[Material]:
        """All the materials of the model."""
        declared = self.source.materials()
        if declared is not None:
            return declared
        return list({id(weld.material): weld.material for weld in self.weld_stresses()}.values())

    def _checked(self, stresses: Sequence[WeldStress]) -> list[WeldStress]:
        stresses = list(stresses)
        check_weld_stresses(stresses, len(self.loading.names))
        return stresses

    def require_solution(self, purpose: str) -> Solution:
        """The solved solid or plane model, or an error that says what needs one."""
        if self.solution is None:
            raise InputError(
                f"{purpose} needs a finite element model; {self.source.description} is not enough"
            )
        return self.solution

    def all_weld_lines(self) -> list[WeldLine]:
        """Every toe and root on the mesh of the solution, whatever the selection. None is only assumed."""
        assumed = self.source.assumed_roots()
        return [line for line in self.source.weld_lines() if line.weld not in assumed]

    def weld_lines(self) -> list[WeldLine]:
        """The toes and roots to assess, with the same points as in :meth:`weld_stresses`."""
        lines = self.source.weld_lines()
        if self.selection is None:
            return lines
        return [line.take(self.selection[line.name]) for line in lines if line.name in self.selection]

    def residual_field(self) -> ResidualField | None:
        """The residual stress of the inherent strains; ``None`` if the case has none."""
        if self.residual_stress is None and not self.inherent_strains:
            return None
        model = self.require_solution("residual stress from inherent strain").model
        from fe_plugin.residual.field import solve_residual_stress

        return self.cached(
            "residual_stress",
            lambda: solve_residual_stress(
                model, self.all_weld_lines(), self.residual_stress, self.inherent_strains
            ),
        )
