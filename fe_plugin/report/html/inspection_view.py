"""What is on a mesh before it is solved: its groups and toes, as a list and as a drawing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from rich import box
from rich.table import Table
from rich.text import Text

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.geometry.finding.toe_finder import FoundLine
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import are_among, occur_once
from fe_plugin.report.console import console
from fe_plugin.welds.features import with_parts

_KINDS = ("points", "edges", "faces", "cells")
_ASSESSED, _LEFT_OUT, _PLATE, _GROUP, _BODY = "#d7191c", "#7b3294", "#fdae61", "#2c7bb6", "#c9ccd1"
_INK = "#555555"
_MOST_LABELS = 40
_LINE_TEXTS = {
    "toe": "toe",
    "edge": "toe on an edge",
    "root": "root",
    "end": "low end face",
    "back": "root side",
    "corner": "fold or cut-out",
}


@dataclass(frozen=True)
class ModelView:
    """A mesh with the lines that were found on it, or ``None`` if none were looked for."""

    title: str
    arrays: MeshArrays
    lines: Sequence[FoundLine] | None

    @property
    def groups(self) -> dict[str, Group]:
        """The groups of the model, without those that were made for the found lines."""
        found = {name for line in self.lines or () for name in line.groups}
        return {name: group for name, group in self.arrays.groups.items() if name not in found}

    def is_assessed(self, line: FoundLine) -> bool:
        return line.weld in self.arrays.welds

    def corners(self, group: Group) -> Ints:
        """The corner nodes of each of a group's entities."""
        arrays = self.arrays
        return (
            arrays.cells[group.entities, : arrays.shape.corners]
            if group.dim == arrays.dim
            else group.entities
        )


def print_view(view: ModelView) -> None:
    """The size of the mesh, a table of its groups, one of its welds, and the warnings."""
    arrays, out = view.arrays, console()
    low, high = (
        _point(corner[: arrays.dim]) for corner in (arrays.points.min(axis=0), arrays.points.max(axis=0))
    )
    out.print(
        f"{view.title}: {len(arrays.cells)} cells ({arrays.cells.shape[1]}-node {arrays.cell_type}), "
        f"{len(arrays.points)} nodes, from ({low}) to ({high}) mm",
        soft_wrap=True,
    )
    groups = []
    for name, group in view.groups.items():
        points = arrays.points[view.corners(group).ravel(), : arrays.dim]
        kind = _KINDS[3 if group.dim == arrays.dim else group.dim]
        bounds = [_point(points.min(axis=0)), _point(points.max(axis=0))] if len(points) else ["", ""]
        groups.append((name, kind, str(len(group.entities)), *bounds))
    out.print(_table(("Group", "Kind", "Count", "From (mm)", "To (mm)"), groups) if groups else "No groups.")
    if view.lines is not None:
        rows = [
            (
                with_parts(line.weld.name, line.weld.joins),
                "yes" if view.is_assessed(line) else "dropped" if line.kind == "toe" else "no",
                _point(line.position[: arrays.dim]),
                f"{line.length:.4g}{' closed' * line.closed}" if arrays.dim == 3 else "",
                f"{line.thickness:.3g}" if line.kind in ("toe", "edge") or line.face else "",
                _description(line),
            )
            for line in sorted(view.lines, key=lambda line: list(_LINE_TEXTS).index(line.kind))
        ]
        if rows:
            out.print(
                _table(("Line", "Assessed", "Centre (mm)", "Length (mm)", "Thickness (mm)", "Kind"), rows)
            )
        roots = sum(weld.root is not None for weld in arrays.welds)
        also = f" and {roots} root{'s' * (roots > 1)}" if roots else ""
        out.print(f"{len(arrays.welds) - roots} toes{also} will be assessed.")
    for assumption in arrays.assumptions:
        out.print(f"Assumed: {assumption}", soft_wrap=True)
    for warning in arrays.warnings:
        out.print(f"Warning: {warning}", style="yellow", soft_wrap=True)


def _description(line: FoundLine) -> str:
    if line.kind == "toe" and line.weld.flank_angle:
        return f"{line.weld.profile}, {line.weld.flank_angle:.0f} deg"
    return _LINE_TEXTS[line.kind]


def _point(point: Floats) -> str:
    return ", ".join(f"{float(f'{value:.5g}') + 0:g}" for value in point.round(4))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def draw_view(view: ModelView) -> go.Figure:
    """The surface, and each found line with the plate beside it. Groups are switched on in the legend."""
    skin, is_plane = Skin(view.arrays), view.arrays.dim == 2
    figure = go.Figure([*_body_traces(view, skin), *_line_traces(view, skin), *_group_traces(view, skin)])
    scene = {"aspectmode": "data", "camera": {"projection": {"type": "orthographic"}}, "dragmode": "orbit"}
    labels = {"annotations": _labels(view)}
    figure.update_layout(labels if is_plane else {"scene": scene | labels})
    figure.update_layout(title=escape(view.title), template="plotly_white")
    return figure.update_yaxes(scaleanchor="x", visible=is_plane).update_xaxes(visible=is_plane)


def _body_traces(view: ModelView, skin: Skin) -> Iterator[Any]:
    points = view.arrays.points[:, : skin.dim]
    plates = np.vstack(
        [skin.facets[:0], *(line.plate.entities for line in view.lines or () if view.is_assessed(line))]
    )
    # Two surfaces in one place would flicker.
    yield _entities(
        points, skin.facets[~are_among(skin.facets, plates)], "surface", _BODY if skin.dim == 3 else _INK
    )
    if skin.dim == 3:
        outline = points[skin.ends[skin.ridges[np.abs(skin.turns) > 25, 0]]]
        yield _lines(outline, name="outline", line={"color": _INK, "width": 2}, hoverinfo="skip")
    if len(plates):
        yield _entities(points, plates, "assessed plate", _PLATE, width=6)


def _line_traces(view: ModelView, skin: Skin) -> Iterator[Any]:
    # A line at the bottom of a valley would be half hidden by its faces.
    points = _lifted(skin, 0.12)
    for line in view.lines or ():
        name, is_assessed = escape(line.weld.name), view.is_assessed(line)
        section = "throat" if line.face else "plate"
        remark = f"{section} {line.thickness:.3g} mm" if is_assessed else "not assessed"
        trace = _entities(points, line.line.entities, name, _ASSESSED if is_assessed else _LEFT_OUT, width=7)
        yield trace.update(
            hovertemplate=f"{escape(with_parts(line.weld.name, line.weld.joins))}<br>{remark}<extra></extra>"
        )


def _labels(view: ModelView) -> list[dict[str, Any]]:
    """Names that stay in front of the body. With many lines, a name shows only under the pointer."""
    lines = [line for line in view.lines or () if line.kind == "toe" or view.is_assessed(line)]
    labels = []
    for index, line in enumerate(lines if len(lines) <= _MOST_LABELS else ()):
        spot = dict(
            zip("xyz", line.curves[len(line.curves) // 2, 1, : view.arrays.dim].tolist(), strict=False)
        )
        arrow = {"ax": 0, "ay": -25 if index % 2 else 25, "arrowwidth": 1, "bgcolor": "rgba(255,255,255,0.7)"}
        labels.append({"text": escape(line.weld.name)} | spot | arrow)
    return labels


def _group_traces(view: ModelView, skin: Skin) -> Iterator[Any]:
    arrays = view.arrays
    points = _lifted(skin, 0.03)
    for name, group in view.groups.items():
        corners = view.corners(group)
        if group.dim == arrays.dim:
            corners = corners[:, arrays.shape.facets].reshape(-1, len(arrays.shape.facets[0]))
            corners = corners[occur_once(corners)]
        if len(corners):
            yield _entities(points, corners, escape(name), _GROUP, width=5).update(visible="legendonly")


def _lifted(skin: Skin, fraction: float) -> Floats:
    """The nodes, with those on a solid moved out by a fraction of its walls, to show on top of it."""
    points = skin.points
    if skin.dim == 2:
        return points[:, :2]
    outward = np.zeros_like(points)
    np.add.at(outward, skin.facets, skin.area_vectors[:, None])
    size = np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-300)
    return points + fraction * skin.mean_thickness * outward / size


def _entities(points: Floats, corners: Ints, name: str, colour: str, width: int = 2) -> Any:
    """A trace of points, segments or faces."""
    if corners.shape[1] == 1:
        return _scatter(
            points[corners[:, 0]], mode="markers", name=name, marker={"color": colour, "size": width + 2}
        )
    if corners.shape[1] == 2:
        return _lines(points[corners], name=name, line={"color": colour, "width": width})
    triangles = corners if corners.shape[1] == 3 else corners[:, [0, 1, 2, 0, 2, 3]]
    used, triangles = np.unique(triangles, return_inverse=True)
    arrays = [*points[used].astype(np.float32).T, *triangles.reshape(-1, 3).astype(np.int32).T]
    return go.Mesh3d(
        **dict(zip("xyzijk", arrays, strict=True)),
        name=name,
        color=colour,
        flatshading=True,
        lighting={"facenormalsepsilon": 0, "ambient": 0.6},
        showlegend=True,
    )


def _lines(curves: Floats, **style: Any) -> Any:
    """Separate curves ``(m, k, dim)`` as one trace."""
    breaks = np.full((len(curves), 1, curves.shape[2]), np.nan)
    return _scatter(np.hstack([curves, breaks]).reshape(-1, curves.shape[2]), mode="lines", **style)


def _scatter(points: Floats, **style: Any) -> Any:
    coordinates = dict(zip("xyz", points.astype(np.float32).T, strict=False))
    return (go.Scatter3d if points.shape[1] == 3 else go.Scatter)(**coordinates, **style)
