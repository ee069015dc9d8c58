"""What the S-N drivers share: their options, and the way from counted cycles to results."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method
from fe_plugin.assessment.result import Plot, Result
from fe_plugin.assessment.weld_results import MOST_PLOTTED, WeldPoints, life_result, worst_point
from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import unknown_name
from fe_plugin.core.parallel import own_share, shared_errors
from fe_plugin.core.spec import Positive
from fe_plugin.loading.cycles import Residue
from fe_plugin.loading.service import Loading
from fe_plugin.methods.master_curve.curve import MasterCurve
from fe_plugin.methods.sn.code_curves import EN_PARTIAL_FACTORS
from fe_plugin.methods.sn.curve import SNCurve
from fe_plugin.methods.sn.curve_plots import rainflow_plot, sn_plot
from fe_plugin.methods.sn.miner import CountAt, Counted, load_factor
from fe_plugin.welds.stress import WeldStress

# A damage that grows by more than this factor when the residue is closed is worth a warning.
_RESIDUE_MATTERS = 1.1


def _named_factor(given: Any) -> Any:
    if isinstance(given, str) and given not in EN_PARTIAL_FACTORS:
        raise ValueError(unknown_name("partial factor", given, EN_PARTIAL_FACTORS))
    return EN_PARTIAL_FACTORS[given] if isinstance(given, str) else given


class SNMethod(Method):
    """The options of every method that sums damage on an S-N curve.

    Attributes:
        residue: The unclosed part of a history counts as ``"half"`` cycles, or is closed by its ``"repeat"``.
        gamma_Ff: The partial factor on the stress ranges.
        gamma_Mf: The partial factor on the strength, or its name in EN 1993-1-9, as ``"safe_life_high"``.
        allowable_damage: The Miner sum that is allowed, if not the code's.
        target_life: In the unit of the life. If given, the load factor that just meets it is reported.
    """

    residue: Residue = "half"
    gamma_Ff: Positive = 1.0
    gamma_Mf: Annotated[Positive, BeforeValidator(_named_factor)] = 1.0
    allowable_damage: Positive | None = None
    target_life: Positive | None = None

    @property
    def partial_factor(self) -> float:
        """What the two factors together multiply a range by."""
        return self.gamma_Ff * self.gamma_Mf


@dataclass(frozen=True)
class Notes:
    """What a driver has to say of one location."""

    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()


def grouped(welds: Sequence[WeldStress], key: Callable[[WeldStress], Hashable]) -> list[list[WeldStress]]:
    """The welds that can be assessed together, so that many short ones cost no more than one long one."""
    groups = defaultdict(list)
    for weld in welds:
        groups[key(weld)].append(weld)
    return list(groups.values())


def joined(welds: Sequence[WeldStress]) -> WeldStress:
    """The points of several welds end to end, without coordinates and with the first one's labels."""
    arrays = {
        name: np.concatenate([getattr(weld, name) for weld in welds])
        for name, value in vars(welds[0]).items()
        if isinstance(value, np.ndarray) and name not in ("positions", "frames")
    }
    return replace(welds[0], positions=None, frames=None, **arrays)  # type: ignore[arg-type]


def in_order(welds: Sequence[WeldPoints], results: Sequence[Result]) -> list[Result]:
    """The results in the order of their welds."""
    places = {weld.location: place for place, weld in enumerate(welds)}
    return sorted(results, key=lambda result: places[result.location])


def gathered(job: Job, points: int, figures_of: Callable[[slice], dict[str, Floats]]) -> dict[str, Floats]:
    """Figures at all points on every rank, each of which works out its share in batches. Collective."""
    share = own_share(job.comm, points)
    own: dict[str, Floats] = {}
    with shared_errors(job.comm):
        for batch in job.loading.batches(share):
            # Small arrays that outlived their batch would pin the heap between the next one's large ones.
            for name, values in figures_of(batch).items():
                if name not in own:
                    own[name] = np.empty((share.stop - share.start, *values.shape[1:]), values.dtype)
                own[name][batch.start - share.start : batch.stop - share.start] = values
    shares = [figures for figures in job.comm.allgather(own) if figures]
    return {name: np.concatenate([figures[name] for figures in shares]) for name in shares[0]}


def most_damaged(damage: Floats, starts: Sequence[int]) -> set[int]:
    """The welds that get plots. ``starts`` has each one's first point, and then the number of points."""
    by_damage = np.argsort(-np.maximum.reduceat(damage, starts[:-1]), kind="stable")
    return set(by_damage[:MOST_PLOTTED].tolist())


def residue_warning(damage: float, closed: float) -> tuple[str, ...]:
    """A life in repeats is too long if the damage is much larger once the history's residue is closed."""
    if closed <= _RESIDUE_MATTERS * damage:
        return ()
    return (
        f'if the history repeats, its residue closes and the damage is {closed:.3g}: set residue = "repeat"',
    )


def sn_results(
    job: Job,
    method: SNMethod,
    lines: Sequence[WeldPoints],
    curve: SNCurve | MasterCurve,
    count: CountAt,
    notes: Callable[[int, Mapping[str, Floats], int], Notes] = lambda index, columns, worst: Notes(),
    known: Mapping[str, Floats] | None = None,
) -> list[Result]:
    """Sum the damage at every point of some welds, and report each weld. Collective.

    Args:
        job: Gives the loading and the ranks, over which the points are split.
        method: The driver.
        lines: The welds. Their points are numbered end to end.
        curve: The curve that ``count`` uses.
        count: Counts a batch of those points. Figures whose names start with ``_`` are not reported.
        notes: Takes a weld's index, its figures and its worst point.
        known: Further figures, at all points.
    """
    loading = job.loading
    allowed = method.allowable_damage or (
        curve.allowable_damage if isinstance(curve, SNCurve) and not loading.constant_amplitude else 1.0
    )
    starts = np.cumsum([0, *(len(line.distance) for line in lines)]).tolist()
    figures = gathered(
        job,
        starts[-1],
        lambda points: _figures(count(points, method.residue), loading, method, curve, allowed),
    )
    figures.update(known or {})
    all_damage = figures.pop("damage")
    plotted = most_damaged(all_damage, starts)
    shared = _general_notes(method, loading, allowed)

    results = []
    for index, line in enumerate(lines):
        points = slice(starts[index], starts[index + 1])
        columns, damage = {name: column[points] for name, column in figures.items()}, all_damage[points]
        worst = worst_point(damage, columns["_largest"])
        said = notes(index, columns, worst)
        plots: list[Plot] = []
        if index in plotted:
            point = slice(points.start + worst, points.start + worst + 1)
            plots = _plots(count(point, method.residue), loading, curve, columns["equivalent_range"][worst])
            if loading.has_history and method.residue == "half":
                closed = count(point, "repeat").damage(np.ones(1))[0]
                said = replace(said, warnings=said.warnings + residue_warning(damage[worst], closed))
        values: dict[str, Any] = {"curve": curve.name}
        if allowed != 1:
            values["design_life"] = (
                float(allowed * loading.duration / damage[worst]) if damage[worst] else None
            )
        if method.target_life is not None:
            smallest = float(columns["load_factor"].min())
            values["load_factor"] = smallest if smallest < np.inf else None
        results.append(
            life_result(
                method.name,
                line,
                loading,
                damage,
                columns={name: column for name, column in columns.items() if name[0] != "_"},
                values=values,
                worst=worst,
                survival=curve.survival,
                allowable_damage=allowed,
                warnings=said.warnings,
                assumptions=said.assumptions + shared,
                plots=plots,
            )
        )
    return results


def _strength(curve: SNCurve | MasterCurve, loading: Loading, limited: bool) -> Callable[[Floats], Floats]:
    if isinstance(curve, MasterCurve):
        return curve.strength
    return lambda cycles: curve.strength(
        cycles, constant_amplitude=loading.constant_amplitude, limited=limited
    )


def _figures(
    counted: Counted, loading: Loading, method: SNMethod, curve: SNCurve | MasterCurve, allowed: float
) -> dict[str, Floats]:
    """Everything that is kept of a batch's cycles, each ``(k,)``."""
    size = len(counted.count)
    damage, cycles, largest = (
        counted.damage(np.ones(size)),
        counted.count.sum(axis=1),
        counted.ranges.max(axis=1),
    )
    damaging = damage > 0
    equivalent = largest.copy() if loading.constant_amplitude else np.zeros(size)
    equivalent[damaging] = _strength(curve, loading, limited=False)(cycles[damaging] / damage[damaging])
    figures = {**counted.figures, "equivalent_range": equivalent, "cycles": cycles}
    if isinstance(curve, SNCurve):
        figures["equivalent_range_2e6"] = curve.reference_range * damage ** (1 / curve.slope)
    if method.target_life is not None:
        figures["load_factor"] = load_factor(
            counted.damage, allowed * loading.duration / method.target_life, size
        )
    return figures | {"_largest": largest, "damage": damage}


def _plots(counted: Counted, loading: Loading, curve: SNCurve | MasterCurve, equivalent: float) -> list[Plot]:
    ranges, count = counted.ranges[0], counted.count[0]
    plots = [sn_plot(curve.name, _strength(curve, loading, limited=True), ranges, count, equivalent)]
    if not loading.constant_amplitude and counted.means is not None and ranges.any():
        plots.append(rainflow_plot(ranges, counted.means()[0], count))
    return plots


def _general_notes(method: SNMethod, loading: Loading, allowed: float) -> tuple[str, ...]:
    said = []
    if loading.has_history and method.residue == "half":
        said.append("The unclosed residue of the history counts as half cycles (ASTM E1049).")
    if allowed != 1:
        said.append(f"`life` is for a damage sum of 1, and `design_life` for the allowed sum of {allowed:g}.")
    return tuple(said)
