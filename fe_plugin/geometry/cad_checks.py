"""Keeping damaged CAD files from OpenCASCADE, which may crash on them, hang, or drop a part in silence."""

import re
import subprocess
import sys
from pathlib import Path

from fe_plugin.core.errors import InputError

_STRING_OR_COMMENT = re.compile(rb"'[^']*'|/\*.*?\*/", re.DOTALL)
_SOLID = re.compile(rb"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP)\s*\(")
# This runs in another process, with a limit on processor time. Errors are left for the real reading.
_TRIAL = """
import resource, sys
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_CPU, (int(sys.argv[2]),) * 2)
import gmsh
gmsh.initialize(readConfigFiles=False, interruptible=False)
gmsh.model.occ.importShapes(sys.argv[1], highestDimOnly=False)
gmsh.model.occ.synchronize()
for entity in gmsh.model.getEntities():
    gmsh.model.occ.getMass(*entity)
"""
# A reading that takes more processor time than these allow is taken to hang.
_TRIAL_SECONDS = 5
_BYTES_PER_SECOND = 20_000


def count_step_solids(path: Path, content: bytes) -> int:
    """Refuse a STEP file that is cut short or damaged, and otherwise count the solids that it defines."""
    if not (content.startswith(b"ISO-10303-21") and b"END-ISO-10303-21" in content):
        raise InputError(f"{path}: not a whole STEP file, which starts and ends with ISO-10303-21")
    data = _STRING_OR_COMMENT.sub(b"", content)
    missing = set(re.findall(rb"#(\d+)", data)) - set(re.findall(rb";\s*#(\d+)\s*=", data))
    if missing or data.count(b"(") != data.count(b")"):
        fault = (
            f"#{min(map(int, missing))} is used but not defined" if missing else "its brackets do not match"
        )
        raise InputError(f"{path}: the STEP file is damaged: {fault}")
    return len(_SOLID.findall(data))


def check_brep(path: Path, content: bytes) -> None:
    """Refuse a BREP file that is cut short. A whole one ends with the reference to its top shape."""
    closing = content.rpartition(b"*")[2].split()
    if b"CASCADE Topology" not in content[:200] or len(closing) < 2 or closing[0][1:] != b"1":
        raise InputError(f"{path}: not a whole BREP file in OpenCASCADE's text format")


def try_reading(path: Path, copy: Path) -> None:
    """Refuse a file on whose copy OpenCASCADE crashes or hangs, which is tried in another process."""
    seconds = _TRIAL_SECONDS + copy.stat().st_size // _BYTES_PER_SECOND
    command = [sys.executable, "-P", "-c", _TRIAL, str(copy), str(seconds)]
    if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).returncode < 0:
        raise InputError(f"{path}: the file is damaged; OpenCASCADE crashes or never ends on reading it")
