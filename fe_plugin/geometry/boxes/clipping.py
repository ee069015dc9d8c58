"""The parts of a mesh's curved surface that lie in a box, as flat triangles (in 2D, segments)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.meshing.skin import Skin

# A tile leaves its facet by at most this fraction of the facet's size. At twelve facets to a circle, the
# tiles then lack 0.02 % of its area.
_MAX_SAG = 1e-3
# The six walls of a box ``(2, 3)``, each as its row (low or high) and its axis.
WALLS = tuple((side, axis) for axis in range(3) for side in range(2))


def beyond_wall(points: Floats, box: Floats, wall: tuple[int, int]) -> Floats:
    """How far points ``(..., 3)`` lie outside one wall of a box; negative on its inner side."""
    side, axis = wall
    return (points[..., axis] - box[wall]) * (1 if side else -1)


@dataclass(frozen=True)
class Tiles:
    """Flat pieces of a skin.

    Attributes:
        corners: The corners of each, ``(n, 3, 3)``, or in 2D ``(n, 2, 3)``.
        facets: The facet of the skin that each lies on.
    """

    corners: Floats
    facets: Ints

    @classmethod
    def of(cls, skin: Skin, facets: Ints, steps: int = 1) -> Self:
        """Cover some facets, with ``steps`` tiles along each edge, or more if it is curved."""
        corners, middles = skin.points[skin.facets[facets]], skin.middles[facets]
        if skin.size == 4:
            corners = corners[:, [0, 1, 2, 2, 3, 0]].reshape(-1, 3, 3)
            middles = np.hstack([middles, skin.centres[facets, None]])[:, [0, 1, 4, 2, 3, 4]].reshape(
                -1, 3, 3
            )
            facets = np.repeat(facets, 2)
        following = np.roll(corners, -1, axis=1)
        bulges = middles - (corners + following) / 2
        lengths = np.linalg.norm(following - corners, axis=2)
        sags = (np.linalg.norm(bulges, axis=2) / lengths).max(axis=1)
        counts = np.maximum(np.ceil(np.sqrt(sags / _MAX_SAG)), steps).astype(int)
        tiles, owners = [], []
        for count in np.union1d(counts, [steps]).tolist():
            rows = counts == count
            weights = _lattice(skin.dim, count)
            # A segment lists its one middle twice.
            bulge_weights = (4 if skin.dim == 3 else 2) * weights * np.roll(weights, -1, axis=2)
            points = weights @ corners[rows, None] + bulge_weights @ bulges[rows, None]
            tiles.append(points.reshape(-1, skin.dim, 3))
            owners.append(np.repeat(facets[rows], len(weights)))
        return cls(np.concatenate(tiles), np.concatenate(owners))

    @property
    def areas(self) -> Floats:
        """The area of each tile, or in 2D its length."""
        spans = self.corners[:, 1:] - self.corners[:, :1]
        if spans.shape[1] == 1:
            return np.linalg.norm(spans[:, 0], axis=1)
        return np.linalg.norm(np.cross(spans[:, 0], spans[:, 1]), axis=1) / 2

    def take(self, chosen: Mask) -> Self:
        """The tiles that a mask chooses."""
        return type(self)(self.corners[chosen], self.facets[chosen])

    def within(self, box: Floats) -> Self:
        """What lies in a box ``(2, 3)``."""
        tiles = self
        for wall in WALLS:
            tiles = tiles._behind(box, wall)
        return tiles

    def cut_lengths(self, box: Floats) -> Floats:
        """The length ``(n, 2, 3)`` of each tile's outline on each wall. In 2D it counts the ends there."""
        on_wall = self.corners[:, :, None] == box
        if self.corners.shape[1] == 2:
            return on_wall.sum(axis=1).astype(float)
        lengths = np.linalg.norm(np.roll(self.corners, -1, axis=1) - self.corners, axis=2)
        return ((on_wall & np.roll(on_wall, -1, axis=1)) * lengths[..., None, None]).sum(axis=1)

    def _behind(self, box: Floats, wall: tuple[int, int]) -> Self:
        heights = beyond_wall(self.corners, box, wall)
        order = np.argsort(heights, axis=1)
        heights = np.take_along_axis(heights, order, axis=1)
        corners = np.take_along_axis(self.corners, order[..., None], axis=1)
        size = corners.shape[1]
        inner_count = (heights <= 0).sum(axis=1)

        def corner(rows: Mask, inner: int, outer: int) -> Floats:
            """Where the wall crosses the edge between two corners, or the corner itself if they are one."""
            start, stop = corners[rows, inner], corners[rows, outer]
            if inner == outer:
                return start
            fraction = heights[rows, inner] / (heights[rows, inner] - heights[rows, outer])
            crossing = start + fraction[:, None] * (stop - start)
            crossing[:, wall[1]] = box[wall]
            return crossing

        # What remains of a tile, by the number of its corners that are inside.
        remains = [(size, [(index, index) for index in range(size)]), (1, [(0, end) for end in range(size)])]
        if size == 3:
            remains += [(2, [(0, 0), (1, 1), (1, 2)]), (2, [(0, 0), (1, 2), (0, 2)])]
        tiles = [
            np.stack([corner(inner_count == count, *edge) for edge in edges], axis=1)
            for count, edges in remains
        ]
        owners = [self.facets[inner_count == count] for count, _ in remains]
        return type(self)(np.concatenate(tiles), np.concatenate(owners))


def reaching(skin: Skin, box: Floats) -> Mask:
    """Whether each facet may reach into a box."""
    corners = skin.points[skin.facets]
    # A parabola stays within its ends and the point where their tangents cross.
    hull = np.hstack([corners, 2 * skin.middles - (corners + np.roll(corners, -1, axis=1)) / 2])
    return ((hull.max(axis=1) >= box[0]) & (hull.min(axis=1) <= box[1])).all(axis=1)


def _lattice(corners: int, steps: int) -> Floats:
    """The barycentric corners ``(tiles, corners, corners)`` of the equal tiles of a segment or triangle."""
    if corners == 2:
        places = [[(i,), (i + 1,)] for i in range(steps)]
        rest = np.array(places) / steps
    else:
        upright = [[(i, j), (i + 1, j), (i, j + 1)] for i in range(steps) for j in range(steps - i)]
        between = [
            [(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i in range(steps) for j in range(steps - i - 1)
        ]
        rest = np.array(upright + between) / steps
    return np.concatenate([1 - rest.sum(axis=2, keepdims=True), rest], axis=2)
