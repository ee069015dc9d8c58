"""Users' geometry and mesh files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Name, Positive
from fe_plugin.geometry import cad, readers
from fe_plugin.geometry.assembly.joining import Joined, join
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.boxes.choice import area_of, choose
from fe_plugin.geometry.boxes.imprint import imprint
from fe_plugin.geometry.boxes.mesh_cut import with_chosen_facets
from fe_plugin.geometry.geo_script import run_script
from fe_plugin.geometry.selection import Selection
from fe_plugin.meshing.gmsh_model import Gmsh, faces_under, generate, gmsh_model
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.skin import Skin
from fe_plugin.welds.features import Analysis

GEOMETRY_SUFFIXES = ("geo", *cad.SUFFIXES)
_READERS = ("bdf", "inp", "med", "msh", "xdmf")
_OTHER_SPELLINGS = {"nas": "bdf", "xmf": "xdmf"}
# A model that is smaller or thinner than this, in mm, is more likely drawn in metres.
_SMALLEST_MODEL = 3.0
_THINNEST_WALL = 0.15
# Measuring the walls takes time, so it is skipped if a model is too large or coarse to be in metres.
_LARGEST_IN_METRES = 1000.0
_LONGEST_EDGE_IN_METRES = 3 * _THINNEST_WALL


class GeometryFile(Geometry):
    """A user's geometry, which is meshed with Gmsh: a Gmsh script, or a CAD assembly.

    A script is meshed with its own element sizes, and its physical groups become the model's groups. The
    parts of an assembly are fused, each becomes a region, and the mesh is refined at the weld toes.

    Attributes:
        path: A ``.geo``, ``.step``, ``.stp`` or ``.brep`` file.
        parameters: Numbers, by name, that replace those which a script sets.
        mesh_size: An upper limit on the element size, in mm. For CAD it is three mean wall thicknesses by
            default, or half of one in 2D.
        weld_size: The element size at the toes of a CAD model, in mm. By default it is half the plate's
            thickness, or a tenth in 2D.
        scale: The millimetres per unit of the file. A STEP file states its own unit, and needs none.
        gap: CAD parts that are closer than this, in mm, are welded where they meet, unless a drawn bead joins
            them there. By default no gap is closed, and those of up to 2 mm get a warning; 0 says that they
            are meant to be open.
        faying_faces: Whether plates that drawn beads join are also ``"fused"`` where they lie on each other,
            as with full penetration, or stay ``"unfused"``, as between fillet welds. By default they are
            fused, with a warning that the roots are unknown.

    Example:
        >>> import fe_plugin as fp
        >>> geometry = fp.GeometryFile(path="meshes/cruciform_2d.geo", parameters={"thickness": 10})
        >>> mesh = geometry.mesh("plane_strain")
        >>> y = mesh.points[mesh.groups["right"].entities, 1]
        >>> round(float(y.max() - y.min()), 1)  # the thickness at the plate's end
        10.0
    """

    path: Path
    parameters: dict[str, float] = Field(default_factory=dict)
    mesh_size: Positive | None = None
    weld_size: Positive | None = None
    scale: Positive = 1.0
    gap: Annotated[float, Field(ge=0)] | None = None
    faying_faces: Literal["fused", "unfused"] | None = None

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            path: str | PathLike[str],
            parameters: Mapping[str, float] = ...,
            mesh_size: float | None = ...,
            weld_size: float | None = ...,
            scale: float = ...,
            gap: float | None = ...,
            faying_faces: Literal["fused", "unfused"] | None = ...,
        ) -> None: ...

    @property
    def is_script(self) -> bool:
        """Whether the file is a Gmsh script, and not CAD."""
        return _suffix(self.path) not in cad.SUFFIXES

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.parameters and not self.is_script:
            raise ValueError("parameters apply to a .geo script, not to a CAD file")
        if self.weld_size is not None and self.is_script:
            raise ValueError("weld_size applies to a CAD file; a .geo script sets its own sizes")
        for key in ("gap", "faying_faces"):
            if getattr(self, key) is not None and self.is_script:
                raise ValueError(f"{key} applies to a CAD file; a .geo script joins its own parts")
        return self

    def _run_script(self, gmsh: Gmsh) -> tuple[str, ...]:
        """Make the script's geometry in Gmsh's current model, in the file's units. Returns warnings."""
        run_script(gmsh, self.path, self.parameters)
        dim = gmsh.model.getDimension()
        if dim < 2:
            raise InputError(f"{self.path}: the geometry has no surface or volume")
        grouped = [
            len(gmsh.model.getPhysicalGroupsForEntity(*part)) > 0 for part in gmsh.model.getEntities(dim)
        ]
        if any(grouped) and not all(grouped):
            count = grouped.count(False)
            return (f"{self.path.name}: {count} parts are in no physical group; they are modelled too",)
        return ()

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        return self.mesh_with_boxes(())[0]

    def mesh_with_boxes(self, boxes: Sequence[Selection]) -> tuple[MeshArrays, list[str]]:
        """The mesh with the groups of some boxes of faces, and the names of the groups that it has made.

        Boxes are imprinted on CAD. Where that fails, and on a script, only those round whole faces are made.
        """
        _check_file(self.path, GEOMETRY_SUFFIXES)
        if boxes and not self.is_script:
            with gmsh_model(str(self.path)) as gmsh:
                if (imprinted := self._imprinted_mesh(gmsh, boxes)) is not None:
                    return cad.with_open_slit(imprinted), [box.name for box in boxes]
        with gmsh_model(str(self.path)) as gmsh:
            if self.is_script:
                arrays = self._script_mesh(gmsh)
            else:
                mesher, joined = self._assembly(gmsh)
                arrays = self._refined_mesh(mesher, joined, mesher.with_slit(joined))
            whole = []
            if boxes:
                skin = Skin(arrays)
                faces = faces_under(gmsh, skin, self.scale)
                whole = [choice for box in boxes if not (choice := choose(box, skin, faces)).is_patch]
                for choice in whole:
                    arrays = with_chosen_facets(arrays, skin, choice, choice.facets)
        made = [choice.selection.name for choice in whole]
        return arrays if self.is_script else cad.with_open_slit(arrays), made

    def _script_mesh(self, gmsh: Gmsh) -> MeshArrays:
        warnings = self._run_script(gmsh)
        if self.mesh_size is not None:
            gmsh.option.setNumber("Mesh.MeshSizeMax", self.mesh_size / self.scale)
        arrays = generate(gmsh, gmsh.model.getDimension())
        return _in_millimetres(replace(arrays, warnings=warnings + arrays.warnings), self.path, self.scale)

    def _assembly(self, gmsh: Gmsh) -> tuple[cad.AssemblyMesher, Joined]:
        """Read the CAD file and join its parts."""
        parts, warnings = cad.load_assembly(gmsh, self.path, self.scale)
        mesh_size, weld_size = (
            None if size is None else size / self.scale for size in (self.mesh_size, self.weld_size)
        )
        mesher = cad.AssemblyMesher(gmsh, mesh_size, weld_size, (self.gap or 0) / self.scale, self.scale)
        joined = join(parts, mesher.coarse, self.gap, self.faying_faces)
        warnings += tuple(f"{self.path.name}: {warning}" for warning in joined.warnings)
        return mesher, replace(joined, warnings=warnings)

    def _refined_mesh(self, mesher: cad.AssemblyMesher, joined: Joined, coarse: MeshArrays) -> MeshArrays:
        """The final mesh of an assembly in mm. Its slit is still shut, so that no box selects those faces."""
        arrays = mesher.refined(coarse)
        arrays = replace(
            arrays,
            warnings=joined.warnings + arrays.warnings,
            assumptions=joined.assumptions,
            near_misses=joined.near_misses,
        )
        return _in_millimetres(arrays, self.path, self.scale)

    def _imprinted_mesh(self, gmsh: Gmsh, boxes: Sequence[Selection]) -> MeshArrays | None:
        """The mesh of an assembly that follows some boxes, or ``None`` if Gmsh cannot make one."""
        mesher, joined = self._assembly(gmsh)
        coarse = mesher.with_slit(joined)
        skin = Skin(replace(coarse, points=coarse.points * self.scale))
        faces = faces_under(gmsh, skin, self.scale)
        choices = [choose(box, skin, faces) for box in boxes]
        has_patch = any(choice.is_patch for choice in choices)
        try:
            selected = imprint(gmsh, skin, faces, choices, self.scale)
            arrays = self._refined_mesh(mesher, joined, mesher.coarse() if has_patch else coarse)
        except Exception as error:
            if type(error) is Exception and has_patch:  # Gmsh raises the bare class
                return None
            raise
        skin = Skin(arrays)
        faces = faces_under(gmsh, skin, self.scale)
        for choice, tags in zip(choices, selected, strict=True):
            facets = np.isin(faces, tags)
            if choice.is_patch and not choice.agrees_with(area_of(skin, facets)):
                return None
            arrays = with_chosen_facets(arrays, skin, choice, facets)
        return arrays


class MeshFile(Geometry):
    """A user's mesh, which is used as it is. Only its nodes, cells and named sets are read.

    Attributes:
        path: A Gmsh (``.msh``), Abaqus or CalculiX (``.inp``), Nastran (``.bdf``, ``.nas``), Salome
            (``.med``) or XDMF (``.xdmf``, ``.xmf``) file. Its suffix chooses the reader.
        scale: The millimetres per unit of the file, such as 1000 for a mesh in metres.
        ignore: Element types and keywords to leave out, such as ``"RBE2"``, for which the file would
            otherwise be refused.

    Example:
        >>> import fe_plugin as fp
        >>> with open("plate.inp", "w") as deck:
        ...     print("*NODE", "1, 0, 0", "2, 0.04, 0", "3, 0, 0.01", sep="\\n", file=deck)
        ...     print("*ELEMENT, TYPE=CPE3, ELSET=steel", "1, 1, 2, 3", sep="\\n", file=deck)
        >>> mesh = fp.MeshFile(path="plate.inp", scale=1000).mesh("plane_strain")
        >>> list(mesh.groups), round(float(mesh.points[:, 0].max()), 1)
        (['steel'], 40.0)
    """

    path: Path
    scale: Positive = 1.0
    ignore: tuple[Name, ...] = ()

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            path: str | PathLike[str],
            scale: float = ...,
            ignore: Sequence[str] = ...,
        ) -> None: ...

    @property
    def reader(self) -> str:
        """The name of the module in ``readers`` that reads this file."""
        return _OTHER_SPELLINGS.get(_suffix(self.path), _suffix(self.path))

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.ignore and self.reader == "msh":
            raise ValueError("ignore does not apply to a Gmsh mesh")
        return self

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        _check_file(self.path, mesh_suffixes())
        read = import_module(f"{readers.__name__}.{self.reader}").read
        arrays = read(self.path, self.ignore) if self.ignore else read(self.path)
        return _in_millimetres(arrays, self.path, self.scale)


def mesh_suffixes() -> tuple[str, ...]:
    """The endings of the mesh files that can be read."""
    return (*_READERS, *_OTHER_SPELLINGS)


def metres_warning(path: Path, extent: float, wall: float = np.inf) -> tuple[str, ...]:
    """A warning if a model's largest size, or the thickness of its walls, suggests that it is in metres."""
    if extent >= _SMALLEST_MODEL and wall >= _THINNEST_WALL:
        return ()
    finding = (
        f"is {extent:.3g} mm across" if extent < _SMALLEST_MODEL else f"has walls of about {wall:.2g} mm"
    )
    return (f"{path.name}: the model {finding}. If it is in metres, set scale = 1000",)


def _in_millimetres(arrays: MeshArrays, path: Path, scale: float) -> MeshArrays:
    """Scale a mesh, and add a warning if it still seems to be in metres."""
    arrays = replace(arrays, points=arrays.points * scale)
    extent = float(np.ptp(arrays.points, axis=0).max())
    edges = np.linalg.norm(arrays.points[arrays.cells[:, 0]] - arrays.points[arrays.cells[:, 1]], axis=1)
    wall = np.inf
    # A bridge in metres is not small, but it is thin.
    if extent < _LARGEST_IN_METRES and np.median(edges) < _LONGEST_EDGE_IN_METRES:
        with np.errstate(all="ignore"):  # flat cells are reported when the mesh is distributed
            wall = Skin(arrays).mean_thickness
    return replace(arrays, warnings=arrays.warnings + metres_warning(path, extent, wall))


def _suffix(path: Path) -> str:
    return path.suffix.lower().lstrip(".")


def _check_file(path: Path, suffixes: tuple[str, ...]) -> None:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if _suffix(path) not in suffixes:
        raise InputError(
            f"{path}: expected a file that ends in {', '.join('.' + known for known in suffixes)}"
        )
