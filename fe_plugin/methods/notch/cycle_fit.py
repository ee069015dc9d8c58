"""The power law of a weld's largest cycle, its calibration, and the warnings about both."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, first_largest, from_voigt
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.loading.service import Loading
from fe_plugin.methods.notch.calibration import Regression
from fe_plugin.methods.notch.power_law import FIT_ZONE, PowerLaw, fit_power_law, largest_principal

# A calibration error of this size changes a life by about 15 %, and draws a warning.
_LARGEST_ERROR = 0.05
# B may lie this far outside the range that the calibration met.
_SLOPE_MARGIN = 0.03
# A cycle with a smaller share of bending, or of tension, is taken to have none.
_NOTICEABLE_SHARE = 0.05


@dataclass(frozen=True)
class CycleFit:
    """The largest cycle at ``n`` points of a line.

    Attributes:
        load_ranges: Its range of each load's factor, ``(n, p)``.
        ranges: The range of the principal stress at the distances of the fit, ``(n, k)``.
        nearest: The unit loads' stress at the first of those distances, ``(n, p, 6)``.
    """

    load_ranges: Floats
    ranges: Floats
    nearest: Floats
    law: PowerLaw

    def raised_to(self, peak: Floats) -> Floats:
        """Scale the unit loads' stress ``(n, p, 6)`` so that this cycle has the ranges ``peak``."""
        return self.nearest * ratio(peak, self.ranges[:, 0])[:, None, None]


def ratio(values: Floats, sizes: Floats) -> Floats:
    """Divide values by sizes, and give zero where a size is zero."""
    return np.divide(values, sizes, out=np.zeros(np.shape(values)), where=sizes > 0)


def fit_largest_cycle(loading: Loading, stress: Floats) -> CycleFit:
    """Fit the power law to the largest cycle of unit stresses ``(n, paths, k, p, 6)``.

    At each distance, the path with the highest range counts.
    """
    largest_cycles = []
    for first in stress[:, :, 0]:
        # The load that varies most picks the path and the plane on which the cycles are counted.
        sizes = largest_principal(first) * loading.ranges
        path, load = np.unravel_index(first_largest(sizes.ravel()), sizes.shape)
        tensors = from_voigt(first[path])
        values, vectors = np.linalg.eigh(tensors[load])
        normal = vectors[:, np.argmax(np.abs(values))]
        normal_stress = normal @ tensors @ normal
        low, high, _ = loading.cycles_at(normal_stress, "repeat")
        if len(low):
            largest_cycles.append((high - low)[np.argmax((high - low) @ normal_stress)])
        else:
            largest_cycles.append(np.zeros(len(normal_stress)))
    load_ranges = np.array(largest_cycles)
    on_paths = largest_principal(np.einsum("nrkpc,np->nrkc", stress, load_ranges))
    nearest = stress[np.arange(len(stress)), on_paths[:, :, 0].argmax(axis=1), 0]
    ranges = on_paths.max(axis=1)
    return CycleFit(load_ranges, ranges, nearest, fit_power_law(FIT_ZONE, ranges))


@dataclass(frozen=True)
class WeldCalibration:
    """The regressions of one weld for tension and for bending, with the sizes of its joint.

    Its methods take ``share``, the share of bending in a cycle, and ``slope``, the exponent B.
    """

    modes: Mapping[str, Regression]
    sizes: Mapping[str, float]

    def _of(self, mode: str) -> Regression:
        return self.modes.get(mode) or next(iter(self.modes.values()))

    def _used(self, share: float) -> list[Regression]:
        parts = {"membrane": 1 - share, "bending": share}
        return [self._of(mode) for mode, part in parts.items() if part > _NOTICEABLE_SHARE]

    def point(self, share: Floats, slopes: Floats) -> Floats:
        """Return C, whose logarithm is interpolated between tension and bending."""
        membrane, bending = (
            np.array([self._of(mode).point(self.sizes, slope) for slope in slopes])
            for mode in ("membrane", "bending")
        )
        share = np.select([share <= _NOTICEABLE_SHARE, share >= 1 - _NOTICEABLE_SHARE], [0, 1], share)
        return membrane ** (1 - share) * bending**share

    def error(self, share: float) -> float | None:
        """Return the largest error on geometries that were left out of the fit, if it is known."""
        return max((fit.largest_error for fit in self._used(share) if fit.largest_error), default=None)

    def slope_warning(self, share: float, slope: float) -> str | None:
        """Word a warning if the stress does not fall off as it did on the calibrated geometries."""
        known = [bound for fit in self._used(share) for bound in fit.slopes or ()]
        if not known or min(known) - _SLOPE_MARGIN <= slope <= max(known) + _SLOPE_MARGIN:
            return None
        return f"B is {slope:.2f}, outside the calibration's range of {min(known):.2f} to {max(known):.2f}"

    def warnings(self, share: float) -> tuple[str, ...]:
        """Warn of sizes outside the calibrated ranges, and of a calibration that is missing or poor."""
        warnings = [warning for fit in self._used(share) for warning in fit.outside(self.sizes)]
        if share > _NOTICEABLE_SHARE and "bending" not in self.modes:
            warnings.append("the calibration has nothing for bending here, so that for tension is used")
        if (error := self.error(share) or 0) > _LARGEST_ERROR:
            warnings.append(f"the calibration is up to {error:.0%} off; notch_stress is more exact")
        return tuple(dict.fromkeys(warnings))


def with_power_law(result: Result, shape: Floats) -> Result:
    """Add A, so that ``stress_range = A C ** B``, and the plot of the fit.

    ``shape`` holds the ranges that were fitted, divided by the notch stress range, ``(n, k)``.
    """
    table = {name: np.asarray(column) for name, column in result.table.items()}
    peak, slope, point = (result.values[key] for key in ("stress_range", "B", "C"))
    worst = int(np.argmin(np.abs(table["stress_range"] - peak)))
    factor = peak / point**slope
    ends = np.array([min(point, FIT_ZONE[0]), FIT_ZONE[-1]])
    plot = Plot(
        name="power_law",
        title="Stress range near the sharp notch",
        x_label="Distance / thickness",
        y_label="Principal stress range (MPa)",
        series=[
            Series("sharp model", FIT_ZONE, peak * shape[worst], "points"),
            Series("A (x/t)^B", ends, factor * ends**slope, "dashed"),
            Series("notch stress at C", [point], [peak], "points"),
        ],
        log_x=True,
        log_y=True,
    )
    return replace(
        result,
        values={"stress_range": peak, "A": factor, **result.values},
        table={**table, "A": table["stress_range"] / table["C"] ** table["B"]},
        plots=(plot, *result.plots) if peak else result.plots,
    )
