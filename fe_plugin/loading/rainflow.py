"""Rainflow counting by the four-point rule, without binning. Importing this module imports Numba."""

from typing import Literal

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError, unknown_name

# Samples that are superposed and searched for reversals at a time, so that they stay in the cache.
_CHUNK = 2048


def rainflow(
    signal: ArrayLike, *, residue: Literal["half", "repeat"] = "half"
) -> tuple[Floats, Floats, Floats]:
    """Count the cycles of a signal.

    Args:
        signal: The samples, ``(T,)``.
        residue: What is left unclosed counts as half cycles (ASTM E1049), or is closed by the signal's
            next repetition.

    Returns:
        Each cycle's range, mean and count (1 or 0.5), all ``(c,)``.
    """
    samples = np.ascontiguousarray(signal, dtype=float)
    if samples.ndim != 1 or not np.isfinite(samples).all():
        raise InputError("rainflow counting needs a one-dimensional signal of finite numbers")
    if residue not in ("half", "repeat"):
        raise InputError(unknown_name("residue", residue, ("half", "repeat")))
    low, high, count = count_superposed(samples[None], np.ones((1, 1)), residue == "repeat")
    valleys, peaks = samples[low[0]], samples[high[0]]
    return peaks - valleys, 0.5 * (peaks + valleys), count[0]


def count_superposed(channels: Floats, weights: Floats, repeat: bool) -> tuple[Ints, Ints, Floats]:
    """Count the ``k`` signals ``weights @ channels``, none of which is ever stored.

    Args:
        channels: The samples of ``q`` simultaneous histories, ``(q, T)``.
        weights: The weight of each history in each signal, ``(k, q)``.
        repeat: Whether the residue is closed by repetition, instead of counted as half cycles.

    Returns:
        The samples at each cycle's valley and peak, and its count, all ``(k, c)``. Rows with fewer than
        ``c`` cycles are filled with cycles of no range and no count.
    """
    # Room for the worst case. Only the pages that are written to take up memory.
    shape = (len(weights), channels.shape[1])
    low = np.empty(shape, np.int32)
    high = np.empty(shape, np.int32)
    count = np.empty(shape)
    if 0 in shape:
        return low[:, :0], high[:, :0], count[:, :0]
    most = _count(_frozen(channels), _frozen(weights), repeat, low, high, count)
    return low[:, :most], high[:, :most], count[:, :most]


def superposed_at(channels: Floats, weights: Floats, low: Ints, high: Ints) -> Floats:
    """The signals ``weights @ channels`` at both ends ``(k, c)`` of their cycles, ``(2, k, c)``."""
    values = np.empty((2, *low.shape))
    _gather(_frozen(channels), _frozen(weights), _frozen(low, np.int32), _frozen(high, np.int32), values)
    return values


def _frozen(array: np.ndarray, dtype: type = float) -> np.ndarray:
    """A contiguous read-only view, so that each kernel is compiled for one signature only."""
    view: np.ndarray = np.ascontiguousarray(array, dtype=dtype).view()
    view.flags.writeable = False
    return view


@njit(cache=True)
def _gather(channels: Floats, weights: Floats, low: Ints, high: Ints, values: Floats) -> None:
    """The kernel of :func:`superposed_at`, which fills ``values``."""
    # Memory sets the pace, and most cycles' ends lie close together, so both are fetched in one pass.
    for row in range(low.shape[0]):
        for cycle in range(low.shape[1]):
            valley, peak = np.uint32(low[row, cycle]), np.uint32(high[row, cycle])
            at_valley = at_peak = 0.0
            for channel in range(channels.shape[0]):
                at_valley += weights[row, channel] * channels[channel, valley]
                at_peak += weights[row, channel] * channels[channel, peak]
            values[0, row, cycle], values[1, row, cycle] = at_valley, at_peak


@njit(cache=True)
def _count(channels: Floats, weights: Floats, repeat: bool, low: Ints, high: Ints, count: Floats) -> int:
    """The kernel of :func:`count_superposed`. It fills its last three arrays, and returns their used width.

    Indices are cast to unsigned integers, which spares Numba's check for negative ones.
    """
    length = channels.shape[1]
    signal = np.empty(_CHUNK)
    turns = np.empty(_CHUNK + 1)
    turn_samples = np.empty(_CHUNK + 1, np.int32)
    stack = np.empty(length + 2)
    stack_samples = np.empty(length + 2, np.int32)
    found = np.empty(len(weights), np.int64)
    most = 0
    for row in range(len(weights)):
        depth = cycles = 0
        last = 0.0
        direction = 0
        for start in range(0, length, _CHUNK):
            size = min(_CHUNK, length - start)
            for i in range(size):
                signal[i] = 0.0
            for channel in range(channels.shape[0]):
                weight = weights[row, channel]
                part = channels[channel, start : start + size]
                for i in range(size):
                    signal[i] += weight * part[i]
            if start == 0:
                last = signal[0]
            # Every sample is written and only reversals are kept, as a branch here is unpredictable.
            kept = 0
            for i in range(size):
                step = int(signal[i] > last) - int(signal[i] < last)
                turns[np.uint32(kept)], turn_samples[np.uint32(kept)] = last, start + i - 1
                kept += (step != 0) & (step != direction)
                direction = step if step != 0 else direction
                last = signal[i]
            if start + size == length:
                turns[kept], turn_samples[kept] = last, length - 1
                kept += 1
            depth, cycles = _close(
                turns, turn_samples, kept, stack, stack_samples, depth, low[row], high[row], cycles
            )
        if repeat and depth > 1:
            loop, loop_samples, kept = _looped(stack, stack_samples, depth)
            depth = 0
            depth, cycles = _close(
                loop, loop_samples, kept, stack, stack_samples, depth, low[row], high[row], cycles
            )
            depth = 2  # peak, valley and the same peak are left: one whole cycle
        for i in range(cycles):
            count[row, i] = 1.0
        for i in range(depth - 1):
            rising = int(stack[i] < stack[i + 1])
            low[row, cycles], high[row, cycles] = stack_samples[i + 1 - rising], stack_samples[i + rising]
            count[row, cycles] = 1.0 if repeat else 0.5
            cycles += 1
        found[row] = cycles
        most = max(most, cycles)
    for row in range(len(weights)):
        for i in range(found[row], most):
            low[row, i] = high[row, i] = high[row, 0] if found[row] else 0
            count[row, i] = 0.0
    return most


@njit(cache=True)
def _close(
    turns: Floats,
    turn_samples: Ints,
    size: int,
    stack: Floats,
    stack_samples: Ints,
    depth: int,
    low: Ints,
    high: Ints,
    cycles: int,
) -> tuple[int, int]:
    """Push reversals on the stack, and take out each range that lies within both of its neighbours."""
    for i in range(size):
        value = turns[i]
        while depth >= 3:
            second, third = stack[np.uint32(depth - 2)], stack[np.uint32(depth - 1)]
            inner = abs(third - second)
            if inner > abs(value - third) or inner > abs(second - stack[np.uint32(depth - 3)]):
                break
            rising = int(second < third)
            low[np.uint32(cycles)] = stack_samples[np.uint32(depth - 1 - rising)]
            high[np.uint32(cycles)] = stack_samples[np.uint32(depth - 2 + rising)]
            cycles += 1
            depth -= 2
        stack[np.uint32(depth)], stack_samples[np.uint32(depth)] = value, turn_samples[i]
        depth += 1
    return depth, cycles


@njit(cache=True)
def _looped(residue: Floats, samples: Ints, size: int) -> tuple[Floats, Ints, int]:
    """The reversals of the repeated residue, from its highest peak round to the same peak."""
    top = 0
    for i in range(size):
        if residue[i] > residue[top]:
            top = i
    loop = np.empty(size + 1)
    loop_samples = np.empty(size + 1, np.int32)
    kept = 0
    for step in range(size + 1):
        i = (top + step) % size
        if kept >= 1 and residue[i] == loop[kept - 1]:
            continue
        if kept >= 2 and (residue[i] > loop[kept - 1]) == (loop[kept - 1] > loop[kept - 2]):
            kept -= 1
        loop[kept], loop_samples[kept] = residue[i], samples[i]
        kept += 1
    return loop, loop_samples, kept
