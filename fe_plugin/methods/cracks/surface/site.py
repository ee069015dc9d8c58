"""Where a semi-elliptical crack goes on a solid model."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import label

from fe_plugin.assessment.job import Job
from fe_plugin.core.arrays import Floats, first_largest, padded
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.fem.model import Model
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.mouth import End, ends_of, mouth_on_surface, straight_mouth, turns_tightly
from fe_plugin.methods.cracks.placement import toe_stress
from fe_plugin.methods.cracks.surface.remesh import SemiEllipse
from fe_plugin.operators.weld_line import WeldSegment

DEEPEST = 0.9  # of the thickness
_ROOM = 0.9  # of the distance to a free edge
_ASPECTS = (0.05, 4.0)  # a / c; beyond them the ends or the bottom need too many elements
_AS_BAD = 0.95  # stresses this close to the largest differ by little more than the mesh's noise


@dataclass(kw_only=True)
class Site:
    """The initial crack on the model.

    Attributes:
        longest: The half-length at which it is about to reach an edge.
    """

    crack: SemiEllipse
    longest: float
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def find_site(job: Job, crack: Crack) -> Site:
    """Place a crack at its weld or its point, and check that it fits. Collective."""
    model, purpose = job.require_solution("a meshed crack").model, f"crack {crack.name!r}"
    depth, half_length = crack.depth or 0.0, (crack.length or 0.0) / 2
    warnings: list[str] = []
    assumptions: list[str] = []
    if crack.at is not None and len(crack.at) != 3:
        raise InputError(f"{purpose}: `at` needs three coordinates in a solid")
    if crack.weld is not None:
        segment, centre = _on_toe(job, crack, warnings)
        mouth, thickness = segment.curve, float(np.interp(centre, segment.s, segment.depth))
        warnings += segment.warnings
        if segment.mirrored:
            assumptions.append("The model's mirror image has the same crack in the other face of the plate.")
        if turns_tightly(mouth, centre, thickness):
            origins, frames = mouth.at(np.array([centre]))
            mouth, centre = straight_mouth(origins[0], frames[0]), 0.0
            assumptions.append(
                "The toe turns tightly, so the crack is flat, and leaves it along its tangent."
            )
    elif crack.direction is None:
        raise InputError(f"{purpose} needs the `direction` of its length along the surface")
    else:
        mouth, centre, thickness = mouth_on_surface(
            model.domain, padded(crack.at), padded(crack.direction), purpose
        )

    ends = ends_of(model, mouth, centre, thickness)
    on_plane = [end.is_symmetry and end.distance < 1e-3 * half_length for end in ends]
    if any(on_plane):
        assumptions.append("The crack is centred on a plane of symmetry, and the model holds one half of it.")
    room = min((end.distance for end, mirrors in zip(ends, on_plane, strict=True) if not mirrors), default=0)
    if depth >= DEEPEST * thickness:
        raise InputError(
            f"{purpose} must be less deep than {DEEPEST:g} of the wall, {thickness:.4g} mm thick"
        )
    if half_length >= _ROOM * room:
        raise InputError(f"{purpose} does not fit: the body ends {room:.4g} mm from its middle")
    if not _ASPECTS[0] <= depth / half_length <= _ASPECTS[1]:
        raise InputError(
            f"{purpose} can be meshed with a length of {2 / _ASPECTS[1]:g} to {2 / _ASPECTS[0]:g} depths; "
            'for a longer one use route = "weight_function", or a 2D model'
        )
    shape = SemiEllipse(mouth=mouth, centre=centre, depth=depth, half_length=half_length, thickness=thickness)
    return Site(crack=shape, longest=_ROOM * room, warnings=warnings, assumptions=assumptions)


def _on_toe(job: Job, crack: Crack, warnings: list[str]) -> tuple[WeldSegment, float]:
    """The segment of the toe that takes the crack, and the arc length of its middle."""
    lines = {line.name: line for line in job.all_weld_lines()}
    if crack.weld not in lines:
        raise InputError(f"crack {crack.name!r}: {unknown_name('weld', crack.weld or '', lines)}")
    line, model = lines[crack.weld], job.require_solution("a meshed crack").model
    severity = np.ones(len(line))
    if job.loading.names or line.kind != "toe":
        weld, loading = toe_stress(job, crack), job.loading
        stress = weld.membrane + weld.bending
        highest = np.maximum(stress * loading.at_max, stress * loading.at_min).sum(axis=1)
        swing = np.abs(stress) @ (loading.at_max - loading.at_min)
        # Of two places with the same range, as at the ends of a gusset, the one in tension cracks.
        severity = np.maximum(highest, 0) / 4 + swing
    if crack.at is not None:
        at = padded(crack.at)
        segment = min(line.segments, key=lambda segment: segment.curve.distance_to(at[None])[0])
        return segment, float(np.clip(segment.curve.coordinates(at[None])[0][0], 0, segment.curve.length))

    parts = np.split(severity, np.cumsum([len(segment.s) for segment in line.segments])[:-1])
    choices = [_worst_with_room(model, crack, *pair) for pair in zip(line.segments, parts, strict=True)]
    best = first_largest(np.array([found for _, found in choices]))
    if choices[best][1] < 0.9 * severity.max():
        warnings.append(
            f"the stress is {1 - choices[best][1] / severity.max():.0%} lower at the crack than at the worst "
            "point of the weld, which is too near an edge for a semi-ellipse; a corner crack there may govern"
        )
    return line.segments[best], choices[best][0]


def _worst_with_room(
    model: Model, crack: Crack, segment: WeldSegment, severity: Floats
) -> tuple[float, float]:
    """The middle of the worst part of a segment that leaves the crack room, and the severity there."""
    curve, thickness = segment.curve, float(segment.depth.min())
    s = np.linspace(0, curve.length, 20 * len(segment.s) + 1)
    severity = np.interp(s, segment.s, severity, period=curve.length if curve.closed else None)
    if curve.closed:
        shift = len(s) // 2 - first_largest(severity)
        s, severity = s - shift * s[1], np.roll(severity, shift)
        ends = [End(np.inf, False)] * 2
    else:
        ends = list(ends_of(model, curve, curve.length / 2, thickness))
    final = min(crack.final_depth or np.inf, thickness) if crack.has_stop_rule else 0
    wanted = max(1.5 * (crack.length or 0), 4 * final, crack.final_length or 0)
    from_ends = np.array([ends[0].distance + s - curve.length / 2, ends[1].distance - s + curve.length / 2])
    free = np.where([[not end.is_symmetry] for end in ends], from_ends, np.inf).min(axis=0)
    severity = np.where(free >= min(wanted, free.max()), severity, -1)
    worst = first_largest(severity)
    runs = label(severity >= _AS_BAD * severity[worst])[0]
    run = np.flatnonzero(runs == runs[worst])
    centre = float(s[run[0]] + s[run[-1]]) / 2
    for end, distance, place in zip(ends, from_ends, (0, curve.length), strict=True):
        if end.is_symmetry and distance[run].min() < wanted and distance.min() < 1e-3 * thickness:
            centre = place
    return centre, float(severity[worst])
