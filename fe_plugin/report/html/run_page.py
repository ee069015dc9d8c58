"""The report of one run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from fe_plugin.assessment.result import Result
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.report.comparison import compare, comparison_figure
from fe_plugin.report.disagreement import LARGEST_RATIO, disagreements
from fe_plugin.report.finished_run import FinishedRun
from fe_plugin.report.html.first_view import Viewpoint, first_view
from fe_plugin.report.html.input_tables import actions_of, input_tables
from fe_plugin.report.html.model_view import model_figure, view_of
from fe_plugin.report.html.plotly_figures import Figure, figure_of
from fe_plugin.report.html.rendering import Figures, write_page
from fe_plugin.report.html.scene import focus_of, scene_of
from fe_plugin.report.record import plain
from fe_plugin.report.verdict import grouped_notes
from fe_plugin.sources.picture import Framing, Picture

_MOST_RANKED = 300
_MOST_DETAILED = 20  # locations of each method
_MOST_PAGE_BYTES = 15_000_000
_MOST_FIGURE_BYTES = 9_000_000  # which leaves 5 MB for Plotly, and enough for the text of most runs
_KEPT_FOR_PLOTS = 600_000  # of those, so that each method's worst location is drawn
_KEPT_FOR_SYMBOLS = 500_000  # the arrows and the supports
_MOST_SCENE_BYTES, _LEAST_PICTURE_BYTES = 6_500_000, 1_000_000


@dataclass(frozen=True)
class RunPage:
    """Lays out a finished run. None of its methods is collective."""

    run: FinishedRun

    def _view(self, results: Sequence[Result]) -> Viewpoint:
        """The view of the first of some results. A root or a crack is hidden, as it lies inside the body."""
        source = self.run.source
        view = view_of(source.body, results)
        is_inside = any(result.location in source.buried or result.kind == "crack" for result in results[:1])
        return view._replace(is_hidden=view.is_hidden or is_inside)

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
            "model": lambda: model_figure(self.run.source.body, _by_method(results), self._view(results)),
            "comparison": lambda: comparison_figure(compare(results, self.run.cracks), self.run.demand),
        }
        for plot in [*(plot for result in results for plot in result.plots), *self.run.plots]:
            makers.setdefault(plot.name, partial(figure_of, plot))
        return makers

    def framing(self) -> Framing:
        """What the page needs of the source's picture."""
        body, figures = self.run.source.body, Figures()
        if body is not None:
            figures.add(model_figure(body, _by_method(self.run.results), first_view(None)))
        room = _room_for_scene(_MOST_FIGURE_BYTES, figures) - _KEPT_FOR_SYMBOLS
        return Framing(max(room, _LEAST_PICTURE_BYTES), focus_of(self._critical(), body))

    def _critical(self) -> Result | None:
        placed = (result for result in self.run.results if result.position is not None)
        return next((result for result in placed if result.damage is not None), None)

    def write(self, path: Path, record: Mapping[str, Any], picture: Picture | None = None) -> None:
        """Write the page. ``record`` is the content of ``results.json``.

        If it comes out too large, as with much text, it is written again with less room for the figures.
        """
        room = _MOST_FIGURE_BYTES
        while True:
            taken = self._write(path, record, picture, room)
            excess = path.stat().st_size - _MOST_PAGE_BYTES
            if excess < 0 or room <= 0:
                return
            room = min(room, taken) - excess - _KEPT_FOR_PLOTS

    def _write(self, path: Path, record: Mapping[str, Any], picture: Picture | None, room: int) -> int:
        """Write the page with about so many bytes of figures, and return how many it has."""
        results, demand = self.run.results, self.run.demand
        figures, groups = Figures(), _by_method(results)
        comparison = compare(results, self.run.cracks)
        view, model = self._view(results), None
        if (lives := model_figure(self.run.source.body, groups, view)) is not None:
            model = {
                "figure": figures.add(lives),
                "solid": "scene" in lives["layout"],
                "has_body": self.run.source.body is not None,
                "see_through": view.is_hidden,
                "methods": lives["layout"]["meta"],
            }
        rated = [result for result in results if result.damage is not None]
        scene = None
        if picture is not None:
            scene = scene_of(picture, view, self._critical(), _room_for_scene(room, figures))
        case = record["case"]
        write_page(
            path,
            "run.html.j2",
            figures,
            title=self.run.inputs.get("title") or "Fatigue assessment",
            record=record,
            demand=demand,
            verdict=self.run.verdict,
            **_findings(self.run),
            joins={weld["name"]: weld["joins"] for weld in case.get("welds", ()) if weld.get("joins")},
            has_picture=picture is not None,
            scene=scene,
            scene_figure=figures.add(scene.data if scene else None),
            loads={load["name"]: (actions_of(load), load) for load in case.get("loads", ())},
            load_count=len(self.run.load_names),
            disagreements=disagreements(comparison, demand),
            largest_ratio=LARGEST_RATIO,
            model=model,
            ranking=rated[:_MOST_RANKED],
            rated=len(rated),
            comparison=comparison,
            comparison_figure=figures.add(comparison_figure(comparison, demand)),
            general_figures=[figures.add(figure_of(plot)) for plot in self.run.plots],
            methods=_method_sections(groups, self.run, figures, room),
            titles=self.run.titles,
            inputs=input_tables(_with_outcome(record, self.run), self.run.titles),
            assumptions=_assumptions(self.run),
        )
        return figures.size


def _room_for_scene(room: int, figures: Figures) -> int:
    return min(_MOST_SCENE_BYTES, room - _KEPT_FOR_PLOTS - figures.size)


def _findings(run: FinishedRun) -> dict[str, Any]:
    """What stands under the verdict: the checks, and the failures and warnings that they do not state."""
    general = {*run.warnings, *(check.text for check in run.checks)}
    failed: list[tuple[str, str, list[str]]] = []
    finished: list[tuple[str, str, list[str]]] = []
    for result in run.results:
        if own := [note for note in result.warnings if note not in general]:
            (failed if _has_failed(result, run.warnings) else finished).append(
                (result.method, result.location, own)
            )
    return {
        "checks": sorted(run.checks, key=lambda check: (False, None, True).index(check.passed)),
        "general_warnings": run.warnings,
        "warnings": [
            *((note, "the whole model") for note in dict.fromkeys(run.warnings)),
            *grouped_notes(finished),
        ],
        "failures": grouped_notes(failed),
        "failed": {(r.method, r.location) for r in run.results if _has_failed(r, run.warnings)},
    }


def _has_failed(result: Result, general_warnings: Sequence[str]) -> bool:
    """Whether a method gave nothing at a location but the cause of that."""
    is_empty = result.damage is None and not result.values
    return is_empty and any(note not in general_warnings for note in result.warnings)


def _with_outcome(record: Mapping[str, Any], run: FinishedRun) -> dict[str, Any]:
    """The case with what followed from it: the geometry, its size, and the thickness at each weld."""
    geometry = dict(record.get("geometry") or {})
    if "mesh" in record:
        geometry["analysis"] = record["mesh"]["analysis"].replace("_", " ")
    if (body := run.source.body) is not None and len(body.points):
        sizes = np.ptp(body.points, axis=0)[: body.dim]
        geometry["overall_size"] = " \N{MULTIPLICATION SIGN} ".join(f"{size:.5g}" for size in sizes) + " mm"
    used = {
        result.location: round(thickness, 2)
        for result in run.results[::-1]
        if isinstance(thickness := result.values.get("thickness"), float)
    }
    welds = [
        weld if "thickness" in weld else weld | {"measured_thickness": used.get(weld["name"])}
        for weld in record["case"].get("welds", ())
    ]
    return {**record["case"], "geometry": geometry, "welds": welds}


def _assumptions(run: FinishedRun) -> list[tuple[str, str]]:
    """Each with where it applies: first the general ones, which results may repeat."""
    local = (
        (result.method, result.location, (note for note in result.assumptions if note not in run.assumptions))
        for result in run.results
        if result.assumptions
    )
    return [*((note, "the whole model") for note in dict.fromkeys(run.assumptions)), *grouped_notes(local)]


def _by_method(results: Sequence[Result]) -> dict[str, list[Result]]:
    """The results of each method, in their order."""
    groups = defaultdict(list)
    for result in results:
        groups[result.method].append(result)
    return groups


def _method_sections(
    groups: Mapping[str, Sequence[Result]], run: FinishedRun, figures: Figures, room: int
) -> list[dict[str, Any]]:
    """Each method's worst locations and its failures. They add figures in turns, while there is room."""
    sections: dict[str, dict[str, Any]] = {}
    finished = []
    for method, results in groups.items():
        failed = [result for result in results if _has_failed(result, run.warnings)]
        finished.append([result for result in results if not _has_failed(result, run.warnings)])
        sections[method] = {
            "name": method,
            "summary": run.summaries.get(method, ""),
            "count": len(finished[-1]),
            "details": [],
            "failure_count": len(failed),
            "failures": [
                (result.location, [note for note in result.warnings if note not in run.warnings])
                for result in failed[:_MOST_DETAILED]
            ],
        }
    turns = zip_longest(*(results[:_MOST_DETAILED] for results in finished))
    for results in turns:
        for result in filter(None, results):
            plots = result.plots if figures.size < room else ()
            drawn = [figures.add(figure_of(plot)) for plot in plots]
            sections[result.method]["details"].append((result, plain(result.values), drawn))
    return list(sections.values())
