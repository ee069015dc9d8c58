"""Running several methods on one job."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fe_plugin.assessment.isolation import Failures, run_isolated
from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.weld_results import unassessed_result
from fe_plugin.core.errors import AnalysisError, InputError
from fe_plugin.core.parallel import failing_together
from fe_plugin.core.spec import require_distinct_names
from fe_plugin.sources.checks.check import RunCheck


@dataclass(frozen=True)
class Assessment:
    """The results of a job, shortest life first, with what went into them.

    Attributes:
        inputs: The resolved case, as plain data.
        warnings: About the model as a whole. Every result repeats them.
        assumptions: Behind the model and its residual stress.
        checks: What the run checked, with the welds and methods that failed.
    """

    job: Job
    methods: Sequence[Method]
    results: Sequence[Result]
    inputs: Mapping[str, Any]
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    checks: Sequence[RunCheck] = ()


def run_methods(job: Job, methods: Sequence[Method], inputs: Mapping[str, Any]) -> Assessment:
    """Run methods in their order, each on what those before it left. Collective."""
    for what, named in (("method", methods), ("probe", job.probes), ("crack", job.cracks)):
        require_distinct_names(what, named)
    for method in methods:
        if method.needs.solid:
            job.require_solution(method.name)
    with failing_together(job.comm):
        measures = dict.fromkeys(filter(None, (method.stress_measure() for method in methods)))
        checks = job.source.check(job.loading, list(measures)) if measures else []
        warnings = job.source.warnings()
        assumptions = job.source.assumptions()
        if (residual := job.residual_field()) is not None:
            warnings, assumptions = warnings + residual.warnings, assumptions + residual.assumptions
        failed_checks: dict[str, tuple[str, ...]] = {}
        for check in checks:
            if check.passed is False:
                failed_checks[check.location] = (*failed_checks.get(check.location, ()), check.text)
        results: list[Result] = []
        failed: dict[str, Failures] = {}
        narrowed = job
        for method in sorted(methods, key=lambda method: method.order):
            with job.stages(method.name):
                found, failed[method.name] = run_isolated(method, replace(narrowed, results=tuple(results)))
                _check_type(method, found)
                if not failed[method.name]:
                    narrowed = method.narrow(narrowed, found)
            results += [
                _checked(result, method, failed_checks.get(result.location, ()) + warnings)
                for result in found
            ]
    errors = [error for failures in failed.values() for error in failures.values()]
    if errors and not results:
        raise errors[0]
    for method in methods:
        for location, error in failed[method.name].items():
            text = f"{method.name} gave no result: {error}"
            results.append(replace(unassessed_result(method.name, location, [text]), kind=method.kind))
            checks.append(RunCheck(name="method", location=location, passed=False, text=text))
    for location, cause in job.source.failures().items():
        text = f"the stress at {location!r} could not be found, so it is not assessed: {cause}"
        checks.append(RunCheck(name="weld stress", location=location, passed=False, text=text))
    # Rounded, so that round-off does not reorder the equal lives of a symmetric joint.
    results.sort(key=lambda result: math.inf if result.life is None else float(f"{result.life:.6e}"))
    options = {method.name: method.as_data() for method in methods}
    return Assessment(job, methods, results, {**inputs, "methods": options}, warnings, assumptions, checks)


def _check_type(method: Method, found: Any) -> None:
    """A method of another package gets its mistake named here, and not by the report."""
    if not isinstance(found, list) or not all(
        isinstance(result, Result) and result.method == method.name for result in found
    ):
        raise InputError(
            f"{type(method).__name__}.run must return a list of Result with method={method.name!r}"
        )


def _checked(result: Result, method: Method, warnings: tuple[str, ...]) -> Result:
    """The last line of defence against a value that is not a number."""
    numbers = {"life": result.life, "damage": result.damage, **result.values}
    for key, value in numbers.items():
        for number in value if isinstance(value, list | tuple) else [value]:
            if isinstance(number, float) and math.isnan(number):
                raise AnalysisError(f"{result.method} at {result.location!r}: {key} is not a number")
    life = None if result.life == math.inf else result.life
    warnings = tuple(dict.fromkeys((*result.warnings, *warnings)))
    return replace(result, kind=method.kind, life=life, warnings=warnings)
