"""The two-scale model at the quadrature points of a finite element model."""

from __future__ import annotations

import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import FieldSeries, Plot, Result, Series
from fe_plugin.core.arrays import Floats, Ints, von_mises
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import summed
from fe_plugin.fem.sampling.cell_points import cell_numbers
from fe_plugin.materials.material import Material
from fe_plugin.methods.damage import locations as places
from fe_plugin.methods.damage.checkpoint import Checkpoint
from fe_plugin.methods.damage.coupled import LEVELS, CoupledRun, Outcome, Progress, damage_at
from fe_plugin.methods.damage.material_points import MaterialPoints, Softened
from fe_plugin.methods.damage.notes import damage_plot, point_doubts, point_values, run_out_note
from fe_plugin.methods.damage.zone import DamageZone, first_point

if TYPE_CHECKING:
    from fe_plugin.methods.damage.method import TwoScaleDamage

# In mm. A mesh can resolve the first at a toe, but only the second all the way through a section.
_LENGTH_AT_SHARP_WELDS, _LENGTH_WHEN_COUPLED = 0.1, 0.5
_BLURRED = 0.85  # of the stress range, where a default length deserves a warning
RUN_OUT = 1e30  # the life that the field file gives to a cell that never fails
_UNDAMAGED = Material(name="left out", E=1, nu=0)
_FRAMES = 10
_COARSEST = 3.0  # element size in averaging lengths
_STEEP = 0.1  # the spread of the stress range over one cell, as a fraction of it
_FEWEST_REPEATS = 50
_SECONDS_BETWEEN_SAVES = 10.0


@dataclass(frozen=True)
class _Point:
    """The worst point of a location, as every rank knows it."""

    position: Floats
    material: int
    extremes: Floats
    times: Floats
    damage: float
    element_size: float
    spread: float
    at_clamp: bool


class DamageField:
    """One assessment of a model. Creating it and :meth:`results` are collective."""

    def __init__(self, job: Job, options: TwoScaleDamage) -> None:
        self._job, self._options, self._comm = job, options, job.comm
        self._solution = job.require_solution(options.name)
        if not self._solution.loads:
            raise InputError(f"{options.name} needs at least one load")
        self._model, self._lines = self._solution.model, job.all_weld_lines()
        self._residual = None if options.residual_stress == 0 else job.residual_field()
        self._law = options.point_model(job, (*self._model.elasticity.materials, _UNDAMAGED))
        self._sharp = {line.name for line in self._lines if not line.weld.toe_radius}
        self._length = options.averaging_length
        self._assumptions = list(job.loading.assumptions)
        if self._length is None:
            self._length = (
                _LENGTH_WHEN_COUPLED if options.coupled else _LENGTH_AT_SHARP_WELDS * bool(self._sharp)
            )
            if self._length:
                self._assumptions.append(
                    f"Stresses are averaged over {self._length:g} mm, as no `averaging_length` was given."
                )
        if self._residual is not None:
            self._assumptions += self._residual.assumptions
        self._assumptions += [
            f"Material {material.name!r} has no `damage`, and is not assessed."
            for material in self._model.elasticity.materials
            if material.damage is None
        ]

    def results(self) -> list[Result]:
        with ExitStack() as stack:
            self._points = MaterialPoints(self._model, self._length or 0.0, repeated=self._options.coupled)
            stack.callback(self._points.destroy)
            self._find_stresses()
            self._damage: Floats = np.zeros(len(self._points))
            self._end = np.inf
            if self._options.coupled:
                return self._coupled(stack)
        self._times = self._law.times(self._unit, self._initial, self._material, LEVELS)
        lives = self._times[:, -1]
        by_cell = np.minimum(lives.reshape(-1, self._points.per_cell).min(axis=1), RUN_OUT)
        fields = [FieldSeries("life", [(0.0, self._points.picture("life", by_cell))])]
        fields += self._frames(min(self._comm.allgather(lives.min(initial=np.inf))))
        return [replace(result, fields=fields) for result in self._rows()]

    def _find_stresses(self) -> None:
        points = self._points
        self._unit = points.stress_of(self._solution.displacements)
        self._initial: Floats = np.zeros((len(points), 6))
        if self._residual is not None:
            self._initial = points.sampler(self._residual.stress)()
        clamped = places.left_out(points, self._lines)
        if self._comm.allreduce(int(clamped.sum())):
            self._assumptions.append("The plate within one thickness of the joint's clamp is not assessed.")
        assessed = places.in_regions(points, self._options.regions) & ~clamped
        self._material = np.where(assessed, points.material, len(self._law.materials) - 1)
        self._assessed = np.isfinite(self._law.fatigue_limit[self._material])
        if not self._comm.allreduce(int(self._assessed.sum())):
            raise InputError(f"{self._options.name}: no cell of its `regions` has a material with `damage`")
        self._severity = self._unaveraged = self._law.severity(self._unit, self._material)
        if self._length and self._options.averaging_length is None:
            unit = MaterialPoints(self._model).stress_of(self._solution.displacements)
            self._unaveraged = self._law.severity(unit, self._material)

    def _frames(self, until: float) -> list[FieldSeries]:
        """The largest damage in each cell, over time."""
        if not np.isfinite(until):
            return []
        cells = np.flatnonzero((self._times[:, 0] < until).reshape(-1, self._points.per_cell).any(axis=1))
        own = (cells[:, None] * self._points.per_cell + np.arange(self._points.per_cell)).ravel()
        times, critical, steps = self._times[own], self._law.critical[self._material[own]], []
        for moment in np.linspace(0, until, _FRAMES + 1):
            damage, by_cell = (
                damage_at(moment, times, critical, self._last(own)),
                np.zeros(len(self._points.cells)),
            )
            by_cell[cells] = damage.reshape(-1, self._points.per_cell).max(axis=1)
            steps.append((float(moment), self._points.picture("D", by_cell)))
        return [FieldSeries("D", steps)]

    def _last(self, points: Ints) -> tuple[float, Floats] | None:
        return (self._end, self._damage[points]) if self._options.coupled else None

    def _rows(self) -> list[Result]:
        """Each location's own life to initiation."""
        rows, self._at_clamp, self._sizes = (
            [],
            places.at_clamps(self._points),
            places.element_sizes(self._points),
        )
        for name, own in places.locations(self._points, self._lines).items():
            own = own[self._assessed[own]]
            for ranking in (
                self._times[:, -1],
                np.where(self._damage > 0, -self._damage, np.inf),
                -self._severity,
            ):
                if (found := first_point(self._points, ranking, own)) is not None:
                    owner, index = found
                    point = self._comm.bcast(
                        self._point(index) if self._comm.rank == owner else None, root=owner
                    )
                    row = self._row(name, point)
                    rows.append(replace(row, warnings=row.warnings + self._blur_doubts(own)))
                    break
        return rows

    def _blur_doubts(self, own: Ints) -> tuple[str, ...]:
        """Where a length that the user did not choose takes much off a stress that does damage."""
        peaks = [values[own].max(initial=0) for values in (self._severity, self._unaveraged)]
        averaged, peak = np.max(self._comm.allgather(peaks), axis=0)
        if peak <= 1 or (averaged > 1 and averaged >= _BLURRED * peak):
            return ()
        return (
            f"the default averaging over {self._length:g} mm takes {1 - averaged / peak:.0%} off the peak "
            "stress range here, so this result rests on it; give an `averaging_length` that fits your tests",
        )

    def _point(self, index: int) -> _Point:
        per_cell = self._points.per_cell
        cell, one = index // per_cell, slice(index, index + 1)
        severities = self._severity[cell * per_cell : (cell + 1) * per_cell]
        return _Point(
            position=self._points.x[index],
            material=int(self._material[index]),
            extremes=self._law.extremes(self._unit[one], self._initial[one])[0],
            times=self._times[index],
            damage=float(self._damage[index]),
            element_size=float(self._sizes[cell]),
            spread=float(np.ptp(severities) / (severities.max() or 1)),
            at_clamp=bool(self._at_clamp[cell]),
        )

    def _row(self, name: str, point: _Point) -> Result:
        loading, material, life = (
            self._job.loading,
            self._law.materials[point.material],
            float(point.times[-1]),
        )
        stress_range, largest = point.extremes.tolist()
        values = point_values(material, stress_range, largest)
        values |= {"initiation_life": life if np.isfinite(life) else None, "averaging_length": self._length}
        reached = np.isfinite(point.times)
        times, damage = point.times[reached], LEVELS[reached] * self._law.critical[point.material]
        if reached.any() and not reached.all():
            times, damage = np.r_[times, self._end], np.r_[damage, point.damage]
        return Result(
            method=self._options.name,
            location=name,
            position=tuple(point.position.tolist()),
            damage=loading.duration / life,
            life=values["initiation_life"],
            life_unit=loading.life_unit,
            values=values | {"run_out": not reached.any()},
            warnings=(
                *loading.warnings,
                *(self._residual.warnings if self._residual else ()),
                *point_doubts(material, loading, largest, life),
                *self._mesh_doubts(name, point),
            ),
            assumptions=(*self._assumptions, *(() if reached.any() else run_out_note(values))),
            table={loading.life_unit: times, "D": damage} if reached.any() else {},
            plots=[damage_plot(times, damage, loading)] if reached.any() else [],
        )

    def _mesh_doubts(self, name: str, point: _Point) -> list[str]:
        doubts, length = [], self._length
        if not length and (name in self._sharp or self._options.coupled):
            cause = "a softening zone" if self._options.coupled else "a sharp toe or root"
            doubts.append(f"without an `averaging_length`, the life of {cause} depends on the mesh")
        elif not length and point.spread > _STEEP:
            doubts.append(
                f"the stress changes by {point.spread:.0%} within the worst element, so the life depends on "
                "the mesh; refine it, or give an `averaging_length` if this is a sharp corner"
            )
        elif length and point.element_size > _COARSEST * length and point.spread > _STEEP / 2:
            doubts.append(
                f"the elements here measure {point.element_size:.2g} mm, and should be at most "
                f"{_COARSEST:g} times the averaging length of {length:g} mm; the life depends on the mesh"
            )
        if point.at_clamp and point.spread > _STEEP / 5:
            doubts.append(
                "the worst point is at a support; `regions` can leave it out if it is no real detail"
            )
        return doubts

    def _coupled(self, stack: ExitStack) -> list[Result]:
        options, points, job = self._options, self._points, self._job
        progress = Progress.fresh(len(points))
        progress.rates[:] = self._law.rates(self._unit, self._initial, self._material, self._damage)
        self._times = progress.times
        if not self._comm.allreduce(int(progress.rates[:, 0].any())):
            return [self._whole_life(row, Outcome("run-out", np.inf, None)) for row in self._rows()]
        checkpoint = None
        if options.checkpoint is not None:
            checkpoint = Checkpoint(options.checkpoint, points, self._signature(progress))
            progress = checkpoint.load(progress)
        softened = Softened(points, self._solution, None if self._residual is None else self._residual.stress)
        stack.callback(softened.destroy)
        zone, saved = DamageZone(points, self._lines), -np.inf

        def after_jump(progress: Progress) -> None:
            nonlocal saved
            is_due = self._comm.bcast(time.monotonic() - saved > _SECONDS_BETWEEN_SAVES)
            if checkpoint is not None and (is_due or progress.jumps >= options.max_jumps):
                checkpoint.save(progress)
            if is_due:
                saved, unit = time.monotonic(), job.loading.life_unit
                job.progress(f"{options.name}: {progress.time:.4g} {unit}, {progress.size:.2f} mm broken")

        run = CoupledRun(
            self._comm, self._law, self._material, softened, zone, options.tolerance, options.final_size
        )
        outcome = run.run(progress, options.max_jumps, after_jump)
        if checkpoint is not None:
            checkpoint.save(progress)
        self._times, self._damage, self._end = progress.times, progress.state[:, 0], progress.time
        fields = self._frames(min(outcome.life, self._end))
        if self._residual is not None:
            left = (1 - self._damage) * von_mises(softened.effective_stresses(self._damage)[1])
            picture = points.picture("residual_von_mises", left.reshape(-1, points.per_cell).mean(axis=1))
            fields.append(FieldSeries("residual_von_mises", [(self._end, picture)]))

        rows, decisive = self._rows(), None
        if outcome.growth is not None:
            owner, index = first_point(points, self._times[:, -1], zone.points_of(outcome.growth)) or (0, 0)
            holders = places.locations(points, self._lines).items()
            name = next((name for name, own in holders if index in own), None)
            decisive = self._comm.bcast(name, root=owner)
        rows.sort(key=lambda row: row.location != decisive)
        results = [self._whole_life(row, outcome, decisive) for row in rows]
        return [
            replace(row, fields=fields, values={**row.values, "jumps": progress.jumps}) for row in results
        ]

    def _whole_life(self, row: Result, outcome: Outcome, decisive: str | None = None) -> Result:
        """A location's result with the life of the coupled run, which ends for all where it ends for one."""
        loading, growth = self._job.loading, outcome.growth
        values: dict[str, Any] = {**row.values, "stop": outcome.stop, "failed_at": decisive}
        if growth is None or row.values["run_out"]:
            return replace(row, values=values)
        warnings, assumptions, table, plots = [], [], dict(row.table), list(row.plots)
        if outcome.stop == "arrested":
            warnings.append(
                f"the damaged zone stopped at {growth.sizes[-1]:.3g} mm of {growth.depth:.3g} mm; as it "
                "keeps some stiffness where a crack has none, the life is that to nine tenths of this size"
            )
        if loading.life_unit == "repeats" and outcome.life < _FEWEST_REPEATS:
            warnings.append(
                "a coupled run mixes the cycles of a repeat evenly, and this life has few repeats"
            )
        if row.location == decisive:
            times = np.union1d(table[loading.life_unit], growth.times[growth.times <= outcome.life])
            damage = np.interp(times, np.asarray(table[loading.life_unit]), np.asarray(table["D"]))
            table = {loading.life_unit: times, "D": damage, "size": growth.size_at(times)}
            values |= {"size": float(growth.size_at(outcome.life)), "section_depth": growth.depth}
            plots.append(
                Plot(
                    name="damaged_zone",
                    title="Depth of the damaged zone",
                    x_label=f"Life ({loading.life_unit})",
                    y_label="Depth (mm)",
                    series=[Series("depth", times, table["size"])],
                )
            )
        else:
            assumptions.append(
                f"The run ended at {decisive!r}, so this location's own life is at least as long."
            )
        return replace(
            row,
            life=outcome.life,
            damage=loading.duration / outcome.life,
            values=values,
            warnings=(*row.warnings, *warnings),
            assumptions=(*row.assumptions, *assumptions),
            table=table,
            plots=plots,
        )

    def _signature(self, progress: Progress) -> dict[str, list[float]]:
        """Sums that change with anything that changes the course of a run."""
        points, options = self._points, self._options
        numbers = np.repeat(cell_numbers(self._model.mesh)[points.cells], points.per_cell)
        weights = 1 + np.sin(numbers * points.per_cell + np.arange(len(points)) % points.per_cell)
        sums = {
            "mesh": np.column_stack([np.ones(len(points)), points.x**2, self._assessed]),
            "stresses": np.column_stack([von_mises(self._unit), von_mises(self._initial)]),
            "loading": progress.rates * 1e12,
        }
        laws = [material.damage for material in self._law.materials if material.damage is not None]
        return {
            "options": [self._length or 0.0, options.tolerance],
            "materials": [value for law in laws for value in law.as_data().values()]
            + self._law.threshold.tolist(),
            **{key: summed(self._comm, weights @ columns).tolist() for key, columns in sums.items()},
        }
