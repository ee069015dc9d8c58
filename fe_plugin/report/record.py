"""The content of ``results.json``."""

import math
import platform
import sys
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from fe_plugin import __version__
from fe_plugin.assessment.result import Result
from fe_plugin.report.finished_run import FinishedRun

FORMAT = 1
_PACKAGES = ("dolfinx", "basix", "ufl", "ffcx", "petsc4py", "mpi4py", "gmsh", "numpy", "scipy", "numba")
_ROW = ("method", "location", "position", "damage", "life", "life_unit", "survival", "allowable_damage")


def run_record(run: FinishedRun) -> dict[str, Any]:
    """Results, inputs, versions, size and times as plain data. Collective."""
    stages = run.comm.allgather((run.stages.seconds, run.stages.peak_memory))
    joins = run.joins
    return {
        "format": FORMAT,
        "verdict": {"state": run.verdict.state, "reasons": list(run.verdict.reasons)},
        "resultants": [],
        "checks": [plain(check.as_data()) for check in run.checks],
        "results": [
            result_row(result) | {"joins": list(joins.get(result.location, ()))} for result in run.results
        ],
        "warnings": list(run.warnings),
        "assumptions": list(run.assumptions),
        "case": plain({**run.inputs, **run.source.inputs}),
        "versions": versions(),
        "ranks": run.comm.size,
        "seconds": {name: max(seconds.get(name, 0) for seconds, _ in stages) for name in run.stages.seconds},
        "peak_memory_gb": {
            name: sum(memory.get(name, 0) for _, memory in stages) for name in run.stages.seconds
        },
        **plain(run.source.record),
    }


def result_row(result: Result) -> dict[str, Any]:
    """One entry of ``results``."""
    return plain({key: getattr(result, key) for key in (*_ROW, "values", "warnings", "assumptions")})


def plain(value: Any) -> Any:
    """Data as JSON can hold it; an infinite number becomes ``None``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return value


def versions() -> dict[str, str]:
    """The versions of this package, of Python, and of the numerical packages that are in use."""
    found = {"fe_plugin": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        if name in sys.modules and sys.modules[name] is not None:
            found[name] = getattr(sys.modules[name], "__version__", None) or metadata.version(name)
    return found
