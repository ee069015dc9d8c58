"""Matching and connecting the entities of a mesh by their node numbers."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fe_plugin.core.arrays import Ints, Mask


def entity_keys(corners: Ints) -> Ints:
    """A number from 0 for each row ``(n, k)``, shared by the rows that hold the same nodes in any order."""
    rows = np.sort(corners, axis=1)
    order = np.lexsort(rows.T[::-1])
    keys = np.zeros(len(rows), dtype=np.int64)
    keys[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    return keys


def are_among(corners: Ints, others: Ints) -> Mask:
    """Whether each entity ``(n, k)`` is one of some others."""
    if corners.shape[1] != others.shape[1]:
        return np.zeros(len(corners), dtype=bool)
    keys = entity_keys(np.vstack([corners, others]))
    return np.isin(keys[: len(corners)], keys[len(corners) :])


def distinct(corners: Ints) -> Ints:
    """Each entity once."""
    return corners[np.unique(entity_keys(corners), return_index=True)[1]]


def occur_once(corners: Ints) -> Mask:
    """Among the facets of cells, those that no other cell shares."""
    keys = entity_keys(corners)
    return np.bincount(keys)[keys] == 1


def pairs(corners: Ints) -> Ints:
    """The two rows ``(m, 2)`` of each entity that occurs exactly twice."""
    keys = entity_keys(corners)
    order = np.argsort(keys, kind="stable")
    return order[np.bincount(keys)[keys[order]] == 2].reshape(-1, 2)


def components(links: Ints, count: int) -> Ints:
    """A label for each of ``count`` items, shared by those that links ``(m, 2)`` connect."""
    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
