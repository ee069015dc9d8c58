"""J and the signed stress intensity factors, at a 2D tip and along a 3D front."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator

from fe_plugin.core.arrays import Floats, Ints, dot, padded, unit
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.facet_points import FacetPoints
from fe_plugin.methods.cracks.intensity.domain_integral import DomainIntegral, Profile, Tubes
from fe_plugin.methods.cracks.intensity.front import CrackFront, Tip
from fe_plugin.methods.cracks.intensity.state import CrackState

_CLEAR = 0.8  # the share of the distance to a boundary that a domain may take


@dataclass(frozen=True, kw_only=True)
class Intensity:
    """``p`` states at ``n`` points of a front, from ``d`` domains. The same on all ranks.

    K_II is positive when the face on the side of the normal slides ahead, and K_III when it slides along
    the tangent. K_I is negative when the faces overlap.

    Attributes:
        points: ``(n, 3)``.
        frames: Rows for the direction of growth, the crack's normal and the tangent, ``(n, 3, 3)``.
        s: Arc lengths ``(n,)``.
        radius: Of the widest domain, ``(n,)``.
        K_by_domain: K_I, K_II and K_III in MPa mm^0.5, ``(d, n, p, 3)``.
        J_by_domain: In N/mm, ``(d, n, p)``.
        warnings: About the place of the front.
    """

    points: Floats
    frames: Floats
    s: Floats
    radius: Floats
    K_by_domain: Floats
    J_by_domain: Floats
    warnings: tuple[str, ...] = ()

    @property
    def K(self) -> Floats:
        """The mean over the domains, ``(n, p, 3)``."""
        return self.K_by_domain.mean(axis=0)

    @property
    def K_I(self) -> Floats:
        return self.K[..., 0]

    @property
    def K_II(self) -> Floats:
        return self.K[..., 1]

    @property
    def K_III(self) -> Floats:
        return self.K[..., 2]

    @property
    def J(self) -> Floats:
        """The mean over the domains, ``(n, p)``."""
        return self.J_by_domain.mean(axis=0)

    @property
    def spread(self) -> Floats:
        """How far K differs between the domains, over the state's largest K on the front, ``(n, p)``."""
        largest = np.linalg.norm(self.K, axis=2).max(axis=0)
        return np.ptp(self.K_by_domain, axis=0).max(axis=2) / np.maximum(largest, 1e-300)

    @property
    def J_spread(self) -> Floats:
        """Likewise for J."""
        return np.ptp(self.J_by_domain, axis=0) / np.maximum(np.abs(self.J).max(axis=0), 1e-300)


def tip_intensity(
    elasticity: Elasticity,
    tip: Tip,
    states: Sequence[CrackState],
    *,
    radius: float | None = None,
    faces: Ints | None = None,
    compiler: Compiler | None = None,
) -> Intensity:
    """K and J at the tip of a plane or axisymmetric crack. Collective.

    Args:
        elasticity: The materials on the cracked mesh, which may be one half of a symmetric body.
        tip: A vertex of the mesh.
        states: On one function space.
        radius: Limits the domains, which anyway stay clear of the boundary and of other tips.
        faces: This rank's facets on the crack's faces, if they are known.
        compiler: For eigenstrains and body forces.
    """
    domain, position = elasticity.domain, padded(tip.position)[None]
    reach = min(_CLEAR * _clearance(domain, tip), radius or np.inf)
    tubes = Tubes(
        lambda points: tip.coordinates(points, axisymmetric=elasticity.analysis == "axisymmetric"),
        domain.locator.cells_near(position, reach),
        lambda s, order: np.full(len(s), 0.0 if order else reach),
        (0.5, 0.75, 1.0),
        lambda s, order: np.full((len(s), 1), 1.0 - order),
    )
    integral = DomainIntegral(elasticity, states, tubes, faces, compiler or Compiler())
    return _intensity(integral, integral(), position, tip.frame[None], np.zeros(1), np.array([reach]))


def front_intensity(
    elasticity: Elasticity,
    front: CrackFront,
    states: Sequence[CrackState],
    *,
    s: Floats | None = None,
    radius: float | None = None,
    segments: int | None = None,
    others: Sequence[CrackFront] = (),
    faces: Ints | None = None,
    compiler: Compiler | None = None,
) -> Intensity:
    """K and J along the front of a 3D crack, as quadratic splines. Collective.

    Where a front meets a free surface the singularity is of another order, and K is only a trend.

    Args:
        elasticity, states, faces, compiler: As for :func:`tip_intensity`.
        front: Through the mesh's vertices.
        s: The arc lengths to report; by default those of the front's points.
        radius: Limits the domains, by default to five of the front's edges. They anyway stay clear of the
            boundary and of the front's centres of curvature.
        segments: Of the splines, each over equally many edges: by default six, and 16 segments at most.
        others: Further fronts that the domains must not reach.
    """
    domain, edges = elasticity.domain, len(front.knots) - 1
    s = front.knots[: -1 if front.closed else None] if s is None else s
    segments = segments or int(np.clip(edges // 6, 3 if front.closed else 1, 16))
    shapes = _splines(front, np.interp(np.linspace(0, edges, segments + 1), range(edges + 1), front.knots))
    reach, widest = _tube_radius(domain, front, radius, others)
    locator = domain.locator
    cells = locator.cells_near(front.at(front.knots)[0], widest)
    distance = front.distance_to((locator.lower[cells] + locator.upper[cells]) / 2)
    tubes = Tubes(
        front.coordinates,
        cells[distance < 1.1 * widest + locator.sizes[cells]],
        reach,
        (0.7, 0.85, 1.0),
        shapes,
    )
    integral = DomainIntegral(elasticity, states, tubes, faces, compiler or Compiler())

    along = shapes((np.arange(200 * segments) + 0.5) * front.length / (200 * segments), 0)
    mass = along.T @ along * front.length / len(along)
    work = np.einsum("nb,dbpm->dnpm", shapes(s, 0) @ np.linalg.inv(mass), integral())
    return _intensity(integral, work, *front.at(s), s, reach(s, 0))


def _intensity(
    integral: DomainIntegral, work: Floats, points: Floats, frames: Floats, s: Floats, radius: Floats
) -> Intensity:
    in_plane = 4 / (1 + integral.kolosov)
    work = work * ([2 * in_plane, 0, 0, 2] if integral.is_half else [in_plane, in_plane, 1, 1])
    warning = "the crack ends where materials of different stiffness meet, and K has no meaning there"
    return Intensity(
        points=points,
        frames=frames,
        s=s,
        radius=radius,
        K_by_domain=work[..., :3],
        J_by_domain=work[..., 3],
        warnings=(warning,) * integral.is_on_interface,
    )


def _boundary(domain: Domain) -> tuple[Floats, Floats]:
    """The ends ``(f, 2, 2)`` and outward normals ``(f, 2)`` of all boundary facets of a 2D mesh."""
    surface = domain.surface
    middles = FacetPoints.at_middles(domain, surface.cells, surface.local_facets)
    mesh, cell = domain.mesh, middles.points.coordinate_element(domain.mesh)
    corners = np.array(cell.entity_closure_dofs[1])[surface.local_facets, :2]
    ends = mesh.geometry.x[mesh.geometry.dofmaps[0][surface.cells[:, None], corners], :2]
    return np.vstack(domain.comm.allgather(ends)), np.vstack(domain.comm.allgather(middles.normals[:, :2]))


def find_tips(domain: Domain) -> list[Tip]:
    """The ends of all slits in a 2D mesh, by rising x and then y. Collective."""
    return _tips(*_boundary(domain))


def _tips(ends: Floats, normals: Floats) -> list[Tip]:
    corners, number, uses = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True, return_counts=True)
    pairs = np.argsort(number.ravel(), kind="stable")[np.repeat(uses == 2, uses)].reshape(-1, 2)
    away = unit(ends[:, ::-1] - ends).reshape(-1, 2)[pairs]
    # At a spike of material the two facets also close in on each other, but face outwards.
    is_tip = (dot(away[:, 0], away[:, 1]) > 0.94) & (
        dot(normals[pairs[:, 0] // 2], away[:, 1] - away[:, 0]) > -0.01
    )
    return [
        Tip(*tip) for tip in zip(corners[uses == 2][is_tip], -unit(away[is_tip].sum(axis=1)), strict=True)
    ]


def _clearance(domain: Domain, tip: Tip) -> float:
    """The distance to the nearest other tip, or boundary that does not lie in the crack's own line."""
    ends, normals = _boundary(domain)
    local = (ends - tip.position) @ tip.frame[:2, :2].T
    ahead, above = local.mean(axis=1).T
    in_line = np.abs(above) < np.where(ahead < 0, -0.25, 1e-6) * ahead
    start, stop = local[~(in_line & (np.abs(normals @ tip.frame[1, :2]) > 0.95))].swapaxes(0, 1)
    share = np.clip(dot(start, start - stop) / dot(start - stop, start - stop), 0, 1)
    to_boundary = np.linalg.norm(start + share[:, None] * (stop - start), axis=1).min()
    to_tips = np.array([np.linalg.norm(other.position - tip.position) for other in _tips(ends, normals)])
    return float(to_tips[to_tips > 1e-3 * to_boundary].min(initial=to_boundary))


def _splines(front: CrackFront, knots: Floats) -> Profile:
    """Quadratic B-splines over a front, which stay constant beyond the ends of an open one."""
    count = len(knots) + 1
    if front.closed:
        knots = np.r_[knots[-3:-1] - front.length, knots, knots[1:3] + front.length]
        return BSpline(knots, np.eye(count - 2)[np.arange(count) % (count - 2)], 2, extrapolate="periodic")
    return _held_beyond(BSpline(np.pad(knots, 2, "edge"), np.eye(count), 2), front.length)


def _held_beyond(profile: Profile, length: float) -> Profile:
    def held(s: Floats, order: int) -> Floats:
        values = profile(np.clip(s, 0, length), order)
        values[(order > 0) & ((s < 0) | (s > length))] = 0
        return values

    return held


def _tube_radius(
    domain: Domain, front: CrackFront, limit: float | None, others: Sequence[CrackFront]
) -> tuple[Profile, float]:
    """The radius along a front, and its largest value."""
    s, edge = front.knots, float(np.median(np.diff(front.knots)))
    # Rays near the ends of the front would only find the surface that it runs into.
    origins, frames = front.at(s if front.closed else np.clip(s, 0.1 * front.length, 0.9 * front.length))
    angles = np.radians([-170, -90, -45, -5, 5, 45, 90, 170])
    rays = np.column_stack([np.cos(angles), np.sin(angles)]) @ frames[:, :2]
    starts = (origins[:, None] + 0.3 * edge * rays).reshape(-1, 3)
    hits = domain.surface.project(
        starts + (cap := limit or 5 * edge) * rays.reshape(-1, 3), rays.reshape(-1, 3), cap
    )
    # The faces and a plane of symmetry, which the rays graze, are no obstacle.
    blocked = hits.found & (dot(hits.normals, rays.reshape(-1, 3)) > 0.5)
    free = np.where(blocked, 0.3 * edge + cap + hits.distance, np.inf).reshape(len(s), -1).min(axis=1)
    for gaps in (other.distance_to(front.at(s)[0]) for other in others):
        if gaps.min() > 0.1 * edge:  # else it is this front itself
            free = np.minimum(free, gaps)
    radius = np.minimum(np.minimum(cap, _CLEAR * free), _CLEAR / np.maximum(front.curvature(s), 1e-300))
    apart = np.abs(s[:, None] - s)
    apart = np.minimum(apart, front.length - apart) if front.closed else apart
    radius = (radius + 0.3 * apart).min(axis=1)
    return _held_beyond(PchipInterpolator(s, radius), front.length), float(radius.max())
