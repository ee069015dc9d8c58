"""Run a case for many values, alone or under mpirun.

A study that was stopped goes on where it left off. The exit status is 1 if any case failed.
"""

import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

_MOST_FAILURES_SHOWN = 10


def add_variations(parser: ArgumentParser) -> None:
    """The options that say what is varied."""
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=VALUES",
        help="as in thickness=8,10,12 or loads.pull.max=1:2:5 (five values from 1 to 2); several make a grid",
    )
    parser.add_argument(
        "--table", type=Path, metavar="FILE", help="a key over each column, and a case in each row"
    )
    parser.add_argument("--sheet", help="of a workbook that has several")
    parser.add_argument("--decimal", choices=".,", help="the table's decimal mark, if it leaves that open")
    parser.add_argument("--encoding", help="the table's code page, if it leaves that open")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def read_variations(
    comm: Any, arguments: Namespace
) -> tuple[dict[str, list[Any]], list[dict[str, Any]] | None]:
    """The grid and the table's rows. Collective."""
    from fe_plugin.core.errors import InputError
    from fe_plugin.core.parallel import on_root
    from fe_plugin.studies.settings import parse_variation, read_settings

    grid = dict(map(parse_variation, arguments.vary))
    if len(grid) < len(arguments.vary):
        raise InputError("a key is varied twice; give all its values in one --vary")
    if arguments.table is None:
        return grid, None
    options = {key: getattr(arguments, key) for key in ("sheet", "decimal", "encoding")}
    return grid, on_root(comm, lambda: read_settings(arguments.table, **options))


def progress_printer(comm: Any, arguments: Namespace) -> Callable[[str], None]:
    start = time.perf_counter()

    def tell(message: str) -> None:
        if comm.rank == 0 and not arguments.quiet:
            print(f"{time.perf_counter() - start:7.1f} s  {message}", flush=True)

    return tell


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    add_variations(parser)
    parser.add_argument("--out", type=Path, default=Path("sweep"), metavar="DIR", help="default: sweep")
    parser.add_argument(
        "--ranks-per-case", type=int, default=1, metavar="N", help="for large models; default: 1"
    )
    parser.add_argument("--retry-failed", action="store_true", help="run the cases again that failed before")


def run(comm: Any, arguments: Namespace) -> int:
    from fe_plugin.studies.sweep import sweep

    tell, (grid, rows) = progress_printer(comm, arguments), read_variations(comm, arguments)
    study = sweep(
        comm,
        arguments.case,
        out=arguments.out,
        vary=grid,
        table=rows,
        ranks_per_case=arguments.ranks_per_case,
        retry_failed=arguments.retry_failed,
        progress=tell,
    )
    failed = study.failed
    tell(f"{len(study.cases) - len(failed)} done and {len(failed)} failed; written to {arguments.out}")
    for case in failed[:_MOST_FAILURES_SHOWN] if comm.rank == 0 else ():
        print(f"fe-plugin: failed for {case.settings}: {case.error}", file=sys.stderr, flush=True)
    return 1 if failed else 0
