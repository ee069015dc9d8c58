"""Running a method so that its failure at one weld or crack discards no other result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method
from fe_plugin.assessment.result import Result
from fe_plugin.core.errors import FePluginError, InputError

# The search for the places at fault ends after this many, and the rest of their share is given up as well.
_MOST_FAILURES = 50
WHOLE_MODEL = "the model"

type Failures = dict[str, FePluginError]


def run_isolated(method: Method, job: Job) -> tuple[list[Result], Failures]:
    """The method's results, and its error at each location that has none. Collective.

    An ``InputError`` that is about the case, and not about one of its welds, is raised.
    """
    try:
        return method.run(job), {}
    except FePluginError as error:
        failure = error
    is_input = isinstance(failure, InputError)
    if method.needs.table is not None:
        if is_input:
            raise failure
        places = [item.name for item in getattr(job, method.needs.table)]
    else:
        places = _weld_names(job)
        if is_input and not any(repr(name) in str(failure) for name in places):
            raise failure
        if not places or type(method).narrow is not Method.narrow:  # a ranking cannot be made in parts
            return [], {WHOLE_MODEL: failure}
    failures: Failures = {}
    return _in_halves(method, job, places, failure, failures), failures


def _weld_names(job: Job) -> list[str]:
    if job.selection is not None:
        return list(job.selection)
    if job.solution is None:
        return job.weld_names()
    return [weld.name for weld in (*job.solution.model.welds, *job.source.assumed_roots())]


def _in_halves(
    method: Method, job: Job, places: Sequence[str], error: FePluginError, failures: Failures
) -> list[Result]:
    """Run on each half of some places, on which the method has failed with this error."""
    if len(places) == 1 or len(failures) >= _MOST_FAILURES:
        failures |= dict.fromkeys(places, error)
        return []
    results = []
    for half in (places[: len(places) // 2], places[len(places) // 2 :]):
        try:
            results += method.run(_restricted(method, job, half))
        except FePluginError as again:
            results += _in_halves(method, job, half, again, failures)
    return results


def _restricted(method: Method, job: Job, places: Sequence[str]) -> Job:
    wanted = set(places)
    if method.needs.table == "cracks":
        return replace(job, cracks=[crack for crack in job.cracks if crack.name in wanted])
    if method.needs.table == "probes":
        return replace(job, probes=[probe for probe in job.probes if probe.name in wanted])
    selection = job.selection
    if selection is None:
        selection = {weld.location: np.arange(len(weld)) for weld in job.weld_stresses()}
    return replace(job, selection={name: points for name, points in selection.items() if name in wanted})
