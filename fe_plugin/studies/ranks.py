"""Splitting the ranks into teams, each of which solves its own models."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from fe_plugin.core.parallel import Comm


@contextmanager
def teams(comm: Comm, size: int) -> Iterator[Comm]:
    """The communicator of this rank's team. The last team takes the ranks that are left over. Collective."""
    if comm.size == 1:
        yield comm
        return
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)  # the ranks already fill the cores
    team = comm.Split(min(comm.rank // size, max(comm.size // size - 1, 0)), comm.rank)
    try:
        yield team
    finally:
        release_models(team)
        team.Free()


def release_models(comm: Comm) -> None:
    """Free finished models. Each holds communicators, of which MPI has only some hundreds. Collective."""
    gc.collect()
    if comm.size > 1 and "petsc4py.PETSc" in sys.modules:
        sys.modules["petsc4py.PETSc"].garbage_cleanup(comm)
