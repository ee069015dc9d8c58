"""The structural strain driver on stress tables, under every kind of loading."""

import numpy as np
import pytest

from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import SerialComm
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.pipe_section import pipe_section
from fe_plugin.methods.master_curve.plastic_section import PlasticSection
from fe_plugin.methods.master_curve.strain_method import StructuralStrain
from fe_plugin.methods.master_curve.stress_method import StructuralStress

from support.weld_tables import run_on, weld

E, YIELD = 200e3, 350.0
STEEL = Material(E=E, nu=0.3, yield_stress=YIELD)
PLANE_STRESS = StructuralStrain(section="plane_stress")
RANDOM = np.random.default_rng(0).uniform(-1, 1, (2, 300))
LOADINGS = {
    "constant": [{"min": 0.8, "max": 1, "cycles": 1e5}, {"min": 1, "max": 1}],
    "stacked": [{"cycles": 1e3}, {"min": -1, "cycles": 1e5}],
    "histories": [{"history": RANDOM[0]}, {"history": RANDOM[1]}],
    "spectrum": [{"spectrum": [[2, 0, 10], [0.2, 0.9, 1e4]]}, {"history": RANDOM[1]}],
}


def pure_bending_strain(bending):
    """Of a perfectly plastic plate in plane stress, times E."""
    return bending if bending <= YIELD else YIELD / np.sqrt(3 - 2 * bending / YIELD)


def master_life(bending_range, thickness=10):
    return (19930.2 * thickness ** (-2 / 9) * (0.696 / 0.523) / bending_range) ** (1 / 0.3195)


@pytest.mark.parametrize("loading", LOADINGS)
@pytest.mark.parametrize("section", ["plane_strain", "plane_stress", "pipe"])
@pytest.mark.parametrize("options", [{}, {"convention": "asme", "curve": "-3sd", "gamma_Mf": 1.2}])
def test_elastic_sections_have_the_structural_stress_life(loading, section, options):
    line = weld(STEEL, [[150, 20], [-90, 30]], [[60, -40], [20, 100]], shear=[[0, 0], [90, 10]])
    (expected,) = run_on(StructuralStress(**options), [line], LOADINGS[loading])
    (result,) = run_on(StructuralStrain(section=section, **options), [line], LOADINGS[loading])
    assert result.table["life"] == pytest.approx(expected.table["life"], rel=1e-12)
    assert (result.values["elastic_core"], result.values["collapse"]) == (1, False)
    assert result.values["strain_unloaded"] == pytest.approx(0, abs=1e-12)


def test_life_is_from_the_stabilised_range_and_not_the_first_loading():
    (result,) = run_on(PLANE_STRESS, [weld(STEEL, 0.86 * YIELD, 0.36 * YIELD)], [{}])
    (elastic,) = run_on(StructuralStress(), [weld(STEEL, 0.86 * YIELD, 0.36 * YIELD)], [{}])
    assert result.values["strain_max"] * E / YIELD == pytest.approx(5.79, rel=1e-3)
    assert result.values["strain_unloaded"] * E / YIELD == pytest.approx(5.79 - 1.22, rel=1e-3)
    assert result.values["strain_range"] * E / YIELD == pytest.approx(1.22)
    assert result.values["elastic_core"] == pytest.approx(3 / 14)
    assert result.life == pytest.approx(elastic.life)
    assert any("of the limit load" in warning for warning in result.warnings)
    assert {"strain_profile", "stress_profile", "sn_curve"} <= {plot.name for plot in result.plots}


@pytest.mark.parametrize(
    "load",
    [
        {"spectrum": [[2, 0, 1], [1.6, 0, 1], [0.5, 0.2, 1]]},
        {"history": [1, -1, 0.8, -0.8, 0.45, -0.05, 1]},
    ],
)
def test_each_cycle_has_its_own_strain_range(load):
    (result,) = run_on(PLANE_STRESS.replace(mean_stress=False), [weld(STEEL, 0, 490)], [load])
    damage = sum(1 / master_life(2 * pure_bending_strain(490 * size / 2)) for size in (2, 1.6, 0.5))
    assert result.damage == pytest.approx(damage, rel=1e-8)
    assert result.life_unit == "repeats"


def test_first_loading_goes_to_the_larger_extreme():
    (result,) = run_on(PLANE_STRESS, [weld(STEEL, 0, 490)], [{"min": -1, "max": 0.2}])
    assert result.values["strain_max"] * E == pytest.approx(-pure_bending_strain(490))


def test_load_factor_meets_the_target_life_or_stops_at_collapse():
    factors = [
        run_on(PLANE_STRESS.replace(target_life=life), [weld(STEEL, 0, 100)], [load])[0].values["load_factor"]
        for life, load in ((master_life(2 * pure_bending_strain(480)), {"min": -1}), (10, {}))
    ]
    assert factors == pytest.approx([4.8, 1.5 * YIELD / 100], rel=1e-6)


@pytest.mark.parametrize(
    "loads",
    [
        [{}, {"min": 1}],
        [{}, {"cycles": 5}],
        # The collapse falls between two reversals of the stress at the toe, where its parts oppose.
        [{"history": [0, 0.6, 1, 0.6] * 9}, {"history": [0, 0.6, 1, 0] * 9}],
    ],
)
def test_collapse_is_a_life_of_zero_with_its_cause(loads):
    welds = [weld(STEEL, [[300, 0]], [[0, -280]], location="weak"), weld(STEEL, [[100, 0]], [[0, 50]])]
    weak, sound = run_on(PLANE_STRESS, welds, loads)
    assert (weak.life, weak.values["collapse"], weak.values["strain_max"]) == (0, True, None)
    assert weak.values["utilisation"] == pytest.approx(4 / 15 + np.hypot(4 / 15, 6 / 7), rel=1e-5)
    assert any("plastic collapse" in warning for warning in weak.warnings)
    assert sound.life > 0 and not sound.values["collapse"]


def test_warns_of_ratcheting_beyond_the_shakedown_limit():
    def ratchets(bending):
        line = weld(STEEL, [[0.7 * YIELD, 0]], [[0, bending * YIELD]])
        (result,) = run_on(PLANE_STRESS, [line], [{"min": 1}, {"min": -1}])
        return any("ratchets" in warning for warning in result.warnings)

    # Melan's theorem puts the limit at twice the margin of the steady membrane stress.
    assert (ratchets(0.55), ratchets(0.7)) == (False, True)


def test_pipe_takes_its_bore_from_the_diameter_or_is_thin():
    line = weld(STEEL, 0, 430, thickness=10)
    (thin,) = run_on(StructuralStrain(section="pipe"), [line], [{}])
    (thick,) = run_on(StructuralStrain(section="pipe", outer_diameter=100), [line], [{}])
    assert thin.values["utilisation"] == pytest.approx(430 / YIELD * np.pi / 4)
    assert any("thin-walled" in said for said in thin.assumptions)
    assert thick.values["strain_max"] == pytest.approx(
        PlasticSection(STEEL, kind="pipe", bore=0.8).load(0, 430).surface
    )
    with pytest.raises(InputError, match="more than half the outer_diameter"):
        run_on(StructuralStrain(section="pipe", outer_diameter=15), [line], [{}])
    with pytest.raises(InputError, match="needs section"):
        StructuralStrain(outer_diameter=100)


@pytest.mark.parametrize(("arc", "outwards"), [(2 * np.pi, 1), (np.pi, -1)])
def test_pipe_section_is_found_on_a_turned_girth_weld(arc, outwards):
    angle = np.linspace(0, arc, 24, endpoint=False)
    turn = np.linalg.qr(np.random.default_rng(2).normal(size=(3, 3)))[0]
    radial = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]) @ turn
    axis, radius = np.tile(turn[2], (24, 1)), 45 + 5 * outwards
    line = weld(
        STEEL,
        (40 + 180 * np.sin(angle + 1))[:, None],
        20 * outwards * np.sin(angle + 1)[:, None],
        positions=radius * radial + 7,
        distance=radius * angle,
        frames=np.stack([axis, np.cross(radial, axis), outwards * radial], axis=1),
    )
    pipe = pipe_section(line)
    assert pipe.bore == pytest.approx(0.8)
    assert pipe.stresses[..., 0] == pytest.approx(np.stack([np.full(24, 40), 200 * np.sin(angle + 1)]))
    on_a_plate = weld(
        STEEL, line.membrane, line.bending, positions=line.positions, frames=line.frames[:, ::-1]
    )
    assert pipe_section(on_a_plate) is None


@pytest.mark.parallel
def test_ranks_agree(comm):
    bending = np.linspace([200, 0], [400, 150], 7)
    welds = [weld(STEEL, 0.2 * bending, bending), weld(STEEL, [[500, 0]], [[0, 0]], location="weak")]
    loads, method = LOADINGS["histories"], StructuralStrain(target_life=100)
    for shared, alone in zip(*(run_on(method, welds, loads, c) for c in (comm, SerialComm())), strict=True):
        assert shared.values == pytest.approx(alone.values)
        assert (shared.table["life"], shared.warnings) == (pytest.approx(alone.table["life"]), alone.warnings)
