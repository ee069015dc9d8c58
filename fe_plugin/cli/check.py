"""Find the mistakes in a case file and estimate its size, without solving it.

The model is meshed, so that the names of its groups can be checked. A mesh that cannot fit in memory is
refused before that.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

_MOST_WARNINGS = 20


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")


def run(comm: Any, arguments: Namespace) -> int:
    from fe_plugin.case.check import check_case
    from fe_plugin.case.run import load_case
    from fe_plugin.core.progress import Stages
    from fe_plugin.report.console import console

    out = console()
    out.quiet = comm.rank > 0
    stages = Stages(lambda stage: out.print(f"Checking: {stage}", style="dim"))
    findings = check_case(comm, load_case(comm, arguments.case), stages)
    for heading, fact in findings.facts.items():
        out.print(f"{heading + ':':<14}{fact}", soft_wrap=True)
    for warning in findings.warnings[:_MOST_WARNINGS]:
        out.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
    if hidden := findings.warnings[_MOST_WARNINGS:]:
        out.print(f"... and {len(hidden)} more warnings", style="yellow")
    out.print(f"No mistake was found in {arguments.case}.", soft_wrap=True)
    return 0
