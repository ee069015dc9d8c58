"""Fields for ParaView. Every rank writes its own part."""

from collections.abc import Sequence
from pathlib import Path

import dolfinx
from dolfinx import fem

from fe_plugin.core.plot_data import FieldSeries
from fe_plugin.report.csv_files import file_stems
from fe_plugin.report.finished_run import FinishedRun


def write_fields(folder: Path, run: FinishedRun) -> None:
    """Write each load's displacement and stress, the residual field, and the methods' own. Collective."""
    stems = dict(zip(run.load_names, file_stems(run.load_names), strict=True))
    for name, functions in run.source.load_fields:
        with _Writer(folder / f"load_{stems[name]}", functions) as writer:
            writer.write(0.0)
    named = [(series.name, series) for series in run.fields]
    # Results of one method may share a field.
    distinct = {id(series): (result.method, series) for result in run.results for series in result.fields}
    named += [(f"{method}_{series.name}", series) for method, series in distinct.values()]
    for stem, (_, series) in zip(file_stems(name for name, _ in named), named, strict=True):
        _write_series(folder / stem, series)


def _write_series(path: Path, series: FieldSeries) -> None:
    shown = fem.Function(series.steps[0][1].function_space, name=file_stems([series.name])[0])
    with _Writer(path, [shown]) as writer:
        for time, step in series.steps:
            shown.x.array[:] = step.x.array
            writer.write(float(time))


class _Writer:
    """ADIOS2's VTX format, or VTK's XML without ADIOS2 and for cell data, which VTX cannot write alone."""

    def __init__(self, stem: Path, functions: Sequence[fem.Function]) -> None:
        space = functions[0].function_space
        self._functions = list(functions)
        self._is_vtx = dolfinx.has_adios2 and space.ufl_element().degree > 0
        if self._is_vtx:
            self._file = dolfinx.io.VTXWriter(
                space.mesh.comm, stem.with_suffix(".bp"), self._functions, engine="BP4"
            )
        else:
            self._file = dolfinx.io.VTKFile(space.mesh.comm, stem.with_suffix(".pvd"), "w")

    def __enter__(self) -> "_Writer":
        return self

    def __exit__(self, *details: object) -> None:
        self._file.close()

    def write(self, time: float) -> None:
        if self._is_vtx:
            self._file.write(time)
        else:
            self._file.write_function(self._functions, time)
