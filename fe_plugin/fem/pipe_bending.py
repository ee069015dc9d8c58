"""Bending of a whole pipe on its axisymmetric mesh, as the first Fourier harmonic around it.

The radial, axial and hoop displacements are ``U cos(theta)``, ``W cos(theta)`` and ``V sin(theta)``.
The solution is that of the meridian ``theta = 0``, where the hoop strain is ``(U + V) / r``.
"""

from collections.abc import Sequence

import numpy as np
import ufl
from dolfinx import fem

from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import summed
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.constraints import group_nodes
from fe_plugin.fem.displacement import Displacement
from fe_plugin.fem.elasticity import Elasticity, Expr
from fe_plugin.fem.load_vectors import assemble
from fe_plugin.fem.out_of_plane import ThreeComponents, cellwise_field
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.joints.girth_weld import GirthWeld
from fe_plugin.loading.load import Load
from fe_plugin.welds.features import Support


def bending_of(load: Load) -> float:
    """A load's nominal bending stress at the outer fibre."""
    return 0.0 if load.nominal is None else load.nominal.bending


def without_bending(load: Load) -> Load:
    """The part of a load that is axisymmetric."""
    return load if load.nominal is None else load.replace(nominal=load.nominal.replace(bending=0))


class PipeBending:
    """The displacement of an axisymmetric girth weld under a nominal bending stress of 1. Collective."""

    def __init__(
        self,
        geometry: Geometry | None,
        elasticity: Elasticity,
        space: fem.FunctionSpace,
        supports: Sequence[Support],
        compiler: Compiler,
    ) -> None:
        joint = None if geometry is None else geometry.original
        if not isinstance(joint, GirthWeld):
            raise InputError("`nominal` loads on an axisymmetric model need the joint girth_weld")
        radius = ufl.SpatialCoordinate(space.mesh)[0]
        problem = ThreeComponents(elasticity, space, compiler, lambda amplitudes: _strain(amplitudes, radius))
        bent = _unit_bending(problem, supports, joint.outer_radius)
        self._in_plane = problem.in_plane(bent, "bending")
        self._hoop_strain = cellwise_field(
            space.mesh, lambda points: points.evaluate([bent])[0][:, 0] * [0, 0, 1] / points.x[:, :1]
        )

    def added_to(self, displacement: fem.Function, load: Load) -> fem.Function:
        """The displacement of a load's axisymmetric part, with that of its bending."""
        if not (amount := bending_of(load)):
            return displacement
        total = Displacement(displacement.function_space, name=displacement.name)
        total.x.array[:] = displacement.x.array + amount * self._in_plane.x.array
        total.out_of_plane = self._hoop_strain.copy()
        total.out_of_plane.x.array[:] *= amount
        return total


def far_side_warnings(loads: Sequence[Load]) -> tuple[str, ...]:
    """A warning if the side of the pipe that is not assessed may be the worse one."""
    if not _far_side_may_be_worse(loads):
        return ()
    return (
        "only the side of the pipe where positive `bending` pulls is assessed, and with these loads the "
        'other may be worse; reverse the bending as well, or set analysis = "solid"',
    )


def _far_side_may_be_worse(loads: Sequence[Load]) -> bool:
    """It cannot be worse if every load is nominal, and its tension and bending always pull together."""
    return any(
        load.nominal is None
        or load.actions != ("nominal",)
        or min(load.nominal.membrane, load.nominal.bending) < 0
        or (load.kind == "history" and len(loads) > 1)
        for load in loads
    )


def _strain(displacement: Expr, radius: Expr) -> Expr:
    """The strain's amplitudes. Those of the cosine and the sine do no work on each other."""
    radial, axial, around = (displacement[index] for index in range(3))
    hoop = (radial + around) / radius
    xy, xz, yz = (
        (radial.dx(1) + axial.dx(0)) / 2,
        (around.dx(0) - hoop) / 2,
        (around.dx(1) - axial / radius) / 2,
    )
    return ufl.as_tensor([[radial.dx(0), xy, xz], [xy, axial.dx(1), yz], [xz, yz, hoop]])


def _unit_bending(problem: ThreeComponents, supports: Sequence[Support], outer_radius: float) -> fem.Function:
    """The amplitudes ``(U, W, V)`` for a stress of 1 at the outer fibre."""
    domain = problem.elasticity.domain
    radius = ufl.SpatialCoordinate(domain.mesh)[0]
    coordinates = problem.space.tabulate_dof_coordinates()
    held = np.zeros(coordinates.shape, dtype=bool)
    for support in supports:
        nodes = group_nodes(domain, problem.plane, support.on, "support")
        held[nodes] |= ["x" in support.fix, "y" in support.fix, "x" in support.fix]
    if not domain.comm.allreduce(held.sum(axis=0)).all():
        raise InputError("bending an axisymmetric pipe needs supports that hold it in both x and y")
    work = radius * ufl.TestFunction(problem.space)[1] * problem.elasticity.weight
    forces = assemble(problem.compiler.form(work * domain.measure(domain.group("right", "nominal load"), 6)))
    (bent,) = problem.solve(held, [forces / outer_radius], [np.zeros(held.shape)])

    # Hold the weld still, so that U alone nearly gives the hoop strain there, as axisymmetric code expects.
    values, (x, y, _) = bent.x.array.reshape(-1, 3), coordinates.T
    weights = np.exp(-((5 * y / outer_radius) ** 2)) * (
        np.arange(len(y)) < problem.space.dofmap.index_map.size_local
    )
    terms = np.array([np.ones_like(y), y])
    sums = summed(domain.comm, (terms * weights) @ np.column_stack([terms.T, values[:, 2]]))
    shift, slope = np.linalg.solve(sums[:, :2], sums[:, 2])
    values += np.column_stack([shift + slope * y, -slope * x, -(shift + slope * y)])
    return bent
