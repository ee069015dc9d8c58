"""The geometries of the calibrations that are shipped, so that they can be made again."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from fe_plugin.core.parallel import Comm
from fe_plugin.geometry.joints.butt import Butt
from fe_plugin.geometry.joints.cruciform import Cruciform
from fe_plugin.geometry.joints.girth_weld import GirthWeld
from fe_plugin.geometry.joints.t_joint import TJoint
from fe_plugin.materials.material import Material
from fe_plugin.methods.notch.calibration import Calibration, CalibrationSample, regress
from fe_plugin.studies.calibration import STEEL, calibration_of, solve_pairs

type Ranges = Mapping[str, tuple[float, float]]

# Wei, Jin and Jin (2021): the materials of section 2.1, and the ranges of Table 1 (toes) and Table 3 (roots).
GIRTH_MATERIALS = (
    Material(name="steel", E=206000, nu=0.3),
    Material(name="cast steel", E=211000, nu=0.29, regions=("cast",)),
)
TOE_TABLE: Ranges = {"cast_thickness": (10, 20), "thickness": (5, 11), "slenderness": (12, 25)}
ROOT_TABLE: Ranges = {"cast_thickness": (16, 30), "thickness": (8, 20), "slenderness": (10, 30)}

_FILLET: Ranges = {"leg": (0.35, 1.0), "attachment": (0.6, 1.6), "flank_angle": (30, 60)}
_BUTT: Ranges = {"width": (0.9, 2.0), "height": (0.08, 0.15), "flank_angle": (20, 45)}
_SHORTEST_UNFUSED = 4.3  # mm, to take two keyholes


def latin_hypercube(ranges: Ranges, count: int, seed: int) -> list[dict[str, float]]:
    """Draw points that take each of ``count`` values of every range once, in equal ratios end to end."""
    generator = np.random.default_rng(seed)
    columns = {name: generator.permutation(np.geomspace(*ends, count)) for name, ends in ranges.items()}
    return [{name: float(f"{column[row]:.3g}") for name, column in columns.items()} for row in range(count)]


def girth_weld(cast_thickness: float, thickness: float, slenderness: float) -> GirthWeld:
    """Make the girth weld from the three parameters of Wei, Jin and Jin (2021)."""
    return GirthWeld(thickness=thickness, cast_thickness=cast_thickness, diameter=2 * slenderness * thickness)


def _fillet(point: Mapping[str, float], penetration: float) -> dict[str, Any]:
    thickness = point["thickness"]
    return {
        "thickness": thickness,
        "attachment_thickness": point["attachment"] * thickness,
        "leg": point["leg"] * thickness,
        "flank_angle": point["flank_angle"],
        "penetration": penetration,
    }


def _not_load_carrying(joint: type[TJoint | Cruciform], seed: int) -> list[Any]:
    """Make joints of which a third are fused, as are those whose unfused face would be too short."""
    joints = []
    for index, point in enumerate(latin_hypercube({"thickness": (5, 40), **_FILLET}, 42, seed)):
        penetration = (1, 0, 0.5)[index % 3]
        fits = (1 - penetration) * point["attachment"] * point["thickness"] > _SHORTEST_UNFUSED
        joints.append(joint(**_fillet(point, penetration if fits else 1)))
    return joints


def _load_carrying() -> list[Any]:
    points = latin_hypercube({"thickness": (9, 40), **_FILLET, "fusion": (1, 1.5)}, 42, 3)
    return [Cruciform(load_carrying=True, **_fillet(point, point["fusion"] - 1)) for point in points]


def _butt(ranges: Ranges, count: int, seed: int) -> list[Any]:
    return [
        Butt(
            thickness=point["thickness"],
            weld_width=point["width"] * point["thickness"],
            reinforcement=point["height"] * point["width"] * point["thickness"],
            flank_angle=point["flank_angle"],
            penetration=point.get("penetration", 1),
        )
        for point in latin_hypercube({**ranges, **_BUTT}, count, seed)
    ]


def _girth_welds() -> list[Any]:
    points = latin_hypercube(TOE_TABLE, 16, 6) + latin_hypercube(ROOT_TABLE, 20, 7)
    # The corners, which a hypercube misses.
    for table in (TOE_TABLE, ROOT_TABLE):
        points += [
            {name: table[name][end] for name, end in zip(table, corner, strict=True)}
            for corner in product((0, 1), repeat=3)
        ]
    return [girth_weld(**point) for point in points]


DESIGNS: dict[str, Callable[[], list[Any]]] = {
    "t_joint": lambda: _not_load_carrying(TJoint, 1),
    "cruciform": lambda: _not_load_carrying(Cruciform, 2),
    "cruciform_load_carrying": _load_carrying,
    "butt": lambda: _butt({"thickness": (6, 40)}, 30, 4),
    "butt_unfused": lambda: _butt({"thickness": (11, 40), "penetration": (0.3, 0.6)}, 36, 5),
    "girth_weld": _girth_welds,
}
# For other models: which designs are pooled, and the sizes that can be measured on any mesh.
POOLED = {
    "any_toe": (("t_joint", "cruciform", "cruciform_load_carrying", "butt"), ("thickness", "flank_angle")),
    "any_root": (("cruciform_load_carrying",), ("thickness",)),
}


def solve_design(
    comm: Comm, name: str, progress: Callable[[str], None] | None = None
) -> list[CalibrationSample]:
    """Solve the joints of one design for their samples. Collective."""
    return solve_pairs(
        comm, DESIGNS[name](), GIRTH_MATERIALS if name == "girth_weld" else STEEL, 1.0, progress
    )


def shipped_calibration(name: str, samples_of: Callable[[str], Sequence[CalibrationSample]]) -> Calibration:
    """Fit one of ``DESIGNS`` or ``POOLED`` to the samples of the designs that it needs."""
    source = f"made by `fe-plugin calibrate {name}`"
    if name in DESIGNS:
        return calibration_of(samples_of(name), DESIGNS[name](), name).replace(source=source)
    designs, sizes = POOLED[name]
    samples = [
        sample.replace(sizes={size: sample.sizes[size] for size in sizes})
        for design in designs
        for sample in samples_of(design)
        # Bending mostly shears a root, and what that does depends too much on the joint to be pooled.
        if name == f"any_{sample.location}" and (sample.location, sample.mode) != ("root", "bending")
    ]
    return Calibration(name=name, source=source, regressions=regress(samples))
