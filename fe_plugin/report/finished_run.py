"""What is kept of an assessment: enough for its report and its files, and nothing that holds a mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from fe_plugin.assessment.result import Result
from fe_plugin.assessment.run import Assessment
from fe_plugin.core.parallel import Comm, lasting
from fe_plugin.core.plot_data import FieldSeries, Plot
from fe_plugin.core.progress import Stages
from fe_plugin.geometry.crack import Crack
from fe_plugin.report.verdict import Demand, Verdict, verdict_of
from fe_plugin.sources.base import SourceSummary
from fe_plugin.sources.checks.check import RunCheck


@dataclass(frozen=True, kw_only=True)
class FinishedRun:
    """An assessment as plain data.

    Attributes:
        inputs: The resolved case.
        warnings, assumptions: Those of the model as a whole.
        demand, verdict: The life that is asked for, and whether the results show it.
        checks: What the run checked.
        titles, summaries: Each method's heading and first line, by its name.
        plots, fields: Those that belong to no result, which are the residual stress's.
    """

    comm: Comm
    stages: Stages
    source: SourceSummary
    results: Sequence[Result]
    inputs: Mapping[str, Any]
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    load_names: tuple[str, ...]
    demand: Demand
    verdict: Verdict
    checks: Sequence[RunCheck]
    cracks: Sequence[Crack]
    titles: Mapping[str, str]
    summaries: Mapping[str, str]
    plots: Sequence[Plot]
    fields: Sequence[FieldSeries]

    @classmethod
    def of(cls, assessment: Assessment) -> Self:
        """Collect what is spread over the ranks, and copy the fields out of their meshes. Collective."""
        job, residual = assessment.job, assessment.job.residual_field()
        stored = _Store()
        residual_fields = [] if residual is None else residual.fields()
        source = job.source.summary()
        options = assessment.inputs["methods"].items()
        targets = {name: given["target_life"] for name, given in options if "target_life" in given}
        demand = Demand(job.loading.duration, targets)
        welds = job.weld_names() if source.welds is None else source.welds
        results = [
            replace(result, fields=stored(result.fields)) if result.fields else result
            for result in assessment.results
        ]
        return cls(
            comm=lasting(job.comm),
            stages=job.stages,
            source=source,
            results=results,
            inputs=assessment.inputs,
            warnings=assessment.warnings,
            assumptions=assessment.assumptions,
            load_names=job.loading.names,
            demand=demand,
            verdict=verdict_of(results, demand, welds, job.cracks, assessment.checks),
            checks=assessment.checks,
            cracks=job.cracks,
            titles={method.name: method.heading() for method in assessment.methods},
            summaries={method.name: method.summary() for method in assessment.methods},
            plots=() if residual is None else residual.plots(),
            fields=stored(residual_fields),
        )

    @property
    def joins(self) -> dict[str, Sequence[str]]:
        """The parts that each weld joins, where they are known."""
        return {
            weld["name"]: weld["joins"] for weld in self.source.inputs.get("welds", ()) if weld.get("joins")
        }

    @property
    def has_fields(self) -> bool:
        """Whether there is anything to write for ParaView, which takes DOLFINx."""
        return bool(self.source.load_fields or self.fields or any(result.fields for result in self.results))


class _Store:
    """Stores each series once, however many results share it."""

    def __init__(self) -> None:
        self._stored: dict[int, FieldSeries] = {}

    def __call__(self, fields: Sequence[FieldSeries]) -> list[FieldSeries]:
        for series in fields:
            from fe_plugin.fem.sampling.stored import stored_series  # a stress table has no field

            if id(series) not in self._stored:
                self._stored[id(series)] = stored_series(series)
        return [self._stored[id(series)] for series in fields]
