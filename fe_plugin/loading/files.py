"""Histories and block spectra, from users' files or from arrays."""

from collections import defaultdict
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.loading.time_column import TimeCheck, counts_up, named_time_columns
from fe_plugin.loading.variation import Variation
from fe_plugin.tables import Table, read_table
from fe_plugin.tables.array_table import ArrayTable
from fe_plugin.tables.cells import name_and_unit

_SPECTRUM_HEADINGS = {
    "range": ("range", "ranges", "stress range", "load range", "factor range"),
    "amplitude": ("amplitude", "stress amplitude", "load amplitude"),
    "mean": ("mean", "means", "mean stress", "mean load", "mean value", "mean factor"),
    "min": ("min", "minimum"),
    "max": ("max", "maximum"),
    "cycles": ("cycles", "count", "counts", "cycle count", "number of cycles", "n cycles", "n"),
}
_SPECTRUM_ORDER = {2: ("range", "cycles"), 3: ("range", "mean", "cycles")}


class FactorFiles:
    """Reads the loads' tables.

    Attributes:
        warnings: What was doubtful in them.
        assumptions: What was chosen where they left a choice.
    """

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.assumptions: list[str] = []

    def histories(self, loads: Mapping[int, Variation]) -> dict[int, Floats]:
        """The samples ``(T,)`` of some loads, by the same keys. A file is read once for all its columns."""
        sharing = defaultdict(list)
        for key, load in loads.items():
            source = load.history if isinstance(load.history, Path) else key
            sharing[source, load.sheet, load.decimal, load.encoding].append(key)
        samples: dict[int, Floats] = {}
        spans = {}
        for keys in sharing.values():
            wanted = [str(loads[key].column or loads[key].name) for key in keys]
            table = _open(loads[keys[0]], wanted)
            places = {key: self._history_column(table, loads[key]) for key in keys}
            columns, span = self._samples(table, sorted(set(places.values())))
            samples |= {key: columns[place] for key, place in places.items()}
            if span is not None:
                spans[table.name] = span
        if (
            spans
            and np.ptp(list(spans.values()), axis=0).max() > 1e-3 * np.ptp(list(spans.values()), axis=1).max()
        ):
            self.warnings.append(
                f"the times in {' and '.join(spans)} differ, but their samples were superposed row by row"
            )
        return dict(sorted(samples.items()))

    def spectrum(self, load: Variation) -> Floats:
        """A load's blocks as rows of (low, high, cycles)."""
        table = _open(load, list(_SPECTRUM_HEADINGS))
        places = _spectrum_columns(table)
        chunk = table.read(list(places.values()))
        columns = {name: chunk.numbers[place] for name, place in places.items()}
        if "min" in columns:
            low, high = columns["min"], columns["max"]
        else:
            half = columns["range"] / 2 if "range" in columns else columns["amplitude"]
            low, high = columns.get("mean", 0) - half, columns.get("mean", 0) + half
            if "mean" not in columns:
                self.assumptions.append(f"{table.name} has no column of means, so they are zero.")
        for faulty, cause in ((high < low, "the range"), (columns["cycles"] < 0, "the number of cycles")):
            if faulty.any():
                raise table.error(chunk.lines[faulty.argmax()], f"{cause} is negative")
        if not columns["cycles"].any():
            raise InputError(f"{table.name}: no block has any cycles")
        self.warnings += table.warnings
        return np.column_stack([low, high, columns["cycles"]])

    def _samples(
        self, table: Table, places: list[int]
    ) -> tuple[dict[int, Floats], tuple[float, float] | None]:
        """Some columns of a history, and its first and last time if it has any."""
        time = next((place for place in _time_columns(table)[::-1] if place not in places), None)
        check = None if time is None else TimeCheck(table, time)
        dated = [time] if time is not None and table.kinds[time] == "date" else []
        numbers = places if time is None or dated else [*places, time]
        parts: dict[int, list[Floats]] = {place: [] for place in places}
        for chunk in table.chunks(numbers, dated):
            for place in places:
                parts[place].append(chunk.numbers[place])
            if check is not None:
                check.follow(chunk)
        columns = {place: np.concatenate(parts.pop(place)) for place in places}
        if len(columns[places[0]]) < 2:
            raise InputError(f"{table.name}: a history needs at least two samples, one in each row")
        self.warnings += table.warnings + (check.warnings if check else [])
        return columns, check.span if check else None

    def _history_column(self, table: Table, load: Variation) -> int:
        width = len(table.kinds)
        column = load.column
        if isinstance(column, str):
            place = table.find(column)
            if place is not None:
                return place
            if not column.isdecimal():
                names = filter(None, map(table.heading, range(width)))
                raise InputError(f"{table.name}: {unknown_name('column', column, names)}")
        times = _time_columns(table)
        if column is not None:
            if not 1 <= int(column) <= width:
                raise InputError(f"{table.name}: there is no column {column}; they count from 1 to {width}")
            if int(column) - 1 in named_time_columns(table):
                raise InputError(f"{table.name}: column {column} holds the time; columns count from 1")
            if int(column) - 1 in times:
                self.warnings.append(
                    f"{table.name}: column {column} only rises, like a time; columns count from 1"
                )
            return int(column) - 1
        candidates = [
            place for place in range(width) if table.kinds[place] == "number" and place not in times
        ]
        if len(candidates) > 1 and (named := table.find(load.name)) is not None and named in candidates:
            candidates = [named]
        if not candidates:
            raise InputError(f"{table.name}: there is no column of numbers but the time")
        if len(candidates) > 1:
            raise table.error(
                table.layout.data[0][0],
                f"load {load.name!r} could be {' or '.join(map(table.label, candidates[:12]))}; "
                "give its `column`",
            )
        if "missing" in table.kinds and not times and counts_up(table, candidates[0], evenly=True):
            self.warnings.append(
                f"{table.name}: {table.label(candidates[0])} rises like a time; the rest is empty"
            )
        if width > 1:
            self.assumptions.append(f"Load {load.name!r} is {table.label(candidates[0])} of {table.name}.")
        return candidates[0]


def _open(load: Variation, expected: list[str]) -> Table:
    source = load.spectrum if load.history is None else load.history
    if isinstance(source, Path):
        return read_table(
            source, expected=expected, sheet=load.sheet, decimal=load.decimal, encoding=load.encoding
        )
    return ArrayTable(f"the {load.kind} of load {load.name!r}", np.asarray(source))


def _time_columns(table: Table) -> list[int]:
    """The columns that are named as times, and one that is not but rises as only time does."""
    named = named_time_columns(table)
    others = [place for place, held in enumerate(table.kinds) if held == "number" and place not in named]
    if len(others) < 2:
        return named
    first = others[0]
    if (not named or not table.heading(first)) and counts_up(table, first, evenly=bool(table.heading(first))):
        return [first, *named]
    return named or [place for place in others[-1:] if counts_up(table, place, evenly=True)]


def _spectrum_columns(table: Table) -> dict[str, int]:
    found = {
        name: place for name, names in _SPECTRUM_HEADINGS.items() if (place := table.find(*names)) is not None
    }
    numeric = [place for place, held in enumerate(table.kinds) if held == "number"]
    named = any(map(table.heading, numeric)) or table.mentions("range", "mean", "cycles", "amplitude") > 1
    if not named and len(numeric) in _SPECTRUM_ORDER:
        return dict(zip(_SPECTRUM_ORDER[len(numeric)], numeric, strict=True))
    for needed in (("range", "mean"), ("amplitude", "mean"), ("min", "max"), ("range",), ("amplitude",)):
        if found.keys() >= {*needed, "cycles"}:
            unused = [
                name_and_unit(table.heading(place))[0] for place in numeric if place not in found.values()
            ]
            if len(needed) == 1 and (near := get_close_matches("mean", unused, n=1, cutoff=0.5)):
                raise InputError(f"{table.name}: unknown column {near[0]!r}; did you mean 'mean'?")
            return {name: found[name] for name in (*needed, "cycles")}
    raise table.error(
        (table.layout.above or table.layout.data)[-1 if table.layout.above else 0][0],
        "a spectrum needs the columns range, mean and cycles, so named or, without headings, in this order; "
        f"found {', '.join(map(table.label, numeric))}",
    )
