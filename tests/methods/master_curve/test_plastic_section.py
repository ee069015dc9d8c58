"""Plate and pipe sections that yield. The published values are in fe_plugin/validation."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fe_plugin.core.errors import AnalysisError, InputError
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.fibre import FibreLaw
from fe_plugin.methods.master_curve.kernels import strain_fibre
from fe_plugin.methods.master_curve.plastic_section import PlasticSection, pipe_stresses

E, YIELD = 200e3, 350.0
PERFECT = Material(E=E, nu=0.3, yield_stress=YIELD)
HARDENING = PERFECT.replace(
    hardening={"sigma_0": 500, "alpha": 1.95, "m": 12.65, "proportional_limit": YIELD}
)
KINDS = ["plane_strain", "plane_stress", "pipe"]


@cache
def section_of(material, kind):
    return PlasticSection(material, kind=kind, bore=0.8)


@pytest.mark.parametrize(("kind", "modulus"), [("plane_strain", E / 0.91), ("plane_stress", E), ("pipe", E)])
def test_is_elastic_below_yield(kind, modulus):
    strain = section_of(HARDENING, kind).load([[200, -50]], [[140, 0]])
    assert strain.surface * modulus == pytest.approx(np.array([[340, -50]]), rel=1e-14)
    assert strain.elastic_core.tolist() == [[1, 1]]


@given(membrane=st.floats(0, 0.9), core=st.floats(0.02, 1))
def test_plate_yielded_on_both_sides_matches_the_closed_form(membrane, core):
    core *= 1 - membrane
    bending = 1.5 * (1 - membrane**2) - core**2 / 2
    strain = section_of(PERFECT, "plane_stress").load(membrane * YIELD, bending * YIELD)
    assert strain.elastic_core == pytest.approx(core, rel=1e-5)
    assert strain.surface * E / YIELD == pytest.approx((1 + membrane) / core, rel=1e-5)


@pytest.mark.parametrize("kind", ["plane_stress", "pipe"])
def test_pure_tension_is_the_tensile_test(kind):
    stresses = np.array([360, 450, 600, -520])
    strain = section_of(HARDENING, kind).load(stresses, 0)
    assert strain.membrane == pytest.approx(HARDENING.hardening.strain(stresses, E), rel=1e-5)
    assert not strain.elastic_core.any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("material", [PERFECT, HARDENING])
def test_converges_right_up_to_the_limit_load_and_is_symmetric(material, kind):
    random, section = np.random.default_rng(1), section_of(material, kind)
    angle = np.concatenate([random.uniform(0, 2 * np.pi, 200), 10 ** random.uniform(-9, 0, 200)])
    size = (1 - 10 ** random.uniform(-7, 0, 400)) / section.utilisation(np.cos(angle), np.sin(angle))
    membrane, bending = size * np.cos(angle), size * np.sin(angle)
    strain, mirrored = section.load(membrane, bending), section.load(-membrane, bending)
    stands = np.isfinite(strain.membrane)
    assert stands[section.utilisation(membrane, bending) < 0.7].all()
    assert mirrored.membrane[stands] == pytest.approx(-strain.membrane[stands])
    assert mirrored.bending[stands] == pytest.approx(strain.bending[stands])
    # Yielding only ever adds to the membrane strain.
    assert (np.abs(strain.membrane) * section.modulus >= np.abs(membrane) * (1 - 1e-9)).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("material", [PERFECT, HARDENING])
def test_load_without_steps_equals_the_path_of_the_fibres(material, kind):
    section = section_of(material, kind)
    for membrane, bending in ((300, 60), (120, 380), (-200, 280)):
        (profile,) = section.follow([(membrane, bending)])
        strain = section.load(membrane, bending)
        assert strain.surface == pytest.approx(profile.strain[-1], rel=2e-3)
        elastic = profile.height[profile.plastic_strain == 0]
        assert strain.elastic_core == pytest.approx(np.ptp(elastic) / 2, abs=0.01)


def test_profiles_are_in_equilibrium_and_within_the_yield_surface():
    states = [(300, 200), (0, 0), (-100, -450)]
    for (membrane, bending), state in zip(
        states, section_of(PERFECT, "plane_strain").follow(states), strict=True
    ):
        assert np.trapezoid(state.stress, state.height) / 2 == pytest.approx(membrane, abs=0.05)
        assert 1.5 * np.trapezoid(state.stress * state.height, state.height) == pytest.approx(
            bending, abs=0.05
        )
        squares = state.stress**2 + state.parallel_stress**2 - state.stress * state.parallel_stress
        assert squares.max() <= YIELD**2 * (1 + 1e-9)


def test_stabilised_range_is_the_loop_of_a_reversed_load():
    section = section_of(PERFECT, "plane_stress")
    *_, low, high = section.follow([(100, 400), (-100, -400), (100, 400)])
    assert section.stabilised(200, 800).surface == pytest.approx(high.strain[-1] - low.strain[-1], rel=1e-3)


def test_tangent_is_consistent():
    law = FibreLaw(0.5 / 0.7, 0.5 / 1.3, 0.5 / 0.7, 1.5 / 1.3, YIELD, 0.09, 0.08)
    low, middle, high = (strain_fibre(law, 200.0, -40.0, 30.0, step) for step in (499.99, 500.0, 500.01))
    assert middle[2] > 30
    assert middle[3] == pytest.approx((high[0] + high[1] - low[0] - low[1]) / 0.02, rel=1e-6)


def test_collapse_is_an_infinite_strain_or_an_error():
    section = section_of(PERFECT, "plane_stress")
    strain = section.load([0, 0, -351], [524, 526, 0])
    assert np.isinf(strain.surface).tolist() == [False, True, True]
    assert strain.elastic_core[1:].tolist() == [0, 0]
    with pytest.raises(AnalysisError, match="plastic collapse"):
        section.follow([(0, 300), (0, -526)])


def test_tensile_strength_ends_the_hardening():
    capped = PlasticSection(HARDENING.replace(tensile_strength=550), kind="plane_stress")
    assert np.isinf(capped.load([540, 560], 0).surface).tolist() == [False, True]


def test_refuses_bad_input():
    with pytest.raises(InputError, match="yield_stress"):
        PlasticSection(Material(E=E, nu=0.3))
    with pytest.raises(InputError, match="did you mean 'plane_strain'"):
        PlasticSection(PERFECT, kind="plane strain")
    with pytest.raises(InputError, match="in MPa"):
        PlasticSection(PERFECT.replace(yield_stress=350e6))
    with pytest.raises(InputError, match="finite"):
        section_of(PERFECT, "pipe").load(np.nan, 0)
    with pytest.raises(InputError, match="wall of 60"):
        pipe_stresses(1, 1, outer_diameter=100, thickness=60)
