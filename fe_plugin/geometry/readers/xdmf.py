"""XDMF meshes, as DOLFINx and meshio write them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fe_plugin.core.arrays import Ints, padded
from fe_plugin.core.errors import InputError
from fe_plugin.geometry.readers.deck import OTHER_SOLIDS, SHAPES, Deck
from fe_plugin.geometry.readers.hdf import hdf_file
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.topology import find_entities

# By name: the shape, the number of nodes, and the code in a mixed topology.
TYPES = {
    "polyvertex": ("point", 1, 1), "polyline": ("line", 2, 2), "edge_3": ("line", 3, 34),
    "triangle": ("triangle", 3, 4), "triangle_6": ("triangle", 6, 36), "tri_6": ("triangle", 6, 36),
    "quadrilateral": ("quadrilateral", 4, 5), "quadrilateral_8": ("quadrilateral", 8, 37),
    "quadrilateral_9": ("quadrilateral", 9, 35), "tetrahedron": ("tetrahedron", 4, 6),
    "tetrahedron_10": ("tetrahedron", 10, 38), "tet_10": ("tetrahedron", 10, 38),
    "hexahedron": ("hexahedron", 8, 9), "hexahedron_20": ("hexahedron", 20, 48),
    "hex_20": ("hexahedron", 20, 48), "hexahedron_27": ("hexahedron", 27, 50),
}  # fmt: skip
_OTHER_CODES = {3: "Polygon", 7: "Pyramid", 8: "Wedge", 39: "Pyramid_13", 40: "Wedge_15", 41: "Wedge_18"}
SECOND_MESH = "a second grid has cells that the mesh does not have; the file must hold one mesh"
MOST_TAGS = 1000  # an attribute with more values numbers its entities, and does not group them


@dataclass(frozen=True)
class DataItem:
    """An array that is in the XML itself or in an HDF5 file beside it, and is read on demand."""

    path: Path
    item: ElementTree.Element

    @property
    def in_hdf(self) -> bool:
        return self.item.get("Format", "XML").upper() == "HDF"

    @contextmanager
    def _stored(self, columns: int) -> Iterator[Any]:
        text = (self.item.text or "").strip()
        name, _, dataset = text.rpartition(":")
        with hdf_file(self.path.parent / name) as file:
            stored = file[dataset]
            if (
                stored.dtype.kind not in "iuf"
                or stored.size % columns
                or stored.shape[1:] not in ((), (columns,))
            ):
                raise InputError(f"{self.path}: {text} is not a table of numbers with {columns} columns")
            yield stored

    def rows(self, columns: int) -> int:
        """The number of rows of an array that is in an HDF5 file."""
        with self._stored(columns) as stored:
            return stored.size // columns

    def read(self, columns: int, part: int = 0, parts: int = 1) -> np.ndarray:
        """Read one of several equal shares of the rows, as ``(rows, columns)``."""
        if self.in_hdf:
            with self._stored(columns) as stored:
                rows = stored.size // columns
                step = columns if stored.ndim == 1 else 1
                return stored[step * (rows * part // parts) : step * (rows * (part + 1) // parts)].reshape(
                    -1, columns
                )
        if self.item.get("Format", "XML").upper() != "XML":
            raise InputError(
                f"{self.path}: data in the format {self.item.get('Format')} is not supported; use HDF or XML"
            )
        try:
            table = np.array((self.item.text or "").split(), dtype=float).reshape(-1, columns)
        except ValueError:
            raise InputError(
                f"{self.path}: a DataItem is not a table of numbers with {columns} columns"
            ) from None
        return table[len(table) * part // parts : len(table) * (part + 1) // parts]

    def integers(self, columns: int, part: int = 0, parts: int = 1) -> Ints | None:
        """Read a share of the rows as integers, or return ``None`` if they are not whole numbers."""
        values = self.read(columns, part, parts)
        return values.astype(np.int64) if (np.abs(values) < 2**53).all() and (values % 1 == 0).all() else None


@dataclass(frozen=True)
class XdmfGrid:
    """The mesh, or tags on some of its entities.

    Attributes:
        kind: The topology's type, as the file spells it.
        topology: The nodes of its elements.
        stated_size: The number of nodes per element, if the file states it.
        cell_tags, node_tags: Its scalar attributes, by name.
        others: The names of its other attributes.
    """

    kind: str
    topology: DataItem
    stated_size: str | None
    cell_tags: dict[str, DataItem]
    node_tags: dict[str, DataItem]
    others: tuple[str, ...]

    @property
    def shape(self) -> str:
        return TYPES[self.kind.lower()][0]

    @property
    def size(self) -> int:
        """The number of nodes per element."""
        return 3 if (self.shape, self.stated_size) == ("line", "3") else TYPES[self.kind.lower()][1]

    def nodes(self, part: int = 0, parts: int = 1) -> Ints:
        """Read a share of the elements' nodes. A mixed topology comes as one column."""
        nodes = self.topology.integers(self.size if self.kind.lower() in TYPES else 1, part, parts)
        if nodes is None:
            raise InputError(f"{self.topology.path}: the node numbers of a topology are not whole numbers")
        return nodes


@dataclass(frozen=True)
class XdmfLayout:
    """What a file holds: points with some number of coordinates, and grids. The first grid is the mesh."""

    points: DataItem
    coordinates: int
    grids: list[XdmfGrid]


def read_layout(path: Path) -> XdmfLayout:
    """Parse the XML, and read none of the arrays."""
    try:
        root = ElementTree.fromstring(path.read_bytes().lstrip())
    except (ElementTree.ParseError, OSError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not a readable XDMF file: {error}") from None

    def data(parent: ElementTree.Element) -> DataItem:
        item = parent.find("DataItem")
        if item is None or item.get("ItemType", "Uniform") != "Uniform" or "Reference" in item.attrib:
            raise InputError(f"{path}: a {parent.tag} needs one plain DataItem")
        return DataItem(path, item)

    geometries = {(data(element).item.text or "").strip(): element for element in root.iter("Geometry")}
    if len(geometries) != 1:
        raise InputError(f"{path}: the file must hold one mesh, not {len(geometries)}")
    (geometry,) = geometries.values()
    axes = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if axes not in ("XY", "XYZ"):
        raise InputError(f"{path}: the geometry type {axes} is not supported; use XY or XYZ")
    grids = []
    for grid in root.iter("Grid"):
        if (topology := grid.find("Topology")) is None:
            continue
        tags: dict[str, dict[str, DataItem]] = {"Cell": {}, "Node": {}}
        others = []
        for attribute in grid.findall("Attribute"):
            name = attribute.get("Name", "tags")
            centre = attribute.get("Center", "Node")
            is_scalar = data(attribute).item.get("Dimensions", "").split()[1:] in ([], ["1"])
            # Gmsh's bookkeeping, which meshio passes on, is not the user's groups.
            if centre in tags and is_scalar and name != "gmsh:geometrical":
                tags[centre][name] = data(attribute)
            else:
                others.append(name)
        kind = topology.get("TopologyType", topology.get("Type", "?"))
        size = topology.get("NodesPerElement")
        grids.append(XdmfGrid(kind, data(topology), size, tags["Cell"], tags["Node"], tuple(others)))
    if not grids:
        raise InputError(f"{path}: the file has no Topology")
    return XdmfLayout(data(geometry), len(axes), grids)


def read(path: Path, ignore: Collection[str] = ()) -> MeshArrays:
    """Read a mesh. Each value of a whole-numbered attribute becomes a group, such as ``facet_tags_2``."""
    layout = read_layout(path)
    deck = Deck(path, ignore)
    points = padded(layout.points.read(layout.coordinates))
    deck.add_nodes(np.arange(len(points)), points)
    unused: list[str] = []
    count = 0
    for grid in layout.grids:
        labels = []
        for kind, nodes in _blocks(grid, deck):
            shape = TYPES[kind.lower()][0]
            block_labels: Ints = count + np.arange(len(nodes))
            count += len(nodes)
            # A later grid of the body's dimension lists cells again, in order to tag them.
            if grid is not layout.grids[0] and SHAPES[shape].dim == _body_dimension(deck):
                block_labels = _cells_with(nodes[:, : SHAPES[shape].corners], deck)
            else:
                deck.add_elements(kind, shape, block_labels, nodes)
            labels.append(block_labels)
        deck.check_refusals()
        if not deck.blocks:
            deck.fail("the mesh has no elements")
        unused += grid.others
        for sets, members, tags in (
            (deck.element_sets, np.concatenate([np.empty(0, dtype=int), *labels]), grid.cell_tags),
            (deck.node_sets, np.arange(len(points)), grid.node_tags),
        ):
            for name, data in tags.items():
                values = data.integers(1)
                if values is None or len(np.unique(values)) > MOST_TAGS:
                    unused.append(name)
                    continue
                if len(values) != len(members):
                    deck.fail(f"attribute {name!r} has {len(values)} values for {len(members)} entities")
                for value in np.unique(values):
                    if value or sets is deck.element_sets:  # a node's zero means no mark
                        sets[f"{name}_{value}"].append(members[values[:, 0] == value])
    deck.unused |= set(unused)
    return deck.arrays()


def _blocks(grid: XdmfGrid, deck: Deck) -> Iterator[tuple[str, Ints]]:
    """Yield the type and the nodes of each run of elements of one type."""
    if grid.kind.lower() in TYPES:
        yield grid.kind, grid.nodes()
        return
    if grid.kind.lower() != "mixed":
        deck.fail(f"{grid.kind} cells: {OTHER_SOLIDS}")
    by_code = {code: (kind, size) for kind, (_, size, code) in reversed(TYPES.items())}
    stream = grid.nodes().ravel()
    start = 0
    while start < len(stream):
        code = int(stream[start])
        if code not in by_code:
            deck.fail(f"{_OTHER_CODES.get(code, f'type {code}')} cells: {OTHER_SOLIDS}")
        kind, size = by_code[code]
        head = 2 if code in (1, 2) else 1  # points and lines also state their number of nodes
        codes = stream[start :: head + size]
        run = int(np.argmax(np.append(codes, -1) != code))
        if start + run * (head + size) > len(stream):
            deck.fail("the mixed topology ends inside an element")
        yield kind, stream[start : start + run * (head + size)].reshape(run, -1)[:, head:]
        start += run * (head + size)


def _body_dimension(deck: Deck) -> int:
    return max(SHAPES[block.shape].dim for block in deck.blocks)


def _cells_with(corners: Ints, deck: Deck) -> Ints:
    """The labels of the cells that a grid of cell tags lists again."""
    size = corners.shape[1]
    dim = _body_dimension(deck)
    blocks = [block for block in deck.blocks if SHAPES[block.shape][:2] == (dim, size)]
    cells = np.vstack([corners[:0], *(block.nodes[:, :size] for block in blocks)])
    rows = find_entities(corners, cells)
    if (rows < 0).any():
        deck.fail(SECOND_MESH)
    return np.concatenate([np.empty(0, dtype=int), *(block.labels for block in blocks)])[rows]
