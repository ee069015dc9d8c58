"""Running several methods on one job."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method
from fe_plugin.assessment.registry import method_class
from fe_plugin.assessment.result import Result
from fe_plugin.core.errors import AnalysisError
from fe_plugin.core.spec import require_distinct_names


@dataclass(frozen=True)
class Assessment:
    """The results of a job, shortest life first, with what went into them.

    Attributes:
        inputs: The resolved case, as plain data.
        warnings: About the model as a whole. Every result repeats them.
        assumptions: Behind the residual stress.
    """

    job: Job
    results: Sequence[Result]
    inputs: Mapping[str, Any]
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...] = ()


def run_methods(job: Job, methods: Sequence[Method], inputs: Mapping[str, Any]) -> Assessment:
    """Run methods in their order, each on what those before it left. Collective."""
    for name, items in (("probe", job.probes), ("crack_growth", job.cracks)):
        if items and not any(method.name == name for method in methods):
            methods = [*methods, method_class(name)()]
    for what, named in (("method", methods), ("probe", job.probes), ("crack", job.cracks)):
        require_distinct_names(what, named)
    warnings = () if job.solution is None else job.solution.warnings
    if (residual := job.residual_field()) is not None:
        warnings += tuple(residual.warnings)
    results: list[Result] = []
    narrowed = job
    for method in sorted(methods, key=lambda method: method.order):
        with job.stages(method.name):
            found = method.run(replace(narrowed, results=tuple(results)))
            narrowed = method.narrow(narrowed, found)
        results += [_checked(result, warnings) for result in found]
    # Rounded, so that round-off does not reorder the equal lives of a symmetric joint.
    results.sort(key=lambda result: math.inf if result.life is None else float(f"{result.life:.6e}"))
    options = {method.name: method.as_data() for method in methods}
    return Assessment(
        job,
        results,
        {**inputs, "methods": options},
        warnings,
        () if residual is None else tuple(residual.assumptions),
    )


def _checked(result: Result, warnings: tuple[str, ...]) -> Result:
    """The last line of defence against a figure that is not a number."""
    figures = {"life": result.life, "damage": result.damage, **result.values}
    for key, value in figures.items():
        for number in value if isinstance(value, list | tuple) else [value]:
            if isinstance(number, float) and math.isnan(number):
                raise AnalysisError(f"{result.method} at {result.location!r}: {key} is not a number")
    life = None if result.life == math.inf else result.life
    return replace(result, life=life, warnings=tuple(dict.fromkeys(result.warnings + warnings)))
