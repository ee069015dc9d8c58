"""How far a zone of broken material points has got through the sections that it lies in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, dot, from_voigt, unit
from fe_plugin.methods.damage.material_points import MaterialPoints
from fe_plugin.operators.weld_line import WeldLine, WeldSegment

_BINS = 400  # through a section's depth
# A broken zone keeps a little stiffness, so that a thin core of a section in bending never breaks.
CROSSED = 0.9
# Laying a chord casts rays, and each is looked at after every jump, so their number is limited.
_MOST_CHORDS, _NEW_CHORDS_PER_CALL = 60, 2
# A chord runs across the principal stress, at a little under 45 degrees to it or more: this is the cosine.
_ACROSS_STRESS = 0.72
# Chords count as equally square to the walls within this sum of two cosines, and the shortest is then taken.
_EQUALLY_SQUARE = 0.03


@dataclass(frozen=True)
class _Section:
    """This rank's points within half a depth of a section, with the first and last bin that each covers."""

    depth: float
    points: Ints
    first: Ints
    last: Ints


@dataclass(frozen=True)
class ZoneGrowth:
    """The broken part of one section.

    Attributes:
        times: The rising times at which one more bin of the depth broke.
        depth: The depth of the whole section.
        section: The section's index among those of the zone.
    """

    times: Floats
    depth: float
    section: int

    @property
    def sizes(self) -> Floats:
        """The broken depth from each of ``times`` on."""
        return self.depth * (1 + np.arange(len(self.times))) / _BINS

    def size_at(self, time: float | Floats) -> Floats:
        return self.depth * np.searchsorted(self.times, time, side="right") / _BINS

    def time_to(self, size: float | None) -> float:
        """Return when it reached a size or crossed the section, or infinity if it has done neither."""
        wanted = min(size or np.inf, CROSSED * self.depth)
        return float(self.times[self.sizes >= wanted * (1 - 1e-9)].min(initial=np.inf))


class DamageZone:
    """The sections under the welds, and across the body wherever else a point breaks. Collective.

    Attributes:
        chords: The sections that are not under a weld. Each is six numbers: its start on the surface, and
            the vector from there to the far wall.
    """

    def __init__(self, points: MaterialPoints, lines: Sequence[WeldLine]) -> None:
        self._points, self._comm = points, points.model.comm
        self._sections: list[_Section] = []
        self._watched = np.zeros(len(points), dtype=bool)
        self.chords: list[list[float]] = []
        for line in lines:
            for segment in line.segments:
                self._add_weld(segment)

    def _add(self, depth: float, cells: Ints, fractions: Floats, near: np.ndarray) -> None:
        """Add a section, given the points of some cells as ``(cells, points per cell)``.

        ``fractions`` is how deep each point lies, and ``near`` whether it is close enough to count.
        """
        per_cell = self._points.per_cell
        # Each point stands for about two fifths of its cell's depth.
        half = (
            0.7 * np.ptp(fractions, axis=1, keepdims=True) / per_cell ** (1 / self._points.model.domain.dim)
        )
        if per_cell == 1:
            half = self._points.model.domain.locator.sizes[cells, None] / depth / 2
        inside = near & (fractions > 0) & (fractions < 1)
        points = (cells[:, None] * per_cell + np.arange(per_cell))[inside]
        first, last = (np.clip(_BINS * (fractions + side)[inside], 0, _BINS - 1) for side in (-half, half))
        self._sections.append(_Section(depth, points, first.astype(int), last.astype(int)))
        self._watched[points] = True

    def _near(self, places: Floats, distance: float) -> tuple[Ints, Floats]:
        cells = self._points.model.domain.locator.cells_near(places, distance)
        return cells, self._points.x.reshape(-1, self._points.per_cell, 3)[cells]

    def _add_weld(self, segment: WeldSegment) -> None:
        curve = segment.curve
        deepest = float(segment.depth.max())
        cells, x = self._near(curve.points, 1.2 * deepest)
        s, across, out = (values.reshape(x.shape[:2]) for values in curve.coordinates(x.reshape(-1, 3)))
        depth = np.interp(s, segment.s, segment.depth, period=curve.length if curve.closed else None)
        near = np.abs(across) <= depth / 2
        if not curve.closed:
            near &= np.abs(s - curve.length / 2) <= (curve.length + depth) / 2
        self._add(float(np.median(segment.depth)), cells, -out / depth, near)

    def add_chord(self, chord: Sequence[float]) -> None:
        start, span = np.array(chord[:3]), np.array(chord[3:])
        depth = float(np.linalg.norm(span))
        cells, x = self._near(np.array([start, start + span]), depth / 2)
        fractions = (x - start) @ span / depth**2
        near = np.linalg.norm(x - start - fractions[..., None] * span, axis=2) <= depth / 2
        self._add(depth, cells, fractions, near)
        self.chords.append(list(chord))

    def watch(self, broken_at: Floats, ranges: Floats) -> None:
        """Lay sections through the first broken points that are in none, across ``ranges`` ``(n, 6)``."""
        for _ in range(min(_NEW_CHORDS_PER_CALL, _MOST_CHORDS - len(self.chords))):
            point = first_point(self._points, np.where(self._watched, np.inf, broken_at))
            if point is None:
                return
            owner, index = point
            is_owner = self._comm.rank == owner
            found = (self._points.x[index], ranges[index]) if is_owner else None
            x, stress = self._comm.bcast(found, root=owner)
            self.add_chord(self._chord_through(x, stress).tolist())
            if is_owner:
                self._watched[index] = True

    def _chord_through(self, x: Floats, stress: Floats) -> Floats:
        """Find the shortest way across the principal stress that meets both walls squarely."""
        domain = self._points.model.domain
        values, axes = np.linalg.eigh(from_voigt(stress))
        directions = _directions(domain.dim)
        directions = directions[np.abs(directions @ axes[:, np.abs(values).argmax()]) < _ACROSS_STRESS]
        scale = max(self._comm.allgather(domain.locator.sizes.max(initial=0)))
        for _ in range(2):
            origins = np.tile(x, (len(directions), 1))
            hits = [domain.surface.exits(origins, sense * directions, scale) for sense in (1, -1)]
            lengths = hits[0].distance + hits[1].distance
            squareness = dot(hits[0].normals - hits[1].normals, directions)
            is_square = squareness >= squareness.max() - _EQUALLY_SQUARE
            best = int(np.argmin(np.where(is_square, lengths.round(6), np.inf)))
            near, far = sorted(hits, key=lambda hit: hit.distance[best])
            chord = np.r_[near.points[best], far.points[best] - near.points[best]]
            # Once more, with the far wall's own normal among the candidates.
            directions = np.array([directions[best], far.normals[best]])
        return chord

    def growths(self, broken_at: Floats) -> list[ZoneGrowth]:
        """Find how each section broke, from the time at which each point broke."""
        times = np.full((len(self._sections), _BINS), np.inf)
        for row, section in zip(times, self._sections, strict=True):
            broken = np.flatnonzero(np.isfinite(broken_at[section.points]))
            first, widths = section.first[broken], section.last[broken] - section.first[broken] + 1
            bins = np.arange(widths.sum()) + np.repeat(first - (widths.cumsum() - widths), widths)
            np.minimum.at(row, bins, np.repeat(broken_at[section.points[broken]], widths))
        times = np.sort(np.min(self._comm.allgather(times), axis=0), axis=1)
        return [
            ZoneGrowth(row[np.isfinite(row)], section.depth, index)
            for index, (row, section) in enumerate(zip(times, self._sections, strict=True))
        ]

    def points_of(self, growth: ZoneGrowth) -> Ints:
        return self._sections[growth.section].points


def first_point(points: MaterialPoints, values: Floats, among: Ints | None = None) -> tuple[int, int] | None:
    """Find the rank and local index of the point of least value, if any is finite. Collective.

    Among equal values the position decides, so that neither round-off nor the partition does.
    """
    comm = points.model.comm
    among = np.arange(len(values)) if among is None else among
    least = min(comm.allgather(values[among].min(initial=np.inf)))
    if not np.isfinite(least):
        return None
    equal = among[values[among] <= least + 1e-6 * abs(least)]
    places = points.x[equal].round(6)
    local = [(*places[k], comm.rank, equal[k]) for k in np.lexsort(places.T[::-1])[-1:]]
    *_, owner, index = max(row for rows in comm.allgather(local) for row in rows)
    return int(owner), int(index)


def _directions(dim: int) -> Floats:
    """Spread unit vectors evenly over half a circle, or half a sphere."""
    if dim == 2:
        angles = np.linspace(0, np.pi, 36, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    heights = (np.arange(400) + 0.5) / 400
    turns, radii = np.pi * (3 - 5**0.5) * np.arange(400), np.sqrt(1 - heights**2)
    return unit(np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights]))
