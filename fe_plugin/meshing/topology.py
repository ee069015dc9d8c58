"""Matching, connecting and chaining the entities of a mesh by their node numbers.

An entity (an edge, a facet or a cell) is a row of node numbers. Two rows are the same entity if they hold the
same nodes, in any order.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fe_plugin.core.arrays import Floats, Ints, Mask, dot

# A line that turns by more than 35 degrees at a node has a corner there. That is just above the 30 degrees by
# which a circle of twelve straight edges turns, and below the 45 degrees of a chamfer.
CORNER_COSINE = np.cos(np.radians(35))

_NODE_LIMIT = 1 << 31  # two node numbers below this fit in one 64-bit key


def entity_keys(corners: Ints) -> Ints:
    """Number the entities ``(n, k)`` from 0, in the order of their sorted nodes. Repeats share a number."""
    order, is_new = _sorted_rows(np.sort(corners, axis=1)[:, ::-1])
    keys = np.empty(len(corners), dtype=np.int64)
    keys[order] = np.cumsum(is_new) - 1
    return keys


def _sorted_rows(rows: Ints) -> tuple[Ints, Mask]:
    """Sort rows by their last column first. Gives the order, and where a row differs from the one before."""
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    return order, is_new


def number_entities(corners: Ints) -> tuple[Ints, Ints]:
    """The first row of each distinct entity, and for every row the number of its entity among those."""
    keys = entity_keys(corners)
    return np.unique(keys, return_index=True)[1], keys


def distinct(corners: Ints) -> Ints:
    """The entities ``(n, k)`` without their repeats."""
    return corners[number_entities(corners)[0]]


def find_entities(corners: Ints, others: Ints) -> Ints:
    """The row of each entity ``(n, k)`` among some others, or -1 if it is not one of them."""
    if corners.shape[1] != others.shape[1]:
        return np.full(len(corners), -1)
    keys = entity_keys(np.vstack([corners, others]))
    row_of_key = np.full(len(keys), -1)
    row_of_key[keys[len(corners) :]] = np.arange(len(others))
    return row_of_key[keys[: len(corners)]]


def are_among(corners: Ints, others: Ints) -> Mask:
    """Whether each entity ``(n, k)`` is one of some others."""
    return find_entities(corners, others) >= 0


def are_collapsed(corners: Ints) -> Mask:
    """Whether each entity ``(n, k)`` repeats a node."""
    return (np.diff(np.sort(corners, axis=1), axis=1) == 0).any(axis=1)


def occur_once(corners: Ints) -> Mask:
    """Whether each entity ``(n, k)`` has no repeat. Among the facets of all cells, these are the boundary."""
    keys = entity_keys(corners)
    return np.bincount(keys)[keys] == 1


def pairs(corners: Ints) -> Ints:
    """The two rows ``(m, 2)`` of each entity that occurs exactly twice."""
    keys = entity_keys(corners)
    order = np.argsort(keys, kind="stable")
    return order[np.bincount(keys)[keys[order]] == 2].reshape(-1, 2)


def edge_keys(ends: Ints) -> Ints:
    """One number for each edge ``(..., 2)``. Unlike :func:`entity_keys`, it is the same in every call."""
    first, second = ends[..., 0], ends[..., 1]
    return np.minimum(first, second, dtype=np.int64) * _NODE_LIMIT + np.maximum(first, second, dtype=np.int64)


def edge_ends(keys: Ints) -> Ints:
    """The edges ``(n, 2)`` that have some :func:`edge_keys`, with the lower node first."""
    return np.column_stack(np.divmod(keys, _NODE_LIMIT))


def corner_pairs(corners: int) -> Ints:
    """The local corners ``(edges, 2)`` of the edges of a simplex that has so many corners."""
    return np.array(list(combinations(range(corners), 2)), dtype=int).reshape(-1, 2)


def shared_facets(cells: Ints) -> tuple[Ints, Ints]:
    """The distinct facets of simplices, with sorted nodes, and the two cells ``(f, 2)`` at each.

    The second cell of a facet on the boundary is -1.
    """
    corners = cells.shape[1]
    local = list(combinations(range(corners), corners - 1))
    facets = np.sort(cells, axis=1)[:, local].reshape(-1, corners - 1)
    order, is_new = _sorted_rows(facets)
    first = np.flatnonzero(is_new)
    is_shared = np.r_[~is_new[1:], False][first]
    second_cell = np.where(is_shared, order[first + is_shared] // corners, -1)
    return facets[order[first]], np.column_stack([order[first] // corners, second_cell])


def outer_facets(cells: Ints) -> Ints:
    """The facets that belong to one simplex only."""
    facets, sides = shared_facets(cells)
    return facets[sides[:, 1] < 0]


def components(links: Ints, count: int) -> Ints:
    """A label for each of ``count`` items, shared by those that the links ``(m, 2)`` connect."""
    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def smooth_chains(ends: Ints, leaving: Floats | None = None) -> Iterator[tuple[Ints, Ints]]:
    """Chain edges into lines, which end at branches and corners. Open lines come first, then closed loops.

    Args:
        ends: The two nodes of each edge, ``(m, 2)``.
        leaving: The unit direction in which each edge leaves each of its ends, ``(m, 2, 3)``. Without it, no
            node is a corner.

    Yields:
        The edges of a line in order, and the end (0 or 1) at which the line enters each of them.
    """
    # End j of edge i has the number 2 i + j, so flipping the last bit gives the edge's other end.
    first, second = pairs(ends.reshape(-1, 1)).T
    if leaving is not None:
        directions = leaving.reshape(-1, leaving.shape[-1])
        is_smooth = dot(directions[first], directions[second]) < -CORNER_COSINE
        first, second = first[is_smooth], second[is_smooth]
    next_entry = np.full(ends.size, -1)
    next_entry[first ^ 1] = second
    next_entry[second ^ 1] = first
    has_predecessor = np.isin(np.arange(ends.size), next_entry)
    used = np.zeros(len(ends), dtype=bool)
    for entry in np.argsort(has_predecessor, kind="stable"):
        chain = []
        while entry >= 0 and not used[entry // 2]:
            used[entry // 2] = True
            chain.append(entry)
            entry = next_entry[entry]
        if chain:
            yield np.divmod(np.array(chain), 2)
