"""A geometry with more on it than its file has: selected groups, and the toes that are found."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field, SerializeAsAny

from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.core.spec import Name, Spec, require_distinct_names
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.finding.toe_finder import MIN_ANGLE, FoundLine, find_lines
from fe_plugin.geometry.selection import Selection
from fe_plugin.loading.load import Load, Nominal
from fe_plugin.meshing.mesh_arrays import MeshArrays, matching_group
from fe_plugin.meshing.skin import Skin
from fe_plugin.welds.features import Analysis, Support, Weld

_NOT_ASSESSED = {
    "root": "the model has weld roots, which find_welds does not assess ({}); give them as [[welds]]",
    "corner": "some concave lines were taken for folds or cut-outs ({}); `add` any that is a weld toe",
    "edge": "toes on the narrow ends of attachments are not assessed ({}), unless you `add` them",
}


class WeldSearch(Spec):
    """How toes are found, and the user's corrections.

    Attributes:
        drop: Toes to leave out, or groups: every toe that lies wholly in one is left out.
        add: Lines that were found but not taken for toes, such as ``corner_2``.
        min_angle: By how many degrees the surface must turn at a toe.
    """

    drop: tuple[Name, ...] = ()
    add: tuple[Name, ...] = ()
    min_angle: Annotated[float, Field(ge=1, lt=150)] = MIN_ANGLE

    def choose(self, arrays: MeshArrays, lines: Sequence[FoundLine]) -> tuple[list[FoundLine], list[str]]:
        """The lines to assess, and warnings about the others."""
        by_name = {line.weld.name: line for line in lines}
        for name in self.add:
            if name not in by_name:
                raise InputError(f"find_welds: add: {unknown_name('line', name, by_name)}")
        wanted = [line for line in lines if line.kind == "toe" or line.weld.name in self.add]
        dropped = {toe for name in self.drop for toe in _toes_in(name, arrays, wanted)}
        warnings = [f"these toes were dropped, and are not assessed: {_places(wanted, dropped)}"] * bool(
            dropped
        )
        for kind, message in _NOT_ASSESSED.items():
            if names := {name for name, line in by_name.items() if line.kind == kind} - set(self.add):
                warnings.append(message.format(_places(lines, names)))
        return [line for line in wanted if line.weld.name not in dropped], warnings


class AnnotatedGeometry(Geometry):
    """Made by :func:`find_welds` and :func:`with_groups`.

    Attributes:
        base: The joint or file. Its supports, nominal loads and roots stay; found toes replace its own.
    """

    base: SerializeAsAny[Geometry]
    groups: tuple[Selection, ...] = ()
    search: WeldSearch | None = None

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        return self.annotate(self.base.mesh(analysis), analysis)[0]

    def annotate(self, arrays: MeshArrays, analysis: Analysis | None) -> tuple[MeshArrays, list[FoundLine]]:
        """A mesh of the base with the new groups and welds, and all the lines that were found on it."""
        require_distinct_names("group", self.groups)
        groups, warnings = dict(arrays.groups), list(arrays.warnings)
        skin = cache(partial(Skin, arrays))
        for selection in self.groups:
            if selection.name in groups:
                raise InputError(
                    f"the model already has a group {selection.name!r}; select under another name"
                )
            groups[selection.name], doubts = selection.select(arrays, skin())
            warnings += doubts
        arrays = replace(arrays, groups=groups, warnings=tuple(warnings))
        if self.search is None:
            return arrays, []
        lines = find_lines(arrays, self.search.min_angle, taken=groups)
        has_roots = bool(self.welds(analysis or "solid"))
        chosen, notes = self.search.choose(
            arrays, [line for line in lines if line.kind != "root" or not has_roots]
        )
        if not chosen:
            notes.append("find_welds found no toe; `fe-plugin inspect` shows what it saw")
        for line in lines:
            groups = groups | {line.weld.name: line.line, f"{line.weld.name}_plate": line.plate}
        welds = tuple(line.weld for line in chosen)
        return replace(arrays, groups=groups, welds=welds, warnings=(*warnings, *notes)), lines

    def default_analysis(self) -> Analysis | None:
        return self.base.default_analysis()

    def welds(self, analysis: Analysis) -> tuple[Weld, ...]:
        return tuple(
            weld for weld in self.base.welds(analysis) if self.search is None or weld.root is not None
        )

    def supports(self, analysis: Analysis) -> tuple[Support, ...]:
        return self.base.supports(analysis)

    def nominal_loads(self, nominal: Nominal, analysis: Analysis) -> tuple[Load, ...]:
        return self.base.nominal_loads(nominal, analysis)


def find_welds(
    geometry: Geometry, *, drop: Sequence[str] = (), add: Sequence[str] = (), min_angle: float = MIN_ANGLE
) -> AnnotatedGeometry:
    """The geometry with its toes found when it is meshed; a ``Model`` of it lists them in ``welds``.

    Args:
        geometry: A ``GeometryFile``, a ``MeshFile`` or a built-in joint.
        drop: Toes to leave out, or groups: every toe that lies wholly in one is left out.
        add: Lines that were found but not taken for toes, such as ``corner_2``.
        min_angle: By how many degrees the surface must turn at a toe.
    """
    options = {"drop": drop, "add": add, "min_angle": min_angle}
    return _annotated(geometry).replace(search=WeldSearch.parse(options, "find_welds"))


def with_groups(geometry: Geometry, *selections: Selection) -> AnnotatedGeometry:
    """The geometry with more groups, selected by plane, box or nearest point."""
    annotated = _annotated(geometry)
    return annotated.replace(groups=annotated.groups + selections)


def _annotated(geometry: Any) -> AnnotatedGeometry:
    if not isinstance(geometry, Geometry):
        raise InputError(f"expected a joint, GeometryFile or MeshFile, not {type(geometry).__name__}")
    return geometry if isinstance(geometry, AnnotatedGeometry) else AnnotatedGeometry(base=geometry)


def _toes_in(name: str, arrays: MeshArrays, toes: Sequence[FoundLine]) -> list[str]:
    names = [toe.weld.name for toe in toes]
    if name in names:
        return [name]
    group = arrays.groups.get(matching_group(name, None, arrays.groups))
    if group is None:
        raise InputError(f"find_welds: drop: {unknown_name('toe or group', name, [*names, *arrays.groups])}")
    inside = np.zeros(len(arrays.points), dtype=bool)
    inside[arrays.cells[group.entities] if group.dim == arrays.dim else group.entities] = True
    held = [toe.weld.name for toe in toes if inside[toe.line.entities].all()]
    if not held:
        raise InputError(f"find_welds: drop: no toe lies wholly in the group {name!r}")
    return held


def _places(lines: Sequence[FoundLine], names: set[str], most: int = 4) -> str:
    """Names with their positions, as the numbering changes when the geometry does."""
    places = [
        f"{line.weld.name} at {(line.position.round(1) + 0).tolist()}"
        for line in lines
        if line.weld.name in names
    ]
    return ", ".join(places[:most]) + (f" and {len(places) - most} more" if len(places) > most else "")
