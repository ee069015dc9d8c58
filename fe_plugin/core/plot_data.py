"""Plots and fields as data, which any layer can make and the report draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    """One curve of a plot."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "points"] = "line"


@dataclass(frozen=True)
class Matrix:
    """Values ``(len(y), len(x))`` that are drawn as coloured cells."""

    label: str
    x: ArrayLike
    y: ArrayLike
    values: ArrayLike


@dataclass(frozen=True, kw_only=True)
class Plot:
    """A plot as data, which the report draws. ``name`` is its key, such as ``"sn_curve"``."""

    name: str
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series] = ()
    matrix: Matrix | None = None
    log_x: bool = False
    log_y: bool = False
    equal_axes: bool = False


@dataclass(frozen=True)
class FieldSeries:
    """A Lagrange or DG ``fem.Function`` for ParaView, as ``(time, function)`` steps in one space."""

    name: str
    steps: Sequence[tuple[float, Any]]
