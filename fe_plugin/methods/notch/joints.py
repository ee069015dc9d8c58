"""The rounded and the sharp version of a built-in joint, and its sizes as a calibration takes them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fe_plugin.core.errors import InputError
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.joints.butt import Butt
from fe_plugin.geometry.joints.fillet_joint import FilletJoint
from fe_plugin.geometry.joints.girth_weld import GirthWeld
from fe_plugin.welds.features import Analysis

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution

# A calibration takes thicknesses and flank angles as multiples of these, in mm and degrees.
REFERENCE_THICKNESS, REFERENCE_ANGLE = 10.0, 45.0
SHARP_SIZE = 0.01  # in thicknesses, by Wei, Jin and Jin (2021)
# Parameters that change the mesh or lie far from the weld, and so have no bearing on a calibration.
_IMMATERIAL = (
    "mesh_size", "notch_size", "notch_zone", "layers", "length", "width", "haz_width", "attachment_height",
    "toe_radius", "root_radius", "penetration", "diameter",
)  # fmt: skip


def is_adjustable(geometry: Geometry | None) -> bool:
    """Tell whether one section describes a joint, so that refining all its notches is affordable."""
    return (
        geometry is not None and {"toe_radius", "root_radius", "layers"} <= type(geometry).model_fields.keys()
    )


def needs_submodels(solution: Solution) -> bool:
    """Tell whether a solution is of a built-in joint with sharp toes that cannot be rounded as a whole."""
    geometry = solution.model.geometry
    if geometry is None or joint_of(solution) is not None:
        return False
    return getattr(geometry.original, "toe_radius", None) == 0


def joint_of(solution: Solution) -> Any:
    """Return the joint of a solution that can be repeated on another mesh, or else ``None``.

    One that was adopted cannot, and nor can one whose welds were found on its mesh.
    """
    geometry = solution.model.geometry
    joint = None if geometry is None else geometry.original
    return joint if is_adjustable(joint) and solution.solver and not solution.model.domain.welds else None


def solved_again(solution: Solution, joint: Geometry) -> Solution:
    """Solve the same materials, loads and added groups on another version of the joint. Collective."""
    model = solution.model
    if model.geometry is not None and model.geometry.original is not model.geometry:
        joint = model.geometry.replace(base=joint)
    return model.on(joint, stages=model.stages).solve(solution.loads)


def joint_name(joint: Geometry) -> str:
    """Return the name that a case file gives to this kind of joint."""
    return type(joint).__module__.rpartition(".")[2]


def notch_size(radius: float, analysis: Analysis) -> float:
    """Return the element size at a notch. IIW allows a quarter of the radius; a plane model affords less."""
    return radius / (4 if analysis == "solid" else 10)


def rounded_joint(joint: Any, analysis: Analysis, radius: float, root_shape: str | None = None) -> Geometry:
    """Return the joint with every toe and root rounded to a radius."""
    size = notch_size(radius, analysis)
    changes = {"toe_radius": radius, "root_radius": radius, "root_shape": root_shape or joint.root_shape}
    try:
        return joint.replace(**changes, notch_size=min(size, joint.notch_size or size))
    except InputError as error:
        raise InputError(f"the joint's notches cannot be rounded to {radius:g} mm: {error}") from None


def sharp_joint(joint: Any, analysis: Analysis, zone: float) -> Geometry:
    """Return the joint with sharp notches, and fine elements up to ``zone`` thicknesses from them."""
    thinnest = getattr(joint, "thinnest", joint.thickness)
    reach = 0 if analysis == "solid" else zone * joint.thickness
    return joint.replace(toe_radius=0, root_radius=0, notch_size=SHARP_SIZE * thinnest, notch_zone=reach)


def joint_sizes(joint: Any) -> dict[str, float]:
    """Return the numbers that describe a joint, without dimension where a calibration may vary them."""
    sizes = {
        name: float(value)
        for name, value in vars(joint).items()
        if type(value) in (int, float) and name not in _IMMATERIAL
    }
    thickness = joint.thickness
    sizes |= {
        "thickness": thickness / REFERENCE_THICKNESS,
        "flank_angle": joint.flank_angle / REFERENCE_ANGLE,
    }
    if not isinstance(joint, GirthWeld):
        sizes["fusion"] = 1 + joint.penetration  # positive, as a factor of a power law must be
    if isinstance(joint, FilletJoint):
        sizes |= {"leg": joint.legs[0] / thickness, "attachment_thickness": joint.attachment / thickness}
    elif isinstance(joint, Butt):
        top, bottom = (weld.footprint or 0 for weld in joint.welds("plane_strain")[1:3])
        sizes.pop("back_width", None)
        sizes |= {"weld_width": top / thickness, "back_width / weld_width": bottom / top}
        sizes["reinforcement"] = joint._bead[1] / top
    elif isinstance(joint, GirthWeld):
        sizes |= {
            "cast_thickness": joint.cast_wall / REFERENCE_THICKNESS,
            "slenderness": joint.outer_radius / thickness,
            "wall_ratio": joint.cast_wall / thickness,
        }
    return sizes


def default_calibration(joint: Any, weld: str, kind: str) -> str:
    """Name the shipped calibration for a weld of a joint. ``joint`` is ``None`` for other models."""
    if isinstance(joint, GirthWeld):
        return "girth_weld"
    if not isinstance(joint, FilletJoint | Butt) or weld.startswith("attachment"):
        return f"any_{kind}"
    if joint.penetration < 1 and isinstance(joint, Butt):
        return "butt_unfused"
    if joint.penetration < 1 and getattr(joint, "load_carrying", False):
        return "cruciform_load_carrying"
    # The plate's own load runs past these roots, so they are singular only under a load on the attachment.
    return joint_name(joint) if kind == "toe" else "any_root"
