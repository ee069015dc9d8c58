"""Plots as Plotly figures.

Figures are built as plain data, because importing Plotly's own classes takes longer than the whole report.
"""

import base64
import html
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.plot_data import Matrix, Plot, Series

if TYPE_CHECKING:
    import plotly.graph_objects

type Figure = dict[str, Any]

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#8c6d31")
INK, GRID = "#1c2733", "#e4e8ec"
_FONT = "system-ui, Segoe UI, Helvetica, Liberation Sans, Arial, sans-serif"
_MOST_POINTS = 1000  # of one series
_MOST_IN_LEGEND = 10
_TITLE_WIDTH = 56  # letters
_MOST_DECADES = 6  # of the life along a weld; far below the knee it would squeeze the lives that matter


def label(text: object) -> str:
    """Text that Plotly shows as it is, and does not read as its own markup."""
    return html.escape(str(text), quote=False).replace("%{", "&#37;{")


def packed(values: ArrayLike, dtype: str = "f4") -> dict[str, str]:
    """A long array in Plotly's binary form."""
    data = np.ascontiguousarray(values, dtype=f"<{dtype}").tobytes()
    return {"dtype": dtype, "bdata": base64.b64encode(data).decode()}


def numbers(values: ArrayLike) -> list[float | None]:
    """A short array to seven digits, with a gap for what is not finite."""
    listed = np.asarray(values, dtype=float).ravel().tolist()
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in listed]


def layout(title: str | None = None, **changes: Any) -> dict[str, Any]:
    """The look that all figures share."""
    lines = textwrap.wrap(title or "", _TITLE_WIDTH)
    heading = {
        "text": "<br>".join(map(label, lines)),
        "x": 0.01,
        "y": 0.965,
        "font": {"size": 13, "weight": 600},
    }
    return {
        "title": heading if title else {},
        "font": {"family": _FONT, "size": 12, "color": INK},
        "colorway": list(COLOURS),
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 60, "r": 16, "t": 14 + 17 * len(lines), "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        "hovermode": "closest",
    } | changes


def axis(title: str, *, log: bool = False, values: Sequence[ArrayLike] = ()) -> dict[str, Any]:
    """An axis. Given its ``values``, it does not magnify round-off, and labels a short log scale fully."""
    settings: dict[str, Any] = {
        "title": {"text": label(title), "standoff": 6, "font": {"size": 12}},
        "type": "log" if log else "linear",
        "exponentformat": "power",
        "minexponent": 4,
        "gridcolor": GRID,
        "zerolinecolor": "#aab3bc",
        "showline": True,
        "linecolor": "#aab3bc",
        "automargin": True,
    }
    shown = np.concatenate([np.empty(0), *(np.ravel(part) for part in values)]).astype(float)
    shown = shown[(np.abs(shown) < 1e300) & (shown > (0 if log else -np.inf))]
    if not len(shown):
        return settings
    low, high = float(shown.min()), float(shown.max())
    if not log:
        if high - low < 0.02 * abs(high):
            settings["range"] = [low - 0.05 * abs(low), high + 0.05 * abs(high)]
        return settings
    low, high = math.log10(low), math.log10(high)
    if high - low < 2.5:
        margin = max(0.06 * (high - low), 0.3 - (high - low) / 2)
        settings["range"] = [low - margin, high + margin]
        ticks = log_ticks(low - margin, high + margin)
        settings |= {"tickvals": ticks, "ticktext": [scientific(tick, markup=True) for tick in ticks]}
    elif high - low < 10:
        settings["dtick"] = 1
    return settings


def log_ticks(low: float, high: float) -> list[float]:
    """Round numbers between two powers of ten."""
    span = high - low
    steps = (1, 1.5, 2, 3, 5, 7) if span < 0.9 else (1, 2, 5) if span < 2.9 else (1,)
    powers = range(max(math.floor(low), -307), min(math.ceil(high), 307) + 1, max(1, math.ceil(span / 8)))
    ticks = (step * 10.0**power for power in powers for step in steps)
    return [tick for tick in ticks if low - 1e-9 <= math.log10(tick) <= high + 1e-9]


def scientific(value: float, digits: int = 3, *, markup: bool = False) -> str:
    """A number for reading, with a power of ten if it is very large or small."""
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else "\N{INFINITY}" if value > 0 else "-\N{INFINITY}"
    rounded = float(f"{value:.{digits}g}")
    if 1e-3 <= abs(rounded) < (1e5 if digits < 6 else 1e8):
        return f"{rounded:,.{8 if 5 < digits < 8 else max(digits, 5)}g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = str(int(exponent))
    raised = f"<sup>{power}</sup>" if markup else power.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{float(mantissa):g}\N{MULTIPLICATION SIGN}10{raised}"


def as_plotly(figure: Figure) -> "plotly.graph_objects.Figure":
    """A figure as Plotly's own object, for scripts."""
    from plotly import graph_objects

    return graph_objects.Figure(figure).update_layout(template="none")


def figure_of(plot: Plot) -> Figure:
    """A method's plot."""
    traces = [] if plot.matrix is None else [_cells(plot.matrix)]
    traces += [_curve(series, index) for index, series in enumerate(plot.series)]
    free = plot.matrix is None and not plot.equal_axes
    x_axis = axis(plot.x_label, log=plot.log_x, values=[series.x for series in plot.series if free])
    y_axis = axis(plot.y_label, log=plot.log_y, values=[series.y for series in plot.series if free])
    if plot.matrix is not None and not (plot.series or plot.log_x or plot.log_y):
        for settings, centres in ((x_axis, plot.matrix.x), (y_axis, plot.matrix.y)):
            low, high = np.sort(np.asarray(centres, dtype=float))[[0, -1]]
            # A margin keeps the outer cells off the axes.
            margin = (0.03 + 1 / np.size(centres)) * (high - low)
            settings |= {"range": numbers([low - margin, high + margin])} if margin else {}
    if plot.name == "along_weld" and plot.log_y:
        y_axis |= _shortest_lives(plot.series)
    if plot.equal_axes:
        y_axis |= {"scaleanchor": "x", "scaleratio": 1}
    legend = 1 < len(plot.series) <= _MOST_IN_LEGEND
    return {"data": traces, "layout": layout(plot.title, xaxis=x_axis, yaxis=y_axis, showlegend=legend)}


def _shortest_lives(series: Sequence[Series]) -> dict[str, Any]:
    """The range of a log axis, if some lives are too long to show."""
    lives = np.concatenate([np.empty(0), *(np.ravel(one.y) for one in series)])
    powers = np.log10(lives[lives > 0])
    if not len(powers) or not powers.max() > powers.min() + _MOST_DECADES:
        return {}
    return {"range": numbers(powers.min() + np.array([-0.3, _MOST_DECADES])), "dtick": 1}


def _curve(series: Series, index: int) -> dict[str, Any]:
    x, y = (np.atleast_1d(np.asarray(values, dtype=float)) for values in (series.x, series.y))
    kept = _outline(x, y)
    colour = COLOURS[index % len(COLOURS)]
    return {
        "type": "scatter",
        "name": label(series.label),
        "x": numbers(x[kept]),
        "y": numbers(y[kept]),
        "mode": "markers" if series.style == "points" or len(x) == 1 else "lines",
        "line": {"color": colour, "width": 2, "dash": "dash" if series.style == "dashed" else "solid"},
        "marker": {"color": colour, "size": 10 if len(x) == 1 else 6 if len(x) < 100 else 4},
    }


def _outline(x: Floats, y: Floats) -> Ints:
    """The points to draw. Of a long series these are the extremes of each stretch, so no peak is lost."""
    if len(x) <= _MOST_POINTS:
        return np.arange(len(x))
    size = math.ceil(4 * len(x) / _MOST_POINTS)
    stretches = np.minimum(np.arange(0, len(x), size)[:, None] + np.arange(size), len(x) - 1)
    rows = np.arange(len(stretches))
    extremes = [
        stretches[rows, pick(v[stretches], axis=1)] for v in (x, y) for pick in (np.argmin, np.argmax)
    ]
    return np.unique(np.concatenate([[0, len(x) - 1], *extremes]))


def _cells(matrix: Matrix) -> dict[str, Any]:
    """Counts span decades, so they get a log scale on which empty cells stay white."""
    values = np.asarray(matrix.values, dtype=float)
    trace: dict[str, Any] = {
        "type": "heatmap",
        "x": numbers(matrix.x),
        "y": numbers(matrix.y),
        "colorbar": {
            "title": {"text": label(matrix.label), "side": "right"},
            "thickness": 12,
            "outlinewidth": 0,
        },
        "hoverongaps": False,
    }
    shown = [numbers(row) for row in values]
    positive = values[(values > 0) & np.isfinite(values)]
    if (values < 0).any() or not len(positive):
        return trace | {
            "z": shown,
            "colorscale": [[0, COLOURS[0]], [0.5, "#f4f4f4"], [1, COLOURS[1]]],
            "zmid": 0,
        }
    low = math.log10(positive.min())
    high = max(math.log10(positive.max()), low + 0.5)
    ticks = log_ticks(low, high)
    trace["colorbar"] |= {
        "tickvals": numbers(np.log10(ticks)),
        "ticktext": [scientific(tick, markup=True) for tick in ticks],
    }
    return trace | {
        "z": [numbers(row) for row in np.log10(np.where(values > 0, values, np.nan))],
        "zmin": low,
        "zmax": high,
        "customdata": shown,
        "hovertemplate": "%{x:.4g}, %{y:.4g}: %{customdata}<extra></extra>",
        "colorscale": [[0, "#a6cee3"], [0.5, COLOURS[0]], [1, "#08204a"]],
    }
