"""The structural stress along a weld, and through the section at its worst point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.welds.stress import WeldStress

_RANGES = {"stress_range": "total", "membrane_range": "membrane", "bending_range": "bending"}
# Shares of the thickness, which crowd towards the toe. The toe itself has no one stress.
_DEPTHS = np.linspace(0.005, 1, 41) ** 1.5


def with_stress_plots(
    job: Job, welds: Sequence[WeldStress], results: Sequence[Result], *, sections: bool
) -> list[Result]:
    """The results of some welds, of which those that have an S-N plot get these too. Collective.

    Args:
        job: Gives the loading and the finite element stress.
        welds: In the order of their results.
        results: With the stress ranges in their tables.
        sections: Whether the welds' stresses are linearised over the section, which is then drawn.
    """
    results = list(results)
    plotted = [
        index for index, result in enumerate(results) if any(p.name == "sn_curve" for p in result.plots)
    ]
    worst = [welds[index].take(_worst_point(welds[index], results[index])) for index in plotted]
    solved = _solved_stress(job, worst) if sections else []
    for place, index in enumerate(plotted):
        plots = _along_weld(results[index])
        if sections:
            plots.append(_through_section(job, worst[place], solved[place]))
        results[index] = replace(results[index], plots=(*plots, *results[index].plots))
    return results


def _worst_point(weld: WeldStress, result: Result) -> slice:
    if weld.positions is None or result.position is None:
        index = int(np.argmax(np.asarray(result.table["damage"])))
    else:
        index = int(np.argmin(np.linalg.norm(weld.positions - result.position, axis=1)))
    return slice(index, index + 1)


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
    """The stress ``(depths, p)`` normal to each point's section; not a number where that leaves the body."""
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
    """The change of stress in the largest cycle."""
    surface = (point.membrane + point.bending)[0]
    low, high, _ = job.loading.cycles_at(surface)
    swing = (high - low)[np.argmax((high - low) @ surface)] if len(low) else np.zeros(len(surface))
    membrane, bending = point.membrane[0] @ swing, point.bending[0] @ swing
    ends = [0.0, point.thickness[0]]
    series = [
        Series("membrane + bending", ends, [membrane + bending, membrane - bending]),
        Series("membrane", ends, [membrane, membrane], "dashed"),
    ]
    if solved is not None:
        series.append(Series("finite elements", ends[1] * _DEPTHS, solved @ swing))
    return Plot(
        name="through_thickness",
        title="Largest cycle through the section at the worst point",
        x_label=f"Depth from the {point.kind} (mm)",
        y_label="Stress range (MPa)",
        series=series,
    )
