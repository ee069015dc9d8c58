"""What the two-scale results say about one point, whether it is on a mesh or in a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fe_plugin.assessment.notes import Notes
from fe_plugin.assessment.result import Plot, Series
from fe_plugin.core.arrays import Floats
from fe_plugin.loading.service import Loading
from fe_plugin.materials.material import Material

# The model is one of high-cycle fatigue, which is taken to start at this life.
_FEWEST_CYCLES = 1e4
# A stress that only just reaches the yield stress draws no warning.
_ABOVE_YIELD = 1.001


def point_values(material: Material, stress_range: float, largest: float) -> dict[str, Any]:
    """Make a point's values from its von Mises range and largest von Mises stress, before any damage."""
    limit = None if material.damage is None else 2 * material.damage.fatigue_limit
    return {
        "stress_range": stress_range,
        "limit_range": limit,
        "stress_max": largest,
        "material": material.name,
    }


def add_point_notes(
    notes: Notes, material: Material, loading: Loading, values: Mapping[str, Any], life: float
) -> None:
    """Warn where a point is outside high-cycle fatigue in an elastic body, and explain a run-out.

    ``values`` are the point's :func:`point_values`, with ``run_out`` added.
    """
    largest = values["stress_max"]
    if material.yield_stress is not None and largest > _ABOVE_YIELD * material.yield_stress:
        notes.warn(
            f"the von Mises stress reaches {largest:.0f} MPa, above the yield stress of "
            f"{material.yield_stress:g} MPa; the model keeps the body elastic, and relaxes no mean stress"
        )
    if loading.life_unit == "cycles" and life < _FEWEST_CYCLES:
        notes.warn(f"a life of {life:.3g} cycles is too short for a model of high-cycle fatigue")
    if values["run_out"] and values["stress_range"] <= values["limit_range"] * (1 + 1e-9):
        notes.assume(
            f"A run-out: the von Mises range is {values['stress_range']:.4g} MPa, and up to "
            f"{values['limit_range']:g} MPa nothing yields cyclically, whatever the mean or residual stress."
        )


def damage_plot(times: Floats, damage: Floats, loading: Loading) -> Plot:
    """Plot the damage of one point against its life."""
    return Plot(
        name="damage",
        title="Damage at the worst point",
        x_label=f"Life ({loading.life_unit})",
        y_label="Damage D",
        series=[Series("D", np.r_[0, times], np.r_[0, damage])],
    )
