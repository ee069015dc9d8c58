"""Running a case."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.run import Assessment, run_methods
from fe_plugin.case.schema import Case, read_case_data
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm, on_root, shared_errors
from fe_plugin.core.progress import Stages
from fe_plugin.loading.service import Loading
from fe_plugin.sources.base import StressSource
from fe_plugin.sources.table import StressTable, refuse_actions
from fe_plugin.sources.table_file import read_stress_table

if TYPE_CHECKING:
    from fe_plugin.fem.model import Model


def load_case(comm: Comm, path: Path) -> Case:
    """Read a case file on rank 0, and validate it on all. Collective."""
    data = on_root(comm, lambda: read_case_data(path))
    with shared_errors(comm):
        return Case.from_data(data, path.parent.absolute(), str(path))


def build_model(comm: Comm, case: Case, stages: Stages | None = None) -> "Model":
    """Mesh a case that has a geometry. Collective."""
    from fe_plugin.fem.model import Model, locate_in_body

    section = case.model
    model = Model(
        comm,
        section.source(),
        case.materials,
        analysis=section.analysis,
        supports=case.supports,
        welds=case.welds,
        degree=section.degree,
        solver=section.solver,
        mesh_check=section.mesh_check,
        petsc_options=section.petsc_options,
        stages=stages,
    )
    for probe in case.probes:  # before the solve, which may take long
        locate_in_body(model.domain, [probe.at], f"probe {probe.name!r}")
    return model


def assess_case(comm: Comm, case: Case, stages: Stages | None = None) -> Assessment:
    """Solve a case and run its methods. Collective."""
    stages, methods = stages or Stages(), case.checked_methods()
    with stages("loading"):  # before the solve, which may take long
        loading = Loading(comm, case.loads)
    job = Job(
        source=stress_source(comm, case, stages),
        loading=loading,
        residual_stress=case.residual_stress,
        inherent_strains=case.inherent_strains,
        cracks=case.cracks,
        probes=case.probes,
    )
    return run_methods(job, methods, case.as_data())


def stress_source(comm: Comm, case: Case, stages: Stages) -> StressSource:
    """Solve a case's model, or read its stress table. Collective."""
    section, path = case.model, case.model.stresses
    if path is None:
        solution = build_model(comm, case, stages).solve(case.loads)
        from fe_plugin.sources.solid import SolidSource  # only now is DOLFINx known to be there

        return SolidSource(solution)
    refuse_actions(case.loads)
    if case.supports:
        raise InputError("a stress table needs no [[supports]]")
    names = [load.name for load in case.loads]
    options: dict[str, Any] = {
        "sheet": section.sheet,
        "decimal": section.decimal,
        "encoding": section.encoding,
    }
    with stages("stress table"):
        welds = on_root(
            comm, lambda: read_stress_table(path, names, case.materials, case.welds or (), **options)
        )
    table = StressTable(comm, welds, case.loads)
    table.stages = stages
    return table
