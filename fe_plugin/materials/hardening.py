"""Monotonic hardening constants."""

from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Positive, Spec

_PROOF_STRAIN = 0.002
_LARGEST_EXPONENT = 100.0  # the law is as good as perfectly plastic by then
_STRESS_RATIO = 100  # stresses that differ by more than this factor are not in the same unit
_BISECTIONS = 64  # they narrow the stress down to the precision of a float
# Strains in percent make the curve 100 times too soft, so half of that ratio tells them from fractions.
_PERCENT_SOFTNESS = 50


class Hardening(Spec):
    """A monotonic stress-strain curve, which is elastic up to a limit, for the ``hardening`` of a material.

    It is the modified Ramberg-Osgood law of Pei and Dong (2019), Eq. 5. Above the proportional limit::

        strain = stress / E + alpha sigma_0 / E ((stress / sigma_0)^m - (proportional_limit / sigma_0)^m)

    :meth:`fit` finds the constants from a measured curve.

    Attributes:
        sigma_0: A reference stress in MPa, usually above the yield stress.
        alpha: The coefficient of the plastic strain.
        m: The exponent; a large one is nearly perfectly plastic.
        proportional_limit: The stress at which plastic strain starts, in MPa.

    Example:
        >>> import fe_plugin as fp
        >>> law = fp.Hardening(sigma_0=400, alpha=1, m=10, proportional_limit=300)
        >>> law.strain([200, 400], E=200_000).round(5).tolist()
        [0.001, 0.00389]
    """

    sigma_0: Positive
    alpha: Positive
    m: Annotated[float, Field(ge=1, le=_LARGEST_EXPONENT)]
    proportional_limit: Positive

    @model_validator(mode="after")
    def _check_limit(self) -> Self:
        if not 1 / _STRESS_RATIO <= self.proportional_limit / self.sigma_0 <= _STRESS_RATIO:
            raise ValueError(
                f"proportional_limit {self.proportional_limit:g} is far from sigma_0 {self.sigma_0:g}; "
                "both are stresses in MPa"
            )
        return self

    def strain(self, stress: ArrayLike, E: float) -> Floats:
        """The total strain of a tensile or compressive test at these stresses."""
        stress = np.asarray(stress, dtype=float)
        powers = (np.abs(stress) / self.sigma_0) ** self.m
        plastic = np.maximum(powers - (self.proportional_limit / self.sigma_0) ** self.m, 0)
        return (stress + np.sign(stress) * self.alpha * self.sigma_0 * plastic) / E

    def stress(self, strain: ArrayLike, E: float) -> Floats:
        """The inverse of :meth:`strain`."""
        strain = np.asarray(strain, dtype=float)
        low, high = np.zeros_like(strain), E * np.abs(strain)
        with np.errstate(over="ignore"):
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                above = self.strain(middle, E) > np.abs(strain)
                low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.sign(strain) * high

    @classmethod
    def fit(cls, strain: ArrayLike, stress: ArrayLike, *, E: float, sigma_0: float | None = None) -> Self:
        """Fit a measured tensile curve, by least squares on the stress. Points past its peak are left out.

        Args:
            strain: Total true strains as fractions, ``(n,)``.
            stress: True stresses in MPa, ``(n,)``.
            E: Young's modulus in MPa.
            sigma_0: The reference stress, which is the 0.2 % proof stress by default. It only rescales
                ``alpha``, so it is not fitted.
        """
        from scipy.optimize import least_squares

        strains, stresses = _rising_curve(strain, stress, E)
        plastic = np.maximum.accumulate(strains - stresses / E)
        proof = float(np.interp(_PROOF_STRAIN, plastic, stresses))

        def law(parameters: Floats) -> Any:
            log_alpha, m, limit = parameters.tolist()
            return cls(sigma_0=proof, alpha=np.exp(log_alpha), m=m, proportional_limit=limit * proof)

        # The parameters are log(alpha), m, and the proportional limit over the proof stress.
        fits = [
            least_squares(
                lambda parameters: (law(parameters).stress(strains, E) - stresses) / proof,
                [np.log(_PROOF_STRAIN * E / proof), 8.0, limit],
                bounds=([-50, 1, 0.02], [50, _LARGEST_EXPONENT, 1.5]),
                x_scale=[1, 10, 0.3],
            )
            for limit in (0.6, 0.95)  # a rounded knee, and a yield plateau
        ]
        best = law(min(fits, key=lambda fit: fit.cost).x)
        if sigma_0 is None:
            return best
        return best.replace(sigma_0=sigma_0, alpha=best.alpha * (sigma_0 / proof) ** (best.m - 1))


def _rising_curve(strain: ArrayLike, stress: ArrayLike, E: float) -> tuple[Floats, Floats]:
    """A measured curve in order of strain, up to its largest stress."""
    strains, stresses = np.asarray(strain, dtype=float), np.asarray(stress, dtype=float)
    if strains.ndim != 1 or strains.shape != stresses.shape or not len(strains):
        raise InputError("a stress-strain curve needs two lists of equal length")
    if not (np.isfinite(strains).all() and np.isfinite(stresses).all()):
        raise InputError("the stress-strain curve has a value that is not a finite number")
    order = np.argsort(strains, kind="stable")
    kept = order[: len(order) - int(np.argmax(stresses[order][::-1]))]
    strains, stresses = strains[kept], stresses[kept]
    # Percent shows as an initial slope of E / 100, or as strains that no metal reaches.
    elastic = (stresses > 0.1 * stresses[-1]) & (stresses < 0.5 * stresses[-1])
    is_too_soft = elastic.any() and np.min(E * strains[elastic] / stresses[elastic]) > _PERCENT_SOFTNESS
    if strains[-1] > 1 or is_too_soft:
        raise InputError("the curve's strains do not fit E; give them as fractions, not percent")
    if np.count_nonzero((strains - stresses / E > 0.1 * _PROOF_STRAIN) & (stresses > 0)) < 3:
        raise InputError("the fit needs at least three points in tension with plastic strain above 0.02 %")
    return strains, stresses
