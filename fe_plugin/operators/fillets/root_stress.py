"""The stress on the throat of an assumed fillet, from the forces that the plates bring to its joint.

Statics gives the force that the fillets pass between the plates. It does not give the thrust of two fillets
against each other, the moment in each throat, or what they take from the plate that runs through, and these
are most of the stress at the root. They come from the joint's plane section, solved once for each action.
"""

import math
from typing import Any

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError
from fe_plugin.fem.model import Model, Solution
from fe_plugin.materials.material import Material
from fe_plugin.operators.fillets.assumed import AssumedRoot, Fillet, FilletSegment
from fe_plugin.operators.fillets.cross_section import FilletedSection, PlateCrossing
from fe_plugin.operators.fillets.loading import action_count, actions_at, solve_section
from fe_plugin.operators.structural_stress import describe_line, stress_along
from fe_plugin.operators.weld_line import locate_welds
from fe_plugin.welds.features import Weld
from fe_plugin.welds.stress import STRESS_PARTS, WeldStress

# Where a corner's angle changes along the weld, its section is solved at steps of this size at most.
_ANGLE_STEP, _SAME_ANGLE = math.radians(15), math.radians(3)
_ROOT = Weld(name="root", root="root", face="weld_face")
_FROM_FORCES = (
    "The stress on the throat is that of the joint's plane section, under the forces and moments that its "
    "plates have in the model, where they are fused."
)


def root_stress(line: AssumedRoot, solution: Solution) -> WeldStress:
    """The structural stress on the throat, along a root. Collective."""
    parts: dict[str, list[Floats]] = {name: [] for name in (*STRESS_PARTS, "thickness", "frames")}
    fillets = []
    for segment in line.segments:
        assert isinstance(segment, FilletSegment)
        fillet = segment.fillet
        if fillet.section is None:
            raise AnalysisError(
                f"weld {line.name!r}: no fillet can be assumed, as {fillet.refusal}; draw the bead"
            )
        actions, material = actions_at(solution, line.weld, fillet.corner, fillet.section, segment.s)
        knots, shares = _between_angles(fillet, segment.s)
        responses = [_response(solution.model, fillet, fillet.section, angle, material) for angle in knots]
        for name, values in parts.items():
            mixed = np.tensordot(shares, [getattr(response, name)[0] for response in responses], axes=1)
            values.append(np.einsum("na,nap->np", mixed, actions) if name in STRESS_PARTS else mixed)
        across, along, out = np.moveaxis(segment.curve.at(segment.s)[1], 1, 0)
        frames = parts["frames"][-1] @ np.stack([across, out, -along], axis=1)
        parts["frames"][-1] = frames / np.linalg.norm(frames, axis=2, keepdims=True)
        fillets.append(fillet)
    found: dict[str, Any] = {name: np.concatenate(values)[line.chosen] for name, values in parts.items()}
    assumptions = dict.fromkeys(text for fillet in fillets for text in (*fillet.assumptions, _FROM_FORCES))
    found["assumptions"] = tuple(assumptions)
    return WeldStress(
        **describe_line(line) | found,
        material=material,
        warnings=tuple(dict.fromkeys(text for fillet in fillets for text in fillet.warnings)),
    )


def _between_angles(fillet: Fillet, s: Floats) -> tuple[list[float], Floats]:
    """The angles at which a section is solved, and each one's share ``(n, angles)`` at some stations."""
    angles = fillet.corner.angles
    if np.ptp(angles) < _SAME_ANGLE:
        return [round(fillet.corner.angle, 6)], np.ones((len(s), 1))
    knots = np.linspace(angles.min(), angles.max(), 1 + math.ceil(np.ptp(angles) / _ANGLE_STEP)).round(6)
    shares = [np.interp(fillet.corner.angles_at(s), knots, one) for one in np.eye(len(knots))]
    return knots.tolist(), np.transpose(shares)


def _response(
    parent: Model, fillet: Fillet, section: PlateCrossing, angle: float, material: Material
) -> WeldStress:
    """The throat's stress under a unit of each action, in the section's axes. Collective."""
    key = (section, angle, material.E, material.nu)
    if key not in fillet.responses:
        geometry = FilletedSection(section=section, angle=angle)
        model, displacements = solve_section(parent, geometry, material, _ROOT, np.eye(action_count(section)))
        fillet.responses[key] = stress_along(locate_welds(model)[0], model.elasticity, displacements)
    return fillet.responses[key]
