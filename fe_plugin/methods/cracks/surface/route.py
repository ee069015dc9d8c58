"""A semi-elliptical crack in a solid: K along its front, and its growth in depth and length by remeshing."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import PchipInterpolator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, Ints, from_voigt
from fe_plugin.core.errors import AnalysisError
from fe_plugin.core.plot_data import FieldSeries, Plot, Series
from fe_plugin.fem.submodels.patch import Patch
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.growth_law import Drive, GrowthLaw
from fe_plugin.methods.cracks.handbook import surface_crack
from fe_plugin.methods.cracks.placement import (
    asked_limits,
    early_stops,
    face_pressures,
    growth_of,
    residual_of,
)
from fe_plugin.methods.cracks.result import crack_result
from fe_plugin.methods.cracks.shape_growth import Track, grow_shapes
from fe_plugin.methods.cracks.surface.front_solution import FrontSolution, material_at, solve_surface_crack
from fe_plugin.methods.cracks.surface.site import DEEPEST, Site, find_site

if TYPE_CHECKING:
    from fe_plugin.methods.cracks.method import CrackGrowth

# Where the front meets the surface K has no meaning, so the length grows by its value a little way in.
NEAR_SURFACE = np.radians(7.5)
_WATCHED = np.array([np.pi / 2, NEAR_SURFACE, np.pi - NEAR_SURFACE])
_STRIDE = 1.7  # the most that a size grows from one solve to the next
_DEEPEST_STRIDE = 0.2  # in thicknesses
_CLOSE_ENOUGH = 0.12  # in the logarithm of the area: no further solve is made this near the last one
_SHAPE_ERROR, _MOST_REPEATS = 0.12, 2  # in the logarithm of a / c
_SAME_AREA = 1e-4
_MOST_SOLVES = 200
_FINER_ALONE = 1.4  # a crack that is solved only once can afford smaller elements
_WORTHWHILE = 15_000  # cells that a submodel must save; the crack itself adds about as many
_SUBMODEL_ERROR, _SPREAD, _SHEAR = 0.02, 0.03, 0.3


class _Fronts:
    """Solves the crack at any size, and interpolates K between the sizes that were solved.

    Attributes:
        first, last: The solutions at the initial and at the latest size.
        sizes: The depths and half-lengths that were solved.
        solves: How many were made.
        in_submodel: Whether only the cells around the crack are solved.
    """

    def __init__(self, job: Job, options: CrackGrowth, crack: Crack, site: Site, *, grows: bool) -> None:
        self._job, self._solution, self.site = job, job.require_solution("a meshed crack"), site
        self._refinement = options.refinement * (1 if grows else _FINER_ALONE)
        self.residual_field, uniform = residual_of(job, options)
        shape = self.site.crack
        origins, frames = shape.mouth.at(shape.centre + np.array([-0.1, 0.1]) * shape.half_length)
        pressures, doubts = face_pressures(
            job, crack, origins + 0.1 * shape.depth * frames[:, 0], frames[:, 2]
        )
        self._uniform = np.r_[pressures[np.abs(pressures).sum(axis=1).argmax()], uniform]
        self.site.warnings += doubts
        self.initial = np.array([shape.depth, shape.half_length])
        self._bending, self.solves = self._uncracked_bending(), 0
        self.restart(in_submodel=options.submodel)

    def restart(self, *, in_submodel: bool) -> None:
        """Forget all but the initial crack."""
        self.in_submodel = in_submodel
        self.sizes: list[Floats] = []
        self._factors: list[Floats] = []
        self.spread = self.shear = 0.0
        self.first = self.add(self.initial)

    def add(self, sizes: Floats) -> FrontSolution:
        """Solve a larger crack. Collective."""
        self._job.progress(f"crack {sizes[0]:.3g} mm deep and {2 * sizes[1]:.3g} mm long")
        self.last, self._clearance = self._solve(sizes, self._reach(sizes) if self.in_submodel else np.inf)
        k, loading = _watched(self.last), self._job.loading
        self.sizes.append(sizes)
        tension, relief = self._trend(sizes)
        self._factors.append((k[..., 0] + relief) / tension)
        self.solves += 1
        ranges = np.abs(k[:, :-1]).swapaxes(1, 2) @ (loading.at_max - loading.at_min)
        self.shear = max(
            self.shear,
            np.linalg.norm(ranges[:, 1:], axis=1).max() / (np.linalg.norm(ranges, axis=1).max() or 1),
        )
        self.spread = max(self.spread, self.last.spread)
        return self.last

    def _reach(self, sizes: Floats) -> float:
        """A deep crack softens the wall over a wider area than a shallow one of its size."""
        thickness = self.site.crack.thickness
        return max(1.5 * thickness, 4 * np.sqrt(sizes.prod()) * (1 + 3 * sizes[0] / thickness))

    def _solve(self, sizes: Floats, reach: float) -> tuple[FrontSolution, float]:
        """With the residual stress as the last case; and how near the crack the model was cut."""
        shape, field = replace(self.site.crack, depth=sizes[0], half_length=sizes[1]), self.residual_field
        patch = Patch(self._solution, lambda points: shape.nearest(points)[0], reach, _WORTHWHILE)
        # Faces that are straight between their nodes may bulge out of the uncracked mesh, by a sliver.
        stresses = [] if field is None else [lambda points: np.nan_to_num(field.sample(points))]
        front = solve_surface_crack(patch, shape, stresses, self._refinement)
        k = front.K if stresses else np.pad(front.K, ((0, 0), (0, 1), (0, 0)))
        return replace(front, K=k + self._uniform[:, None] * front.K_pressure[:, None]), patch.clearance

    def submodel_error(self) -> float:
        """How much the latest K changes if the submodel reaches three times as far. Collective."""
        reach = self._reach(self.sizes[-1])
        if not reach <= self._clearance < np.inf:
            return 0.0
        loading = self._job.loading
        weights = np.r_[np.maximum(np.abs(loading.at_max), np.abs(loading.at_min)), 1]
        near, far = (
            _watched(front)[..., 0] for front in (self.last, self._solve(self.sizes[-1], 3 * reach)[0])
        )
        return float((np.abs(near - far) @ weights).max() / ((np.abs(far) @ weights).max() or 1))

    @property
    def is_cramped(self) -> bool:
        """Whether unknown loads kept the latest submodel smaller than it should be."""
        return self._clearance < self._reach(self.sizes[-1])

    def _trend(self, sizes: Floats) -> tuple[Floats, Floats]:
        """K in a plain plate of a unit tension ``(3, 1)``, and what the cases' bending takes off it.

        They carry the effect of the crack's shape, so that the rest changes slowly with its area.
        """
        factors = surface_crack(sizes[0], sizes[1], self.site.crack.thickness, _WATCHED)
        tension, bending = np.sqrt(np.pi * sizes[0]) * np.array(factors)[..., None]
        return tension, (tension - bending) * self._bending

    def _uncracked_bending(self) -> Floats:
        """Roughly, the bending stress under the crack of each load and of the residual stress."""
        shape = self.site.crack
        (origin,), ((normal, _, out),) = shape.mouth.at(np.array([shape.centre]))
        levels, weights = np.polynomial.legendre.leggauss(6)
        points = origin - np.outer(1 - levels, out) * shape.thickness / 2
        stress = np.zeros((len(points), len(self._uniform), 3, 3))
        stress[:, :-1] = from_voigt(self._solution.stress_at(points))
        if self.residual_field is not None:
            stress[:, -1] = from_voigt(self.residual_field.stress_at(points))
        return 1.5 * (weights * levels) @ (stress @ normal @ normal)

    def drop_last(self) -> None:
        """Forget the latest solve."""
        del self.sizes[-1], self._factors[-1]

    def grow(self, law: GrowthLaw, limits: dict[str, Floats]) -> Track:
        """From the start, with K interpolated over the area and extrapolated beyond the last solve."""
        areas, factors = np.log(self.sizes).sum(axis=1), np.array(self._factors)
        slope = 0 if len(areas) == 1 else (factors[-1] - factors[-2]) / (areas[-1] - areas[-2])
        between = PchipInterpolator(areas, factors) if len(areas) > 1 else None

        def drive(_: Ints, sizes: Floats) -> tuple[Drive, Drive]:
            area = np.log(sizes[0]).sum()
            factor = (
                between(area) if between and area < areas[-1] else factors[-1] + slope * (area - areas[-1])
            )
            tension, relief = self._trend(sizes[0])
            k = factor * tension - relief
            rate, k_max, k_range = law.drive(self._job.loading, k[:, :-1], k[:, -1])
            ends = Drive(
                rate[1:].mean(keepdims=True), k_max[1:].max(keepdims=True), k_range[1:].max(keepdims=True)
            )
            return Drive(rate[:1], k_max[:1], k_range[:1]), ends

        return grow_shapes(drive, self.initial[None], limits, law.toughness)[0]


def _watched(front: FrontSolution) -> Floats:
    """K ``(3, cases, 3)`` at the deepest point and near both ends; a half model's ends are mirror images."""
    inside = (front.angles[0] - 0.1 < _WATCHED) & (front.angles[-1] + 0.1 > _WATCHED)
    angles = np.clip(np.where(inside, _WATCHED, np.pi - _WATCHED), front.angles[0], front.angles[-1])
    return PchipInterpolator(front.angles, front.K)(angles)


def _grow(fronts: _Fronts, options: CrackGrowth, crack: Crack, law: GrowthLaw) -> Track:
    """Predict the next size from the solves so far, and solve there, until the end lies at a solved size."""
    thickness = fronts.site.crack.thickness
    limits = asked_limits(crack) | {"free_edge": np.array([np.inf, fronts.site.longest])}
    limits["validity"] = np.array([DEEPEST * thickness, max(8 * thickness, 2 * fronts.initial[1])])
    repeats = 0
    for _ in range(_MOST_SOLVES):
        last = fronts.sizes[-1]
        stride = np.minimum((_STRIDE - 1) * last, [_DEEPEST_STRIDE * thickness, np.inf])
        track = fronts.grow(law, limits | {"next": last + np.minimum(stride, options.step or np.inf)})
        # The last solve has corrected the shape that was predicted for it; much, and it is solved again.
        logs, area = np.log(track.sizes), np.log(last).sum()
        corrected = np.exp([np.interp(area, logs.sum(axis=1), column) for column in logs.T])
        beyond = logs[-1].sum() - area
        is_off = np.ptp(np.log(corrected / last)) > _SHAPE_ERROR and repeats < _MOST_REPEATS
        if track.stop != "next" and beyond < _CLOSE_ENOUGH and not is_off:
            return track
        repeats = repeats + 1 if is_off or beyond < _SAME_AREA else 0
        if repeats:
            fronts.drop_last()
        is_larger = np.log(corrected).sum() > np.log(fronts.sizes[-1]).sum() + _SAME_AREA
        fronts.add(track.sizes[-1] if not repeats else corrected if is_larger else last)
    raise AnalysisError(
        f"crack {crack.name!r} has not stopped after {_MOST_SOLVES} solves; give a longer `step`"
    )


def grow_surface_crack(job: Job, options: CrackGrowth, crack: Crack) -> Result:
    """The result of one semi-elliptical crack in a solid model. Collective."""
    site, solution = find_site(job, crack), job.require_solution("a meshed crack")
    deepest = site.crack.points(np.array([np.pi / 2]))[0]
    material = material_at(solution.model, deepest)
    law = options.law_for(crack, material)
    fronts = _Fronts(job, options, crack, site, grows=law is not None)
    track = None if law is None else _grow(fronts, options, crack, law)
    error = fronts.submodel_error() if fronts.in_submodel else 0.0
    if error > _SUBMODEL_ERROR:
        site.assumptions.append(
            f"A submodel changed K by {error:.0%}, so the whole model was solved instead."
        )
        fronts.restart(in_submodel=False)
        track, error = None if law is None else _grow(fronts, options, crack, law), 0.0

    if track is not None:
        site.warnings += early_stops([track], crack, "a deeper or longer one cannot be meshed")
        site.assumptions.append(
            "The crack stays semi-elliptical and normal to the surface, and grows by K_I."
        )
    if track is not None and crack.weld is not None:
        site.assumptions.append("There is one crack. Several that join along the toe give a shorter life.")
    if fronts.residual_field is not None:
        site.assumptions += fronts.residual_field.assumptions
    k, factors = _watched(fronts.first), np.r_[job.loading.at_max, 1]
    values = {
        "route": "finite_element",
        "K_I_surface": float((k[1:, :, 0] @ factors).max()),
        "K_I_largest": float((fronts.first.K[_inner(fronts.first), :, 0] @ factors).max()),
        "spread": fronts.spread,
        "submodel_error": error,
        "solves": fronts.solves,
        "unknowns": fronts.last.model.unknowns,
    }
    along_front = dict(zip(("K_I", "K_II", "K_III"), (factors @ fronts.first.K).T, strict=True))
    table = {"angle": np.degrees(fronts.first.angles), **dict(zip("xyz", fronts.first.points.T, strict=True))}
    return crack_result(
        job,
        crack,
        material,
        law,
        position=deepest,
        unit=k[0, :-1].T,
        residual=k[0, -1],
        growth=None if track is None else growth_of(crack, track, site.crack.thickness),
        values=values,
        warnings=[*site.warnings, *_doubts(fronts)],
        assumptions=site.assumptions,
        table=table | along_front | {"K_residual": fronts.first.K[:, -1, 0]} if track is None else None,
        plots=_plots(fronts, along_front),
        fields=_fields(crack, fronts.last, factors),
    )


def _inner(front: FrontSolution) -> np.ndarray:
    return np.abs(front.angles - np.pi / 2) <= np.pi / 2 - NEAR_SURFACE + 1e-3


def _doubts(fronts: _Fronts) -> list[str]:
    doubts = [*fronts.first.warnings, *fronts.last.warnings]
    if fronts.is_cramped:
        doubts.append(
            "the displacement was solved elsewhere, so the model is held wherever it was loaded; that is "
            "close to the crack, and K may be too small"
        )
    if fronts.spread > _SPREAD:
        doubts.append(f"K differs by {fronts.spread:.0%} between its domains; raise `refinement`")
    if fronts.shear > _SHEAR:
        doubts.append(
            f"K_II and K_III reach {fronts.shear:.0%} of the whole range of K; the crack would leave its "
            "plane, and may grow faster than K_I says"
        )
    return doubts


def _plots(fronts: _Fronts, along_front: dict[str, Floats]) -> list[Plot]:
    angles = np.linspace(0, np.pi, 61)
    shapes = [Series(f"{a:.3g} mm", c * np.cos(angles), -a * np.sin(angles)) for a, c in fronts.sizes]
    return [
        Plot(
            name="crack_front",
            title="K along the initial front, at the loads' maximum",
            x_label="Parametric angle (degrees)",
            y_label="K (MPa mm^0.5)",
            series=[Series(name, np.degrees(fronts.first.angles), k) for name, k in along_front.items()],
        ),
        Plot(
            name="crack_shape",
            title="The fronts that were solved",
            x_label="Along the surface (mm)",
            y_label="Above the surface (mm)",
            series=shapes,
            equal_axes=True,
        ),
    ]


def _fields(crack: Crack, front: FrontSolution, factors: Floats) -> list[FieldSeries]:
    """The last crack's displacement under the loads' maximum."""
    pairs = list(zip(factors[:-1], front.displacements, strict=False))
    if not pairs:
        return []
    total = front.displacements[0].copy()
    total.name, total.x.array[:] = "displacement", sum(factor * field.x.array for factor, field in pairs)
    return [FieldSeries(f"crack_{crack.name}", [(0.0, total)])]
