"""Making the group of a box on a mesh that cannot be made again, by cutting its cells where possible."""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.core.errors import InputError
from fe_plugin.geometry.boxes.choice import BoxChoice, area_of, choose
from fe_plugin.geometry.boxes.clipping import WALLS, beyond_wall
from fe_plugin.geometry.selection import Selection
from fe_plugin.meshing.edge_splitting import Edges, SimplexMesh
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import are_among, corner_pairs, edge_keys

_CAN_BE_CUT = {
    "triangle": (3, 6),
    "tetrahedron": (4, 10),
}  # the numbers of nodes of linear and quadratic cells
# A vertex counts as lying on a wall if a cut would take less than this fraction of an edge, which leaves a
# sliver, and if it is also within this fraction of the box's width, which bounds the error of the area.
_SLIVER_OF_EDGE = 0.05
_SLIVER_OF_BOX = 0.0025
_TOO_COARSE = "the mesh is too coarse there to follow the box; refine it"
_BISECTIONS = 40  # they find a crossing to 1e-12 of its edge


def with_box_group(arrays: MeshArrays, skin: Skin, selection: Selection, *, may_cut: bool) -> MeshArrays:
    """A mesh with the faces in a box as one more group. A cut may leave some of its nodes unused."""
    choice = choose(selection, skin)
    is_held = selection.holds(skin.points)[skin.facets].all(axis=1)
    if not choice.is_patch:
        return with_chosen_facets(arrays, skin, choice, choice.facets)
    if not may_cut or arrays.cells.shape[1] not in _CAN_BE_CUT.get(arrays.cell_type, ()):
        cause = "this mesh cannot be cut along the box; put the box on the lines of the mesh"
        if not (choice.facets & is_held).any():
            raise InputError(
                f"group {selection.name!r} selects no faces: none is wholly in its box, and {cause}"
            )
        return with_chosen_facets(arrays, skin, choice, choice.facets & is_held, cause)
    arrays, facets = _cut(arrays, skin.facets[choice.facets], choice)
    skin = Skin(arrays)
    return with_chosen_facets(arrays, skin, choice, are_among(skin.facets, facets))


def with_chosen_facets(
    arrays: MeshArrays, skin: Skin, choice: BoxChoice, facets: Mask, cause: str = _TOO_COARSE
) -> MeshArrays:
    """Add a mask of facets as a box's group and state its area. ``cause`` explains it if that is wrong."""
    choice.selection.check_name(arrays.groups)
    if not facets.any():
        raise InputError(f"group {choice.selection.name!r} selects no faces, as {cause}")
    area = area_of(skin, facets)
    return replace(
        arrays,
        groups=arrays.groups | {choice.selection.name: Group(arrays.dim - 1, skin.facets[facets])},
        warnings=(*arrays.warnings, *choice.warnings, *choice.mismatch(area, cause)),
        assumptions=(*arrays.assumptions, choice.assumption(area)),
    )


def _cut(arrays: MeshArrays, facets: Ints, choice: BoxChoice) -> tuple[MeshArrays, Ints]:
    """Split the edges of some facets at the box's walls. Returns the mesh and the new facets in the box."""
    name, box, dim = choice.selection.name, choice.box, arrays.dim - 1
    mesh = SimplexMesh.of(arrays)
    for wall in WALLS:
        if choice.cutting[wall]:
            edges = mesh.edges(np.isin(mesh.cells, facets).any(axis=1))
            edges = edges.take(
                np.isin(edge_keys(edges.vertices), edge_keys(facets[:, corner_pairs(facets.shape[1])]))
            )
            heights = beyond_wall(mesh.points, box, wall)
            edges = edges.take(heights[edges.vertices].prod(axis=1) < 0)
            fractions = _crossings(edges, box, wall)
            on_wall = edges.vertices[np.column_stack([fractions, 1 - fractions]) < _SLIVER_OF_EDGE]
            width = np.ptp(mesh.points[facets][..., wall[1]].clip(*box[:, wall[1]]))
            heights[on_wall[np.abs(heights[on_wall]) < _SLIVER_OF_BOX * width]] = 0
            crossed = heights[edges.vertices].all(axis=1)
            mesh = replace(mesh, groups=mesh.groups | {name: Group(dim, facets)})
            mesh = mesh.split(edges.take(crossed), fractions[crossed])
            heights = np.r_[heights, np.zeros(crossed.sum())]
            facets = mesh.groups[name].entities
            facets = facets[(heights[facets] <= 0).all(axis=1)]
    # Facets that only came near the box may lie beyond a wall that cuts nothing.
    centres = mesh.points[facets].mean(axis=1)
    facets = facets[
        (((centres >= box[0]) | choice.cutting[0]) & ((centres <= box[1]) | choice.cutting[1])).all(1)
    ]
    if len(mesh.cells) == len(arrays.cells):
        return arrays, facets
    result = replace(
        mesh, groups={key: group for key, group in mesh.groups.items() if key != name}
    ).as_arrays()
    return replace(result, cells=result.cells[:, : arrays.cells.shape[1]]), facets


def _crossings(edges: Edges, box: Floats, wall: tuple[int, int]) -> Floats:
    """The fraction along each curved edge at which it passes through a wall."""
    starts_outside = beyond_wall(edges.ends[:, 0], box, wall) > 0
    fractions = np.full(len(starts_outside), 0.5)
    for step in 0.5 ** np.arange(2, _BISECTIONS + 2):
        is_short = (beyond_wall(edges.at(fractions), box, wall) > 0) == starts_outside
        fractions += np.where(is_short, step, -step)
    return fractions
