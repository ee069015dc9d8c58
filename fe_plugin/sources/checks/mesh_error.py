"""Estimating the mesh error of the stress at a weld, by solving again with the cells around it halved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError
from fe_plugin.fem.equilibrium import EquilibriumCheck, refuse_given_stress
from fe_plugin.fem.model import Solution
from fe_plugin.fem.submodels.patch import Patch
from fe_plugin.operators.weld_line import WeldLine
from fe_plugin.operators.weld_stress import weld_stress_by
from fe_plugin.sources.checks.governing import Candidate, Severity
from fe_plugin.sources.checks.zones import Zone, halved, refined_model
from fe_plugin.welds.readout_rules import StressMeasure

# At a toe the error falls with the square of the element size, so halving removes three quarters of it
# (Richardson). The moment in a throat depends on the singular tip of the gap, and halving removes only half.
_ERROR_PER_CHANGE = {"toe": 4 / 3, "root": 2.0}
# Distances from the peak, in scales of its zone: the highest stress is sought within the first, the stations
# that smooth it lie within the second, and the part of a solid that is solved again reaches to the third.
_PEAK_REACH, _STATION_REACH, _PATCH_REACH = 0.51, 1.76, 4.0
_WORTHWHILE_CELLS = 1000  # if fewer would be left out, the whole model is solved again


@dataclass(frozen=True)
class Spot:
    """The most severe point of a weld, by one measure of stress."""

    measure: StressMeasure
    candidate: Candidate
    line: WeldLine

    @cached_property
    def zone(self) -> Zone:
        """The stress on a plate's edge is fitted to the whole line, and a root's zone is only a thin tube."""
        points = np.array([self.candidate.peak])
        if self.line.is_on_edge:
            points = np.arange(len(self.line))
        elif self.line.kind == "root":
            reach = _STATION_REACH * Zone.around(self.line, points, np.ones(1)).scale
            points = np.flatnonzero(np.linalg.norm(self.line.positions - self.position, axis=1) <= reach)
        return Zone.around(self.line, points, np.ones(len(points)))

    @property
    def key(self) -> tuple[StressMeasure, str]:
        return self.measure, self.line.name

    @property
    def position(self) -> Floats:
        return self.line.positions[self.candidate.peak]

    def within(self, positions: Floats, reach: float) -> Ints:
        """The indices of the positions that lie within some scales of the peak."""
        return np.flatnonzero(np.linalg.norm(positions - self.position, axis=1) <= reach * self.zone.scale)


def mesh_errors(solution: Solution, spots: Sequence[Spot], severity: Severity) -> list[float]:
    """The error of the peak stress at each spot, as a fraction that is positive if it is high. Collective."""
    fine = _solved_again(solution, [spot.zone for spot in spots])
    errors = []
    for spot in spots:
        line = replace(_stations_near(spot), domain=fine.model.domain)
        line = line.take(spot.within(line.positions, _PEAK_REACH))
        before = severity(spot.candidate.weld, spot.measure).max()
        after = severity(weld_stress_by(spot.measure, line, fine), spot.measure).max()
        change = _ERROR_PER_CHANGE[line.kind] * (before - after)
        errors.append(float(np.clip(change / max(before - change, before / 2), -1, 1)))
    return errors


def _solved_again(solution: Solution, zones: Sequence[Zone]) -> Solution:
    """A plane model is solved whole. Of a solid, the zones' surroundings are moved as the model moved."""
    model = solution.model
    if model.domain.dim == 2 and solution.has_known_constraints:
        return refined_model(model, zones).solve(solution.loads)
    largest = max(zone.scale for zone in zones)
    trees = [(KDTree(zone.points), _PATCH_REACH * (largest - zone.scale)) for zone in zones]

    def distance(points: Floats) -> Floats:
        """A zone of a smaller scale counts as further away, so that one reach serves all."""
        return np.min([tree.query(points)[0] + offset for tree, offset in trees], axis=0)

    reach = _PATCH_REACH * largest
    if solution.has_known_constraints:
        patch = Patch(solution, distance, reach, _WORTHWHILE_CELLS)
    else:
        patch = _patch_of_adopted(solution, distance, reach)
    fine = patch.model(partial(halved, zones=zones), degree=max(2, model.space.ufl_element().degree))
    return Solution(fine, solution.loads, tuple(patch.solve(fine)), (), {}, patch.applied(fine))


def _patch_of_adopted(solution: Solution, distance: Callable[[Floats], Floats], reach: float) -> Patch:
    """With the supports and loads that are named if they explain the field there, and else clear of any."""
    refuse_given_stress(solution, "the estimate")
    model, check = solution.model, EquilibriumCheck(solution)
    if not check.at(distance(check.coordinates) < reach, as_declared=True):
        applied = [
            model.right_hand_sides([load]).applied[0] if load.actions else () for load in solution.loads
        ]
        return Patch(replace(solution, applied=applied, is_adopted=False), distance, reach)
    try:
        return Patch(replace(solution, applied=(), is_adopted=True), distance, reach)
    except InputError:
        raise InputError("a support or load that the Model does not name acts at the weld") from None


def _stations_near(spot: Spot) -> WeldLine:
    """The spot's line with only the stations around its peak, as a patch holds no more of it."""
    if spot.line.is_on_edge:
        return spot.line
    segments = []
    for segment in spot.line.segments:
        near = spot.within(segment.curve.at(segment.s)[0], _STATION_REACH)
        if len(near) and len(spot.within(segment.curve.at(segment.s)[0], _PEAK_REACH)):
            parts = {name: getattr(segment, name)[near] for name in ("s", "depth", "thickness")}
            shift = None if segment.shift is None else segment.shift[near]
            segments.append(replace(segment, **parts, shift=shift))
    return replace(spot.line, segments=segments, chosen=np.arange(sum(len(one.s) for one in segments)))
