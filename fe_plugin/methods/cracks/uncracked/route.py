"""The life of a crack at every point of a toe, from the stress of the uncracked joint."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.assessment.weld_results import MOST_PLOTTED, life_result
from fe_plugin.core.arrays import Floats, Ints, first_largest, padded
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import own_share, shared_errors
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.growth_law import Drive, GrowthLaw
from fe_plugin.methods.cracks.handbook import DEEPEST_FITTED, ROUNDEST_FITTED
from fe_plugin.methods.cracks.placement import (
    asked_limits,
    early_stops,
    face_pressures,
    growth_of,
    residual_of,
    toe_stress,
)
from fe_plugin.methods.cracks.result import crack_result
from fe_plugin.methods.cracks.shape_growth import Track, grow_shapes
from fe_plugin.methods.cracks.uncracked.toe_cracks import ToeCracks
from fe_plugin.methods.cracks.uncracked.weight_functions import DEPTHS
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from fe_plugin.methods.cracks.method import CrackGrowth

EVERY_TOE = "*"
_LONGEST = 50  # half-length in thicknesses, at which a crack that no longer deepens is given up
_CRACKS_AT_ONCE = 2000


@dataclass
class _Toe:
    """One weld, the cracks at its points, and what there is to say about them."""

    weld: WeldStress
    cracks: ToeCracks
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def weight_function_lives(job: Job, options: CrackGrowth, crack: Crack) -> list[Result]:
    """One result for the crack's toe, or for each toe if its weld is ``"*"``. Collective."""
    route = options.route
    if route == "auto":
        route = "handbook" if job.solution is None else "weight_function"
    if route == "weight_function" and job.solution is None:
        raise InputError(
            'crack_growth: a stress table has no profile for weight functions; use route = "handbook"'
        )
    if crack.weld == EVERY_TOE:
        welds = [weld for weld in job.weld_stresses() if weld.kind == "toe"]
        if not welds:
            raise InputError(f"crack {crack.name!r}: there is no toe to put it at")
    else:
        welds = [toe_stress(job, crack)]
    toes = [_toe(job, options, crack, weld, route == "weight_function") for weld in welds]

    tracks: dict[int, list[Track]] = {}
    for material in dict.fromkeys(weld.material for weld in welds):
        if (law := options.law_for(crack, material)) is not None:
            alike = [index for index, weld in enumerate(welds) if weld.material == material]
            grown = iter(_grow(job, crack, law, ToeCracks.joined([toes[index].cracks for index in alike])))
            tracks |= {index: [next(grown) for _ in toes[index].weld.distance] for index in alike}
    shortest = sorted(
        range(len(toes)), key=lambda index: min(map(_life, tracks.get(index, ())), default=np.inf)
    )
    plotted = set(shortest[:MOST_PLOTTED])
    return [
        _result(job, options, crack, toe, tracks.get(index), route, index in plotted)
        for index, toe in enumerate(toes)
    ]


def _toe(job: Job, options: CrackGrowth, crack: Crack, weld: WeldStress, resolved: bool) -> _Toe:
    purpose, depth, points = f"crack {crack.name!r}", crack.depth or 0.0, np.arange(len(weld))
    if crack.at is not None:
        if weld.positions is None:
            raise InputError(f"{purpose}: `at` needs the coordinates of {weld.location!r}")
        points = np.argmin(np.linalg.norm(weld.positions - padded(crack.at), axis=1), keepdims=True)
        weld = weld.take(points)
    if depth >= DEEPEST_FITTED * weld.thickness.min():
        raise InputError(
            f"{purpose} is {depth:g} mm deep, and the formulas end at {DEEPEST_FITTED:g} of the plate at "
            f"{weld.location!r}, which is {weld.thickness.min():.3g} mm thick"
        )
    residual_field, uniform = residual_of(job, options)
    toe = _Toe(weld, ToeCracks.at(weld, is_straight=crack.length is None), list(weld.warnings))
    pressures = np.zeros_like(weld.membrane)
    if job.solution is not None:
        from fe_plugin.methods.cracks.uncracked.toe_profiles import on_model

        lines = job.weld_lines() if crack.weld == EVERY_TOE else job.all_weld_lines()
        line = next(line for line in lines if line.name == weld.location).take(points)
        toe.cracks, notes = on_model(job, crack, line, weld, toe.cracks, residual_field, resolved)
        toe.assumptions += notes
        ahead = line.collect(lambda segment: segment.inner_stations()[0]) + 0.1 * depth * line.frames[:, 0]
        pressures, doubts = face_pressures(job, crack, ahead, line.frames[:, 2])
        toe.warnings += doubts
    elif crack.pressurised:
        raise InputError(f"{purpose} is pressurised, but a stress table has no pressure")
    toe.cracks = replace(toe.cracks, uniform=np.column_stack([pressures, np.full(len(weld), uniform)]))
    if crack.length is not None and crack.length >= 0.8 * toe.cracks.width.min():
        raise InputError(
            f"{purpose} is too long for the {toe.cracks.width.min():.4g} mm of {weld.location!r}"
        )
    if residual_field is not None:
        toe.assumptions += residual_field.assumptions
    if not resolved:
        _note_magnification(toe)
    return toe


def _note_magnification(toe: _Toe) -> None:
    shape = toe.weld.shape
    toe.assumptions.append("Mk is that of a sharp toe of 45 degrees on a weld that carries no load.")
    if shape.footprint is None:
        toe.assumptions.append("The weld's `footprint` is not known, so Mk is that of a long attachment.")
    if (shape.flank_angle or 0) > 50:
        toe.warnings.append(
            f"Mk is for a flank angle of 45 degrees, and is too small at {shape.flank_angle:g}"
        )


def _initial(crack: Crack, count: int) -> Floats:
    return np.tile([crack.depth or 0.0, (crack.length or 2.0) / 2], (count, 1))


def _grow(job: Job, crack: Crack, law: GrowthLaw, cracks: ToeCracks) -> list[Track]:
    """Each rank grows its share of the cracks."""
    share, tracks = np.arange(len(cracks.thickness))[own_share(job.comm, len(cracks.thickness))], []
    with shared_errors(job.comm):
        for start in range(0, len(share), _CRACKS_AT_ONCE):
            tracks += _grow_together(job, crack, law, cracks.take(share[start : start + _CRACKS_AT_ONCE]))
    return [track for part in job.comm.allgather(tracks) for track in part]


def _grow_together(job: Job, crack: Crack, law: GrowthLaw, cracks: ToeCracks) -> list[Track]:
    def drive(which: Ints, sizes: Floats) -> tuple[Drive, Drive]:
        drives = [law.drive(job.loading, k[:, :-1], k[:, -1]) for k in cracks.take(which).intensities(sizes)]
        return drives[0], Drive(*np.zeros((3, len(which)))) if cracks.is_straight else drives[1]

    thickness, endless = cracks.thickness, np.full(len(cracks.thickness), np.inf)
    limits = asked_limits(crack) | {
        "free_edge": np.column_stack([endless, endless if cracks.is_straight else 0.45 * cracks.width]),
        "validity": np.column_stack(
            [DEEPEST_FITTED * thickness, endless if cracks.is_straight else _LONGEST * thickness]
        ),
    }
    return grow_shapes(drive, _initial(crack, len(thickness)), limits, law.toughness)


def _life(track: Track) -> float:
    return np.inf if track.stop == "arrest" else float(track.elapsed[-1])


def _result(
    job: Job,
    options: CrackGrowth,
    crack: Crack,
    toe: _Toe,
    tracks: list[Track] | None,
    route: str,
    plotted: bool,
) -> Result:
    weld, loading = toe.weld, job.loading
    factors, initial = np.r_[loading.at_max, 1], _initial(crack, len(weld))
    deepest, *surface = toe.cracks.intensities(initial)
    columns = {"K_I": deepest @ factors, "K_residual": deepest[:, -1]}
    columns |= {"K_I_surface": surface[0] @ factors} if surface else {}
    lives = np.array([_life(track) for track in tracks]) if tracks else np.full(len(weld), np.inf)
    with np.errstate(divide="ignore"):
        damage = loading.duration / lives
    worst = first_largest(damage if damage.any() else columns["K_I"])
    along = life_result("crack_growth", weld, loading, damage, columns=columns, worst=worst)

    growth, sizes, thickness = None, initial[:1], float(weld.thickness[worst])
    if tracks:
        growth, sizes = growth_of(crack, tracks[worst], thickness), tracks[worst].sizes
        toe.warnings += early_stops([tracks[worst]], crack, "the formulas for K hold no further")
    if surface and (sizes[:, 0] > ROUNDEST_FITTED * sizes[:, 1]).any():
        toe.warnings.append(
            "the crack is deeper than it is long, which is beyond the formulas of Newman and Raju"
        )
    if surface and 2 * sizes[-1, 1] > 0.5 * toe.cracks.width[worst]:
        toe.warnings.append("the crack gets longer than half the plate's width, where its K is less certain")
    toe.assumptions.append(
        "The plate is flat and free to rotate at the crack, which sheds no load to other parts."
    )
    values = {"route": route, **{name: float(column[worst]) for name, column in columns.items()}}
    has_line = len(weld) > 1 and tracks is not None
    return crack_result(
        job,
        crack.replace(weld=weld.location),
        weld.material,
        options.law_for(crack, weld.material),
        position=weld.position(worst),
        unit=np.vstack([deepest[worst, :-1], np.zeros(len(factors) - 1)]),
        residual=np.array([deepest[worst, -1], 0.0]),
        growth=growth,
        location=crack.name if crack.weld != EVERY_TOE else f"{crack.name} at {weld.location}",
        values=values,
        warnings=toe.warnings,
        assumptions=[*toe.assumptions, "Only the stress across the weld counts, so K_II is given as zero."],
        table={name: np.asarray(column) for name, column in along.table.items()} if has_line else None,
        plots=[*_profile_plot(toe.cracks.take(np.array([worst])), loading.at_max), *along.plots]
        if plotted
        else None,
    )


def _profile_plot(cracks: ToeCracks, at_max: Floats) -> list[Plot]:
    profiles = {"loads at their maximum": cracks.profiles, "residual stress": cracks.residual}
    factors = at_max, np.ones(1)
    series = [
        Series(label, DEPTHS * cracks.thickness[0], profile[0] @ factor)
        for (label, profile), factor in zip(profiles.items(), factors, strict=True)
        if profile is not None
    ]
    plot = Plot(
        name="depth_profile",
        title="Stress under the toe",
        x_label="Depth (mm)",
        y_label="Stress across the crack's plane (MPa)",
        series=series,
    )
    return [plot] if series else []
