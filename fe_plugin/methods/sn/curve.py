"""S-N curves of one or two slopes, as the design codes draw them."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.core.arrays import Floats
from fe_plugin.core.spec import Name, NonNegative, Positive, Spec

REFERENCE_CYCLES = 2e6


class SNCurve(Spec):
    """``N = 2e6 (fat / range) ** slope``, down to a knee if there is one. Stresses are ranges in MPa.

    Attributes:
        name: A label for the results.
        fat: The range that fails after two million cycles, on the first slope.
        log_a: Instead of ``fat``, the constant of ``log10 N = log_a - slope * log10 range``.
        slope: The exponent above the knee.
        knee: The cycles at which the slope changes.
        second_slope: The exponent below the knee; ``2 * slope - 1`` (Haibach) if absent.
        constant_amplitude_slope: The exponent below the knee under constant amplitude, if it differs.
        fatigue_limit: Under constant amplitude, ranges below the knee do no damage.
        cutoff: Ranges that would last more cycles than this do no damage.
        reference_thickness: In mm. Thicker plates are weaker by ``(reference / t) ** thickness_exponent``.
        thickness_exponent: If absent, IIW's by the weld's profile for that code, and none for others.
        survival: The probability of survival that the curve stands for.
        allowable_damage: The Miner sum that is allowed under variable amplitude.
        code: Whose rule combines normal and shear stress.
    """

    name: Name = "own curve"
    fat: Positive | None = None
    log_a: Annotated[float, Field(gt=0, lt=100)] | None = None
    slope: Annotated[float, Field(ge=1, le=50)] = 3.0
    knee: Positive | None = None
    second_slope: Annotated[float, Field(ge=1, le=100)] | None = None
    constant_amplitude_slope: Annotated[float, Field(ge=1, le=100)] | None = None
    fatigue_limit: bool = False
    cutoff: Positive | None = None
    reference_thickness: Positive = 25.0
    thickness_exponent: NonNegative | None = None
    survival: Annotated[float, Field(gt=0, lt=1)] | None = None
    allowable_damage: Positive = 1.0
    code: Literal["IIW", "EN", "DNV"] | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if (self.fat is None) == (self.log_a is None):
            raise ValueError("a curve needs exactly one of `fat` and `log_a`")
        if self.knee is None and (self.second_slope or self.constant_amplitude_slope or self.fatigue_limit):
            raise ValueError("a second slope or a fatigue limit needs the `knee` at which it starts")
        if self.knee is not None and self.cutoff is not None and self.cutoff < self.knee:
            raise ValueError("the `cutoff` lies before the `knee`")
        return self

    @property
    def reference_range(self) -> float:
        """The range at two million cycles on the first slope."""
        if self.fat is not None:
            return self.fat
        return (10.0 ** (self.log_a or 0) / REFERENCE_CYCLES) ** (1 / self.slope)

    def cycle_damage(self, ranges: Floats, *, constant_amplitude: bool = False) -> Floats:
        """``1 / N`` for stress ranges that are not negative."""
        knee = self.knee or REFERENCE_CYCLES
        ratio = np.asarray(ranges) * (1 / self._first_slope(knee))
        damage = _power(ratio, self.slope)
        if self.knee is not None:
            damage = np.where(ratio >= 1, damage, _power(ratio, self._lower_slope(constant_amplitude)))
        damage = damage * (1 / knee)
        endless = self._endless(constant_amplitude)
        return damage if endless is None else np.where(damage >= (1 - 1e-12) / endless, damage, 0.0)

    def life(self, ranges: Floats, *, constant_amplitude: bool = True) -> Floats:
        """Cycles to failure; infinite where a range does no damage."""
        with np.errstate(divide="ignore"):
            return 1 / self.cycle_damage(ranges, constant_amplitude=constant_amplitude)

    def strength(
        self, cycles: Floats | float, *, constant_amplitude: bool = True, limited: bool = True
    ) -> Floats:
        """The range that fails after so many cycles. Unless ``limited``, the slopes go on for ever."""
        endless = self._endless(constant_amplitude) if limited else None
        cycles = np.minimum(np.asarray(cycles, dtype=float), endless or np.inf)
        if self.knee is None:
            return self._first_slope(cycles)
        lower = self._first_slope(self.knee) * (self.knee / cycles) ** (
            1 / self._lower_slope(constant_amplitude)
        )
        return np.where(cycles <= self.knee, self._first_slope(cycles), lower)

    def thickness_factor(self, thickness: Floats, profile: Literal["fillet", "butt"] = "fillet") -> Floats:
        """What a stress range is multiplied by in plates of some thickness; 1 up to the reference."""
        exponent = self.thickness_exponent
        if exponent is None:
            exponent = {"fillet": 0.3, "butt": 0.2}[profile] if self.code == "IIW" else 0.0
        return np.maximum(thickness / self.reference_thickness, 1.0) ** exponent

    def _first_slope[T: (float, Floats)](self, cycles: T) -> T:
        return self.reference_range * (REFERENCE_CYCLES / cycles) ** (1 / self.slope)

    def _lower_slope(self, constant_amplitude: bool) -> float:
        if constant_amplitude and self.constant_amplitude_slope is not None:
            return self.constant_amplitude_slope
        return self.second_slope or 2 * self.slope - 1

    def _endless(self, constant_amplitude: bool) -> float | None:
        """The life beyond which there is no damage."""
        return self.knee if constant_amplitude and self.fatigue_limit else self.cutoff


def _power(base: Floats, exponent: float) -> Floats:
    """The codes' usual exponents by multiplication, which is several times faster than ``pow``."""
    if exponent not in (3, 4, 5):
        return base**exponent
    result = base * base
    for _ in range(int(exponent) - 2):
        result *= base
    return result
