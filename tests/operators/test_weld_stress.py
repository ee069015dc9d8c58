"""Structural and hot-spot stress on shapes and meshes that the validation cases do not have."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from dolfinx.io import gmsh as gmsh_io
from dolfinx.mesh import GhostMode, create_cell_partitioner
from hypothesis import given, settings
from hypothesis import strategies as st

import fe_plugin as fp
from fe_plugin.geometry.geo_script import run_script
from fe_plugin.meshing.gmsh_model import gmsh_model
from fe_plugin.operators.surface_extrapolation import extrapolate
from fe_plugin.operators.weld_line import locate_welds
from fe_plugin.validation.support.models import Turned
from fe_plugin.validation.weld_stress import STEEL, UNIAXIAL, stresses_of
from fe_plugin.welds.readout_rules import RULES

from support.running import ROOT
from support.sections import CLAMP, TOE, polygon, t_section


def pull_and_bend(area=10, modulus=100 / 6):
    return [
        fp.Load(name="pull", on="right", force=[area, 0, 0]),
        fp.Load(name="bend", on="right", moment=[0, 0, -modulus]),
    ]


@settings(max_examples=8)
@given(angle=st.floats(-3.2, 3.2), scale=st.floats(0.1, 20), size=st.floats(0.15, 3))
def test_any_plane_mesh_in_any_position_gives_statics(angle, scale, size):
    joint = fp.TJoint(thickness=10 * scale, mesh_size=10 * scale * size)
    turned = Turned(geometry=joint, turn=(0, 0, angle), shift=(100, 50, 0))
    model = fp.Model(MPI.COMM_WORLD, turned, STEEL, supports=CLAMP, welds=TOE)
    load = fp.Load(on="right", force=turned.vector([30 * scale, 0, 0]), moment=100 / 6 * scale**2)
    stress = stresses_of(model.solve(load))["toe"]
    assert [stress.membrane.item(), stress.bending.item(), stress.thickness.item()] == pytest.approx(
        [3, -1, 10 * scale], rel=1e-4
    )
    assert stress.parallel.item() == pytest.approx(0.3 * 3, rel=1e-4)


@pytest.mark.parametrize(
    ("width", "tolerance"), [(None, 0.005), (24, 0.01)], ids=["quadrilaterals", "hexahedra"]
)
def test_tensor_product_cells(comm, width, tolerance):
    geometry = polygon(t_section(), (10, 10), 4, width=width, recombine=True)
    model = fp.Model(comm, geometry, UNIAXIAL, supports=CLAMP, welds=TOE)
    assert model.mesh.topology.cell_type.name == ("hexahedron" if width else "quadrilateral")
    stress = stresses_of(model.solve(pull_and_bend(10 * (width or 1), 100 / 6 * (width or 1))))["toe"]
    assert np.abs(stress.membrane - [1, 0]).max() < tolerance
    assert np.abs(stress.bending - [0, 1]).max() < tolerance


def test_loads_on_the_cut_cells_count(comm):
    model = fp.Model(
        comm, polygon(t_section(), (10, 10), 15), STEEL.replace(density=1e-6), supports=CLAMP, welds=TOE
    )
    loads = [fp.Load(name="drag", on="bottom", traction=[1, 0]), fp.Load(name="weight", gravity=[1e6, 0])]
    stress = stresses_of(model.solve(loads))["toe"]
    assert stress.membrane[0] == pytest.approx([4, 40], rel=0.002)
    assert stress.bending[0] == pytest.approx([-12, 0], abs=0.03)


def test_a_bead_behind_the_toe_does_not_thicken_the_plate(comm):
    geometry = polygon(t_section([(0, 0), (3, -3), (13, -3), (16, 0)]), (10, 10), 2)
    stress = stresses_of(fp.Model(comm, geometry, STEEL, supports=CLAMP, welds=TOE).solve(pull_and_bend()))[
        "toe"
    ]
    assert stress.thickness == pytest.approx([10])
    assert np.vstack([stress.membrane, stress.bending]) == pytest.approx(np.eye(2), abs=1e-6)


def test_a_web_behind_the_toe_cuts_the_section_short_with_a_warning(comm):
    geometry = polygon(t_section([(6, 0), (6, -40), (14, -40), (14, 0)]), (10, 10), 1)
    stress = stresses_of(fp.Model(comm, geometry, STEEL, supports=CLAMP, welds=TOE).solve(pull_and_bend()))[
        "toe"
    ]
    assert stress.thickness == pytest.approx([10])
    assert 0.7 < stress.membrane[0, 0] < 1  # the web takes some of the force
    assert "deeper than 10 mm" in stress.warnings[0]


@pytest.mark.parametrize("thickness", [None, 20])
def test_a_half_model_is_taken_as_mirrored(comm, thickness):
    supports = [fp.Support(on="left", fix=["x"]), fp.Support(on="bottom", fix=["y"])]
    model = fp.Model(
        comm,
        polygon(t_section(), (10, 10), 3),
        STEEL,
        supports=supports,
        welds=TOE.replace(thickness=thickness),
    )
    stress = stresses_of(model.solve(fp.Load(on="right", pressure=-1)))["toe"]
    assert [stress.membrane.item(), stress.bending.item(), stress.thickness.item()] == pytest.approx(
        [1, 0, 20]
    )
    assert "one half of a 20 mm plate" in stress.assumptions[0]
    assert not stress.warnings


def test_an_axisymmetric_wall_carries_its_axial_force(comm):
    corners = [(100 + y, x) for x, y in t_section()][::-1]
    geometry = polygon(corners, (110, 10), 3)
    model = fp.Model(
        comm, geometry, STEEL, analysis="axisymmetric", supports=fp.Support(on="bottom", fix=["y"]), welds=TOE
    )
    stress = stresses_of(model.solve(fp.Load(on="top", pressure=-1)))["toe"]
    # A linear stress on an annulus: its outer half is the larger.
    assert (stress.membrane + stress.bending * 10 / (6 * 105)).item() == pytest.approx(1, rel=1e-3)


@pytest.mark.parallel
def test_a_closed_toe_on_a_pipe_follows_the_beam(comm):
    geometry = fp.GeometryFile(
        path=ROOT / "meshes" / "pipe_on_plate.geo", parameters={"plate_radius": 50, "toe_size": 4}
    )
    welds = [fp.Weld(name=name, toe=f"{name}_toe") for name in ("pipe", "plate")]
    model = fp.Model(comm, geometry, STEEL, supports=fp.Support(on="rim", fix=["x", "y", "z"]), welds=welds)
    inertia = np.pi / 4 * (30**4 - 24**4)
    loads = [
        fp.Load(name="twist", on="top", moment=[0, 0, 2 * inertia / 30]),
        fp.Load(name="pull", on="top", pressure=-1),
    ]
    stresses = stresses_of(model.solve(loads))
    pipe, plate = stresses["pipe"], stresses["plate"]
    assert pipe.thickness == pytest.approx(6, rel=1e-3)
    assert plate.thickness == pytest.approx(10, rel=1e-3)
    assert pipe.distance[-1] + pipe.distance[1] == pytest.approx(2 * np.pi * 30, rel=1e-3)
    shear, shear_bending = pipe.shear[:, 0], pipe.shear_bending[:, 0]
    torque = 2 * np.pi * (shear * (30**3 - 24**3) / 3 + shear_bending * 27 * 6**2 / 3)
    assert np.abs(torque) == pytest.approx(2 * inertia / 30, rel=0.01)
    assert pipe.membrane[:, 1] + pipe.bending[:, 1] / 27 == pytest.approx(1, rel=0.02)
    assert np.abs(plate.transverse_shear[:, 1]) == pytest.approx((30**2 - 24**2) / (2 * 36 * 10), rel=0.02)


@pytest.mark.parametrize("rule", ["a_linear", "a_quadratic", "a_coarse", "b_quadratic", "b_coarse"])
def test_hot_spot_rules_extrapolate_the_surface_stress(comm, rule):
    model = fp.Model(comm, polygon(t_section(), (10, 10), 1), STEEL, supports=CLAMP, welds=TOE)
    solution = model.solve(fp.Load(on="right", force=[0, -100 / 6 / 40]))
    (line,) = locate_welds(model)
    found = extrapolate(line, model.elasticity, solution.displacements, rule)
    distances = np.array(RULES[rule].distances) * (10 if rule[0] == "a" else 1)
    surface = solution.stress_at([[10 + distance, 10] for distance in distances])[:, 0, 0]
    assert found.membrane.item() == pytest.approx(
        np.polyfit(distances, surface, len(distances) - 1)[-1], rel=1e-4
    )
    assert found.membrane.item() == pytest.approx(1, rel=0.06)
    assert found.warnings == ()


def test_hot_spot_warns_of_a_coarse_mesh_and_a_short_plate(comm):
    corners = [(min(x, 18), y) for x, y in t_section()]
    model = fp.Model(comm, polygon(corners, (10, 10), 12), STEEL, supports=CLAMP, welds=TOE)
    result = fp.assess(model.solve(fp.Load(on="right", pressure=-100)), fp.HotSpot())[0]
    assert result.values["stress_range"] == pytest.approx(100)
    assert any("where rule 'a_linear' allows 4 mm" in warning for warning in result.warnings)
    assert any("the plate ends" in warning for warning in result.warnings)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("weld", "cause"),
    [
        ({"toe": "toe_top_rihgt"}, "did you mean 'toe_top_right'"),
        ({"toe": "plate_top"}, "holds curves, not points"),
        ({"toe": "toe", "plate": "plate_bottom"}, "does not run along the toe"),
        ({"toe": "toe", "thickness": 15}, "the plate is 12"),
        ({"root": "toe", "face": "top"}, "no straight way"),
    ],
)
def test_a_wrong_weld_is_named(comm, weld, cause):
    with pytest.raises(fp.InputError, match=cause):
        model = fp.Model(comm, fp.Cruciform(mesh_size=6), STEEL, welds=fp.Weld(name="weld", **weld))
        locate_welds(model)


@pytest.mark.parallel
def test_a_users_own_dolfinx_solution(comm):
    sizes = {"length": 70, "width": 24, "attachment_height": 15, "toe_size": 4}
    with gmsh_model("test") as gmsh:
        run_script(gmsh, ROOT / "meshes" / "t_joint.geo", sizes)
        gmsh.model.mesh.generate(3)
        data = gmsh_io.model_to_mesh(
            gmsh.model, comm, 0, partitioner=create_cell_partitioner(GhostMode.shared_facet, 2)
        )
    space, tag = (
        fem.functionspace(data.mesh, ("Lagrange", 2, (3,))),
        lambda name: data.physical_groups[name].tag,
    )
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    clamp = fem.dirichletbc(
        np.zeros(3), fem.locate_dofs_topological(space, 2, data.facet_tags.find(tag("left"))), space
    )
    problem = LinearProblem(
        210e3 * ufl.inner(ufl.sym(ufl.grad(trial)), ufl.sym(ufl.grad(test))) * ufl.dx,
        80 * test[0] * ufl.ds(tag("right"), subdomain_data=data.facet_tags),
        bcs=[clamp],
        petsc_options_prefix="own_",
        petsc_options={"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
    )
    displacement, weld = problem.solve(), fp.Weld(name="toe", toe="toe_right")

    stress = fp.weld_stress(displacement, data, weld, UNIAXIAL)
    assert stress.membrane + stress.bending == pytest.approx(80, rel=0.01)
    tags = {"toe_right": (data.ridge_tags, tag("toe_right"))}
    ours = fp.Model(comm, data, UNIAXIAL, supports=CLAMP).solve(fp.Load(on="right", traction=[80, 0, 0]))
    theirs, ours = (
        fp.weld_stress(field, tags, weld, UNIAXIAL, hot_spot="a_linear").membrane
        for field in (displacement, ours.displacements)
    )
    assert theirs == pytest.approx(ours, rel=1e-6)
    solution = fp.Model(comm, data, UNIAXIAL, welds=weld).adopt([(fp.Load(max=0.5), displacement)])
    assert fp.assess(solution, fp.StructuralStress())[0].values["membrane_range"] == pytest.approx(
        40, rel=0.01
    )


@pytest.mark.parallel
@pytest.mark.parametrize("analysis", ["plane_strain", "solid"])
def test_lives_do_not_depend_on_the_ranks(comm, analysis):
    joint = fp.TJoint(penetration=0.3, length=90, attachment_height=25, width=30, mesh_size=5)
    loads = [
        fp.Load(name="pull", nominal={"membrane": 120}),
        fp.Load(name="side", on="top", force=[90, 0, 0]),
    ]

    def lives(ranks, solver):
        solution = fp.Model(ranks, joint, STEEL, analysis=analysis, solver=solver).solve(loads)
        return {
            (row.method, row.location): row.life
            for row in fp.assess(solution, fp.StructuralStress(), fp.HotSpot())
        }

    serial = comm.bcast(lives(MPI.COMM_SELF, "direct") if comm.rank == 0 else None)
    assert lives(comm, "multigrid") == pytest.approx(serial, rel=1e-4)
