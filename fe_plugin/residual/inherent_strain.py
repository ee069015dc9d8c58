"""Inherent strain: from welding data (Ueda and Yuan 1993, Yuan and Ueda 1996), or given directly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import unknown_name
from fe_plugin.core.spec import Name, Positive, Spec

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")

_LARGEST_STRAIN = 0.2
_PEAK_TEMPERATURE = 0.242  # 1 / sqrt(2 pi e), of an instantaneous line source
_RELIEF = 0.27  # the papers' share of the section's mean thermal stress
_BENDING_FROM = 30.0  # the mean temperature rise above which the papers correct for bending
# The papers give no limits but "thin-walled". These two are the package's own.
_THICKEST = 25.0
_SMALLEST_WIDTH_FACTOR = 0.5


def _all_or_groups(given: Any) -> Any:
    if given != "all" and not isinstance(given, list | tuple):
        raise ValueError(f'must be "all" or a list of the supports\' groups, not {given!r}')
    return given


SupportChoice = Annotated[Literal["all"] | tuple[Name, ...], BeforeValidator(_all_or_groups)]


class ResidualStress(Spec):
    """Welding data, from which the shrinkage along each weld follows. The thermal defaults are mild steel's.

    The inherent strain along the weld is a trapezoid over the distance from it (Ueda and Yuan 1993, as given
    by Thepvongsa, Sonoda and Hikosaka 2003). With the section's mean temperature rise ``T``, its peak is::

        strain = -(weld_yield_stress + 0.27 expansion E T) / E

    Attributes:
        heat_input: Net, in J/mm, of one joint: both fillets of a T-joint together.
        current, voltage, speed, efficiency: Instead of it, in A, V, mm/s and as a fraction.
        heat_input_at: For joints that were welded otherwise, by the name of one of their toes.
        melting_temperature: Where the yield stress vanishes, in degrees Celsius.
        room_temperature: In degrees Celsius.
        specific_heat: In J/(g K).
        density: In g/mm^3.
        expansion: The thermal expansion per K.
        weld_yield_stress, base_yield_stress: In MPa. By default of the materials in and beside the weld.
        section_area: Of the real member across the weld, in mm^2, if the model is only a part of it.
        supports: The groups whose supports act, or ``"all"``. By default only planes of symmetry do.

    Example:
        >>> import fe_plugin as fp
        >>> fp.ResidualStress(current=200, voltage=25, speed=5, efficiency=0.8).net_heat_input
        800.0
    """

    heat_input: Positive | None = None
    current: Positive | None = None
    voltage: Positive | None = None
    speed: Positive | None = None
    efficiency: Annotated[float, Field(gt=0, le=1)] | None = None
    heat_input_at: dict[Name, Positive] = Field(default_factory=dict)
    melting_temperature: float = 700.0
    room_temperature: float = 15.0
    specific_heat: Annotated[float, Field(gt=0, lt=10)] = 0.63
    density: Annotated[float, Field(gt=1e-4, lt=0.1)] = 7.82e-3
    expansion: Annotated[float, Field(gt=0, lt=1e-3)] = 1.2e-5
    weld_yield_stress: Positive | None = None
    base_yield_stress: Positive | None = None
    section_area: Positive | None = None
    supports: SupportChoice | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            heat_input: float | None = ...,
            current: float | None = ...,
            voltage: float | None = ...,
            speed: float | None = ...,
            efficiency: float | None = ...,
            heat_input_at: Mapping[str, float] = ...,
            melting_temperature: float = ...,
            room_temperature: float = ...,
            specific_heat: float = ...,
            density: float = ...,
            expansion: float = ...,
            weld_yield_stress: float | None = ...,
            base_yield_stress: float | None = ...,
            section_area: float | None = ...,
            supports: Sequence[str] | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check_heat(self) -> Self:
        arc = {key: getattr(self, key) for key in ("current", "voltage", "speed", "efficiency")}
        missing = [key for key, value in arc.items() if value is None]
        if self.heat_input is not None and len(missing) < len(arc):
            raise ValueError("give either heat_input, or current, voltage, speed and efficiency")
        if self.heat_input is None and missing:
            raise ValueError(f"give heat_input, or else {', '.join(missing)}")
        if self.melting_temperature <= self.room_temperature:
            raise ValueError("melting_temperature must be above room_temperature")
        if min([self.net_heat_input, *self.heat_input_at.values()]) < 20:
            raise ValueError("the heat input is below 20 J/mm; it is in J/mm and not in kJ/mm")
        return self

    @property
    def net_heat_input(self) -> float:
        """The heat that enters the joint, in J/mm."""
        if self.heat_input is not None:
            return self.heat_input
        return math.prod(value or 0 for value in (self.efficiency, self.current, self.voltage)) / (
            self.speed or 1
        )


def _components_or_expression(given: Any) -> Any:
    if not isinstance(given, Mapping):
        if callable(given):  # as UFL's expressions are, too
            return given
        raise ValueError("must be components such as { yy = -0.001 }, a UFL expression or a function of x")
    if not given:
        raise ValueError("has no components")
    for key, value in given.items():
        if key not in COMPONENTS:
            raise ValueError(unknown_name("component", str(key), COMPONENTS))
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"{key} must be a number, not {value!r}")
        if abs(float(value)) > _LARGEST_STRAIN:
            raise ValueError(f"{key} = {value} is not a small strain; give it as a fraction")
    return {key: float(value) for key, value in given.items()}


class InherentStrain(Spec):
    """An eigenstrain that the user gives. Several add up, also to the shrinkage of ``ResidualStress``.

    Attributes:
        region: The cell group that has it; the whole body if absent.
        strain: Tensor components such as ``{"yy": -0.001}``, whose shear is half the engineering shear. In
            a script also a UFL expression, or a function that makes one from the UFL position ``x``: a
            tensor, or a scalar for the same strain in every direction.
        supports: The groups whose supports act, or ``"all"``, which also keeps ordinary plane strain. By
            default all act if they restrain the body between them, and otherwise only planes of symmetry.

    Example:
        >>> from mpi4py import MPI
        >>> import fe_plugin as fp
        >>> ends = [fp.Support(on="left", fix=["x", "y"]), fp.Support(on="right", fix=["x"])]
        >>> steel = fp.Material(E=200e3, nu=0)
        >>> plate = fp.Model(MPI.COMM_WORLD, fp.TJoint(length=1000), steel, supports=ends)
        >>> cooled = fp.residual_field(plate, inherent_strains=fp.InherentStrain(strain={"xx": -1e-3}))
        >>> round(cooled.stress_at([[200, 5]])[0, 0], -1).item()  # held at both ends: E times the strain
        200.0
    """

    region: Name | None = None
    strain: Annotated[
        Any,
        PlainValidator(_components_or_expression),
        PlainSerializer(lambda given: given if isinstance(given, dict) else "expression", when_used="json"),
    ]
    supports: SupportChoice | None = None

    if TYPE_CHECKING:

        def __init__(
            self, *, strain: Any, region: str | None = ..., supports: Sequence[str] | None = ...
        ) -> None: ...


@dataclass(frozen=True, kw_only=True)
class JointSection:
    """What the formulas need to know of a joint.

    Attributes:
        plates: The thickness of each plate that leads heat away: ``(h, h)`` in a butt joint, and
            ``(h_f, h_f, h_w)`` in a T- or I-joint.
        area: Of the member's section across the weld.
        eccentricity: ``z^2 A / I``, where the weld lies at ``z`` from the neutral axis.
        E: Young's modulus of the base metal.
    """

    plates: tuple[float, ...]
    area: float
    eccentricity: float = 0.0
    E: float
    weld_yield_stress: float
    base_yield_stress: float


@dataclass(frozen=True, kw_only=True)
class Shrinkage:
    """The inherent strain along a weld: a trapezoid over the distance from it.

    Attributes:
        peak: The strain on the plateau, which is negative.
        plateau: Its half width, ``y_H``.
        width: The half width of the whole zone, ``b``.
        free_width: The same in an infinite plate, ``b_0``.
        mean_temperature: The rise ``T_av`` if the heat is spread over the section.
        warnings: Where the formulas do not apply.
    """

    peak: float
    plateau: float
    width: float
    free_width: float
    mean_temperature: float
    warnings: tuple[str, ...] = ()

    def at(self, distance: Floats) -> Floats:
        """The strain at distances from the weld's centre."""
        return self.peak * np.clip((self.width - distance) / max(self.width - self.plateau, 1e-9), 0, 1)


def shrinkage(welding: ResidualStress, joint: JointSection, heat_input: float | None = None) -> Shrinkage:
    """Eq. 4 to 9 of Thepvongsa, Sonoda and Hikosaka (2003), for a weld of one pass in thin plates."""
    heat = (heat_input or welding.net_heat_input) / (welding.specific_heat * welding.density)
    # The peak temperature at a distance y is this over y. The printed Eq. 4 lacks the thickness.
    spread = _PEAK_TEMPERATURE * 2 * heat / sum(joint.plates)
    thermal_stress = welding.expansion * joint.E
    plateau = spread / (welding.melting_temperature - welding.room_temperature)
    free_width = spread * thermal_stress / joint.base_yield_stress
    mean_temperature = heat / (welding.section_area or joint.area)
    bends = len(joint.plates) > 2 and mean_temperature > _BENDING_FROM
    relief = _RELIEF * thermal_stress * mean_temperature
    width_factor = 1 - relief * (1 + joint.eccentricity if bends else 1) / joint.base_yield_stress

    warnings = []
    if width_factor < _SMALLEST_WIDTH_FACTOR:
        warnings.append(
            f"the heat warms the whole section by {mean_temperature:.0f} K, too much for the inherent "
            "strain formulas; if the real member is larger than the model, give its `section_area`"
        )
    if width_factor * free_width < plateau:
        warnings.append("the formulas give a zone narrower than its own plateau, which is used in its place")
    if max(joint.plates) > _THICKEST:
        warnings.append(
            f"the inherent strain formulas are for thin plates that one pass heats through, not for "
            f"{max(joint.plates):.3g} mm"
        )
    return Shrinkage(
        peak=-(joint.weld_yield_stress + relief) / joint.E,
        plateau=plateau,
        width=max(width_factor * free_width, plateau),
        free_width=free_width,
        mean_temperature=mean_temperature,
        warnings=tuple(warnings),
    )
