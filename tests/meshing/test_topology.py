"""Matching and chaining entities, beside plain Python."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from fe_plugin.core.arrays import unit
from fe_plugin.meshing import topology

TRIPLES = st.lists(st.tuples(*[st.integers(0, 3)] * 3), max_size=12)


def as_array(rows):
    return np.array(rows, dtype=np.int32).reshape(-1, 3)


@given(TRIPLES, TRIPLES)
def test_entities_match_whatever_the_order_of_their_nodes(rows, others):
    entities, other_entities = ([tuple(sorted(row)) for row in table] for table in (rows, others))
    corners, counts = as_array(rows), Counter(entities)
    first, numbers = topology.number_entities(corners)
    assert [entities[row] for row in first] == sorted(counts)
    assert [entities[row] for row in first[numbers]] == entities
    assert topology.occur_once(corners).tolist() == [counts[entity] == 1 for entity in entities]
    assert topology.are_collapsed(corners).tolist() == [len(set(row)) < 3 for row in rows]
    found = topology.find_entities(corners, as_array(others))
    assert [other_entities[row] if row >= 0 else None for row in found] == [
        entity if entity in other_entities else None for entity in entities
    ]


def test_edge_keys_of_32_bit_nodes_do_not_overflow():
    ends = np.array([[2**31 - 1, 5], [5, 2**31 - 1]], dtype=np.int32)
    assert topology.edge_ends(topology.edge_keys(ends)).tolist() == [[5, 2**31 - 1]] * 2


@pytest.mark.parametrize("dim", [2, 3])
def test_facets_know_the_cells_on_both_sides(dim):
    mesh = Delaunay(np.random.default_rng(0).random((30, dim)))
    holders = {}
    for cell, nodes in enumerate(mesh.simplices.tolist()):
        for facet in combinations(sorted(nodes), dim):
            holders.setdefault(facet, []).append(cell)
    facets, sides = topology.shared_facets(mesh.simplices)
    assert dict(zip(map(tuple, facets.tolist()), sides.tolist(), strict=True)) == {
        facet: [*cells, -1][:2] for facet, cells in holders.items()
    }
    assert topology.are_among(mesh.convex_hull, topology.outer_facets(mesh.simplices)).all()


@pytest.mark.parametrize(
    ("corners", "branch", "lengths"), [(12, False, [12]), (10, False, [1] * 10), (12, True, [1, 12])]
)
def test_chains_end_at_corners_and_branches(corners, branch, lengths):
    angles = 2 * np.pi * np.arange(corners) / corners
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), [0, 0, 0]])
    edges = [(node, (node + 1) % corners) for node in range(corners)]
    if branch:
        edges.append((3, corners))
    random = np.random.default_rng(1)
    ends = random.permuted(random.permutation(edges), axis=1)
    chains = list(topology.smooth_chains(ends, unit(points[ends[:, ::-1]] - points[ends])))
    assert sorted(len(edges) for edges, _ in chains) == lengths
    for edges, entries in chains:
        assert np.array_equal(ends[edges, 1 - entries][:-1], ends[edges, entries][1:])
    assert len(list(topology.smooth_chains(ends))) == (2 if branch else 1)
