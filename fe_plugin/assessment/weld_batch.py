"""Assessing the points of many welds at once, and splitting the outcome into one result for each weld.

A stress table may have 100,000 locations of one point each. The methods therefore join the points of all
welds that share a material end to end, and work on whole arrays.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.notes import Notes
from fe_plugin.assessment.result import Plot, Result
from fe_plugin.assessment.weld_results import MOST_PLOTTED, WeldPoints, life_result, worst_point
from fe_plugin.core.arrays import Floats
from fe_plugin.core.parallel import own_share, shared_errors
from fe_plugin.loading.cycles import Residue
from fe_plugin.loading.service import Loading
from fe_plugin.welds.stress import WeldStress

HALF_CYCLES = "The unclosed residue of the history counts as half cycles (ASTM E1049)."
# A damage that grows by more than this factor when the residue is closed is worth a warning.
_RESIDUE_MATTERS = 1.1


@dataclass(frozen=True)
class PointValues:
    """Named arrays that have one row for each point.

    Attributes:
        columns: The values that go to a result's table and ``values``, in this order.
        internal: The values that only the method needs, for its warnings and plots.
    """

    columns: Mapping[str, Floats] = field(default_factory=dict)
    internal: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else self.internal[name]

    def __or__(self, other: "PointValues") -> "PointValues":
        return PointValues({**self.columns, **other.columns}, {**self.internal, **other.internal})

    @staticmethod
    def concatenate(parts: Sequence["PointValues"]) -> "PointValues":
        """Join the points of several parts, which must have the same names, end to end."""
        columns, internal = (
            {name: np.concatenate([part[name] for part in parts]) for name in names}
            for names in (parts[0].columns, parts[0].internal)
        )
        return PointValues(columns, internal)

    def map(self, change: Callable[[Floats], Floats]) -> "PointValues":
        """Apply a function to every array."""
        return PointValues(
            {name: change(array) for name, array in self.columns.items()},
            {name: change(array) for name, array in self.internal.items()},
        )


def grouped[T](welds: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    """Sort welds into groups that have the same key, and can so be assessed together."""
    groups = defaultdict(list)
    for weld in welds:
        groups[key(weld)].append(weld)
    return list(groups.values())


def joined(welds: Sequence[WeldStress]) -> WeldStress:
    """Join the points of several welds end to end, without coordinates and with the first weld's labels."""
    arrays = {
        name: np.concatenate([getattr(weld, name) for weld in welds])
        for name, value in vars(welds[0]).items()
        if isinstance(value, np.ndarray) and name not in ("positions", "frames")
    }
    return replace(welds[0], positions=None, frames=None, **arrays)  # type: ignore[arg-type]


def in_order(welds: Sequence[WeldPoints], results: Iterable[Result]) -> list[Result]:
    """Sort results into the order of their welds."""
    places = {weld.location: place for place, weld in enumerate(welds)}
    return sorted(results, key=lambda result: places[result.location])


def evaluate_points(job: Job, count: int, evaluate: Callable[[slice], PointValues]) -> PointValues:
    """Evaluate ``count`` points, and give every rank the values of all of them. Collective.

    Each rank takes a share of the points, in slices that are small enough to count their cycles at once.
    """
    share = own_share(job.comm, count)
    size, local = share.stop - share.start, None
    with shared_errors(job.comm):
        for points in job.loading.batches(share):
            values = evaluate(points)
            # Small arrays that outlived their slice would pin the heap between the next one's large ones.
            if local is None:
                local = values.map(lambda array: np.empty((size, *array.shape[1:]), array.dtype))
            for name in (*values.columns, *values.internal):
                local[name][points.start - share.start : points.stop - share.start] = values[name]
    return PointValues.concatenate([part for part in job.comm.allgather(local) if part is not None])


def has_open_residue(loading: Loading, residue: Residue) -> bool:
    """Tell whether the unclosed part of a history is counted as half cycles."""
    return loading.has_history and residue == "half"


@dataclass(frozen=True)
class WeldBatch[W: WeldPoints]:
    """The damage that a method found at the points of some welds, which are numbered end to end.

    Iterating over it gives each weld with its worst point.

    Attributes:
        method: The method's name.
        loading: The loading that the damage is for.
        welds: The welds, in the order of their points.
        values: The method's values at all points.
        damage: The damage at all points.
        severity: Picks the worst point of a weld that takes no damage at all.
    """

    method: str
    loading: Loading
    welds: Sequence[W]
    values: PointValues
    damage: Floats
    severity: Floats

    @cached_property
    def largest_damage(self) -> float:
        return float(self.damage.max())

    def __iter__(self) -> Iterator["AssessedWeld[W]"]:
        starts = np.cumsum([0, *(len(weld.distance) for weld in self.welds)]).tolist()
        by_damage = np.argsort(-np.maximum.reduceat(self.damage, starts[:-1]), kind="stable")
        plotted = set(by_damage[:MOST_PLOTTED].tolist())
        for index, weld in enumerate(self.welds):
            points = slice(starts[index], starts[index + 1])
            worst = worst_point(self.damage[points], self.severity[points])
            yield AssessedWeld(self, weld, index, points, worst, index in plotted)


@dataclass(slots=True)
class AssessedWeld[W: WeldPoints]:
    """One weld of a batch.

    Attributes:
        index: Its place among the welds of the batch.
        points: The place of its points among those of the batch.
        worst: The index of its worst point among its own points.
        is_plotted: Whether it is among the few most damaged welds of the batch, which get plots.
    """

    batch: WeldBatch[W]
    weld: W
    index: int
    points: slice
    worst: int
    is_plotted: bool

    @property
    def worst_row(self) -> slice:
        """The slice that takes the worst point alone out of the batch's points."""
        return slice(self.points.start + self.worst, self.points.start + self.worst + 1)

    @property
    def damage(self) -> float:
        """The damage at the worst point."""
        return self.batch.damage[self.points.start + self.worst]

    def along(self, name: str) -> Floats:
        """Return one of the method's values at all points of this weld."""
        return self.batch.values[name][self.points]

    def at_worst(self, name: str) -> Any:
        """Return one of the method's values at the worst point."""
        return self.batch.values[name][self.points.start + self.worst]

    def check_residue(self, notes: Notes, closed_damage: float) -> None:
        """Warn if the worst point's damage is much larger once the residue of the history is closed."""
        if closed_damage > _RESIDUE_MATTERS * self.damage:
            notes.warn(
                f"if the history repeats, its residue closes and the damage is {closed_damage:.3g}: "
                'set residue = "repeat"'
            )

    def result(
        self,
        notes: Notes,
        *,
        values: Mapping[str, Any] | None = None,
        survival: float | None = None,
        allowable_damage: float = 1.0,
        plots: Sequence[Plot] = (),
    ) -> Result:
        """Make the weld's result. The keywords are those of ``life_result``.

        A column ``load_factor`` is reported by its smallest value, as every point must meet the target life.
        """
        batch = self.batch
        columns = {name: column[self.points] for name, column in batch.values.columns.items()}
        if "load_factor" in columns:
            smallest = float(columns["load_factor"].min())
            values = {**(values or {}), "load_factor": smallest if smallest < np.inf else None}
        result = life_result(
            batch.method,
            self.weld,
            batch.loading,
            batch.damage[self.points],
            columns=columns,
            values=values,
            worst=self.worst,
            survival=survival,
            allowable_damage=allowable_damage,
            warnings=notes.warnings,
            assumptions=notes.assumptions,
            plots=plots,
        )
        return replace(result, left_out=notes.left_out) if notes.left_out else result
