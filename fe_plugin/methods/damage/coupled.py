"""The coupled two-scale analysis: damage softens the stiffness, and the stress moves elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import AnalysisError
from fe_plugin.core.parallel import Comm
from fe_plugin.methods.damage.point_model import PointModel

if TYPE_CHECKING:
    from fe_plugin.methods.damage.material_points import SoftenedModel
    from fe_plugin.methods.damage.zone import DamageZone, ZoneGrowth

# The fractions of the critical damage whose times are kept for each point. They stand for its whole history.
LEVELS = np.array([0, 0.002, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])

# The most damage that a point may gain in one jump at its present rate. The first jump is short, as there is
# no trend yet to extrapolate the rates by.
_FIRST_GAIN, _LARGEST_GAIN = 0.01, 0.35

# The constants of the step control are empirical. The mismatch is the largest difference between the
# predicted and the corrected gain of damage, over the largest gain. The life takes only a small part of it as
# its error, so it may be this many times the tolerance.
_MISMATCH_PER_TOLERANCE = 5
# That part is smaller still for a jump that fits more than this many times into the life so far.
_SHORT_JUMPS_PER_LIFE = 10
# However short the jump, a larger mismatch than this is never aimed for.
_LARGEST_MISMATCH = 0.3
# The step factor is the one on a jump's length that would just meet the allowed mismatch. Up to this factor
# the jump is rejected, and tried again at most so many times.
_REJECTED_FACTOR, _MOST_TRIES = 0.6, 40
# A new length stays short of the step factor by these margins, after a rejected and after an accepted jump.
_RETRY_MARGIN, _NEXT_MARGIN = 0.8, 0.9
# From one try or jump to the next, the length changes by factors within these bounds.
_SMALLEST_FACTOR, _LARGEST_FACTOR = 0.1, 2.0
# A point that breaks within a jump counts as having lasted at least this share of it, which bounds how far
# its rate is extrapolated.
_LEAST_SHARE_OF_JUMP = 0.3

# A zone that gets no deeper in so many jumps, or in so many times its age, has stopped.
_IDLE_JUMPS, _IDLE_AGE = 80, 100.0
# The life of such a zone is the time that it took to reach this share of its last size.
_ARRESTED_SHARE = 0.9


@dataclass
class CoupledState:
    """All that a coupled run needs to go on. Times are in the loading's unit of life.

    Attributes:
        columns: For each point: its damage, its plastic strain, the present rates of both, their changes
            per unit of life, and the times of ``LEVELS``.
        time, jumps: The life so far, and the number of jumps that it took.
        last_jump, jump: The length of the last jump, and the most that the next one is given.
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
    def fresh(cls, points: int) -> CoupledState:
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
class CoupledEnd:
    """How a coupled run ended. ``growth`` is that of the section that decided; ``None`` if nothing broke."""

    stop: Literal["final_size", "crossed", "arrested", "run-out"]
    life: float
    growth: ZoneGrowth | None


class _Trial(NamedTuple):
    """One try of a jump.

    Attributes:
        gains: The gains of damage and of plastic strain at each point, ``(n, 2)``.
        rates: The rates of both at the end of the jump, ``(n, 2)``.
        unit: The effective stress of the unit loads there, ``(n, p, 6)``.
        factor: The factor on the jump's length that would just meet the allowed mismatch.
    """

    gains: Floats
    rates: Floats
    unit: Floats
    factor: float


@dataclass
class CoupledRun:
    """Jumps over cycles with one elastic solve each: the rates are extrapolated, solved for, and averaged.

    The difference between the extrapolated and the averaged gain of damage sets the length of the jumps.
    Its methods are collective.
    """

    comm: Comm
    model: PointModel
    material: Ints
    softened: SoftenedModel
    zone: DamageZone
    tolerance: float
    final_size: float | None

    def __post_init__(self) -> None:
        self._critical = self.model.critical[self.material]
        self._threshold = self.model.threshold[self.material]

    def run(
        self, progress: CoupledState, most_jumps: int, after_jump: Callable[[CoupledState], None]
    ) -> CoupledEnd:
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

    def _outcome(self, progress: CoupledState) -> CoupledEnd | None:
        growths = [growth for growth in self.zone.growths(progress.times[:, -1]) if len(growth.times)]
        first = min(growths, key=lambda growth: float(f"{growth.time_to(self.final_size):.6e}"), default=None)
        if first is not None and np.isfinite(life := first.time_to(self.final_size)):
            return CoupledEnd("crossed" if life == first.time_to(None) else "final_size", life, first)
        deepest = max(growths, key=lambda growth: growth.sizes[-1], default=None)
        if deepest is not None and deepest.sizes[-1] > progress.size:
            progress.size = float(deepest.sizes[-1])
            progress.deepened = (progress.jumps, progress.time)
        is_still = self._largest(progress.rates[:, 0]) == 0
        if deepest is None:
            return CoupledEnd("run-out", np.inf, None) if is_still else None
        jump, time = progress.deepened
        if is_still or progress.jumps > jump + _IDLE_JUMPS or progress.time > _IDLE_AGE * time:
            return CoupledEnd("arrested", deepest.time_to(_ARRESTED_SHARE * progress.size), deepest)
        return None

    def _gains(self, state: Floats, rates: Floats, jump: float) -> Floats:
        """Return the gains at constant rates. Damage counts only once the threshold is passed."""
        gains = jump * rates
        missing = self._threshold - state[:, 1]
        waiting = missing > 0
        gains[waiting, 0] *= np.clip(1 - missing[waiting] / np.maximum(gains[waiting, 1], 1e-200), 0, 1)
        return gains

    def _jump(self, progress: CoupledState) -> Floats:
        """Make one jump, and return the stress ranges ``(n, 6)`` at its end."""
        jump, wait = self._longest_jump(progress)
        for _ in range(_MOST_TRIES):
            trial = self._try(progress, jump)
            if trial.factor > _REJECTED_FACTOR:
                break
            if wait < jump:  # nothing is damaged during the wait, so only the rest is shortened
                jump = wait + (jump - wait) * max(_SMALLEST_FACTOR, _RETRY_MARGIN * trial.factor)
            else:
                jump *= max(_SMALLEST_FACTOR, trial.factor)
        else:
            raise AnalysisError(f"two_scale_damage: no jump from a life of {progress.time:.4g} is accurate")
        self._accept(progress, trial, jump)
        damaging_part = jump - wait if wait < jump else jump
        progress.jump = float(damaging_part * min(_NEXT_MARGIN * trial.factor, _LARGEST_FACTOR))
        return self.model.loading.ranges @ trial.unit

    def _longest_jump(self, progress: CoupledState) -> tuple[float, float]:
        """Return the length to try first, and the wait until the first point passes the damage threshold.

        No point may gain too much at its present rate, counted from when it passes the threshold.
        """
        rates = progress.rates
        moving = rates[:, 0] > 0
        waits = np.maximum(self._threshold - progress.state[:, 1], 0)[moving] / rates[moving, 1]
        gain = _LARGEST_GAIN if progress.jumps else _FIRST_GAIN
        jump = min(self.comm.allgather(np.min(waits + gain / rates[moving, 0], initial=progress.jump)))
        return jump, min(self.comm.allgather(waits.min(initial=np.inf)))

    def _try(self, progress: CoupledState, jump: float) -> _Trial:
        """Predict the damage after a jump, solve for the rates there, and correct the gains with them."""
        state, before = progress.state, progress.rates
        unbroken = state[:, 0] < self._critical
        # The rate half way follows its trend, but falls to no less than half.
        predicted = self._gains(state, np.maximum(before + progress.trends * jump / 2, before / 2), jump)
        damage = np.minimum(state[:, 0] + predicted[:, 0], self._critical)
        unit, initial = self.softened.effective_stresses(damage)
        left = (1 - damage)[unbroken, None]
        after = np.zeros(before.shape)
        after[unbroken] = self.model.rates(
            unit[unbroken] * left[:, None],
            initial[unbroken] * left,
            self.material[unbroken],
            damage[unbroken],
        )
        # A point that breaks within the jump has that rate earlier than its end.
        early = np.flatnonzero(unbroken & (state[:, 0] + predicted[:, 0] > self._critical))
        share = np.maximum((damage - state[:, 0])[early] / predicted[early, 0], _LEAST_SHARE_OF_JUMP)[:, None]
        after[early] = np.maximum(before[early] + (after - before)[early] / share, after[early] / 2)

        gains = self._gains(state, _mean_rates(progress, after, jump), jump)
        mismatch = self._largest(np.abs(gains - predicted)[:, 0]) / (self._largest(gains[:, 0]) or 1)
        shortness = max(1, np.sqrt(progress.time / jump / _SHORT_JUMPS_PER_LIFE))
        allowed = min(_MISMATCH_PER_TOLERANCE * self.tolerance * shortness, _LARGEST_MISMATCH)
        return _Trial(gains, after, unit, np.sqrt(allowed / max(mismatch, 1e-12)))

    def _accept(self, progress: CoupledState, trial: _Trial, jump: float) -> None:
        """Move the state on to the end of a jump. A point that has broken gains nothing more."""
        self._record_levels(progress, trial.gains, trial.rates, jump)
        state = progress.state
        state += trial.gains
        state[:, 0] = np.minimum(state[:, 0], self._critical)
        unbroken = (state[:, 0] < self._critical)[:, None]
        progress.trends[:] = (trial.rates - progress.rates) / jump * unbroken
        progress.rates[:] = trial.rates * unbroken
        progress.time += jump
        progress.jumps += 1
        progress.last_jump = jump

    def _record_levels(self, progress: CoupledState, gains: Floats, after: Floats, jump: float) -> None:
        """Note the times within a jump at which the points pass some of ``LEVELS``."""
        moving = np.flatnonzero(gains[:, 0] > 0)
        damage, strain = progress.state[moving].T
        gain, more_strain = gains[moving].T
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


def _mean_rates(progress: CoupledState, after: Floats, jump: float) -> Floats:
    """Return the mean over a jump of a parabola through the last three rates, kept between the last two."""
    before = progress.rates
    mean = (before + after) / 2
    if not progress.jumps:
        return mean
    bend = (after - before - progress.trends * jump) * jump / (jump + progress.last_jump)
    spread = np.abs(after - before) / 4
    return mean - np.clip(bend / 6, -spread, spread)


def damage_at(
    time: float, times: Floats, critical: Floats, last: tuple[float, Floats] | None = None
) -> Floats:
    """Interpolate the damage ``(n,)`` at a time, from the ``times`` of ``LEVELS``.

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
