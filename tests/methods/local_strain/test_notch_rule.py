"""Notch rules, Masing loops with memory, and the lives that follow. Coulombe's tables are in validation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from fe_plugin.core.errors import InputError
from fe_plugin.loading.rainflow import count_superposed
from fe_plugin.materials.steels import GUSSET_STEEL
from fe_plugin.methods.local_strain.notch_rule import Loops, UniaxialNotch
from fe_plugin.methods.local_strain.strain_life_curve import StrainLifeCurve
from fe_plugin.methods.local_strain.toe_factors import monahan_factors, tsuji_factors

E, LAW = GUSSET_STEEL.E, GUSSET_STEEL.strain_life
NEUBER = UniaxialNotch(E=E, K=LAW.K, n=LAW.n, residual_rule="sum")
stresses = st.integers(-900, 900).map(float)


def sliders(notch, elastic):
    """Local stress from a bank of springs with sliders, which has Masing's loops and memory by nature."""
    limits = np.linspace(0, 1500, 1501)
    slopes = np.diff(notch.stress(limits)) / np.diff(limits)
    stiffness, stretch, path = -np.diff(slopes, append=0), np.zeros(len(slopes)), []
    for change in np.diff(elastic, prepend=0):
        stretch = np.clip(stretch + change, -limits[1:], limits[1:])
        path.append(stiffness @ stretch)
    return np.array(path)


@given(elastic=st.floats(-1e4, 1e4), n=st.floats(0.02, 0.9))
def test_neuber_keeps_the_product_of_stress_and_strain(elastic, n):
    notch = UniaxialNotch(E=E, K=900, n=n)
    stress = notch.stress(elastic)
    assert stress * notch.strain(stress) == pytest.approx(elastic**2 / E, rel=1e-10)
    assert stress * elastic >= 0


def test_esed_keeps_the_energy_and_gives_less_strain():
    notch = UniaxialNotch(E=E, K=LAW.K, n=LAW.n, rule="esed")
    stress = notch.stress(800)
    assert stress * notch.strain(stress) - quad(notch.strain, 0, stress)[0] == pytest.approx(800**2 / (2 * E))
    assert stress < NEUBER.stress(800)


@given(path=st.lists(stresses, min_size=1, max_size=25), residual=st.integers(-400, 400))
def test_memory_matches_springs_and_sliders(path, residual):
    expected = sliders(NEUBER, np.array([0, *path]) + residual)[1:]
    assert NEUBER.follow(path, residual=residual)[0] == pytest.approx(expected, abs=0.01)


def test_a_small_loop_closes_and_leaves_no_trace():
    stress, strain = NEUBER.follow([700, -300, 400, 100, 400, 650])
    assert (stress[4], strain[4]) == pytest.approx((stress[2], strain[2]))
    assert strain[5] == pytest.approx(NEUBER.follow([700, -300, 650])[1][2])


@given(path=st.lists(stresses, min_size=3, max_size=25, unique=True), residual=stresses, repeat=st.booleans())
def test_loops_are_those_of_the_second_pass_and_bounded_without_order(path, residual, repeat):
    signal, residuals = np.array(path), np.array([residual / 2])
    *times, _ = count_superposed(signal[None], np.ones((1, 1)), repeat)
    ends = signal[times[0]], signal[times[1]]
    in_order = NEUBER.loops(*ends, residuals, times=times)
    second_pass = sliders(NEUBER, np.concatenate([[0], signal, signal]) + residual / 2)[-len(signal) :]
    assert in_order.stress_max == pytest.approx(second_pass[times[1]], abs=0.1)
    any_order = NEUBER.loops(*ends, residuals)
    assert (any_order.stress_max >= in_order.stress_max - 1e-6).all()
    assert any_order.stress_max.max() == pytest.approx(in_order.stress_max.max(), abs=1e-6)


@pytest.mark.parametrize("joining", ["coulombe", "sum", "prestress"])
@pytest.mark.parametrize("rule", ["neuber", "esed"])
def test_peak_stress_rises_steadily_with_the_residual_stress(rule, joining):
    residual = np.linspace(-400, 400, 801)
    low, high = np.full((801, 1), -50.0), np.full((801, 1), 200.0)
    notch = UniaxialNotch(E=E, K=LAW.K, n=LAW.n, rule=rule, residual_rule=joining)
    peaks = notch.loops(low, high, residual).stress_max[:, 0]
    assert 0 < np.diff(peaks).min() <= np.diff(peaks).max() < 1.5
    assert peaks[400] == pytest.approx(notch.stress(200))


@given(log_life=st.floats(0, 14), mean=st.floats(-300, 300))
def test_lives_invert_their_equations(log_life, mean):
    reversals = 2 * 10**log_life
    elastic, plastic = LAW.sigma_f / E * reversals**LAW.b, LAW.epsilon_f * reversals**LAW.c
    amplitudes = {
        "none": elastic + plastic,
        "morrow": elastic * (1 - mean / LAW.sigma_f) + plastic,
        "swt": (elastic + plastic) * LAW.sigma_f * reversals**LAW.b / (mean + 310),
    }
    for rule, amplitude in amplitudes.items():
        loops = Loops(np.array([mean + 310]), np.array([310.0]), np.array([amplitude]))
        damage = StrainLifeCurve(constants=LAW, E=E, mean_stress=rule).cycle_damage(loops)
        assert 1 / damage == pytest.approx(10**log_life, rel=1e-9)


def test_ends_of_the_mean_stress_rules():
    loops = Loops(
        np.array([-10.0, 0, 100, 1200]), np.array([100.0, 100, 0, 100]), np.array([1, 1, 0, 1]) * 5e-4
    )
    swt, morrow = (StrainLifeCurve(constants=LAW, E=E, mean_stress=rule) for rule in ("swt", "morrow"))
    assert swt.cycle_damage(loops)[:3].tolist() == [0, 0, 0]
    assert morrow.cycle_damage(loops)[2:].tolist() == [0, 2]


def test_toe_factors_name_what_is_out_of_range():
    assert not monahan_factors([10, 20], radius=1, flank_angle=45).warnings
    (warning,) = monahan_factors([10, 100], radius=1, flank_angle=45).warnings
    assert "toe radius / thickness" in warning and "not 0.01" in warning
    (warning,) = tsuji_factors(10, radius=1, flank_angle=10, height=5, footprint=20).warnings
    assert "flank angle" in warning
    with pytest.raises(InputError, match="positive radius"):
        monahan_factors(10, radius=0, flank_angle=45)
