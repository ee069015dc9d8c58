"""The direction and the driving K of a crack that is both opened and sheared."""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, first_largest
from fe_plugin.loading.service import Loading
from fe_plugin.methods.cracks.growth_law import GrowthLaw, GrowthRates

_LARGEST_KINK = np.arccos(1 / 3)  # 70.5 degrees, the kink in pure shear
# The number of angles in each pass of the search. A pass covers one spacing of the pass before on either side
# of its best angle, so the last one has a spacing of 0.03 degrees.
_ANGLES_PER_PASS = (19, 9, 9, 9, 9)
# Shear has nearly the same range on either side of a crack, but pulls on only one. Beyond this angle, the
# mirrored direction is taken if it has this share of the rate and a peak K that is higher by this share.
_MOSTLY_SHEAR, _RIVAL_RATE, _HIGHER_PEAK = np.pi / 4, 0.8, 0.01


def hoop_intensity(intensity: Floats, angles: Floats) -> Floats:
    """The K of the hoop stress ``(n, ...)`` at ``n`` angles from the crack, for K_I and K_II ``(..., 2)``.

    At the angle ``t`` it is ``cos(t/2) (K_I cos^2(t/2) - 1.5 K_II sin t)``.
    """
    half = np.cos(angles / 2)
    return np.tensordot(np.column_stack([half**3, -1.5 * half * np.sin(angles)]), intensity, (1, -1))


def mixed_mode_rates(law: GrowthLaw, loading: Loading, hoop: Floats, opening: Floats) -> GrowthRates:
    """The growth at ``n`` points, from the hoop K and K_I ``(n, p + 1)`` of the loads and residual stress."""
    return law.rates_under(loading, hoop[:, :-1], hoop[:, -1], opening=(opening[:, :-1], opening[:, -1]))


def kink_angle(law: GrowthLaw, loading: Loading, intensity: Floats) -> float:
    """The anticlockwise angle in which a tip grows fastest, given K_I and K_II ``(p + 1, 2)``.

    Under one load this is the angle of the largest hoop stress. It is zero for a tip that is closed.
    """
    without_threshold = replace(law, constants=law.constants.replace(threshold=0))
    best, reach = 0.0, _LARGEST_KINK
    for search_pass, count in enumerate(_ANGLES_PER_PASS):
        angles = np.clip(best + np.linspace(-reach, reach, count), -_LARGEST_KINK, _LARGEST_KINK)
        opening = np.tile(intensity[:, 0], (count, 1))
        rates = mixed_mode_rates(without_threshold, loading, hoop_intensity(intensity, angles), opening)
        if not rates.rate.any():
            break
        best = angles[_fastest_on_open_side(angles, rates) if search_pass == 0 else np.argmax(rates.rate)]
        reach = 2 * reach / (count - 1)
    return float(best)


def _fastest_on_open_side(angles: Floats, rates: GrowthRates) -> int:
    """The index of the fastest of some angles that are symmetric about zero, or of its mirror image."""
    rate, peak = rates.rate, rates.k_max
    fastest = first_largest(rate)
    mirrored = -1 - fastest
    is_tied = abs(angles[fastest]) > _MOSTLY_SHEAR and rate[mirrored] > _RIVAL_RATE * rate[fastest]
    if is_tied and peak[mirrored] > peak[fastest] + _HIGHER_PEAK * abs(peak[fastest]):
        return mirrored
    return fastest


def material_force_angle(kink: float) -> float:
    """The angle of the vector J, for the mix of modes whose hoop stress is largest at ``kink``."""
    opening, sliding = 3 * np.cos(kink) - 1, -np.sin(kink)
    return float(np.arctan2(-2 * opening * sliding, opening**2 + sliding**2))
