"""How well a mesh resolves a rounded notch, and the plot of the stress round it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.loading.load import Load
from fe_plugin.loading.service import Loading
from fe_plugin.methods.notch.power_law import largest_principal

if TYPE_CHECKING:
    from fe_plugin.fem.model import Model
    from fe_plugin.methods.notch.rounded_field import NotchField

# IIW's largest element over the radius, quadratic and linear; a mesher may exceed it a little.
_QUADRATIC_SIZE, _LINEAR_SIZE, _LEEWAY = 1 / 4, 1 / 6, 1.15
_LARGEST_ERROR = 0.05


def traction_error(
    field: NotchField, loads: Sequence[Load], loading: Loading, around: Ints, ranges: Floats
) -> float:
    """The traction that the elements leave on the surface near the peak, as a fraction of the stress there.

    It vanishes on an exact solution, and falls with the square of the element size as the peak's error does.
    """
    near = around[ranges[around] >= 0.9 * ranges[around].max()]
    traction = field.traction[near]
    # A load's pressure may act on the notch, and then accounts for that much of the traction.
    pressed = traction + np.einsum("mi,p->mpi", field.normals[near], [load.pressure or 0.0 for load in loads])
    left = np.minimum(*(np.linalg.norm(part, axis=2).mean(axis=0) for part in (traction, pressed)))
    swing = loading.at_max - loading.at_min
    size = largest_principal(field.stress[near]).max(axis=0) @ swing
    return float(left @ swing / size) if size else 0.0


def mesh_warnings(model: Model, size: float, error: float) -> tuple[str, ...]:
    """For the element size over the radius at the peak, and the estimate of the peak's error."""
    warnings = []
    allowed = _LINEAR_SIZE if model.space.ufl_element().degree == 1 else _QUADRATIC_SIZE
    if size > _LEEWAY * allowed:
        warnings.append(
            f"the mesh is too coarse: its elements are {size:.2f} of the radius, and IIW allows {allowed:.2f}"
        )
    if error > _LARGEST_ERROR:
        warnings.append(f"the notch stress has not converged: the mesh error is estimated at {error:.0%}")
    return tuple(warnings)


def profile_plot(arc: Floats, ranges: Floats) -> Plot:
    return Plot(
        name="notch_profile",
        title="Stress range round the notch",
        x_label="Distance round the notch (mm)",
        y_label="Stress range (MPa)",
        series=[Series("largest range", arc, ranges)],
    )
