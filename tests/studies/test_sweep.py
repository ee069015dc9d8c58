"""Parametric studies."""

import csv
import json
import signal
import subprocess
import sys
import time

import pytest

import fe_plugin as fp
from fe_plugin.studies import sweep as sweeping
from fe_plugin.studies.settings import parse_variation, read_settings, with_settings
from fe_plugin.studies.store import Store
from fe_plugin.studies.sweep import sweep

from support.running import command

TABLE_CASE = """
[model]
stresses = "stresses.csv"
[[materials]]
E = 210000
nu = 0.3
[[loads]]
name = "pull"
[methods.hot_spot]
"""
JOINT_CASE = TABLE_CASE.replace('stresses = "stresses.csv"', 'joint = "t_joint"\nmesh_size = 3').replace(
    'name = "pull"', 'name = "pull"\nnominal = { membrane = 100 }'
)
STRESSES = "location,load,thickness,membrane,bending\ntoe,pull,10,{},0\n"


@pytest.fixture
def case(comm, shared_tmp):
    if comm.rank == 0:
        (shared_tmp / "stresses.csv").write_text(STRESSES.format(100))
        (shared_tmp / "case.toml").write_text(TABLE_CASE)
        (shared_tmp / "joint.toml").write_text(JOINT_CASE)
    comm.barrier()
    return shared_tmp / "case.toml"


def read_rows(folder):
    with (folder / "sweep.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parallel
def test_a_grid_with_a_failed_case(comm, case):
    vary = {"loads.pull.max": [1, -1, 2], "methods.hot_spot.curve": ["FAT100", "FAT90"]}
    study = sweep(comm, case, vary=vary, out=case.parent / "out")
    rows = read_rows(case.parent / "out")
    assert [row["status"] for row in rows] == ["done", "done", "failed", "failed", "done", "done"]
    assert "above max" in rows[2]["error"]
    lives = [2e6 * (fat / (100 * factor)) ** 3 for factor in (1, 2) for fat in (100, 90)]
    assert [float(row["life"]) for row in rows if row["life"]] == pytest.approx(lives)
    assert [row["life"] for row in study.rows if row["status"] == "done"] == pytest.approx(lives)
    assert (case.parent / "out" / "report.html").exists()
    assert study.plot("life/loads.pull.max").data


@pytest.mark.parallel
def test_teams_of_any_size_give_the_same(comm, case):
    vary, joint = {"thickness": [10, 12], "length": [100, 5]}, case.with_name("joint.toml")
    alone, together = (
        sweep(comm, joint, vary=vary, out=case.parent / f"out{name}", ranks_per_case=size).rows
        for name, size in (("a", 1), ("b", min(2, comm.size)))
    )
    assert [row["status"] for row in alone].count("failed") == 2
    assert alone[0]["thickness"] == 10 == pytest.approx(alone[0]["result_thickness"])
    assert [row.get("stress_range") for row in together] == pytest.approx(
        [row.get("stress_range") for row in alone], abs=1e-4
    )


def test_only_changed_input_is_run_again(comm, case):
    def run(values, **options):
        study = sweep(comm, case, vary={"loads.1.max": values}, out=case.parent / "out", **options)
        return study.reused, study.changed, study.rows[0]["stress_range"]

    assert run([1, 2]) == (0, 0, 100)
    case.write_text('title = "renamed"  # and commented\n' + TABLE_CASE)
    assert run([1.0, 2, 3]) == (2, 0, 100)
    (case.parent / "stresses.csv").write_text(STRESSES.format(150))
    assert run([1, 2]) == (0, 2, 150)
    (case.parent / "stresses.csv").write_text(STRESSES.format(100))
    assert run([1, 2, -1]) == (2, 0, 100)
    assert run([1, 2, -1])[0] == 3
    assert run([1, 2, -1], retry_failed=True)[0] == 2
    for path in (case.parent / "out" / "cases").glob("*.json"):
        path.write_text(path.read_text()[:40])
    assert run([1, 2]) == (0, 0, 100)
    path.write_text(json.dumps({"format": 2}))
    with pytest.raises(fp.InputError, match="format 2 needs a newer"):
        run([1, 2])


def test_a_geo_parameter_and_its_included_file(comm, tmp_path):
    (tmp_path / "height.geo").write_text("h = 2;\n")
    (tmp_path / "bar.geo").write_text(
        'SetFactory("OpenCASCADE");\nk = 1;\nInclude "height.geo";\nRectangle(1) = {0, 0, 0, 40, k * h};\n'
        'Physical Surface("bar") = {1}; Physical Curve("left") = {4}; Physical Curve("right") = {2};\n'
    )
    data = {
        "model": {"geometry": str(tmp_path / "bar.geo")},
        "materials": [{"E": 210000, "nu": 0}],
        "supports": [{"on": "left", "fix": ["x", "y"]}],
        "loads": [{"on": "right", "force": [120, 0]}],
        "probes": [{"name": "middle", "at": [20, 1]}],
    }
    for height in (2, 3):
        (tmp_path / "height.geo").write_text(f"h = {height};\n")
        study = sweep(comm, data, vary={"k": [1, 2]}, out=tmp_path / "out")
        assert not [case.error for case in study.failed]
        assert [row["stress_1"] for row in study.rows] == pytest.approx([120 / height, 60 / height])
    assert study.changed == 2


def test_a_fault_in_one_case_does_not_stop_the_rest(comm, case, monkeypatch):
    assess_case = sweeping.assess_case

    def faulty(team, case):
        return assess_case(team, case) if case.loads[0].max != 2 else 1 / 0

    monkeypatch.setattr(sweeping, "assess_case", faulty)
    study = sweep(comm, case, vary={"loads.pull.max": [1, 2, 3]}, out=case.parent / "out")
    assert [case.error for case in study.cases] == [None, "ZeroDivisionError: division by zero", None]


def test_a_killed_study_resumes(case):
    out = case.parent / "out"
    arguments = ["sweep", case.with_name("joint.toml"), "--vary", "leg=5:9:9", "--out", out]
    with subprocess.Popen(
        [sys.executable, "-m", "fe_plugin", *arguments], stdout=subprocess.DEVNULL
    ) as process:
        while len(list(out.glob("cases/[0-9a-f]*.json"))) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGKILL)
    before = {path: path.stat().st_mtime_ns for path in out.glob("cases/[0-9a-f]*.json")}
    assert 2 <= len(before) < 9
    resumed = command(*arguments, ranks=2)
    assert resumed.returncode == 0, resumed.stderr
    assert f"of which {len(before)} are already finished" in resumed.stdout
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert list(dict.fromkeys(float(row["leg"]) for row in read_rows(out))) == [
        5 + step / 2 for step in range(9)
    ]


def test_mistakes_are_refused_before_any_case_runs(comm, case):
    out = case.parent / "out"
    for path, vary, cause in (
        (case.with_name("joint.toml"), {"thicknes": [1]}, "did you mean 'thickness'"),
        (case, {"loads.push.max": [1]}, "unknown entry 'push'"),
        (case, {"loads.pull.maximum": [1, 2]}, "unknown key 'maximum'"),
        (case, {"loads.pull.max": 2}, "list of values"),
        (case, {}, "needs values to vary"),
    ):
        with pytest.raises(fp.InputError, match=cause):
            sweep(comm, path, vary=vary, out=out)
    assert not out.exists()
    other = Store(out)
    other.open()
    with pytest.raises(fp.InputError, match="another study is running"):
        sweep(comm, case, vary={"loads.pull.max": [1]}, out=out)
    other.close()


def test_values_on_the_command_line():
    assert parse_variation("leg=5:6:3") == ("leg", [5, 5.5, 6])
    assert parse_variation("a.b = IIW FAT90, 3, .5, True")[1] == ["IIW FAT90", 3, 0.5, True]
    assert parse_variation("loads.1.force=[1, 0],[0, 1]")[1] == [[1, 0], [0, 1]]
    for text in ("leg", "leg=", "leg=5:6", "leg=5:6:0.5"):
        with pytest.raises(fp.InputError, match="expected"):
            parse_variation(text)


def test_a_table_as_a_spreadsheet_saves_it(comm, case):
    table = case.with_name("sizes.csv")
    table.write_text(
        "Name;Thickness [mm];Load carrying\r\n=A1;10,5;TRUE\r\nb;12;FALSE\r\n", encoding="utf-16"
    )
    rows = read_settings(table)
    assert rows[1] == {"name": "b", "Thickness": 12, "Load carrying": False}
    changed = with_settings({"model": {"joint": "cruciform"}}, rows[0])
    assert changed["model"]["parameters"] == {"thickness": 10.5, "load_carrying": True}
    table.write_text("name,loads.pull.max\n=A1,2\n")
    sweep(comm, case, table=table, out=case.parent / "out")
    assert read_rows(case.parent / "out")[0]["name"] == "'=A1"
    for content, cause in (
        ("leg [in]\n1\n", "is in 'in'"),
        ("1.5;2\n3.5;4\n", "needs a heading"),
        ("a,b\n1,\n2,3\n", "gap"),
    ):
        table.write_text(content)
        with pytest.raises(fp.InputError, match=cause):
            read_settings(table)
