"""The structural stress against the stress on the surface."""

import pytest

import fe_plugin as fp

from support.sections import CLAMP, TOE, polygon, t_section

STEEL = fp.Material(E=210e3, nu=0.3)


def surface_checks(results):
    return [check for check in results.checks if check.name == "surface stress"]


@pytest.mark.parallel
@pytest.mark.parametrize("method", [fp.StructuralStress(curve="-2sd"), fp.HotSpot(curve="IIW FAT90")])
def test_a_disagreement_is_flagged_whichever_stress_the_method_uses(comm, method):
    """A load between the toe and the read-out points bends the one section and not the others."""
    geometry = fp.with_groups(
        polygon(t_section(), (10, 10), 1), fp.Selection(name="pad", box=[[12, 9.9], [14, 10.1]])
    )
    model = fp.Model(comm, geometry, STEEL, supports=CLAMP, welds=TOE)
    results = fp.assess(model.solve(fp.Load(on="pad", force=[0, -100], cycles=1e3)), method)
    (check,) = surface_checks(results)
    assert check.passed is False and "load beside the toe" in check.text
    assert results.verdict.state == "open" and check.text in results[0].warnings


@pytest.mark.parametrize("joint", [fp.TJoint(), fp.Cruciform(), fp.Butt(misalignment=1)], ids=type)
@pytest.mark.parametrize("nominal", [{"membrane": 50}, {"bending": 50}], ids=str)
def test_a_sound_joint_passes_every_check(comm, joint, nominal):
    solution = fp.Model(comm, joint, STEEL).solve(fp.Load(nominal=nominal, cycles=1e4))
    results = fp.assess(solution, fp.StructuralStress(curve="-2sd"))
    assert all(check.passed for check in results.checks)
    assert surface_checks(results)[0].value < 0.05
    assert results.verdict.state == "met"
