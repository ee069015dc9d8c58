"""Cutting cracks into any plane mesh, by meshing anew only the cells around them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints, Mask, dot
from fe_plugin.core.errors import AnalysisError
from fe_plugin.meshing.gmsh_model import gmsh_model, use_size_fields
from fe_plugin.meshing.topology import components, entity_keys
from fe_plugin.methods.cracks.plane.arcs import Arcs, cross
from fe_plugin.methods.cracks.plane.plane_mesh import PlaneMesh, twin_sides

# A crack that misses a vertex or an edge by less than this share of the element size is led through it.
_NEAR_MISS = 0.005
# Gmsh's frontal mesher makes the best cells, but now and then stops early without a word. Its Delaunay and
# MeshAdapt meshers stand by for when a cell exceeds its size by this factor.
_ALGORITHMS, _LARGEST_EXCESS = (6, 5, 1), 2.5
# A cell is replaced if it is this many times too large, or within this many of its sizes from a crack.
_TOO_LARGE, _NEAR_CRACK = 1.5, 1.5
_SAME_CROSSING = 0.2  # on a curved border, a vertex within this share of it stands for a crossing
_SIZE_SAMPLING = 0.3  # the grading is sampled along a line at least this finely, in element sizes
_ROUND_UP = 0.2  # added to the number of edges on a line before it is rounded, in favour of shorter edges
_BOX_MARGIN = 0.05  # how far the meshed box reaches beyond the lines, as a share of their extent


@dataclass(frozen=True)
class Grading:
    """Element sizes that are ``sizes`` at the ``centres`` ``(k, 2)``, and rise by ``slope`` per distance."""

    centres: Floats
    sizes: Floats
    slope: float

    def __call__(self, points: Floats) -> Floats:
        distance = np.linalg.norm(points[..., None, :] - self.centres, axis=-1)
        return (self.sizes + self.slope * distance).min(axis=-1)


def cut(mesh: PlaneMesh, paths: Mapping[str, Floats], grading: Grading) -> PlaneMesh:
    """A mesh whose sides follow some polylines ``(k, 2)``, each as a group of edges under its name.

    The cells that the paths touch, and those that are too large for the grading, are replaced. The
    boundary, the regions and the groups keep their shape. The paths are not yet opened.
    """
    cavity = _cavity(mesh, Arcs.along(*paths.values()), grading)
    drawing = _Drawing(mesh, cavity, grading)
    for name, path in paths.items():
        drawing.add_crack(name, path)
    lines = drawing.lines()
    points, cells = _triangulate(np.array(drawing.points), lines.ends, drawing.lone_vertices, grading)

    # Each new side that lies on a line inherits from the old side that ran the same way.
    ends = np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2)
    twins = twin_sides(cells)
    line, old_side = np.full(len(ends), -1), np.full(len(ends), -1)
    for way, sides in ((1, lines.left), (-1, lines.right)):
        found = _sides_along(lines.ends[:, ::way], ends)
        line[found], old_side[found] = np.arange(len(found)), sides
    # The borders divide the box into patches. Those that continue an old cell are in the body.
    is_border = (line >= 0) & (lines.left[line] >= 0)
    joined = np.flatnonzero((twins >= 0) & ~is_border)
    patch = components(np.column_stack([joined, twins[joined]]) // 3, len(cells))
    source = np.full(patch.max() + 1, -1)
    source[patch[np.flatnonzero(old_side >= 0) // 3]] = old_side[old_side >= 0] // 3
    inside = source[patch] >= 0
    if inside[np.flatnonzero(twins < 0) // 3].any():
        raise AnalysisError("the mesh around the crack could not be closed; do its cells overlap?")

    new, kept = np.repeat(inside, 3), np.repeat(~cavity, 3)
    middles = np.where(line[:, None] >= 0, lines.middles[line], points[ends].mean(axis=1))
    # Where a path crosses a hole, there is nothing to open.
    in_body = (line >= 0) & inside[twins // 3]

    def inherited(sides: Mask) -> Mask:
        return np.r_[sides[kept], ((old_side >= 0) & sides[old_side])[new]]

    edges = {name: inherited(sides) for name, sides in mesh.edges.items()}
    for name in paths:
        edges[name] = np.r_[np.zeros(kept.sum(), bool), (in_body & (lines.crack[line] == name))[new]]
    return PlaneMesh(
        points=points,
        cells=np.vstack([mesh.cells[~cavity], cells[inside]]),
        middles=np.vstack([mesh.middles[kept], middles[new]]),
        slit=inherited(mesh.slit),
        regions={
            name: np.r_[mask[~cavity], mask[source[patch[inside]]]] for name, mask in mesh.regions.items()
        },
        edges=edges,
        named_points=mesh.named_points,
    )


def _cavity(mesh: PlaneMesh, cracks: Arcs, grading: Grading) -> Mask:
    """The cells that are meshed anew."""
    centres = mesh.points[mesh.cells].mean(axis=1)
    sizes = mesh.sides.chords.reshape(-1, 3).max(axis=1)
    cavity = sizes > _TOO_LARGE * grading(centres)
    for start, _, end in cracks.nodes:
        cavity |= _from_segment(centres, start, end)[1] < _NEAR_CRACK * sizes
    return cavity


def _from_segment(points: Floats, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Where on a segment points are nearest, from 0 to 1, and their distances."""
    share = np.clip((points - start) @ (end - start) / dot(end - start, end - start), 0, 1)
    return share, np.linalg.norm(start + share[:, None] * (end - start) - points, axis=1)


def _sides_along(lines: Ints, sides: Ints) -> Ints:
    """For each line ``(k, 2)``, the row of the side ``(m, 2)`` with the same vertices in the same order."""
    ends = np.vstack([lines, sides])
    keys = 2 * entity_keys(ends) + (ends[:, 0] > ends[:, 1])
    row_of_key = np.full(keys.max() + 1, -1)
    row_of_key[keys[len(lines) :]] = np.arange(len(sides))
    found = row_of_key[keys[: len(lines)]]
    if (found < 0).any():
        raise AnalysisError("Gmsh could not make the mesh follow the crack and the boundary near it")
    return found


@dataclass(frozen=True)
class _Lines:
    """``k`` element edges that the new mesh must have.

    Attributes:
        ends: Their vertices, ``(k, 2)``.
        middles: The positions of their mid-side nodes, ``(k, 2)``.
        left, right: The old side of the cavity's cell on either hand, or -1.
        crack: The name of the path that each lies on, or an empty string.
    """

    ends: Ints
    middles: Floats
    left: Ints
    right: Ints
    crack: np.ndarray


class _Drawing:
    """The borders within a cavity and the cracks across it, split wherever they meet."""

    def __init__(self, mesh: PlaneMesh, cavity: Mask, grading: Grading) -> None:
        twins = mesh.twins
        side = np.arange(len(twins))
        is_inner = (twins >= 0) & cavity[twins // 3]
        is_border = ~is_inner | mesh.slit
        for sides in mesh.edges.values():
            is_border |= sides | sides[twins]
        for cells in mesh.regions.values():
            is_border |= cells[side // 3] != cells[twins // 3]
        self._left = np.flatnonzero(cavity[side // 3] & is_border & (~is_inner | (side < twins)))
        self._right = np.where(is_inner, twins, -1)[self._left]
        self._is_shared = ((twins >= 0) & ~is_inner)[self._left]  # with a cell that stays
        self._borders, self._ends = mesh.sides[self._left], mesh.ends[self._left]
        self._grading = grading

        named = np.intersect1d([point.vertex for point in mesh.named_points], mesh.cells[cavity]).astype(int)
        self._vertices = np.union1d(self._ends, named)
        self.lone_vertices = set(np.setdiff1d(named, self._ends).tolist())
        shortest = np.full(len(mesh.points), np.inf)
        np.minimum.at(shortest, self._ends, self._borders.chords[:, None])
        self._positions = mesh.points[self._vertices]
        self._reach = _NEAR_MISS * np.minimum(grading(self._positions), 10 * shortest[self._vertices])
        self.points = list(mesh.points)
        # For each border, the parameter of every vertex that was put on it.
        self._splits: dict[int, dict[int, float]] = defaultdict(dict)
        self._cracks: dict[tuple[int, int], str] = {}

    def add_crack(self, name: str, path: Floats) -> None:
        """Draw a path through the vertices that it nearly meets, and split the borders that it crosses."""
        for first, last in pairwise(self._corner(point) for point in path):
            start, end = self.points[first], self.points[last]
            share, distance = _from_segment(self._positions, start, end)
            near = distance < self._reach
            stops = dict(zip(self._vertices[near].tolist(), share[near], strict=True)) | {first: -1, last: 2}
            for border, parameter, along in zip(*self._borders.crossings(start, end - start), strict=True):
                if 0 < along < 1 and not self._meets(border, parameter, stops):
                    stops[self._split(border, parameter)] = along
            self.lone_vertices -= set(stops)
            self._cracks |= dict.fromkeys(pairwise(sorted(stops, key=stops.__getitem__)), name)

    def _meets(self, border: int, parameter: float, stops: Mapping[int, float]) -> bool:
        """Whether a segment already has a vertex on a border that stands for this crossing."""
        on_border = dict(zip(self._ends[border].tolist(), (0.0, 1.0), strict=True)) | self._splits[border]
        start, middle, end = self._borders.nodes[border]
        is_straight = abs(cross(end - start, middle - start)) < 1e-6 * dot(end - start, end - start)
        return any(
            vertex in stops and (is_straight or abs(at - parameter) < _SAME_CROSSING)
            for vertex, at in on_border.items()
        )

    def _corner(self, point: Floats) -> int:
        """The vertex for a point of a path: an old one nearby, a new one on a border, or a free one."""
        distance = np.linalg.norm(self._positions - point, axis=1)
        if (distance < self._reach).any():
            return int(self._vertices[np.argmin(distance)])
        parameter, distance = self._borders.project(point)
        border = int(np.argmin(distance))
        if distance[border] < _NEAR_MISS * min(float(self._grading(point)), self._borders.chords[border]):
            return self._split(border, parameter[border])
        return self._added(point)

    def _split(self, border: int, parameter: float) -> int:
        for vertex, at in self._splits[border].items():
            if abs(at - parameter) < 1e-9:
                return vertex
        vertex = self._added(self._borders.at(border, parameter))
        self._splits[border][vertex] = parameter
        return vertex

    def _added(self, point: Floats) -> int:
        self.points.append(point)
        return len(self.points) - 1

    def lines(self) -> _Lines:
        """Divide the borders and cracks into element edges."""
        rows = []
        cracks = dict(self._cracks)
        for border, (first, last) in enumerate(self._ends.tolist()):
            stops = {first: 0.0, **self._splits[border], last: 1.0}
            for pair in pairwise(sorted(stops, key=stops.__getitem__)):
                crack = cracks.pop(pair, "") or cracks.pop(pair[::-1], "")
                start, end = stops[pair[0]], stops[pair[1]]
                piece = Arcs(self._borders.at(border, np.array([start, (start + end) / 2, end]))[None])
                edges = [(pair, piece.nodes[0, 1])] if self._is_shared[border] else self._divided(piece, pair)
                rows += [(*edge, self._left[border], self._right[border], crack) for edge in edges]
        for pair, crack in cracks.items():
            piece = Arcs.along(np.array([self.points[vertex] for vertex in pair]))
            rows += [(*edge, -1, -1, crack) for edge in self._divided(piece, pair)]
        return _Lines(*map(np.array, zip(*rows, strict=True)))

    def _divided(self, piece: Arcs, pair: tuple[int, int]) -> list[tuple[tuple[int, int], Floats]]:
        """The ends and the middle of edges that each are about as long as the grading asks."""
        if piece.chords[0] < self._grading(piece.nodes[0]).min():
            return [(pair, piece.nodes[0, 1])]
        samples = np.linspace(0, 1, 9)
        while True:
            between = (samples[1:] + samples[:-1]) / 2
            counts = np.diff(samples) * piece.chords[0] / self._grading(piece.at(0, between))
            if counts.max() < _SIZE_SAMPLING:
                break
            samples = np.sort(np.r_[samples, between[counts >= _SIZE_SAMPLING]])
        total = np.r_[0, np.cumsum(counts)]
        cuts = np.interp(np.linspace(0, total[-1], 1 + max(1, round(total[-1] + _ROUND_UP))), total, samples)
        vertices = [pair[0], *(self._added(point) for point in piece.at(0, cuts[1:-1])), pair[1]]
        return list(zip(pairwise(vertices), piece.at(0, (cuts[1:] + cuts[:-1]) / 2), strict=True))


def _triangulate(points: Floats, lines: Ints, lone: set[int], grading: Grading) -> tuple[Floats, Ints]:
    """Anticlockwise triangles that fill a box around some lines, and ``points`` with the new ones added."""
    for algorithm in _ALGORITHMS:
        nodes, cells = _fill_box(points, lines, lone, grading, algorithm)
        corners = nodes[cells]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        sizes = grading(corners)
        if (longest < _LARGEST_EXCESS * np.minimum(sizes.max(axis=1), 3 * sizes.min(axis=1))).all():
            return nodes, cells
    raise AnalysisError("Gmsh could not refine the mesh around the crack")


def _fill_box(
    points: Floats, lines: Ints, lone: set[int], grading: Grading, algorithm: int
) -> tuple[Floats, Ints]:
    """One attempt at :func:`_triangulate`, with one of Gmsh's algorithms."""
    used = np.union1d(lines, np.array(sorted(lone), dtype=int))
    lower, upper = points[used].min(axis=0), points[used].max(axis=0)
    # Gmsh's tolerances suit a drawing of unit size at the origin.
    origin = (lower + upper) / 2
    scale = float((upper - lower).max())
    half = (upper - lower) / 2 / scale + _BOX_MARGIN
    with gmsh_model("the mesh around the crack") as gmsh:
        geo, field = gmsh.model.geo, gmsh.model.mesh.field
        gmsh.option.setNumber("Geometry.AutoCoherence", 0)
        corners = [geo.addPoint(*(half * signs), 0) for signs in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        box = geo.addPlaneSurface(
            [geo.addCurveLoop([geo.addLine(*pair) for pair in pairwise(corners + corners[:1])])]
        )
        tags = {vertex: geo.addPoint(*(points[vertex] - origin) / scale, 0) for vertex in used.tolist()}
        curves = [geo.addLine(tags[first], tags[last]) for first, last in lines.tolist()]
        geo.synchronize()
        for curve in curves:
            gmsh.model.mesh.setTransfiniteCurve(curve, 2)
        gmsh.model.mesh.embed(1, curves, 2, box)
        gmsh.model.mesh.embed(0, [tags[vertex] for vertex in sorted(lone)], 2, box)
        fields = [field.add("MathEval") for _ in grading.sizes]
        for tag, (x, y), size in zip(
            fields, (grading.centres - origin) / scale, grading.sizes / scale, strict=True
        ):
            field.setString(
                tag, "F", f"{size:.15f} + {grading.slope} * Sqrt((x - ({x:.15f}))^2 + (y - ({y:.15f}))^2)"
            )
        use_size_fields(gmsh, fields)
        # Where the user's mesh is finer than the grading, the new cells take their size from it.
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 1)
        options = {"Algorithm": algorithm, "LcIntegrationPrecision": 1e-2, "RandomFactor": 1e-12}
        for option, value in (options | {"ElementOrder": 1, "MaxNumThreads2D": 1}).items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(2)
        node_tags, coordinates, _ = gmsh.model.mesh.getNodes()
        triangles = gmsh.model.mesh.getElementsByType(2)[1]

    nodes = origin + scale * coordinates.reshape(-1, 3)[:, :2]
    number = np.zeros(int(node_tags.max()) + 1, dtype=int)
    number[node_tags] = len(points) + np.arange(len(nodes))
    number[node_tags[KDTree(nodes).query(points[used])[1]]] = used
    points = np.vstack([points, nodes])
    cells = number[triangles].reshape(-1, 3)
    clockwise = cross(*(points[cells[:, 1:]] - points[cells[:, :1]]).swapaxes(0, 1)) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    return points, cells
