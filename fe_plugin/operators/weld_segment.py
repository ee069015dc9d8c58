"""A smooth piece of a toe or root, with the section under it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.fem.symmetry import MirrorPlane
from fe_plugin.operators.weld_curve import WeldCurve


@dataclass(frozen=True, kw_only=True)
class WeldSegment:
    """A smooth piece of a toe or root, with the section under each of its ``n`` stations.

    Attributes:
        curve: The line and its frames.
        s: The stations' arc lengths.
        depth: How far the section runs into the material, ``(n,)``.
        thickness: Of the plate or throat, ``(n,)``. It is less than the depth where the section also runs
            through a weld on the far side, and twice the depth in a mirrored half model.
        element_size: How far the facets along the line reach from it.
        planes: The model's planes of symmetry, on which the section or the line may end.
        parity: 1 if the section ends on a plane of symmetry, -1 on one of antisymmetry, and otherwise 0.
        gap: At a root, the direction ``(across, out)`` of the unfused gap.
        shift: How far ahead of each station its forces are read, ``(n,)``, if not at the toe itself.
        warnings, assumptions: About the section.
    """

    curve: WeldCurve
    s: Floats
    depth: Floats
    thickness: Floats
    element_size: float
    planes: Sequence[MirrorPlane] = ()
    parity: int = 0
    gap: Floats | None = None
    shift: Floats | None = None
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    @property
    def mirrored(self) -> bool:
        """Whether the model holds only one half of the plate's thickness."""
        return self.parity != 0

    def noting(self, *, warning: str | None = None, assumption: str | None = None) -> Self:
        """The same segment with one more warning or assumption."""
        return replace(
            self,
            warnings=self.warnings if warning is None else (*self.warnings, warning),
            assumptions=self.assumptions if assumption is None else (*self.assumptions, assumption),
        )

    def inner_stations(self) -> tuple[Floats, Floats]:
        """The stations' points and frames, with those at open ends moved just inside the body."""
        return just_inside(self.curve, self.s)


def just_inside(curve: WeldCurve, s: Floats) -> tuple[Floats, Floats]:
    """The points and frames at some arc lengths, with those at open ends moved just inside the body."""
    margin = 0.0 if curve.closed or len(s) == 1 else 0.01 * (s[1] - s[0])
    return curve.at(np.clip(s, margin, curve.length - margin))
