"""Starting the command and scripts as a user would, alone or under mpirun."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def python(*arguments, ranks=1, cwd=None, timeout=280):
    """Run `python ARGUMENTS`, and return the finished process with its output."""
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = [shutil.which("mpirun", path=search_path), "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, *map(str, arguments)]
    environment = os.environ | {"PATH": search_path}
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=timeout)


def command(*arguments, **options):
    """Run `fe-plugin ARGUMENTS`."""
    return python("-m", "fe_plugin", *arguments, **options)


def run_case(case, out, **options):
    """Run a case file that must succeed, and return the content of its results.json."""
    process = command("run", case, "--out", out, **options)
    assert process.returncode == 0, process.stdout + process.stderr
    return json.loads((Path(out) / "results.json").read_text())
