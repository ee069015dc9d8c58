"""What the 3D and the fast route share: a crack's toe, the loads on its faces, and its growth as a table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.result import Growth, Stop
from fe_plugin.methods.cracks.shape_growth import Track
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from fe_plugin.methods.cracks.method import CrackGrowth
    from fe_plugin.residual.field import ResidualField


def toe_stress(job: Job, crack: Crack) -> WeldStress:
    """The structural stress all along the crack's toe, whatever screening has selected. Collective."""
    welds = {weld.location: weld for weld in replace(job, selection=None).weld_stresses()}
    if crack.weld not in welds:
        raise InputError(f"crack {crack.name!r}: {unknown_name('weld', crack.weld or '', welds)}")
    if welds[crack.weld].kind != "toe":
        raise InputError(
            f"crack {crack.name!r}: {crack.weld!r} is a root, whose unfused gap is part of the crack; "
            "mesh a crack without a `length` in a 2D model"
        )
    return welds[crack.weld]


def residual_of(job: Job, options: CrackGrowth) -> tuple[ResidualField | None, float]:
    """The field of the residual stress, or else its uniform value."""
    if options.residual_field is not None:
        raise InputError("crack_growth: `residual_field` is for cracks that are meshed in a 2D model")
    if options.residual_stress is None or options.residual_stress == "field":
        return job.residual_field(), 0.0
    return None, options.residual_stress


def face_pressures(job: Job, crack: Crack, points: Floats, normals: Floats) -> tuple[Floats, list[str]]:
    """Each load's pressure ``(n, p)`` in cracks that open at some points, and a warning. Collective."""
    pressures = np.zeros((len(points), len(job.loading.names)))
    if job.solution is not None:
        surface = job.solution.model.domain.surface
        hits = surface.project(points, normals, crack.depth or 0.0)
        for load, densities in enumerate(job.solution.applied):
            for density in (density for density in densities if density.pressure):
                pressures[:, load] += density.pressure * surface.lie_on(hits, density.group.entities)
    if crack.pressurised and not pressures.any():
        raise InputError(f"crack {crack.name!r} is pressurised, but the model has no pressure at its mouth")
    warning = "a pressure acts at the crack's mouth but not on its faces; if it can enter, set `pressurised`"
    doubtful = crack.pressurised is None and (pressures > 0).any()
    return pressures * bool(crack.pressurised), [warning] * bool(doubtful)


def asked_limits(crack: Crack) -> dict[str, Floats]:
    """The largest depth and half-length that the user has set, by the name of the stop."""
    if crack.length is None:
        name = "final_depth" if crack.depth_limit == crack.final_depth else "final_length"
        return {name: np.array([crack.depth_limit or np.inf, np.inf])}
    return {
        "final_depth": np.array([crack.final_depth or np.inf, np.inf]),
        "final_length": np.array([np.inf, (crack.final_length or np.inf) / 2]),
    }


def growth_of(crack: Crack, track: Track, thickness: float) -> Growth:
    """A track as the table of a result. The largest K is that of either point."""
    depth, half_length = track.sizes.T
    rows = {"k_range": track.deepest.k_range, "rate": track.deepest.rate, "ligament": thickness - depth}
    growth = Growth(
        stop=cast(Stop, track.stop), elapsed=track.elapsed, size=depth, k_max=track.deepest.k_max, **rows
    )
    if crack.length is None:
        return growth
    return replace(
        growth,
        k_max=np.maximum(track.deepest.k_max, track.surface.k_max),
        surface_length=2 * half_length,
        columns={"K_range_surface": track.surface.k_range, "rate_surface": track.surface.rate},
    )


def early_stops(tracks: Iterable[Track], crack: Crack, limit: str) -> list[str]:
    """Warnings about growth that ended before any rule of the user's; ``limit`` is that of the method."""
    causes = {"free_edge": "it is about to reach a free edge or itself", "validity": limit}
    return [
        f"the growth ends at a depth of {track.sizes[-1, 0]:.3g} mm"
        + ("" if crack.length is None else f" and a length of {2 * track.sizes[-1, 1]:.3g} mm")
        + f", as {causes[track.stop]}; the life beyond that is not counted"
        for track in tracks
        if track.stop in causes
    ]
