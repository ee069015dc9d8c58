"""Submodels on meshes that do not match their parent's."""

import math

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.fem.submodels.submodel import solve_submodel

STEEL = fp.Material(E=210000, nu=0.3)

# A rectangle about its own origin, cut on all sides or only on its left and right, with an optional hole.
PATCH = """
SetFactory("OpenCASCADE");
a = 5; b = 5; r = 0; size = 1.3; all = 1;
Rectangle(1) = {-a, -b, 0, 2 * a, 2 * b};
If (r > 0)
  Disk(2) = {0, 0, 0, r}; BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
  Physical Curve("hole") = Curve In BoundingBox{-r - 0.1, -r - 0.1, -1, r + 0.1, r + 0.1, 1};
  Mesh.MeshSizeFromCurvature = 60;
EndIf
e = 0.01;
cut[] = Curve In BoundingBox{-a - e, -b - e, -1, e - a, b + e, 1};
cut[] += Curve In BoundingBox{a - e, -b - e, -1, a + e, b + e, 1};
If (all)
  cut[] += Curve In BoundingBox{-a - e, -b - e, -1, a + e, e - b, 1};
  cut[] += Curve In BoundingBox{-a - e, b - e, -1, a + e, b + e, 1};
EndIf
Physical Curve("cut") = cut[]; Physical Surface("patch") = Surface{:};
Mesh.MeshSizeMax = size;
"""


@pytest.fixture
def patch(comm, shared_tmp):
    if comm.rank == 0:
        (shared_tmp / "patch.geo").write_text(PATCH)
    comm.barrier()
    return lambda **parameters: fp.GeometryFile(path=shared_tmp / "patch.geo", parameters=parameters)


@pytest.fixture(scope="module")
def plate(comm):
    """Its through plate is 20 mm thick, and far from the weld carries a uniform stress of 100."""
    joint = fp.TJoint(thickness=20, length=400, mesh_size=10)
    return fp.Model(comm, joint, STEEL).solve(fp.Load(nominal={"membrane": 100}))


@pytest.mark.parallel
def test_a_turned_submodel_repeats_a_uniform_stress(plate, patch):
    cosine, sine = math.cos(0.5), math.sin(0.5)
    fine = solve_submodel(plate, patch(), origin=(110, 10), axes=[(cosine, sine), (-sine, cosine)])
    expected = [100 * cosine**2, 100 * sine**2, 30, -100 * sine * cosine, 0, 0]
    assert fine.stress_at([[1, 2]])[0, 0] == pytest.approx(expected, abs=0.01)
    assert fine.solver["force_mismatch"][0] < 1e-4
    assert not fine.warnings


def test_a_detail_that_the_parent_lacks_needs_a_distant_cut(plate, patch):
    hole = fp.Weld(name="hole", toe="hole")
    far = solve_submodel(plate, patch(a=9, b=9, r=0.3), origin=(110, 10), welds=hole)
    assert fp.assess(far, fp.NotchStress())[0].values["stress_range"] == pytest.approx(300, rel=0.01)
    assert not far.warnings
    near = solve_submodel(plate, patch(a=2, b=2, r=1), origin=(110, 10), welds=hole)
    assert "section force differs" in near.warnings[0]
    assert near.warnings[0] in fp.assess(near, fp.NotchStress())[0].warnings


@pytest.mark.parallel
def test_pressure_gravity_and_materials_carry_over(comm, patch):
    materials = [STEEL, fp.Material(name="soft", E=70000, nu=0.33, density=2.7e-9, regions=["weld", "haz"])]
    loads = [fp.Load(name="press", on="plate_top", pressure=1), fp.Load(name="weight", gravity=[0, -1e6])]
    parent = fp.Model(comm, fp.TJoint(thickness=10, leg=5, length=60, mesh_size=0.7), materials).solve(loads)
    fine = solve_submodel(parent, patch(a=6, all=0, size=0.5), origin=(17, 5))
    assert len(fine.model.elasticity.materials) == 2
    points = np.array([[0, 4.9], [2, -4], [3, 0]])
    assert fine.stress_at(points) == pytest.approx(parent.stress_at(points + np.array([17, 5])), abs=0.1)
    assert fine.stress_at([[0, 5]])[0, 0, 1] == pytest.approx(-1, abs=0.05)


@pytest.mark.parallel
def test_a_plane_submodel_of_a_solid_keeps_the_stress_out_of_its_plane(comm, patch):
    joint = fp.TJoint(thickness=10, width=10, length=80, attachment_height=10, mesh_size=2.5)
    loads = [
        fp.Load(name="pull", nominal={"membrane": 100}),
        fp.Load(name="twist", on="right", moment=[2e4, 0, 0]),
    ]
    parent = fp.Model(comm, joint, STEEL, analysis="solid").solve(loads)
    # A cross-section of the square bar: its x is the parent's y, and its z the parent's x.
    fine = solve_submodel(parent, patch(a=4, b=4), origin=(22, 5, 5), axes=[(0, 1, 0), (0, 0, 1)])
    pull, twist = fine.stress_at([[3, 0]])[0]
    assert pull == pytest.approx([0, 0, 100, 0, 0, 0], abs=0.2)
    # Saint-Venant's series for a square of side 10, 3 mm from its centre.
    n = np.arange(1, 60, 2)
    series = np.sum(
        np.sin(0.3 * n * np.pi) * (-1) ** ((n - 1) // 2) * (1 - 1 / np.cosh(0.5 * n * np.pi)) / n**2
    )
    assert twist[4] == pytest.approx(2e4 / 1406 * 80 / np.pi**2 * series, rel=0.03)


def test_bad_placements_are_refused(plate, patch):
    for options, cause in (
        ({"origin": (110, 22)}, "reaches outside its parent"),
        ({"origin": (110, 10), "cut": "cutt"}, "did you mean 'cut'"),
        ({"axes": [(1, 0), (1, 1)]}, "right angles"),
        ({"origin": (110, 10, 3)}, "plane of its 2D parent"),
        ({"origin": "here"}, "must be a point"),
    ):
        with pytest.raises(fp.InputError, match=cause):
            solve_submodel(plate, patch(), **options)
