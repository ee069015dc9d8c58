"""The option ``residual_stress``: a number, or the field of the case's inherent strains."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from fe_plugin.assessment.job import Job
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.welds.stress import WeldStress

# Constraint lets one stress component pass the yield stress, but not by much more than 2 / sqrt(3).
_PLAUSIBLE_OVER_YIELD = 1.2


def _number_or_field(given: Any) -> Any:
    if isinstance(given, bool) or (isinstance(given, str) and given != "field"):
        raise ValueError(f'must be a stress in MPa or "field", not {given!r}')
    return given


ResidualOption = Annotated[float | Literal["field"], BeforeValidator(_number_or_field)]


@dataclass(frozen=True)
class WeldResidual:
    """The residual stress at the ``n`` points of one weld.

    Attributes:
        stress: Across the weld, along it, and the shear between the two, ``(n, 3)``.
    """

    stress: Floats
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def residual_stresses(
    job: Job, method: str, given: ResidualOption | None, default: Callable[[WeldStress], float]
) -> list[WeldResidual]:
    """The residual stress at each of ``job.weld_stresses()``. Collective.

    Args:
        method: Its name, for messages.
        given: A number acts across the weld. ``None`` takes the field if the case has one, else ``default``.
    """
    welds = job.weld_stresses()
    field = job.residual_field() if given in (None, "field") else None
    if field is not None:
        said = ("The residual stress is that of the inherent strains.",) if given is None else ()
        stresses = [field.at_weld(line) for line in job.weld_lines()]
        return [
            WeldResidual(stress, (*field.warnings, *_above_yield(weld, stress)), said)
            for weld, stress in zip(welds, stresses, strict=True)
        ]
    if given == "field":
        raise InputError(
            f'{method}: residual_stress = "field" needs [residual_stress] or [[inherent_strains]]'
        )
    residuals = []
    for weld in welds:
        across = default(weld) if given is None else given
        stress = np.outer(np.ones(len(weld)), (across, 0, 0))
        said = (f"`residual_stress` was not given, and is taken as {across:g} MPa.",) if given is None else ()
        residuals.append(WeldResidual(stress, _above_yield(weld, stress), said))
    return residuals


def _above_yield(weld: WeldStress, stress: Floats) -> tuple[str, ...]:
    largest, yield_stress = np.abs(stress[:, 0]).max(), weld.material.yield_stress
    if yield_stress is None or largest <= _PLAUSIBLE_OVER_YIELD * yield_stress:
        return ()
    return (f"a residual stress of {largest:.0f} MPa is well above the yield stress of {yield_stress:g} MPa",)
