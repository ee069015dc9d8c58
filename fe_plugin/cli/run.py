"""Run a case file, alone or under mpirun."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument("--out", type=Path, default=Path("results"), metavar="DIR", help="default: results")
    parser.add_argument("--no-fields", action="store_true", help="write no files for ParaView")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(comm: Any, arguments: Namespace) -> int:
    from fe_plugin.case.run import assess_case, load_case
    from fe_plugin.core.parallel import on_root
    from fe_plugin.core.progress import Stages
    from fe_plugin.report.output_folder import check_writable
    from fe_plugin.report.results import Results

    start = time.perf_counter()

    def tell(message: str) -> None:
        if comm.rank == 0 and not arguments.quiet:
            print(f"{time.perf_counter() - start:7.1f} s  {message}", flush=True)

    case = load_case(comm, arguments.case)
    on_root(comm, lambda: check_writable(arguments.out))
    assessment = assess_case(comm, case, Stages(tell))  # kept, so that its mesh is there to write fields on
    results = Results(assessment)
    try:
        results.write(arguments.out, fields=not arguments.no_fields)
        tell(f"written to {arguments.out}")
    finally:
        results.show()  # also if the disk is full, so that the work is not lost
    return 0
