"""Cracks under the points of a toe, and their K by weight functions or from the handbook."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.methods.cracks.handbook import edge_crack, surface_crack, toe_magnification
from fe_plugin.methods.cracks.uncracked import weight_functions
from fe_plugin.methods.cracks.uncracked.weight_functions import Place
from fe_plugin.welds.stress import WeldStress

_MK_AT_SURFACE = 0.15  # mm: the depth at which BS 7910 reads Mk for the ends of a semi-ellipse


@dataclass(frozen=True, kw_only=True)
class ToeCracks:
    """What K depends on at ``n`` points, under ``p`` unit loads.

    Attributes:
        is_straight: Whether the cracks are edge cracks, and not semi-ellipses.
        thickness, width: The sizes of the plate, ``(n,)``. The width may be infinite.
        footprint: The attachment's length from toe to toe, ``(n,)``, which may be infinite too.
        membrane, bending: The structural stress, ``(n, p)``.
        uniform: Stress on the faces that the toe does not magnify, of each load and then the residual
            stress, ``(n, p + 1)``.
        profiles: The loads' stress through the thickness, ``(n, depths, p)``. Without it, the handbook's Mk
            stands for the notch.
        residual: The residual stress's profile, ``(n, depths, 1)``.
    """

    is_straight: bool
    thickness: Floats
    width: Floats
    footprint: Floats
    membrane: Floats
    bending: Floats
    uniform: Floats
    profiles: Floats | None = None
    residual: Floats | None = None

    @classmethod
    def at(cls, weld: WeldStress, *, is_straight: bool) -> Self:
        """The cracks at a weld's points, from its structural stress alone and in an endless plate."""
        return cls(
            is_straight=is_straight,
            thickness=weld.thickness,
            width=np.full(len(weld), np.inf),
            footprint=np.full(len(weld), weld.shape.footprint or np.inf),
            membrane=weld.membrane,
            bending=weld.bending,
            uniform=np.zeros((len(weld), weld.membrane.shape[1] + 1)),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The points of several toes, one after the other."""
        names = parts[0]._arrays()
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts]) for name in names
        }
        return replace(parts[0], **arrays)

    def take(self, points: Ints) -> Self:
        """The cracks at some of the points."""
        arrays: dict[str, Any] = {name: getattr(self, name)[points] for name in self._arrays()}
        return replace(self, **arrays)

    def _arrays(self) -> list[str]:
        return [field.name for field in fields(self) if isinstance(getattr(self, field.name), np.ndarray)]

    def intensities(self, sizes: Floats) -> list[Floats]:
        """K ``(n, p + 1)`` of the loads and the residual stress, for depths and half-lengths ``(n, 2)``.

        The first is at the deepest point. A semi-ellipse has a second, at the surface.
        """
        places: list[Place] = ["edge"] if self.is_straight else ["deepest", "surface"]
        return [self._intensity(place, *sizes.T) for place in places]

    def _intensity(self, place: Place, depth: Floats, half_length: Floats) -> Floats:
        if place == "edge":
            factors = edge_crack(depth, self.thickness)
        else:
            angle = np.pi / 2 if place == "deepest" else 0.0
            factors = surface_crack(depth, half_length, self.thickness, angle, self.width)
        tension, bending = (np.sqrt(np.pi * depth) * factors)[..., None]
        k = tension * self.uniform
        shape = (depth, half_length, self.thickness, self.width)
        if self.profiles is None:
            read_at = np.minimum(depth, _MK_AT_SURFACE) if place == "surface" else depth
            mk = np.array(toe_magnification(read_at, self.thickness, self.footprint))[..., None]
            k[:, :-1] += mk[0] * tension * self.membrane + mk[1] * bending * self.bending
        else:
            k[:, :-1] += weight_functions.intensity(place, self.profiles, *shape)
        if self.residual is not None:
            k[:, -1:] += weight_functions.intensity(place, self.residual, *shape)
        return k
