"""The outline of a body in the plane across one of its ridges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, dot, unit
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import edge_keys

_ALONG = np.linspace(0, 1, 5)  # each facet's trace is a curve through this many points
_BLOCK = 128  # facets that are passed over together when a plane misses them
_OFF_CENTRE = 0.4713  # a plane through the very middle of an edge would run along edges of a regular mesh


@dataclass(frozen=True)
class Path:
    """A stretch of an outline in ``m`` straight steps, leading away from a ridge.

    Attributes:
        starts, directions, normals: ``(m, 2)``; the normals point out of the material.
        lengths, facets: Of each step.
        leans: By how many degrees the surface's normal leaves the section's plane there.
    """

    starts: Floats
    directions: Floats
    normals: Floats
    lengths: Floats
    facets: Ints
    leans: Floats

    def __getitem__(self, steps: slice) -> "Path":
        return Path(*(values[steps] for values in vars(self).values()))

    @property
    def kinks(self) -> Floats:
        """The concave turn in degrees at the start of each step."""
        rise = dot(self.directions[1:], self.normals[:-1])
        run = dot(self.directions[1:], self.directions[:-1])
        return np.r_[0, np.degrees(np.arctan2(rise, run))]

    def at(self, distances: Floats) -> tuple[Floats, Floats, Floats]:
        """Points and normals ``(n, 2)``, and leans."""
        ends = np.cumsum(self.lengths)
        steps = np.minimum(np.searchsorted(ends, distances), len(ends) - 1)
        beyond = distances - (ends - self.lengths)[steps]
        return (
            self.starts[steps] + beyond[:, None] * self.directions[steps],
            self.normals[steps],
            self.leans[steps],
        )


class Hits(NamedTuple):
    """By ray: the distance (infinite for a miss), degrees from a square hit, the wall's lean and facet."""

    distances: Floats
    tilts: Floats
    leans: Floats
    facets: Ints


class Section:
    """Traces ``(s, 5, 2)`` of facets, with the material on their left, that join where their keys agree."""

    def __init__(self, traces: Floats, keys: Ints, facets: Ints, leans: Floats, ridge_key: int) -> None:
        self._traces = traces
        self._keys = keys
        self._facets = facets
        self._ridge_key = ridge_key
        self._leans = leans
        self._vertices = np.ascontiguousarray(traces.reshape(-1, 2).T)
        self._rounding = 1e-9 * np.abs(self._vertices).max()

    def path(self, facet: int) -> Path:
        """All the way round the outline, from the ridge into one of its two facets."""
        forward = bool(((self._facets == facet) & (self._keys[:, 0] == self._ridge_key)).any())
        entries, exits = self._keys[:, :: 1 if forward else -1].T.tolist()
        by_entry = dict(zip(entries, range(len(entries)), strict=True))
        key = self._ridge_key
        order = []
        while key in by_entry:
            order.append(by_entry.pop(key))
            key = exits[order[-1]]
        traces = self._traces[order, :: 1 if forward else -1]
        spans = np.diff(traces, axis=1).reshape(-1, 2)
        lengths = np.linalg.norm(spans, axis=1)
        real = lengths > 1e-6 * lengths[0]
        directions = spans[real] / lengths[real, None]
        normals = _to_the_right(directions) * (1 if forward else -1)
        rows = np.repeat(order, len(_ALONG) - 1)[real]
        starts = traces[:, :-1].reshape(-1, 2)[real]
        return Path(starts, directions, normals, lengths[real], self._facets[rows], self._leans[rows])

    def cast(self, origins: Floats, directions: Floats, *, entering: bool = False) -> Hits:
        """Where rays ``(n, 2)`` first leave the material, or enter it."""
        right = _to_the_right(directions)
        is_right = (right @ self._vertices > dot(right, origins)[:, None]).reshape(
            len(origins), *self._traces.shape[:2]
        )
        # An outline that has the material on its left is left by the rays that it crosses from the right.
        before, after = is_right[..., :-1], is_right[..., 1:]
        rays, traces, steps = np.nonzero(after > before if entering else before > after)
        starts = self._traces[traces, steps]
        outward = unit(_to_the_right(self._traces[traces, steps + 1] - starts))
        facing = dot(outward, directions[rays])
        distances = dot(starts - origins[rays], outward) / facing
        # From one face of a slit, a ray enters the other at once, but does not leave through it.
        ahead = np.flatnonzero(distances > (-self._rounding if entering else self._rounding))
        order = ahead[np.argsort(-distances[ahead])]  # the nearest is written last
        zeros = np.zeros(len(origins))
        hits = Hits(zeros + np.inf, zeros + 90, zeros, zeros.astype(int))
        tilts = np.degrees(np.arccos(np.minimum(np.abs(facing), 1)))
        for column, values in zip(
            hits, (distances, tilts, self._leans[traces], self._facets[traces]), strict=True
        ):
            column[rays[order]] = values[order]
        return hits


class Slicer:
    """Cuts a skin by planes."""

    def __init__(self, skin: Skin) -> None:
        self._skin = skin
        if skin.dim == 2:
            return
        # Six-node triangles: corners, then the middles of the edges that start at them.
        corners = skin.facets
        middles = skin.middles
        facets = np.arange(len(skin.facets))
        if skin.size == 4:
            corners = corners[:, [0, 1, 2, 2, 3, 0]].reshape(-1, 3)
            middles = np.hstack([middles, skin.centres[:, None]])[:, [0, 1, 4, 2, 3, 4]].reshape(-1, 3, 3)
            facets = np.repeat(facets, 2)
        order = KDTree(middles.mean(axis=1)).indices
        self._corners = corners[order]
        self._facets = facets[order]
        self._nodes = np.hstack([skin.points[corners], middles])[order]
        blocks = np.arange(0, len(order), _BLOCK)
        low = np.minimum.reduceat(self._nodes.min(axis=1), blocks)
        high = np.maximum.reduceat(self._nodes.max(axis=1), blocks)
        self._block_centres = (low + high) / 2
        self._block_halves = 0.5001 * (high - low)

    def across(self, side: int) -> Section:
        """The section normal to a side's ridge."""
        skin = self._skin
        if skin.dim == 2:
            start, stop = skin.points[skin.facets].transpose(1, 0, 2)[:, :, None]
            middle = skin.middles[:, :1]
            s = _ALONG[:, None]
            traces = start + s * (stop - start) + 2 * s * (1 - s) * (2 * middle - start - stop)
            facets = np.arange(len(traces))
            return Section(traces[..., :2], skin.facets, facets, 0.0 * facets, int(skin.ends[side, 0]))
        start, stop = skin.points[skin.ends[side]]
        origin = start + _OFF_CENTRE * (stop - start)
        normal = unit(stop - start)
        cut = np.abs((self._block_centres - origin) @ normal) <= self._block_halves @ np.abs(normal)
        near = np.flatnonzero(np.repeat(cut, _BLOCK)[: len(self._facets)])
        heights = dot(self._nodes[near, :3] - origin, normal)
        crossed = (heights > 0).any(axis=1) & (heights <= 0).any(axis=1)
        near = near[crossed]
        heights = heights[crossed]
        above, next_above = heights > 0, np.roll(heights, -1, axis=1) > 0
        # A trace runs from where a triangle's outline sinks through the plane to where it rises.
        edges = np.column_stack([(above & ~next_above).argmax(axis=1), (~above & next_above).argmax(axis=1)])
        rows = np.arange(len(near))[:, None]
        ends = (edges, (edges + 1) % 3)
        fraction = (heights[rows, edges] / (heights[rows, edges] - heights[rows, ends[1]]))[..., None]
        cuts = (1 - fraction) * np.eye(3)[edges] + fraction * np.eye(3)[ends[1]]
        weights = cuts[:, :1] + _ALONG[:, None] * (cuts[:, 1:] - cuts[:, :1])
        basis = np.concatenate(
            [weights * (2 * weights - 1), 4 * weights * np.roll(weights, -1, axis=2)], axis=2
        )
        axes = np.column_stack([skin.inward[side], skin.normals[side]])
        keys = edge_keys(np.stack([self._corners[near[:, None], end] for end in ends], axis=-1))
        nodes = self._nodes[near] - origin
        traces = basis @ (nodes.reshape(-1, 3) @ axes).reshape(-1, 6, 2)
        leans = np.degrees(
            np.arcsin(np.clip(_normals_at(nodes, weights[:, len(_ALONG) // 2]) @ normal, -1, 1))
        )
        return Section(traces, keys, self._facets[near], leans, int(edge_keys(skin.ends[side])))


def _normals_at(nodes: Floats, weights: Floats) -> Floats:
    """Of six-node triangles ``(n, 6, 3)``, at area coordinates ``(n, 3)``."""
    corners = nodes[:, :3]
    middles = nodes[:, 3:]
    weights = weights[..., None]
    ahead = np.roll(weights, -1, axis=1) * middles
    behind = np.roll(weights * middles, 1, axis=1)
    slopes = (4 * weights - 1) * corners + 4 * (ahead + behind)
    return unit(np.cross(slopes[:, 1] - slopes[:, 0], slopes[:, 2] - slopes[:, 0]))


def _to_the_right(vectors: Floats) -> Floats:
    return vectors[..., ::-1] * [1, -1]
