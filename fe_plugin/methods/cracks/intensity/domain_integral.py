"""The work of the material forces on a crack's front when the material around it is shifted ahead.

The shift is ``q = g e``, where ``e`` is the direction of growth and ``g`` fades from the front to the wall of
a tube around it. With the displacement ``u``, the stress ``s``, the elastic energy per volume ``W``, the
eigenstrain ``eps0`` and the body force ``b``, the work is::

    integral(J g dl) along the front
        = integral((grad(u)^T s - W I) : grad(q) + g (s : d(eps0)/de - b . du/de)) over the tube
        + integral(g (W n . e - t . du/de)) over the surfaces in the tube
        + integral(g (W - mean(s) : grad(u)) n . e) over both sides of the interfaces in the tube

Here ``n`` is the outward normal and ``t`` the traction, so the second line holds the loads on the crack's
faces. An interface is a facet across which the eigenstrain or the stiffness jumps; the mean is of its sides.
The last two lines take out the material forces that act there and not on the front.

The work is quadratic in the state. Its cross term between a state and the singular field of one mode is the
interaction integral, which is proportional to that mode's K. Beside a curved front or in another material the
singular field is not in equilibrium, and the term ``g div(singular stress) . du/de`` makes up for that.

All vectors and tensors below are in the frames of the front, so index 0 is along ``e``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import basix
import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, padded, round_off
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import rows_of_all_ranks, summed
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.sampling.facet_points import FacetPoints, gauss_rule
from fe_plugin.methods.cracks.intensity.faces import cell_rule, face_tractions, singular_rule
from fe_plugin.methods.cracks.intensity.state import CrackState, StateEvaluator, StateValues
from fe_plugin.methods.cracks.intensity.tip_fields import FrontCoordinates, TipFields, hooke

_PLATEAU = 0.25  # the share of a tube's radius within which the material shifts as a whole
_SAMPLES_PER_CHUNK = 20_000  # the cells are integrated in chunks of about this many points, to bound memory
_CELL_DEGREE = {2: 8, 3: 4}  # the degree of the quadrature in the cells, by dimension
# Unless the faces are named, a facet is on them if it lies within this slope of the crack's plane behind the
# front, and its normal has this cosine with the plane's. That leaves room for a curved crack.
_FACE_SLOPE, _FACE_COSINE = 0.5, 0.85
# The same for the ligament of a half model, which lies ahead of the front and is flat.
_LIGAMENT_SLOPE, _LIGAMENT_COSINE = 0.01, 0.99
_BEHIND = 0.8 * np.pi  # beyond this polar angle, a point is near the faces
_OTHER_STIFFNESS = 0.02  # moduli at the front that differ by this share of the shear modulus are an interface
_BLURRED = 1e4  # in round-offs of its coordinates; further from the front, a point's angle is good to 1e-4
_JUMP = 1e-9  # a difference across a facet above this share of the largest value is more than round-off
_SAME_POINT = 1e-6  # two points within this share of a cell's size are one, seen from both sides of a facet

# A function along a front, which takes arc lengths and the order of the derivative that is wanted.
type FrontFunction = Callable[[Floats, int], Floats]


@dataclass(frozen=True, kw_only=True)
class Tubes:
    """The domains of integration, which are tubes of several radii around a front.

    Attributes:
        coordinates: A function that places points ``(n, 3)`` relative to the front.
        cells: This rank's cells that may reach into the widest tube.
        radius: The radius of that tube, ``(n,)``.
        fractions: Each tube's share of that radius.
        shapes: The ``b`` patterns of the shift along the front, ``(n, b)``.
    """

    coordinates: Callable[[Floats], FrontCoordinates]
    cells: Ints
    radius: FrontFunction
    fractions: Sequence[float]
    shapes: FrontFunction


class _Values(NamedTuple):
    """Everything at some points: the states, and the singular fields with their stress."""

    at: FrontCoordinates
    state: StateValues
    singular: TipFields
    singular_stress: Floats
    moduli: Floats


class DomainIntegral:
    """The integral of this module for several states and tubes. Creating and calling it are collective.

    Args:
        elasticity: The materials.
        states: The load cases, all on one function space.
        tubes: The domains.
        faces: The facets of the crack's faces. By default, those that lie in its plane behind the front.
        compiler: The options for compiling eigenstrains and body forces.

    Attributes:
        is_half: Whether the model ends on the crack's plane, which is then a plane of symmetry.
        kolosov: Kolosov's constant of the material at the front.
        is_on_interface: Whether materials of different stiffness meet at the front, where K has no meaning.
    """

    def __init__(
        self,
        elasticity: Elasticity,
        states: Sequence[CrackState],
        tubes: Tubes,
        faces: Ints | None,
        compiler: Compiler,
    ) -> None:
        self._elasticity, self._states, self._tubes = elasticity, states, tubes
        self._domain = domain = elasticity.domain
        self._comm = domain.comm
        self._evaluator = StateEvaluator(elasticity, states, compiler)
        surface = domain.surface
        nodes = elasticity.lame.function_space.dofmap.list[:, 0]
        self._moduli = np.column_stack(
            [elasticity.lame.x.array[nodes], elasticity.shear_modulus.x.array[nodes]]
        )

        middle = basix.geometry(domain.mesh.basix_cell()).mean(axis=0)[None]
        centres = padded(CellPoints.in_each(domain.mesh, tubes.cells, middle).x)
        at = tubes.coordinates(centres)
        sizes = domain.locator.sizes[tubes.cells]
        within = at.radius < tubes.radius(at.s, 0) + sizes
        self._cells = tubes.cells[within]
        if not self._comm.allreduce(int((at.radius < sizes).sum())):
            raise InputError("the crack's tip or front does not lie in the mesh")

        # The rows, among the facets of the body's surface, of those in the widest tube.
        self._facets = np.flatnonzero(np.isin(surface.cells, self._cells))
        middles = FacetPoints.at_middles(
            domain, surface.cells[self._facets], surface.local_facets[self._facets]
        )
        middles_at = tubes.coordinates(padded(middles.points.x))
        ahead, above = middles_at.offset.T
        across = np.abs(dot(middles.normals, middles_at.frame[:, 1]))
        self._is_face = (np.abs(above) < -_FACE_SLOPE * ahead) & (across > _FACE_COSINE)
        if faces is not None:
            self._is_face = np.isin(surface.facets[self._facets], faces)
        if not self._comm.allreduce(int(self._is_face.sum())):
            raise InputError("no crack faces lie behind the tip or front; is the crack open in the mesh?")

        self._angles = np.zeros(len(self._moduli))
        self._angles[tubes.cells] = self._cell_angles(at, centres, middles)
        sides = summed(self._comm, np.bincount(self._angles[self._cells] > 0, minlength=2).astype(float))
        self.is_half = not sides.all()
        if self.is_half:  # symmetry leaves no force on the ligament; its computed shear is only noise
            keep = ~((np.abs(above) < _LIGAMENT_SLOPE * ahead) & (across > _LIGAMENT_COSINE))
            self._facets, self._is_face = self._facets[keep], self._is_face[keep]

        near = np.vstack(self._comm.allgather(self._moduli[tubes.cells[at.radius < sizes]]))
        lame, shear = np.median(near, axis=0)
        self.kolosov = float((lame + 3 * shear) / (lame + shear))
        self.is_on_interface = bool(np.ptp(near, axis=0).max() > _OTHER_STIFFNESS * shear)

    def _cell_angles(self, at: FrontCoordinates, centres: Floats, middles: FacetPoints) -> Floats:
        """The cells' polar angles, counted on past pi where a curved crack leaves its tangent plane."""
        on_faces = np.vstack(self._comm.allgather(padded(middles.points.x)[self._is_face]))
        nearest = KDTree(on_faces).query(centres)[1]
        normals = np.vstack(self._comm.allgather(middles.normals[self._is_face]))[nearest]
        side = np.sign(dot(centres - on_faces[nearest], normals) * dot(normals, at.frame[:, 1]))
        crossed = (np.abs(at.angle) > _BEHIND) & (side * at.angle < 0)
        return np.where(crossed, at.angle + 2 * np.pi * side, at.angle)

    def __call__(self) -> Floats:
        """The work ``(tubes, b, p, 4)``: the cross terms with the three singular fields, and then J."""
        domain = self._domain
        inner, weights = cell_rule(domain, _CELL_DEGREE[domain.dim])
        chunks = 1 + len(self._cells) * len(weights) * (2 + len(self._states)) // (3 * _SAMPLES_PER_CHUNK)
        work = self._on_surfaces() + self._on_interfaces()
        for cells in np.array_split(self._cells, chunks):
            points = CellPoints.in_each(domain.mesh, cells, inner)
            volumes = np.tile(weights, len(cells)) * np.abs(np.linalg.det(points.jacobian))
            work += self._in_cells(points, volumes)
        return summed(self._comm, work)

    def _values(self, points: CellPoints, on_faces: Mask | bool = False) -> _Values:
        at = self._tubes.coordinates(padded(points.x))
        # Far from the origin, round-off moves the points next to the front off their face, or onto the front.
        blur = round_off(points.x)
        is_blurred = on_faces & (at.radius < _BLURRED * blur)
        behind = np.column_stack([-np.maximum(at.radius, blur), np.zeros(len(blur))])
        at = replace(at, offset=np.where(is_blurred[:, None], behind, at.offset))
        centres = self._angles[points.cells]
        angles = centres + (at.angle - centres + np.pi) % (2 * np.pi) - np.pi
        # The mesh's front is not quite the smooth one, so the edge of a face may seem to lie ahead of it.
        angles = np.where(on_faces & (np.abs(angles) < _BEHIND), np.copysign(np.pi, centres), angles)
        singular = TipFields(at, angles, self.kolosov)
        moduli = self._moduli[points.cells]
        return _Values(at, self._evaluator(points, at), singular, hooke(singular.gradient, *moduli.T), moduli)

    def _in_cells(self, points: CellPoints, volumes: Floats) -> Floats:
        """The integral over the tube's volume, at some quadrature points."""
        at, state, singular, singular_stress, moduli = self._values(points)
        du_ahead, singular_du_ahead = state.gradient[..., 0], singular.gradient[..., 0]
        energy = _joined(_pairs(state.stress, singular.gradient), state.energy)

        def transported(of_states: Floats, of_modes: Floats) -> Floats:
            """The stresses times derivatives of the displacements, ``(n, p, 4, 3)``."""
            cross = of_modes[:, None] @ state.stress + (of_states[:, None] @ singular_stress).swapaxes(1, 2)
            return np.concatenate([cross, of_states[:, :, None] @ state.stress], axis=2)

        flux = transported(du_ahead, singular_du_ahead)
        flux[..., 0] -= energy
        source = _joined(
            _pairs(state.eigenstrain_slope, singular_stress) - _pairs(state.body_force, singular_du_ahead),
            np.einsum("npij,npij->np", state.stress, state.eigenstrain_slope)
            - dot(state.body_force, du_ahead),
        )
        if at.spin.any():
            turning = at.spin[:, 0] / at.drift[:, 2:]  # of the direction of growth, along the front
            turned = (np.einsum("npij,nj->npi", field.gradient, turning) for field in (state, singular))
            source += transported(*turned)[..., 2] - energy * turning[:, 2, None, None]
        if at.spin.any() or len(self._elasticity.materials) > 1:
            source[..., :3] += _pairs(du_ahead, singular.divergence(*moduli.T))
        return self._weighted(at, volumes, source, flux)

    def _on_surfaces(self) -> Floats:
        """The integral over the crack's faces, and over any other surface in the tube."""
        surface = self._domain.surface
        rule = singular_rule(self._domain)
        facets = FacetPoints(
            self._domain, surface.cells[self._facets], surface.local_facets[self._facets], rule
        )
        on_faces = np.repeat(self._is_face, len(rule[1]))
        at, state, singular, singular_stress, _ = self._values(facets.points, on_faces)
        normals = at.vectors(facets.normals[:, None])[:, 0]
        # The stress beside a front is too rough to read a traction from. That on the faces is known, and any
        # other surface there is free, under pressure or a plane of symmetry, so it carries no shear.
        traction = np.einsum("npij,ni,nj->np", state.stress, normals, normals)[..., None] * normals[:, None]
        known = np.zeros_like(traction)
        for index, given in enumerate(self._states):
            if given.face_stress is not None:
                known[on_faces, index] = face_tractions(
                    self._comm, given.face_stress, facets.points.x[on_faces], facets.normals[on_faces]
                )
            for density in (item for item in given.applied if item.group.dim == self._domain.dim - 1):
                loaded = np.repeat(
                    np.isin(surface.facets[self._facets], density.group.entities), len(rule[1])
                )
                applied = padded(density.at(facets.points.x)) - density.pressure * facets.normals
                known[loaded, index] += applied[loaded]
        traction[on_faces] = at.vectors(known)[on_faces]
        du_ahead = state.gradient[..., 0]
        singular_traction = np.einsum("nmij,nj->nmi", singular_stress, normals)
        energy = _joined(_pairs(state.stress, singular.gradient), state.energy)
        source = energy * normals[:, 0, None, None] - _joined(
            _pairs(traction, singular.gradient[..., 0]) + _pairs(du_ahead, singular_traction),
            dot(traction, du_ahead),
        )
        return self._weighted(at, facets.areas, source)

    def _on_interfaces(self) -> Floats | float:
        """The integral over the facets across which the eigenstrain or the stiffness jumps."""
        domain = self._domain
        if len(self._elasticity.materials) == 1 and all(state.eigenstrain is None for state in self._states):
            return 0.0
        facets = domain.cell_entities(domain.dim - 1)[self._cells]
        row, local = np.nonzero(~np.isin(facets, domain.surface.facets))
        middles = FacetPoints.at_middles(domain, self._cells[row], local).points
        jumps: Mask = np.zeros(len(row), dtype=bool)
        mean = self._averager(middles)
        for values in (self._evaluator.eigenstrain(middles)[0], self._moduli[middles.cells]):
            largest = max(self._comm.allgather(np.abs(values).max(initial=0)))
            jumps |= (np.abs(values - mean(values)) > _JUMP * largest).any(axis=tuple(range(1, values.ndim)))

        # Both sides of a facet must get the same points, which these rules give.
        rule = singular_rule(domain) if domain.dim == 2 else gauss_rule(domain, 4)
        interfaces = FacetPoints(domain, self._cells[row[jumps]], local[jumps], rule)
        at, state, singular, singular_stress, _ = self._values(interfaces.points)
        normals = at.vectors(interfaces.normals[:, None])[:, 0]
        mean = self._averager(interfaces.points)
        source = normals[:, 0, None, None] * _joined(
            _pairs(state.stress, singular.gradient) - _pairs(state.gradient, mean(singular_stress)),
            state.energy - np.einsum("npij,npij->np", mean(state.stress), state.gradient),
        )
        singular_traction = np.einsum("nmij,nj->nmi", singular_stress, normals)
        source[..., :3] -= _pairs(mean(state.gradient[..., 0]), singular_traction)
        return self._weighted(at, interfaces.areas, source)

    def _averager(self, points: CellPoints) -> Callable[[Floats], Floats]:
        """A function that averages values at points of facets with those on the other side, on any rank."""
        everywhere, local = rows_of_all_ranks(self._comm, points.x)
        distance, twins = KDTree(everywhere).query(points.x, k=2)
        has_twin = distance[:, 1:] < _SAME_POINT * self._domain.locator.sizes[points.cells, None]
        twins = np.where(has_twin, twins, np.arange(len(everywhere))[local, None])
        return lambda values: np.concatenate(self._comm.allgather(values))[twins].mean(axis=1)

    def _weighted(
        self, at: FrontCoordinates, sizes: Floats, source: Floats, flux: Floats | None = None
    ) -> Floats:
        """The sum over points of ``g source + flux . grad g``, for each tube and shape."""
        tubes = self._tubes
        stretch = at.drift[:, 2]
        sizes = sizes * stretch if self._domain.dim == 2 else sizes  # per length of an axisymmetric front
        radius, shapes = tubes.radius(at.s, 0), tubes.shapes(at.s, 0)
        if flux is not None:
            widening = at.radius * tubes.radius(at.s, 1) / radius / stretch
            radial = np.column_stack([at.offset / at.radius[:, None], -widening])
            outward = np.einsum("npmj,nj->npm", flux, radial)
            along = flux[..., 2] / stretch[:, None, None]
            shape_slopes = tubes.shapes(at.s, 1)
        work = []
        for fraction in tubes.fractions:
            width = (1 - _PLATEAU) * fraction * radius
            rise = np.clip((fraction * radius - at.radius) / width, 0, 1)
            # This quintic goes from 0 at the tube's wall to 1 on the plateau, with two smooth derivatives.
            fade = (sizes * rise**3 * (10 - 15 * rise + 6 * rise**2))[:, None]
            total = np.tensordot(shapes * fade, source, (0, 0))
            if flux is not None:
                slope = (-30 * sizes * (rise * (1 - rise)) ** 2 / width)[:, None]
                total += np.tensordot(shapes * slope, outward, (0, 0))
                total += np.tensordot(shape_slopes * fade, along, (0, 0))
            work.append(total)
        return np.array(work)


def _pairs(of_states: Floats, of_modes: Floats) -> Floats:
    """The full scalar products of vectors or tensors ``(n, p, ...)`` and ``(n, modes, ...)``."""
    size = int(np.prod(of_states.shape[2:]))
    left, right = (values.reshape(*values.shape[:2], size) for values in (of_states, of_modes))
    return left @ right.swapaxes(1, 2)


def _joined(cross: Floats, of_j: Floats) -> Floats:
    """The three cross terms ``(n, p, 3)`` and the term of J ``(n, p)``, as ``(n, p, 4)``."""
    return np.concatenate([cross, of_j[..., None]], axis=2)
