"""What a driver returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import ArrayLike

from fe_plugin.core.plot_data import FieldSeries, Matrix, Plot, Series

__all__ = ["FieldSeries", "Matrix", "Plot", "Result", "Series"]

type ResultKind = Literal["life", "initiation", "crack", "reading"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """What one method found at one location, at the worst point of that location.

    Attributes:
        method: The method's name.
        location: A weld, crack, probe or region.
        position: Of the worst point in mm, if it is known.
        damage: For the loading as given; ``None`` if the method gives no life.
        life: In ``life_unit``. ``None`` if it does not fail, or if the method gives no life.
        life_unit: ``"cycles"`` of the most frequent load, or ``"repeats"`` of a history or spectrum.
        survival: The probability of survival at that life: 0.5 for a mean life, ``None`` if unknown.
        allowable_damage: The damage sum that the method's code allows.
        values: The method's own figures at the worst point: numbers, lists, text or ``None``, never NaN.
        warnings: Where the method was used outside its range of validity.
        assumptions: What was assumed because the input did not say.
        table: Columns of equal length, written as CSV. With ``x``, ``y``, ``z`` and ``life`` (infinite
            where nothing fails), they colour the weld in the report.
        plots: The method's own plots.
        fields: Distributed fields, written for ParaView.
        kind: What the method gives: a weld's whole ``"life"``, the life to the ``"initiation"`` of a crack,
            the growth of a ``"crack"``, or a ``"reading"`` that is not meant to have a life.
        left_out: Failure modes that the life does not cover, each as a sentence and a cautious estimate of
            its damage. If that is too high, the verdict does not rest on this result.

    Example:
        >>> import fe_plugin as fp
        >>> steel = fp.Material(E=210e3, nu=0.3)
        >>> toe = fp.WeldStress(location="toe", material=steel, thickness=8, membrane=1)
        >>> result = fp.assess(toe, fp.HotSpot(curve="IIW FAT90"), loads=fp.Load(max=90, cycles=1e6))[0]
        >>> result.location, round(result.life), round(result.damage, 3), result.values["stress_range"]
        ('toe', 2000000, 0.5, 90.0)
    """

    method: str
    location: str
    position: tuple[float, float, float] | None
    damage: float | None
    life: float | None
    life_unit: Literal["cycles", "repeats"] = "cycles"
    survival: float | None = None
    allowable_damage: float = 1.0
    values: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    table: Mapping[str, ArrayLike] = field(default_factory=dict, repr=False)
    plots: Sequence[Plot] = field(default=(), repr=False)
    fields: Sequence[FieldSeries] = field(default=(), repr=False)
    kind: ResultKind = field(default="life", repr=False)
    left_out: tuple[tuple[str, float], ...] = field(default=(), repr=False)
