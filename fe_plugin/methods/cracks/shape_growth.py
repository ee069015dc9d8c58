"""Growing many cracks at once in depth and length, each by the rates at its deepest and its surface point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.core.errors import AnalysisError
from fe_plugin.methods.cracks.growth_law import Drive

# From the indices (k,) and the sizes (k, 2) of some cracks: what drives their depth, and their half-length.
type Driver = Callable[[Ints, Floats], tuple[Drive, Drive]]

_TOLERANCE = 2e-4  # per step, on the sizes and on the life
_LONGEST, _SHORTEST = 0.3, 1e-5  # steps in the logarithm of the area
_ON_LIMIT = 1e-5
_MOST_STEPS = 5000


@dataclass(frozen=True, kw_only=True)
class Track:
    """One crack's growth in ``k`` rows.

    Attributes:
        stop: The name of the limit that it reached, ``"toughness"`` or ``"arrest"``.
        elapsed: In the unit of the rates, ``(k,)``.
        sizes: Depth and half-length, ``(k, 2)``.
        deepest, surface: The drives, each ``(k,)``.
    """

    stop: str
    elapsed: Floats
    sizes: Floats
    deepest: Drive
    surface: Drive


def grow_shapes(
    drive: Driver, initial: Floats, limits: Mapping[str, Floats], toughness: float
) -> list[Track]:
    """Integrate ``n`` cracks, each with steps of its own, by the Bogacki-Shampine pair.

    The steps are in the logarithm of the area, which rises even while one of the two points rests.

    Args:
        drive: The growth rates.
        initial: Depths and half-lengths, ``(n, 2)``. A straight front is a length that does not grow.
        limits: Largest sizes that broadcast to ``(n, 2)``, by name. The first of equal ones names the stop.
        toughness: Ends the growth where either point's largest K reaches it.
    """
    count, names = len(initial), [*limits, "toughness"]
    given = np.array([np.broadcast_to(limit, initial.shape) for limit in limits.values()])
    bounds, largest = np.log(given), np.log(given.min(axis=0))

    def slopes(which: Ints, state: Floats) -> tuple[Floats, Floats]:
        """Of the two logarithms and of the time; all zero at rest. Also the drives, ``(k, 6)``."""
        # A trial step may overshoot into sizes at which the formulas mean nothing.
        sizes = np.exp(np.minimum(state[:, :2], np.maximum(largest[which], np.log(initial[which]))))
        drives = np.column_stack([figure for point in drive(which, sizes) for figure in point])
        relative = np.column_stack([drives[:, ::3] / sizes, np.ones(len(which))])
        total = relative[:, :2].sum(axis=1, keepdims=True)
        return np.divide(relative, total, out=np.zeros_like(relative), where=total > 1e-200), drives

    def excess(which: Ints, state: Floats, drives: Floats) -> Floats:
        """How far beyond each limit the cracks are, ``(limits, k)``."""
        beyond = (state[:, :2] - bounds[:, which]).max(axis=2)
        return np.vstack([beyond, drives[:, 1::3].max(axis=1) / toughness - 1])

    active, step = np.arange(count), np.full(count, _LONGEST / 2)
    state = np.column_stack([np.log(initial), np.zeros(count)])
    slope, drives = slopes(active, state)
    rows, stops = [(active, np.hstack([state, drives]))], np.full(count, "arrest", dtype=object)
    resting: Mask = slope[:, 2] == 0
    for _ in range(_MOST_STEPS):
        before = excess(active, state[active], drives[active])
        reached = (before > -_ON_LIMIT).any(axis=0)
        stops[active[reached]] = np.array(names)[np.argmax(before > -_ON_LIMIT, axis=0)[reached]]
        going = ~reached & ~resting[active]
        active, before = active[going], before[:, going]
        if not len(active):
            return _tracks(rows, stops, initial, given.min(axis=0))

        start, h, first = state[active], step[active, None], slope[active]
        second = slopes(active, start + h / 2 * first)[0]
        third = slopes(active, start + 3 * h / 4 * second)[0]
        end = start + h * (2 * first + 3 * second + 4 * third) / 9
        last, at_end = slopes(active, end)
        error = np.abs(h * (-5 * first + 6 * second + 8 * third - 9 * last) / 72)
        error = np.maximum(error[:, :2].max(axis=1), error[:, 2] / end[:, 2]) / _TOLERANCE
        stalls = (np.array([second[:, 2], third[:, 2], last[:, 2]]) == 0).any(axis=0)
        after = excess(active, end, at_end)
        overshoots = after > _ON_LIMIT
        with np.errstate(invalid="ignore", divide="ignore"):
            to_limit = np.where(overshoots, before / (before - after), np.inf).min(axis=0)

        is_shortest = step[active] <= _SHORTEST
        good = ~stalls & (is_shortest | ((error <= 1) & ~overshoots.any(axis=0)))
        resting[active] = stalls & is_shortest
        done = active[good]
        state[done], slope[done], drives[done] = end[good], last[good], at_end[good]
        rows.append((done, np.hstack([end[good], at_end[good]])))
        factor = np.minimum(np.clip(0.85 * np.maximum(error, 1e-9) ** (-1 / 3), 0.2, 3), to_limit)
        step[active] = np.clip(step[active] * np.where(stalls, 0.3, factor), _SHORTEST, _LONGEST)
    raise AnalysisError(f"the growth of a crack did not end in {_MOST_STEPS} steps")


def _tracks(
    rows: Sequence[tuple[Ints, Floats]], stops: np.ndarray, initial: Floats, largest: Floats
) -> list[Track]:
    owners, figures = (np.concatenate(parts) for parts in zip(*rows, strict=True))
    sizes = np.exp(figures[:, :2])
    for exact, near in ((largest[owners], 2 * _ON_LIMIT), (initial[owners], 1e-12)):
        sizes = np.where(np.abs(sizes / exact - 1) < near, exact, sizes)
    figures[:, :2] = sizes
    by_crack = np.split(figures[np.argsort(owners, kind="stable")], np.cumsum(np.bincount(owners))[:-1])
    return [
        Track(
            stop=str(stop),
            elapsed=table[:, 2],
            sizes=table[:, :2],
            deepest=Drive(*table[:, 3:6].T),
            surface=Drive(*table[:, 6:].T),
        )
        for stop, table in zip(stops, by_crack, strict=False)
    ]
