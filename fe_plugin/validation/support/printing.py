"""The outcomes of validation cases, in a terminal and as a page of Markdown."""

import os
import platform
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from fe_plugin.core.errors import InputError
from fe_plugin.report.record import versions
from fe_plugin.validation import Check, ValidationCase
from fe_plugin.validation.support.running import CaseOutcome

_HEADINGS = ("Quantity", "Reference", "Result", "Error", "Tolerance", "Source", "Verdict")
_NUMERIC = ("Reference", "Result", "Error", "Tolerance")


def _cells(check: Check) -> tuple[str, ...]:
    scale = "" if check.scale is None else f" of {abs(check.scale):.3g}"
    error = 100 * check.error
    return (
        check.quantity,
        f"{check.reference:.6g}",
        f"{check.result:.6g}",
        "0 %" if abs(error) < 1e-10 else f"{error:+.2g} %" if abs(error) < 10 else f"{error:+.1f} %",
        f"{100 * check.tolerance:.3g} %{scale}",
        check.source,
        "ok" if check.passed else "FAILED" if check.failed else "missed",
    )


def print_cases(out: Console, cases: Sequence[ValidationCase]) -> None:
    """Each case's name and title."""
    width = max(len(case.name) for case in cases)
    for case in cases:
        out.print(f"{case.name:<{width}}  {case.title}{' (slow)' * case.slow}", soft_wrap=True)


def print_outcome(out: Console, outcome: CaseOutcome) -> None:
    """One case, as soon as it has run."""
    if outcome.skipped:
        out.print(f"{outcome.case.name}: skipped", style="dim")
        return
    out.print(f"{outcome.case.name}: {outcome.case.title} ({outcome.seconds:.1f} s)", style="bold")
    if outcome.error:
        out.print(f"  FAILED: {outcome.error}", style="red")
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for heading in _HEADINGS:
        numeric = heading in _NUMERIC
        table.add_column(heading, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    for check in outcome.checks:
        table.add_row(*_cells(check), style=None if check.passed else "red")
    out.print(table, "")


def summary(outcomes: Sequence[CaseOutcome], ranks: int) -> str:
    """How many checks passed, and which cases failed or were skipped."""
    checks = [check for outcome in outcomes for check in outcome.checks]
    skipped = [outcome.skipped for outcome in outcomes if outcome.skipped]
    text = (
        f"{sum(check.passed for check in checks)} of {len(checks)} checks are within tolerance "
        f"(cases: {len(outcomes) - len(skipped)}, ranks: {ranks})."
    )
    if missed := sum(not (check.passed or check.failed) for check in checks):
        text += f" {missed} miss their target, as the method's page explains."
    if failed := [outcome.case.name for outcome in outcomes if outcome.failed]:
        text += f" FAILED: {', '.join(failed)}."
    return f"{text} Cases skipped: {len(skipped)}, because {skipped[0]}." if skipped else text


def write_markdown(path: Path, outcomes: Sequence[CaseOutcome], ranks: int, command: str) -> None:
    """A page with a section for each topic, and a table for each case."""
    by_topic = defaultdict(list)
    for outcome in outcomes:
        by_topic[outcome.case.name.partition(".")[0]].append(outcome)
    launcher = f"mpirun -n {ranks} " if ranks > 1 else ""
    packages = ", ".join(f"{name} {version}" for name, version in versions().items())
    lines = [
        "# Validation",
        "",
        f"This page is the output of `{launcher}{command} --markdown {path.name}`.",
        "Its cases are those of the test suite. The error is the result minus the reference, as a share of",
        "the reference, or of the scale that the tolerance names.",
        "",
        summary(outcomes, ranks),
        "",
        f"Run on {platform.system()} {platform.machine()} with {os.cpu_count()} cores, and {packages}.",
        "",
        _row(["Topic", "Cases", "Checks", "Outside tolerance"]),
        "|---|--:|--:|--:|",
    ]
    for topic, of_topic in by_topic.items():
        checks = [check for outcome in of_topic for check in outcome.checks]
        outside = sum(not check.passed for check in checks) + sum(bool(outcome.error) for outcome in of_topic)
        lines.append(f"| [`{topic}`](#{topic}) | {len(of_topic)} | {len(checks)} | {outside} |")
    for topic, of_topic in by_topic.items():
        about = (import_module(of_topic[0].case.run.__module__).__doc__ or "").strip()
        lines += ["", f"## {topic}", "", about.replace("``", "`")]
        for outcome in of_topic:
            lines += ["", f"### {_plain(outcome.case.title)}", "", *_case_lines(outcome)]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _case_lines(outcome: CaseOutcome) -> list[str]:
    name = f"`{outcome.case.name}`"
    if outcome.skipped or outcome.error:
        return [
            f"{name}: skipped." if outcome.skipped else f"{name}: **FAILED**: {_plain(outcome.error or '')}"
        ]
    rule = "|" + "".join("--:|" if heading in _NUMERIC else "---|" for heading in _HEADINGS)
    heading = f"{name}{', with `--slow`' * outcome.case.slow}"
    return [heading, "", _row(_HEADINGS), rule, *(_row(_cells(check)) for check in outcome.checks)]


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(_plain, cells))} |"


def _plain(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"([|*<\[])", r"\\\1", " ".join(text.split())).replace("``", "`")
