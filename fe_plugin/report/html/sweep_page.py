"""The report of a sweep."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fe_plugin.methods.registry import usable_methods
from fe_plugin.report.comparison import method_label, method_marker
from fe_plugin.report.html.plotly_figures import Figure, axis, label, layout, numbers
from fe_plugin.report.html.rendering import Figures, shown, write_page
from fe_plugin.report.record import versions
from fe_plugin.report.verdict import grouped_notes

type ResultRow = Mapping[str, Any]

_MOST_CASES = 1000  # in the table
_MOST_POINTS = 5000  # of each method in a figure
_MOST_VALUES = 6  # that are drawn for a method without lives


@dataclass(frozen=True)
class SweepCase:
    """One case of a sweep, as plain data.

    Attributes:
        settings: The values that were varied, by key.
        results: As in ``results.json``, shortest life first.
        error: Why the case failed.
    """

    settings: Mapping[str, Any]
    results: Sequence[ResultRow] = field(default_factory=tuple)
    error: str | None = None

    def worst(self) -> dict[str, ResultRow]:
        """Each method's first result."""
        return {row["method"]: row for row in reversed(self.results)}


def write_sweep_report(path: Path, cases: Sequence[SweepCase], inputs: Mapping[str, Any]) -> None:
    """Write the page of a sweep over the case ``inputs``. Serial."""
    keys = list(dict.fromkeys(key for case in cases for key in case.settings))
    rows = [(number, case, case.worst()) for number, case in enumerate(cases, start=1)]
    lives = [(row, number, case) for number, case, worst in rows for row in worst.values() if _rated(row)]
    lives.sort(key=lambda entry: _life(entry[0]))
    governing = list({number: (row, number, case) for row, number, case in reversed(lives)}.values())
    governing.sort(key=lambda entry: (_life(entry[0]), entry[1]))
    place = {number: index for index, (_, number, _) in enumerate(governing)}
    figures = Figures()
    write_page(
        path,
        "sweep.html.j2",
        figures,
        title=inputs.get("title") or "Fatigue assessment",
        inputs=inputs,
        versions=versions(),
        keys=keys,
        titles={method.name: method.heading() for method in usable_methods()},
        count=len(cases),
        methods=list(dict.fromkeys(row["method"] for row, _, _ in lives)),
        extremes=[governing[0], governing[-1]] if governing else [],
        rows=sorted(
            sorted(rows, key=lambda row: place.get(row[0], -1))[:_MOST_CASES], key=lambda row: row[0]
        ),
        failures=[
            (case.error, f"case {number}: {shown(case.settings, 6)}")
            for number, case, _ in rows
            if case.error
        ],
        warnings=_notes(cases, "warnings"),
        assumptions=_notes(cases, "assumptions"),
        plots=[figures.add(figure) for figure in sweep_figures(cases).values()],
    )


def sweep_figures(cases: Sequence[SweepCase]) -> dict[str, Figure]:
    """Against each varied key: every method's shortest life, or the values of a method that has none."""
    found: dict[str, list[tuple[SweepCase, ResultRow]]] = defaultdict(list)
    for case in cases:
        for method, row in case.worst().items():
            found[method].append((case, row))
    figures = {}
    for key in dict.fromkeys(key for case in cases for key in case.settings):
        if len({repr(case.settings.get(key)) for case in cases}) < min(2, len(cases)):
            continue
        lives: dict[tuple[str, float | None], list[tuple[SweepCase, float]]] = defaultdict(list)
        for method, entries in found.items():
            for case, row in entries:
                if row["life"]:
                    lives[method, row["survival"]].append((case, row["life"]))
            if any(_rated(row) for _, row in entries):
                continue
            names = [name for name, value in entries[0][1]["values"].items() if isinstance(value, float)]
            for name in names[:_MOST_VALUES]:
                points = [(case, row["values"].get(name)) for case, row in entries]
                figures[f"{name}/{key}"] = _figure(key, name, {(method, None): points}, is_life=False)
        if lives:
            life_unit = next(
                row["life_unit"] for entries in found.values() for _, row in entries if row["life"]
            )
            figures[f"life/{key}"] = _figure(key, f"Shortest life ({life_unit})", lives, is_life=True)
    return figures


def _figure(
    key: str,
    quantity: str,
    series: Mapping[tuple[str, float | None], list[tuple[SweepCase, Any]]],
    is_life: bool,
) -> Figure:
    """Points that differ in ``key`` alone are joined."""
    given = [case.settings.get(key) for points in series.values() for case, _ in points]
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in given)
    traces = []
    for index, ((method, survival), points) in enumerate(series.items()):
        lines: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
        for case, value in points[:_MOST_POINTS]:
            others = {name: setting for name, setting in case.settings.items() if name != key}
            lines[label(shown(others, 6))].append((case.settings.get(key), value))
        x: list[Any] = []
        y, texts = [], []
        for others_text, line in lines.items():
            line = sorted(line, key=lambda point: point[0]) if numeric else line
            x += [*(at if numeric else label(shown(at, 6)) for at, _ in line), None]
            y += [*numbers([value for _, value in line]), None]
            texts += [others_text] * (len(line) + 1)
        marker = method_marker(index, survival) | {"size": 8}
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers" if numeric else "markers",
                "x": x,
                "y": y,
                "text": texts,
            }
            | {"name": method_label(method, survival) if is_life else label(method), "marker": marker}
            | {"line": {"color": marker["color"], "width": 1}}
        )
    x_axis = axis(key) | ({} if numeric else {"type": "category"})
    y_axis = axis(
        quantity, log=is_life, values=[[v for v in trace["y"] if v is not None] for trace in traces]
    )
    return {"data": traces, "layout": layout(xaxis=x_axis, yaxis=y_axis, showlegend=True)}


def _rated(row: ResultRow) -> bool:
    """An infinite damage sum is stored as ``None``, beside a life of zero."""
    return row["damage"] is not None or row["life"] is not None


def _life(row: ResultRow) -> float:
    return float("inf") if row["life"] is None else row["life"]


def _notes(cases: Sequence[SweepCase], kind: str) -> list[tuple[str, str]]:
    return grouped_notes(
        (row["method"], f"case {number}", row[kind])
        for number, case in enumerate(cases, start=1)
        for row in case.results
    )
