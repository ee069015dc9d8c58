"""Deciding how deep the section under a toe runs, and the thickness of the plate that it stands for.

Whatever is inferred here is stated as an assumption or a warning, and a weld's ``thickness`` overrides it.
"""

from dataclasses import replace

import numpy as np

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import InputError
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.sampling.boundary import RayHits, Surface
from fe_plugin.fem.symmetry import MirrorPlane
from fe_plugin.operators import plate
from fe_plugin.operators.weld_segment import WeldSegment
from fe_plugin.welds.features import Weld

_SAME_THICKNESS = 0.02  # a given thickness and a measured one agree if they differ by this share at most
# Moduli that differ by less, as do steels and their weld metals, change the stress by a few percent only.
_SAME_MODULUS = 0.1
_THINNEST_LAYER = 0.2  # of the section; a thinner layer at the toe is a cladding, and no plate of its own
_DEPTH_SAMPLES, _BISECTIONS = 20, 20
_OVER_A_WEB = (
    "Where the toe passes over a web or a wall, the stress is linearised over the plate's {:.3g} mm."
)


def is_given(weld: Weld, thickness: float) -> bool:
    """Whether the weld has a ``thickness``, and it is this one."""
    return weld.thickness is not None and abs(thickness / weld.thickness - 1) <= _SAME_THICKNESS


def plate_section(
    surface: Surface, weld: Weld, segment: WeldSegment, wall: RayHits, *, is_found: bool
) -> WeldSegment:
    """Settle the section of a toe from the far wall under its stations. Collective.

    The thickness of a weld that ``is_found`` was measured on the bare mesh, so it overrides nothing.
    """
    points, frames = segment.inner_stations()
    good = plate.is_parallel(wall, frames)
    is_parallel = good.mean() > 0.5
    good = good if good.any() else wall.found
    over_a_web = good & (wall.distance > 2 * wall.distance[good].min())
    depth = np.interp(segment.s, segment.s[good & ~over_a_web], wall.distance[good & ~over_a_web])
    measured = float(np.median(depth))
    segment = replace(segment, depth=depth, thickness=depth)
    is_stated = weld.thickness is not None and not is_found
    for plane in segment.planes:
        if plane.holds(wall.points, wall.normals).mean() <= 0.5:
            continue
        is_under_toe = surface.lie_on(wall, plane.facets).mean() > 0.5
        is_certain = is_under_toe and plane.is_whole and plane.is_declared
        if is_given(weld, 2 * measured) or (is_certain and not is_stated):
            return _half_plate(segment, plane, measured)
        if is_under_toe:
            segment = _whole_plate(segment, plane, measured, is_stated=is_stated)
    far_side = plate.FarSide(surface, points, frames, depth, segment.planes)
    thinner = None if is_given(weld, measured) else far_side.thinner_plate()
    if weld.thickness is not None and not is_given(weld, thinner or measured):
        if weld.thickness > measured:
            half = ", and its far side is on no plane of symmetry" if is_given(weld, 2 * measured) else ""
            raise InputError(
                f"weld {weld.name!r}: thickness {weld.thickness:g} is given, "
                f"but the plate is {measured:.4g}{half}"
            )
        return _cut_short(segment, np.full(len(depth), weld.thickness))
    if thinner is None:
        if over_a_web.mean() > 0.5:
            return _cut_short(segment, depth)
        return segment.noting(assumption=_OVER_A_WEB.format(measured)) if over_a_web.any() else segment
    thickness = np.full(len(depth), thinner)
    if measured > 2 * thinner:
        return _cut_short(segment, thickness)
    if is_stated:
        return replace(segment, thickness=thickness)
    if is_parallel and not far_side.is_bead(thinner):
        return segment.noting(
            assumption=f"The plate is taken as {measured:.3g} mm thick, as it is at the toe. It thins to "
            f"{thinner:.3g} mm ahead of the toe, where its stress is not assessed."
        )
    return replace(segment, thickness=thickness).noting(
        assumption=f"The {measured:.3g} mm under the toe are taken as a {thinner:.3g} mm plate with a "
        "weld on its far side, and the plate carries the whole force and moment. The weld's `thickness` "
        "overrides this."
    )


def edge_section(weld: Weld, segment: WeldSegment) -> WeldSegment:
    """The section of a toe on a plate's edge. The toe crosses that plate, so it is as long as that is thick.

    The material behind the edge is as deep as the plate is wide, so the section goes in by one thickness.
    """
    thickness = weld.thickness or segment.curve.length
    if not thickness:
        raise InputError(
            f"weld {weld.name!r} is on the edge of a plate, so it needs that plate's `thickness`"
        )
    depth = np.fmin(segment.depth, thickness)
    return replace(segment, depth=depth, thickness=np.full(len(depth), thickness))


def _whole_plate(
    segment: WeldSegment, plane: MirrorPlane, measured: float, *, is_stated: bool
) -> WeldSegment:
    """Say that a plate is not doubled, although it is held under the toe as a half model would be."""
    if is_stated:
        return segment.noting(
            assumption=f"By the weld's `thickness`, {plane.describe()} is a bearing under the whole plate."
        )
    return segment.noting(
        warning=f"{plane.describe()} is held under the toe as the middle of a plate would be, but is taken "
        f"for a bearing; give the weld `thickness = {measured:.3g}` if it is one, or {2 * measured:.3g} if "
        "this is a half model"
    )


def _half_plate(segment: WeldSegment, plane: MirrorPlane, measured: float) -> WeldSegment:
    kind, outcome = ("symmetry", "does not bend") if plane.parity > 0 else ("antisymmetry", "only bends")
    return replace(segment, thickness=2 * segment.depth, parity=plane.parity).noting(
        assumption=f"{plane.describe()} is taken as a plane of {kind}, so the model is one half of a "
        f"{2 * measured:.3g} mm plate, which {outcome}. If it is the whole plate, give the weld "
        f"`thickness = {measured:.3g}`."
    )


def _cut_short(segment: WeldSegment, thickness: Floats) -> WeldSegment:
    return replace(segment, depth=thickness, thickness=thickness).noting(
        warning=f"the material under the toe is deeper than {np.median(thickness):.3g} mm, at least in "
        "places; the stress is linearised over that depth"
    )


def in_one_material(
    elasticity: Elasticity, weld: Weld, segment: WeldSegment, *, is_found: bool
) -> WeldSegment:
    """End a toe's section where a stiffer or softer material begins, as no one line fits both. Collective."""
    moduli = np.array([material.E for material in elasticity.materials])
    if moduli.max() <= (1 + _SAME_MODULUS) * moduli.min():
        return segment
    points, frames = segment.inner_stations()
    origins, down = (
        points + 1e-4 * segment.element_size * frames[:, 0],
        -segment.depth[:, None] * frames[:, 2],
    )

    def modulus_at(shares: Floats) -> Floats:
        """At shares ``(k, n)`` of each station's depth; zero outside the body."""
        located = elasticity.domain.locator.locate((origins + shares[..., None] * down).reshape(-1, 3))
        return (elasticity.material_shares(located) @ moduli).reshape(shares.shape)

    def differs(modulus: Floats) -> Mask:
        return (modulus > 0) & (np.maximum(modulus, top) > (1 + _SAME_MODULUS) * np.minimum(modulus, top))

    levels = np.r_[0.01, np.arange(1, _DEPTH_SAMPLES) / _DEPTH_SAMPLES, 0.99]
    found = modulus_at(np.outer(levels, np.ones(len(points))))
    top = found[np.argmax(found > 0, axis=0), np.arange(len(points))]
    changes = differs(found)
    if not changes.any():
        return segment
    first = np.argmax(changes, axis=0)
    above, below = levels[first - 1], levels[first]
    for _ in range(_BISECTIONS):
        middle = (above + below) / 2
        is_other = differs(modulus_at(middle[None]))[0]
        above, below = np.where(is_other, above, middle), np.where(is_other, middle, below)
    layer = np.where(changes.any(axis=0), above, 1)
    is_stated = weld.thickness is not None and not is_found
    if is_stated or weld.root is not None or layer.min() < _THINNEST_LAYER:
        return segment.noting(
            warning="the section runs through materials of different stiffness, so one line does not fit "
            "its stress, and the structural stress may be far off"
        )
    depth = layer * segment.depth
    return replace(segment, depth=depth, thickness=depth, parity=0, assumptions=()).noting(
        warning=f"another material begins {depth.min():.3g} mm under the toe, so the stress is linearised "
        "over that depth; the S-N curves are from plates of one material"
    )
