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
# The columns of a spectrum without headings, by their number.
_SPECTRUM_ORDER = {2: ("range", "cycles"), 3: ("range", "mean", "cycles")}
_SAME_TIMES = 1e-3  # files cover the same time if their ends differ by less than this fraction of its length
_MAX_LISTED_COLUMNS = 12  # in a message


class FactorFiles:
    """Reads the loads' histories and spectra, and collects what the results must say about them.

    Attributes:
        warnings: What may be wrong in the tables.
        assumptions: What was chosen where they left a choice.
    """

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.assumptions: list[str] = []

    def histories(self, loads: Mapping[int, Variation]) -> dict[int, Floats]:
        """Read the samples ``(T,)`` of some loads, under the same keys. Each file is read only once."""
        sharing = defaultdict(list)
        for key, load in loads.items():
            source = load.history if isinstance(load.history, Path) else key
            sharing[source, load.sheet, load.decimal, load.encoding].append(key)
        samples: dict[int, Floats] = {}
        spans = {}
        for keys in sharing.values():
            wanted = [str(loads[key].column or loads[key].name) for key in keys]
            table = _open(loads[keys[0]], wanted)
            indices = {key: self._history_column(table, loads[key]) for key in keys}
            columns, span = self._samples(table, sorted(set(indices.values())))
            samples |= {key: columns[index] for key, index in indices.items()}
            if span is not None:
                spans[table.name] = span
        ends = list(spans.values())
        if ends and np.ptp(ends, axis=0).max() > _SAME_TIMES * np.ptp(ends, axis=1).max():
            self.warnings.append(
                f"the times in {' and '.join(spans)} differ, but their samples were superposed row by row"
            )
        return dict(sorted(samples.items()))

    def spectrum(self, load: Variation) -> Floats:
        """Read a load's blocks as rows of (low, high, cycles)."""
        table = _open(load, list(_SPECTRUM_HEADINGS))
        indices = _spectrum_columns(table)
        chunk = table.read(list(indices.values()))
        columns = {name: chunk.numbers[index] for name, index in indices.items()}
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
        self, table: Table, indices: list[int]
    ) -> tuple[dict[int, Floats], tuple[float, float] | None]:
        """Read some columns of a history. Also returns its first and last time, if it has times."""
        time = next((index for index in _time_columns(table)[::-1] if index not in indices), None)
        check = None if time is None else TimeCheck(table, time)
        dated = [time] if time is not None and table.kinds[time] == "date" else []
        numbers = indices if time is None or dated else [*indices, time]
        parts: dict[int, list[Floats]] = {index: [] for index in indices}
        for chunk in table.chunks(numbers, dated):
            for index in indices:
                parts[index].append(chunk.numbers[index])
            if check is not None:
                check.follow(chunk)
        columns = {index: np.concatenate(parts.pop(index)) for index in indices}
        if len(columns[indices[0]]) < 2:
            raise InputError(f"{table.name}: a history needs at least two samples, one in each row")
        self.warnings += table.warnings + (check.warnings if check else [])
        return columns, check.span if check else None

    def _history_column(self, table: Table, load: Variation) -> int:
        """The index of the column that holds a load's history."""
        width = len(table.kinds)
        column = load.column
        if isinstance(column, str):
            index = table.find(column)
            if index is not None:
                return index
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
            index for index in range(width) if table.kinds[index] == "number" and index not in times
        ]
        if len(candidates) > 1 and (named := table.find(load.name)) is not None and named in candidates:
            candidates = [named]
        if not candidates:
            raise InputError(f"{table.name}: there is no column of numbers but the time")
        if len(candidates) > 1:
            labels = " or ".join(map(table.label, candidates[:_MAX_LISTED_COLUMNS]))
            raise table.error(
                table.layout.data[0][0], f"load {load.name!r} could be {labels}; give its `column`"
            )
        if "missing" in table.kinds and not times and counts_up(table, candidates[0], evenly=True):
            self.warnings.append(
                f"{table.name}: {table.label(candidates[0])} rises like a time; the rest is empty"
            )
        if width > 1:
            self.assumptions.append(f"Load {load.name!r} is {table.label(candidates[0])} of {table.name}.")
        return candidates[0]


def _open(load: Variation, expected: list[str]) -> Table:
    """The table of a load's history or spectrum."""
    source = load.spectrum if load.history is None else load.history
    if isinstance(source, Path):
        return read_table(
            source, expected=expected, sheet=load.sheet, decimal=load.decimal, encoding=load.encoding
        )
    return ArrayTable(f"the {load.kind} of load {load.name!r}", np.asarray(source))


def _time_columns(table: Table) -> list[int]:
    """The columns that are named as times, and one that is not but rises as only time does."""
    named = named_time_columns(table)
    others = [index for index, kind in enumerate(table.kinds) if kind == "number" and index not in named]
    if len(others) < 2:
        return named
    first = others[0]
    if (not named or not table.heading(first)) and counts_up(table, first, evenly=bool(table.heading(first))):
        return [first, *named]
    return named or [index for index in others[-1:] if counts_up(table, index, evenly=True)]


def _spectrum_columns(table: Table) -> dict[str, int]:
    """The indices of a spectrum's columns, by their keys in ``_SPECTRUM_HEADINGS``."""
    found = {
        name: index for name, names in _SPECTRUM_HEADINGS.items() if (index := table.find(*names)) is not None
    }
    numeric = [index for index, kind in enumerate(table.kinds) if kind == "number"]
    named = any(map(table.heading, numeric)) or table.mentions("range", "mean", "cycles", "amplitude") > 1
    if not named and len(numeric) in _SPECTRUM_ORDER:
        return dict(zip(_SPECTRUM_ORDER[len(numeric)], numeric, strict=True))
    for needed in (("range", "mean"), ("amplitude", "mean"), ("min", "max"), ("range",), ("amplitude",)):
        if found.keys() >= {*needed, "cycles"}:
            unused = [
                name_and_unit(table.heading(index))[0] for index in numeric if index not in found.values()
            ]
            if len(needed) == 1 and (near := get_close_matches("mean", unused, n=1, cutoff=0.5)):
                raise InputError(f"{table.name}: unknown column {near[0]!r}; did you mean 'mean'?")
            return {name: found[name] for name in (*needed, "cycles")}
    line, _ = table.layout.above[-1] if table.layout.above else table.layout.data[0]
    raise table.error(
        line,
        "a spectrum needs the columns range, mean and cycles, so named or, without headings, in this order; "
        f"found {', '.join(map(table.label, numeric))}",
    )
