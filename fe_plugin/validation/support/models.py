"""Small geometries for the benchmarks of elasticity and weld stress."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from fe_plugin.core.arrays import Floats
from fe_plugin.geometry.base import Geometry
from fe_plugin.meshing.gmsh_model import Gmsh, generate, gmsh_model, use_size_fields
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.welds.features import Analysis


class Drawn(Geometry):
    """What a function draws, names and sizes in a Gmsh model."""

    draw: Callable[[Gmsh], None]

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        with gmsh_model("a benchmark") as gmsh:
            self.draw(gmsh)
            return generate(gmsh, gmsh.model.getDimension())


class Turned(Geometry):
    """Another geometry's mesh, turned about the origin by a rotation vector and then shifted."""

    geometry: Geometry
    turn: tuple[float, float, float]
    shift: tuple[float, float, float] = (0, 0, 0)

    def vector(self, components: Any) -> tuple[float, ...]:
        """A vector of the original geometry, as it now points."""
        return tuple(Rotation.from_rotvec(self.turn).apply(components).tolist())

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        arrays = self.geometry.mesh(analysis)
        return replace(arrays, points=Rotation.from_rotvec(self.turn).apply(arrays.points) + self.shift)


def name_where(gmsh: Gmsh, dim: int, name: str, holds: Callable[[Floats, Floats], Any]) -> None:
    """Name the entities whose bounding boxes, as lower and upper corner, pass a test."""
    gmsh.model.occ.synchronize()
    boxes = {tag: np.round(gmsh.model.getBoundingBox(dim, tag), 4) for _, tag in gmsh.model.getEntities(dim)}
    gmsh.model.addPhysicalGroup(
        dim, [tag for tag, box in boxes.items() if holds(box[:3], box[3:])], name=name
    )


def name_plane(gmsh: Gmsh, name: str, axis: int, level: float) -> None:
    """Name the faces that lie in a coordinate plane."""
    gmsh.model.occ.synchronize()
    name_where(
        gmsh, gmsh.model.getDimension() - 1, name, lambda lower, upper: lower[axis] == upper[axis] == level
    )


def size_by(gmsh: Gmsh, formula: str) -> None:
    """Set the element size to a formula in x, y and z."""
    field = gmsh.model.mesh.field.add("MathEval")
    gmsh.model.mesh.field.setString(field, "F", formula)
    use_size_fields(gmsh, [field])
