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
from fe_plugin.methods.cracks.intensity.faces import FaceStress, hydrostatic_stress
from fe_plugin.methods.cracks.intensity.factors import Intensity, find_tips, front_intensity, tip_intensity
from fe_plugin.methods.cracks.intensity.front import CrackTip, fronts_along
from fe_plugin.methods.cracks.intensity.material_forces import energy_momentum_tensor, nodal_material_forces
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

    J is the work of Eshelby's stress ``S`` (Eshelby 1975; Coulombe 2008, section 2.4.2) when the material
    around the front is shifted by ``q``, a unit vector in the direction of growth that fades to zero::

        J = -integral(S : grad(q) dV)        S = W I - grad(u)^T stress

    Terms for eigenstrain, body force and loads on the faces are added. Each K comes from an interaction
    integral, which is the cross term of J between the displacement and the singular field of one mode.

    Args:
        displacement: A Lagrange function on a mesh whose crack is an open slit, or on one half of it.
        materials: The elastic constants that the displacement was solved with: one material, or several
            with their regions.
        analysis: By default a 3D mesh is a solid, and a 2D one is in plane strain.
        groups: The groups that ``front``, ``faces`` and the regions name: ``MeshData``, or a mapping from
            names to ``(MeshTags, value)``.
        tip, direction: In 2D, one tip and the way that it points. By default the ends of all slits are
            found, which a half model does not have.
        front: In 3D, the group of edges along the front.
        faces: The group of facets on the crack's faces. A 3D half model needs it.
        eigenstrain: The eigenstrain that the displacement was solved with: a UFL tensor, or a scalar for a
            thermal strain.
        body_force: The force per volume that it was solved with, as UFL.
        face_stress: A pressure on the faces, or a function of points ``(n, 3)`` that gives the stress
            ``(n, 3, 3)`` that they were freed of, which leaves minus its traction on them.
        radius: The largest radius of the domains of integration. It must keep point loads, supports and a
            half model's other tip outside them.

    Returns:
        One ``Intensity`` for each tip, by rising x and then y, or for each connected piece of the front.

    Example:
        This is the upper half of a strip 100 mm wide, with an edge crack 50 mm deep, under a tension of
        1 MPa. Tada's formula gives a K of 35.4 MPa mm^0.5.

        >>> from mpi4py import MPI
        >>> import dolfinx, numpy as np
        >>> import fe_plugin as fp
        >>> mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(-1, 0), (1, 1)], (24, 16))
        >>> mesh.geometry.x[:, :2] = mesh.geometry.x[:, :2] ** 3 * (50, 200)  # graded towards the tip
        >>> def edge(where):
        ...     facets = dolfinx.mesh.locate_entities_boundary(mesh, 1, where)
        ...     return dolfinx.mesh.meshtags(mesh, 1, facets, 1), 1
        >>> ligament = edge(lambda x: (x[1] < 1e-9) & (x[0] > -1e-9))
        >>> groups = {"top": edge(lambda x: x[1] > 199), "ligament": ligament}
        >>> steel, mirror = fp.Material(E=210e3, nu=0.3), fp.Support(on="ligament", fix=("y",))
        >>> model = fp.Model(mesh.comm, mesh, steel, groups=groups, supports=mirror)
        >>> (displacement,) = model.solve(fp.Load(on="top", traction=(0, 1))).displacements
        >>> (tip,) = fp.stress_intensity(displacement, steel, tip=(0, 0), direction=(1, 0))
        >>> round(tip.K_I.item(), 1)
        35.4
    """
    elasticity, displacement = _adopted(displacement, materials, analysis, groups)
    domain = elasticity.domain
    if radius is not None and not radius > 0:
        raise InputError(f"radius must be positive, not {radius!r}")
    if face_stress is not None and not callable(face_stress):
        face_stress = hydrostatic_stress(face_stress)
    states = [
        CrackState(displacement, eigenstrain=eigenstrain, body_force=body_force, face_stress=face_stress)
    ]
    facets = None if faces is None else domain.group(faces, "faces", domain.dim - 1).entities
    if domain.dim == 3:
        is_located = front is not None and tip is None and direction is None
    else:
        is_located = front is None and (tip is None) == (direction is None)
    if not is_located:
        raise InputError(
            "a solid needs the group of its `front`; a 2D mesh may take a `tip` with its `direction`"
        )
    if front is not None:
        fronts = fronts_along(domain, front, faces)
        return [
            front_intensity(elasticity, one, states, radius=radius, faces=facets, others=fronts)
            for one in fronts
        ]
    if tip is None:
        tips = find_tips(domain)
    else:
        tips = [CrackTip(np.array(tip[:2], float), unit(np.array(direction, float)[:2]))]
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
    """Eshelby's stress, or the energy-momentum tensor, as a 3 x 3 UFL expression in MPa. Collective.

    With the elastic energy per volume ``W`` it is (Eshelby 1975; Coulombe 2008, Eq. 2.56)::

        S = W I - grad(u)^T stress

    It is not symmetric. Its traction, integrated around a crack's tip, has J as its forward component.

    Args:
        displacement: A Lagrange function.
        materials: The elastic constants that it was solved with: one material, or several with their regions.
        analysis: By default a 3D mesh is a solid, and a 2D one is in plane strain.
        groups: The regions: ``MeshData``, or a mapping from names to ``(MeshTags, value)``.
        eigenstrain: The eigenstrain that it was solved with: a UFL tensor, or a scalar for a thermal strain.

    Example:
        Under a tension of 200 MPa along x, ``W`` is 200^2 / (2 E) = 0.1 MPa, and the xx part of ``S`` is -W.

        >>> from mpi4py import MPI
        >>> import dolfinx, ufl
        >>> import fe_plugin as fp
        >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
        >>> displacement = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,))))
        >>> displacement.interpolate(lambda x: (1e-3 * x[0], -0.3e-3 * x[1]))
        >>> tensor = fp.eshelby_stress(displacement, fp.Material(E=200e3, nu=0.3), analysis="plane_stress")
        >>> round(dolfinx.fem.assemble_scalar(dolfinx.fem.form(tensor[0, 0] * ufl.dx)), 6)
        -0.1
    """
    return energy_momentum_tensor(*_adopted(displacement, materials, analysis, groups), eigenstrain)


def material_forces(
    displacement: fem.Function,
    materials: Material | Sequence[Material],
    *,
    analysis: Analysis | None = None,
    groups: Any = None,
    eigenstrain: Expr | None = None,
    body_force: Expr | None = None,
) -> fem.Function:
    """The material force in N on each node of the mesh, as a function. Collective.

    With Eshelby's stress ``S``, the body force ``b`` and a node's shape function ``N``, the force on that
    node is (Coulombe 2008, section 2.4.2)::

        F = integral((S grad(N) + N grad(u)^T b) dV)

    Its product with a small shift of the unloaded nodes is the change of the potential energy, so the forces
    around a crack's tip add up to -J. On an axisymmetric model it is the force on the whole ring.

    Args:
        displacement: A Lagrange function.
        materials: The elastic constants that it was solved with: one material, or several with their regions.
        analysis: By default a 3D mesh is a solid, and a 2D one is in plane strain.
        groups: The regions: ``MeshData``, or a mapping from names to ``(MeshTags, value)``.
        eigenstrain: The eigenstrain that it was solved with: a UFL tensor, or a scalar for a thermal strain.
        body_force: The force per volume that it was solved with, as UFL.

    Example:
        A square of 1 mm is stretched along x, and stores 0.1 N mm. Making it wider at the same stretch
        stores 0.1 N mm more per mm, which is the sum of the forces on its upper edge.

        >>> from mpi4py import MPI
        >>> import dolfinx
        >>> import fe_plugin as fp
        >>> mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
        >>> displacement = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (2,))))
        >>> displacement.interpolate(lambda x: (1e-3 * x[0], -0.3e-3 * x[1]))
        >>> forces = fp.material_forces(displacement, fp.Material(E=200e3, nu=0.3), analysis="plane_stress")
        >>> on_top = forces.function_space.tabulate_dof_coordinates()[:, 1] > 0.99
        >>> round(float(forces.x.array.reshape(-1, 2)[on_top, 1].sum()), 6)
        0.1
    """
    elasticity, displacement = _adopted(displacement, materials, analysis, groups)
    state = CrackState(displacement, eigenstrain=eigenstrain, body_force=body_force)
    return nodal_material_forces(elasticity, state)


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
