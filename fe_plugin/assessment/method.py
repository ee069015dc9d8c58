"""The base of the drivers."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from fe_plugin.core.spec import Spec

if TYPE_CHECKING:
    from fe_plugin.assessment.job import Job
    from fe_plugin.assessment.result import Result


class Method(Spec):
    """A fatigue method with its options, which are the keys of its table in a case file.

    Attributes:
        name: As in ``[methods.NAME]``, and the name of the module.
        order: Methods run by rising order, and see the results of those before them.
    """

    name: ClassVar[str]
    order: ClassVar[int] = 50

    @abstractmethod
    def run(self, job: Job) -> list[Result]:
        """One result per location. Collective: every rank returns the same, or raises."""

    def narrow(self, job: Job, results: list[Result]) -> Job:
        """The job that later methods get, given this method's results. Screening narrows it."""
        return job
