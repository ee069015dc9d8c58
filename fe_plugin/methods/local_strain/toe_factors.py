"""Stress concentration factors of a fillet weld's toe, as given by Coulombe (2008), Eq. 3.4-3.9.

Coulombe gives no ranges. Those here are the ones over which the validation suite compares the formulas with
finite elements.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError


@dataclass(frozen=True)
class ToeFactors:
    """The peak stress over the structural stress, for its membrane and its bending part.

    Attributes:
        warnings: One for each size that is outside the range of the formula.
    """

    membrane: Floats
    bending: Floats
    warnings: tuple[str, ...]


def monahan_factors(thickness: ArrayLike, *, radius: float, flank_angle: float) -> ToeFactors:
    """Return Monahan's factors for a T-joint. Sizes are in mm, and the angle in degrees."""
    _check_positive(thickness=thickness, radius=radius, flank_angle=flank_angle)
    angle = np.radians(flank_angle)
    sharpness = np.asarray(thickness, dtype=float) / radius
    return ToeFactors(
        1 + 0.388 * angle**0.37 * sharpness**0.454,
        1 + 0.512 * angle**0.572 * sharpness**0.469,
        _outside(
            "Monahan",
            {"flank angle": (flank_angle, 30, 60), "toe radius / thickness": (1 / sharpness, 0.02, 0.2)},
        ),
    )


def tsuji_factors(
    thickness: ArrayLike, *, radius: float, flank_angle: float, height: float, footprint: float
) -> ToeFactors:
    """Return Tsuji's factors for a T-joint. Sizes are in mm, and the angle in degrees.

    Args:
        height: The height of the weld above the plate.
        footprint: The distance from this toe to the one on the far side of the attachment.
    """
    _check_positive(
        thickness=thickness, radius=radius, flank_angle=flank_angle, height=height, footprint=footprint
    )
    thickness = np.asarray(thickness, dtype=float)
    depth = thickness + height
    decay = 0.9 * np.sqrt(depth / (2 * height))
    angle_factor = np.expm1(-decay * np.radians(flank_angle)) / np.expm1(-decay * np.pi / 2)
    # Coulombe prints 2 t for t here, which does not give the values of Table 3.1.
    sharpness = height / radius / (2.8 * depth / thickness - 2)
    width_factor = (0.629 + 0.058 * np.log(footprint / thickness)) * np.tanh(6 * height / thickness)
    ranges = {
        "flank angle": (flank_angle, 30, 60),
        "toe radius / thickness": (radius / thickness, 0.02, 0.2),
        "weld height / thickness": (height / thickness, 0.17, 1.75),
        "footprint / thickness": (footprint / thickness, 1.1, 4),
    }
    return ToeFactors(
        1 + 1.015 * sharpness**0.446 * angle_factor,
        1 + width_factor * (radius / thickness) ** -0.431 * angle_factor,
        _outside("Tsuji", ranges),
    )


def _check_positive(**sizes: ArrayLike) -> None:
    for name, size in sizes.items():
        values = np.asarray(size, dtype=float)
        if not np.all(np.isfinite(values) & (values > 0)):
            raise InputError(f"the concentration factors of a toe need a positive {name}")


def _outside(author: str, ranges: dict[str, tuple[ArrayLike, float, float]]) -> tuple[str, ...]:
    warnings = []
    for name, (values, low, high) in ranges.items():
        smallest, largest = np.asarray(values).min(), np.asarray(values).max()
        if smallest < low * 0.999 or largest > high * 1.001:
            value = smallest if smallest < low * 0.999 else largest
            warnings.append(
                f"{author}'s factors are checked for a {name} of {low:g} to {high:g}, not {value:.3g}"
            )
    return tuple(warnings)
