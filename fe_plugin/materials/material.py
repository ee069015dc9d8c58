"""An isotropic material, and the regions that are made of it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Name, Positive, Spec
from fe_plugin.materials.crack_growth import CrackGrowthConstants
from fe_plugin.materials.damage import DamageConstants
from fe_plugin.materials.hardening import Hardening
from fe_plugin.materials.strain_life import StrainLifeConstants

# Young's moduli in MPa by which a material counts as one of the families that the design codes cover.
_FAMILY_MODULI = {"steel": (170e3, 230e3), "aluminium": (60e3, 80e3), "magnesium": (40e3, 50e3)}


class Material(Spec):
    """An isotropic, linear elastic material, with the extra constants that some methods need.

    Attributes:
        name: A label for messages and results.
        E: Young's modulus in MPa.
        nu: Poisson's ratio.
        yield_stress: In MPa.
        tensile_strength: In MPa.
        density: In t/mm^3 (steel: 7.85e-9), for gravity loads.
        regions: The cell groups made of it. One material of a model may leave this out and takes the rest.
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

    @model_validator(mode="after")
    def _check_density(self) -> Self:
        if self.density is not None and self.density > 1e-6:
            raise ValueError(f"density {self.density:g} is not in t/mm^3; steel has 7.85e-9")
        return self

    @property
    def shear_modulus(self) -> float:
        return self.E / (2 * (1 + self.nu))

    @property
    def family(self) -> Literal["steel", "aluminium", "magnesium"] | None:
        """The family that Young's modulus points to, if any."""
        matches: list[Any] = [name for name, (low, high) in _FAMILY_MODULI.items() if low <= self.E <= high]
        return matches[0] if matches else None

    def require(self, key: str, method: str) -> Any:
        """An optional constant, or an error that says which method needs it."""
        value = getattr(self, key)
        if value is None:
            raise InputError(f"{method} needs `{key}` in material {self.name!r}")
        return value
