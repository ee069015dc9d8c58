"""Growing many cracks at once in depth and length, each by the rates at its deepest and its surface point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.core.errors import AnalysisError
from fe_plugin.methods.cracks.growth_law import GrowthRates

# Takes the indices (k,) and the sizes (k, 2) of some cracks, and gives the rates of depth and half-length.
type RatesAtSizes = Callable[[Ints, Floats], tuple[GrowthRates, GrowthRates]]

_TOLERANCE = 2e-4  # the relative error of one step, in the sizes and in the life
# The steps are in the logarithm of the area. The shortest is accepted whatever its error, so that a jump in
# the rate, as at a threshold, is passed.
_LONGEST_STEP, _SHORTEST_STEP = 0.3, 1e-5
# After each step its size changes by the factor that the error calls for, with a margin and within bounds.
_STEP_SAFETY, _STEP_FACTORS = 0.85, (0.2, 3)
_STEP_FACTOR_AT_ARREST = 0.3  # shortens a step that has run into sizes at which the crack rests
_ON_LIMIT = 1e-5  # a crack has reached a limit when it is within this share of it
_AT_REST = 1e-200  # a relative rate below this is zero, as its reciprocal could overflow
_MOST_STEPS = 5000

# The columns of a crack's state: the logarithms of its depth and half-length, and the elapsed time.
_LOG_SIZES, _TIME = slice(0, 2), 2
# The columns of its rates, which are the fields of GrowthRates at the deepest and then at the surface point.
_DEEPEST, _SURFACE = slice(0, 3), slice(3, 6)
_BOTH_RATES, _BOTH_K_MAX = slice(0, 6, 3), slice(1, 6, 3)


@dataclass(frozen=True, kw_only=True)
class ShapeHistory:
    """How the depth and the length of one crack grew, in ``k`` rows.

    Attributes:
        stop: The name of the limit that it reached, ``"toughness"`` or ``"arrest"``.
        elapsed: The time in the unit of the rates, ``(k,)``.
        sizes: The depth and the half-length, ``(k, 2)``.
        deepest, surface: The rates and K at these two points, each ``(k,)``.
    """

    stop: str
    elapsed: Floats
    sizes: Floats
    deepest: GrowthRates
    surface: GrowthRates


def grow_shapes(
    rates_at: RatesAtSizes, initial: Floats, limits: Mapping[str, Floats], toughness: float
) -> list[ShapeHistory]:
    """Integrate the growth of ``n`` cracks, each with steps of its own, by the Bogacki-Shampine pair.

    The independent variable is ``log(a c)``, the logarithm of the area, as it rises even while one of the two
    points rests. With the relative rates ``r_a = (da/dN) / a`` and ``r_c = (dc/dN) / c``::

        d(log a, log c, N) / d log(a c) = (r_a, r_c, 1) / (r_a + r_c)

    Args:
        rates_at: The function that gives the growth rates.
        initial: The depths and half-lengths, ``(n, 2)``. A straight front is a length that does not grow.
        limits: Largest sizes that broadcast to ``(n, 2)``, by name. The first of equal ones names the stop.
        toughness: The growth ends where either point's largest K reaches it.
    """
    count = len(initial)
    stop_names = np.array([*limits, "toughness"])
    limit_sizes = np.array([np.broadcast_to(limit, initial.shape) for limit in limits.values()])
    log_limits, log_largest = np.log(limit_sizes), np.log(limit_sizes.min(axis=0))

    def slopes(which: Ints, state: Floats) -> tuple[Floats, Floats]:
        """The derivatives ``(k, 3)`` of some cracks' states, which are zero at rest, and their rates."""
        # A trial step may overshoot into sizes at which the formulas mean nothing.
        ceiling = np.maximum(log_largest[which], np.log(initial[which]))
        sizes = np.exp(np.minimum(state[:, _LOG_SIZES], ceiling))
        deepest, surface = rates_at(which, sizes)
        rates = np.column_stack([*deepest, *surface])
        per_time = np.column_stack([rates[:, _BOTH_RATES] / sizes, np.ones(len(which))])
        of_area = per_time[:, _LOG_SIZES].sum(axis=1, keepdims=True)
        return np.divide(per_time, of_area, out=np.zeros_like(per_time), where=of_area > _AT_REST), rates

    def excess(which: Ints, state: Floats, rates: Floats) -> Floats:
        """How far some cracks are beyond each limit and the toughness, ``(limits + 1, k)``."""
        beyond = (state[:, _LOG_SIZES] - log_limits[:, which]).max(axis=2)
        return np.vstack([beyond, rates[:, _BOTH_K_MAX].max(axis=1) / toughness - 1])

    active = np.arange(count)
    step = np.full(count, _LONGEST_STEP / 2)
    stops = np.full(count, "arrest", dtype=object)
    state = np.column_stack([np.log(initial), np.zeros(count)])
    slope, rates = slopes(active, state)
    accepted = [(active, state.copy(), rates.copy())]
    resting: Mask = slope[:, _TIME] == 0
    for _ in range(_MOST_STEPS):
        before = excess(active, state[active], rates[active])
        reached = (before > -_ON_LIMIT).any(axis=0)
        stops[active[reached]] = stop_names[np.argmax(before > -_ON_LIMIT, axis=0)[reached]]
        going = ~reached & ~resting[active]
        active, before = active[going], before[:, going]
        if not len(active):
            return _histories(accepted, stops, initial, limit_sizes.min(axis=0))

        start, h, first = state[active], step[active, None], slope[active]
        second = slopes(active, start + h / 2 * first)[0]
        third = slopes(active, start + 3 * h / 4 * second)[0]
        end = start + h * (2 * first + 3 * second + 4 * third) / 9
        last, rates_at_end = slopes(active, end)
        error = np.abs(h * (-5 * first + 6 * second + 8 * third - 9 * last) / 72)
        error = np.maximum(error[:, _LOG_SIZES].max(axis=1), error[:, _TIME] / end[:, _TIME]) / _TOLERANCE
        stalls = (np.array([second[:, _TIME], third[:, _TIME], last[:, _TIME]]) == 0).any(axis=0)
        after = excess(active, end, rates_at_end)
        overshoots = after > _ON_LIMIT
        with np.errstate(invalid="ignore", divide="ignore"):
            to_limit = np.where(overshoots, before / (before - after), np.inf).min(axis=0)

        is_shortest = step[active] <= _SHORTEST_STEP
        good = ~stalls & (is_shortest | ((error <= 1) & ~overshoots.any(axis=0)))
        resting[active] = stalls & is_shortest
        moved = active[good]
        state[moved], slope[moved], rates[moved] = end[good], last[good], rates_at_end[good]
        accepted.append((moved, end[good], rates_at_end[good]))
        by_error = np.clip(_STEP_SAFETY * np.maximum(error, 1e-9) ** (-1 / 3), *_STEP_FACTORS)
        factor = np.where(stalls, _STEP_FACTOR_AT_ARREST, np.minimum(by_error, to_limit))
        step[active] = np.clip(step[active] * factor, _SHORTEST_STEP, _LONGEST_STEP)
    raise AnalysisError(f"the growth of a crack did not end in {_MOST_STEPS} steps")


def _histories(
    accepted: Sequence[tuple[Ints, Floats, Floats]], stops: np.ndarray, initial: Floats, largest: Floats
) -> list[ShapeHistory]:
    """Sort the accepted steps, each with its cracks and their states and rates, into a history per crack."""
    cracks, states, rates = (np.concatenate(parts) for parts in zip(*accepted, strict=True))
    sizes = np.exp(states[:, _LOG_SIZES])
    # The first and the last size are reported exactly as the user gave them.
    for exact, near in ((largest[cracks], 2 * _ON_LIMIT), (initial[cracks], 1e-12)):
        sizes = np.where(np.abs(sizes / exact - 1) < near, exact, sizes)
    rows_by_crack = np.split(np.argsort(cracks, kind="stable"), np.cumsum(np.bincount(cracks))[:-1])
    return [
        ShapeHistory(
            stop=str(stop),
            elapsed=states[rows, _TIME],
            sizes=sizes[rows],
            deepest=GrowthRates(*rates[rows, _DEEPEST].T),
            surface=GrowthRates(*rates[rows, _SURFACE].T),
        )
        for stop, rows in zip(stops, rows_by_crack, strict=False)
    ]
