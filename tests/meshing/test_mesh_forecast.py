"""A mesh that cannot fit is refused in time, and one that fits never is."""

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.meshing import gmsh_model, mesh_forecast
from fe_plugin.meshing.memory import MEMORY_VARIABLE, job_memory, machine_memory

from support.running import ROOT

STEEL = fp.Material(E=210000, nu=0.3)
SQUARE = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 100, 100}; Mesh.MeshSizeMax = 10;'
INNER_BOX = """Field[1] = Box; Field[1].VOut = 10; Field[1].XMin = 30; Field[1].XMax = 70;
    Field[1].YMin = 30; Field[1].YMax = 70; Field[1].ZMin = -1; Field[1].ZMax = 1; Background Field = 1;
    Mesh.Algorithm = 5; Mesh.MeshSizeExtendFromBoundary = 0;"""
TRANSFINITE = f"{SQUARE} Transfinite Surface{{1}}; Transfinite Curve{{:}} ="


def script(folder, text):
    (folder / "part.geo").write_text(text)
    return fp.GeometryFile(path=folder / "part.geo")


@pytest.mark.parallel
def test_every_rank_refuses_a_joint_that_is_far_too_fine(comm, monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "16")
    with pytest.raises(fp.InputError, match=r"at least \S+ cells .* this job has 16 GB"):
        fp.Model(comm, fp.TJoint(mesh_size=0.1), STEEL, analysis="solid")


@pytest.mark.parametrize(
    "geometry",
    [
        fp.TJoint(mesh_size=1e-5),
        fp.GeometryFile(path=ROOT / "meshes" / "t_joint.geo", parameters={"toe_size": 0.05}),
        f"{SQUARE} Mesh.MeshSizeFactor = 1e-4;",
        f"{SQUARE} {INNER_BOX} Field[1].VIn = 1e-3;",
        f"{TRANSFINITE} 30000;",
    ],
    ids=["plane joint", "solid script", "factor", "inner field", "transfinite"],
)
def test_a_mesh_that_cannot_fit_is_refused(comm, geometry, tmp_path, monkeypatch):
    monkeypatch.setenv(MEMORY_VARIABLE, "16")
    with pytest.raises(fp.InputError, match="GB of memory"):
        fp.Model(comm, script(tmp_path, geometry) if isinstance(geometry, str) else geometry, STEEL)


@pytest.mark.parametrize(
    ("geometry", "analysis"),
    [
        (fp.TJoint(mesh_size=0.4), "plane_strain"),
        (fp.TJoint(mesh_size=0.7, length=100, layers=2), "solid"),
        (f"{SQUARE} {INNER_BOX} Field[1].VIn = 0.5;", None),
        (f"{TRANSFINITE} 100;", None),
    ],
    ids=["graded", "layers", "inner field", "transfinite"],
)
def test_the_bound_is_below_the_truth_and_leaves_the_mesh_as_it_was(
    geometry, analysis, tmp_path, monkeypatch
):
    geometry = script(tmp_path, geometry) if isinstance(geometry, str) else geometry
    monkeypatch.setattr(gmsh_model, "refuse_if_too_large", lambda gmsh, dim: None)
    untouched, bounds = geometry.mesh(analysis), []

    def forecast(gmsh, dim):
        bounds.extend(mesh_forecast.cells_beyond(gmsh, dim, len(untouched.cells) / share) for share in (1, 8))

    monkeypatch.setattr(mesh_forecast, "_GUESS_MARGIN", 1e9)  # so that the trial meshes decide
    monkeypatch.setattr(mesh_forecast, "_FEWEST_FOR_SLOPE", 200)  # also for meshes as small as these
    monkeypatch.setattr(mesh_forecast, "_TRIAL_GROWTH", 3)
    monkeypatch.setattr(gmsh_model, "refuse_if_too_large", forecast)
    assert np.array_equal(geometry.mesh(analysis).points, untouched.points)
    assert bounds[0] is None
    assert len(untouched.cells) / 8 < bounds[1] < len(untouched.cells)


def test_a_trial_that_runs_out_of_time_refuses_nothing(monkeypatch):
    monkeypatch.setattr(mesh_forecast, "_TRIAL_SECONDS", 1e-3)
    with gmsh_model.gmsh_model("a cube") as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1e-3)
        assert mesh_forecast.cells_beyond(gmsh, 3, 1e6) is None
        monkeypatch.undo()
        assert 1e6 < mesh_forecast.cells_beyond(gmsh, 3, 1e6) < 5e9


@pytest.mark.parallel
def test_ranks_on_one_machine_share_its_memory(comm, monkeypatch):
    assert job_memory(comm, 2).total == machine_memory() > 1e8
    monkeypatch.setenv(MEMORY_VARIABLE, "plenty")
    with pytest.raises(fp.InputError, match="positive number of GB"):
        job_memory(comm, 2)
