"""Weld stresses that were found elsewhere: read from a file, or made by a script."""

from collections.abc import Sequence

from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm
from fe_plugin.loading.load import Load
from fe_plugin.sources.base import StressSource
from fe_plugin.welds.stress import WeldStress


class StressTable(StressSource):
    """Finished weld stresses, with a column for each of the loads. Every rank holds them all."""

    description = "a stress table"

    def __init__(self, comm: Comm, welds: Sequence[WeldStress], loads: Load | Sequence[Load]) -> None:
        super().__init__(comm, loads)
        refuse_actions(self.loads)
        self._welds = welds

    def weld_stresses(self) -> Sequence[WeldStress]:
        return self._welds


def refuse_actions(loads: Sequence[Load]) -> None:
    """Refuse a force or any other action, which a user may believe to scale the given stresses."""
    for load in loads:
        if load.actions:
            raise InputError(
                f"load {load.name!r}: a stress table holds its stresses, so `{load.actions[0]}` has no effect"
            )
