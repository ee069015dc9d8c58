"""Toes on a plate's edge, which IIW calls type b."""

import pytest

import fe_plugin as fp

from support.sections import CLAMP, polygon

STEEL = fp.Material(E=210e3, nu=0.3)
# A strip 100 deep with a small lug on its edge, whose notch has faded out before the first read-out point.
STRIP = [(-200, 0), (300, 0), (300, 100), (0.5, 100), (0, 100.5), (-0.5, 100), (-200, 100)]


@pytest.mark.parallel
def test_every_method_gets_the_edge_stress_of_beam_theory(comm):
    weld = fp.Weld(name="toe", toe="toe", hot_spot_type="b", thickness=8)
    geometry = polygon(STRIP, (0.5, 100), "Min(20, 1 + 0.1 * Sqrt(x * x + (y - 100) * (y - 100)))")
    model = fp.Model(comm, geometry, STEEL, supports=CLAMP, welds=weld, analysis="plane_stress")
    solution = model.solve(fp.Load(on="right", force=[0, -500], cycles=1e4))
    results = fp.assess(solution, fp.HotSpot(curve="IIW FAT90"), fp.StructuralStress(curve="-2sd"))
    for row in results:
        assert row.values["stress_range"] == pytest.approx(6 * 500 * 299.5 / 100**2, rel=0.01)
        assert row.values["thickness"] == 8
        assert any("'b_quadratic'" in text for text in row.assumptions)
    assert results.verdict.state == "met"


def test_a_plane_model_does_not_show_the_plates_thickness(comm):
    weld = fp.Weld(name="toe", toe="toe", hot_spot_type="b")
    model = fp.Model(comm, polygon(STRIP, (0.5, 100), 20), STEEL, supports=CLAMP, welds=weld)
    with pytest.raises(fp.InputError, match="needs that plate's `thickness`"):
        fp.assess(model.solve(fp.Load(on="right", force=[0, -500])), fp.StructuralStress())
