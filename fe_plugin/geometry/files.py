"""Users' geometry and mesh files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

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

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            path: str | PathLike[str],
            parameters: Mapping[str, float] = ...,
            mesh_size: float | None = ...,
            weld_size: float | None = ...,
            scale: float = ...,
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
        if any(grouped) and not all(grouped):
            count = grouped.count(False)
            return (f"{self.path.name}: {count} parts are in no physical group; they are modelled too",)
        return ()

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        mesh_size, weld_size = (
            None if size is None else size / self.scale for size in (self.mesh_size, self.weld_size)
        )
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
