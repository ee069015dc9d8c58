"""Everything that a method may draw on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Ints
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm
from fe_plugin.core.progress import Stages
from fe_plugin.geometry.crack import Crack
from fe_plugin.loading.service import Loading
from fe_plugin.residual.inherent_strain import InherentStrain, ResidualStress
from fe_plugin.welds.features import Probe
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution
    from fe_plugin.operators.weld_line import WeldLine
    from fe_plugin.residual.field import ResidualField


@dataclass(frozen=True, kw_only=True)
class Job:
    """The unit-load solutions or a stress table, with the service loading.

    Derived quantities are computed when first asked for, which is collective, and are then shared
    between the methods.

    Attributes:
        solution: The finite element solution; ``None`` with a stress table.
        table: The stress table's welds; ``None`` with a finite element solution.
        selection: The welds to assess, each with the indices of its chosen points; ``None`` is all.
        results: Of the methods that have run.
        stages: Records the time of each stage.
    """

    comm: Comm
    loading: Loading
    solution: Solution | None = None
    table: Sequence[WeldStress] | None = None
    residual_stress: ResidualStress | None = None
    inherent_strains: Sequence[InherentStrain] = ()
    cracks: Sequence[Crack] = ()
    probes: Sequence[Probe] = ()
    selection: Mapping[str, Ints] | None = None
    results: Sequence[Result] = ()
    stages: Stages = field(default_factory=Stages)
    _cache: dict[str, Any] = field(default_factory=dict, repr=False)

    def progress(self, message: str) -> None:
        """Show the user a line of text."""
        self.stages.tell(message)

    def cached[T](self, key: str, compute: Callable[[], T]) -> T:
        """Compute something once for all methods, as a stage that ``key`` names."""
        if key not in self._cache:
            with self.stages(key.replace("_", " ")):
                self._cache[key] = compute()
        return self._cache[key]

    def require_solution(self, method: str) -> Solution:
        """The finite element solution, or an error that says which method needs one."""
        if self.solution is None:
            raise InputError(f"{method} needs a finite element model; a stress table is not enough")
        return self.solution

    def all_weld_lines(self) -> list[WeldLine]:
        """Every toe and root of the finite element model, whatever the selection."""
        from fe_plugin.operators.weld_line import locate_welds

        model = self.require_solution("locating welds").model
        return self.cached("weld_lines", lambda: locate_welds(model.domain, model.welds, model.supports))

    def weld_lines(self) -> list[WeldLine]:
        """The toes and roots to assess, with the same points as in :meth:`weld_stresses`."""
        lines = self.all_weld_lines()
        if self.selection is None:
            return lines
        return [line.take(self.selection[line.name]) for line in lines if line.name in self.selection]

    def weld_stresses(self) -> list[WeldStress]:
        """The structural stress at the toes and roots to assess. Never empty."""
        stresses = self.cached("weld_stresses", self._all_weld_stresses)
        if not stresses:
            raise InputError("there is no weld to assess: add [[welds]], or set find_welds = true")
        if self.selection is None:
            return stresses
        return [
            weld.take(self.selection[weld.location]) for weld in stresses if weld.location in self.selection
        ]

    def _all_weld_stresses(self) -> list[WeldStress]:
        if self.table is not None:
            return list(self.table)
        from fe_plugin.operators.structural_stress import stress_along

        solution = self.require_solution("the structural stress")
        return [
            stress_along(line, solution.model.elasticity, solution.displacements, solution.applied)
            for line in self.all_weld_lines()
        ]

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
