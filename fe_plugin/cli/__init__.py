"""The ``fe-plugin`` command, with one module for each subcommand.

Each has a docstring whose first line is its help, ``add_arguments(parser)`` and
``run(comm, arguments) -> int``. Imports go inside ``run``, so that ``--help`` answers at once.
"""

import argparse
import io
import os
import pkgutil
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from fe_plugin import __version__
from fe_plugin.core.errors import FePluginError, InputError

_MPI_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def build_parser() -> argparse.ArgumentParser:
    """The parser, with a subcommand for each module of this package."""
    parser = argparse.ArgumentParser(
        prog="fe-plugin",
        description="Fatigue life of welded structures. Units are mm, N and MPa.",
        epilog="Exit status: 0 done, 1 failed analysis, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"fe-plugin {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        subparser = subparsers.add_parser(found.name, help=summary, description=module.__doc__)
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def _launched() -> int:
    """How many processes the launcher says that it has started."""
    sizes = [os.environ.get(name, "") for name in (*_MPI_SIZE_VARIABLES, "SLURM_STEP_NUM_TASKS")]
    return max((int(size) for size in sizes if size.isdecimal()), default=1)


def _may_be_in_a_slurm_shell() -> bool:
    """Whether this may be a lone command in ``srun --pty bash``, which inherits the size of that step.

    The shell is task 0. Where srun starts the command itself and MPI fails, the other tasks still refuse.
    """
    if "SLURM_STEP_NUM_TASKS" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    has_launcher = any(name in os.environ for name in _MPI_SIZE_VARIABLES)
    return not has_launcher or ("SLURM_PTY_PORT" in os.environ and "OMPI_COMM_WORLD_SIZE" not in os.environ)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show must not end a run
        sys.stdout.reconfigure(errors="replace")
    launched = _launched()
    if launched > 1:  # before NumPy is imported: the ranks already fill the cores
        for name in _THREAD_VARIABLES:
            os.environ.setdefault(name, "1")
    from fe_plugin.core.parallel import world

    comm = world()
    try:
        if launched > 1 and comm.size == 1 and not _may_be_in_a_slurm_shell():
            raise InputError(
                f"{launched} processes were started, but they cannot see each other: mpi4py is missing, "
                "or this mpirun belongs to another MPI library"
            )
        return int(arguments.run(comm, arguments))
    except FePluginError as error:
        if comm.rank == 0:
            print(f"fe-plugin: error: {error}", file=sys.stderr, flush=True)
        return 2 if isinstance(error, InputError) else 1
    except Exception:  # noqa: BLE001 - the other ranks would wait for this one for ever
        traceback.print_exc()
        sys.stderr.flush()
        if comm.size > 1:
            comm.Abort(1)
        return 1
