"""Meshing a joint's cross-section, flat or extruded."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fe_plugin.meshing.gmsh_model import Gmsh, generate, gmsh_model, use_size_formulas
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.profile import Point, Profile, Vertex
from fe_plugin.meshing.slits import open_slit

_GROWTH = 0.3  # mm of element size that are gained per mm of distance from a refinement
_TOLERANCE = 1e-6  # mm; closer points are the same, as OpenCASCADE itself works to 1e-7

# The tags of Gmsh's entities, by their dimension and the name of their group.
type Groups = dict[tuple[int, str], list[int]]


def mesh_profile(profile: Profile, *, width: float | None = None, layers: int | None = None) -> MeshArrays:
    """Mesh a section in the xy-plane, or the solid that it sweeps from z = 0 to ``width``.

    Args:
        profile: The section.
        width: If it is given, the mesh is a solid whose ends are the groups ``front`` (z = 0) and ``back``.
        layers: How often the section's mesh is repeated along z, which keeps a fine notch affordable.
            Without it, the solid is meshed freely.
    """
    with gmsh_model("the joint") as gmsh:
        groups = build_section(gmsh, profile)
        if width is not None:
            groups = _extrude(gmsh, groups, width, layers)
        for (dim, name), tags in groups.items():
            gmsh.model.addPhysicalGroup(dim, tags, name=name)
        _set_sizes(gmsh, profile)
        # Mid-side nodes take a third of a solid's meshing time, and straight cells drop them again.
        has_arcs = any(vertex.centre for loop in (profile.outline, *profile.holes) for vertex in loop)
        arrays = generate(gmsh, 2) if width is None else generate(gmsh, 3, curved=has_arcs)
    return open_slit(arrays, "unfused") if profile.slits else arrays


def build_section(gmsh: Gmsh, profile: Profile) -> Groups:
    """Draw a section in the current model, and return its entities by dimension and group name."""
    occ = gmsh.model.occ
    body = occ.addPlaneSurface([_add_loop(occ, loop) for loop in (profile.outline, *profile.holes)])
    tools = [(2, occ.addPlaneSurface([_add_loop(occ, _polygon(corners))])) for _, corners in profile.regions]
    tools += [
        (1, occ.addLine(occ.addPoint(*start, 0), occ.addPoint(*end, 0))) for start, end in profile.slits
    ]
    tools += [(0, occ.addPoint(*at, 0)) for _, at in profile.points]
    inside, *pieces_of_tools = occ.fragment([(2, body)], tools)[1] if tools else [[(2, body)]]
    occ.remove([piece for piece in occ.getEntities(2) if piece not in inside], recursive=True)
    occ.synchronize()

    groups: Groups = defaultdict(list)
    for piece in inside:
        holders = (
            name
            for (name, _), pieces in zip(profile.regions, pieces_of_tools, strict=False)
            if piece in pieces
        )
        groups[2, next(holders, "base")].append(piece[1])
    loops = (profile.outline, *profile.holes)
    edges = [
        (vertex, loop[(index + 1) % len(loop)].at) for loop in loops for index, vertex in enumerate(loop)
    ]
    edges += [(Vertex(start, ("unfused",)), end) for start, end in profile.slits]
    for _, tag in gmsh.model.getEntities(1):
        middle = gmsh.model.getValue(1, tag, [np.mean(gmsh.model.getParametrizationBounds(1, tag))])[:2]
        for name in {name for vertex, end in edges if _on_edge(middle, vertex, end) for name in vertex.edge}:
            groups[1, name].append(tag)
    named = [
        *profile.points,
        *((name, vertex.at) for loop in loops for vertex in loop for name in vertex.names),
    ]
    for _, tag in gmsh.model.getEntities(0):
        position = gmsh.model.getValue(0, tag, [])[:2]
        for name in {name for name, at in named if np.linalg.norm(position - at) < _TOLERANCE}:
            groups[0, name].append(tag)
    return dict(sorted(groups.items()))


def _polygon(corners: Sequence[Point]) -> list[Vertex]:
    """A polygon's vertices, without those that repeat the one before."""
    return [
        Vertex(corner)
        for index, corner in enumerate(corners)
        if np.linalg.norm(np.subtract(corner, corners[index - 1])) > _TOLERANCE
    ]


def _add_loop(occ: Gmsh, loop: Sequence[Vertex]) -> int:
    """Draw a closed outline of lines and arcs, and return the tag of its curve loop."""
    points = [occ.addPoint(*vertex.at, 0) for vertex in loop]
    curves = []
    for vertex, start, end in zip(loop, points, points[1:] + points[:1], strict=True):
        if vertex.centre is None:
            curves.append(occ.addLine(start, end))
        else:
            centre = occ.addPoint(*vertex.centre, 0)
            curves.append(occ.addCircleArc(start, centre, end))
            occ.remove([(0, centre)])
    return occ.addCurveLoop(curves)


def _on_edge(point: np.ndarray, vertex: Vertex, end: Point) -> bool:
    """Whether a point lies on the line or arc that leads from a vertex to the next one, at ``end``."""
    start = np.array(vertex.at)
    chord = np.subtract(end, vertex.at)
    if vertex.centre is None:
        nearest = start + np.clip((point - start) @ chord / (chord @ chord), 0, 1) * chord
        return bool(np.linalg.norm(point - nearest) < _TOLERANCE)
    radius = np.linalg.norm(start - vertex.centre)
    on_circle = abs(np.linalg.norm(point - vertex.centre) - radius) < _TOLERANCE
    return bool(on_circle and (point - start) @ (point - end) < 0)  # the shorter arc sees its chord obtusely


def _extrude(gmsh: Gmsh, section: Groups, width: float, layers: int | None) -> Groups:
    """Sweep the section along z; each group becomes the entities that it sweeps."""
    flat = {dim: {tag for _, tag in gmsh.model.getEntities(dim)} for dim in range(4)}
    faces = sorted(flat[2])
    gmsh.model.occ.extrude([(2, tag) for tag in faces], 0, 0, width, numElements=[layers] if layers else [])
    gmsh.model.occ.synchronize()
    groups = {
        (dim + 1, name): [
            int(swept)
            for tag in tags
            for swept in gmsh.model.getAdjacencies(dim, tag)[0]
            if swept not in flat[dim + 1]
        ]
        for (dim, name), tags in section.items()
    }
    back = [tag for _, tag in gmsh.model.getEntities(2) if gmsh.model.getBoundingBox(2, tag)[2] > width / 2]
    return groups | {(2, "front"): faces, (2, "back"): back}


def _set_sizes(gmsh: Gmsh, profile: Profile) -> None:
    formulas = [f"{profile.far_size:.12f}"] + [
        f"{zone.size:.12f} + {_GROWTH} * Max(0, Sqrt("
        f"(x - ({zone.at[0]:.12f}))^2 + (y - ({zone.at[1]:.12f}))^2) - {zone.radius:.12f})"
        for zone in profile.refinements
    ]
    use_size_formulas(gmsh, formulas)
