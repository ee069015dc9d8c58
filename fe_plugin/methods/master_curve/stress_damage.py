"""Damage on the master S-N curve, from the membrane and bending parts of each cycle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fe_plugin.assessment.weld_batch import (
    PointValues,
)
from fe_plugin.core.arrays import Floats, dot
from fe_plugin.loading.cycles import Residue
from fe_plugin.loading.service import Loading
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve import curve as master_curve
from fe_plugin.methods.master_curve.curve import Convention, MasterCurve
from fe_plugin.methods.sn.miner import CountedCycles
from fe_plugin.welds.stress import WeldStress

# ASME VIII-2, 5.5.5: shear is negligible up to this fraction of the normal range.
NEGLIGIBLE_SHEAR = 1 / 3


@dataclass(frozen=True, kw_only=True)
class MasterRule:
    """How structural stress enters the master curve.

    Attributes:
        curve: The band of the master curve.
        convention: ``"asme"`` limits the thickness, applies Neuber's rule and divides by ``1 - nu^2``.
        material: Gives the elastic constants, the yield stress and the cyclic curve.
        mean_stress: Apply ``f_M``, if the yield stress is known.
        range_factor: Multiplies every equivalent range.
        life_factor: Multiplies every life.
    """

    curve: MasterCurve
    convention: Convention
    material: Material
    mean_stress: bool = True
    range_factor: float = 1.0
    life_factor: float = 1.0

    def count(self, loading: Loading, weld: WeldStress, residue: Residue) -> CountedCycles:
        """Count one batch of points."""
        normal = weld.normal
        cycles = loading.count(normal, residue)
        low, high = cycles.ends(normal)
        elastic = np.abs(high - low)
        bending = cycles.range(weld.bending)
        shape = self._shape_factor(elastic - bending, bending, weld.thickness)
        largest = elastic.max(axis=1)

        def equivalent(scale: Floats) -> Floats:
            ranges = self._structural_range(elastic * scale[:, None]) * shape
            yield_stress = self.material.yield_stress
            if self.mean_stress and yield_stress is not None:
                ranges /= master_curve.mean_stress_factor(low, high, yield_stress / scale[:, None])
            return ranges

        as_given = equivalent(np.ones(len(weld)))
        largest_shear, with_shear = self._shear(loading, weld, residue, largest)

        def damage(scale: Floats) -> Floats:
            ranges = as_given if np.all(scale == 1) else equivalent(scale)
            return with_shear(dot(self.curve.cycle_damage(ranges), cycles.count), scale) / self.life_factor

        if loading.has_history and len(loading.groups[0]) > 1:
            # Simultaneous histories have no state at `max`, so their largest cycle stands in.
            bending_range = np.take_along_axis(bending, elastic.argmax(axis=1)[:, None], axis=1)[:, 0]
            membrane_range = largest - bending_range
        else:
            membrane_range, bending_range = weld.membrane @ loading.ranges, weld.bending @ loading.ranges
        columns = {
            "membrane_range": membrane_range,
            "bending_range": bending_range,
            "stress_range": largest,
            "shear_range": largest_shear,
            "thickness": weld.thickness,
        }
        values = PointValues(columns, {"wholly_tensile": ((low > 0) & (high > low)).any(axis=1)})
        return CountedCycles(as_given, cycles.count, damage, values, lambda: 0.5 * (low + high))

    def _shape_factor(self, membrane: Floats, bending: Floats, thickness: Floats) -> Floats:
        """Return the factor on each range ``(k, c)`` for its thickness and its share of bending."""
        mode = master_curve.loading_mode_factor(master_curve.bending_ratio(membrane, bending))
        return (self.range_factor / master_curve.thickness_factor(thickness, self.convention))[:, None] / mode

    def _structural_range(self, elastic: Floats) -> Floats:
        if self.convention == "dong":
            return elastic
        constants = self.material.strain_life
        cyclic = None if constants is None else (constants.K, constants.n)
        return master_curve.asme_range(elastic, self.material.E, self.material.nu, cyclic)

    def _shear(
        self, loading: Loading, weld: WeldStress, residue: Residue, largest_normal: Floats
    ) -> tuple[Floats, Callable[[Floats, Floats], Floats]]:
        """Return the largest shear range, and a function that adds its damage at some load factor."""
        shear = weld.total_shear
        if not shear.any():
            return np.zeros(len(weld)), lambda damage, scale: damage
        cycles = loading.count(shear, residue)
        ranges, bending = np.abs(cycles.range(shear)), cycles.range(weld.shear_bending)
        largest = ranges.max(axis=1)
        counts = largest > NEGLIGIBLE_SHEAR * largest_normal
        if not counts.any():
            return largest, lambda damage, scale: damage
        equivalent = ranges * self._shape_factor(ranges - bending, bending, weld.thickness)
        # Damage to the power 2 / slope is proportional to the square of a damage-equivalent range.
        power = 2 / self.curve.slope
        shear_square = 3 * dot(self.curve.cycle_damage(equivalent), cycles.count) ** power
        phase = loading.out_of_phase(weld.normal, shear)

        def with_shear(damage: Floats, scale: Floats) -> Floats:
            first, second = damage**power, shear_square * scale**2
            total = np.maximum(first + second, np.finfo(float).tiny)
            lag = 4 * (first / total) * (second / total) * phase
            phase_factor_square = 0.5 * (1 + np.sqrt(np.maximum(1 - lag, 0)))
            return np.where(counts, (total / phase_factor_square) ** (1 / power), damage)

        return largest, with_shear
