"""The search for the critical combination, against brute force."""

from itertools import product

import numpy as np
import pytest

from fe_plugin.methods.screening.critical_combination import FEW, choose_signs, search_space


def critical_signs(vectors, few=FEW):
    """The signs (n, p) that the screening's kernel chooses for n sets of vectors (n, p, d)."""
    sets, count, components = vectors.shape
    columns, signs, work = np.zeros((sets, 4, count)), np.empty((sets, count)), search_space(count)
    columns[:, :components] = vectors.transpose(0, 2, 1)
    for row in range(sets):
        choose_signs(columns[row], count, few, work, signs[row])
    return signs


def general(rng, shape):
    return rng.normal(size=shape)


def of_all_sizes(rng, shape):
    return rng.normal(size=shape) * 10.0 ** rng.integers(-9, 3, size=(*shape[:2], 1))


def on_a_lattice(rng, shape):
    """Many are zero, equal, opposite or coplanar, and exactly so."""
    return rng.integers(-1, 2, size=shape) * rng.choice([0, 0.3, 1, 2], size=(*shape[:2], 1))


def on_a_turned_lattice(rng, shape):
    """The same, to round-off only."""
    return on_a_lattice(rng, shape) @ np.linalg.qr(rng.normal(size=(shape[0], shape[2], shape[2])))[0]


def nearly_on_a_lattice(rng, shape):
    noise = 10.0 ** rng.integers(-15, -3, size=(shape[0], 1, 1))
    return on_a_turned_lattice(rng, shape) + noise * rng.normal(size=shape)


def in_a_plane(rng, shape):
    return rng.normal(size=(*shape[:2], 2)) @ rng.normal(size=(shape[0], 2, shape[2]))


def on_a_line(rng, shape):
    return rng.normal(size=(*shape[:2], 1)) @ rng.normal(size=(shape[0], 1, shape[2]))


def lengths(vectors, signs):
    return np.linalg.norm(np.einsum("np,npd->nd", signs, vectors), axis=1)


KINDS = [general, of_all_sizes, on_a_lattice, on_a_turned_lattice, nearly_on_a_lattice, in_a_plane, on_a_line]


@pytest.mark.parametrize("components", [3, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_the_search_equals_brute_force(kind, components):
    rng = np.random.default_rng(7)
    for loads in range(1, 15):
        vectors = kind(rng, (60, loads, components))
        every = np.array([(1, *signs) for signs in product((1, -1), repeat=loads - 1)])
        longest = np.linalg.norm(every @ vectors, axis=2).max(axis=1)
        for few in (0, 14):
            signs = critical_signs(vectors, few=few)
            assert np.all(np.abs(signs) == 1)
            np.testing.assert_allclose(lengths(vectors, signs), longest, rtol=1e-12)


@pytest.mark.parametrize("components", [3, 4])
def test_no_direction_gives_a_longer_sum_of_many_loads(components):
    rng = np.random.default_rng(8)
    vectors = rng.normal(size=(60, components))
    sampled = np.sign(rng.normal(size=(20_000, components)) @ vectors.T) @ vectors
    found = lengths(vectors[None], critical_signs(vectors[None]))[0]
    assert 1 - 1e-12 <= found / np.linalg.norm(sampled, axis=1).max() < 1.01
