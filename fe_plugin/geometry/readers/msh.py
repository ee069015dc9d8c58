"""Gmsh's own mesh files."""

import re
from pathlib import Path

from fe_plugin.core.errors import InputError
from fe_plugin.geometry.scratch_copy import scratch_copy
from fe_plugin.meshing.gmsh_model import extract, gmsh_model
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.tables.text_files import read_text

_BINARY_HEADER = re.compile(rb"\$MeshFormat\s+\S+ 1 ")


def read(path: Path) -> MeshArrays:
    """Read MSH 2 or 4, as text or binary."""
    content = path.read_bytes()
    if not _BINARY_HEADER.search(content[:4096]):
        content = read_text(path).lstrip().encode()
    # Gmsh would run anything without this header as a script, and accepts some files that were cut short.
    if not content.startswith((b"$MeshFormat", b"$Comments")):
        raise InputError(f"{path}: not a Gmsh mesh, as it does not start with $MeshFormat")
    if b"$EndNodes" not in content or b"$EndElements" not in content:
        raise InputError(f"{path}: the mesh file is incomplete; it ends before its nodes and elements do")
    # Gmsh also runs an option file that lies beside the mesh, so it gets a copy that stands alone.
    with gmsh_model(str(path)) as gmsh, scratch_copy(path, content) as copy:
        gmsh.merge(str(copy))
        return extract(gmsh)
