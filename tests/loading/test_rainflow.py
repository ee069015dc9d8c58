"""Rainflow counting against the `rainflow` package, which follows ASTM E1049."""

from collections import Counter

import numpy as np
import pytest
import rainflow as astm
from hypothesis import given
from hypothesis import strategies as st

from fe_plugin.core.errors import InputError
from fe_plugin.loading.rainflow import count_superposed, rainflow


def tally(cycles):
    counts = Counter()
    for size, mean, count, *_ in cycles:
        counts[float(size), float(mean)] += count
    return counts


def ours(signal, residue="half"):
    return tally(zip(*rainflow(signal, residue=residue), strict=True))


def theirs(signal):
    # The package loses the last half cycle of two samples, and counts ranges of zero.
    return tally(cycle for cycle in astm.extract_cycles([*signal, signal[-1]]) if cycle[0] > 0)


@pytest.mark.parametrize("length", [3, 100, 2047, 2048, 2049, 4096, 20000])
@pytest.mark.parametrize("shape", [lambda x: x, np.cumsum, np.round, lambda x: x * np.arange(len(x))])
def test_random_signals(length, shape):
    signal = shape(np.random.default_rng(length).normal(size=length)).tolist()
    assert ours(signal) == theirs(signal)


@given(st.lists(st.integers(-3, 3), min_size=2, max_size=40))
def test_signals_full_of_ties_and_plateaus(signal):
    assert ours(signal) == theirs(signal)


@given(st.lists(st.integers(-4, 4), min_size=2, max_size=40))
def test_a_repeated_residue_is_what_one_more_pass_adds(signal):
    assert ours(signal, "repeat") == theirs(signal * 3) - theirs(signal * 2)


@pytest.mark.parametrize(
    ("signal", "half", "repeat"),
    [
        ([], {}, {}),
        ([3], {}, {}),
        ([2] * 5000, {}, {}),
        ([1, 2, 2, 5], {(4, 3): 0.5}, {(4, 3): 1}),
        (range(5000, -1, -1), {(5000, 2500): 0.5}, {(5000, 2500): 1}),
        ([0] * 2048 + [4] * 2048 + [1, 1, 3, 3, 0, 0], {(4, 2): 1, (2, 2): 1}, {(4, 2): 1, (2, 2): 1}),
    ],
    ids=["empty", "one sample", "constant", "rising", "falling", "plateaus"],
)
def test_degenerate_signals(signal, half, repeat):
    assert (ours(signal), ours(signal, "repeat")) == (half, repeat)


def test_superposed_signals_are_counted_like_their_sums():
    channels = np.random.default_rng(1).integers(-9, 9, size=(3, 3000)).astype(float)
    weights = np.array([[1, -2, 3], [0, 0, 0], [0, 4, 1.0]])
    for signal, low, high, count in zip(
        weights @ channels, *count_superposed(channels, weights, False), strict=True
    ):
        cycles = zip(signal[high] - signal[low], (signal[high] + signal[low]) / 2, count, strict=True)
        assert +tally(cycles) == theirs(signal.tolist())


def test_a_gap_is_refused():
    with pytest.raises(InputError, match="finite"):
        rainflow([1, np.nan, 2])
