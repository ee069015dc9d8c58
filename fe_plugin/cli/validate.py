"""Run the analytic and published benchmarks on this installation, alone or under mpirun.

Each computed figure is printed with its reference, source, error and tolerance. The exit status is 1 if any
is outside its tolerance, other than the few misses that the manual reports.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help="topics or single cases; default: all")
    parser.add_argument("--slow", action="store_true", help="also run the cases that take long")
    parser.add_argument("--list", action="store_true", help="list the cases, and run none")
    parser.add_argument("--markdown", type=Path, metavar="PAGE.md", help="also write the results to a page")


def run(comm: Any, arguments: Namespace) -> int:
    from fe_plugin.core.errors import InputError
    from fe_plugin.core.parallel import on_root
    from fe_plugin.report.console import console
    from fe_plugin.report.output_folder import check_writable
    from fe_plugin.validation.support import printing
    from fe_plugin.validation.support.running import chosen_cases, run_validation_case

    out, page = console(), arguments.markdown
    out.quiet = comm.rank > 0
    cases = chosen_cases(arguments.topics, slow=arguments.slow or arguments.list)
    if arguments.list:
        printing.print_cases(out, cases)
        return 0
    if page is not None:
        on_root(comm, lambda: check_writable(page.parent))
        if on_root(comm, page.is_dir):
            raise InputError(f"{page} is a folder; --markdown takes the name of a file")
    outcomes = []
    for case in cases:
        outcomes.append(run_validation_case(comm, case))
        printing.print_outcome(out, outcomes[-1])
    out.print(printing.summary(outcomes, comm.size), soft_wrap=True)
    if left_out := len(chosen_cases(arguments.topics, slow=True)) - len(cases):
        out.print(f"--slow adds {left_out} more cases.")
    if page is not None:
        command = " ".join(["fe-plugin validate", *arguments.topics]) + (" --slow" if arguments.slow else "")
        on_root(comm, lambda: printing.write_markdown(page, outcomes, comm.size, command))
    if all(outcome.skipped for outcome in outcomes):
        raise InputError(f"no case could be run: {outcomes[0].skipped}")
    return int(any(outcome.failed for outcome in outcomes))
