"""The handbook solutions, the weight functions and the integration of depth and length."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from fe_plugin.methods.cracks.growth_law import GrowthRates
from fe_plugin.methods.cracks.handbook import edge_crack, surface_crack, toe_magnification
from fe_plugin.methods.cracks.shape_growth import grow_shapes
from fe_plugin.methods.cracks.uncracked.weight_functions import intensity, linear_profiles


@pytest.mark.parametrize(
    ("aspect", "share", "deepest", "surface"),
    [
        (0.2, 0.2, (1.1221, 0.8554), (0.5590, 0.5186)),
        (0.5, 0.5, (1.0279, 0.3936), (0.8631, 0.6926)),
        (1, 0.2, (0.6676, 0.4879), (0.7437, 0.6767)),
        (2, 0.4, (0.4222, 0.1425), (0.6735, 0.5957)),
    ],
)
def test_newman_raju_values(aspect, share, deepest, surface):
    assert surface_crack(share, share / aspect, 1, np.pi / 2) == pytest.approx(deepest, abs=1e-4)
    assert surface_crack(share, share / aspect, 1, 0) == pytest.approx(surface, abs=1e-4)


def test_tada_values():
    assert edge_crack(5, 10) == pytest.approx((2.8266, 1.4752), abs=1e-4)


def test_magnification_follows_its_power_laws_and_fades():
    assert toe_magnification(0.1, 10, np.inf) == pytest.approx((0.615 * 100**0.31, 0.45 * 100**0.31))
    assert toe_magnification(1, 10, 5) == pytest.approx((0.83 * 10 ** (0.15 * 0.5**0.46), 1))
    assert toe_magnification(6, 10, 30) == (1, 1)


@given(st.floats(0.01, 0.8), st.floats(0.05, 2), st.floats(-100, 100), st.floats(-100, 100))
def test_weight_functions_give_the_handbook_for_a_linear_stress(share, aspect, membrane, bending):
    depth = 20 * share
    profile = linear_profiles(np.array([[membrane]]), np.array([[bending]]))
    sizes = np.array([[depth], [depth / aspect], [20], [2000]])
    for place, factors, tolerance in (
        ("deepest", surface_crack(*sizes[:3, 0], np.pi / 2, 2000), 1e-4),
        ("surface", surface_crack(*sizes[:3, 0], 0, 2000), 3e-3),  # its stress is held above 0.05 mm
        ("edge", edge_crack(depth, 20), 0.02),  # Tada's formula for bending is up to 1.6 % off
    ):
        found = intensity(place, profile, *sizes)[0, 0] / np.sqrt(np.pi * depth)
        scale = factors[0] * (abs(membrane) + abs(bending))
        assert found == pytest.approx(np.dot(factors, (membrane, bending)), abs=tolerance * scale + 1e-12)


def rates_of(deep, along=lambda depth, half_length: 0 * depth):
    """Rates as functions of the sizes; K is the depth."""
    return lambda _, sizes: tuple(
        GrowthRates(rate(*sizes.T), sizes[:, 0], sizes[:, 0]) for rate in (deep, along)
    )


LIMITS = {"deep": np.array([8.0, np.inf]), "long": np.array([np.inf, 20.0])}


def test_each_crack_stops_at_its_own_limit():
    first, second = grow_shapes(
        rates_of(lambda a, c: a**1.5, lambda a, c: c * a**0.5), np.array([[1.0, 1], [1, 10]]), LIMITS, np.inf
    )
    assert (first.stop, second.stop) == ("deep", "long")
    assert first.sizes[-1] == pytest.approx([8, 8]) and second.sizes[-1] == pytest.approx([2, 20], rel=1e-4)
    assert [first.elapsed[-1], second.elapsed[-1]] == pytest.approx(2 - 2 / np.sqrt([8, 2]), rel=1e-4)


def test_a_narrow_dip_in_the_rate_is_integrated():
    def rate(depth, _):
        return 1e-3 + (depth - 3) ** 2

    (history,) = grow_shapes(rates_of(rate), np.ones((1, 2)), LIMITS, np.inf)
    assert history.elapsed[-1] == pytest.approx(quad(lambda a: 1 / rate(a, 1), 1, 8, points=[3])[0], rel=2e-3)


def test_arrest_and_toughness():
    (arrested,) = grow_shapes(rates_of(lambda a, c: np.maximum(3 - a, 0)), np.ones((1, 2)), LIMITS, np.inf)
    assert (arrested.stop, arrested.sizes[-1, 0]) == ("arrest", pytest.approx(3, rel=1e-3))
    broken, at_once = grow_shapes(rates_of(lambda a, c: a), np.array([[1.0, 1], [6, 1]]), LIMITS, 5.0)
    assert (broken.stop, broken.elapsed[-1]) == ("toughness", pytest.approx(np.log(5), rel=1e-4))
    assert (at_once.stop, at_once.elapsed[-1]) == ("toughness", 0)


def test_a_resting_depth_starts_again_once_the_crack_is_longer():
    rates = rates_of(lambda a, c: 1.0 * (c > 4), lambda a, c: np.ones(len(a)))
    (history,) = grow_shapes(rates, np.ones((1, 2)), LIMITS, np.inf)
    assert history.elapsed[-1] == pytest.approx(3 + 7, rel=2e-3)
