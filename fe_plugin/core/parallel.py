"""Collective helpers that work on any communicator, and without MPI."""

import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError, FePluginError
from fe_plugin.core.signals import signals_kept

type Comm = Any  # an mpi4py communicator, or a SerialComm

# Ranks that meet the same error do so within one step of the work; a longer wait only delays the end.
_SECONDS_TO_FAIL_TOGETHER = 10
_lasting: list[Comm] = []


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
        with signals_kept():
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


@contextmanager
def failing_together(comm: Comm) -> Iterator[None]:
    """Guard collective work against an error on some ranks only, for which the others would wait for ever.

    The package's own errors are raised on all ranks, and pass. After any other, such as PETSc's or a lack
    of memory, a rank waits a while for the rest to fail as well. If they do not, it prints the error and
    ends the job. Collective.
    """
    channel = lasting(comm)
    try:
        yield
    except FePluginError:
        raise
    except Exception:
        if comm.size > 1 and not _all_arrive(channel):
            traceback.print_exc()
            print(f"fe_plugin: rank {comm.rank} failed alone, so all ranks are ended", file=sys.stderr)
            sys.stderr.flush()
            time.sleep(1)  # for mpirun to pass the message on
            comm.Abort(1)
        raise


def _all_arrive(comm: Comm) -> bool:
    barrier, deadline = comm.Ibarrier(), time.monotonic() + _SECONDS_TO_FAIL_TOGETHER
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def same_ranks(first: Comm, second: Comm) -> bool:
    """Whether two communicators hold the same processes in the same order. Not collective."""
    if first.size == second.size == 1:
        return True
    from mpi4py import MPI

    return first.size == second.size and first.Compare(second) in (MPI.IDENT, MPI.CONGRUENT)


def lasting(comm: Comm) -> Comm:
    """A communicator of the same ranks that outlives this one, which may be a mesh's. Collective.

    There is one for each set of ranks, however many meshes come and go.
    """
    if isinstance(comm, SerialComm):
        return comm
    for known in _lasting:
        if same_ranks(known, comm):
            return known
    _lasting.append(comm.Dup())
    return _lasting[-1]


def rows_of_all_ranks(comm: Comm, rows: Floats) -> tuple[Floats, slice]:
    """The rows of all ranks end to end, and where this rank's lie among them. Collective."""
    parts = comm.allgather(rows)
    start = sum(map(len, parts[: comm.rank]))
    return np.concatenate(parts), slice(start, start + len(rows))


def largest_of_all_ranks(comm: Comm, values: Floats, points: Floats) -> tuple[float, Floats]:
    """The largest of some values that are not negative, and its point among ``(n, 3)``. Collective."""
    rows = np.column_stack([values, points]).round(6)  # so that round-off does not choose among equals
    local = max(rows[rows[:, 0] == rows[:, 0].max(initial=0)].tolist(), default=[0.0] * 4)
    value, *point = max(comm.allgather(local))
    return value, np.array(point)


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
