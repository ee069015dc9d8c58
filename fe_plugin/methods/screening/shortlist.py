"""The worst few separate locations of a screening, which the detailed methods then assess."""

import math
from collections.abc import Sequence

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.welds.stress import WeldStress


def shortlist(welds: Sequence[WeldStress], damage: Floats, worst: Sequence[int], places: int) -> set[int]:
    """Pick the indices of the welds from the top of the ranking down to the last of some separate places.

    A weld whose worst point lies within a thickness of a worse weld's shares that place. The worst toe and
    the worst root are always among them: their notch factors are too rough to rule either kind out.

    Args:
        welds: All the welds that were screened.
        damage: The largest damage of each.
        worst: The index of the point that has that damage.
        places: How many separate places are wanted.
    """
    # Single precision, so that round-off does not choose between the equal welds of a symmetric joint.
    ranking = np.argsort(-np.log(np.maximum(damage, 1e-300)).astype(np.float32), kind="stable").tolist()
    chosen: set[int] = set()
    taken: list[tuple[tuple[float, float, float] | None, float]] = []
    for index in ranking:
        if len(taken) == places:
            break
        chosen.add(index)
        position, thickness = welds[index].position(worst[index]), welds[index].thickness[worst[index]]
        if not any(
            position and other and math.dist(position, other) < min(thickness, reach)
            for other, reach in taken
        ):
            taken.append((position, thickness))
    worst_of_kind = {welds[index].kind: index for index in reversed(ranking)}
    return chosen | set(worst_of_kind.values())
