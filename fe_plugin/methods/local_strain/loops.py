"""The counted cycles of an elastic peak stress, and the loops that they make at a notch."""

import numpy as np

from fe_plugin.assessment.weld_batch import (
    PointValues,
)
from fe_plugin.core.arrays import Floats
from fe_plugin.loading.cycles import Residue
from fe_plugin.loading.service import Loading
from fe_plugin.methods.local_strain.notch_rule import Loops, UniaxialNotch


class NotchCycles:
    """The ``c`` cycles at one batch of ``k`` notches.

    Args:
        peak: The elastic peak stress of each unit load, ``(k, p)``.
        residual: The residual stress, ``(k,)``.

    Attributes:
        count: How often each cycle occurs, ``(k, c)``.
        low, high: The elastic peak stress at its ends, ``(k, c)``.
        as_given: Its loop under the loading as given.
    """

    def __init__(
        self, loading: Loading, notch: UniaxialNotch, peak: Floats, residual: Floats, residue: Residue
    ) -> None:
        cycles = loading.count(peak, residue)
        self.count = cycles.count
        self.low, self.high = cycles.low(peak), cycles.high(peak)
        self._notch, self._residual = notch, residual
        in_order = loading.has_history and len(cycles.tracks) == 1
        self._times = (cycles.tracks[0].low, cycles.tracks[0].high) if in_order else None
        self.as_given = notch.loops(self.low, self.high, residual, times=self._times)

    def loops(self, scale: Floats) -> Loops:
        """Return the loops when the loads, but not the residual stress, take a factor ``(k,)``."""
        if np.all(scale == 1):
            return self.as_given
        low, high = self.low * scale[:, None], self.high * scale[:, None]
        return self._notch.loops(low, high, self._residual, times=self._times)

    def at_largest(self, values: Floats) -> Floats:
        """Pick values ``(k, c)`` at each notch's largest cycle, ``(k,)``."""
        return np.take_along_axis(values, (self.high - self.low).argmax(axis=1)[:, None], axis=1)[:, 0]

    def point_values(self) -> PointValues:
        """Reduce the loops to the extremes at each notch, each ``(k,)``."""
        loops = self.as_given
        lowest, highest = self.low.min(axis=1), self.high.max(axis=1)
        shift = self._notch.residual_shift(self._residual, lowest, highest)
        farthest = np.maximum(np.maximum(highest, 0) + shift, -(np.minimum(lowest, 0) + shift))
        columns = {
            "stress_max": loops.stress_max.max(axis=1),
            "stress_amplitude": loops.stress_amplitude.max(axis=1),
            "stress_mean": self.at_largest(loops.stress_mean),
            "strain_amplitude": loops.strain_amplitude.max(axis=1),
            "strain_peak": self._notch.strain(self._notch.stress(farthest)),
            "elastic_range": (self.high - self.low).max(axis=1),
        }
        return PointValues(columns, {"elastic_min": lowest, "elastic_max": highest})
