"""Named places on a geometry: welds, supports and probes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fe_plugin.core.spec import Name, Positive, Spec, Vector
from fe_plugin.loading.load import Axis
from fe_plugin.welds.stress import WeldShape

type Analysis = Literal["plane_stress", "plane_strain", "axisymmetric", "solid"]


class Weld(WeldShape):
    """A toe or a root to assess.

    Attributes:
        name: The location's name in the results.
        toe: A point group in 2D, a curve group in 3D.
        plate: The surface of the assessed plate beside the toe. Inferred if absent.
        thickness: Of that plate, or of the throat. Measured if absent.
        root: Instead of ``toe``, to assess the throat from this group to ``face``.
        face: The weld's free surface, which a root needs.
    """

    name: Name
    toe: Name | None = None
    plate: Name | None = None
    thickness: Positive | None = None
    root: Name | None = None
    face: Name | None = None

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if self.toe is not None and self.root is not None:
            raise ValueError(f"weld {self.name!r} has a toe and a root; give each its own entry")
        if self.root is not None and self.face is None:
            raise ValueError(f"weld {self.name!r} has a root, so it needs the `face` where its throat ends")
        return self


class Support(Spec):
    """Displacement components that are held at zero on a group of any dimension."""

    on: Name
    fix: Annotated[tuple[Axis, ...], Field(min_length=1)]


class Probe(Spec):
    """A virtual gauge, which reads the stress tensor at a point of the body."""

    name: Name
    at: Vector
