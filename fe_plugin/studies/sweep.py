"""Running one case for many values."""

import json
import time
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from fe_plugin.assessment.result import Result
from fe_plugin.case.run import assess_case
from fe_plugin.case.schema import Case, read_case_data
from fe_plugin.core.errors import FePluginError, InputError, unknown_name
from fe_plugin.core.files import write_whole
from fe_plugin.core.parallel import Comm, on_root, shared_errors
from fe_plugin.report.csv_files import summary_row, write_records
from fe_plugin.report.html.plotly_figures import as_plotly
from fe_plugin.report.html.sweep_page import SweepCase, sweep_figures, write_sweep_report
from fe_plugin.report.record import plain, result_row
from fe_plugin.studies.fingerprint import fingerprint
from fe_plugin.studies.ranks import release_models, teams
from fe_plugin.studies.settings import Settings, combine, read_settings, with_settings
from fe_plugin.studies.store import Record, Store

_SECONDS_BETWEEN_LINES = 1.0
_CASES_BETWEEN_RELEASES = 5
_RESULT_KEYS = (
    "method",
    "location",
    "position",
    "damage",
    "life",
    "life_unit",
    "survival",
    "values",
    "warnings",
)


@dataclass(frozen=True)
class Study:
    """The outcome of :func:`sweep`. Every rank holds the same.

    Attributes:
        cases: In the order of the table and the grid, each with ``settings``, ``results`` and ``error``.
        reused: How many of them an earlier run had finished.
        changed: How many had been finished for an input that has changed since, and were run again.
    """

    cases: Sequence[SweepCase]
    reused: int
    changed: int

    @property
    def failed(self) -> list[SweepCase]:
        return [case for case in self.cases if case.error is not None]

    @property
    def rows(self) -> list[dict[str, Any]]:
        """The rows of ``sweep.csv``: one per case, method and location, and one for a case that failed."""
        return _rows(dict(enumerate(self.cases, start=1)))

    def plot(self, name: str) -> Any:
        """One of the report's plots as a Plotly figure: ``"life/KEY"``, or ``"VALUE/KEY"`` without lives."""
        figures = sweep_figures(self.cases)
        if name not in figures:
            raise InputError(unknown_name("plot", name, figures))
        return as_plotly(figures[name])


@dataclass(frozen=True)
class _Base:
    """The case that is varied."""

    data: Mapping[str, Any]
    folder: Path
    where: str

    def varied(self, settings: Settings) -> tuple[Case | InputError, str]:
        """The case with some values, or what is wrong with it, and its fingerprint. Serial."""
        data = with_settings(self.data, settings)
        try:
            case = Case.from_data(data, self.folder, self.where)
        except InputError as error:
            return error, fingerprint(data, None)
        return case, fingerprint(data, case)


def sweep(
    comm: Comm,
    case: str | PathLike[str] | Mapping[str, Any],
    *,
    out: str | PathLike[str],
    vary: Mapping[str, Iterable[Any]] | None = None,
    table: str | PathLike[str] | Sequence[Mapping[str, Any]] | None = None,
    ranks_per_case: int = 1,
    retry_failed: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Study:
    """Run a case for every row of a table and every combination of a grid. Collective.

    A case that fails is recorded, and the others go on. Cases that ``out`` holds for the same input are not
    run again.

    Args:
        comm: Its ranks take the cases as they become free.
        case: A case file, or its tables.
        out: Takes ``sweep.csv``, ``report.html`` and the finished cases. Every rank must see it.
        vary: The values of each key. A key is a parameter of the joint or the ``.geo`` file, or a path in the
            case such as ``"loads.pull.max"``.
        table: A file with a key over each column, or its rows.
        ranks_per_case: That solve one case together.
        retry_failed: Run the cases again that failed before.
        progress: Takes lines of text on rank 0.

    Returns:
        The study. Its ``rows`` are those of ``sweep.csv``, and ``failed`` lists the cases that failed.

    Example:
        >>> from mpi4py import MPI
        >>> import fe_plugin as fp
        >>> case = {
        ...     "model": {"joint": "t_joint"},
        ...     "materials": [{"E": 210e3, "nu": 0.3}],
        ...     "loads": [{"nominal": {"membrane": 100}}],
        ...     "methods": {"structural_stress": {}},
        ... }
        >>> study = fp.sweep(MPI.COMM_WORLD, case, vary={"thickness": [10, 20]}, out="study")
        >>> thin, thick = (row["life"] for row in study.rows if row["location"] == "toe_right")
        >>> round(thin / thick, 2)  # the master curve's thickness effect
        1.62
    """
    if not isinstance(ranks_per_case, int) or not 1 <= ranks_per_case <= comm.size:
        raise InputError(
            f"ranks_per_case must be from 1 to the {comm.size} that were started, not {ranks_per_case}"
        )
    tell = progress if progress is not None and comm.rank == 0 else lambda line: None
    base, settings = on_root(comm, lambda: _read(case, vary or {}, table))
    store = Store(Path(out))
    try:
        names = on_root(comm, lambda: _fingerprints(base, settings))
        waiting, reused, changed = on_root(
            comm, lambda: _resume(store, base, settings, names, retry_failed, tell)
        )
        with teams(comm, ranks_per_case) as team, shared_errors(comm):
            _work(team, store, base, [(settings[index], names[index]) for index in waiting], tell)
        cases = on_root(comm, lambda: _publish(store, base, settings, names))
    finally:
        store.close()
    return Study(list(cases.values()), reused, changed)


def _read(case: Any, vary: Mapping[str, Iterable[Any]], table: Any) -> tuple[_Base, list[Settings]]:
    if isinstance(case, Mapping):
        base = _Base(case, Path.cwd(), "the case")
    else:
        base = _Base(read_case_data(Path(case)), Path(case).parent.absolute(), str(case))
    return base, combine(vary, read_settings(Path(table)) if isinstance(table, str | PathLike) else table)


def _fingerprints(base: _Base, settings: Sequence[Settings]) -> list[str]:
    """Refuses a study none of whose cases is valid, as when a key is misspelled."""
    names, first_error, any_valid = [], None, False
    for values in settings:
        case, name = base.varied(values)
        names.append(name)
        if isinstance(case, InputError):
            first_error = first_error or case
        else:
            any_valid = True
    if first_error is not None and not any_valid:
        raise first_error
    return names


def _resume(
    store: Store,
    base: _Base,
    settings: Sequence[Settings],
    names: Sequence[str],
    retry_failed: bool,
    tell: Callable[[str], None],
) -> tuple[list[int], int, int]:
    """The cases that are left to run, and the numbers of those that are reused and that have changed."""
    started, wanted, finished, earlier = store.open(), set(names), set(), set()
    for name in store.names():
        record = store.load(name)
        if name not in wanted:
            earlier.add(None if record is None else _key(record["settings"]))
        elif record is None or (retry_failed and record["error"] is not None):
            store.discard(name)
            started.discard(name)
        else:
            finished.add(name)
    left = [index for index, name in enumerate(names) if name not in finished]
    changed = sum(_key(plain(settings[index])) in earlier for index in left)
    tell(f"{len(names)} cases, of which {len(names) - len(left)} are already finished")
    if changed:
        tell(f"the input has changed since {changed} of the others were run, so they are run again")
    # A case that crashed the process would do so again, so the others go first.
    waiting = sorted(
        {names[index]: index for index in reversed(left)}.values(),
        key=lambda index: (names[index] in started, index),
    )
    if interrupted := [str(index + 1) for index in waiting if names[index] in started]:
        tell(f"the last run stopped during case {' and '.join(interrupted)}, which will now come last")
    if waiting and (finished or earlier):  # so that the table is up to date if this run is killed too
        _publish(store, base, settings, names)
    return waiting, len(names) - len(left), changed


def _key(settings: Settings) -> str:
    return json.dumps(json.loads(json.dumps(settings, default=str), parse_int=float), sort_keys=True)


def _work(
    team: Comm,
    store: Store,
    base: _Base,
    waiting: Sequence[tuple[Settings, str]],
    tell: Callable[[str], None],
) -> None:
    """Run each case that no other team has taken. Collective over the team."""
    start = told = time.perf_counter()
    wanted, solved = {name for _, name in waiting}, 0
    for settings, name in waiting:
        if not on_root(team, partial(store.claim, name)):
            continue
        record = _run(team, base, settings)
        on_root(team, partial(_keep, store, base, settings, name, record))
        solved += 1
        if solved % _CASES_BETWEEN_RELEASES == 0 or team.size > 1:
            release_models(team)
        if (now := time.perf_counter()) - told >= _SECONDS_BETWEEN_LINES or solved == 1:
            done, told = max(1, len(store.names() & wanted)), now
            tell(f"{done} of {len(wanted)} run, about {(now - start) * (len(wanted) / done - 1):.0f} s to go")


def _run(team: Comm, base: _Base, settings: Settings) -> Record:
    start, results, error = time.perf_counter(), [], None
    try:
        with shared_errors(team):
            case = Case.from_data(with_settings(base.data, settings), base.folder, base.where)
        results = [result_row(result) for result in assess_case(team, case).results]
    except FePluginError as failure:
        error = str(failure)
    except Exception as failure:  # noqa: BLE001 - a fault in one case must not cost the rest
        if team.size > 1:  # the team's other ranks may not know, and would wait for ever
            traceback.print_exc()
            team.Abort(1)
        error = f"{type(failure).__name__}: {failure}"
    return {
        "settings": plain(settings),
        "results": results,
        "error": error,
        "seconds": time.perf_counter() - start,
    }


def _keep(store: Store, base: _Base, settings: Settings, name: str, record: Record) -> None:
    if base.varied(settings)[1] != name:
        raise InputError("an input file changed while the study was running; start it again to take that up")
    store.save(name, record)


def _publish(
    store: Store, base: _Base, settings: Sequence[Settings], names: Sequence[str]
) -> dict[int, SweepCase]:
    """Write the table and the report of the cases that are finished, and return those by their number."""
    cases = {
        number: SweepCase(plain(values), record["results"], record["error"])
        for number, (values, name) in enumerate(zip(settings, names, strict=True), start=1)
        if (record := store.load(name)) is not None
    }
    write_whole(store.folder / "sweep.csv", lambda path: write_records(path, _rows(cases)))
    report = store.folder / "report.html"
    if len(cases) == len(names):
        write_whole(report, lambda path: write_sweep_report(path, list(cases.values()), plain(base.data)))
    else:
        report.unlink(missing_ok=True)
    return cases


def _rows(cases: Mapping[int, SweepCase]) -> list[dict[str, Any]]:
    rows = []
    for number, case in cases.items():
        settings = {"label" if key == "case" else key: value for key, value in case.settings.items()}
        lead = {
            "case": number,
            **settings,
            "status": "failed" if case.error is not None else "done",
            "error": case.error,
        }
        summaries = [summary_row(Result(**{key: row[key] for key in _RESULT_KEYS})) for row in case.results]
        # A result's figure may have the name of a parameter, as `thickness` does.
        rows += [
            lead | {f"result_{key}" if key in lead else key: value for key, value in summary.items()}
            for summary in summaries or [{}]
        ]
    return rows
