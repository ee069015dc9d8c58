"""The elastic stress at a notch as the structural stress times concentration factors."""

import numpy as np

from fe_plugin.assessment.method import Method
from fe_plugin.core.arrays import Floats
from fe_plugin.core.spec import Positive
from fe_plugin.welds.stress import WeldStress

type Factor = Floats | float

NO_FACTORS = "no kt_membrane and kt_bending were given, so the table's stress is taken as the notch's peak"


class ConcentrationOptions(Method):
    """The options of every method that can take its notch stress from given concentration factors.

    Attributes:
        kt_membrane, kt_bending: The peak stress over the structural stress, for its membrane and its bending
            part. If only one is given, it stands for both.
    """

    kt_membrane: Positive | None = None
    kt_bending: Positive | None = None

    @property
    def has_factors(self) -> bool:
        """Whether a concentration factor was given."""
        return self.kt_membrane is not None or self.kt_bending is not None

    @property
    def factors(self) -> tuple[float, float]:
        """The factors on the membrane and on the bending stress. Both are 1 if neither was given."""
        either = self.kt_membrane or self.kt_bending or 1.0
        return self.kt_membrane or either, self.kt_bending or either


def peak_stress(weld: WeldStress, kt_membrane: Factor, kt_bending: Factor) -> Floats:
    """Return the notch stress across the weld, ``(n, p)``. A factor is a number, ``(n, 1)`` or ``(n, p)``."""
    return kt_membrane * weld.membrane + kt_bending * weld.bending


def notch_components(
    weld: WeldStress, kt_membrane: Factor, kt_bending: Factor, *, kt_shear: Factor, restrained: bool
) -> tuple[Floats, Floats, Floats]:
    """Return the notch stress across the weld, along it and in shear, each ``(n, p)``.

    Args:
        weld: The structural stress.
        kt_membrane, kt_bending, kt_shear: The concentration factors.
        restrained: The notch cannot contract along the weld any more than the plate around it does. The
            stress along the weld then rises by Poisson's ratio times the rise of the stress across it.
    """
    across, along = peak_stress(weld, kt_membrane, kt_bending), weld.total_parallel
    if restrained:
        along = along + weld.material.nu * (across - weld.membrane - weld.bending)
    return across, along, kt_shear * weld.total_shear


def surface_tensor(across: Floats, along: Floats, shear: Floats) -> Floats:
    """Pack the stresses of a free surface as tensors ``(..., 6)``, with x across the weld and y along it."""
    tensor = np.zeros((*across.shape, 6))
    tensor[..., 0], tensor[..., 1], tensor[..., 3] = across, along, shear
    return tensor
