"""Users' geometry and mesh files."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Name, Positive
from fe_plugin.geometry import cad, readers
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.geo_script import run_script
from fe_plugin.meshing.gmsh_model import Gmsh, generate, gmsh_model
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.skin import Skin
from fe_plugin.welds.features import Analysis

GEOMETRY_SUFFIXES = ("geo", *cad.SUFFIXES)
_READERS = ("bdf", "inp", "med", "msh", "xdmf")
_OTHER_SPELLINGS = {"nas": "bdf", "xmf": "xdmf"}
_SMALLEST_MODEL = 3.0
_THINNEST_WALL = 0.15  # mm; anything below is more likely in metres


class GeometryFile(Geometry):
    """A Gmsh script, which is meshed with its own element sizes, or a CAD assembly, whose parts are fused.

    Attributes:
        path: A ``.geo``, ``.step``, ``.stp`` or ``.brep`` file.
        parameters: Numbers that replace those set in a script.
        mesh_size: An upper limit on the element size, in mm. For CAD, three wall thicknesses by default.
        weld_size: The element size at the toes of a CAD model. By default half the plate's thickness.
        scale: Millimetres per unit of the file. A STEP file states its own unit, and needs none.
    """

    path: Path
    parameters: dict[str, float] = Field(default_factory=dict)
    mesh_size: Positive | None = None
    weld_size: Positive | None = None
    scale: Positive = 1.0

    @property
    def is_script(self) -> bool:
        return _suffix(self.path) not in cad.SUFFIXES

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.parameters and not self.is_script:
            raise ValueError("parameters apply to a .geo script, not to a CAD file")
        if self.weld_size is not None and self.is_script:
            raise ValueError("weld_size applies to a CAD file; a .geo script sets its own sizes")
        return self

    def build(self, gmsh: Gmsh) -> tuple[str, ...]:
        """Make the geometry in Gmsh's current model, in the file's units. Returns warnings."""
        _check_file(self.path, GEOMETRY_SUFFIXES)
        if not self.is_script:
            return cad.load_assembly(gmsh, self.path)
        run_script(gmsh, self.path, self.parameters)
        dim = gmsh.model.getDimension()
        if dim < 2:
            raise InputError(f"{self.path}: the geometry has no surface or volume")
        grouped = [
            len(gmsh.model.getPhysicalGroupsForEntity(*part)) > 0 for part in gmsh.model.getEntities(dim)
        ]
        warning = (
            f"{self.path.name}: {grouped.count(False)} parts are in no physical group; they are modelled too"
        )
        return (warning,) if any(grouped) and not all(grouped) else ()

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        mesh_size, weld_size = (size and size / self.scale for size in (self.mesh_size, self.weld_size))
        with gmsh_model(str(self.path)) as gmsh:
            warnings = self.build(gmsh)
            if self.is_script:
                if mesh_size is not None:
                    gmsh.option.setNumber("Mesh.MeshSizeMax", mesh_size)
                arrays = generate(gmsh, gmsh.model.getDimension())
            else:
                arrays = cad.mesh_assembly(gmsh, mesh_size, weld_size)
        return _in_millimetres(replace(arrays, warnings=warnings + arrays.warnings), self.path, self.scale)


class MeshFile(Geometry):
    """A mesh that is used as it is.

    Attributes:
        path: Its suffix chooses the reader.
        scale: Millimetres per unit of the file.
        ignore: Element types and keywords of a deck that would be refused, and may be left out.
    """

    path: Path
    scale: Positive = 1.0
    ignore: tuple[Name, ...] = ()

    @property
    def reader(self) -> str:
        """The name of its module in ``readers``."""
        return _OTHER_SPELLINGS.get(_suffix(self.path), _suffix(self.path))

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        if self.ignore and self.reader == "msh":
            raise ValueError("ignore does not apply to a Gmsh mesh")
        return self

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        _check_file(self.path, mesh_suffixes())
        read = import_module(f"{readers.__name__}.{self.reader}").read
        return _in_millimetres(
            read(self.path, self.ignore) if self.ignore else read(self.path), self.path, self.scale
        )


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
    arrays = replace(arrays, points=arrays.points * scale)
    extent = float(np.ptp(arrays.points, axis=0).max())
    edges = np.linalg.norm(arrays.points[arrays.cells[:, 0]] - arrays.points[arrays.cells[:, 1]], axis=1)
    wall = np.inf
    if (
        extent < 1000 and np.median(edges) < 3 * _THINNEST_WALL
    ):  # a bridge in metres is not small, but it is thin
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
