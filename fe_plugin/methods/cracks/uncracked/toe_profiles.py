"""What a finite element model adds to the cracks along a toe: the stress profiles and the plate's width."""

from dataclasses import replace

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.core.arrays import Floats, first_largest
from fe_plugin.fem.model import Model
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.mouth import ends_of
from fe_plugin.methods.cracks.uncracked.depth_profile import notch_profiles, read_profiles
from fe_plugin.methods.cracks.uncracked.toe_cracks import ToeCracks
from fe_plugin.methods.cracks.uncracked.weight_functions import linear_profiles
from fe_plugin.operators.weld_line import WeldLine, WeldSegment
from fe_plugin.residual.field import ResidualField
from fe_plugin.welds.stress import WeldStress

_ELEMENTS_IN_DEPTH = 30  # the initial crack's depth over the smallest element
_LARGEST_ELEMENT = 0.01  # mm, at the toe: the ends of a semi-ellipse feel the first 0.05 mm


def on_model(
    job: Job,
    crack: Crack,
    line: WeldLine,
    weld: WeldStress,
    cracks: ToeCracks,
    residual: ResidualField | None,
    resolved: bool,
) -> tuple[ToeCracks, list[str]]:
    """The cracks with what the model knows, and the assumptions made. Collective.

    ``resolved`` asks for the loads' profiles too.
    """
    solution, notes = job.require_solution("weight functions"), []
    is_solid = solution.model.analysis == "solid"
    if is_solid and crack.length is not None:
        cracks = replace(cracks, width=line.collect(lambda segment: _width(solution.model, segment)))
        if np.isfinite(cracks.width).any():
            notes.append("At every point, the crack is taken to lie in the middle of the plate's width.")
    if residual is not None:
        cracks = replace(
            cracks, residual=read_profiles(line, lambda points: residual.sample(points)[:, None])
        )
    if not resolved:
        return cracks, notes
    size = min((crack.depth or 0.0) / _ELEMENTS_IN_DEPTH, _LARGEST_ELEMENT)
    if not is_solid:
        return replace(cracks, profiles=notch_profiles(solution, line, np.arange(len(line)), size)), notes

    swing = job.loading.at_max - job.loading.at_min
    swing = swing if swing.any() else np.abs(job.loading.at_max)
    # At a free edge the peak is not that of the rest of the line, so the points there are passed over.
    inner = line.collect(_away_from_ends)
    worst = first_largest(np.abs(weld.membrane + weld.bending) @ swing * (inner if inner.any() else 1))
    profile = notch_profiles(solution, line, np.array([worst]), size)[0]
    if len(line) > 1:
        notes.append(
            f"The notch's peak is resolved {weld.distance[worst]:.4g} mm along the weld, and is scaled to "
            "the other points by their structural stress."
        )
    return replace(cracks, profiles=_spread(weld, worst, profile, swing)), notes


def _away_from_ends(segment: WeldSegment) -> np.ndarray:
    margin = min(segment.thickness.min(), segment.curve.length / 3)
    return segment.curve.closed | (np.minimum(segment.s, segment.curve.length - segment.s) >= margin)


def _width(model: Model, segment: WeldSegment) -> Floats:
    """Of the plate along a segment, with its mirror images."""
    ends = ends_of(model, segment.curve, segment.curve.length / 2, float(segment.thickness.min()))
    copies = (1, 2, np.inf)[sum(end.is_symmetry for end in ends)]
    return np.full(len(segment.s), copies * sum(end.distance for end in ends))


def _spread(weld: WeldStress, known: int, profile: Floats, swing: Floats) -> Floats:
    """The profiles at all points, from that ``(depths, p)`` at one of them."""
    linear, structural = linear_profiles(weld.membrane, weld.bending), weld.membrane + weld.bending
    peak, weighted = profile - linear[known], swing**2 * structural[known]
    # Where membrane and bending stress cancel, the structural stress says little about the peak.
    floor = 0.1**2 * swing**2 @ (weld.membrane[known] ** 2 + weld.bending[known] ** 2)
    shape = peak @ weighted / (max(weighted @ structural[known], floor) or 1)
    profiles = linear + shape[:, None] * structural[:, None]
    profiles[known] = profile
    return profiles
