"""The option ``residual_stress``: a number, or the field of the case's inherent strains."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.notes import Notes
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from fe_plugin.residual.field import ResidualField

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
        stress: The stress across the weld, the stress along it, and the shear between the two, ``(n, 3)``.
        notes: What every result that uses this stress should say.
    """

    stress: Floats
    notes: Notes


def chosen_field(job: Job, method: str, given: ResidualOption | None) -> ResidualField | None:
    """Return the case's residual field if the option ``given`` asks for it or is absent. Collective.

    Raises:
        InputError: The option is ``"field"``, and the case has none.
    """
    field = job.residual_field() if given in (None, "field") else None
    if field is None and given == "field":
        raise InputError(
            f'{method}: residual_stress = "field" needs [residual_stress] or [[inherent_strains]]'
        )
    return field


def residual_stresses(
    job: Job, method: str, given: ResidualOption | None, default: Callable[[WeldStress], float]
) -> list[WeldResidual]:
    """Find the residual stress at each of ``job.weld_stresses()``. Collective.

    Args:
        job: Gives the welds and the field.
        method: The method's name, for messages.
        given: The option. A number acts across the weld, and ``None`` takes the field if the case has one.
        default: Gives the stress across a weld if there is neither an option nor a field.
    """
    welds, field = job.weld_stresses(), chosen_field(job, method, given)
    residuals = []
    if field is not None:
        for weld, line in zip(welds, job.weld_lines(), strict=True):
            notes = Notes(field.warnings)
            if given is None:
                notes.assume("The residual stress is that of the inherent strains.")
            residuals.append(_checked(weld, field.at_weld(line), notes))
        return residuals
    for weld in welds:
        across = default(weld) if given is None else float(given)
        notes = Notes()
        if given is None:
            notes.assume(f"`residual_stress` was not given, and is taken as {across:g} MPa.")
        residuals.append(_checked(weld, np.outer(np.ones(len(weld)), (across, 0, 0)), notes))
    return residuals


def _checked(weld: WeldStress, stress: Floats, notes: Notes) -> WeldResidual:
    largest, yield_stress = np.abs(stress[:, 0]).max(), weld.material.yield_stress
    if yield_stress is not None and largest > _PLAUSIBLE_OVER_YIELD * yield_stress:
        notes.warn(
            f"a residual stress of {largest:.0f} MPa is well above the yield stress of {yield_stress:g} MPa"
        )
    return WeldResidual(stress, notes)
