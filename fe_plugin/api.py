"""The functions that scripts call."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method
from fe_plugin.assessment.run import run_methods
from fe_plugin.case.run import assess_case, load_case
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm
from fe_plugin.core.spec import listed
from fe_plugin.geometry.crack import Crack
from fe_plugin.loading.service import Loading
from fe_plugin.materials.material import Material
from fe_plugin.report.results import Results
from fe_plugin.residual.inherent_strain import InherentStrain, ResidualStress
from fe_plugin.welds.features import Analysis, Probe, Weld
from fe_plugin.welds.readout_rules import ReadoutRule
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from dolfinx.fem import Function

    from fe_plugin.fem.model import Solution


def assess(
    solution: Solution,
    *methods: Method,
    residual_stress: ResidualStress | None = None,
    inherent_strains: InherentStrain | Sequence[InherentStrain] = (),
    cracks: Crack | Sequence[Crack] = (),
    probes: Probe | Sequence[Probe] = (),
) -> Results:
    """Run fatigue methods on a solution, under the variation that its loads carry. Collective.

    The keywords are the tables of a case file that have these names.
    """
    for method in methods:
        if not isinstance(method, Method):
            raise InputError(f"expected a method such as HotSpot(), not {method!r}")
    model = solution.model
    extras: dict[str, Any] = {
        "inherent_strains": listed(inherent_strains),
        "cracks": listed(cracks),
        "probes": listed(probes),
    }
    loading = Loading(model.comm, solution.loads)
    job = Job(
        comm=model.comm,
        loading=loading,
        solution=solution,
        residual_stress=residual_stress,
        stages=model.stages,
        **extras,
    )
    given = extras | {"materials": model.elasticity.materials, "loads": solution.loads}
    inputs: dict[str, Any] = {key: [item.as_data() for item in items] for key, items in given.items()}
    if residual_stress is not None:
        inputs["residual_stress"] = residual_stress.as_data()
    return Results(run_methods(job, methods, inputs))


def run_case(comm: Comm, path: str | PathLike[str]) -> Results:
    """Run a case file. Collective."""
    return Results(assess_case(comm, load_case(comm, Path(path))))


def weld_stress(
    displacement: Function | Sequence[Function],
    groups: Any,
    weld: Weld,
    materials: Material | Sequence[Material],
    *,
    analysis: Analysis | None = None,
    hot_spot: ReadoutRule | None = None,
) -> WeldStress:
    """The structural stress along a toe or on a throat, from a displacement of your own. Collective.

    Args:
        displacement: One Lagrange function, or one per load case. It must be in equilibrium with the
            materials' linear elastic stress, without thermal or plastic strain around the weld.
        groups: ``MeshData``, or a mapping from names to ``(MeshTags, value)``.
        weld: Names the toe or root among the groups.
        materials: As in your own form.
        analysis: By default a solid in 3D, and plane strain in 2D.
        hot_spot: A rule, to extrapolate the surface stress by it and not take the section's equilibrium.
    """
    from fe_plugin.fem.domain import Domain
    from fe_plugin.fem.model import Model, check_displacements
    from fe_plugin.operators.structural_stress import stress_along
    from fe_plugin.operators.surface_extrapolation import extrapolate
    from fe_plugin.operators.weld_line import locate_welds

    displacements = list(displacement) if isinstance(displacement, Sequence) else [displacement]
    if not displacements:
        raise InputError("weld_stress needs at least one displacement")
    domain = Domain.of(displacements[0].function_space.mesh, groups)
    check_displacements(domain, displacements)
    elasticity = Model(domain.comm, domain, materials, analysis=analysis, welds=weld).elasticity
    (line,) = locate_welds(domain, [weld])
    if hot_spot is None:
        return stress_along(line, elasticity, displacements)
    return extrapolate(line, elasticity, displacements, hot_spot)
