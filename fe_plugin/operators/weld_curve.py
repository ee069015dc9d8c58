"""A toe or root as a smooth curve with a moving frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, dot, unit
from fe_plugin.operators.ridges import Ridge


def interpolate_rows(at: Floats, known_at: Floats, rows: Floats) -> Floats:
    """Linear interpolation of vectors ``(m, k)``, constant beyond the ends."""
    return np.stack([np.interp(at, known_at, column) for column in rows.T], axis=-1)


@dataclass(frozen=True)
class WeldCurve:
    """A curve by its arc length ``s``; an open one goes on straight beyond its ends. In 2D it is one point.

    The frame at ``s`` is right-handed: across the weld, along it, and along the section out of the material.

    Attributes:
        s: Of the samples, ``(m,)``.
        points: ``(m, 3)``.
        along: Tangents ``(m, 3)``, which may point against rising ``s``.
        out: ``(m, 3)``.
        closed: Whether ``s`` wraps around.
    """

    s: Floats
    points: Floats
    along: Floats
    out: Floats
    closed: bool

    @classmethod
    def on_face(cls, ridge: Ridge, face: int) -> Self:
        """The curve whose section is normal to one face of a ridge, with ``across`` pointing into it."""
        points = np.vstack([ridge.points[:, :-1].reshape(-1, 3), ridge.points[-1, -1]])
        s = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
        at_vertices = s[:: ridge.points.shape[1] - 1]

        def smoothed(vectors: Floats) -> Floats:
            """Averaged at the vertices, so that the frame turns evenly along a faceted line."""
            starts, stops = vectors[:, 0], vectors[:, -1]
            first, last = (stops[-1], starts[0]) if ridge.closed else (starts[0], stops[-1])
            return unit(
                interpolate_rows(s, at_vertices, np.vstack([starts, last]) + np.vstack([first, stops]))
            )

        along = smoothed(ridge.tangents) * (1 if face == 0 else -1)
        return cls(s, points, along, smoothed(ridge.normals[face]), ridge.closed)

    @property
    def length(self) -> float:
        return float(self.s[-1])

    @property
    def period(self) -> float | None:
        """The length after which ``s`` wraps around, if it does."""
        return self.length if self.closed else None

    def at(self, s: Floats) -> tuple[Floats, Floats]:
        """Points ``(n, 3)`` and frames ``(n, 3, 3)``."""
        s = s % self.length if self.closed else s
        along, out = unit(interpolate_rows(s, self.s, self.along)), interpolate_rows(s, self.s, self.out)
        across = unit(np.cross(along, out))
        beyond = (s - np.clip(s, 0, self.length))[:, None] * self.sense
        points = interpolate_rows(s, self.s, self.points) + beyond * along
        return points, np.stack([across, along, np.cross(across, along)], axis=1)

    @cached_property
    def sense(self) -> float:
        """1 if ``along`` points towards rising ``s``, and -1 otherwise."""
        return -1.0 if (self.points[1] - self.points[0]) @ self.along[0] < 0 else 1.0

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def distance_to(self, points: Floats) -> Floats:
        """Roughly: to the nearest sample."""
        return self._tree.query(points)[0]

    def coordinates(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The arc length of nearby points ``(n, 3)``, and their distances across the weld and out of it."""

        def offsets(s: Floats) -> Floats:
            origins, frames = self.at(s)
            return dot(frames, (points - origins)[:, None])

        s, step = self.s[self._tree.query(points)[1]], 1e-6 * self.length
        for _ in range(5 if self.length else 0):
            miss = self.sense * offsets(s)[:, 1]
            if np.abs(miss).max(initial=0) < 1e-10 * self.length:
                break
            s = s + miss / np.clip((miss - self.sense * offsets(s + step)[:, 1]) / step, 0.3, 3)
        across, _, out = offsets(s).T
        return s, across, out
