"""`fe-plugin new` and `fe-plugin check`."""

import json
import re
from pathlib import Path

import pytest

from fe_plugin.case.run import load_case
from fe_plugin.cli import main
from fe_plugin.core.parallel import SerialComm
from fe_plugin.geometry.joints import joint_class, joint_names

from support.running import ROOT


def joints():
    for joint in joint_names():
        is_solid = joint_class(joint)().default_analysis() == "solid"
        yield pytest.param(joint, marks=[pytest.mark.slow] * is_solid)


@pytest.fixture
def case(comm, shared_tmp):
    assert main(["new", "t_joint", "--out", str(shared_tmp)]) == 0
    return shared_tmp / "t_joint.toml"


@pytest.mark.parametrize("joint", joint_names())
def test_a_new_case_names_every_parameter_at_its_default(joint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["new", joint]) == 0
    path = Path(f"{joint}.toml")
    assert load_case(SerialComm(), path).model.source().as_data() == joint_class(joint)().as_data()
    for key in joint_class(joint).model_fields:
        assert re.search(rf"^(# )?{key} =.* # \w", path.read_text(), flags=re.MULTILINE), key


@pytest.mark.parametrize("joint", list(joints()))
def test_a_new_case_runs(joint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["new", joint]) == 0
    assert main(["run", f"{joint}.toml", "--no-fields"]) == 0
    results = json.loads(Path("results/results.json").read_text())["results"]
    # The nominal range is 60 MPa, and no joint doubles it.
    hot_spot = next(row for row in results if row["method"] == "hot_spot")
    assert 55 < hot_spot["values"]["stress_range"] < 120
    assert Path("results/report.html").exists()


def test_new_overwrites_nothing_and_suggests_a_joint(case, capsys):
    case.write_text("mine")
    assert main(["new", "t_joint", "--out", str(case)]) == 2
    assert case.read_text() == "mine"
    assert main(["new", "tjoint"]) == 2
    assert "did you mean 't_joint'" in capsys.readouterr().err


@pytest.mark.parallel
def test_check_tells_the_size_without_solving(case, comm, capsys, monkeypatch):
    from fe_plugin.case.run import build_model
    from fe_plugin.fem.model import Model

    monkeypatch.delattr(Model, "new_solver")
    assert main(["check", str(case)]) == 0
    unknowns, printed = build_model(comm, load_case(comm, case)).unknowns, capsys.readouterr().out
    assert (f"{unknowns:,} unknowns" in printed and "GB to solve" in printed) == (comm.rank == 0)


def test_check_warns_of_a_solve_that_will_hardly_fit(case, capsys, monkeypatch):
    monkeypatch.setenv("FE_PLUGIN_MEMORY_GB", "0.2")
    assert main(["check", str(case)]) == 0
    assert "run out of memory" in capsys.readouterr().out


def test_check_reads_a_stress_table(capsys):
    assert main(["check", str(ROOT / "demos" / "shell_model_table.toml")]) == 0
    assert "stiffener" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("# leg =", "legg = 7", "did you mean 'leg'"),
        ("# mesh_size =", "mesh_size = 1e-4", "GB of memory"),
        ("nominal = {", 'on = "rihgt"\nforce = [1, 0]\n#', "did you mean 'right'"),
        ('# history = "gauge.csv"', 'history = "gauge.csv"', "gauge.csv"),
        ("# [methods.strain_life]", "[methods.strain_life]", "needs `strain_life`"),
        ("# [methods.crack_growth]", "[methods.crack_growth]", "needs [[cracks]]"),
        ("[[materials]]", '[[supports]]\non = "wall"\nfix = ["x"]\n[[materials]]', "unknown group 'wall'"),
        ("[[materials]]", '[[probes]]\nname = "far"\nat = [0, 900]\n[[materials]]', "outside the body"),
        ("[[materials]]", '[[welds]]\nname = "w"\ntoe = "toes"\n[[materials]]', "did you mean 'toe'"),
        ("[model]", "welds = []\n[model]", "no weld to assess"),
    ],
)
def test_check_finds_a_mistake(case, old, new, message, capsys):
    case.write_text(case.read_text().replace(old, new))
    assert main(["check", str(case)]) == 2
    assert message in capsys.readouterr().err
