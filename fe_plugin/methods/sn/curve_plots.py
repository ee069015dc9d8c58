"""The plots of the S-N methods."""

from collections.abc import Callable

import numpy as np

from fe_plugin.assessment.result import Matrix, Plot, Series
from fe_plugin.core.arrays import Floats

_MATRIX_BINS = 32
_SPECTRUM_STEPS = 200


def sn_plot(
    name: str, strength: Callable[[Floats], Floats], ranges: Floats, count: Floats, equivalent: float
) -> Plot:
    """Plot a curve, given as the range for some cycles, with the ranges ``(c,)`` that were applied.

    The ranges are drawn against the number of cycles that reach them, and ``equivalent`` against all.
    """
    cycles = np.union1d(np.logspace(3, 9, 61), [2e6, 5e6])
    series = [Series(name, cycles, strength(cycles))]
    real = (count > 0) & (ranges > 0)
    order = np.argsort(-ranges[real])
    falling, reached = ranges[real][order], count[real][order].cumsum()
    if len(order) > 1:
        shown = np.unique(np.geomspace(1, len(order), _SPECTRUM_STEPS).round().astype(int) - 1)
        series.append(Series("cycles that reach a range", reached[shown], falling[shown], "points"))
    if len(order) and equivalent > 0:
        label = "equivalent range" if len(order) > 1 else "applied"
        series.append(Series(label, reached[-1:], [equivalent], "points"))
    return Plot(
        name="sn_curve",
        title="S-N curve and the loading at the worst point",
        x_label="Cycles",
        y_label="Stress range (MPa)",
        series=series,
        log_x=True,
        log_y=True,
    )


def rainflow_plot(ranges: Floats, means: Floats, count: Floats) -> Plot:
    """Plot cycles ``(c,)`` by mean and range. They are binned for this plot only, never for the damage."""
    real = count > 0
    cells, range_edges, mean_edges = np.histogram2d(
        ranges[real], means[real], bins=_MATRIX_BINS, range=[(0, ranges.max()), _span(means[real])],
        weights=count[real],
    )  # fmt: skip
    mean_centres, range_centres = (0.5 * (edges[1:] + edges[:-1]) for edges in (mean_edges, range_edges))
    return Plot(
        name="rainflow_matrix",
        title="Cycles at the worst point",
        x_label="Mean stress (MPa)",
        y_label="Stress range on the curve (MPa)",
        matrix=Matrix("cycles", mean_centres, range_centres, cells),
    )


def _span(values: Floats) -> tuple[float, float]:
    """Find bounds that are wide enough to divide, also for values that differ by round-off only."""
    margin = 1e-3 * max(np.abs(values).max(), 1.0)
    return float(values.min() - margin), float(values.max() + margin)
