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

# Bytes, by dimension and degree. The least are below anything measured, as they decide on a refusal.
_LEAST_TO_MESH = {2: 500, 3: 600}  # per cell
_LEAST_TO_SOLVE = {2: (400, 700, 900), 3: (800, 1200, 2000)}  # per unknown
_USUAL_TO_SOLVE = {2: (1400, 2000, 2400), 3: (3500, 2300, 4000)}
_LIBRARIES = 0.3e9  # per rank
# On a large mesh of simplices. Quadrilaterals and hexahedra have more.
_UNKNOWNS_PER_CELL = {2: (1, 4, 9), 3: (0.5, 4, 13.5)}


@dataclass(frozen=True)
class Memory:
    """The bytes of the machine that meshes, and those of all machines that solve with some ``degree``."""

    machine: float
    total: float = float("inf")
    degree: int = 2

    def unknowns(self, dim: int, cells: float) -> float:
        return cells * _UNKNOWNS_PER_CELL[dim][self.degree - 1]

    def least_needed(self, dim: int, cells: float) -> float:
        """To solve a mesh."""
        return self.unknowns(dim, cells) * _LEAST_TO_SOLVE[dim][self.degree - 1]

    def most_cells(self, dim: int) -> float:
        """A mesh with more cells cannot fit."""
        return min(self.machine / _LEAST_TO_MESH[dim], self.total / self.least_needed(dim, 1))


_current: ContextVar[Memory | None] = ContextVar("memory", default=None)


def current_memory() -> Memory:
    """That of the enclosing :func:`meshing_for`. Outside one, only the meshing itself must fit."""
    return _current.get() or Memory(machine_memory())


@contextmanager
def meshing_for(comm: Comm, degree: int) -> Iterator[None]:
    """The meshes that are made in the block will be solved on these ranks. Collective."""
    token = _current.set(job_memory(comm, degree))
    try:
        yield
    finally:
        _current.reset(token)


def job_memory(comm: Comm, degree: int) -> Memory:
    """The memory of a job's machines, each counted once. Collective."""
    with shared_errors(comm):
        own = machine_memory()
    machines = dict(comm.allgather((socket.gethostname(), own)))
    return Memory(min(own, _process_limit()), sum(machines.values()), degree)


def usual_need(dim: int, degree: int, unknowns: float, ranks: int) -> float:
    """The bytes that meshing and solving take at their peak, over all ranks, with the default solver."""
    return ranks * _LIBRARIES + unknowns * _USUAL_TO_SOLVE[dim][degree - 1]


def machine_memory() -> float:
    """This machine's bytes, or the part that a container or a batch system allows."""
    if given := os.environ.get(MEMORY_VARIABLE):
        with suppress(ValueError):
            if float(given) > 0:
                return float(given) * 1e9
        raise InputError(f"{MEMORY_VARIABLE} must be a positive number of GB, not {given!r}")
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_control_group_limits()])


def _process_limit() -> float:
    import resource  # Unix only, and a stress table must not need it

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def _control_group_limits() -> Iterator[int]:
    """Those of this process's group and of the groups above it, in either version of Linux's interface."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):  # no such file, or "max"
                        yield int(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text())
