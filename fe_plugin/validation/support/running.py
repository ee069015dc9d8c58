"""Choosing validation cases, and running them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from fe_plugin.core.errors import FePluginError, InputError, unknown_name
from fe_plugin.core.optional import require_dolfinx, require_gmsh
from fe_plugin.core.parallel import Comm, shared_errors
from fe_plugin.validation import Check, ValidationCase, cases_of, topics


@dataclass(frozen=True)
class CaseOutcome:
    """A case's checks, or the ``error`` that ended it, or why it was ``skipped``."""

    case: ValidationCase
    checks: Sequence[Check] = ()
    seconds: float = 0.0
    error: str | None = None
    skipped: str | None = None

    @property
    def failed(self) -> bool:
        return self.error is not None or any(check.failed for check in self.checks)


def chosen_cases(names: Sequence[str], *, slow: bool) -> list[ValidationCase]:
    """The cases of some topics, or of all. A slow case comes only with ``slow``, or by its own name."""
    chosen = []
    for name in names or topics():
        topic, dot, _ = name.partition(".")
        if topic not in topics():
            raise InputError(unknown_name("topic", topic, topics()))
        cases = {case.name: case for case in cases_of(topic)}
        if dot and name not in cases:
            raise InputError(unknown_name("case", name, cases))
        chosen += [cases[name]] if dot else [case for case in cases.values() if slow or not case.slow]
    if not chosen:
        raise InputError(f"{', '.join(names)} has slow cases only; add --slow")
    return list(dict.fromkeys(chosen))


def run_validation_case(comm: Comm, case: ValidationCase) -> CaseOutcome:
    """Run one case. If it fails, the others can still run. Collective."""
    try:
        with shared_errors(comm):
            if case.needs_dolfinx:
                require_dolfinx()
                require_gmsh()
    except InputError as missing:
        return CaseOutcome(case, skipped=str(missing))
    start = time.perf_counter()
    try:
        checks = case.run(comm)
    except FePluginError as error:
        return CaseOutcome(case, error=str(error))
    return CaseOutcome(case, checks, time.perf_counter() - start, None if checks else "it checked nothing")
