"""A section through a mesh that has no faces on it: the cells that it cuts, and points on it."""

import math
from collections.abc import Sequence

import basix
import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Ints, Mask, padded
from fe_plugin.core.errors import AnalysisError
from fe_plugin.core.parallel import summed
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.solvers.rigid_motion import flagged_nodes
from fe_plugin.fem.symmetry import on_symmetry_plane
from fe_plugin.operators.weld_segment import WeldSegment
from fe_plugin.operators.windows import Windows, window_radius

_MOST_PANELS_IN_DEPTH = 12


class SectionCells:
    """One segment's section, and the cells of this rank around it. Creating it is collective.

    Attributes:
        cells: Those cells.
        nodes: Their sorted local nodes, which ``cell_nodes`` indexes.
        s, across, out: The nodes' coordinates in the curve's frame.
        ahead: Whether each node lies beyond the section.
        tested: Whether it belongs to a cell, on any rank, that the section passes through.
        start, stop: The section's ends, as arc lengths.
        element_size: The typical size of the cells that the section passes through.
        sizes: The same around each station, ``(n,)``.
        windows: Around the stations.
    """

    def __init__(
        self, segment: WeldSegment, elasticity: Elasticity, displacements: Sequence[fem.Function]
    ) -> None:
        space = displacements[0].function_space
        self.segment, self.curve, self.elasticity, self.space = segment, segment.curve, elasticity, space
        self.domain, self.comm = elasticity.domain, elasticity.domain.comm
        mesh, locator, depth = self.domain.mesh, self.domain.locator, float(segment.depth.max())

        reach = 2 * window_radius(depth, segment.element_size)
        cells = locator.cells_near(self.curve.points, reach)
        centres = (locator.lower[cells] + locator.upper[cells]) / 2
        cells = cells[self.curve.distance_to(centres) < reach + 2 * locator.sizes[cells]]
        centres = (locator.lower[cells] + locator.upper[cells]) / 2
        cells = cells[np.abs(self.curve.coordinates(centres)[1]) < 2 * locator.sizes[cells]]
        self.cells = cells
        self.nodes, first, inverse = np.unique(
            space.dofmap.list[cells], return_index=True, return_inverse=True
        )
        self.cell_nodes = inverse.reshape(len(cells), space.dofmap.list.shape[1])
        holder, local = np.divmod(first, self.cell_nodes.shape[1])
        points = CellPoints(mesh, cells[holder], space.element.interpolation_points[local])
        self.s, self.across, self.out = self.curve.coordinates(padded(points.x))
        self.ahead = self.across > 1e-4 * min(segment.element_size, depth)

        crossed = self._crossed_cells(0, self.curve.length)
        self.element_size, self.sizes = self._typical_sizes(cells[crossed])
        self.start, self.stop = 0.0, self.curve.length
        self.windows = self._open_windows()
        crossed = self._crossed_cells(self.start, self.stop)
        self.tested = flagged_nodes(space, space.dofmap.list[cells[crossed]])[self.nodes]

    def depth_at(self, s: Floats) -> Floats:
        return np.interp(s, self.segment.s, self.segment.depth, period=self.curve.period)

    def _straddling(self) -> Mask:
        ahead = self.ahead[self.cell_nodes]
        straddling = ahead.any(axis=1) & ~ahead.all(axis=1)
        if self.segment.gap is None:
            return straddling
        # Cells beyond the unfused gap touch the root, but lie on the other side of the throat.
        across, out = self.across[self.cell_nodes].mean(axis=1), self.out[self.cell_nodes].mean(axis=1)
        return straddling & ~((out > 0) & (self.segment.gap[0] * out > self.segment.gap[1] * across))

    def _crossed_cells(self, start: float, stop: float) -> Ints:
        """The cells that the section itself passes through, between two arc lengths."""
        cells = np.flatnonzero(self._straddling())
        nodes = self.cell_nodes[cells]
        across, ahead = self.across[nodes], self.ahead[nodes]
        pairs = ~ahead[:, :, None] & ahead[:, None, :]
        gaps = np.where(pairs, across[:, None, :] - across[:, :, None], 1)
        fraction = np.clip(-across[:, :, None] / gaps, 0, 1)

        def overlaps(values: Floats, lower: float, upper: float) -> Mask:
            crossing = values[nodes][:, :, None] * (1 - fraction) + values[nodes][:, None, :] * fraction
            margin = 1e-4 * (upper - lower)
            return ((crossing > lower + margin) & pairs).any(axis=(1, 2)) & (
                (crossing < upper - margin) & pairs
            ).any(axis=(1, 2))

        inside = overlaps(self.out / self.depth_at(self.s), -1, 0)
        if start < stop and not self.curve.closed:
            inside &= overlaps(self.s, start, stop)
        return cells[inside]

    def _typical_sizes(self, cells: Ints) -> tuple[float, Floats]:
        """The mean edge length of all these cells, and of those around each station.

        It is weighted towards the larger cells, which cover most of the section.
        """
        mesh, stations = self.domain.mesh, self.segment.s
        ends = mesh.geometry.x[mesh.geometry.dofmaps[0][cells][:, basix.topology(mesh.basix_cell())[1]]]
        sizes = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).mean(axis=1)
        powers = sizes[:, None] ** np.array([self.domain.dim, self.domain.dim - 1])
        volume, area = summed(self.comm, powers.sum(axis=0))
        if area == 0:
            raise AnalysisError("the section under a weld passes through no cell")
        overall = _rounded(volume / area)
        radii = np.full(len(stations), 2 * window_radius(float(np.median(self.segment.depth)), overall))
        around = Windows(stations, radii, np.ones(len(stations)), self.curve.period)
        s = self.curve.coordinates(ends.mean(axis=(1, 2)))[0]
        volumes, areas = summed(self.comm, around.moments(s, powers, degree=0)[:, 0]).T
        local = np.divide(volumes, areas, out=np.full(len(stations), overall), where=areas > 0)
        return overall, np.array([_rounded(size) for size in local])

    def _open_windows(self) -> Windows:
        """Also lengthens the section to fill the windows, where the plate goes on beyond the line."""
        stations, length = self.segment.s, self.curve.length
        radii = window_radius(float(np.median(self.segment.depth)), self.sizes)
        if self.curve.closed:
            return Windows.around(stations, length, radii)
        ends: list[float] = []
        edges: list[float] = []
        mirrors: list[float] = []
        for end, way, radius in ((0.0, -1, radii[0]), (length, 1, radii[-1])) if length else ():
            inset = 0.01 * min(self.element_size, length)
            s = np.full(3, end - way * inset)
            origins = self.points_on(s, -np.array([0.1, 0.5, 0.9]) * self.depth_at(s))
            directions = way * self.curve.sense * self.curve.at(s + way * inset)[1][:, 1]
            exits = self.domain.surface.exits(origins, directions, inset, limit=radius + inset)
            ends.append(end + way * float(np.clip(np.median(exits.distance) - inset, 0, radius).round(6)))
            if exits.found.sum() > 1:
                (
                    mirrors
                    if on_symmetry_plane(self.segment.planes, exits.points, exits.normals)[exits.found].all()
                    else edges
                ).append(ends[-1])
        self.start, self.stop = ends or (0.0, 0.0)
        return Windows.between(stations, edges, mirrors, radii)

    def cut_cells(self) -> Ints:
        """The indices into ``cells`` of those that the section's plane divides, near the section."""
        return np.flatnonzero(self._straddling() & self.tested[self.cell_nodes].any(axis=1))

    def samples(self) -> tuple[Floats, Floats, Floats, Mask]:
        """Quadrature on the section and on the rest of the cut cells: ``s``, ``out``, area, and which."""
        nodes = self.cell_nodes[self.cut_cells()].ravel()
        levels = self.out[nodes] / self.depth_at(self.s[nodes])
        extents = [
            [-values.min(initial=np.inf), values.max(initial=-np.inf)] for values in (self.s[nodes], levels)
        ]
        (first, last), (bottom, top) = np.max(self.comm.allgather(extents), axis=0).round(9) * [-1, 1]

        spacing, depth = float(self.sizes.min()) / 1.5, float(self.segment.depth.max())
        height = np.clip(spacing / depth, 1 / _MOST_PANELS_IN_DEPTH, 1 / 3)
        in_depth = [_gauss(-1, 0, height), _gauss(bottom, -1, height)]
        if self.segment.gap is None:
            in_depth.append(_gauss(0, top, height))
        along: list[tuple[Floats, Floats]] = [(np.zeros(1), np.ones(1))]
        if self.curve.length:
            length = np.clip(spacing, self.windows.radius / 12, self.windows.radius / 4)
            along = [_gauss(self.start, self.stop, min(length, (self.stop - self.start) / 3))]
            if not self.curve.closed:
                along += [_gauss(first, self.start, length), _gauss(self.stop, last, length)]
        s, lengths = map(np.concatenate, zip(*along, strict=True))
        levels, heights = map(np.concatenate, zip(*in_depth, strict=True))
        areas = np.outer(lengths * self.depth_at(s), heights)
        inside = np.outer(np.arange(len(s)) < len(along[0][0]), np.arange(len(levels)) < len(in_depth[0][0]))
        return (
            np.repeat(s, len(levels)),
            np.outer(self.depth_at(s), levels).ravel(),
            areas.ravel(),
            inside.ravel(),
        )

    def points_on(self, s: Floats, out: Floats) -> Floats:
        """Just ahead of the section, so that a meshed cut is read from one side."""
        origins, frames = self.curve.at(s)
        return origins + out[:, None] * frames[:, 2] + 1e-5 * self.element_size * frames[:, 0]

    def widening(self, s: Floats, out: Floats) -> Floats:
        """The section's length per length of the line, which differs from 1 in a curved plate."""
        if not self.curve.length:
            return np.ones(len(s))
        step = 0.01 * self.element_size
        chords = self.points_on(s + step, out) - self.points_on(s - step, out)
        return np.linalg.norm(chords, axis=1) / (2 * step)

    def level(self, s: Floats, out: Floats) -> Floats:
        """A coordinate that runs from -1 to 1 up the section."""
        return 1 + 2 * out / self.depth_at(s)


def _rounded(size: float) -> float:
    """To six digits, so that the order in which the ranks are summed moves no quadrature point."""
    return float(f"{size:.6g}")


def _gauss(start: float, stop: float, longest: float) -> tuple[Floats, Floats]:
    """Two Gauss points in each of some equal panels; none in an empty interval."""
    panels = max(0, math.ceil((stop - start) / longest - 1e-3))
    width = (stop - start) / max(panels, 1)
    points = start + width * (np.arange(panels)[:, None] + 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3))
    return points.ravel(), np.full(2 * panels, width / 2)
