"""Quadratic arcs in the plane, such as the edges of a mesh, and the polylines of cracks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask, dot

_END = 1e-9  # how far beyond its ends an arc still counts as crossed
_ODD_ANGLE = 0.7391  # in radians; no mesh has its nodes in line with so odd a direction


def cross(left: Floats, right: Floats) -> Floats:
    """The z-component of the cross product of vectors ``(..., 2)``."""
    return left[..., 0] * right[..., 1] - left[..., 1] * right[..., 0]


def path_length(path: Floats) -> float:
    """The length of a polyline ``(k, 2)``."""
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


@dataclass(frozen=True)
class Arcs:
    """``k`` arcs, each through its start, middle and end ``(k, 3, 2)`` as its parameter runs from 0 to 1."""

    nodes: Floats

    @classmethod
    def along(cls, *paths: Floats) -> Self:
        """The segments of some polylines."""
        rows = [np.stack([path[:-1], (path[:-1] + path[1:]) / 2, path[1:]], axis=1) for path in paths]
        return cls(np.concatenate([np.empty((0, 3, 2)), *rows]))

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, chosen: Ints | Mask | slice) -> "Arcs":
        return Arcs(self.nodes[chosen])

    def __add__(self, other: "Arcs") -> "Arcs":
        return Arcs(np.concatenate([self.nodes, other.nodes]))

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Floats]:
        """The coefficients of 1, t and t^2 in each arc's position at the parameter t."""
        start, middle, end = self.nodes.swapaxes(0, 1)
        bow = 2 * (start + end) - 4 * middle
        return start, end - start - bow, bow

    @cached_property
    def chords(self) -> Floats:
        """The distance between each arc's ends."""
        return np.linalg.norm(self.nodes[:, 2] - self.nodes[:, 0], axis=1)

    def at(self, which: Ints | int | slice, parameter: Floats | float) -> Floats:
        """The points of some arcs at their parameters."""
        start, slope, bow = (term[which] for term in self._terms)
        parameter = np.asarray(parameter)[..., None]
        return start + parameter * (slope + parameter * bow)

    def tangent(self, which: Ints | int | slice, parameter: Floats | float) -> Floats:
        """The derivatives of those points by the parameter."""
        return self._terms[1][which] + 2 * np.asarray(parameter)[..., None] * self._terms[2][which]

    def project(self, point: Floats) -> tuple[Floats, Floats]:
        """For each arc, the parameter of its nearest point to another, and the distance."""
        every = slice(None)
        parameter = np.full(len(self), 0.5)
        for _ in range(6):
            tangent = self.tangent(every, parameter)
            step = dot(point - self.at(every, parameter), tangent) / dot(tangent, tangent)
            parameter = np.clip(parameter + step, 0, 1)
        return parameter, np.linalg.norm(point - self.at(every, parameter), axis=1)

    def distance_to(self, point: Floats) -> float:
        """The distance from a point to the nearest arc, which is infinite if there are no arcs."""
        return float(self.project(point)[1].min(initial=np.inf))

    def crossings(self, origin: Floats, direction: Floats) -> tuple[Ints, Floats, Floats]:
        """Where a line crosses arcs: which ones, their parameters, and the multiples of ``direction``."""
        start, slope, bow = self._terms
        constant, linear, square = (cross(direction, term) for term in (start - origin, slope, bow))
        with np.errstate(divide="ignore", invalid="ignore"):
            half = -(linear + np.copysign(np.sqrt(linear**2 - 4 * square * constant), linear)) / 2
            roots = np.column_stack([constant / half, half / square])
        is_across = np.abs(half) > 1e-9 * self.chords * np.linalg.norm(direction)
        which, root = np.nonzero((np.abs(roots - 0.5) <= 0.5 + _END) & is_across[:, None])
        parameter = roots[which, root]
        return which, parameter, (self.at(which, parameter) - origin) @ direction / (direction @ direction)

    def distance_ahead(self, origin: Floats, direction: Floats) -> float:
        """The distance to the first arc along a unit direction, which is infinite if there is none."""
        ahead = self.crossings(origin, direction)[2]
        return float(ahead[ahead > 0].min(initial=np.inf))

    def encloses(self, point: Floats) -> bool:
        """Whether a point is inside arcs that form closed loops."""
        ray = np.array([np.cos(_ODD_ANGLE), np.sin(_ODD_ANGLE)])
        return bool((self.crossings(point, ray)[2] > 0).sum() % 2)
