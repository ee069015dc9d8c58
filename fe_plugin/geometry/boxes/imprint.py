"""Imprinting boxes on the faces of a CAD model, so that its mesh follows their outlines."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.geometry.boxes.choice import BoxChoice
from fe_plugin.geometry.boxes.clipping import WALLS
from fe_plugin.meshing.gmsh_model import Gmsh, remove_groups
from fe_plugin.meshing.skin import Skin

# A wall that misses an edge of the model by less than this fraction of the patch's width is moved onto it.
# The strip between them could only be meshed with slivers.
_SNAP = 0.004


def imprint(
    gmsh: Gmsh, skin: Skin, drawn_faces: Ints, choices: Sequence[BoxChoice], scale: float
) -> list[list[int]]:
    """Split the current model's faces along some boxes, and return the faces that each box selects.

    Args:
        gmsh: Its model has every body in a physical group. It loses its mesh if a face is split.
        skin: The surface of that mesh, in mm.
        drawn_faces: The model's face under each facet.
        choices: What each box selects of the skin.
        scale: The millimetres per unit of the model.
    """
    model, occ, dim = gmsh.model, gmsh.model.occ, skin.dim
    selected = [
        [(dim - 1, tag) for tag in np.unique(drawn_faces[choice.facets]).tolist()] for choice in choices
    ]
    if not any(choice.is_patch for choice in choices):
        return [[tag for _, tag in faces] for faces in selected]
    model.mesh.clear()
    # Gmsh tells what becomes of whole shapes only, so a body's faces are followed by way of copies.
    groups = []
    for group in model.getPhysicalGroups():
        members = [(group[0], tag) for tag in model.getEntitiesForPhysicalGroup(*group).tolist()]
        groups.append((model.getPhysicalName(*group), members if group[0] == dim else occ.copy(members)))
    remove_groups(gmsh)
    selected = [occ.copy(faces) for faces in selected]
    boxes: list[Floats] = []
    for index, choice in enumerate(choices):
        if choice.is_patch:
            boxes.append(_snapped(choice, skin, drawn_faces, boxes))
            low, high = boxes[-1] / scale
            selected[index] = occ.intersect(selected[index], [(3, occ.addBox(*low, *(high - low)))])[0]
    given = list(dict.fromkeys(chain(*(members for _, members in groups), *selected)))
    pieces = dict(zip(given, occ.fragment(given, [])[1], strict=True))
    occ.synchronize()

    def tags_of(entities: Sequence[tuple[int, int]]) -> list[int]:
        return sorted({tag for entity in entities for _, tag in pieces[entity]})

    for name, members in groups:
        model.addPhysicalGroup(members[0][0], tags_of(members), name=name)
    return [tags_of([face for face in faces if face[0] == dim - 1]) for faces in selected]


def _snapped(choice: BoxChoice, skin: Skin, drawn_faces: Ints, earlier: Sequence[Floats]) -> Floats:
    """A box whose walls lie on the edges, corners and earlier boxes that they nearly meet."""
    box = choice.box.copy()
    facets = skin.ridges // skin.size
    is_drawn_edge = drawn_faces[facets[:, 0]] != drawn_faces[facets[:, 1]]
    edges = skin.ends[skin.ridges[is_drawn_edge, 0]]
    corners = np.flatnonzero(np.bincount(edges.ravel()) > 2)
    nodes = np.vstack([edges, np.column_stack([corners, corners])])
    widths = np.ptp(skin.points[skin.facets[choice.facets]].clip(*box), axis=(0, 1))
    reach = _SNAP * widths
    on_chosen = np.isin(nodes, skin.facets[np.isin(drawn_faces, drawn_faces[choice.facets])]).all(axis=1)
    ends = skin.points[nodes[on_chosen]]
    ends = ends[((ends.max(axis=1) >= box[0] - reach) & (ends.min(axis=1) <= box[1] + reach)).all(axis=1)]
    for side, axis in WALLS:
        if choice.cutting[side, axis]:
            walls = np.array([other[:, axis] for other in earlier]).reshape(-1, 1)
            levels = np.vstack([ends[..., axis], np.repeat(walls, 2, axis=1)])
            misses = np.abs(levels - box[side, axis]).max(axis=1)
            if misses.min(initial=np.inf) < reach[axis]:
                box[side, axis] = levels[misses.argmin(), 0]
    return box
