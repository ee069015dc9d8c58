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
from fe_plugin.assessment.run import Assessment

FORMAT = 1
_PACKAGES = ("dolfinx", "basix", "ufl", "ffcx", "petsc4py", "mpi4py", "gmsh", "numpy", "scipy", "numba")
_ROW = ("method", "location", "position", "damage", "life", "life_unit", "survival", "allowable_damage")


def run_record(assessment: Assessment) -> dict[str, Any]:
    """Results, inputs, versions, size and times as plain data. Collective."""
    job = assessment.job
    stages = job.comm.allgather((job.stages.seconds, job.stages.peak_memory))
    record = {
        "format": FORMAT,
        "results": [result_row(result) for result in assessment.results],
        "warnings": list(assessment.warnings),
        "assumptions": list(assessment.assumptions),
        "case": plain(assessment.inputs),
        "versions": versions(),
        "ranks": job.comm.size,
        "seconds": {name: max(seconds.get(name, 0) for seconds, _ in stages) for name in job.stages.seconds},
        "peak_memory_gb": {
            name: sum(memory.get(name, 0) for _, memory in stages) for name in job.stages.seconds
        },
    }
    if job.solution is not None:
        model = job.solution.model
        record["mesh"] = {
            "analysis": model.analysis,
            "cell_type": model.mesh.topology.cell_type.name,
            "cells": model.mesh.topology.index_map(model.domain.dim).size_global,
            "degree": model.space.ufl_element().degree,
            "unknowns": model.unknowns,
        }
        record["solver"] = plain(job.solution.solver)
        # What a built-in joint brought, and its default sizes, belong to the resolved case too.
        brought = {"supports": model.supports, "welds": model.welds}
        record["case"] |= {key: [item.as_data() for item in items] for key, items in brought.items()}
        if model.geometry is not None:
            record["geometry"] = {"type": type(model.geometry).__name__} | model.geometry.as_data()
    return record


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
    """Of this package, Python, and the numerical packages that are in use."""
    found = {"fe_plugin": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        if name in sys.modules and sys.modules[name] is not None:
            found[name] = getattr(sys.modules[name], "__version__", None) or metadata.version(name)
    return found
