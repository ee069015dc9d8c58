"""A `leg` at a bare corner gives what the same fillet gives when it is drawn."""

import pytest

import fe_plugin as fp

from support.sections import CLAMP, polygon

STEEL = fp.Material(E=210e3, nu=0.3)
PULL = fp.Load(on="right", traction=[100, 0], cycles=1e5)
BEND = fp.Load(on="right", force=[0, -10], cycles=1e5)
TOP = [(60, 0), (60, 10), (5, 10), (5, 45), (-5, 45), (-5, 10), (-60, 10), (-60, 0)]
BARE = {"tee": TOP, "cross": [*TOP, (-5, 0), (-5, -35), (5, -35), (5, 0)]}
SIZES = {"thickness": 10, "attachment_thickness": 10, "leg": 6, "length": 120, "penetration": 0}
DRAWN = {"tee": fp.TJoint(**SIZES), "cross": fp.Cruciform(**SIZES, load_carrying=True)}


def bare(comm, shape, *, width=None, size=1, **search):
    geometry = fp.find_welds(polygon(BARE[shape], (5, 10), size, width=width), **search)
    return fp.Model(comm, geometry, STEEL, supports=CLAMP, mesh_check="off")


def highest(results, method, *, at_root):
    chosen = [one for one in results if one.method == method and ("root" in one.location) == at_root]
    return max(one.values["stress_range"] for one in chosen)


@pytest.mark.parallel
@pytest.mark.parametrize(("shape", "load"), [("tee", PULL), ("cross", PULL), ("cross", BEND)])
def test_the_notch_stress_is_that_of_the_drawn_joint(comm, shape, load):
    assumed = fp.assess(bare(comm, shape, leg=6).solve(load), fp.NotchStress())
    drawn = fp.assess(fp.Model(comm, DRAWN[shape], STEEL).solve(load), fp.NotchStress())
    for at_root in (False, True):
        assert highest(assumed, "notch_stress", at_root=at_root) == pytest.approx(
            highest(drawn, "notch_stress", at_root=at_root), rel=0.01
        )
    assert "a flat fillet with legs of 6 mm is assumed" in " ".join(assumed[0].assumptions)


@pytest.mark.parallel
@pytest.mark.parametrize("width", [None, 20])
def test_the_stress_in_the_throat_is_that_of_the_drawn_joint(comm, width):
    load = PULL.replace(traction=[100, 0, 0] if width else [100, 0])
    solution = bare(comm, "cross", width=width, size=4 if width else 1, leg=6).solve(load)
    results = fp.assess(solution, fp.StructuralStress(curve="-2sd"))
    drawn = fp.Model(comm, DRAWN["cross"].replace(notch_size=0.05), STEEL).solve(PULL)
    assert highest(results, "structural_stress", at_root=True) == pytest.approx(
        highest(fp.assess(drawn, fp.StructuralStress()), "structural_stress", at_root=True), rel=0.03
    )
    assert "does not show which plate runs through" in " ".join(results[0].assumptions)


def test_a_fully_penetrated_joint_has_no_root(comm):
    results = fp.assess(bare(comm, "cross", leg=6, full_penetration=True).solve(PULL), fp.NotchStress())
    drawn = fp.assess(
        fp.Model(comm, DRAWN["cross"].replace(penetration=1), STEEL).solve(PULL), fp.NotchStress()
    )
    assert not any("root" in one.location for one in results)
    assert results[0].life == pytest.approx(drawn[0].life, rel=0.05)


def test_a_bare_corner_without_a_leg_asks_for_one(comm):
    solution = bare(comm, "tee").solve(PULL)
    results = fp.assess(solution, fp.NotchStress(submodel="2d"), fp.HotSpot())
    assert results[0].values["stress_range"] == pytest.approx(100, rel=0.03)
    assert "Give the `leg`" in " ".join(results.verdict.reasons)
    with pytest.raises(fp.InputError, match="describe the fillet of a `leg`"):
        bare(comm, "tee", sides=2)
