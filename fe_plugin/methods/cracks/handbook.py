"""Handbook stress intensity of cracks in a plate, as factors Y in K = stress Y sqrt(pi a)."""

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats

# Newman and Raju fitted their equations to this a/t and this a/c.
DEEPEST_FITTED, ROUNDEST_FITTED = 0.8, 2.0


def surface_crack(
    depth: ArrayLike,
    half_length: ArrayLike,
    thickness: ArrayLike,
    angle: ArrayLike,
    width: ArrayLike = np.inf,
) -> tuple[Floats, Floats]:
    """Y in tension and in bending of a semi-elliptical crack, by Newman and Raju (1984).

    Args:
        depth: The semi-axis a.
        half_length: The semi-axis c.
        thickness: The plate's thickness t.
        angle: The parametric angle in radians: 0 at the surface, and pi/2 at the deepest point.
        width: The width of the whole plate, with the crack in its middle.
    """
    x = np.divide(depth, thickness)
    aspect = np.divide(depth, half_length)
    shallow = aspect <= 1
    q = np.minimum(aspect, 1 / aspect)  # the shorter semi-axis over the longer
    sine, cosine = np.abs(np.sin(angle)), np.cos(angle)
    m1 = np.where(shallow, 1.13 - 0.09 * q, np.sqrt(q) * (1 + 0.04 * q))
    m2 = np.where(shallow, -0.54 + 0.89 / (0.2 + q), 0.2 * q**4)
    m3 = np.where(shallow, 0.5 - 1 / (0.65 + q) + 14 * (1 - q) ** 24, -0.11 * q**4)
    near_surface = 1 + (0.1 + 0.35 * np.where(shallow, 1, q) * x**2) * (1 - sine) ** 2
    around = np.where(shallow, np.hypot(q * cosine, sine), np.hypot(q * sine, cosine)) ** 0.5
    finite_width = np.cos(np.pi * np.divide(half_length, width) * np.sqrt(x)) ** -0.5
    tension = (
        (m1 + m2 * x**2 + m3 * x**4) * near_surface * around * finite_width / np.sqrt(1 + 1.464 * q**1.65)
    )

    at_surface = np.where(
        shallow,
        1 - 0.34 * x - 0.11 * q * x,
        1 - (0.04 + 0.41 * q) * x + (0.55 - 1.93 * q**0.75 + 1.38 * q**1.5) * x**2,
    )
    linear = np.where(shallow, -1.22 - 0.12 * q, -2.11 + 0.77 * q)
    quadratic = 0.55 + np.where(shallow, -1.05 * q**0.75 + 0.47 * q**1.5, -0.72 * q**0.75 + 0.14 * q**1.5)
    at_depth = 1 + linear * x + quadratic * x**2
    return tension, tension * (at_surface + (at_depth - at_surface) * sine ** (0.2 + q + 0.6 * x))


def edge_crack(depth: ArrayLike, thickness: ArrayLike) -> tuple[Floats, Floats]:
    """Y in tension and in bending of a straight edge crack in a strip that is free to rotate, by Tada."""
    x = np.divide(depth, thickness)
    angle = np.pi * x / 2
    common = np.sqrt(np.tan(angle) / angle) / np.cos(angle)
    closing = 1 - np.sin(angle)
    return common * (0.752 + 2.02 * x + 0.37 * closing**3), common * (0.923 + 0.199 * closing**4)


def toe_magnification(depth: ArrayLike, thickness: ArrayLike, footprint: ArrayLike) -> tuple[Floats, Floats]:
    """Mk for membrane and for bending stress under a sharp toe of 45 degrees, by BS 7910.

    ``footprint`` is the attachment's length from toe to toe; infinity gives the largest values.
    """
    z, span = np.divide(depth, thickness), np.divide(footprint, thickness)
    short = np.minimum(span, 2)
    membrane = np.where(
        span <= 2,
        np.where(z <= 0.05 * short**0.55, 0.51 * short**0.27 * z**-0.31, 0.83 * z ** (-0.15 * short**0.46)),
        np.where(z <= 0.073, 0.615 * z**-0.31, 0.83 * z**-0.2),
    )
    short = np.minimum(span, 1)
    bending = np.where(
        z <= 0.03 * short**0.55, 0.45 * short**0.21 * z**-0.31, 0.68 * z ** (-0.19 * short**0.21)
    )
    return np.maximum(membrane, 1), np.maximum(bending, 1)
