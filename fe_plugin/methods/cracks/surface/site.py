"""Where a semi-elliptical crack goes on a solid model."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import label

from fe_plugin.assessment.job import Job
from fe_plugin.core.arrays import Floats, first_largest, padded
from fe_plugin.core.errors import InputError
from fe_plugin.fem.model import Model
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.mouth import LineEnd, ends_of, mouth_on_surface, straight_mouth, turns_tightly
from fe_plugin.methods.cracks.placement import toe_severity, toe_stress_of, weld_line_of
from fe_plugin.methods.cracks.surface.remesh import SemiEllipse
from fe_plugin.operators.weld_segment import WeldSegment

DEEPEST = 0.9  # the share of the thickness to which a crack can be meshed
_ROOM = 0.9  # the share of the distance to a free edge that its half-length may take
_ASPECTS = (0.05, 4.0)  # a / c; beyond them the ends or the bottom need too many elements
_AS_BAD = 0.95  # stresses this close to the largest differ by little more than the mesh's noise
_MUCH_LOWER = 0.9  # the result warns if the crack sees less than this share of the weld's worst stress
_ON_SYMMETRY_PLANE = 1e-3  # as a share of the crack's half-length, or of the thickness
_SAMPLES_PER_POINT = 20  # the places that are tried for a crack, per point of the weld
# Where the toe allows, a crack is kept this many initial lengths, and final depths, from a free edge.
_ROOM_IN_LENGTHS, _ROOM_IN_DEPTHS = 1.5, 4


@dataclass(kw_only=True)
class CrackSite:
    """The initial crack on the model.

    Attributes:
        crack: Its shape and its place.
        longest: The half-length at which it is about to reach an edge.
        warnings, assumptions: What its result must say about that place.
    """

    crack: SemiEllipse
    longest: float
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def find_site(job: Job, crack: Crack) -> CrackSite:
    """Place a crack at its weld or its point, and check that it fits. Collective."""
    model = job.require_solution("a meshed crack").model
    purpose = f"crack {crack.name!r}"
    depth, half_length = crack.depth or 0.0, (crack.length or 0.0) / 2
    warnings: list[str] = []
    assumptions: list[str] = []
    if crack.at is not None and len(crack.at) != 3:
        raise InputError(f"{purpose}: `at` needs three coordinates in a solid")
    if crack.weld is not None:
        segment, centre = _on_toe(job, crack, warnings)
        mouth = segment.curve
        thickness = float(np.interp(centre, segment.s, segment.depth))
        warnings += segment.warnings
        assumptions += segment.assumptions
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
        mouth, centre, thickness = mouth_on_surface(model, padded(crack.at), padded(crack.direction), purpose)

    ends = ends_of(model, mouth, centre, thickness)
    on_plane = [end.is_symmetry and end.distance < _ON_SYMMETRY_PLANE * half_length for end in ends]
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
    return CrackSite(crack=shape, longest=_ROOM * room, warnings=warnings, assumptions=assumptions)


def _on_toe(job: Job, crack: Crack, warnings: list[str]) -> tuple[WeldSegment, float]:
    """The segment of the toe that takes the crack, and the arc length of its middle."""
    line = weld_line_of(job, crack)
    severity: Floats = np.ones(len(line))
    if job.loading.names or line.kind != "toe":  # a root is refused here, with or without a load
        severity = toe_severity(toe_stress_of(job, crack), job.loading, by="range_and_tension")
    if crack.at is not None:
        at = padded(crack.at)
        segment = min(line.segments, key=lambda segment: segment.curve.distance_to(at[None])[0])
        return segment, float(np.clip(segment.curve.coordinates(at[None])[0][0], 0, segment.curve.length))

    model = job.require_solution("a meshed crack").model
    parts = np.split(severity, np.cumsum([len(segment.s) for segment in line.segments])[:-1])
    choices = [_worst_with_room(model, crack, *pair) for pair in zip(line.segments, parts, strict=True)]
    best = first_largest(np.array([found for _, found in choices]))
    centre, at_crack = choices[best]
    if at_crack < _MUCH_LOWER * severity.max():
        warnings.append(
            f"the stress is {1 - at_crack / severity.max():.0%} lower at the crack than at the worst "
            "point of the weld, which is too near an edge for a semi-ellipse; a corner crack there may govern"
        )
    return line.segments[best], centre


def _worst_with_room(
    model: Model, crack: Crack, segment: WeldSegment, severity: Floats
) -> tuple[float, float]:
    """The middle of the worst part of a segment that leaves the crack room, and the severity there."""
    curve = segment.curve
    thickness = float(segment.depth.min())
    s = np.linspace(0, curve.length, _SAMPLES_PER_POINT * len(segment.s) + 1)
    severity = np.interp(s, segment.s, severity, period=curve.length if curve.closed else None)
    if curve.closed:
        # A loop is opened opposite its worst point, so that the worst part stays in one piece.
        shift = len(s) // 2 - first_largest(severity)
        s, severity = s - shift * s[1], np.roll(severity, shift)
        ends = [LineEnd(np.inf, False)] * 2
    else:
        ends = list(ends_of(model, curve, curve.length / 2, thickness))
    final = min(crack.final_depth or np.inf, thickness) if crack.has_stop_rule else 0
    wanted = max(_ROOM_IN_LENGTHS * (crack.length or 0), _ROOM_IN_DEPTHS * final, crack.final_length or 0)
    from_ends = np.array([ends[0].distance + s - curve.length / 2, ends[1].distance - s + curve.length / 2])
    to_free_edge = np.where([[not end.is_symmetry] for end in ends], from_ends, np.inf).min(axis=0)
    severity = np.where(to_free_edge >= min(wanted, to_free_edge.max()), severity, -1)
    worst = first_largest(severity)
    runs = label(severity >= _AS_BAD * severity[worst])[0]
    run = np.flatnonzero(runs == runs[worst])
    centre = float(s[run[0]] + s[run[-1]]) / 2
    # A crack that would come near a plane of symmetry is centred on it.
    for end, distance, place in zip(ends, from_ends, (0, curve.length), strict=True):
        if (
            end.is_symmetry
            and distance[run].min() < wanted
            and distance.min() < _ON_SYMMETRY_PLANE * thickness
        ):
            centre = place
    return centre, float(severity[worst])
