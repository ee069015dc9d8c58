"""Growing the tips of 2D cracks together, step by step, and counting the life between the solves."""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import exprel

from fe_plugin.assessment.job import Job
from fe_plugin.core.arrays import Floats, unit
from fe_plugin.core.errors import InputError
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.growth_law import GrowthLaw
from fe_plugin.methods.cracks.method import CrackGrowth
from fe_plugin.methods.cracks.mixed_mode import hoop_intensity, kink_angle, material_force_angle, mixed_drive
from fe_plugin.methods.cracks.plane.model import CrackedPlane, CrackedSolution, TipName
from fe_plugin.methods.cracks.result import Stop

# A step is at most these shares of the crack's length, of the way to the surface ahead, and of the distance
# to any surface. It shrinks, down to the last share of the length, until the tip turns by no more than
# _TURN and its rate changes by no more than a factor e.
_OF_LENGTH, _OF_LIGAMENT, _OF_CLEARANCE, _SHORTEST = 0.2, 0.3, 0.5, 0.02
_TURN = np.radians(4)
_STRAIGHT = np.radians(0.1)  # smaller angles are the noise of K_II
_BROKEN_THROUGH = 0.02  # of the crack's length
_MOST_STEPS = 1000
_SHARES = np.linspace(0, 1, 17)  # of a step, where the rate is evaluated

# The columns of a tip's history.
ELAPSED, LENGTH, X, Y, RATE, K_MAX, K_RANGE, K_I, K_II, LIGAMENT = range(10)


@dataclass
class GrowingTip:
    """A tip, and what it has been through.

    Attributes:
        name: Its crack, and its end of the path.
        guide: The points that it is still to be led through; ``None`` if it is free.
        intensity: At each solve, K_I, K_II and the hoop K of each load and the residual, ``(p + 1, 3)``.
        history: Blocks of rows, with the columns named above.
        kinks: The angle that it would turn by, at each solve.
        step: Its last longest step.
        owed: The growth that it has had but that the mesh does not show yet.
        last_heading, last_move: Where the field sent it last, and how far it went.
    """

    name: TipName
    guide: list[Floats] | None
    intensity: list[Floats] = field(default_factory=list)
    history: list[Floats] = field(default_factory=list)
    kinks: list[float] = field(default_factory=list)
    step: float = 0.0
    owed: float = 0.0
    last_heading: float = 0.0
    last_move: float = 0.0

    @property
    def now(self) -> Floats:
        return self.history[-1][-1]


class PlaneGrowth:
    """Grows cracks until the first of them stops, or all are arrested. Collective.

    Args:
        job: Gives the loading.
        options: Of the method.
        plane: The model.
        cracks: Those that grow; the model's others keep their size.
        first: The solution of the initial cracks.

    Attributes:
        tips: Of the growing cracks.
        paths: Of all cracks, as last solved.
        solutions: The K of every solve.
        last: The last solution.
        stops: Why each crack stopped; filled by :meth:`run`.
        laws: The laws that each crack has met, with Young's modulus there.
    """

    def __init__(
        self, job: Job, options: CrackGrowth, plane: CrackedPlane, cracks: list[Crack], first: CrackedSolution
    ) -> None:
        self._job, self._options, self._plane = job, options, plane
        self._cracks = {crack.name: crack for crack in cracks}
        self.paths, self.last, self.solutions = dict(plane.initial), first, [first.intensity]
        self.stops: dict[str, Stop] = {}
        self.laws: dict[str, set[tuple[GrowthLaw, float]]] = {name: set() for name in self._cracks}
        self.tips = [
            GrowingTip((crack.name, end), self._guide(crack, end))
            for crack in cracks
            for end in self.paths[crack.name].tips
        ]
        self._advances = [0.0]  # of all tips together, by solve
        self._lengths = [{name: path.length for name, path in self.paths.items()}]

    def _guide(self, crack: Crack, end: int) -> list[Floats] | None:
        path = self.paths[crack.name]
        if crack.growth_path is None or end != path.tips[-1]:
            return None
        points = [np.array(point[:2]) for point in crack.growth_path]
        points = points[int(np.linalg.norm(points[0] - path.points[end]) < 1e-3 * path.length) :]
        legs = [path.last_segment(end), *np.diff([path.points[end], *points], axis=0)]
        if (
            not points
            or (np.einsum("ki,ki->k", unit(np.array(legs[1:])), unit(np.array(legs[:-1]))) < -1e-9).any()
        ):
            raise InputError(
                f"crack {crack.name!r}: its growth_path must lead on from the tip, and not turn back"
            )
        return points

    def run(self) -> None:
        for tip in self.tips:
            self._read(tip)
            tip.history.append(
                self._rows(tip, self._position(tip)[None], tip.intensity[0][None], [self._length(tip)])
            )
        self._check_toughness()
        for _ in range(_MOST_STEPS):
            if self.stops or not any(tip.now[RATE] for tip in self.tips):
                break
            self._advance()
        else:
            self.stops = dict.fromkeys(self._cracks, "validity")
        for name in self._cracks:
            is_moving = any(tip.now[RATE] for tip in self.tips if tip.name[0] == name)
            self.stops.setdefault(name, "other_crack" if is_moving else "arrest")
            if self.stops[name] == "other_crack":
                own = [tip for tip in self.tips if tip.name[0] == name]
                for tip in own:
                    tip.now[LENGTH] += max(0, sum(other.owed for other in own))

    def _position(self, tip: GrowingTip) -> Floats:
        return self.paths[tip.name[0]].points[tip.name[1]]

    def _length(self, tip: GrowingTip) -> float:
        return self.paths[tip.name[0]].length

    def _laws(self, tip: GrowingTip, points: Floats) -> list[GrowthLaw]:
        name, options, laws = tip.name[0], self._options, []
        for material in self._plane.materials_at(points):
            constants = material.require("crack_growth", f"crack {name!r}")
            laws.append(GrowthLaw(constants, options.closure, options.residue))
            self.laws[name].add((laws[-1], material.E))
        return laws

    def _read(self, tip: GrowingTip) -> None:
        """Take a tip's K from the last solution."""
        modes = self.last.intensity[tip.name].K[0, :, :2]
        tip.kinks.append(kink_angle(self._laws(tip, self._position(tip)[None])[0], self._job.loading, modes))
        tip.intensity.append(np.column_stack([modes, hoop_intensity(modes, np.array(tip.kinks[-1:]))[0]]))

    def _rows(
        self, tip: GrowingTip, points: Floats, intensity: Floats, lengths: Floats | list[float]
    ) -> Floats:
        """Rows of a tip's history at points, from K ``(n, p + 1, 3)``. The last column is the toughness."""
        loading, laws = self._job.loading, self._laws(tip, points)
        rows = np.zeros((len(points), LIGAMENT + 2))
        for law in set(laws):
            own = np.array([other == law for other in laws])
            drive = mixed_drive(law, loading, intensity[own, :, 2], intensity[own, :, 0])
            rows[own, RATE : K_RANGE + 1], rows[own, -1] = np.column_stack(drive), law.toughness
        rows[:, LENGTH], rows[:, X : Y + 1] = lengths, points
        rows[:, K_I : K_II + 1] = np.r_[loading.at_max, 1] @ intensity[..., :2]
        heading = unit(self._segment(tip))
        ahead = self._plane.obstacles(self.paths, tip.name).distance_ahead(points[-1], heading)
        rows[:, LIGAMENT] = ahead + np.linalg.norm(points - points[-1], axis=1)
        return rows

    def _heading(self, tip: GrowingTip) -> float:
        """The angle from the x-axis in which the field, or its guide, sends a tip."""
        x, y = tip.guide[0] - self._position(tip) if tip.guide else self._segment(tip)
        turns = {"hoop_stress": tip.kinks[-1], "material_force": material_force_angle(tip.kinks[-1])}
        return float(np.arctan2(y, x)) + (0 if tip.guide else turns.get(self._options.direction, 0))

    def _chord(self, tip: GrowingTip, heading: float, move: float) -> Floats:
        """A tip's advance. Aiming it along the arc that the last two headings span gives second order."""
        x, y = self._segment(tip)
        old = np.arctan2(y, x)
        if not tip.guide:
            if tip.last_move:
                bend = _wrapped(heading - tip.last_heading) * move / (2 * tip.last_move)
                heading += np.clip(bend, -_TURN, _TURN)
            # Rounded like the step, so that round-off does not give each number of ranks its own mesh.
            turn = _wrapped(heading - old)
            heading = old + (round(turn, 4) if abs(turn) > _STRAIGHT else 0)
        return move * _towards(heading)

    def _segment(self, tip: GrowingTip) -> Floats:
        return self.paths[tip.name[0]].last_segment(tip.name[1])

    def _remaining(self, name: str) -> float:
        return (self._cracks[name].depth_limit or np.inf) - self.paths[name].length

    def _longest_step(self, tip: GrowingTip, direction: Floats) -> float:
        """Also notes if the tip has as good as broken through."""
        name, path = tip.name[0], self.paths[tip.name[0]]
        size, obstacles = path.length / len(path.tips), self._plane.obstacles(self.paths, tip.name)
        ahead = obstacles.distance_ahead(self._position(tip), direction)
        clearance = obstacles.distance_to(self._position(tip))
        little = min(_BROKEN_THROUGH * size, 0.05 * (path.length - self._lengths[0][name]))
        to_go = min(self._remaining(name), np.inf if not tip.guide else _way(self._position(tip), tip.guide))
        if min(ahead, 4 * clearance) < little and to_go > 0.9 * clearance:
            self.stops[name] = "free_edge"

        turn = np.arccos(np.clip(direction @ unit(self._segment(tip)), -1, 1))
        shares = (_OF_LENGTH * size, _OF_LIGAMENT * ahead, _OF_CLEARANCE * clearance)
        longest = min(*shares, self._options.step or np.inf)
        if tip.step:
            before, after = tip.history[-1][[0, -1], RATE]
            change = abs(np.log(after / before)) if before and after else 0.0
            smooth = tip.step / max(0.5, change, 0 if tip.guide else turn / _TURN)
        else:  # nothing is known yet of how K and the path bend
            smooth = min(shares) / (4 if turn > _TURN else 2)
        return min(max(smooth, _SHORTEST * size), longest)

    def _advance(self) -> None:
        """One step: move the tips as far as they grow in the same time, solve, and count that time."""
        headings = [self._heading(tip) for tip in self.tips]
        rates = np.array([tip.now[RATE] for tip in self.tips])
        steps = np.array([
            self._longest_step(tip, _towards(heading)) if rate else np.inf
            for tip, heading, rate in zip(self.tips, headings, rates, strict=True)
        ])  # fmt: skip
        if self.stops:
            return
        moves, planned = self._plan(rates, steps)
        starts = [self._position(tip) for tip in self.tips]
        for tip, heading, move, step in zip(self.tips, headings, moves, steps, strict=True):
            if move:
                self.paths[tip.name[0]] = self.paths[tip.name[0]].extended(
                    tip.name[1], self._chord(tip, heading, move)
                )
                tip.last_heading, tip.last_move = heading, move
                tip.step = move if move > 0.5 * step else step
        self._job.progress(
            "crack length " + ", ".join(f"{self.paths[name].length:.4g}" for name in self._cracks) + " mm"
        )
        self.last = self._plane.solve(self.paths)
        self.solutions.append(self.last.intensity)
        self._advances.append(self._advances[-1] + planned)
        self._lengths.append({name: path.length for name, path in self.paths.items()})
        if self._count(starts, moves, planned):
            self._check_targets()

    def _plan(self, rates: Floats, steps: Floats) -> tuple[Floats, float]:
        """How far to move each tip, and how far all of them truly grow meanwhile."""
        owed = np.array([tip.owed for tip in self.tips])
        with np.errstate(divide="ignore"):
            duration = float((steps / rates).min())
        # Each target is some tips and the way that they have left: a final length, or a guide's next point.
        of_crack = {name: np.array([tip.name[0] == name for tip in self.tips]) for name in self._cracks}
        targets = [(own, self._remaining(name)) for name, own in of_crack.items()]
        for tip, own in zip(self.tips, np.eye(len(rates), dtype=bool), strict=True):
            if tip.guide:
                targets.append((own, _way(self._position(tip), tip.guide[:1])))
        times = [
            max(way - owed[own].sum(), way / 10) / rates[own].sum() if rates[own].any() else np.inf
            for own, way in targets
        ]
        nearest = int(np.argmin(times))
        arrives = times[nearest] <= duration * (1 + 1e-6)
        duration = times[nearest] if arrives else min(duration, times[nearest] / 2)

        # A slow tip waits until its growth is worth meshing.
        moves = np.clip(rates * duration + owed, 0, 1.5 * steps) * (rates > 0)
        moves = np.array([float(f"{move:.4g}") for move in moves])
        moves[moves < 0.1 * np.minimum(steps, moves.max())] = 0
        for index, (own, way) in enumerate(targets):
            if arrives and index == nearest and not moves[own].any():
                moves[own] = rates[own]
            if (arrives and index == nearest) or moves[own].sum() > 0.98 * way:
                moves[own] *= way / moves[own].sum()
        return moves, float(moves.sum() if len(moves) == 1 else rates.sum() * duration)

    def _count(self, starts: list[Floats], moves: Floats, planned: float) -> bool:
        """Add the last step to the histories, as far as the tips get, and say whether that was all of it."""
        blocks = []
        for tip, start in zip(self.tips, starts, strict=True):
            self._read(tip)
            points = start + np.outer(_SHARES, self._position(tip) - start)
            first, last = (lengths[tip.name[0]] for lengths in self._lengths[-2:])
            blocks.append(self._rows(tip, points, self._within_step(tip), first + _SHARES * (last - first)))
        rows = np.array(blocks)
        total = rows[:, :, RATE].sum(axis=0)
        moving = int(np.argmax(np.r_[total[1:], 0] == 0))  # the number of intervals before an arrest
        times = np.zeros(len(_SHARES) - 1)
        after = total[1 : moving + 1]
        before = np.where(total[:moving] > 0, total[:moving], after)
        # Exact for a rate that changes exponentially within an interval.
        times[:moving] = planned * _SHARES[1] * exprel(np.log(before / after)) / before
        rows[:, :, ELAPSED] = self.tips[0].now[ELAPSED] + np.r_[0, np.cumsum(times)]
        shares = rows[:, :, RATE] / np.where(total > 0, total, 1)
        for tip, block, share, move in zip(self.tips, rows, shares, moves, strict=True):
            tip.history.append(block[: moving + 2])
            tip.owed += planned * np.trapezoid(share, _SHARES) - move
        self._check_toughness()
        return not self.stops and moving == len(times)

    def _within_step(self, tip: GrowingTip) -> Floats:
        """A tip's K through the last step, from the last three solves.

        Its size is interpolated as a logarithm, over the root of the crack's length, which leaves little
        to vary both for a short crack and for a short ligament.
        """
        loading, advances, known = self._job.loading, self._advances[-3:], np.array(tip.intensity[-3:])
        lengths = np.array([lengths[tip.name[0]] for lengths in self._lengths[-3:]])
        weights = np.r_[np.maximum(loading.at_max, -loading.at_min), 1]
        sizes = np.maximum(np.linalg.norm(known, axis=2) @ weights, 1e-300)
        at = advances[-2] + _SHARES * (advances[-1] - advances[-2])
        trend = PchipInterpolator(advances, np.log(sizes / np.sqrt(lengths)))(at)
        size = np.exp(trend) * np.sqrt(np.interp(at, advances, lengths))
        intensity = PchipInterpolator(advances, known / sizes[:, None, None])(at) * size[:, None, None]
        intensity[[0, -1]] = known[-2:]
        return intensity

    def _check_toughness(self) -> None:
        """Cut the histories off where a tip first reaches its toughness."""
        excess = np.array([tip.history[-1][:, K_MAX] / tip.history[-1][:, -1] - 1 for tip in self.tips])
        if (excess < 0).all():
            return
        row = int(np.argmax((excess >= 0).any(axis=0)))
        share = 1.0
        if row:
            before, after = excess[excess[:, row] >= 0, row - 1 : row + 1].T
            share = (before / (before - after)).min()
        for tip, own in zip(self.tips, excess, strict=True):
            block = tip.history[-1] = tip.history[-1][: row + 1]
            if row:
                block[row, :LIGAMENT] += (share - 1) * (block[row, :LIGAMENT] - block[row - 1, :LIGAMENT])
            if own[row] + (share - 1) * (own[row] - own[row - 1]) >= -2e-3:
                self.stops[tip.name[0]] = "toughness"

    def _check_targets(self) -> None:
        for tip in self.tips:
            name, close = tip.name[0], 1e-6 * self._length(tip)
            if tip.guide and _way(self._position(tip), tip.guide[:1]) < close:
                tip.guide.pop(0)
            if self._remaining(name) < close:
                self.stops[name] = "final_length"
            elif tip.guide == []:
                self.stops[name] = "path_end"


def _way(start: Floats, points: list[Floats]) -> float:
    return float(np.linalg.norm(np.diff([start, *points], axis=0), axis=1).sum())


def _towards(angle: float) -> Floats:
    return np.array([np.cos(angle), np.sin(angle)])


def _wrapped(angle: float) -> float:
    return float((angle + np.pi) % (2 * np.pi) - np.pi)
