"""The limits of the S-N methods."""

from collections.abc import Mapping

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.loading.service import Loading
from fe_plugin.materials.material import Material
from fe_plugin.welds.stress import WeldStress

# In MPa: below the cut-off of any class of longitudinal welds in steel.
_HARMLESS_RANGE = 20.0


def low_cycle_warning(stress_range: float, material: Material) -> tuple[str, ...]:
    """Beyond twice the yield stress a section yields in every cycle, which an elastic range hides."""
    if material.yield_stress is None or stress_range <= 2 * material.yield_stress:
        return ()
    return (
        f"the elastic range of {stress_range:.0f} MPa exceeds twice the yield stress, so this life is too "
        "long; use structural_strain",
    )


def parallel_range(weld: WeldStress, loading: Loading) -> Floats:
    """A bound on the range of the normal stress along the weld, ``(n,)``."""
    return np.abs(weld.parallel + weld.parallel_bending) @ (loading.at_max - loading.at_min)


def parallel_warning(columns: Mapping[str, Floats]) -> tuple[str, ...]:
    """The curves are for stress across a weld. ``columns`` has :func:`parallel_range` as ``_parallel``."""
    along = columns["_parallel"].max()
    if along <= max(1.01 * float(columns["stress_range"].max()), _HARMLESS_RANGE):
        return ()
    return (
        f"the stress along the weld ranges up to {along:.3g} MPa, more than the stress across it, and is "
        "not in this life; check it against the class of a longitudinal weld",
    )
