"""The residual stress along lines through a model, as plots."""

from collections.abc import Callable, Sequence

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.fem.model import Model
from fe_plugin.residual.seams import Seam

_POINTS = 161
_MOST_JOINTS = 6

type StressAt = Callable[[Floats], Floats]


def residual_plots(model: Model, sample: StressAt, seams: Sequence[Seam], peak: Floats) -> list[Plot]:
    """Along the middle of each joint's plates, or else along the axes through ``peak``. Collective."""
    plots = []
    for seam in seams[:_MOST_JOINTS]:
        joint, (centre, frame) = seam.joint, seam.joint.middle()
        # Above the middle, so that the line is inside a half model of the plate too.
        origin, (across, along, out) = centre - 0.499 * joint.thickness * frame[2], frame
        lines = [("plate", across)]
        if joint.attachment:
            lines.append(("attachment", out))
        for name, direction in lines:
            start = origin + 1e-3 * joint.thickness * across
            title = f"Residual stress in the {name} at {joint.toes[0]}"
            components = {"along the weld": along, "across the weld": direction}
            plots.append(
                _along(model, sample, start, direction, components, title, f"residual_stress_{name}")
            )
    for axis in range(0 if seams else model.domain.dim):
        components = dict(zip(("xx", "yy", "zz"), np.eye(3), strict=True))
        title = f"Residual stress along {'xyz'[axis]}, through its peak"
        plots.append(_along(model, sample, peak, np.eye(3)[axis], components, title, "residual_stress"))
    return plots


def _along(
    model: Model,
    sample: StressAt,
    origin: Floats,
    direction: Floats,
    components: dict[str, Floats],
    title: str,
    name: str,
) -> Plot:
    reached = (model.mesh.geometry.x - origin) @ direction
    ends = np.array(model.comm.allgather([reached.min(initial=0), reached.max(initial=0)]))
    # Denser near the origin, where the stress changes fastest.
    spacing = np.linspace(np.arcsinh(ends.min() / 20), np.arcsinh(ends.max() / 20), _POINTS)
    distance = 20 * np.sinh(spacing)
    stress = sample(origin + distance[:, None] * direction)
    inside = ~np.isnan(stress[:, 0, 0])
    return Plot(
        name=name,
        title=title,
        x_label="Distance (mm)",
        y_label="Residual stress (MPa)",
        series=[
            Series(label, distance[inside], stress[inside] @ axis @ axis)
            for label, axis in components.items()
        ],
    )
