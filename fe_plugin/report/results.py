"""The results of an assessment."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_plugin.assessment.result import Result
from fe_plugin.assessment.run import Assessment
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.core.parallel import failing_together, on_root
from fe_plugin.report.console import print_ranking, print_verdict
from fe_plugin.report.csv_files import file_stems, summary_row, write_columns, write_records
from fe_plugin.report.finished_run import FinishedRun
from fe_plugin.report.html.plotly_figures import as_plotly
from fe_plugin.report.html.rendering import REPORT
from fe_plugin.report.html.run_page import RunPage
from fe_plugin.report.output_folder import INDEX, staging
from fe_plugin.report.record import run_record
from fe_plugin.report.verdict import Verdict
from fe_plugin.sources.checks.check import RunCheck

if TYPE_CHECKING:
    import plotly.graph_objects

# With more results than this, one whose table has a single row is left to summary.csv.
_MOST_SINGLE_ROW_FILES = 200


class Results:
    """One :class:`Result` for each method and location, shortest life first. Every rank holds the same.

    It holds no mesh and no communicator of its own, so a script may keep thousands.

    Example:
        >>> import fe_plugin as fp
        >>> steel = fp.Material(E=210e3, nu=0.3)
        >>> toes = [
        ...     fp.WeldStress(location=name, material=steel, thickness=10, membrane=stress)
        ...     for name, stress in (("left", 50), ("right", 100))
        ... ]
        >>> results = fp.assess(toes, fp.HotSpot(curve="IIW FAT100"), loads=fp.Load(cycles=1e6))
        >>> [result.location for result in results], round(results.get("hot_spot", "right").life)
        (['right', 'left'], 2000000)
        >>> results.write("results")
    """

    def __init__(self, assessment: Assessment) -> None:
        self._run = FinishedRun.of(assessment)
        self._comm, self._rows, self._page = self._run.comm, self._run.results, RunPage(self._run)

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Result]:
        return iter(self._rows)

    def __getitem__(self, index: int) -> Result:
        return self._rows[index]

    def get(self, method: str, location: str | None = None) -> Result:
        """A method's result at a location, or its shortest life."""
        rows = {row.location: row for row in self._rows if row.method == method}
        if not rows:
            raise InputError(unknown_name("method", method, (row.method for row in self._rows)))
        if location is not None and location not in rows:
            raise InputError(unknown_name("location", location, rows))
        return next(iter(rows.values())) if location is None else rows[location]

    @property
    def verdict(self) -> Verdict:
        """Its ``state`` is ``"met"``, ``"exceeded"`` or ``"open"``, and its ``reasons`` say why."""
        return self._run.verdict

    @property
    def checks(self) -> Sequence[RunCheck]:
        """What the run checked, each with its ``name``, ``location``, ``passed``, ``value`` and ``text``."""
        return self._run.checks

    def show(self) -> None:
        """Print the ranking, the warnings and the verdict, on rank 0."""
        if self._comm.rank == 0:
            print_ranking(self._rows, self._run.joins)
            print_verdict(self.verdict)

    def plot_names(self, *, method: str | None = None, location: str | None = None) -> list[str]:
        """The names that :meth:`plot` takes for a method or a location, or for the whole run. Collective."""
        return on_root(self._comm, partial(self._page.figure_names, method, location))

    def plot(
        self, name: str, *, method: str | None = None, location: str | None = None
    ) -> "plotly.graph_objects.Figure":
        """One of the report's plots, as a Plotly figure on every rank. Collective.

        Args:
            name: ``"model"``, ``"comparison"``, or a method's own, such as ``"sn_curve"``.
            method, location: Whose plot it is. By default that of the shortest life which has one.
        """
        return as_plotly(on_root(self._comm, partial(self._page.figure, name, method, location)))

    def write(self, folder: str | PathLike[str], *, fields: bool = True) -> None:
        """Write ``report.html``, ``results.json``, CSV tables and, with ``fields``, ParaView's. Collective.

        An earlier run's files in the folder are replaced only once all the new ones are whole.
        """
        with failing_together(self._comm), staging(self._comm, Path(folder)) as stage:
            if fields and self._run.has_fields:
                from fe_plugin.report.field_files import write_fields

                with self._run.stages("fields"):
                    write_fields(stage, self._run)
            picture = self._run.source.picture(on_root(self._comm, self._page.framing))
            record = run_record(self._run)
            on_root(self._comm, partial(self._page.write, stage / REPORT, record, picture))
            on_root(self._comm, lambda: self._write_tables(stage, record))

    def _write_tables(self, folder: Path, record: dict[str, Any]) -> None:
        write_records(folder / "summary.csv", [summary_row(row) for row in self._rows])
        fewest = 1 if len(self._rows) <= _MOST_SINGLE_ROW_FILES else 2
        tabled = [
            (row, entry)
            for row, entry in zip(self._rows, record["results"], strict=True)
            if max(map(np.size, row.table.values()), default=0) >= fewest
        ]
        for stem, (row, entry) in zip(
            file_stems(f"{row.method}_{row.location}" for row, _ in tabled), tabled, strict=True
        ):
            entry["table"] = f"{stem}.csv"
            write_columns(folder / entry["table"], row.table)
        record["files"] = sorted(path.name for path in folder.iterdir())
        indent = 1 if len(self._rows) <= 1000 else None  # indenting takes json's slow encoder
        (folder / INDEX).write_text(json.dumps(record, indent=indent, allow_nan=False), encoding="utf-8")
