"""An isotropic material, and the regions that are made of it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Name, Positive, Spec
from fe_plugin.materials.crack_growth import CrackGrowthConstants
from fe_plugin.materials.damage import DamageConstants
from fe_plugin.materials.hardening import Hardening
from fe_plugin.materials.strain_life import StrainLifeConstants

# Young's moduli in MPa by which a material counts as one of the families that the design codes cover.
_FAMILY_MODULI = {"steel": (170e3, 230e3), "aluminium": (60e3, 80e3), "magnesium": (40e3, 50e3)}
_MAX_DENSITY = 1e-6  # t/mm^3; no material comes near it, but steel in kg/mm^3 or kg/m^3 is above it


class Material(Spec):
    """An isotropic, linear elastic material, with the extra constants that some methods need.

    Its stress follows Hooke's law, with the shear modulus ``G = E / (2 (1 + nu))``::

        stress = 2 G (strain + nu / (1 - 2 nu) trace(strain) I)

    Attributes:
        name: A label for messages and results.
        E: Young's modulus in MPa.
        nu: Poisson's ratio.
        yield_stress: The yield stress in MPa.
        tensile_strength: The ultimate tensile strength in MPa.
        density: The density in t/mm^3 (steel has 7.85e-9), for gravity loads.
        regions: The cell groups that are made of it. One material of a model may leave this out, and takes
            the rest.
        hardening: The monotonic stress-strain curve, as a :class:`Hardening` or a dict of its keywords.
        strain_life: A dict of the Basquin-Coffin-Manson constants ``sigma_f``, ``b``, ``epsilon_f`` and
            ``c``, which give the strain amplitude ``sigma_f / E (2N)^b + epsilon_f (2N)^c`` at N cycles. The
            cyclic Ramberg-Osgood constants ``K`` and ``n`` follow from them if both are left out.
        damage: A dict of the two-scale damage model's constants ``fatigue_limit``, ``S``, ``n`` and ``C``,
            and optionally ``h``, ``critical`` and ``threshold`` (Thepvongsa, Sonoda and Hikosaka 2003).
        crack_growth: A dict of a crack growth law, in mm per cycle and MPa mm^0.5 unless ``unit`` or
            ``rate_unit`` is ``"m"``. Its ``law`` is ``"paris"`` (the default, ``da/dN = C dK^m`` with ``C``
            and ``m``), ``"walker"`` (also ``gamma``), ``"bs7910"`` (with ``environment``, ``curve`` and
            ``welded``) or ``"bs7910_simple"``. Each may have a ``threshold`` and a ``toughness``.

    Example:
        >>> import fe_plugin as fp
        >>> steel = fp.Material(E=210_000, nu=0.3, yield_stress=355, crack_growth={"C": 5.21e-13, "m": 3})
        >>> steel.family, round(steel.shear_modulus)
        ('steel', 80769)
    """

    name: Name = "material"
    E: Positive
    nu: Annotated[float, Field(gt=-1, lt=0.5)]
    yield_stress: Positive | None = None
    tensile_strength: Positive | None = None
    density: Positive | None = None
    regions: tuple[Name, ...] = ()
    hardening: Hardening | None = None
    strain_life: StrainLifeConstants | None = None
    damage: DamageConstants | None = None
    crack_growth: CrackGrowthConstants | None = None

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            name: str = ...,
            E: float,
            nu: float,
            yield_stress: float | None = ...,
            tensile_strength: float | None = ...,
            density: float | None = ...,
            regions: Sequence[str] = ...,
            hardening: Hardening | Mapping[str, Any] | None = ...,
            strain_life: StrainLifeConstants | Mapping[str, Any] | None = ...,
            damage: DamageConstants | Mapping[str, Any] | None = ...,
            crack_growth: CrackGrowthConstants | Mapping[str, Any] | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check_density(self) -> Self:
        if self.density is not None and self.density > _MAX_DENSITY:
            raise ValueError(f"density {self.density:g} is not in t/mm^3; steel has 7.85e-9")
        return self

    @property
    def shear_modulus(self) -> float:
        """The shear modulus G in MPa."""
        return self.E / (2 * (1 + self.nu))

    @property
    def family(self) -> Literal["steel", "aluminium", "magnesium"] | None:
        """The family that Young's modulus points to, if any."""
        matches: list[Any] = [name for name, (low, high) in _FAMILY_MODULI.items() if low <= self.E <= high]
        return matches[0] if matches else None

    def require(self, key: str, method: str) -> Any:
        """Return an optional constant, or raise an error that says which method needs it."""
        value = getattr(self, key)
        if value is None:
            raise InputError(f"{method} needs `{key}` in material {self.name!r}")
        return value
