"""From the toes of a model to its welded joints, each with its zone of shrinkage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_plugin.core.arrays import Floats, dot, first_largest, to_voigt
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.core.parallel import summed
from fe_plugin.fem.model import Model
from fe_plugin.materials.material import Material
from fe_plugin.operators.weld_curve import WeldCurve
from fe_plugin.operators.weld_line import WeldLine, WeldSegment
from fe_plugin.residual.cross_section import cross_section
from fe_plugin.residual.inherent_strain import JointSection, ResidualStress, Shrinkage, shrinkage
from fe_plugin.residual.restraint import Mirror

_STATIONS = np.linspace(0.1, 0.9, 7)  # where a toe is measured, as fractions of its length
_WIDEST_JOINT = 8.0  # in thicknesses; material that goes on farther behind a toe is a cover plate or a gusset
_SHORTEST_WELD = 8.0  # in half widths of the zone


@dataclass(frozen=True, kw_only=True)
class WeldedJoint:
    """A joint as seen from one of its toes.

    Attributes:
        toes: The names of all the toes that belong to it, that one first.
        curve: That toe.
        offset: How far the joint's centre lies behind the toe.
        footprint: From that toe to the one beyond the joint.
        thickness: Of the plate under the toe.
        beyond, attachment: The thickness of the plate that goes on, and of the one that branches off; or 0.
        behind: That of an attachment on the plate's other face.
        is_guessed: No far side of the joint was found.
    """

    toes: tuple[str, ...]
    curve: WeldCurve
    offset: float
    footprint: float
    thickness: float
    beyond: float
    attachment: float
    behind: float
    is_guessed: bool

    @property
    def plates(self) -> tuple[float, ...]:
        """The thicknesses of the plates that take the heat. A cruciform joint is welded as two T-joints."""
        plates = (self.thickness, self.beyond or self.behind, self.attachment)
        return tuple(plate for plate in plates if plate)

    def distance(self, points: Floats) -> tuple[Floats, Floats]:
        """The distance of points ``(n, 3)`` from the weld along their plate, and the weld's direction."""
        s, across, out = self.curve.coordinates(points)
        past_the_end = 0 * s if self.curve.closed else np.maximum(-s, s - self.curve.length)
        distance = np.max([np.abs(across + self.offset), out, -out - self.thickness, past_the_end], axis=0)
        return distance, self.curve.at(s)[1][:, 1]

    def middle(self) -> tuple[Floats, Floats]:
        """The joint's centre on the plate's surface, half way along the weld, and the frame there."""
        curve, s = self.curve, self.curve.length / 2
        if curve.closed:  # the middle of a long side
            centre = (curve.points.min(axis=0) + curve.points.max(axis=0)) / 2
            s = curve.s[first_largest(-np.linalg.norm(curve.points - centre, axis=1))]
        (point,), (frame,) = curve.at(np.array([s + 1e-4 * curve.length]))  # off a plane of nodes
        return point - self.offset * frame[0], frame


@dataclass(frozen=True)
class Seam:
    """A joint with the shrinkage that its weld leaves."""

    joint: WeldedJoint
    section: JointSection
    shrinkage: Shrinkage
    warnings: tuple[str, ...]

    @property
    def reach(self) -> float:
        """No strained point is farther from the toe."""
        return np.sqrt(3) * (self.shrinkage.width + max(abs(self.joint.offset), self.joint.thickness))

    def describe(self) -> str:
        zone, plates = self.shrinkage, ", ".join(f"{plate:.3g}" for plate in self.section.plates)
        return (
            f"The joint at {self.joint.toes[0]!r} leads its heat into plates of {plates} mm, and its section "
            f"warms by {zone.mean_temperature:.0f} K. It shrinks by {-zone.peak:.3g} within "
            f"{zone.plateau:.3g} mm of its centre, falling to zero at {zone.width:.3g} mm."
        )


def shrinkage_at(seams: Sequence[Seam], points: Floats) -> Floats:
    """The inherent strain ``(n, 6)`` at points ``(n, 3)``. Of overlapping zones the larger strain holds."""
    size, direction = np.zeros(len(points)), np.zeros((len(points), 3))
    for seam in seams:
        curve = seam.joint.curve
        near = np.flatnonzero(curve.distance_to(points) < seam.reach + np.diff(curve.s).max(initial=0))
        distance, along = seam.joint.distance(points[near])
        strain = seam.shrinkage.at(distance)
        larger = strain < size[near] * (1 + 1e-9)
        size[near[larger]], direction[near[larger]] = strain[larger], along[larger]
    return size[:, None] * to_voigt(direction[:, :, None] * direction[:, None])


def find_seams(
    model: Model, lines: Sequence[WeldLine], welding: ResidualStress, mirrors: Sequence[Mirror]
) -> list[Seam]:
    """Measure the joints behind some toes, and give each its shrinkage. Collective."""
    toes = [line for line in lines if line.kind == "toe"]
    if not toes:
        raise InputError(
            "[residual_stress] follows the welds' toes: add [[welds]], or give [[inherent_strains]]"
        )
    for name in welding.heat_input_at:
        if name not in (names := [line.name for line in toes]):
            raise InputError(f"residual_stress.heat_input_at: {unknown_name('toe', name, names)}")
    facing = np.concatenate([np.stack([line.positions, line.frames[:, 0]], axis=1) for line in toes])
    views = [_measure(model, line, segment, mirrors, facing) for line in toes for segment in line.segments]
    # A joint is best described from the plate that runs through it.
    views.sort(
        key=lambda view: (
            not view.beyond,
            view.is_guessed,
            -round(view.thickness, 3),
            -round(view.curve.length, 1),
        )
    )
    joints: list[WeldedJoint] = []
    for view in views:
        points = view.curve.at(np.linspace(0, view.curve.length, 9))[0]
        for index, joint in enumerate(joints):
            if joint.distance(points)[0].max() <= max(joint.footprint, joint.thickness):
                joints[index] = replace(joint, toes=(*joint.toes, *view.toes))
                break
        else:
            joints.append(view)
    return [_seam(model, joint, welding, mirrors) for joint in joints]


def _measure(
    model: Model, line: WeldLine, segment: WeldSegment, mirrors: Sequence[Mirror], facing: Floats
) -> WeldedJoint:
    """``facing`` holds the points of all toes, each with its direction across the weld, ``(n, 2, 3)``."""
    thickness, depth = float(np.median(segment.thickness)), float(np.median(segment.depth))
    points, frames = segment.curve.at(_STATIONS * segment.curve.length)
    across, out = frames[:, 0], frames[:, 2]

    def wall(start: Floats, direction: Floats, span: float) -> tuple[float, float]:
        """The thickness of the wall that some segments cross, and how far along them its middle is."""
        far = model.domain.surface.exits(start, direction, span / 4)
        near = model.domain.surface.exits(start + span * direction, -direction, span / 4)
        crossed = (far.distance < span) & (near.distance < span) & (far.distance + near.distance > span)
        if crossed.mean() < 0.3:
            return 0.0, 0.0
        last, first = far.distance[crossed], span - near.distance[crossed]
        thicknesses = (last - first) * dot(far.normals, direction)[crossed]
        thinnest = np.argsort(thicknesses)[len(thicknesses) // 3]
        return float(thicknesses[thinnest]), float((first + last)[thinnest] / 2)

    footprint, is_halved = _footprint(model, line, points, frames, thickness, mirrors, facing)
    if is_guessed := footprint > _WIDEST_JOINT * thickness:
        footprint = 2 * (line.weld.leg or 0.6 * thickness)

    def branch(level: float, sense: int) -> tuple[float, float]:
        """A plate that leaves one face, measured beyond its fillets."""
        starts = [points + across + (level + sense * share * footprint) * out for share in (0.6, 1.0, 1.5)]
        walls = [wall(start, -across, footprint + 2) for start in starts]
        return min(
            (found for found in walls if found[0]), key=lambda found: round(found[0], 6), default=(0, 0)
        )

    (attachment, middle), (behind, _) = branch(0, 1), branch(-depth, -1)
    if is_halved:
        offset, beyond, attachment, behind = footprint / 2, thickness, 2 * attachment, 2 * behind
    else:
        offset = middle - 1 if attachment else footprint / 2
        start = points - (footprint + thickness) * across + 2 * thickness * out
        beyond = wall(start, -out, 5 * thickness)[0] * (2 if segment.mirrored else 1)
    return WeldedJoint(
        toes=(line.name,),
        curve=segment.curve,
        offset=offset,
        footprint=footprint,
        thickness=thickness,
        beyond=beyond,
        attachment=attachment,
        behind=behind,
        is_guessed=is_guessed,
    )


def _footprint(
    model: Model,
    line: WeldLine,
    points: Floats,
    frames: Floats,
    thickness: float,
    mirrors: Sequence[Mirror],
    facing: Floats,
) -> tuple[float, bool]:
    """The distance from a toe to the one beyond its joint, and whether a plane of symmetry halves it."""
    middle, frame, widest = points[len(points) // 2], frames[len(points) // 2], _WIDEST_JOINT * thickness
    # Just above the plate, the material behind a toe ends at the toe on the far side.
    back = model.domain.surface.exits(points + 1e-4 * thickness * frames[:, 2], -frames[:, 0], thickness)
    measured = float(np.sort(back.distance)[len(points) // 3])
    if measured > widest:  # a weld that is ground flush shows only by its other toe
        behind, along, out = frame @ (middle - facing[:, 0]).T
        opposite = (
            (facing[:, 1] @ frame[0] < -0.9)
            & (behind > thickness / 20)
            & (np.hypot(along, out) < thickness / 2)
        )
        measured = float(behind[opposite].min(initial=np.inf))
    for mirror in mirrors:
        distance = (middle[mirror.axis] - mirror.position) * frame[0, mirror.axis]
        if abs(frame[0, mirror.axis]) > 0.999 and 0 < distance <= min(1.001 * measured, widest / 2):
            return 2 * distance, True
    # A radius moves the toes apart a little, and the footprint of a gusset is its length.
    given = line.weld.footprint
    if given is not None and given <= widest and not given <= measured < 1.5 * given:
        return given, False
    return measured, False


def _material_at(model: Model, candidates: Sequence[Floats]) -> Material:
    """The material at the first of some points that is in the body. Collective."""
    located, elasticity = model.domain.locator.locate(np.array(candidates), slack=0.01), model.elasticity
    first = located.index == np.argmax(located.found)
    cells = located.local.cells[first]
    votes = np.bincount(elasticity.cell_material[cells], located.share[first], len(elasticity.materials))
    return elasticity.materials[int(np.argmax(summed(model.comm, votes).round(6)))]


def _seam(model: Model, joint: WeldedJoint, welding: ResidualStress, mirrors: Sequence[Mirror]) -> Seam:
    centre, (across, along, out) = joint.middle()
    toe, thickness = centre + joint.offset * across, joint.thickness
    under_toe = toe - 0.05 * thickness * out
    weld = _material_at(model, [toe - joint.footprint / 5 * across + 0.02 * thickness * out, under_toe])
    plate = [toe + thickness * (ahead * across - out / 4) for ahead in (2, 1, 0.5)]
    base = _material_at(model, [*plate, under_toe])

    axes, length = np.array([across, out]), joint.curve.length
    section = cross_section(model.domain, centre, axes)
    for mirror in {mirror.axis: mirror for mirror in mirrors}.values():
        if abs(along[mirror.axis]) < 0.01:
            section = section.mirrored(axes[:, mirror.axis], mirror.position - centre[mirror.axis])
        else:
            length *= 2
    # The plane cuts a closed weld twice, unless its two sides are the fillets of one attachment.
    is_cut_twice = joint.curve.closed and np.ptp(joint.curve.points @ across) > 2 * joint.footprint
    is_ring = is_cut_twice or model.analysis == "axisymmetric"
    purpose = "[residual_stress]"
    length /= 2 if joint.curve.closed else 1
    joint_section = JointSection(
        plates=joint.plates,
        area=section.area / (2 if is_cut_twice else 1),
        eccentricity=0.0 if is_ring else section.eccentricity,
        E=base.E,
        weld_yield_stress=welding.weld_yield_stress or weld.require("yield_stress", purpose),
        base_yield_stress=welding.base_yield_stress or base.require("yield_stress", purpose),
    )
    heat = max((welding.heat_input_at.get(name, 0.0) for name in joint.toes), default=0.0)
    zone = shrinkage(welding, joint_section, heat or None)

    warnings = list(zone.warnings)
    edge = model.domain.surface.exits(plate[-1][None], across[None], thickness).distance[0]
    if joint.offset + thickness / 2 + edge < zone.width:
        warnings.append(f"the shrinking zone, {zone.width:.3g} mm to either side, is wider than the plate")
    if joint.is_guessed:
        warnings.append(
            f"the weld's centre is taken {joint.offset:.3g} mm behind the toe, as the joint shows no far "
            "side; the weld's `footprint` sets twice that distance"
        )
    if is_ring:
        warnings.append("the inherent strain formulas are for straight welds, and this one is a ring")
    elif 0 < length < _SHORTEST_WELD * zone.width:
        warnings.append(
            f"the weld is only {length:.3g} mm long, so its free ends relieve much of the residual stress"
        )
    if base.family != "steel" and not {"expansion", "melting_temperature"} <= welding.model_fields_set:
        warnings.append(f"the thermal constants are those of steel, which {base.name!r} does not seem to be")
    return Seam(
        joint,
        joint_section,
        zone,
        tuple(f"residual stress at {joint.toes[0]!r}: {text}" for text in warnings),
    )
