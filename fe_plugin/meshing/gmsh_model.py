"""Running Gmsh, and taking the mesh out of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError
from fe_plugin.meshing.cell_types import EDGES, split_quadrilaterals
from fe_plugin.meshing.gmsh_process import Gmsh, GmshEndedError, call_in_session, gmsh_session
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.mesh_forecast import refuse_if_too_large
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import number_entities

# Gmsh's default of 1e-9 takes most of a small model's meshing time, to place nodes more exactly than needed.
SIZE_INTEGRATION_PRECISION = 1e-4


@contextmanager
def gmsh_model(subject: str) -> Iterator[Gmsh]:
    """An empty, quiet Gmsh model in a process of its own, which a user's Gmsh session knows nothing of.

    The block gets a stand-in for the ``gmsh`` module. Gmsh's errors become an ``InputError`` about
    ``subject``.
    """
    try:
        with gmsh_session() as gmsh:
            gmsh.model.add("fe_plugin")
            yield gmsh
    except GmshEndedError:
        raise InputError(
            f"{subject}: Gmsh ended without an answer; it crashed, ran out of memory or was told to exit"
        ) from None
    except UnicodeDecodeError as error:  # Gmsh quotes half of a character, or a name in a code page
        text = error.object.decode(errors="replace")
        raise InputError(f"{subject}: Gmsh stumbles on a character outside ASCII: {text}") from None
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises the bare class
            raise
        raise InputError(f"{subject}: Gmsh reports: {error}") from None


def use_size_fields(gmsh: Gmsh, fields: list[int]) -> None:
    """Let the smallest of some size fields alone decide the element size."""
    smallest = gmsh.model.mesh.field.add("Min")
    gmsh.model.mesh.field.setNumbers(smallest, "FieldsList", fields)
    gmsh.model.mesh.field.setAsBackgroundMesh(smallest)
    for option in ("MeshSizeExtendFromBoundary", "MeshSizeFromPoints", "MeshSizeFromCurvature"):
        gmsh.option.setNumber(f"Mesh.{option}", 0)


def add_size_formula(gmsh: Gmsh, formula: str) -> int:
    """Add a size field that is a formula in x, y and z, and return its tag."""
    field = gmsh.model.mesh.field.add("MathEval")
    gmsh.model.mesh.field.setString(field, "F", formula)
    return field


def use_size_formulas(gmsh: Gmsh, formulas: Sequence[str]) -> None:
    """Let the smallest of some formulas in x, y and z alone decide the element size."""
    use_size_fields(gmsh, [add_size_formula(gmsh, formula) for formula in formulas])
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", SIZE_INTEGRATION_PRECISION)


def outline_points(gmsh: Gmsh, dim: int, tag: int) -> Floats:
    """The ends and the middle ``(n, 3)`` of a curve, or those of all the curves around a surface."""
    points = []
    for curve in [tag] if dim == 1 else gmsh.model.getAdjacencies(dim, tag)[1]:
        (start,), (end,) = gmsh.model.getParametrizationBounds(1, curve)
        points.append(gmsh.model.getValue(1, curve, np.linspace(start, end, 3)))
    return np.concatenate(points).reshape(-1, 3)


def remove_groups(gmsh: Gmsh) -> None:
    """Remove the physical groups with their names, which Gmsh would otherwise refuse to give again."""
    for name in {gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()}:
        gmsh.model.removePhysicalName(name)
    gmsh.model.removePhysicalGroups()


def element_corners(gmsh: Gmsh, dim: int, tag: int) -> Floats:
    """The corners ``(n, dim + 1, 3)`` of the segments or triangles on a meshed curve or surface."""
    (kind,), _, (nodes,) = gmsh.model.mesh.getElements(dim, tag)
    tags, coordinates, _ = gmsh.model.mesh.getNodes(
        dim, tag, includeBoundary=True, returnParametricCoord=False
    )
    corners = nodes.reshape(-1, gmsh.model.mesh.getElementProperties(kind)[3])[:, : dim + 1]
    order = np.argsort(tags)
    return coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], corners)]]


def faces_under(gmsh: Gmsh, skin: Skin, scale: float = 1.0) -> Ints:
    """The tag of the model's face under each facet of its mesh's skin, which may have been scaled."""
    centres, tags = call_in_session(gmsh, _facet_centres, skin.dim - 1)
    return tags[KDTree(centres * scale).query(skin.points[skin.facets].mean(axis=1))[1]]


def _facet_centres(gmsh: Gmsh, dim: int) -> tuple[Floats, Ints]:
    """The mean of the corners of every element of a dimension, and the tag of its entity."""
    blocks = [
        (gmsh.model.mesh.getBarycenters(kind, tag, fast=False, primary=True).reshape(-1, 3), tag)
        for _, tag in gmsh.model.getEntities(dim)
        for kind in gmsh.model.mesh.getElementTypes(dim, tag)
    ]
    tags = [np.full(len(centres), tag) for centres, tag in blocks]
    return np.concatenate([centres for centres, _ in blocks]), np.concatenate(tags)


def generate(gmsh: Gmsh, dim: int, *, curved: bool = True) -> MeshArrays:
    """Mesh the current model. Cells are quadratic and follow its boundary, unless ``curved`` is false."""
    return generate_with_folds(gmsh, dim, curved=curved)[0]


def generate_with_folds(gmsh: Gmsh, dim: int, *, curved: bool = True) -> tuple[MeshArrays, list[Floats]]:
    """As :func:`generate`, and also the corners ``(dim + 1, 3)`` of each cell that had to be straightened."""
    gmsh.option.setNumber("General.NumThreads", 1)  # threads make the mesh differ from run to run
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
    refuse_if_too_large(gmsh, dim)
    gmsh.model.mesh.generate(dim)
    if not curved:
        return extract(gmsh), []
    gmsh.model.mesh.setOrder(2)
    straightened = _straighten_folded_cells(gmsh, dim)
    if not straightened:
        return extract(gmsh), []
    warning = (
        f"{len(straightened)} cells were too coarse for a curved boundary and were straightened; refine there"
    )
    return extract(gmsh, warnings=(warning,)), straightened


def _straighten_folded_cells(gmsh: Gmsh, dim: int) -> list[Floats]:
    """Give straight edges to the simplices that curving has turned inside out, and return their corners."""
    mesh = gmsh.model.mesh
    edges = EDGES["triangle" if dim == 2 else "tetrahedron"]
    cells, _ = mesh.getElementsByType(mesh.getElementType("Triangle" if dim == 2 else "Tetrahedron", 2))
    straightened: set[int] = set()
    while len(cells) and (folded := set(cells[mesh.getElementQualities(cells, "minSJ") <= 0]) - straightened):
        for cell in folded:
            nodes = mesh.getElement(cell)[1]
            for middle, ends in zip(nodes[dim + 1 :], edges, strict=True):
                mesh.setNode(middle, np.mean([mesh.getNode(nodes[end])[0] for end in ends], axis=0), [])
        straightened |= folded
    corners = (mesh.getElement(cell)[1][: dim + 1] for cell in sorted(straightened))
    return [np.array([mesh.getNode(node)[0] for node in nodes]) for nodes in corners]


def extract(gmsh: Gmsh, warnings: tuple[str, ...] = ()) -> MeshArrays:
    """Copy out the current model's mesh and physical groups. A group without a name goes by its number."""
    node_tags, coordinates, _ = gmsh.model.mesh.getNodes()
    dim = next((dim for dim in (3, 2) if len(gmsh.model.mesh.getElementTypes(dim))), None)
    if dim is None:
        raise InputError("the mesh has no surface or volume cells (Gmsh saves only those in physical groups)")
    by_tag = np.argsort(node_tags)
    sorted_tags = node_tags[by_tag]

    def blocks(block_dim: int, entity: int = -1) -> Iterator[tuple[str, int, Ints, Ints]]:
        """Each type of element of an entity: its shape, number of corners, element tags and nodes."""
        for kind, tags, nodes in zip(*gmsh.model.mesh.getElements(block_dim, entity), strict=True):
            name, _, _, size, _, corners = gmsh.model.mesh.getElementProperties(kind)
            yield (
                name.split()[0].lower(),
                corners,
                tags,
                np.searchsorted(sorted_tags, nodes).reshape(-1, size),
            )

    points = coordinates.reshape(-1, 3)[by_tag]
    cell_blocks = [(name, tags, nodes) for name, _, tags, nodes in blocks(dim)]
    names = [name for name, _, _ in cell_blocks]
    if sorted(names) == ["quadrilateral", "triangle"]:
        index = names.index("quadrilateral")
        points, triangles = split_quadrilaterals(points, cell_blocks[index][2])
        cell_blocks[index] = ("triangle", np.repeat(cell_blocks[index][1], 2), triangles)
    elif len(names) > 1 or names[0] in ("prism", "pyramid"):
        raise InputError(f"the mesh has {' and '.join(names)} cells; use only tetrahedra or only hexahedra")
    cell_tags = np.concatenate([tags for _, tags, _ in cell_blocks])
    cells = np.concatenate([nodes for _, _, nodes in cell_blocks])
    cells, cell_of_row = _without_repeats(cells)

    groups: dict[str, Group] = {}
    for group_dim, tag in sorted(gmsh.model.getPhysicalGroups(), reverse=True):
        entities = gmsh.model.getEntitiesForPhysicalGroup(group_dim, tag)
        found = [block for entity in entities for block in blocks(group_dim, abs(entity))]
        if group_dim > dim or not found:
            continue
        if group_dim == dim:
            members = np.unique(
                cell_of_row[np.isin(cell_tags, np.concatenate([block[2] for block in found]))]
            )
        else:
            members = np.concatenate([nodes[:, :corners] for _, corners, _, nodes in found])
        name = gmsh.model.getPhysicalName(group_dim, tag) or str(tag)
        # Gmsh lets groups of different dimensions share a name; the lower ones get a suffix.
        groups[f"{name}:{group_dim}" if name in groups else name] = Group(group_dim, members)
    arrays = MeshArrays(
        points=points, cell_type=cell_blocks[0][0], cells=cells, groups=groups, warnings=warnings
    )
    return arrays.without_unused_nodes()


def _without_repeats(cells: Ints) -> tuple[Ints, Ints]:
    """The distinct cells, and each row's index among them. MSH 2 repeats a cell for each of its groups."""
    # A hash of each row shows quickly that nothing is repeated, which is the usual case.
    if len(np.unique(cells @ np.random.default_rng(0).integers(1, 2**62, cells.shape[1]))) == len(cells):
        return cells, np.arange(len(cells))
    first, numbers = number_entities(cells)
    return cells[first], numbers
