"""Unit load cases."""

from typing import Literal, Self

from pydantic import model_validator

from fe_plugin.core.spec import Name, Spec, Vector
from fe_plugin.loading.variation import Variation

type Axis = Literal["x", "y", "z"]

_ON_A_GROUP = ("traction", "force", "moment", "pressure", "displacement")


class Nominal(Spec):
    """Stress in the through plate of a built-in joint. Positive bending puts its top in tension."""

    membrane: float = 0.0
    bending: float = 0.0


class Load(Variation):
    """A unit load case, and how its factor varies. Several actions of one load act together.

    Attributes:
        on: The group that it acts on. Gravity acts everywhere unless this names a region.
        traction: Force per area in MPa, on a boundary.
        force: Total force in N, spread evenly over the group.
        moment: Total moment in N mm about the group's centroid; in a plane model, one number about z.
        pressure: In MPa, positive when it pushes on the surface.
        displacement: In mm: all components, or some as in ``{"x": 0.1}``. Other load cases hold them at zero.
        gravity: Acceleration in mm/s^2.
        nominal: Stress in the through plate of a built-in joint.
    """

    on: Name | None = None
    traction: Vector | None = None
    force: Vector | None = None
    moment: Vector | float | None = None
    pressure: float | None = None
    displacement: Vector | dict[Axis, float] | None = None
    gravity: Vector | None = None
    nominal: Nominal | None = None

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        for action in _ON_A_GROUP:
            if getattr(self, action) is not None and self.on is None:
                raise ValueError(f"load {self.name!r} has a {action} but no group to act `on`")
        return self

    @property
    def actions(self) -> tuple[str, ...]:
        """The names of the actions that are given. A load on a stress table has none."""
        return tuple(key for key in (*_ON_A_GROUP, "gravity", "nominal") if getattr(self, key) is not None)
