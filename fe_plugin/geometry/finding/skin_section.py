"""The outline of a body in a plane, such as that across one of its ridges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, unit
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import edge_keys

_TRACE_POINTS = np.linspace(0, 1, 5)  # the cut through a facet is followed in four straight steps
_SHARP_KINK = 33.0  # in degrees; a circle of twelve flat facets turns by less
_FACETS_PER_BOX = 128  # facets share a bounding box, and are passed over together if a plane misses it
_BOX_MARGIN = 0.5001  # half a box's side, with a little more so that round-off loses no facet
# Where along an edge it is cut. A plane through its middle would run along edges of a regular mesh.
OFF_CENTRE = 0.4713


@dataclass(frozen=True)
class OutlinePath:
    """A part of a section's outline in ``m`` straight steps, which lead away from a ridge.

    Attributes:
        starts: Where each step starts, ``(m, 2)``.
        directions: The unit direction of each step, ``(m, 2)``.
        normals: The unit normal of each step, out of the material, ``(m, 2)``.
        lengths: The length of each step.
        facets: The facet of the skin that each step crosses.
        leans: By how many degrees the surface's normal leaves the section's plane there.
    """

    starts: Floats
    directions: Floats
    normals: Floats
    lengths: Floats
    facets: Ints
    leans: Floats

    def __getitem__(self, steps: slice) -> "OutlinePath":
        return OutlinePath(*(values[steps] for values in vars(self).values()))

    @property
    def kinks(self) -> Floats:
        """The concave turn in degrees at the start of each step."""
        rise = dot(self.directions[1:], self.normals[:-1])
        run = dot(self.directions[1:], self.directions[:-1])
        return np.r_[0, np.degrees(np.arctan2(rise, run))]

    @property
    def reach(self) -> tuple[float, float]:
        """How far it goes before its first sharp edge, however it curves, and the concave turn there."""
        kinks = self.kinks
        is_sharp = np.hypot(kinks, np.diff(self.leans, prepend=self.leans[0])) > _SHARP_KINK
        end = int(np.argmax(is_sharp)) if is_sharp.any() else len(kinks)
        return float(self.lengths[:end].sum()), float(kinks[end % len(kinks)])

    def at(self, distances: Floats) -> tuple[Floats, Floats, Floats]:
        """The points ``(n, 2)``, normals ``(n, 2)`` and leans at some distances along the path."""
        ends = np.cumsum(self.lengths)
        steps = np.minimum(np.searchsorted(ends, distances), len(ends) - 1)
        beyond = distances - (ends - self.lengths)[steps]
        return (
            self.starts[steps] + beyond[:, None] * self.directions[steps],
            self.normals[steps],
            self.leans[steps],
        )


class WallHits(NamedTuple):
    """Where each of some rays in a section meets a wall.

    Attributes:
        distances: How far the ray travels; infinite if it meets nothing.
        tilts: The angle between the ray and the wall's normal, in degrees.
        leans: By how many degrees the wall's normal leaves the section's plane.
        facets: The facet of the skin that is hit.
    """

    distances: Floats
    tilts: Floats
    leans: Floats
    facets: Ints


class SkinSection:
    """The outline of a body in a plane, made of the traces that the plane leaves on ``s`` facets.

    Args:
        traces: Points along each trace, ``(s, 5, 2)``, with the material on their left.
        keys: A number for the start and the end of each trace, ``(s, 2)``. Traces join where these agree.
        facets: The facet of each trace.
        leans: By how many degrees each facet's normal leaves the plane.
        ridge_key: The key of the point where the plane crosses the ridge, if it was laid across one.
    """

    def __init__(self, traces: Floats, keys: Ints, facets: Ints, leans: Floats, ridge_key: int = -1) -> None:
        self._traces = traces
        self._keys = keys
        self._facets = facets
        self._ridge_key = ridge_key
        self._leans = leans
        self._vertices = np.ascontiguousarray(traces.reshape(-1, 2).T)
        self._rounding = 1e-9 * np.abs(self._vertices).max()

    def path(self, facet: int) -> OutlinePath:
        """Follow the outline all the way round, starting from the ridge into one of its two facets."""
        forward = bool(((self._facets == facet) & (self._keys[:, 0] == self._ridge_key)).any())
        step = 1 if forward else -1
        order = self._loop(self._ridge_key, step)
        traces = self._traces[order, ::step]
        spans = np.diff(traces, axis=1).reshape(-1, 2)
        lengths = np.linalg.norm(spans, axis=1)
        has_length = lengths > 1e-6 * lengths[0]
        directions = spans[has_length] / lengths[has_length, None]
        normals = _to_the_right(directions) * step
        rows = np.repeat(order, len(_TRACE_POINTS) - 1)[has_length]
        starts = traces[:, :-1].reshape(-1, 2)[has_length]
        return OutlinePath(
            starts, directions, normals, lengths[has_length], self._facets[rows], self._leans[rows]
        )

    def _loop(self, key: int, step: int) -> list[int]:
        """The traces that follow one another from a key, forwards or backwards."""
        entries, exits = self._keys[:, ::step].T.tolist()
        by_entry = dict(zip(entries, range(len(entries)), strict=True))
        order = []
        while key in by_entry:
            order.append(by_entry.pop(key))
            key = exits[order[-1]]
        return order

    def cell_width(self, point: Floats) -> float:
        """Four times the area over the perimeter of the closed cell whose wall is at a point, or infinity."""
        nearest = np.argmin(self.nearest_points(point)[1])
        corners = self._traces[self._loop(int(self._keys[nearest, 0]), 1)] - point
        starts, stops = corners[:, :-1], corners[:, 1:]
        area = dot(starts, _to_the_right(stops)).sum() / 2  # negative round air
        return float(-4 * area / np.linalg.norm(stops - starts, axis=2).sum()) if area < 0 else np.inf

    def nearest_points(self, point: Floats) -> tuple[Floats, Floats, Ints]:
        """The point ``(s, 2)`` of each trace that is nearest to a given one, its distance, and its facet."""
        starts, spans = self._traces[:, :-1], np.diff(self._traces, axis=1)
        shares = dot(point - starts, spans) / np.maximum(dot(spans, spans), np.finfo(float).tiny)
        points = starts + np.clip(shares, 0, 1)[..., None] * spans
        distances = np.linalg.norm(points - point, axis=2)
        best = np.arange(len(points)), distances.argmin(axis=1)
        return points[best], distances[best], self._facets

    def length_on(self, facets: Mask) -> float:
        """The length of the outline on some of the skin's facets."""
        return float(np.linalg.norm(np.diff(self._traces[facets[self._facets]], axis=1), axis=2).sum())

    def cast(self, origins: Floats, directions: Floats, *, entering: bool = False) -> WallHits:
        """Find where rays ``(n, 2)`` first leave the material, or with ``entering``, where they enter it."""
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
        facing[facing == 0] = np.nan  # round-off has made a ray cross a wall that it runs along
        distances = dot(starts - origins[rays], outward) / facing
        # From one face of a slit, a ray enters the other at once, but does not leave through it.
        ahead = np.flatnonzero(distances > (-self._rounding if entering else self._rounding))
        order = ahead[np.argsort(-distances[ahead])]  # the nearest is written last
        count = len(origins)
        hits = WallHits(
            np.full(count, np.inf), np.full(count, 90.0), np.zeros(count), np.zeros(count, dtype=int)
        )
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
        blocks = np.arange(0, len(order), _FACETS_PER_BOX)
        low = np.minimum.reduceat(self._nodes.min(axis=1), blocks)
        high = np.maximum.reduceat(self._nodes.max(axis=1), blocks)
        self._block_centres = (low + high) / 2
        self._block_halves = _BOX_MARGIN * (high - low)

    def across(self, side: int) -> SkinSection:
        """The section normal to a side's ridge."""
        skin = self._skin
        if skin.dim == 2:
            return self._whole_outline(side)
        return self.cut(*self.plane_across(side), int(edge_keys(skin.ends[side])))

    def plane_across(self, side: int) -> tuple[Floats, Floats]:
        """The origin and the axes ``(3, 2)`` of the section normal to a side's ridge, in 3D."""
        skin = self._skin
        start, stop = skin.points[skin.ends[side]]
        return start + OFF_CENTRE * (stop - start), np.column_stack([skin.inward[side], skin.normals[side]])

    def cut(self, origin: Floats, axes: Floats, ridge_key: int = -1) -> SkinSection:
        """The section of a solid in the plane of two axes ``(3, 2)``."""
        normal = np.cross(axes[:, 0], axes[:, 1])
        cut = np.abs((self._block_centres - origin) @ normal) <= self._block_halves @ np.abs(normal)
        near = np.flatnonzero(np.repeat(cut, _FACETS_PER_BOX)[: len(self._facets)])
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
        weights = cuts[:, :1] + _TRACE_POINTS[:, None] * (cuts[:, 1:] - cuts[:, :1])
        basis = np.concatenate(
            [weights * (2 * weights - 1), 4 * weights * np.roll(weights, -1, axis=2)], axis=2
        )
        keys = edge_keys(np.stack([self._corners[near[:, None], end] for end in ends], axis=-1))
        nodes = self._nodes[near] - origin
        traces = basis @ (nodes.reshape(-1, 3) @ axes).reshape(-1, 6, 2)
        leans = np.degrees(
            np.arcsin(np.clip(_normals_at(nodes, weights[:, len(_TRACE_POINTS) // 2]) @ normal, -1, 1))
        )
        return SkinSection(traces, keys, self._facets[near], leans, ridge_key)

    def _whole_outline(self, side: int) -> SkinSection:
        """A plane mesh is its own section."""
        skin = self._skin
        start, stop = skin.points[skin.facets].transpose(1, 0, 2)[:, :, None]
        middle = skin.middles[:, :1]
        s = _TRACE_POINTS[:, None]
        traces = start + s * (stop - start) + 2 * s * (1 - s) * (2 * middle - start - stop)
        facets = np.arange(len(traces))
        return SkinSection(
            traces[..., :2], skin.facets, facets, np.zeros(len(facets)), int(skin.ends[side, 0])
        )


def _normals_at(nodes: Floats, weights: Floats) -> Floats:
    """The unit normals of six-node triangles ``(n, 6, 3)`` at some area coordinates ``(n, 3)``."""
    corners = nodes[:, :3]
    middles = nodes[:, 3:]
    weights = weights[..., None]
    ahead = np.roll(weights, -1, axis=1) * middles
    behind = np.roll(weights * middles, 1, axis=1)
    slopes = (4 * weights - 1) * corners + 4 * (ahead + behind)
    return unit(np.cross(slopes[:, 1] - slopes[:, 0], slopes[:, 2] - slopes[:, 0]))


def _to_the_right(vectors: Floats) -> Floats:
    """Plane vectors, turned clockwise by a right angle."""
    return vectors[..., ::-1] * [1, -1]
