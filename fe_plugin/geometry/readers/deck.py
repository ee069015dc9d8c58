"""Another program's mesh, with its own numbering, and how it becomes mesh arrays."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError
from fe_plugin.geometry.readers.node_sets import covered_by
from fe_plugin.meshing.cell_types import EDGES, split_quadrilaterals
from fe_plugin.meshing.mesh_arrays import CELL_SHAPES, CellShape, Group, MeshArrays
from fe_plugin.meshing.topology import are_among, are_collapsed, distinct, occur_once

SHAPES = CELL_SHAPES | {"point": CellShape(0, 1, ()), "line": CellShape(1, 2, ())}
# Gmsh's nodes, from the order that VTK, Abaqus and MED share.
TO_GMSH = {
    ("tetrahedron", 10): (0, 1, 2, 3, 4, 5, 6, 7, 9, 8),
    ("hexahedron", 20): (*range(8), 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14),
    ("hexahedron", 27): (*range(8), 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 24, 22, 20, 21, 23, 25, 26),
}
SHELLS = "shells and beams cannot be modelled; give their weld stresses as a stress table"
OTHER_SOLIDS = "mesh the solid with tetrahedra only or hexahedra only"
CONNECTIONS = "connections, masses and springs cannot be modelled; join the parts by shared nodes"
# Labels of different instances of a part are kept apart by multiples of this.
LABEL_SPAN = 2**40
_FLAT = 1e-9  # a mesh is plane if its z varies by less than this fraction of its size


class ElementBlock(NamedTuple):
    """The ``m`` elements of one type.

    Attributes:
        kind: The type's name in the file.
        shape: A key of ``SHAPES``.
        labels: The elements' numbers in the file, ``(m,)``.
        nodes: Their nodes in Gmsh's order, ``(m, k)``.
    """

    kind: str
    shape: str
    labels: Ints
    nodes: Ints


class Deck:
    """Collects nodes, elements and sets under the file's labels.

    Elements of a lower dimension than the body only mark its faces, edges and points, as meshers write them.

    Attributes:
        node_sets, element_sets: The sets by name, each as a list of arrays of labels.
        face_sets: The surfaces by name. Each is a list of pairs: the labels of some elements, and by cell
            type the local corners of the face that is meant.
        unused: The file's keywords that have no effect.
        warnings: What else the reader has to tell the user.
        blocks: The elements so far.
    """

    def __init__(self, path: Path, ignore: Collection[str]) -> None:
        self.path = path
        self._ignore = {_normalised(name) for name in ignore}
        self.node_sets: dict[str, list[Ints]] = defaultdict(list)
        self.element_sets: dict[str, list[Ints]] = defaultdict(list)
        self.face_sets: dict[str, list[tuple[Ints, dict[str, tuple[int, ...]]]]] = defaultdict(list)
        self.unused: set[str] = set()
        self.warnings: list[str] = []
        self.blocks: list[ElementBlock] = []
        self._nodes: list[tuple[Ints, Floats]] = []
        self._refused: dict[str, str] = {}
        self._left_out: set[str] = set()

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.path}: {message}")

    def refuse(self, kind: str, reason: str) -> None:
        """Note something that changes the structure and cannot be modelled, unless the user waives it."""
        if _normalised(kind) in self._ignore:
            self._left_out.add(kind)
        else:
            self._refused[kind] = reason

    def check_refusals(self) -> None:
        """Raise one error that names all that was refused."""
        if self._refused:
            causes = [
                f"{', '.join(kind for kind, why in self._refused.items() if why == reason)}: {reason}"
                for reason in dict.fromkeys(self._refused.values())
            ]
            names = ", ".join(f'"{kind}"' for kind in self._refused)
            self.fail(f"{'. '.join(causes)}. To solve without them, set ignore = [{names}]")

    def add_nodes(self, labels: ArrayLike, points: Floats) -> None:
        self._nodes.append((np.asarray(labels, dtype=np.int64), points))

    def add_elements(self, kind: str, shape: str, labels: ArrayLike, nodes: Ints) -> None:
        """Add elements of one type, whose ``nodes`` are labels ``(m, k)`` in VTK's order."""
        if _normalised(kind) in self._ignore:
            self._left_out.add(kind)
        elif len(nodes):
            nodes = nodes[:, TO_GMSH.get((shape, nodes.shape[1]), slice(None))]
            self.blocks.append(ElementBlock(kind, shape, np.asarray(labels, dtype=np.int64), nodes))

    def arrays(self) -> MeshArrays:
        """Check what was collected, and make a mesh of it with its sets as groups."""
        self.check_refusals()
        if not self._nodes or not self.blocks:
            self.fail(f"the file has no {'elements' if self._nodes else 'nodes'}")
        node_labels, points = self._distinct_nodes()
        blocks = [block._replace(nodes=self._numbered(block, node_labels)) for block in self.blocks]
        self._require_distinct(np.concatenate([block.labels for block in blocks]), "element")
        dim = max(SHAPES[block.shape].dim for block in blocks)
        body, arrays = self._body([block for block in blocks if SHAPES[block.shape].dim == dim], points)
        markers = [block for block in blocks if SHAPES[block.shape].dim < dim]
        for block in markers:
            if not _lies_on_cells(arrays, block):
                self.refuse(block.kind, SHELLS)
                markers = [other for other in markers if other is not block]
        self.check_refusals()

        found = [(name, self._faces(name, parts, blocks, dim)) for name, parts in self.face_sets.items()]
        for name, parts in self.element_sets.items():
            found += [(name, group) for group in _members(np.concatenate(parts), body, markers, dim)]
        inexact = []
        for name, parts in self.node_sets.items():
            group, is_exact = covered_by(arrays, np.flatnonzero(np.isin(node_labels, np.concatenate(parts))))
            found.append((name, group))
            if not is_exact:
                inexact.append(name)
        warnings = tuple(f"{self.path.name}: {note}" for note in self._all_warnings(markers, inexact))
        return replace(arrays, groups=_named(found), warnings=warnings).without_unused_nodes()

    def _all_warnings(self, markers: list[ElementBlock], inexact: list[str]) -> Iterable[str]:
        yield from self.warnings
        if self.unused:
            yield unused_note(self.unused)
        if self._left_out:
            yield f"left out of the structure, as `ignore` asks: {listing(self._left_out)}"
        if markers and self.path.suffix.lower() not in (".med", ".xdmf", ".xmf"):
            kinds = listing({block.kind for block in markers})
            yield f"{kinds} elements only mark groups, and add no stiffness"
        if inexact:
            yield (
                f"the node sets {listing(inexact)} are not whole faces, edges or corner nodes; "
                "a load or support on them acts on their edges or corner nodes only"
            )

    def _distinct_nodes(self) -> tuple[Ints, Floats]:
        """The nodes' labels in rising order, and their positions. A node may be repeated, but not moved."""
        labels, points = (np.concatenate(column) for column in zip(*self._nodes, strict=True))
        if not np.isfinite(points).all():
            self.fail("some coordinates are not numbers")
        unique, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        moved = (points != points[first[inverse]]).any(axis=1)
        if moved.any():
            self.fail(f"node {labels[moved][0] % LABEL_SPAN} is defined twice, at different places")
        return unique, points[first]

    def _require_distinct(self, labels: Ints, what: str) -> None:
        unique, counts = np.unique(labels, return_counts=True)
        if (counts > 1).any():
            self.fail(f"{what} {unique[counts > 1][0] % LABEL_SPAN} is defined twice")

    def _numbered(self, block: ElementBlock, node_labels: Ints) -> Ints:
        """A block's nodes as indices into the sorted labels."""
        nodes = np.minimum(np.searchsorted(node_labels, block.nodes), len(node_labels) - 1)
        if (is_undefined := node_labels[nodes] != block.nodes).any():
            row, column = np.argwhere(is_undefined)[0]
            element, node = block.labels[row] % LABEL_SPAN, block.nodes[row, column] % LABEL_SPAN
            self.fail(f"{block.kind} element {element} uses node {node}, which is not defined")
        return nodes

    def _body(self, blocks: list[ElementBlock], points: Floats) -> tuple[Ints, MeshArrays]:
        """The label of each cell, and the mesh without groups."""
        kinds = listing({f"{block.kind} ({block.nodes.shape[1]} nodes)" for block in blocks})
        dim = SHAPES[blocks[0].shape].dim
        heights = points[np.concatenate([block.nodes.ravel() for block in blocks]), 2]
        if dim < 2 or (dim == 2 and np.ptp(heights) > _FLAT * np.ptp(points, axis=0).max()):
            self.fail(f"there are no solid elements, only {kinds}: {SHELLS}")
        if len({block.shape for block in blocks}) > 1 and dim == 2:
            for index, block in enumerate(blocks):
                if block.shape == "quadrilateral":
                    points, halves = split_quadrilaterals(points, block.nodes)
                    blocks[index] = ElementBlock(block.kind, "triangle", np.repeat(block.labels, 2), halves)
        if len({(block.shape, block.nodes.shape[1]) for block in blocks}) > 1:
            self.fail(f"the mesh mixes {kinds}; use one shape and one order")
        labels = np.concatenate([block.labels for block in blocks])
        cells = np.concatenate([block.nodes for block in blocks])
        corners = cells[:, : SHAPES[blocks[0].shape].corners]
        if (collapsed := are_collapsed(corners)).any():
            label = labels[collapsed][0] % LABEL_SPAN
            self.fail(f"element {label} is collapsed (it repeats a node): {OTHER_SOLIDS}")
        if len(repeated := labels[~occur_once(corners)]):
            label = repeated[0] % LABEL_SPAN
            self.fail(f"element {label} has the same nodes as another, which doubles its stiffness")
        return labels, MeshArrays(points=points, cell_type=blocks[0].shape, cells=cells, groups={})

    def _faces(
        self,
        name: str,
        parts: list[tuple[Ints, dict[str, tuple[int, ...]]]],
        blocks: list[ElementBlock],
        dim: int,
    ) -> Group:
        """The group of facets that one of the ``face_sets`` names."""
        faces = []
        for labels, by_shape in parts:
            for block in blocks:
                chosen = block.nodes[np.isin(block.labels, labels)]
                if len(chosen) and SHAPES[block.shape].dim == dim - 1:
                    faces.append(chosen[:, : SHAPES[block.shape].corners])
                elif len(chosen) and block.shape not in by_shape:
                    self.fail(f"surface {name!r} names a face that a {block.kind} element does not have")
                elif len(chosen):
                    faces.append(chosen[:, by_shape[block.shape]])
        return Group(dim - 1, distinct(np.vstack(faces)) if faces else np.empty((0, dim), dtype=int))


def listing(names: Iterable[str], most: int = 25) -> str:
    """List some names in sorted order for a message, up to a limit."""
    ordered = sorted(names)
    return ", ".join(ordered[:most]) + (f" and {len(ordered) - most} more" if len(ordered) > most else "")


def unused_note(names: Iterable[str]) -> str:
    """The warning about the parts of a file that were not used."""
    return f"only the mesh and its sets are read. Not used: {listing(names, 60)}"


def _normalised(kind: str) -> str:
    return kind.upper().replace(" ", "").lstrip("*")


def _lies_on_cells(arrays: MeshArrays, block: ElementBlock) -> bool:
    """Whether all of a block's elements are faces or edges of the cells. Points always count."""
    shape = SHAPES[block.shape]
    if shape.dim == 0:
        return True
    corners = block.nodes[:, : shape.corners]
    marked = np.zeros(len(arrays.points), dtype=bool)
    marked[corners] = True
    cells = arrays.cells[marked[arrays.cells[:, : arrays.shape.corners]].sum(axis=1) >= shape.corners]
    local = EDGES[arrays.cell_type] if shape.dim == 1 else arrays.shape.facets
    return bool(are_among(corners, cells[:, local].reshape(-1, len(local[0]))).all())


def _members(labels: Ints, cell_labels: Ints, markers: list[ElementBlock], dim: int) -> list[Group]:
    """The elements of a set, as one group for each dimension."""
    found = defaultdict(list)
    for block in markers:
        shape = SHAPES[block.shape]
        found[shape.dim].append(block.nodes[np.isin(block.labels, labels), : shape.corners])
    groups = [Group(marker_dim, distinct(np.vstack(rows))) for marker_dim, rows in found.items()]
    return [*groups, Group(dim, np.flatnonzero(np.isin(cell_labels, labels)))]


def _named(found: list[tuple[str, Group]]) -> dict[str, Group]:
    """Name the groups. Of those with one name, the lowest in dimension keeps it; the others are ``name:dim``.

    A preprocessor saves a picked face as a node set, and under the same name the elements that touch it.
    A support on that name must hold the face, and not those elements.
    """
    groups: dict[str, Group] = {}
    dims: dict[str, set[int]] = defaultdict(set)
    for name, group in sorted(found, key=lambda item: item[1].dim):
        if len(group.entities) and group.dim not in dims[name]:
            groups[f"{name}:{group.dim}" if dims[name] else name] = group
            dims[name].add(group.dim)
    return dict(sorted(groups.items()))
