"""The estimate of the mesh error, and the refinement that it drives."""

import numpy as np
import pytest
from dolfinx.mesh import meshtags

import fe_plugin as fp
from fe_plugin.loading.service import Loading
from fe_plugin.sources.checks.governing import Severity, candidates

from support.cad_models import drawn
from support.sections import CLAMP, TOE, polygon, t_section

STEEL = fp.Material(E=210e3, nu=0.3)
HOT_SPOT = fp.HotSpot(curve="IIW FAT90")
BEND = fp.Load(on="right", force=[0, -10], cycles=1e5)
BY_STATICS = 6 * 10 * 40 / 10**2


def cantilever(comm, size, **options):
    return fp.Model(comm, polygon(t_section(), (10, 10), size), STEEL, supports=CLAMP, welds=TOE, **options)


def mesh_checks(results):
    return [check for check in results.checks if check.name == "mesh error"]


@pytest.mark.parallel
@pytest.mark.parametrize(("size", "degree", "way"), [(6, 2, "too high"), (6, 1, "too low")])
def test_the_estimate_has_the_sign_and_size_of_the_true_error(comm, size, degree, way):
    results = fp.assess(cantilever(comm, size, degree=degree, mesh_check="report").solve(BEND), HOT_SPOT)
    (check,) = mesh_checks(results)
    true_error = abs(results[0].values["stress_range"] / BY_STATICS - 1)
    assert true_error > 0.1
    assert true_error / 1.5 < check.value < 1.5 * true_error
    assert check.passed is False and way in check.text and check.text in results[0].warnings
    assert results.verdict.state == "open" and "mesh error" in results.verdict.reasons[0]


@pytest.mark.parallel
@pytest.mark.parametrize(("size", "degree"), [(6, 2), (4, 1)])
def test_our_own_mesh_is_refined_to_the_stress_of_statics(comm, size, degree):
    model = cantilever(comm, size, degree=degree)
    unknowns = model.unknowns
    results = fp.assess(model.solve(BEND), HOT_SPOT)
    assert results[0].values["stress_range"] == pytest.approx(BY_STATICS, rel=0.05)
    assert all(check.passed for check in results.checks)
    assert model.unknowns == unknowns


@pytest.mark.parallel
def test_a_users_mesh_and_field_are_reported_and_left_as_they_are(comm):
    ours = cantilever(comm, 6, mesh_check="report")
    solution = ours.solve(BEND)
    reported = fp.assess(solution, HOT_SPOT)
    groups = {
        name: (meshtags(ours.mesh, group.dim, np.sort(group.entities), 1), 1)
        for name, group in ours.domain.groups.items()
    }
    theirs = fp.Model(comm, ours.mesh, STEEL, groups=groups, supports=CLAMP, welds=TOE)
    for kept in (theirs.solve(BEND), theirs.adopt([(BEND, solution.displacements[0])])):
        results = fp.assess(kept, HOT_SPOT)
        assert results[0].life == pytest.approx(reported[0].life)
        assert mesh_checks(results)[0].value == pytest.approx(mesh_checks(reported)[0].value, rel=0.3)
        assert results.verdict.state == "open"


def test_a_fine_mesh_is_kept_and_the_check_can_be_turned_off(comm):
    checked, unchecked = (
        fp.assess(cantilever(comm, 1, mesh_check=choice).solve(BEND), HOT_SPOT)
        for choice in ("refine", "off")
    )
    assert checked[0].life == unchecked[0].life
    assert mesh_checks(checked)[0].value < 0.01 and not mesh_checks(unchecked)
    with pytest.raises(fp.InputError, match="mesh_check"):
        cantilever(comm, 1, mesh_check="no")


@pytest.mark.parametrize(("cycles", "governs"), [(1e3, "once"), (1e7, "often")])
def test_independent_loads_rank_the_welds_as_their_damage_does(comm, cycles, governs):
    """Ten times the stress does the damage of a thousand times the cycles."""
    loading = Loading(comm, [fp.Load(name="large", cycles=100), fp.Load(name="small", cycles=cycles)])
    welds = [
        fp.WeldStress(location=name, material=STEEL, thickness=10, membrane=[stresses])
        for name, stresses in (("once", [300, 0]), ("often", [0, 30]))
    ]
    assert [one.weld.location for one in candidates(welds, Severity(loading))] == [governs]


@pytest.mark.parametrize(
    ("method", "measure"), [(fp.StructuralStress(), "structural"), (HOT_SPOT, "a_linear")]
)
def test_the_point_that_is_checked_is_the_one_that_the_method_finds_worst(comm, method, measure):
    load, positions = fp.Load(cycles=1e6), [[0, 0, 0], [0, 0, 10]]
    weld = fp.WeldStress(
        location="toe", material=STEEL, thickness=10, positions=positions, membrane=[160, 100], shear=[0, 80]
    )
    (candidate,) = candidates([weld], Severity(Loading(comm, [load])), measure)
    assert list(fp.assess(weld, method, loads=load)[0].position) == positions[candidate.peak]


def short_gusset(cad):
    """A quarter of a plate, 20 thick, with a gusset and no bead."""
    cad.addBox(0, 0, -20, 90, 25, 20)
    cad.addBox(0, 0, 0, 40, 10, 40)


@pytest.mark.parallel
def test_the_end_of_a_gusset_converges_from_a_coarse_mesh(comm, shared_tmp):
    path = shared_tmp / "gusset.step"
    if comm.rank == 0:
        drawn(path, short_gusset)
    comm.barrier()
    planes = {"middle": {"x": 0}, "side": {"y": 0}, "end": {"x": 90}}
    groups = [fp.Selection(name=name, plane=plane) for name, plane in planes.items()]
    supports = [fp.Support(on="middle", fix=["x"]), fp.Support(on="side", fix=["y"])]

    def hot_spot_stress(weld_size, mesh_check):
        geometry = fp.find_welds(fp.with_groups(fp.GeometryFile(path=path, weld_size=weld_size), *groups))
        model = fp.Model(comm, geometry, STEEL, supports=supports, mesh_check=mesh_check)
        results = fp.assess(model.solve(fp.Load(on="end", force=[5e4, 0, 0])), HOT_SPOT)
        return results[0].values["stress_range"]

    fine = hot_spot_stress(5, "off")
    assert hot_spot_stress(16, "off") != pytest.approx(fine, rel=0.1)
    assert hot_spot_stress(16, "refine") == pytest.approx(fine, rel=0.05)
