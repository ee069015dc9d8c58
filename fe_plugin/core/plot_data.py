"""Plots and fields as data, which any layer can make and the report draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    """One curve of a :class:`Plot`: its ``label`` in the legend, its points, and how they are drawn.

    Example:
        >>> import fe_plugin as fp
        >>> fp.Series("tests", [1e5, 1e6], [200, 95], "points").style
        'points'
    """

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
    """A plot as data. A method puts it in ``Result.plots``, and the report draws it.

    Attributes:
        name: Its key for ``Results.plot``, such as ``"sn_curve"``.
        title, x_label, y_label: Shown as plain text.
        series: The curves.
        matrix: Coloured cells, as of a rainflow matrix.
        log_x, log_y: Whether that axis is logarithmic.
        equal_axes: Whether a unit is as long on both axes, as in a drawing.

    Example:
        >>> import fe_plugin as fp
        >>> line = fp.Series("FAT 90", [1e4, 1e7], fp.SNCurve(fat=90).strength([1e4, 1e7]))
        >>> plot = fp.Plot(name="curve", title="S-N curve", x_label="Cycles", y_label="MPa", series=[line])
        >>> plot.series[0].y.round().tolist()
        [526.0, 53.0]
    """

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
