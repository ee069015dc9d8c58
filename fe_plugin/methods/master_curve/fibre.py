"""The material of one fibre of a section, in the form that the compiled kernels take."""

from typing import NamedTuple

from fe_plugin.core.arrays import Floats


class FibreLaw(NamedTuple):
    """Von Mises plasticity with isotropic hardening, without stress through the thickness.

    The state is the half sum ``p`` and half difference ``q`` of the stresses across and along the weld,
    in which elasticity and flow are both diagonal, and the equivalent plastic strain.

    Attributes:
        stiffness_p, stiffness_q: Their elastic slopes against the strain across the weld.
        relief_p, relief_q: Their fall per plastic strain, relative to their share of the flow stress.
        limit, rate, exponent: The flow stress is ``limit (1 + rate plastic)^exponent``.
    """

    stiffness_p: float
    stiffness_q: float
    relief_p: float
    relief_q: float
    limit: float
    rate: float
    exponent: float


class FibreCurve(NamedTuple):
    """A fibre's stress under rising strain: linear up to ``yield_strain``, then tabulated, then constant.

    Attributes:
        modulus: The elastic slope.
        stresses: At the strains ``yield_strain exp(i log_step)``, up to ``last_strain``.
    """

    modulus: float
    yield_strain: float
    last_strain: float
    log_step: float
    stresses: Floats
