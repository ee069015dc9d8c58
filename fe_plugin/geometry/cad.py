"""STEP and BREP assemblies: fusing their parts, and choosing element sizes for them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.geometry.assembly.joining import Joined
from fe_plugin.geometry.assembly.parts import Parts
from fe_plugin.geometry.cad_checks import check_brep, count_step_solids, try_reading
from fe_plugin.geometry.finding.toe_finder import FoundLine, find_lines
from fe_plugin.geometry.scratch_copy import scratch_copy
from fe_plugin.meshing.gmsh_model import (
    SIZE_INTEGRATION_PRECISION,
    Gmsh,
    add_size_formula,
    extract,
    generate_with_folds,
    use_size_fields,
)
from fe_plugin.meshing.mesh_arrays import MeshArrays, matching_group
from fe_plugin.meshing.slits import open_narrow_slit
from fe_plugin.tables.text_files import read_text
from fe_plugin.welds.readout_rules import RULES

SUFFIXES = ("step", "stp", "brep")
# The tables are by the model's dimension.
_FAR_SIZE = {2: 0.5, 3: 3.0}  # the default size away from the toes, in mean wall thicknesses
_WELD_SIZE = {2: 0.1, 3: 0.5}  # the default size at a toe, in thicknesses of its plate
_ROOT_SIZE = 2.0  # times that, in throats; no stress is read on the surface there, so larger cells will do
# On a plate's edge the read-out points are at fixed distances, whatever its thickness.
_EDGE_RULE = RULES["b_quadratic"]
_GROWTH = {2: 0.3, 3: 0.7}  # mm of element size that are gained per mm of distance from a toe
_CELLS_PER_CIRCLE = 12
_MACHINE_MADE = re.compile(r"\d*|NAUO\d+|SOLID|COMPOUND|SHELL|FACE|NONE|Open CASCADE.*|=>.*")
_TOUCHING = 1e-6  # the gap that is closed between parts, as a fraction of the model's size
_FLAT = 1e-6  # a model is plane if it is thinner than this fraction of its size, plus this many mm
_SAME_NODE = 1e-6  # nodes that are closer than this fraction of the largest element are the same
_WIDEST_FILLER = 2.5  # in gaps; a wall that stands at a slant grows by more than the gap's width
_MAX_BULGE = 0.15  # of a narrow face's width; curved cells on it fold if their edges bulge by much more
# Curving folds a cell that is long and thin, as beside an imprinted edge. The mesh is then made again with
# cells of this share of that cell's radius there. More folds than these need a smaller `mesh_size`.
_UNFOLDED_SIZE = 0.6
_UNFOLDING_PASSES = 2
_MAX_FOLDS = 30
_SLIT = "faying_faces"  # the group of the faces that stay unfused


def load_assembly(gmsh: Gmsh, path: Path, scale: float) -> tuple[Parts, tuple[str, ...]]:
    """Read a file into the current model and fuse its parts. Also returns warnings."""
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
    if len(parts) > 1:
        gmsh.option.setNumber("Geometry.ToleranceBoolean", _TOUCHING * size)
    return Parts.fused(gmsh, labels, [[tag] for _, tag in parts], scale), tuple(warnings)


def _label(gmsh: Gmsh, entity: tuple[int, int]) -> str:
    """The last name in an entity's path through the assembly that a person chose."""
    names = [name.strip() for name in gmsh.model.getEntityName(*entity).split("/")[1:]]
    chosen = [name for name in names if not _MACHINE_MADE.fullmatch(name)]
    return chosen[-1] if chosen else ""


class AssemblyMesher:
    """Meshes the current model coarsely to find its toes, and again with smaller cells there.

    The sizes are in the model's units, each of which is ``scale`` mm.
    """

    def __init__(
        self, gmsh: Gmsh, mesh_size: float | None, weld_size: float | None, gap: float, scale: float
    ) -> None:
        self._gmsh, self._weld_size, self._gap, self._scale = gmsh, weld_size, gap, scale
        self._folds: list[Floats] = []  # the cells of the last mesh that had to be straightened
        model = gmsh.model
        self._dim = model.getDimension()
        parts = model.getEntities(self._dim)
        volume = sum(model.occ.getMass(*part) for part in parts)
        area = sum(model.occ.getMass(*face) for face in model.getBoundary(parts, oriented=False))
        self._far_size = mesh_size or _FAR_SIZE[self._dim] * 2 * volume / area

    def coarse(self) -> MeshArrays:
        """A mesh that is not refined at the toes."""
        return self._generate([])

    def with_slit(self, joined: Joined) -> MeshArrays:
        """The coarse mesh with a group of its unfused faces, which every later mesh has too."""
        if not joined.slit:
            return joined.mesh
        self._gmsh.model.addPhysicalGroup(self._dim - 1, list(joined.slit), name=_SLIT)
        return extract(self._gmsh, joined.mesh.warnings)

    def refined(self, coarse: MeshArrays) -> MeshArrays:
        """The mesh with smaller cells at the toes of the model's present, coarse mesh."""
        fields = self._toe_fields(coarse)
        arrays = self._generate(fields) if fields else coarse
        for _ in range(_UNFOLDING_PASSES):
            if 0 < len(self._folds) <= _MAX_FOLDS:
                fields += [self._field_round(corners) for corners in self._folds]
                arrays = self._generate(fields)
        return arrays

    def _field_round(self, corners: Floats) -> int:
        """A size field that makes a folded cell smaller."""
        centre = corners.mean(axis=0)
        radius = np.linalg.norm(corners - centre, axis=1).max()
        squares = "+".join(f"({axis}-({value:.15f}))^2" for axis, value in zip("xyz", centre, strict=True))
        beyond = f"Max(Sqrt({squares})-{radius:.15f},0)"
        return add_size_formula(self._gmsh, f"{_UNFOLDED_SIZE * radius:.15f}+{_GROWTH[self._dim]}*{beyond}")

    def _toe_fields(self, coarse: MeshArrays) -> list[int]:
        gmsh, dim, far_size = self._gmsh, self._dim, self._far_size
        lines = find_lines(with_open_slit(coarse), scale=self._scale)
        toes = [line for line in lines if line.kind in ("toe", "edge") or line.face]
        sizes = np.array([self._size_at(toe) for toe in toes])
        if not (sizes < far_size).any():
            return []
        # The geometry's curves (in 2D, points) that are toes hold the mid-side nodes of the toes.
        middles = KDTree(np.vstack([toe.curves[:, 1] for toe in toes]))
        size_at = np.repeat(sizes, [len(toe.curves) for toe in toes])
        by_size = defaultdict(list)
        for entity in gmsh.model.getEntities(dim - 2):
            distances, nearest = middles.query(gmsh.model.mesh.getNodes(*entity)[1].reshape(-1, 3))
            if len(hits := nearest[distances < _SAME_NODE * far_size]) and size_at[hits].min() < far_size:
                # Toes whose sizes agree to two digits share a field.
                by_size[float(f"{size_at[hits].min():.2g}")].append(entity[1])
        return [_graded_field(gmsh, dim, tags, size, far_size) for size, tags in by_size.items()]

    def _size_at(self, toe: FoundLine) -> float:
        share = _WELD_SIZE[self._dim] * (_ROOT_SIZE if toe.kind == "root" else 1)
        size = self._weld_size or share * toe.thickness
        return min(size, _EDGE_RULE.largest_element / self._scale) if toe.kind == "edge" else size

    def _generate(self, fields: Sequence[int]) -> MeshArrays:
        gmsh = self._gmsh
        gmsh.model.mesh.clear()
        use_size_fields(gmsh, [_constant_field(gmsh, self._far_size), *fields, *self._filler_fields()])
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_PER_CIRCLE)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", SIZE_INTEGRATION_PRECISION)
        arrays, self._folds = generate_with_folds(gmsh, self._dim)
        return arrays

    def _filler_fields(self) -> list[int]:
        """Size fields for the narrow, curved faces that are left where a tube was lengthened across a gap."""
        model = self._gmsh.model
        fields = []
        for _, face in model.getEntities(2) if self._gap and self._dim == 3 else ():
            edges = model.getAdjacencies(2, face)[1].tolist()
            width = 2 * model.occ.getMass(2, face) / sum(model.occ.getMass(1, edge) for edge in edges)
            if width < _WIDEST_FILLER * self._gap:
                middle = np.mean(model.getParametrizationBounds(2, face), axis=0)
                curvature = abs(model.getCurvature(2, face, middle)[0])
                # An edge of length h bulges by h^2 / 8 times the curvature.
                if curvature * self._far_size**2 > 8 * _MAX_BULGE * width:
                    size = float(np.sqrt(8 * _MAX_BULGE * width / curvature))
                    fields.append(_graded_field(self._gmsh, 3, edges, size, self._far_size))
        return fields


def with_open_slit(arrays: MeshArrays) -> MeshArrays:
    """A mesh of an assembly in which the faces that stay unfused, if there are any, have come apart."""
    name = matching_group(_SLIT, arrays.dim - 1, arrays.groups)
    has_slit = name in arrays.groups and arrays.groups[name].dim < arrays.dim
    return open_narrow_slit(arrays, name) if has_slit else arrays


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
