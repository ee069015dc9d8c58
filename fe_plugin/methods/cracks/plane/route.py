"""The results of cracks that are meshed in a 2D model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, padded
from fe_plugin.core.plot_data import Plot, Series
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.intensity.factors import Intensity
from fe_plugin.methods.cracks.method import CrackGrowth
from fe_plugin.methods.cracks.plane import growth as column
from fe_plugin.methods.cracks.plane.growth import PlaneGrowth
from fe_plugin.methods.cracks.plane.model import CrackedPlane, TipName
from fe_plugin.methods.cracks.plane.path import CrackPath
from fe_plugin.methods.cracks.result import Growth, crack_result, initiation_life

_LARGEST_SPREAD = 0.01


def grow_plane_cracks(job: Job, options: CrackGrowth, cracks: Sequence[Crack]) -> list[Result]:
    """One result for each of some cracks that are in the body together. Collective."""
    plane = CrackedPlane(job, options, cracks)
    first, factors = plane.solve(plane.initial), np.r_[job.loading.at_max, 1]
    tips = {name: _leading_tip(job, first.intensity, name, path) for name, path in plane.initial.items()}
    positions = np.array([first.intensity[tip].points[0] for tip in tips.values()])
    materials = dict(zip(tips, plane.materials_at(positions[:, :2]), strict=True))
    laws = {crack.name: options.law_for(crack, materials[crack.name]) for crack in cracks}
    growing = PlaneGrowth(job, options, plane, [crack for crack in cracks if laws[crack.name]], first)
    growing.run()
    fields = growing.last.fields(factors)

    results = []
    for crack, position in zip(cracks, positions, strict=True):
        name, intensity = crack.name, first.intensity[tips[crack.name]]
        met = [found for solved in growing.solutions for tip, found in solved.items() if tip[0] == name]
        spread = max(_spread(job, found) for found in met)
        values: dict[str, Any] = {
            "length": plane.initial[name].length,
            "spread": spread,
            "solves": plane.solves,
        }
        values["J"] = _energy_release(
            factors @ intensity.K[0], materials[name].E, materials[name].nu, first.model.analysis
        )
        if len(ends := plane.initial[name].tips) > 1:
            both = np.array([factors @ first.intensity[name, end].K[0] for end in ends])
            values |= {"K_I_tips": both[:, 0].tolist(), "K_II_tips": both[:, 1].tolist()}
        warnings = plane.warnings[name] + [warning for found in met for warning in found.warnings]
        if spread > _LARGEST_SPREAD:
            warnings.append(f"K differs by {spread:.1%} between the domains around a tip; raise `refinement`")
        if (at_max := factors @ intensity.K[0])[0] < -_LARGEST_SPREAD * abs(at_max[1]):
            warnings.append("K_I is negative: at the largest load the faces press on each other")
        growth = None
        if laws[name] is not None:
            growth = _growth(growing, name)
            kink = next(tip.kinks[0] for tip in growing.tips if tip.name == tips[name])
            values |= {"kink_angle": float(np.degrees(kink)), "path": growing.paths[name].points.tolist()}
            warnings += sorted(doubt for law, modulus in growing.laws[name] for doubt in law.doubts(modulus))
            if growth.stop == "validity":
                warnings.append(
                    "the crack was still growing at the largest number of steps; the life is a lower bound"
                )
        results.append(
            crack_result(
                job,
                crack,
                materials[name],
                laws[name],
                position=position,
                unit=intensity.K[0, :-1, :2].T,
                residual=intensity.K[0, -1, :2],
                growth=growth,
                initiation=None if crack.weld else _initiation_near(job, plane.initial[name]),
                values=values,
                warnings=warnings,
                assumptions=plane.assumptions
                + ("The cracks are all in the body at once.",) * (len(cracks) > 1),
                plots=[_path_plot(plane, growing.paths, tips[name])],
                fields=fields,
            )
        )
    return results


def _leading_tip(job: Job, intensity: Mapping[TipName, Intensity], name: str, path: CrackPath) -> TipName:
    """The tip with the largest K; the last one where they are equal within the accuracy."""
    loading, peaks = job.loading, []
    for end in path.tips:
        modes = intensity[name, end].K[0]
        opening = (
            np.maximum(modes[:-1, 0] * loading.at_max, modes[:-1, 0] * loading.at_min).sum() + modes[-1, 0]
        )
        peaks.append(np.copysign(np.hypot(opening, np.r_[loading.at_max, 1] @ modes[:, 1]), opening))
    return name, path.tips[0 if peaks[0] > peaks[-1] + 2e-3 * abs(peaks[-1]) else -1]


def _energy_release(intensity: Floats, modulus: float, poisson: float, analysis: str) -> float:
    return float(intensity @ intensity / modulus * (1 if analysis == "plane_stress" else 1 - poisson**2))


def _spread(job: Job, found: Intensity) -> float:
    """Between the domains, with each load at its largest size."""
    weights = np.r_[np.maximum(np.abs(job.loading.at_max), np.abs(job.loading.at_min)), 1]
    sizes = weights * np.linalg.norm(found.K[0], axis=1)
    return float(sizes @ found.spread[0] / sizes.sum()) if sizes.any() else 0.0


def _growth(growing: PlaneGrowth, name: str) -> Growth:
    """A crack's history, with the K of whichever of its tips is faster at the time."""
    rows = np.array([
        np.vstack([tip.history[0], *(block[1:] for block in tip.history[1:])])
        for tip in growing.tips
        if tip.name[0] == name
    ])  # fmt: skip
    drive = np.where(rows[:, :, column.RATE].any(axis=0), rows[:, :, column.RATE], rows[:, :, column.K_MAX])
    faster = np.where(drive[0] > 1.01 * drive[-1], 0, -1)
    table = rows[faster, np.arange(len(faster))].T
    return Growth(
        stop=growing.stops[name],
        elapsed=table[column.ELAPSED],
        size=table[column.LENGTH],
        k_max=table[column.K_MAX],
        k_range=table[column.K_RANGE],
        rate=table[column.RATE],
        ligament=table[column.LIGAMENT],
        columns={
            "K_I": table[column.K_I],
            "K_II": table[column.K_II],
            "tip_x": table[column.X],
            "tip_y": table[column.Y],
        },
    )


def _initiation_near(job: Job, path: CrackPath) -> float | None:
    """The life to initiation at a weld that lies at the crack's mouth."""
    for result in job.results:
        if result.kind == "initiation" and result.position is not None:
            distances = [np.linalg.norm(padded(mouth) - result.position) for mouth in path.mouths]
            if min(distances, default=np.inf) < min(path.length, 1.0):
                return initiation_life(job, result.location)
    return None


def _path_plot(plane: CrackedPlane, paths: Mapping[str, CrackPath], tip: TipName) -> Plot:
    """The crack, with the surfaces around it."""
    path, initial = paths[tip[0]], plane.initial[tip[0]].points
    surfaces = plane.obstacles(paths, tip)
    near = surfaces.nodes[surfaces.project(path.points.mean(axis=0))[1] < 3 * path.length]
    gaps = np.full((len(near), 1, 2), np.nan)
    return Plot(
        name="crack_path",
        title="Crack path",
        x_label="x (mm)",
        y_label="y (mm)",
        series=[
            Series("surface", *np.concatenate([near, gaps], axis=1).reshape(-1, 2).T),
            Series("crack", *path.points.T),
            Series("initial crack", initial[:, 0], initial[:, 1], "points"),
        ],
        equal_axes=True,
    )
