"""Meshes that a script holds already: a DOLFINx mesh with its tags, or Gmsh's current model."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from fe_plugin.core.errors import InputError
from fe_plugin.geometry.base import Geometry
from fe_plugin.meshing.gmsh_model import extract
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.welds.features import Analysis


class DolfinxMesh(Geometry):
    """A distributed mesh with its groups. A model uses this very mesh, and can adopt fields on it."""

    distributed: Any = Field(exclude=True, repr=False)
    tags: Any = Field(exclude=True, repr=False)

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        raise InputError("a DOLFINx mesh is distributed already; give it to Model")


class GmshModel(Geometry):
    """A copy of the mesh of Gmsh's current model, which the script may then change or close.

    Scripts often build their model on rank 0 alone. A process that has none keeps the reason, and only that
    of rank 0 is raised.
    """

    arrays: Any = Field(default=None, exclude=True, repr=False)
    fault: str = Field(default="", exclude=True)

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        if self.arrays is None:
            raise InputError(f"gmsh.model on rank 0: {self.fault}")
        return self.arrays


def as_geometry(given: Any, groups: Any = None, *, is_root: bool = True) -> Geometry:
    """Whatever a script may give as a geometry. ``groups`` holds the tags of a bare DOLFINx mesh."""
    # Known by their attributes, as neither DOLFINx nor Gmsh need be installed.
    if hasattr(given, "topology") and hasattr(given, "ufl_domain"):
        return DolfinxMesh(distributed=given, tags=groups)
    if groups is not None:
        raise InputError(
            f"`groups` gives the tags of a dolfinx.mesh.Mesh, and not of a {type(given).__name__}"
        )
    if isinstance(given, Geometry):
        return given
    if hasattr(given, "physical_groups"):
        return DolfinxMesh(distributed=given.mesh, tags=given)
    if getattr(given, "__module__", None) == "gmsh" and hasattr(given, "getPhysicalGroups"):
        return _current_gmsh_model() if is_root else GmshModel()
    if isinstance(given, Mapping) or hasattr(given, "indices"):
        raise InputError("tags do not hold their mesh: give the dolfinx.mesh.Mesh, and the tags as `groups=`")
    raise InputError(
        "expected a joint, a GeometryFile, a MeshFile, a dolfinx.mesh.Mesh, MeshData or gmsh.model, "
        f"not {type(given).__name__}"
    )


def _current_gmsh_model() -> GmshModel:
    """A model that has no cells yet is meshed first, with the script's own options."""
    import gmsh

    if not gmsh.isInitialized():
        return GmshModel(fault="Gmsh is not initialised; give the model before gmsh.finalize()")
    try:
        dim = gmsh.model.getDimension()
        if dim < 2:
            return GmshModel(fault="it has no surface or volume; was it synchronised?")
        if not len(gmsh.model.mesh.getElementTypes(dim)):
            gmsh.model.mesh.generate(dim)
        return GmshModel(arrays=extract(gmsh))
    except Exception as error:
        if type(error) not in (Exception, InputError):  # Gmsh raises the bare class
            raise
        return GmshModel(fault=str(error))
