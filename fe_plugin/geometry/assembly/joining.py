"""Deciding where the parts of an assembly are joined, and telling the user."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fe_plugin.geometry.assembly.beads import Beads
from fe_plugin.geometry.assembly.bridges import bridge
from fe_plugin.geometry.assembly.gaps import Gap, find_gaps
from fe_plugin.geometry.assembly.parts import Parts, listed
from fe_plugin.meshing.gmsh_model import faces_under
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.skin import Skin

type FayingFaces = Literal["fused", "unfused"]

_NEAR_MISS = 2.0  # in mm; fit-up gaps are up to about this wide, and wider ones are drawn to stay open
_ROUND_OFF = 1.001  # a gap that is drawn at just a limit is within it
_SEARCHED_GAPS = 2.0  # times `gap`; looking further shows whether a tapered gap opens beyond it
_BRIDGING_ROUNDS = 3  # up to three gaps meet at a corner of a part, and each round fills one of them
_MAX_LISTED = 10  # parts or gaps in a warning


@dataclass(frozen=True, kw_only=True)
class Joined:
    """An assembly whose parts are joined as the user asked.

    Attributes:
        mesh: A coarse mesh of it, in which the faces of ``slit`` are not yet open.
        slit: The faces between parts that are to stay unfused.
        warnings, assumptions, near_misses: As in ``MeshArrays``.
    """

    mesh: MeshArrays
    slit: Sequence[int] = ()
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    near_misses: str = ""


def join(
    parts: Parts, coarse_mesh: Callable[[], MeshArrays], gap: float | None, faying_faces: FayingFaces | None
) -> Joined:
    """Bridge the gaps of up to ``gap`` mm, and find the faying faces and the gaps that remain."""
    closable = _ROUND_OFF * (gap or 0) / parts.scale
    near = max(_ROUND_OFF * _NEAR_MISS / parts.scale, closable)
    bridged: list[Gap] = []
    for rounds_left in range(_BRIDGING_ROUNDS, -1, -1):
        parts.add_regions()
        mesh = coarse_mesh()
        if len(parts.names) == 1:
            return Joined(mesh=mesh)
        skin, beads = Skin(mesh), Beads(parts)
        gaps = find_gaps(parts, skin, faces_under(parts.gmsh, skin), max(near, _SEARCHED_GAPS * closable))
        gaps = [found for found in gaps if found.narrowest <= near]
        is_welded = beads.weld([found.faces for found in gaps])
        misses = [found for found, welded in zip(gaps, is_welded, strict=True) if not welded]
        if not rounds_left:
            break
        parts, filled = bridge(parts, [found for found in misses if found.widest <= closable])
        if not filled:
            break
        bridged += filled

    slit, warnings, assumptions = _describe_contacts(parts, beads, faying_faces)
    # A gap that is still found where one was filled has not been bridged.
    if bridged := [done for done in bridged if not any(_is_same(done, miss) for miss in misses)]:
        assumptions.append(
            f"These gaps were filled and fused, as `gap` is {gap:g} mm: {_list(parts, bridged)}."
        )
    if behind_beads := [found for found, welded in zip(gaps, is_welded, strict=True) if welded]:
        assumptions.append(f"These gaps lie behind drawn beads, and stay open: {_list(parts, behind_beads)}.")
    if detached := parts.detached():
        names = ", ".join(list(dict.fromkeys(parts.names[part] for part in detached))[:_MAX_LISTED])
        warnings.append(f"these parts are not connected to the main body by any face: {names}")
    near_misses = ""
    if misses and gap == 0:
        assumptions.append(f"These gaps stay open, as `gap` is 0: {_list(parts, misses)}.")
    elif misses:
        remedy = "set `gap` to more than that to weld them, or to 0 if they are meant to be apart"
        if all(miss.widest <= closable for miss in misses):
            remedy = "`gap` cannot fill a gap of this shape, so draw the parts in contact"
        near_misses = f"{_list(parts, misses, _MAX_LISTED)}. They are not joined there; {remedy}"
        warnings.append(near_misses)
    return Joined(
        mesh=mesh,
        slit=slit,
        warnings=tuple(warnings),
        assumptions=tuple(assumptions),
        near_misses=near_misses,
    )


def _describe_contacts(
    parts: Parts, beads: Beads, faying_faces: FayingFaces | None
) -> tuple[list[int], list[str], list[str]]:
    """The faces that stay unfused, and the warnings and assumptions about where parts touch."""
    faying = beads.faying_faces()
    # Where two plates are drawn into each other, nothing shows which of them runs through.
    sunk = [
        face for face in faying if set.intersection(*(set(parts.owners[tag]) for tag in parts.sides[face]))
    ]
    slit = [face for face in faying if face not in sunk] if faying_faces == "unfused" else []
    warnings, assumptions = [], []
    if fused := [face for face in parts.contacts if face not in slit]:
        assumptions.append(
            "These parts are fused where they touch, as if with full penetration: "
            f"{parts.list_contacts(fused)}."
        )
    if overlaps := parts.list_overlaps():
        assumptions.append(f"These parts overlap, and are fused there: {overlaps}.")
    if slit:
        assumptions.append(
            "These plates are joined by their beads only, and carry no contact pressure between them: "
            f"{parts.list_contacts(slit)}."
        )
    if faying and faying_faces is None:
        warnings.append(
            "plates that drawn beads join were fused over their faying faces as well, so the weld roots are "
            f'unknown and not assessed: {parts.list_contacts(faying)}. Set `faying_faces` to "unfused" for '
            'fillet welds, or to "fused" for full penetration'
        )
    if faying_faces == "unfused" and sunk:
        warnings.append(
            "these plates are drawn into each other and stay fused, so their weld roots are unknown: "
            f"{parts.list_contacts(sunk)}. Draw them in contact"
        )
    if faying_faces == "unfused" and not faying and not beads:
        warnings.append(
            '`faying_faces` is "unfused", but no part was taken for a weld bead, so all are fused'
        )
    return slit, warnings, assumptions


def _is_same(first: Gap, second: Gap) -> bool:
    return set(first.parts) == set(second.parts) and bool(
        np.linalg.norm(first.position - second.position) <= first.widest
    )


def _list(parts: Parts, gaps: Sequence[Gap], *most: int) -> str:
    """Gaps by their parts and widths. Those that are alike in both are told once, with one position."""
    places: dict[str, list[Gap]] = {}
    for gap in sorted(gaps, key=lambda gap: (sorted(gap.parts), gap.position.tolist())):
        widths = dict.fromkeys(f"{width * parts.scale:.3g}" for width in (gap.narrowest, gap.widest))
        first, second = (parts.names[part] for part in sorted(gap.parts))
        places.setdefault(f"{second} is {' to '.join(widths)} mm from {first}", []).append(gap)
    return listed(
        [
            f"{text} at {((alike[0].position * parts.scale).round(1) + 0).tolist()}"
            + (f" and {len(alike) - 1} more" if len(alike) > 1 else "")
            for text, alike in places.items()
        ],
        *most,
    )
