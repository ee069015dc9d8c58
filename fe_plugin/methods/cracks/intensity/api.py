"""Fracture mechanics on a mesh and a displacement of the user's own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import unit
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import listed
from fe_plugin.fem.adoption import as_displacements
from fe_plugin.fem.displacement import stress_offset_of
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.elasticity import Elasticity, Expr
from fe_plugin.materials.material import Material
from fe_plugin.methods.cracks.intensity import material_forces as forms
from fe_plugin.methods.cracks.intensity.faces import FaceStress, all_round
from fe_plugin.methods.cracks.intensity.factors import Intensity, find_tips, front_intensity, tip_intensity
from fe_plugin.methods.cracks.intensity.front import Tip, fronts_along
from fe_plugin.methods.cracks.intensity.state import CrackState
from fe_plugin.welds.features import Analysis


def stress_intensity(
    displacement: fem.Function,
    materials: Material | Sequence[Material],
    *,
    analysis: Analysis | None = None,
    groups: Any = None,
    tip: Sequence[float] | None = None,
    direction: Sequence[float] | None = None,
    front: str | None = None,
    faces: str | None = None,
    eigenstrain: Expr | None = None,
    body_force: Expr | None = None,
    face_stress: float | FaceStress | None = None,
    radius: float | None = None,
) -> list[Intensity]:
    """J and K at each tip of a cracked 2D mesh, or along each piece of a 3D front. Collective.

    Args:
        displacement: A Lagrange function on a mesh whose crack is an open slit, or on one half of it.
        materials: As in your own form.
        analysis: By default a solid in 3D, and plane strain in 2D.
        groups: ``MeshData``, or a mapping from names to ``(MeshTags, value)``.
        tip, direction: In 2D, one tip and the way that it points. By default all slits' ends are found,
            which a half model does not have.
        front: In 3D, the group of edges along the front.
        faces: The group of facets on the crack's faces. A 3D half model needs it.
        eigenstrain: As in your form: a UFL tensor, or a scalar for a thermal strain.
        body_force: Per volume, as UFL.
        face_stress: A pressure on the faces, or a function of points ``(n, 3)`` that gives the stress
            ``(n, 3, 3)`` that they were freed of, which leaves minus its traction on them.
        radius: Limits the domains of integration. Keep loads, supports and a half model's other tip outside.
    """
    elasticity, displacement = _adopted(displacement, materials, analysis, groups)
    domain = elasticity.domain
    if radius is not None and not radius > 0:
        raise InputError(f"radius must be positive, not {radius!r}")
    if face_stress is not None and not callable(face_stress):
        face_stress = all_round(face_stress)
    states = [
        CrackState(displacement, eigenstrain=eigenstrain, body_force=body_force, face_stress=face_stress)
    ]
    facets = None if faces is None else domain.group(faces, "faces", domain.dim - 1).entities
    if (
        (front is not None) != (domain.dim == 3)
        or (tip is None) != (direction is None)
        or (front and tip is not None)
    ):
        raise InputError(
            "a solid needs the group of its `front`; a 2D mesh may take a `tip` with its `direction`"
        )
    if front is not None:
        fronts = fronts_along(domain, front, faces)
        return [
            front_intensity(elasticity, one, states, radius=radius, faces=facets, others=fronts)
            for one in fronts
        ]
    tips = (
        find_tips(domain)
        if tip is None
        else [Tip(np.array(tip[:2], float), unit(np.array(direction, float)[:2]))]
    )
    if not tips:
        raise InputError("the mesh has no slit; open the crack, or give a half model's `tip` and `direction`")
    return [tip_intensity(elasticity, one, states, radius=radius, faces=facets) for one in tips]


def eshelby_stress(
    displacement: fem.Function,
    materials: Material | Sequence[Material],
    *,
    analysis: Analysis | None = None,
    groups: Any = None,
    eigenstrain: Expr | None = None,
) -> Expr:
    """``W I - grad(u)^T stress`` as a 3 x 3 UFL tensor. Collective.

    The arguments are those of :func:`stress_intensity`.
    """
    return forms.eshelby_stress(*_adopted(displacement, materials, analysis, groups), eigenstrain)


def material_forces(
    displacement: fem.Function,
    materials: Material | Sequence[Material],
    *,
    analysis: Analysis | None = None,
    groups: Any = None,
    eigenstrain: Expr | None = None,
    body_force: Expr | None = None,
) -> fem.Function:
    """The material force in N on each node of the mesh. Collective.

    Its product with a small shift of the unloaded nodes is the change of the potential energy. The
    arguments are those of :func:`stress_intensity`.
    """
    elasticity, displacement = _adopted(displacement, materials, analysis, groups)
    state = CrackState(displacement, eigenstrain=eigenstrain, body_force=body_force)
    return forms.nodal_material_forces(elasticity, state)


def _adopted(
    displacement: fem.Function,
    materials: Material | Sequence[Material],
    analysis: Analysis | None,
    groups: Any,
) -> tuple[Elasticity, fem.Function]:
    """The elasticity of a user's mesh, and their displacement in a space of its own."""
    if not isinstance(displacement, fem.Function):
        raise InputError(f"expected one displacement as a fem.Function, not {type(displacement).__name__}")
    if analysis not in (None, "plane_stress", "plane_strain", "axisymmetric", "solid"):
        raise InputError(f"unknown analysis {analysis!r}")
    if stress_offset_of(displacement) is not None:
        raise InputError(
            "give the displacement that you solved for, with its `eigenstrain`, and not the adopted one"
        )
    domain = groups if isinstance(groups, Domain) else Domain.of(displacement.function_space.mesh, groups)
    elasticity = Elasticity(
        domain, listed(materials), analysis or ("solid" if domain.dim == 3 else "plane_strain")
    )
    return elasticity, as_displacements(domain, [displacement])[0]
