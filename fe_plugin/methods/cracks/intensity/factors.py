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
from fe_plugin.methods.cracks.intensity.domain_integral import DomainIntegral, FrontFunction, Tubes
from fe_plugin.methods.cracks.intensity.front import CrackFront, CrackTip
from fe_plugin.methods.cracks.intensity.state import CrackState

_CLEAR = 0.8  # the share of the distance to a boundary that a domain may take
# The radii of the three domains, as shares of the widest, around a 2D tip and around a 3D front.
_TIP_DOMAINS, _FRONT_DOMAINS = (0.5, 0.75, 1.0), (0.7, 0.85, 1.0)
_RADIUS_IN_EDGES = 5  # the default radius around a front, in the front's own edges
_RADIUS_SLOPE = 0.3  # the most that the radius changes per distance along the front
_EDGES_PER_SEGMENT, _MOST_SEGMENTS = 6, 16  # the default segments of the splines along a front
_POINTS_PER_SEGMENT = 200  # for the midpoint rule that integrates the products of those splines

# Rays at these angles from the direction of growth look for surfaces around a front. They start this share of
# an edge from it, and none starts within this share of its length from an end, as it would only find the
# surface that the front runs into.
_RAY_ANGLES, _RAY_START, _RAYS_FROM_ENDS = np.radians([-170, -90, -45, -5, 5, 45, 90, 170]), 0.3, 0.1
_HEAD_ON = 0.5  # a ray that meets a surface with a smaller cosine to its normal only grazes it
_SAME_FRONT = 0.1  # in edges; a front that comes this close to another is that front itself

_SLIT_COSINE = 0.94  # two boundary facets form a tip if they leave it within 20 degrees of each other
_NOT_A_SPIKE = -0.01  # the facets of a closed slit face each other only to within this tolerance
# A facet lies in the crack's own line if it is within these slopes of that line, behind the tip and ahead of
# it, and its normal has this cosine with the crack's.
_SLOPE_BEHIND, _SLOPE_AHEAD, _IN_LINE_COSINE = 0.25, 1e-6, 0.95
_SAME_TIP = 1e-3  # a tip within this share of the clearance is the tip itself


@dataclass(frozen=True, kw_only=True)
class Intensity:
    """The stress intensity factors and J at a crack's tip or along its front, from ``stress_intensity``.

    The arrays are for ``n`` points of the front and ``p`` load cases. A 2D tip is one point, and
    ``stress_intensity`` has one case. Each value is integrated over ``d = 3`` domains of different radius,
    whose mean is the result and whose spread shows its error. All ranks hold the same values.

    K_I is defined by the stress ``K_I / sqrt(2 pi r)`` at a distance ``r`` ahead of the front, and is
    negative when the faces overlap. K_II is positive when the face on the side of the normal slides ahead,
    and K_III when it slides along the tangent. J comes from an integral of its own, and should satisfy
    Irwin's relation (for mode I, Coulombe 2008, Eqs. 2.60 and 2.61)::

        J = (K_I^2 + K_II^2) / E' + K_III^2 / (2 G)

    Here ``E'`` is ``E`` in plane stress and otherwise ``E / (1 - nu^2)``, and ``G`` is the shear modulus.

    Attributes:
        points: The positions of the points, ``(n, 3)``.
        frames: At each, rows for the direction of growth, the crack's normal and the tangent, ``(n, 3, 3)``.
        s: Their arc lengths along the front, ``(n,)``.
        radius: The radius of the widest domain, ``(n,)``.
        K_by_domain: K_I, K_II and K_III in MPa mm^0.5, ``(d, n, p, 3)``.
        J_by_domain: J in N/mm, ``(d, n, p)``.
        warnings: What the user should know about the place of the front.

    Example:
        The exact displacement around a tip with a K_I of 100 MPa mm^0.5 is put on the upper half of a plate
        in plane strain. Irwin's relation gives a J of 0.0433 N/mm.

        >>> from mpi4py import MPI
        >>> import dolfinx, numpy as np
        >>> import fe_plugin as fp
        >>> steel = fp.Material(E=210e3, nu=0.3)
        >>> def opening(x):
        ...     radius, angle = np.hypot(x[0], x[1]), np.arctan2(abs(x[1]), x[0])
        ...     size = 50 / steel.shear_modulus * np.sqrt(radius / (2 * np.pi)) * (1.8 - np.cos(angle))
        ...     return size * np.cos(angle / 2), size * np.sin(angle / 2)
        >>> mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(-1, 0), (1, 1)], (32, 16))
        >>> displacement = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (2,))))
        >>> displacement.interpolate(opening)
        >>> (tip,) = fp.stress_intensity(displacement, steel, tip=(0, 0), direction=(1, 0))
        >>> round(tip.K_I.item()), round(tip.J.item(), 4), tip.K_by_domain.shape
        (100, 0.0433, (3, 1, 1, 3))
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
        """K_I, K_II and K_III as means over the domains, ``(n, p, 3)``."""
        return self.K_by_domain.mean(axis=0)

    @property
    def K_I(self) -> Floats:
        """The stress intensity factor of opening, ``(n, p)``."""
        return self.K[..., 0]

    @property
    def K_II(self) -> Floats:
        """The stress intensity factor of sliding across the front, ``(n, p)``."""
        return self.K[..., 1]

    @property
    def K_III(self) -> Floats:
        """The stress intensity factor of tearing along the front, ``(n, p)``."""
        return self.K[..., 2]

    @property
    def J(self) -> Floats:
        """The energy release rate as the mean over the domains, ``(n, p)``."""
        return self.J_by_domain.mean(axis=0)

    @property
    def spread(self) -> Floats:
        """How far K differs between the domains, over the state's largest K on the front, ``(n, p)``."""
        largest = np.linalg.norm(self.K, axis=2).max(axis=0)
        return np.ptp(self.K_by_domain, axis=0).max(axis=2) / np.maximum(largest, 1e-300)

    @property
    def J_spread(self) -> Floats:
        """How far J differs between the domains, over the state's largest J on the front, ``(n, p)``."""
        return np.ptp(self.J_by_domain, axis=0) / np.maximum(np.abs(self.J).max(axis=0), 1e-300)


def tip_intensity(
    elasticity: Elasticity,
    tip: CrackTip,
    states: Sequence[CrackState],
    *,
    radius: float | None = None,
    faces: Ints | None = None,
    compiler: Compiler | None = None,
) -> Intensity:
    """K and J at the tip of a plane or axisymmetric crack. Collective.

    Args:
        elasticity: The materials on the cracked mesh, which may be one half of a symmetric body.
        tip: The tip, which is a vertex of the mesh.
        states: The load cases, all on one function space.
        radius: The largest radius of the domains, which anyway stay clear of the boundary and of other tips.
        faces: This rank's facets on the crack's faces, if they are known.
        compiler: The options for compiling eigenstrains and body forces.
    """
    domain = elasticity.domain
    position = padded(tip.position)[None]
    reach = min(_CLEAR * _clearance(domain, tip), radius or np.inf)
    tubes = Tubes(
        coordinates=lambda points: tip.coordinates(
            points, axisymmetric=elasticity.analysis == "axisymmetric"
        ),
        cells=domain.locator.cells_near(position, reach),
        radius=lambda s, order: np.full(len(s), 0.0 if order else reach),
        fractions=_TIP_DOMAINS,
        shapes=lambda s, order: np.full((len(s), 1), 0.0 if order else 1.0),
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
        front: The front, which runs through vertices of the mesh.
        s: The arc lengths to report; by default those of the front's points.
        radius: The largest radius of the domains, by default five of the front's edges. They anyway stay
            clear of the boundary and of the front's centres of curvature.
        segments: The number of segments of the splines, each over equally many edges. By default each has
            six edges, and there are 16 at most.
        others: Further fronts that the domains must not reach.
    """
    domain = elasticity.domain
    edges = len(front.knots) - 1
    if s is None:
        s = front.knots[:-1] if front.closed else front.knots
    segments = segments or int(np.clip(edges // _EDGES_PER_SEGMENT, 3 if front.closed else 1, _MOST_SEGMENTS))
    shapes = _splines(front, np.interp(np.linspace(0, edges, segments + 1), range(edges + 1), front.knots))
    reach, widest = _tube_radius(domain, front, radius, others)
    locator = domain.locator
    cells = locator.cells_near(front.at(front.knots)[0], widest)
    distance = front.distance_to((locator.lower[cells] + locator.upper[cells]) / 2)
    tubes = Tubes(
        coordinates=front.coordinates,
        cells=cells[distance < 1.1 * widest + locator.sizes[cells]],
        radius=reach,
        fractions=_FRONT_DOMAINS,
        shapes=shapes,
    )
    integral = DomainIntegral(elasticity, states, tubes, faces, compiler or Compiler())

    # The integral gives the work along the front weighted by each spline. Their mass matrix undoes that.
    count = _POINTS_PER_SEGMENT * segments
    along = shapes((np.arange(count) + 0.5) * front.length / count, 0)
    mass = along.T @ along * front.length / len(along)
    work = np.einsum("nb,dbpm->dnpm", shapes(s, 0) @ np.linalg.inv(mass), integral())
    return _intensity(integral, work, *front.at(s), s, reach(s, 0))


def _intensity(
    integral: DomainIntegral, work: Floats, points: Floats, frames: Floats, s: Floats, radius: Floats
) -> Intensity:
    """K and J from the work ``(d, n, p, 4)`` per length of the front."""
    in_plane = 4 / (1 + integral.kolosov)
    # A half model holds half of the work, and its symmetry allows mode I only.
    work = work * ([2 * in_plane, 0, 0, 2] if integral.is_half else [in_plane, in_plane, 1, 1])
    warnings = []
    if integral.is_on_interface:
        warnings.append(
            "the crack ends where materials of different stiffness meet, and K has no meaning there"
        )
    return Intensity(
        points=points,
        frames=frames,
        s=s,
        radius=radius,
        K_by_domain=work[..., :3],
        J_by_domain=work[..., 3],
        warnings=tuple(warnings),
    )


def _boundary(domain: Domain) -> tuple[Floats, Floats]:
    """The ends ``(f, 2, 2)`` and outward normals ``(f, 2)`` of all boundary facets of a 2D mesh."""
    surface = domain.surface
    middles = FacetPoints.at_middles(domain, surface.cells, surface.local_facets)
    mesh = domain.mesh
    cell = middles.points.coordinate_element(mesh)
    corners = np.array(cell.entity_closure_dofs[1])[surface.local_facets, :2]
    ends = mesh.geometry.x[mesh.geometry.dofmaps[0][surface.cells[:, None], corners], :2]
    return np.vstack(domain.comm.allgather(ends)), np.vstack(domain.comm.allgather(middles.normals[:, :2]))


def find_tips(domain: Domain) -> list[CrackTip]:
    """The ends of all slits in a 2D mesh, by rising x and then y. Collective."""
    return _tips(*_boundary(domain))


def _tips(ends: Floats, normals: Floats) -> list[CrackTip]:
    """The vertices at which two facets of a boundary fold back onto each other."""
    corners, number, uses = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True, return_counts=True)
    pairs = np.argsort(number.ravel(), kind="stable")[np.repeat(uses == 2, uses)].reshape(-1, 2)
    away = unit(ends[:, ::-1] - ends).reshape(-1, 2)[pairs]
    is_sharp = dot(away[:, 0], away[:, 1]) > _SLIT_COSINE
    # At a spike of material the two facets also close in on each other, but face outwards.
    is_tip = is_sharp & (dot(normals[pairs[:, 0] // 2], away[:, 1] - away[:, 0]) > _NOT_A_SPIKE)
    return [
        CrackTip(*tip)
        for tip in zip(corners[uses == 2][is_tip], -unit(away[is_tip].sum(axis=1)), strict=True)
    ]


def _clearance(domain: Domain, tip: CrackTip) -> float:
    """The distance to the nearest other tip, or boundary that does not lie in the crack's own line."""
    ends, normals = _boundary(domain)
    local = (ends - tip.position) @ tip.frame[:2, :2].T
    ahead, above = local.mean(axis=1).T
    in_line = np.abs(above) < np.where(ahead < 0, -_SLOPE_BEHIND, _SLOPE_AHEAD) * ahead
    in_line &= np.abs(normals @ tip.frame[1, :2]) > _IN_LINE_COSINE
    start, stop = local[~in_line].swapaxes(0, 1)
    share = np.clip(dot(start, start - stop) / dot(start - stop, start - stop), 0, 1)
    to_boundary = np.linalg.norm(start + share[:, None] * (stop - start), axis=1).min()
    to_tips = np.array([np.linalg.norm(other.position - tip.position) for other in _tips(ends, normals)])
    return float(to_tips[to_tips > _SAME_TIP * to_boundary].min(initial=to_boundary))


def _splines(front: CrackFront, knots: Floats) -> FrontFunction:
    """Quadratic B-splines over a front, which stay constant beyond the ends of an open one."""
    count = len(knots) + 1
    if front.closed:
        knots = np.r_[knots[-3:-1] - front.length, knots, knots[1:3] + front.length]
        return BSpline(knots, np.eye(count - 2)[np.arange(count) % (count - 2)], 2, extrapolate="periodic")
    return _held_beyond(BSpline(np.pad(knots, 2, "edge"), np.eye(count), 2), front.length)


def _held_beyond(function: FrontFunction, length: float) -> FrontFunction:
    """A function along a front, kept constant beyond the front's ends."""

    def held(s: Floats, order: int) -> Floats:
        values = function(np.clip(s, 0, length), order)
        values[(order > 0) & ((s < 0) | (s > length))] = 0
        return values

    return held


def _tube_radius(
    domain: Domain, front: CrackFront, limit: float | None, others: Sequence[CrackFront]
) -> tuple[FrontFunction, float]:
    """The radius along a front, and its largest value."""
    s = front.knots
    edge = float(np.median(np.diff(s)))
    cap = limit or _RADIUS_IN_EDGES * edge
    inner = np.clip(s, _RAYS_FROM_ENDS * front.length, (1 - _RAYS_FROM_ENDS) * front.length)
    origins, frames = front.at(s if front.closed else inner)
    rays = np.column_stack([np.cos(_RAY_ANGLES), np.sin(_RAY_ANGLES)]) @ frames[:, :2]
    starts = (origins[:, None] + _RAY_START * edge * rays).reshape(-1, 3)
    rays = rays.reshape(-1, 3)
    hits = domain.surface.project(starts + cap * rays, rays, cap)
    # The faces and a plane of symmetry, which the rays graze, are no obstacle.
    blocked = hits.found & (dot(hits.normals, rays) > _HEAD_ON)
    free = np.where(blocked, _RAY_START * edge + cap + hits.distance, np.inf).reshape(len(s), -1).min(axis=1)
    for other in others:
        gaps = other.distance_to(front.at(s)[0])
        if gaps.min() > _SAME_FRONT * edge:
            free = np.minimum(free, gaps)
    radius = np.minimum(np.minimum(cap, _CLEAR * free), _CLEAR / np.maximum(front.curvature(s), 1e-300))
    apart = np.abs(s[:, None] - s)
    apart = np.minimum(apart, front.length - apart) if front.closed else apart
    radius = (radius + _RADIUS_SLOPE * apart).min(axis=1)
    return _held_beyond(PchipInterpolator(s, radius), front.length), float(radius.max())
