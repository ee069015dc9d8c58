"""From the damage at the points of a weld to its result."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from fe_plugin.assessment.result import Plot, Result, Series
from fe_plugin.core.arrays import Floats, first_largest
from fe_plugin.core.errors import AnalysisError
from fe_plugin.loading.service import Loading

# Of a method's locations, only so many of the worst get plots: a stress table may have 100,000.
MOST_PLOTTED = 40


class WeldPoints(Protocol):
    """Named points along a weld. A ``WeldStress`` is one."""

    @property
    def location(self) -> str: ...
    @property
    def positions(self) -> Floats | None: ...
    @property
    def distance(self) -> Floats: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...
    @property
    def assumptions(self) -> tuple[str, ...]: ...


def worst_point(damage: Floats, severity: Floats | None = None) -> int:
    """Find the point of largest damage or, if no point takes any, that of the largest ``severity``."""
    if len(damage) == 1:
        return 0
    return first_largest(damage if severity is None or damage.any() else severity)


def life_result(
    method: str,
    line: WeldPoints,
    loading: Loading,
    damage: Floats,
    *,
    columns: Mapping[str, Floats] | None = None,
    values: Mapping[str, Any] | None = None,
    worst: int | None = None,
    survival: float | None = None,
    allowable_damage: float = 1.0,
    warnings: Sequence[str] = (),
    assumptions: Sequence[str] = (),
    plots: Sequence[Plot] = (),
) -> Result:
    """Make the result of one weld from the damage at its points, as a method of your own needs to.

    The life is ``loading.duration / damage``, by the rule of Palmgren and Miner. The result is that of the
    worst point, with a table of all points and a plot of the life along the weld. The warnings and
    assumptions of the line and of the loading are added to those that are given.

    Args:
        method: The method's name.
        line: The weld's ``n`` points, usually a ``WeldStress``.
        loading: The loading that the damage is for, which is ``job.loading``.
        damage: The damage sum at each point, ``(n,)``. Infinite damage is failure at once.
        columns: The method's arrays ``(n,)``. They go to the table, and at the worst point to ``values``.
        values: Further values of the result. They take precedence over a column of the same name.
        worst: The index of the point to report, if not that of the largest damage.
        survival: The probability of survival that the life stands for, if it is known.
        allowable_damage: The damage sum that the method's code allows.
        warnings: Where the method was used outside its range of validity.
        assumptions: What was assumed because the input did not say.
        plots: The method's plots.

    Example:
        >>> import fe_plugin as fp
        >>> class Fat90(fp.Method):
        ...     name = "fat90"
        ...     def run(self, job):
        ...         (weld,) = job.weld_stresses()
        ...         ranges = abs(weld.normal) @ job.loading.ranges
        ...         damage = job.loading.duration / 2e6 * (ranges / 90) ** 3
        ...         return [fp.life_result(self.name, weld, job.loading, damage, columns={"range": ranges})]
        >>> steel = fp.Material(E=210e3, nu=0.3)
        >>> toe = fp.WeldStress(location="toe", material=steel, thickness=10, membrane=[120, 180, 150])
        >>> result = fp.assess(toe, Fat90(), loads=fp.Load(cycles=1e5))[0]
        >>> round(result.life), result.values["range"]
        (250000, 180.0)
    """
    columns = columns or {}
    worst = worst_point(damage) if worst is None else worst
    if np.isnan(damage).any():
        raise AnalysisError(f"{method} found no damage sum at some points of {line.location!r}")
    life = np.full(len(damage), np.inf)
    np.divide(loading.duration, damage, out=life, where=damage > 1e-300 * loading.duration)
    coordinates = {} if line.positions is None else dict(zip("xyz", line.positions.T, strict=True))
    return Result(
        method=method,
        location=line.location,
        position=None if line.positions is None else tuple(line.positions[worst].tolist()),
        damage=float(damage[worst]),
        life=_finite(life[worst]),
        life_unit=loading.life_unit,
        survival=survival,
        allowable_damage=allowable_damage,
        values={**{name: _finite(column[worst]) for name, column in columns.items()}, **(values or {})},
        warnings=(*line.warnings, *loading.warnings, *warnings),
        assumptions=(*line.assumptions, *loading.assumptions, *assumptions),
        table={**coordinates, "distance": line.distance, **columns, "damage": damage, "life": life},
        plots=(*plots, *_along_weld(line, life, loading)),
    )


def unassessed_result(
    method: str,
    location: str,
    warnings: Sequence[str],
    *,
    position: tuple[float, float, float] | None = None,
    values: Mapping[str, Any] | None = None,
) -> Result:
    """Make the result of a weld that a method had to leave out, with warnings that say why."""
    return Result(
        method=method,
        location=location,
        position=position,
        damage=None,
        life=None,
        values=values or {},
        warnings=tuple(warnings),
    )


def _finite(value: Any) -> float | None:
    number = float(value)
    return number if -np.inf < number < np.inf else None


def _along_weld(line: WeldPoints, life: Floats, loading: Loading) -> list[Plot]:
    if len(life) < 2:
        return []
    fails = np.isfinite(life) & (life > 0)
    if not fails.any():
        return []
    return [
        Plot(
            name="along_weld",
            title="Life along the weld",
            x_label="Distance along the weld (mm)",
            y_label=f"Life ({loading.life_unit})",
            series=[Series("life", line.distance[fails], life[fails])],
            log_y=True,
        )
    ]
