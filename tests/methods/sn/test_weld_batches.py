"""Many welds that are assessed at once each get their own worst point, and only the worst get plots."""

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.assessment.weld_results import MOST_PLOTTED

from support.weld_tables import run_on, weld

STEEL = fp.Material(E=210000, nu=0.3, yield_stress=355, tensile_strength=510)
SOFTER = STEEL.replace(name="softer", E=190000)
METHODS = [fp.HotSpot(), fp.StructuralStress(), fp.FourR(kt_membrane=2), fp.Screening()]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_a_weld_has_the_same_result_alone_and_among_welds_of_other_materials(method):
    generator = np.random.default_rng(0)
    welds = [
        weld(material, *generator.uniform(20, 90, (2, points, 1)), location=f"toe {index}")
        for index, (material, points) in enumerate([(STEEL, 3), (SOFTER, 1), (STEEL, 2), (SOFTER, 4)])
    ]
    for alone, among in zip(welds, run_on(method, welds, [{}]), strict=True):
        (expected,) = run_on(method, [alone], [{}])
        assert among.location == alone.location
        assert among.table["damage"] == pytest.approx(expected.table["damage"], rel=1e-12, abs=0)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_only_the_most_damaged_welds_get_plots(method):
    welds = [weld(STEEL, 50 + index, 0, location=f"toe {index}") for index in range(MOST_PLOTTED + 3)]
    assert [bool(result.plots) for result in run_on(method, welds, [{}])] == [False] * 3 + [
        True
    ] * MOST_PLOTTED
