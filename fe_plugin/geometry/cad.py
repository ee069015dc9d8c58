"""STEP and BREP assemblies: fusing their parts, and choosing element sizes for them."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.errors import InputError
from fe_plugin.geometry.cad_checks import check_brep, count_step_solids, try_reading
from fe_plugin.geometry.finding.toe_finder import find_lines
from fe_plugin.geometry.scratch_copy import scratch_copy
from fe_plugin.meshing.gmsh_model import (
    SIZE_INTEGRATION_PRECISION,
    Gmsh,
    add_size_formula,
    generate,
    use_size_fields,
)
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.topology import components
from fe_plugin.tables.text_files import read_text

SUFFIXES = ("step", "stp", "brep")
# The tables are by the model's dimension.
_FAR_SIZE = {2: 0.5, 3: 3.0}  # the default size away from the toes, in mean wall thicknesses
_WELD_SIZE = {2: 0.1, 3: 0.5}  # the default size at a toe, in thicknesses of its plate
_GROWTH = {2: 0.3, 3: 0.7}  # mm of element size that are gained per mm of distance from a toe
_CELLS_PER_CIRCLE = 12
_MACHINE_MADE = re.compile(r"\d*|NAUO\d+|SOLID|COMPOUND|SHELL|FACE|NONE|Open CASCADE.*|=>.*")
_TOUCHING = 1e-6  # the gap that is closed between parts, as a fraction of the model's size
_FLAT = 1e-6  # a model is plane if it is thinner than this fraction of its size, plus this many mm
_SAME_NODE = 1e-6  # nodes that are closer than this fraction of the largest element are the same
_MAX_LISTED_PARTS = 10  # in a warning


def load_assembly(gmsh: Gmsh, path: Path) -> tuple[str, ...]:
    """Read a file into the current model, fuse its parts and make a group of each. Returns warnings."""
    content = read_text(path).lstrip().encode()
    solids = 0
    if path.suffix.lower() == ".brep":
        content = b"\n".join(line.rstrip() for line in content.split(b"\n"))
        check_brep(path, content)
    else:
        solids = count_step_solids(path, content)
    occ = gmsh.model.occ
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    with scratch_copy(path, content) as copy:
        try_reading(path, copy)
        occ.importShapes(str(copy), highestDimOnly=False)
    occ.synchronize()
    if (count := len(gmsh.model.getEntities(3))) < solids:
        raise InputError(
            f"{path}: only {count} of its {solids} solids could be read; repair or export it again"
        )
    dim = gmsh.model.getDimension()
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)) if dim >= 2 else np.zeros((2, 3))
    size = float(np.linalg.norm(high - low))
    if dim < 2 or (dim == 2 and high[2] - low[2] > _FLAT * size + _FLAT):
        raise InputError(
            f"{path}: the file has no solid, and no section in the xy-plane. Shells cannot be modelled; "
            "give their weld stresses as a stress table"
        )
    loose = [
        face
        for face in gmsh.model.getEntities(2)
        if dim == 3 and not len(gmsh.model.getAdjacencies(*face)[0])
    ]
    warnings = []
    if loose:
        warnings.append(f"{path.name}: {len(loose)} surfaces belong to no solid, and are not used")
    occ.remove(loose, recursive=True)
    occ.synchronize()
    parts = gmsh.model.getEntities(dim)
    labels = [_label(gmsh, part) or f"part_{number}" for number, part in enumerate(parts, 1)]
    pieces = [[part] for part in parts]
    if len(parts) > 1:
        gmsh.option.setNumber("Geometry.ToleranceBoolean", _TOUCHING * size)
        pieces = occ.fragment(parts, [])[1]
        occ.synchronize()
    groups: dict[str, set[int]] = defaultdict(set)
    for name, members in zip(labels, pieces, strict=True):
        groups[name] |= {tag for _, tag in members}
    for name, tags in groups.items():
        gmsh.model.addPhysicalGroup(dim, sorted(tags), name=name)
    if detached := _detached(gmsh, dim, pieces):
        listed = ", ".join(list(dict.fromkeys(labels[index] for index in detached))[:_MAX_LISTED_PARTS])
        warnings.append(f"{path.name}: these parts are not connected to the main body by any face: {listed}")
    return tuple(warnings)


def _label(gmsh: Gmsh, entity: tuple[int, int]) -> str:
    """The last name in an entity's path through the assembly that a person chose."""
    names = [name.strip() for name in gmsh.model.getEntityName(*entity).split("/")[1:]]
    chosen = [name for name in names if not _MACHINE_MADE.fullmatch(name)]
    return chosen[-1] if chosen else ""


def _detached(gmsh: Gmsh, dim: int, pieces_of_part: list[list[tuple[int, int]]]) -> list[int]:
    """The parts that no chain of shared faces joins to the largest body."""
    tags = np.array([tag for _, tag in gmsh.model.getEntities(dim)])
    shared = [gmsh.model.getAdjacencies(*face)[0] for face in gmsh.model.getEntities(dim - 1)]
    links = np.array([owners for owners in shared if len(owners) == 2], dtype=int).reshape(-1, 2)
    body = components(links, tags.max() + 1)
    main = np.bincount(body[tags], [gmsh.model.occ.getMass(dim, tag) for tag in tags]).argmax()
    return [part for part, pieces in enumerate(pieces_of_part) if any(body[tag] != main for _, tag in pieces)]


def mesh_assembly(gmsh: Gmsh, mesh_size: float | None, weld_size: float | None) -> MeshArrays:
    """Mesh the current model coarsely to find its toes, and again with smaller cells there."""
    model = gmsh.model
    dim = gmsh.model.getDimension()
    parts = model.getEntities(dim)
    volume = sum(model.occ.getMass(*part) for part in parts)
    area = sum(model.occ.getMass(*face) for face in model.getBoundary(parts, oriented=False))
    far_size = mesh_size or _FAR_SIZE[dim] * 2 * volume / area
    use_size_fields(gmsh, [_constant_field(gmsh, far_size)])
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_PER_CIRCLE)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", SIZE_INTEGRATION_PRECISION)
    coarse = generate(gmsh, dim)
    toes = [line for line in find_lines(coarse) if line.kind == "toe"]
    sizes = np.array([weld_size or _WELD_SIZE[dim] * toe.thickness for toe in toes])
    if not (sizes < far_size).any():
        return coarse
    # The geometry's curves (in 2D, points) that are toes hold the mid-side nodes of the toes.
    middles = KDTree(np.vstack([toe.curves[:, 1] for toe in toes]))
    size_at = np.repeat(sizes, [len(toe.curves) for toe in toes])
    by_size = defaultdict(list)
    for entity in model.getEntities(dim - 2):
        distances, nearest = middles.query(model.mesh.getNodes(*entity)[1].reshape(-1, 3))
        if len(hits := nearest[distances < _SAME_NODE * far_size]) and size_at[hits].min() < far_size:
            # Toes whose sizes agree to two digits share a field.
            by_size[float(f"{size_at[hits].min():.2g}")].append(entity[1])
    model.mesh.clear()
    fields = [_graded_field(gmsh, dim, tags, size, far_size) for size, tags in by_size.items()]
    use_size_fields(gmsh, [_constant_field(gmsh, far_size), *fields])
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_PER_CIRCLE)
    return generate(gmsh, dim)


def _constant_field(gmsh: Gmsh, size: float) -> int:
    return add_size_formula(gmsh, f"{size:.15f}")


def _graded_field(gmsh: Gmsh, dim: int, toes: list[int], size: float, far_size: float) -> int:
    """Add a size field that is ``size`` near some toes, and grows to ``far_size`` away from them."""
    fields = gmsh.model.mesh.field
    distance = fields.add("Distance")
    graded = fields.add("Threshold")
    fields.setNumbers(distance, "CurvesList" if dim == 3 else "PointsList", toes)
    if dim == 3:
        longest = max(gmsh.model.occ.getMass(1, tag) for tag in toes)
        fields.setNumber(distance, "Sampling", int(longest / size) + 4)
    plateau = size / _WELD_SIZE[dim]  # the hot-spot read-out points lie within one thickness of the toe
    settings = {"InField": distance, "SizeMin": size, "SizeMax": far_size, "DistMin": plateau}
    for key, value in (settings | {"DistMax": plateau + (far_size - size) / _GROWTH[dim]}).items():
        fields.setNumber(graded, key, value)
    return graded
