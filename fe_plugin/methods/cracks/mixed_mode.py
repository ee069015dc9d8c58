"""The direction and the driving K of a crack that is both opened and sheared."""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, first_largest
from fe_plugin.loading.service import Loading
from fe_plugin.methods.cracks.growth_law import Drive, GrowthLaw

_LARGEST_KINK = np.arccos(1 / 3)  # in pure shear


def hoop_intensity(intensity: Floats, angles: Floats) -> Floats:
    """The K of the hoop stress ``(n, ...)`` at ``n`` angles from the crack, for K_I and K_II ``(..., 2)``."""
    half = np.cos(angles / 2)
    return np.tensordot(np.column_stack([half**3, -1.5 * half * np.sin(angles)]), intensity, (1, -1))


def mixed_drive(law: GrowthLaw, loading: Loading, hoop: Floats, opening: Floats) -> Drive:
    """The growth at ``n`` points, from the hoop K and K_I ``(n, p + 1)`` of each load and the residual."""
    return law.drive(loading, hoop[:, :-1], hoop[:, -1], opening=(opening[:, :-1], opening[:, -1]))


def kink_angle(law: GrowthLaw, loading: Loading, intensity: Floats) -> float:
    """The anticlockwise angle in which a tip grows fastest, given K_I and K_II ``(p + 1, 2)``.

    Under one load this is the angle of the largest hoop stress. It is zero for a
    tip that is closed.
    """
    without_threshold = replace(law, constants=law.constants.replace(threshold=0))
    best, reach = 0.0, _LARGEST_KINK
    for count in (19, 9, 9, 9, 9):
        angles = np.clip(best + np.linspace(-reach, reach, count), -_LARGEST_KINK, _LARGEST_KINK)
        opening = np.tile(intensity[:, 0], (count, 1))
        rate, peak, _ = mixed_drive(without_threshold, loading, hoop_intensity(intensity, angles), opening)
        if not rate.any():
            break
        fastest = int(np.argmax(rate))
        if count > 9:
            fastest = first_largest(rate)
            # Shear has the same range on either side, but pulls on only one.
            is_tied = abs(angles[fastest]) > np.pi / 4 and rate[-1 - fastest] > 0.8 * rate[fastest]
            if is_tied and peak[-1 - fastest] > peak[fastest] + 0.01 * abs(peak[fastest]):
                fastest = -1 - fastest
        best, reach = angles[fastest], 2 * reach / (count - 1)
    return float(best)


def material_force_angle(kink: float) -> float:
    """The angle of the vector J, for the mix of modes whose hoop stress is largest at ``kink``."""
    opening, sliding = 3 * np.cos(kink) - 1, -np.sin(kink)
    return float(np.arctan2(-2 * opening * sliding, opening**2 + sliding**2))
