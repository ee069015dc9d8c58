"""Weld stresses from any other solver, as a table with a row for each location and load."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.materials.material import Material
from fe_plugin.tables import Table, cells, read_table
from fe_plugin.tables.cells import LENGTH_UNITS, STRESS_UNITS, Cell, Mark
from fe_plugin.tables.table import Chunk
from fe_plugin.welds.features import Weld
from fe_plugin.welds.stress import WeldShape, WeldStress

_REQUIRED = ("location", "load", "thickness", "membrane", "bending")
_WITHOUT_HEADINGS = (*_REQUIRED, "parallel", "shear", "kind")
_STRESSES = (
    "membrane",
    "bending",
    "parallel",
    "parallel_bending",
    "shear",
    "shear_bending",
    "transverse_shear",
)
_LENGTHS = ("thickness", "x", "y", "z", "distance")
_NAMES = ("location", "load", "kind", "material")
_KINDS: tuple[Literal["toe", "root"], ...] = ("toe", "root")
# Below this thickness in mm, the table is more likely in metres.
_THINNEST = 0.2


def read_stress_table(
    path: Path | str,
    load_names: Sequence[str],
    materials: Sequence[Material],
    welds: Sequence[Weld] = (),
    *,
    sheet: str | None = None,
    decimal: Mark | None = None,
    encoding: str | None = None,
) -> list[WeldStress]:
    """Read a stress table. Not collective.

    Rows of one location with different coordinates or distances are points along that weld.

    Args:
        path: A text file, an ``.xlsx`` workbook or a structured ``.npy`` array.
        load_names: The loads, each of which needs a row at every point.
        materials: One, or several that a ``material`` column or their ``regions`` assign to the locations.
        welds: The profiles of some locations, by name.
        sheet, decimal, encoding: Settle what the file itself leaves open.

    Returns:
        The locations in the order of the file.
    """
    expected = [*_REQUIRED, *load_names, *(named.name for named in (*materials, *welds))]  # type: ignore[attr-defined]
    table = read_table(path, expected=expected, sheet=sheet, decimal=decimal, encoding=encoding)
    places, warnings = _columns(table)
    chunk = table.read(
        [place for name, place in places.items() if name not in _NAMES],
        [place for name, place in places.items() if name in _NAMES],
    )
    rows = _Rows(table, places, chunk)
    load = rows.choices("load", load_names)
    names, location = rows.locations(load, len(load_names))
    grid = _grid(rows, names, location, load, load_names)
    starts = np.flatnonzero(np.diff(location[grid[:, 0]], prepend=-1, append=-1)).tolist()

    thickness = rows.numbers("thickness")
    rows.refuse(thickness <= 0, lambda row: f"the thickness must be positive, not {thickness[row]:g}")
    rows.require_same(thickness, grid, "thickness")
    if thickness.min() < _THINNEST:
        warnings += (
            f"{table.name}: a thickness of {thickness.min():g} was read as mm; is the table in metres?",
        )
    if table.guessed_encoding and not all(map(str.isascii, names)):
        warnings += (f"{table.name} is not in Unicode, so its names were read as {table.guessed_encoding}",)

    kinds = rows.of_locations(rows.choices("kind", _KINDS, default=0), location, "kind")
    made_of = _materials(rows, materials, names, location)
    shapes = _shapes(table, welds, names)
    stresses = {name: rows.numbers(name)[grid] for name in _STRESSES}
    first = grid[:, 0]
    positions = rows.positions()[first] if "x" in places else None
    distance = rows.numbers("distance")[first] if "distance" in places else _arc_length(positions, starts)
    thickness = thickness[first]
    return [
        WeldStress(
            location=name,
            kind=_KINDS[kinds[index]],
            material=materials[made_of[index]],
            shape=shapes[index],
            positions=None if positions is None else positions[start:stop],
            distance=distance[start:stop],
            frames=None,
            thickness=thickness[start:stop],
            warnings=(*warnings, *table.warnings),
            assumptions=(),
            **{part: values[start:stop] for part, values in stresses.items()},
        )
        for index, (name, start, stop) in enumerate(zip(names, starts, starts[1:], strict=False))
    ]


def _columns(table: Table) -> tuple[dict[str, int], tuple[str, ...]]:
    """The place of each column that is there, and warnings of those that may be misspelled."""
    known = (*_NAMES, *_LENGTHS, *_STRESSES)
    places = {name: place for name in known if (place := table.find(name, f"{name} stress")) is not None}
    filled = [place for place, held in enumerate(table.kinds) if held != "missing"]
    headings = {place: table.heading(place) for place in filled if table.heading(place)}
    if (
        not headings
        and table.mentions(*_REQUIRED) < 3
        and len(_REQUIRED) <= len(filled) <= len(_WITHOUT_HEADINGS)
    ):
        places = dict(zip(_WITHOUT_HEADINGS, filled, strict=False))
        if len(filled) > len(_REQUIRED) and table.kinds[filled[-1]] == "word":
            places = {name: place for name, place in places.items() if place != filled[-1]} | {
                "kind": filled[-1]
            }
    unused = {
        cells.name_and_unit(name)[0]: name for place, name in headings.items() if place not in places.values()
    }
    for name in (*_REQUIRED, *(("x", "y") if places.keys() & {"x", "y", "z"} else ())):
        if name not in places:
            near = get_close_matches(name, unused, n=1)
            found = (
                f"is {unused[near[0]]!r} meant?" if near else f"found {', '.join(map(table.label, filled))}"
            )
            raise InputError(f"{table.name}: a stress table needs a column {name!r}; {found}")
    absent = [name for name in known if name not in places]
    return places, tuple(
        f"{table.name}: column {heading!r} was not read; is {near[0]!r} meant?"
        for name, heading in unused.items()
        if (near := get_close_matches(name, absent, n=1, cutoff=0.7))
    )


@dataclass(frozen=True)
class _Rows:
    """The table's columns by name, with errors that name the line."""

    table: Table
    places: dict[str, int]
    chunk: Chunk

    def refuse(self, faulty: np.ndarray, cause: Callable[[int], str]) -> None:
        if faulty.any():
            row = int(faulty.argmax())
            raise self.table.error(self.chunk.lines[row], cause(row))

    def numbers(self, name: str) -> Floats:
        """A column in mm or MPa; zeros if it is absent."""
        if name not in self.places:
            return np.zeros(len(self.chunk.lines))
        place = self.places[name]
        return self.chunk.numbers[place] * self.table.unit_factor(
            place, LENGTH_UNITS if name in _LENGTHS else STRESS_UNITS
        )

    def positions(self) -> Floats:
        return np.column_stack([self.numbers(axis) for axis in "xyz"])

    def spellings(self, name: str) -> tuple[list[str], Ints]:
        """A column's different texts in the order of the file, and which of them each row has."""
        seen: dict[Cell, int] = {}
        codes = np.array([seen.setdefault(cell, len(seen)) for cell in self.chunk.texts[self.places[name]]])
        return _merged([cells.text(cell) for cell in seen], codes, str)

    def choices(self, name: str, known: Sequence[str], default: int | None = None) -> Ints:
        """Which of some names each row has in a column. An exact spelling goes before a loose one."""
        if name not in self.places:
            return np.full(len(self.chunk.lines), default)
        texts, codes = self.spellings(name)
        exact = {cells.text(option): index for index, option in enumerate(known)}
        loose = {cells.folded(option): index for index, option in enumerate(known)}
        if len(loose) < len(known):
            loose = {}
        if default is not None:
            exact[""] = default
        chosen = np.array([exact.get(text, loose.get(cells.folded(text), -1)) for text in texts])[codes]
        self.refuse(chosen < 0, lambda row: unknown_name(name, texts[codes[row]], known))
        return chosen

    def locations(self, load: Ints, loads: int) -> tuple[list[str], Ints]:
        """The locations' names, and each row's. Letter case counts only where each spelling is complete."""
        names, location = self.spellings("location")
        self.refuse(np.array([not name for name in names])[location], lambda row: "the location is empty")
        if len(np.unique(location * loads + load)) == len(names) * loads:
            return names, location
        return _merged(names, location, cells.folded)

    def require_same(self, values: Floats, grid: Ints, what: str) -> None:
        """Refuse a value that differs between the rows of one point."""
        first = np.empty(len(values), dtype=int)
        first[grid] = grid[:, :1]
        self.refuse(
            ~np.isclose(values, values[first], rtol=1e-6, atol=0),
            lambda row: f"the {what} differs from that in {self.line(first[row])} at this location",
        )

    def of_locations(self, values: Ints, location: Ints, what: str) -> list[int]:
        """Each location's value, which all its rows must share."""
        first = np.unique(location, return_index=True)[1]
        self.refuse(
            values != values[first][location],
            lambda row: f"the {what} differs from that in {self.line(first[location[row]])} at this location",
        )
        return values[first].tolist()

    def line(self, row: int) -> str:
        return f"{self.table.line_word} {self.chunk.lines[row]}"


def _merged(names: list[str], codes: Ints, key: Callable[[str], str]) -> tuple[list[str], Ints]:
    """Names with the same key as one, under its first spelling."""
    kept: dict[str, tuple[int, str]] = {}
    renumbered = np.array([kept.setdefault(key(name), (len(kept), name))[0] for name in names])
    return [name for _, name in kept.values()], renumbered[codes]


def _grid(rows: _Rows, names: list[str], location: Ints, load: Ints, load_names: Sequence[str]) -> Ints:
    """The row of each point and load, ``(points, p)``, by location and then along the weld."""
    distance = rows.numbers("distance")
    point = location
    if rows.places.keys() & {"x", "distance"}:
        keys = np.column_stack([location, distance, rows.positions()]) + 0.0
        _, first, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        point = np.argsort(np.lexsort((first, distance[first], location[first])))[point.ravel()]
    grid = np.full((point.max() + 1, len(load_names)), -1)
    first_rows = np.unique(point * len(load_names) + load, return_index=True)[1]
    grid[point[first_rows], load[first_rows]] = first_rows
    rows.refuse(
        grid[point, load] != np.arange(len(point)),
        lambda row: (
            f"location {names[location[row]]!r} and load {load_names[load[row]]!r} are also in "
            f"{rows.line(grid[point[row], load[row]])}; points along one weld need x, y, z or distance"
        ),
    )
    rows.refuse(
        (grid < 0).any(axis=1)[point],
        lambda row: (
            f"this point of location {names[location[row]]!r} has no row for load "
            f"{load_names[grid[point[row]].argmin()]!r}; give one, with zeros if the load causes no stress"
        ),
    )
    return grid


def _arc_length(positions: Floats | None, starts: list[int]) -> Floats:
    """The distance of each point from its location's first, through those in between."""
    if positions is None:
        return np.zeros(starts[-1])
    total = np.r_[0.0, np.linalg.norm(np.diff(positions, axis=0), axis=1).cumsum()]
    return total - np.repeat(total[starts[:-1]], np.diff(starts))


def _materials(rows: _Rows, materials: Sequence[Material], names: list[str], location: Ints) -> list[int]:
    """Which material each location is made of."""
    if not materials:
        raise InputError("a stress table needs a material")
    if "material" in rows.places:
        chosen = rows.choices("material", [material.name for material in materials])
        return rows.of_locations(chosen, location, "material")
    if len(materials) == 1:
        return [0] * len(names)
    listed = {
        cells.folded(region): index for index, material in enumerate(materials) for region in material.regions
    }
    rest = [index for index, material in enumerate(materials) if not material.regions]
    made_of = [listed.get(cells.folded(name), rest[0] if len(rest) == 1 else -1) for name in names]
    if -1 in made_of:
        raise InputError(
            f"{rows.table.name}: the material of location {names[made_of.index(-1)]!r} is unknown; "
            "add a column `material`, or list the location in the `regions` of a material"
        )
    return made_of


def _shapes(table: Table, welds: Sequence[Weld], names: list[str]) -> list[WeldShape]:
    shapes = [WeldShape()] * len(names)
    places = {
        key(name): index for key in (cells.folded, str) for index, name in enumerate(names if welds else ())
    }
    for weld in welds:
        index = places.get(weld.name, places.get(cells.folded(weld.name)))
        if index is None:
            raise InputError(f"{table.name}: weld {unknown_name('location', weld.name, names[:10_000])}")
        given = weld.model_fields_set & WeldShape.model_fields.keys()
        shapes[index] = WeldShape(**{key: getattr(weld, key) for key in given})
    return shapes
