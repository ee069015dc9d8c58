"""The parts of a model as its skin shows them, and which of them a weld joins."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from fe_plugin.core.arrays import Ints, Mask
from fe_plugin.geometry.finding.crease_survey import Crease
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.skin import Skin


class Regions:
    """The smallest named region under each facet of a skin.

    Attributes:
        of_facet: The number of each facet's region, or -1 if it lies on none.
    """

    def __init__(self, arrays: MeshArrays, skin: Skin) -> None:
        regions = {
            name: group.entities
            for name, group in arrays.groups.items()
            if group.dim == arrays.dim and len(group.entities) < len(arrays.cells)
        }
        self._names = sorted(regions, key=lambda name: -len(regions[name]))
        of_cell = np.full(len(arrays.cells), -1)
        for number, name in enumerate(self._names):
            of_cell[regions[name]] = number
        self.of_facet: Ints = of_cell[skin.cells]
        self._skin = skin

    def at(self, crease: Crease) -> frozenset[int]:
        """The regions that have most of each of a crease's faces."""
        columns = self.of_facet[crease.sides // self._skin.size].T
        return frozenset(Counter(column.tolist()).most_common(1)[0][0] for column in columns)

    def beads(self, on_weld: Mask) -> set[int]:
        """The regions that show more weld face than anything else."""
        areas = np.linalg.norm(self._skin.area_vectors, axis=1)
        balance = np.bincount(self.of_facet + 1, np.where(on_weld, areas, -areas))
        return set((np.flatnonzero(balance > 0) - 1).tolist())

    def joined(self, faces: Iterable[tuple[Crease, int]], beads: set[int]) -> tuple[str, ...] | None:
        """The names of the parts under some faces of creases, and then of those that they are welded to."""
        own: set[int] = set()
        others: set[int] = set()
        for crease, face in faces:
            pairs = Counter(
                tuple(self._first_part(section.paths[index].facets, beads) for index in (face, 1 - face))
                for section in crease.sections
            )
            plate, other = pairs.most_common(1)[0][0]
            own.add(plate)
            others.add(other)
        names = [
            name
            for parts in (own, others - own)
            for name in sorted(self._names[part] for part in parts if part >= 0)
        ]
        return tuple(names) if len(names) > 1 else None

    def _first_part(self, facets: Ints, beads: set[int]) -> int:
        return next((part for part in self.of_facet[facets].tolist() if part not in beads), -1)
