"""Keeping damaged CAD files from OpenCASCADE, which may crash on them, hang, or drop a part in silence."""

import re
import subprocess
import sys
from pathlib import Path

from fe_plugin.core.errors import InputError

_STRING_OR_COMMENT = re.compile(rb"'[^']*'|/\*.*?\*/", re.DOTALL)
_SOLID = re.compile(rb"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP)\s*\(")
# Run apart, with a limit on processor time. An error that Gmsh reports is left for the real reading.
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


def count_step_solids(path: Path, content: bytes) -> int:
    """How many solids a STEP file defines, once it is known to be whole."""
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
    """A whole file closes with the reference to its top shape, after the last entry's star."""
    closing = content.rpartition(b"*")[2].split()
    if b"CASCADE Topology" not in content[:200] or len(closing) < 2 or closing[0][1:] != b"1":
        raise InputError(f"{path}: not a whole BREP file in OpenCASCADE's text format")


def try_reading(path: Path, copy: Path) -> None:
    """Read a copy of a file in a process of its own, whose death takes no rank with it."""
    seconds = 5 + copy.stat().st_size // 20_000
    command = [sys.executable, "-P", "-c", _TRIAL, str(copy), str(seconds)]
    if subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).returncode < 0:
        raise InputError(f"{path}: the file is damaged; OpenCASCADE crashes or never ends on reading it")
