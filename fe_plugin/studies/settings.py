"""Which values of a case a study varies, and the case that each set of them makes."""

import copy
import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from fe_plugin.case.schema import Case
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.geometry.joints import joint_class, joint_names
from fe_plugin.tables import Table, cells, read_table
from fe_plugin.tables.cells import Cell, Mark

type Settings = dict[str, Any]

MOST_CASES = 1_000_000
# A table's column by one of these names labels its rows, and changes nothing in the case.
LABELS = ("name", "label", "id", "case", "remark", "remarks", "note", "notes", "comment", "comments")
_OWN_UNITS = ("", "-", "mm", "n", "mpa", "n/mm2", "n/mm^2", "n mm", "nmm", "deg", "degrees", "°")
_WITH_UNIT = re.compile(r"(.+?)\s*[\[(]([^\])]*)[\])]")


def parse_variation(text: str) -> tuple[str, list[Any]]:
    """``KEY=8,10,12``, or ``KEY=START:STOP:COUNT`` for equal steps that include both ends."""
    key, equals, values = (part.strip() for part in text.partition("="))
    if not (key and equals and values):
        raise InputError(f"--vary {text!r}: expected KEY=8,10,12 or KEY=START:STOP:COUNT")
    if ":" in values and all(cells.any_number(part.strip()) is not None for part in values.split(":")):
        start, *rest = (_literal(part) for part in values.split(":"))
        numbers = all(isinstance(part, int | float) for part in (start, *rest))
        if not numbers or len(rest) != 2 or not isinstance(rest[1], int) or not 2 <= rest[1] <= MOST_CASES:
            raise InputError(f"--vary {text!r}: expected START:STOP:COUNT, with a whole COUNT of at least 2")
        return key, [_whole(float(f"{value:.12g}")) for value in np.linspace(start, *rest)]
    try:
        return key, tomllib.loads(f"values = [{values}]")["values"]
    except tomllib.TOMLDecodeError:  # words without quotes
        return key, [_literal(part) for part in values.split(",")]


def _literal(text: str) -> Any:
    """A value as a case file would spell it, or else the text itself."""
    text = text.strip()
    try:
        value = tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")[
            "value"
        ]
    except tomllib.TOMLDecodeError:
        number = cells.number(text, ".")
        return text if number is None else _whole(number)
    return value if isinstance(value, int | float | str | list | dict) else text


def _whole(number: float) -> int | float:
    """So that a count or a degree, which a table holds as any other number, is accepted."""
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def read_settings(
    path: Path, *, sheet: str | None = None, decimal: Mark | None = None, encoding: str | None = None
) -> list[Settings]:
    """A table with a key over each column and a case in each row. Serial."""
    table = read_table(path, sheet=sheet, decimal=decimal, encoding=encoding)
    used = [place for place, kind in enumerate(table.kinds) if kind != "missing" or table.heading(place)]
    keys = {place: _column_key(table, place) for place in used}
    if len(set(keys.values())) < len(keys):
        raise InputError(f"{path}: two columns have the same heading")
    numbers = [place for place in used if table.kinds[place] == "number" and keys[place] not in LABELS]
    chunk = table.read(numbers, [place for place in used if place not in numbers])

    def value(place: int, row: int) -> Any:
        if place in numbers:
            return _whole(float(chunk.numbers[place][row]))
        cell: Cell = chunk.texts[place][row]
        if keys[place] in LABELS:
            return cells.text(cell)
        if cell == "":
            raise table.error(chunk.lines[row], f"there is a gap: {table.label(place)} is empty")
        return _literal(cells.text(cell))

    return [{key: value(place, row) for place, key in keys.items()} for row in range(len(chunk.lines))]


def _column_key(table: Table, place: int) -> str:
    heading = table.heading(place)
    if not heading:
        raise InputError(
            f"{table.name}: {table.label(place)} needs a heading, which is the key that it varies"
        )
    units = [cells.name_and_unit(row[place])[1] for row in table.headings]
    if match := _WITH_UNIT.fullmatch(heading):
        heading, units = match[1], [*units, cells.folded(match[2])]
    for unit in units:
        if unit not in _OWN_UNITS and not cells.folded(heading).endswith(f" {unit}"):
            raise InputError(
                f"{table.name}: {table.label(place)} is in {unit!r}; give it in mm, N, MPa or degrees"
            )
    return heading.lower() if heading.lower() in LABELS else heading


def combine(vary: Mapping[str, Iterable[Any]], rows: Sequence[Mapping[str, Any]] | None) -> list[Settings]:
    """Every row with every combination of the grid; the last key changes fastest."""
    if not vary and not rows:
        raise InputError("a study needs values to vary, or a table with at least one row")
    grid = {}
    for key, values in vary.items():
        grid[key] = (
            [] if isinstance(values, str | Mapping) or not isinstance(values, Iterable) else list(values)
        )
        if not grid[key]:
            raise InputError(f"the study needs a list of values for {key!r}, not {values!r}")
        if any(key in row for row in rows or ()):
            raise InputError(f"{key!r} is varied both by the table and on its own")
    count = len(rows or [{}]) * math.prod(map(len, grid.values()))
    if count > MOST_CASES:
        raise InputError(f"the study would have {count:,} cases, and the most is {MOST_CASES:,}")
    return [
        {**row, **dict(zip(grid, values, strict=True))}
        for row in rows or [{}]
        for values in product(*grid.values())
    ]


def with_settings(data: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A case's tables with some values replaced.

    A key is a path such as ``loads.pull.max``, with a list's entry by its name or its number from 1. A bare
    name is one of ``[model.parameters]``.
    """
    changed = copy.deepcopy(dict(data))
    for key, value in settings.items():
        if key in LABELS:
            continue
        *path, last = key.split(".") if "." in key or key in Case.model_fields else _parameter(data, key)
        holder: Any = changed
        for part in path:
            place = _place(holder, part, key)
            holder = holder.setdefault(place, {}) if isinstance(holder, dict) else holder[place]
        holder[_place(holder, last, key)] = value
    return changed


def _parameter(data: Mapping[str, Any], name: str) -> list[str]:
    """The path of a parameter. A joint's may be spelled as a heading; a script's must be exact."""
    joint = data["model"].get("joint") if isinstance(data.get("model"), Mapping) else None
    if joint in joint_names():
        known = {cells.folded(field): field for field in joint_class(str(joint)).model_fields}
        if cells.folded(name) not in known:
            raise InputError(f"joint {joint!r}: {unknown_name('parameter', name, known.values())}")
        name = known[cells.folded(name)]
    return ["model", "parameters", name]


def _place(holder: Any, part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"cannot vary {key!r}: what comes before {part!r} is not a table or a list")
    names = [str(entry.get("name")) if isinstance(entry, Mapping) else None for entry in holder]
    if part in names:
        return names.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(holder):
        return int(part) - 1
    known = [*filter(None, names), *map(str, range(1, len(holder) + 1))]
    raise InputError(f"cannot vary {key!r}: {unknown_name('entry', part, known)}")
