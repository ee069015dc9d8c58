"""Two-scale damage on a mesh: uncoupled, coupled and resumed."""

import json

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem

import fe_plugin as fp
from fe_plugin.materials.steels import SM400B, SM400B_WELD
from fe_plugin.methods.damage.material_points import MaterialPoints, SoftenedModel
from fe_plugin.residual.field import solve_residual_stress
from fe_plugin.validation.support.strips import strip_plate

from support.running import ROOT, python

CRUCIFORM = fp.Cruciform(thickness=6, leg=5, length=60, attachment_height=10, mesh_size=1.5)
PULL = fp.Load(nominal={"membrane": 175}, min=-1)
ROLLER = [fp.Support(on="left", fix=["x"]), fp.Support(on="pin", fix=["y"])]
UNCOUPLED, COUPLED = fp.TwoScaleDamage(), fp.TwoScaleDamage(coupled=True)


def bar(comm, materials=SM400B, supports=ROLLER, size="5"):
    plate = strip_plate(20, 10, (5, 10), size)
    return fp.Model(comm, plate, materials, analysis="plane_stress", supports=supports)


def pulled(comm, stress, materials=SM400B, **variation):
    return bar(comm, materials).solve(fp.Load(on="right", traction=(stress, 0), **(variation or {"min": -1})))


@pytest.mark.parallel
def test_each_region_has_the_life_of_its_material(comm):
    results = fp.assess(pulled(comm, 200, [SM400B, SM400B_WELD.replace(regions=["strip"])]), UNCOUPLED)
    assert [(row.location, row.values["run_out"]) for row in results] == [("plate", False), ("strip", True)]
    assert results[0].life == pytest.approx(456_930, rel=0.001)
    assert (results[1].life, results[1].damage, results[1].warnings) == (None, 0, ())
    assert [row.location for row in fp.assess(pulled(comm, 200), UNCOUPLED.replace(regions=["strip"]))] == [
        "strip"
    ]


def test_a_coupled_run_out_is_a_run_out(comm):
    result = fp.assess(pulled(comm, 150), COUPLED)[0]
    assert (result.life, result.values["stop"]) == (None, "run-out")


def test_residual_stress_is_the_initial_stress(comm):
    model = bar(comm, supports=[*ROLLER, fp.Support(on="right", fix=["x"])])
    solution = model.adopt([(fp.Load(min=-1), pulled_on(model, 200))])
    tension = fp.InherentStrain(strain={"xx": -1e-3})
    lives = [
        fp.assess(solution, method, inherent_strains=tension)[0].life
        for method in (UNCOUPLED, UNCOUPLED.replace(residual_stress=0))
    ]
    assert lives == pytest.approx([116_300, 456_930], rel=0.001)
    with pytest.raises(fp.InputError, match="whole model"):
        fp.assess(solution, UNCOUPLED.replace(residual_stress=100))


def pulled_on(model, stress):
    displacement = fem.Function(model.space)
    displacement.interpolate(lambda x: stress / SM400B.E * np.array([x[0], -0.3 * x[1]]))
    return displacement


@pytest.mark.parallel
def test_a_softened_strip_sheds_residual_and_imposed_stress_like_a_spring_in_series(comm):
    model = bar(comm, SM400B.replace(nu=0), [*ROLLER, fp.Support(on="right", fix=["x"])])
    residual = solve_residual_stress(model, [], None, [fp.InherentStrain(strain={"xx": -1e-3})])
    moved = fp.Load(on="right", displacement={"x": 20 * 100 / SM400B.E})
    solution = model.remeshed(model.domain, supports=ROLLER).solve(moved)
    points = MaterialPoints(model)
    softened, damage = (
        SoftenedModel(points, solution, residual.stress),
        0.6 * (np.abs(points.x[:, 0] - 7.5) < 2.5),
    )
    unit, initial = softened.effective_stresses(damage)
    softened.destroy()
    left = 20 / (15 + 5 / 0.4)
    assert (1 - damage) * initial[:, 0] == pytest.approx(200 * left)
    assert (1 - damage) * unit[:, 0, 0] == pytest.approx(100 * left)


@pytest.mark.parallel
def test_averaging_spreads_a_step_exponentially(comm):
    model = bar(comm, size="0.8")
    points, step = MaterialPoints(model, 1.0), model.elasticity.by_material([0], "step")
    step.x.array[step.function_space.tabulate_dof_coordinates()[:, 0] > 10] = 1
    averaged = points.sampler(step * ufl.Identity(3))()[:, 0]
    points.destroy()
    offset = points.x[:, 0] - 10
    assert averaged == pytest.approx((1 + np.sign(offset) * (1 - np.exp(-np.abs(offset)))) / 2, abs=0.003)


@pytest.mark.parametrize(
    "variation", [{"history": [1, -1, 0.5, -0.8]}, {"spectrum": [(2, 0, 3), (1.2, 0.2, 9)]}]
)
def test_a_coupled_bar_keeps_its_life_with_variable_amplitude_and_a_threshold(comm, variation):
    solution = pulled(comm, 220, SM400B.replace(damage=SM400B.damage.replace(threshold=50)), **variation)
    uncoupled, coupled = (fp.assess(solution, method)[0] for method in (UNCOUPLED, COUPLED))
    assert coupled.life == pytest.approx(uncoupled.life, rel=0.005)
    assert coupled.life_unit == "repeats"


@pytest.mark.parallel
@pytest.mark.parametrize("method", [UNCOUPLED, COUPLED])
def test_lives_do_not_depend_on_the_ranks(comm, method):
    welding = {"residual_stress": fp.ResidualStress(heat_input=300)}
    method = method.replace(final_size=2) if method.coupled else method
    shared, alone = (
        fp.assess(fp.Model(ranks, CRUCIFORM, SM400B).solve(PULL), method, **welding)
        for ranks in (comm, MPI.COMM_SELF)
    )
    assert shared[0].location.startswith("toe_")
    assert {row.location: row.damage for row in shared} == pytest.approx(
        {row.location: row.damage for row in alone}, rel=1e-6
    )


def test_the_zone_grows_to_a_given_size_and_is_written(comm, tmp_path):
    solution = fp.Model(comm, CRUCIFORM, SM400B).solve(PULL)
    results, crossed = fp.assess(solution, COUPLED.replace(final_size=2)), fp.assess(solution, COUPLED)[0]
    result = results[0]
    assert (result.values["stop"], crossed.values["stop"]) == ("final_size", "crossed")
    assert result.values["initiation_life"] < result.life < crossed.life
    assert 2 <= result.values["size"] < 3
    assert result.values["failed_at"] == result.location
    assert result.table["D"][[0, -1]] == pytest.approx([0, 0.9])
    assert any("default averaging" in warning for warning in result.warnings)
    peaks = [function.x.array.max() for _, function in result.fields[0].steps]
    assert peaks == sorted(peaks)
    assert (peaks[0], peaks[-1]) == pytest.approx((0, 0.9))
    results.write(tmp_path)
    assert list(tmp_path.rglob("two_scale_damage_D.bp"))


def test_a_zone_that_stops_is_reported_with_a_life(comm):
    stiff = SM400B.replace(damage=SM400B.damage.replace(critical=0.3))
    solution = bar(comm, stiff, size="2").solve(
        fp.Load(on="right", moment=260 * 100 / 6, traction=(20, 0), min=-1)
    )
    result = fp.assess(solution, COUPLED)[0]
    assert result.values["stop"] == "arrested"
    assert result.life > result.values["initiation_life"]
    assert any("stopped at" in warning for warning in result.warnings)


def test_a_sharp_toe_without_averaging_is_reported(comm):
    solution = fp.Model(comm, CRUCIFORM, SM400B).solve(PULL)
    assert "depends on the mesh" in fp.assess(solution, UNCOUPLED.replace(averaging_length=0))[0].warnings[0]


@pytest.mark.parallel
def test_a_run_goes_on_from_its_checkpoint_on_other_ranks(comm, shared_tmp):
    kept = COUPLED.replace(checkpoint=shared_tmp / "state", final_size=2)
    if comm.rank == 0:
        with pytest.raises(fp.AnalysisError, match="max_jumps"):
            fp.assess(fp.Model(MPI.COMM_SELF, CRUCIFORM, SM400B).solve(PULL), kept.replace(max_jumps=12))
    comm.barrier()
    model = fp.Model(comm, CRUCIFORM, SM400B)
    straight = fp.assess(model.solve(PULL), kept.replace(checkpoint=None))[0]
    with pytest.raises(fp.AnalysisError, match="a life of"):
        fp.assess(model.solve(PULL), kept.replace(max_jumps=1))
    assert json.loads((shared_tmp / "state" / "damage_state.json").read_text())["jumps"] == 12
    resumed = fp.assess(model.solve(PULL), kept)[0]
    assert (resumed.life, resumed.values["jumps"]) == pytest.approx((straight.life, straight.values["jumps"]))
    with pytest.raises(fp.InputError, match="another analysis"):
        fp.assess(model.solve(PULL.replace(min=-1.1)), kept)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "damage_state.json").write_text('{"format": 2}'), "format 2"),
        (lambda folder: (folder / "damage_state.json").write_text("{"), "cannot be used"),
        (lambda folder: next(folder.glob("*.npz")).write_bytes(b"PK\x03\x04"), "damaged"),
    ],
)
def test_a_spoilt_checkpoint_is_refused(comm, tmp_path, spoil, message):
    solution, kept = pulled(comm, 250), COUPLED.replace(checkpoint=tmp_path)
    first = fp.assess(solution, kept)[0]
    assert fp.assess(solution, kept)[0].life == first.life
    spoil(tmp_path)
    with pytest.raises(fp.InputError, match=message):
        fp.assess(solution, kept)


def test_the_demo_gives_the_residual_stress_of_beam_theory_and_run_outs():
    arguments = ["--size", 4, "--layers", 3, "--uncoupled", "--ranges", 200, 300]
    process = python(ROOT / "demos" / "damage_t_joint.py", *arguments)
    assert process.returncode == 0, process.stderr
    rows = {" ".join(words[:-1]): words[-1] for words in map(str.split, process.stdout.splitlines()) if words}
    # 578 MPa of inherent strain, less the shortening and bending of a section of 5436 mm^2.
    assert float(rows["flange 0"]) == pytest.approx(578 - 128, rel=0.03)
    run_out, failing = (line.split() for line in process.stdout.splitlines()[-2:])
    assert run_out == ["200", "run-out", "run-out", "1.280e+05", "3.291e+05"]
    assert 1e4 < float(failing[2]) < float(failing[1]) / 3 < 1e6
