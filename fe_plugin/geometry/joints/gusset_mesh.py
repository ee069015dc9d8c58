"""Drawing and meshing the gusset joint."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.meshing.gmsh_model import Gmsh, generate, gmsh_model, outline_points, use_size_formulas
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.profile import Point, Vertex
from fe_plugin.meshing.slits import open_slit

_GROWTH = 0.4  # mm of element size that are gained per mm of distance from a refinement
_TOLERANCE = 1e-5  # mm; a point that is closer to a face or line lies on it
_SIDE_SIZE_RATIO = 2.5  # of the elements along the gusset's sides to those at its ends
_FAR_SIZE = 5  # the largest element, in plate thicknesses
_FINE_NOTCH_START = 0.8  # the notch is fine beyond this share of the way from the gusset's end to the toe


@dataclass(frozen=True, kw_only=True)
class GussetSizes:
    """The sizes of a gusset joint in mm; ``plate`` and ``gusset`` are along x, y and z.

    Attributes:
        tangent: The length that rounding the toe takes from the plate, and from the weld face.
        hole_radius, notch_size: These are zero if there is no hole, or no refinement at the toe.
    """

    plate: tuple[float, float, float]
    gusset: tuple[float, float, float]
    leg: float
    weld_height: float
    toe_radius: float
    tangent: float
    penetration: float
    haz: float
    hole_radius: float
    hole_height: float
    clamp: tuple[float, float] | None
    mesh_size: float
    notch_size: float

    @property
    def toe(self) -> float:
        """How far the toe line is from the gusset."""
        return self.leg + self.tangent

    @property
    def reach(self) -> float:
        """How far the heat-affected zone reaches from the gusset."""
        return self.toe + self.haz

    @property
    def unfused(self) -> Point:
        """Half the sizes of the unfused face, along x and z."""
        fused = self.penetration * self.gusset[2] / 2
        return self.gusset[0] / 2 - fused, self.gusset[2] / 2 - fused


def mesh_gusset(sizes: GussetSizes) -> MeshArrays:
    """Mesh the joint with quadratic tetrahedra, finest where the weld wraps around the gusset's ends."""
    with gmsh_model("the gusset") as gmsh:
        groups = _draw(gmsh, sizes)
        for dim, names_of in ((2, _face_names), (1, _curve_names)):
            for _, tag in gmsh.model.getEntities(dim):
                for name in names_of(sizes, outline_points(gmsh, dim, tag)):
                    if dim == 1 or name == "unfused" or len(gmsh.model.getAdjacencies(dim, tag)[0]) == 1:
                        groups[dim, name].append(tag)
        for (dim, name), tags in sorted(groups.items()):
            gmsh.model.addPhysicalGroup(dim, tags, name=name)
        _set_sizes(gmsh, sizes)
        arrays = generate(gmsh, 3)
    return open_slit(arrays, "unfused") if sizes.penetration < 1 else arrays


def _draw(gmsh: Gmsh, sizes: GussetSizes) -> dict[tuple[int, str], list[int]]:
    """Draw the joint as volumes that share their faces, and return their tags by region."""
    occ = gmsh.model.occ
    length, thickness, width = sizes.plate
    along, height, across = sizes.gusset

    def box(half_x: float, half_z: float, bottom: float, top: float) -> tuple[int, int]:
        return 3, occ.addBox(-half_x, bottom, -half_z, 2 * half_x, top - bottom, 2 * half_z)

    weld, haz = (_wrapped(occ, sizes, outline) for outline in _sections(sizes))
    fused_top = thickness + sizes.weld_height + sizes.haz
    upper = [box(along / 2, across / 2, fused_top, thickness + height)]
    if sizes.hole_radius:
        hole = occ.addCylinder(0, thickness + sizes.hole_height, -across, 0, 0, 2 * across, sizes.hole_radius)
        upper = occ.cut(upper, [(3, hole)])[0]
    # The first of these that holds a piece names it.
    parts = [
        *(("weld", volume) for volume in weld),
        *(("haz", volume) for volume in [*haz, box(along / 2, across / 2, thickness - sizes.haz, fused_top)]),
        *(("base", volume) for volume in [*upper, box(length / 2, width / 2, 0, thickness)]),
    ]
    faces = []
    if sizes.penetration < 1:
        faces.append(_level_face(occ, thickness, np.negative(sizes.unfused), np.array(sizes.unfused)))
    if sizes.clamp is not None:
        for level, *signs in product((0, thickness), (-1, 1), (-1, 1)):
            corner = np.multiply(signs, (length / 2, width / 2))
            faces.append(_level_face(occ, level, corner, corner - np.multiply(signs, sizes.clamp)))
    pieces = occ.fragment([volume for _, volume in parts], faces)[1]
    occ.synchronize()
    region_of: dict[int, str] = {}
    for (region, _), volumes in zip(parts, pieces, strict=False):
        region_of = {tag: region for _, tag in volumes} | region_of
    groups = defaultdict(list)
    for tag, region in region_of.items():
        groups[3, region].append(tag)
    return groups


def _sections(sizes: GussetSizes) -> tuple[list[Vertex], list[Vertex]]:
    """The outlines of the weld and of the zone under it, as distances from the gusset and above the plate."""
    share = sizes.tangent / math.hypot(sizes.leg, sizes.weld_height)
    arc_start = (sizes.leg * (1 - share), sizes.weld_height * share)
    foot = (arc_start[0], 0.0)
    weld = [Vertex((0, 0)), Vertex(foot), Vertex((0, sizes.weld_height))]
    haz = [
        Vertex((sizes.reach, 0)),
        Vertex((sizes.reach, -sizes.haz)),
        Vertex((0, -sizes.haz)),
        Vertex((0, 0)),
    ]
    if not sizes.toe_radius:
        return weld, [*haz, Vertex(foot)]
    # The material under the arc joins the zone below it, as a boundary along the plate would leave a cusp.
    arc = Vertex(arc_start, centre=(sizes.toe, sizes.toe_radius))
    return [*weld[:2], Vertex(arc_start), weld[2]], [*haz, Vertex(foot), arc, Vertex((sizes.toe, 0))]


def _wrapped(occ: Gmsh, sizes: GussetSizes, outline: list[Vertex]) -> list[tuple[int, int]]:
    """The volumes that an outline sweeps along the gusset's four sides and around its four corners."""
    signs = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
    corners = signs * (sizes.gusset[0] / 2, sizes.gusset[2] / 2)

    def face(corner: Floats, outward: Floats) -> list[tuple[int, int]]:
        def point(at: Point) -> int:
            x, z = corner + at[0] * outward
            return occ.addPoint(x, sizes.plate[1] + at[1], z)

        points = [point(vertex.at) for vertex in outline]
        curves = []
        for vertex, start, end in zip(outline, points, points[1:] + points[:1], strict=True):
            if vertex.centre is None:
                curves.append(occ.addLine(start, end))
            else:
                curves.append(occ.addCircleArc(start, centre := point(vertex.centre), end))
                occ.remove([(0, centre)])
        return [(2, occ.addPlaneSurface([occ.addCurveLoop(curves)]))]

    swept = []
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        outward = np.sign(start + end)
        swept += occ.extrude(face(start, outward), end[0] - start[0], 0, end[1] - start[1])
        swept += occ.revolve(face(end, outward), end[0], 0, end[1], 0, 1, 0, math.pi / 2)
    return [entity for entity in swept if entity[0] == 3]


def _level_face(occ: Gmsh, level: float, corner: Floats, opposite: Floats) -> tuple[int, int]:
    """Draw a rectangle in the plane y = ``level``, between two corners (x, z)."""
    face = (2, occ.addRectangle(*np.minimum(corner, opposite), -level, *np.abs(opposite - corner)))
    occ.rotate([face], 0, 0, 0, 1, 0, 0, math.pi / 2)
    return face


def _all_at(values: Floats, level: float) -> bool:
    return bool(np.abs(values - level).max() < _TOLERANCE)


def _from_gusset(sizes: GussetSizes, points: Floats) -> Floats:
    """The distances of points ``(n, 3)`` from the gusset, as seen from above."""
    return np.linalg.norm(np.maximum(np.abs(points[:, ::2]) - np.array(sizes.gusset[::2]) / 2, 0), axis=1)


def _face_names(sizes: GussetSizes, points: Floats) -> Iterator[str]:
    """The groups that a surface may belong to, judged by the points on its outline."""
    x, y, z = points.T
    outward = _from_gusset(sizes, points)
    length, thickness, width = sizes.plate
    along, height, across = sizes.gusset
    planes = {
        "left": (x, -length / 2), "right": (x, length / 2), "front": (z, -width / 2), "back": (z, width / 2),
        "plate_bottom": (y, 0), "top": (y, thickness + height),
    }  # fmt: skip
    yield from (name for name, plane in planes.items() if _all_at(*plane))
    if _all_at(y, thickness) and outward.min() > sizes.toe - _TOLERANCE:
        yield "plate_top"
    if _all_at(y, thickness) and (np.abs(points[:, ::2]) < np.add(sizes.unfused, _TOLERANCE)).all():
        yield "unfused"
    if sizes.clamp is not None and (_all_at(y, 0) or _all_at(y, thickness)):
        inner = np.subtract((length / 2, width / 2), sizes.clamp) - _TOLERANCE
        if (np.abs(points[:, ::2]) > inner).all():
            yield "clamps"
    if y.max() < thickness + _TOLERANCE:
        return
    if not _all_at(outward, 0):
        yield "weld_face" if outward.max() < sizes.toe - _TOLERANCE or not sizes.toe_radius else "toe_notch"
        if np.abs(x).max() < along / 2 + _TOLERANCE:
            yield "weld_face_front" if z.mean() < 0 else "weld_face_back"
    elif _all_at(z, -across / 2) or _all_at(z, across / 2):
        yield "attachment_side"
    elif _all_at(x, -along / 2) or _all_at(x, along / 2):
        yield "attachment_end_left" if x.mean() < 0 else "attachment_end_right"
    elif _all_at(np.hypot(x, y - thickness - sizes.hole_height), sizes.hole_radius):
        yield "hole"


def _curve_names(sizes: GussetSizes, points: Floats) -> Iterator[str]:
    """The groups that a curve belongs to, judged by the points on it."""
    x, y, z = points.T
    thickness = sizes.plate[1]
    if _all_at(y, thickness) and _all_at(_from_gusset(sizes, points), sizes.toe):
        yield "toe"
    for side, sign in (("front", -1), ("back", 1)):
        if _all_at(y, thickness + sizes.weld_height) and _all_at(z, sign * sizes.gusset[2] / 2):
            yield f"attachment_toe_{side}"
        inside = sizes.penetration < 1 and np.abs(x).max() < sizes.unfused[0] + _TOLERANCE
        if inside and _all_at(y, thickness) and _all_at(z, sign * sizes.unfused[1]):
            yield f"root_{side}"


def _set_sizes(gmsh: Gmsh, sizes: GussetSizes) -> None:
    along, _, across = sizes.gusset
    thickness = sizes.plate[1]
    size = sizes.mesh_size
    beyond_end = f"(Abs(x) - {along / 2:.9f})"
    outward = f"Sqrt(Max({beyond_end}, 0)^2 + Max(Abs(z) - {across / 2:.9f}, 0)^2)"
    from_toe = f"Sqrt(({outward} - {sizes.toe:.9f})^2 + (y - {thickness:.9f})^2)"
    from_end = f"Max(0, 0 - {beyond_end})"
    side_size = _SIDE_SIZE_RATIO * size
    formulas = [
        f"{size:.9f} + {_GROWTH} * (Max(0, {from_toe} - {thickness / 2:.9f}) + {from_end})",
        f"{side_size:.9f} + {_GROWTH} * Max(0, {from_toe} - {max(thickness, sizes.weld_height):.9f})",
        f"{max(size, _FAR_SIZE * thickness):.9f}",
    ]
    if sizes.notch_size:
        # The notch is fine where the toe faces along the gusset, and coarsens around the corners.
        from_tip = f"Max(0, {_FINE_NOTCH_START * sizes.toe:.9f} - {beyond_end})"
        from_arc = f"Max(0, {from_toe} - {2 * sizes.tangent:.9f})"
        formulas.append(f"{sizes.notch_size:.9f} + {_GROWTH} * ({from_arc} + {from_tip})")
    if sizes.hole_radius:
        from_hole = f"Sqrt(x^2 + (y - {thickness + sizes.hole_height:.9f})^2) - {sizes.hole_radius:.9f}"
        formulas.append(f"{sizes.hole_radius / 2:.9f} + {_GROWTH} * (Max(0, {from_hole}) + {outward})")
    use_size_formulas(gmsh, formulas)
