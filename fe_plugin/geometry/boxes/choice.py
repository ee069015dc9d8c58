"""What a box means: an envelope round whole faces, or a patch that is to be cut out of them.

A box is an envelope if it holds whole faces and is only a little larger than they are. It then selects those
faces alone. Any other box selects all the surface in it, except for narrow strips of faces that turn away
from the patch, such as the side of a deck under a wheel.
"""

from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.geometry.boxes.clipping import Tiles, reaching
from fe_plugin.geometry.selection import Selection
from fe_plugin.meshing.skin import Skin

# An envelope may reach this many mean wall thicknesses past its faces. A grip or a bearing is longer.
_MARGIN_WALLS = 2.0
# The limits of that margin, in diagonals of the whole faces. The lower one allows for rounder numbers on a
# large section, and the upper one keeps a bolt hole from making an envelope of the patch around it.
_MARGIN_LIMITS = (0.05, 0.5)
_CENTRED = 0.01  # opposite margins that agree to this fraction show that the box was put round the faces
# Surface that faces the same way as the whole faces would carry the same load. So it is only a margin if it
# is less than this share of their area, and narrower than this many mm.
_LEVEL_MARGIN_SHARE = 0.1
_LEVEL_MARGIN_WIDTH = 5.0
_STRIP_SHARE = 0.25  # a piece that is narrower than this share of the widest one is clipped by accident
_TOUCHING = 3.0  # in tolerances; the box only touches a face if it takes a narrower piece of it
_NEARER = 0.5  # the point `near` picks a strip only if it is less than half as far as the other pieces
# A selection may differ by this share from the surface in its box. It is an error of 3 % in life.
_AREA_TOLERANCE = 0.01


@dataclass(frozen=True, kw_only=True)
class BoxChoice:
    """The surface that a box selects.

    Attributes:
        selection: The user's selection.
        dim: The dimension of the model.
        facets: Whether each facet of the skin is on a chosen face, and may reach into the box.
        box: The low and high corners ``(2, 3)``. Walls that cut nothing are moved out by the tolerance.
        cutting: Whether each wall cuts the chosen faces, ``(2, 3)``. None does if the faces are whole.
        area: The exact area that is selected; in 2D, the length.
        strips: The area in the box that is not selected.
        warnings: What may not be as it was meant.
    """

    selection: Selection
    dim: int
    facets: Mask
    box: Floats
    cutting: Mask
    area: float
    strips: float
    warnings: tuple[str, ...]

    @property
    def is_patch(self) -> bool:
        """Whether the box cuts the faces that it selects."""
        return bool(self.cutting.any())

    def assumption(self, area: float) -> str:
        """The outcome, given the area of the group that was made."""
        unit = area_unit(self.dim)
        what = "the surface inside its box" if self.is_patch else "the whole faces that its box encloses"
        text = f"Group {self.selection.name!r} is {what}: {rounded(area)} {unit}."
        if self.strips:
            text += (
                f" The box also clips {rounded(self.strips)} {unit} of other faces, which are left out; "
                "`plane` or `near` picks such a face."
            )
        return text

    def agrees_with(self, area: float) -> bool:
        """Whether a group of this area is what the box selects."""
        return abs(area - self.area) <= _AREA_TOLERANCE * self.area

    def mismatch(self, area: float, cause: str) -> tuple[str, ...]:
        """A warning if the group that was made has another area than the box selects."""
        if self.agrees_with(area):
            return ()
        share = f"{100 * abs(1 - area / self.area):.1f} %"
        outcome = f"leaves out {share} of" if area < self.area else f"is {share} larger than"
        return (
            f"group {self.selection.name!r} {outcome} the {rounded(self.area)} {area_unit(self.dim)} inside "
            f"its box, as {cause}",
        )


def area_unit(dim: int) -> str:
    """The unit in which the faces of a model are measured."""
    return "mm²" if dim == 3 else "mm"


def rounded(value: float) -> str:
    """A size to four digits, without an exponent."""
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")


def area_of(skin: Skin, facets: Mask) -> float:
    """The curved area of some facets."""
    return float(Tiles.of(skin, np.flatnonzero(facets)).areas.sum())


class _Pieces:
    """The part of each face that lies in a box. Each array has one row for each face."""

    def __init__(self, skin: Skin, tiles: Tiles, faces: Ints, box: Floats) -> None:
        count, owners, areas = faces.max() + 1, faces[tiles.facets], tiles.areas
        self.areas = np.bincount(owners, areas, count)
        self.cuts = np.zeros((count, 2, 3))
        np.add.at(self.cuts, owners, tiles.cut_lengths(box))
        # The area for each mm of cut is how far the box reaches into the face.
        cut = self.cuts.sum(axis=(1, 2))
        self.widths = np.divide(self.areas, cut, out=np.where(self.areas > 0, np.inf, 0), where=cut > 0)
        normals = skin.area_vectors[tiles.facets]
        self.normals = np.zeros((count, 3))
        np.add.at(self.normals, owners, normals * (areas / np.linalg.norm(normals, axis=1))[:, None])
        self.normals /= np.where(self.areas > 0, self.areas, 1)[:, None]

    def level_with(self, others: Mask, angle: float) -> Mask:
        """Whether each piece faces the same way as one of some others. A bore faces no way."""
        return (self.normals @ self.normals[others].T > np.cos(np.radians(angle))).any(axis=1)


def choose(selection: Selection, skin: Skin, drawn_faces: Ints | None = None) -> BoxChoice:
    """Decide what the box of a selection of faces selects.

    Args:
        selection: A selection of faces that has a box.
        skin: The surface of the mesh.
        drawn_faces: The face of the drawing that each facet is on, if that is known. These also end where
            the surface does not turn.
    """
    selection.check_dimension(skin.dim)
    tolerance = selection.tolerance_on(skin.points)
    loose_box = selection.corners + np.array([[-tolerance], [tolerance]])
    smooth = skin.patches(np.abs(skin.turns) < selection.angle)
    candidates = reaching(skin, loose_box)
    if selection.plane is not None:
        candidates &= (selection.plane.distances(skin.points) <= tolerance)[skin.facets].all(axis=1)
    tiles = Tiles.of(skin, np.flatnonzero(candidates)).within(loose_box)
    is_held = selection.holds(skin.points)[skin.facets].all(axis=1)
    is_entered = _Pieces(skin, tiles, smooth, loose_box).widths > _TOUCHING * tolerance
    is_entered[smooth[is_held]] = True
    tiles = tiles.take(is_entered[smooth[tiles.facets]] & (tiles.areas > 0))
    if not len(tiles.facets):
        raise selection.nothing_found(skin.points)

    def chosen_among(tiles: Tiles) -> tuple[Mask, bool]:
        for faces in (drawn_faces, smooth):
            if faces is not None:
                whole = _enveloped(selection, skin, tiles, faces, is_held, loose_box)
                if whole.any():
                    return whole[faces], True
        return _patch(selection, _Pieces(skin, tiles, smooth, loose_box))[smooth], False

    facets, is_envelope = chosen_among(tiles)
    warnings: tuple[str, ...] = ()
    if selection.near is not None:
        distances = selection.distances_from_near(tiles.corners)
        is_chosen = facets[tiles.facets]
        if distances.min() >= _NEARER * distances[is_chosen].min():
            distances[~is_chosen] = np.inf
        nearest, warnings = selection.nearest(distances, smooth[tiles.facets], skin.points)
        tiles = tiles.take(smooth[tiles.facets] == nearest)
        facets, is_envelope = chosen_among(tiles)
        facets &= smooth == nearest
    facets &= candidates
    chosen = tiles.take(facets[tiles.facets])
    cutting = chosen.cut_lengths(loose_box).any(axis=0) & (not is_envelope)
    box = np.where(cutting, selection.corners, loose_box)
    return BoxChoice(
        selection=selection,
        dim=skin.dim,
        facets=facets,
        box=box,
        cutting=cutting,
        area=area_of(skin, facets) if is_envelope else float(chosen.within(box).areas.sum()),
        strips=float(tiles.areas[~facets[tiles.facets]].sum()),
        warnings=warnings,
    )


def _enveloped(
    selection: Selection, skin: Skin, tiles: Tiles, faces: Ints, is_held: Mask, box: Floats
) -> Mask:
    """The faces that a box is only an envelope round; none if it is more than that."""
    pieces = _Pieces(skin, tiles, faces, box)
    is_whole = (pieces.areas > 0) & (np.bincount(faces, ~is_held) == 0)
    is_clipped = (pieces.areas > 0) & ~is_whole
    if not is_whole.any() or not is_clipped.any():
        return is_whole
    on_whole = is_whole[faces[tiles.facets]]
    held, clipped = (_bounds(tiles.corners[rows]) for rows in (on_whole, ~on_whole))
    diagonal = np.linalg.norm(held[1] - held[0])
    margins = np.abs(box - held)
    is_centred = np.abs(margins[0] - margins[1]) <= _CENTRED * margins.max(axis=0)
    allowed = np.clip(
        np.where(is_centred, np.inf, _MARGIN_WALLS * skin.mean_thickness),
        *(diagonal * np.array(_MARGIN_LIMITS)),
    )
    is_close = (clipped[0] >= held[0] - allowed).all() and (clipped[1] <= held[1] + allowed).all()
    is_level = is_clipped & pieces.level_with(is_whole, selection.angle)
    is_margin = (
        pieces.areas[is_level].sum() <= _LEVEL_MARGIN_SHARE * pieces.areas[is_whole].sum()
        and (pieces.widths[is_level] <= _LEVEL_MARGIN_WIDTH).all()
    )
    return is_whole & (is_close and is_margin)


def _patch(selection: Selection, pieces: _Pieces) -> Mask:
    """The faces that a box is meant to cut."""
    widest = pieces.widths[np.isfinite(pieces.widths)].max(initial=0)
    is_wide = (pieces.areas > 0) & (pieces.widths >= _STRIP_SHARE * widest)
    return is_wide | pieces.level_with(is_wide, selection.angle)


def _bounds(corners: Floats) -> Floats:
    return np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])
