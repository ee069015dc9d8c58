"""Randomly drawn welded assemblies, with a list of what was drawn.

``draw(seed, path)`` writes the same structure for the same seed, wherever a ``Placement`` puts it. Before it
is placed, the main plate runs along x and is symmetric about y = 0. One end is held and the other is pulled.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import fe_plugin as fp

from support.cad_models import drawing, loop

FAMILIES = ("stiffener", "inset_stiffener", "gusset", "cover_plate", "tube", "box_post", "rib", "lap")
STRESS = 80.0  # the nominal stress in the main plate, in MPa


@dataclass(frozen=True)
class Placement:
    """Where a structure is put. It is halved at y = 0, mirrored in x = 0, turned and moved, in that order."""

    halved: bool = False
    mirrored: bool = False
    rotation: tuple = (0, 0, 0)  # the axis times the angle in radians
    shift: tuple = (0, 0, 0)

    @classmethod
    def random(cls, seed, *, halved=False):
        random = np.random.default_rng([seed, 1])
        rotation = Rotation.random(rng=random).as_rotvec()
        return cls(halved, bool(random.integers(2)), tuple(rotation), tuple(random.uniform(-2000, 2000, 3)))

    def vectors(self, vectors):
        mirror = [-1 if self.mirrored else 1, 1, 1]
        return Rotation.from_rotvec(self.rotation).apply(np.multiply(vectors, mirror, dtype=float))

    def points(self, points):
        return self.vectors(points) + self.shift


@dataclass(frozen=True)
class Line:
    """A drawn line, as straight segments ``(m, 2, 3)``.

    Its kind is that of a ``FoundLine``. A root has its throat as its thickness. ``joins`` are region names.
    """

    kind: str
    segments: np.ndarray
    thickness: float | None = None
    joins: tuple = ()

    @property
    def lengths(self):
        return np.linalg.norm(self.segments[:, 1] - self.segments[:, 0], axis=1)

    @property
    def length(self):
        return self.lengths.sum()

    @property
    def centre(self):
        return np.average(self.segments.mean(axis=1), axis=0, weights=self.lengths)


@dataclass(frozen=True)
class Assembly:
    """A written file and what is in it.

    Attributes:
        options: The ``gap`` and ``faying_faces`` that it is meant to be read with.
        held, pulled: Points near the faces to clamp and to load.
        symmetry: A point near the cut face of a halved model, which is to be held along ``symmetry_normal``.
        force: The force on the pulled face, which is halved with the model.
        toe_stress: The mean structural stress along the main plate's toes, where statics gives it.
        throat_stress: The force that each weld passes along the plate, per area of its throat, likewise.
    """

    path: Path
    description: str
    options: dict
    lines: list
    held: np.ndarray
    pulled: np.ndarray
    symmetry: np.ndarray | None
    symmetry_normal: np.ndarray
    force: np.ndarray
    toe_stress: float | None
    throat_stress: float | None

    def geometry(self, **sizes):
        """With the groups ``held``, ``pulled`` and, if it is halved, ``symmetry``; its welds are found."""
        places = {"held": self.held, "pulled": self.pulled, "symmetry": self.symmetry}
        groups = [fp.Selection(name=name, near=at.tolist()) for name, at in places.items() if at is not None]
        return fp.find_welds(
            fp.with_groups(fp.GeometryFile(path=self.path, **self.options, **sizes), *groups)
        )

    def supports(self):
        """A halved model can be held only if its plane of symmetry is normal to an axis."""
        supports = [fp.Support(on="held", fix=["x", "y", "z"])]
        if self.symmetry is not None:
            (axis,) = np.flatnonzero(np.abs(self.symmetry_normal) > 1e-9)
            supports.append(fp.Support(on="symmetry", fix=["xyz"[axis]]))
        return supports

    def load(self, **options):
        return fp.Load(on="pulled", force=self.force.tolist(), **options)


@dataclass
class _Sketch:
    """The sizes that all families share, and the solids and lines that have been drawn so far.

    The main plate is ``part_1``, with its top at z = 0, and the attachment is ``part_2``.
    """

    cad: object
    random: np.random.Generator
    halved: bool
    thickness: float
    wall: float
    leg: float  # zero without beads
    gap: float
    has_roots: bool
    length: float = 0
    width: float = 0
    held: tuple = ()
    is_uniform: bool = False  # whether the section is the same across the whole width
    lines: list = field(default_factory=list)

    def size(self, low, high):
        """Whole millimetres, as sizes that are equal or in a round ratio are the ones that break rules."""
        return float(self.random.integers(round(low), round(high) + 1))

    def plate(self, half_length, half_width):
        """The main plate, with room for an attachment that has these sizes."""
        self.length = 2 * (half_length + self.leg + self.size(4, 6) * self.thickness)
        self.width = 2 * half_width
        self.held = (self.length / 2, self.width / 4, -self.thickness / 2)
        self.cad.addBox(
            -self.length / 2, -half_width, -self.thickness, self.length, self.width, self.thickness
        )

    def plate_round(self, half_length, half_width):
        self.plate(half_length, half_width + self.leg + self.size(self.thickness, 3 * self.thickness))

    def block(self, half_length, half_width, bottom, top):
        return self.cad.addBox(
            -half_length, -half_width, bottom, 2 * half_length, 2 * half_width, top - bottom
        )

    def cut(self, solid, tool):
        self.cad.cut([(3, solid)], [(3, tool)])

    def fillet(self, x, z, outward, up=1):
        """A bead across the whole width, in the corner at (x, z)."""
        corners = [(x, z), (x + outward * self.leg, z), (x, z + up * self.leg)]
        section = self.cad.addPlaneSurface([loop(self.cad, [(a, -self.width / 2, b) for a, b in corners])])
        self.cad.extrude([(2, section)], 0, self.width, 0)

    def fillet_round(self, half_length, half_width):
        """A bead with mitred corners, round a rectangle."""
        outlines = [
            loop(self.cad, _rectangle(half_length + out, half_width + out, z)[:-1])
            for out, z in ((self.leg, 0), (0, self.leg))
        ]
        ((_, bead),) = self.cad.addThruSections(outlines, makeRuled=True)
        self.cut(bead, self.block(half_length, half_width, -1, 2 * self.leg))

    def across(self, x, z):
        return [(x, -self.width / 2, z), (x, self.width / 2, z)]

    def add(self, kind, points, thickness=None, joins=("part_1", "part_2")):
        points = np.array(points, dtype=float)
        self.lines.append(Line(kind, np.stack([points[:-1], points[1:]], axis=1), thickness, joins))

    def on_attachment(self, kind, points, thickness, part="part_2"):
        self.add(kind, points, thickness, (part, "part_1"))

    def root(self, points, part="part_2"):
        self.add("root", points, self.throat, ("part_1", part))

    @property
    def throat(self):
        """From the corner of the gap that is nearer to the weld's face."""
        return (self.leg - self.gap) / np.sqrt(2)

    def inside(self, points, wall):
        """The inner corner of a hollow part that is fused to the plate. Halving opens it to a welder."""
        if self.leg or not self.halved:
            self.add("back", points)
            return
        self.add("toe", points, self.thickness)
        is_round = len(points) > 5
        for piece in [points] if is_round else pairwise(points):
            self.on_attachment("toe", piece, wall)


def _rectangle(half_length, half_width, z):
    return [(x * half_length, y * half_width, z) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]


def _sides(half_length, half_width, z):
    """Those along x have the even indices."""
    corners = _rectangle(half_length, half_width, z)
    return [corners[index : index + 2] for index in range(4)]


def _circle(radius, z):
    angles = np.linspace(0, 2 * np.pi, 361)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(len(angles), z)])


def _stiffener(sketch):
    """Across the whole plate. Some have a bead on one side only."""
    half, leg = sketch.wall / 2, sketch.leg
    sketch.plate(half, sketch.size(20, 45))
    sketch.is_uniform = True
    sketch.block(half, sketch.width / 2, sketch.gap, sketch.size(30, 70))
    is_one_sided = sketch.random.random() < 0.3
    for side in (-1, 1):
        if leg and is_one_sided and side < 0:
            if not sketch.has_roots:
                sketch.add("back", sketch.across(-half, 0))
            continue
        sketch.add("toe", sketch.across(side * (half + leg), 0), sketch.thickness)
        sketch.on_attachment("toe", sketch.across(side * half, leg), sketch.wall)
        if leg:
            sketch.fillet(side * half, 0, side)
        if sketch.has_roots:
            sketch.root(sketch.across(side * half, sketch.gap))


def _welded_all_round(sketch, half_length, half_width):
    sketch.add("toe", _rectangle(half_length + sketch.leg, half_width + sketch.leg, 0), sketch.thickness)
    if sketch.leg:
        sketch.fillet_round(half_length, half_width)
    if sketch.has_roots:
        sketch.root(_rectangle(half_length, half_width, sketch.gap))


def _upright(sketch, *, is_along):
    span = sketch.size(40, 100)
    height = span + sketch.random.choice([0, 1, -1, sketch.size(-15, 20), sketch.size(-15, 20)])
    halves = (span / 2, sketch.wall / 2)[:: 1 if is_along else -1]
    sketch.plate_round(*halves)
    sketch.block(*halves, sketch.gap, height)
    _welded_all_round(sketch, *halves)
    wall = sketch.wall / 2 if is_along and sketch.halved else sketch.wall
    for index, side in enumerate(_sides(*halves, sketch.leg)):
        sketch.on_attachment("toe" if (index % 2 == 0) == is_along else "edge", side, wall)


def _cover_plate(sketch):
    halves = sketch.size(25, 50), sketch.size(25, 35)
    top = max(sketch.gap + sketch.wall, sketch.leg)
    if (
        top - sketch.leg < 1
    ):  # the bead reaches the top, as no one draws a ledge of a fraction of a millimetre
        top = sketch.leg
    sketch.plate_round(*halves)
    sketch.block(*halves, sketch.gap, top)
    _welded_all_round(sketch, *halves)
    if 0 < sketch.leg < top:
        for side in _sides(*halves, sketch.leg):
            sketch.on_attachment("end", side, None)


def _tube(sketch):
    cad, leg, radius, wall = sketch.cad, sketch.leg, sketch.size(18, 35), sketch.size(4, 8)
    height = sketch.size(2 * radius, 3 * radius)
    sketch.plate_round(radius, radius)
    tube = cad.addCylinder(0, 0, sketch.gap, 0, 0, height, radius)
    sketch.cut(tube, cad.addCylinder(0, 0, -1, 0, 0, 2 * height, radius - wall))
    if leg:
        bead = cad.addCone(0, 0, 0, 0, 0, leg, radius + leg, radius)
        sketch.cut(bead, cad.addCylinder(0, 0, -1, 0, 0, 2 * leg, radius))
    sketch.add("toe", _circle(radius + leg, 0), sketch.thickness)
    sketch.on_attachment("toe", _circle(radius, leg), wall)
    if sketch.has_roots:
        sketch.root(_circle(radius, sketch.gap))
    else:
        sketch.inside(_circle(radius - wall, 0), wall)


def _box_post(sketch):
    halves, wall = np.array([sketch.size(18, 35), sketch.size(18, 35)]), sketch.size(4, 8)
    height = sketch.size(2 * halves.max(), 3 * halves.max())
    sketch.plate_round(*halves)
    sketch.cut(sketch.block(*halves, sketch.gap, height), sketch.block(*halves - wall, -1, 2 * height))
    _welded_all_round(sketch, *halves)
    for side in _sides(*halves, sketch.leg):
        sketch.on_attachment("toe", side, wall)
    if not sketch.has_roots:
        sketch.inside(_rectangle(*halves - wall, 0), wall)
    for x, y, _ in _rectangle(*halves - wall, 0)[:-1]:
        sketch.add("corner", [(x, y, sketch.gap if sketch.leg else 0), (x, y, height)], joins=())


def _rib(sketch):
    """A channel that lies across the plate, and closes a cell with it."""
    half, height, wall, leg = sketch.size(18, 30), sketch.size(30, 45), sketch.size(4, 8), sketch.leg
    sketch.plate(half, sketch.size(60, 75))
    sketch.is_uniform = True
    rib = sketch.block(half, sketch.width / 2, sketch.gap, height)
    sketch.cut(rib, sketch.block(half - wall, sketch.width, -1, height - wall))
    for side in (-1, 1):
        sketch.add("toe", sketch.across(side * (half + leg), 0), sketch.thickness)
        sketch.on_attachment("toe", sketch.across(side * half, leg), wall)
        sketch.add("corner", sketch.across(side * (half - wall), height - wall), joins=())
        if leg:
            sketch.fillet(side * half, 0, side)
        if sketch.has_roots:
            sketch.root(sketch.across(side * half, sketch.gap))
        else:
            sketch.add("back", sketch.across(side * (half - wall), 0))


def _lap(sketch):
    """Two straps with end fillets take the plate's whole force to a second plate, which is held."""
    cad, thickness, gap, leg = sketch.cad, sketch.thickness, sketch.gap, sketch.leg
    overlap, apart = sketch.size(30, 50), sketch.size(30, 40)
    sketch.plate(overlap + apart / 2, sketch.size(25, 40))
    sketch.is_uniform = True
    cad.remove(cad.getEntities(3), recursive=True)  # the plate is drawn again, in two pieces
    reach, wall, width = sketch.length / 2, max(sketch.wall, leg + 2), sketch.width
    end = overlap + apart / 2
    cad.addBox(-reach, -width / 2, -thickness, reach - apart / 2, width, thickness)
    cad.addBox(apart / 2, -width / 2, -thickness, reach - apart / 2, width, thickness)
    for z, up in ((0, 1), (-thickness, -1)):
        cad.addBox(-end, -width / 2, z + up * gap, 2 * end, width, up * wall)
    for strap, z, up in (("part_3", 0, 1), ("part_4", -thickness, -1)):
        for plate, side in (("part_1", -1), ("part_2", 1)):
            sketch.fillet(side * end, z, side, up)
            sketch.add("toe", sketch.across(side * (end + leg), z), thickness, (plate, strap))
            sketch.add("end", sketch.across(side * end, z + up * leg), None, (strap, plate))
            if sketch.has_roots:
                sketch.add("root", sketch.across(side * end, z + up * gap), sketch.throat, (plate, strap))
            else:
                sketch.add("back", sketch.across(side * apart / 2, z), joins=(plate, strap))


_DRAW = {
    "stiffener": _stiffener,
    "inset_stiffener": lambda sketch: _upright(sketch, is_along=False),
    "gusset": lambda sketch: _upright(sketch, is_along=True),
    "cover_plate": _cover_plate,
    "tube": _tube,
    "box_post": _box_post,
    "rib": _rib,
    "lap": _lap,
}


def draw(seed, path, placement=None, *, family=None, merged=False):
    """Write the assembly of a seed as a STEP or BREP file. The families take turns, unless one is given.

    A ``merged`` assembly is one solid, so it has no parts to go by, and no faces that could stay unfused.
    """
    placement, family = placement or Placement(), family or FAMILIES[seed % len(FAMILIES)]
    random = np.random.default_rng(seed)
    thickness, wall, leg = (float(random.integers(*limits)) for limits in ((8, 21), (6, 15), (5, 10)))
    has_beads, has_gap, is_unfused = random.random(3) < [0.6, 0.45, 0.6]
    gap = round(random.uniform(0.3, 1.5), 1)
    has_beads |= family == "lap"
    if merged:
        has_gap, is_unfused = has_gap and has_beads, False
    options = {"gap": 2.0} if has_gap and not has_beads else {}
    if has_beads and not has_gap and not merged:
        options["faying_faces"] = "unfused" if is_unfused else "fused"
    has_roots = bool(has_beads and (has_gap or is_unfused))
    with drawing(path) as cad:
        sketch = _Sketch(
            cad, random, placement.halved, thickness, wall, leg * has_beads, gap * has_gap, has_roots
        )
        _DRAW[family](sketch)
        _place(cad, placement, merged=merged)

    lines = [_upper_half(line) for line in sketch.lines] if placement.halved else sketch.lines
    lines = [
        replace(line, segments=placement.points(line.segments.reshape(-1, 3)).reshape(-1, 2, 3))
        for line in lines
        if len(line.segments)
    ]
    area = sketch.width * thickness
    is_carried = family == "lap" and has_roots
    return Assembly(
        path=Path(path),
        description=f"{family} {seed}: leg {sketch.leg:g}, gap {sketch.gap:g}, {options}",
        options=options,
        lines=[replace(line, joins=()) for line in lines] if merged else lines,
        held=placement.points(sketch.held),
        pulled=placement.points(np.multiply(sketch.held, [-1, 1, 1])),
        symmetry=placement.points([1 - sketch.length / 2, 0, -thickness / 2]) if placement.halved else None,
        symmetry_normal=placement.vectors([0, 1, 0]),
        force=placement.vectors([-STRESS * area / (2 if placement.halved else 1), 0, 0]),
        toe_stress=STRESS if sketch.is_uniform else None,
        throat_stress=STRESS * thickness / (2 * sketch.throat) if is_carried else None,
    )


def _place(cad, placement, *, merged):
    if merged:
        first, *others = cad.getEntities(3)
        cad.fuse([first], others)
    if placement.halved:
        for solid in cad.getEntities(3):  # one at a time, so that each keeps its number
            cad.cut([solid], [(3, cad.addBox(-500, -500, -500, 1000, 500, 1000))])
    solids = cad.getEntities(3)
    if placement.mirrored:
        cad.mirror(solids, 1, 0, 0, 0)
    if angle := np.linalg.norm(placement.rotation):
        cad.rotate(solids, 0, 0, 0, *placement.rotation, angle)
    cad.translate(solids, *placement.shift)


def _upper_half(line):
    """What is left of a line at y > 0. Those of its segments that cross y = 0 run along y."""
    segments = line.segments[line.segments[..., 1].max(axis=1) > 1e-9].copy()
    segments[..., 1] = segments[..., 1].clip(min=0)
    return replace(line, segments=segments)


def differences(assembly, found):
    """How some ``FoundLine``s differ from the drawn ones, in kind, place, length, thickness or parts."""
    found, faults = list(found), []
    for line in assembly.lines:
        twins = [
            index
            for index, other in enumerate(found)
            if other.kind == line.kind
            and np.linalg.norm(other.position - line.centre) < 0.2
            and abs(other.length / line.length - 1) < 0.01
            and (line.thickness is None or abs(other.thickness / line.thickness - 1) < 0.02)
            and (other.weld.joins or ()) == line.joins
            and (other.face is not None) == (line.kind == "root")
        ]
        if twins:
            del found[twins[0]]
        else:
            faults.append(f"missed {_text(line.kind, line.centre, line.length, line.thickness, line.joins)}")
    return faults + [
        f"extra {_text(line.kind, line.position, line.length, line.thickness, line.weld.joins)}"
        for line in found
    ]


def _text(kind, centre, length, thickness, joins):
    return f"{kind} at {centre.round(1).tolist()}, {length:.4g} long, {thickness or 0:.3g} thick, {joins}"
