"""The picture of the model, with its welds coloured by life."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, Ints, padded, unit
from fe_plugin.report.html.first_view import Viewpoint, first_view
from fe_plugin.report.html.plotly_figures import (
    INK,
    Figure,
    axis,
    label,
    layout,
    log_ticks,
    numbers,
    packed,
    scientific,
)
from fe_plugin.sources.outline import Body

type Trace = dict[str, Any]

# From the shortest life to the longest. It starts dark, so that a print in grey still shows the worst.
_LIFE_COLOURS = [[0, "#b10026"], [0.25, "#f0542b"], [0.5, "#fdb338"], [0.75, "#a6d96a"], [1, "#74c7e8"]]
_STEEL, _EDGE = "#d3d9df", "#56626e"
_DECADES = 3  # the most that the colours span
_MOST_POINTS, _MOST_MARKS = 2000, 20  # per method
_MOST_RINGS, _MOST_CREASES = 5000, 20_000  # of all methods' tubes, and of the body
_SIDES = 6  # of the tube that stands for a weld
_BRIGHTNESS = np.array([40, 250, 130])  # of faces that are normal to x, y and z


class Lives(NamedTuple):
    """Points ``(n, 3)`` of one location, and the life at each."""

    location: str
    points: Floats
    life: Floats


def view_of(body: Body | None, results: Sequence[Result]) -> Viewpoint:
    """The view that faces the first of some results that has a place."""
    worst = next((result for result in results if result.position is not None), None)
    if worst is None:
        return first_view(body)
    return first_view(body, np.array(worst.position, dtype=float), _lives_of(worst).points)


def model_figure(
    body: Body | None, by_method: Mapping[str, Sequence[Result]], view: Viewpoint
) -> Figure | None:
    """The body with each method's lives, of which one is shown at a time; ``None`` if nothing has a place.

    Each method's results come shortest life first. Its traces carry its name as ``meta`` and its callouts
    as ``name``, and the layout's ``meta`` lists the methods.
    """
    placed = {
        method: found
        for method, results in by_method.items()
        if (found := [result for result in results[:_MOST_POINTS] if result.position is not None])
    }
    if body is None and not placed:
        return None
    if body is None:
        extent = np.vstack([_lives_of(result).points for results in placed.values() for result in results])
        solid, traces = bool(np.ptp(extent[:, 2]) > 0), []
    else:
        extent, solid = body.points, body.dim == 3
        traces = _solid(body, view.is_hidden) if solid else _outline(body)
    radius = float(np.linalg.norm(np.ptp(extent, axis=0))) / 190 if solid and body is not None else 0
    rings = min(_MOST_POINTS, _MOST_RINGS // max(1, len(placed)))
    callouts, middle = [], float(extent[:, 0].min() + extent[:, 0].max()) / 2
    for index, (method, results) in enumerate(placed.items()):
        drawn = [*_crack_paths(results, solid), *_coloured_welds(results, solid, radius, rings)]
        traces += [trace | {"meta": method, "visible": index == 0} for trace in drawn]
        callouts += [
            mark | {"name": method, "visible": index == 0} for mark in _callouts(results, solid, middle)
        ]
    settings = layout(showlegend=False, meta=list(placed))
    if solid:
        scene = _scene(extent, view) | {"annotations": callouts}
        settings |= {"scene": scene, "margin": dict.fromkeys("lrtb", 0)}
    else:
        settings |= {"xaxis": axis("x (mm)"), "yaxis": axis("y (mm)") | {"scaleanchor": "x"}}
        settings |= {"shapes": [] if body is None else [_fill(body)], "annotations": callouts}
    return {"data": traces, "layout": settings}


def _coordinates(points: Floats, solid: bool = True) -> Trace:
    return {name: packed(points[:, index]) for index, name in enumerate("xyz" if solid else "xy")}


def _scatter(points: Floats, solid: bool, **settings: Any) -> Trace:
    return {"type": "scatter3d" if solid else "scatter", **_coordinates(points, solid), **settings}


def _lines(lines: Sequence[Floats] | Floats, solid: bool, colour: str, width: float) -> Trace:
    gap = np.full((1, 3), np.nan)
    points = np.vstack([gap, *(part for line in lines for part in (line, gap))])
    return _scatter(points, solid, mode="lines", line={"color": colour, "width": width}, hoverinfo="skip")


def _mesh(points: Floats, triangles: Ints, **settings: Any) -> Trace:
    lighting = {"ambient": 1, "diffuse": 0, "specular": 0}
    kind = "u2" if len(points) < 1 << 16 else "u4"
    corners = {name: packed(triangles[:, index], kind) for index, name in enumerate("ijk")}
    return {"type": "mesh3d", **_coordinates(points), **corners, "lighting": lighting, **settings}


def _solid(body: Body, see_through: bool) -> list[Trace]:
    # Plotly's own light fails in an orthographic view, so each triangle gets a shade by its direction.
    shades = packed(body.normals**2 @ _BRIGHTNESS, "u1")
    look = {"intensity": shades, "intensitymode": "cell", "cmin": 0, "cmax": 255, "showscale": False}
    look |= {"colorscale": [[0, "#8995a1"], [1, "#e2e7eb"]], "opacity": 0.25 if see_through else 1}
    edges = body.points[body.creases()]
    longest = np.argsort(-np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1))
    return [
        _mesh(body.points, body.facets, name="body", hoverinfo="skip", **look),
        _lines(edges[longest[:_MOST_CREASES]], True, _EDGE, 2),
    ]


def _outline(body: Body) -> list[Trace]:
    return [_lines(body.loops(), False, _EDGE, 1.2)]


def _fill(body: Body) -> dict[str, Any]:
    loops = ("L".join(f"{x:.7g},{y:.7g}" for x, y, _ in loop.tolist()) for loop in body.loops())
    look = {"fillcolor": _STEEL, "fillrule": "evenodd", "line": {"width": 0}, "layer": "between"}
    return {"type": "path", "path": "".join(f"M{loop}Z" for loop in loops), **look}


def _scene(extent: Floats, view: Viewpoint) -> dict[str, Any]:
    """True proportions, without perspective."""
    low, high = extent.min(axis=0), extent.max(axis=0)
    size = np.linalg.norm(high - low)
    low, high = low - 0.02 * size, high + 0.02 * size
    look: dict[str, Any] = {"showbackground": False, "showspikes": False, "gridcolor": "#edf0f3"}
    look |= {"zeroline": False, "tickfont": {"size": 10, "color": _EDGE}, "nticks": 4}
    axes = {
        f"{name}axis": {"title": {"text": name}, "range": [low[index].item(), high[index].item()], **look}
        for index, name in enumerate("xyz")
    }
    eye = view.eye
    across = unit(np.cross(view.up, eye))
    # An orthographic picture is two units high, and here 1.7 times as wide. The axes' labels need a margin.
    seen = np.abs([across / 1.7, np.cross(eye, across)]) @ (high - low)
    return axes | {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", numbers(1.72 * (high - low) / seen.max()), strict=True)),
        "camera": {
            "up": dict(zip("xyz", numbers(view.up), strict=True)),
            "eye": dict(zip("xyz", numbers(3 * eye), strict=True)),
            "projection": {"type": "orthographic"},
        },
        "dragmode": "orbit",
    }


def _lives_of(result: Result) -> Lives:
    table = result.table
    if all(key in table for key in ("x", "y", "z", "life")):
        points = np.column_stack([table[name] for name in "xyz"])
        return Lives(result.location, points, np.asarray(table["life"], dtype=float))
    life = np.inf if result.life is None else result.life
    return Lives(result.location, np.array([result.position], dtype=float), np.array([life]))


def _coloured_welds(results: Sequence[Result], solid: bool, radius: float, rings: int) -> list[Trace]:
    """Tubes of about so many ``rings`` along the welds if they have a ``radius``, and otherwise dots."""
    rated = [result for result in results if result.damage is not None]
    if not rated:
        return []
    tubes: list[Lives] = []
    dots: list[Lives] = []
    for result in rated:
        whole = _lives_of(result)
        if not (radius and "distance" in result.table and len(tubes) < rings // 4):
            dots.append(whole)
            continue
        for piece in _pieces(whole.points):
            part = Lives(whole.location, whole.points[piece], whole.life[piece])
            (tubes if len(piece) > 1 else dots).append(part)
    scale = _colour_scale(np.concatenate([part.life for part in tubes + dots]), rated[0].life_unit)
    traces = [_tube_trace(tubes, radius, rings, scale)] if tubes else []
    return traces + ([_dot_trace(dots, solid, scale | {"showscale": not tubes})] if dots else [])


def _tube_trace(lines: Sequence[Lives], radius: float, rings: int, scale: dict[str, Any]) -> Trace:
    stride = math.ceil(sum(len(line.life) for line in lines) / rings)
    lines = [_thinned(line, stride) for line in lines]
    life = np.repeat(np.concatenate([line.life for line in lines]), _SIDES)
    return _mesh(
        *_tubes([line.points for line in lines], radius),
        intensity=_shades(life, scale),
        hoverinfo="text",
        text=[_hover(line.location, value) for line in lines for value in line.life for _ in range(_SIDES)],
        **scale,
    )


def _dot_trace(dots: Sequence[Lives], solid: bool, scale: dict[str, Any]) -> Trace:
    points, life = np.vstack([dot.points for dot in dots]), np.concatenate([dot.life for dot in dots])
    owner = np.repeat(np.arange(len(dots)), [len(dot.life) for dot in dots])
    worst = np.argsort(life, kind="stable")[:_MOST_POINTS][::-1]  # the worst are drawn last, on top
    few = len(worst) < 100
    marker = {"color": _shades(life[worst], scale), "size": (13 if few else 7) / (2 if solid else 1), **scale}
    marker["line"] = {"color": INK, "width": 0.8 if few else 0}
    texts = [_hover(dots[owner[index]].location, life[index]) for index in worst]
    return _scatter(points[worst], solid, mode="markers", marker=marker, text=texts, hoverinfo="text")


def _hover(location: str, life: float) -> str:
    return f"{label(location[:30])}: {f'{life:.3g}' if life < math.inf else 'no failure'}"


def _shades(life: Floats, scale: Mapping[str, Any]) -> dict[str, str]:
    return packed(np.clip(np.log10(np.maximum(life, 1e-300)), scale["cmin"], scale["cmax"]))


def _colour_scale(life: Floats, life_unit: str) -> dict[str, Any]:
    finite = life[np.isfinite(life) & (life > 0)].clip(1e-300, 1e300)
    low, high = np.log10([finite.min(), finite.max()]).tolist() if len(finite) else (0.0, 0.0)
    high = min(max(high, low + 0.5), low + _DECADES)
    # A life of zero takes the first colour, and no failure the last.
    if (life == 0).any():
        low -= 0.5
    if np.isinf(life).any():
        high += 0.3
    margin = 0.06 * (high - low)
    ticks = [10**low, *log_ticks(low + margin, high - margin), 10**high]
    texts = [scientific(tick, 2, markup=True) for tick in ticks]
    texts[0], texts[-1] = "at once" if (life == 0).any() else texts[0], f"≥ {texts[-1]}"
    if not len(finite):
        ticks, texts = [ticks[0], ticks[-1]], ["at once", "no failure"]
    bar = {"title": {"text": f"Life ({life_unit})", "side": "right"}, "thickness": 14, "len": 0.8}
    bar |= {"outlinewidth": 0, "tickvals": np.log10(ticks).clip(low, high).tolist(), "ticktext": texts}
    return {"cmin": low, "cmax": high, "colorscale": _LIFE_COLOURS, "colorbar": bar}


def _pieces(points: Floats) -> list[Ints]:
    """The indices of each unbroken piece of a line. A gap is much longer than the steps beside it."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    distinct = np.flatnonzero(np.concatenate([[True], steps > 1e-9 * steps.max(initial=0)]))
    steps = np.linalg.norm(np.diff(points[distinct], axis=0), axis=1)
    if len(steps) < 2:
        return [distinct]
    beside = np.maximum(np.concatenate([[0], steps[:-1]]), np.concatenate([steps[1:], [0]]))
    return list(np.split(distinct, np.flatnonzero(steps > 3 * beside) + 1))


def _thinned(line: Lives, stride: int) -> Lives:
    """Every few points of a line, each with the shortest life of those that it stands for."""
    starts = np.unique([*range(0, len(line.life), stride), len(line.life) - 1])
    return Lives(line.location, line.points[starts], np.minimum.reduceat(line.life, starts))


def _tubes(lines: Sequence[Floats], radius: float) -> tuple[Floats, Ints]:
    """Vertices, ``_SIDES`` to each point, and triangles. A plain line would sink into a concave toe."""
    turn = 2 * np.pi * np.arange(_SIDES)[:, None] / _SIDES
    cap = [[0, corner, corner + 1] for corner in range(1, _SIDES - 1)]
    vertices, triangles, start = [], [], 0
    for line in lines:
        along = unit(np.gradient(line, axis=0) + 1e-12)
        # One direction that is across the whole line keeps the tube from twisting.
        across = unit(np.cross(along, np.linalg.eigh(along.T @ along)[1][:, 0] + 1e-6))
        ring = np.cos(turn) * across[:, None] + np.sin(turn) * np.cross(along, across)[:, None]
        vertices.append((line[:, None] + radius * ring).reshape(-1, 3))
        here = start + np.arange(len(line) * _SIDES).reshape(-1, _SIDES)
        beside = np.roll(here, 1, axis=1)
        for corners in ((here[:-1], beside[:-1], here[1:]), (beside[:-1], beside[1:], here[1:])):
            triangles.append(np.stack(corners, axis=-1).reshape(-1, 3))
        triangles += [here[0][cap], here[-1][cap]]
        start += here.size
    return np.vstack(vertices), np.vstack(triangles)


def _crack_paths(results: Sequence[Result], solid: bool) -> list[Trace]:
    paths = [result.values.get("path") for result in results[:_MOST_MARKS] if result.kind == "crack"]
    lines = [padded(path) for path in paths if path is not None]
    return [_lines(lines, solid, "#b10026", 5 if solid else 2.5)] if lines else []


def _callouts(results: Sequence[Result], solid: bool, middle: float) -> list[dict[str, Any]]:
    """The names of the worst location and of those without a life, set off away from x = ``middle``."""
    named = [result for index, result in enumerate(results) if not index or result.damage is None]
    look = {"ay": -52, "arrowhead": 2, "arrowcolor": INK, "arrowwidth": 1.3, "standoff": 5}
    look |= {"bgcolor": "white", "bordercolor": INK, "borderpad": 3}
    return [
        dict(zip("xyz" if solid else "xy", map(float, result.position), strict=False))
        | {"text": label(result.location[:40]), "ax": -70 if result.position[0] < middle else 70, **look}
        for result in named[:_MOST_MARKS]
        if result.position is not None
    ]
