"""Making a tetrahedral mesh conform to the zero level of a function."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from fe_plugin.core.arrays import Floats, unit
from fe_plugin.meshing.edge_splitting import Edges, SimplexMesh

# A crossing this close to a vertex, as a fraction of its edge, moves the vertex instead of cutting a sliver.
_MOVE = 0.4
# Closer than this, a vertex that cannot move counts as lying on the level.
_IGNORE = 0.04
# A vertex moves only if each of its cells keeps this share of its volume.
_SMALLEST_VOLUME_RATIO = 0.3
_ROOT_ITERATIONS = 8


def cut_along(
    mesh: SimplexMesh, level: Callable[[Floats], Floats], values: Floats, edges: Edges
) -> tuple[SimplexMesh, Floats]:
    """Put a vertex on each of some edges where a function changes sign, keeping boundaries and regions.

    Args:
        mesh: A mesh of tetrahedra.
        level: The function, which takes points ``(k, 3)``.
        values: Its values at the vertices.
        edges: The edges that may be cut.

    Returns:
        The mesh, and the values at its vertices, which are exactly zero on the level.
    """
    edges = edges.take(values[edges.vertices].prod(axis=1) < 0)
    fractions = _roots(level, edges, values)
    points, values = _move_vertices(mesh, values, edges, fractions)
    crossing = values[edges.vertices].prod(axis=1) < 0
    mesh = replace(mesh, points=points).split(edges.take(crossing), fractions[crossing])
    return mesh, np.r_[values, np.zeros(crossing.sum())]


def _roots(level: Callable[[Floats], Floats], edges: Edges, values: Floats) -> Floats:
    """The fraction along each edge at which the level is crossed, by false position."""
    at_low, at_high = values[edges.vertices].T
    low, high = np.zeros(len(at_low)), np.ones(len(at_low))
    for _ in range(_ROOT_ITERATIONS if len(low) else 0):
        guess = (low * at_high - high * at_low) / (at_high - at_low)
        found = level(edges.at(guess))
        beyond = found * at_low > 0
        low, at_low = np.where(beyond, guess, low), np.where(beyond, found, at_low)
        high, at_high = np.where(beyond, high, guess), np.where(beyond, at_high, found)
    return (low * at_high - high * at_low) / (at_high - at_low)


def _move_vertices(
    mesh: SimplexMesh, values: Floats, edges: Edges, fractions: Floats
) -> tuple[Floats, Floats]:
    """Slide vertices along their edges to nearby crossings, nearest first."""
    points, values = mesh.points.copy(), values.copy()
    targets = edges.at(fractions)
    nearer = (fractions > 0.5).astype(int)
    vertices = edges.vertices[np.arange(len(nearer)), nearer]
    shares = np.minimum(fractions, 1 - fractions)
    near = np.flatnonzero(np.isin(mesh.cells, vertices).any(axis=1))
    cells = mesh.cells[near]
    directions = unit(edges.ends[:, 1] - edges.ends[:, 0])
    slides = mesh.slides(vertices, directions)
    rows = np.repeat(np.arange(len(cells)), 4)
    cells_at = csr_array((np.ones(cells.size), (cells.ravel(), rows)), shape=(len(points), len(cells)))
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])

    order = np.argsort(shares.round(6), kind="stable")
    for edge in order[slides[order] & (shares[order] < _MOVE)]:
        vertex = vertices[edge]
        if not values[edges.vertices[edge]].all():
            continue
        around = cells_at.indices[cells_at.indptr[vertex] : cells_at.indptr[vertex + 1]]
        points[vertex] = targets[edge]
        corners = points[cells[around]]
        if (np.linalg.det(corners[:, 1:] - corners[:, :1]) / volumes[around]).min() > _SMALLEST_VOLUME_RATIO:
            values[vertex] = 0
        else:
            points[vertex] = mesh.points[vertex]
    values[vertices[(shares < _IGNORE) & values[edges.vertices].all(axis=1)]] = 0
    return points, values
