"""Life from the notch stress that is extrapolated from a sharp model (Wei, Jin and Jin 2021)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Needs
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, first_largest
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.core.parallel import on_root
from fe_plugin.geometry.joints.girth_weld import GirthWeld
from fe_plugin.loading.load import Nominal
from fe_plugin.methods.notch.base import THICK_RADIUS, Notch, NotchSNMethod, submodel_note
from fe_plugin.methods.notch.calibration import Calibration, shipped_names
from fe_plugin.methods.notch.cycle_fit import Blend, fit_largest_cycle, ratio, with_power_law
from fe_plugin.methods.notch.joints import (
    REFERENCE_ANGLE,
    REFERENCE_THICKNESS,
    SHARP_SIZE,
    default_calibration,
    joint_name,
    joint_of,
    joint_sizes,
    sharp_joint,
    solved_again,
)
from fe_plugin.methods.notch.power_law import FIT_ZONE
from fe_plugin.methods.notch.stress_method import NotchStress
from fe_plugin.welds.features import Weld

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution
    from fe_plugin.methods.notch.toe_submodel import ToeSubmodel
    from fe_plugin.operators.weld_line import WeldLine

_LARGEST_MISFIT, _USELESS_ERROR = 0.06, 0.15
_COARSEST = 0.7  # quadratic elements over their distance from the notch
_SHARPEST_ROUND = 4.0  # degrees


def _calibration(given: Any) -> Calibration | Path | str:
    if isinstance(given, Calibration):
        return given
    if isinstance(given, PathLike) or (isinstance(given, str) and given.lower().endswith(".json")):
        return Path(given)
    if given not in shipped_names():
        raise ValueError(
            f"{unknown_name('calibration', str(given), shipped_names())} (a file's name ends in .json)"
        )
    return str(given)


CalibrationOption = Annotated[
    Any,
    PlainValidator(_calibration),
    PlainSerializer(
        lambda given: given.as_data() if isinstance(given, Calibration) else str(given), when_used="json"
    ),
]


class _Place(NamedTuple):
    """A sharp toe or root, with the solution that it is read from."""

    solution: Solution
    line: WeldLine
    fine: ToeSubmodel | None = None


class _DoesNotApply(Exception):
    """Why one weld cannot be extrapolated, with as much of its power law as is known."""

    def __init__(self, weld: Weld, why: str, **fitted: float) -> None:
        super().__init__(why)
        self.weld, self.fitted = weld, fitted


class NotchExtrapolation(NotchSNMethod):
    """Fits ``A (x / t) ** B`` to the principal stress range near a sharp notch, and reads it at C.

    A built-in joint is meshed and solved again with sharp notches. Any other model is read as it is.

    Attributes:
        calibration: Gives C: a shipped one's name, a ``.json`` file or a ``Calibration``. If absent, the one
            that is shipped for the joint.
    """

    name: ClassVar[str] = "notch_extrapolation"
    title: ClassVar[str] = "Notch extrapolation"
    needs: ClassVar[Needs] = Needs(solid=True)

    calibration: CalibrationOption | None = None

    def run(self, job: Job) -> list[Result]:
        welds, given = self._welds(job), self.calibration
        if given is not None and not isinstance(given, Calibration):
            given = on_root(job.comm, partial(Calibration.load, given))
        places, left_out = (self._on_submodels if self._submodel_kind(job) else self._on_model)(job, welds)
        notches, shapes, others = [], [], []
        for place in places:
            try:
                notch, shape = self._extrapolate(job, place, given)
            except _DoesNotApply as reason:
                others.append(reason)
            else:
                notches.append(notch)
                shapes.append(shape)
        results = list(map(with_power_law, self._results(job, notches, "principal"), shapes))
        left_out += self._by_rounding(job, others, THICK_RADIUS if given is None else given.radius)
        left_out = [replace(result, values={**dict.fromkeys("ABC"), **result.values}) for result in left_out]
        return self._with_validity(job, results) + left_out

    def _by_rounding(self, job: Job, reasons: list[_DoesNotApply], radius: float) -> list[Result]:
        """The welds that cannot be extrapolated, from the rounded model if the joint can make one."""
        rounded: dict[str, Result] = {}
        if reasons and joint_of(job.require_solution(self.name)) is not None:
            names = {reason.weld.name for reason in reasons}
            selection = {line.name: line.chosen for line in job.all_weld_lines() if line.name in names}
            shared = {key: getattr(self, key) for key in self.model_fields_set - {"calibration", "submodel"}}
            method = NotchStress(radius=radius, convergence="traction", **shared)
            with suppress(InputError):  # the radius does not fit
                rounded = {
                    result.location: result for result in method.run(replace(job, selection=selection))
                }
        results = []
        for reason in reasons:
            result = self._unassessed(reason.weld, f"{reason}; round it for notch_stress")
            if reason.weld.name in rounded:
                result = rounded[reason.weld.name]
                warning = f"this is the stress of the rounded model, and not extrapolated: {reason}"
                result = replace(result, method=self.name, warnings=(warning, *result.warnings))
            results.append(replace(result, values={**result.values, **reason.fitted}))
        return results

    def _on_model(self, job: Job, welds: list[Weld]) -> tuple[list[_Place], list[Result]]:
        solution = job.require_solution(self.name)
        if (joint := joint_of(solution)) is not None:
            with job.stages("sharp model"):
                solution = solved_again(solution, sharp_joint(joint, solution.model.analysis, FIT_ZONE[-1]))
        return [_Place(solution, _line_of(solution, weld)) for weld in welds], []

    def _on_submodels(self, job: Job, welds: list[Weld]) -> tuple[list[_Place], list[Result]]:
        zone, places = 0 if self._submodel_kind(job) == "3d" else FIT_ZONE[-1], []
        submodels, left_out = self._toe_submodels(job, welds, 0, lambda t: (SHARP_SIZE * t, zone * t))
        for fine in submodels:
            line = _line_of(fine.solution, fine.solution.model.welds[0])
            places.append(_Place(fine.solution, line.take(np.flatnonzero(fine.trusts(line.distance))), fine))
        return places, left_out

    def _extrapolate(self, job: Job, place: _Place, given: Calibration | None) -> tuple[Notch, Floats]:
        """A weld's notch stress, and the fitted ranges ``(n, k)`` as fractions of it. Collective."""
        from fe_plugin.methods.notch.sharp_paths import sharp_paths

        (solution, line, fine), joint = place, joint_of(job.require_solution(self.name))
        calibration = given
        # A joint's own calibration is for the toes of its through plate.
        if calibration is None or (calibration.joint and joint and line.name.startswith("attachment")):
            calibration = Calibration.load(default_calibration(joint, line.name, line.kind))
        if not (modes := calibration.find(line.name, line.kind)):
            raise _DoesNotApply(line.weld, f"the calibration {calibration.name!r} has nothing for it")
        # At a root the paper, and so each calibration, measures in the thickness of the plate.
        thickness = np.full(len(line), joint.thickness) if joint and line.kind == "root" else line.thickness
        typical, elasticity = float(np.median(thickness)), solution.model.elasticity
        blend = Blend(modes, _sizes(line, joint if calibration.joint else None, typical))

        paths = sharp_paths(line, elasticity, solution.displacements, np.outer(thickness, FIT_ZONE))
        fit = fit_largest_cycle(job.loading, paths.stress)
        share = _bending_share(place, fit.steps, joint)
        point = blend.point(share, fit.law.B)
        peak = fit.law.at(point)
        worst = first_largest(peak)

        fitted = {"A": float(fit.law.A[worst]), "B": float(fit.law.B[worst])}
        if (blend.error(share[worst]) or 0) > _USELESS_ERROR:
            raise _DoesNotApply(line.weld, "under this load the calibration found no usable C", **fitted)
        warnings = solution.warnings + line.warnings + blend.warnings(share[worst])
        if peak.any() and (alien := blend.alien(share[worst], fit.law.B[worst])):
            if line.kind == "root":
                why = f"{alien}, as where the load runs along the gap"
                raise _DoesNotApply(line.weld, why, **fitted)
            warnings += (alien,)
        if fit.law.misfit[worst] > _LARGEST_MISFIT:
            warnings += (f"the stress departs from the power law by up to {fit.law.misfit[worst]:.0%}",)
        warnings += _cautions(calibration, joint) + _mesh_warning(solution, paths.element_size / typical)
        law = {"B": fit.law.B, "C": point, "r_squared": fit.law.r_squared, "misfit": fit.law.misfit}
        notch = Notch(
            location=line.name,
            positions=line.positions if fine is None else fine.in_parent(line.positions),
            distance=line.distance,
            stress=fit.raised_to(peak),
            material=elasticity.materials[paths.material],
            radius=calibration.radius,
            warnings=warnings,
            assumptions=(f"The result stands for a {calibration.root_shape} root.",) * (line.kind == "root")
            + submodel_note(fine),
            columns=law | {"thickness": thickness},
            values={"calibration": calibration.name, "calibration_error": blend.error(share[worst])},
        )
        return notch, ratio(fit.ranges, peak[:, None])


def _line_of(solution: Solution, weld: Weld) -> WeldLine:
    from fe_plugin.operators.weld_line import locate_welds

    return locate_welds(solution.model.domain, [weld], solution.model.supports)[0]


def _bending_share(place: _Place, steps: Floats, joint: Any) -> Floats:
    """How much of each point's largest cycle is bending, ``(n,)``. Collective."""
    from fe_plugin.operators.structural_stress import stress_along

    solution, line, _ = place
    if line.kind == "toe" and not isinstance(joint, GirthWeld):
        section = stress_along(line, solution.model.elasticity, solution.displacements, solution.applied)
        parts = np.array([section.membrane, section.bending])
    else:  # the calibration's modes are those of the whole plate or pipe, which no section shows
        nominals = [load.nominal or Nominal() for load in solution.loads]
        parts = np.transpose([(nominal.membrane, nominal.bending) for nominal in nominals])[:, None]
    membrane, bending = np.abs((parts * steps).sum(axis=2))
    return ratio(bending, membrane + bending)


def _sizes(line: WeldLine, joint: Any, thickness: float) -> dict[str, float]:
    """The joint's sizes, or without one, those that the mesh shows. Collective."""
    from fe_plugin.methods.notch.rounded_surface import kink_angle
    from fe_plugin.operators.ridges import find_ridges

    purpose = f"notch_extrapolation: weld {line.name!r}"
    edges = line.domain.group(line.weld.toe or line.weld.root or "", purpose, line.domain.dim - 2).entities
    angle = kink_angle(find_ridges(line.domain, edges, edges[:0], purpose))
    if angle < _SHARPEST_ROUND:
        raise InputError(f"{purpose} is not sharp in the mesh; use notch_stress on a rounded model")
    if joint is not None:
        return joint_sizes(joint)
    flank = {"flank_angle": angle / REFERENCE_ANGLE} if line.kind == "toe" else {}
    return {"thickness": thickness / REFERENCE_THICKNESS} | flank


def _cautions(calibration: Calibration, joint: Any) -> tuple[str, ...]:
    cautions: tuple[str, ...] = (calibration.caution,) if calibration.caution else ()
    if calibration.joint and calibration.joint != (joint and joint_name(joint)):
        cautions += (f"the calibration {calibration.name!r} is for the joint {calibration.joint}",)
    return cautions


def _mesh_warning(solution: Solution, sizes: Floats) -> tuple[str, ...]:
    """``sizes`` are those of the elements over the fit's zone, in thicknesses."""
    is_linear = solution.model.space.ufl_element().degree == 1
    if (sizes <= (1.5 * SHARP_SIZE if is_linear else _COARSEST * FIT_ZONE)).all():
        return ()
    return (
        f"the mesh is too coarse for the fit: its elements at the notch are {sizes[0]:.2g} times the "
        f'thickness, where {SHARP_SIZE:g} is asked for. Refine it, or set submodel = "2d"',
    )
