"""The structural stress along a weld, and through the section at its worst point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.weld_batch import (
    AssessedWeld,
)
from fe_plugin.core.arrays import Floats
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.welds.stress import WeldStress

_RANGES = {"stress_range": "total", "membrane_range": "membrane", "bending_range": "bending"}
# Shares of the thickness, which crowd towards the toe. The toe itself has no one stress.
_DEPTHS = np.linspace(0.005, 1, 41) ** 1.5


def with_stress_plots(
    job: Job, assessed: Sequence[tuple[AssessedWeld[WeldStress], Result]], *, sections: bool
) -> list[Result]:
    """Return the results of some welds, with plots of the stress added to the most damaged. Collective.

    Args:
        job: Gives the loading and the finite element stress.
        assessed: Each weld with its result, whose table holds the stress ranges.
        sections: Whether the welds' stresses are linearised over the section, which is then drawn.
    """
    results = [result for _, result in assessed]
    worst_points = {
        index: each.weld.take(slice(each.worst, each.worst + 1))
        for index, (each, _) in enumerate(assessed)
        if each.is_plotted
    }
    solved = _solved_stress(job, list(worst_points.values())) if sections else []
    for place, (index, point) in enumerate(worst_points.items()):
        plots = _along_weld(results[index])
        if sections:
            plots.append(_through_section(job, point, solved[place]))
        results[index] = replace(results[index], plots=(*plots, *results[index].plots))
    return results


def _along_weld(result: Result) -> list[Plot]:
    table = result.table
    if np.size(table["distance"]) < 2:
        return []
    plot = Plot(
        name="stress_along_weld",
        title="Stress range along the weld",
        x_label="Distance along the weld (mm)",
        y_label="Stress range (MPa)",
        series=[
            Series(label, table["distance"], table[key], "line" if label == "total" else "dashed")
            for key, label in _RANGES.items()
            if key in table
        ],
    )
    return [plot]


def _solved_stress(job: Job, points: Sequence[WeldStress]) -> list[Floats | None]:
    """Sample the stress ``(depths, p)`` normal to each point's section. It is NaN outside the body."""
    known = [(point.positions[0], point.frames[0], point.thickness[0]) for point in points
             if point.positions is not None and point.frames is not None]  # fmt: skip
    if len(known) < max(len(points), 1):
        return [None] * len(points)
    samples = np.vstack([at - thickness * _DEPTHS[:, None] * frame[2] for at, frame, thickness in known])
    if (stress := job.source.stress_at(samples)) is None:
        return [None] * len(points)
    normals = np.repeat([frame[0] for _, frame, _ in known], len(_DEPTHS), axis=0)
    return list(np.split(np.einsum("npij,ni,nj->np", stress, normals, normals), len(known)))


def _through_section(job: Job, point: WeldStress, solved: Floats | None) -> Plot:
    """Plot the change of stress through the section in the largest cycle."""
    surface = point.normal[0]
    low, high, _ = job.loading.cycles_at(surface)
    load_ranges = (high - low)[np.argmax((high - low) @ surface)] if len(low) else np.zeros(len(surface))
    membrane, bending = point.membrane[0] @ load_ranges, point.bending[0] @ load_ranges
    ends = [0.0, point.thickness[0]]
    series = [
        Series("membrane + bending", ends, [membrane + bending, membrane - bending]),
        Series("membrane", ends, [membrane, membrane], "dashed"),
    ]
    if solved is not None:
        series.append(Series("finite elements", ends[1] * _DEPTHS, solved @ load_ranges))
    return Plot(
        name="through_thickness",
        title="Largest cycle through the section at the worst point",
        x_label=f"Depth from the {point.kind} (mm)",
        y_label="Stress range (MPa)",
        series=series,
    )
