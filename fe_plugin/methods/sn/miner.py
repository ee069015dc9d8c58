"""Miner sums over counted cycles, and the load factor that meets a damage sum."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from fe_plugin.core.arrays import Floats, dot
from fe_plugin.loading.cycles import Residue
from fe_plugin.loading.multiaxial import Measure, measured_ranges
from fe_plugin.loading.service import Loading
from fe_plugin.methods.sn.curve import SNCurve

# Load factors are sought between these bounds.
_FACTOR_BOUNDS = (1e-9, 1e9)


class CountAt(Protocol):
    """Counts one batch of points."""

    def __call__(self, points: slice, residue: Residue, /) -> "Counted": ...


@dataclass(frozen=True)
class Counted:
    """The cycles at ``k`` points, ready for an S-N curve.

    Attributes:
        ranges: As they enter the curve, with every correction, ``(k, c)``.
        count: Of each range, ``(k, c)``.
        damage: The damage ``(k,)`` when all loads are multiplied by a factor ``(k,)``.
        figures: Whatever else is to be reported for each point, each ``(k,)``.
        means: The mean stress of each cycle ``(k, c)``, if there is one. Only plots call for it.
    """

    ranges: Floats
    count: Floats
    damage: Callable[[Floats], Floats]
    figures: Mapping[str, Floats] = field(default_factory=dict)
    means: Callable[[], Floats] | None = None


def miner_sum(
    curve: SNCurve, ranges: Floats, count: Floats, factor: Floats, constant_amplitude: bool
) -> Floats:
    """The damage ``(k,)`` of ranges ``(k, c)`` times a factor ``(k,)``."""
    return dot(curve.cycle_damage(ranges * factor[:, None], constant_amplitude=constant_amplitude), count)


def count_tensor(
    loading: Loading, unit: Floats, measure: Measure, curve: SNCurve, residue: Residue, factor: float = 1.0
) -> Counted:
    """Count a measure of unit stresses ``(k, p, m)``, which enters the curve times a partial ``factor``."""
    ranges, count = measured_ranges(loading, unit, measure, residue, _without_cutoff(curve, factor))
    corrected = ranges * factor
    return Counted(
        corrected,
        count,
        lambda scale: miner_sum(curve, corrected, count, scale, loading.constant_amplitude),
        {"stress_range": ranges.max(axis=1)},
    )


def _without_cutoff(curve: SNCurve, factor: float) -> Callable[[Floats], Floats]:
    """Damage that still ranks two planes where neither does any."""
    endless = curve.replace(cutoff=None)
    return lambda ranges: curve.cycle_damage(ranges * factor) + 1e-6 * endless.cycle_damage(ranges * factor)


def load_factor(damage: Callable[[Floats], Floats], allowed: float, points: int) -> Floats:
    """The largest factor on all loads that keeps each point's damage within ``allowed``, ``(points,)``.

    Where no factor does that much damage, the result is infinite.
    """
    low, high = (np.full(points, np.log(bound)) for bound in _FACTOR_BOUNDS)
    guess, previous, previous_excess = np.zeros(points), np.full(points, np.nan), np.full(points, np.nan)
    for step in range(100):
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.log(damage(np.exp(guess)) / allowed)
            # Damage is nearly a power of the factor, so the secant through its logarithm is nearly exact.
            slope = (excess - previous_excess) / (guess - previous) if step else 3.0
            secant = guess - excess / slope
        low, high = np.where(excess <= 1e-10, guess, low), np.where(excess >= -1e-10, guess, high)
        if np.all(high - low < 1e-9):
            break
        # Bisection finds the jump at a cut-off, which the secant does not.
        trusted = (secant > low) & (secant < high) & (step < 12)
        previous, previous_excess = guess, excess
        guess = np.where(trusted, secant, 0.5 * (low + high))
    return np.where(high < np.log(_FACTOR_BOUNDS[1]), np.exp(low), np.inf)
