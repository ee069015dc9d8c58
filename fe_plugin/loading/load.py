"""Unit load cases."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Literal, Self

from numpy.typing import ArrayLike
from pydantic import model_validator

from fe_plugin.core.arrays import Floats
from fe_plugin.core.spec import Name, Spec, Vector
from fe_plugin.loading.variation import Variation

type Axis = Literal["x", "y", "z"]

_ON_A_GROUP = ("traction", "force", "moment", "pressure", "displacement")


class Nominal(Spec):
    """The stress in the through plate of a built-in joint, in MPa. Positive bending stretches its top."""

    membrane: float = 0.0
    bending: float = 0.0


class Load(Variation):
    """A unit load case, and how the factor on it varies in service.

    Each load is solved once, for a factor of 1, and its actions act together. The stress in service is the
    sum over all loads of ``factor(t) * unit stress``. The factor cycles between ``min`` and ``max``, or
    follows a ``history`` or a ``spectrum``. Histories are simultaneous. Other loads are independent unless
    they are ``in_phase_with`` each other, and coincide in the worst way, as in EN 13445-3.

    Attributes:
        name: The load's name in results, and in the rows of a stress table.
        on: The group that it acts on. Gravity acts everywhere unless this names a region.
        traction: A force per area on a boundary, in MPa.
        force: A total force in N, which is spread evenly over the group.
        moment: A total moment in N mm about the group's centroid. In a plane model it is one number, about z.
        pressure: A pressure in MPa, which is positive when it pushes on the surface.
        displacement: A displacement in mm, with all its components or some, as in ``{"x": 0.1}``. The other
            load cases hold those components at zero.
        gravity: An acceleration in mm/s^2, which acts on the materials' ``density``.
        nominal: The stress in the through plate of a built-in joint, as ``{"membrane": 80, "bending": 20}``
            in MPa. Positive bending puts the plate's top in tension.
        min, max: The factor at the two ends of a constant-amplitude cycle, 0 and 1 by default. If they are
            equal, the load is static.
        cycles: The number of such cycles, or of passes through the history or the spectrum.
        history: The factor over time, as a file (text, ``.xlsx`` or ``.npy``) or an array.
        spectrum: Blocks of cycles, as a file or as an array with the columns range, mean and cycles.
        column: The history's column, by its heading or by its number counted from 1.
        in_phase_with: The name of another load that this one rises and falls with.
        sheet: The sheet to read from a workbook that has several.
        decimal: The file's decimal mark, ``"."`` or ``","``, where the file itself leaves that open.
        encoding: The file's code page, such as ``"cp1252"``, where the file itself leaves that open.

    Example:
        >>> import fe_plugin as fp
        >>> traffic = fp.Load(name="traffic", nominal={"membrane": 80}, min=-0.25, max=1, cycles=2e6)
        >>> traffic.nominal.membrane * (traffic.max - traffic.min)  # the nominal stress range in MPa
        100.0
        >>> fp.Load(name="wind", on="right", force=[1000, 0], history=[0, 1, -0.5, 0.8, 0]).kind
        'history'
    """

    on: Name | None = None
    traction: Vector | None = None
    force: Vector | None = None
    moment: Vector | float | None = None
    pressure: float | None = None
    displacement: Vector | dict[Axis, float] | None = None
    gravity: Vector | None = None
    nominal: Nominal | None = None

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            name: str = ...,
            on: str | None = ...,
            traction: Sequence[float] | Floats | None = ...,
            force: Sequence[float] | Floats | None = ...,
            moment: Sequence[float] | Floats | float | None = ...,
            pressure: float | None = ...,
            displacement: Sequence[float] | Floats | Mapping[str, float] | Mapping[Axis, float] | None = ...,
            gravity: Sequence[float] | Floats | None = ...,
            nominal: Nominal | Mapping[str, float] | None = ...,
            min: float = ...,
            max: float = ...,
            cycles: float = ...,
            history: str | PathLike[str] | ArrayLike | None = ...,
            spectrum: str | PathLike[str] | ArrayLike | None = ...,
            column: str | int | None = ...,
            in_phase_with: str | None = ...,
            sheet: str | None = ...,
            decimal: Literal[".", ","] | None = ...,
            encoding: str | None = ...,
        ) -> None: ...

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
