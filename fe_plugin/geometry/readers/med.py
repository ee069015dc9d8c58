"""MED files, as Salome and code_aster write them."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from fe_plugin.core.arrays import Ints, padded
from fe_plugin.geometry.readers.deck import OTHER_SOLIDS, Deck
from fe_plugin.geometry.readers.hdf import hdf_file
from fe_plugin.meshing.mesh_arrays import MeshArrays

# By the file's key: the name that Salome shows, the shape, the nodes stored, and the nodes used.
_TYPES = {
    "PO1": ("POINT1", "point", 1, 1), "SE2": ("SEG2", "line", 2, 2), "SE3": ("SEG3", "line", 3, 2),
    "TR3": ("TRIA3", "triangle", 3, 3), "TR6": ("TRIA6", "triangle", 6, 6),
    "TR7": ("TRIA7", "triangle", 7, 6),
    "QU4": ("QUAD4", "quadrilateral", 4, 4), "QU8": ("QUAD8", "quadrilateral", 8, 8),
    "QU9": ("QUAD9", "quadrilateral", 9, 9), "TE4": ("TETRA4", "tetrahedron", 4, 4),
    "T10": ("TETRA10", "tetrahedron", 10, 10), "HE8": ("HEXA8", "hexahedron", 8, 8),
    "H20": ("HEXA20", "hexahedron", 20, 20), "H27": ("HEXA27", "hexahedron", 27, 20),
}  # fmt: skip
_OTHERS = {
    "PE6": "PENTA6",
    "P15": "PENTA15",
    "P18": "PENTA18",
    "PY5": "PYRA5",
    "P13": "PYRA13",
    "POE": "POLYHEDRON",
}


def read(path: Path, ignore: Collection[str] = ()) -> MeshArrays:
    """Read the one mesh of a file, with its groups of elements and of nodes."""
    deck = Deck(path, ignore)
    with hdf_file(path) as file:
        names = list(file["ENS_MAA"])
        if len(names) != 1:
            deck.fail(f"the file must hold one mesh, not {len(names)} ({', '.join(names)})")
        mesh = file["ENS_MAA"][names[0]]
        dim = int(mesh.attrs["ESP"] if "ESP" in mesh.attrs else mesh.attrs["DIM"])
        if "NOE" not in mesh:  # since MED 3, a mesh has time steps
            mesh = mesh[min(mesh)]
        families = _families(mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {}))
        # Tables are stored column by column.
        points = padded(mesh["NOE/COO"][()].reshape(dim, -1).T)
        labels = np.arange(1, len(points) + 1)
        deck.add_nodes(labels, points)
        _add_to_sets(deck.node_sets, labels, mesh["NOE"], families)
        count = 0
        for key, cells in mesh.get("MAI", {}).items():
            if key not in _TYPES:
                deck.refuse(_OTHERS.get(key, key), OTHER_SOLIDS)
                continue
            kind, shape, stored, used = _TYPES[key]
            nodes = cells["NOD"][()].reshape(stored, -1).T[:, :used].astype(np.int64)
            labels = count + 1 + np.arange(len(nodes))
            count += len(nodes)
            deck.add_elements(kind, shape, labels, nodes)
            _add_to_sets(deck.element_sets, labels, cells, families)
        deck.unused |= {f"the field {name}" for name in file.get("CHA", ())}
    return deck.arrays()


def _families(folder: Any) -> dict[int, list[str]]:
    """The names of the groups that each family of entities belongs to, by the family's number."""
    families = {}
    for kind in ("ELEME", "NOEUD"):
        for family in folder.get(kind, {}).values():
            if "GRO" in family:
                names = [row.tobytes().split(b"\0")[0].strip() for row in family["GRO/NOM"][()]]
                families[int(family.attrs["NUM"])] = [_decoded(name) for name in names]
    return families


def _decoded(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _add_to_sets(
    sets: dict[str, list[Ints]], labels: Ints, entities: Any, families: dict[int, list[str]]
) -> None:
    """Add the labels of nodes or elements to the sets that their families belong to."""
    numbers = entities["FAM"][()] if "FAM" in entities else np.zeros(len(labels), dtype=int)
    for number in np.unique(numbers):
        for name in families.get(int(number), ()):
            sets[name].append(labels[numbers == number])
