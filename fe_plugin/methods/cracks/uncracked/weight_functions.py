"""K of a crack in a plate from the uncracked stress, by weight functions of Shen and Glinka's form.

Each function has two free coefficients. They make it give the known K under a uniform and a linear stress.
With the stress ``s(x)`` at the depth ``x`` and the weight function ``m``::

    K = integral(s(x) m(x) dx) from 0 to a
"""

from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from fe_plugin.core.arrays import Floats
from fe_plugin.methods.cracks.handbook import edge_crack, surface_crack

type Place = Literal["edge", "deepest", "surface"]

# Where a stress profile is given, as fractions of the thickness.
DEPTHS = np.r_[np.geomspace(1e-4, 0.1, 55, endpoint=False), np.linspace(0.1, 0.999, 46)]

# The surface point's K has almost no limit under a perfectly sharp toe. Holding the stress above this depth
# in mm gives the value of Mk at 0.15 mm, which BS 7910 takes for that point.
_SHARPEST = 0.05
_SHARPEST_OF_DEPTH = 20  # in a shallow crack, that depth is at most the crack's over this number

# K of an edge crack under the stress x / a over that under a uniform one, by a / t. It is from finite
# elements, as the difference of Tada's two formulas is too rough for shallow cracks.
_EDGE_MEAN_DEPTH = PchipInterpolator(
    np.linspace(0, 1, 11), [0.609, 0.597, 0.570, 0.538, 0.504, 0.470, 0.438, 0.408, 0.380, 0.356, 1 / 3]
)


def _rule(count: int) -> tuple[Floats, Floats]:
    """A quadrature rule on 0 to 1, for integrands with an inverse square root at either end."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    angles = (roots + 1) * np.pi / 4
    return np.sin(angles) ** 2, weights * np.pi / 4 * np.sin(2 * angles)


_X, _DX = _rule(24)
# The fixed term and the two free ones, each times the weights of the rule. At the surface point all vanish at
# the crack's depth; at the other places the curvature of the opening vanishes at the mouth.
_AT_TIP = np.sqrt(2) / np.pi * _DX * np.array([(1 - _X) ** -0.5 + 3 * (1 - _X) ** 0.5, _X**0, 1 - _X])
_AT_SURFACE = 2 / np.pi * _DX * np.array([_X**-0.5 - _X, 1 - _X, _X**0.5 - _X])


def weights(place: Place, depth: Floats, half_length: Floats, thickness: Floats, width: Floats) -> Floats:
    """What a unit stress at each point of the rule adds to K / sqrt(pi a), ``(n, points)``."""
    if place == "edge":
        uniform = edge_crack(depth, thickness)[0]
        rising = uniform * _EDGE_MEAN_DEPTH(depth / thickness)
    else:
        angle = np.pi / 2 if place == "deepest" else 0.0
        uniform, bending = surface_crack(depth, half_length, thickness, angle, width)
        rising = (uniform - bending) * thickness / (2 * depth)
    terms = _AT_SURFACE if place == "surface" else _AT_TIP
    moments = terms @ np.column_stack([_X**0, _X])
    missing = np.column_stack([uniform, rising]) - moments[0]  # what the two free terms must add
    return terms[0] + missing @ np.linalg.solve(moments[1:], terms[1:])


def intensity(
    place: Place, profiles: Floats, depth: Floats, half_length: Floats, thickness: Floats, width: Floats
) -> Floats:
    """K ``(n, p)`` of ``n`` cracks in MPa mm^0.5.

    Args:
        place: The tip of a straight edge crack, or a point of a semi-ellipse.
        profiles: The stress across each crack at ``DEPTHS``, for ``p`` cases, ``(n, depths, p)``.
        depth: The depth of each crack, ``(n,)``.
        half_length: The half-length of each semi-ellipse, ``(n,)``.
        thickness: The thickness of each plate, ``(n,)``.
        width: The width of each plate that holds a semi-ellipse, which may be infinite.
    """
    below = depth[:, None] * _X
    if place == "surface":
        below = np.maximum(below, np.minimum(_SHARPEST, depth[:, None] / _SHARPEST_OF_DEPTH))
    position = np.interp(below / thickness[:, None], DEPTHS, np.arange(len(DEPTHS)))
    upper = np.minimum(position.astype(int), len(DEPTHS) - 2)
    share = (position - upper)[..., None]
    rows = np.arange(len(depth))[:, None]
    stress = (1 - share) * profiles[rows, upper] + share * profiles[rows, upper + 1]
    shares = weights(place, depth, half_length, thickness, width)
    return np.sqrt(np.pi * depth)[:, None] * np.einsum("nj,njp->np", shares, stress)


def linear_profiles(membrane: Floats, bending: Floats) -> Floats:
    """The profiles ``(n, depths, p)`` of membrane and bending stresses ``(n, p)``."""
    return membrane[:, None] + bending[:, None] * (1 - 2 * DEPTHS)[:, None]
