"""What the two-scale results say about one point, whether it is on a mesh or in a table."""

from typing import Any

import numpy as np

from fe_plugin.assessment.result import Plot, Series
from fe_plugin.core.arrays import Floats
from fe_plugin.loading.service import Loading
from fe_plugin.materials.material import Material

_FEWEST_CYCLES = 1e4


def point_values(material: Material, stress_range: float, largest: float) -> dict[str, Any]:
    """From the von Mises range and the largest von Mises stress, both before any damage."""
    limit = None if material.damage is None else 2 * material.damage.fatigue_limit
    return {
        "stress_range": stress_range,
        "limit_range": limit,
        "stress_max": largest,
        "material": material.name,
    }


def point_doubts(material: Material, loading: Loading, largest: float, life: float) -> tuple[str, ...]:
    """Where a point is outside high-cycle fatigue in an elastic body."""
    doubts = []
    if material.yield_stress is not None and largest > 1.001 * material.yield_stress:
        doubts.append(
            f"the von Mises stress reaches {largest:.0f} MPa, above the yield stress of "
            f"{material.yield_stress:g} MPa; the model keeps the body elastic, and relaxes no mean stress"
        )
    if loading.life_unit == "cycles" and life < _FEWEST_CYCLES:
        doubts.append(f"a life of {life:.3g} cycles is too short for a model of high-cycle fatigue")
    return tuple(doubts)


def run_out_note(values: dict[str, Any]) -> tuple[str, ...]:
    """Why a point with these :func:`point_values` takes no damage."""
    if values["stress_range"] > values["limit_range"] * (1 + 1e-9):
        return ()
    return (
        f"A run-out: the von Mises range is {values['stress_range']:.4g} MPa, and up to "
        f"{values['limit_range']:g} MPa nothing yields cyclically, whatever the mean or residual stress.",
    )


def damage_plot(times: Floats, damage: Floats, loading: Loading) -> Plot:
    """The damage of one point against its life."""
    return Plot(
        name="damage",
        title="Damage at the worst point",
        x_label=f"Life ({loading.life_unit})",
        y_label="Damage D",
        series=[Series("D", np.r_[0, times], np.r_[0, damage])],
    )
