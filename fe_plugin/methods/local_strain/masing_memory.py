"""Which branch of which hysteresis loop each point of a load path is on. Importing this imports Numba."""

import numpy as np
from numba import njit

from fe_plugin.core.arrays import Floats, Ints


@njit(cache=True)
def branch_origins(path: Floats) -> Ints:
    """Find, for each point of a path from zero, the reversal that starts its branch; -1 on first loading.

    A loop that closes is forgotten, and the path goes on along the branch that the loop interrupted.
    """
    origins, reversals = np.empty(len(path), np.int64), np.empty(len(path), np.int64)
    depth = 0
    for index, value in enumerate(path):
        while depth > 0:
            last = path[reversals[depth - 1]]
            before = path[reversals[depth - 2]] if depth > 1 else 0.0
            if (value - last) * (last - before) >= 0:  # it was no reversal after all
                depth -= 1
            elif depth > 1 and abs(value - last) >= abs(last - before):  # its loop has closed
                depth -= 2
            elif depth == 1 and abs(value) >= abs(last):  # past its mirror image
                depth = 0
            else:
                break
        origins[index] = reversals[depth - 1] if depth > 0 else -1
        reversals[depth] = index
        depth += 1
    return origins


@njit(cache=True)
def add_origins(changes: Floats, origins: Ints) -> Floats:
    """Add up the values along a path from their changes since the start of each point's branch."""
    values = changes.copy()
    for index, origin in enumerate(origins):
        if origin >= 0:
            values[index] += values[origin]
    return values
