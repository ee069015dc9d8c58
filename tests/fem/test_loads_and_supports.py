"""Every load and support, on bars and beams whose stress is known."""

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.validation.support.models import Drawn, name_plane, name_where, size_by

pytestmark = pytest.mark.parallel
STEEL = fp.Material(E=200e3, nu=0.3, density=8e-9)
LENGTH, HEIGHT, WIDTH = 60, 6, 4


def bar(dim, gap=0.0):
    """Two halves along x, fused unless there is a gap."""

    def draw(gmsh):
        occ, half = gmsh.model.occ, LENGTH / 2
        starts = (0, half + gap)
        if dim == 2:
            halves = [(2, occ.addRectangle(x, 0, 0, half, HEIGHT)) for x in starts]
        else:
            halves = [(3, occ.addBox(x, 0, 0, half, HEIGHT, WIDTH)) for x in starts]
        occ.fragment(halves[:1], halves[1:])
        for name, axis, level in (
            ("left", 0, 0),
            ("right", 0, LENGTH + gap),
            ("middle", 0, half),
            ("top", 1, HEIGHT),
        ):
            name_plane(gmsh, name, axis, level)
        name_where(gmsh, dim, "first", lambda lower, _: lower[0] == 0)
        name_where(gmsh, dim, "second", lambda lower, _: lower[0] > 0)
        name_where(gmsh, dim - 1, "ends", lambda lower, upper: lower[0] == upper[0] != half)
        name_where(gmsh, dim - 2, "tip", lambda lower, _: lower[0] == LENGTH and lower[1] == HEIGHT)
        name_where(gmsh, 0, "end_corners", lambda lower, _: lower[0] == LENGTH)
        size_by(gmsh, "Min(3, 1.2 + 0.3 * Abs(x - 20))")

    return Drawn(draw=draw)


@pytest.fixture(scope="module", params=[2, 3], ids=["plane", "solid"])
def clamped(request, comm):
    analysis = "solid" if request.param == 3 else "plane_stress"
    support = fp.Support(on="left", fix=["x", "y", "z"])
    return fp.Model(comm, bar(request.param), STEEL, analysis=analysis, supports=support)


def test_each_load_gives_the_beam_stress(clamped):
    dim = clamped.domain.dim
    width = WIDTH if dim == 3 else 1
    area, modulus, lever = HEIGHT * width, width * HEIGHT**2 / 6, 40
    cases = [
        (fp.Load(on="right", traction=[5, 0, 0]), 5),
        (fp.Load(on="right", pressure=5), -5),
        (fp.Load(on="right", force=[90, 0, 0]), 90 / area),
        (fp.Load(on="end_corners", force=[90, 0, 0]), 90 / area),
        (fp.Load(on="tip", force=[0, -3, 0]), 3 * lever / modulus),
        (fp.Load(on="second", force=[0, -3, 0]), 3 * 25 / modulus),
        (fp.Load(on="right", moment=[0, 0, 70]), -70 / modulus),
        (fp.Load(on="end_corners", moment=[0, 0, 70] if dim == 3 else 70), -70 / modulus),
        (fp.Load(on="right", force=[90, 0, 0], moment=[0, 0, -70]), 90 / area + 70 / modulus),
        (fp.Load(gravity=[9810, 0, 0]), 8e-9 * 9810 * lever),
        (fp.Load(on="second", gravity=[9810, 0, 0]), 8e-9 * 9810 * 30),
    ]
    loads = [load.replace(name=str(index)) for index, (load, _) in enumerate(cases)]
    stress = clamped.solve(loads).stress_at([[LENGTH - lever, HEIGHT, 2 * (dim - 2)]])[0, :, 0]
    assert stress == pytest.approx([expected for _, expected in cases], rel=0.005)


def test_a_displacement_load_is_held_at_zero_in_the_other_cases(clamped):
    model = clamped.on(clamped.domain, supports=fp.Support(on="left", fix=["x"]))
    stretch = fp.Load(name="stretch", on="right", displacement={"x": 0.03})
    weight = fp.Load(name="weight", gravity=[1e9, 0, 0])
    model = model.on(model.domain, materials=STEEL.replace(nu=0))
    stress = model.solve([stretch, weight]).stress_at([[10, 3, 0]])[0, :, 0]
    assert stress == pytest.approx([200e3 * 0.03 / LENGTH, 8 * (LENGTH / 2 - 10)])


def test_materials_go_by_region(clamped):
    materials = [fp.Material(name="soft", E=70e3, nu=0, regions=["second"]), fp.Material(E=210e3, nu=0)]
    solution = clamped.on(clamped.domain, materials=materials).solve(fp.Load(on="right", pressure=-21))
    probe = fp.assess(solution, probes=fp.Probe(name="end", at=[LENGTH, 3, 0]))[0]
    assert probe.values["displacement"][0] == pytest.approx(21 * 30 / 70e3 + 21 * 30 / 210e3)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_a_free_body_under_balanced_loads_has_no_reactions(clamped, solver):
    free = clamped.on(clamped.domain, supports=[], solver=solver)
    solution = free.solve(fp.Load(on="ends", pressure=-7))
    corners = [[x, y, 0] for x in (0, LENGTH) for y in (0, HEIGHT)]
    assert solution.stress_at(corners)[:, 0] == pytest.approx(np.tile([7, 0, 0, 0, 0, 0], (4, 1)), abs=1e-5)
    assert solution.warnings == ()


@pytest.mark.parametrize(
    ("changes", "load", "cause"),
    [
        ({"supports": []}, {"on": "right", "pressure": 1}, "not balanced"),
        ({"supports": []}, {"on": "right", "moment": [0, 0, 1]}, "not balanced"),
        ({"supports": fp.Support(on="left", fix=["x"])}, {"on": "top", "pressure": 1}, "not balanced"),
        ({}, {"on": "rigth", "pressure": 1}, "did you mean 'right'"),
        ({}, {"on": "middle", "pressure": 1}, "inside the body"),
        ({}, {"on": "first", "traction": [1, 0, 0]}, "group 'first' holds"),
        ({}, {"on": "tip", "moment": [0, 0, 1]}, "no lever arm"),
        ({}, {"on": "left", "displacement": {"x": 1}}, "a support holds them"),
        ({}, {"nominal": {"membrane": 1}}, "built-in joint"),
        ({}, {}, "has no traction"),
        ({"materials": STEEL.replace(regions=["first"])}, {}, "no material, in regions: second"),
        ({"materials": [STEEL.replace(regions=["first"])] * 2}, {}, "both claim"),
        ({"materials": [STEEL, STEEL]}, {}, "name their `regions`"),
        ({"materials": fp.Material(E=70e3, nu=0.3)}, {"gravity": [0, 1, 0]}, "needs `density`"),
    ],
)
def test_bad_input_is_named_on_every_rank(clamped, changes, load, cause):
    with pytest.raises(fp.InputError, match=cause):
        clamped.on(clamped.domain, **changes).solve(fp.Load(**load))


def test_a_part_that_is_not_connected_is_found(comm):
    model = fp.Model(comm, bar(2, gap=1), STEEL, supports=fp.Support(on="left", fix=["x", "y"]))
    with pytest.raises(fp.InputError, match="2 unconnected parts"):
        model.solve(fp.Load(on="right", pressure=1))
    assert "2 parts that are not connected" in model.solve(fp.Load(on="middle", pressure=1)).warnings[0]


def test_a_solve_that_does_not_converge_is_an_error(clamped):
    model = clamped.on(clamped.domain, solver="multigrid", petsc_options={"ksp_max_it": 2})
    with pytest.raises(fp.AnalysisError, match="did not converge"):
        model.solve(fp.Load(on="top", pressure=1))


def test_a_probe_outside_the_body_is_refused(clamped):
    solution = clamped.solve(fp.Load(on="right", pressure=1))
    with pytest.raises(fp.InputError, match=r"probe 'gauge'.*outside the body"):
        fp.assess(solution, probes=fp.Probe(name="gauge", at=[30, HEIGHT + 0.1, 0]))


def test_an_axisymmetric_force_is_the_total_around_the_axis(comm):
    model = fp.Model(comm, bar(2), STEEL.replace(nu=0), analysis="axisymmetric", supports=[])
    loads = [fp.Load(name="radial", on="right", pressure=3)]
    assert model.solve(loads).stress_at([[0, 3]])[0, 0, [0, 2]] == pytest.approx([-3, -3])
    held = model.on(model.domain, supports=fp.Support(on="top", fix=["y"]))
    stress = held.solve(fp.Load(on="first", force=[0, -500])).stress_at([[5, HEIGHT]])[0, 0, 1]
    assert stress == pytest.approx(500 / (np.pi * 30**2), rel=1e-3)
