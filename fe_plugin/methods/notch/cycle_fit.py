"""The power law of a weld's largest cycle, its calibration, and the doubts about both."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, first_largest, from_voigt
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.loading.service import Loading
from fe_plugin.methods.notch.calibration import Regression
from fe_plugin.methods.notch.power_law import FIT_ZONE, PowerLaw, fit_power_law, largest_principal

_LARGEST_ERROR = 0.05
_SLOPE_MARGIN = 0.03  # beyond the calibrated range of B
_NOTICEABLE_SHARE = 0.05


@dataclass(frozen=True)
class CycleFit:
    """The largest cycle at ``n`` points of a line.

    Attributes:
        steps: Its range of each load's factor, ``(n, p)``.
        ranges: Of the principal stress at the distances of the fit, ``(n, k)``.
        nearest: The unit loads' stress at the first of them, ``(n, p, 6)``.
    """

    steps: Floats
    ranges: Floats
    nearest: Floats
    law: PowerLaw

    def raised_to(self, peak: Floats) -> Floats:
        """The unit loads' stress ``(n, p, 6)``, scaled so that this cycle has the ranges ``peak``."""
        return self.nearest * ratio(peak, self.ranges[:, 0])[:, None, None]


def ratio(values: Floats, sizes: Floats) -> Floats:
    """Zero where the size is."""
    return np.divide(values, sizes, out=np.zeros(np.shape(values)), where=sizes > 0)


def fit_largest_cycle(loading: Loading, stress: Floats) -> CycleFit:
    """For the stress ``(n, paths, k, p, 6)``. At each distance the path of the highest range counts."""
    swing, steps = loading.at_max - loading.at_min, []
    for first in stress[:, :, 0]:
        # The load that varies most picks the path and the plane on which the cycles are counted.
        sizes = largest_principal(first) * swing
        path, load = np.unravel_index(first_largest(sizes.ravel()), sizes.shape)
        tensors = from_voigt(first[path])
        values, vectors = np.linalg.eigh(tensors[load])
        normal = vectors[:, np.argmax(np.abs(values))]
        guide = normal @ tensors @ normal
        low, high, _ = loading.cycles_at(guide, "repeat")
        steps.append((high - low)[np.argmax((high - low) @ guide)] if len(low) else 0 * swing)
    ranges = largest_principal(np.einsum("nrkpc,np->nrkc", stress, np.array(steps)))
    nearest = stress[np.arange(len(stress)), ranges[:, :, 0].argmax(axis=1), 0]
    return CycleFit(np.array(steps), ranges.max(axis=1), nearest, fit_power_law(FIT_ZONE, ranges.max(axis=1)))


@dataclass(frozen=True)
class Blend:
    """A weld's regressions by mode of loading, for its sizes. ``share`` is that of bending in a cycle."""

    modes: Mapping[str, Regression]
    sizes: Mapping[str, float]

    def _of(self, mode: str) -> Regression:
        return self.modes.get(mode) or next(iter(self.modes.values()))

    def _used(self, share: float) -> list[Regression]:
        parts = {"membrane": 1 - share, "bending": share}
        return [self._of(mode) for mode, part in parts.items() if part > _NOTICEABLE_SHARE]

    def point(self, share: Floats, slopes: Floats) -> Floats:
        """C, whose logarithm is interpolated between tension and bending."""
        membrane, bending = (
            np.array([self._of(mode).point(self.sizes, slope) for slope in slopes])
            for mode in ("membrane", "bending")
        )
        share = np.select([share <= _NOTICEABLE_SHARE, share >= 1 - _NOTICEABLE_SHARE], [0, 1], share)
        return membrane ** (1 - share) * bending**share

    def error(self, share: float) -> float | None:
        """The largest on geometries that were left out, if it is known."""
        return max((fit.largest_error for fit in self._used(share) if fit.largest_error), default=None)

    def alien(self, share: float, slope: float) -> str | None:
        """What is wrong, if the stress does not fall off as it did on the calibrated geometries."""
        known = [bound for fit in self._used(share) for bound in fit.slopes or ()]
        if not known or min(known) - _SLOPE_MARGIN <= slope <= max(known) + _SLOPE_MARGIN:
            return None
        return f"B is {slope:.2f}, outside the calibration's range of {min(known):.2f} to {max(known):.2f}"

    def warnings(self, share: float) -> tuple[str, ...]:
        warnings = [warning for fit in self._used(share) for warning in fit.outside(self.sizes)]
        if share > _NOTICEABLE_SHARE and "bending" not in self.modes:
            warnings.append("the calibration has nothing for bending here, so that for tension is used")
        if (error := self.error(share) or 0) > _LARGEST_ERROR:
            warnings.append(f"the calibration is up to {error:.0%} off; notch_stress is more exact")
        return tuple(dict.fromkeys(warnings))


def with_power_law(result: Result, shape: Floats) -> Result:
    """Add A, so that ``stress_range = A C ** B``, and the plot of the fit.

    ``shape`` is the ranges that were fitted over the notch stress range, ``(n, k)``.
    """
    table = {name: np.asarray(column) for name, column in result.table.items()}
    peak, slope, point = (result.values[key] for key in ("stress_range", "B", "C"))
    worst = int(np.argmin(np.abs(table["stress_range"] - peak)))
    factor, ends = peak / point**slope, np.array([min(point, FIT_ZONE[0]), FIT_ZONE[-1]])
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
