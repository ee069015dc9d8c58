"""Collective helpers that work on any communicator, and without MPI."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError

type Comm = Any  # an mpi4py communicator, or a SerialComm


class SerialComm:
    """Stands in for a one-rank communicator where mpi4py is not installed."""

    rank = 0
    size = 1

    def bcast(self, value: Any, root: int = 0) -> Any:
        return value

    def allgather(self, value: Any) -> list[Any]:
        return [value]

    def allreduce(self, value: Any) -> Any:
        return value

    def barrier(self) -> None:
        """One rank has nobody to wait for."""


def world() -> Comm:
    """All ranks of this job. For entry points only: library code uses the communicator it is given."""
    try:
        from mpi4py import MPI
    except ImportError:
        return SerialComm()
    return MPI.COMM_WORLD


@contextmanager
def shared_errors(comm: Comm) -> Iterator[None]:
    """Raise on every rank what any rank raises in the block. Collective; the block must not be."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:  # noqa: BLE001 - raised again below, on every rank
        failure = error
    failures = comm.allgather(_picklable(failure))
    for rank, reported in enumerate(failures):
        if reported is not None:
            raise failure if failure is not None and rank == comm.rank else reported


def _picklable(error: Exception | None) -> Exception | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except (pickle.PickleError, TypeError, AttributeError):
        return AnalysisError(f"{type(error).__name__}: {error}")


def on_root[T](comm: Comm, action: Callable[[], T]) -> T:
    """Run ``action`` on rank 0, and give every rank its result or its error. Collective."""
    result = None
    with shared_errors(comm):
        if comm.rank == 0:
            result = action()
    return comm.bcast(result, root=0)


def own_share(comm: Comm, count: int) -> slice:
    """This rank's part of ``range(count)``."""
    return slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def split_rows(comm: Comm, count: int, evaluate: Callable[[slice], Floats]) -> Floats:
    """Evaluate ``count`` rows, each rank its share, and give every rank all of them. Collective.

    ``evaluate`` must accept an empty slice.
    """
    with shared_errors(comm):
        rows = evaluate(own_share(comm, count))
    return np.concatenate(comm.allgather(rows))


def summed(comm: Comm, local: Floats) -> Floats:
    """The sum of an array over the ranks. Collective."""
    local = np.ascontiguousarray(local, dtype=float)
    if comm.size == 1:
        return local
    total = np.empty_like(local)
    comm.Allreduce(local, total)
    return total
