"""Users' Gmsh scripts, with their parameters set from outside."""

import re
from collections.abc import Mapping
from pathlib import Path

from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.geometry.scratch_copy import scratch_copy
from fe_plugin.meshing.gmsh_model import Gmsh
from fe_plugin.tables.text_files import read_text

_STRING_OR_COMMENT = re.compile(r'"[^"]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_NAMED_FILE = re.compile(r'\b(Include|Merge|ShapeFromFile\s*\()(\s*)"([^"]+)"')


def run_script(gmsh: Gmsh, path: Path, parameters: Mapping[str, float]) -> None:
    """Build the current model from a ``.geo`` file.

    A parameter replaces the number that the script first assigns to that name, whether plainly, with
    ``DefineConstant`` or under ``If (!Exists(...))``.
    """
    text = _STRING_OR_COMMENT.sub(_without_comment, read_text(path))
    text = _NAMED_FILE.sub(lambda match: f'{match[1]}{match[2]}"{(path.parent / match[3]).absolute()}"', text)
    known = set(re.findall(r"(?<![\w.])([A-Za-z_]\w*)\s*=(?!=)", _STRING_OR_COMMENT.sub("", text)))
    for name, value in parameters.items():
        if name not in known:
            raise InputError(f"{path}: {unknown_name('parameter', name, known)}")
        plain = re.compile(rf"((?:^|[;)]|\bElse|\bEndIf|\bEndFor)\s*{name}\s*=(?!=))[^;]*;")
        if not re.search(rf"DefineConstant\s*\[[^\]]*\b{name}\s*=", text):
            text = plain.sub(rf"\g<1> {value!r};", text, count=1)
    # The settings go on the first line, so that Gmsh's messages keep their line numbers.
    preset = "".join(f"{name} = {value!r}; " for name, value in parameters.items())
    with scratch_copy(path, f"{preset}{text}\n".encode()) as copy:
        gmsh.merge(str(copy))
    for name, value in parameters.items():
        used = list(gmsh.parser.getNumber(name))
        if used != [value]:
            raise InputError(f"{path}: the script changes parameter {name!r} from {value:g} to {used}")


def _without_comment(match: re.Match[str]) -> str:
    """Keep a string, but only the line breaks of a comment, so that Gmsh's line numbers hold."""
    return match[0] if match[0].startswith('"') else "\n" * match[0].count("\n")
