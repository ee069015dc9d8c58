"""Constants of the two-scale damage model."""

from typing import Annotated

from pydantic import Field

from fe_plugin.core.spec import NonNegative, Positive, Spec


class DamageConstants(Spec):
    """Lemaitre's two-scale model, in the notation of Thepvongsa, Sonoda and Hikosaka (2003).

    Attributes:
        fatigue_limit: The yield stress of the weak inclusion in MPa. It is an amplitude, not a range.
        S: The damage strength in MPa.
        n: The damage exponent.
        C: The inclusion's kinematic hardening modulus in MPa.
        h: The crack closure parameter, which weights compression from 0 (not at all) to 1 (as tension).
        critical: The damage at which a crack has formed.
        threshold: The plastic strain at which damage starts in a tensile test. Above zero it needs the
            material's ``yield_stress`` and ``tensile_strength``.
    """

    fatigue_limit: Positive
    S: Positive
    n: Annotated[float, Field(gt=0, le=20)]
    C: Positive
    h: Annotated[float, Field(ge=0, le=1)] = 0.2
    critical: Annotated[float, Field(gt=0, le=1)] = 0.9
    threshold: NonNegative = 0.0
