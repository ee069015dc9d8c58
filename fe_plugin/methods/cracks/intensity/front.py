"""The tip of a 2D crack and the front of a 3D one, as coordinate systems."""

from dataclasses import dataclass

import basix
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, dot, padded, unit
from fe_plugin.core.errors import InputError
from fe_plugin.fem.domain import Domain
from fe_plugin.meshing.topology import components, distinct
from fe_plugin.methods.cracks.intensity.tip_fields import FrontCoordinates

_SAMPLES_PER_INTERVAL = 8  # the front is tabulated this many times between two of its points
_ACROSS_FRONT = 0.1  # the least sine of the angle between the direction of growth and the front
_CONTINUED_SAMPLES = 20  # the samples beyond each end of an open front
# Newton's method finds the nearest point of the front in these few steps. Its divisor is kept above this
# value, as it vanishes at a centre of curvature.
_NEWTON_STEPS, _LEAST_STRETCH = 3, 0.2
# At the bottom of a slit, the unit vectors away from the facets agree, and their mean is longer than this.
_AGREEMENT = 0.8


@dataclass(frozen=True)
class CrackTip:
    """The tip of a 2D crack: its position, and the direction in which the crack points."""

    position: Floats
    direction: Floats

    @property
    def frame(self) -> Floats:
        """The frame whose rows are the direction, the normal to its left, and z."""
        ahead = padded(unit(self.direction))
        return np.array([ahead, [-ahead[1], ahead[0], 0], [0, 0, 1]])

    def coordinates(self, points: Floats, *, axisymmetric: bool = False) -> FrontCoordinates:
        """The coordinates of points ``(n, 2 or 3)``. An axisymmetric tip is a ring about the y-axis."""
        frame = self.frame
        spin = np.zeros((3, 3))
        if axisymmetric:
            spin[:2, 2] = frame[:2, 0] / self.position[0]
        offset = (points[:, :2] - self.position[:2]) @ frame[:2, :2].T
        matrices = (np.broadcast_to(matrix, (len(points), 3, 3)) for matrix in (frame, spin - spin.T, 0.0))
        return FrontCoordinates(np.zeros(len(points)), offset, *matrices)


class CrackFront:
    """A smooth curve through points of a 3D crack's front. An open one is continued beyond its ends.

    Args:
        points: The points ``(m, 3)`` in order, best the mesh's vertices. A loop does not repeat the first.
        advance: At each, the direction of growth: in the crack's surface, away from its faces.
        closed: Whether it is a loop.

    Attributes:
        length: The arc length of the whole front.
        knots: The arc lengths of ``points``, with the length as the last one.
    """

    def __init__(self, points: ArrayLike, advance: ArrayLike, *, closed: bool = False) -> None:
        rows = np.hstack(np.broadcast_arrays(np.asarray(points, float), np.asarray(advance, float)))
        rows = np.vstack([rows, rows[0]]) if closed else rows
        chords = np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1)
        if rows.shape[1] != 6 or not len(chords) or not (chords > 0).all():
            raise InputError("a crack front needs two or more distinct points with three coordinates")
        self.closed = closed
        ends = "periodic" if closed else "not-a-knot"
        given = np.r_[0, np.cumsum(chords)]
        through = CubicSpline(given, rows, bc_type=ends)
        fine = np.interp(
            np.arange(len(chords) * _SAMPLES_PER_INTERVAL + 1) / _SAMPLES_PER_INTERVAL,
            range(len(rows)),
            given,
        )
        velocity = through(fine, 1)[:, :3]
        self._s = CubicSpline(fine, np.linalg.norm(velocity, axis=1)).antiderivative()(fine)
        self.length = float(self._s[-1])
        self.knots = self._s[::_SAMPLES_PER_INTERVAL]

        samples, tangent = through(fine), unit(velocity)
        normal = np.cross(tangent, samples[:, 3:])
        if not (
            np.linalg.norm(normal, axis=1) > _ACROSS_FRONT * np.linalg.norm(samples[:, 3:], axis=1)
        ).all():
            raise InputError("a crack's direction of growth must point across its front")
        normal = unit(normal)
        table = np.hstack([samples[:, :3], np.cross(normal, tangent), normal, tangent])
        if closed:
            table[-1] = table[0]
        # Its twelve columns are the position and the three rows of the frame.
        self._curve = CubicSpline(self._s, table, bc_type=ends)
        self._tree = KDTree(table[:, :3])
        if not closed:
            (before, first), (after, last) = self._continued(0.0, -1), self._continued(self.length, 1)
            self._curve = CubicSpline(
                np.r_[before[::-1], self._s, after], np.vstack([first[::-1], table, last])
            )

    def _continued(self, end: float, way: int) -> tuple[Floats, Floats]:
        """Samples beyond an end that keep its bend and twist, so that the surface there sees no break."""
        rows, slopes = (self._curve(end, order).reshape(4, 3) for order in (0, 1))
        motion = np.zeros((4, 4))
        motion[:, 1:] = slopes @ rows[1:].T
        reach = min(self.length / 2, 1 / max(float(np.linalg.norm(motion[1:])), 1e-300))
        steps = way * np.geomspace(
            min(np.diff(self._s).min(), reach / _CONTINUED_SAMPLES), reach, _CONTINUED_SAMPLES
        )
        return end + steps, (expm(steps[:, None, None] * motion) @ rows).reshape(-1, 12)

    def at(self, s: Floats) -> tuple[Floats, Floats]:
        """Points ``(n, 3)``, and frames ``(n, 3, 3)`` of growth direction, normal and tangent."""
        on_curve = self._on_curve(s)
        rows = self._curve(on_curve).reshape(-1, 4, 3)
        return rows[:, 0] + (s - on_curve)[:, None] * rows[:, 3], rows[:, 1:]

    def curvature(self, s: Floats) -> Floats:
        """The curvature at some arc lengths."""
        return np.linalg.norm(self._curve(self._on_curve(s), 1)[:, 9:], axis=1)

    def distance_to(self, points: Floats) -> Floats:
        """The distance of points from the nearest sample of the front, which is a little too large."""
        return self._tree.query(points)[0]

    def coordinates(self, points: Floats) -> FrontCoordinates:
        """The coordinates of points ``(n, 3)`` near the front."""
        s = self._s[self._tree.query(points)[1]]
        for _ in range(_NEWTON_STEPS):
            origins, frames = self.at(s)
            bending = self._curve(self._on_curve(s), 1)[:, 9:] * (self._on_curve(s) == s)[:, None]
            stretch = np.maximum(1 - dot(points - origins, bending), _LEAST_STRETCH)
            s = s + dot(points - origins, frames[:, 2]) / stretch
        s = s % self.length if self.closed else s
        origins, frames = self.at(s)
        on_curve = self._on_curve(s)
        first, second = (self._curve(on_curve, order)[:, 3:].reshape(-1, 3, 3) for order in (1, 2))
        inside = (on_curve == s)[:, None, None]
        spin, rate = (inside * (derivative @ frames.swapaxes(1, 2)) for derivative in (first, second))
        offset = dot(frames[:, :2], (points - origins)[:, None])
        return FrontCoordinates(s, offset, frames, spin, (rate - rate.swapaxes(1, 2)) / 2)

    def _on_curve(self, s: Floats) -> Floats:
        return s if self.closed else np.clip(s, *self._curve.x[[0, -1]])


def fronts_along(domain: Domain, group: str, faces: str | None = None) -> list[CrackFront]:
    """The connected pieces of a group of edges at the bottom of a slit. Collective.

    A half model, which is cut along the crack's plane, needs the group of its ``faces`` too.
    """
    purpose = f"crack front {group!r}"
    facets = domain.surface.facets if faces is None else domain.group(faces, purpose, 2).entities
    parts = domain.comm.allgather(_beside(domain, domain.group(group, purpose, 1).entities, facets))
    ends, positions, away = map(np.concatenate, zip(*parts, strict=True))
    if not len(ends):
        raise InputError(f"{purpose} does not lie on the crack's faces; is the crack open in the mesh?")
    _, first, ends = np.unique(ends.ravel(), return_index=True, return_inverse=True)
    points, ends = positions.reshape(-1, 3)[first], ends.reshape(-1, 2)
    advance = np.zeros_like(points)
    np.add.at(advance, ends, away[:, None])
    if (np.linalg.norm(advance, axis=1) < _AGREEMENT * np.bincount(ends.ravel())).any():
        raise InputError(f"{purpose} is not the smooth bottom of a slit; in a half model, name its faces")

    edges = np.sort(distinct(ends), axis=1)
    uses = np.bincount(edges.ravel())
    if uses.max() > 2:
        raise InputError(f"{purpose} has branches")
    links = coo_array((np.ones(len(edges)), edges.T), shape=(len(points),) * 2)
    pieces = components(edges, len(points))
    fronts = []
    for piece in range(pieces.max() + 1):
        vertices = np.flatnonzero(pieces == piece)
        start = vertices[np.argmin(uses[vertices])]  # an end, unless the piece is a loop
        chain = depth_first_order(links, start, directed=False, return_predecessors=False)
        fronts.append(CrackFront(points[chain], advance[chain], closed=bool(uses[start] == 2)))
    return fronts


def _beside(domain: Domain, edges: Ints, facets: Ints) -> tuple[Ints, Floats, Floats]:
    """Find the boundary facets, among some, that hold one of some edges.

    Only their corners are used, as a quarter-point cell has no normal on the front.

    Returns:
        For each such facet, the edge's input node numbers ``(k, 2)``, its ends ``(k, 2, 3)``, and the unit
        vector across the edge that points away from the facet.
    """
    geometry, cell_type = domain.mesh.geometry, domain.mesh.basix_cell()
    cells, local_facets = domain.surface.cells_and_facets(facets).T
    edges_by_facet = np.array([links[1] for links in basix.cell.sub_entity_connectivity(cell_type)[2]])
    of_facet = edges_by_facet[local_facets]
    row, which = np.nonzero(np.isin(domain.cell_entities(1)[cells[:, None], of_facet], edges))
    edge_nodes, facet_nodes = (
        geometry.dofmaps[0][cells[row, None], np.array(basix.topology(cell_type)[dim])[local]]
        for dim, local in ((1, of_facet[row, which]), (2, local_facets[row]))
    )
    ends = geometry.x[edge_nodes]
    along = unit(ends[:, 1] - ends[:, 0])
    away = ends[:, 0] - geometry.x[facet_nodes].mean(axis=1)
    return geometry.input_global_indices[edge_nodes], ends, unit(away - dot(away, along)[:, None] * along)


def front_along(domain: Domain, group: str, faces: str | None = None) -> CrackFront:
    """The one front of :func:`fronts_along`, for a group that must be a single curve. Collective."""
    fronts = fronts_along(domain, group, faces)
    if len(fronts) > 1:
        raise InputError(f"crack front {group!r} falls into {len(fronts)} pieces")
    return fronts[0]
