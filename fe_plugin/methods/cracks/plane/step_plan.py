"""How far each tip of some 2D cracks moves in one step, so that all of them grow for the same time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fe_plugin.core.arrays import Floats, Mask

# However far the mesh lags, this share of the way to a target is left to grow, so that the step takes time.
_LEAST_OF_DISTANCE = 0.1
_SAME_TIME = 1e-6  # the relative round-off within which a step arrives at a target
# A step that does not arrive takes at most this share of the time to the target, so the last one is not tiny.
_APPROACH = 0.5
_CATCH_UP = 1.5  # a tip that lags may move this many times its longest step
_MOVE_DIGITS = 4  # moves are rounded, so that round-off does not give each number of ranks its own mesh
# A slow tip waits until its growth is this share of its own step, or of the largest move if that is less.
_WORTH_MESHING = 0.1
_NEARLY_THERE = 0.98  # moves that cover this share of the way to a target are scaled to end on it


class StepTarget(NamedTuple):
    """A size that a step must not pass: a crack's final length, or a tip's next waypoint.

    Attributes:
        tips: Which tips grow towards it.
        distance: How far they have still to go together; infinite for a crack without a final length.
    """

    tips: Mask
    distance: float


def plan_step(
    rates: Floats, steps: Floats, lags: Floats, targets: Sequence[StepTarget]
) -> tuple[Floats, float]:
    """Share out one step among ``n`` tips.

    The step lasts until the first tip has gone its longest step, or the first target is reached.

    Args:
        rates: The present growth rate of each tip, ``(n,)``.
        steps: The longest step that each may take; infinite for a tip at rest.
        lags: How far the mesh is behind each tip's true growth.
        targets: The sizes that must not be passed.

    Returns:
        How far each tip moves in the mesh, and how far all of them together truly grow meanwhile.
    """
    with np.errstate(divide="ignore"):
        duration = float((steps / rates).min())
    times = [_time_to(target, rates, lags) for target in targets]
    nearest = int(np.argmin(times))
    arrives = times[nearest] <= duration * (1 + _SAME_TIME)
    duration = times[nearest] if arrives else min(duration, _APPROACH * times[nearest])

    moves = np.where(rates > 0, np.clip(rates * duration + lags, 0, _CATCH_UP * steps), 0.0)
    moves = np.array([float(f"{move:.{_MOVE_DIGITS}g}") for move in moves])
    moves[moves < _WORTH_MESHING * np.minimum(steps, moves.max())] = 0
    for index, (tips, distance) in enumerate(targets):
        is_reached = arrives and index == nearest
        if is_reached and not moves[tips].any():
            moves[tips] = rates[tips]  # only their proportion matters, as they are scaled next
        if is_reached or moves[tips].sum() > _NEARLY_THERE * distance:
            moves[tips] *= distance / moves[tips].sum()
    # A single tip has no other to keep time with, so its move is its growth.
    return moves, float(moves.sum() if len(moves) == 1 else rates.sum() * duration)


def _time_to(target: StepTarget, rates: Floats, lags: Floats) -> float:
    """How long the tips take to reach a target at their present rates."""
    tips, distance = target
    if not rates[tips].any():
        return np.inf
    to_grow = max(distance - float(lags[tips].sum()), _LEAST_OF_DISTANCE * distance)
    return to_grow / float(rates[tips].sum())
