"""Small cracked models that the validation cases and the tests share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.parallel import Comm
from fe_plugin.core.spec import Positive
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.crack import Crack
from fe_plugin.meshing.gmsh_model import generate, gmsh_model, use_size_fields
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.quarter_points import with_quarter_points
from fe_plugin.meshing.slits import open_slit
from fe_plugin.methods.cracks.method import CrackGrowth
from fe_plugin.methods.cracks.plane.arcs import path_length
from fe_plugin.methods.cracks.plane.remesh import Grading, cut
from fe_plugin.residual.inherent_strain import InherentStrain
from fe_plugin.welds.features import Analysis

if TYPE_CHECKING:
    from fe_plugin.fem.model import Model, Solution

type Box = tuple[float, float, float, float]  # the lower left and the upper right corner


def tada_edge(length: float, width: float) -> float:
    """K of an edge crack in a long strip under a unit tension, to 0.5 %."""
    angle = np.pi * length / (2 * width)
    shape = (0.752 + 2.02 * length / width + 0.37 * (1 - np.sin(angle)) ** 3) / np.cos(angle)
    return float(shape * np.sqrt(2 * width * np.tan(angle)))


def assess_cracks(
    solution: "Solution", *cracks: Crack, strains: Sequence[InherentStrain] = (), **options: Any
) -> list[Result]:
    """The results of ``CrackGrowth(**options)``, in the order of the cracks. Collective."""
    from fe_plugin.sources.solid import SolidSource

    job = Job.on(SolidSource(solution), cracks=cracks, inherent_strains=strains)
    return CrackGrowth(**options).run(job)


def slit_model(
    comm: Comm, geometry: Geometry, path: Sequence[tuple[float, float]], materials: Any, **settings: Any
) -> "Model":
    """A 2D model with an open crack, as a user might mesh it. Its faces are the group ``faces``."""
    from fe_plugin.fem.distribute import distribute
    from fe_plugin.fem.model import Model
    from fe_plugin.methods.cracks.plane.gather_plane import gather_plane

    whole = distribute(comm, lambda: geometry.mesh(None))
    uncut = gather_plane(whole, whole.groups)
    points = np.array(path, dtype=float)

    def arrays() -> MeshArrays:
        assert uncut is not None  # on rank 0
        ends = points[[0, -1]]
        mesh = cut(uncut, {"faces": points}, Grading(ends, np.full(2, path_length(points) / 2000), 0.2))
        return mesh.arrays(mesh.edges["faces"])

    return Model(comm, distribute(comm, arrays), materials, **settings)


class Rectangle(Geometry):
    """A plate with the edges ``left``, ``right``, ``bottom`` and ``top``, and the point ``corner``.

    Attributes:
        box: Its extent.
        size: The size of its elements.
        regions: Named parts of it.
        holes: Their centres and radii; together they are the group ``hole``.
    """

    box: Box
    size: Positive
    regions: Mapping[str, Box] = {}
    holes: Sequence[tuple[float, float, float]] = ()

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        left, bottom, right, top = self.box
        with gmsh_model("the rectangle") as gmsh:
            occ, group = gmsh.model.occ, gmsh.model.addPhysicalGroup
            boxes = (self.box, *self.regions.values())
            plate, *parts = ((2, occ.addRectangle(x, y, 0, end - x, up - y)) for x, y, end, up in boxes)
            if self.holes:
                (plate,), _ = occ.cut([plate], [(2, occ.addDisk(x, y, 0, r, r)) for x, y, r in self.holes])
            pieces = occ.fragment([plate], parts)[1][1:] if parts else []
            occ.synchronize()

            def within(dim: int, x: float, y: float, end: float, up: float) -> list[int]:
                found = gmsh.model.getEntitiesInBoundingBox(
                    x - 1e-4, y - 1e-4, -1, end + 1e-4, up + 1e-4, 1, dim
                )
                return [tag for _, tag in found]

            for name, region in zip(self.regions, pieces, strict=True):
                group(2, [tag for _, tag in region], name=name)
            group(1, within(1, left, bottom, left, top), name="left")
            group(1, within(1, right, bottom, right, top), name="right")
            group(1, within(1, left, bottom, right, bottom), name="bottom")
            group(1, within(1, left, top, right, top), name="top")
            group(0, within(0, right, bottom, right, bottom), name="corner")
            if self.holes:
                circles = [tag for x, y, r in self.holes for tag in within(1, x - r, y - r, x + r, y + r)]
                group(1, circles, name="hole")
            gmsh.option.setNumber("Mesh.MeshSizeMax", self.size)
            gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 32)
            return generate(gmsh, 2)


class PennyBlock(Geometry):
    """A cube of side ``2 half`` about a circular crack of unit radius in the plane z = 0.

    Its groups are ``faces``, ``front``, and ``x0`` to ``z1`` for its sides.

    Attributes:
        half: Half its side.
        size: The size of the elements at the front.
        keep: The axes along which only the positive half is modelled.
        aspect: A value above 1 stretches the crack along x into an ellipse.
    """

    half: Positive = 10.0
    size: Positive = 0.1
    keep: str = "xy"
    aspect: Positive = 1.0

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        lower = np.array([0.0 if axis in self.keep else -self.half for axis in "xyz"])
        with gmsh_model("the block") as gmsh:
            occ, group = gmsh.model.occ, gmsh.model.addPhysicalGroup
            block = [(3, occ.addBox(*lower, *(self.half - lower)))]
            disc, _ = occ.intersect([(2, occ.addDisk(0, 0, 0, self.aspect, 1))], block, removeTool=False)
            _, (_, faces) = occ.fragment(block, disc)
            occ.synchronize()
            group(2, [tag for _, tag in faces], name="faces")
            outline = [abs(tag) for _, tag in gmsh.model.getBoundary(faces)]
            front = [tag for tag in outline if gmsh.model.getType(1, tag) != "Line"]
            group(1, front, name="front")
            for axis, name in enumerate("xyz"):
                for side, level in enumerate((lower[axis], self.half)):
                    corners = np.array([lower, [self.half] * 3])
                    corners[:, axis] = level
                    found = gmsh.model.getEntitiesInBoundingBox(*(corners[0] - 1e-4), *(corners[1] + 1e-4), 2)
                    group(2, [tag for dim, tag in found if (dim, tag) not in faces], name=f"{name}{side}")
            field = gmsh.model.mesh.field
            distance, size = field.add("Distance"), field.add("MathEval")
            field.setNumbers(distance, "CurvesList", front)
            field.setNumber(distance, "Sampling", 400)
            field.setString(size, "F", f"{self.size} + 0.45 * F{distance}")
            use_size_fields(gmsh, [size])
            arrays = generate(gmsh, 3)
        arrays = with_quarter_points(arrays, arrays.groups["front"].entities)
        return arrays if "z" in self.keep else open_slit(arrays, "faces")
