from mpi4py import MPI  # noqa: F401 - before DOLFINx

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem

from fe_plugin import InherentStrain, InputError, Load, Material, Support
from fe_plugin.methods.cracks.intensity.api import eshelby_stress, material_forces, stress_intensity
from fe_plugin.methods.cracks.intensity.faces import face_forces, hydrostatic_stress
from fe_plugin.methods.cracks.intensity.front import CrackFront
from fe_plugin.methods.cracks.intensity.tip_fields import TipFields, hooke
from fe_plugin.residual.field import solve_residual_stress
from fe_plugin.validation.support.crack_models import Rectangle, slit_model, tada_edge

from support.running import python

STEEL = Material(E=210_000, nu=0.3)
PLATE = Rectangle(box=(0, -100, 100, 100), size=20, regions={"band": (0, -100, 21, 100)})
CLAMP = Support(on="bottom", fix=("x", "y"))
PULL = Load(on="top", traction=(0, 100))


def assert_irwin(tip, modulus=210_000 / 0.91):
    """K and J come from different integrals, and neither may depend on the domain."""
    assert tip.J.item() == pytest.approx((tip.K**2).sum() / modulus, rel=4e-3)
    assert max(tip.spread.item(), tip.J_spread.item()) < 2e-3


def test_singular_fields_match_their_finite_differences_beside_a_twisted_front():
    t = np.linspace(0, 2, 60)
    front = CrackFront(np.c_[2 * np.cos(t), np.sin(t), 0.3 * t**2], np.c_[np.cos(t), np.sin(t), 0.4 * t])
    step = 1e-5
    at = front.coordinates(
        np.array([1.6, 0.73, 0.2]) + step * np.vstack([np.eye(3), -np.eye(3), np.zeros(3)])
    )
    fields, moduli = TipFields(at, at.angle, 1.8), (np.full(7, 1.5), np.ones(7))
    stress = at.frame.swapaxes(1, 2)[:, None] @ hooke(fields.gradient, *moduli) @ at.frame[:, None]
    by_differences = np.einsum("jmij->mi", stress[:3] - stress[3:6]) / (2 * step)
    assert (fields.divergence(*moduli) @ at.frame)[6] == pytest.approx(by_differences, abs=1e-3)


@pytest.mark.parallel
def test_a_half_model_of_quadrilaterals_that_the_user_solved(comm):
    mesh = dolfinx.mesh.create_rectangle(
        comm, [(-1, 0), (1, 1)], (24, 16), dolfinx.mesh.CellType.quadrilateral
    )
    mesh.geometry.x[:, :2] = mesh.geometry.x[:, :2] ** 3 * (50, 200) + (50, 0)
    space = fem.functionspace(mesh, ("Lagrange", 2, (2,)))
    trial, test = (ufl.sym(ufl.grad(argument(space))) for argument in (ufl.TrialFunction, ufl.TestFunction))
    stiffness = 210_000 / 1.3 * (ufl.inner(trial, test) + 0.75 * ufl.tr(trial) * ufl.tr(test)) * ufl.dx
    pull = (
        ufl.conditional(ufl.SpatialCoordinate(mesh)[1] > 199.999, 1, 0) * ufl.TestFunction(space)[1] * ufl.ds
    )
    x, y, _ = space.tabulate_dof_coordinates().T
    held = [
        fem.dirichletbc(
            0.0, (2 * np.flatnonzero((y < 1e-9) & (x > start)) + axis).astype(np.int32), space.sub(axis)
        )
        for axis, start in ((0, 99.999), (1, 49.99999))
    ]
    options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "ksp_type": "preonly"}
    solved = LinearProblem(
        stiffness, pull, bcs=held, petsc_options_prefix="own_", petsc_options=options
    ).solve()

    (tip,) = stress_intensity(solved, STEEL, tip=(50, 0), direction=(1, 0))
    assert tip.K_I.item() == pytest.approx(tada_edge(50, 100), rel=0.005)
    assert (tip.K_II.item(), tip.radius.item()) == (0, pytest.approx(40))
    assert_irwin(tip)
    for keys, message in (
        ({}, "no slit"),
        ({"tip": (50, 0)}, "direction"),
        ({"tip": (500, 0), "direction": (1, 0)}, "does not lie in the mesh"),
        ({"tip": (50, 90), "direction": (1, 0)}, "no crack faces"),
    ):
        with pytest.raises(InputError, match=message):
            stress_intensity(solved, STEEL, **keys)


@pytest.mark.parallel
def test_the_material_forces_around_a_tip_add_up_to_j(comm):
    solved = slit_model(comm, PLATE, ((0, 0), (25, 0)), STEEL, supports=CLAMP).solve(PULL).displacements[0]
    forces, mesh = material_forces(solved, STEEL), solved.function_space.mesh
    owned = forces.function_space.dofmap.index_map.size_local
    near = np.linalg.norm(forces.function_space.tabulate_dof_coordinates()[:owned] - (25, 0, 0), axis=1) < 10
    (tip,) = stress_intensity(solved, STEEL)
    assert -comm.allreduce(forces.x.array[::2][:owned][near].sum()) == pytest.approx(tip.J.item(), rel=1e-3)

    offset = ufl.SpatialCoordinate(mesh) - ufl.as_vector([25, 0])
    fade = ufl.grad(ufl.exp(-(ufl.dot(offset, offset) ** 2) / 12**4))
    work = sum(eshelby_stress(solved, STEEL)[0, axis] * fade[axis] for axis in (0, 1)) * ufl.dx(degree=6)
    assert -comm.allreduce(fem.assemble_scalar(fem.form(work))) == pytest.approx(tip.J.item(), rel=1e-3)


@pytest.mark.parallel
def test_domains_may_cross_into_another_material(comm):
    materials = [STEEL, Material(name="soft", E=70_000, nu=0.33, regions=("band",))]
    model = slit_model(comm, PLATE, ((0, 0), (25, 3)), materials, supports=CLAMP)
    solved = model.solve(PULL).displacements[0]
    (wide,), (narrow,) = (
        stress_intensity(solved, materials, groups=model.domain, radius=r) for r in (None, 3)
    )
    assert wide.radius > 15 and not wide.warnings
    assert pytest.approx(narrow.K, abs=1e-3 * narrow.K.max()) == wide.K
    assert_irwin(wide)


def test_a_tip_on_an_interface_gets_a_warning(comm):
    materials = [STEEL, Material(name="soft", E=70_000, nu=0.33, regions=("band",))]
    model = slit_model(comm, PLATE, ((0, 0), (21, 0)), materials, supports=CLAMP)
    (tip,) = stress_intensity(model.solve(PULL).displacements[0], materials, groups=model.domain)
    assert "different stiffness" in tip.warnings[0]


def test_a_body_force(comm):
    model = slit_model(comm, PLATE, ((0, 60), (25, 60)), STEEL.replace(density=1e-8), supports=CLAMP)
    solved = model.solve(Load(gravity=(5e7, 1e8))).displacements[0]
    assert_irwin(*stress_intensity(solved, STEEL, body_force=ufl.as_vector([0.5, 1])))
    assert stress_intensity(solved, STEEL)[0].spread > 0.005


def test_a_curved_crack_under_pressure(comm):
    """A circular arc of half angle 45 degrees, whose faces leave the tip's tangent within the domains."""
    angles = np.radians(np.r_[-45, np.linspace(-44.99, 44.99, 120), 45])
    plate = Rectangle(box=(-60, -60, 60, 60), size=30)
    model = slit_model(comm, plate, np.c_[np.sin(angles), np.cos(angles)], STEEL)
    faces = model.domain.groups["faces"].entities
    with model.new_solver(model.supported) as solver:
        solved = solver.solve(face_forces(model.elasticity, model.space, faces, hydrostatic_stress(1)))
    left, right = stress_intensity(solved, STEEL, face_stress=1)
    half = np.radians(22.5)
    exact = (
        np.sqrt(np.pi * np.sin(2 * half)) / (1 + np.sin(half) ** 2) * np.array([np.cos(half), np.sin(half)])
    )
    assert right.radius > 0.2
    assert np.abs(right.K[0, 0, :2]) == pytest.approx(exact, abs=0.004)
    assert left.K_II.item() == pytest.approx(-right.K_II.item(), rel=0.01)


def test_an_inclined_ring_crack_with_an_eigenstrain(comm):
    model = slit_model(comm, PLATE, ((100, 0), (30, 10)), STEEL, analysis="axisymmetric", supports=CLAMP)
    strain = InherentStrain(strain=lambda x: 1e-7 * (x[0] + x[1]) ** 2)
    step = InherentStrain(region="band", strain={"yy": -1e-3, "zz": 1e-3})
    field = solve_residual_stress(model, (), None, [strain, step])
    assert_irwin(
        *stress_intensity(field.displacement, STEEL, analysis="axisymmetric", eigenstrain=field.eigenstrain)
    )


def test_without_dolfinx_the_operators_say_how_to_get_it(tmp_path):
    script = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "basix", "ufl"]))
import fe_plugin as fp
for name in ("stress_intensity", "eshelby_stress", "material_forces", "Intensity"):
    try:
        getattr(fp, name)
    except fp.InputError as error:
        print(error)
"""
    assert python("-c", script, cwd=tmp_path).stdout.count("fe-plugin[dolfinx]") == 4
