"""Bending of a whole pipe on its axisymmetric mesh, as the first Fourier harmonic around it.

The radial, axial and hoop displacements are ``U cos(theta)``, ``W cos(theta)`` and ``V sin(theta)``.
The solution is that of the meridian ``theta = 0``, where the hoop strain is ``(U + V) / r``.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import ufl
from dolfinx import fem

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import summed
from fe_plugin.fem.constraints import group_nodes
from fe_plugin.fem.elasticity import Expr
from fe_plugin.fem.load_vectors import assemble
from fe_plugin.fem.model import Model, Solution
from fe_plugin.fem.out_of_plane import OutOfPlane, ThreeComponents
from fe_plugin.fem.sampling.cell_points import CellPoints
from fe_plugin.geometry.joints.girth_weld import GirthWeld
from fe_plugin.loading.load import Load


def solve_with_bending(model: Model, loads: Sequence[Load]) -> Solution:
    """Solve an axisymmetric girth weld under loads that include nominal bending. Collective."""
    joint = getattr(model.geometry, "base", model.geometry)
    if not isinstance(joint, GirthWeld):
        raise InputError("`nominal` loads on an axisymmetric model need the joint girth_weld")
    amounts = [load.nominal.bending if load.nominal else 0.0 for load in loads]
    straight = [
        load.replace(nominal=load.nominal.replace(bending=0)) if load.nominal else load for load in loads
    ]
    solution = model.solve(straight)
    with model.stages("bending harmonic"):
        elasticity = OutOfPlane.of(model)
        unit = _unit_bending(model, joint.outer_radius)

        def hoop(points: CellPoints) -> Floats:
            return points.evaluate([unit])[0][:, 0] * [0, 0, 1] / points.x[:, :1]

        strain = elasticity.field(hoop)
        for displacement, amount in zip(solution.displacements, amounts, strict=True):
            if amount:
                displacement.x.array[:] += amount * unit.x.array.reshape(-1, 3)[:, :2].ravel()
                extra = strain.copy()
                extra.x.array[:] *= amount
                elasticity.attach(displacement, extra)
    warnings = solution.warnings
    if _far_side_may_be_worse(loads):
        warnings += (
            "only the side of the pipe where positive `bending` pulls is assessed, and with these loads the "
            'other may be worse; reverse the bending as well, or set analysis = "solid"',
        )
    return replace(solution, loads=tuple(loads), warnings=warnings)


def _far_side_may_be_worse(loads: Sequence[Load]) -> bool:
    """Not if every load is nominal, and its tension and its bending pull together at all times."""
    return any(
        load.nominal is None
        or load.actions != ("nominal",)
        or min(load.nominal.membrane, load.nominal.bending) < 0
        or (load.kind == "history" and len(loads) > 1)
        for load in loads
    )


def _strain(displacement: Expr, radius: Expr) -> Expr:
    """The amplitudes. Those of the cosine and the sine do no work on each other, and weigh the same."""
    radial, axial, around = (displacement[index] for index in range(3))
    hoop = (radial + around) / radius
    xy, xz, yz = (
        (radial.dx(1) + axial.dx(0)) / 2,
        (around.dx(0) - hoop) / 2,
        (around.dx(1) - axial / radius) / 2,
    )
    return ufl.as_tensor([[radial.dx(0), xy, xz], [xy, axial.dx(1), yz], [xz, yz, hoop]])


def _unit_bending(model: Model, outer_radius: float) -> fem.Function:
    """``(U, W, V)`` for a stress of 1 at the outer fibre."""
    radius, domain = ufl.SpatialCoordinate(model.mesh)[0], model.domain
    problem = ThreeComponents(model, lambda displacement: _strain(displacement, radius))
    coordinates = problem.space.tabulate_dof_coordinates()
    held = np.zeros(coordinates.shape, dtype=bool)
    for support in model.supports:
        nodes = group_nodes(domain, model.space, support.on, "support")
        held[nodes] |= ["x" in support.fix, "y" in support.fix, "x" in support.fix]
    if not model.comm.allreduce(held.sum(axis=0)).all():
        raise InputError("bending an axisymmetric pipe needs supports that hold it in both x and y")
    work = radius * ufl.TestFunction(problem.space)[1] * model.elasticity.weight
    forces = assemble(model.compiler.form(work * domain.measure(domain.group("right", "nominal load"), 6)))
    (bent,) = problem.solve(held, [forces / outer_radius], [np.zeros(held.shape)])

    # Hold the weld still, so that U alone nearly gives the hoop strain there, as axisymmetric code expects.
    values, (x, y, _) = bent.x.array.reshape(-1, 3), coordinates.T
    weights = np.exp(-((5 * y / outer_radius) ** 2)) * (
        np.arange(len(y)) < problem.space.dofmap.index_map.size_local
    )
    terms = np.array([np.ones_like(y), y])
    sums = summed(model.comm, (terms * weights) @ np.column_stack([terms.T, values[:, 2]]))
    shift, slope = np.linalg.solve(sums[:, :2], sums[:, 2])
    values += np.column_stack([shift + slope * y, -slope * x, -(shift + slope * y)])
    return bent
