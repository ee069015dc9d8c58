"""The report of one run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from fe_plugin.assessment.result import Result
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.report.comparison import compare, comparison_figure
from fe_plugin.report.finished_run import FinishedRun
from fe_plugin.report.html.model_view import model_figure
from fe_plugin.report.html.plotly_figures import Figure, figure_of
from fe_plugin.report.html.rendering import Figures, write_page
from fe_plugin.report.record import plain
from fe_plugin.report.verdict import grouped_notes

_MOST_RANKED = 300
_MOST_DETAILED = 20  # locations of each method
# With Plotly's own 5 MB, the page stays under 15 MB. Each method's worst location is drawn regardless.
_MOST_FIGURE_BYTES = 8_000_000


@dataclass(frozen=True)
class RunPage:
    """Lays out a finished run. None of its methods is collective."""

    run: FinishedRun

    def _model_figure(self, results: Sequence[Result]) -> Figure | None:
        return model_figure(self.run.source.body, _by_method(results), see_through=self._is_hidden(results))

    def _is_hidden(self, results: Sequence[Result]) -> bool:
        """Whether the first of some results is at a root or a crack, which lie inside the body."""
        return any(
            result.location in self.run.source.buried or result.kind == "crack" for result in results[:1]
        )

    def figure(self, name: str, method: str | None, location: str | None) -> Figure:
        """One figure by its name."""
        makers = self._makers(method, location)
        if name not in makers:
            raise InputError(unknown_name("plot", name, makers))
        if (figure := makers[name]()) is None:
            raise InputError(f"these results have nothing to show in the plot {name!r}")
        return figure

    def figure_names(self, method: str | None, location: str | None) -> list[str]:
        """The names of the figures that have something to show."""
        return [name for name, make in self._makers(method, location).items() if make() is not None]

    def _makers(self, method: str | None, location: str | None) -> dict[str, Callable[[], Figure | None]]:
        """What makes each figure of the results of a method or at a location."""
        results = self.run.results
        for what, wanted in (("method", method), ("location", location)):
            known = [getattr(result, what) for result in results]
            if wanted is not None and wanted not in known:
                raise InputError(unknown_name(what, wanted, known))
            results = [result for result, name in zip(results, known, strict=True) if wanted in (None, name)]
        makers: dict[str, Callable[[], Figure | None]] = {
            "model": lambda: self._model_figure(results),
            "comparison": lambda: comparison_figure(compare(results, self.run.cracks), self.run.demand),
        }
        for plot in [*(plot for result in results for plot in result.plots), *self.run.plots]:
            makers.setdefault(plot.name, partial(figure_of, plot))
        return makers

    def write(self, path: Path, record: Mapping[str, Any]) -> None:
        """Write the page. ``record`` is the content of ``results.json``."""
        results, demand = self.run.results, self.run.demand
        figures, groups = Figures(), _by_method(results)
        comparison = compare(results, self.run.cracks)
        view = self._model_figure(results)
        model = None
        if view is not None:
            model = {
                "figure": figures.add(view),
                "solid": "scene" in view["layout"],
                "has_body": self.run.source.body is not None,
                "see_through": self._is_hidden(results),
                "methods": view["layout"]["meta"],
            }
        rated = [result for result in results if result.damage is not None]
        warnings = _notes(results, "warnings", self.run.warnings, "the whole model")
        assumptions = _notes(results, "assumptions", self.run.assumptions, "the whole model")
        write_page(
            path,
            "run.html.j2",
            figures,
            title=self.run.inputs.get("title") or "Fatigue assessment",
            record=record,
            demand=demand,
            verdict=self.run.verdict,
            warnings=warnings,
            model=model,
            ranking=rated[:_MOST_RANKED],
            rated=len(rated),
            comparison=comparison,
            comparison_figure=figures.add(comparison_figure(comparison, demand)),
            general_figures=[figures.add(figure_of(plot)) for plot in self.run.plots],
            methods=_method_sections(groups, self.run.summaries, figures),
            titles=self.run.titles,
            assumptions=assumptions,
        )


def _notes(results: Sequence[Result], kind: str, general: Sequence[str], scope: str) -> list[tuple[str, str]]:
    """Warnings or assumptions with where they apply: first the general ones, which results may repeat."""
    local = (
        (result.method, result.location, (note for note in notes if note not in general))
        for result in results
        if (notes := getattr(result, kind))
    )
    return [*((note, scope) for note in dict.fromkeys(general)), *grouped_notes(local)]


def _by_method(results: Sequence[Result]) -> dict[str, list[Result]]:
    """The results of each method, in their order."""
    groups = defaultdict(list)
    for result in results:
        groups[result.method].append(result)
    return groups


def _method_sections(
    groups: Mapping[str, Sequence[Result]], summaries: Mapping[str, str], figures: Figures
) -> list[dict[str, Any]]:
    """Each method's worst locations. The methods add their figures in turns, while there is room."""
    sections: dict[str, dict[str, Any]] = {
        method: {"name": method, "summary": summaries.get(method, ""), "count": len(results), "details": []}
        for method, results in groups.items()
    }
    turns = zip_longest(*(results[:_MOST_DETAILED] for results in groups.values()))
    for turn, results in enumerate(turns):
        for result in filter(None, results):
            plots = result.plots if not turn or figures.size < _MOST_FIGURE_BYTES else ()
            drawn = [figures.add(figure_of(plot)) for plot in plots]
            sections[result.method]["details"].append((result, plain(result.values), drawn))
    return list(sections.values())
