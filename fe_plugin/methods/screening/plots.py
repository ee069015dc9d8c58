"""The plots of a screened point."""

import numpy as np

from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.methods.screening.energy import EnergyCurve, Screened
from fe_plugin.methods.sn.curve_plots import sn_plot


def screening_plots(point: Screened, curve: EnergyCurve, equivalent: float) -> list[Plot]:
    """Plot one point's events on the S-N curve, at the ranges of equal energy, and its worst reversal."""
    damaging = point.cycle_damage[0] > 0
    ranges, count = curve.strength(1 / point.cycle_damage[0, damaging]), point.count[0, damaging]
    steps = point.steps[0, point.steps[0].any(axis=1)]
    reach = np.cumsum(steps, axis=0)
    path = point.midpoint[0] + np.vstack([-reach[::-1], np.zeros(3), reach])
    places = np.arange(-len(steps), len(steps) + 1)
    labels = ("across the weld", "along the weld", "shear")
    reversal = Plot(
        name="critical_reversal",
        title="Elastic notch stress in the critical reversal, with mean and residual stress",
        x_label="Step from the midpoint",
        y_label="Notch stress (MPa)",
        series=[Series(label, places, stress) for label, stress in zip(labels, path.T, strict=True)],
    )
    return [sn_plot(f"FAT {curve.fat:g}", curve.strength, ranges, count, equivalent), reversal]
