"""Groups of loads that move together, and independently of every other group."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.loading.cycles import Residue, Track
from fe_plugin.loading.variation import Variation


@dataclass(frozen=True)
class Blocks:
    """The ``c`` known cycles of ``q`` loads that are in phase.

    Attributes:
        columns: The loads' indices among all loads, ``(q,)``.
        states: Their factors in each of ``S`` states, ``(q, S)``.
        start, end: The indices of the two states of each cycle, ``(c,)``.
        count: How often each cycle occurs, ``(c,)``.
    """

    columns: Ints
    states: Floats
    start: Ints
    end: Ints
    count: Floats

    @property
    def size(self) -> int:
        return len(self.count)

    def counted(self, unit_stress: Floats, residue: Residue) -> tuple[Track, Floats]:
        """The cycles at points with the ``unit_stress`` ``(k, p)``, and their counts ``(k, c)``."""
        rising = unit_stress[:, self.columns] @ self._steps() >= 0
        low, high = np.where(rising, self.start, self.end), np.where(rising, self.end, self.start)
        return Track(self.columns, self.states, low, high), np.broadcast_to(self.count, low.shape)

    def covariance(self) -> Floats:
        """The covariance ``(q, q)`` of the loads' factors, with the blocks taken as sine waves."""
        steps = self._steps()
        return steps @ steps.T / (8 * self.size)

    def _steps(self) -> Floats:
        return self.states[:, self.end] - self.states[:, self.start]


@dataclass(frozen=True)
class Histories:
    """The ``T`` simultaneous samples of ``q`` loads.

    Attributes:
        columns: The loads' indices among all loads, ``(q,)``.
        states: Their factors over time, ``(q, T)``.
        passes: How often the histories are passed through.
    """

    columns: Ints
    states: Floats
    passes: float
    _single: dict[Residue, tuple[Ints, Ints, Floats]] = field(default_factory=dict, repr=False)

    @property
    def size(self) -> int:
        return self.states.shape[1]

    def counted(self, unit_stress: Floats, residue: Residue) -> tuple[Track, Floats]:
        """The cycles at points with the ``unit_stress`` ``(k, p)``, and their counts ``(k, c)``."""
        weights = unit_stress[:, self.columns]
        if len(self.columns) > 1:
            low, high, count = self._count(weights, residue)
        else:
            # One history has the same cycles everywhere, upside down where its stress is negative.
            if residue not in self._single:
                self._single[residue] = self._count(np.ones((1, 1)), residue)
            valleys, peaks, count = self._single[residue]
            low, high = np.where(weights >= 0, valleys, peaks), np.where(weights >= 0, peaks, valleys)
        return Track(self.columns, self.states, low, high), np.broadcast_to(count, low.shape)

    def covariance(self) -> Floats:
        """The covariance ``(q, q)`` of the loads' factors."""
        return np.atleast_2d(np.cov(self.states, bias=True))

    def _count(self, weights: Floats, residue: Residue) -> tuple[Ints, Ints, Floats]:
        from fe_plugin.loading.rainflow import count_superposed

        low, high, count = count_superposed(self.states, weights, residue == "repeat")
        if not count.shape[1]:
            still = np.zeros((len(weights), 1), np.int32)
            return still, still, np.zeros(still.shape)
        count *= self.passes
        return low, high, count


def simultaneous(loads: Sequence[Variation], samples: dict[int, Floats]) -> Histories | None:
    """Gather the histories that move, given the samples of every history by its index in ``loads``."""
    lengths = {loads[index].name: len(values) for index, values in samples.items()}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name!r} has {length}" for name, length in lengths.items())
        raise InputError(f"histories are simultaneous, so they need the same number of samples: {listed}")
    passes = {loads[index].cycles for index in samples}
    if len(passes) > 1:
        raise InputError("histories are simultaneous, so they need the same `cycles` (passes through them)")
    moving = [index for index, values in samples.items() if values.min() < values.max()]
    if not moving:
        return None
    return Histories(np.array(moving), np.stack([samples[index] for index in moving]), passes.pop())


def independent(loads: Sequence[Variation], blocks: dict[int, Floats]) -> list[Blocks]:
    """Group the loads that are in phase, given their rows of (low, high, cycles) by index in ``loads``."""
    leaders = _leaders(loads)
    groups = []
    for leader in dict.fromkeys(leaders[index] for index in blocks):
        members = [index for index in blocks if leaders[index] == leader]
        count = blocks[members[0]][:, 2]
        for index in members[1:]:
            if not np.array_equal(blocks[index][:, 2], count):
                raise InputError(
                    f"loads {loads[members[0]].name!r} and {loads[index].name!r} are in phase, "
                    "so they need the same cycles, block by block"
                )
        states = np.stack([blocks[index][count > 0, :2].ravel() for index in members])
        start = np.arange(0, states.shape[1], 2)
        groups.append(Blocks(np.array(members), states, start, start + 1, count[count > 0]))
    return groups


def _leaders(loads: Sequence[Variation]) -> list[int]:
    """For each load, the index of one load that stands for its whole group in phase."""
    indices = {load.name: index for index, load in enumerate(loads)}
    leaders = list(range(len(loads)))
    for index, load in enumerate(loads):
        if load.in_phase_with is None:
            continue
        if load.in_phase_with not in indices:
            raise InputError(f"load {load.name!r}: {unknown_name('load', load.in_phase_with, indices)}")
        other = indices[load.in_phase_with]
        if loads[other].kind == "history":
            raise InputError(
                f"load {load.name!r} cannot be in phase with the history {load.in_phase_with!r}; "
                "give it a history too"
            )
        leaders = [leaders[other] if leader == leaders[index] else leader for leader in leaders]
    return leaders
