"""K along the front of a semi-elliptical crack that is cut into a solved model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError
from fe_plugin.fem.model import Model, locate_in_body
from fe_plugin.fem.submodels.patch import Patch
from fe_plugin.materials.material import Material
from fe_plugin.meshing.edge_splitting import SimplexMesh
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.methods.cracks.intensity.faces import FaceStress, face_forces, hydrostatic_stress
from fe_plugin.methods.cracks.intensity.factors import Intensity, front_intensity
from fe_plugin.methods.cracks.intensity.front import CrackFront
from fe_plugin.methods.cracks.intensity.state import CrackState
from fe_plugin.methods.cracks.surface.remesh import FACES, FRONT, SemiEllipse, cut_surface_crack

_OTHER_SIZES = (1.0, 1.07, 1.15)  # factors on the refinement, tried in turn, as a cut can leave a flat cell
_SEGMENTS = 12  # the number of segments of the integral's splines along a whole front
_INTERVALS = 144  # K is reported every 1.25 degrees along a whole front
_DEGREE = 4  # the degree in the depth of the polynomial that smooths K
# A state is added to that of the pressure at this relative size. The cross term in J is linear in it, and the
# state's own J, which is quadratic in it, is then negligible.
_PERTURBATION = 1e-4
_BOTH_HALVES = 1.5  # the cosine of the parametric angle spans 2 on a whole front, and 1 on half of one
_AHEAD_OF_FRONT = 1.01  # the scale of the ellipse on which the material is looked up, just outside the faces


@dataclass(frozen=True, kw_only=True)
class FrontSolution:
    """K_I, K_II and K_III at ``n`` points of a front. The same on all ranks.

    Attributes:
        angles: The parametric angles, rising from 0 to pi, or over the part of that which is in the model.
        points: Their positions, ``(n, 3)``.
        K: The values for a factor of 1 on each load, and then for each face stress, ``(n, cases, 3)``.
        K_pressure: The values for a pressure of 1 MPa on the faces, ``(n, 3)``.
        spread: The largest relative difference in that K between the integration domains.
        model: The cracked model.
        displacements: The displacement of each case on that model.
        warnings: What the user should know about the place of the front.
    """

    angles: Floats
    points: Floats
    K: Floats
    K_pressure: Floats
    spread: float
    model: Model
    displacements: Sequence[fem.Function]
    warnings: tuple[str, ...]


def solve_surface_crack(
    patch: Patch, crack: SemiEllipse, face_stresses: Sequence[FaceStress] = (), refinement: float = 1.0
) -> FrontSolution:
    """Cut a crack into a patch, solve its loads and free its faces of some stresses. Collective."""
    model, vertices = _cracked_model(patch, crack, refinement)
    faces = model.domain.groups[FACES].entities
    stresses = [*face_stresses, hydrostatic_stress(1)]
    forces = [face_forces(model.elasticity, model.space, faces, stress) for stress in stresses]
    *displacements, opened = patch.solve(model, forces)
    applied = patch.applied(model)
    states = [CrackState(field, applied=given) for field, given in zip(displacements, applied, strict=False)]
    states += [
        CrackState(field, face_stress=stress)
        for field, stress in zip(displacements[len(applied) :], face_stresses, strict=True)
    ]
    perturbed = [_added_to_pressure(opened, state) for state in states]

    front = CrackFront(crack.points(vertices), crack.advance(vertices))
    share = min(float(np.ptp(vertices)) / np.pi, 1.0)
    angles = np.linspace(max(vertices[0], 0), min(vertices[-1], np.pi), 1 + round(_INTERVALS * share))
    found = front_intensity(
        model.elasticity,
        front,
        [CrackState(opened, face_stress=stresses[-1]), *(state for state, _ in perturbed)],
        s=np.interp(angles, vertices, front.knots),
        faces=faces,
        segments=round(_SEGMENTS * share),
    )
    pressure, k = _signed_intensity(
        found, np.array([factor for _, factor in perturbed]), _elastic_constants(model, crack)
    )
    smoothing = _smoothing(crack, angles)
    by_domain = np.sqrt(np.abs(found.J_by_domain[:, :, 0])) @ smoothing.T
    return FrontSolution(
        angles=angles,
        points=found.points,
        K=np.tensordot(smoothing, k, axes=1),
        K_pressure=smoothing @ pressure,
        spread=float(np.ptp(by_domain, axis=0).max() / by_domain.max()),
        model=model,
        displacements=displacements,
        warnings=found.warnings,
    )


def _cracked_model(patch: Patch, crack: SemiEllipse, refinement: float) -> tuple[Model, Floats]:
    """The model, and the parametric angles of its front's vertices."""
    vertices = []

    def remesh(mesh: SimplexMesh) -> MeshArrays:
        for factor in _OTHER_SIZES:
            try:
                arrays = cut_surface_crack(mesh, crack, refinement * factor)
            except AnalysisError as error:
                cause = error
            else:
                on_front = arrays.points[np.unique(arrays.groups[FRONT].entities)]
                vertices.append(np.sort(crack.polar(on_front)[0]))
                return arrays
        size = f"{crack.depth:.3g} mm deep and {2 * crack.half_length:.3g} mm long"
        raise AnalysisError(f"a crack {size} could not be meshed: {cause}")

    model = patch.model(remesh)
    return model, model.comm.bcast(vertices)[0]


def _added_to_pressure(opened: fem.Function, state: CrackState) -> tuple[CrackState, float]:
    """The state of a unit pressure on the faces plus a small multiple of another, and that multiple."""
    comm = opened.function_space.mesh.comm
    largest = [np.abs(field.x.array).max(initial=0) for field in (opened, state.displacement)]
    of_pressure, of_state = np.max(comm.allgather(largest), axis=0)
    factor = _PERTURBATION * of_pressure / (of_state or of_pressure)
    total = opened.copy()
    total.x.array[:] += factor * state.displacement.x.array

    def stress(points: Floats) -> Floats:
        return np.eye(3) + (0 if state.face_stress is None else factor * state.face_stress(points))

    applied = [
        replace(part, offset=factor * part.offset, slope=factor * part.slope, pressure=factor * part.pressure)
        for part in state.applied
    ]
    return CrackState(total, face_stress=stress, applied=applied), factor


def _signed_intensity(
    found: Intensity, factors: Floats, moduli: tuple[float, float]
) -> tuple[Floats, Floats]:
    """K of the pressure ``(n, 3)`` and of the other states ``(n, cases, 3)``.

    The pressure's own solution is a better auxiliary field for mode I than the plane singular one, as it is
    in equilibrium around a front of changing curvature. Its cross term with a state is the change in J,
    and K_I follows from ``E' J = K_I^2 + K_II^2 + K_III^2 / (1 - nu)``.
    """
    plane_modulus, poisson = moduli
    weights = np.array([1, 1 / (1 - poisson)])
    pressure = found.K[:, 0]
    k = (found.K[:, 1:] - found.K[:, :1]) / factors[:, None]
    squared = plane_modulus * found.J[:, 0] - pressure[:, 1:] ** 2 @ weights
    if (squared <= 0).any():
        raise AnalysisError("the energy release rate is not positive all along the crack's front; refine it")
    cross = plane_modulus * (found.J[:, 1:] - found.J[:, :1]) / (2 * factors)
    pressure[:, 0] = np.sqrt(squared)
    k[..., 0] = (cross - (k[..., 1:] * pressure[:, None, 1:]) @ weights) / pressure[:, :1]
    return pressure, k


def _smoothing(crack: SemiEllipse, angles: Floats) -> Floats:
    """The matrix ``(n, n)`` of a least-squares fit along the front, which evens out the mesh's noise.

    It fits K over that of an ellipse in an endless body by a polynomial in the depth, with terms that are odd
    about the middle unless the model holds only one half.
    """
    down, along = np.sin(angles), np.cos(angles)
    terms = np.vander(down, _DEGREE + 1)
    if np.ptp(along) > _BOTH_HALVES:
        terms = np.hstack([terms, along[:, None] * terms[:, 1:]])
    ellipse = np.hypot(crack.depth * along, crack.half_length * down) ** 0.5
    return ellipse[:, None] * (terms @ np.linalg.pinv(terms)) / ellipse


def _elastic_constants(model: Model, crack: SemiEllipse) -> tuple[float, float]:
    """The plane-strain modulus and Poisson's ratio at the deepest point."""
    material = material_at(model, crack.points(np.array([np.pi / 2]), _AHEAD_OF_FRONT)[0])
    return material.E / (1 - material.nu**2), material.nu


def material_at(model: Model, point: Floats) -> Material:
    """The material at a point of the body. Collective."""
    shares = model.elasticity.material_shares(locate_in_body(model.domain, point[None], "crack"))[0]
    return model.elasticity.materials[int(np.argmax(shares.round(6)))]
