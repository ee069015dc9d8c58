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


def worst_point(damage: Floats, severity: Floats | None = None) -> int:
    """The point of largest damage; where there is no damage at all, that of the largest ``severity``."""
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
    """The result of one weld at its worst point, with its table and a plot of the life along it.

    The warnings of the line, and the warnings and assumptions of the loading, are added.

    Args:
        method: The method's name.
        line: The ``n`` points.
        loading: What the damage is for.
        damage: ``(n,)``. Infinite damage is failure at once.
        columns: The method's figures ``(n,)``. They go to the table, and at the worst point to ``values``.
        values: Further values, which take precedence.
        worst: The point to report, if not :func:`worst_point`.
        survival, allowable_damage, warnings, assumptions, plots: As in a ``Result``.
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
        assumptions=(*loading.assumptions, *assumptions),
        table={**coordinates, "distance": line.distance, **columns, "damage": damage, "life": life},
        plots=(*plots, *_along_weld(line, life, loading)),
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
