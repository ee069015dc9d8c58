"""The signs that give a sum of vectors its largest length. Importing this module imports Numba.

The sums of ``p`` vectors with either sign span a convex polytope (a zonotope), and the longest is one of its
vertices. A vertex takes the signs of the vectors' products with some direction, so it belongs to one of the
cells into which their normal planes cut the space of directions. Every cell has a wall in one of those
planes. Within a plane the others leave lines, and one sweep round it passes every wall. That visits
``O(p^2)`` sums in three dimensions and, with one more level of planes, ``O(p^3)`` in four.
"""

import math

import numpy as np
from numba import njit

from fe_plugin.core.arrays import Floats

type Quadruple = tuple[float, float, float, float]

# Up to so many vectors, trying every sign is quicker than sweeping; in four dimensions, half as many again.
FEW = 11
# The squared sine below which two vectors are parallel. It changes the longest sum by less than round-off.
_PARALLEL = 1e-18
_BLOCK = 4  # angles that are compared at once
_ZERO = (0.0, 0.0, 0.0, 0.0)

kernel = njit(cache=True, error_model="numpy", forceinline=True, fastmath={"contract"})


@kernel
def search_space(count: int) -> Floats:
    """Make the scratch array of :func:`choose_signs`, for up to ``count`` vectors."""
    return np.empty((9, count + _BLOCK))


@kernel
def choose_signs(vectors: Floats, count: int, few: int, work: Floats, signs: Floats) -> None:
    """Fill in the ``signs`` of the longest sum of the first ``count`` columns of ``vectors`` ``(4, p)``.

    With ``few`` vectors or fewer, or half as many again in four dimensions, all combinations are tried.
    """
    flat = True
    for index in range(count):
        flat &= vectors[3, index] == 0
    if count <= (few if flat else 1.5 * few):
        longest = _longest_of_all(vectors, count)
    else:
        longest = _longest_vertex(vectors, count, flat, work)
    for index in range(count):
        signs[index] = -1.0 if _dot(_column(vectors, index), longest) < 0 else 1.0


@kernel
def _column(vectors: Floats, index: int) -> Quadruple:
    return vectors[0, index], vectors[1, index], vectors[2, index], vectors[3, index]


@kernel
def _dot(a: Quadruple, b: Quadruple) -> float:
    return (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3])


@kernel
def plus(a: Quadruple, factor: float, b: Quadruple) -> Quadruple:
    """Return ``a + factor * b``."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@kernel
def _longest_of_all(vectors: Floats, count: int) -> Quadruple:
    """Try every sign but the last, in the order of a Gray code: each sum is one addition from the last."""
    total = _ZERO
    for index in range(count):
        total = plus(total, 1.0, _column(vectors, index))
    longest, most, flipped = total, _dot(total, total), 0
    for trial in range(1, 1 << max(count - 1, 0)):
        index = 0
        while not trial >> index & 1:
            index += 1
        flipped ^= 1 << index
        total = plus(total, 2.0 - 4.0 * (flipped >> index & 1), _column(vectors, index))
        if _dot(total, total) > most:
            longest, most = total, _dot(total, total)
    return longest


@kernel
def _longest_vertex(vectors: Floats, count: int, flat: bool, work: Floats) -> Quadruple:
    """Unless the vectors are ``flat`` in the fourth dimension, search the normal space of each in turn."""
    work[4, count:] = math.inf  # fills the last block of keys
    longest = _ZERO
    for pivot in range(1 if flat else count):
        a, b, c, d = (0.0, 0.0, 0.0, 1.0) if flat else _column(vectors, pivot)
        scale = a * a + b * b + c * c + d * d
        aligned = _ZERO
        for index in range(count if scale else 0):
            vector = _column(vectors, index)
            # A quaternion times i, j and k spans its normal space.
            x, y, z = _dot(vector, (-b, a, d, -c)), _dot(vector, (-c, -d, a, b)), _dot(vector, (-d, c, -b, a))
            if x * x + y * y + z * z <= _PARALLEL * scale * _dot(vector, vector):
                x = y = z = 0.0
                aligned = plus(aligned, math.copysign(1.0, _dot(vector, (a, b, c, d))), vector)
            work[0, index], work[1, index], work[2, index] = x, y, z
        for second in range(count if scale else 0):
            found = _sweep(vectors, count, second, aligned, work)
            if _dot(found, found) > _dot(longest, longest):
                longest = found
    return longest


@kernel
def _sweep(vectors: Floats, count: int, pivot: int, aligned: Quadruple, work: Floats) -> Quadruple:
    """Find the longest sum over the directions normal to one of the projected vectors in ``work[:3]``.

    Vectors that have no projection are in ``aligned``. It takes either sign, as does the sum of those that
    are parallel to the pivot.
    """
    a, b, c = work[0, pivot], work[1, pivot], work[2, pivot]
    length = math.sqrt(a * a + b * b + c * c)
    if length == 0:
        return aligned
    a, b, c = a / length, b / length, c / length
    # Two unit vectors normal to the pivot, without a special direction (Duff et al. 2017).
    side = math.copysign(1.0, c)
    k = -1 / (side + c)
    first, second = (1 + side * a * a * k, side * a * b * k, -side * a), (a * b * k, side + b * b * k, -b)

    total = parallel = _ZERO
    for index in range(count):
        x, y, z = work[0, index], work[1, index], work[2, index]
        u, v = x * first[0] + y * first[1] + z * first[2], x * second[0] + y * second[1] + z * second[2]
        along, sign = x * a + y * b + z * c, math.copysign(1.0, v)
        key = sign * u / (abs(u) + abs(v))  # falls as the angle goes through half a turn
        if u * u + v * v <= _PARALLEL * along * along:
            parallel = plus(parallel, np.sign(along), _column(vectors, index))
            sign = key = 0.0
        total = plus(total, sign, _column(vectors, index))
        work[3, index], work[4, index] = sign, key
        work[5, index] = work[6, index] = work[7, index] = work[8, index] = 0.0

    # Counting ranks has no branches, which beats a sort for tens of loads. Equal angles share a place.
    for index in range(count):
        place, key = 0, work[4, index]
        for block in range(0, count, _BLOCK):
            for other in range(_BLOCK):
                place += work[4, np.uint64(block + other)] < key
        slot, sign = np.uint64(place), work[3, index]
        for axis in range(4):
            work[5 + axis, slot] += sign * vectors[axis, index]

    longest, most = _ZERO, -1.0
    for way in range(1 if aligned == _ZERO else 2):
        rest, swept, best, top = plus(parallel, 1.0 - 2.0 * way, aligned), total, total, -1.0
        for place in range(count):
            score = _dot(swept, swept) + 2 * abs(_dot(swept, rest))
            best, top = swept if score > top else best, max(score, top)
            swept = plus(swept, -2.0, (work[5, place], work[6, place], work[7, place], work[8, place]))
        if top + _dot(rest, rest) > most:
            longest, most = plus(best, math.copysign(1.0, _dot(best, rest)), rest), top + _dot(rest, rest)
    return longest
