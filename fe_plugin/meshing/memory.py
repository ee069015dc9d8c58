"""The memory that a job has, and what a model of some size takes."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm, shared_errors

MEMORY_VARIABLE = "FE_PLUGIN_MEMORY_GB"

# The tables are by dimension, and then by the degree of the displacement from 1 to 3.
# The lower bounds are below anything that was measured, as they decide on a refusal.
_MIN_MESHING_BYTES_PER_CELL = {2: 500, 3: 600}
_MIN_SOLVING_BYTES_PER_UNKNOWN = {2: (400, 700, 900), 3: (800, 1200, 2000)}
_USUAL_SOLVING_BYTES_PER_UNKNOWN = {2: (1400, 2000, 2400), 3: (3500, 2300, 4000)}
_LIBRARY_BYTES_PER_RANK = 0.3e9
# These hold on a large mesh of simplices. Quadrilaterals and hexahedra have more.
_UNKNOWNS_PER_CELL = {2: (1, 4, 9), 3: (0.5, 4, 13.5)}


@dataclass(frozen=True)
class Memory:
    """The memory that a job may use.

    Attributes:
        machine: The bytes of the machine that makes the mesh.
        total: The bytes of all the machines that solve on it.
        degree: The degree of the displacement that will be solved for.
    """

    machine: float
    total: float = float("inf")
    degree: int = 2

    def unknowns(self, dim: int, cells: float) -> float:
        """The approximate number of displacement unknowns on a mesh of so many cells."""
        return cells * _UNKNOWNS_PER_CELL[dim][self.degree - 1]

    def least_needed(self, dim: int, cells: float) -> float:
        """A lower bound on the bytes that solving on a mesh of so many cells takes."""
        return self.unknowns(dim, cells) * _MIN_SOLVING_BYTES_PER_UNKNOWN[dim][self.degree - 1]

    def most_cells(self, dim: int) -> float:
        """The number of cells above which a mesh cannot be made, or cannot be solved on."""
        return min(self.machine / _MIN_MESHING_BYTES_PER_CELL[dim], self.total / self.least_needed(dim, 1))


_current: ContextVar[Memory | None] = ContextVar("memory", default=None)


def current_memory() -> Memory:
    """The memory that the enclosing :func:`meshing_for` set. Outside one, only the meshing must fit."""
    return _current.get() or Memory(machine_memory())


@contextmanager
def meshing_for(comm: Comm, degree: int) -> Iterator[None]:
    """Declare that the meshes made in the block will be solved on these ranks. Collective."""
    token = _current.set(job_memory(comm, degree))
    try:
        yield
    finally:
        _current.reset(token)


def job_memory(comm: Comm, degree: int) -> Memory:
    """The memory of a job's machines, each counted once. Collective."""
    with shared_errors(comm):
        this_machine = machine_memory()
    machines = dict(comm.allgather((socket.gethostname(), this_machine)))
    return Memory(min(this_machine, _process_limit()), sum(machines.values()), degree)


def usual_need(dim: int, degree: int, unknowns: float, ranks: int) -> float:
    """The bytes that meshing and solving take at their peak, over all ranks, with the default solver."""
    return ranks * _LIBRARY_BYTES_PER_RANK + unknowns * _USUAL_SOLVING_BYTES_PER_UNKNOWN[dim][degree - 1]


def machine_memory() -> float:
    """This machine's bytes, or the part that a container or a batch system allows."""
    if given := os.environ.get(MEMORY_VARIABLE):
        with suppress(ValueError):
            if float(given) > 0:
                return float(given) * 1e9
        raise InputError(f"{MEMORY_VARIABLE} must be a positive number of GB, not {given!r}")
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_control_group_limits()])


def _process_limit() -> float:
    """The limit on this process's address space, in bytes."""
    import resource  # Windows has none, and must still be able to assess a stress table

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def _control_group_limits() -> Iterator[int]:
    """The memory limits of this process's Linux control group (version 1 or 2) and of those above it."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        yield int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text())
