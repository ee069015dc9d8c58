"""Local least-squares fits along a weld.

Around each station the traction is fitted by a parabola along the weld times a line through the depth,
under a smooth window. A disturbance, such as a corner of the weld, then reaches no further than the window.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import AnalysisError

# The depth of the section sets the window: a narrower one would follow detail that no plate section resolves.
# Only a mesh of more than about 0.6 depths widens it, as it would otherwise follow single elements.
_RADIUS_IN_DEPTHS, _RADIUS_IN_ELEMENTS = 1.25, 2.0
# At a free edge the fit is one-sided, which amplifies noise and the peak of a corner. There it is a straight
# line under a window that is wider by this factor, and whose weights then add up to about one depth.
_WIDER_AT_EDGE = 2.0


def window_radius[T: (float, Floats)](depth: float, element_size: T) -> T:
    """How far a window reaches along the weld, away from free edges."""
    return np.maximum(_RADIUS_IN_DEPTHS * depth, _RADIUS_IN_ELEMENTS * element_size)


@dataclass(frozen=True)
class Windows:
    """One window per station.

    Attributes:
        centres: Arc lengths ``(n,)``.
        radii: ``(n,)``.
        curved: The share ``(n,)`` of the parabola in the result; the rest is from a straight line.
        period: The length of a closed line.
        mirrors: The arc lengths of planes of symmetry.
    """

    centres: Floats
    radii: Floats
    curved: Floats
    period: float | None = None
    mirrors: tuple[float, ...] = ()

    @classmethod
    def around(cls, stations: Floats, length: float, radii: Floats) -> Self:
        """On a closed line. A quarter turn either way still follows a pipe's bending closely."""
        return cls(stations, np.minimum(radii, length / 4), np.ones(len(stations)), length)

    @classmethod
    def between(cls, stations: Floats, edges: list[float], mirrors: list[float], radii: Floats) -> Self:
        """On an open section, whose ends are free edges or planes of symmetry."""
        distance = np.abs(stations[:, None] - np.array(edges)).min(axis=1, initial=np.inf)
        clearance = np.clip(distance / radii, 0, 1)
        widening = _WIDER_AT_EDGE + clearance * (1 - _WIDER_AT_EDGE)
        return cls(stations, widening * radii, clearance, None, tuple(mirrors))

    @property
    def radius(self) -> float:
        return float(self.radii.min())

    def moments(self, s: Floats, values: Floats, parity: Floats | int = 1, degree: int = 2) -> Floats:
        """Sums of values ``(points, ...)`` under each window times powers of the offset, by station.

        ``parity`` is -1 for the values that change their sign in a mirror.
        """
        images = [s] if self.period is None else [s % self.period + turn * self.period for turn in (-1, 0, 1)]
        copies = [values] * len(images) + [parity * values] * len(self.mirrors)
        positions = np.concatenate(images + [2 * mirror - s for mirror in self.mirrors])
        order = np.argsort(positions)
        first, last = (np.searchsorted(positions[order], self.centres + way * self.radii) for way in (-1, 1))
        station = np.repeat(np.arange(len(self.centres)), last - first)
        point = order[np.concatenate([np.arange(*span) for span in zip(first, last, strict=True)])]
        offset = (positions[point] - self.centres[station]) / self.radii[station]
        flat = np.concatenate(copies).reshape(len(positions), math.prod(values.shape[1:]))
        shape = (len(self.centres), len(positions))
        sums = [
            sparse.csr_array(((1 - offset**2) ** 3 * offset**power, (station, point)), shape=shape) @ flat
            for power in range(degree + 1)
        ]
        return np.stack(sums, axis=1).reshape(len(self.centres), degree + 1, *values.shape[1:])

    def fit(self, work: Floats, s: Floats, level: Floats, areas: Floats) -> Floats:
        """The mean and the slope through the depth at each station, ``(2, n, ...)``.

        Args:
            work: The :meth:`moments` ``(n, powers, 2, ...)`` of the traction, and of it times the level.
            s, level, areas: Quadrature on the section, with levels from -1 to 1.
        """
        moments = self.moments(s, areas[:, None] * level[:, None] ** np.arange(3), degree=4)
        along, through = np.divmod(np.arange(6), 2)
        mass = moments[:, along[:, None] + along, through[:, None] + through]
        work_by_term = work.reshape(len(mass), 6, -1)

        def solved(terms: int) -> Floats:
            if not (np.linalg.cond(mass[:, :terms, :terms]) < 1e15).all():
                raise AnalysisError("the section under a weld leaves the body; check its thickness and plate")
            return np.linalg.solve(mass[:, :terms, :terms], work_by_term[:, :terms])[:, :2]

        if np.ptp(s) == 0:  # a plane model
            fit = solved(2)
        else:
            fit = solved(4)
            if self.curved.max() > 0.05:
                fit += self.curved[:, None, None] * (solved(6) - fit)
        return fit.swapaxes(0, 1).reshape(2, len(self.centres), *work.shape[3:])


def smoothed(
    stations: Floats, values: Floats, known: Mask, radius: float, period: float | None, degree: int = 2
) -> Floats:
    """Values ``(n, ...)`` at stations, each from a polynomial through the known ones within a radius."""
    windows = Windows(stations, np.full(len(stations), radius), np.ones(len(stations)), period)
    powers = np.add.outer(np.arange(degree + 1), np.arange(degree + 1))
    mass = windows.moments(stations[known], np.ones(known.sum()), degree=2 * degree)[:, powers]
    work = windows.moments(stations[known], values[known], degree=degree).reshape(len(mass), degree + 1, -1)
    return (np.linalg.pinv(mass, rcond=1e-10) @ work)[:, 0].reshape(values.shape)
