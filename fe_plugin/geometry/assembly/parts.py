"""The parts of an assembly once they are fused, and the faces that they share."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from fe_plugin.core.arrays import Floats, unit
from fe_plugin.geometry.boxes.choice import area_unit, rounded
from fe_plugin.meshing.gmsh_model import Gmsh
from fe_plugin.meshing.topology import components

_MAX_LISTED = 40  # pairs of parts in one note; the report would be unreadable with more
_EDGE_POINTS = 6  # round a tube, they give five normals of which no two are opposite
_SMOOTH_SINE = 0.1  # faces that meet at less than about 6 degrees are one surface


class Parts:
    """The parts in Gmsh's current model. They are numbered from 0, and everything else goes by its tag.

    Fusing splits overlapping parts into *bodies*, of which some belong to several parts. In 2D a body is a
    surface, a face is a curve, and an edge is a point.

    Attributes:
        names: The name of each part. Several may have the same.
        bodies: The bodies of each part.
        scale: The millimetres per unit of the model.
        volumes: The volume of each body, in the model's units.
        owners: The parts of each body, the largest first.
        sides: The one or two bodies at each face.
        edges: The edges round each face.
    """

    def __init__(
        self, gmsh: Gmsh, names: Sequence[str], bodies: Sequence[Iterable[int]], scale: float
    ) -> None:
        self.gmsh, self.names, self.scale = gmsh, list(names), scale
        self.dim: int = gmsh.model.getDimension()
        self.bodies = [sorted(set(tags)) for tags in bodies]
        self.volumes = {tag: gmsh.model.occ.getMass(self.dim, tag) for tags in self.bodies for tag in tags}
        self.owners: dict[int, list[int]] = defaultdict(list)
        sizes = [sum(self.volumes[tag] for tag in tags) for tags in self.bodies]
        for part in np.argsort(sizes, kind="stable")[::-1].tolist():
            for tag in self.bodies[part]:
                self.owners[tag].append(part)
        adjacent = {
            face[1]: gmsh.model.getAdjacencies(*face) for face in gmsh.model.getEntities(self.dim - 1)
        }
        self.sides = {face: above.tolist() for face, (above, _) in adjacent.items() if len(above)}
        self.edges = {face: set(adjacent[face][1].tolist()) for face in self.sides}

    @classmethod
    def fused(
        cls, gmsh: Gmsh, names: Sequence[str], bodies: Sequence[Sequence[int]], scale: float
    ) -> "Parts":
        """Make the parts share the faces at which they touch, given the bodies that each has so far."""
        dim = gmsh.model.getDimension()
        tags = list(dict.fromkeys(tag for members in bodies for tag in members))
        if len(tags) > 1:
            pieces = dict(
                zip(tags, gmsh.model.occ.fragment([(dim, tag) for tag in tags], [])[1], strict=True)
            )
            bodies = [[piece for tag in members for _, piece in pieces[tag]] for members in bodies]
        gmsh.model.occ.synchronize()
        return cls(gmsh, names, bodies, scale)

    @cached_property
    def areas(self) -> dict[int, float]:
        """The area of each face, in the model's units."""
        return {face: self.gmsh.model.occ.getMass(self.dim - 1, face) for face in self.sides}

    def at(self, face: int) -> list[int]:
        """The parts on the one or two sides of a face. Where parts overlap, the largest counts."""
        return [self.owners[body][0] for body in self.sides[face]]

    @cached_property
    def contacts(self) -> dict[int, tuple[int, int]]:
        """The faces between two parts, with those parts in order."""
        at = {face: self.at(face) for face in self.sides}
        return {face: (min(parts), max(parts)) for face, parts in at.items() if len(set(parts)) == 2}

    def normals_along(self, face: int, edge: int) -> Floats:
        """The normals ``(n, 3)`` of a face at some points of one of its edges. They may point either way."""
        model = self.gmsh.model
        along: Floats = np.empty(0)
        if self.dim == 3:
            (start,), (end,) = model.getParametrizationBounds(1, edge)
            along = np.linspace(start, end, _EDGE_POINTS)
        points = model.getValue(self.dim - 2, edge, along)
        return face_normals(
            self.gmsh, self.dim - 1, face, model.getParametrization(self.dim - 1, face, points)
        )

    def continues(self, face: int, other: int) -> bool:
        """Whether two faces meet without a kink, as at the seam of a cylinder."""
        return any(
            np.linalg.norm(
                np.cross(self.normals_along(face, edge), self.normals_along(other, edge)), axis=1
            ).max()
            < _SMOOTH_SINE
            for edge in self.edges[face] & self.edges[other]
        )

    def add_regions(self) -> None:
        """Make a physical group of the parts of each name."""
        groups: dict[str, set[int]] = defaultdict(set)
        for name, tags in zip(self.names, self.bodies, strict=True):
            groups[name] |= set(tags)
        for name, members in groups.items():
            self.gmsh.model.addPhysicalGroup(self.dim, sorted(members), name=name)

    def detached(self) -> list[int]:
        """The parts that no chain of shared faces joins to the largest body."""
        tags = np.array(list(self.volumes))
        links = np.array([bodies for bodies in self.sides.values() if len(bodies) == 2], dtype=int)
        cluster = components(links.reshape(-1, 2), tags.max() + 1)
        main = np.bincount(cluster[tags], list(self.volumes.values())).argmax()
        return [part for part, bodies in enumerate(self.bodies) if (cluster[bodies] != main).any()]

    def pair_name(self, parts: Iterable[int]) -> str:
        """Two parts by their names."""
        return " and ".join(self.names[part] for part in sorted(parts))

    def area_text(self, area: float) -> str:
        """An area in the model's units, as the user reads it."""
        return f"{rounded(area * self.scale ** (self.dim - 1))} {area_unit(self.dim)}"

    def list_contacts(self, faces: Iterable[int]) -> str:
        """The pairs of parts that share some faces, with the area that each pair shares."""
        areas: dict[tuple[int, int], float] = defaultdict(float)
        for face in faces:
            areas[self.contacts[face]] += self.areas[face]
        return listed(
            [f"{self.pair_name(pair)} over {self.area_text(areas[pair])}" for pair in sorted(areas)]
        )

    def list_overlaps(self) -> str:
        """The pairs of parts that were drawn into each other, with the volume that they share."""
        volumes: dict[tuple[int, ...], float] = defaultdict(float)
        for body, owners in self.owners.items():
            for pair in combinations(sorted(owners), 2):
                volumes[pair] += self.volumes[body] * self.scale**self.dim
        unit = "mm³" if self.dim == 3 else "mm²"
        return listed(
            [f"{self.pair_name(pair)} by {rounded(volumes[pair])} {unit}" for pair in sorted(volumes)]
        )


def face_normals(gmsh: Gmsh, dim: int, face: int, parameters: Floats) -> Floats:
    """The unit normals ``(n, 3)`` of a surface, or of a curve in the xy-plane. They may point either way."""
    if dim == 2:
        return np.reshape(gmsh.model.getNormal(face, parameters.ravel()), (-1, 3))
    tangents = np.reshape(gmsh.model.getDerivative(1, face, parameters.ravel()), (-1, 3))
    return unit(np.cross(tangents, [0, 0, 1]))


def listed(items: Sequence[str], most: int = _MAX_LISTED) -> str:
    """Some phrases in a row, with repeats counted."""
    counted = [item if count == 1 else f"{item} ({count} times)" for item, count in Counter(items).items()]
    return "; ".join(counted[:most]) + (f"; and {len(counted) - most} more" if len(counted) > most else "")
