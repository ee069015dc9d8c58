"""Neuber's rule on a Ramberg-Osgood curve, which ASME's structural stress and the notch strain share."""

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats

# Newton's method converges quadratically, so the step after one of this relative size is round-off.
_LAST_STEP = 1e-8
_MOST_ITERATIONS = 50


def neuber_stress(elastic: ArrayLike, E: float, K: float, n: float, plastic_weight: float = 1.0) -> Floats:
    """Return the local stress after a first loading to an elastic stress.

    It solves ``stress (stress / E + plastic_weight (stress / K)^(1 / n)) = elastic^2 / E``. A weight of 1 is
    Neuber's rule, and one of ``2 / (1 + n)`` keeps the strain energy density instead.
    """
    size = np.abs(np.asarray(elastic, dtype=float))
    weight = plastic_weight * E
    stress = np.minimum(size, K * (size**2 / (weight * K)) ** (n / (1 + n)))
    # That start is above the root of a convex function, so Newton's method falls straight to it.
    for _ in range(_MOST_ITERATIONS):
        plastic = weight * (np.abs(stress) / K) ** (1 / n)
        slope = 2 * stress + (1 + 1 / n) * plastic
        step = (stress * (stress + plastic) - size**2) / np.maximum(slope, 1e-300)
        stress = stress - step
        if np.all(step <= _LAST_STEP * stress):
            break
    return np.copysign(stress, elastic)
