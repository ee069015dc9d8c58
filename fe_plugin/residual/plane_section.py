"""A plane section of a 3D residual stress, for cracks in a 2D model."""

from collections.abc import Callable, Sequence

import numpy as np

from fe_plugin.core.arrays import Floats, from_voigt, to_voigt
from fe_plugin.core.errors import InputError


def section_of(
    stress_at: Callable[[Floats], Floats],
    *,
    origin: Sequence[float],
    x_axis: Sequence[float] = (1, 0, 0),
    y_axis: Sequence[float] = (0, 1, 0),
) -> Callable[[Floats], Floats]:
    """A 3D stress in the coordinates of a 2D model, as ``CrackGrowth(residual_field=...)`` takes it.

    It acts on the crack's faces only, so it does not relax as it would if the 2D model had to balance it.

    Args:
        stress_at: Gives the stress ``(n, 6)`` at points ``(n, 3)``, as ``ResidualField.stress_at`` does.
        origin: Where the 2D model's origin lies in the 3D one.
        x_axis, y_axis: The directions of its axes there.

    Example:
        >>> import numpy as np
        >>> import fe_plugin as fp
        >>> def along_z(points):
        ...     return np.tile([0, 0, 300.0, 0, 0, 0], (len(points), 1))
        >>> in_plane = fp.section_of(along_z, origin=[0, 0, 0], x_axis=[0, 0, 1], y_axis=[0, 1, 0])
        >>> in_plane(np.array([[5.0, 2.0]]))[0, :3].tolist()  # the section's x is the solid's z
        [300.0, 0.0, 0.0]
    """
    if any(np.shape(vector) != (3,) for vector in (origin, x_axis, y_axis)):
        raise InputError("a section's origin and axes need three coordinates each")
    axes = np.array([x_axis, y_axis, np.cross(x_axis, y_axis)], dtype=float)
    lengths = np.linalg.norm(axes, axis=1)
    if lengths[2] <= (1 - 1e-6) * lengths[0] * lengths[1]:
        raise InputError("a section's axes must be at right angles, and not zero")
    axes /= lengths[:, None]
    return lambda points: to_voigt(axes @ from_voigt(stress_at(np.add(origin, points @ axes[:2]))) @ axes.T)
