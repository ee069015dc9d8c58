"""Structural stress along a weld: what the point methods start from."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.spec import NonNegative, Positive, Spec
from fe_plugin.materials.material import Material


class WeldShape(Spec):
    """What is known of a weld's profile. Built-in joints fill it in; ``None`` means unknown.

    Attributes:
        profile: Chooses the thickness exponent of the S-N curves.
        flank_angle: Between plate and weld face, in degrees.
        toe_radius: In mm; zero is sharp.
        leg: The leg length along the assessed plate, in mm.
        footprint: The distance from this toe to the one on the far side of the attachment, in mm.
    """

    profile: Literal["fillet", "butt"] = "fillet"
    flank_angle: Annotated[float, Field(gt=0, lt=180)] | None = None
    toe_radius: NonNegative | None = None
    leg: Positive | None = None
    footprint: Positive | None = None


@dataclass(frozen=True, kw_only=True)
class WeldStress:
    """Linearised stress at ``n`` points of one toe or root, for a factor of 1 on each of ``p`` loads.

    The section runs from the toe through the plate, or from the root through the throat. Each bending
    part is the value at the toe (or root) minus the mean, so the stress there is the sum of the two parts.

    Attributes:
        location: The weld's name.
        kind: Which section it is.
        material: The material at the toe or root.
        shape: The weld's profile.
        positions: Points of the toe or root line ``(n, 3)``; ``None`` from a table without coordinates.
        distance: Arc length along the line, ``(n,)``.
        frames: Unit vectors ``(n, 3, 3)``: across the weld (the section's normal, away from the weld at a
            toe), along the weld, and along the section out of the material. ``None`` from a table.
        thickness: Of the plate or throat, ``(n,)``.
        membrane, bending: Stress normal to the section, ``(n, p)``.
        parallel, parallel_bending: Normal stress along the weld, ``(n, p)``.
        shear, shear_bending: Shear along the weld, ``(n, p)``.
        transverse_shear: Mean shear along the section's depth, ``(n, p)``.
        warnings: Doubts about these stresses, which every result built on them repeats.
    """

    location: str
    kind: Literal["toe", "root"]
    material: Material
    shape: WeldShape
    positions: Floats | None
    distance: Floats
    frames: Floats | None
    thickness: Floats
    membrane: Floats
    bending: Floats
    parallel: Floats
    parallel_bending: Floats
    shear: Floats
    shear_bending: Floats
    transverse_shear: Floats
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.distance)

    def position(self, index: int) -> tuple[float, float, float] | None:
        """The coordinates of one point, if they are known."""
        if self.positions is None:
            return None
        x, y, z = self.positions[index].tolist()
        return x, y, z

    def take(self, points: Ints | slice) -> Self:
        """The same weld at some of its points."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            key: value[points] for key, value in values.items() if isinstance(value, np.ndarray)
        }
        return replace(self, **taken)
