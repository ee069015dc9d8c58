"""The power law that the stress follows near a sharp notch (Wei, Jin and Jin 2021, Eq. 1-4)."""

from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, from_voigt

# Distances from the notch, in thicknesses: the nodes of the authors' mesh within their fitting zone.
FIT_ZONE = np.linspace(0.04, 0.2, 17)


@dataclass(frozen=True)
class PowerLaw:
    """``stress = A (x / t) ** B`` along several paths. Where there is no stress, both are zero.

    Attributes:
        r_squared: The share of the variance of the logarithm that the fit explains.
        misfit: The largest relative difference between the stress and the fit.
    """

    A: Floats
    B: Floats
    r_squared: Floats
    misfit: Floats

    def at(self, ratio: Floats | float) -> Floats:
        """Return the stress at ``x / t``. At C, that is the notch stress (Eq. 4)."""
        return self.A * ratio**self.B


def fit_power_law(ratios: Floats, stress: Floats) -> PowerLaw:
    """Fit stresses ``(n, k)`` at distances over thickness ``(k,)``, by least squares on the logarithms."""
    largest = stress.max(axis=1, keepdims=True)
    logs = np.log(np.where(largest > 0, np.maximum(stress, 1e-6 * largest), 1))
    slope, intercept = np.polyfit(np.log(ratios), logs.T, 1)
    residual = logs - intercept[:, None] - np.outer(slope, np.log(ratios))
    spread = logs.var(axis=1)
    unexplained = np.divide(residual.var(axis=1), spread, out=np.zeros(len(logs)), where=spread > 1e-20)
    return PowerLaw(
        np.exp(intercept) * (largest[:, 0] > 0),
        slope,
        1 - unexplained,
        np.abs(np.expm1(residual)).max(axis=1),
    )


def largest_principal(stress: Floats) -> Floats:
    """Return the size of the largest principal value of components ``(..., 6)``."""
    return np.abs(np.linalg.eigvalsh(from_voigt(stress))).max(axis=-1)
