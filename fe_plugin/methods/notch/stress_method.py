"""Life from the effective notch stress, on toes and roots that are rounded to a reference radius."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, first_largest
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Positive
from fe_plugin.methods.notch.base import (
    MEASURES,
    THICK_RADIUS,
    THIN_RADIUS,
    MeasureName,
    Notch,
    NotchSNMethod,
    mild_warning,
    radius_warning,
    submodel_note,
)
from fe_plugin.methods.notch.joints import joint_of, notch_size, rounded_joint, solved_again
from fe_plugin.methods.notch.resolution import mesh_warnings, profile_plot, traction_error
from fe_plugin.methods.sn.curve import SNCurve
from fe_plugin.methods.sn.method import gathered
from fe_plugin.methods.sn.miner import count_tensor
from fe_plugin.welds.features import Weld
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution
    from fe_plugin.methods.notch.rounded_field import NotchField
    from fe_plugin.methods.notch.toe_submodel import ToeSubmodel

_SAME_RADIUS = 0.07  # as far as a radius can be measured on flat facets


class NotchStress(NotchSNMethod):
    """The effective notch stress method of the IIW.

    A built-in joint is rounded, meshed and solved again. Any other model is read as it is.

    Attributes:
        radius: The reference radius in mm. If absent 1, or the one that a rounded mesh has.
        measure: The range of the ``"principal"`` or of the ``"von_mises"`` stress.
        root_shape: ``"keyhole"`` or ``"u"``, if not the joint's.
        convergence: The mesh error is estimated by solving again with ``"cubic"`` elements, or from the
            ``"traction"`` that is left on the notch. If absent, the first in 2D and the second in 3D.
        kt_membrane, kt_bending, kt_shear: The notch stress is the structural stress times these factors, as
            a stress table needs. One of the first two stands for both, and the first for the shear.
    """

    name: ClassVar[str] = "notch_stress"
    title: ClassVar[str] = "Notch stress"

    radius: Positive | None = None
    measure: MeasureName = "principal"
    root_shape: Literal["keyhole", "u"] | None = None
    convergence: Literal["cubic", "traction"] | None = None
    kt_membrane: Positive | None = None
    kt_bending: Positive | None = None
    kt_shear: Positive | None = None

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if self.kt_shear and not self._factor:
            raise ValueError("kt_shear needs kt_membrane or kt_bending")
        if self._factor and (self.submodel or self.root_shape or self.convergence):
            raise ValueError(
                "with concentration factors nothing is meshed: drop submodel, root_shape, convergence"
            )
        return self

    @property
    def _factor(self) -> float | None:
        return self.kt_membrane or self.kt_bending

    def run(self, job: Job) -> list[Result]:
        if self._factor or (job.solution is None and not (self.submodel or self.convergence)):
            return self._results(job, [self._scaled(weld) for weld in job.weld_stresses()], self.measure)
        welds = self._welds(job)
        notches, left_out = (self._on_submodels if self._submodel_kind(job) else self._on_model)(job, welds)
        return self._with_validity(job, self._results(job, notches, self.measure)) + left_out

    def _scaled(self, weld: WeldStress) -> Notch:
        """The structural stress times the concentration factors."""
        factor, radius = self._factor or 1.0, self.radius or THICK_RADIUS
        membrane, bending = self.kt_membrane or factor, self.kt_bending or factor
        stress = np.zeros((*weld.membrane.shape, 6))
        stress[..., 0] = membrane * weld.membrane + bending * weld.bending
        # The notch cannot contract along the weld any more than the plate around it does.
        raised = stress[..., 0] - weld.membrane - weld.bending
        stress[..., 1] = weld.parallel + weld.parallel_bending + weld.material.nu * raised
        stress[..., 3] = (self.kt_shear or membrane) * (weld.shear + weld.shear_bending)
        warnings = weld.warnings + radius_warning(
            radius, weld.thickness.min() if weld.kind == "toe" else None
        )
        if self._factor is None:
            warnings += (
                "no kt_membrane and kt_bending were given, so the table's stress is taken as the notch's",
            )
        elif weld.kind == "toe":
            warnings += mild_warning(min(membrane, bending))
        return Notch(
            location=weld.location,
            positions=weld.positions,
            distance=weld.distance,
            stress=stress,
            material=weld.material,
            radius=radius,
            warnings=warnings,
            values={"kt_membrane": membrane, "kt_bending": bending},
        )

    def _on_model(self, job: Job, welds: list[Weld]) -> tuple[list[Notch], list[Result]]:
        from fe_plugin.methods.notch.rounded_surface import SharpNotch

        solution, warnings = self._rounded(job)
        notches, left_out, cubic = [], [], self._cubic(job, solution)
        for weld in welds:
            try:
                notch = self._read(job, weld, solution, cubic)
            except SharpNotch:
                left_out.append(
                    self._unassessed(weld, "it is sharp in the mesh, where its stress has no limit")
                )
            else:
                notches.append(replace(notch, warnings=notch.warnings + warnings))
        if left_out and not notches:
            raise InputError(
                f"notch_stress: weld {left_out[0].location!r} is sharp in the mesh, so its stress has no "
                'limit. Round it in the geometry, set submodel = "2d" or "3d", or use notch_extrapolation'
            )
        return notches, left_out

    def _rounded(self, job: Job) -> tuple[Solution, tuple[str, ...]]:
        """The solution to read, with what the user should know of it."""
        solution = job.require_solution(self.name)
        joint = joint_of(solution)
        if joint is None:
            if self.root_shape is not None:
                raise InputError("notch_stress: root_shape applies to built-in joints only")
            return solution, ()
        radius = self.radius or THICK_RADIUS
        rounded = rounded_joint(joint, solution.model.analysis, radius, self.root_shape)
        with job.stages("rounded model"):
            again = solved_again(solution, rounded)
        own = joint.toe_radius
        replaced = (f"the joint's toe_radius of {own:g} mm is replaced by the `radius` of {radius:g} mm",)
        return again, again.warnings + replaced * (own not in (0, radius))

    def _cubic(self, job: Job, solution: Solution) -> Solution | None:
        """The same mesh solved with cubic elements, if that is how the mesh error is estimated."""
        model = solution.model
        possible = model.space.ufl_element().degree < 3 and solution.solver.get("iterations") is not None
        if self.convergence == "cubic" and not possible:
            raise InputError(
                'notch_stress: convergence = "cubic" needs linear or quadratic elements, solved here'
            )
        if not possible or (self.convergence or ("cubic" if model.domain.dim == 2 else "")) != "cubic":
            return None
        with job.stages("mesh convergence"):
            return model.remeshed(model.domain, degree=3, stages=job.stages).solve(solution.loads)

    def _on_submodels(self, job: Job, welds: list[Weld]) -> tuple[list[Notch], list[Result]]:
        radius, notches = self.radius or THICK_RADIUS, []
        size = notch_size(radius, "solid" if self._submodel_kind(job) == "3d" else "plane_strain")
        submodels, left_out = self._toe_submodels(job, welds, radius, lambda thickness: (size, 0))
        for fine in submodels:
            notch = self._read(
                job, fine.solution.model.welds[0], fine.solution, self._cubic(job, fine.solution), fine
            )
            notches.append(
                replace(
                    notch,
                    warnings=notch.warnings + fine.solution.warnings,
                    assumptions=submodel_note(fine),
                    values={**notch.values, "force_mismatch": max(fine.solution.solver["force_mismatch"])},
                )
            )
        return notches, left_out

    def _read(
        self,
        job: Job,
        weld: Weld,
        solution: Solution,
        cubic: Solution | None,
        fine: ToeSubmodel | None = None,
    ) -> Notch:
        """A notch's stress: all round it in 2D, and in 3D at the worst place of each station. Collective."""
        from fe_plugin.methods.notch.rounded_field import notch_field

        model = solution.model
        field = notch_field(weld, model.elasticity, solution.displacements)
        radius, warnings = self._radius(field.radius)
        materials = model.elasticity.materials
        curve = self._curve(materials[field.material[0]], radius, self.measure)
        ranges, severity = self._severity(job, field, curve)
        if fine is not None:
            severity = np.where(fine.trusts(field.distance), severity, -1)
        worst = first_largest(severity)
        around, arc = field.around(worst)
        chosen, distance = around, arc
        if model.domain.dim == 3:
            stations = [
                np.flatnonzero(field.distance == at) for at in np.unique(field.distance[severity >= 0])
            ]
            chosen = np.array([own[first_largest(severity[own])] for own in stations])
            distance = field.distance[chosen]

        error = traction_error(field, solution.loads, job.loading, around, ranges)
        if cubic is not None and ranges.any():
            finer = notch_field(weld, cubic.model.elasticity, cubic.displacements)
            error = float(abs(ranges.max() / self._severity(job, finer, curve)[0].max() - 1))
        size = float(field.turn[around][ranges[around] >= 0.9 * ranges[worst]].max())
        positions = field.points[chosen] if fine is None else fine.in_parent(field.points[chosen])
        return Notch(
            location=weld.name,
            positions=positions,
            distance=distance,
            stress=field.stress[chosen],
            material=materials[field.material[worst]],
            radius=radius,
            warnings=warnings + mesh_warnings(model, size, error),
            values={"measure": self.measure, "mesh_error": error, "element_size": size * field.radius},
            plots=[profile_plot(arc, ranges[around])],
            runs_along_weld=model.domain.dim == 3,
        )

    def _radius(self, measured: float) -> tuple[float, tuple[str, ...]]:
        """The radius that the mesh stands for."""
        known = [radius for radius in (self.radius, THICK_RADIUS, THIN_RADIUS) if radius]
        radius = next((r for r in known if abs(measured / r - 1) <= _SAME_RADIUS), float(f"{measured:.3g}"))
        if self.radius in (None, radius):
            return radius, ()
        return radius, (f"the mesh has a radius of {radius:g} mm, which is used in place of {self.radius:g}",)

    def _severity(self, job: Job, field: NotchField, curve: SNCurve) -> tuple[Floats, Floats]:
        """The largest range at each point, and the damage or, where nothing does any, the range again."""

        def figures(points: slice) -> dict[str, Floats]:
            counted = count_tensor(
                job.loading,
                field.stress[points],
                MEASURES[self.measure],
                curve,
                self.residue,
                self.partial_factor,
            )
            return {**counted.figures, "damage": counted.damage(np.ones(len(counted.count)))}

        found = gathered(job, len(field.points), figures)
        return found["stress_range"], found["damage" if found["damage"].any() else "stress_range"]
