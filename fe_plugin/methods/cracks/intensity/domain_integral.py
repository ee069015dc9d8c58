"""The work of the material forces on a crack's front when the material around it is shifted ahead.

The shift is ``g`` times the direction of growth, where ``g`` fades from the front to the rim of a tube.
The work of one state gives J, and its cross term with a singular field gives that mode's K. Wherever the
tube meets a surface, a step of the eigenstrain or another material, the forces there are taken out again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import basix
import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, padded
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import summed
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.fem.sampling.facet_points import FacetPoints, gauss_rule
from fe_plugin.methods.cracks.intensity.faces import cell_rule, face_tractions, singular_rule
from fe_plugin.methods.cracks.intensity.state import CrackState, Sample, Sampler
from fe_plugin.methods.cracks.intensity.tip_fields import FrontCoordinates, TipFields, hooke

_PLATEAU = 0.25  # of a tube's radius, within which the material shifts as a whole
_SAMPLES_PER_CHUNK = 20_000

type Profile = Callable[[Floats, int], Floats]  # of the arc length and the order of the derivative


@dataclass(frozen=True)
class Tubes:
    """The domains around a front.

    Attributes:
        coordinates: Gives those of points ``(n, 3)``.
        cells: This rank's cells that may reach into the widest tube.
        radius: Of that tube, ``(n,)``.
        fractions: Each tube's share of that radius.
        shapes: The ``b`` patterns of the shift along the front, ``(n, b)``.
    """

    coordinates: Callable[[Floats], FrontCoordinates]
    cells: Ints
    radius: Profile
    fractions: Sequence[float]
    shapes: Profile


class _Values(NamedTuple):
    """Everything at some points: the states, and the singular fields with their stress."""

    at: FrontCoordinates
    state: Sample
    singular: TipFields
    singular_stress: Floats
    moduli: Floats


class DomainIntegral:
    """Creating and calling it are collective.

    Args:
        elasticity: The materials.
        states: On one function space.
        tubes: The domains.
        faces: The facets of the crack's faces. By default, those that lie in its plane behind the front.
        compiler: For eigenstrains and body forces.

    Attributes:
        is_half: The model ends on the crack's plane, which is then a plane of symmetry.
        kolosov: Of the material at the front.
        is_on_interface: Materials of different stiffness meet at the front, where K has no meaning.
    """

    def __init__(
        self,
        elasticity: Elasticity,
        states: Sequence[CrackState],
        tubes: Tubes,
        faces: Ints | None,
        compiler: Compiler,
    ) -> None:
        self._elasticity, self._domain, self._states, self._tubes = (
            elasticity,
            elasticity.domain,
            states,
            tubes,
        )
        self._sampler, self._comm = Sampler(elasticity, states, compiler), elasticity.domain.comm
        domain, surface = self._domain, self._domain.surface
        nodes = elasticity.lame.function_space.dofmap.list[:, 0]
        self._moduli = np.column_stack(
            [elasticity.lame.x.array[nodes], elasticity.shear_modulus.x.array[nodes]]
        )

        middle = basix.geometry(domain.mesh.basix_cell()).mean(axis=0)[None]
        centres = padded(CellPoints.in_each(domain.mesh, tubes.cells, middle).x)
        at, sizes = tubes.coordinates(centres), domain.locator.sizes[tubes.cells]
        within = at.radius < tubes.radius(at.s, 0) + sizes
        self._cells = tubes.cells[within]
        if not self._comm.allreduce(int((at.radius < sizes).sum())):
            raise InputError("the crack's tip or front does not lie in the mesh")
        self._rim = np.flatnonzero(np.isin(surface.cells, self._cells))
        rim = FacetPoints.at_middles(domain, surface.cells[self._rim], surface.local_facets[self._rim])
        on_rim = tubes.coordinates(padded(rim.points.x))
        (ahead, above), across = on_rim.offset.T, np.abs(dot(rim.normals, on_rim.frame[:, 1]))
        self._is_face = (np.abs(above) < -0.5 * ahead) & (across > 0.85)
        if faces is not None:
            self._is_face = np.isin(surface.facets[self._rim], faces)
        if not self._comm.allreduce(int(self._is_face.sum())):
            raise InputError("no crack faces lie behind the tip or front; is the crack open in the mesh?")

        self._angles = np.zeros(len(self._moduli))
        self._angles[tubes.cells] = self._sided(at, centres, padded(rim.points.x), rim.normals)
        sides = summed(self._comm, np.bincount(self._angles[self._cells] > 0, minlength=2).astype(float))
        self.is_half = not sides.all()
        if self.is_half:  # symmetry leaves no force on the ligament; its computed shear is only noise
            keep = ~((np.abs(above) < 0.01 * ahead) & (across > 0.99))
            self._rim, self._is_face = self._rim[keep], self._is_face[keep]

        near = np.vstack(self._comm.allgather(self._moduli[tubes.cells[at.radius < sizes]]))
        lame, shear = np.median(near, axis=0)
        self.kolosov = float((lame + 3 * shear) / (lame + shear))
        self.is_on_interface = bool(np.ptp(near, axis=0).max() > 0.02 * shear)

    def _sided(self, at: FrontCoordinates, centres: Floats, rim: Floats, normals: Floats) -> Floats:
        """The cells' polar angles, counted on past pi where a curved crack leaves its tangent plane."""
        rim, normals = (np.vstack(self._comm.allgather(rows[self._is_face])) for rows in (rim, normals))
        nearest = KDTree(rim).query(centres)[1]
        side = np.sign(dot(centres - rim[nearest], normals[nearest]) * dot(normals[nearest], at.frame[:, 1]))
        crossed = (np.abs(at.angle) > 0.8 * np.pi) & (side * at.angle < 0)
        return at.angle + 2 * np.pi * side * crossed

    def __call__(self) -> Floats:
        """The work ``(tubes, b, p, 4)``: the cross terms with the three singular fields, and then J."""
        domain = self._domain
        inner, weights = cell_rule(domain, 8 if domain.dim == 2 else 4)
        chunks = 1 + len(self._cells) * len(weights) * (2 + len(self._states)) // (3 * _SAMPLES_PER_CHUNK)
        work = self._on_surfaces() + self._on_steps()
        for cells in np.array_split(self._cells, chunks):
            points = CellPoints.in_each(domain.mesh, cells, inner)
            volumes = np.tile(weights, len(cells)) * np.abs(np.linalg.det(points.jacobian))
            work += self._in_cells(points, volumes)
        return summed(self._comm, work)

    def _values(self, points: CellPoints, on_faces: Mask | bool = False) -> _Values:
        at, centres = self._tubes.coordinates(padded(points.x)), self._angles[points.cells]
        angles = centres + (at.angle - centres + np.pi) % (2 * np.pi) - np.pi
        # The mesh's front is not quite the smooth one, so the very rim of a face may seem to lie ahead of it.
        angles = np.where(on_faces & (np.abs(angles) < 0.8 * np.pi), np.copysign(np.pi, centres), angles)
        singular = TipFields(at, angles, self.kolosov)
        moduli = self._moduli[points.cells]
        return _Values(at, self._sampler(points, at), singular, hooke(singular.gradient, *moduli.T), moduli)

    def _in_cells(self, points: CellPoints, volumes: Floats) -> Floats:
        at, state, singular, singular_stress, moduli = self._values(points)
        shifted, singular_shifted = state.gradient[..., 0], singular.gradient[..., 0]
        energy = _joined(_pairs(state.stress, singular.gradient), state.energy)

        def transported(own: Floats, other: Floats) -> Floats:
            """The stresses times derivatives of the displacements, ``(n, p, 4, 3)``."""
            cross = other[:, None] @ state.stress + (own[:, None] @ singular_stress).swapaxes(1, 2)
            return np.concatenate([cross, own[:, :, None] @ state.stress], axis=2)

        flux = transported(shifted, singular_shifted)
        flux[..., 0] -= energy
        source = _joined(
            _pairs(state.eigenstrain_slope, singular_stress) - _pairs(state.body_force, singular_shifted),
            np.einsum("npij,npij->np", state.stress, state.eigenstrain_slope)
            - dot(state.body_force, shifted),
        )
        if at.spin.any():
            turning = at.spin[:, 0] / at.drift[:, 2:]  # of the direction of growth, along the front
            turned = (np.einsum("npij,nj->npi", field.gradient, turning) for field in (state, singular))
            source += transported(*turned)[..., 2] - energy * turning[:, 2, None, None]
        if at.spin.any() or len(self._elasticity.materials) > 1:
            source[..., :3] += _pairs(shifted, singular.divergence(*moduli.T))
        return self._weighted(at, volumes, source, flux)

    def _on_surfaces(self) -> Floats:
        surface, rule = self._domain.surface, singular_rule(self._domain)
        rim = FacetPoints(self._domain, surface.cells[self._rim], surface.local_facets[self._rim], rule)
        on_faces = np.repeat(self._is_face, len(rule[1]))
        at, state, singular, singular_stress, _ = self._values(rim.points, on_faces)
        normals = at.vectors(rim.normals[:, None])[:, 0]
        # The stress beside a front is too rough to read a traction from. That on the faces is known, and any
        # other surface there is free, under pressure or a plane of symmetry, so it carries no shear.
        traction = np.einsum("npij,ni,nj->np", state.stress, normals, normals)[..., None] * normals[:, None]
        known = np.zeros_like(traction)
        for index, given in enumerate(self._states):
            if given.face_stress is not None:
                known[on_faces, index] = face_tractions(
                    self._comm, given.face_stress, rim.points.x[on_faces], rim.normals[on_faces]
                )
            for density in (item for item in given.applied if item.group.dim == self._domain.dim - 1):
                loaded = np.repeat(np.isin(surface.facets[self._rim], density.group.entities), len(rule[1]))
                known[loaded, index] += (padded(density.at(rim.points.x)) - density.pressure * rim.normals)[
                    loaded
                ]
        traction[on_faces] = at.vectors(known)[on_faces]
        shifted, singular_traction = (
            state.gradient[..., 0],
            np.einsum("nmij,nj->nmi", singular_stress, normals),
        )
        energy = _joined(_pairs(state.stress, singular.gradient), state.energy)
        source = energy * normals[:, 0, None, None] - _joined(
            _pairs(traction, singular.gradient[..., 0]) + _pairs(shifted, singular_traction),
            dot(traction, shifted),
        )
        return self._weighted(at, rim.areas, source)

    def _on_steps(self) -> Floats | float:
        """The forces on the facets across which the eigenstrain or the stiffness jumps."""
        domain = self._domain
        if len(self._elasticity.materials) == 1 and all(state.eigenstrain is None for state in self._states):
            return 0.0
        facets = domain.cell_entities(domain.dim - 1)[self._cells]
        row, local = np.nonzero(~np.isin(facets, domain.surface.facets))
        middles = FacetPoints.at_middles(domain, self._cells[row], local).points
        jumps: Mask = np.zeros(len(row), dtype=bool)
        mean = self._averager(middles)
        for own in (self._sampler.eigenstrain(middles)[0], self._moduli[middles.cells]):
            largest = max(self._comm.allgather(np.abs(own).max(initial=0)))
            jumps |= (np.abs(own - mean(own)) > 1e-9 * largest).any(axis=tuple(range(1, own.ndim)))

        # Both sides of a facet must get the same points, which these rules give.
        rule = singular_rule(domain) if domain.dim == 2 else gauss_rule(domain, 4)
        steps = FacetPoints(domain, self._cells[row[jumps]], local[jumps], rule)
        at, state, singular, singular_stress, _ = self._values(steps.points)
        normals, mean = at.vectors(steps.normals[:, None])[:, 0], self._averager(steps.points)
        source = normals[:, 0, None, None] * _joined(
            _pairs(state.stress, singular.gradient) - _pairs(state.gradient, mean(singular_stress)),
            state.energy - np.einsum("npij,npij->np", mean(state.stress), state.gradient),
        )
        singular_traction = np.einsum("nmij,nj->nmi", singular_stress, normals)
        source[..., :3] -= _pairs(mean(state.gradient[..., 0]), singular_traction)
        return self._weighted(at, steps.areas, source)

    def _averager(self, points: CellPoints) -> Callable[[Floats], Floats]:
        """Averages values at points of facets with those from the other side, which another rank may hold."""
        shares = self._comm.allgather(points.x)
        own = sum(map(len, shares[: self._comm.rank])) + np.arange(len(points.x))
        distance, twins = KDTree(np.vstack(shares)).query(points.x, k=2)
        twins = np.where(
            distance[:, 1:] < 1e-6 * self._domain.locator.sizes[points.cells, None], twins, own[:, None]
        )
        return lambda values: np.concatenate(self._comm.allgather(values))[twins].mean(axis=1)

    def _weighted(
        self, at: FrontCoordinates, sizes: Floats, source: Floats, flux: Floats | None = None
    ) -> Floats:
        """The sum over points of ``g source + flux . grad g``, for each tube and shape."""
        tubes, stretch = self._tubes, at.drift[:, 2]
        sizes = sizes * stretch if self._domain.dim == 2 else sizes  # per length of an axisymmetric front
        radius, shapes = tubes.radius(at.s, 0), tubes.shapes(at.s, 0)
        if flux is not None:
            widening = at.radius * tubes.radius(at.s, 1) / radius / stretch
            radial = np.column_stack([at.offset / at.radius[:, None], -widening])
            outward, along = np.einsum("npmj,nj->npm", flux, radial), flux[..., 2] / stretch[:, None, None]
            shape_slopes = tubes.shapes(at.s, 1)
        work = []
        for fraction in tubes.fractions:
            width = (1 - _PLATEAU) * fraction * radius
            rise = np.clip((fraction * radius - at.radius) / width, 0, 1)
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


def _joined(cross: Floats, own: Floats) -> Floats:
    return np.concatenate([cross, own[..., None]], axis=2)
