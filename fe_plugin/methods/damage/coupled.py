"""The coupled two-scale analysis: damage softens the stiffness, and the stress moves elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import AnalysisError
from fe_plugin.core.parallel import Comm
from fe_plugin.methods.damage.point_model import PointModel

if TYPE_CHECKING:
    from fe_plugin.methods.damage.material_points import Softened
    from fe_plugin.methods.damage.zone import DamageZone, Growth

# The fractions of the critical damage whose times are kept for each point. They stand for its whole history.
LEVELS = np.array([0, 0.002, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])

_FIRST_GAIN, _LARGEST_GAIN = 0.01, 0.35  # of damage in one jump
_LARGEST_MISMATCH = 0.3
# A zone that gets no deeper in so many jumps, or in so many times its age, has stopped.
_IDLE_JUMPS, _IDLE_AGE = 80, 100.0


@dataclass
class Progress:
    """All that a run needs to go on.

    Attributes:
        columns: For each point: its damage, its plastic strain, the present rates of both, their changes
            per unit of life, and the times of ``LEVELS``.
        last_jump, jump: The length of the last one, and that which the next one is given at most.
        size, deepened: The largest broken depth, and the jump and the time at which it last grew.
        chords: The sections that the damage zone has added.
    """

    columns: Floats
    time: float = 0.0
    last_jump: float = 0.0
    jump: float = 1e300
    jumps: int = 0
    size: float = 0.0
    deepened: tuple[int, float] = (0, 0.0)
    chords: list[list[float]] = field(default_factory=list)

    @classmethod
    def fresh(cls, points: int) -> Progress:
        return cls(np.hstack([np.zeros((points, 6)), np.full((points, len(LEVELS)), np.inf)]))

    @property
    def state(self) -> Floats:
        return self.columns[:, 0:2]

    @property
    def rates(self) -> Floats:
        return self.columns[:, 2:4]

    @property
    def trends(self) -> Floats:
        return self.columns[:, 4:6]

    @property
    def times(self) -> Floats:
        return self.columns[:, 6:]


@dataclass(frozen=True)
class Outcome:
    """How a coupled run ended. ``growth`` is that of the section that decided; ``None`` if nothing broke."""

    stop: Literal["final_size", "crossed", "arrested", "run-out"]
    life: float
    growth: Growth | None


@dataclass
class CoupledRun:
    """Jumps over cycles with one elastic solve each: the rates are extrapolated, solved for, and averaged.

    The difference between the extrapolated and the averaged gain of damage sets the length of the jumps.
    Its methods are collective.
    """

    comm: Comm
    model: PointModel
    material: Ints
    softened: Softened
    zone: DamageZone
    tolerance: float
    final_size: float | None

    def __post_init__(self) -> None:
        self._critical = self.model.critical[self.material]
        self._threshold = self.model.threshold[self.material]

    def run(self, progress: Progress, most_jumps: int, after_jump: Callable[[Progress], None]) -> Outcome:
        """Go on from ``progress``, which must hold the rates of its state, and which is updated."""
        for chord in progress.chords:
            self.zone.add_chord(chord)
        while (outcome := self._outcome(progress)) is None:
            if progress.jumps >= most_jumps:
                raise AnalysisError(
                    f"two_scale_damage: after {most_jumps} jumps and a life of {progress.time:.4g}, the "
                    f"damaged zone is {progress.size:.3g} mm deep; raise `max_jumps` or give a `final_size`"
                )
            ranges = self._jump(progress)
            self.zone.watch(progress.times[:, -1], ranges)
            progress.chords = self.zone.chords
            after_jump(progress)
        return outcome

    def _largest(self, values: Floats) -> float:
        return max(self.comm.allgather(float(values.max(initial=0))))

    def _outcome(self, progress: Progress) -> Outcome | None:
        growths = [growth for growth in self.zone.growths(progress.times[:, -1]) if len(growth.times)]
        first = min(growths, key=lambda growth: float(f"{growth.time_to(self.final_size):.6e}"), default=None)
        if first is not None and np.isfinite(life := first.time_to(self.final_size)):
            return Outcome("crossed" if life == first.time_to(None) else "final_size", life, first)
        deepest = max(growths, key=lambda growth: growth.sizes[-1], default=None)
        if deepest is not None and deepest.sizes[-1] > progress.size:
            progress.size, progress.deepened = float(deepest.sizes[-1]), (progress.jumps, progress.time)
        is_still = self._largest(progress.rates[:, 0]) == 0
        if deepest is None:
            return Outcome("run-out", np.inf, None) if is_still else None
        jump, time = progress.deepened
        if is_still or progress.jumps > jump + _IDLE_JUMPS or progress.time > _IDLE_AGE * time:
            return Outcome("arrested", deepest.time_to(0.9 * progress.size), deepest)
        return None

    def _gains(self, state: Floats, rates: Floats, jump: float) -> Floats:
        """At constant rates. Damage only counts for the part of the jump that is beyond the threshold."""
        gains, missing = jump * rates, self._threshold - state[:, 1]
        waiting = missing > 0
        gains[waiting, 0] *= np.clip(1 - missing[waiting] / np.maximum(gains[waiting, 1], 1e-200), 0, 1)
        return gains

    def _jump(self, progress: Progress) -> Floats:
        """Make one jump, and return the stress ranges ``(n, 6)`` at its end."""
        state, before, loading = progress.state, progress.rates.copy(), self.model.loading
        whole = state[:, 0] < self._critical
        # No point may gain too much at its present rate, counted from when it passes the threshold.
        moving = before[:, 0] > 0
        waits = np.maximum(self._threshold - state[:, 1], 0)[moving] / before[moving, 1]
        gain = _LARGEST_GAIN if progress.jumps else _FIRST_GAIN
        jump = min(self.comm.allgather(np.min(waits + gain / before[moving, 0], initial=progress.jump)))
        wait = min(self.comm.allgather(waits.min(initial=np.inf)))
        for _ in range(40):
            guessed = self._gains(state, np.maximum(before + progress.trends * jump / 2, before / 2), jump)
            damage = np.minimum(state[:, 0] + guessed[:, 0], self._critical)
            unit, initial = self.softened.effective_stresses(damage)
            after, left = np.zeros_like(before), (1 - damage)[whole, None]
            stresses = unit[whole] * left[:, None], initial[whole] * left
            after[whole] = self.model.rates(*stresses, self.material[whole], damage[whole])
            # A point that breaks within the jump has that rate earlier than its end.
            early = np.flatnonzero(whole & (state[:, 0] + guessed[:, 0] > self._critical))
            share = np.maximum((damage - state[:, 0])[early] / guessed[early, 0], 0.3)[:, None]
            after[early] = np.maximum(before[early] + (after - before)[early] / share, after[early] / 2)
            # The mean of a parabola through the last three rates, kept between the last two.
            bend = (after - before - progress.trends * jump) * jump / (jump + progress.last_jump)
            spread = np.abs(after - before) / 4
            mean = (before + after) / 2 - np.clip(bend / 6, -spread, spread) * bool(progress.jumps)
            gains = self._gains(state, mean, jump)
            mismatch = self._largest(np.abs(gains - guessed)[:, 0]) / (self._largest(gains[:, 0]) or 1)
            # The life takes a small part of the mismatch as its error, and the less the shorter the jump.
            allowed = 5 * self.tolerance * max(1, np.sqrt(progress.time / jump / 10))
            factor = np.sqrt(min(allowed, _LARGEST_MISMATCH) / max(mismatch, 1e-12))
            if factor > 0.6:
                break
            jump = wait + (jump - wait) * max(0.1, 0.8 * factor) if wait < jump else jump * max(0.1, factor)
        else:
            raise AnalysisError(f"two_scale_damage: no jump from a life of {progress.time:.4g} is accurate")

        self._record_levels(progress, gains, after, jump)
        state += gains
        state[:, 0] = np.minimum(state[:, 0], self._critical)
        whole = (state[:, 0] < self._critical)[:, None]
        progress.rates[:], progress.trends[:] = after * whole, (after - before) / jump * whole
        progress.time, progress.jumps, progress.last_jump = progress.time + jump, progress.jumps + 1, jump
        progress.jump = float((jump - wait if wait < jump else jump) * min(0.9 * factor, 2.0))
        return (loading.at_max - loading.at_min) @ unit

    def _record_levels(self, progress: Progress, gains: Floats, after: Floats, jump: float) -> None:
        moving = np.flatnonzero(gains[:, 0] > 0)
        (damage, strain), (gain, more_strain) = progress.state[moving].T, gains[moving].T
        start = np.clip((self._threshold[moving] - strain) / more_strain, 0, 1)[:, None]
        share = (LEVELS * self._critical[moving, None] - damage[:, None]) / gain[:, None]
        # From a share of the gain to one of the time, for a rate that changes linearly.
        first = (progress.rates[moving, :1] / (progress.rates[moving, :1] + after[moving, :1])).clip(1e-9)
        share = share.clip(0, 1) / (first + np.sqrt(first**2 + (1 - 2 * first) * share.clip(0, 1)))
        reached = np.isinf(progress.times[moving]) & (
            LEVELS * self._critical[moving, None] <= (damage + gain)[:, None]
        )
        times = progress.time + jump * (start + (1 - start) * share)
        progress.times[moving] = np.where(reached, times, progress.times[moving])


def damage_at(
    time: float, times: Floats, critical: Floats, last: tuple[float, Floats] | None = None
) -> Floats:
    """The damage ``(n,)`` at a time, from the ``times`` of ``LEVELS``.

    ``last`` is the time and the damage at the end of a run, for the points that had not reached a level yet.
    """
    damage = np.where(times[:, -1] <= time, critical, 0.0)
    points = np.flatnonzero((times[:, 0] < time) & (time < times[:, -1]))
    level = (times[points] <= time).sum(axis=1)
    start, stop = times[points, level - 1], times[points, level]
    lower, upper = LEVELS[level - 1] * critical[points], LEVELS[level] * critical[points]
    if last is not None:
        upper, stop = np.where(np.isinf(stop), last[1][points], upper), np.minimum(stop, last[0])
    damage[points] = lower + (upper - lower) * (time - start) / np.maximum(stop - start, 1e-300)
    return damage
