"""Meshing leaves the user's process and Gmsh session as they were, and does not depend on them."""

import multiprocessing
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gmsh
import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.meshing import gmsh_process
from fe_plugin.meshing.gmsh_model import generate, gmsh_model

from support import cad_models
from support.running import python

SCRIPT = """
SetFactory("OpenCASCADE");
width = DefineNumber[20, Name "Parameters/width"];
Macro Plate
  Rectangle(1) = {0, 0, 0, width, 5};
Return
Call Plate;
Physical Surface("plate") = {1};
Mesh.MeshSizeMax = 2; Geometry.OCCTargetUnit = "CM"; Mesh.Color.Nodes = Red;
View "of the script" {SP(0, 0, 0){1};};
"""
USERS_OPTIONS = {
    "General.AbortOnError": 0,
    "Geometry.OCCScaling": 0.1,
    "Geometry.Tolerance": 0.01,
    "Mesh.Algorithm": 5,
    "Mesh.MeshSizeFactor": 3,
    "Mesh.MinimumLineNodes": 20,
    "Mesh.Optimize": 0,
    "Mesh.RandomSeed": 5,
    "Mesh.RecombineAll": 1,
    "Mesh.Smoothing": 10,
}


@pytest.fixture
def files(tmp_path):
    with cad_models.drawing(tmp_path / "box.step") as cad:
        cad.addBox(0, 0, 0, 100, 20, 10)
    (tmp_path / "plate.geo").write_text(SCRIPT)
    (tmp_path / "merged.geo").write_text('Merge "box.step";')
    with gmsh_model("the plate") as ours:
        ours.merge(str(tmp_path / "plate.geo"))
        ours.model.mesh.generate(2)
        ours.write(str(tmp_path / "plate.msh"))
    return tmp_path


@pytest.fixture
def users_session(files):
    """Open it with `users_session()`. It has unusual options, and something of every other kind of state."""

    def open_session():
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setString("Geometry.OCCTargetUnit", "M")
        assert imported_length(files / "box.step") == pytest.approx(0.1, rel=1e-3)
        for corner in (1, 2):  # two models of one name, so that the name does not tell the current one
            gmsh.model.add("mine")
            gmsh.model.occ.addPoint(corner, corner, corner)
            gmsh.model.occ.synchronize()
        gmsh.model.add("last")
        gmsh.model.setCurrent("mine")
        gmsh.parser.setNumber("width", [3.0])
        gmsh.parser.setString("label", ["mine"])
        gmsh.onelab.setNumber("Parameters/width", [77.0])
        gmsh.view.addListData(gmsh.view.add("mine"), "SP", 1, [500, 0, 0, 1])
        for name, value in USERS_OPTIONS.items():
            gmsh.option.setNumber(name, value)

    yield open_session
    # OpenCASCADE would keep the unit for the tests that follow.
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    imported_length(files / "box.step")
    gmsh.finalize()


def imported_length(path):
    gmsh.model.add("imported")
    gmsh.model.occ.importShapes(str(path))
    gmsh.model.occ.synchronize()
    length = gmsh.model.getBoundingBox(-1, -1)[3]
    gmsh.model.remove()
    return length


def every_kind_of_mesh(folder):
    return [
        fp.TJoint(mesh_size=4).mesh("plane_strain"),
        fp.TJoint(mesh_size=12, width=12).mesh("solid"),
        fp.GeometryFile(path=folder / "box.step").mesh(None),
        fp.GeometryFile(path=folder / "plate.geo").mesh(None),
        fp.GeometryFile(path=folder / "merged.geo").mesh(None),
        fp.MeshFile(path=folder / "plate.msh").mesh(None),
    ]


def crack_intensity(comm):
    model = fp.Model(comm, fp.TJoint(mesh_size=4), fp.Material(E=210e3, nu=0.3))
    solution = model.solve(fp.Load(nominal={"membrane": 80}))
    (result,) = fp.assess(solution, cracks=fp.Crack(weld="toe_right", depth=1))
    return [value for value in result.values.values() if isinstance(value, float)]


def session_state(folder):
    gmsh.write(str(folder / "state.opt"))  # every option that is not at its default
    return {
        "options": (folder / "state.opt").read_text(),
        "models": (gmsh.model.list(), gmsh.model.getCurrent(), gmsh.model.getBoundingBox(-1, -1)),
        "variables": {name: list(gmsh.parser.getNumber(name)) for name in gmsh.parser.getNames()},
        "strings": gmsh.parser.getString("label"),
        "onelab": [gmsh.onelab.get(name) for name in gmsh.onelab.getNames("Parameters")],
        "views": list(gmsh.view.getTags()),
    }


def test_a_users_session_and_our_meshes_do_not_affect_each_other(comm, files, users_session):
    alone, intensity_alone = every_kind_of_mesh(files), crack_intensity(comm)
    users_session()
    before = session_state(files)
    beside, intensity_beside = every_kind_of_mesh(files), crack_intensity(comm)
    (files / "wrong.geo").write_text("Mesh.Smoothing = 3; width = typo;")
    with pytest.raises(fp.InputError, match="typo"):
        fp.GeometryFile(path=files / "wrong.geo").mesh(None)

    assert session_state(files) == before
    assert "Mesh.RandomSeed = 5" in before["options"]
    for first, second in zip(alone, beside, strict=True):
        assert np.array_equal(first.points, second.points)
        assert np.array_equal(first.cells, second.cells)
    assert [np.ptp(mesh.points[:, 0]) for mesh in beside[2:]] == pytest.approx([100, 20, 100, 20])
    assert intensity_alone
    assert intensity_beside == pytest.approx(intensity_alone, rel=1e-9)
    gmsh.option.setNumber("Geometry.OCCScaling", 1)
    assert imported_length(files / "box.step") == pytest.approx(0.1, rel=1e-3)


def test_one_script_leaves_nothing_to_the_next(files):
    """A macro cannot be defined twice in one process, and the unit of STEP files outlives a session."""
    (files / "metres.geo").write_text('Geometry.OCCTargetUnit = "M"; Merge "box.step";')
    names = ("plate", "plate", "metres", "merged")
    meshes = [fp.GeometryFile(path=files / f"{name}.geo").mesh(None) for name in names]
    assert [np.ptp(mesh.points[:, 0]) for mesh in meshes] == pytest.approx([20, 20, 0.1, 100])


PROCESS_STATE = """
import ctypes, faulthandler, locale, os, resource, signal, subprocess, sys, threading
import fe_plugin as fp

def state():
    actions = [(ctypes.c_size_t * 32)() for _ in range(32)]
    for number, action in enumerate(actions):
        ctypes.CDLL(None).sigaction(number, None, action)
    return {
        "handlers": [action[0] for action in actions],
        "blocked": signal.pthread_sigmask(signal.SIG_BLOCK, []),
        "locale": locale.setlocale(locale.LC_ALL),
        "stack": resource.getrlimit(resource.RLIMIT_STACK),
        "environment": subprocess.check_output(["env"]),
    }

signal.signal(signal.SIGHUP, signal.SIG_IGN)
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
faulthandler.enable()  # handlers in C, of which the signal module knows nothing
before, meshes = state(), []
thread = threading.Thread(target=lambda: meshes.append(fp.TJoint(mesh_size=6).mesh(None)))
thread.run() if sys.argv[1] == "main" else (thread.start(), thread.join())
assert meshes and state() == before
for number in (signal.SIGHUP, signal.SIGPIPE, signal.SIGTERM):
    signal.raise_signal(number)
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize("thread", ["main", "other"])
def test_the_first_mesh_leaves_signals_locale_limits_and_environment_alone(thread):
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = python("-W", "error::ResourceWarning", "-c", start + PROCESS_STATE, thread)
    assert (process.returncode, process.stdout.split(), process.stderr) == (0, ["handled", "interrupted"], "")


def cell_count(mesh_size):
    return len(fp.TJoint(mesh_size=mesh_size).mesh(None).cells)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_forks_and_nested_sessions_each_get_their_own_gmsh():
    sizes = [3, 4, 5, 6]
    expected = list(map(cell_count, sizes))
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(cell_count, sizes)) == expected
    with multiprocessing.get_context("fork").Pool(2) as processes:
        assert processes.map(cell_count, sizes) == expected
    with gmsh_model("the outer model") as outer:
        outer.option.setNumber("Mesh.MeshSizeFactor", 5)
        assert cell_count(sizes[0]) == expected[0]
        assert outer.option.getNumber("Mesh.MeshSizeFactor") == 5


def test_a_script_sees_the_present_folder_and_environment(tmp_path, monkeypatch):
    cell_count(6)  # the server is running by now
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PLATE_NAME", "deck")
    Path("a.geo").write_text(SCRIPT.replace('"plate"', 'Str(GetEnv("PLATE_NAME"))'))
    with gmsh_model("the plate") as ours:
        ours.merge("a.geo")
        assert list(generate(ours, 2).groups) == ["deck"]


def test_a_script_that_asks_to_print_is_heard(tmp_path, capfd):
    (tmp_path / "a.geo").write_text(SCRIPT + 'General.Terminal = 1; Printf("width %g", width);')
    fp.GeometryFile(path=tmp_path / "a.geo").mesh(None)
    assert "width 20" in capfd.readouterr().out


def has_ended(process, seconds=20):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if re.search(r"State:\s+Z", Path(f"/proc/{process}/status").read_text()):
                return True
        except OSError:
            return True
        time.sleep(0.02)
    return False


def test_a_script_that_ends_gmsh_is_an_input_error(tmp_path):
    (tmp_path / "a.geo").write_text(SCRIPT + "Exit;")
    with pytest.raises(fp.InputError, match=r"a\.geo: Gmsh ended"):
        fp.GeometryFile(path=tmp_path / "a.geo").mesh(None)
    assert cell_count(6)


def test_a_server_that_was_killed_is_started_again():
    expected = cell_count(6)
    server = gmsh_process._server._running[0]
    server.kill()
    server.wait()
    assert cell_count(6) == expected


BUSY_CALLER = """
import os, signal, sys
from fe_plugin.meshing.gmsh_model import gmsh_model
from fe_plugin.meshing.gmsh_process import call_in_session
from tasks import processes, wait

def leave(*_):
    if sys.argv[1] == "killed":
        signal.raise_signal(signal.SIGKILL)
    raise KeyboardInterrupt

signal.signal(signal.SIGALRM, leave)
with gmsh_model("a long meshing") as gmsh:
    print(*call_in_session(gmsh, processes), flush=True)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        call_in_session(gmsh, wait)
    finally:
        gmsh.model.mesh.clear()  # cleaning up must neither wait nor hide the interruption
"""
TASKS = """
import os, time
def processes(gmsh): return os.getpid(), os.getppid()
def wait(gmsh): time.sleep(200)
"""


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="reads /proc")
@pytest.mark.parametrize(("ending", "cause"), [("interrupted", signal.SIGINT), ("killed", signal.SIGKILL)])
def test_no_process_outlives_a_caller_that_ends_while_gmsh_is_busy(tmp_path, ending, cause):
    (tmp_path / "tasks.py").write_text(TASKS)
    caller = python("-c", BUSY_CALLER, ending, cwd=tmp_path, timeout=60)
    assert caller.returncode == -cause, caller.stderr
    session, server = caller.stdout.split()
    assert has_ended(session)
    assert has_ended(server)
