"""`assess` on weld stresses that a script made, and on a source of its own."""

import json

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.sources.solid import SolidSource

STEEL = fp.Material(
    E=210e3,
    nu=0.3,
    yield_stress=355,
    tensile_strength=500,
    strain_life={"K": 1270, "n": 0.192, "sigma_f": 1000, "b": -0.101, "epsilon_f": 0.422, "c": -0.524},
    damage={"fatigue_limit": 160, "S": 2, "n": 2, "C": 470},
)
FAT90 = fp.HotSpot(curve="IIW FAT90")
FACTORS = {"kt_membrane": 2.5, "kt_bending": 2}
POINT_METHODS = [
    fp.StructuralStress(),
    fp.StructuralStrain(),
    fp.Screening(detail="all"),
    *(method(**FACTORS) for method in (fp.NotchStress, fp.StrainLife, fp.FourR, fp.TwoScaleDamage)),
]


def toe(**changes):
    return fp.WeldStress(**{"location": "toe", "material": STEEL, "thickness": 10, "membrane": 90} | changes)


@pytest.mark.parallel
def test_a_models_own_stresses_give_the_models_lives(comm):
    loads = [
        fp.Load(name="pull", nominal={"membrane": 90}, min=-1, cycles=1e5),
        fp.Load(name="bend", nominal={"bending": 60}, cycles=1e5),
    ]
    solution = fp.Model(comm, fp.Butt(), STEEL).solve(loads)
    variations = [load.replace(nominal=None) for load in loads]
    from_stresses = fp.assess(
        SolidSource(solution).weld_stresses(), *POINT_METHODS, loads=variations, comm=comm
    )
    lives = {(row.method, row.location): row.life for row in fp.assess(solution, *POINT_METHODS)}
    assert len({method for (method, _), life in lives.items() if life}) == len(POINT_METHODS)
    assert {(row.method, row.location): row.life for row in from_stresses} == lives


def test_points_and_loads_are_rows_and_columns(tmp_path):
    weld = toe(membrane=[[30, 0], [60, 30], [10, 10]], positions=[[0, 0], [3, 4], [3, 10]])
    assert weld.distance.tolist() == [0, 5, 11]
    results = fp.assess(weld, FAT90, loads=[fp.Load(name="a", cycles=1e6), fp.Load(name="b", cycles=1e6)])
    assert (results[0].life, results[0].position) == (pytest.approx(2e6), (3, 4, 0))
    results.write(tmp_path)
    record = json.loads((tmp_path / "results.json").read_text())
    assert record["case"]["materials"][0]["yield_stress"] == 355
    assert [load["name"] for load in record["case"]["loads"]] == ["a", "b"]


def test_without_loads_each_column_goes_from_zero_to_one_and_the_result_says_so():
    (result,) = fp.assess([toe()], FAT90)
    assert result.life == pytest.approx(2e6)
    assert any("No `loads`" in text for text in result.assumptions)


def test_a_welds_shape_is_given_under_the_keys_of_a_weld():
    lives = [fp.assess(toe(thickness=50, shape=shape), FAT90)[0].life for shape in ({}, {"profile": "butt"})]
    assert lives == pytest.approx([2e6 / 2**0.9, 2e6 / 2**0.6])  # IIW's exponents 0.3 and 0.2, cubed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"membrane": np.nan}, "`membrane` must hold finite"),
        ({"thickness": 0}, "`thickness` must hold positive"),
        ({"membrane": [1, 2], "bending": [1, 2, 3]}, "`bending` has the shape"),
        ({"membrane": [[1, 2], [3, 4]], "bending": [1, 2]}, "`bending` has the shape"),
        ({"membrane": [[1, 2]]}, "each of 1 loads"),
        ({"membrane": "high"}, "could not convert"),
        ({"membrane": []}, "no point"),
        ({"kind": "cap"}, "`kind`"),
        ({"material": "steel"}, "`material`"),
        ({"shape": {"angle": 45}}, "flank_angle"),
        ({"location": "sound"}, "2 welds named"),
    ],
)
def test_stresses_that_cannot_be_assessed_are_refused(changes, message):
    with pytest.raises(fp.InputError, match=message):
        fp.assess([toe(location="sound"), toe(**changes)], FAT90, loads=fp.Load())


def test_what_does_not_go_with_given_stresses_is_refused():
    for arguments, keywords, message in (
        ([toe(), FAT90], {"loads": fp.Load(on="end", force=(1, 0))}, "`force` has no effect"),
        ([toe()], {"probes": fp.Probe(name="gauge", at=(0, 0))}, "needs a finite element model"),
        ([toe(), fp.NotchExtrapolation()], {}, "needs a finite element model"),
        ([[], FAT90], {}, "at least one"),
        (["stresses.csv", FAT90], {}, "takes a Solution"),
    ):
        with pytest.raises(fp.InputError, match=message):
            fp.assess(*arguments, **keywords)


@pytest.mark.parallel
def test_a_source_of_ones_own_reaches_the_methods_and_the_report(comm, shared_tmp):
    class Gauged(fp.StressSource):
        asked = 0

        def weld_stresses(self):
            self.asked += 1
            return [toe(membrane=80)]

        def hot_spot_stresses(self, rule, selection):
            return [toe(membrane={"a_linear": 90, "a_coarse": 180}[rule])]

        def warnings(self):
            return ("the gauges drift",)

    source = Gauged(comm, fp.Load(cycles=1e6))
    results = fp.assess(source, FAT90.replace(rule="a_coarse"), fp.StructuralStress(), fp.StructuralStrain())
    assert results.get("hot_spot").life == pytest.approx(2e6 / 8)
    assert results.get("structural_stress").values["stress_range"] == pytest.approx(80)
    assert all(result.warnings == ("the gauges drift",) for result in results)
    assert source.asked == 1
    results.write(shared_tmp)
    assert "the gauges drift" in (shared_tmp / "report.html").read_text()
    with pytest.raises(fp.InputError, match="has its own"):
        fp.assess(source, FAT90, loads=fp.Load())


def test_weld_stresses_do_not_change_with_the_array_that_they_were_made_of():
    buffer = np.full((1, 1), 200.0)
    weld = fp.WeldStress(location="toe", material=fp.Material(E=210e3, nu=0.3), thickness=10, membrane=buffer)
    buffer[:] = 20
    assert weld.membrane.item() == 200
