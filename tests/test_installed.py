"""The package as users get it: from a wheel or a git URL, in a new environment outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from support.running import ROOT

NOT_SHIPPED = shutil.ignore_patterns("__pycache__", ".*")


def run(*command, cwd, status=0):
    """Nothing of the tests' own environment is on the PATH."""
    program = shutil.which(command[0])
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    inherited = [part for part in os.environ["PATH"].split(os.pathsep) if not part.startswith(sys.prefix)]
    environment["PATH"] = os.pathsep.join([str(cwd / "env" / "bin"), *inherited])
    done = subprocess.run([program, *command[1:]], cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, so that nothing is built in the checkout."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "fe_plugin", folder / "fe_plugin", ignore=NOT_SHIPPED)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(source, folder / "source")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", "source", cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture
def git_url(source):
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for arguments in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "--message", "Package"]):
        run("git", *arguments, cwd=source)
    return f"git+file://localhost{source}"  # pip before 24 needs the host


def test_the_wheel_holds_every_file_of_the_package(source, wheel):
    files = {str(path.relative_to(source)) for path in (source / "fe_plugin").rglob("*") if path.is_file()}
    assert "fe_plugin/report/html/page/run.html.j2" in files
    with zipfile.ZipFile(wheel) as archive:
        assert files == {name for name in archive.namelist() if ".dist-info/" not in name}


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git_url"])
def test_installed_with_and_without_the_extra(route, request, tmp_path):
    given = request.getfixturevalue(route)
    url = given.as_uri() if route == "wheel" else given
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    pip, command, mpirun = (tmp_path / "env" / "bin" / name for name in ("pip", "fe-plugin", "mpirun"))

    run(pip, "install", "--no-compile", f"fe-plugin @ {url}", cwd=tmp_path)
    for path in (ROOT / "demos").glob("shell_model_table.*"):
        shutil.copy(path, tmp_path)
    run(command, "run", "shell_model_table.toml", "--out", "table", cwd=tmp_path)
    assert "stiffener" in (tmp_path / "table" / "report.html").read_text()
    assert "Cases skipped" in run(command, "validate", "sn_curves", "elasticity", cwd=tmp_path)
    run(command, "new", "t_joint", cwd=tmp_path)
    for action in ("check", "run"):
        assert "fe-plugin[dolfinx]" in run(command, action, "t_joint.toml", cwd=tmp_path, status=2)

    run(pip, "install", "--no-compile", f"fe-plugin[dolfinx] @ {url}", cwd=tmp_path)
    run(mpirun, "-n", "2", command, "run", "t_joint.toml", "--out", "joint", cwd=tmp_path)
    record = json.loads((tmp_path / "joint" / "results.json").read_text())
    assert record["ranks"] == 2
    hot_spot = next(row for row in record["results"] if row["method"] == "hot_spot")
    assert hot_spot["values"]["stress_range"] == pytest.approx(60, rel=0.05)
    assert "toe_right" in (tmp_path / "joint" / "report.html").read_text()
    shutil.rmtree(tmp_path / "env")
