"""Living in other people's jobs: failing ranks, batch shells, and systems that are not Unix."""

import shutil

import pytest

from fe_plugin.cli import main

from support.running import ROOT, python

FAILING = """
from mpi4py import MPI
from petsc4py import PETSc
import fe_plugin as fp
from fe_plugin.core import parallel
from fe_plugin.fem.solvers.solver import ElasticSolver

comm, parallel._SECONDS_TO_FAIL_TOGETHER = MPI.COMM_WORLD, {wait}

def out_of_memory(*arguments, **keywords):
    raise {error}

if comm.rank in {ranks}:
    {victim} = out_of_memory
try:
    model = fp.Model(comm, fp.Butt(), fp.Material(E=210e3, nu=0.3))
    fp.assess(model.solve(fp.Load(nominal={{"membrane": 80}})), fp.HotSpot())
except fp.AnalysisError as error:
    print(f"caught: {{error}}", flush=True)
"""

WITHOUT_UNIX = """
import os, signal, sys
import numba, numpy, scipy.optimize, openpyxl, rich.console  # these choose by the platform, and not by trying
for name in "resource fcntl pwd grp termios dolfinx basix ufl gmsh mpi4py petsc4py h5py".split():
    sys.modules[name] = None
for name in ("fork", "sysconf", "getuid", "sched_getaffinity", "setsid", "killpg"):
    delattr(os, name)
del sys.getdlopenflags, signal.SIGALRM, signal.SIGHUP, signal.SIGKILL, signal.setitimer
from fe_plugin.cli import main
for command in ("check", "run", "sweep --vary loads.wind.max=1,2 --out sweep"):
    assert main([*command.split(), "table.toml"]) == 0, command
assert main(["new", "t_joint"]) == 0
"""

SIGNALS = """
import os, signal
signal.signal(signal.SIGHUP, signal.SIG_IGN)  # as nohup does
{first}
signal.signal(signal.SIGTERM, lambda *arguments: print("handled"))
import fe_plugin as fp
{then}
os.kill(os.getpid(), signal.SIGTERM)
os.kill(os.getpid(), signal.SIGHUP)
print("survived")
"""


@pytest.mark.parametrize(
    ("first", "then"),
    [
        ("from mpi4py import MPI; import dolfinx.fem.petsc", ""),
        (
            "",
            "fp.Model; from mpi4py import MPI; fp.Model(MPI.COMM_WORLD, fp.Butt(), fp.Material(E=2e5, nu=0))",
        ),
        (
            "",
            "from fe_plugin.cli import main; main(['validate', 'elasticity', '--list']); fp.stress_intensity",
        ),
    ],
    ids=["imported by the script", "imported by a model", "imported by the command"],
)
def test_handlers_and_nohup_survive_the_start_of_mpi_and_petsc(first, then):
    process = python("-c", SIGNALS.format(first=first, then=then))
    assert process.stdout.split()[-2:] == ["handled", "survived"], process.stderr


@pytest.mark.parametrize(
    ("victim", "error"), [("ElasticSolver._configure", "PETSc.Error(55)"), ("fp.HotSpot.run", "MemoryError")]
)
def test_an_error_on_one_rank_ends_all(victim, error):
    process = python(
        "-c", FAILING.format(victim=victim, error=error, ranks=[1], wait=1), ranks=2, timeout=120
    )
    assert process.returncode != 0
    assert "rank 1 failed alone" in process.stderr
    assert "out_of_memory" in process.stderr


def test_a_petsc_error_on_all_ranks_can_be_caught_on_all():
    script = FAILING.format(victim="ElasticSolver._configure", error="PETSc.Error(55)", ranks=[0, 1], wait=60)
    process = python("-c", script, ranks=2, timeout=120)
    assert process.returncode == 0, process.stderr
    assert process.stdout.count("caught: PETSc could not set up") == 2


@pytest.mark.parametrize(
    ("variables", "status"),
    [
        ({"SLURM_STEP_NUM_TASKS": "4"}, 0),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "PMI_SIZE": "4", "SLURM_PTY_PORT": "1"}, 0),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}, 2),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1", "OMPI_COMM_WORLD_SIZE": "4"}, 2),
        ({"PMI_SIZE": "2"}, 2),
    ],
)
def test_a_slurm_shell_is_not_taken_for_ranks_that_cannot_see_each_other(
    variables, status, monkeypatch, tmp_path
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("fe_plugin.cli._THREAD_VARIABLES", ())
    assert main(["new", "t_joint", "--out", str(tmp_path)]) == status


def test_a_stress_table_needs_neither_unix_nor_dolfinx(tmp_path):
    """The case has every method that takes a table."""
    for name in ("table.toml", "stresses.csv"):
        shutil.copy(ROOT / "tests" / "release" / "edcf14a" / name, tmp_path)
    process = python("-c", WITHOUT_UNIX, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert (tmp_path / "results" / "report.html").exists()
